"""Patton, Ziegel and Chen's (2019) one-factor model of Value-at-Risk and expected shortfall.

It is written here as a user's own series model, and trained on the Fissler-Ziegel score.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import pandas as pd
from experiment import show, sp500_returns, start
from jax import Array
from scipy.stats import norm

import jaxscore as js

Named = dict[str, Array]

LEVEL, TRAINING_DAYS = 0.05, 2525
SCORE = partial(js.risk.fissler_ziegel_score, level=LEVEL)
# From their manuscript of 2018, for the S&P 500 from 1990 to 2016.
PUBLISHED = {"beta": 0.995, "gamma": 0.007, "a": -1.164, "b": -1.757}
PUBLISHED |= {"training loss": 0.603, "later loss": 0.850}
# The standard normal's quantile at the level, and its mean below that.
QUANTILE, TAIL_MEAN = float(norm.ppf(LEVEL)), float(-norm.pdf(norm.ppf(LEVEL)) / LEVEL)


@dataclass(frozen=True)
class OneFactor(js.models.SeriesModel):
    """The quantile is v = a exp(k), the mean below it is e = b exp(k), and

    k[t+1] = beta k[t] + gamma (1{y[t] < v[t]} y[t] / level - e[t]) / e[t].
    """

    def init(self, key: Array | None, y: Array, x: None = None) -> tuple[dict, Named]:
        quantile = jnp.nanquantile(y, LEVEL)
        stats = {"quantile": quantile, "gap": jnp.mean(y, where=y < quantile) - quantile}
        return {"persistence": 3.0, "reaction": -4.5, "quantile": 0.0, "gap": 0.0}, stats

    def coefficients(self, params: Named, stats: Named) -> Named:
        a, gap = (stats[name] * jnp.exp(params[name]) for name in ("quantile", "gap"))
        beta, gamma = jax.nn.sigmoid(params["persistence"]), jnp.exp(params["reaction"])
        return {"beta": beta, "gamma": gamma, "a": a, "b": a + gap}

    def initial_state(self, c: Named, stats: Named) -> Array:
        return jnp.zeros_like(c["a"])

    def predict(self, c: Named, k: Array, x: None) -> js.Forecast:
        """The normal with this v and e, which are all that the score reads of it."""
        scale = (c["a"] - c["b"]) / (QUANTILE - TAIL_MEAN)
        return js.Normal(c["a"] - scale * QUANTILE, scale) * jnp.exp(k)

    def step(self, c: Named, k: Array, y: Array, x: None) -> Array:
        v, e = c["a"] * jnp.exp(k), c["b"] * jnp.exp(k)
        return c["beta"] * k + c["gamma"] * ((y < v) * y / LEVEL - e) / e


def main(arguments: list[str] | None = None) -> pd.DataFrame:
    experiment = start(__doc__, arguments)
    table = experiment.table("sp500_returns_1990_2016.csv")
    y = (sp500_returns() if table is None else table["return"]).to_numpy()
    y = y[y != 0]
    # The indicator makes the loss jump, so the search ends at a jump and reports that it stalled.
    with warnings.catch_warnings(action="ignore", category=js.FitWarning):
        fit = js.fit(OneFactor(), y[:TRAINING_DAYS], score=SCORE)
    later = SCORE(fit.forecast(y), y)[TRAINING_DAYS:]
    ours = fit.coefficients | {"training loss": fit.loss, "later loss": later.mean()}
    results = pd.DataFrame({"ours": {name: float(value) for name, value in ours.items()}})
    if table is not None:
        results["published"] = PUBLISHED
    show(f"The one-factor model at {LEVEL:.0%} ({js.FitStatus(int(fit.status)).name})", results, 4)
    return results


if __name__ == "__main__":
    main()
