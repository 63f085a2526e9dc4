"""The deep ensemble: known truths, what each member may see, and the options of `fit`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import jaxscore as js
from tests.regressions import noisy_line

SMALL = js.DeepEnsemble(js.MDN(1, (16,)), members=4)


@dataclass(frozen=True)
class Memoriser(js.models.Model):
    """One mean for each case, which `x` numbers. It forecasts N(0, 1) for cases never seen."""

    def init(self, key, y, x=None):
        return jnp.zeros(len(y)), {}

    def apply(self, params, stats, x, /):
        return js.Normal(params[x.astype(int)], 1.0)


@dataclass(frozen=True)
class Level(js.models.Model):
    """One mean for all the cases, and a scale of one."""

    def init(self, key, y, x=None):
        return jnp.nanmean(y), {}

    def apply(self, params, stats, x, /):
        return js.Normal(params, 1.0)


def table(signal, noise, seed, cases=120):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(cases, 3)).astype(np.float32)
    return np.float32(signal * np.tanh(2 * x[:, 0]) + noise * rng.normal(size=cases)), x


def fit_small(y, x):
    return js.fit(SMALL, y, x, js.crps, steps=900)


def held_out(fit, y, x):
    return float(np.mean(js.log_score(fit.forecast(x), y)))


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
@pytest.mark.parametrize(
    ("signal", "noise", "decays", "excess"), [(0, 1, (0.3, 2.5), 0.05), (1, 0.05, (0, 0.3), 0.4)]
)
def test_the_decay_suits_the_noise_and_the_score_nears_the_truth(signal, noise, decays, excess):
    fit = fit_small(*table(signal, noise, 0))
    assert fit.loss.dtype == np.float32
    assert decays[0] < fit.params["decay_factor"] < decays[1]
    assert held_out(fit, *table(signal, noise, 1, 4000)) < stats.norm(0, noise).entropy() + excess


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
def test_fits_do_not_depend_on_units():
    y, x = table(1, 0.5, 0)
    plain, scaled = fit_small(y, x).forecast(x), fit_small(1024 * y, x / 64).forecast(x / 64)
    assert_allclose(scaled.mean() / 1024, plain.mean(), atol=0.01)
    assert_allclose(scaled.stddev() / 1024, plain.stddev(), rtol=0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("float32")
def test_a_saved_fit_forecasts_alike_and_its_loss_is_that_of_the_pool(tmp_path):
    y, x = table(1, 0.5, 0)
    fit = fit_small(y, x)
    fit.save(tmp_path / "fit")
    again = js.load(tmp_path / "fit")
    assert again.model == SMALL
    assert held_out(again, y, x) == held_out(fit, y, x)
    assert_allclose(js.crps(again.forecast(x), y).mean(), fit.loss, rtol=1e-5)
    assert again.history["loss"].shape == (900,)


@pytest.mark.slow_but_first
@pytest.mark.parametrize("dist", ["normal", "logistic", "t"])
def test_the_forecast_is_the_equal_mixture_of_the_widened_members(dist):
    y, x = noisy_line(0, 10)
    model = js.DeepEnsemble(js.MDN(2, (3,), dist), members=3)
    params, facts = jax.jit(model.init)(None, y, x)
    params["widening"] = {
        "log_inflation": np.log([0.8, 2.0]),
        "log_added_spread": np.log([0.1, 0.7]),
        "tail_logit": special.logit(0.2),
    }
    family = {"normal": stats.norm, "logistic": stats.logistic, "t": stats.t(10)}[dist]
    members = jax.jit(jax.vmap(model.model.apply, (0, 0, None)))(
        params["members"], facts["members"], x
    )
    weights = special.softmax(np.asarray(members.logits), -1)
    loc, scale = np.asarray(members.components.loc), np.asarray(members.components.scale)
    density = 0
    for share, inflation, added in [(0.8, 0.8, 0.1), (0.2, 2.0, 0.7)]:
        wider = np.hypot(inflation * scale, added * y.std())
        density += share * np.sum(weights * family.pdf((y[:, None] - loc) / wider) / wider, -1)
    found = jax.jit(lambda params: model.apply(params, facts, x).prob(y))(params)
    assert_allclose(found, density.mean(0), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
def test_each_case_is_kept_from_one_member_and_the_widening_is_fitted_there(ordered):
    rng = np.random.default_rng(0)
    y, x = rng.normal(0, rng.choice([2, 10], 2000, p=[0.9, 0.1])), np.arange(2000.0)
    y[:400] = np.nan
    options = {"steps": 200, "batch_size": 2000, "skip_missing": True, "ordered": ordered}
    fit = js.fit(js.DeepEnsemble(Memoriser(), 4), y, x, **options)
    unseen = np.asarray(fit.params["members"]) == 0
    assert unseen[:, :400].all()
    assert_array_equal(unseen[:, 400:].sum(0), 1)
    assert_array_equal(unseen[:, 400:].sum(1), 400)
    assert (np.count_nonzero(np.diff(unseen[:, 400:].argmax(0))) == 3) == ordered
    # No member saw the first case, so its forecast is the widening of N(0, 1) alone.
    forecast = fit.forecast(x[:1])
    assert_allclose(forecast.components.scale[0, :2], [2, 10], rtol=0.12)
    assert_allclose(4 * forecast.weights[0, 1], 0.1, atol=0.03)


@pytest.mark.slow
def test_another_score_fits_the_widening_itself_with_its_weights_and_arguments():
    rng = np.random.default_rng(0)
    y, weights = rng.exponential(5, 3000), np.repeat([1.0, 1e-6], 1500)
    y[1500:] = 5  # Were these to count in full, the quantile would be near 8.
    options = {"weights": weights, "score_args": {"level": np.full(3000, 0.9)}, "steps": 20}
    fit = js.fit(js.DeepEnsemble(Level(), 2), y, None, js.quantile_score, **options)
    assert_allclose(fit.forecast().quantile(0.9), np.quantile(y[:1500], 0.9), rtol=0.03)


@pytest.mark.slow
def test_a_table_with_categories_and_gaps_is_validated_and_watched():
    def shops(seed):
        rng = np.random.default_rng(seed)
        size, town = rng.normal(size=200), rng.choice(["north", "south"], 200)
        y = 3 * (town == "north") + 2 * (size > 1) + rng.normal(0, 0.3, 200)
        return y, pd.DataFrame({"size": np.where(size > 1, np.nan, size), "town": town})

    seen = []

    def watch(fit):
        seen.append(int(fit.steps))
        return fit.steps >= 300

    model, (y, x) = js.DeepEnsemble(js.MDN(1, (), "t"), 2), shops(1)
    options = {"steps": 1500, "callback": watch, "callback_every": 150, "fixed": {"df": 30}}
    fit = js.fit(model, *shops(0), validation=(y, x), **options)
    assert seen == [150, 300]
    assert fit.loss.dtype == np.float64
    assert fit.history["validation_loss"].shape == (300,)
    assert_allclose(fit.forecast(x).components.df, 30)
    assert_allclose(fit.validation_loss, held_out(fit, y, x[["town", "size"]]))
    assert fit.validation_loss < stats.norm(0, 0.3).entropy() + 0.25


@pytest.mark.slow
def test_a_backtest_never_looks_ahead():
    def deviations(y):
        options = {"window": 40, "refit_every": 20, "expanding": True, "steps": 5}
        return js.backtest(js.DeepEnsemble(Level(), 2), y, **options).forecasts.stddev()

    y = noisy_line(0, 100)[0]
    before, after = deviations(y), deviations(np.r_[y[:60], 10 * y[60:]])
    assert_array_equal(after[:40], before[:40])
    assert np.all(after[40:] > 2 * before[40:])


@pytest.mark.slow
def test_many_fits_and_cross_validation_find_the_true_spread():
    y = np.random.default_rng(0).normal(0, [[0.2], [3]], (2, 1000))
    model = js.DeepEnsemble(Level(), 2)
    assert_allclose(js.fit_many(model, y, steps=5).forecast().stddev(), y.std(1), rtol=0.1)
    scores = js.cross_validate(model, y[1], folds=2, steps=5).scores
    assert_allclose(scores, stats.norm(0, 3).entropy(), atol=0.1)


@pytest.mark.slow
def test_training_lowers_for_accelerators():
    train = jax.jit(lambda y, x: js.fit(SMALL, y, x, steps=3).loss)
    exported = jax.export.export(train, platforms=["cuda", "tpu"])(*table(1, 1, 0))
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"members": 1}, ValueError, "`members`"),
        ({"model": js.MDN}, TypeError, "`model` must be a regression model"),
        ({"model": js.GARCH()}, TypeError, "GARCH.* cannot be a member"),
        ({"model": SMALL}, TypeError, "^DeepEnsemble.* cannot be a member"),
    ],
)
def test_bad_settings_are_named(options, error, words):
    with pytest.raises(error, match=words):
        js.DeepEnsemble(**options)


@pytest.mark.slow
def test_what_makes_no_sense_is_named():
    y, x = table(1, 1, 0)
    with pytest.raises(ValueError, match="only 3 cases"):
        js.fit(SMALL, y[:3], x[:3])
    with pytest.raises(ValueError, match="needs inputs"):
        js.fit(SMALL, y)
    with pytest.raises(ValueError, match="drop `bootstrap`"):
        js.fit_many(SMALL, y, x, bootstrap=2)
    with pytest.raises(ValueError, match="those of a DeepEnsemble of 4 members"):
        js.fit(SMALL, y, x, params={"layers": np.zeros(4)})
    with pytest.raises(ValueError, match="a score for each case"):
        js.fit(js.DeepEnsemble(Level()), y, score=lambda f, y: js.log_score(f, y).mean())
    censored = js.DeepEnsemble(js.EMOS(low=-10))
    with pytest.raises(TypeError, match=r"EMOS.* gives Censored"):
        censored.apply(*jax.jit(censored.init)(None, y, x), x)
