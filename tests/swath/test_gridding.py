"""No holes, nothing spread, and the same pixel as a search of them all."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

from medoc.cells import Cells
from medoc.grid import ONE_KM, Box, Grid, Lattice
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.scene import Scene
from medoc.swath.gridding import grid_average
from medoc.swath.mosaic import mosaic
from medoc.swath.pixels import ABSENT, CLEAR, MISSING
from support.swaths import AQUA, GRID, Pixels, maps, prepare, write_nasa, write_sen3

DAY = date(2024, 5, 25)
SMALL = Grid.covering(SMALL_BOX)
FINE, COARSE = Lattice("fine", 0.004, 0.003, south=0, west=0), Lattice("coarse", 0.04, 0.05, south=1, west=2)
seeds = st.integers(0, 2**32 - 1)


def on_sphere(latitude, longitude):
    north, east = np.radians(np.ravel(latitude), dtype=float), np.radians(np.ravel(longitude), dtype=float)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def nearest_of_all(path, grid):
    """The plain way: for each cell, the first band of the closest pixel on the sphere, if that is valid."""
    swath = read_swath(path, identify(path), Box(-180, -90, 180, 90))
    cells = on_sphere(*np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))
    closest = KDTree(on_sphere(swath.latitude, swath.longitude)).query(cells)[1]
    return np.where(swath.valid(), swath.rrs[0], np.nan).ravel()[closest].reshape(grid.shape)


@pytest.mark.parametrize("scan", [0.0, 0.37, -0.5, 0.6, -0.8, 0.96])
@pytest.mark.parametrize("sensor", ["MODIS-Aqua", "VIIRS-SNPP"])
def test_a_clear_swath_has_no_holes_anywhere_across_the_scan(tmp_path, sensor, scan):
    path = write_granule(tmp_path, sensor, DAY, scene=Scene(zenith_limit=90), scan=scan)
    prepared = prepare(path, SMALL)
    assert len(prepared.cells) == SMALL.size
    assert (prepared.counts.get("bow_tie_filled", 0) > 0) == (sensor == "VIIRS-SNPP" and scan != 0)


@pytest.mark.parametrize(("scan", "lattice"), [(0.0, ONE_KM), (0.7, ONE_KM), (-0.96, ONE_KM), (0.7, FINE)])
def test_each_cell_takes_its_nearest_pixel_or_stays_empty_under_its_flag(tmp_path, scan, lattice):
    grid = Grid.covering(SMALL_BOX, lattice)
    scene = Scene(cloud=0.4, noise=0.02, zenith_limit=90)
    path = write_granule(tmp_path, "MODIS-Aqua", DAY, scene=scene, scan=scan)
    ours = maps(path, grid, destripe=False, drop_isolated_pixels=False, fill_isolated_holes=False)[0]
    assert 0.2 < np.isnan(ours).mean() < 0.6
    assert np.isclose(ours, nearest_of_all(path, grid), rtol=0, atol=0, equal_nan=True).mean() > 0.998


@pytest.mark.parametrize("lattice", [ONE_KM, FINE], ids=lambda lattice: lattice.name)
@pytest.mark.parametrize("turn", [0, 13, 90, 193])
def test_growing_pixels_fill_the_swath_and_stop_at_its_edge(tmp_path, turn, lattice):
    """Pixels from 1 to 4.8 km wide and 2 km long, whose outline is a known rectangle."""
    grid = Grid.covering(Grid(500, 1800, 100, 100).box, lattice)
    north, east = grid.latitudes.mean(), grid.longitudes.mean()
    edges = np.cumsum([-29, *np.linspace(1, 4.8, 20)])
    along, across = np.meshgrid(np.arange(-29, 30, 2), (edges[1:] + edges[:-1]) / 2, indexing="ij")
    km, rotation = np.array([111.2 * np.cos(np.radians(north)), 111.2]), np.exp(1j * np.radians(turn))
    place = (across + 1j * along) * rotation
    pixels = Pixels(north + place.imag / km[1], east + place.real / km[0], np.full((6, 30, 20), 0.005), {})
    seen = np.isfinite(maps(write_nasa(tmp_path / AQUA, pixels), grid)[0])
    cell = ((grid.longitudes - east) * km[0] + 1j * (grid.latitudes[:, None] - north) * km[1]) / rotation
    beyond = np.maximum(abs(cell.real) - 29, abs(cell.imag) - 30)
    assert seen[beyond < -0.1].all()
    assert not seen[beyond > 0.6].any()


def test_two_granules_of_a_pass_meet_without_a_seam(tmp_path):
    pixels = Pixels.over(Grid(498, 1798, 54, 46))
    pixels.latitude += 0.2 * (pixels.longitude - pixels.longitude.mean()) * np.divide(*GRID.steps) / 4
    parts = []
    for lines in (np.s_[:27], np.s_[27:]):
        half = Pixels(pixels.latitude[lines], pixels.longitude[lines], pixels.rrs[:, lines], {})
        parts.append(prepare(write_nasa(tmp_path / AQUA, half)).cells)
    assert len(mosaic(parts, GRID)) == GRID.size


@pytest.mark.parametrize("box", [Box(179.7, -17, 180, -16.7), Box(-180, -17, -179.7, -16.7)])
def test_a_swath_across_the_antimeridian(tmp_path, box):
    latitude, longitude = np.meshgrid(
        np.arange(-17.1, -16.6, 0.02), np.arange(179.505, 180.5, 0.02), indexing="ij"
    )
    rrs = np.random.default_rng(0).uniform(0.004, 0.006, (6, *latitude.shape))
    path = write_nasa(tmp_path / AQUA, Pixels(latitude, (longitude + 180) % 360 - 180, rrs, {}))
    grid = Grid.covering(box)
    np.testing.assert_array_equal(maps(path, grid, destripe=False)[0], nearest_of_all(path, grid))


def test_a_box_within_a_swath_is_a_cut_of_the_larger_map(tmp_path):
    path = write_granule(tmp_path, "VIIRS-NOAA20", DAY, scene=Scene(cloud=0.2, noise=0.02), scan=0.7)
    one_cell = Grid(SMALL.first_row + 20, SMALL.first_column + 20, 1, 1)
    part = Grid(SMALL.first_row + 10, SMALL.first_column + 5, 12, 20)
    whole = maps(path, SMALL, destripe=False)
    np.testing.assert_array_equal(maps(path, part, destripe=False), whole[:, 10:22, 5:25])
    np.testing.assert_array_equal(maps(path, one_cell, destripe=False), whole[:, 20:21, 20:21])


def test_a_granule_just_beside_the_grid_is_outside(tmp_path):
    beside = Grid(GRID.first_row + GRID.rows + 3, GRID.first_column, 10, 10)
    assert not prepare(write_nasa(tmp_path / AQUA, Pixels.over()), beside).in_region


def test_fine_pixels_are_averaged_and_mostly_cloudy_cells_stay_empty(tmp_path):
    pixels = Pixels.over(per_cell=4)
    pixels.rrs[0] += np.random.default_rng(0).normal(0, 0.001, pixels.latitude.shape)
    pixels.flag("WATER", np.s_[:])
    pixels.flag("CLOUD", np.s_[:7])
    product = write_sen3(tmp_path, pixels)
    averaged, sampled = maps(product)[0], maps(product, average_fine_pixels=False)[0]
    np.testing.assert_allclose(
        averaged[2:], pixels.rrs[0].reshape(48, 4, 40, 4).mean(axis=(1, 3))[2:], atol=1e-6
    )
    assert np.isnan(averaged[:2]).all() and np.isfinite(maps(product, min_clear_share=0.25)[0, 1]).all()
    assert sampled[2:].std() > 3 * averaged[2:].std()


def test_kilometre_pixels_are_fine_ones_on_a_coarse_lattice(tmp_path):
    grid = Grid(850, 320, 9, 11, COARSE)
    pixels = Pixels.over(grid, per_cell=4)
    pixels.rrs[0] += np.random.default_rng(0).normal(0, 0.001, pixels.latitude.shape)
    averaged = maps(write_nasa(tmp_path / AQUA, pixels), grid, destripe=False)[0]
    np.testing.assert_allclose(averaged, pixels.rrs[0].reshape(9, 4, 11, 4).mean(axis=(1, 3)), atol=1e-6)


@given(seeds, st.sampled_from([0, 0.5, 1]), st.sampled_from([ONE_KM, FINE, COARSE]))
def test_averaging_matches_numpy(seed, share, lattice):
    random, grid = np.random.default_rng(seed), Grid(10, 20, 5, 6, lattice)
    latitude = random.uniform(grid.box.south - 0.01, grid.box.north + 0.01, (20, 20)).astype(np.float32)
    longitude = random.uniform(grid.box.west - 0.01, grid.box.east + 0.01, (20, 20)).astype(np.float32)
    state = random.choice(np.uint8([ABSENT, MISSING, CLEAR, CLEAR]), (20, 20))
    rrs = random.random((1, 20, 20), np.float32)
    row, column = grid.locate(latitude, longitude)
    cell, cells = np.where(row < 0, -1, row * grid.columns + column), np.arange(grid.size)
    clear, placed, total = (
        ndimage.sum_labels(a, cell, cells)
        for a in (state == CLEAR, state != ABSENT, rrs[0] * (state == CLEAR))
    )
    kept = (clear > 0) & (clear >= share * placed)
    result = grid_average(state, rrs, latitude, longitude, grid, share)
    assert np.array_equal(result.index, cells[kept])
    np.testing.assert_allclose(result.values[0], total[kept] / clear[kept], rtol=1e-6)


@given(seeds, st.lists(st.sampled_from([0, 0.3, 1]), min_size=1, max_size=4))
def test_a_mosaic_is_the_mean_of_what_was_seen_in_any_order(seed, shares):
    random, grid = np.random.default_rng(seed), Grid(0, 0, 6, 7)
    seen = random.random((len(shares), 1, 6, 7)) < np.reshape(shares, (-1, 1, 1, 1))
    stack = np.ma.array(random.random((len(shares), 2, 6, 7), np.float32), mask=np.repeat(~seen, 2, axis=1))
    parts = [Cells.from_maps(layer) for layer in stack.filled(np.nan)]
    result = mosaic(parts, grid)
    assert (np.diff(result.index) > 0).all() and result.values.dtype == np.float32
    np.testing.assert_allclose(result.to_maps(grid.shape), stack.mean(axis=0).filled(np.nan), rtol=1e-6)
    assert np.array_equal(result.values, mosaic(parts[::-1], grid).values)
