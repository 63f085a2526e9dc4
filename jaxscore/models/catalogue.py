"""The classes and scores that a saved fit may name, whose names and fields are in its format."""

from jaxscore.models.adaptive import Adaptive
from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.models.emos import EMOS, Inflation
from jaxscore.models.mdn import MDN
from jaxscore.models.network.model import VolatilityNetwork
from jaxscore.models.pooling import Pooling
from jaxscore.models.unconditional import Unconditional
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess, RiskMetricsProcess
from jaxscore.models.volatility.innovations import INNOVATIONS
from jaxscore.models.volatility.mean import ARMA
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.scores.crps import crps
from jaxscore.scores.density import log_score, quadratic_score, spherical_score
from jaxscore.scores.rule import Score

BUILT_IN: dict[str, type] = {
    cls.__name__: cls
    for cls in (
        MDN,
        DeepEnsemble,
        EMOS,
        Inflation,
        Unconditional,
        Pooling,
        Adaptive,
        VolatilityNetwork,
        VolatilityModel,
        ARMA,
        GARCHProcess,
        RiskMetricsProcess,
        EGARCHProcess,
        APARCHProcess,
        *map(type, INNOVATIONS.values()),
    )
}

#: The scores that a model may hold as a setting.
SCORES: dict[str, Score] = {
    "log_score": log_score,
    "crps": crps,
    "quadratic_score": quadratic_score,
    "spherical_score": spherical_score,
}
