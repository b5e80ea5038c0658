"""What storing a climatology as changes from day to day saves, and what its rounding costs."""

import re
from datetime import date, timedelta

import numpy as np
import pytest

import medoc
from medoc.calibration import codec
from medoc.calibration.climatology import open_climatology
from medoc.calibration.damage import calibration_faults
from medoc.calibration.manifest import STATISTICS
from medoc.calibration.weeks import decode_day, encode_week
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.merging.climatology import statistics
from medoc.settings import Settings
from medoc.storage.store import Store
from support.merging import AQUA, calibrate_from, sea, seen

CELLS, YEARS = 4000, 5
SPREADS = np.array([0.015, 0.04, 0.2, 0.8])  # of the logarithm: from a sensor's noise alone to a bloom
LAYERS = list(range(len(SPREADS)))


@pytest.fixture(scope="module")
def week():
    """The true statistics of a sea that is the same everywhere, so that their spread is their own error."""
    random, shape = np.random.default_rng(0), (17 * YEARS, CELLS)
    values = 0.3 * np.exp(SPREADS[:, None, None] * random.standard_normal((len(SPREADS), *shape)))
    values = np.where(random.random(shape) < 0.8, values, np.nan).astype(np.float32)
    return {day: statistics(values[:, day * YEARS : (day + 11) * YEARS].copy(), 5) for day in range(7)}


def first_day(week, statistic):
    """The codes of the day that is furthest from the middle."""
    parts, day = encode_week(week)[STATISTICS.index(statistic) :: len(STATISTICS)], None
    for part in parts[3::-1]:
        day = decode_day(part, day, len(LAYERS), CELLS, LAYERS)
    return day.codes


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_the_values_that_days_are_made_from_lose_nothing_more(week, statistic):
    np.testing.assert_array_equal(first_day(week, statistic), codec.to_codes(week[0][statistic]))


@pytest.mark.parametrize("statistic", ["std", "mode", "min", "max"])
def test_rounding_adds_at_most_two_per_cent_to_a_statistics_own_error(week, statistic):
    stored, true = codec.to_values(first_day(week, statistic)), week[0][statistic]
    np.testing.assert_allclose(stored, true, rtol=0.0101)
    assert (abs(stored - true) <= week[0]["std"] / 4).all()
    assert (np.hypot(1, (stored - true).std(axis=1) / true.std(axis=1)) < 1.02).all()


def test_a_week_takes_about_half_of_its_days_alone(week):
    alone = [codec.encode(codec.to_codes(day[name])) for day in week.values() for name in STATISTICS]
    assert sum(map(len, encode_week(week))) < 0.55 * sum(map(len, alone))


@pytest.mark.parametrize("first", [date(2023, 5, 1), date(2023, 12, 20), date(2024, 2, 20)])
def test_every_day_comes_back_whichever_days_and_tiles_beside_it_are_empty(tmp_path, first):
    grid, random = Grid(500, 1900, 2, 140), np.random.default_rng(first.month)
    maps = {}
    for day in (first + timedelta(offset) for offset in range(28) if offset % 11 < 7):
        tile_is_clear = np.repeat(random.random(2) < 0.6, [128, 12])
        clear = tile_is_clear & (random.random(grid.shape) < 0.8)
        maps[day] = np.where(clear, sea(grid, random.uniform(1, 1.3, grid.shape)), np.nan)
    few = {"climatology_days": 1, "climatology_min_count": 2, "climatology_variables": ["RRS412", "RRS443"]}
    calibrate_from(tmp_path, grid, {day: {AQUA: seen(rrs)} for day, rrs in maps.items()}, **few)
    climatology = open_climatology(Store(tmp_path), grid)

    def common(day):
        return date(2001 + day.year - first.year, day.month, day.day - (f"{day:%m%d}" == "0229"))

    for day in (first + timedelta(offset) for offset in range(-2, 31)):
        near = [rrs[1] for other, rrs in maps.items() if abs((common(other) - common(day)).days) <= 1]
        near = np.ma.masked_invalid([np.full(grid.shape, np.nan), *near])
        expected = {"count": near.count(0), "mean": near.mean(0), "max": near.max(0)}
        for (name, values), share in zip(expected.items(), (0, 0.0021, 0.0121), strict=True):
            values = np.where(near.count(0) < 2, np.nan, values)
            np.testing.assert_allclose(climatology.read("RRS443", day, name), values, share)


def test_a_change_is_never_added_to_a_day_of_another_calibration(tmp_path):
    grid, days = Grid(500, 1900, 2, 3), [date(2023, 5, day) for day in range(8, 16)]
    ours, other = (
        calibrate_from(tmp_path / str(gain), grid, {day: {AQUA: seen(sea(grid, gain))} for day in days})
        for gain in (1, 2)
    )
    store, middle = Store(tmp_path / "1"), 129
    store.write(ours.climatology_key(middle), Store(tmp_path / "2").read(other.climatology_key(middle)))
    with pytest.raises(StoreError, match="is missing or damaged"):
        open_climatology(store, grid).read("CHL", date(2023, 5, 11))
    faults = " ".join(calibration_faults(store, grid, Settings()))
    assert set(re.findall(r"day-(\d+)", faults)) == {"129", "130", "131"}


@pytest.mark.parametrize("odd_day", [0.5, 2])
def test_the_extremes_enclose_the_other_statistics_where_one_day_stands_out(tmp_path, odd_day):
    grid = Grid(500, 1900, 4, 50)
    level = np.random.default_rng(0).uniform(1, 1.3, grid.shape)
    gains = enumerate([1, 1.001, odd_day, 1.002, 1.003], start=10)
    days = {date(2023, 5, day): {AQUA: seen(sea(grid, gain * level))} for day, gain in gains}
    calibrate_from(tmp_path, grid, days, climatology_variables=["RRS443"])
    found = medoc.open_calibration(tmp_path).load()
    for middle in found.RRS443_median, found.RRS443_mean, found.RRS443_mode:
        assert ((found.RRS443_min <= middle) & (middle <= found.RRS443_max)).all()
    for extreme, gain in (found.RRS443_min, min(odd_day, 1)), (found.RRS443_max, max(odd_day, 1.003)):
        np.testing.assert_allclose(extreme[0], sea(grid, gain * level)[1], 0.0111)
