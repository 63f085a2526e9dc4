"""The families, scores and regions that a saved model may hold, by their names in its file."""

from collections.abc import Callable
from typing import Any

from jaxscore.distributions.families.beta import Beta
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.distributions.families.exponential import Exponential
from jaxscore.distributions.families.gamma import Gamma
from jaxscore.distributions.families.ged import GED
from jaxscore.distributions.families.gev import GEV
from jaxscore.distributions.families.gpd import GPD
from jaxscore.distributions.families.hypergeometric import Hypergeometric
from jaxscore.distributions.families.laplace import Laplace
from jaxscore.distributions.families.log_laplace import LogLaplace
from jaxscore.distributions.families.log_logistic import LogLogistic
from jaxscore.distributions.families.log_normal import LogNormal
from jaxscore.distributions.families.logistic import Logistic
from jaxscore.distributions.families.negative_binomial import NegativeBinomial
from jaxscore.distributions.families.normal import Normal
from jaxscore.distributions.families.poisson import Poisson
from jaxscore.distributions.families.skew_t import SkewT
from jaxscore.distributions.families.student_t import StudentT
from jaxscore.distributions.families.two_piece_exponential import TwoPieceExponential
from jaxscore.distributions.families.two_piece_normal import TwoPieceNormal
from jaxscore.distributions.families.uniform import Uniform
from jaxscore.regions.kinds import Above, Below, Between, Outside
from jaxscore.scores.weighted_crps import threshold_weighted_crps
from jaxscore.scores.weighted_likelihood import censored_likelihood

REGIONS = Above, Below, Between, Outside
_VALUES: tuple[Any, ...] = (
    Beta,
    Binomial,
    Exponential,
    Gamma,
    GED,
    GEV,
    GPD,
    Hypergeometric,
    Laplace,
    LogLaplace,
    LogLogistic,
    LogNormal,
    Logistic,
    NegativeBinomial,
    Normal,
    Poisson,
    SkewT,
    StudentT,
    TwoPieceExponential,
    TwoPieceNormal,
    Uniform,
    NegativeBinomial.from_mean,
    censored_likelihood,
    threshold_weighted_crps,
    *REGIONS,
)
NAMED: dict[str, Callable[..., Any]] = {value.__qualname__: value for value in _VALUES}
