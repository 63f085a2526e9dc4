"""Every univariate score on every family, against its definition and finite differences.

By default each family meets one score and each score at least one family. Set
JAXSCORE_EXHAUSTIVE=1 for the full cross, with Hessians and in float32.
"""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize

import jaxscore as js
from tests.families import FAMILIES
from tests.harness import EXHAUSTIVE, OFFSETS, STEP, WEIGHTS, table


class Truth:
    """A family's law at its main parameters, in floats."""

    def __init__(self, family):
        self.family = family
        self.ys = family.points[:2]
        self.cut = sum(self.ys) / 2
        self.expectation = family.expectation

    def cdf(self, x):
        return float(self.family.cdf(mp.mpf(x), *self.family.parameters))

    def pdf(self, x):
        return float(self.family.pdf(mp.mpf(x), *self.family.parameters))

    def below(self):
        """P(X < cut)."""
        return self.cdf(self.cut) - self.family.is_count * self.pdf(self.cut)

    def quantile(self, level):
        return optimize.bisect(lambda x: self.cdf(x) - level, -100, 100, xtol=1e-13)

    def integral(self, integrand, y, low=-np.inf):
        """Of integrand(F(z), y <= z) from `low` up."""
        family = self.family
        marks = [*family.breaks(*family.parameters), *family.atoms(*family.parameters)]
        marks += [*family.edges, y, low, np.inf]
        edges = sorted({float(mark) for mark in marks if mark >= low})
        pieces = list(itertools.pairwise(edges))
        if family.is_count:
            finite = [(a, b) for a, b in pieces if np.isfinite(b - a)]
            return sum((b - a) * integrand(self.cdf(a), y <= a) for a, b in finite)
        quad = partial(integrate.quad, lambda z: integrand(self.cdf(z), y <= z), epsabs=1e-11)
        return sum(quad(a, b, epsrel=1e-10)[0] for a, b in pieces)


def pinball(t, y, level, transform=float):
    quantile = t.quantile(level)
    return ((y < quantile) - level) * (transform(quantile) - transform(y))


def interval(t, y, alpha):
    low, high = t.quantile(alpha / 2), t.quantile(1 - alpha / 2)
    return high - low + 2 / alpha * (max(low - y, 0) + max(y - high, 0))


def power_integral(t, power):
    return float(t.expectation(lambda x: t.pdf(x) ** (power - 1)))


def hyvarinen(t, y):
    def log_pdf(x):
        return mp.log(t.family.pdf(x, *t.family.parameters))

    return float(2 * mp.diff(log_pdf, y, 2) + mp.diff(log_pdf, y) ** 2)


def dawid_sebastiani(t, y):
    mean, variance = t.family.moments()
    return (y - mean) ** 2 / variance + np.log(variance)


def error_spread(t, y):
    mean, variance = t.family.moments()
    third = float(t.expectation(lambda x: (x - mean) ** 3))
    return (variance - (mean - y) ** 2 - (mean - y) * third / variance) ** 2


def outcome_weighted(t, y):
    below = t.below()
    crps = t.integral(lambda p, step: ((p - below) / (1 - below) - step) ** 2, y, t.cut)
    return (y >= t.cut) * crps + (1 - below - (y >= t.cut)) ** 2


def centre_weighted(t, y):
    """2 ∫ u (1 - u) pinball(u) du, with the order of integration swapped."""
    return t.integral(lambda p, step: abs(p - step) ** 3 * (2 / 3 - abs(p - step) / 2), y)


def plain(score, **options):
    return lambda forecast, y, region: score(forecast, y, **options)


# Each name has the score, as a function of (forecast, y, region), and its definition.
SCORES = {
    "threshold_weighted_crps": (
        js.threshold_weighted_crps,
        lambda t, y: t.integral(lambda p, step: (p - step) ** 2, y, t.cut),
    ),
    "outcome_weighted_crps": (partial(js.outcome_weighted_crps, brier=True), outcome_weighted),
    "quantile_weighted_crps": (plain(js.quantile_weighted_crps, weight="centre"), centre_weighted),
    "hyvarinen_score": (plain(js.hyvarinen_score), hyvarinen),
    "quantile_score": (
        plain(js.quantile_score, level=0.3, transform=jnp.arcsinh),
        partial(pinball, level=0.3, transform=np.arcsinh),
    ),
    "dawid_sebastiani_score": (plain(js.dawid_sebastiani_score), dawid_sebastiani),
    "quadratic_score": (
        plain(js.quadratic_score),
        lambda t, y: power_integral(t, 2) - 2 * t.pdf(y),
    ),
    "spherical_score": (
        plain(js.spherical_score, alpha=3),
        lambda t, y: -(t.pdf(y) ** 2) / power_integral(t, 3) ** (2 / 3),
    ),
    "error_spread_score": (plain(js.error_spread_score), error_spread),
    "interval_score": (plain(js.interval_score, alpha=0.5), partial(interval, alpha=0.5)),
    "weighted_interval_score": (
        plain(js.weighted_interval_score, alpha=0.2),
        lambda t, y: (pinball(t, y, 0.5) + 0.1 * interval(t, y, 0.2)) / 1.5,
    ),
    "censored_likelihood": (
        js.censored_likelihood,
        lambda t, y: -np.log(t.pdf(y) if y >= t.cut else t.below()),
    ),
    "conditional_likelihood": (
        js.conditional_likelihood,
        lambda t, y: (y >= t.cut) * np.log((1 - t.below()) / t.pdf(y)),
    ),
    "penalized_likelihood": (
        js.penalized_likelihood,
        lambda t, y: 1 - t.below() - (y >= t.cut) * (np.log(t.pdf(y)) + 1),
    ),
    "linear_score": (plain(js.improper.linear_score), lambda t, y: -t.pdf(y)),
    "probability_score": (
        plain(js.improper.probability_score, tolerance=0.45),
        lambda t, y: t.cdf(y - 0.45) - t.cdf(y + 0.45),
    ),
    "predictive_model_choice": (
        plain(js.improper.predictive_model_choice),
        lambda t, y: float(t.expectation(lambda x: (x - y) ** 2)),
    ),
    "weighted_log_score": (
        js.improper.weighted_log_score,
        lambda t, y: -np.log(t.pdf(y)) * (y >= t.cut),
    ),
}


def scores_for(family):
    names = list(SCORES)
    if not EXHAUSTIVE:
        names = [names[FAMILIES.index(family) % len(names)]]
    return [name for name in names if family.smooth or name != "hyvarinen_score"]


def test_every_score_and_family_takes_a_turn():
    turns = [scores_for(family) for family in FAMILIES]
    assert all(turns)
    assert set(itertools.chain(*turns)) == set(SCORES)


@pytest.mark.parametrize("family", [f for f in FAMILIES if not f.smooth], ids=str)
def test_hyvarinen_score_refuses_a_density_with_jumps_or_corners(family):
    with pytest.raises(TypeError, match="smooth density"):
        jax.eval_shape(lambda *p: js.hyvarinen_score(family.build(*p), 1.0), *family.parameters)


every_pair = pytest.mark.parametrize(
    ("family", "name"), [(f, name) for f in FAMILIES for name in scores_for(f)], ids=str
)


def gradient_and_values(family, name, cases, *, mapped=False):
    """Each row of `cases` is (y, *parameters), and has its own gradient."""

    def score(cases):
        y, *parameters = cases.T
        return SCORES[name][0](family.build(*parameters), y, js.Above(Truth(family).cut))

    values, pull_back = jax.vjp(jax.vmap(score) if mapped else score, cases)
    return pull_back(jnp.ones_like(values))[0], values


def check_table(family, name, values, *derivatives, **tolerances):
    """The rules that hold in either precision, on the family's table of cases."""
    truth, cases = Truth(family), table(family)
    assert_allclose(values[:2], [SCORES[name][1](truth, y) for y in truth.ys], **tolerances)
    assert np.isnan(values[cases.missing | cases.invalid]).all()
    for derivative in derivatives:
        spoilt = np.isfinite(values) & ~np.isfinite(derivative).all(-1)
        assert not cases.cases[spoilt].tolist()
        assert_array_equal(derivative[cases.missing], 0)


@pytest.mark.slow
@every_pair
def test_values_and_derivatives(family, name):
    cases, free = table(family).cases, family.free
    size = cases.shape[1]
    # The axes are (case, direction, offset, entry).
    moved = cases[:2, None, None] + STEP * OFFSETS[:, None] * np.eye(size)[:, None]
    along = np.broadcast_to(np.eye(size)[:, None], moved.shape)

    @jax.jit
    def run(rows, directions):
        evaluate = partial(gradient_and_values, family, name)
        if not EXHAUSTIVE:
            return evaluate(rows)
        results, (curvatures, _) = jax.jvp(evaluate, (rows,), (directions,))
        return *results, curvatures

    rows, directions = (
        np.concatenate([first, rest.reshape(-1, size)])
        for first, rest in ((cases, moved), (np.ones_like(cases), along))
    )
    gradient, values, *second = jax.device_get(run(rows, directions))
    tabled = (result[: len(cases)] for result in (values, gradient, *second))
    check_table(family, name, *tabled, rtol=1e-7, atol=1e-12)

    def nearby(result):
        return result[len(cases) :].reshape(*moved.shape[:3], *result.shape[1:])[:, free]

    assert_allclose(gradient[:2, free], nearby(values) @ WEIGHTS, rtol=1e-5, atol=1e-6)
    for curvatures in second:
        differences = WEIGHTS @ nearby(gradient)[..., free]
        assert_allclose(nearby(curvatures)[:, :, 0, free], differences, rtol=1e-4, atol=1e-5)


@pytest.mark.slow
@pytest.mark.skipif(not EXHAUSTIVE, reason="needs JAXSCORE_EXHAUSTIVE=1")
@every_pair
def test_float32_under_vmap(family, name):
    cases = table(family).cases.astype(np.float32)
    gradient, values = jax.jit(partial(gradient_and_values, family, name, mapped=True))(cases)
    assert values.dtype == gradient.dtype == jnp.float32
    check_table(family, name, np.asarray(values), np.asarray(gradient), rtol=1e-4, atol=2e-6)
