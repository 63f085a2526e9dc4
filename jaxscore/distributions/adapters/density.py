"""An object of which only the density is known, which is enough for the log score."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, common_precision
from jaxscore._xla import jit_arrays
from jaxscore.distributions.adapters.wrapper import Wrapper, output_shape

T = TypeVar("T")

CIRCULAR = "is a distribution of angles, not of the real line"


class Density(Wrapper):
    """Anything with a `log_prob` written in `jax.numpy`.

    Args:
        distribution: The object.
        limitation: Why no other score takes it, as words that follow its name.
        event_shape: The shape of one outcome; by default, the object's own attribute.
    """

    _settings: ClassVar[tuple[str, ...]] = (*Wrapper._settings, "_name", "_why", "_event_shape")
    _name: str
    _why: str
    _event_shape: tuple[int, ...]

    def __init__(
        self, distribution: Any, limitation: str = "", event_shape: tuple[int, ...] | None = None
    ) -> None:
        event = tuple(
            getattr(distribution, "event_shape", ()) if event_shape is None else event_shape
        )
        why = limitation or (f"has event shape {event}" if event else "has no `cdf` method")
        self.__dict__.update(_name=type(distribution).__name__, _why=why, _event_shape=event)
        self._wrap(distribution, _scored_shape(distribution, event))

    @property
    def name(self) -> str:
        """The name of the object's class."""
        return self._name

    @property
    def event_shape(self) -> tuple[int, ...]:
        """The shape of one outcome."""
        return self._event_shape

    def log_prob(self, value: ArrayLike) -> Array:
        """The object's own log density."""
        return _log_prob(self, as_float(value, "value"))

    def refusal(self) -> TypeError:
        """The error for whatever needs more than the density."""
        kind = "MultivariateEnsemble" if self.event_shape else "Ensemble"
        return TypeError(
            f"{self.name} {self._why}, so only `log_score` takes it as it is. For other scores, "
            f"pass a `js.{kind}` of its samples."
        )

    def _sample_n(self, key: Array, n: int) -> Array:
        raise TypeError(f"Only the density of {self.name} is read: sample from the object itself.")


def or_density(convert: Callable[[Any], T], distribution: Any) -> T | Density:
    """`convert(distribution)`, or the density alone if one of its parts is refused."""
    try:
        return convert(distribution)
    except TypeError as refusal:
        return Density(distribution, f"has a part that cannot be read ({refusal})")


def has_method(value: Any, name: str) -> bool:
    """Whether `value` has this method. A table's columns are attributes too, and do not count."""
    return callable(getattr(value, name, None))


def has_cdf(distribution: Any) -> bool:
    """Whether a library's distribution implements the `cdf` that its base class declares."""
    try:
        jax.eval_shape(lambda x: distribution.cdf(x), 0.0)
    except NotImplementedError:
        return False
    return True


def shaped_by(y: Array, forecast: Any) -> Any:
    """`forecast`, or if it is a bare density, one whose outcomes are the axes of `y` it sums."""
    is_bare = not has_method(forecast, "cdf") and has_method(forecast, "log_prob")
    if not is_bare or hasattr(forecast, "event_shape"):
        return forecast
    return Density(forecast, event_shape=y.shape[len(_scored_shape(forecast, y.shape)) :])


def _scored_shape(distribution: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of the log density at points of this `shape`."""
    return output_shape(lambda x: distribution.log_prob(jnp.full(shape, x)), "log_prob")


@jit_arrays
def _log_prob(density: Density, x: Array) -> Array:
    def at(density: Density, x: Array) -> Array:
        return density._apply(lambda distribution, x: distribution.log_prob(x), x)

    density, x = common_precision((density, x))
    probe, event = at(*lax.stop_gradient((density, x))), density.event_shape
    if not probe.size:
        return probe
    # Off the support a formula is apt to have NaN derivatives, so it is given another's outcome.
    usable, x = jnp.isfinite(probe), jnp.broadcast_to(x, probe.shape + event)
    stand_in = lax.stop_gradient(x.reshape(-1, *event)[jnp.argmax(usable)])
    safe = jnp.where(usable.reshape(probe.shape + (1,) * len(event)), x, stand_in)
    return jnp.where(usable, at(density, safe), probe)
