"""Compare Realized GARCH and HAR with their published estimates."""

import numpy as np
import pandas as pd
from experiment import show, start

import jaxscore as js

# Hansen, Huang and Shek (2012), on SPY's open-to-close returns and realized kernel.
REALIZED_GARCH = {
    "omega": 0.041246,
    "alpha[0]": 0.450677,
    "alpha[1]": -0.176043,
    "beta": 0.701210,
    "xi": -0.179995,
    "delta": 1.037492,
    "eta[0]": -0.067810,
    "eta[1]": 0.070158,
    "sigma_u": 0.145370**0.5,
    "log likelihood": -2388.75,
}
# The R package HARModel, on the S&P 500 series of Bollerslev, Patton and Quaedvlieg (2016).
HAR = {"const": 0.1123142, "day": 0.2273436, "week": 0.4903494, "month": 0.1863766}
# The paper's likelihood runs over the days from the fourth to the last of 2007.
SKIPPED_DAYS, DAYS = 3, 1495


def beside(ours: list, published: dict[str, float]) -> pd.DataFrame:
    """Our figures and the published ones, a row each."""
    table = pd.DataFrame({"ours": np.hstack(ours), "published": published.values()}, [*published])
    return table.assign(difference=table.ours - table.published)


def main(arguments: list[str] | None = None) -> None:
    experiment = start(__doc__, arguments)
    if (spy := experiment.table("spy_realized_kernel.csv")) is not None:
        returns, kernel = 100 * spy.SPY_OC[:DAYS], 100 * spy.SPY_RK[:DAYS]
        counted = np.arange(DAYS) >= SKIPPED_DAYS
        fit = js.fit(js.RealizedGARCH(2, 1, mean="zero"), returns, kernel, weights=counted)
        ours = [*fit.coefficients.values(), fit.log_likelihood]
        show("Realized GARCH on SPY", beside(ours, REALIZED_GARCH), 6)
    if (sp500 := experiment.table("sp500_realized_variance.csv")) is not None:
        found = js.fit(js.HAR(), sp500.RV).coefficients
        show("HAR(1, 5, 22) on the S&P 500", beside([found["const"], found["har"]], HAR), 7)


if __name__ == "__main__":
    main()
