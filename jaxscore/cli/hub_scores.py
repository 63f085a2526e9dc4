"""The scores of a forecast hub's table, by group. They need no JAX."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from jaxscore._core.warnings import warn
from jaxscore.cli.forecast_columns import Cases
from jaxscore.cli.long_quantiles import DECIMALS, Hub
from jaxscore.cli.numbers import percent
from jaxscore.cli.result import Result, Section
from jaxscore.io.column import listing, quote

_PARTS = ["overprediction", "underprediction", "dispersion"]
_MEANS = ["wis", *_PARTS, "bias", "ae_median"]
_SKILLS = ["relative_skill", "scaled_relative_skill"]


def run(
    hub: Hub, baseline: str | None, diagnose: Callable[[Cases], Result], has_region: bool
) -> Result:
    """Score each group. If there is only one, `diagnose` it as any other quantiles would be."""
    is_one_group = (hub.labels.nunique() == 1).all()
    cases = hub.complete_cases() if is_one_group else None
    if has_region and cases is None:
        raise ValueError("--region needs one model at one set of levels. Pick it with --where.")
    grouped = _by_group(hub, baseline)
    if cases is not None:
        return diagnose(cases) if grouped is None else grouped.followed_by(diagnose(cases))
    if grouped is None:
        raise ValueError(
            "No forecast has a median or both ends of a central interval, which the weighted "
            "interval score needs. For quantile scores, pick one model with --where."
        )
    return grouped


def _by_group(hub: Hub, baseline: str | None) -> Result | None:
    """Each group's scores, unless no forecast has a central interval or a median."""
    by = list(hub.labels)
    if baseline is not None:
        _check_baseline(hub, baseline)
    quantiles = _in_pairs(hub.quantiles)
    if quantiles.empty:
        return None
    _warn_of_mixed_levels(quantiles, hub)
    quantiles = quantiles.assign(**_losses(quantiles))
    scores = _by_forecast(quantiles)
    labels = hub.labels.loc[scores.index]

    # Models are compared within each combination of the other columns.
    has_rivals = hub.model in by and labels[hub.model].nunique() > 1
    outer = [name for name in by if name != hub.model] if has_rivals else []
    inner = [name for name in by if name not in outer]
    records, tables = [], {}
    for place, members in _groups(labels, outer).items():
        skills = {}
        if has_rivals:
            own = quantiles[quantiles.forecast.isin(members.index)]
            skills = _skills(own, members[hub.model], baseline, place)
        rows = {}
        for key, group in _groups(members, inner).items():
            row = _means(scores.loc[group.index]) | (skills[key[0]] if skills else {})
            records.append({"group": dict(zip(outer + inner, place + key, strict=True))} | row)
            rows[", ".join(key) or "all"] = row
        title = ", ".join(f"{name} {cell}" for name, cell in zip(outer, place, strict=True))
        tables[title] = dict(sorted(rows.items(), key=_rank)) if has_rivals else rows

    notes = [
        "WIS, the weighted interval score, is the sum of the next three columns; lower is better. "
        "Bias runs from -1 (too low) to 1 (too high)."
    ]
    if has_rivals:
        notes.append(
            "Relative skill is the geometric mean of a model's WIS over each model's, on the "
            "forecasts that the two share."
            + (f" Scaled skill divides it by that of {baseline}." if baseline else "")
        )
    sections = [
        Section(
            ", ".join(filter(None, ["Weighted interval score", title])),
            {name: _shown(row) for name, row in rows.items()},
            notes if title == list(tables)[-1] else (),
        )
        for title, rows in tables.items()
    ]
    data = {"n": len(scores), "kind": "quantiles", "by": by, "groups": records}
    return Result(data, sections, lambda draw: draw.interval_scores(tables, _PARTS))


def _check_baseline(hub: Hub, baseline: str) -> None:
    if hub.model not in hub.labels:
        raise ValueError("--baseline needs a column of models among --by. See --model-column.")
    if baseline not in (models := hub.labels[hub.model].unique().tolist()):
        raise ValueError(f"--baseline must be one of {listing(models)}, not {quote(baseline)}.")


def _groups(labels: pd.DataFrame, names: list[str]) -> dict[tuple[str, ...], pd.DataFrame]:
    return dict(iter(labels.groupby(names, sort=False))) if names else {(): labels}


def _in_pairs(quantiles: pd.DataFrame) -> pd.DataFrame:
    """The medians and the ends of central intervals, with each one's `interval`."""
    quantiles = quantiles.assign(interval=(2 * quantiles.level - 1).abs().round(DECIMALS - 1))
    is_paired = quantiles.duplicated(["forecast", "interval"], keep=False)
    is_paired |= quantiles.interval == 0
    if is_paired.any() and not is_paired.all():
        first = next(quantiles[~is_paired].itertuples())
        warn(
            f"Row {first.row} gives the level {first.level:g}, but its forecast lacks "
            f"{1 - first.level:g}. The weighted interval score needs both ends of an interval, so "
            f"it leaves out such rows: {(~is_paired).sum()} in all."
        )
    return quantiles[is_paired]


def _warn_of_mixed_levels(quantiles: pd.DataFrame, hub: Hub) -> None:
    forecasts = quantiles.groupby("forecast").agg(levels=("level", tuple), row=("row", "min"))
    outer = [name for name in hub.labels if name != hub.model]
    for members in _groups(hub.labels.loc[forecasts.index], outer).values():
        kinds = forecasts.loc[members.index].drop_duplicates("levels")
        if len(kinds) > 1:
            one, other = kinds[:2].itertuples()
            warn(
                f"The forecasts at rows {one.row} and {other.row} have different levels "
                f"({len(one.levels)} and {len(other.levels)}). Each is scored at its own, so their "
                "scores are not alike; relative skill uses only the levels that two models share."
            )
            return


def _losses(quantiles: pd.DataFrame) -> dict[str, pd.Series]:
    """Twice each quantile's pinball loss, and its share of the parts of Bracher et al. (2021).

    An interval (l, u) at the levels τ and 1 - τ adds τ (u - l) to dispersion, max(l - y, 0) to
    overprediction and max(y - u, 0) to underprediction. The median is half of each end.
    """
    level, error = quantiles.level, quantiles.value - quantiles.y
    side = np.sign(level - 0.5)
    parts = {
        "overprediction": (1 - side) * error.clip(lower=0),
        "underprediction": (1 + side) * (-error).clip(lower=0),
        "dispersion": 2 * side * np.minimum(level, 1 - level) * error,
    }
    return parts | {"wis": 2 * error * ((error > 0) - level)}


def _by_forecast(quantiles: pd.DataFrame) -> pd.DataFrame:
    """A row a forecast: `_MEANS`, then whether each interval covers, or NaN if it is not given."""
    forecast, level, error = quantiles.forecast, quantiles.level, quantiles.value - quantiles.y
    scores = quantiles.groupby("forecast")[["wis", *_PARTS]].mean()
    # The levels are symmetric, so without a median this interpolates it.
    is_innermost = quantiles.interval == quantiles.interval.groupby(forecast).transform("min")
    off_centre = error[is_innermost].groupby(forecast).mean()
    below = level.where(error <= 0, 0).groupby(forecast).max()
    above = level.where(error >= 0, 1).groupby(forecast).min()
    scores["bias"] = (1 - 2 * below.where(off_centre > 0, above)).where(off_centre != 0, 0)
    scores["ae_median"] = error[level == 0.5].abs().groupby(forecast).mean()
    is_inside = (error * (level - 0.5) >= 0)[level != 0.5]
    covered = is_inside.groupby([forecast, quantiles.interval]).all().astype(float).unstack()
    return scores.join(covered)


def _means(scores: pd.DataFrame) -> dict:
    means = scores.mean()
    coverage = means.drop(_MEANS).dropna().to_dict()
    return {"n": len(scores), **means[_MEANS].to_dict(), "coverage": coverage}


def _skills(
    quantiles: pd.DataFrame, models: pd.Series, baseline: str | None, place: tuple[str, ...]
) -> dict[str, dict]:
    """By model, the relative skill of Cramer et al. (2022), and the ratios that it averages."""
    model, names = pd.factorize(models.loc[quantiles.forecast])
    cell = quantiles.groupby(["target", "level"]).ngroup().to_numpy()
    weight = 1 / quantiles.groupby("target")["level"].transform("nunique")
    loss, given = (
        sparse.csr_array((values, (model, cell)))
        for values in ((weight * quantiles.wis).to_numpy(), np.ones(len(cell)))
    )
    # Row i, column j: model i's total over the targets and levels that model j gives too.
    totals, is_shared = (loss @ given.T).toarray(), (given @ given.T).toarray() > 0
    has_rival = is_shared.sum(1) > 1
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(totals == totals.T, 1.0, totals / totals.T)
        skill = np.where(has_rival, np.exp(np.log(ratios).mean(1, where=is_shared)), np.nan)
        scaled = skill / (skill[names.get_loc(baseline)] if baseline in names else np.nan)
    if len(names) > 1 and not has_rival.all():
        warn(
            f"{listing(names[~has_rival])} share{'s' * bool((~has_rival).sum() == 1)} no forecast "
            f"with another model{f' in {listing(place)}' * bool(place)}, so there is no relative "
            "skill. If a column such as the day of submission keeps them apart, name the others "
            "with --unit."
        )
    return {
        name: {"relative_skill": skill[i]}
        | ({"scaled_relative_skill": scaled[i]} if baseline else {})
        | {"wis_ratios": {names[j]: ratios[i, j] for j in np.flatnonzero(is_shared[i]) if j != i}}
        for i, name in enumerate(names)
    }


def _rank(item: tuple[str, dict]) -> float:
    return np.nan_to_num(item[1]["relative_skill"], nan=np.inf)


def _shown(row: dict) -> dict:
    """The columns of the table, with the inner and the outer interval that hubs usually quote."""
    coverage = row["coverage"]
    widest = next((each for each in (0.9, 0.95) if each in coverage), max(coverage, default=None))
    shown = {f"{percent(k)} coverage": v for k, v in coverage.items() if k in (0.5, widest)}
    means, skills = ({k: row[k] for k in keys if k in row} for keys in (["n", *_MEANS], _SKILLS))
    return means | shown | skills
