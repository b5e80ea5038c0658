"""The tuned kernels against plain NumPy and SciPy."""

import warnings
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve, map_coordinates

from medoc.cells import Cells
from medoc.grid import Grid, Lattice
from medoc.merging import pyramid
from medoc.merging.blocks import Blocks
from medoc.merging.climatology import statistics
from medoc.merging.footprint import Footprint
from medoc.merging.levels import estimate_levels
from medoc.merging.neighbourhood import Neighbourhood, weighted_sums
from medoc.merging.offsets import RED_REACH, merge_by_offsets
from medoc.merging.overlaps import find_overlaps
from medoc.merging.year import name_of_slot, slot_in_year

shapes = st.tuples(st.integers(1, 30), st.integers(1, 30))
seeds = st.integers(0, 1000)


def some_cells(random, shape, share=0.5):
    return np.flatnonzero(random.random(shape) < share).astype(np.int32)


@given(shapes, st.integers(1, 12), seeds)
def test_block_medians_are_numpys(shape, side, seed):
    random, blocks = np.random.default_rng(seed), Blocks(shape, side)
    index = some_cells(random, shape)
    values = (random.standard_normal((2, len(index))) * [[1e-4], [5]]).astype(np.float32)
    medians, counts = blocks.medians(index, values)
    for row, column in np.ndindex(blocks.shape):
        inside = (index // shape[1] // side == row) & (index % shape[1] // side == column)
        assert counts[row, column] == inside.sum()
        expected = np.median(values[:, inside].astype(float), axis=1) if inside.any() else 0
        np.testing.assert_allclose(medians[:, row, column], expected, rtol=1e-6, atol=1e-10)


@given(shapes, st.integers(1, 12), seeds)
def test_interpolation_is_scipys(shape, side, seed):
    random, blocks = np.random.default_rng(seed), Blocks(shape, side)
    index, fields = some_cells(random, shape), random.random((2, *blocks.shape))
    at = (np.array(np.unravel_index(index, shape)) + 0.5) / side - 0.5
    expected = [map_coordinates(field, at, order=1, mode="nearest") for field in fields]
    np.testing.assert_allclose(blocks.interpolate(fields, index), expected, atol=1e-6)


@given(shapes, st.integers(1, 7), seeds)
def test_the_footprint_averages_and_pairs_as_dense_maps_do(shape, sensors, seed):
    random = np.random.default_rng(seed)
    maps = np.where(random.random((sensors, 1, *shape)) < 0.5, random.random((sensors, 2, *shape)), np.nan)
    days = [Cells.from_maps(one) for one in maps]
    footprint = Footprint.of_overpasses([[day] for day in days], shape[0] * shape[1])
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanmean(maps, axis=0)
    average = footprint.average([day.values for day in days], 2)
    np.testing.assert_allclose(average.to_maps(shape), expected, rtol=1e-5)
    for overlap in find_overlaps(days):
        first, second = overlap.pair
        np.testing.assert_array_equal(overlap.index, np.intersect1d(days[first].index, days[second].index))
        for sensor, values in zip(overlap.pair, overlap.values(days), strict=True):
            np.testing.assert_allclose(values, maps[sensor].reshape(2, -1)[:, overlap.index], rtol=1e-6)


def test_a_large_overlap_is_sampled_at_the_same_cells_of_both():
    random = np.random.default_rng(0)
    days = [
        Cells(index, index[None].astype(np.float32)) for index in (some_cells(random, 380_000) for _ in "ab")
    ]
    [overlap] = find_overlaps(days)
    assert overlap.stride == 5
    assert len(overlap.index) * overlap.stride == pytest.approx(95_000, rel=0.02)
    np.testing.assert_array_equal(np.vstack(overlap.values(days)), [overlap.index] * 2)


@given(shapes, st.integers(0, 9), st.integers(0, 9), seeds)
def test_weighted_sums_are_scipys_convolution(shape, up, across, seed):
    random = np.random.default_rng(seed)
    fields = random.random((3, *shape)) * (random.random(shape) < 0.5)
    weights = random.random((2 * up + 1, 2 * across + 1), np.float32)
    expected = [convolve(field, weights.astype(float), mode="constant").ravel() for field in fields]
    np.testing.assert_allclose(weighted_sums(fields, weights).T, expected, rtol=1e-4)


@given(shapes, st.integers(2, 4), seeds)
def test_the_levelled_mean_is_numpys(shape, count, seed):
    random, grid = np.random.default_rng(seed), Grid(0, 0, *shape)
    days = [np.union1d(some_cells(random, shape), [0]).astype(np.int32) for _ in range(count)]
    days = [Cells(index, random.lognormal(-6, 1, (3, len(index))).astype(np.float32)) for index in days]
    overlaps, around = list(find_overlaps(days)), Neighbourhood.of(grid, 5)
    levels, sums, weights = (
        estimate_levels(days, overlaps, around),
        np.zeros((3, grid.size)),
        np.zeros(grid.size),
    )
    for day, gains, trust in zip(days, levels.gains, levels.trust, strict=True):
        fields = np.dstack([gains, levels.red, trust]).transpose(2, 0, 1)
        *gains, red, trust = around.blocks.interpolate(fields, day.index)
        acted_on = np.vstack([day.values[:-1], np.minimum(day.values[-1], RED_REACH * red)])
        sums[:, day.index] += trust * (day.values + (np.array(gains) - 1) * acted_on)
        weights[day.index] += trust
    footprint = Footprint.of_overpasses([[day] for day in days], grid.size)
    merged = merge_by_offsets(days, footprint, overlaps, around)
    np.testing.assert_allclose(merged.values, sums[:, merged.index] / weights[merged.index], rtol=1e-4)


def test_the_pyramid_carries_much_evidence_far_and_little_evidence_not():
    counts = np.zeros((40, 80))
    counts[:, :10] = 300
    np.testing.assert_allclose(pyramid.spread(np.ones((1, 40, 80)), counts), 1, atol=0.01)
    counts[:], counts[0, 0] = 0, 10
    few = pyramid.spread(np.ones((1, 40, 80)), counts)[0]
    assert few[0, 0] > 0.3
    assert few[-1, -1] < 0.02


@pytest.mark.parametrize(("step", "side"), [(0.0027, 67), (0.01, 18), (1 / 24, 4), (1, 1)])
def test_blocks_keep_their_size_on_the_ground_on_any_lattice(step, side):
    assert Blocks.of_size(Grid(0, 0, 50, 50, Lattice("other", step, step)), km=20).side == side


def half_sample_mode(values):
    while len(values) > 2:
        runs = np.lib.stride_tricks.sliding_window_view(values, (len(values) + 1) // 2)
        values = runs[np.argmin(np.ptp(runs, axis=1))]
    return values.mean()


@given(st.integers(1, 300), st.sampled_from([9, 9, 9, 140]), seeds)
def test_the_statistics_are_numpys(samples, cells, seed):
    random = np.random.default_rng(seed)
    values = np.where(
        random.random((samples, cells)) < random.random(cells),
        random.lognormal(size=(samples, cells)),
        np.nan,
    )
    found = statistics(values[None].astype(np.float32), fewest=3)
    plain = {"mean": np.mean, "median": np.median, "min": np.min, "max": np.max, "count": len}
    plain |= {"std": lambda held: np.std(held, ddof=1), "mode": half_sample_mode}
    assert set(found) == set(plain)
    for cell, column in list(enumerate(values.astype(np.float32).T))[-15:]:
        held = np.sort(column[np.isfinite(column)])
        for name, function in plain.items():
            np.testing.assert_allclose(
                found[name][0, cell], function(held) if len(held) >= 3 else np.nan, 1e-5
            )


def test_the_mode_of_a_lognormal_lies_where_its_density_peaks():
    values = np.random.default_rng(0).lognormal(0, 0.5, (2000, 50)).astype(np.float32)
    assert statistics(values[None], 2)["mode"].mean() == pytest.approx(np.exp(-0.25), rel=0.05)


def test_a_date_has_one_slot_in_every_year():
    common = [slot_in_year(date(2023, 1, 1) + timedelta(offset)) for offset in range(365)]
    leap = [slot_in_year(date(2024, 1, 1) + timedelta(offset)) for offset in range(366)]
    assert common == list(range(365))
    assert leap == [*range(59), 58, *range(59, 365)]
    assert (name_of_slot(59), name_of_slot(364)) == ("1 March", "31 December")
