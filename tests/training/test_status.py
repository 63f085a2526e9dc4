"""Fits that fail or degenerate say so, and ordinary ones say nothing."""

import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxscore as js
from tests.data import sp500

Status = js.FitStatus
RETURNS = sp500()[:1000]
HALTED = np.r_[RETURNS[:900], np.zeros(100)]
PRICES = 100 * np.exp(np.cumsum(RETURNS) / 100)
X = np.random.default_rng(0).uniform(-1, 1, 300)
Y = 2 * X + np.random.default_rng(1).normal(0, 0.5, 300)


def line(params, x):
    return js.Normal(params[0] * x, jnp.exp(params[1]))


def only_warning(kind, call, *arguments, **options):
    with pytest.warns(kind) as caught:
        result = call(*arguments, **options)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    return result, str(caught[0].message)


class TestOptimisers:
    def test_bfgs_that_runs_out_of_steps(self):
        fit, text = only_warning(js.FitWarning, js.fit, line, Y, X, params=[0.0, 0.0], steps=3)
        assert (fit.status, fit.converged) == (Status.OUT_OF_STEPS, False)
        assert text == fit.message
        assert "Raise `steps`" in text
        assert text in fit.summary()

    def test_bfgs_that_meets_a_wall(self):
        def walled(forecast, y):
            return jnp.where(forecast.scale < 0.8, jnp.inf, js.log_score(forecast, y))

        fit, _ = only_warning(js.FitWarning, js.fit, line, Y, X, walled, params=[0.0, 0.0])
        assert fit.status == Status.STALLED

    @pytest.mark.parametrize(
        "options",
        [
            {"optimizer": optax.adam(0.01), "steps": 5},
            {"callback": lambda fit: True, "callback_every": 2},
        ],
    )
    def test_a_run_that_the_user_cut_short_is_no_fault(self, options):
        fit = js.fit(line, Y, X, params=[0.0, 0.0], **options)
        assert (fit.status, fit.converged) == (Status.STOPPED, False)

    @pytest.mark.slow_but_first
    @pytest.mark.parametrize("validation", [None, 0.2])
    def test_steps_that_are_too_long(self, validation):
        options = {
            "optimizer": optax.chain(optax.clip(1), optax.sgd(8.0)),
            "steps": 7,
            "validation": validation,
        }
        fit, text = only_warning(js.FitWarning, js.fit, line, Y, X, params=[0.0, 0.0], **options)
        assert fit.status == Status.DIVERGED
        assert "smaller steps" in text

    def test_a_lucky_first_minibatch_is_no_divergence(self):
        # Nearly every minibatch misses the outlier, and so scores far better than the whole.
        y, options = np.append(Y[1:], 1e3), {"optimizer": optax.sgd(1e-9), "batch_size": 16}
        fit = js.fit(line, y, X, params=[0.0, 0.0], steps=3, **options)
        assert fit.history["loss"][0] + 10 < fit.loss
        assert fit.status == Status.STOPPED


@pytest.mark.usefixtures("optimised")
class TestCollapse:
    @pytest.mark.slow
    @pytest.mark.usefixtures("float32")
    def test_a_fit_to_mostly_zeros_is_never_worse_than_its_start(self):
        rng = np.random.default_rng(0)
        y = rng.normal(size=(60, 300)) * (rng.random((60, 300)) > 0.9)
        fits, text = only_warning(js.FitWarning, js.fit_many, js.GARCH(o=1, dist="t"), y)
        assert text.startswith("60 of 60 fits")
        assert np.all(fits.loss <= np.nanmin(fits.history["loss"], 1) + 1e-3)

    @pytest.mark.slow
    @pytest.mark.parametrize("model", [js.GARCH(), js.Adaptive(js.EGARCH(dist="t"))], ids=str)
    def test_trailing_zeros_are_named(self, model):
        fit, text = only_warning(js.FitWarning, js.fit, model, HALTED)
        assert fit.status == Status.COLLAPSED
        assert "Of the 1000 values, 901 are distinct and 100 are zeros" in text

    @pytest.mark.slow
    def test_the_remedy_for_them_works(self):
        fit = js.fit(js.GARCH(), np.where(HALTED == 0, np.nan, HALTED), skip_missing=True)
        assert fit.status == Status.CONVERGED

    @pytest.mark.slow
    def test_scattered_zeros_and_rounded_returns_are_no_fault(self):
        scattered = np.where(np.arange(1000) % 7, RETURNS, 0)
        fits = js.fit_many(js.GARCH(), np.stack([scattered, RETURNS.round()]))
        assert_array_equal(fits.status, Status.CONVERGED)

    @pytest.mark.slow
    def test_a_mixture_on_a_grid(self):
        y = np.clip(np.round(1.5 * Y), -2, 3)
        fit, text = only_warning(js.FitWarning, js.fit, js.MDN(hidden=(8,)), y, X)
        assert fit.status == Status.COLLAPSED
        assert "6 are distinct" in text

    @pytest.mark.slow
    def test_a_spike_on_a_value_other_than_zero(self):
        y = np.where(np.arange(300) % 3, 2.5, Y)
        _, text = only_warning(js.FitWarning, js.fit, js.Unconditional("t"), y)
        assert "200 are equal to 2.5" in text


class TestRunawayFilter:
    UNSTABLE = {"omega": -0.2, "alpha": -0.7, "gamma": -0.35, "beta": 0.8}  # noqa: RUF012

    @pytest.mark.parametrize("method", ["forecast", "forecast_next"])
    def test_forecasts_warn(self, method):
        fit = js.Fit.from_coefficients(js.EGARCH(o=1, mean="zero"), self.UNSTABLE)
        assert "run away" in only_warning(js.FitWarning, getattr(fit, method), np.full(30, 2.0))[1]

    @pytest.mark.slow
    def test_a_refit_is_judged_by_its_forecasts_too(self):
        y = np.r_[RETURNS[:300], 300, RETURNS[:5]]
        run, _ = only_warning(js.FitWarning, js.backtest, js.EGARCH(), y, window=300, refit_every=6)
        assert (run.converged[0], run.status[0]) == (True, Status.UNSTABLE)


class TestManyFits:
    Y = np.r_[Y[:20], np.zeros(12)]

    def backtest(self, y):
        return js.backtest(js.Unconditional(), y, window=10)

    def test_a_backtest_warns_once_with_a_count(self):
        run, text = only_warning(js.FitWarning, self.backtest, self.Y)
        assert text.startswith("2 of 22 refits are doubtful.\nNumber 20, like 1 more, collapsed")
        assert_array_equal(run.status, [Status.CONVERGED] * 20 + [Status.COLLAPSED] * 2)

    def test_its_status_survives_but_is_not_unpacked(self):
        run = jax.jit(self.backtest)(self.Y)
        assert len(run) == 5
        for copy in (
            run,
            run._replace(y=None),
            pickle.loads(pickle.dumps(run)),
            jax.device_get(run),
        ):
            assert copy.status[-1] == Status.COLLAPSED

    @pytest.mark.slow_but_first
    @pytest.mark.parametrize(
        ("call", "options", "count"),
        [
            (js.fit_many, {"starts": 3}, "3 of 3 fits"),
            (js.cross_validate, {"folds": 4}, "4 of 4 folds"),
            (js.prequential, {"min_train": 298}, "2 of 2 refits"),
        ],
    )
    def test_the_others_warn_once(self, call, options, count):
        options |= {"params": [0.0, 0.0], "steps": 2}
        assert only_warning(js.FitWarning, call, line, Y, X, **options)[1].startswith(count)

    @pytest.mark.slow
    def test_under_vmap_the_status_speaks_instead(self):
        y = jnp.stack([Y, np.where(np.arange(300) % 3, 2.5, Y)])
        fits = jax.vmap(lambda y: js.fit(js.Unconditional("t"), y))(y)
        assert_array_equal(fits.status, [Status.CONVERGED, Status.COLLAPSED])
        assert fits.message == [Status.CONVERGED.message, Status.COLLAPSED.message]


def test_the_status_is_saved_and_an_old_file_has_one(tmp_path):
    fit, text = only_warning(js.FitWarning, js.fit, js.Unconditional(), Y, steps=2)
    fit.save(tmp_path / "fit")
    assert js.load(tmp_path / "fit").message == text
    old = js.load(Path(__file__).parent / "saved" / "garch_format_1.npz")
    assert old.status == Status.CONVERGED


class TestPrices:
    @pytest.mark.parametrize("levels", [PRICES, np.log(PRICES / 100), PRICES[:30]])
    def test_levels_of_any_kind(self, levels):
        fit = js.Fit.from_coefficients(js.RiskMetrics(), {"omega": 0, "alpha": 0.06, "beta": 0.94})
        assert "like prices" in only_warning(js.InputWarning, fit.forecast, levels)[1]

    @pytest.mark.parametrize("call", [js.fit, js.backtest])
    def test_fitting_warns_once(self, call):
        assert "np.diff" in only_warning(js.InputWarning, call, js.RiskMetrics(), PRICES[:510])[1]

    @pytest.mark.slow
    def test_a_panel_is_counted(self):
        frame = pd.DataFrame({"a": RETURNS, "b": PRICES}, pd.date_range("2000", periods=1000))
        assert (
            "1 of the 2" in only_warning(js.InputWarning, js.fit_many, js.RiskMetrics(), frame)[1]
        )
        network = js.VolatilityNetwork((), "normal")
        assert "1 of the 2" in only_warning(js.InputWarning, js.fit, network, frame, steps=1)[1]

    @pytest.mark.slow
    def test_gross_returns_and_a_mean_that_follows_levels_are_accepted(self):
        assert js.fit(js.RiskMetrics(), 1 + RETURNS / 100).converged
        assert js.fit(js.GARCH(0, 0, 0, ar=1), PRICES).converged


@pytest.mark.slow
def test_a_coefficient_on_its_bound_has_no_test():
    fit = js.fit(js.GARCH(o=1, dist="t"), RETURNS)
    rows = {row.split()[0]: row.split()[2:] for row in fit.summary().splitlines()[-6:]}
    assert fit.coefficients["alpha"] < 1e-10
    assert rows.pop("alpha") == ["at", "bound"]
    assert all(len(cells) == 3 for cells in rows.values())
