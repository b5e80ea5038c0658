import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import medoc
from medoc.access import cube
from medoc.access.formats import table
from medoc.access.periods import period_of
from medoc.archive.archive import Archive
from medoc.calibration.climatology import open_climatology
from medoc.grid import Grid
from medoc.storage.store import Store
from support.access import ROLLING, SEA, known_maps, put_maps
from support.days import day_record
from support.merging import calibrate_from, sea, seen


def may(name):
    days = [known_maps(day, mode)[name] for day, mode in ROLLING.items() if day.month == 5]
    return np.ma.masked_invalid(np.array(days, float))


def test_monthly_means_agree_with_scipy(here, cli):
    result = cli(
        "composite", "--period", "month", "--start", "2024-05-26", "--end", "2024-06-01", "-o", "a.nc"
    )
    assert json.loads(result.out)["days"] == 5
    found = xr.load_dataset("a.nc")
    assert found.time_bounds.dt.strftime("%m-%d").values.tolist() == [["05-01", "06-01"], ["06-01", "07-01"]]
    assert (found.days_averaged, found.attrs["mode"]) == ("4 1", "NRT, DT")
    assert "WTM" not in found

    first, chlorophyll, red = found.isel(time=0), may("CHL"), may("RRS670")
    count = chlorophyll.count(axis=0)
    assert set(count.ravel()) == {0, 1, 2, 3}
    np.testing.assert_array_equal(first.CHL_count, count)
    for row, column in np.argwhere(count > 1)[::40]:
        values = chlorophyll[:, row, column].compressed()
        assert first.CHL.values[row, column] == pytest.approx(stats.gmean(values), rel=1e-6)
        assert first.CHL_std.values[row, column] == pytest.approx(stats.gstd(values), rel=1e-6)
    np.testing.assert_array_equal(first.CHL.isnull(), count == 0)
    np.testing.assert_array_equal(first.CHL_std.isnull(), count < 2)
    np.testing.assert_allclose(first.RRS670, red.mean(axis=0).filled(np.nan), rtol=1e-6)
    np.testing.assert_allclose(first.RRS670_std, red.std(axis=0, ddof=1).filled(np.nan), rtol=1e-6)
    np.testing.assert_allclose(first.KD490, may("KD490").mean(axis=0).filled(np.nan), rtol=1e-6)
    np.testing.assert_allclose(found.CHL[1], known_maps(date(2024, 6, 1), "NRT")["CHL"], rtol=1e-6)


def test_a_range_is_taken_as_typed(here):
    found = xr.load_dataset(
        medoc.composite("2024-05-26", "2024-05-29", variables="KD490", file_format="zarr")
    )
    np.testing.assert_allclose(found.KD490[0], may("KD490")[1:].mean(axis=0).filled(np.nan), rtol=1e-6)
    np.testing.assert_array_equal(found.KD490_count[0], may("KD490")[1:].count(axis=0))


def test_eight_day_means_at_a_point(here, cli):
    point = ("-x", SEA[1], "-X", SEA[1], "-y", SEA[0], "-Y", SEA[0])
    cli("composite", "--period", "8-day", "-v", "CHL", *point, "-f", "a.csv")
    found = pd.read_csv("a.csv")
    # NASA's 8-day files of 2024 begin on days 145 and 153 of the year.
    assert found[["time", "CHL_count"]].values.tolist() == [["2024-05-24", 3], ["2024-06-01", 1]]
    assert set(found.CHL_mean_kind) == {"geometric"}


def test_the_size_of_the_pieces_changes_nothing(here, monkeypatch):
    request = {"period": "month", "variables": ["CHL", "KD490"]}
    whole = medoc.composite(**request, output_filename="whole.csv")
    monkeypatch.setattr(table, "_BAND_VALUES", 5000)
    monkeypatch.setattr(cube, "_PIECE_VALUES", 1000)
    pieces = medoc.composite(**request, output_filename="pieces.csv")
    assert whole.file_path.read_bytes() == pieces.file_path.read_bytes()


@given(st.dates(date(1997, 1, 1), date(2100, 1, 1)), st.sampled_from(["day", "8day", "month", "year"]))
def test_periods_tile_the_calendar(day, period):
    first, last = period_of(day, period)
    assert first <= day <= last and first.year == last.year
    assert period_of(first, period) == period_of(last, period) == (first, last)
    assert period_of(last + timedelta(days=1), period)[0] == last + timedelta(days=1)


def test_an_anomaly_is_the_departure_from_the_climatology(tmp_path, cli):
    store, grid, day = tmp_path / "store", Grid(500, 1800, 6, 8), date(2024, 5, 25)
    past = {
        date(year, 5, 25) + timedelta(days=offset): {"MODIS-Aqua": seen(sea(grid, 1 + offset / 100))}
        for year in (2021, 2022, 2023)
        for offset in range(-2, 3)
    }
    calibrate_from(store, grid, past)
    climatology = open_climatology(Store(store), grid)
    for offset, factor in enumerate((2, 8)):
        today = day + timedelta(days=offset)
        maps = {
            "CHL": climatology.read("CHL", today) * factor,
            "RRS443": climatology.read("RRS443", today, "mean") - factor * 2e-4,
        }
        put_maps(store, today, "DT", maps, grid)

    found = xr.load_dataset(medoc.composite(anomaly=True, store=store, output_directory=tmp_path))
    np.testing.assert_allclose(found.CHL_anomaly, 4, rtol=1e-3)
    np.testing.assert_allclose(found.RRS443_anomaly, -1e-3, atol=5e-6)
    assert (found.CHL_anomaly.units, found.RRS443_anomaly.units) == ("1", "sr^-1")
    assert (
        cli("plot", "--statistic", "anomaly", "--store", store, "--dpi", 40, "-o", tmp_path / "a.png").status
        == 0
    )

    # A climatology of granules says nothing of another producer's maps.
    gridded = day_record(day, "REP").model_copy(update={"fingerprint": "a+v6"})
    archive = Archive(str(store), "rep")
    archive.ensure(grid)
    archive.write_day(gridded, np.arange(4, dtype=np.int32), {"CHL": np.ones(4)})
    assert "is of another source" in cli("composite", "--anomaly", "--series", "rep", "--store", store).err

    put_maps(store, date(2024, 11, 1), "DT", maps, grid)
    assert "nothing for the season" in cli("composite", "--anomaly", "-t", "2024-11", "--store", store).err


def test_a_climatology_of_a_days_own_week_is_not_taken_for_the_usual(tmp_path, cli):
    store, grid, day = tmp_path / "store", Grid(500, 1800, 6, 8), date(2024, 5, 25)
    week = {day + timedelta(days=offset): {"MODIS-Aqua": seen(sea(grid, 1))} for offset in range(-2, 3)}
    calibrate_from(store, grid, week)
    bloom = open_climatology(Store(store), grid).read("CHL", day)
    put_maps(store, day, "DT", {"CHL": bloom}, grid)
    refused = cli("composite", "--anomaly", "-v", "CHL", "--store", store)
    assert (refused.status, "from no other year" in refused.err) == (2, True)

    put_maps(store, date(2023, 5, 25), "DT", {"CHL": bloom / 3}, grid)
    found = medoc.composite(day, variable="CHL", anomaly=True, store=store, output_directory=tmp_path)
    np.testing.assert_allclose(xr.load_dataset(found).CHL_anomaly, 3, rtol=2e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--anomaly", "medoc calibrate"),
        ("-v WTM", "no mean"),
        ("--period week", "Choose from month, 8day, year, range"),
        ("--period month --start 2024-05-29 --end 2024-05-25", "reversed"),
        ("--period month --start 2024-07", "No day is held from 2024-07-01 up to 2024-07-31"),
        ("--period month --start 9999-12-31", "No day is held"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(here, cli, arguments, words):
    result = cli("composite", *arguments.split())
    assert result.status == 2 and words in result.err
    assert not list(here.iterdir())


def test_percentiles_are_numpys_however_little_is_held_at_once(here, cli, monkeypatch, findings):
    monkeypatch.setattr("medoc.access.means._VALUES_TO_RANK", 3000)
    asked = "--statistic", "median", "--statistic", "p97.5,max"
    assert cli("composite", "-v", "CHL", *asked, "-f", "a.nc").status == 0
    found = xr.load_dataset("a.nc").squeeze("time")
    assert found.time_bounds.dt.strftime("%F").values.tolist() == ["2024-05-25", "2024-06-02"]
    days = np.array([known_maps(day, mode)["CHL"] for day, mode in ROLLING.items()])
    seen = np.isfinite(days).any(axis=0)
    for name, percent in (("CHL_median", 50), ("CHL_p97_5", 97.5), ("CHL_max", 100)):
        np.testing.assert_array_equal(found[name].notnull(), seen)
        expected = np.nanpercentile(days[:, seen], percent, axis=0)
        np.testing.assert_allclose(found[name].values[seen], expected, rtol=1e-6)
    assert not findings("a.nc", "cf:1.11")
