import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import medoc
from medoc.access.selection import select
from medoc.answers import cell_months
from medoc.answers.record import MonthlyRecord
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.optics.description import describe
from medoc.planning.job import current_processing
from medoc.settings import Settings
from medoc.storage.store import Store
from support.access import put_maps
from support.days import GRID, day_cells, day_record, series_with
from support.regions import GROWTH, OPEN_SEA, box, collection, feature, planted, put_years, write_geojson
from support.years import put_days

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
    assert (100 * table.slope / table["mean"])[:2].tolist() == pytest.approx([GROWTH, -2 * GROWTH], abs=0.02)
    assert (table.percent_low < table.percent_high)[:2].all() and (table.p_value[:2] < 0.02).all()
    assert table.loc[2, ["start", "end", "months"]].tolist() == ["2019-01-15", "2022-04-15", 0]
    assert "Too few months have a value for a trend of 'Unseen'" in result.err
    assert "only 3.3 years long" in result.err and "step" not in result.err


def test_the_map_has_each_cells_trend_where_it_is_significant(here, monkeypatch, findings):
    monkeypatch.setattr(cell_months, "_MONTHLY_VALUES_AT_ONCE", 40 * 24)
    table = medoc.trend(series="rep", output="map.nc")
    found = xr.load_dataset("map.nc").squeeze("time")
    expected = np.broadcast_to(GROWTH * PATTERN, OPEN_SEA.shape)
    np.testing.assert_allclose(found.CHL_trend, np.where(expected == 0, np.nan, expected), atol=0.02)
    np.testing.assert_allclose(100 * found.CHL_slope / found.CHL_mean, expected, atol=0.02)
    np.testing.assert_array_equal(found.CHL_months, 40 * np.isfinite(expected))
    np.testing.assert_array_equal(found.CHL_verdict[0], [3, 3, 3, 2, 2, 2, 1, np.nan])
    assert found.CHL_verdict.flag_meanings == "no_trend_found falling rising"
    assert (found.CHL_percent_low <= found.CHL_percent_high).sum() == 42
    assert "geometric" in found.CHL_mean.cell_methods and not findings("map.nc", "cf:1.11")
    pd.testing.assert_frame_equal(table, medoc.trend(), rtol=1e-3)
    assert table["mean"][0] == pytest.approx(medoc.zonal(period="range")["mean"][0], rel=1e-6)


@pytest.mark.parametrize("growth", [0, 3])
@pytest.mark.parametrize("name", ["CHL", "KD490"])
def test_a_rich_shore_that_comes_into_view_neither_makes_a_trend_nor_hides_one(tmp_path, name, growth):
    grid = Grid(500, 1800, 2, 10)
    shore, days = np.arange(10) < 1, {}
    for month, level in enumerate(planted(36, growth)):
        sea = np.where(shore, 5 * level if month >= 18 else np.nan, level) * np.ones(grid.shape)
        days[date(2019 + month // 12, month % 12 + 1, 15)] = {"CHL": np.nan_to_num(sea, nan=1), name: sea}
    put_days(tmp_path / "store", grid, days)
    [row] = medoc.trend(store=tmp_path / "store", variable=name).itertuples()
    # The plain mean of what was seen rises by 9 % a year or more.
    assert row.percent_per_year == pytest.approx(growth, abs=0.2)


@pytest.mark.parametrize("growth", [0, 4])
def test_nor_does_it_in_a_percentile_or_an_arithmetic_mean(tmp_path, growth):
    grid, random, days = Grid(500, 1800, 10, 20), np.random.default_rng(0), {}
    richness = 1 + 4 * np.exp(-np.arange(20) / 2)
    for month, level in enumerate(planted(36, growth)):
        for day in (5, 15, 25):
            sea = level * richness * random.lognormal(0, 0.25, grid.shape)
            sea[:, : 3 * (month < 18)] = np.nan
            days[date(2019 + month // 12, month % 12 + 1, day)] = {"CHL": sea}
    put_days(tmp_path / "store", grid, days)
    for statistic in ("arithmetic_mean", "median", "p90"):
        [row] = medoc.trend(store=tmp_path / "store", statistic=statistic).itertuples()
        assert row.percent_per_year == pytest.approx(growth, abs=1.2), statistic


def test_the_copernicus_slope_has_the_same_p_value(here):
    ours, theirs = (medoc.trend(RISING, method=method).iloc[0] for method in ("regression", "Copernicus"))
    # What release 0.2 gives for this series, before the archive rounds it.
    assert theirs.percent_per_year == pytest.approx(2.166, abs=0.01)
    assert (theirs.method, theirs.p_value) == ("copernicus", ours.p_value)


def test_a_percentile_has_a_trend_of_its_own(tmp_path):
    """Only the richest of each month's three days grows."""
    for month, (flat, rising) in enumerate(planted(36, [0, 5]).T):
        for day, value in ((5, flat), (15, flat), (25, 3 * rising)):
            maps = {"CHL": np.full(OPEN_SEA.shape, value)}
            put_maps(tmp_path / "store", date(2019 + month // 12, month % 12 + 1, day), "REP", maps, OPEN_SEA)
    for statistic, growth in (("p100", 5), ("median", 0), ("mean", 100 * (1.05 ** (1 / 3) - 1))):
        path = tmp_path / f"{statistic}.nc"
        table = medoc.trend(statistic=statistic, store=tmp_path / "store", output=path)
        assert table.percent_per_year[0] == pytest.approx(growth, abs=0.02)
        np.testing.assert_allclose(xr.load_dataset(path).CHL_percent_per_year, growth, atol=0.02)


def test_a_new_source_is_a_step_and_no_trend(tmp_path, cli):
    noise = np.random.default_rng(0).lognormal(0, 0.01, 60)
    for month, value in enumerate(planted(60, 0) * noise):
        first = date(2019 + month // 12, month % 12 + 1, 1)
        # July 2021 has days of both.
        days = [(5, "REP", 1), (6, "REP", 1)][: (month <= 30) + (month == 30)] + [(9, "DT", 1.3)] * (
            month >= 30
        )
        for day, mode, level in days:
            maps = {"CHL": np.full(OPEN_SEA.shape, value * level)}
            put_maps(tmp_path / "store", first.replace(day=day), mode, maps, OPEN_SEA)
    for method in ("regression", "copernicus"):
        result = cli("trend", "--series", "all", "--method", method, "--store", tmp_path / "store")
        [row] = pd.read_csv(io.StringIO(result.out)).itertuples()
        assert row.percent_low < 0 < row.percent_high < 2 and row.p_value > 0.05
        assert (row.steps, row.step_percent) == ("2021-08", pytest.approx(30, abs=2))
        assert row.percent_without_steps > 6 and "In 2021-08, CHL goes from REP" in result.err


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
        ("--method sen", "Choose from regression, copernicus"),
        ("--statistic max", "Unknown statistic"),
        ("--statistic p10,p90", "of one statistic"),
        ("--statistic p90", "with 3 days in each month"),
        ("--map", "A map needs a file"),
        ("-o a.txt", "Cannot tell what to write"),
    ],
)
def test_what_has_no_trend_is_refused(here, cli, arguments, words):
    result = cli("trend", "--series", "rep", *arguments.split())
    assert result.status == 2 and words in result.err
    assert not result.out and not list(here.iterdir())


@pytest.mark.parametrize(
    ("name", "words"), [("WTM", "medoc zonal"), ("FU", "-v HUE"), ("CHL,KD490", "of one variable")]
)
def test_a_trend_is_of_one_quantity(alboran_store, cli, name, words):
    assert words in cli("trend", "-v", name, "--store", alboran_store).err


def told(store, series):
    record = MonthlyRecord(select(HeldDays.open(store, None, series), GRID, "CHL", None, None))
    [sentence] = record.step_sentences()
    return sentence


def made_with(algorithm):
    return {"processing": {"algorithms": describe(Settings(chl_algorithm=algorithm).methods)}}


@pytest.mark.parametrize(
    ("early", "late", "words"),
    [
        (made_with("OC4v4"), made_with("MedOC4"), "from NRT or DT (uncorrected sensors, OC4v4"),
        (
            {"mode": "REP"},
            {"mode": "NRT"},
            "In 2007-05, CHL goes from REP (uncorrected sensors) to NRT or DT",
        ),
        (
            {},
            {"processing": {"calibration": "ab"}},
            "to NRT or DT (calibration ab)",
        ),
        ({"fingerprint": "a+v5"}, {"fingerprint": "a+v6"}, "(OC-CCI v5) to NRT or DT (OC-CCI v6)"),
        (
            {"sensors": ["SeaWiFS"], "fingerprint": "a"},
            {"sensors": ["SeaWiFS", "MERIS"], "fingerprint": "a"},
            "In 2007-05, CHL gains MERIS, with no correction of bias",
        ),
        ({}, {}, "In 2007-05, CHL is made with other settings"),
    ],
)
def test_a_record_that_was_not_made_alike_is_told(tmp_path, early, late, words):
    for year, fields in ((2003, early), (2007, late)):
        record = day_record(date(year, 5, 1)).model_copy(update={"fingerprint": str(year)} | fields)
        archive = Archive(str(tmp_path), series_with(record.mode))
        archive.ensure(GRID)
        archive.write_day(record, *day_cells(1, names=["CHL"]))
    assert words in told(tmp_path, "all")
    with pytest.raises(medoc.MedocError, match="only 2 of the 49 months"):
        medoc.trend(series="all", store=tmp_path)


def steps_of(store, days, name="CHL", series="rep"):
    """Of days given as the fields of their records, one a month from January 2019."""
    archive = Archive(str(store), series)
    archive.ensure(GRID)
    for month, fields in enumerate(days):
        record = day_record(date(2019 + month // 12, month % 12 + 1, 1), "REP").model_copy(update=fields)
        archive.write_day(record, *day_cells(1, names=["CHL", "RRS443"]))
    record = MonthlyRecord(select(HeldDays(store, series), GRID, name, None, None))
    return [month.month for month in record.steps]


@pytest.mark.parametrize(
    ("settings", "version", "producer", "name", "steps"),
    [
        ({"pixel_reach": 1.1}, None, "nasa", "CHL", [2]),
        ({}, 4, "nasa", "CHL", [2]),
        # These change the fingerprint, and none of the variable's values.
        ({}, 4, "nasa", "RRS443", []),
        ({"kd_algorithm": "KD2S"}, None, "nasa", "CHL", []),
        ({"polymer_mask": 1}, None, "nasa", "CHL", []),
        ({"polymer_mask": 1}, None, "polymer", "CHL", [2]),
    ],
)
def test_a_step_is_fitted_where_a_setting_or_revision_touches_the_variable(
    tmp_path, settings, version, producer, name, steps
):
    def day(fingerprint, settings, **changes):
        made = current_processing(Settings(**settings), Store(tmp_path), GRID, "rolling").description
        return {"fingerprint": fingerprint, "processing": made | changes, "producers": [producer]}

    early = day("early", settings, **({"version": version} if version else {}))
    assert steps_of(tmp_path, [early, day("late", {})], name) == steps


def test_an_uncorrected_sensor_makes_steps_only_if_it_is_long_absent(tmp_path):
    days = [{"sensors": ["MODIS-Aqua"] + ["MERIS"] * int(has)} for has in "0101000000011"]
    assert steps_of(tmp_path, days) == [5, 12]


def test_a_sensor_that_the_calibration_lacks_is_a_step(tmp_path):
    skipped = [{}] * 7 + [{"bias correction": "no bias for OLCI-B"}]
    days = [{"processing": {"calibration": "ab"}, "skipped": why} for why in skipped]
    assert steps_of(tmp_path, days) == [8]


def test_another_method_of_filling_is_a_step(tmp_path):
    steps_of(tmp_path, [{}] * 3)
    methods = [{"revision": 1}, {"revision": 1, "climatology": "ab"}, {"revision": 2}]
    days = [{"fingerprint": str(own), "steps": ["fill"], "processing": {"fill": own}} for own in methods]
    assert steps_of(tmp_path, days, series="gapfree-rep") == [3]


def test_a_gap_free_record_tells_the_levels_of_the_days_that_it_was_filled_from(tmp_path):
    for series in ("rep", "gapfree-rep"):
        archive = Archive(str(tmp_path), series)
        archive.ensure(GRID)
        for year in (2003, 2007):
            made = {"fingerprint": f"a+v{year}" if series == "rep" else "filled"}
            record = day_record(date(year, 5, 1), "REP").model_copy(update=made)
            archive.write_day(record, *day_cells(1, names=["CHL"]))
    assert "from REP (OC-CCI v2003) to REP (OC-CCI v2007)" in told(tmp_path, "gapfree-rep")


@pytest.mark.parametrize("name", ["CHL", "KD490"])
def test_the_mean_of_a_region_that_is_always_seen_is_xarrays(tmp_path, monkeypatch, name):
    monkeypatch.setattr("medoc.indicators.even_means._VALUES_AT_ONCE", 36 * 7)
    grid, random = Grid(500, 1800, 3, 10), np.random.default_rng(0)
    days = [date(year, month, 15) for year in (2021, 2022, 2023) for month in range(1, 13)]
    maps = {day: random.lognormal(-2, 0.5, grid.shape) for day in days}
    put_days(tmp_path / "store", grid, {day: {"CHL": own, name: own} for day, own in maps.items()})
    [row] = medoc.trend(store=tmp_path / "store", variable=name, start="2021", end="2023").itertuples()
    stored = medoc.open_archive(tmp_path / "store")[name].sel(time=list(map(str, days))).astype(float)
    weights = np.cos(np.radians(stored.latitude)) * stored.time.dt.days_in_month
    terms, undo = (np.log(stored), np.exp) if row.mean_kind == "geometric" else (stored, float)
    assert row.mean == pytest.approx(undo(float(terms.weighted(weights).mean())), rel=1e-5)
