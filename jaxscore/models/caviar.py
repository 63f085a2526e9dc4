"""Autoregressions of one quantile."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NoReturn

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, common_precision
from jaxscore._core.options import check_choice, check_probability
from jaxscore.distributions.empirical.single_quantile import SingleQuantile
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.inputs import check_no_regressors
from jaxscore.models.series import SeriesModel
from jaxscore.models.volatility.model import as_series
from jaxscore.numerics.solvers.recurrence import linear_recurrence
from jaxscore.scores.density import log_score
from jaxscore.scores.quantile import quantile_score
from jaxscore.scores.rule import Score

_START_DAYS = 300
# Given beta, the fit is a linear quantile regression, or nearly. So local minima differ in beta.
_USUAL_BETA, _OTHER_BETAS = 0.9, (0.1, 0.4, 0.65, 0.8, 0.95, 0.98, 0.995)


@dataclass(frozen=True)
class CAViaR(SeriesModel):
    """Engle and Manganelli's (2004) conditional autoregressive Value-at-Risk.

    With v minus the quantile, or for a `level` above one half the quantile itself:

    - "asymmetric": v[t+1] = omega + alpha_up max(y[t], 0) + alpha_down max(-y[t], 0) + beta v[t].
    - "symmetric": v[t+1] = omega + alpha |y[t]| + beta v[t].
    - "indirect": v²[t+1] = omega + alpha y²[t] + beta v²[t], as in a GARCH model.

    It starts at the sample quantile of the first 300 days. `fit` trains it on the quantile score,
    from eight starts. Its forecasts give that quantile alone, and anything more is an error.

    Args:
        level: The probability below the quantile, such as 0.01.
        kind: One of the three recursions.

    Examples:
        >>> truth = {"omega": 0.1, "alpha": 0.1, "beta": 0.8}
        >>> garch = js.Fit.from_coefficients(js.GARCH(mean="zero"), truth)
        >>> y = garch.simulate(jax.random.key(0), 2000)
        >>> forecast = js.fit(js.CAViaR(0.05), y).forecast(y)
        >>> print(f"{jnp.mean(y < forecast.quantile(0.05)):.2f}")
        0.05
    """

    level: float
    kind: str = "asymmetric"

    _has_local_minima: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_probability("level", self.level)
        check_choice("kind", self.kind, ("asymmetric", "symmetric", "indirect"))
        object.__setattr__(self, "level", float(self.level))

    @property
    def _takes_returns(self) -> bool:
        return True

    @property
    def _sign(self) -> int:
        return 1 if self.level > 0.5 else -1

    @property
    def _tail(self) -> float:
        return min(self.level, 1 - self.level)

    @property
    def _power(self) -> int:
        """The state is this power of v, in which the recursion is linear."""
        return 2 if self.kind == "indirect" else 1

    def _training_score(self, score: Score) -> Score:
        level = getattr(score, "keywords", {}).get("level", self.level)
        if isinstance(level, float) and not math.isclose(level, self.level):
            raise ValueError(f"The score's `level` is {level}, but the model's is {self.level}.")
        is_default = score is log_score or score is quantile_score
        return partial(quantile_score, level=self.level) if is_default else score

    def _news(self, y: Array) -> Coefficients:
        """What each `alpha` multiplies."""
        if self.kind == "asymmetric":
            return {"alpha_up": jnp.maximum(y, 0), "alpha_down": jnp.maximum(-y, 0)}
        return {"alpha": jnp.abs(y) ** self._power}

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        if len(y) < (fewest := max(round(1 / self._tail), 20)):
            raise ValueError(
                f"`y` is too short: it has {len(y)} values, and the quantile at {self.level} needs "
                f"{fewest} at the very least."
            )
        if self.kind == "indirect" and self._sign * (found := np.quantile(y, self.level)) <= 0:
            raise ValueError(
                f"The indirect kind keeps the quantile at {self.level} "
                f"{'above' if self._sign > 0 else 'below'} zero, but that of `y` is {found:g}. "
                "Subtract the mean from `y`, or use another `kind`."
            )

    def _sample_state(self, y: Array) -> Array:
        """The state whose quantile is that of the known values in `y`."""
        rank = jnp.maximum(jnp.round(self._tail * jnp.sum(~jnp.isnan(y))).astype(int), 1)
        return (-jnp.sort(-self._sign * y)[rank - 1]) ** self._power

    def _start_at(self, beta: Array, stats: PyTree) -> PyTree:
        """Parameters whose long-run state is the sample's, and comes mostly from the news."""
        share = 0.7 / len(stats["news"])
        shares = {"omega": 0.3} | dict.fromkeys(stats["news"], share)
        usual = (1 - beta) * stats["usual"] / stats["scale"]
        terms = {name: (usual * share) ** (1 / self._power) for name, share in shares.items()}
        return {"terms": terms, "angle": jnp.arcsin(jnp.sqrt(beta))}

    def _other_starts(self, stats: PyTree) -> PyTree:
        betas = jnp.array(_OTHER_BETAS, stats["scale"].dtype)
        return jax.vmap(self._start_at, (0, None))(betas, stats)

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """Starting `params` typical of daily returns, and the `stats`. `key` is not used."""
        y = common_precision(as_series(y))
        scale = jnp.nanmean(jnp.abs(y) ** self._power)
        news = {name: jnp.nanmean(values) for name, values in self._news(y).items()}
        is_early = jnp.cumsum(~jnp.isnan(y)) <= _START_DAYS
        stats = {
            "scale": scale,
            "news": {name: jnp.where(mean > 0, mean, scale) for name, mean in news.items()},
            "usual": self._sample_state(y),
            "start": self._sample_state(jnp.where(is_early, y, jnp.nan)),
        }
        return self._start_at(jnp.asarray(_USUAL_BETA, y.dtype), stats), stats

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        # For the indirect kind, squares keep the state positive.
        terms = {name: stats["scale"] * p**self._power for name, p in params["terms"].items()}
        alphas = {name: terms[name] / stats["news"][name] for name in self._news(stats["scale"])}
        return {"omega": terms["omega"], **alphas, "beta": jnp.sin(params["angle"]) ** 2}

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, None]:
        check_no_regressors(self, x)
        return super()._prepare(params, stats, as_series(y), None, horizon)

    def initial_state(self, coefficients: Coefficients, stats: PyTree) -> Array:
        return stats["start"]

    def predict(self, coefficients: Coefficients, state: Array, x: None) -> SingleQuantile:
        if self.kind == "indirect":
            state = jnp.sqrt(jnp.maximum(state, jnp.finfo(state.dtype).tiny))
        return SingleQuantile([self.level], self._sign * state[..., None])

    def step(self, coefficients: Coefficients, state: Array | float, y: Array, x: None) -> Array:
        impact = sum(coefficients[name] * news for name, news in self._news(y).items())
        return coefficients["omega"] + impact + coefficients["beta"] * state

    def _filter(
        self, coefficients: Coefficients, stats: PyTree, y: Array, x: None
    ) -> tuple[Array, Array]:
        """The steps as one linear recurrence, which is faster. A gap keeps the state."""
        observed = ~jnp.isnan(y)
        drive = jnp.where(observed, self.step(coefficients, 0.0, jnp.nan_to_num(y), x), 0)
        decays = jnp.append(jnp.where(observed, coefficients["beta"], 1), 0)
        states = linear_recurrence(decays[None], jnp.append(stats["start"], drive))
        return states[-1], states[:-1]

    def _innovations(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "CAViaR forecasts one quantile of the next day, so it cannot simulate or look further "
            "ahead. Fit it to returns over the whole horizon, or use a model of the whole "
            "distribution, such as `js.GARCH`."
        )

    _residual = _innovations
