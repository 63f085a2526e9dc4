"""Dominance and hypervolume against their definitions."""

import itertools

import jax
import numpy as np
import pytest

import jaxscore as js

NAN, INF = np.nan, np.inf


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_the_front_is_what_no_other_point_dominates(objectives):
    # Whole numbers give ties and repeats, and 300 points fill more than one block.
    points = np.random.default_rng(0).integers(0, 12, (300, objectives))
    expected = [not any((a <= b).all() and (a < b).any() for a in points) for b in points]
    np.testing.assert_array_equal(js.pareto.non_dominated(points), expected)


def test_a_point_with_a_nan_neither_wins_nor_stays():
    points = [[0, NAN], [1, 1], [INF, 0], [2, 2]]
    np.testing.assert_array_equal(js.pareto.non_dominated(points), [False, True, True, False])
    assert js.pareto.midpoint(points) == 1
    assert js.pareto.hypervolume(points, [3, 3]) == 4
    assert np.isnan(js.pareto.hypervolume(points, [3, NAN]))


def test_the_midpoint_is_equally_far_from_both_ends_in_any_units():
    # The points crowd towards one end, and t² = 1 - t at the golden section.
    t = np.linspace(0, 1, 200) ** 2
    points = np.vstack([np.column_stack([t**2, 1 - t]), [[50, 50]]])
    chosen = js.pareto.midpoint(points)
    assert chosen == np.argmin(np.abs(t - (5**0.5 - 1) / 2))
    assert jax.jit(js.pareto.midpoint)(points * [1e-3, 1e4] + [7, -2]) == chosen


def test_the_midpoint_of_two_is_the_better_in_the_first_objective():
    assert js.pareto.midpoint([[2, 0], [1, 5]]) == 1
    assert js.pareto.midpoint([[2, 6], [1, 5]]) == 1


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_hypervolume_counts_the_dominated_cells(objectives):
    points = np.random.default_rng(objectives).integers(0, 8, (12, objectives))
    cells = itertools.product(range(6), repeat=objectives)
    expected = sum((points <= cell).all(1).any() for cell in cells)
    assert js.pareto.hypervolume(points, [6] * objectives) == expected > 0


def test_dominance_probability_of_independent_normal_noise():
    runs = np.random.default_rng(0).normal([[0, 0], [2**0.5, 0]], size=(20_000, 2, 2))
    expected = [[0, 0.841345 / 2], [0.158655 / 2, 0]]
    np.testing.assert_allclose(js.pareto.dominance_probability(runs), expected, atol=0.01)


def test_a_model_goes_once_it_loses_the_stated_share_of_runs(float32):
    runs = np.tile([[0.0, 0.0], [1.0, 1.0], [NAN, -1.0]], (20, 1, 1))
    runs[0, 1] = -1, 1
    for probability, kept in {0.95: [True, False, False], 0.96: [True, True, False]}.items():
        found = js.pareto.probably_non_dominated(runs, probability=probability)
        np.testing.assert_array_equal(found, kept)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.pareto.non_dominated([1, 2]), r"shape \(n, objectives\)"),
        (lambda: js.pareto.midpoint(np.zeros((0, 2))), "not be empty"),
        (lambda: js.pareto.midpoint([[NAN, 1]]), "no finite row"),
        (lambda: js.pareto.dominates([1], [1, 2]), "same objectives"),
        (lambda: js.pareto.hypervolume([[1, 2]], 3), "each of 2 objectives"),
        (lambda: js.pareto.dominance_probability([[1, 2]]), r"\(runs, n, objectives\)"),
        (lambda: js.pareto.probably_non_dominated([[[1]]], probability=0.5), "above 0.5"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
