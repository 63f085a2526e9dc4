"""Any family, with parameters that follow the gradient of a score."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxscore._core.arrays import ArrayLike, PyTree, common_precision
from jaxscore._core.functions import canonical
from jaxscore._core.missing import fill_forward
from jaxscore._core.options import check_choice
from jaxscore.distributions.adapters.conversion import ForecastLike, as_univariate
from jaxscore.distributions.base import Forecast
from jaxscore.distributions.families.binomial import Binomial
from jaxscore.distributions.families.count import Count
from jaxscore.distributions.families.ged import GED
from jaxscore.distributions.families.location_scale import LocationScale
from jaxscore.models.coefficients import Coefficients
from jaxscore.models.information import information, information_of_mean
from jaxscore.models.inputs import check_no_regressors
from jaxscore.models.links import OTHER_LINKS, POSITIVE_LINKS, ParameterLink
from jaxscore.models.series import SeriesModel
from jaxscore.models.unconditional import Unconditional
from jaxscore.models.volatility.constraints import angle_between, between
from jaxscore.models.volatility.model import as_series
from jaxscore.numerics.solvers import bfgs
from jaxscore.numerics.solvers.feedback import nonlinear_recurrence
from jaxscore.scores.crps import crps
from jaxscore.scores.density import log_score
from jaxscore.scores.rule import Score

# In each family that has one of these, it sets the mean.
_MEANS = "rate", "mean", "probs"
_USUAL_ALPHA, _USUAL_BETA, _MOST_BETA = 0.04, 0.95, 1 - 1e-6
_FEWEST_DAYS, _STATIC_EVALUATIONS = 20, 40


@dataclass(frozen=True)
class ScoreDriven(SeriesModel):
    """The score-driven model of Creal, Koopman and Lucas (2013) and Harvey (2013), on any score.

    Each varying parameter, through its link, is a state f[t+1] = omega + alpha s[t] + beta f[t],
    where s is minus the gradient in f of the day's `driver`. It starts at omega / (1 - beta). The
    coefficients are named after their parameter, as in `scale_alpha`.

    Args:
        family: Such as `js.StudentT`, `js.Poisson` or "skewt": any that `Unconditional` takes.
        varying: The names of the parameters that move. By default it is `scale`, or in a family
            without one its `rate`, `mean` or `probs`. The others are constant.
        driver: The score that the states descend, which need not be the training score: `js.crps`
            resists outliers, and `partial(js.censored_likelihood, region=js.Below(-1))` heeds one
            tail.
        scaling: "identity" leaves the gradient as it is. "inverse" multiplies it by the inverse
            of Fisher's information, or for the CRPS of its expected Hessian.
        link: What the state of a positive parameter is: its "log", its "identity" or its
            "square". The last two are kept from falling below omega.
        leverage: Add gamma sign(loc - y) (s(y) - s(loc)) to the state of `scale`, as Harvey and
            Sucarrat (2014) do, so that a fall moves it more than a rise. |gamma| ≤ alpha.

    Examples:
        >>> counts = js.Poisson(jnp.repeat(jnp.array([2, 20]), 100)).sample(seed=0)
        >>> fit = js.fit(js.ScoreDriven(js.Poisson), counts)
        >>> print(15 < fit.forecast_next(counts).mean() < 25)
        True
    """

    family: str | Callable[..., ForecastLike]
    varying: Sequence[str] | None = None
    driver: Score = log_score
    _: KW_ONLY
    scaling: str = "identity"
    link: str = "log"
    leverage: bool = False

    def __post_init__(self) -> None:
        check_choice("scaling", self.scaling, ("identity", "inverse"))
        check_choice("link", self.link, tuple(POSITIVE_LINKS))
        if not callable(self.driver):
            raise TypeError(f"`driver` must be a score such as `js.crps`, not {self.driver!r}.")
        names, varying = tuple(self._static._rules()), self.varying
        if varying is None:
            varying = [name for name in ("scale", *_MEANS) if name in names][:1]
        varying = (varying,) if isinstance(varying, str) else tuple(dict.fromkeys(varying))
        if not varying or not set(varying) <= set(names):
            raise ValueError(
                f"`varying` must name some of the family's parameters {names}, not {varying}."
            )
        if self._static._is_a(Binomial) and "total_count" in names:
            raise ValueError(
                "The number of trials cannot be estimated. Give it, as in "
                "`functools.partial(js.Binomial, total_count=10)`."
            )
        if self.leverage and not ("scale" in varying and self._static._is_a(LocationScale)):
            raise ValueError("`leverage` needs a location-scale family whose `scale` is varying.")
        # Equal models then share their compiled code.
        settings = {"family": canonical(self.family), "driver": canonical(self.driver)}
        for name, value in (settings | {"varying": varying}).items():
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        options = {"driver": _describe(self.driver), "scaling": self.scaling, "link": self.link}
        listed = ", ".join(f"{name}={value}" for name, value in options.items())
        moving = " and ".join(self._links) + (" with leverage" if self.leverage else "")
        return f"ScoreDriven({_describe(self.family)}, varying {moving}, {listed})"

    @property
    def _static(self) -> Unconditional:
        return Unconditional(self.family)

    @property
    def _links(self) -> dict[str, ParameterLink]:
        """That of each varying parameter, in the order of the state."""
        positive = POSITIVE_LINKS[self.link]
        links = OTHER_LINKS | ({"shape": positive} if self._static._is_a(GED) else {})
        return {name: links.get(name, positive) for name in self.varying or ()}

    @property
    def _padding(self) -> Literal["gaps"]:
        return "gaps"

    @property
    def _takes_returns(self) -> bool:
        has_constant_loc = "loc" in self._static._rules().keys() - self._links.keys()
        return has_constant_loc and self._static._is_a(LocationScale)

    @property
    def _keeps_its_shape(self) -> bool:
        """Whether it only shifts and scales, so that its information need be found only once."""
        has_scale = self._static._is_a(LocationScale) and "scale" in self._static._rules()
        return has_scale and self._links.keys() <= {"loc", "scale"}

    def check(self, y: np.ndarray, x: PyTree) -> None:
        super().check(y, x)
        if len(y) < _FEWEST_DAYS:
            raise ValueError(
                f"`y` is too short: it has {len(y)} values, and {_FEWEST_DAYS} are needed."
            )
        if self._static._is_a(Count) and (others := y[(y < 0) | (y % 1 != 0)]).size:
            raise ValueError(f"The family is one of counts, but `y` holds {others[0]:g}.")

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """A start near the best constant forecast, and the `stats`. `key` is not used."""
        y = common_precision(as_series(y))
        levels, stats = _fit_constant(self._static, y)
        constant = self._static.coefficients(levels, stats)
        state, predict = self._state_of(constant), partial(self.predict, constant, x=None)

        def gradients(y: Array) -> Array:
            of_log_score = jax.grad(lambda state: log_score(predict(state), y))(state)
            return jnp.stack([self._direction(constant, state)(y), of_log_score])

        # An alpha of one of these units would undo about the whole of an error in the state.
        mean_squares = jnp.mean(
            jax.vmap(gradients)(fill_forward(y)) ** 2, 0, where=~jnp.isnan(y)[:, None, None]
        )
        sensitivity = jnp.prod(jnp.sqrt(mean_squares), 0)
        stats |= {"alpha_units": 1 / jnp.where(sensitivity > 0, sensitivity, 1), "usual": constant}
        stats["filler"] = jnp.nanquantile(y, 0.5, method="lower")
        params = {
            "levels": levels,
            "alpha": jnp.full_like(state, _USUAL_ALPHA**0.5),
            "beta": angle_between(jnp.full_like(state, _USUAL_BETA), 0, _MOST_BETA),
        }
        return params | ({"gamma": jnp.zeros((), y.dtype)} if self.leverage else {}), stats

    def _state_of(self, parameters: Coefficients) -> Array:
        return jnp.stack([link.forward(parameters[name]) for name, link in self._links.items()])

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        levels = self._static.coefficients(params["levels"], stats)
        found = {name: value for name, value in levels.items() if name not in self._links}
        alpha = stats["alpha_units"] * params["alpha"] ** 2
        beta = between(params["beta"], 0, _MOST_BETA)
        terms = {"omega": (1 - beta) * self._state_of(levels), "alpha": alpha, "beta": beta}
        for i, name in enumerate(self._links):
            found |= {f"{name}_{term}": values[i] for term, values in terms.items()}
            if self.leverage and name == "scale":
                found["scale_gamma"] = alpha[i] * jnp.sin(params["gamma"])
        return found

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, None]:
        check_no_regressors(self, x)
        coefficients, state, y, x = super()._prepare(params, stats, as_series(y), None, horizon)
        if self.scaling == "inverse" and self._keeps_its_shape:
            standard = {"loc": 0 * stats["scale"], "scale": jnp.ones_like(stats["scale"])}
            information = self._information(coefficients | standard)
            coefficients = coefficients | {"standard_information": information}
        return coefficients, state, y, x

    def _terms(self, coefficients: Coefficients, term: str) -> Array:
        """One coefficient of each state."""
        return jnp.stack([coefficients.get(f"{name}_{term}", 0.0) for name in self._links])

    def initial_state(self, coefficients: Coefficients, stats: PyTree) -> Array:
        return self._terms(coefficients, "omega") / (1 - self._terms(coefficients, "beta"))

    def _parameters(self, coefficients: Coefficients, state: Array) -> Coefficients:
        """The coefficients, with the varying parameters at `state`."""
        links = enumerate(self._links.items())
        return coefficients | {name: link.inverse(state[i]) for i, (name, link) in links}

    def _forecast(self, parameters: Coefficients) -> Forecast:
        arguments = {name: parameters[name] for name in self._static._rules()}
        return as_univariate(self._static._family(**arguments))

    def predict(self, coefficients: Coefficients, state: Array, x: None) -> Forecast:
        return self._forecast(self._parameters(coefficients, state))

    def _information(self, parameters: Coefficients) -> Array:
        """That about the varying parameters themselves, before their links."""
        if "standard_information" in parameters:
            # The CRPS has the units of the scale, and each derivative divides by them.
            power = -1 if self.driver is crps else -2
            return parameters["standard_information"] * parameters["scale"] ** power

        def forecast(values: Array) -> Forecast:
            return self._forecast(parameters | dict(zip(self._links, values, strict=True)))

        values = jnp.stack([parameters[name] for name in self._links])
        if self.driver is crps:
            return information(forecast, values, crps)
        if self._static._is_a(Count) and self._links.keys() <= set(_MEANS):
            return information_of_mean(forecast, values)
        return information(forecast, values, log_score)

    def _direction(self, coefficients: Coefficients, state: Array) -> Callable[[Array], Array]:
        """s, as a function of the outcome."""
        predict = partial(self.predict, coefficients, x=None)

        def descent(y: Array) -> Array:
            return -jax.jacfwd(lambda state: self.driver(predict(state), y))(state)

        if self.scaling == "identity":
            return descent
        at = partial(self._parameters, coefficients)
        parameters, derivatives = jax.jvp(at, (state,), (jnp.ones_like(state),))
        jacobian = jnp.stack([derivatives[name] for name in self._links])
        matrix = jacobian[:, None] * self._information(parameters) * jacobian
        if len(state) == 1:
            return lambda y: descent(y) / matrix[0]
        return lambda y: jnp.linalg.solve(matrix, descent(y))

    def skip(self, coefficients: Coefficients, state: Array, x: None) -> Array:
        """The state after a gap, in which s has its mean of zero."""
        return self._terms(coefficients, "omega") + self._terms(coefficients, "beta") * state

    def step(self, coefficients: Coefficients, state: Array, y: Array, x: None) -> Array:
        terms, direction = partial(self._terms, coefficients), self._direction(coefficients, state)
        s = direction(y)
        moved = self.skip(coefficients, state, x) + terms("alpha") * s
        if self.leverage:
            loc = vars(self.predict(coefficients, state, x))["loc"]
            moved += terms("gamma") * jnp.sign(loc - y) * (s - direction(loc))
        is_positive = np.array([link.is_positive for link in self._links.values()])
        return jnp.where(is_positive & (moved < terms("omega")), terms("omega"), moved)

    def _filter(
        self, coefficients: Coefficients, stats: PyTree, y: Array, x: None
    ) -> tuple[Array, Array]:
        """The same states as the steps give, with faster derivatives."""

        def day(c: Coefficients, state: Array, y: Array) -> Array:
            # A gap's step is thrown away, but a NaN in it would still reach the gradient.
            moved = self.step(c, state, jnp.where(jnp.isnan(y), c["filler"], y), None)
            return jnp.where(jnp.isnan(y), self.skip(c, state, None), moved)

        start, shared = self.initial_state(coefficients, stats), {"filler": stats["filler"]}
        states = nonlinear_recurrence(day, coefficients | shared, start, y)
        return states[-1], states[:-1]


def _fit_constant(model: Unconditional, y: Array) -> tuple[PyTree, PyTree]:
    """Its `params` near the maximum of the likelihood, and its `stats`."""
    params, stats = model.init(None, y)
    start, unravel = ravel_pytree(params)

    def objective(point: Array) -> tuple[Array, Array]:
        return jnp.nanmean(log_score(model.apply(unravel(point), stats), y)), jnp.ones(())

    search, until = bfgs.begin(start, _STATIC_EVALUATIONS), jnp.asarray(_STATIC_EVALUATIONS)
    return unravel(bfgs.minimize(objective, search, tolerance=1e-3, until=until).point), stats


def _describe(setting: Any) -> str:
    """A family or a score by its name, with any arguments that a partial gives it."""
    if isinstance(setting, partial):
        given = [*map(str, setting.args), *(f"{k}={v}" for k, v in setting.keywords.items())]
        return f"{_describe(setting.func)}({', '.join(given)})"
    return getattr(setting, "__qualname__", str(setting))
