"""Carney, Cunningham and Lucey (2006): GARCH trained for calibration, and its Value-at-Risk."""

import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd
from experiment import Experiment, percent_log_returns, show, sp500_returns, start
from matplotlib.figure import Figure
from scipy.stats import pearsonr

import jaxscore as js

HIT_LEVELS = np.array([0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999])
VAR_LEVELS = (0.001, 0.01, 0.05, 0.1)
RATES = [f"{level:.1%}" for level in VAR_LEVELS]
MODELS: dict[str, Callable[..., js.models.Model]] = {
    "SP500": js.GARCH,
    "GM": partial(js.GARCH, o=1),
    "IBM": partial(js.GARCH, o=1, ar=1, ma=1),
}
SEARCHES: dict[str, Callable] = {"evolution": js.pareto.evolve, "gradient": js.pareto.descend}
PENALTY_WEIGHT = 10

# Tables 1 to 3 and Figures 7, 9 and 11: breach rates in sample, then out of sample with A².
PAPER = {
    "SP500": {
        "standard": ([0.60, 1.88, 4.74, 8.39], [0.40, 1.50, 5.80, 12.00, 5.4008]),
        "Pareto": ([0.60, 1.88, 4.74, 8.39], [0.40, 1.50, 5.80, 11.95, 5.3927]),
    },
    "GM": {
        "standard": ([0.60, 1.84, 5.47, 9.92], [1.20, 2.65, 7.25, 12.80, 14.236]),
        "Pareto": ([0.41, 1.37, 4.61, 8.04], [0.85, 1.90, 5.10, 9.70, 6.557]),
    },
    "IBM": {
        "standard": ([1.18, 2.80, 6.71, 11.03], [1.80, 3.70, 8.60, 13.25, 21.150]),
        "Pareto": ([0.57, 1.59, 4.20, 7.76], [1.00, 2.00, 5.00, 9.55, 6.5716]),
    },
}


def hit_rate_correlation(run: Experiment) -> float:
    """Figure 2: whether A² ranks fitted models as the errors of their hit rates do."""
    count, days = (30, 500) if run.quick else (100, 3000)
    process = {"mu": 0.0, "omega": 0.3, "alpha": 0.05, "beta": 0.9}
    simulate = partial(js.Fit.from_coefficients(js.GARCH(), process).simulate, days=2 * days)
    series = np.asarray(jax.vmap(simulate)(jax.random.split(jax.random.key(0), count)))
    forecast = js.fit_many(js.GARCH(), series[:, :days]).forecast(series)[:, days:]
    pit = np.asarray(js.calibration.pit(forecast, series[:, days:]))
    error = np.abs((pit[..., None] < HIT_LEVELS).mean(1) - HIT_LEVELS).mean(1)
    a2 = np.asarray(js.calibration.anderson_darling(forecast, series[:, days:]).statistic)

    correlation = pearsonr(error, a2)
    low, high = correlation.confidence_interval()
    print(
        f"Correlation of A² with hit-rate error over {count} series: {correlation.statistic:.3f} "
        f"(95% interval {low:.3f} to {high:.3f}); the paper has 0.874."
    )
    figure = Figure(figsize=(5, 4), layout="constrained")
    figure.subplots(subplot_kw={"xlabel": "Mean hit-rate error", "ylabel": "A²"}).scatter(error, a2)
    run.save(figure, "pareto-garch-hit-rate.png")
    return float(correlation.statistic)


def search(model: js.models.Model, y: np.ndarray) -> tuple[dict[str, js.pareto.Front], pd.Series]:
    """Both fronts, with their CPU times and the ratio of their hypervolumes."""
    fronts, facts = {}, {}
    for name, method in SEARCHES.items():
        began = time.process_time()
        fronts[name] = method(model, y)
        facts[f"{name} CPU s"] = time.process_time() - began
    both = np.vstack([front.points for front in fronts.values()])
    # Just beyond the worst of either front, so that the ends count but empty space does not.
    reference = both.max(0) + 0.1 * np.ptp(both, axis=0)
    evolved, descended = (js.pareto.hypervolume(f.points, reference) for f in fronts.values())
    return fronts, pd.Series({"hypervolume %": float(100 * descended / evolved), **facts})


def other_fits(name: str, y: np.ndarray, quick: bool) -> dict[str, js.Fit]:
    """The rows that the paper lacks. Their settings depend on the training days alone."""
    tail = js.Below(np.quantile(y, max(VAR_LEVELS)))

    def penalized(penalty: Callable, **options: object) -> Callable:
        return lambda f, y: js.log_score(f, y) + PENALTY_WEIGHT * penalty(f, y, **options)

    scores = {
        "log score": js.log_score,
        "CRPS": js.crps,
        "censored": lambda forecast, y: js.censored_likelihood(forecast, y, tail),
        "+ A²": penalized(js.surrogates.anderson_darling),
        "+ lower A²": penalized(js.surrogates.anderson_darling, tail="lower"),
        "+ coverage": penalized(js.surrogates.coverage, level=VAR_LEVELS),
    }
    rows = [("normal", score) for score in scores] + [("skewt", s) for s in list(scores)[:4]]
    fits = {
        f"{dist}, {score}": js.fit(MODELS[name](dist=dist), y, score=scores[score])
        for dist, score in (rows[:2] if quick else rows)
    }
    gjr = js.GARCH(o=1, dist="skewt")
    adapted = {} if quick else {"skewt GJR": gjr, "skewt GJR, adapted": js.Adaptive(gjr)}
    return fits | {row: js.fit(model, y) for row, model in adapted.items()}


def judge(forecasts: dict[str, js.Forecast], y: np.ndarray) -> pd.DataFrame:
    """Breach rates and scores. The tests compare with the first forecast; negative is better."""
    rows, first = {}, None
    for name, forecast in forecasts.items():
        scores = {
            "log": js.log_score(forecast, y),
            "CRPS": js.crps(forecast, y),
            "1% loss": js.quantile_score(forecast, y, level=0.01),
        }
        first = first or scores
        pit = np.asarray(js.calibration.pit(forecast, y))
        rows[name] = {
            **dict(zip(RATES, 100 * (pit[:, None] < VAR_LEVELS).mean(0), strict=True)),
            "A²": js.calibration.anderson_darling(forecast, y).statistic,
            **{score: np.mean(values) for score, values in scores.items()},
            **{
                f"DM {score}": js.compare.diebold_mariano(values, first[score]).statistic
                for score, values in scores.items()
                if scores is not first
            },
        }
    return pd.DataFrame(rows).T.astype(float)


def study(
    run: Experiment, name: str, y: np.ndarray, held: int
) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
    """One of Tables 1 to 3, with its fronts and held-out PIT histograms."""
    fronts, facts = search(MODELS[name](), y[:-held])
    fits = other_fits(name, y[:-held], run.quick)
    if stuck := [row for row, fit in fits.items() if not fit.converged]:
        print(f"\n{name}: these fits did not converge: {'; '.join(stuck)}.")
    fits |= {f"Pareto, {method}": front.midpoint() for method, front in fronts.items()}
    forecasts = {row: fit.forecast(y) for row, fit in fits.items()}

    tables = []
    for part, (title, days) in enumerate(
        {"in": slice(-held), "out of": slice(-held, None)}.items()
    ):
        tables.append(judge({row: f[days] for row, f in forecasts.items()}, y[days]))
        paper = {
            f"paper, {row}": dict(zip([*RATES, "A²"], figures[part], strict=False))
            for row, figures in ({} if run.quick else PAPER[name]).items()
        }
        both = pd.concat([tables[-1], pd.DataFrame(paper).T])
        show(f"{name}, {title} sample ({len(y[days])} days)", both, 4)
    coefficients = {
        row: {key: value.item() for key, value in fit.coefficients.items()}
        for row, fit in fits.items()
    }
    show(f"{name}, coefficients", pd.DataFrame(coefficients).T)

    figure = Figure(figsize=(14, 3.4), layout="constrained")
    left, *others = figure.subplots(1, 4)
    for method, front in fronts.items():
        left.plot(*front.points.T, ".", markersize=4, label=method)
    left.set(xlabel="Log score", ylabel="A²", title=f"{name}: fronts in sample")
    left.legend()
    shown = "normal, log score", "Pareto, evolution", "Pareto, gradient"
    for axes, row in zip(others, shown, strict=True):
        js.plot.pit_histogram(forecasts[row][-held:], y[-held:], ax=axes)
        axes.set(xlabel="Held-out PIT", title=row)
    run.save(figure, f"pareto-garch-{name.lower()}.png")
    return facts, *tables


def main(arguments: list[str] | None = None) -> tuple[float, dict[str, tuple]]:
    """Print the results, and return the correlation and each series' `study`."""
    run = start(__doc__, arguments)
    correlation = hit_rate_correlation(run)
    studies = {}
    if run.quick:
        studies["SP500"] = study(run, "SP500", sp500_returns().to_numpy()[-1000:], 500)
    elif (prices := run.table("sp500_ibm_gm_prices_1986_2005.csv")) is not None:
        for name in MODELS:
            studies[name] = study(run, name, percent_log_returns(prices[name]).to_numpy(), 2000)
    if studies:
        facts = pd.DataFrame({name: results[0] for name, results in studies.items()}).T
        show("The gradient front against the evolutionary one", facts, 1)
    return correlation, studies


if __name__ == "__main__":
    main()
