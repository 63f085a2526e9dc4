"""Engle and Manganelli's (2004) Table 1: CAViaR models of General Motors, IBM and the S&P 500."""

import numpy as np
import pandas as pd
from experiment import show, sp500_returns, start

import jaxscore as js

TRAINING_DAYS = 2892
# Their summed quantile scores on the training days.
PUBLISHED = {
    (0.01, "asymmetric"): {"GM": 169.22, "IBM": 179.40, "SP500": 105.82},
    (0.01, "indirect"): {"GM": 170.99, "IBM": 183.43, "SP500": 108.34},
    (0.05, "asymmetric"): {"GM": 548.31, "IBM": 515.58, "SP500": 300.82},
    (0.05, "indirect"): {"GM": 552.12, "IBM": 524.79, "SP500": 305.93},
}


def measure(model: js.CAViaR, y: np.ndarray) -> dict[str, float]:
    """The default fit's summed loss, and how its Value-at-Risk does on the later days."""
    fit = js.fit(model, y[:TRAINING_DAYS])
    later = fit.forecast(y)[TRAINING_DAYS:], y[TRAINING_DAYS:]
    return {
        "loss": float(fit.loss * fit.n),
        "beta": float(fit.coefficients["beta"]),
        "breaches %": 100 * float(js.risk.breaches(*later, level=model.level).mean()),
        "DQ p-value": float(js.risk.dynamic_quantile(*later, level=model.level).pvalue),
    }


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment = start(__doc__, arguments)
    returns = experiment.table("caviar_gm_ibm_sp500.csv")
    if returns is None:
        returns = sp500_returns().to_frame("SP500, 1999-2018")
    rows = {
        (level, kind, name): measure(js.CAViaR(level, kind), returns[name].to_numpy())
        | {"published loss": published.get(name, np.nan)}
        for (level, kind), published in list(PUBLISHED.items())[: 1 if experiment.quick else None]
        for name in returns
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["excess"] = table["loss"] - table["published loss"]
    show("CAViaR, fitted with the defaults", table)
    return table


if __name__ == "__main__":
    main()
