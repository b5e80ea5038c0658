"""`medoc.fill_gaps` on made-up seas: what it keeps, what it may not cross, and what it understands."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import medoc
from medoc.errors import UsageError
from medoc.filling.waters import Waters
from medoc.geography.masks import is_land


def stack(logs, km=4.6, south=-1.0, west=0.0):
    days, rows, columns = logs.shape
    coordinates = {
        "time": pd.date_range("2024-03-01", periods=days),
        "latitude": south + np.arange(rows) * km / 111.2,
        "longitude": west + np.arange(columns) * km / 111.2,
    }
    return xr.DataArray((10**logs).astype("f4"), coordinates, tuple(coordinates), name="CHL")


def eddies(shape, seed=0, cloud=0.5):
    """The true logarithms, and the same under cloud."""
    random = np.random.default_rng(seed)
    truth, cover = (gaussian_filter(random.normal(size=shape), (days, 4, 4)) for days in (2, 0))
    truth = -0.5 + 0.2 * truth / truth.std() + random.normal(0, 0.02, shape)
    return truth, np.where(cover > np.quantile(cover, 1 - cloud), np.nan, truth)


@pytest.fixture(scope="module")
def cloudy():
    return stack(eddies((9, 37, 50))[1])


@pytest.fixture(scope="module")
def filled(cloudy):
    return medoc.fill_gaps(cloudy)


def test_observed_cells_stay_as_they_are_and_the_rest_is_filled(cloudy, filled):
    assert filled.OBSERVED.equals(cloudy.notnull())
    assert filled.CHL.where(filled.OBSERVED).equals(cloudy)
    assert filled.CHL.notnull().equals(cloudy.notnull().any("time").broadcast_like(cloudy))
    assert (filled.FILL_ERROR == 0).equals(filled.OBSERVED)
    assert filled.FILL_ERROR.notnull().equals(filled.CHL.notnull())


@pytest.mark.parametrize("km", [0.3, 1.1, 4.6, 25])
def test_the_fill_beats_the_days_mean_and_its_error_is_honest_at_any_cell_size(km):
    truth, seen = eddies((12, 70, 91), seed=1)
    result = medoc.fill_gaps(stack(seen, km, south=-8), sea=np.ones((70, 91), bool))
    gaps = np.isnan(seen)
    error = (np.log10(result.CHL.values) - truth)[gaps]
    assert error.std() < 0.8 * truth.std()
    assert 0.9 < np.mean(abs(error) < 1.96 * result.FILL_ERROR.values[gaps]) < 0.985


@pytest.mark.parametrize("km", [1.0, 4.6])
@pytest.mark.parametrize("land_from", [0.3, 0.41, 0.5])
@pytest.mark.parametrize("jump_on", [np.s_[:], np.s_[-1]], ids=["always", "today"])
def test_a_jump_does_not_leak_through_60_km_of_land(km, land_from, jump_on):
    columns = round(300 / km)
    coast, shore = round(land_from * columns), round(land_from * columns + 60 / km)
    logs, sea = np.zeros((5, 40, columns)), np.ones((40, columns), bool)
    sea[:, coast:shore] = False
    logs[jump_on, :, :coast] = 0.3
    logs[:, :, coast : shore + round(40 / km)] = logs[-1, :, shore:] = np.nan
    result = medoc.fill_gaps(stack(logs, km), sea=sea, dates="2024-03-05")
    assert abs(np.log10(result.CHL.values[0, :, shore:])).max() < 1e-4


def test_the_adriatic_does_not_fill_the_tyrrhenian_nor_biscay_the_gulf_of_lion():
    logs = np.zeros((4, 240, 520))
    maps = stack(logs, south=36.0, west=-3.0)
    latitude, longitude = np.meshgrid(maps.latitude, maps.longitude, indexing="ij")
    adriatic = (latitude > 40.2) & (longitude > 12) & (latitude > 43 - 0.68 * (longitude - 12.3))
    biscay = (latitude > 43) & (longitude < 0)
    logs[-1] = np.where(adriatic | biscay, 0.3, np.nan)
    result = medoc.fill_gaps(maps.copy(data=10**logs), sea=~is_land(latitude, longitude), dates="2024-03-04")
    for north, east in ((41.6, 12.1), (40.6, 14.0), (43.0, 3.4)):
        assert abs(np.log10(result.CHL.sel(latitude=north, longitude=east, method="nearest").item())) < 0.005


def test_a_sea_never_seen_stays_empty_and_so_does_water_far_from_all_that_was_seen():
    logs, sea = np.full((3, 20, 200), np.nan), np.ones((20, 200), bool)
    logs[:, :8, :10], sea[8:12] = 0.5, False
    known = medoc.fill_gaps(stack(logs), sea=sea).CHL[1].values
    assert known[:8, :100] == pytest.approx(10**0.5, rel=1e-4)
    assert np.isnan(known[8:]).all()
    assert np.isnan(known[:, 130:]).all()


def test_the_climatology_serves_where_the_window_is_empty_and_only_there(cloudy, filled):
    usual = xr.full_like(cloudy[0], 2.0), xr.full_like(cloudy[0], 1.0)
    dates = ["2024-03-05", "2024-05-01"]
    assert medoc.fill_gaps(cloudy, dates=dates).CHL[1].isnull().all()
    result = medoc.fill_gaps(cloudy, dates=dates, climatology=usual)
    np.testing.assert_allclose(result.CHL[0], filled.CHL[4], rtol=1e-5)
    assert result.CHL[1].mean() == pytest.approx(2.0)
    # A log-normal whose deviation is half its mean has sigma = sqrt(ln 1.25) / ln 10.
    assert result.FILL_ERROR[1].mean() == pytest.approx(0.2052, abs=1e-3)


def test_past_only_knows_nothing_of_later_days(cloudy, filled):
    sea = np.ones(cloudy.shape[1:], bool)
    past = medoc.fill_gaps(cloudy, sea=sea, dates=[date(2024, 3, 4)], past_only=True)
    assert past.identical(medoc.fill_gaps(cloudy[:4], sea=sea, dates="2024-03-04"))
    assert not past.CHL[0].equals(filled.CHL[3])


@pytest.mark.parametrize("gap", [0, -999.0, np.inf])
def test_values_that_are_not_positive_numbers_are_gaps(cloudy, filled, gap):
    assert medoc.fill_gaps(cloudy.fillna(gap)).equals(filled)


def test_a_missing_day_is_a_cloudy_day_and_days_may_come_in_any_order(cloudy):
    overcast = cloudy.where(cloudy.time != cloudy.time[4])
    result = medoc.fill_gaps(cloudy[[8, 0, 3, 1, 2, 7, 6, 5]], dates=cloudy.time)
    assert result.equals(medoc.fill_gaps(overcast))


def test_other_names_orders_and_directions_are_understood(cloudy, filled):
    sea = cloudy.notnull().any("time")
    theirs = cloudy.rename(latitude="Lat", longitude="x", time="when").rename("chlor_a")[:, ::-1]
    theirs = theirs.assign_coords(when=theirs.when + np.timedelta64(13, "h")).expand_dims(depth=[0])
    result = medoc.fill_gaps(theirs.transpose("x", "depth", "when", "Lat"), sea=sea.T)
    assert result.chlor_a.dims == ("x", "when", "Lat")
    assert (result.when.dt.hour == 13).all()
    np.testing.assert_array_equal(result.chlor_a.transpose("when", "Lat", "x")[:, ::-1], filled.CHL)


@pytest.mark.parametrize(
    "written",
    [
        lambda time: time.dt.strftime("%Y-%m-%dT%H:%M:%SZ").astype("S20"),
        lambda time: time.dt.strftime("%Y-%m-%d ").astype("S").astype(object),
        lambda time: time.dt.strftime("%Y%m%d").astype(int),
        lambda time: ("time", np.arange(9.0) + 60.5, {"units": "days since 2024-01-01"}),
        lambda time: time.convert_calendar("noleap").time,
    ],
)
def test_times_are_understood_as_files_hold_them(cloudy, filled, written):
    theirs = cloudy.assign_coords(time=written(cloudy.time))
    np.testing.assert_array_equal(medoc.fill_gaps(theirs, dates="2024-03-04").CHL[0], filled.CHL[3])


def test_dates_beside_their_dimension_a_single_map_and_packed_values(cloudy, filled):
    beside = cloudy.rename(time="date").swap_dims(date="image")
    np.testing.assert_array_equal(medoc.fill_gaps(beside).CHL, filled.CHL)
    assert medoc.fill_gaps(cloudy[2]).equals(medoc.fill_gaps(cloudy[2:3]))
    packed = (cloudy * 1e4).fillna(65535).astype("u2").assign_attrs(scale_factor=1e-4, _FillValue=65535)
    np.testing.assert_allclose(medoc.fill_gaps(packed).CHL, filled.CHL, rtol=0.01)


@pytest.mark.parametrize("given", [lambda sea: sea, lambda sea: sea.T, np.asarray])
def test_maps_made_from_a_stack_may_keep_its_spare_dimension(cloudy, filled, given):
    theirs = cloudy.expand_dims(altitude=[0.0], axis=1)
    usual = given(theirs.mean("time")), given(theirs.std("time"))
    result = medoc.fill_gaps(theirs, sea=given(theirs.notnull().any("time")), climatology=usual)
    np.testing.assert_allclose(result.CHL, filled.CHL, rtol=1e-5)


def test_a_few_negative_retrievals_are_gaps_and_a_name_alone_makes_no_logarithms(cloudy, filled):
    noisy = cloudy.where(cloudy > cloudy.quantile(0.02).item(), -cloudy / 10)
    assert medoc.fill_gaps(noisy).equals(medoc.fill_gaps(noisy.where(noisy > 0)))
    assert medoc.fill_gaps(cloudy.rename("log_chl")).log_chl.equals(filled.CHL)


def bloom_stack(km, ago=1, cells_across=None):
    """A sea of 0.5 in which a patch 10 km across reads 3.2, and is under cloud from then on."""
    side = round(90 / km)
    logs = np.log10(0.5) + np.random.default_rng(0).normal(0, 0.05, (10, side, side))
    distance = km * np.hypot(*(np.mgrid[:side, :side] - side // 2))
    patch = distance <= (5 if cells_across is None else km * cells_across / 2)
    logs[-1 - ago, patch], logs[-ago:, distance < 15] = np.log10(3.2), np.nan
    result = medoc.fill_gaps(stack(logs, km), dates="2024-03-10").isel(time=0)
    return {name: result[name].values[patch] for name in result}, result.CHL.values[(distance // 5) == 2]


@pytest.mark.parametrize("km", [0.5, 1.1, 4.6])
def test_yesterdays_bloom_is_kept_with_an_interval_that_allows_for_its_end(km):
    patch, ring = bloom_stack(km)
    assert (patch["CHL"].mean(), ring.mean()) == pytest.approx((3.2, 0.5), rel=0.12)
    for level in (0.5, 3.2):
        assert (abs(np.log10(patch["CHL"] / level)) < 1.96 * patch["FILL_ERROR"]).all()
    assert (patch["AGE"] == 1).all()


def test_an_old_bloom_fades_inside_its_interval_and_one_odd_cell_is_no_bloom():
    patch, _ = bloom_stack(1.1, ago=5)
    assert (0.5 < patch["CHL"].mean() < 1.5, set(patch["AGE"])) == (True, {5})
    assert (np.log10(3.2 / patch["CHL"]) < 1.96 * patch["FILL_ERROR"]).all()
    assert bloom_stack(1.1, cells_across=1)[0]["CHL"] < 1


@pytest.mark.parametrize(("km", "across"), [(1.1, 1), (1.1, 2), (4.6, 1)])
@pytest.mark.parametrize("value", [60, 0.005])
def test_a_speck_in_a_gap_of_the_clouds_does_not_colour_the_sea(km, across, value):
    logs = np.log10(0.5) + np.random.default_rng(0).normal(0, 0.05, (10, 60, 60))
    logs[-2:] = np.nan
    logs[-2, 30 : 30 + across, 30 : 30 + across] = np.log10(value)
    result = medoc.fill_gaps(stack(logs, km), dates=["2024-03-09", "2024-03-10"]).CHL.values
    assert result[0, 30, 30] == pytest.approx(value)
    assert np.abs(np.log10(np.median(result, (1, 2)) / 0.5)).max() < np.log10(1.6)


def test_a_bloom_that_is_all_that_a_day_saw_is_still_kept():
    logs = np.log10(0.5) + np.random.default_rng(0).normal(0, 0.05, (10, 60, 60))
    logs[-2:] = np.nan
    logs[-2, np.hypot(*(np.mgrid[:60, :60] - 30)) <= 5] = np.log10(3.2)
    assert medoc.fill_gaps(stack(logs, 1.1), dates="2024-03-10").CHL[0, 30, 30] > 2.8


def test_age_counts_on_beyond_the_window_in_a_stack_of_any_order():
    logs = np.zeros((25, 8, 8))
    logs[2:, 4], logs[:3, 5] = np.nan, np.nan
    logs[:17, 6] = np.nan
    age = medoc.fill_gaps(stack(logs, 1.1)[::-1]).AGE.values[::-1, :, 0]
    assert age[:, 4].tolist() == [0, *range(24)]
    np.testing.assert_array_equal(age[:4, 5], [15, 15, 15, 0])
    assert age[13:18, 6].tolist() == [15, 15, 16, 17, 0]


def on_rows_and_columns(maps, **about):
    counts = {"y": ("y", range(maps.shape[1]), about), "x": ("x", range(maps.shape[2]), about)}
    return maps.swap_dims(latitude="y", longitude="x").assign_coords(counts)


def curved(maps):
    maps = on_rows_and_columns(maps)
    return maps.assign_coords(latitude=maps.latitude + maps.longitude**2)


@pytest.mark.parametrize("dropped", [[], ["y", "x"]])
def test_the_numbers_of_rows_and_columns_are_not_taken_for_degrees(cloudy, filled, dropped):
    theirs = on_rows_and_columns(cloudy[:, ::-1]).drop_vars(dropped)
    result = medoc.fill_gaps(theirs, sea=theirs.notnull().any("time").T)
    assert result.CHL.dims == ("time", "y", "x")
    np.testing.assert_array_equal(result.CHL[:, ::-1], filled.CHL)


def test_one_day_one_cell_and_no_data_at_all(cloudy):
    assert medoc.fill_gaps(cloudy[:1], sea=np.ones(cloudy.shape[1:])).CHL.notnull().all()
    assert medoc.fill_gaps(cloudy[:, 5:6, 5:6]).CHL.notnull().all()
    assert medoc.fill_gaps(cloudy * np.nan).CHL.isnull().all()


@pytest.mark.parametrize(
    ("spoil", "options", "complaint"),
    [
        (lambda maps: maps.drop_isel(latitude=7), {}, "irregular: 'latitude'"),
        (lambda maps: maps.assign_coords(longitude=maps.longitude**1.2), {}, "irregular: 'longitude'"),
        (lambda maps: maps.assign_coords(latitude=maps.latitude * 1e5), {}, "'latitude' is not in degrees"),
        (curved, {}, "irregular: 'latitude' has two dimensions"),
        (lambda maps: on_rows_and_columns(maps, units="km").reset_coords(drop=True), {}, "'y' is not in deg"),
        (lambda maps: maps.stack(point=("latitude", "longitude")), {}, "need a dimension each"),
        (lambda maps: maps.drop_vars("longitude"), {}, "coordinate of longitude"),
        (lambda maps: maps.assign_coords(time=range(9)), {}, "'time' does not hold dates"),
        (lambda maps: maps[[0, 1, 1]], {}, "2 maps of 2024-03-02"),
        (lambda maps: maps.expand_dims(depth=[0, 5]), {}, "'depth'"),
        (np.log10, {}, "logarithms"),
        (lambda maps: np.log(maps).fillna(-999), {}, "logarithms"),
        (lambda maps: np.log10(maps * 8).assign_attrs(units="log10(mg m-3)"), {}, "logarithms"),
        (lambda maps: maps - maps.mean("time"), {}, "anomalies"),
        (lambda maps: maps.assign_coords(time=("time", range(9), {"units": "days since May"})), {}, "units"),
        (lambda maps: maps.to_dataset(), {}, "not a Dataset"),
        (lambda maps: maps, {"sea": np.ones((3, 3), bool)}, "`sea` has the shape"),
        (lambda maps: maps, {"dates": ["soon"]}, "`dates` does not hold dates"),
    ],
)
def test_bad_input_is_refused_by_name(cloudy, spoil, options, complaint):
    with pytest.raises(UsageError, match=complaint):
        medoc.fill_gaps(spoil(cloudy), **options)


def test_in_open_water_the_pyramid_interpolates_a_plane_exactly():
    waters = Waters(np.ones((32, 32), bool), 4.6)
    plane = np.add.outer(np.arange(32), 3 * np.arange(32)).astype("f4")
    again = waters.refine(waters.coarsen(plane.ravel(), 0, 2), 2, 0).reshape(32, 32)
    np.testing.assert_allclose(again[4:-4, 4:-4], plane[4:-4, 4:-4], rtol=1e-6)
