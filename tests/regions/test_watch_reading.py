"""What `watch` keeps on disk and what it leaves unread change its time, and never its answer."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.answers.watching import extracts
from medoc.answers.watching.area import Area
from medoc.answers.watching.sites import sites_of
from medoc.answers.watching.watcher import Watcher
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.archive.withdrawal import withdraw_days
from medoc.geography.masks import land_for_maps
from medoc.grid import Box, Grid
from medoc.indicators.blooms import RECENT_DAYS, patch_bars
from medoc.settings import Settings
from support.sites import LAST, USUAL, day, put, quiet_weeks, sea, write_sites

COAST = Grid.covering(Box(-3.4, 36.45, -2.4, 36.95))
LAND = land_for_maps(COAST)
# In each of these columns, the last cell of sea before the shore.
SHORE = {f"Beach {column}": (int(LAND[:, column].argmax()) - 1, column) for column in (8, 30, 50, 70)}
WEEKS = range(-55, 0, 5)


def coast(offset, ashore=0.0):
    """Noise and cloud, a bloom at the first beach from day 0, and values on that share of the land."""
    random = np.random.default_rng(offset + 1000)
    values = USUAL * random.lognormal(0, 0.2, COAST.shape)
    values[:, :16] *= 6 if offset >= 0 else 1
    values[(random.random(COAST.shape) < 0.2) | (LAND & (random.random(COAST.shape) >= ashore))] = np.nan
    return values


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_STORE", str(tmp_path / "store"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(extracts, "SMALLEST_AREA", 0)
    monkeypatch.chdir(tmp_path)
    write_sites(tmp_path / "sites.csv", SHORE, COAST)
    put(tmp_path / "store", {offset: coast(offset, 0.02) for offset in (*WEEKS, 0)}, grid=COAST)
    return tmp_path / "store"


@pytest.fixture
def days_read(monkeypatch):
    """Gives the offsets of the days whose levels have come from the store since it was last called."""
    days, extract = [], Area.extracts

    def noting(area, count, read):
        days.extend(read.args[1])
        return extract(area, count, read)

    monkeypatch.setattr(Area, "extracts", noting)
    return lambda: sorted((days.pop() - LAST).days for _ in range(len(days)))


def files(store):
    return sorted((store.parent / "cache" / "medoc" / "watch").glob("*"))


def days_on_disk(store):
    return sorted((date.fromisoformat(path.name.split("_")[1]) - LAST).days for path in files(store))


def assert_as_without_a_cache(table, sites="sites.csv"):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", "sites.csv")  # in which no folder can be made
        pd.testing.assert_frame_equal(table, medoc.watch(sites), check_exact=True)


@pytest.mark.parametrize("most_cells", [2000, 8])
def test_the_next_morning_reads_only_its_own_day_though_the_store_has_more_water(
    store, days_read, monkeypatch, most_cells
):
    monkeypatch.setattr("medoc.answers.watching.sites._MOST_CELLS", most_cells)
    first = medoc.watch("sites.csv")
    assert (days_read(), list(first.status)) == ([*WEEKS, 0], ["high", "normal", "normal", "normal"])
    put(store, {1: coast(1, 0.7)}, grid=COAST)
    table = medoc.watch("sites.csv")
    assert (days_read(), table.nearest_km.count()) == ([1], 3)
    assert_as_without_a_cache(table)


def test_a_day_that_is_replaced_withdrawn_or_expired_is_dropped(store, days_read):
    medoc.watch("sites.csv")
    # With as many cells and the same time of making, so that only its revision tells it from the old.
    put(store, {0: coast(0, 0.02) / 6}, grid=COAST)
    withdraw_days(Archive(str(store)), day(-30), day(-20), "dust")
    apply_retention(str(store), Settings(retention_days=48), LAST)
    days_read()
    table = medoc.watch("sites.csv")
    assert (days_read(), table.status[0]) == ([0], "normal")
    assert days_on_disk(store) == [-45, -40, -35, -15, -10, -5, 0]
    assert_as_without_a_cache(table)


def test_other_sites_and_another_store_have_files_of_their_own(store, tmp_path):
    first = medoc.watch("sites.csv")
    moved = write_sites(tmp_path / "moved.csv", SHORE | {"Beach 8": (10, 40)}, COAST)
    assert_as_without_a_cache(medoc.watch(moved), moved)
    put(tmp_path / "other", {offset: 2 * coast(offset, 0.02) for offset in (*WEEKS, 0)}, grid=COAST)
    np.testing.assert_allclose(medoc.watch("sites.csv", store="other").usual, 2 * first.usual, rtol=2e-3)
    assert len(files(store)) == 3 * 12


def test_an_area_that_is_read_in_many_windows_gives_the_same(store, monkeypatch):
    put(store, {1: np.roll(coast(1), 4, axis=1)}, grid=COAST)
    whole = medoc.watch("sites.csv")
    assert list(whole.approach[1:]) == ["nearer", "nearer", ""]  # the last is over 50 km away
    monkeypatch.setattr("medoc.answers.watching.area._WINDOW_CELLS", 700)
    for _ in range(2):
        pd.testing.assert_frame_equal(medoc.watch("sites.csv"), whole, check_exact=True)


def test_a_lake_has_its_patches(store, tmp_path):
    shutil.rmtree(store)
    lake = Grid.covering(Box(-4, 39.5, -3.2, 39.9))
    write_sites(tmp_path / "sites.csv", grid=lake)
    put(store, quiet_weeks() | {0: sea(lake, Farm=5)}, grid=lake)
    for _ in range(2):  # 37 cells of 1.1 km
        assert list(medoc.watch("sites.csv").nearest_km) == [0, pytest.approx(40.7, abs=0.3)]


def test_damaged_files_are_made_again(store, days_read):
    first = medoc.watch("sites.csv")
    cut, empty, zeroed, flipped, folder, gone, *_ = files(store)
    cut.write_bytes(cut.read_bytes()[:-8])
    empty.write_bytes(b"")
    zeroed.write_bytes(bytes(4))  # which is the checksum of nothing
    flipped.write_bytes(b"\x01" + flipped.read_bytes()[1:])
    folder.unlink(), folder.mkdir(), gone.unlink()
    (cut.parent / "notes.txt").touch()
    for lacking in (WEEKS[:6], WEEKS[4:5]):
        days_read()
        pd.testing.assert_frame_equal(medoc.watch("sites.csv"), first, check_exact=True)
        assert days_read() == list(lacking)


def test_several_at_once_agree(store):
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(medoc.watch, ["sites.csv"] * 4)
    assert all(table.equals(first) for table in others)
    assert_as_without_a_cache(first)


def test_the_files_stay_within_their_bound(store, tmp_path, monkeypatch):
    first = medoc.watch("sites.csv")
    monkeypatch.setattr(
        extracts, "MOST_BYTES", bound := sum(path.stat().st_size for path in files(store)) // 2
    )
    for sites in (write_sites(tmp_path / "one.csv", {"Buoy": (10, 40)}, COAST), "sites.csv"):
        table = medoc.watch(sites)
        assert bound / 2 < sum(path.stat().st_size for path in files(store)) <= bound
    assert table.equals(first)


def test_a_small_area_and_the_service_leave_no_file(store, monkeypatch):
    held = HeldDays(store)
    assert Watcher(sites_of("sites.csv", None, held), held).states(LAST)[0].status == "high"
    monkeypatch.setattr(extracts, "SMALLEST_AREA", COAST.size + 1)
    medoc.watch("sites.csv")
    assert not files(store)


@pytest.mark.parametrize("ashore", [0.1, 1])
def test_a_blocks_level_is_the_mean_of_its_samples(store, ashore):
    """Those are four cells of a block that is all water, and all the water of any other."""
    put(store, {1: coast(1, ashore), 2: coast(2, ashore)}, grid=COAST)
    held = HeldDays(store)
    area = Area(sites_of("sites.csv", None, held), held)
    [extract] = area.extracts(1, lambda window: held.read("CHL", [day(2)], window))
    levels = np.log10(held.read("CHL", [day(2)], area.grid)[0])
    rows, columns = np.indices(area.grid.shape)
    rows, columns = rows + area.grid.first_row % 4, columns + area.grid.first_column % 4
    blocks, expected = rows // 4 * area.blocks.shape[1] + columns // 4, {}
    for block in np.unique(blocks[area.water]):
        cells = area.water & (blocks == block)
        samples = levels[cells & (rows % 2 == 0) & (columns % 2 == 0) if cells.sum() == 16 else cells]
        expected[block] = np.nanmean(samples) if np.isnan(samples).mean() <= 0.5 else np.nan
    assert sorted(area.block_numbers) == list(expected)
    found = area.levels(extract)[area.of_blocks]
    np.testing.assert_allclose(found, [expected[block] for block in area.block_numbers], atol=1e-6)


def test_earlier_years_never_lower_a_blocks_bar_and_blocks_are_judged_apart():
    """So only a block that is over its bar without them, or has none, needs its earlier years."""
    random = np.random.default_rng(0)

    def days(count):
        levels = random.normal(random.normal(0, 0.5, 4000), random.uniform(0, 0.6, 4000), (count, 4000))
        is_cloudy = random.random(levels.shape) < random.random(4000) ** 0.3
        return np.where(is_cloudy, np.nan, levels).astype(np.float32)

    for count in range(1, 6):
        some = random.random(4000) < 0.1
        before, years = days(RECENT_DAYS), [days(21) for _ in range(count)]
        without, bars = patch_bars(before, []), patch_bars(before, years)
        assert ((bars >= without) | np.isnan(without)).all()
        assert (np.isnan(without) & ~np.isnan(bars)).any()
        np.testing.assert_array_equal(
            patch_bars(before[:, some], [year[:, some] for year in years]), bars[some]
        )


@pytest.mark.parametrize(
    ("weeks", "in_other_years", "is_a_patch"), [(True, 1, True), (True, 5, False), (False, 1, True)]
)
def test_a_patch_is_judged_by_its_season_too(store, tmp_path, weeks, in_other_years, is_a_patch):
    shutil.rmtree(store)
    write_sites(tmp_path / "sites.csv")
    years = {-365 * year + step: sea(Farm=in_other_years) for year in (1, 2) for step in (-5, 0, 5)}
    put(store, years | (quiet_weeks() if weeks else {}) | {0: sea(Farm=5)})
    assert medoc.watch("sites.csv").nearest_km.notna()[1] == is_a_patch
