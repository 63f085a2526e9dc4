"""Summaries of many cases, and scoring them in chunks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

RNG = np.random.default_rng(10)
SIGNAL = RNG.normal(size=2000)
MEMBERS, Y = SIGNAL[:, None] + RNG.normal(size=(2000, 5)), SIGNAL + RNG.normal(size=2000)


def ensemble_crps(members, y):
    return js.crps(js.Ensemble(members), y)


def test_trimmed_mean_agrees_with_scipy_and_handles_missing_scores():
    assert_allclose(js.trimmed_mean(MEMBERS.T, trim=0.0333), stats.trim_mean(MEMBERS, 0.0333))
    gappy = [4, np.nan, 1, 100, 1]
    assert np.isnan(js.trimmed_mean(gappy, trim=0.25))
    assert js.trimmed_mean(gappy, trim=(0, 0.25), skip_missing=True) == 2
    with pytest.raises(ValueError, match="`trim`"):
        js.trimmed_mean(gappy, trim=0.5)


def test_skill_compares_means_over_the_same_cases():
    scores, reference = [2, 4, np.nan], [3, 7, 100]
    assert np.isnan(js.skill_score(scores, reference))
    assert_allclose(js.skill_score(scores, reference, perfect=1, skip_missing=True), 0.5)
    assert np.isnan(js.skill_score([-2, -2], [-1, -1]))


def test_the_parts_of_the_crps_add_up_and_reliability_finds_a_bias():
    members = np.stack([MEMBERS, MEMBERS + 1, MEMBERS.round()])
    y = np.stack([Y, Y, Y.round()])
    parts = js.crps_decomposition(js.Ensemble(members), y)
    assert_allclose(parts.crps, np.mean(np.asarray(ensemble_crps(members, y)), -1), rtol=1e-12)
    assert_allclose(parts.reliability - parts.resolution + parts.uncertainty, parts.crps)
    assert_allclose(parts.uncertainty[0], np.abs(Y - Y[:, None]).mean() / 2)
    assert parts.reliability[1] > 5 * parts.reliability[0]


def test_a_decomposition_worked_by_hand_skips_a_missing_case():
    # The gap of width 2 is 3/4 above y on average; half of the cases miss below it, by 1.
    forecast, y = js.Ensemble([0, 2]), [-1, 1, np.nan]
    reliability = 2 * (3 / 4 - 1 / 2) ** 2 + 1 * (1 / 2) ** 2
    parts = js.crps_decomposition(forecast, y, skip_missing=True)
    assert_allclose(parts, [1, reliability, reliability + 0.5 - 1, 0.5])
    assert np.isnan(js.crps_decomposition(forecast, y)).all()
    with pytest.raises(TypeError, match="`fair`"):
        js.crps_decomposition(js.Ensemble([0, 2], fair=1), y)


def test_chunked_scores_a_memory_map_with_one_compilation(tmp_path):
    np.save(tmp_path / "members.npy", MEMBERS)
    shapes = []

    def score(members, y):
        shapes.append(members.shape)
        return ensemble_crps(members, y)

    value = js.chunked(score, np.load(tmp_path / "members.npy", mmap_mode="r"), Y, size=300)
    assert shapes == [(300, 5)]
    assert_allclose(value, ensemble_crps(MEMBERS, Y))


def test_chunked_joins_uneven_pieces_of_forecasts_and_of_a_reused_buffer():
    def pieces():
        buffer = np.empty(2000)
        for cases in np.split(np.arange(2000), [7, 7, 20, 1500]):
            buffer[: cases.size] = Y[cases]
            yield js.Normal(SIGNAL[cases], 1.0), buffer[: cases.size]

    value = js.chunked(js.log_score, pieces(), size=300)
    assert_allclose(value, -stats.norm.logpdf(Y, SIGNAL))


@pytest.mark.parametrize(
    ("score", "data", "message"),
    [
        (ensemble_crps, (MEMBERS, Y[1:]), "same cases"),
        (js.crps, (js.Normal(0, 1), Y), "inside `score`"),
        (ensemble_crps, ([],), "no cases"),
        (lambda y: y.mean(), (Y,), "one result a case"),
    ],
)
def test_chunked_names_bad_input(score, data, message):
    with pytest.raises(ValueError, match=message):
        js.chunked(score, *data)
