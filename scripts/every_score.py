"""Each score and surrogate with a forecast that suits it, as a function of two arrays.

`values` has shape (cases, 6) and `y` has shape (cases,). The benchmark times their compilation;
the tests lower them for accelerators and shard them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import distrax
import jax
import jax.numpy as jnp

import jaxscore as js

Loss = Callable[[jax.Array, jax.Array], jax.Array]


def _normal(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.Normal(values[:, 0], jnp.exp(values[:, 1])), y


def _student_t(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.StudentT(3 + values[:, 2] ** 2, values[:, 0], jnp.exp(values[:, 1])), y


def _mixture(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.Mixture(values[:, :2], js.Normal(values[:, 2:4], jnp.exp(values[:, 4:]))), y


def _logistic_mixture(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.Mixture(values[:, :2], js.Logistic(values[:, 2:4], jnp.exp(values[:, 4:]))), y


def _ensemble(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.Ensemble(values), y


def _large_ensemble(values: jax.Array, y: jax.Array, weights: Any = None) -> tuple[Any, jax.Array]:
    members = jnp.sin(values[:, :1] * jnp.asarray(_WEIGHTS) + values[:, 1:2])
    return js.Ensemble(members, weights=weights), y


def _vectors(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return js.MultivariateEnsemble(values.reshape(-1, 3, 2)), jnp.stack([y, -y], -1)


def _binary(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return jax.nn.sigmoid(values[:, 0]), (y > 0) * 1.0


def _categories(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    return distrax.Categorical(values), (y > 0) * 1.0


def _on(
    cases: Callable[..., Any], score: Callable[..., jax.Array], *args: Any, **options: Any
) -> Loss:
    return lambda values, y: score(*cases(values, y), *args, **options)


_WEIGHTS = [*range(1, 71)]
_LOSSES = js.Below(-0.5)
_SOFT, _SOFT_LEVELS = js.Above(0.5, smooth=0.2), js.Below(0.1, smooth=0.02)

SCORES: dict[str, Loss] = {
    "crps, normal": _on(_normal, js.crps),
    "crps, t": _on(_student_t, js.crps),
    "crps, mixture": _on(_mixture, js.crps),
    "crps, by quadrature": _on(_logistic_mixture, js.crps),
    "crps, ensemble": _on(_ensemble, js.crps),
    "crps, large ensemble": _on(_large_ensemble, js.crps),
    "crps, large weighted ensemble": _on(partial(_large_ensemble, weights=_WEIGHTS), js.crps),
    "log_score": _on(_student_t, js.log_score),
    "quadratic_score": _on(_normal, js.quadratic_score),
    "spherical_score": _on(_normal, js.spherical_score),
    "hyvarinen_score": _on(_normal, js.hyvarinen_score),
    "dawid_sebastiani_score": _on(_mixture, js.dawid_sebastiani_score),
    "error_spread_score": _on(_ensemble, js.error_spread_score),
    "quantile_score": _on(_mixture, js.quantile_score, level=0.1),
    "mean_quantile_score": _on(_normal, js.mean_quantile_score, levels=[0.1, 0.5, 0.9]),
    "interval_score": _on(_normal, js.interval_score, alpha=0.1),
    "weighted_interval_score": _on(_ensemble, js.weighted_interval_score, alpha=[0.2, 0.5]),
    "censored_likelihood": _on(_normal, js.censored_likelihood, _LOSSES),
    "conditional_likelihood": _on(_normal, js.conditional_likelihood, js.Between(-1, 1)),
    "penalized_likelihood": _on(_normal, js.penalized_likelihood, js.Above(0, smooth=0.2)),
    "threshold_weighted_crps": _on(_normal, js.threshold_weighted_crps, _LOSSES),
    "outcome_weighted_crps": _on(_normal, js.outcome_weighted_crps, _LOSSES, brier=True),
    "quantile_weighted_crps": _on(_normal, js.quantile_weighted_crps, weight="tails"),
    "outcome_weighted_crps, soft": _on(_normal, js.outcome_weighted_crps, _SOFT),
    "quantile_weighted_crps, soft": _on(_normal, js.quantile_weighted_crps, weight=_SOFT_LEVELS),
    "energy_score": _on(_vectors, js.energy_score),
    "variogram_score": _on(_vectors, js.variogram_score),
    "gaussian_kernel_score": _on(_vectors, js.gaussian_kernel_score),
    "threshold_weighted": _on(_vectors, js.threshold_weighted(js.energy_score, _LOSSES)),
    "outcome_weighted": _on(_vectors, js.outcome_weighted(js.energy_score, js.Below(1.0))),
    "rescaled": _on(_ensemble, js.rescaled(js.crps, _LOSSES)),
    "multivariate_crps": _on(_vectors, js.multivariate_crps, measure=js.Normal(0, 1)),
    "brier_score": _on(_binary, js.brier_score),
    "ranked_probability_score": _on(_categories, js.ranked_probability_score),
    "savage_score": _on(_binary, js.savage_score, convex=lambda p: p**4),
    "beta_score": _on(_binary, js.beta_score, alpha=1.5, beta=2.0),
    "risk.fissler_ziegel_score": _on(_student_t, js.risk.fissler_ziegel_score, level=0.025),
    "improper.linear_score": _on(_normal, js.improper.linear_score),
    "improper.probability_score": _on(_normal, js.improper.probability_score, tolerance=1),
    "improper.predictive_model_choice": _on(_normal, js.improper.predictive_model_choice),
    "improper.weighted_log_score": _on(_normal, js.improper.weighted_log_score, _LOSSES),
    "surrogates.anderson_darling": _on(_normal, js.surrogates.anderson_darling),
    "surrogates.cramer_von_mises": _on(_normal, js.surrogates.cramer_von_mises),
    "surrogates.coverage": _on(_normal, js.surrogates.coverage, level=0.1),
    "surrogates.autocorrelation": _on(_normal, js.surrogates.autocorrelation, lags=3),
}


def _family(build: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A family whose parameters, one set a case, all lie between 0 and 1."""
    return lambda values, y: (build(*jax.nn.sigmoid(values.T[:count])), y)


def _crps_of(build: Callable[..., Any], count: int) -> Loss:
    return _on(_family(build, count), js.crps)


def _t_mixture(values: jax.Array, y: jax.Array) -> tuple[Any, jax.Array]:
    components = js.StudentT(3 + values[:, :2] ** 2, values[:, 2:4], jnp.exp(values[:, 4:]))
    return js.Mixture(values[:, :2], components), y


_BY_COUNT = {
    1: [js.Exponential, js.Poisson],
    2: [
        *(js.Logistic, js.Laplace, js.Uniform, js.Gamma, js.Beta, js.NegativeBinomial, js.Binomial),
        *(js.LogNormal, js.LogLogistic, js.LogLaplace),
    ],
    3: [js.GED, js.TwoPieceNormal, js.TwoPieceExponential, js.GEV, js.GPD, js.Hypergeometric],
    4: [js.SkewT],
}

#: The CRPS of the families that `SCORES` leaves out.
FAMILIES: dict[str, Loss] = {
    **{
        f"crps, {family.__name__}": _crps_of(family, count)
        for count, families in _BY_COUNT.items()
        for family in families
    },
    "crps, censored": _crps_of(lambda *p: js.Censored(js.Logistic(*p), 0, 1), 2),
    "crps, truncated": _crps_of(lambda *p: js.Truncated(js.Normal(*p), 0, 1), 2),
    "crps, zero-inflated": _crps_of(lambda *p: js.ZeroInflated(js.LogNormal(*p[:2]), p[2]), 3),
    "crps, affine": _crps_of(lambda rate, a, b: js.Exponential(rate) * a + b, 3),
    "crps, t mixture": _on(_t_mixture, js.crps),
}


_COSTLY_FORECASTS = {
    "mixture": _mixture,
    "t": _student_t,
    "SkewT": _family(js.SkewT, 4),
    "GED": _family(js.GED, 3),
    "Gamma": _family(js.Gamma, 2),
    "Beta": _family(js.Beta, 2),
    "GEV": _family(js.GEV, 3),
    "NegativeBinomial": _family(js.NegativeBinomial, 2),
    "t mixture": _t_mixture,
    "truncated t": _family(lambda *p: js.Truncated(js.StudentT(*p), 0), 3),
    "censored Gamma": _family(lambda *p: js.Censored(js.Gamma(*p), 0.5), 3),
}
_COSTLY_SCORES: dict[str, Callable[..., jax.Array]] = {
    "threshold": partial(js.threshold_weighted_crps, region=js.Above(0.5)),
    "threshold, soft": partial(js.threshold_weighted_crps, region=_SOFT),
    "outcome": partial(js.outcome_weighted_crps, region=js.Above(0.5)),
    "outcome, soft": partial(js.outcome_weighted_crps, region=_SOFT),
    "quantile": partial(js.quantile_weighted_crps, weight=js.Below(0.1)),
    "quantile, soft": partial(js.quantile_weighted_crps, weight=_SOFT_LEVELS),
    "likelihood, soft": partial(js.censored_likelihood, region=_SOFT),
    "error-spread": js.error_spread_score,
}

#: The largest programs: the scores that may need quadrature, on the costliest forecasts.
PAIRS: dict[str, Loss] = {
    f"{forecast}: {name}": _on(cases, score)
    for forecast, cases in _COSTLY_FORECASTS.items()
    for name, score in _COSTLY_SCORES.items()
}


def with_gradient(loss: Loss) -> Callable[[jax.Array, jax.Array], tuple[jax.Array, jax.Array]]:
    """Compile the losses together with the gradient of their sum."""

    def both(values: jax.Array, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        losses, pull_back = jax.vjp(lambda values: loss(values, y), values)
        return losses, pull_back(jnp.ones_like(losses))[0]

    return jax.jit(both)
