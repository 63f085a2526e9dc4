"""The weighted forms of the CRPS against their definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from tests import definitions

Y = np.array([-2.0, 0.3, 1.5])
HARD = [
    (js.Below(0.8), [(-np.inf, 0.8)]),
    (js.Outside(-1, 0.3), [(-np.inf, -1), (0.3, np.inf)]),
]


@jax.jit
def both(forecast, y, region):
    return (
        js.threshold_weighted_crps(forecast, y, region),
        js.outcome_weighted_crps(forecast, y, region, brier=True),
    )


def by_definition(cdf, y, intervals, *breaks):
    threshold = sum(definitions.crps(cdf, y, *breaks, low=a, high=b) for a, b in intervals)
    w = any(a <= y <= b for a, b in intervals)
    given = definitions.conditional_cdf(cdf, intervals)
    outcome = definitions.crps(given, y, *breaks, *np.ravel(intervals)) if w else 0
    return threshold, outcome + (sum(cdf(b) - cdf(a) for a, b in intervals) - w) ** 2


@pytest.mark.slow_but_first
@pytest.mark.parametrize(("region", "intervals"), HARD, ids=lambda r: getattr(r, "name", ""))
def test_normal_on_hard_regions(region, intervals):
    expected = [by_definition(lambda z: special.ndtr((z - 0.3) / 1.7), y, intervals) for y in Y]
    assert_allclose(np.transpose(both(js.Normal(0.3, 1.7), Y, region)), expected, rtol=1e-10)


@pytest.mark.slow
def test_skew_t_across_the_cauchy_pole_and_up_to_the_normal():
    df, y = np.repeat([0.8, 1, 1 + 1e-6, 5, 1e9], 3), np.tile(Y, 5)
    region, intervals = HARD[0]
    expected = [
        by_definition(definitions.skew_t_cdf(d, -0.3, 0.3, 1.7), point, intervals, 0.3)
        for d, point in zip(df, y, strict=True)
    ]
    found = both(js.SkewT(df, -0.3, 0.3, 1.7), y, region)
    assert_allclose(np.transpose(found), expected, rtol=1e-9)


@pytest.mark.slow
def test_skew_t_gradient_in_every_parameter_and_the_threshold():
    def exact(df, skew, loc, scale, threshold):
        cdf = definitions.skew_t_cdf(df, skew, loc, scale)
        return definitions.crps(cdf, 0.3, loc, high=threshold)

    def loss(p):
        return jnp.nanmean(
            js.threshold_weighted_crps(js.SkewT(*p[:4]), [0.3, np.nan], js.Below(p[4]))
        )

    point = np.array([5, -0.3, 0.3, 1.7, 0.8])
    assert_allclose(
        jax.jit(jax.grad(loss))(point), definitions.derivatives(exact, point), atol=1e-7
    )


def edge(z):
    return special.expit((z - 0.5) / 0.3)


@pytest.mark.slow
def test_smooth_region():
    def mass_up_to(z):
        return (
            definitions.integral(lambda x: edge(x) * np.exp(-x * x / 2), -9, z) / (2 * np.pi) ** 0.5
        )

    y, mass = 1.5, mass_up_to(9)
    threshold = definitions.crps(special.ndtr, y, weight=edge)
    outcome = edge(y) * definitions.crps(lambda z: mass_up_to(z) / mass, y, low=-9, high=9)
    brier = edge(y) * (1 - mass) ** 2 + (1 - edge(y)) * mass**2
    found = both(js.Normal(0, 1), y, js.Above(0.5, smooth=0.3))
    assert_allclose(found, [threshold, outcome + brier], rtol=1e-7)


def soft_by_definition(density, y, low, atom=0.0):
    """The CRPS of `edge` times a density that starts at `low`, where it may have a point mass."""

    def beyond(z):
        return definitions.integral(lambda x: edge(x) * density(x), z, 0.5, 3, np.inf)

    mass = beyond(low) + atom * edge(low)
    below = definitions.integral(lambda z: (1 - beyond(z) / mass) ** 2, low, y)
    return edge(y) * (below + definitions.integral(lambda z: (beyond(z) / mass) ** 2, y, np.inf))


def cauchy(x):
    return 1 / (np.pi * (1 + x * x))


def two_normals(x):
    return (np.exp(-((x + 1) ** 2) / 2) + np.exp(-2 * (x - 2) ** 2) * 2) / (8 * np.pi) ** 0.5


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("forecast", "definition"),
    [
        (js.StudentT(1, 0, 1), (cauchy, 1.5, -12)),
        (js.Mixture([0, 0], js.Normal([-1, 2], [1, 0.5])), (two_normals, 1.5, -9)),
    ],
    ids=["heavy tail", "mixture"],
)
def test_outcome_weighted_crps_on_a_soft_region(forecast, definition):
    found = js.outcome_weighted_crps(forecast, 1.5, js.Above(0.5, smooth=0.3))
    assert_allclose(found, soft_by_definition(*definition), rtol=1e-7)


@pytest.mark.slow
def test_soft_region_gradient_where_only_it_is_singular():
    """The rule is exact for 1 / √x, but not for its derivative in the exponent."""

    def exact(shape):
        return soft_by_definition(lambda x: x ** (shape - 1) * np.exp(-x), 1.5, 0)

    def loss(shape):
        return js.outcome_weighted_crps(js.Gamma(shape, 1), 1.5, js.Above(0.5, smooth=0.3))

    value, derivative = jax.jit(jax.value_and_grad(loss))(0.5)
    assert_allclose(value, exact(0.5), rtol=1e-7)
    assert_allclose(derivative, definitions.derivatives(exact, [0.5]), rtol=1e-7)


@pytest.mark.slow
def test_soft_region_gradient_where_a_censoring_bound_meets_a_kink():
    def exact(loc, scale, low):
        def density(x):
            return np.exp(-abs(x - loc) / scale) / (2 * scale)

        return soft_by_definition(density, 1.5, low, stats.laplace.cdf(low, loc, scale))

    def loss(p):
        forecast = js.Censored(js.Laplace(p[0], p[1]), p[2])
        return js.outcome_weighted_crps(forecast, 1.5, js.Above(0.5, smooth=0.3))

    point = np.array([0.0, 1.2, 0.0])
    value, derivatives = jax.jit(jax.value_and_grad(loss))(point)
    assert_allclose(value, exact(*point), rtol=1e-7)
    assert_allclose(derivatives, definitions.derivatives(exact, point, 1e-5), atol=1e-6)


def test_a_soft_region_reweights_point_masses():
    places = np.array([0.0, 2.0])
    shares = edge(places) / edge(places).sum()
    expected = edge(1.5) * (shares @ abs(places - 1.5) - 2 * shares.prod())
    forecast = js.Mixture([0, 0], js.Normal(places, 0))
    found = js.outcome_weighted_crps(forecast, 1.5, js.Above(0.5, smooth=0.3))
    assert_allclose(found, expected, rtol=1e-12)


def test_a_users_weight_with_a_jump_on_counts():
    region = js.Weight(lambda x: (x > 1.25) * 0.5)
    expected = definitions.crps(stats.poisson(3).cdf, 2.5, *range(25), low=1.25, high=25) / 2
    assert_allclose(js.threshold_weighted_crps(js.Poisson(3), 2.5, region), expected, rtol=1e-7)


def crps_of_masses(masses, y):
    """For masses on 0, 1, 2, ..."""
    edges = np.sort(np.append(np.arange(len(masses) + 1), y))
    cdf = np.cumsum(masses / masses.sum())[edges[:-1].astype(int)]
    return np.diff(edges) @ (cdf - (edges[:-1] >= y)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float64, 1e-7), (np.float32, 1e-4)])
def test_outcome_weighted_crps_of_counts_on_a_soft_region(dtype, rtol):
    def exact(y, count, probs, edge, width):
        k = np.arange(60_000)
        masses = stats.nbinom.pmf(k, count, probs) * special.expit((k - edge) / width)
        return special.expit((y - edge) / width) * crps_of_masses(masses, y)

    def score(case):
        y, count, probs, edge, width = case
        region = js.Above(edge, smooth=width)
        return js.outcome_weighted_crps(js.NegativeBinomial(count, probs), y, region)

    cases = np.array(
        [
            [2.5, 3, 0.4, 2, 0.5],
            [700.5, 2, 0.5, 1, 1],  # Far from the forecast.
            [31.5, 2, 0.75, 30, 0.25],  # A region far in the tail.
            [4100.5, 4, 2**-10, 3000, 200],  # Long runs.
            [20_030.5, 20_000, 0.5, 20_000, 2],
        ]
    )
    values, derivatives = jax.jit(jax.vmap(jax.value_and_grad(score)))(cases.astype(dtype))
    assert values.dtype == dtype
    assert_allclose(values, [exact(*case) for case in cases], rtol=rtol)
    for case, found in zip(cases[[0, 3]], derivatives[::3], strict=True):
        relative = definitions.derivatives(lambda *r, case=case: exact(*case * r), np.ones(5), 1e-5)
        assert_allclose(found * case, relative, rtol=10 * rtol)


@pytest.mark.slow
def test_a_soft_region_on_counts_with_two_distant_modes():
    k = np.arange(4000)
    masses = stats.binom.pmf(k, [[9], [2000]], [[0.5], [0.99]]).sum(0) * special.expit(k / 500)
    forecast = js.Mixture([0, 0], js.Binomial([9, 2000], [0.5, 0.99]))
    found = js.outcome_weighted_crps(forecast, 1985, js.Above(0, smooth=500))
    assert_allclose(found, special.expit(1985 / 500) * crps_of_masses(masses, 1985))


def test_a_soft_region_finds_a_certain_count_far_from_the_outcome():
    found = js.outcome_weighted_crps(js.Binomial(5000, 1), 7, js.Above(7, smooth=1))
    assert_allclose(found, (5000 - 7) / 2)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("region", "low", "high"),
    [(js.Above(0.5), 0.5, 2), (js.Below(1), 0, 1), (js.Between(-1, 3), 0, 2)],
)
def test_hard_regions_on_a_forecast_with_bounds_of_its_own(region, low, high):
    y, base = np.array([0.75, -0.5, 2.5]), js.Logistic(0.3, 1.2)
    cdf = stats.logistic(0.3, 1.2).cdf

    def censored(z):
        return 0.0 if z < 0 else 1.0 if z >= 2 else cdf(z)

    def inside(z):
        return float(region.weight(z))

    expected = [
        definitions.crps(censored, point, 0, 2, low, high, low=-9, high=9, weight=inside)
        for point in y
    ]
    assert_allclose(js.threshold_weighted_crps(js.Censored(base, 0, 2), y, region), expected)

    def truncated(z):
        return (cdf(z) - cdf(low)) / (cdf(high) - cdf(low))

    found = js.outcome_weighted_crps(js.Truncated(base, 0, 2), y[0], region)
    assert_allclose(found, definitions.crps(truncated, y[0], low=low, high=high))


@pytest.mark.slow
def test_a_region_beyond_a_truncation_spoils_only_the_cases_in_it():
    def score(loc, y):
        return js.outcome_weighted_crps(js.Truncated(js.Normal(loc, 1), 0, 2), y, js.Above(3))

    assert np.isnan(score(0.5, 4.0))
    assert jax.value_and_grad(score)(0.5, 1.0) == (0, 0)


def softplus(z):
    return 0.3 * np.logaddexp(0, (z - 0.5) / 0.3)


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("region", "weight", "chain"),
    [
        (js.Outside(0, 1), lambda z: abs(z - 0.5) >= 0.5, lambda z: z - np.clip(z, 0, 1)),
        (js.Above(0.5, smooth=0.3), edge, softplus),
        (js.Weight(lambda z: jax.nn.sigmoid((z - 0.5) / 0.3)), edge, softplus),
    ],
    ids=["hard", "smooth", "function"],
)
def test_fair_ensembles_with_a_missing_member(region, weight, chain):
    members = np.array([-1.2, 0, 0.4, 1.1, 3])

    def kernel_form(x, y, shares):
        return shares @ abs(x - y) - shares @ abs(x - x[:, None]) @ shares / 2 / (
            1 - shares @ shares
        )

    w = weight(members) * 1.0
    threshold = [kernel_form(chain(members), chain(y), np.full(5, 0.2)) for y in Y]
    outcome = weight(Y) * [kernel_form(members, y, w / w.sum()) for y in Y]
    brier = weight(Y) * (1 - w.mean()) ** 2 + (1 - weight(Y)) * w.mean() ** 2
    forecast = js.Ensemble([*members, np.nan], fair=1, skip_missing=True)
    assert_allclose(both(forecast, Y, region), [threshold, outcome + brier], rtol=1e-8)


def test_a_region_without_probability_matters_only_when_it_is_hit():
    def score(members):
        return js.outcome_weighted_crps(js.Ensemble(members), [0, 9], js.Above(5))

    value, derivatives = jax.jit(lambda x: (score(x), jax.grad(lambda x: score(x)[0])(x)))(Y)
    assert_allclose([*value, *derivatives], [0, np.nan, 0, 0, 0])


def test_infinite_and_invalid_input():
    forecast, y = js.Normal(0, [1, 1, -1, 1]), [np.inf, -np.inf, 1, 1]
    found = js.threshold_weighted_crps(forecast, y, js.Below([0, 0, 0, np.nan]))
    assert_allclose(found, [(2**0.5 - 1) / (2 * np.pi**0.5), np.inf, np.nan, np.nan])


def test_a_smooth_region_far_beyond_a_count_keeps_its_digits():
    def exact(k):
        area = np.diff(np.logaddexp(0, [k - 40, k - 39]))[0]
        return area * (stats.poisson.cdf(k, 2) if k < 3 else stats.poisson.sf(k, 2)) ** 2

    found = js.threshold_weighted_crps(js.Poisson(2), 3, js.Above(40, smooth=1))
    assert_allclose(found, sum(map(exact, range(60))), rtol=1e-9)
