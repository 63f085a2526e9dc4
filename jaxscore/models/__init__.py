"""Models turn parameters and inputs into forecasts. These are the parts to build your own from."""

from jaxscore.models.base import Model
from jaxscore.models.series import SeriesModel
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess
from jaxscore.models.volatility.innovations import Innovation
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.process import Process

__all__ = [
    "ARMA",
    "APARCHProcess",
    "EGARCHProcess",
    "GARCHProcess",
    "Innovation",
    "Model",
    "Process",
    "SeriesModel",
    "VolatilityModel",
]
