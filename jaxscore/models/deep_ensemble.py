"""Deep ensembles: several networks, widened and pooled into one forecast."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.options import accepted_by, check_count
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.families import FAMILIES
from jaxscore.models.mdn import MDN
from jaxscore.models.statistics import observed_moments

_DEFAULT_MEMBER = MDN()


def start_widening(error: Array) -> PyTree:
    """A slight widening, for a root mean square `error` in standard deviations of `y`."""
    return {
        "log_inflation": jnp.array([0.0, 0.5], error.dtype),
        "log_added_spread": jnp.log(error) + jnp.array([-1.5, 0.5], error.dtype),
        "tail_logit": jnp.array(-2.5, error.dtype),
    }


def widen(widening: PyTree, scale: Array, forecast: Mixture) -> Mixture:
    """Split each component into a body and a tail, each of scale √((a s)² + b²).

    s is the component's scale, a the inflation and b the added spread. Unlike t tails, a scale
    mixture keeps the family, and with it the closed form of the CRPS.
    """
    widening, scale, forecast = common_precision((widening, scale, forecast))
    count = forecast.logits.shape[-1]
    log_weights = jax.nn.log_sigmoid(jnp.stack([-widening["tail_logit"], widening["tail_logit"]]))
    log_weights, log_inflation, log_added = (
        jnp.repeat(pair, count)
        for pair in (log_weights, widening["log_inflation"], widening["log_added_spread"])
    )
    twice = jax.tree.map(lambda array: jnp.concatenate([array, array], -1), forecast)
    parameters = twice.components._parameters()
    parameters["scale"] = jnp.hypot(
        jnp.exp(log_inflation) * parameters["scale"], scale * jnp.exp(log_added)
    )
    return Mixture(twice.logits + log_weights, type(twice.components)(**parameters))


@dataclass(frozen=True)
class DeepEnsemble(Model):
    """Networks from different random starts, pooled into one forecast, with nothing to tune.

    `fit` trains each member without one fold of the cases. On the cases left out it chooses the
    weight decay, and then how far to widen the members' spread and tails. The forecast is the
    equal mixture of the widened members, as in Lakshminarayanan, Pritzel and Blundell (2017).
    By default a member takes two steps of 128 cases for each row, from 3000 to 16,000 steps.

    Args:
        model: Each member: an MDN, or another regression whose forecast is a normal, logistic
            or t distribution, or a mixture of one of these. Its `penalty` is multiplied by a
            factor from 0.01 to 2.5, which the fit keeps as `params["decay_factor"]`.
        members: The number of members, and of folds.

    Examples:
        >>> model, x = js.DeepEnsemble(js.MDN(hidden=(8,)), members=4), jnp.linspace(0, 1, 50)
        >>> params, stats = model.init(jax.random.key(0), jnp.sin(x), x)
        >>> model.apply(params, stats, x).weights.shape  # A body and a tail for each component.
        (50, 24)
    """

    model: Model = _DEFAULT_MEMBER
    members: int = 8

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise TypeError(
                f"`model` must be a regression model such as `js.MDN()`, but it is {self.model!r}."
            )
        if self.model.is_time_series or isinstance(self.model, DeepEnsemble):
            raise TypeError(
                f"{self.model} cannot be a member of a DeepEnsemble, which needs a single "
                "regression model such as `js.MDN()`."
            )
        check_count("members", self.members, 2)

    @property
    def _takes_any_table(self) -> bool:  # type: ignore[override]
        return self.model._takes_any_table

    def optimizer(self, steps: int) -> optax.GradientTransformation | None:
        return self.model.optimizer(steps)

    def check(self, y: np.ndarray, x: PyTree) -> None:
        self.model.check(y, x)
        if len(y) < self.members:
            raise ValueError(
                f"Each of the {self.members} `members` needs a case to leave out, but there are "
                f"only {len(y)} cases."
            )

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        hold = jax.vmap(lambda own, facts: self.model._hold(own, facts, values, far=far))
        return params | {"members": hold(params["members"], stats["members"])}

    def init(
        self, key: Array | None, y: ArrayLike, x: Any = None, *, weights: Array | None = None
    ) -> tuple[PyTree, PyTree]:
        """Each member's start and `stats`, stacked on a first axis. With no key, the seed is 0."""
        y = common_precision(as_float(y, "y"))
        if y.ndim > 1:
            raise ValueError(
                f"A DeepEnsemble forecasts one number a case, but `y` has shape {y.shape}. Fit "
                "one to each column, or fit a `js.MDN` to them all."
            )
        keys = jax.random.split(jax.random.key(0) if key is None else key, self.members)
        weighting = {} if weights is None else accepted_by(self.model.init, {"weights": weights})
        members, stats = jax.vmap(lambda key: self.model.init(key, y, x, **weighting))(keys)
        scale = common_precision((observed_moments(y, y, weights)[1], members))[0]
        one = jnp.ones_like(scale)
        params = {"members": members, "widening": start_widening(one), "decay_factor": one}
        return params, {"members": stats, "scale": scale}

    def _member_forecast(self, params: PyTree, stats: PyTree, x: Any) -> Mixture:
        """One member's forecast, as a mixture whose logits are log weights and span the cases."""
        forecast: Any = self.model.apply(params, stats, x)
        family = type(forecast.components if isinstance(forecast, Mixture) else forecast)
        if family not in FAMILIES.values():
            raise TypeError(
                "A DeepEnsemble widens normal, logistic and t forecasts and their mixtures, but "
                f"{self.model} gives {family.__name__}."
            )
        if not isinstance(forecast, Mixture):
            forecast = Mixture(jnp.zeros(1, forecast.dtype), forecast[..., None])
        mixture = Mixture(jax.nn.log_softmax(forecast.logits), forecast.components)
        return mixture.broadcast_to(mixture.batch_shape)

    def apply(self, params: PyTree, stats: PyTree, x: Any, /) -> Mixture:
        """One mixture for each row of `x`, whose components run member by member."""

        def widened(own_params: PyTree, own_stats: PyTree) -> Mixture:
            forecast = self._member_forecast(own_params, own_stats, x)
            return widen(params["widening"], stats["scale"], forecast)

        each = jax.vmap(widened, out_axes=-2)(params["members"], stats["members"])
        return jax.tree.map(lambda array: lax.collapse(array, array.ndim - 2), each)
