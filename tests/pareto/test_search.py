"""Both searches against fronts that are known, or recomputed with SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize, stats

import jaxscore as js
from jaxscore.pareto.archive import Archive

# Heavy tails, so that the sharpest normal forecast is not the best calibrated.
Y = stats.t(3).ppf((np.arange(200) + 0.5) / 200)
GARCH = js.GARCH(o=1)


def centred(scale, x):
    return js.Normal(0, scale)


def objectives(mean, std, y):
    """The log score and A² of normal forecasts, from the textbook."""
    z = np.sort((y - mean) / std)
    terms = (2 * np.arange(len(z)) + 1) * (stats.norm.logcdf(z) + stats.norm.logsf(z[::-1]))
    return -stats.norm.logpdf(y, mean, std).mean(), -len(z) - terms.mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("search", "options"),
    [
        (js.pareto.evolve, {"mutation": "normal", "population": 10, "generations": 2000}),
        (js.pareto.evolve, {"mutation": "cauchy", "population": 10, "generations": 2000}),
        (js.pareto.descend, {}),
    ],
)
def test_the_front_of_one_scale_runs_between_its_two_optima(search, options):
    sharpest = np.sqrt(np.mean(Y**2))
    best = optimize.minimize_scalar(lambda s: objectives(0, s, Y)[1], bounds=(0.5, 2)).x
    exact = np.array([objectives(0, s, Y) for s in np.linspace(best, sharpest, 2000)])
    reference = exact.max(0) + 0.1 * np.ptp(exact, axis=0)

    front = search(centred, Y, params=0.3, **options)
    scales = np.asarray(front.fits.params)
    np.testing.assert_allclose(front.points, [objectives(0, s, Y) for s in scales], rtol=1e-8)
    np.testing.assert_allclose(scales[[0, -1]], [sharpest, best], rtol=0.01)
    assert np.all(np.diff(front.points, axis=0) * [1, -1] > 0)
    found, whole = (js.pareto.hypervolume(p, reference) for p in (front.points, exact))
    assert found > 0.99 * whole


@pytest.mark.slow
def test_each_weight_gives_the_minimum_of_its_weighted_sum(float32):
    # The squared distances to 0 and to 1 are least, together, at w / (1 + w).
    def distance(target):
        return lambda forecast, y: (forecast.mean() - target) ** 2

    near, far = distance(0), distance(1)
    front = js.pareto.descend(
        lambda params, x: js.Normal(params["loc"], params["scale"]),
        Y,
        params={"loc": 5.0, "scale": np.array(1), "name": "kept"},
        score=near,
        penalty=far,
        objectives=(near, far),
        weights=[3, 0, 1, 1],
    )
    np.testing.assert_array_equal(front.weights, [0, 1, 3])
    np.testing.assert_allclose(front.fits.params["loc"], [0, 0.5, 0.75], atol=1e-4)
    assert front.points.dtype == np.float32
    assert (front[1].params["name"], front[1].params["scale"]) == ("kept", 1)


@pytest.mark.slow
def test_evolution_reaches_a_concave_front_in_three_objectives_from_an_invalid_start(float32):
    # Only the first octant is allowed, and the front is its part of the unit sphere.
    def on_sphere(params, x):
        direction = jnp.where(params[:3] < 0, jnp.nan, params[:3]) / jnp.linalg.norm(params[:3])
        return js.Normal(direction * (1 + (params[3] - 1) ** 2), 1)

    axes = [lambda forecast, y, i=i: forecast.mean()[i] for i in range(3)]
    start = np.float32([-0.2, 0.5, 0.5, 0.5])
    options = {"objectives": axes, "params": start, "population": 1, "spread": 0.3, "capacity": 60}
    front = js.pareto.evolve(on_sphere, Y[:3], progress=True, **options)
    assert 50 <= len(front) <= 60
    assert np.median(np.linalg.norm(front.points, axis=1)) < 1.02
    assert np.all(np.min(front.points, 0) < 0.02)
    np.testing.assert_array_equal(
        js.pareto.evolve(on_sphere, Y[:3], **options).points, front.points
    )
    other = js.pareto.evolve(on_sphere, Y[:3], key=jax.random.key(1), **options)
    assert not np.array_equal(other.points, front.points)


def test_selection_is_even_along_a_crowded_front_and_a_full_archive_keeps_its_ends():
    place = np.append(np.linspace(0, 0.05, 90), np.linspace(0.1, 1, 10))
    archive = Archive(jnp.asarray(np.column_stack([place, 1 - place])), jnp.asarray(place))
    keys = jax.random.split(jax.random.key(0), 2200)
    chosen = np.asarray(jax.jit(jax.vmap(archive.select))(np.arange(2200), keys))
    # Two turns in 22 go to the ends, and the rest are uniform.
    assert np.mean(chosen == 0) == pytest.approx(1 / 22, abs=0.002)
    assert np.mean(chosen > 0.55) == pytest.approx(0.45, abs=0.02)

    after = jax.jit(Archive.offer)(archive, np.array([0.99, 0.01]), 0.99)
    np.testing.assert_allclose(np.sort(after.members)[-3:], [0.8, 0.99, 1])


@pytest.fixture(scope="module")
def returns():
    rng, variance, y = np.random.default_rng(0), 1.0, []
    for z in rng.standard_t(4, 600) / 2**0.5:
        y.append(variance**0.5 * z)
        variance = 0.05 + 0.1 * y[-1] ** 2 + 0.85 * variance
    return np.array(y)


@pytest.fixture(scope="module")
def validated(returns):
    return js.pareto.evolve(GARCH, returns, validation=0.25, population=50, generations=600)


@pytest.mark.slow
def test_a_validated_front_is_judged_on_the_last_days_and_keeps_constraints(validated, returns):
    forecasts = validated.fits.forecast(returns)
    moments = list(zip(np.asarray(forecasts.mean()), np.sqrt(forecasts.variance()), strict=True))
    for points, days in (
        (validated.training_points, slice(450)),
        (validated.points, slice(450, 600)),
    ):
        expected = [objectives(mean[days], std[days], returns[days]) for mean, std in moments]
        np.testing.assert_allclose(points, expected, rtol=1e-8)
    assert np.all(js.pareto.non_dominated(validated.points))
    found = jax.device_get(validated.fits.coefficients)
    alpha, gamma, beta = found["alpha"], found["gamma"], found["beta"]
    assert min(found["omega"].min(), alpha.min(), (alpha + gamma).min(), beta.min()) >= 0
    assert np.all(alpha + gamma / 2 + beta <= 1)


@pytest.mark.slow
def test_the_midpoint_is_saved_and_claims_no_inference(validated, returns, tmp_path):
    chosen = validated.midpoint()
    assert chosen.validation_loss == validated.points[js.pareto.midpoint(validated.points), 0]
    chosen.save(tmp_path / "fit")
    for fit in chosen, js.load(tmp_path / "fit"):
        assert fit.forecast_next(returns).variance() == chosen.forecast_next(returns).variance()
        assert "beta" in fit.summary()
        assert "error" not in fit.summary()
        with pytest.raises(ValueError, match="standard errors"):
            fit.standard_errors()
        with pytest.raises(ValueError, match="several objectives"):
            _ = fit.aic


@pytest.mark.slow
def test_a_network_is_trained_by_gradient_and_ranked_on_validation_data():
    x = np.random.default_rng(0).normal(size=200)
    held_y, held_x = (x + Y)[::2], x[::2]
    front = js.pareto.descend(
        js.MDN(1, (4,)),
        (x + Y)[1::2],
        x[1::2],
        weights=[0, 30],
        validation=(held_y, held_x),
        optimizer=optax.adam(0.03),
        steps=100,
    )
    forecast = front[-1].forecast(held_x)
    expected = objectives(np.asarray(forecast.mean()), np.sqrt(forecast.variance()), held_y)
    np.testing.assert_allclose(front.points[-1], expected, rtol=1e-8)
    assert expected[0] < objectives(held_y.mean(), held_y.std(), held_y)[0]


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("search", "options", "error", "message"),
    [
        ("evolve", {"objectives": js.crps}, TypeError, "list of functions"),
        ("evolve", {"objectives": [js.crps]}, ValueError, "at least two"),
        ("evolve", {"mutation": "levy"}, ValueError, "`mutation` must be one of"),
        ("evolve", {"population": 0}, ValueError, "`population`"),
        ("evolve", {"capacity": 2}, ValueError, "`capacity`"),
        ("evolve", {"spread": 0}, ValueError, "`spread`"),
        ("evolve", {"params": -50.0}, ValueError, "all finite"),
        ("evolve", {"params": {}}, ValueError, "no parameters"),
        ("descend", {"weights": [1, -1]}, ValueError, "`weights`"),
        ("descend", {"penalty": "A2"}, TypeError, "`penalty`"),
        ("descend", {"steps": 0}, ValueError, "`steps`"),
    ],
)
def test_bad_input_is_named(search, options, error, message):
    with pytest.raises(error, match=message):
        getattr(js.pareto, search)(centred, Y, **{"params": 1.0, **options})


def test_a_search_under_jit_says_why_it_cannot_run():
    with pytest.raises(TypeError, match="call it directly"):
        jax.jit(lambda y: js.pareto.evolve(centred, y, params=1.0))(Y)
