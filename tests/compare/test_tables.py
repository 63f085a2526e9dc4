"""The table of models by scores."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js

Y = np.random.default_rng(4).normal(size=50)
SCALES = {"narrow": 0.5, "right": 1.0, "wide": 3.0}
MODELS = {name: js.Normal(0.0, scale) for name, scale in SCALES.items()}
LOG_SCORES = -stats.norm.logpdf(Y, 0, np.array(list(SCALES.values()))[:, None])


def test_entries_are_means_and_pairwise_tests_under_jit():
    table = jax.jit(lambda y: js.compare.table(MODELS, y, [js.crps, js.log_score]))(Y)
    assert (table.models, table.scores) == (tuple(SCALES), ("crps", "log_score"))
    assert_allclose(table.mean[:, 1], LOG_SCORES.mean(-1))
    gaps = LOG_SCORES[1] - LOG_SCORES[2]
    assert_allclose(table.statistic[1, 1, 2], gaps.mean() / stats.sem(gaps, ddof=0))
    frame = table.to_frame()
    assert_allclose(frame["log_score", "pvalue"], table.pvalue[1, :, 1])
    assert str(table).splitlines()[-1].startswith("wide")


def test_skipping_leaves_every_model_the_same_cases():
    models = MODELS | {"wide": js.Normal(np.append(np.nan, np.zeros(49)), 3.0)}
    options = {"test": js.compare.wilcoxon, "skip_missing": True}
    table = js.compare.table(models, Y, {"log": js.log_score}, **options)
    assert_allclose(table.mean[:, 0], LOG_SCORES[:, 1:].mean(-1))
    assert_allclose(table.pvalue[0, 0, 1], stats.wilcoxon(*LOG_SCORES[:2, 1:], method="approx")[1])


def test_scores_without_names_are_refused():
    with pytest.raises(ValueError, match="dictionary"):
        js.compare.table(MODELS, Y, [lambda forecast, y: y])
