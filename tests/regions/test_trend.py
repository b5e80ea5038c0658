import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import medoc
from medoc.access.held_days import HeldDays
from medoc.access.selection import select
from medoc.answers import trend
from medoc.answers.homogeneity import breaks_in
from medoc.archive.archive import Archive
from medoc.optics.description import describe
from medoc.settings import Settings
from support.days import GRID, day_cells, day_record, series_with
from support.regions import GROWTH, OPEN_SEA, box, collection, feature, put_years, write_geojson

WEST, SOUTH, EAST, NORTH = OPEN_SEA.box
THIRD = (EAST - WEST) * 3 / 8
RISING = feature("Rising", box(WEST, SOUTH, WEST + THIRD, NORTH))
FALLING = feature("Falling", box(WEST + THIRD, SOUTH, WEST + 2 * THIRD, NORTH))
# By column: rising, falling twice as fast, steady, and never seen.
PATTERN = np.array([1, 1, 1, -2, -2, -2, 0, np.nan])


@pytest.fixture(scope="module")
def years_store(tmp_path_factory):
    store = tmp_path_factory.mktemp("years") / "store"
    put_years(store, 40, pattern=PATTERN)
    return store


@pytest.fixture
def here(years_store, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_STORE", str(years_store))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_planted_trends_of_regions(here, cli):
    unseen = feature("Unseen", box(EAST - THIRD / 3, SOUTH, EAST, NORTH))
    result = cli("trend", write_geojson(here / "a.json", RISING, FALLING, unseen), "--series", "rep")
    table = pd.read_csv(io.StringIO(result.out))
    assert table.percent_per_year[:2].tolist() == pytest.approx([GROWTH, -2 * GROWTH], abs=0.02)
    assert table.slope[:2].tolist() == pytest.approx([0.005, -0.01], rel=0.01)
    assert (table.percent_low < table.percent_high)[:2].all() and (table.p_value[:2] < 1e-9).all()
    assert table.loc[2, ["start", "end", "months"]].tolist() == ["2019-01-15", "2022-04-15", 0]
    assert "Too few months have a value for a trend of 'Unseen'" in result.err
    assert "only 3.3 years long" in result.err and "mixes" not in result.err


def test_the_map_has_each_cells_trend_where_it_is_significant(here, monkeypatch):
    monkeypatch.setattr(trend, "_MONTHLY_MEANS_AT_ONCE", 40 * 24)
    table = medoc.trend(series="rep", output="map.nc")
    found = xr.load_dataset("map.nc").squeeze("time")
    expected = np.broadcast_to(GROWTH * PATTERN, OPEN_SEA.shape)
    np.testing.assert_allclose(found.CHL_trend, np.where(expected == 0, np.nan, expected), atol=0.02)
    np.testing.assert_allclose(100 * found.CHL_slope / found.CHL_mean, expected, atol=0.02)
    np.testing.assert_array_equal(found.CHL_months, 40 * np.isfinite(expected))
    assert table.percent_per_year[0] == pytest.approx(np.nanmean(expected), abs=0.02)


def test_pictures_of_the_series_and_of_the_map(here):
    medoc.trend(collection(RISING, FALLING), series="rep", output="series.png")
    medoc.trend(FALLING, series="rep", output="map.png", map=True)
    assert Image.open("series.png").width == 1800
    red, _, blue = np.asarray(Image.open("map.png").convert("RGB"), int)[600, 300]
    assert blue > red + 20


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-t 2019-06", "too short for a trend: 35 months"),
        ("-T 2020", "too short for a trend: 24 months"),
        ("-v CHL,PICO", "of one variable"),
        ("--map", "A map needs a file"),
        ("-o a.txt", "Cannot tell what to write"),
    ],
)
def test_what_has_no_trend_is_refused(here, cli, arguments, words):
    result = cli("trend", "--series", "rep", *arguments.split())
    assert result.status == 2 and words in result.err
    assert not result.out and not list(here.iterdir())


@pytest.mark.parametrize(("name", "words"), [("WTM", "medoc zonal"), ("FU", "-v HUE")])
def test_classes_have_no_trend(alboran_store, cli, name, words):
    assert words in cli("trend", "-v", name, "--store", alboran_store).err


def made_with(algorithm):
    return {"processing": {"algorithms": describe(Settings(chl_algorithm=algorithm).methods)}}


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [
        (made_with("OC4v4"), made_with("MedOC4"), "CHL mixes algorithms"),
        ({"mode": "REP"}, {"mode": "NRT"}, "mixes lines: REP on 1 day; NRT on 1 day"),
        (
            {},
            {"processing": {"calibration": "ab"}},
            "levels: uncorrected sensors on 1 day; calibration ab on",
        ),
        ({"fingerprint": "a+v5"}, {"fingerprint": "a+v6"}, "levels: OC-CCI v5 on 1 day; OC-CCI v6"),
        (
            {"sensors": ["SeaWiFS"]},
            {"sensors": ["SeaWiFS", "MERIS"]},
            "only part of it has MERIS, and no bias",
        ),
        ({}, {}, "mixes 2 sets of settings"),
    ],
)
def test_a_record_that_was_not_made_alike_is_told(tmp_path, early, late, words):
    for year, fields in ((2003, early), (2007, late)):
        record = day_record(date(year, 5, 1)).model_copy(update={"fingerprint": str(year)} | fields)
        archive = Archive(str(tmp_path), series_with(record.mode))
        archive.ensure(GRID)
        archive.write_day(record, *day_cells(1, names=["CHL"]))
    [sentence] = breaks_in(select(HeldDays.open(tmp_path, None, "all"), GRID, "CHL", None, None))
    assert words in sentence
    with pytest.raises(medoc.MedocError, match="only 2 of the 49 months"):
        medoc.trend(series="all", store=tmp_path)


def test_a_gap_free_record_tells_the_levels_of_the_days_that_it_was_filled_from(tmp_path):
    for series in ("rep", "gapfree-rep"):
        archive = Archive(str(tmp_path), series)
        archive.ensure(GRID)
        for year in (2003, 2007):
            made = {"fingerprint": f"a+v{year}" if series == "rep" else "filled"}
            record = day_record(date(year, 5, 1), "REP").model_copy(update=made)
            archive.write_day(record, *day_cells(1, names=["CHL"]))
    [sentence] = breaks_in(select(HeldDays.open(tmp_path, None, "gapfree-rep"), GRID, "CHL", None, None))
    assert "OC-CCI v2003 on 1 day; OC-CCI v2007 on 1 day" in sentence
