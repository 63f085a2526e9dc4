"""Simulate how often the shortfall tests and the risk report reject, rightly and wrongly."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from experiment import show, start
from scipy import stats

import jaxscore as js

LEVEL, DF = 0.025, 5.0
TRUE = js.StudentT(DF, 0.0, 1.0)
# It has the true Value-at-Risk, so only its tail beyond that is wrong.
THIN = js.Normal(0.0, stats.t.ppf(LEVEL, DF) / stats.norm.ppf(LEVEL))
TESTS = {
    "Acerbi-Székely Z1": partial(js.risk.acerbi_szekely, conditional=True),
    "Acerbi-Székely Z2": js.risk.acerbi_szekely,
    "McNeil-Frey": js.risk.mcneil_frey,
    "Du-Escanciano": js.risk.du_escanciano,
    "Du-Escanciano, independence": partial(js.risk.du_escanciano, conditional=True),
}


def rejections(test: Callable[..., Any], forecast: js.Forecast, histories: np.ndarray) -> float:
    """The share of the histories in which `test` rejects at 5%."""
    pvalues = jax.jit(jax.vmap(lambda y: test(forecast, y, level=LEVEL).pvalue))
    return float(np.mean([pvalues(batch) < 0.05 for batch in np.split(histories, 8)]))


def faults(forecast: js.Forecast, histories: np.ndarray) -> float:
    """The share of the histories in which the report finds a fault."""
    return float(np.mean([not js.risk.report(forecast, y, level=LEVEL).passed for y in histories]))


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    quick = start(__doc__, arguments).quick
    columns = {}
    for days in (250,) if quick else (250, 1000):
        histories = np.random.default_rng(1).standard_t(DF, (8 if quick else 4000, days))
        for name, forecast in {"true": TRUE, "thin": THIN}.items():
            column = {key: rejections(test, forecast, histories) for key, test in TESTS.items()}
            columns[days, name] = column | {"Report": faults(forecast, histories[:500])}
    table = pd.DataFrame(columns)
    show("Percent rejected, by days and forecast", 100 * table, digits=1)
    return table


if __name__ == "__main__":
    main()
