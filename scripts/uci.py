"""Score one MDN configuration on five regression sets, with the standard 20 splits."""

import numpy as np
import pandas as pd
from experiment import show, start

import jaxscore as js

# Test log scores from Duan et al. (2020), as reprinted in Matsubara (arXiv:2405.09536).
NGBOOST = {"concrete": 3.04, "energy": 0.60, "kin8nm": -0.49, "power-plant": 2.79, "yacht": 0.20}

MODEL = js.MDN(dist="t", weight_decay=0.1)
TRAINING = {"steps": 4000, "batch_size": 128, "validation": 0.1, "patience": 2000}


def standard_splits(cases: int, count: int) -> list[np.ndarray]:
    """The rows that train and the rows that test, with one split on each line."""
    rng = np.random.RandomState(1)
    orders = np.array([rng.choice(cases, cases, replace=False) for _ in range(count)])
    return np.split(orders, [round(0.9 * cases)], axis=1)


def evaluate(table: pd.DataFrame, splits: int, model: js.MDN) -> dict[str, float]:
    """Fit every split at once, and average the test scores."""
    y, x = table["y"].to_numpy(np.float32), table.drop(columns="y").to_numpy(np.float32)
    train, test = standard_splits(len(y), splits)
    forecast = js.fit_many(model, y[train], x[train], **TRAINING).forecast(x[test])
    scores = np.mean(np.asarray(js.log_score(forecast, y[test])), 1)
    errors = np.asarray(forecast.mean()) - y[test]
    return {
        "log score": scores.mean(),
        "standard error": scores.std(ddof=1) / np.sqrt(splits),
        "RMSE": np.sqrt(np.mean(errors**2, 1)).mean(),
    }


def simulated() -> pd.DataFrame:
    """A noisy parabola, whose true log score is -0.19."""
    x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    return pd.DataFrame({"x0": x, "y": x**2 + 0.2 * noise})


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    """Print and return the table."""
    run, rows = start(__doc__, arguments), {}
    if run.quick:
        rows["simulated"] = evaluate(simulated(), 2, js.MDN(1, hidden=(8,)))
    else:
        for name, published in NGBOOST.items():
            if (table := run.table(f"uci/{name}.csv")) is not None:
                rows[name] = evaluate(table, 20, MODEL) | {"NGBoost": published}
    results = pd.DataFrame(rows).T
    if rows:
        show("Test scores, averaged over the splits", results)
    return results


if __name__ == "__main__":
    main()
