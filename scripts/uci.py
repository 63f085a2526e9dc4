"""Score the default deep ensemble on five regression sets, and on small noisy tables."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
from experiment import Experiment, show, start

import jaxscore as js

# The best log scores in Table 1 of Matsubara (arXiv:2405.09536), and the best mean CRPS among
# the results that Walz, Henzi, Ziegel and Gneiting released with EasyUQ.
PUBLISHED = pd.DataFrame(
    {
        "published log score": [2.83, 0.53, -1.24, 2.60, 0.16],
        "published CRPS": [2.603, 0.252, np.nan, np.nan, 0.354],
    },
    index=["concrete", "energy", "kin8nm", "power-plant", "yacht"],
)
SCORES = {"CRPS": js.crps, "log score": js.log_score}

#: Outcomes from four standard normal inputs and a source of noise.
NOISY: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "noise": lambda x, rng: rng.normal(size=x.shape[1]),
    "line": lambda x, rng: rng.normal(x[0] - x[1] / 2),
    "waves": lambda x, rng: rng.normal(np.sin(2 * x[0]) + x[1] * x[2] / 2, 0.4 + 0.3 * abs(x[3])),
    "outliers": lambda x, rng: (
        np.tanh(2 * x[0]) + 0.3 * x[1] ** 2 + 0.7 * rng.standard_t(4, x.shape[1])
    ),
}

#: The table, its rows that train, and its rows that test.
Split = tuple[pd.DataFrame, np.ndarray, np.ndarray]


def standard_splits(cases: int, count: int) -> list[np.ndarray]:
    """The rows that train and the rows that test, with one split on each line."""
    rng = np.random.RandomState(1)
    orders = np.array([rng.choice(cases, cases, replace=False) for _ in range(count)])
    return np.split(orders, [round(0.9 * cases)], axis=1)


def splits_of(table: pd.DataFrame, count: int) -> list[Split]:
    """The first standard splits of a table."""
    return [(table, *rows) for rows in zip(*standard_splits(len(table), count), strict=True)]


def noisy_tables(cases: int, draws: int) -> Iterator[Split]:
    """Some draws of each kind of noisy table, with 2000 more rows to test on."""
    for kind, outcomes in enumerate(NOISY.values()):
        for draw in range(draws):
            rng = np.random.default_rng([cases, kind, draw])
            x = rng.normal(size=(4, cases + 2000))
            table = pd.DataFrame(x.T).assign(y=outcomes(x, rng))
            yield table, *np.split(np.arange(len(table)), [cases])


def evaluate(
    run: Experiment, name: str, model: js.models.Model, score: str, splits: Iterable[Split]
) -> pd.DataFrame:
    """The mean test scores of each split, which are also written out as they come."""
    run.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for table, train, test in splits:
        y, x = table["y"].to_numpy(np.float32), table.drop(columns="y").to_numpy(np.float32)
        began = time.process_time()
        fit = js.fit(model, y[train], x[train], SCORES[score], steps=300 if run.quick else None)
        seconds, forecast = time.process_time() - began, fit.forecast(x[test])
        means = {key: float(np.mean(rule(forecast, y[test]))) for key, rule in SCORES.items()}
        rows.append(means | {"seconds": seconds})
        pd.DataFrame(rows).to_csv(run.out / f"{name} by {score}.csv", index_label="split")
    return pd.DataFrame(rows)


def summarise(results: pd.DataFrame) -> dict[str, float]:
    """Each score's mean over the splits with its standard error, and the median time."""
    summary = {}
    for score in SCORES:
        summary |= {score: results[score].mean(), f"{score} error": results[score].sem()}
    return summary | {"seconds": results["seconds"].median()}


def against_one_network(run: Experiment, cases: int) -> dict[str, float]:
    """The ensemble's scores less a default MDN's, both trained on CRPS on noisy tables."""
    ensemble, single = (
        evaluate(run, f"{type(model).__name__} {cases}", model, "CRPS", noisy_tables(cases, 3))
        for model in (js.DeepEnsemble(), js.MDN())
    )
    return summarise(ensemble - single) | {"MDN's CRPS": single["CRPS"].mean()}


def simulated() -> pd.DataFrame:
    """A noisy parabola, whose true log score is -0.19."""
    x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    return pd.DataFrame({"x0": x, "y": x**2 + 0.2 * noise})


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    """Print the tables, and return the first."""
    run = start(__doc__, arguments)
    if run.quick:
        model, scores = js.DeepEnsemble(js.MDN(1, hidden=(8,)), members=2), ["log score"]
        sets = {"simulated": splits_of(simulated(), 2)}
    else:
        model, scores = js.DeepEnsemble(), list(SCORES)
        tables = {name: run.table(f"uci/{name}.csv") for name in PUBLISHED.index}
        sets = {name: splits_of(table, 20) for name, table in tables.items() if table is not None}
    results = []
    for score in scores if sets else ():
        rows = {name: summarise(evaluate(run, name, model, score, sets[name])) for name in sets}
        results.append(pd.DataFrame(rows).T.join(PUBLISHED))
        show(f"Trained on the {score}: test scores, averaged over the splits", results[-1])
    if not run.quick:
        gaps = {f"{cases} rows": against_one_network(run, cases) for cases in (50, 300)}
        results.append(pd.DataFrame(gaps).T)
        show("Noisy tables: the ensemble less one MDN", results[-1])
    return results[0]


if __name__ == "__main__":
    main()
