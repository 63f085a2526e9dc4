"""Reproduce Gneiting and Raftery (2004): Table 1, and the inflation factors of section 7."""

import itertools
from functools import partial

import jax
import numpy as np
import pandas as pd
from experiment import Experiment, show, start
from matplotlib.figure import Figure

import jaxscore as js

TABLE_1 = pd.DataFrame(
    [[95.01, 4.00, -0.48], [95.08, 5.45, -0.79], [94.98, 3.79, -0.52]],
    index=["I", "J", "K"],
    columns=["coverage", "width", "score"],
)
ALPHAS = {"50%": 0.5, "90%": 0.1}
# Each score, and the factor that it chose in the paper.
SCORES = {
    "log": (js.log_score, 2.41),
    "spherical": (js.spherical_score, 1.84),
    "quadratic": (js.quadratic_score, 2.18),
    "CRPS": (js.crps, 1.62),
    "50% interval": (partial(js.interval_score, alpha=ALPHAS["50%"]), 1.56),
    "90% interval": (partial(js.interval_score, alpha=ALPHAS["90%"]), 1.72),
    "linear (improper)": (js.improper.linear_score, 0.05),
    "probability (improper)": (js.improper.probability_score, 0.02),
}
PAPER = {name: factor for name, (_, factor) in SCORES.items()} | {
    "50% coverage": 1.78,
    "90% coverage": 2.11,
    "error / spread": 1.55,
}
ENSEMBLES = {
    "pressure": ("uw_slp_puget_2000.csv", "AVN GEM ETA NGM NOGAPS"),
    "temperature": ("uw_srft_2004_02.csv", "CMCG ETA GASP GFS JMA NGPS TCWB UKMO"),
}
FACTORS = np.geomspace(0.01, 30, 400)


def bilinear_intervals(cases: int) -> pd.DataFrame:
    """Three 95% intervals for x[t] = x[t-1] / 2 + (1 + x[t-1] / 2) e[t]."""
    noise = np.random.default_rng(0).normal(size=cases)
    path = np.array([*itertools.accumulate(noise, lambda x, e: x / 2 + (1 + x / 2) * e, initial=0)])
    y, centre, spread = path[1:], path[:-1] / 2, np.abs(1 + path[:-1] / 2)
    truth = js.Normal(centre, spread)
    narrowest = spread * np.sqrt(2 * np.log(np.maximum(7.36 / spread, 1)))
    intervals = {
        "I": (truth.quantile(0.025), truth.quantile(0.975)),
        "J": js.estimate_interval(y, alpha=0.05),
        "K": (centre - narrowest, centre + narrowest),
    }
    rows = {}
    for name, ends in intervals.items():
        lower, upper = (np.broadcast_to(end, y.shape) for end in ends)
        score = js.interval_score(js.Quantiles([0.025, 0.975], np.c_[lower, upper]), y, alpha=0.05)
        # The paper's score is -2 alpha times ours.
        covered = (lower <= y) & (y <= upper)
        rows[name] = [100 * covered.mean(), np.mean(upper - lower), -0.1 * np.mean(np.array(score))]
    ours = pd.DataFrame.from_dict(rows, "index", columns=TABLE_1.columns)
    return pd.concat({"ours": ours, "paper": TABLE_1}, axis=1)


@jax.jit
def sweep(y: jax.Array, mean: jax.Array, spread: jax.Array) -> dict[str, jax.Array]:
    """The mean of each score, and the coverage of each interval, at each factor."""

    def at(factor: jax.Array) -> dict[str, jax.Array]:
        forecast = js.Normal(mean, factor * spread)
        miss = abs(forecast.cdf(y) - 0.5)
        scores = {name: score(forecast, y).mean() for name, (score, _) in SCORES.items()}
        return scores | {f"{n} coverage": (miss <= (1 - a) / 2).mean() for n, a in ALPHAS.items()}

    return jax.lax.map(at, FACTORS)


def draw(curves: pd.DataFrame, title: str) -> Figure:
    """The paper's Figures 1 and 2, with each score rescaled to share one axis."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    scores, coverage = figure.subplots(1, 2, sharex=True)
    for name in SCORES:
        excess = curves[name] - curves[name].min()
        line = scores.plot(
            excess / excess.iloc[-1], "--" if "improper" in name else "-", label=name
        )
        scores.plot(excess.idxmin(), 0, "o", color=line[0].get_color())
    scores.set(xscale="log", ylim=(-0.05, 1.5), xlabel="Inflation factor")
    scores.set_ylabel("Mean score above its minimum, rescaled")
    for name, alpha in ALPHAS.items():
        line = coverage.plot(curves[f"{name} coverage"], label=f"{name} interval")
        coverage.axhline(1 - alpha, color=line[0].get_color(), linestyle=":")
    coverage.set(xlabel="Inflation factor", ylabel="Coverage")
    figure.legend(*scores.get_legend_handles_labels(), loc="outside left center", frameon=False)
    coverage.legend(frameon=False)
    figure.suptitle(title)
    return figure


def inflation_study(run: Experiment, name: str, y: np.ndarray, members: np.ndarray) -> pd.Series:
    """The best factor by each score, on a grid, as improper scores have many local minima."""
    mean, spread = members.mean(1), members.std(1, ddof=1)
    curves = pd.DataFrame(jax.device_get(sweep(y, mean, spread)), FACTORS)
    run.save(draw(curves, f"{name.capitalize()}, {len(y)} cases"), f"inflation_{name}.png")
    best = curves[list(SCORES)].idxmin()
    for interval, alpha in ALPHAS.items():
        best[f"{interval} coverage"] = (curves[f"{interval} coverage"] >= 1 - alpha).idxmax()
    best["error / spread"] = np.sqrt(np.mean((y - mean) ** 2) / np.mean(spread**2))
    best["CRPS, by fit"] = float(js.fit(js.Inflation(), y, members, js.crps).coefficients["factor"])
    return best


def main(arguments: list[str] | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Print and return the table of intervals and that of factors."""
    run, factors = start(__doc__, arguments), {}
    intervals = bilinear_intervals(100_000)
    show("Table 1: 95% intervals for the bilinear process; higher scores are better", intervals, 2)
    if run.quick:
        # Twenty members with half the spread of the errors.
        y, *members = np.random.default_rng(0).normal(size=(21, 1000))
        factors["simulated"] = inflation_study(run, "simulated", 2 * y, np.transpose(members))
    else:
        for name, (file, columns) in ENSEMBLES.items():
            if (table := run.table(file)) is not None:
                y, members = table["observation"].to_numpy(), table[columns.split()].to_numpy()
                factors[name] = inflation_study(run, name, y, members)
    paper = pd.Series(PAPER | {"CRPS, by fit": PAPER["CRPS"]})
    results = pd.DataFrame(factors | {"paper": paper})
    show("Section 7: the inflation factor that each criterion chooses", results, 2)
    return intervals, results


if __name__ == "__main__":
    main()
