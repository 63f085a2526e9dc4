"""Volatility models as margins, joined by a correlation matrix that moves."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxscore._core.arrays import ArrayLike, PyTree, as_float, common_precision
from jaxscore._core.missing import complete_rows, fill_forward, may_be_missing
from jaxscore._core.options import check_choice
from jaxscore.distributions.multivariate.elliptical import Elliptical
from jaxscore.distributions.multivariate.normal import MultivariateNormal
from jaxscore.distributions.multivariate.student_t import MultivariateStudentT
from jaxscore.models.coefficients import Coefficients, by_name, shaped_like, solve_for
from jaxscore.models.dcc import correlation
from jaxscore.models.dcc.checks import check_panel, check_shape
from jaxscore.models.dcc.correlation import Dynamics, correlation_factor
from jaxscore.models.garch import GARCH
from jaxscore.models.inputs import as_inputs
from jaxscore.models.series import SeriesModel
from jaxscore.models.volatility.innovations import INNOVATIONS
from jaxscore.models.volatility.model import VolatilityModel
from jaxscore.models.volatility.regressors import Regressors, as_regressors, check_regressors

#: The coefficients that all the assets share. The others are the margins', with an axis of assets.
SHARED = ("dcc_alpha", "dcc_gamma", "dcc_beta", "df")


class _State(NamedTuple):
    margins: PyTree
    q: Array
    intercept: Array


class Standardised(NamedTuple):
    """What the margins make of each day and asset. `z` is zero unless the day is `complete`."""

    mean: Array
    std: Array
    z: Array
    complete: Array


@dataclass(frozen=True)
class DCC(SeriesModel):
    """Engle's (2002) dynamic conditional correlation, for a `y` of shape (days, assets).

    Each asset has its own mean and volatility, and the standardised residuals z have the
    correlation matrix R[t], which is Q[t] rescaled to a unit diagonal. With n = min(z, 0),

    Q[t+1] = (1 - a - b) cov(z) - g cov(n) + a z[t] z[t]' + g n[t] n[t]' + b Q[t].

    The coefficients a, g and b are `dcc_alpha`, `dcc_gamma` and `dcc_beta`. `fit` takes two steps:
    each margin by its own likelihood, and then the correlation and `df` on the `score`.

    Args:
        margins: The volatility model of each asset. It gives the forecast its mean and standard
            deviation. Its own `dist` serves the first step only, with names such as `margin_df`.
        dist: The joint distribution of z: "normal" or "t". "auto" is "normal" if the margins'
            errors are, and else "t".
        asymmetric: Let joint falls raise the correlation more than joint rises, by the term in g
            of Cappiello, Engle and Sheppard (2006).
        dynamic: False gives Bollerslev's (1990) constant correlation.
        joint: Train the margins on the `score` too, together with the correlation. It is slower.

    Examples:
        >>> truth = js.MultivariateNormal([0, 0], [[1, 0], [0.6, 0.8]])
        >>> y = truth.sample(seed=0, sample_shape=5000)
        >>> fit = js.fit(js.DCC(js.GARCH(0, 0, 0), dynamic=False), y)
        >>> print(fit.forecast_next(y).covariance().round(1))
        [[1.  0.6]
         [0.6 1. ]]
    """

    margins: VolatilityModel = field(default_factory=GARCH)
    dist: str = "auto"
    asymmetric: bool = False
    _: KW_ONLY
    dynamic: bool = True
    joint: bool = False

    _is_joint: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.margins, VolatilityModel):
            raise TypeError(
                "`margins` must be one volatility model for all the assets, such as `js.GARCH()` "
                f"or `js.EGARCH()`, but it is {self.margins!r}."
            )
        check_choice("dist", self.dist, ("auto", "normal", "t"))
        if self.dist == "auto":
            is_normal = self.margins.innovation == INNOVATIONS["normal"]
            object.__setattr__(self, "dist", "normal" if is_normal else "t")
        if self.asymmetric and not self.dynamic:
            raise ValueError("A constant correlation cannot be `asymmetric`: drop one of the two.")
        if self.joint and self._margin.innovation.guess():
            raise ValueError(
                "With `joint=True` the score sees only the joint `dist`, so it cannot train a "
                "shape of the margins' own. Give the margins normal errors."
            )

    def __str__(self) -> str:
        kind = "Asymmetric DCC" if self.asymmetric else "DCC" if self.dynamic else "CCC"
        return f"{kind} with {self.dist} errors; margins: {self.margins}"

    @property
    def _margin(self) -> VolatilityModel:
        """The margins as they are trained and filtered."""
        return cast(VolatilityModel, self.margins._as_trained(by_likelihood=True)._trainee)

    @property
    def _padding(self) -> Literal["gaps"]:
        # A run of copies of one day would drive Q towards a singular matrix.
        return "gaps"

    @property
    def _takes_returns(self) -> bool:
        return self.margins._takes_returns

    def check(self, y: np.ndarray, x: PyTree, *, names: Sequence[str] | None = None) -> None:
        """Raise if the panel is singular, with the `names` of the columns at fault."""
        check_panel(self.margins, y, x, names)

    def init(self, key: Array | None, y: ArrayLike, x: Any = None) -> tuple[PyTree, PyTree]:
        """The usual start of each margin and of the correlation, and the `stats` there."""
        y = common_precision(as_float(y, "y"))
        check_shape(y.shape)
        margins, stats = jax.vmap(lambda series: self._margin.init(key, series, x), 1)(y)
        dtype, shape = stats["scale"].dtype, INNOVATIONS[self.dist]
        start = shape.unconstrain({k: jnp.asarray(v, dtype) for k, v in shape.guess().items()})
        if self.dynamic:
            start |= correlation.usual_start(y.shape[1], self.asymmetric, dtype)
        params = {"margins": margins, "correlation": start}
        return params, self._with_targets(margins, {"margins": stats}, y, x, 1)

    def _with_targets(
        self, margins: PyTree, stats: PyTree, y: Array, x: Any, weights: Array | int
    ) -> PyTree:
        """`stats`, with the covariances of the residuals that these `margins` leave."""
        days = self._standardise(margins, stats, y, x, has_gaps=True)
        return stats | correlation.targets(days.z, weights * days.complete)

    # The margins' own coefficients of shape are renamed, since `df` is the joint distribution's.

    def _margin_name(self, name: str) -> str:
        return f"margin_{name}" if name in self._margin.innovation.guess() else name

    def _of_margins(self, coefficients: Coefficients) -> Coefficients:
        """The margins' part of `coefficients`, under their own names."""
        return {k.removeprefix("margin_"): v for k, v in coefficients.items() if k not in SHARED}

    def _shared_coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        shape = INNOVATIONS[self.dist].constrain(params) if self.dist == "t" else {}
        return correlation.constrain(params, stats) | shape

    def coefficients(self, params: PyTree, stats: PyTree) -> Coefficients:
        """The margins' coefficients, with the assets on the first axis, then the shared ones."""
        each = jax.vmap(lambda *own: by_name(self._margin.coefficients(*own)))
        margins = each(params["margins"], stats["margins"])
        named = {self._margin_name(name): value for name, value in margins.items()}
        return named | self._shared_coefficients(params["correlation"], stats)

    def _split(
        self, params: PyTree, stats: PyTree, values: Coefficients
    ) -> tuple[Coefficients, Coefficients]:
        """The `values` of some coefficients, as those of each margin and the shared ones."""
        values = shaped_like(values, self.coefficients(params, stats))
        return self._of_margins(values), {k: v for k, v in values.items() if k in SHARED}

    def _hold(self, params: PyTree, stats: PyTree, values: Coefficients, *, far: bool) -> PyTree:
        own, shared = self._split(params, stats, values)
        if own:
            hold = jax.vmap(partial(self._margin._hold, far=far))
            params = params | {"margins": hold(params["margins"], stats["margins"], own)}
        if shared:
            reached = partial(self._shared_coefficients, stats=stats)
            held = solve_for(reached, params["correlation"], shared, far=far)
            params = params | {"correlation": held}
        return params

    def _prepare(
        self, params: PyTree, stats: PyTree, y: ArrayLike, x: Any, horizon: int = 0
    ) -> tuple[Coefficients, PyTree, Array, Regressors]:
        y, assets = as_float(y, "y"), len(stats["covariance"])
        y = y.reshape(0, assets) if y.shape == (0,) else y
        if y.shape[1:] != (assets,):
            raise ValueError(
                f"The model was fitted to {assets} assets, so `y` must have shape "
                f"(days, {assets}), but it has shape {y.shape}."
            )
        regressors = as_regressors(x, len(y) + horizon)
        params, stats, y, regressors = common_precision((params, stats, y, regressors))
        coefficients = self.coefficients(params, stats)
        check_regressors(regressors, {k: v[0] for k, v in self._of_margins(coefficients).items()})
        return coefficients, stats, y, regressors

    def _distribution(self, c: Coefficients, mean: Array, std: Array, q: Array) -> Elliptical:
        factor = std[..., None] * correlation_factor(q)
        if self.dist == "normal":
            return MultivariateNormal(mean, factor)
        return MultivariateStudentT(c["df"], mean, factor * jnp.sqrt(1 - 2 / c["df"]))

    def _uncorrelated(self, c: Coefficients, like: Array) -> Elliptical:
        """The joint distribution with a unit covariance, for the assets on `like`'s last axis."""
        ones = jnp.ones(like.shape[-1], like.dtype)
        return self._distribution(c, 0 * ones, ones, jnp.diag(ones))

    def _moments(self, c: Coefficients, margins: PyTree, x: Regressors) -> tuple[Array, Array]:
        """Each asset's mean and standard deviation, from the margins' state."""

        def of_asset(c: Coefficients, state: PyTree) -> tuple[Array, Array]:
            forecast = self._margin.predict(c, state, x)
            return forecast.mean(), forecast.stddev()

        return jax.vmap(of_asset)(self._of_margins(c), margins)

    def initial_state(self, coefficients: Coefficients, stats: PyTree) -> _State:
        start = jax.vmap(self._margin.initial_state)
        margins = start(self._of_margins(coefficients), stats["margins"])
        return _State(margins, stats["covariance"], Dynamics.of(coefficients).intercept(stats))

    def predict(self, coefficients: Coefficients, state: _State, x: Regressors) -> Elliptical:
        mean, std = self._moments(coefficients, state.margins, x)
        return self._distribution(coefficients, mean, std, state.q)

    def step(self, coefficients: Coefficients, state: _State, y: Array, x: Regressors) -> _State:
        mean, std = self._moments(coefficients, state.margins, x)
        step = jax.vmap(partial(self._margin.step, x=x))
        return state._replace(
            margins=step(self._of_margins(coefficients), state.margins, y),
            q=Dynamics.of(coefficients).step(state.intercept, state.q, (y - mean) / std),
        )

    def skip(self, coefficients: Coefficients, state: _State, x: Regressors) -> _State:
        """The state after a gap: the margins step over it, and the correlation stands still."""
        skip = jax.vmap(partial(self._margin.skip, x=x))
        return state._replace(margins=skip(self._of_margins(coefficients), state.margins))

    def _filter(
        self, coefficients: Coefficients, stats: PyTree, y: Array, x: Regressors
    ) -> tuple[_State, _State | None]:
        """As for any series model, but each margin takes in every day that it has."""
        start = self.initial_state(coefficients, stats)
        if not len(y):
            return start, None
        each = jax.vmap(partial(self._margin._filter, x=x), (0, 0, 1), (0, 1))
        last, past = each(self._of_margins(coefficients), stats["margins"], y)
        days = _standardised(
            y, x, *jax.vmap(partial(self._moments, coefficients))(past, fill_forward(x))
        )
        q = Dynamics.of(coefficients).run(stats, days.z, days.complete)
        intercepts = jnp.broadcast_to(start.intercept, q[:-1].shape)
        return _State(last, q[-1], start.intercept), _State(past, q[:-1], intercepts)

    def _standardise(
        self, margins: PyTree, stats: PyTree, y: Array, x: Any, has_gaps: bool
    ) -> Standardised:
        """Run the margins whose parameters are `margins`."""

        def of_asset(params: PyTree, stats: PyTree, series: Array) -> list[Array]:
            forecast = self._margin.apply(params, stats, series, x, has_gaps=has_gaps)
            return jnp.broadcast_arrays(forecast.mean(), forecast.stddev())

        mean, std = jax.vmap(of_asset, (0, 0, 1), 1)(margins, stats["margins"], y)
        return _standardised(y, as_inputs(x), mean, std)

    def apply(
        self,
        params: PyTree,
        stats: PyTree,
        y: ArrayLike,
        /,
        x: Any = None,
        *,
        has_gaps: bool | None = None,
    ) -> Elliptical:
        """The joint forecast of each row of `y`, from the rows before it."""
        c, stats, y, regressors = self._prepare(params, stats, y, x)
        has_gaps = may_be_missing((y, regressors)) if has_gaps is None else has_gaps
        days = self._standardise(params["margins"], stats, y, x, has_gaps)
        q = Dynamics.of(c).run(stats, days.z, days.complete)[:-1]
        return self._distribution(c, days.mean, days.std, q)

    # The innovations are z with its correlation taken out, so a bootstrap draws whole days.

    def _innovations(self, coefficients: Coefficients, key: Array, like: Array) -> Array:
        standard = self._uncorrelated(coefficients, like)
        return standard.sample(seed=key, sample_shape=like.shape[:-1])

    def _residual(
        self, coefficients: Coefficients, state: _State, y: Array, x: Regressors, key: Array
    ) -> Array:
        mean, std = self._moments(coefficients, state.margins, x)
        return solve_triangular(correlation_factor(state.q), (y - mean) / std, lower=True)

    def _outcome(
        self, coefficients: Coefficients, state: _State, innovation: Array, x: Regressors
    ) -> Array:
        mean, std = self._moments(coefficients, state.margins, x)
        return mean + std * jnp.sum(correlation_factor(state.q) * innovation, -1)


def _standardised(y: Array, x: PyTree, mean: Array, std: Array) -> Standardised:
    complete = complete_rows((y, x), len(y))
    # Masked twice, since a NaN in the branch that is dropped would still reach the gradient.
    z = (jnp.where(complete[:, None], y, 0.0) - mean) / std
    return Standardised(mean, std, jnp.where(complete[:, None], z, 0.0), complete)
