"""Labelled evaluation, against the `scores` package and against plain arrays."""

import functools
import subprocess
import sys

import dask
import jax
import numpy as np
import pandas as pd
import pytest
import scores
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxscore as js
from jaxscore.xarray import evaluate

RNG = np.random.default_rng(0)
# Latitude and longitude have one length, so a mix-up by position would raise no error.
COORDS = {
    "time": pd.date_range("2020-01-01", periods=6),
    "lat": [-60.0, -10, 30, 70],
    "lon": [0.0, 90, 180, 270],
}
LOC = xr.DataArray(RNG.normal(0, 2, (6, 4, 4)), COORDS)
MEMBERS = xr.DataArray(RNG.normal(size=(5, 6, 4, 4)), {"member": range(5), **COORDS}) + LOC
Y = (LOC + RNG.normal(size=LOC.shape)).where(RNG.uniform(size=LOC.shape) > 0.1)
AREA = np.cos(np.deg2rad(LOC.lat))
ENSEMBLE = js.Ensemble(np.moveaxis(MEMBERS.to_numpy(), 0, -1))
FOUR_LEVELS = np.array([0.1, 0.2, 0.3, 0.4])
KEY = jax.random.key(0)

of_members = functools.partial(evaluate, member_dim="member")


def same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=0, check_dim_order=False)


def mean(values, dims=None):
    """The area-weighted mean of one value a case."""
    return LOC.copy(data=np.asarray(values)).where(Y.notnull()).weighted(AREA).mean(dims)


@pytest.mark.parametrize("method", ["ecdf", "fair"])
@pytest.mark.parametrize("dims", [None, ["time", "lat"]])
def test_weighted_ensemble_crps_agrees_with_scores(method, dims):
    expected = scores.probability.crps_for_ensemble(
        MEMBERS, Y, "member", method=method, reduce_dims=dims, weights=AREA
    )
    family = functools.partial(js.Ensemble, fair=method == "fair")
    same(of_members(js.crps, MEMBERS, Y, family=family, reduce_dims=dims, weights=AREA), expected)


@pytest.mark.parametrize("functional", ["quantile", "expectile"])
def test_murphy_scores_agree_with_scores(functional):
    thetas = [-2.0, -0.5, 0.0, 1.5]
    options = {"functional": functional, "preserve_dims": ["lat"]}
    expected = scores.continuous.murphy_score(LOC, Y, thetas, alpha=0.3, **options)["total"]
    thresholds = xr.DataArray(thetas, dims="theta")
    same(evaluate(js.compare.murphy, LOC, Y, thresholds=thresholds, level=0.3, **options), expected)


@pytest.mark.usefixtures("float32")
def test_the_data_decide_the_precision():
    expected = scores.probability.crps_for_ensemble(MEMBERS, Y, "member")
    same(of_members(js.crps, MEMBERS, Y), expected)
    same(of_members(js.crps, MEMBERS.chunk(time=3), Y).compute(), expected)
    assert of_members(js.crps, MEMBERS.astype("f4"), Y.astype("f4")).dtype == np.float32
    assert not jax.enable_x64.value


def test_cases_are_matched_by_name_and_label():
    shuffled = Y.transpose("lon", "time", "lat").isel(lat=[2, 0, 3, 1], time=slice(None, None, -1))
    found = of_members(js.crps, MEMBERS, shuffled, reduce_dims=[], weights=AREA[::-1])
    assert found.dims == LOC.dims
    assert found.name == "crps"
    same(found, LOC.copy(data=js.crps(ENSEMBLE, Y.to_numpy())))


def test_other_coordinates_follow_the_dimensions_that_are_kept():
    members = MEMBERS.assign_coords(height=2, zone=("lat", list("abcd")), day=("time", range(6)))
    found = of_members(js.crps, members, MEMBERS.sel(member=0), preserve_dims="lat")
    assert set(found.coords) == {"lat", "zone", "height"}


def test_stacked_dimensions_are_matched_too():
    members, y = (each.stack(site=["lat", "lon"]) for each in (MEMBERS, Y))
    found = of_members(js.crps, members, y.isel(site=slice(None, None, -1)), reduce_dims="time")
    same(found.unstack(), of_members(js.crps, MEMBERS, Y, reduce_dims="time"))


def test_an_invalid_forecast_shows_unless_its_case_is_skipped():
    members, y = MEMBERS.copy(), Y.fillna(0)
    members[0, 0, :3, 0], y[0, 1, 0] = np.nan, np.nan
    found = of_members(js.crps, members, y, preserve_dims="lat", weights=AREA.lat != 30)
    assert found.isnull().to_numpy().tolist() == [True, False, True, False]
    assert of_members(js.crps, members, y, weights=AREA.lat > -60).isnull()
    assert of_members(js.crps, members, y, weights=AREA.lat.isin([-10, 70])).notnull()


def test_parameters_are_labelled_or_single_numbers():
    parameters = {"df": 5, "loc": LOC.T, "scale": AREA[::-1]}
    found = evaluate(js.log_score, parameters, Y, family=js.StudentT, weights=AREA)
    same(found, mean(-stats.t.logpdf(Y, 5, LOC, AREA.to_numpy()[:, None])))


def test_a_mixture_has_its_components_on_the_member_dimension():
    def mixture(logits, loc):
        return js.Mixture(logits, js.Normal(loc, 1))

    parameters = {"logits": 0.0 * MEMBERS.member, "loc": MEMBERS}
    found = of_members(js.log_score, parameters, Y, family=mixture, weights=AREA)
    same(found, mean(-np.log(stats.norm.pdf(Y.to_numpy(), MEMBERS).mean(0))))


def test_quantiles_take_their_levels_from_the_coordinate():
    quantiles = MEMBERS.quantile([0.9, 0.1, 0.5], "member")
    level = xr.DataArray([0.1, 0.9], {"level": [0.1, 0.9]})
    found = evaluate(js.quantile_score, quantiles, Y, quantile_dim="quantile", level=level)
    assert found.dims == ("level",)
    bound = functools.partial(js.quantile_score, level=level)
    same(evaluate(bound, quantiles, Y, quantile_dim="quantile"), found)
    mean_loss = evaluate(
        js.mean_quantile_score, quantiles, Y, quantile_dim="quantile", levels=[0.1, 0.9]
    )
    assert_allclose(mean_loss, found.mean())
    for each in (0.1, 0.9):
        expected = scores.continuous.quantile_score(quantiles.sel(quantile=each), Y, each)
        assert_allclose(found.sel(level=each), expected, rtol=1e-9)


def test_a_vector_lies_along_its_own_dimension():
    found = of_members(js.energy_score, MEMBERS, Y[..., ::-1], vector_dim="lon", reduce_dims=[])
    forecast = js.MultivariateEnsemble(MEMBERS.transpose(..., "member", "lon").to_numpy())
    assert found.dims == ("time", "lat")
    assert_allclose(found, js.energy_score(forecast, Y.to_numpy()))


def test_an_option_may_differ_between_cases():
    def tail(forecast, y, limit):
        return js.threshold_weighted_crps(forecast, y, js.Above(limit))

    expected = scores.probability.tail_tw_crps_for_ensemble(MEMBERS, Y, "member", AREA)
    same(of_members(tail, MEMBERS, Y, limit=AREA[::-1]), expected)


def test_each_variable_of_a_dataset_is_evaluated_over_the_dimensions_it_has():
    members = xr.Dataset({"t": MEMBERS, "zonal": MEMBERS.mean("lon")})
    y = xr.Dataset({"unused": LOC, "zonal": Y.mean("lon"), "t": Y})
    options = {"reduce_dims": ["time", "lon"]}
    found = of_members(js.crps, members, y, **options)
    assert list(found) == ["t", "zonal"]
    same(found.t, of_members(js.crps, MEMBERS, Y, **options))
    same(
        found.zonal,
        scores.probability.crps_for_ensemble(
            members.zonal, y.zonal, "member", reduce_dims=["time"]
        ),
    )
    ratio = of_members(js.calibration.spread_skill, members, y, **options).ratio
    same(ratio.t, of_members(js.calibration.spread_skill, MEMBERS, Y, **options).ratio)


def test_diagnostics_are_labelled_and_weighted():
    options = {"preserve_dims": "lon", "weights": AREA}
    spread = of_members(js.calibration.spread_skill, MEMBERS, Y, **options)
    variance, error = 6 / 5 * MEMBERS.var("member", ddof=1), (MEMBERS.mean("member") - Y) ** 2
    same(spread.ratio, np.sqrt(mean(variance, ["time", "lat"]) / mean(error, ["time", "lat"])))

    counts = of_members(js.calibration.rank_histogram, MEMBERS, Y, key=KEY, **options).counts
    ranks = (MEMBERS < Y).sum("member")
    assert counts.dims == ("lon", "rank")
    same(counts.sel(rank=2, drop=True) / counts.sum("rank"), mean(ranks == 2, ["time", "lat"]))


def test_a_test_of_consecutive_cases_runs_along_time():
    forecast, y = {"loc": LOC, "scale": 1}, Y.fillna(0)
    options = {"family": js.Normal, "level": 0.3, "reduce_dims": "time"}
    found = evaluate(js.risk.kupiec, forecast, y.T, **options)
    rate = (y <= LOC + stats.norm.ppf(0.3)).mean("time")
    same(found.statistic, 12 * (special.rel_entr(rate, 0.3) + special.rel_entr(1 - rate, 0.7)))


def test_an_option_that_lists_values_names_their_dimension():
    forecast, y = {"loc": LOC.rename(lat="level"), "scale": 1}, Y.rename(lat="level")
    rates = functools.partial(evaluate, js.calibration.hit_rate, family=js.Normal, level=[0.2, 0.5])
    assert_allclose(rates(forecast, y).sel(level=0.5), (Y <= LOC).sum() / Y.count())
    assert rates(forecast, y, preserve_dims="level").dims == ("level", "hit_rate_level")


METRICS = js.Metrics({"crps": js.crps}, alpha=[1 / 3, 2 / 3], bins=6)


@pytest.mark.slow
def test_metrics_give_all_their_results_with_labels():
    results = of_members(METRICS, MEMBERS, Y, preserve_dims="lon", weights=AREA)
    inside = (MEMBERS.min("member") < Y) & (MEMBERS.max("member") > Y)
    same(results["coverage"].sel(alpha=1 / 3, drop=True), mean(inside, ["time", "lat"]))
    same(results["crps"], mean(js.crps(ENSEMBLE, Y.to_numpy()), ["time", "lat"]))
    assert results["pit_histogram"].dims == ("lon", "bin")


@pytest.mark.slow_but_first
@pytest.mark.parametrize(
    ("score", "options"),
    [
        (js.crps, {"reduce_dims": []}),
        (js.crps, {"preserve_dims": "lon"}),
        (js.calibration.spread_skill, {"preserve_dims": "lon"}),
        (js.calibration.spread_skill, {}),
        (METRICS, {"preserve_dims": "lon"}),
    ],
    ids=["each case", "mean", "diagnostic", "pooled diagnostic", "metrics"],
)
def test_dask_arrays_give_the_same_results_lazily(score, options):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("Computed too soon.")):
        members, y = MEMBERS.chunk(member=2, time=3, lon=2), Y.T.chunk(time=(3, 3))
        lazy = of_members(score, members, y, weights=AREA, **options)
    eager = of_members(score, MEMBERS, Y, weights=AREA, **options)
    if score is METRICS:  # An ensemble's PIT is random within its rank.
        lazy, eager = ({k: v for k, v in r.items() if "darling" not in k} for r in (lazy, eager))
    assert all(result.chunks is not None for result in jax.tree.leaves(lazy))
    jax.tree.map(same, dask.compute(lazy)[0], eager)


def test_a_score_sees_one_chunk_at_a_time():
    shapes = set()

    def watched(forecast, y):
        shapes.add(forecast.members.shape)
        return js.crps(forecast, y)

    found = of_members(watched, MEMBERS.chunk(time=(3, 2, 1)), Y).compute()
    assert shapes == {(days, 4, 4, 5) for days in (3, 2, 1)}
    same(found, of_members(js.crps, MEMBERS, Y))


def test_identical_chunks_have_their_own_random_draws():
    dry = xr.zeros_like(MEMBERS).chunk(time=3)
    z = of_members(js.calibration.pit, dry, 0 * LOC, key=KEY, reduce_dims=[])
    assert len(np.unique(z)) == z.size


def test_members_taken_for_point_forecasts_warn():
    with pytest.warns(js.InputWarning, match="pass `member_dim`"):
        found = evaluate(js.crps, MEMBERS, Y)
    same(found, abs(MEMBERS - Y).mean())
    same(evaluate(js.crps, MEMBERS, Y, reduce_dims=MEMBERS.dims), found)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": Y[1:]}, "different labels along 'time': 1 are in only one.*2020-01-01"),
        ({"y": Y.assign_coords(lat=Y.lat + 1e-6)}, "different labels along 'lat'"),
        ({"weights": AREA[:3]}, "`weights` have different labels"),
        ({"y": Y[[0, 0, 1, 2, 3, 4, 5]]}, "labels repeat"),
        ({"y": Y.drop_vars("time")[:1]}, "lengths 6 and 1 along 'time'"),
        ({"y": Y.rename(lat="latitude")}, "pair each forecast with other cases"),
        ({"weights": AREA.rename(lat="latitude")}, r"`weights` has \['latitude'\]"),
        ({"weights": -AREA}, "`weights` is negative"),
        ({"weights": AREA.to_numpy()}, "`weights` must be a DataArray"),
        (
            {"forecast": MEMBERS.assign_coords(hpa=500), "y": Y.assign_coords(hpa=850)},
            "disagree on the coordinate 'hpa'",
        ),
        ({"forecast": MEMBERS.to_dataset(name="t"), "y": Y.to_dataset(name="t2m")}, "`y` lacks"),
        ({"forecast": ENSEMBLE}, "family=js.Normal"),
        ({"forecast": {"loc": LOC}, "member_dim": None}, "needs a `family`"),
        ({"member_dim": "number"}, "no dimension 'number'"),
        ({"y": MEMBERS}, "lies within a forecast"),
        ({"vector_dim": "lon", "y": Y[..., 0]}, "must have the `vector_dim`"),
        (
            {"forecast": MEMBERS.drop_vars("member"), "member_dim": None, "quantile_dim": "member"},
            "needs a coordinate",
        ),
        ({"reduce_dims": "day"}, "not among the dimensions"),
        ({"reduce_dims": "time", "preserve_dims": "lat"}, "not both"),
        ({"axis": 0}, "not `axis`"),
        ({"dim": "time"}, "takes the option `dim`"),
        ({"score": js.quantile_score, "level": FOUR_LEVELS}, r"without labels, here \['level'\]"),
        (
            {"score": js.Metrics({"q": functools.partial(js.quantile_score, level=FOUR_LEVELS)})},
            "without labels",
        ),
        ({"region": js.Above(np.zeros(4))}, "no labels to match them by"),
        (
            {"score": js.compare.murphy, "thresholds": AREA.drop_vars("lat")},
            "same for all the cases",
        ),
    ],
)
def test_mistakes_are_named(change, message):
    arguments = {"score": js.crps, "forecast": MEMBERS, "y": Y, "member_dim": "member"}
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(**arguments | change)


@pytest.mark.slow
def test_xarray_is_needed_only_for_a_call():
    program = """
import sys
sys.modules["xarray"] = None
import jaxscore as js
js.xarray.evaluate(js.crps, 0, 0)
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert 'pip install "jaxscore[xarray]"' in run.stderr.splitlines()[-1]
