"""Filtered historical simulation, in which the shocks are the model's own training residuals."""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from jaxscore._core.arrays import ArrayLike, PyTree
from jaxscore.distributions.empirical.scaled import ScaledEnsemble
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.volatility.innovations import Innovation, NormalInnovation
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.regressors import Regressors, as_regressors
from jaxscore.numerics.samples.ranking import argsort


@dataclass(frozen=True)
class EmpiricalInnovation(Innovation):
    """Shocks from a sample, which `HistoricalSimulation` puts among the coefficients.

    Args:
        standardised: Give the sample a mean of zero and a variance of one. A score needs that to
            tell the size of σ, which the residuals would otherwise undo.
    """

    standardised: bool = False

    def sample(self, residuals: Array, weights: Array) -> Coefficients:
        """The sorted `residuals` and their weights. Those of no weight repeat the largest."""
        if self.standardised:
            residuals -= jnp.average(residuals, weights=weights)
            residuals /= jnp.sqrt(jnp.average(residuals**2, weights=weights))
        order = argsort(jnp.where(weights > 0, residuals, jnp.inf))
        kept = jnp.minimum(jnp.arange(len(order)), jnp.sum(weights > 0) - 1)
        return {"shocks": residuals[order[kept]], "shock_weights": weights[order]}

    def distribution(self, coefficients: Coefficients, mean: Array, std: Array) -> ScaledEnsemble:
        return ScaledEnsemble(mean, std, coefficients["shocks"], coefficients["shock_weights"])


@dataclass(frozen=True)
class HistoricalSimulation(VolatilityModel):
    """y[t] = mean[t] + σ[t] z, where z is drawn from the residuals of the training days.

    It has no density, so in place of the log score it is trained by the normal quasi-likelihood.
    """

    innovation: EmpiricalInnovation

    @classmethod
    def of(cls, model: VolatilityModel) -> Self:
        """The mean and the volatility of `model`, with empirical shocks."""
        fields: dict[str, Any] = vars(model) | {"innovation": EmpiricalInnovation()}
        return cls(**fields)

    @property
    def _normal(self) -> VolatilityModel:
        fields: dict[str, Any] = vars(self) | {"innovation": NormalInnovation()}
        return VolatilityModel(**fields)

    @property
    def _trainee(self) -> VolatilityModel:
        return self if self.innovation.standardised else self._normal

    def _as_trained(self, by_likelihood: bool) -> Self:
        return replace(self, innovation=EmpiricalInnovation(standardised=not by_likelihood))

    def init(
        self, key: Array | None, y: ArrayLike, x: Any = None, *, weights: Array | None = None
    ) -> tuple[PyTree, PyTree]:
        """As for any volatility model. The `stats` keep all that gives the residuals."""
        params, stats = self._normal.init(key, y, x)
        regressors = as_regressors(x, len(stats["y"]))._asdict()
        weights = jnp.where(jnp.isnan(stats["y"]), 0, 1 if weights is None else weights)
        return params, stats | {
            "regressors": regressors,
            "weights": weights.astype(stats["y"].dtype),
        }

    def from_coefficients(self, *arguments: Any) -> tuple[PyTree, PyTree]:
        raise ValueError(
            'With `dist="empirical"` the shocks come from data. Fit the model to a series, and '
            "pass the coefficients as `fixed=`."
        )

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, Regressors]:
        coefficients, stats, y, x = self._normal._prepare(params, stats, y, x, horizon)
        past: Any = self._normal.apply(
            params, stats, stats["y"], stats["regressors"], has_gaps=True
        )
        # Masked first, since a NaN in a residual that is dropped would still reach the gradient.
        counts = stats["weights"] > 0
        shocks = jnp.where(counts, stats["y"] - past.loc, 0.0)
        residuals = shocks / jnp.where(counts, past.scale, 1.0)
        return coefficients | self.innovation.sample(residuals, stats["weights"]), stats, y, x

    def apply(
        self,
        params: PyTree,
        stats: PyTree,
        y: ArrayLike,
        /,
        x: Any = None,
        *,
        has_gaps: bool | None = None,
    ) -> ScaledEnsemble:
        """The forecast of each y[t]: the same shocks, at that day's mean and volatility."""
        normal: Any = self._normal.apply(params, stats, y, x, has_gaps=has_gaps)
        coefficients = self._prepare(params, stats, y, x)[0]
        return self.innovation.distribution(coefficients, normal.loc, normal.scale)
