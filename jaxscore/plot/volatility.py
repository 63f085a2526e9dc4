"""Pictures of a fitted volatility model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from jaxscore._core.arrays import ArrayLike, as_float
from jaxscore.plot.canvas import GUIDE, axes_or_new, legend_of

if TYPE_CHECKING:
    from jaxscore.training.result import Fit

# The default shocks, in deviations of a day that follows no shock.
_SHOCKS = np.linspace(-4, 4, 201)


def news_impact(
    fits: "Mapping[Any, Fit] | Fit",
    shocks: ArrayLike | None = None,
    *,
    variance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw tomorrow's variance against today's shock, as `Fit.news_impact` gives it.

    A curve that is steeper on the left shows that falls raise volatility more than rises do.

    Args:
        fits: A fitted volatility model, or several by name.
        shocks: In the data's units; by default, to about four deviations on each side.
        variance: Today's variance. By default, each model has its own long-run variance.
        ax: Where to draw; a new figure by default.

    Returns:
        The axes.

    Examples:
        >>> given = {"omega": 0.1, "alpha": 0.05, "gamma": 0.1, "beta": 0.8}
        >>> gjr = js.Fit.from_coefficients(js.GARCH(o=1, mean="zero"), given)
        >>> print(js.plot.news_impact(gjr, [-2, 0, 2]).lines[0].get_ydata().round(4))
        [1.5 0.9 1.1]
    """
    named = fits if isinstance(fits, Mapping) else {"": fits}
    if not named or any(fit.loss.ndim for fit in named.values()):
        raise ValueError("`fits` must be one fit, or a dict of them. Index a batch, as `fits[0]`.")
    if shocks is None:
        calm = np.max([fit.news_impact(0.0, variance=variance) for fit in named.values()])
        shocks = np.sqrt(calm) * _SHOCKS
    x = np.sort(as_float(shocks, "shocks"), None)
    curves = [fit.news_impact(x, variance=variance) for fit in named.values()]
    if np.isnan(curves).any():
        raise ValueError(
            "There is nothing to plot: a coefficient or a shock is NaN, or `variance` is not "
            "positive."
        )
    ax = axes_or_new(ax)
    lines = [ax.plot(x, curve)[0] for curve in curves]
    ax.axvline(0, color=GUIDE, linewidth=1, zorder=1)
    ax.set(xlabel="Today's shock", ylabel="Tomorrow's variance", ylim=(0, None))
    ax.margins(x=0)
    if isinstance(fits, Mapping):
        legend_of(ax, lines, named)
    return ax
