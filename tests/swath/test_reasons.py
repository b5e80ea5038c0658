"""What a granule tells QUALITY."""

import netCDF4
import numpy as np
import pytest

from medoc.grid import Box, Grid
from medoc.quality import Quality
from medoc.readers.level2 import meanings_of
from medoc.swath.pixels import CLEAR, DELETED, FlagRule, reasons_of
from support.swaths import AQUA, GRID, Pixels, prepare, write_nasa, write_sen3


def test_each_cell_keeps_the_reason_of_its_pixel(tmp_path):
    pixels = Pixels.over()
    cases = {
        "CLDICE HILT STRAYLIGHT": Quality.CLOUD,
        "STRAYLIGHT COASTZ": Quality.STRAY_LIGHT | Quality.SHALLOW_IN_GRANULE,
        "HIGLINT HISATZEN": Quality.GLINT | Quality.SWATH_EDGE_OR_LOW_SUN,
        "COCCOLITH": Quality.COCCOLITHS,
        "MAXAERITER": Quality.ATMOSPHERE,
        "NAVWARN": Quality.OTHER_FLAG,
        "LAND HILT CLDICE": 0,
        "MODGLINT PRODFAIL": 0,
        "COASTZ": Quality.SHALLOW_IN_GRANULE,
    }
    expected = np.zeros(GRID.shape, int)
    for band, (names, meaning) in enumerate(cases.items()):
        pixels.flag(names, rows := np.s_[3 * band : 3 * band + 3])
        expected[rows] = meaning
    pixels.rrs[0, 30:33], expected[30:33] = -0.001, Quality.BAD_SPECTRUM
    for around in (np.s_[40:42], np.s_[43:], np.s_[42, :20], np.s_[42, 21:]):
        pixels.flag("CLDICE", around)
        expected[around] = Quality.CLOUD
    expected[42, 20] = Quality.TOO_FEW_PIXELS
    np.testing.assert_array_equal(
        prepare(write_nasa(tmp_path / AQUA, pixels)).flags.reshape(GRID.shape), expected
    )


def test_a_flag_that_rejects_nothing_is_no_reason_but_coccoliths_stay_a_doubt(tmp_path):
    pixels = Pixels.over()
    pixels.flag("STRAYLIGHT COCCOLITH", np.s_[:])
    prepared = prepare(write_nasa(tmp_path / AQUA, pixels), nasa_flags=("LAND", "CLDICE"))
    assert len(prepared.cells) == GRID.size and set(prepared.flags) == {Quality.COCCOLITHS}


@pytest.mark.parametrize("clear", [np.s_[:3, :3], np.s_[20:24, 18:22], np.s_[:0]])
def test_reasons_do_not_depend_on_how_far_the_clear_water_is(tmp_path, clear):
    pixels = Pixels.over()
    kinds = np.random.default_rng(0).integers(1, 4, GRID.shape)
    kinds[clear] = 0
    for kind, name in enumerate(("CLDICE", "HIGLINT", "STRAYLIGHT"), 1):
        pixels.flag(name, kinds == kind)
    expected = np.choose(kinds, [0, Quality.CLOUD, Quality.GLINT, Quality.STRAY_LIGHT])
    np.testing.assert_array_equal(prepare(write_nasa(tmp_path / AQUA, pixels)).flags, expected.ravel())


def test_rows_deleted_on_board_are_as_shallow_as_their_neighbours():
    state = np.array([[CLEAR, DELETED, DELETED, CLEAR]] * 2, np.uint8).T.copy()
    flags = np.where((state == CLEAR) & [True, False], 1, 0).astype(np.uint32)
    reasons = reasons_of(flags, state, FlagRule(), meanings_of({"COASTZ": 1}))
    assert reasons.tolist() == [[Quality.SHALLOW_IN_GRANULE, 0]] * 4


def test_fine_pixels_give_the_cell_all_their_reasons(tmp_path):
    pixels = Pixels.over(per_cell=4)
    pixels.flag("CLOUD", np.s_[:2])  # which EUMETSAT calls neither water nor land
    pixels.flag("WATER", np.s_[2:])
    pixels.flag("HIGHGLINT", np.s_[2:7])
    prepared = prepare(write_sen3(tmp_path, pixels))
    rows = [set(row) for row in prepared.flags.reshape(GRID.shape)]
    assert rows[:3] == [{Quality.CLOUD | Quality.GLINT}, {Quality.GLINT | Quality.TOO_FEW_PIXELS}, {0}]


@pytest.fixture(scope="module")
def gulf(shared):
    path, grid = shared / "data/l2/A2007145181500.L2_LAC_OC.x.nc", Grid.covering(Box(-89, 24, -79, 31))
    with netCDF4.Dataset(path) as file:
        row, column = grid.locate(
            *(file[f"navigation_data/{axis}"][:].data for axis in ("latitude", "longitude"))
        )
        rich = (file["geophysical_data/chlor_a"][:].filled(0) > 1) & (row >= 0)
    return prepare(path, grid), np.unique((row * grid.columns + column)[rich])


def test_rich_water_that_a_real_granule_loses_does_not_pass_for_cloud(gulf):
    prepared, rich = gulf
    lost = prepared.flags[np.setdiff1d(rich, prepared.cells.index)]
    assert len(lost) > 0.8 * len(rich) and (lost != 0).mean() > 0.99
    # A cell that holds such a pixel's centre may yet lie nearer to a cloudy one.
    assert Quality.CLOUD.among(lost).mean() < 0.05 and Quality.STRAY_LIGHT.among(lost).mean() > 0.5
