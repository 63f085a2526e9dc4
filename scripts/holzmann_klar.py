"""Holzmann and Klar (2017): the simulated scenarios A to D, and Tables 2 and 3."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from experiment import (
    HOLZMANN_KLAR_DAYS,
    Experiment,
    percent_log_returns,
    show,
    sp500_returns,
    start,
)
from matplotlib.figure import Figure

import jaxscore as js

SCORES: dict[str, Callable[..., jax.Array]] = {
    "LogS": lambda forecast, y, region: js.log_score(forecast, y),
    "CRPS": lambda forecast, y, region: js.crps(forecast, y),
    "CSL": js.censored_likelihood,
    "PWL": js.penalized_likelihood,
    "twCRPS": js.threshold_weighted_crps,
    "wsCRPS": partial(js.outcome_weighted_crps, brier=True),
    "CL": js.conditional_likelihood,
    "wCRPS": js.outcome_weighted_crps,
}
TESTS = {"Diebold-Mariano": js.compare.diebold_mariano, "Wilcoxon": js.compare.wilcoxon}
TABLE_SCORES = list(SCORES)[:6]
PAIRS = list(itertools.combinations(("normal", "t", "skewt"), 2))
# The paper's t-statistics: for each pair of models, a row for each of TABLE_SCORES.
TABLE_2 = [
    [3.06] * 4, [1.07] * 4, [2.13, 2.72, 0.51, -1.55], [2.15, 2.85, 1.00, -1.82],
    [-0.08, 0.02, 2.52, 0.06], [2.12, -0.62, 1.58, -1.26],
    [3.25] * 4, [1.60] * 4, [2.58, 2.99, 0.30, 0.52], [2.57, 3.15, 0.85, 0.42],
    [1.26, 0.88, 1.67, 0.42], [2.19, -0.05, 0.84, 0.31],
    [1.06] * 4, [0.87] * 4, [1.82, 1.27, -0.22, 2.65], [1.84, 1.40, 0.04, 2.79],
    [1.59, 1.39, -0.62, 0.78], [1.32, 0.69, -0.99, 1.53],
]  # fmt: skip
TABLE_3 = [
    [2.43] * 6, [1.51] * 6,
    [1.89, 1.71, 1.96, 1.63, 1.73, 0.95], [1.85, 1.69, 1.99, 1.66, 1.78, 0.94],
    [1.34, 0.89, 0.65, 1.08, 1.21, 0.83], [1.91, 0.38, 0.51, 1.32, 1.89, 0.70],
    [2.18] * 6, [1.22] * 6,
    [2.01, 1.97, 2.06, 0.74, 1.12, 0.23], [1.96, 1.94, 2.13, 0.83, 1.18, 0.24],
    [1.55, 1.25, 0.84, 0.48, 0.66, 0.25], [1.67, 1.26, 0.63, 0.44, 0.80, -0.25],
    [-0.61] * 6, [-0.70] * 6,
    [1.65, 2.30, 1.31, -2.10, -1.49, -1.76], [1.66, 2.20, 1.60, -2.03, -1.46, -1.72],
    [0.25, 1.22, 1.11, -1.88, -1.49, -1.11], [0.53, 1.45, 0.07, -1.79, -0.96, -0.91],
]  # fmt: skip


@dataclass
class Blend:
    """A CDF that passes from the normal's to a t(4)'s towards one side, at once or gradually."""

    side: np.ndarray  # -1 for a heavy left tail, 1 for a heavy right tail, 0 for neither.
    gradual: np.ndarray

    def cdf(self, x: jax.Array) -> jax.Array:
        share = jnp.where(self.gradual > 0, js.Normal(0, 0.5).cdf(self.side * x), self.side * x > 0)
        # At this scale the t density meets the normal's at zero.
        heavy = js.StudentT(4, 0, jnp.where(self.gradual > 0, 1, 0.375 * np.sqrt(2 * np.pi)))
        return share * heavy.cdf(x) + (1 - share) * js.Normal(0, 1).cdf(x)

    def prob(self, x: jax.Array) -> jax.Array:
        return jax.jvp(self.cdf, (x,), (jnp.ones_like(x),))[1]


def blend(side: int, gradual: bool = False) -> Blend:
    return Blend(np.array(float(side)), np.array(float(gradual)))


FORECASTS = {
    "Φ": blend(0),
    "hlt": blend(-1),
    "hrt": blend(1),
    "G": blend(-1, True),
    "H": blend(1, True),
}
SCENARIOS = {"A": ("hlt", "hrt"), "B": ("G", "H"), "C": ("Φ", "hlt"), "D": ("Φ", "G")}


def rejection_rates(
    scenarios: list[str], scores: list[str], thresholds: np.ndarray, replications: int
) -> pd.DataFrame:
    """How often each test favours each forecast, on samples of 100 standard normals."""
    samples, rows = np.random.default_rng(0).normal(size=(replications, 100)), {}
    forecasts = {n: js.as_forecast(FORECASTS[n]) for s in scenarios for n in SCENARIOS[s]}
    for score, threshold in itertools.product(scores, thresholds):
        # The forecasts never change, so each score is a curve in y, with one jump to keep sharp.
        grid = np.sort(np.append(np.linspace(-5.5, 5.5, 221), [threshold - 1e-9, threshold]))
        curves = {n: SCORES[score](f, grid, js.Above(threshold)) for n, f in forecasts.items()}
        for scenario in scenarios:
            first, second = (curves[name] for name in SCENARIOS[scenario])
            # Where two forecasts coincide, rounding must not pass for a difference.
            gaps = np.interp(samples, grid, np.where(abs(first - second) < 1e-9, 0, first - second))
            for name, test in TESTS.items():
                statistic, pvalue = map(np.asarray, test(gaps, np.zeros_like(gaps)))
                favoured = np.sign(statistic) * (pvalue < 0.05)
                rates = {"first": np.mean(favoured < 0), "second": np.mean(favoured > 0)}
                rows[scenario, name, score, threshold] = rates
    return pd.DataFrame(rows).T.sort_index()


def plot_rates(rates: pd.DataFrame, scenario: str) -> Figure:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True)
    for (row, side), (column, test) in itertools.product(enumerate(rates), enumerate(TESTS)):
        title = f"Scenario {scenario}, {test}: in favour of {SCENARIOS[scenario][row]}"
        curves = rates.loc[scenario, test][side].unstack(0)
        curves.plot(ax=axes[row, column], title=title, legend=row == column == 1)
        axes[row, column].set(xlabel="threshold r", ylabel="rejection rate")
    return figure


def rolling_study(
    y: np.ndarray, edges: list[int], paper: list[list[float]], scores: list[str]
) -> float:
    """Print one of the paper's tables beside ours, and return their mean absolute difference."""
    regions = {f"≤{-r}": js.Below(-r) for r in edges[::-1]} | {f"≥{r}": js.Above(r) for r in edges}
    runs = {d: js.backtest(js.GARCH(dist=d), y, window=500) for d in ("normal", "t", "skewt")}
    losses = {
        (dist, score): np.stack([SCORES[score](run.forecasts, run.y, r) for r in regions.values()])
        for (dist, run), score in itertools.product(runs.items(), scores)
    }
    rows = [(a, b, score) for a, b in PAIRS for score in TABLE_SCORES]
    theirs = pd.DataFrame(paper, pd.MultiIndex.from_tuples(rows), list(regions))
    theirs = theirs[theirs.index.isin(scores, level=2)]
    statistics = [
        js.compare.diebold_mariano(losses[a, s], losses[b, s])[0] for a, b, s in theirs.index
    ]
    ours = pd.DataFrame(np.stack(statistics), theirs.index, theirs.columns)
    gap = float(np.mean(np.abs(ours - theirs)))
    title = (
        f"{len(y)} returns; positive favours the second model; mean absolute difference {gap:.3f}"
    )
    show(title, pd.concat({"ours": ours, "paper": theirs}, axis=1), digits=2)
    return gap


def simulate(experiment: Experiment) -> pd.DataFrame:
    if experiment.quick:
        rates = rejection_rates(["A"], ["LogS", "CSL"], np.array([-3.0, 1.0]), 2000)
    else:
        rates = rejection_rates(list(SCENARIOS), list(SCORES), np.arange(-3, 2.6, 0.5), 10_000)
    for scenario in rates.index.unique(0):
        title = (
            f"Scenario {scenario}: rejections in favour of {SCENARIOS[scenario][0]}, by threshold"
        )
        show(title, rates.loc[scenario, "first"].unstack())
        experiment.save(plot_rates(rates, scenario), f"holzmann-klar-{scenario}.png")
    print("\nIn the paper's scenario A, LogS and CRPS are near 0.025 and CSL levels off near 0.6.")
    return rates


def main(arguments: list[str] | None = None) -> tuple[pd.DataFrame, float]:
    experiment = start(__doc__, arguments)
    rates = simulate(experiment)
    scores = ["LogS", "CRPS", "CSL"] if experiment.quick else TABLE_SCORES
    print("\nTable 2: S&P 500")
    gap = rolling_study(sp500_returns()[HOLZMANN_KLAR_DAYS].to_numpy(), [0, 1], TABLE_2, scores)
    if (prices := experiment.table("dbk_de_ohlcv_2009_2016.csv")) is not None:
        print("\nTable 3: Deutsche Bank")
        returns = percent_log_returns(prices.loc[prices.Volume > 0, "Adj Close"])
        rolling_study(returns.to_numpy(), [0, 1, 3], TABLE_3, scores)
    return rates, gap


if __name__ == "__main__":
    main()
