"""One fit of each class that a saved file may name, and what users can read from it."""

import jax
import numpy as np

import jaxscore as js

_DAYS = np.arange(120)
#: Irregular enough to fit, and the same on every machine.
Y = np.sin(_DAYS**2 / 7) ** 3 * (2 + np.sin(_DAYS / 9)) + np.cos(_DAYS**3 / 11) / 2
X = np.c_[Y + np.cos(_DAYS**2 / 5), Y + np.sin(_DAYS**2 / 3), Y + np.sin(_DAYS**3 / 13)]
REGRESSORS = {"mean": X[:, :2] - Y[:, None], "variance": np.cos(_DAYS / 9) ** 2}

#: The model, its inputs and the options of each fit.
RECIPES = {
    "garch": (js.GARCH(o=1, ar=1, ma=1, dist="skewt"), REGRESSORS, {"steps": 5}),
    "egarch": (js.EGARCH(dist="ged"), None, {"steps": 10}),
    "aparch": (js.APARCH(dist="t"), None, {"score": js.crps, "steps": 30}),
    "riskmetrics": (js.RiskMetrics(0.9), None, {}),
    "mdn": (js.MDN(2, (3,), dist="t"), X, {"steps": 40, "validation": 0.25}),
    "deep_ensemble": (js.DeepEnsemble(js.MDN(1, (3,)), members=2), X, {"steps": 40}),
    "emos": (js.EMOS("logistic", low=-4), X, {}),
    "inflation": (js.Inflation(), X, {}),
    "unconditional": (js.Unconditional("t"), None, {}),
    "empirical": (js.Unconditional("empirical"), None, {"score": js.crps}),
    "adaptive": (js.Adaptive(js.GARCH(), rate=0.01, score=js.crps), None, {"steps": 5}),
    "network": (js.VolatilityNetwork((2,), "normal"), None, {"steps": 20}),
    "pool": (js.Pool, [js.Normal(X[:, 0], 1), js.Laplace(X[:, 1], 1)], {}),
    "many": (js.GARCH(), None, {"starts": 2}),
    "figarch": (js.FIGARCH(truncation=20, ar=1, mean="arx", in_mean="std"), None, {"steps": 5}),
    "component": (js.ComponentGARCH(variance_targeting=True), None, {"steps": 5}),
    "historical": (js.GARCH(dist="empirical"), None, {"steps": 5}),
    "har": (js.HAR((1, 5)), None, {}),
    "realized": (js.RealizedGARCH(), 0.1 + X[:, 0] ** 2, {"steps": 5}),
    "score_driven": (js.ScoreDriven(js.StudentT, driver=js.crps), None, {"steps": 5}),
    "caviar": (js.CAViaR(0.1), None, {"steps": 5}),
    "dcc": (js.DCC(dist="t", asymmetric=True), None, {"steps": 5}),
}


def outcomes(name):
    return X if name == "dcc" else Y


def train(name):
    model, x, options = RECIPES[name]
    return (js.fit_many if "starts" in options else js.fit)(model, outcomes(name), x, **options)


def quantile(forecast):
    """The 10% quantile, which for several assets is that of a portfolio."""
    if forecast.event_shape:
        forecast = js.risk.portfolio(forecast, [0.5, 0.3, 0.2])
    return forecast.quantile(0.1)


def read(name, fit):
    """The numbers that a fit gives, as lists."""
    y, x = outcomes(name), RECIPES[name][1]
    forecast = fit.forecast(y, x) if fit.model.is_time_series else fit.forecast(x)
    found = {key: getattr(fit, key) for key in ("loss", "converged", "steps", "n")}
    found["quantiles"] = np.atleast_1d(quantile(forecast))[..., ::17]
    if fit.model.is_time_series:
        # Regressors reach a day further than `y`, but realized measures do not.
        found["next"] = quantile(fit.forecast_next(y[:-1], x[:-1] if name == "realized" else x))
    if fit.validation_loss is not None:
        found["validation_loss"] = fit.validation_loss
    if "estimate" in fit.summary():
        found |= {"coefficients": fit.coefficients, "errors": fit.standard_errors()}
    return jax.tree.map(lambda array: np.asarray(array).tolist(), found)
