"""Carney and Cunningham (2006): PIT shapes, and choosing a network on a Pareto plot."""

import itertools

import jax
import numpy as np
import pandas as pd
from experiment import Experiment, show, start
from matplotlib.figure import Figure

import jaxscore as js

# Figure 4: the mean and standard deviation of each forecast of N(0, 1), and the shape described.
SHAPES = {(0.0, 1.0): "flat", (0.0, 0.5): "U", (0.0, 2.0): "hump", (1.0, 1.0): "L"}
# Figure 6 gives no numbers, only this reading of each number of components.
PAPER = {1: "worst", 3: "better calibrated", 6: "sharper"}
CASES, PROBABILITY = 1000, 0.95


def pit_shapes(run: Experiment) -> pd.DataFrame:
    """Figure 4: the PIT under a wrong spread or a bias, as its density in five bins."""
    y = np.random.default_rng(0).normal(size=10_000)
    figure, rows = Figure(figsize=(13, 3), layout="constrained"), {}
    for axes, ((mean, std), shape) in zip(figure.subplots(1, 4), SHAPES.items(), strict=True):
        forecast, name = js.Normal(mean, std), f"mean {mean:g}, std {std:g}"
        js.plot.pit_histogram(forecast, y, ax=axes).set_title(name)
        density = np.histogram(js.calibration.pit(forecast, y), 5, (0, 1), density=True)[0]
        rows[name] = {
            **{f"to {(i + 1) / 5:g}": height for i, height in enumerate(density)},
            "A²": float(js.calibration.anderson_darling(forecast, y).statistic),
            "paper": shape,
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    show("PIT densities of forecasts of N(0, 1)", table, 2)
    run.save(figure, "carney-cunningham-pit.png")
    return table


def inverse_problem(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Bishop's targets and inputs. Up to three targets fit one input."""
    y = rng.uniform(size=CASES)
    return y, y + 0.3 * np.sin(2 * np.pi * y) + rng.uniform(-0.1, 0.1, CASES)


def objectives(forecast: js.Forecast, y: np.ndarray) -> np.ndarray:
    """The mean log score and A², on a new last axis."""
    sharpness = np.mean(js.log_score(forecast, y), -1)
    return np.stack([sharpness, js.calibration.anderson_darling(forecast, y).statistic], -1)


def select_network(run: Experiment) -> pd.DataFrame:
    """Figure 6: each architecture's test objectives, averaged over bootstrap samples."""
    rng = np.random.default_rng(0)
    (y, x), (test_y, test_x) = inverse_problem(rng), inverse_problem(rng)
    architectures = [(1, 4), (3, 4)] if run.quick else list(itertools.product(PAPER, range(2, 8)))
    results, converged = [], []
    for components, hidden in architectures:
        # One key gives every architecture the same bootstrap samples.
        model, key = js.MDN(components, (hidden,), weight_decay=0), jax.random.key(0)
        fits = js.fit_many(model, y, x, key=key, bootstrap=3 if run.quick else 20)
        results.append(objectives(fits.forecast(test_x), test_y))
        converged.append(np.sum(fits.converged))
    runs = np.stack(results, 1)
    points = runs.mean(0)
    errors = runs.std(0, ddof=1) / np.sqrt(len(runs))
    table = pd.DataFrame(
        {
            "log score": points[:, 0],
            "its error": errors[:, 0],
            "A²": points[:, 1],
            "A² error": errors[:, 1],
            "converged": np.array(converged),
            "on front": np.asarray(js.pareto.non_dominated(points)),
            f"kept at {PROBABILITY:.0%}": np.asarray(
                js.pareto.probably_non_dominated(runs, probability=PROBABILITY)
            ),
        },
        pd.MultiIndex.from_tuples(architectures, names=["components", "hidden"]),
    )
    show(f"Test objectives over {len(runs)} bootstrap samples", table)
    groups = table.groupby("components")[["log score", "A²"]].mean()
    show("By number of components", groups.assign(paper=groups.index.map(PAPER)))
    critical = float(js.calibration.anderson_darling_critical_value(CASES, alpha=0.01))
    baseline = objectives(js.Uniform(0, 1), test_y)
    print(
        f"\nThe midpoint is {architectures[js.pareto.midpoint(points)]}. A² rejects at 1% above "
        f"{critical:.2f}. The unconditional forecast has {baseline[0]:.2f} and {baseline[1]:.2f}."
    )

    figure = Figure(figsize=(12, 4.5), layout="constrained")
    whole, close = figure.subplots(1, 2)
    js.plot.pareto(*points.T, critical_value=critical, baseline=tuple(baseline), ax=whole)
    mixed = [i for i, (components, _) in enumerate(architectures) if components > 1]
    labels = ["{}×{}".format(*architectures[i]) for i in mixed]
    js.plot.pareto(*points[mixed].T, labels=labels, critical_value=critical, ax=close)
    whole.set_title("All architectures")
    close.set_title("The mixtures, as components × hidden units")
    run.save(figure, "carney-cunningham-pareto.png")
    return table


def main(arguments: list[str] | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Print the results, and return the tables of PIT shapes and of architectures."""
    run = start(__doc__, arguments)
    return pit_shapes(run), select_network(run)


if __name__ == "__main__":
    main()
