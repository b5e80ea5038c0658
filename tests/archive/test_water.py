"""Water is the mask's sea, and whatever the store has observed as water."""

from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.archive.water import DAYS_READ, note_water, water_of
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.grid import Box, Grid
from medoc.plots.scales import fixed_scale, rgb
from medoc.quality import Quality
from medoc.records import DayRecord
from medoc.settings import Settings
from support.days import after, contents, day_record, series_with
from support.explorer import served

GARDA = Grid.covering(Box(10.58, 45.50, 10.68, 45.57))


def see(store, number, cells, mode="DT", grid=GARDA):
    archive = Archive(store, series_with(mode))
    archive.ensure(grid)
    record = DayRecord(date=after(number), mode=mode, fingerprint="test", made_at=datetime.now(UTC))
    archive.write_day(record, np.array(cells, np.int32), {"CHL": np.ones(len(cells), "f4")})


def water(store):
    return np.flatnonzero(water_of(store)).tolist()


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "store")


@pytest.mark.parametrize("note", [note_water, lambda store: None], ids=["noted", "never noted"])
def test_a_lake_is_what_the_days_held_have_seen_of_it(store, note):
    see(store, 0, [1, 2, 30], "NRT")
    see(store, 1, [2, 3])
    see(store, 1, [9], "REP")
    note(store)
    before = contents(store)
    assert (water(store), contents(store)) == ([1, 2, 3, 9, 30], before)
    withdraw_days(Archive(store), after(0), after(0), "badly located")
    assert water(store) == [2, 3, 9]
    note(store)
    assert water(store) == [2, 3, 9]
    restore_days(Archive(store), [after(0)])
    assert water(store) == [1, 2, 3, 9, 30]
    note(store)
    see(store, 0, [1, 4])
    assert water(store) == [1, 2, 3, 4, 9]


def test_shallow_water_without_chlorophyll_is_water(store):
    archive = Archive(store)
    archive.ensure(GARDA)
    values = {"CHL": np.array([1, np.nan], "f4"), "RRS443": np.full(2, 0.005, "f4")}
    archive.write_day(day_record(), np.array([4, 5], np.int32), values)
    assert water(store) == [4, 5]


@pytest.mark.parametrize(
    ("flag", "producer", "counts"),
    [(Quality.CLOUD, "nasa", True), (Quality.GLINT, "eumetsat", True), (Quality.CLOUD, "polymer", False),
     (Quality.CLOUD | Quality.SWATH_EDGE_OR_LOW_SUN, "nasa", False), (Quality.OTHER_FLAG, "nasa", False)],
)  # fmt: skip
def test_what_a_granule_calls_water_counts_under_cloud_but_for_its_shore(store, flag, producer, counts):
    archive, (flags, lake) = Archive(store), np.zeros((2, *GARDA.shape), np.uint16)
    archive.ensure(GARDA)
    flags[1:6, :5], lake[2:5, :4] = flag, counts
    record = day_record().model_copy(update={"producers": [producer]})
    archive.write_day(record, np.zeros(0, np.int32), {"CHL": np.zeros(0, "f4"), "QUALITY": flags})
    np.testing.assert_array_equal(water_of(store), lake)
    window = Grid(GARDA.first_row + 1, GARDA.first_column + 2, 3, 3)
    np.testing.assert_array_equal(water_of(store, window), lake[1:4, 2:5])
    note_water(store)
    withdraw_days(archive, record.date, record.date, "badly located")
    assert water(store) == []


def test_a_window_has_the_masks_sea_and_its_own_part_of_the_lagoon(store):
    grid = Grid.covering(Box(4.95, 43.25, 5.2, 43.55))
    row, column = grid.locate(43.47, 5.1)  # in the Berre lagoon
    see(store, 0, [row * grid.columns + column], grid=grid)
    note_water(store)
    whole = water_of(store)
    assert (whole[0].all(), whole[row, column], whole[-1].any()) == (True, True, False)
    window = Grid(grid.first_row + 2, grid.first_column + 3, grid.rows - 4, grid.columns - 5)
    np.testing.assert_array_equal(water_of(store, window), whole[2:-2, 3:-2])


def test_a_lake_outlasts_the_days_that_saw_it_and_a_damaged_note(store):
    see(store, 0, [1])
    see(store, 1, [2])
    see(store, 9, [3])
    note_water(store)
    withdraw_days(Archive(store), after(1), after(1), "badly located")
    apply_retention(store, Settings(retention_days=3), after(9))
    assert water(store) == [1, 3]
    note = Path(store, "water/rolling.npz")
    note.write_bytes(note.read_bytes()[:200])
    assert water(store) == [3]


def test_a_reader_looks_at_few_days_however_many_are_held(store, monkeypatch):
    count = DAYS_READ + 4
    for number in range(count):
        see(store, number, [number])
    read, original = [], HeldDays.read
    monkeypatch.setattr(
        HeldDays, "read", lambda view, name, days, *cut: read.extend(days) or original(view, name, days, *cut)
    )
    assert len(water(store)) == len(read) == DAYS_READ
    note_water(store)
    read.clear()
    assert (water(store), read) == ([*range(count)], [])


def test_a_cloudy_lake_is_not_called_land(store, cli, tmp_path):
    see(store, 0, range(GARDA.size))
    see(store, 1, [])
    place = f"latitude={GARDA.latitudes[3]}&longitude={GARDA.longitudes[3]}"
    with served(store) as client:
        assert not client.get(f"/api/point.json?{place}").json()["on_land"]
        # This tile of 1.7 km lies inside the store.
        coast = Image.open(BytesIO(client.get("/explore/coast/14/8675/5859.png").content))
    assert coast.convert("RGBA").getextrema()[3] == (0, 0)
    drawn = cli("plot", "--store", store, "--date", after(1), "-o", tmp_path / "map.png")
    assert "cloudy or unobserved" in drawn.err
    picture = Image.open(tmp_path / "map.png").convert("RGB")
    cloud, _ = rgb(*fixed_scale("CHL").backdrop)
    assert (np.asarray(picture) == cloud).all(-1).mean() > 0.3
