"""The classes and scores that a saved fit may name, whose names and fields are in its format."""

from jaxscore.models.adaptive import Adaptive
from jaxscore.models.caviar import CAViaR
from jaxscore.models.dcc.model import DCC
from jaxscore.models.deep_ensemble import DeepEnsemble
from jaxscore.models.emos import EMOS, Inflation
from jaxscore.models.har import HARMean
from jaxscore.models.mdn import MDN
from jaxscore.models.network.model import VolatilityNetwork
from jaxscore.models.pooling import Pooling
from jaxscore.models.realized_garch import RealizedGARCH
from jaxscore.models.score_driven import ScoreDriven
from jaxscore.models.unconditional import Unconditional
from jaxscore.models.volatility.aparch import APARCHProcess
from jaxscore.models.volatility.arx import ARX
from jaxscore.models.volatility.component import ComponentGARCHProcess
from jaxscore.models.volatility.egarch import EGARCHProcess
from jaxscore.models.volatility.figarch import FIGARCHProcess
from jaxscore.models.volatility.garch import GARCHProcess, RiskMetricsProcess
from jaxscore.models.volatility.historical import EmpiricalInnovation, HistoricalSimulation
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
        FIGARCHProcess,
        ComponentGARCHProcess,
        ARX,
        HARMean,
        RealizedGARCH,
        DCC,
        CAViaR,
        ScoreDriven,
        HistoricalSimulation,
        EmpiricalInnovation,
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
