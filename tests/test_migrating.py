"""Both sides of each row of docs/migrating.md, run as they are printed."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import arch.bootstrap
import arch.univariate
import jax
import numpy as np
import pytest
import scoringrules
from numpy.testing import assert_allclose
from scipy import stats

import jaxscore as js
from tests.data import sp500

ROOT, KEY = Path(__file__).parents[1], jax.random.key(0)
# The last days, by which the two libraries' different starts have worn off.
RETURNS, LATE = sp500()[:1974], np.s_[-200:]


class Row(NamedTuple):
    theirs: str
    ours: str

    def run(self, names):
        """The value of each piece of code in their cell, and then that of ours."""
        names = names | {"js": js, "np": np, "key": KEY}
        return [eval(code, names) for code in re.findall("`(.+?)`", self.theirs + self.ours)]


def read_rows():
    """The rows of the tables, by the heading above them."""
    sections = {}
    page = (ROOT / "docs/migrating.md").read_text(encoding="utf-8")
    for heading, text in re.findall(r"^#+ (.+)\n((?:(?!#).*\n)*)", page, re.M):
        cells = re.findall(r"^\| (.+) \| (.+) \|$", text, re.M)
        if rows := [Row(*each) for each in cells if each[1] != "jaxscore"]:
            sections[heading] = rows
    return sections


ROWS = read_rows()


def each_row(heading):
    return pytest.mark.parametrize("row", ROWS[heading], ids=lambda row: row.theirs.strip("`"))


def test_every_row_has_a_test():
    assert list(ROWS) == ["From scoringrules", "Models", "Fits", "Comparisons"]
    assert [row.theirs.strip("`") for row in ROWS["Fits"]] == list(FITS)
    page = (ROOT / "docs/migrating.md").read_text(encoding="utf-8")
    assert sum(map(len, ROWS.values())) == page.count("\n|") - 2 * page.count("\n|---")


@functools.cache
def scoringrules_names():
    rng = np.random.default_rng(0)
    y, x, w = rng.gamma(2, 0.5, 6), rng.normal(1, size=(6, 9)), rng.dirichlet(np.ones(9), 6)
    v, xs = rng.normal(size=(6, 3)), rng.normal(size=(6, 9, 3))
    names = {
        name: functools.partial(getattr(scoringrules, name), backend="numpy")
        for name in re.findall(r"`(\w+)\(", "".join(r.theirs for r in ROWS["From scoringrules"]))
    }
    names |= {"y": y, "mu": 0.7, "sigma": 1.3, "df": 4.0, "scale1": 0.5, "scale2": 2.0}
    names |= {"shape": 2.0, "rate": 1.5, "c": 0.3, "m": x, "s": 1 + w, "w": w}
    names |= {"q": x[:, 0], "lower": x[:, 0], "upper": x[:, 0] + 1, "alpha": 0.2}
    names |= {"happened": 1.0 * (y > 1), "p": w[:, 0]}
    names |= {"category": np.arange(2, 8), "probabilities": w}
    names |= {"x": x, "ensemble": js.Ensemble(x), "a": 0.4, "b": 1.8}
    names |= {"v": v, "xs": xs, "vectors": js.MultivariateEnsemble(xs)}
    return names | {"chain": lambda v: v.clip(0), "weight": lambda v: 1 / (1 + (v**2).sum(-1))}


@pytest.mark.slow_but_first
@each_row("From scoringrules")
def test_scoringrules(row):
    *theirs, ours = row.run(scoringrules_names())
    assert theirs
    for each in theirs:
        assert np.isfinite(each).all()
        assert_allclose(ours, each, rtol=1e-9, atol=1e-14)


def renamed(params, model):
    """arch's parameters under the names that the page gives for them."""
    names = {"Const": "const", "x0": "mean_regressors", "sigma2": "omega", "lambda": "skew"}
    names |= {"eta": "df", "nu": "shape" if "General" in model.distribution.name else "df"}
    names["y"] = "har" if model.name == "HAR" else "ar"
    coefficients = {}
    for name, value in params.items():
        stem = name.partition("[")[0]
        coefficients.setdefault(names.get(stem, stem), []).append(value)
    return coefficients


@pytest.mark.slow_but_first
@each_row("Models")
def test_arch_models(row):
    x = np.random.default_rng(0).normal(size=(len(RETURNS), 1))
    theirs, ours = row.run(vars(arch.univariate) | {"y": RETURNS, "x": x})
    res = theirs.fit(disp="off")
    coefficients = renamed(res.params, theirs)
    fit = js.Fit.from_coefficients(ours, coefficients) if coefficients else js.fit(ours, RETURNS)
    forecast = fit.forecast(RETURNS, x if "(y, x," in row.theirs else None)
    variance, residuals = res.conditional_volatility[LATE] ** 2, res.resid[LATE]
    shape = res.params.to_numpy()[len(res.params) - theirs.distribution.num_params :]
    expected = theirs.distribution.loglikelihood(shape, residuals, variance, individual=True)
    assert_allclose(forecast.log_prob(RETURNS)[LATE], expected, rtol=1e-7)


def flat(coefficients):
    return np.hstack(list(coefficients.values()))


def close(rtol=0.0, atol=0.0, days=np.s_[:]):
    def check(theirs, ours, _):
        ours = flat(ours) if isinstance(ours, dict) else ours
        assert_allclose(np.ravel(ours)[days], np.ravel(theirs)[days], rtol=rtol, atol=atol)

    return check


def same_estimates(theirs, ours, names):
    assert list(ours) == list(renamed(theirs, names["model"]))
    assert np.all(np.abs(flat(ours) - theirs) < 0.2 * names["res"].std_err)


def same_but_for_units(theirs, ours, names):
    assert theirs.scale == 100
    close(0.01, days=LATE)(theirs.conditional_volatility / 100, ours.forecast().stddev(), names)


def same_table(theirs, ours, names):
    printed = (float(re.search(r"^beta\S*\s+(\S+)", str(text), re.M)[1]) for text in (theirs, ours))
    close(0.005)(*printed, names)


def same_law(theirs, ours, _):
    assert ours.shape == theirs.shape
    assert stats.ks_2samp(np.ravel(ours), np.ravel(theirs)).pvalue > 0.001
    assert_allclose(np.abs(ours).mean(), np.abs(theirs).mean(), rtol=0.08)


def same_paths(theirs, ours, names):
    same_law(theirs.simulations.values[-1], ours.members.T, names)


def same_as_a_loop(run, names):
    model, window = names["model"], names["window"]
    for i, ours in enumerate(run.forecasts.variance()):
        res = model.fit(first_obs=i, last_obs=window + i, disp="off")
        assert_allclose(ours, res.forecast(start=window + i - 1).variance.iloc[0, 0], rtol=0.02)


def same_as_ten_bootstrapped_days(run, names):
    window, rng = names["window"], names["rng"]
    res = names["model"].fit(last_obs=window, disp="off")
    ahead = res.forecast(horizon=10, start=window - 1, method="bootstrap", random_state=rng)
    sums = ahead.simulations.values[: len(run.y)].sum(-1)
    same_law(sums, run.forecasts.members, names)


FITS = {
    "model.fit().params": same_estimates,
    "model.fit(starting_values=values).params": same_estimates,
    'arch_model(y / 100, o=1, dist="t", rescale=True).fit()': same_but_for_units,
    "res.std_err": close(0.1),
    'model.fit(cov_type="classic").std_err': close(0.1),
    "res.loglikelihood, res.aic, res.bic": close(atol=1),
    "res.summary()": same_table,
    "res.convergence_flag == 0": close(),
    "res.conditional_volatility": close(0.01, days=LATE),
    "res.std_resid": close(0.01, 0.005, days=LATE),
    "res.arch_lm_test(5, standardized=True).stat": close(0.05),
    "res.forecast(horizon=5).variance": close(0.02),
    'res.forecast(horizon=5, method="simulation")': same_paths,
    'res.forecast(horizon=5, method="bootstrap", random_state=rng)': same_paths,
    "model.fix(values).conditional_volatility": close(1e-9, days=LATE),
    "model.simulate(res.params, days).data": same_law,
    "A loop of fits over first_obs and last_obs": same_as_a_loop,
    "The same, with sums of ten bootstrapped days": same_as_ten_bootstrapped_days,
}


@pytest.mark.slow_but_first
@each_row("Fits")
def test_arch_fits(row):
    def seeded(y):
        innovation = arch.univariate.StudentsT(seed=0)
        return arch.univariate.ConstantMean(y, None, arch.univariate.GARCH(o=1), innovation)

    # Simulated, so that no estimate is on a bound, where standard errors mean nothing.
    values = np.array([0.05, 0.1, 0.06, 0.1, 0.78, 7])
    y = seeded(None).simulate(values, len(RETURNS)).data.to_numpy()
    model, garch = seeded(y), js.GARCH(o=1, dist="t")
    res = model.fit(disp="off")
    coefficients = renamed(dict(zip(res.params.index, values, strict=True)), model)
    names = {"y": y, "model": model, "res": res, "garch": garch, "fit": js.fit(garch, y)}
    names |= {"values": values, "coefficients": coefficients, "window": len(y) - 12}
    names |= {"days": 5000, "rng": np.random.RandomState(0)}
    FITS[row.theirs.strip("`")](*row.run(vars(arch.univariate) | names), names)


@pytest.mark.slow_but_first
@each_row("Comparisons")
def test_arch_comparisons(row):
    noise = np.random.default_rng(0).normal(size=(196, 5))
    noise += np.array([0, -0.05, -0.13, 0.2, -0.45]) - noise.mean(0)
    peers = {
        name: functools.partial(getattr(arch.bootstrap, name), seed=0)
        for name in ("MCS", "SPA", "StepM")
    }
    # With its best model, the benchmark would be beaten too clearly for a p-value to tell much.
    losses = noise[:, 1:4] if "SPA" in row.theirs else noise[:, 1:]
    theirs, ours = row.run(peers | {"benchmark": noise[:, 0], "losses": losses})
    theirs.compute()
    if isinstance(theirs, arch.bootstrap.StepM):
        assert list(np.flatnonzero(ours.superior)) == theirs.superior_models == [3]
        return
    is_set = isinstance(theirs, arch.bootstrap.MCS)
    expected = theirs.pvalues.sort_index()["Pvalue"] if is_set else theirs.pvalues["consistent"]
    error = np.sqrt(2 * expected * (1 - expected) / 1000)
    assert np.all(np.abs(np.asarray(ours.pvalue) - expected) <= 3 * error + 0.002)
