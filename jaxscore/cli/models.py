"""From the words on the command line to models.

The library's names load on first use, so the tables here cost `--help` nothing.
"""

import itertools
from typing import Any, NamedTuple

import jaxscore as js

_PARAMETRIC = ("normal", "t", "skewt", "ged")
_ERRORS = (*_PARAMETRIC, "empirical")
DISTS = (*_ERRORS, "mixture")
_MEAN = ("mean", "ar", "ma", "in_mean")
_LAGS = (*_MEAN, "p", "o", "q")
_GARCH = (*_LAGS, "variance_targeting")


class _Kind(NamedTuple):
    """A constructor in the library, the `--dist` and the options that it takes, and its presets."""

    constructor: str
    dists: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    presets: tuple[tuple[str, Any], ...] = ()


#: The models that can be the margins of a portfolio's.
_MARGINS = {
    "garch": _Kind("GARCH", _ERRORS, _GARCH),
    "gjr": _Kind("GARCH", _ERRORS, _GARCH, (("o", 1),)),
    "garch-m": _Kind("GARCH", _ERRORS, _GARCH, (("in_mean", "std"),)),
    "egarch": _Kind("EGARCH", _ERRORS, _LAGS),
    "aparch": _Kind("APARCH", _ERRORS, _LAGS),
    "figarch": _Kind("FIGARCH", _ERRORS, (*_MEAN, "p", "q")),
    "component-garch": _Kind("ComponentGARCH", _ERRORS, _MEAN),
    "riskmetrics": _Kind("RiskMetrics", _ERRORS, ("mean",)),
}
_QUANTILES = {
    "caviar": _Kind("CAViaR"),
    "caviar-symmetric": _Kind("CAViaR", presets=(("kind", "symmetric"),)),
    "caviar-indirect": _Kind("CAViaR", presets=(("kind", "indirect"),)),
}
MODELS = {
    **_MARGINS,
    "realized-garch": _Kind("RealizedGARCH", _PARAMETRIC, ("mean", "p", "q")),
    "har": _Kind("HAR", _ERRORS),
    "gas": _Kind("ScoreDriven", _PARAMETRIC, ("leverage", "driver"), (("dist", "t"),)),
    **_QUANTILES,
    "network": _Kind("VolatilityNetwork", ("normal", "t", "skewt", "mixture")),
}
#: The options of `js.DCC`. With none, the model is of the portfolio's own return.
CORRELATIONS = {"dcc": {}, "adcc": {"asymmetric": True}, "ccc": {"dynamic": False}, "none": {}}
#: Stands for the training score of a model of one quantile, which has no other.
QUANTILE_SCORE = "quantile_score"


class Choice(NamedTuple):
    """A model as the options name it. Without a `dist`, it has its own default."""

    name: str
    dist: str | None
    correlation: str

    @property
    def key(self) -> str:
        """Its name in JSON, such as "gjr-t" or "dcc-gjr-t"."""
        parts = self.correlation.removesuffix("none"), self.name, self.dist
        return "-".join(filter(None, parts))

    @property
    def is_quantile(self) -> bool:
        """Whether it forecasts one quantile, and no distribution."""
        return self.name in _QUANTILES

    @property
    def runs_briefly(self) -> bool:
        """Whether its fit by likelihood takes less time than optimising the code would."""
        return self.name not in ("network", "figarch") and self.correlation == "none"

    def build(self, settings: dict[str, Any], level: float) -> Any:
        """The model, with those of the `settings` that it takes."""
        kind = MODELS[self.name]
        options = dict(kind.presets) | {k: v for k, v in settings.items() if k in kind.options}
        construct = getattr(js, kind.constructor)
        if self.correlation != "none":
            margins = construct(**options)
            return js.DCC(margins, self.dist or "normal", **CORRELATIONS[self.correlation])
        if self.dist:
            options["dist"] = self.dist
        if self.name == "gas":
            driver = js.crps if options.pop("driver", None) == "crps" else js.log_score
            return construct(options.pop("dist"), driver=driver, **options)
        return construct(level, **options) if self.is_quantile else construct(**options)


def check_settings(names: list[str], settings: dict[str, Any], realized: str | None) -> None:
    """Refuse an option that none of the models takes, and a model that lacks its data."""
    taken = {option for name in names for option in MODELS[name].options}
    others = sorted(settings.keys() - taken)
    others += ["realized"] * bool(realized and not {"realized-garch", "har"} & {*names})
    if others:
        raise ValueError(f"--model {','.join(names)} has no --{others[0].replace('_', '-')}.")
    if "realized-garch" in names and not realized:
        raise ValueError("--model realized-garch needs a column of realized variances: --realized.")


def combinations(
    names: list[str], dists: list[str | None], correlations: list[str], assets: int, *, adapt: bool
) -> list[Choice]:
    """Each model with each of the `dists`, and with those of the `correlations` that it can have.

    `adapt` says that the model itself is to be adapted.
    """
    found = []
    for name, dist in itertools.product(names, dists):
        if dist and name not in _QUANTILES and dist not in MODELS[name].dists:
            raise ValueError(f"--model {name} has no --dist {dist}.")
        if assets < 2:
            fault = "needs a portfolio of several assets. See --weights"
        elif name not in _MARGINS or dist not in (None, "normal", "t") or adapt:
            fault = (
                "needs a GARCH-type --model with --dist normal or t, which `fit` cannot --adapt. "
                "With --correlation none, any model can be fitted to the portfolio's own return"
            )
        else:
            found += [Choice(name, dist, each) for each in correlations]
            continue
        if "none" not in correlations:
            raise ValueError(f"--correlation {correlations[0]} {fault}.")
        found.append(Choice(name, None if name in _QUANTILES else dist, "none"))
    return list(dict.fromkeys(found))
