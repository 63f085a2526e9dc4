"""Our forms of NumPyro's distributions."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit

from jaxscore.distributions.adapters.density import CIRCULAR, Density
from jaxscore.distributions.adapters.foreign import LIBRARIES, Conversion, Library
from jaxscore.distributions.adapters.reading import as_forecast
from jaxscore.distributions.batched import Batched
from jaxscore.distributions.derived.from_distrax import as_continuous
from jaxscore.distributions.derived.mixture import Mixture
from jaxscore.distributions.derived.pool import Pool
from jaxscore.distributions.derived.transformed import Transformed
from jaxscore.distributions.derived.truncated import Truncated
from jaxscore.distributions.derived.zero_inflated import ZeroInflated
from jaxscore.distributions.families.beta import Beta
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.distributions.families.exponential import Exponential
from jaxscore.distributions.families.gamma import Gamma
from jaxscore.distributions.families.gev import GEV
from jaxscore.distributions.families.gpd import GPD
from jaxscore.distributions.families.laplace import Laplace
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


class _Bijector:
    """A chain of NumPyro's transforms under distrax's names."""

    def __init__(self, transforms: list[Any]) -> None:
        self.transforms = transforms

    def forward(self, u: Array) -> Array:
        for transform in self.transforms:
            u = transform(u)
        return u

    def inverse(self, x: Array) -> Array:
        for transform in reversed(self.transforms):
            x = transform.inv(x)
        return x

    def inverse_log_det_jacobian(self, x: Array) -> Array:
        return jnp.log(jnp.abs(jax.jvp(self.inverse, (x,), (jnp.ones_like(x),))[1]))


def _transformed(d: Any) -> Batched | None:
    # The absolute value is the one transform that is not monotone.
    if d.event_shape or any(type(each).__name__ == "AbsTransform" for each in d.transforms):
        return None
    return Transformed(as_continuous(d.base_dist, "Its base"), _Bijector(d.transforms))


def _independent(d: Any) -> Batched | None:
    base = as_forecast(d.base_dist)
    if isinstance(base, Normal) and d.reinterpreted_batch_ndims == 1:
        return MultivariateNormal.independent(base.loc, base.scale)
    return None if d.reinterpreted_batch_ndims else base


def _expanded(d: Any) -> Batched:
    return as_forecast(d.base_dist).broadcast_to(d.batch_shape)


def _support(d: Any) -> tuple[Any, Any] | None:
    if d.is_discrete:
        return None
    return getattr(d.support, "lower_bound", -jnp.inf), getattr(d.support, "upper_bound", jnp.inf)


def _negative_binomial(d: Any) -> NegativeBinomial:
    return NegativeBinomial.from_mean(d.mean, d.concentration)


def _zero_inflated(d: Any) -> ZeroInflated:
    return ZeroInflated(d.base_dist, logit(d.gate))


_CONVERSIONS: dict[str, Conversion] = {
    "Normal": lambda d: Normal(d.loc, d.scale),
    "StudentT": lambda d: StudentT(d.df, d.loc, d.scale),
    "Cauchy": lambda d: StudentT(1.0, d.loc, d.scale),
    "Laplace": lambda d: Laplace(d.loc, d.scale),
    "Logistic": lambda d: Logistic(d.loc, d.scale),
    "Gumbel": lambda d: GEV(0.0, d.loc, d.scale),
    "Uniform": lambda d: Uniform(d.low, d.high),
    "Exponential": lambda d: Exponential(d.rate),
    "Gamma": lambda d: Gamma(d.concentration, d.rate),
    "Chi2": lambda d: Gamma(d.concentration, d.rate),
    "Beta": lambda d: Beta(d.concentration1, d.concentration0),
    "BetaProportion": lambda d: Beta(d.concentration1, d.concentration0),
    "LogNormal": lambda d: LogNormal(d.loc, d.scale),
    "Pareto": lambda d: GPD(1 / d.alpha, d.scale, d.scale / d.alpha),
    "HalfNormal": lambda d: Truncated(Normal(0.0, d.scale), low=0.0),
    "VonMises": lambda d: Density(d, CIRCULAR),
    "Poisson": lambda d: Poisson(d.rate),
    "BinomialProbs": lambda d: Binomial(d.total_count, d.probs),
    "BinomialLogits": lambda d: Binomial(d.total_count, d.probs),
    "GammaPoisson": _negative_binomial,
    "NegativeBinomial2": _negative_binomial,
    "NegativeBinomialProbs": _negative_binomial,
    "NegativeBinomialLogits": _negative_binomial,
    "GeometricProbs": lambda d: NegativeBinomial(1.0, d.probs),
    "GeometricLogits": lambda d: NegativeBinomial.from_mean(jnp.exp(-d.logits), 1.0),
    "BernoulliProbs": lambda d: Bernoulli.from_probability(jnp.asarray(d.probs)),
    "BernoulliLogits": lambda d: Bernoulli.from_logit(jnp.asarray(d.logits)),
    "CategoricalProbs": lambda d: Categorical.from_probs(d.probs),
    "OrderedLogistic": lambda d: Categorical.from_probs(d.probs),
    "CategoricalLogits": lambda d: Categorical.from_log_probs(jax.nn.log_softmax(d.logits)),
    "MultivariateNormal": lambda d: MultivariateNormal(d.loc, d.scale_tril),
    "MultivariateStudentT": lambda d: MultivariateStudentT(d.df, d.loc, d.scale_tril),
    "Independent": _independent,
    "ExpandedDistribution": _expanded,
    "TransformedDistribution": _transformed,
    "LeftTruncatedDistribution": lambda d: Truncated(d.base_dist, low=d.low),
    "RightTruncatedDistribution": lambda d: Truncated(d.base_dist, high=d.high),
    "TwoSidedTruncatedDistribution": lambda d: Truncated(d.base_dist, d.low, d.high),
    "ZeroInflatedProbs": _zero_inflated,
    "ZeroInflatedPoisson": _zero_inflated,
    "ZeroInflatedLogits": lambda d: ZeroInflated(d.base_dist, d.gate_logits),
    "MixtureSameFamily": lambda d: Mixture(d.mixing_distribution.logits, d.component_distribution),
    "MixtureGeneral": lambda d: Pool(d.mixing_distribution.logits, d.component_distributions),
}

LIBRARIES["numpyro"] = Library(_CONVERSIONS, _support)
