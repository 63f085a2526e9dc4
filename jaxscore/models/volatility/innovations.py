"""The shape of the daily shocks."""

import abc
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from jaxscore.distributions.base import Forecast
from jaxscore.distributions.families.ged import GED
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.skew_t import SkewT
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.constraints import angle_between, between
from jaxscore.numerics.special import student_t

_INVERSE_DF = (1e-4, 1 / 2.01)
_SKEW = (-0.999, 0.999)
# Below a shape of one the GED has a cusp, which puts a local optimum at every observation.
_INVERSE_SHAPE = (0.01, 1 / 1.01)


class Innovation(abc.ABC):
    """A family of shocks with a given mean and standard deviation.

    By default its shape coefficients are their own unconstrained parameters.
    """

    @abc.abstractmethod
    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> Forecast:
        """The forecast with these moments."""

    def guess(self) -> dict[str, float]:
        """Starting shape coefficients."""
        return {}

    def constrain(self, params: Coefficients) -> Coefficients:
        """Shape coefficients from unconstrained parameters."""
        return params

    def unconstrain(self, coefficients: Coefficients) -> Coefficients:
        """Undo `constrain`."""
        return {name: coefficients[name] for name in self.guess()}

    def downside_share(self, coefficients: Coefficients) -> Array | float:
        """The share of the variance that comes from negative shocks."""
        return 0.5


@dataclass(frozen=True)
class NormalInnovation(Innovation):
    """Normal shocks."""

    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> Normal:
        return Normal(mean, std)


@dataclass(frozen=True)
class StudentTInnovation(Innovation):
    """Student-t shocks, with `df` from 2.01 to 10,000."""

    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> Forecast:
        df = coefficients["df"]
        return StudentT(df, mean, std * jnp.sqrt(1 - 2 / df))

    def guess(self) -> dict[str, float]:
        return {"df": 7.0}

    def constrain(self, params: Coefficients) -> Coefficients:
        return {"df": 1 / between(params["df"], *_INVERSE_DF)}

    def unconstrain(self, coefficients: Coefficients) -> Coefficients:
        return {"df": angle_between(1 / coefficients["df"], *_INVERSE_DF)}


@dataclass(frozen=True)
class SkewTInnovation(StudentTInnovation):
    """Hansen's skewed t shocks, with `skew` from -0.999 to 0.999."""

    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> SkewT:
        return SkewT.from_moments(coefficients["df"], coefficients["skew"], mean, std)

    def guess(self) -> dict[str, float]:
        return super().guess() | {"skew": 0.0}

    def constrain(self, params: Coefficients) -> Coefficients:
        return super().constrain(params) | {"skew": between(params["skew"], *_SKEW)}

    def unconstrain(self, coefficients: Coefficients) -> Coefficients:
        skew = angle_between(coefficients["skew"], *_SKEW)
        return super().unconstrain(coefficients) | {"skew": skew}

    def downside_share(self, coefficients: Coefficients) -> Array:
        # Mirrored to a negative skew, all the negative shocks lie in the left half.
        df, skew = coefficients["df"], coefficients["skew"]
        shock = SkewT.from_moments(df, -jnp.abs(skew), 0.0, 1.0)
        left = 1 - shock.skew
        edge = -shock.loc / (left * shock.scale)
        mass = student_t.cdf(edge, df)
        first = -(df + edge**2) / (df - 1) * jnp.exp(student_t.log_pdf(edge, df))
        second = (edge * first * (df - 1) + df * mass) / (df - 2)
        share = left**3 * shock.scale**2 * (second - 2 * edge * first + edge**2 * mass)
        return jnp.where(skew < 0, share, 1 - share)


@dataclass(frozen=True)
class GEDInnovation(Innovation):
    """Generalised error shocks, with `shape` from 1.01 to 100; 2 is the normal."""

    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> GED:
        shape = coefficients["shape"]
        return GED(shape, mean, std * jnp.exp((lax.lgamma(1 / shape) - lax.lgamma(3 / shape)) / 2))

    def guess(self) -> dict[str, float]:
        return {"shape": 1.5}

    def constrain(self, params: Coefficients) -> Coefficients:
        return {"shape": 1 / between(params["shape"], *_INVERSE_SHAPE)}

    def unconstrain(self, coefficients: Coefficients) -> Coefficients:
        return {"shape": angle_between(1 / coefficients["shape"], *_INVERSE_SHAPE)}


INNOVATIONS: dict[str, Innovation] = {
    "normal": NormalInnovation(),
    "t": StudentTInnovation(),
    "skewt": SkewTInnovation(),
    "ged": GEDInnovation(),
}
