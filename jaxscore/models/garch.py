"""The volatility models under their usual names."""

from typing import Any

from jaxscore._core.options import check_choice
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.arx import ARX
from jaxscore.models.volatility.component import ComponentGARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.figarch import FIGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess, RiskMetricsProcess
from jaxscore.models.volatility.historical import HistoricalSimulation
from jaxscore.models.volatility.innovations import INNOVATIONS, Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.process import Process


def assemble(
    mean: ARMA, process: Process, dist: str | Innovation, **options: Any
) -> VolatilityModel:
    """A `VolatilityModel` with these `options`, whose innovation may be given by name."""
    if not isinstance(dist, Innovation):
        check_choice("dist", dist, (*INNOVATIONS, "empirical"))
        if dist == "empirical":
            return HistoricalSimulation.of(assemble(mean, process, "normal", **options))
        dist = INNOVATIONS[dist]
    return VolatilityModel(mean, process, dist, **options)


def _mean(kind: str, ar: int, ma: int) -> ARMA:
    check_choice("mean", kind, ("constant", "zero", "arx"))
    return ARX(ar, ma) if kind == "arx" else ARMA(ar, ma, constant=kind == "constant")


def GARCH(
    p: int = 1,
    o: int = 0,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
    in_mean: str | None = None,
    variance_targeting: bool = False,
) -> VolatilityModel:
    """Bollerslev's GARCH, with the asymmetric term of Glosten, Jagannathan and Runkle.

    σ²[t] = omega + Σ (alpha[i] + gamma[i] 1{e[t-i] < 0}) e²[t-i] + Σ beta[i] σ²[t-i].

    Args:
        p: The number of lagged squared shocks (`alpha`).
        o: The number of asymmetric terms (`gamma`).
        q: The number of lagged variances (`beta`).
        ar: The number of lagged values in the mean.
        ma: The number of lagged shocks in the mean.
        dist: "normal", "t", "skewt", "ged", an `Innovation` of your own, or "empirical" for
            filtered historical simulation.
        mean: "constant" estimates `mu`, and "zero" leaves it out; the lags act on the deviations
            from `mu` and the regressors. "arx" puts lags of y itself in one equation with them:
            y[t] = const + Σ ar[i] y[t-i] + x[t]·mean_regressors + e[t].
        in_mean: Add `kappa` times the day's "std", "variance" or "log_variance" to its mean.
        variance_targeting: Set `omega` so that the long-run variance is the mean square of the
            residuals, rather than train it.

    Examples:
        >>> truth = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
        >>> y = js.Fit.from_coefficients(js.GARCH(), truth).simulate(jax.random.key(0), 20_000)
        >>> print(f"{js.fit(js.GARCH(), y).coefficients['beta'][0]:.1f}")
        0.8
    """
    options = {"in_mean": in_mean, "variance_targeting": variance_targeting}
    return assemble(_mean(mean, ar, ma), GARCHProcess(p, o, q), dist, **options)


def EGARCH(
    p: int = 1,
    o: int = 0,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
    in_mean: str | None = None,
) -> VolatilityModel:
    """Nelson's exponential GARCH, with the options of `GARCH`. With z = e / σ,

    log σ²[t] = omega + Σ alpha[i] (|z[t-i]| - √(2/π)) + Σ gamma[i] z[t-i] + Σ beta[i] log σ²[t-i].
    """
    return assemble(_mean(mean, ar, ma), EGARCHProcess(p, o, q), dist, in_mean=in_mean)


def APARCH(
    p: int = 1,
    o: int = 1,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
    in_mean: str | None = None,
) -> VolatilityModel:
    """Ding, Granger and Engle's asymmetric power ARCH, with the options of `GARCH`.

    σ^δ[t] = omega + Σ alpha[i] (|e[t-i]| - gamma[i] e[t-i])^δ + Σ beta[i] σ^δ[t-i].
    As in arch, `o` is 1 by default and at most `p`.
    """
    return assemble(_mean(mean, ar, ma), APARCHProcess(p, o, q), dist, in_mean=in_mean)


def FIGARCH(
    p: int = 1,
    q: int = 1,
    *,
    truncation: int = 1000,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    mean: str = "constant",
    in_mean: str | None = None,
) -> VolatilityModel:
    """Baillie, Bollerslev and Mikkelsen's (1996) GARCH with long memory. With the lag operator L,

    σ²[t] = omega / (1 - beta) + (1 - (1 - phi L)(1 - L)^d / (1 - beta L)) e²[t].

    Args:
        p: 1 estimates `phi`, and 0 leaves it out.
        q: The same for `beta`.
        truncation: How many past squared shocks the variance weighs.
        ar: As in `GARCH`, like `ma`, `dist`, `mean` and `in_mean`.
    """
    process = FIGARCHProcess(p=p, q=q, truncation=truncation)
    return assemble(_mean(mean, ar, ma), process, dist, in_mean=in_mean)


def ComponentGARCH(
    *,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    mean: str = "constant",
    in_mean: str | None = None,
    variance_targeting: bool = False,
) -> VolatilityModel:
    """Engle and Lee's (1999) GARCH around a slowly moving level q, with the options of `GARCH`.

    σ²[t] = q[t] + alpha (e²[t-1] - q[t-1]) + beta (σ²[t-1] - q[t-1]),
    q[t] = omega + rho q[t-1] + phi (e²[t-1] - σ²[t-1]).
    """
    options = {"in_mean": in_mean, "variance_targeting": variance_targeting}
    return assemble(_mean(mean, ar, ma), ComponentGARCHProcess(), dist, **options)


def RiskMetrics(
    decay: float = 0.94, dist: str | Innovation = "normal", *, mean: str = "zero"
) -> VolatilityModel:
    """The exponentially weighted variance σ²[t] = (1 - decay) e²[t-1] + decay σ²[t-1].

    Args:
        decay: The weight on yesterday's variance. It is not estimated.
        dist: As in `GARCH`.
        mean: As in `GARCH`.
    """
    return assemble(_mean(mean, 0, 0), RiskMetricsProcess(decay=decay), dist)
