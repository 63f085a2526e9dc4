"""The volatility models under their usual names."""

from jaxscore._core.options import check_choice
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess, RiskMetricsProcess
from jaxscore.models.volatility.historical import HistoricalSimulation
from jaxscore.models.volatility.innovations import INNOVATIONS, Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.process import Process


def _assemble(
    process: Process, ar: int, ma: int, dist: str | Innovation, mean: str
) -> VolatilityModel:
    check_choice("mean", mean, ("constant", "zero"))
    if not isinstance(dist, Innovation):
        check_choice("dist", dist, (*INNOVATIONS, "empirical"))
        if dist == "empirical":
            return HistoricalSimulation.of(_assemble(process, ar, ma, "normal", mean))
        dist = INNOVATIONS[dist]
    return VolatilityModel(ARMA(ar, ma, constant=mean == "constant"), process, dist)


def GARCH(
    p: int = 1,
    o: int = 0,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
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
        mean: "constant" estimates `mu`; "zero" leaves it out.

    Examples:
        >>> truth = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
        >>> y = js.Fit.from_coefficients(js.GARCH(), truth).simulate(jax.random.key(0), 20_000)
        >>> print(f"{js.fit(js.GARCH(), y).coefficients['beta'][0]:.1f}")
        0.8
    """
    return _assemble(GARCHProcess(p, o, q), ar, ma, dist, mean)


def EGARCH(
    p: int = 1,
    o: int = 0,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
) -> VolatilityModel:
    """Nelson's exponential GARCH, with the options of `GARCH`. With z = e / σ,

    log σ²[t] = omega + Σ alpha[i] (|z[t-i]| - √(2/π)) + Σ gamma[i] z[t-i] + Σ beta[i] log σ²[t-i].
    """
    return _assemble(EGARCHProcess(p, o, q), ar, ma, dist, mean)


def APARCH(
    p: int = 1,
    o: int = 1,
    q: int = 1,
    ar: int = 0,
    ma: int = 0,
    dist: str | Innovation = "normal",
    *,
    mean: str = "constant",
) -> VolatilityModel:
    """Ding, Granger and Engle's asymmetric power ARCH, with the options of `GARCH`.

    σ^δ[t] = omega + Σ alpha[i] (|e[t-i]| - gamma[i] e[t-i])^δ + Σ beta[i] σ^δ[t-i].
    As in arch, `o` is 1 by default and at most `p`.
    """
    return _assemble(APARCHProcess(p, o, q), ar, ma, dist, mean)


def RiskMetrics(
    decay: float = 0.94, dist: str | Innovation = "normal", *, mean: str = "zero"
) -> VolatilityModel:
    """The exponentially weighted variance σ²[t] = (1 - decay) e²[t-1] + decay σ²[t-1].

    Args:
        decay: The weight on yesterday's variance. It is not estimated.
        dist: As in `GARCH`.
        mean: As in `GARCH`.
    """
    return _assemble(RiskMetricsProcess(decay=decay), 0, 0, dist, mean)
