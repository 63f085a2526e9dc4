"""The classes that a saved fit may name. Their names and fields are part of the file format."""

from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.models.emos import EMOS, Inflation
from jaxscore.models.mdn import MDN
from jaxscore.models.unconditional import Unconditional
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess, RiskMetricsProcess
from jaxscore.models.volatility.innovations import INNOVATIONS
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import VolatilityModel

BUILT_IN: dict[str, type] = {
    cls.__name__: cls
    for cls in (
        MDN,
        DeepEnsemble,
        EMOS,
        Inflation,
        Unconditional,
        VolatilityModel,
        ARMA,
        GARCHProcess,
        RiskMetricsProcess,
        EGARCHProcess,
        APARCHProcess,
        *map(type, INNOVATIONS.values()),
    )
}
