"""`fused`, blocks and `sum_over` give what plain JAX gives, under every transformation."""

import re
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from every_score import FAMILIES, SCORES, with_gradient
from jax import lax
from jax.experimental import checkify
from numpy.testing import assert_allclose, assert_array_equal

import jaxscore as js
from jaxscore._xla import constant, fused, sum_over
from jaxscore._xla.row_blocks import reduce_by_blocks

RNG = np.random.default_rng(0)
X, SHARED = RNG.uniform(0.5, 2, (5, 3)), RNG.uniform(0.5, 2, 3)
#: The suite compiles without optimisation; these restore what users get.
AS_FOR_USERS = {"xla_backend_optimization_level": 2} | (
    {"xla_cpu_use_fusion_emitters": True} if jax.__version_info__ < (0, 11) else {}
)


def tangled(x, shared):
    """Two shapes, a reduction, a loop, a conditional, and values that several steps read."""
    ratio = jnp.exp(-x) / (shared + jnp.log(shared + 1))
    level = ratio.sum(-1, keepdims=True)
    looped, _ = lax.scan(lambda a, k: (jnp.sqrt(a + k * ratio), None), x, jnp.arange(3.0))
    chosen = lax.cond(x.sum() > 0, lambda: looped / level, lambda: -looped)
    return jnp.where(x > 1, chosen * ratio, jnp.log1p(chosen))


def term(k, x, shared):
    return jnp.sin(x * k) * shared ** (k + 1.0)


def total(function):
    return lambda *arrays: jnp.sum(function(*arrays) ** 2)


TRANSFORMS = {
    "jit": lambda f: f,
    "grad": lambda f: jax.grad(total(f), (0, 1)),
    "forward": lambda f: jax.jacfwd(f, 1),
    "hessian": lambda f: jax.hessian(total(f), 1),
    "reverse twice": lambda f: jax.jacrev(jax.grad(total(f), 1), 0),
    "grad of vmap": lambda f: jax.grad(total(jax.vmap(f, (0, None))), (0, 1)),
    "vmap of grad": lambda f: jax.vmap(jax.grad(total(f), 1), (0, None)),
    "checkpoint": lambda f: jax.grad(total(jax.checkpoint(f))),
}


def assert_same(ours, plain, transform):
    found, expected = (jax.jit(TRANSFORMS[transform](f))(X, SHARED) for f in (ours, plain))
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-12, atol=1e-14), found, expected)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_fusing_changes_nothing(transform):
    assert_same(fused(tangled), tangled, transform)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("turns", [0, 2], ids=["formula", "loop"])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_going_case_by_case_changes_nothing(transform, turns):
    def plain(x, shared):
        value = jnp.sin(jnp.stack([x / shared, x * jnp.log(shared)])).prod(0)
        return lax.fori_loop(0, turns, lambda _, v: jnp.cos(v * x), value) if turns else value

    assert_same(fused(plain, casewise=True), plain, transform)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("own", [0, 1], ids=["grid of cases", "axis of their own"])
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_going_block_by_block_changes_nothing(transform, own):
    def of_cases(x, column, shared, number):
        return jnp.sum(number * jnp.sin(x * column) ** 2 / shared, tuple(range(-own, 0)))

    def on_a_grid(function):
        return lambda x, shared: function(x[..., None, :], jnp.asarray(X[:, :1]), shared, shared[0])

    in_blocks = partial(reduce_by_blocks, of_cases, own_ranks=[own] * 4, rows=2)
    assert_same(on_a_grid(in_blocks), on_a_grid(of_cases), transform)


@pytest.mark.parametrize("name", ["sum", "max", "min"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((1, 9000), 0),
        ((9000, 3), 1),
        ((40, 9000), 0),
        ((3, 4, 9000), (0, 1)),
    ],
)
def test_a_reduction_with_many_results_is_numpys(name, shape, axes):
    values = np.random.default_rng(1).normal(size=shape)
    values.flat[[0, 7, 8001, 8020]] = np.nan, np.inf, -np.inf, np.nan
    reduce = fused(lambda x: getattr(jnp, name)(x, axes))
    found = jax.jit(reduce, compiler_options=AS_FOR_USERS)(values)
    assert_allclose(found, getattr(np, name)(values, axes), rtol=0, atol=1e-13)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("transform", TRANSFORMS)
def test_a_sum_of_unknown_length_is_the_masked_sum(transform):
    # Under `vmap`, each row has its own count.
    def count(x):
        return (2 * x.max()).astype(int)

    def ours(x, shared):
        return sum_over(lambda k: term(k, x, shared), count(x), most=4)

    def plain(x, shared):
        return sum(jnp.where(k < count(x), term(k, x, shared), 0) for k in range(4))

    assert len({int(count(row)) for row in X}) > 1
    assert_same(ours, plain, transform)


@pytest.mark.parametrize("results", [2, 40])
def test_every_bit_survives(results):
    values = np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1e-300, -2.5] * 3)

    def many(x):
        return [x * (k + 2) for k in range(results)], x > 0

    found, positive = jax.jit(fused(many), compiler_options=AS_FOR_USERS)(values)
    expected, _ = many(values)
    assert_array_equal(found, expected)
    assert_array_equal(np.signbit(np.array(found)[:, :4]), np.signbit(expected)[:, :4])
    assert_array_equal(positive, values > 0)


def test_cheap_results_are_found_again_and_not_stored():
    def two_stages(x):
        high, low = jnp.exp(x), jnp.log(x)
        cheap = [jnp.maximum(low, k / 20) for k in range(10)]
        total = (high * sum(cheap)).sum()
        return sum(jnp.sqrt(part + total) for part in cheap) + low * total + high * total

    x = RNG.uniform(1, 2, 1000)
    program = jax.jit(fused(two_stages)).lower(x).compile(AS_FOR_USERS)
    assert program.memory_analysis().temp_size_in_bytes < 5 * x.nbytes
    assert_allclose(program(x), two_stages(x), rtol=1e-14)


def test_a_large_result_that_is_read_in_slices_is_found_by_one_kernel():
    def of_rows(x):
        first, second, third = jnp.unstack(jnp.floor(x * 7))
        return first * second, second - third

    x = RNG.normal(size=(3, 6000))
    program = jax.jit(fused(of_rows)).lower(x).compile(AS_FOR_USERS)
    assert program.memory_analysis().temp_size_in_bytes >= x.nbytes
    assert_array_equal(program(x), of_rows(x))


def test_mixed_precisions_and_random_keys_pass_through():
    def mixed(x, keys):
        swapped = lax.select(x[:, 0] > 1, keys, keys[::-1])
        return jnp.exp(x), jnp.exp(x.astype(np.float32)), jax.random.key_data(swapped)

    keys = jax.random.split(jax.random.key(0), len(X))
    jax.tree.map(assert_array_equal, jax.jit(fused(mixed))(X, keys), jax.jit(mixed)(X, keys))


def test_a_result_that_does_not_move_meets_no_infinite_derivative():
    def root_of_the_fixed_part(x):
        moving, fixed = fused(lambda: (x**3, lax.stop_gradient(x) - 2))()
        return moving + jnp.sqrt(fixed)

    assert jax.jvp(root_of_the_fixed_part, (2.0,), (1.0,)) == (8, 12)


def test_a_constant_has_no_derivative():
    assert jax.grad(lambda x: x * constant(lambda: x**2))(3.0) == 9


def test_functions_that_newer_jax_expands_before_lowering():
    grid = jnp.linspace(-1, 1, 4)

    def term(x, index):
        return jnp.interp(x * index, grid, grid**3)

    def ours(x):
        return fused(lambda: sum_over(partial(term, x), jnp.asarray(3), most=3))()

    expected = jax.value_and_grad(lambda x: sum(term(x, index) for index in range(3)))(0.3)
    assert_allclose(jax.jit(jax.value_and_grad(ours))(0.3), expected, rtol=1e-14)
    # Only a program that is put into groups has this.
    assert "optimization_barrier" in jax.jit(fused(term)).lower(grid, 2).as_text()


@pytest.mark.slow
def test_a_users_checks_and_backward_rules_work_in_quadrature():
    @jax.custom_vjp
    def own_sigmoid(x):
        return jax.nn.sigmoid(x)

    own_sigmoid.defvjp(
        lambda x: (jax.nn.sigmoid(x),) * 2, lambda s, change: (change * s * (1 - s),)
    )

    def derivative(weight):
        region = js.Weight(weight)
        return jax.grad(lambda loc: js.threshold_weighted_crps(js.Normal(loc, 1), 1, region))(0.3)

    assert_allclose(derivative(own_sigmoid), derivative(jax.nn.sigmoid), rtol=1e-12)

    def checked(x):
        checkify.check(jnp.all(x != 99), "not this one")
        return jax.nn.sigmoid(x)

    error, found = checkify.checkify(lambda: derivative(checked))()
    assert error.get() is None
    assert_allclose(found, derivative(jax.nn.sigmoid), rtol=1e-12)
    score = partial(js.censored_likelihood, js.Normal(0, 1), region=js.Weight(checked))
    assert "not this one" in checkify.checkify(score)(99.0)[0].get()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["crps, t", "crps, Gamma", "penalized_likelihood"])
def test_scores_need_fewer_kernels_and_agree_with_ungrouped_steps(name, monkeypatch):
    arrays = RNG.normal(size=(200, 6)), RNG.normal(size=200)

    def run():
        jax.clear_caches()
        program = with_gradient((SCORES | FAMILIES)[name]).lower(*arrays).compile(AS_FOR_USERS)
        return program(*arrays), program.as_text().count(" fusion(")

    def one_by_one(steps, grouped):
        return [[step] for step in steps]

    grouped, few = run()
    monkeypatch.setattr("jaxscore._xla.primitives.grouping.schedule", one_by_one)
    plain, many = run()
    jax.clear_caches()
    assert few < many
    jax.tree.map(lambda a, b: assert_allclose(a, b, rtol=1e-10, atol=1e-13), grouped, plain)


def test_data_that_a_loss_closes_over_is_not_worked_on_while_compiling():
    scale, y = RNG.uniform(1, 2, (2, 333))

    def loss(loc):
        return js.crps(js.Censored(js.Normal(loc, scale), 0), y).mean()

    program = jax.jit(jax.grad(loss)).lower(y).compile(AS_FOR_USERS).as_text()
    # The data itself is two constants, or on newer JAX two arguments. Any more were worked out.
    assert len(re.findall(r"333\]\S* constant\(", program)) in (2, 0)


@pytest.mark.slow
def test_weights_that_the_blocks_share_take_no_more_kernels_than_their_own():
    members, weights = RNG.normal(size=(4000, 20)), RNG.uniform(size=20)

    def run(weights):
        derivatives = jax.grad(lambda x, w: js.crps(js.Ensemble(x, weights=w), 0).sum())
        program = jax.jit(derivatives).lower(members, weights).compile(AS_FOR_USERS)
        return program(members, weights), program.as_text().count(" fusion(")

    (shared, few), (own, many) = run(weights), run(np.tile(weights, (4000, 1)))
    assert few <= many
    assert_allclose(shared, own, rtol=0, atol=1e-15)


def on_vectors(score, **options):
    members = np.sin(np.arange(60) ** 2).reshape(20, 3)

    def of_numbers(x, y):
        forecast = js.MultivariateEnsemble(members + jnp.sin(x[..., None, None] * members) / 2)
        return score(forecast, y[..., None] * np.arange(3), **options)

    return of_numbers


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize(
    ("score", "cases"),
    [
        (lambda x, y: js.dawid_sebastiani_score(js.Censored(js.Normal(x, 1), 0), y), (8, 6, 5)),
        (on_vectors(js.gaussian_kernel_score), (6, 1, 5, 4, 3, 2)),
        (on_vectors(js.variogram_score, power=2), (6, 1, 5, 4, 3, 2)),
        (on_vectors(js.multivariate_crps, measure=js.Normal(0, 1)), (6, 1, 5, 4, 3, 2)),
        (on_vectors(js.dawid_sebastiani_score), (6, 2, 5, 4, 3, 2)),
    ],
    ids=["quadrature", "kernel", "variogram", "multivariate CRPS", "covariance"],
)
def test_cases_on_a_grid_score_as_they_do_in_a_row(score, cases):
    def total(x, y):
        return score(x, y).sum()

    x, y = RNG.normal(size=(2, *cases))
    run = jax.jit(jax.value_and_grad(total))
    (found, derivatives), (expected, in_a_row) = run(x, y), run(x.ravel(), y.ravel())
    assert_allclose(found, expected, rtol=1e-4)
    assert_allclose(derivatives.ravel(), in_a_row, rtol=1e-4, atol=1e-4)
