"""One distribution for every case: the baseline that a model must beat."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision, is_array
from jaxscore._core.options import check_choice
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.empirical.ensemble import Ensemble
from jaxscore.distributions.families.count import Count
from jaxscore.distributions.families.ged import GED
from jaxscore.distributions.families.log_symmetric import LogSymmetric
from jaxscore.distributions.families.skew_t import SkewT
from jaxscore.models.base import Model
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.families import FAMILIES, START_DF
from jaxscore.models.statistics import observed_moments, observed_quantiles

_NAMED = FAMILIES | {"skewt": SkewT, "ged": GED, "empirical": lambda: None}

# Each maps an unconstrained number to a parameter, and zero to a start that suits the data.
_Rule = Callable[[Array, PyTree], Array]
_RULES: dict[str, _Rule] = {
    "loc": lambda p, stats: stats["median"] + stats["scale"] * p,
    "low": lambda p, stats: stats["min"] + stats["scale"] * (p - 0.1),
    "high": lambda p, stats: stats["max"] + stats["scale"] * (p + 0.1),
    **dict.fromkeys(
        ("scale", "left_scale", "right_scale"), lambda p, stats: stats["scale"] * jnp.exp(p)
    ),
    **dict.fromkeys(("concentration", "alpha", "beta", "dispersion"), lambda p, stats: jnp.exp(p)),
    "rate": lambda p, stats: jnp.exp(p) / stats["mean"],
    "total_count": lambda p, stats: jnp.exp(p) * stats["mean"],
    "probs": lambda p, stats: jax.nn.sigmoid(p),
    "df": lambda p, stats: START_DF * jnp.exp(p),
    "skew": lambda p, stats: jnp.tanh(p),
    **dict.fromkeys(("shape", "logit"), lambda p, stats: p),
}
# Where a family gives a name a meaning of its own.
_OWN_RULES: dict[type, dict[str, _Rule]] = {
    Count: {"rate": _RULES["total_count"]},
    GED: {"shape": lambda p, stats: 2 * jnp.exp(p)},
}


@dataclass(frozen=True)
class Unconditional(Model):
    """The same distribution for every case, whatever the inputs.

    `fit.forecast()` is that distribution. Given a series or the rows of `x`, it is repeated for
    each case, so it can stand in for any other model.

    Args:
        dist: "normal", "logistic", "t", "skewt" or "ged"; "empirical", the training sample as
            an `Ensemble`, which needs a score such as `crps`; or any family, such as `js.Gamma`.
            Arguments of the family that have a default are held there, so
            `functools.partial(js.GPD, loc=0)` fixes the threshold.

    Examples:
        >>> baseline = js.fit(js.Unconditional(), [1, 2, 6])
        >>> print(baseline.forecast([7, 5]).mean().round(4))
        [3. 3.]
    """

    dist: str | Callable[..., ForecastLike] = "normal"

    def __post_init__(self) -> None:
        if isinstance(self.dist, str):
            check_choice("dist", self.dist, tuple(_NAMED))
        elif not callable(self.dist):
            raise TypeError(f"Pass a family, such as `js.Normal` or 'normal', not {self.dist!r}.")
        self._rules()  # Raises now if a parameter is unknown.

    @property
    def _family(self) -> Any:
        return _NAMED[self.dist] if isinstance(self.dist, str) else self.dist

    @property
    def _padding(self) -> Literal["copies"] | None:
        return None if self.dist == "empirical" else "copies"  # Padding would become members.

    def _is_a(self, kind: type) -> bool:
        family = getattr(self._family, "func", self._family)
        return isinstance(family, type) and issubclass(family, kind)

    def _rules(self) -> dict[str, _Rule]:
        """The rule of each parameter to estimate."""
        family = getattr(self._family, "func", self._family)
        fixed = getattr(self._family, "keywords", {})
        # A class's own signature would be that of `__new__`, which takes anything.
        is_class = isinstance(family, type)
        arguments = inspect.signature(family.__init__ if is_class else family).parameters
        taken = is_class + len(getattr(self._family, "args", ()))
        names = [a.name for a in list(arguments.values())[taken:] if a.default is a.empty]
        rules = _RULES | next((own for kind, own in _OWN_RULES.items() if self._is_a(kind)), {})
        if "dispersion" in arguments:  # Only then is a `mean` known to be positive.
            rules["mean"] = _RULES["total_count"]
        if unknown := [name for name in names if name not in rules and name not in fixed]:
            raise ValueError(
                f"There is no start or constraint for the parameter `{unknown[0]}`. Name it one "
                f"of {', '.join(rules)}, or pass `fit` a function with starting `params`."
            )
        return {name: rules[name] for name in names if name not in fixed}

    def init(
        self, key: Array | None, y: ArrayLike, x: Any = None, *, weights: Array | None = None
    ) -> tuple[PyTree, PyTree]:
        """A start that matches the data's centre and spread. `key` and `x` are not used."""
        y = common_precision(as_float(y, "y"))
        if y.ndim != 1:
            raise ValueError(f"`y` must hold one number a case, but it has shape {y.shape}.")
        if self.dist == "empirical":
            return {}, {"y": y} | ({} if weights is None else {"weights": weights})
        values = jnp.log(y) if self._is_a(LogSymmetric) else y
        mean, deviation = observed_moments(values, y, weights)
        lowest, lower, median, upper, highest = observed_quantiles(
            values, jnp.linspace(0, 1, 5, dtype=y.dtype), weights
        )
        # Outliers do not move the quartiles, but ties can make them meet.
        scale = jnp.where(upper > lower, upper - lower, deviation)
        stats = {"mean": mean, "median": median, "scale": scale, "min": lowest, "max": highest}
        return dict.fromkeys(self._rules(), jnp.zeros_like(mean)), stats

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        return {name: rule(params[name], stats) for name, rule in self._rules().items()}

    def apply(self, params: PyTree, stats: PyTree, x: Any = None, /) -> Forecast:
        """The distribution, once for each case of `x` if there is one."""
        if self.dist == "empirical":
            forecast: Forecast = Ensemble(
                stats["y"], weights=stats.get("weights"), skip_missing=True
            )
        else:
            forecast = as_univariate(self._family(**self.coefficients(params, stats)))
        inputs = [leaf for leaf in jax.tree.leaves(x) if is_array(leaf)]
        return forecast.broadcast_to(inputs[0].shape[:1]) if inputs else forecast
