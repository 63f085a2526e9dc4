"""Diebold, Gunther and Tay's (1998) simulated t-GARCH, and their four forecasts of it."""

import numpy as np
from scipy import optimize, signal, stats

import jaxscore as js

HALF = 4000


def t_garch(seed):
    shocks = np.random.default_rng(seed).standard_t(6, 2 * HALF) * np.sqrt(2 / 3)
    y, variance = np.empty(2 * HALF), 1.0
    for t, shock in enumerate(shocks):
        y[t] = np.sqrt(variance) * shock
        variance = 0.01 + 0.13 * y[t] ** 2 + 0.86 * variance
    return y


def volatility(y, omega, alpha, beta):
    drive = np.concatenate([[1.0], omega + alpha * y[:-1] ** 2])
    return np.sqrt(signal.lfilter([1], [1, -beta], drive))


def normal_garch(y):
    """The maximum-likelihood fit to the first half, run over the whole series."""

    def loss(log_parameters):
        return -stats.norm.logpdf(y[:HALF], 0, volatility(y[:HALF], *np.exp(log_parameters))).mean()

    best = optimize.minimize(loss, np.log([0.01, 0.13, 0.86]), method="Nelder-Mead").x
    return js.Normal(0, volatility(y, *np.exp(best)))


def student_garch(y):
    def parts(y, log_parameters):
        *dynamics, df = np.exp(log_parameters)
        return df, 0, volatility(y, *dynamics) * np.sqrt(1 - 2 / df)

    def loss(log_parameters):
        return -stats.t.logpdf(y[:HALF], *parts(y[:HALF], log_parameters)).mean()

    best = optimize.minimize(loss, np.log([0.01, 0.13, 0.86, 6]), method="Nelder-Mead").x
    return js.StudentT(*parts(y, best))


def four_forecasts(y):
    """Of the second half: N(0, 1), the first half's distribution, normal GARCH and t-GARCH."""
    return js.Normal(0, 1), js.Ensemble(y[:HALF]), normal_garch(y)[HALF:], student_garch(y)[HALF:]
