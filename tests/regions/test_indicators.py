"""The arithmetic of regions, against other libraries."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from medoc.access.chunk_windows import windows_over
from medoc.geography.polygons import cells_inside
from medoc.grid import FOUR_KM, Box, Grid, overlap
from medoc.indicators.long_tally import LongTally
from medoc.indicators.percentiles import Histogram, percentiles_over_days
from medoc.indicators.tallies import Tally, Wanted
from support.regions import box

seeds = st.integers(0, 10_000)


@given(seeds, st.sampled_from([0, 2.5, 10, 50, 90, 100]), st.integers(1, 30))
def test_percentiles_agree_with_numpy(seed, percent, days):
    random = np.random.default_rng(seed)
    values = (random.lognormal(-2, 2, (days, 7)) * random.choice([-1, 1, 1], (days, 7))).astype(np.float32)
    values[1:][random.random((days - 1, 7)) < 0.3] = np.nan
    for whole, method in ((False, "linear"), (True, "inverted_cdf")):
        expected = np.nanpercentile(values.astype(float), percent, axis=0, method=method)
        np.testing.assert_allclose(percentiles_over_days(values, [percent], whole)[0], expected, 1e-5, 1e-7)
        histogram = Histogram()
        for day in np.abs(values):
            histogram.add(-day[~np.isnan(day)] if seed % 2 else day[~np.isnan(day)])
        expected = np.nanpercentile(np.abs(values) * (-1) ** seed, percent, method=method)
        assert histogram.percentiles(percent, whole) == pytest.approx(expected, rel=5e-4)


@given(seeds, st.sampled_from([0, 10, 50, 90, 100]))
def test_weighted_percentiles_lie_within_a_rank_of_numpys(seed, percent):
    random, lengths, rows = np.random.default_rng(seed), [31, 28, 9], [12, 20, 5]
    values = (random.integers(-200, 900, (37, 6)) / 64).astype(np.float32)
    month = np.repeat(range(3), rows)
    values[1:][random.random((36, 6)) < np.array([0.8, 0.1, 0.6])[month[1:], None]] = values[:, 5] = np.nan
    [found] = percentiles_over_days(
        values, [percent], months=dict(enumerate(rows)), lengths=dict(enumerate(lengths))
    )
    assert np.isnan(found[5])
    for cell, days in enumerate(values.T[:5]):
        seen, year = ~np.isnan(days), LongTally(Wanted([f"p{percent}"]))
        lengths = [31, 28, 9] if seen[month == 2].any() else [31, 37, 0]  # February stands for March
        weights = (lengths / np.bincount(month, seen).clip(1))[month[seen]]
        levels = np.clip(percent + np.array([-150, 150]) / seen.sum(), 0, 100)
        low, high = np.percentile(days[seen], levels, weights=weights, method="inverted_cdf")
        assert low <= found[cell] <= high
        for place, length in enumerate(lengths):
            block, own = Tally(year.wanted), days[seen & (month == place)]
            block.add(own, np.ones(len(own)))
            year.add_month([block], length)
        assert year.results()[f"p{percent}"] == pytest.approx(found[cell], rel=1e-6, abs=1e-6)


def test_months_that_are_equally_clear_give_the_plain_percentiles():
    values = np.random.default_rng(0).lognormal(size=(59, 40)).astype(np.float32)
    found = percentiles_over_days(values, [0, 33, 90, 100], months={0: 31, 1: 28}, lengths={0: 31, 1: 28})
    np.testing.assert_allclose(found, np.percentile(values, [0, 33, 90, 100], axis=0), rtol=1e-6)


@given(seeds)
def test_the_cells_of_a_ragged_polygon_are_those_that_shapely_finds(seed):
    grid, random = Grid(500, 1800, 30, 40), np.random.default_rng(seed)
    west, south, east, north = grid.box
    corners = random.uniform((west - 0.1, south - 0.1), (east + 0.1, north + 0.1), (12, 2))
    shape = shapely.make_valid(shapely.Polygon(corners), method="structure")
    shape = shape.difference(shapely.Point(corners.mean(axis=0)).buffer(0.05))
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
    expected = shapely.contains_xy(shape, grid.longitudes, grid.latitudes[:, None])
    np.testing.assert_array_equal(cells_inside(rings, grid), expected)


def test_a_centre_on_a_border_belongs_to_one_neighbour():
    grid = Grid.covering(Box(15.1, 37.9, 15.4, 38.1), FOUR_KM)
    assert np.isclose(grid.latitudes, 38).any() and np.isclose(grid.longitudes, 15.25).any()
    quarters = [box(x, y, x + 1, y + 1) for x in (14.25, 15.25) for y in (37, 38)]
    assert (sum(cells_inside([np.array(ring)], grid) for ring in quarters) == 1).all()


@given(seeds, st.sampled_from([5, 70, 10_000]), st.sampled_from([0.002, 0.5]))
def test_windows_hold_each_wanted_cell_once_and_keep_to_their_size(seed, most, share):
    archive, grid = Grid(-7, 3, 60, 60), Grid(-2, 14, 45, 37)
    wanted, held = np.random.default_rng(seed).random(grid.shape) < share, np.zeros(grid.shape, int)
    for window in windows_over(grid, wanted, archive, (8, 5), most):
        held[overlap(grid, window)] += 1
        assert window.size <= most
    assert held.max() <= 1 and held[wanted].all()
