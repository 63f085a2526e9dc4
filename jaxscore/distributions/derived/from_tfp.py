"""Our forms of the distributions of TensorFlow Probability's JAX substrate."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxscore.distributions.adapters.density import CIRCULAR, Density
from jaxscore.distributions.adapters.foreign import LIBRARIES, Conversion, Library
from jaxscore.distributions.adapters.reading import as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.derived.from_distrax import as_continuous
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.derived.pool import Pool
from jaxscore.distributions.derived.transformed import Transformed
from jaxscore.distributions.derived.truncated import Truncated
from jaxscore.distributions.families.beta import Beta
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.distributions.families.exponential import Exponential
from jaxscore.distributions.families.gamma import Gamma
from jaxscore.distributions.families.ged import GED
from jaxscore.distributions.families.gev import GEV
from jaxscore.distributions.families.gpd import GPD
from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.log_logistic import LogLogistic
from jaxscore.distributions.families.log_normal import LogNormal
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.distributions.families.negative_binomial import NegativeBinomial
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.poisson import Poisson
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.distributions.families.uniform import Uniform
from jaxscore.distributions.multivariate.categorical import Bernoulli, Categorical
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.distributions.multivariate.student_t import MultivariateStudentT
from jaxscore.numerics.matrices import row_products


def _transformed(d: Any) -> Batched | None:
    if len(d.event_shape) or not d.bijector._is_injective:
        return None
    d = _in_default_precision(d)
    return Transformed(as_continuous(d.distribution, "Its base"), d.bijector)


def _independent(d: Any) -> Batched | None:
    base, rank = as_forecast(d.distribution), len(d.event_shape)
    if isinstance(base, Normal) and rank == 1:
        return MultivariateNormal.independent(base.loc, base.scale)
    return None if rank else base


def _multivariate_normal(d: Any) -> MultivariateNormal:
    return MultivariateNormal.from_covariance(d.mean(), d.covariance())


def _multivariate_t(d: Any) -> MultivariateStudentT:
    scale = d.scale.to_dense()
    return MultivariateStudentT(d.df, d.loc, jnp.linalg.cholesky(row_products(scale, scale)))


def _support(d: Any) -> tuple[Any, Any] | None:
    """The image of the line under the bijector that a continuous distribution has for samplers."""
    try:
        bijector = d.experimental_default_event_space_bijector()
    except NotImplementedError:
        return None
    if bijector is None:
        return None
    first, last = jax.lax.stop_gradient((bijector.forward(-jnp.inf), bijector.forward(jnp.inf)))
    return jnp.minimum(first, last), jnp.maximum(first, last)


def _in_default_precision(d: Any) -> Any:
    """It reads Python numbers as float32 even where JAX's are float64, and will not mix the two."""
    if d.dtype != jnp.float32 or jnp.result_type(float) == jnp.float32:
        return d
    return jax.tree.map(lambda a: jnp.asarray(a, float) if jnp.result_type(a).kind == "f" else a, d)


_CONVERSIONS: dict[str, Conversion] = {
    "Normal": lambda d: Normal(d.loc, d.scale),
    "StudentT": lambda d: StudentT(d.df, d.loc, d.scale),
    "Cauchy": lambda d: StudentT(1.0, d.loc, d.scale),
    "Laplace": lambda d: Laplace(d.loc, d.scale),
    "Logistic": lambda d: Logistic(d.loc, d.scale),
    "GeneralizedNormal": lambda d: GED(d.power, d.loc, d.scale),
    "Gumbel": lambda d: GEV(0.0, d.loc, d.scale),
    "GeneralizedExtremeValue": lambda d: GEV(d.concentration, d.loc, d.scale),
    "GeneralizedPareto": lambda d: GPD(d.concentration, d.loc, d.scale),
    "Pareto": lambda d: GPD(1 / d.concentration, d.scale, d.scale / d.concentration),
    "Uniform": lambda d: Uniform(d.low, d.high),
    "Exponential": lambda d: Exponential(d.rate),
    "Gamma": lambda d: Gamma(d.concentration, jnp.exp(d.log_rate) if d.rate is None else d.rate),
    "Chi2": lambda d: Gamma(d.df / 2, 0.5),
    "Beta": lambda d: Beta(d.concentration1, d.concentration0),
    "LogNormal": lambda d: LogNormal(d.loc, d.scale),
    "LogLogistic": lambda d: LogLogistic(d.loc, d.scale),
    "HalfNormal": lambda d: Truncated(Normal(0.0, d.scale), low=0.0),
    "TruncatedNormal": lambda d: Truncated(Normal(d.loc, d.scale), d.low, d.high),
    "VonMises": lambda d: Density(d, CIRCULAR),
    "Deterministic": lambda d: as_forecast(d.loc),
    "Poisson": lambda d: Poisson(d.rate_parameter()),
    "Binomial": lambda d: Binomial(d.total_count, d.probs_parameter()),
    "NegativeBinomial": lambda d: NegativeBinomial.from_mean(d.mean(), d.total_count),
    "Geometric": lambda d: NegativeBinomial.from_mean(d.mean(), 1.0),
    "Bernoulli": lambda d: Bernoulli.from_logit(d.logits_parameter()),
    "Categorical": lambda d: Categorical.from_log_probs(jax.nn.log_softmax(d.logits_parameter())),
    "OrderedLogistic": lambda d: Categorical.from_log_probs(d.categorical_log_probs()),
    "MultivariateNormalDiag": lambda d: MultivariateNormal.independent(d.mean(), d.stddev()),
    "MultivariateNormalTriL": _multivariate_normal,
    "MultivariateNormalFullCovariance": _multivariate_normal,
    "MultivariateStudentTLinearOperator": _multivariate_t,
    "Independent": _independent,
    "TransformedDistribution": _transformed,
    "MixtureSameFamily": lambda d: Mixture(
        d.mixture_distribution.logits_parameter(), d.components_distribution
    ),
    "Mixture": lambda d: Pool(d.cat.logits_parameter(), list(d.components)),
}

LIBRARIES["tensorflow_probability"] = Library(_CONVERSIONS, _support, _in_default_precision)
