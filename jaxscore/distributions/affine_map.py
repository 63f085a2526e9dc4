"""One step of an affine map of the outcomes: a shift or a scaling."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxscore._core.arrays import ArrayLike, as_float, is_float, is_readable


class AffineMap(NamedTuple):
    """x + operand if it `is_shift`, and otherwise x * operand."""

    operand: Array
    is_shift: bool
    #: Whether it is known to keep the order of every case's outcomes. A traced factor may not.
    is_increasing: bool

    @classmethod
    def shift(cls, value: ArrayLike) -> Self:
        """The map that adds `value`."""
        return cls(_as_operand(value, "shift"), is_shift=True, is_increasing=True)

    @classmethod
    def scaling(cls, value: ArrayLike) -> Self:
        """The map that multiplies by `value`."""
        factor = _as_operand(value, "factor")
        # Under `jit` a plain number is still known, though its array is not.
        known = np.asarray(value, float) if is_readable(value) else np.nan
        is_positive = bool(np.all((known > 0) & (known < np.inf)))
        return cls(factor, is_shift=False, is_increasing=is_positive)

    def __call__(self, x: Array) -> Array:
        """The image of `x`. A missing or infinite point gives the operand no derivative."""
        apply, finite = jnp.add if self.is_shift else jnp.multiply, jnp.isfinite(x)
        extreme = lax.stop_gradient(apply(x, self.operand))
        return jnp.where(finite, apply(jnp.where(finite, x, 0.0), self.operand), extreme)

    @property
    def factor(self) -> Array | float:
        """Its derivative."""
        return 1.0 if self.is_shift else self.operand

    def inverse(self) -> Self:
        """The map that undoes it."""
        return self._replace(operand=-self.operand if self.is_shift else 1 / self.operand)

    def of_scale(self, scale: Array) -> Array:
        """The image of a distance. A negative one stays invalid, even at a factor of zero."""
        return scale if self.is_shift else jnp.where(scale < 0, scale, jnp.abs(self.factor) * scale)

    def oriented(self, kept: Array, reflected: Array) -> Array:
        """`kept` for the cases whose order it keeps, and `reflected` for the others."""
        return kept if self.is_increasing else jnp.where(self.factor < 0, reflected, kept)

    def expanded(self, axis: int = -1) -> Self:
        """The same map for arrays with one more `axis`, such as that of the members."""
        if self.operand.ndim < -axis:
            return self
        return self._replace(operand=jnp.expand_dims(self.operand, axis))


def _as_operand(value: ArrayLike, name: str) -> Array:
    if callable(getattr(value, "log_prob", None)):
        raise TypeError(
            f"A forecast cannot be combined with {type(value).__name__} by arithmetic, because the "
            "sum or product of two forecasts depends on how they move together. To average "
            "forecasts, use `js.Pool`. To add outcomes, add samples and make a `js.Ensemble`."
        )
    return at_least_single(as_float(value, name))


def at_least_single(array: Array) -> Array:
    """Half precision as float32. Unlike `common_precision`, it leaves a Python number weak."""
    return array.astype(jnp.float32) if is_float(array) and array.dtype.itemsize < 4 else array
