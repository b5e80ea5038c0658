"""With a map of depths, a shallow cell is empty on its clear days. Its green days must not stand for all."""

from datetime import date

import numpy as np
import pytest
import xarray as xr
from shapely import box

import medoc
from medoc.grid import Grid
from medoc.quality import Quality
from support.years import put_days

GRID = Grid(500, 1800, 2, 4)
SHOAL = box(GRID.box.west, GRID.box.south, GRID.box.west + 2 * GRID.steps[1], GRID.box.north)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """All cells read 0.25, 0.25 and 2 in each month. The western half loses the first two, but in January."""
    store, days = tmp_path_factory.mktemp("bed") / "store", {}
    for month in range(36):
        for day, chl in (5, 0.25), (15, 0.25), (25, 2):
            shows = np.broadcast_to((np.arange(4) < 2) & (chl < 1) & (month % 12 > 0), GRID.shape)
            days[date(2019 + month // 12, month % 12 + 1, day)] = {
                "CHL": np.where(shows, np.nan, chl),
                "QUALITY": (shows * Quality.SHALLOW_BED_SEEN).astype("uint16"),
            }
    put_days(store, GRID, days, processing={"depths": "abc"})
    return store


@pytest.mark.parametrize("statistic", ["mean", "mean,median"])
@pytest.mark.parametrize("period", ["month", "year"])
def test_a_region_is_judged_by_its_other_cells(store, period, statistic):
    np.testing.assert_allclose(
        medoc.zonal(store=store, period=period, statistic=statistic)["mean"], 0.5, 1e-3
    )


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_and_so_is_its_trend(store, statistic):
    assert medoc.trend(store=store, statistic=statistic)["mean"][0] == pytest.approx(0.5, rel=1e-3)


def test_a_map_leaves_such_cells_empty(store, tmp_path):
    asked = {"store": store, "variables": "CHL", "output_directory": tmp_path}
    months = xr.load_dataset(medoc.composite("2019-01", "2019-02", period="month", **asked).file_path)
    np.testing.assert_allclose(months.CHL[:, 0], [[0.5] * 4, [np.nan, np.nan, 0.5, 0.5]], 1e-3)
    year = xr.load_dataset(medoc.composite("2019", statistic="p90", **asked).file_path)
    np.testing.assert_allclose(year.CHL_p90[0, 0], [np.nan, np.nan, 2, 2], 1e-3)


def test_a_few_days_that_run_into_a_month_of_the_bed_lose_those_cells_too(store, tmp_path):
    asked = {"store": store, "start": "2019-01-25", "end": "2019-02-24"}
    made = medoc.composite(output_directory=tmp_path, **asked)
    np.testing.assert_allclose(xr.load_dataset(made.file_path).CHL[0, 0], [np.nan, np.nan, 0.5, 0.5], 1e-3)
    assert medoc.zonal(period="range", **asked)["mean"][0] == pytest.approx(0.5, rel=1e-3)


def test_a_shoal_keeps_its_days_and_the_months_in_which_its_bed_is_hidden(store):
    assert medoc.zonal(SHOAL, store=store, start="2019-06-25")["mean"][0] == pytest.approx(2)
    months = medoc.zonal(SHOAL, store=store, start="2019-01", end="2019-02", period="month")
    np.testing.assert_allclose(months["mean"], [0.5, np.nan], 1e-3)
    assert ["greenest days" in note for note in months.note] == [False, True]
    with pytest.raises(medoc.MedocError, match="greenest days"):
        medoc.trend(SHOAL, store=store)
