"""Post-process Innsbruck's rain ensemble, as in Jordan, Krüger and Lerch (2019)."""

import numpy as np
import pandas as pd
from experiment import show, start

import jaxscore as js

PUBLISHED = {"logistic": 0.875, "normal": 0.876, "t": 0.875, "raw ensemble": 1.321}


def simulated() -> pd.DataFrame:
    """Rain, and an ensemble that is too wet and too sure of itself."""
    rng, dates = np.random.default_rng(0), pd.date_range("2003-01-01", "2006-12-31")
    weather = rng.normal(1, 1, (len(dates), 1))
    members = np.maximum(rng.normal(weather + 1, 0.3, (len(dates), 11)), 0) ** 2
    rain = np.maximum(rng.logistic(weather[:, 0], 0.5), 0) ** 2
    return pd.DataFrame(members).add_prefix("rainfc.").assign(date=dates, rain=rain)


def evaluate(table: pd.DataFrame, dists: list[str]) -> pd.Series:
    """The mean test CRPS, of square roots, of each censored model and of the raw ensemble."""
    members, y = np.sqrt(table.filter(like="rainfc").to_numpy()), np.sqrt(table["rain"].to_numpy())
    dates, varies = pd.to_datetime(table["date"]).to_numpy(), np.ptp(members, 1) > 0
    train = varies & (dates <= np.datetime64("2004-11-30"))
    test = varies & (dates >= np.datetime64("2005-01-01"))
    print(f"Training on {train.sum()} days and testing on {test.sum()}.")
    forecasts = {
        dist: js.fit(js.EMOS(dist, low=0), y[train], members[train]).forecast(members[test])
        for dist in dists
    } | {"raw ensemble": js.Ensemble(members[test])}
    return pd.Series({name: float(js.crps(f, y[test]).mean()) for name, f in forecasts.items()})


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    """Print and return the table."""
    run = start(__doc__, arguments)
    if run.quick:
        results = pd.DataFrame({"simulated": evaluate(simulated(), ["logistic"])})
    elif (table := run.table("rain_ibk.csv")) is not None:
        ours = evaluate(table, ["logistic", "normal", "t"])
        results = pd.DataFrame({"ours": ours, "published": PUBLISHED})
    else:
        return pd.DataFrame()
    show("Mean CRPS", results, 4)
    return results


if __name__ == "__main__":
    main()
