"""Elementary functions, written so that values and derivatives survive their awkward points."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxscore._core.modes import custom_jvp
from jaxscore._xla import by_platform
from jaxscore.numerics.polynomials import polynomial

LOG_HALF = math.log(0.5)

# Below this the closed forms lose digits in their second derivatives, and series take over.
_SERIES_RADIUS = 0.05
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def _by_size(x: Array) -> tuple[Array, Array, Array]:
    """Where a series applies, a safe `x` for it, and a safe `x` for the closed form.

    XLA may round `x` differently at each use, so the stand-ins are right at the switch.
    """
    small, edge = jnp.abs(x) < _SERIES_RADIUS, jnp.where(x < 0, -_SERIES_RADIUS, _SERIES_RADIUS)
    return small, jnp.where(small, x, edge), jnp.where(small, edge, x)


def log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x, smooth through zero."""
    small, near, far = _by_size(x)
    series = polynomial([(-1) ** k / (k + 1) for k in range(13)], near)
    return jnp.where(small, series, jnp.log1p(far) / far)


def expm1_ratio(x: Array) -> Array:
    """(exp(x) - 1) / x, smooth through zero."""
    small, near, far = _by_size(x)
    series = polynomial([1 / math.factorial(k + 1) for k in range(9)], near)
    return jnp.where(small, series, (jnp.exp(far) - 1) / far)


def _one_less_exp_by_bits(x: Array) -> Array:
    """From exp(x) = 2^k exp(rest)."""
    info, x = jnp.finfo(x.dtype), jnp.where(x < -40, -40, x)
    k = jnp.floor(x / math.log(2) + 0.5)
    exponent, rest = k.astype("int32") + info.maxexp - 1, x - k * math.log(2)
    power = lax.bitcast_convert_type(exponent.astype(f"int{info.bits}") << info.nmant, x.dtype)
    growth = rest * polynomial([1 / math.factorial(n + 1) for n in range(13)], rest)
    return (1 - power) - power * growth


@custom_jvp
def one_less_exp(x: Array) -> Array:
    """1 - exp(x) for x <= 0. On a CPU, XLA's `expm1` takes twice as long."""
    return by_platform(x, cpu=_one_less_exp_by_bits, default=lambda x: -jnp.expm1(x))


one_less_exp.defjvps(lambda dx, value, _: (value - 1) * dx)


def anywhere(mask: Array) -> Array:
    """`mask.any()`, as a sum, which XLA compiles to fewer kernels."""
    return jnp.sum(mask, dtype=jnp.float32) > 0


def zero_if_nan(x: Array) -> Array:
    """`x`, with zero for NaN so that no derivative is spoilt."""
    return jnp.where(jnp.isnan(x), 0.0, x)


def clamp(x: Array | float, low: Array | float, high: Array | float) -> Array:
    """Like `jnp.clip`, but an `x` that equals a limit keeps the whole of its own derivative."""
    return jnp.where(x < low, low, jnp.where(x > high, high, x))


def capped_exp(x: Array) -> Array:
    """exp(x), kept finite so that a factor of zero silences it."""
    return jnp.exp(jnp.minimum(x, 0.75 * math.log(jnp.finfo(x.dtype).max)))


def safe_log(x: Array) -> Array:
    """log(x), which is -inf with zero derivative at zero."""
    zero = x == 0
    return jnp.where(zero, -jnp.inf, jnp.log(jnp.where(zero, 1.0, x)))


def _log_by_bits(x: Array) -> Array:
    """From x = 2^k m, with m from √½ to √2, and log m = 2 atanh(s)."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    k = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = lax.bitcast_convert_type(bits - (k << 52), x.dtype)
    s = (m - 1) / (m + 1)
    power = k.astype(jnp.int32).astype(x.dtype)
    value = power * math.log(2) + s * polynomial([2 / (2 * n + 1) for n in range(11)], s * s)
    return jnp.where(x < jnp.inf, value, x)


@custom_jvp
def quick_log(x: Array) -> Array:
    """log(x) for x above 1e-307, to two ulps. A CPU's float64 `log` unvectorises its kernel."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    return by_platform(x, cpu=_log_by_bits, default=jnp.log)


quick_log.defjvps(lambda dx, _, x: dx / x)


def safe_sqrt(x: Array) -> Array:
    """sqrt(x), with zero derivative at zero."""
    zero = x == 0
    return jnp.where(zero, 0.0, jnp.sqrt(jnp.where(zero, 1.0, x)))


def reciprocal_sqrt(x: Array) -> Array:
    """1 / sqrt(x). XLA would make that `rsqrt`, which without AVX-512 unvectorises its kernel."""
    return jnp.sqrt(1 / x)


def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0, which is -inf with zero derivative at zero."""
    # XLA may round x differently at each use, so both stand-ins are right at the switch.
    near_zero = x > LOG_HALF
    near = safe_log(-jnp.expm1(jnp.where(near_zero, jnp.minimum(x, 0.0), LOG_HALF)))
    return jnp.where(near_zero, near, jnp.log1p(-jnp.exp(jnp.where(near_zero, LOG_HALF, x))))


def log_sum_exp(terms: Array, axis: int = -1) -> Array:
    """log(sum(exp(terms))), with zero derivative where every term is -inf."""
    peak = jnp.max(lax.stop_gradient(terms), axis, keepdims=True)
    peak = jnp.where(jnp.isfinite(peak), peak, 0.0)
    return safe_log(jnp.sum(jnp.exp(terms - peak), axis)) + jnp.squeeze(peak, axis)


def log_add_exp(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b)), with zero derivative where both are -inf."""
    empty = jnp.isneginf(a) & jnp.isneginf(b)
    return jnp.where(empty, -jnp.inf, jnp.logaddexp(jnp.where(empty, 0.0, a), b))


def log_times(log_weight: Array, log_value: Array) -> Array:
    """log(weight * value), where a zero weight silences even an infinite value."""
    return jnp.where(log_weight == -jnp.inf, -jnp.inf, log_weight + log_value)


def log_sub_exp(a: Array, b: Array) -> Array:
    """log(exp(a) - exp(b)) for a >= b, with zero derivative where they are equal."""
    return a + log1mexp(b - jnp.where(jnp.isneginf(a), 0.0, a))


def log_from_smaller(log_probability: Array, log_complement: Array) -> Array:
    """`log_probability`, taken from its complement where that is smaller and so more exact."""
    likely = log_complement < LOG_HALF
    from_complement = jnp.log1p(-jnp.exp(jnp.where(likely, log_complement, LOG_HALF)))
    return jnp.where(likely, from_complement, log_probability)


def weighted(weight: Array, value: Array | float) -> Array:
    """weight * value, where a zero weight silences even an infinite value.

    A value that is not finite gives no derivative, so that a case that is masked later spoils none.
    """
    finite = jnp.isfinite(value)
    extreme = lax.stop_gradient(weight * jnp.where((weight == 0) & jnp.isinf(value), 0.0, value))
    return jnp.where(finite, weight * jnp.where(finite, value, 0.0), extreme)


def pinball(error: Array, level: Array) -> Array:
    """The loss of a quantile that lies `error` above the observation."""
    return jnp.where(error > 0, 1 - level, -level) * error


def just_below(x: Array) -> Array:
    """A number an ulp or two under `x`, so that F(just_below(x)) is P(X < x)."""
    info = jnp.finfo(x.dtype)
    # Steps near the smallest float would be flushed to zero by later arithmetic.
    step = jnp.maximum(jnp.abs(x) * info.eps, info.tiny**0.5)
    return x - lax.stop_gradient(jnp.where(jnp.isfinite(x), step, 0.0))
