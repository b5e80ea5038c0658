"""Merging a day with no calibration."""

from datetime import date
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from medoc.cells import Cells
from medoc.grid import Box, Grid, Lattice
from medoc.optics.band_shift import shift_to_common
from medoc.readers.identify import identify
from medoc.sensors import SENSORS
from medoc.settings import Settings
from medoc.simulator.granules import write_granule
from medoc.simulator.scene import Scene
from medoc.simulator.sea import uniform_sea
from medoc.steps.merge import merge_day
from medoc.steps.swath import prepare_granule
from medoc.storage.store import Store
from support.merging import AQUA, CLEAR, NOAA20, SNPP, km_from, quality_index, sea, seen

DAY = date(2024, 5, 25)
GRID = Grid(500, 1900, 90, 160)
ROW, COLUMN = np.indices(GRID.shape)
UNTOUCHED = Store("never-read")


def merge(sensors, grid=GRID, **settings):
    return merge_day(sensors, DAY, grid, UNTOUCHED, None, Settings(**settings))


def over_clear(sensors, **settings):
    return merge(sensors, **settings).cells.to_maps(GRID.shape) / CLEAR[:, None, None]


def largest_step(maps):
    return max(np.nanmax(np.abs(np.diff(np.log(maps), axis=axis))) for axis in (-1, -2))


def test_a_cloud_edge_of_a_sensor_that_reads_high_leaves_no_step_in_real_granules(tmp_path):
    box = Box(18, 35, 19, 35.5)
    grid, settings = Grid.covering(box), Settings()
    scenes = {
        AQUA: Scene(sea=uniform_sea(), noise=0.012),
        NOAA20: Scene(sea=uniform_sea(), noise=0.012, bias={NOAA20: 1.1}, cloud=lambda _, east: east > 18.5),
    }
    sensors = {}
    for name, scene in scenes.items():
        path = write_granule(tmp_path, name, DAY, box, scene)
        native = prepare_granule(path, identify(path), grid, settings).cells
        sensors[name] = Cells(
            native.index, shift_to_common(native.values, SENSORS[name].bands, settings.shift_options)[0]
        )

    def step(method):
        maps = merge(sensors, grid, merge_method=method).cells.to_maps(grid.shape)[:5]
        both, one = (np.nanmean(maps[..., abs(grid.longitudes - at) < 0.08], (1, 2)) for at in (18.4, 18.6))
        return both / one - 1

    assert step("mean") == pytest.approx(0.05, abs=0.015)
    assert np.abs(step("offset")).max() < 0.01


def test_the_level_is_the_mean_where_two_saw_alike_and_leans_to_the_one_that_saw_more():
    maps = over_clear({AQUA: seen(sea(GRID), COLUMN < 102), SNPP: seen(sea(GRID, 1.1), COLUMN >= 58)})
    np.testing.assert_allclose(maps[..., 79:81], np.sqrt(1.1), rtol=1e-3)
    assert (maps[..., 0] < 1.045).all() and (maps[..., -1] > 1.053).all()
    assert largest_step(maps) < 0.001


@pytest.mark.parametrize("share", [0.02, 0.2, 0.6])
def test_a_sensors_say_is_its_share_of_what_was_seen(share):
    clear = np.random.default_rng(0).random(GRID.shape) < share
    maps = over_clear({AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID, 1.2), clear)})
    np.testing.assert_allclose(maps, 1.2 ** (share / (1 + share)), rtol=0.004)


@pytest.mark.parametrize("scale", [8, 20, 200])
@pytest.mark.parametrize("box", [Box(0, 37, 9, 40), Box(0, -1, 7, 3), Box(0, 68, 16, 71)])
def test_nothing_changes_beyond_300_km_from_a_sensors_observations(box, scale):
    grid = Grid.covering(box, Lattice("coarse", 0.03, 0.04))
    row, column = np.indices(grid.shape)
    # The two others never meet, so all that is known of their difference comes through the patch.
    others = {AQUA: seen(sea(grid), row % 8 < 4), SNPP: seen(sea(grid, 1.1), row % 8 >= 4)}
    patch = (row < 30) & (column < 30)
    without, with_patch = (
        merge(sensors, grid, merge_scale_km=scale).cells.to_maps(grid.shape)
        for sensors in (others, others | {NOAA20: seen(sea(grid, 0.6), patch)})
    )
    changed = np.abs(with_patch / without - 1).max(axis=0) > 1e-6
    assert changed[~patch].any()
    assert km_from(patch, grid)[changed].max() < 300


def test_of_three_sensors_the_one_that_disagrees_counts_for_less():
    def level(gain):
        sensors = {AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID)), NOAA20: seen(sea(GRID, gain))}
        return over_clear(sensors)[1].mean()

    shares = [np.log(level(gain)) / np.log(gain) for gain in (1.02, 0.9, 1.2, 0.7)]
    assert shares[0] == pytest.approx(1 / 3, abs=0.01)
    assert shares == sorted(shares, reverse=True) and shares[-1] < 0.1


def test_a_sensors_overpasses_are_levelled_but_are_no_pair_of_sensors():
    overpasses = [seen(sea(GRID), COLUMN < 100), seen(sea(GRID, 1.1), COLUMN > 60)]
    assert largest_step(over_clear({AQUA: overpasses})) < 0.001
    assert largest_step(over_clear({AQUA: overpasses}, merge_method="mean")) > 0.045
    merged = merge({AQUA: overpasses})
    assert (merged.differences, set(merged.sensor_mask)) == ({}, {2})
    assert "offset removal" not in merged.skipped


def test_more_overpasses_than_a_mask_has_bits():
    def overpasses(first):
        return [seen(sea(GRID, 1 + n % 3 / 20), abs(COLUMN - 4 * n) < 9) for n in range(first, 40, 2)]

    sensors = {AQUA: overpasses(0), SNPP: overpasses(1)}
    assert largest_step(over_clear(sensors)) < 0.003
    assert list(merge(sensors).differences) == [f"{AQUA}/{SNPP}"]


@pytest.mark.parametrize(
    "other_sees", [COLUMN < 70, np.hypot(ROW - 45, COLUMN - 80) > 7], ids=["edge", "cloud"]
)
def test_an_eddy_that_one_sensor_sees_keeps_its_contrast(other_sees):
    eddy = np.hypot(ROW - 45, COLUMN - 80) * 1.13 < 5
    maps = over_clear({AQUA: seen(sea(GRID, 1 - 0.3 * eddy)), SNPP: seen(sea(GRID, 1.1), other_sees)})
    contrast = 1 - maps[:, eddy].mean(axis=1) / maps[:, ~eddy].mean(axis=1)
    assert contrast / 0.3 == pytest.approx(1, abs=0.01)


def test_an_offset_that_changes_across_the_scene_is_followed():
    gain = 1 + 0.2 * COLUMN / 160
    maps = over_clear(
        {AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID, gain), (ROW // 15 + COLUMN // 15) % 2 == 0)}
    )
    assert largest_step(maps) < 0.015
    level = gain ** (1 / 3)  # the second sensor saw half as much
    np.testing.assert_allclose(maps[..., 30:130], np.broadcast_to(level, maps.shape)[..., 30:130], 0.005)


def test_seven_sensors_in_a_chain_of_overlaps_come_to_one_level():
    gains = dict(zip(SENSORS, [1, 1.1, 0.92, 1.05, 0.97, 1.08, 0.9], strict=False))
    sensors = {
        name: seen(sea(GRID, gain), abs(COLUMN - 20 - 20 * n) < 22)
        for n, (name, gain) in enumerate(gains.items())
    }
    maps = over_clear(sensors)
    assert largest_step(maps) < 0.002
    assert maps.mean() == pytest.approx(np.mean(list(gains.values())), rel=0.005)
    assert np.ptp(maps) < np.ptp(list(gains.values())) / 5  # each end leans to the sensors that saw it


def test_bright_cells_at_a_clouds_edge_do_not_move_the_sea_beyond():
    stray = np.where(COLUMN >= 77, 1.6, 1.0)
    maps = over_clear({AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID, stray), COLUMN < 80)})
    np.testing.assert_allclose(maps[..., 80:], 1, rtol=1e-3)


def test_a_few_cells_of_overlap_do_not_set_the_level_of_a_whole_scene():
    maps = over_clear({AQUA: seen(sea(GRID)), SNPP: seen(sea(GRID, 1.4), (ROW < 2) & (COLUMN < 2))})
    np.testing.assert_allclose(maps[..., 100:], 1, rtol=0.01)


def test_a_red_offset_measured_in_dark_water_is_not_scaled_up_into_a_plume():
    with_plume, other = sea(GRID), sea(GRID)
    with_plume[-1, :, 120:] = 0.01
    other[-1] += 0.0001  # 60 % of clear water's red
    red = merge({AQUA: seen(with_plume), SNPP: seen(other, COLUMN < 80)}).cells.to_maps(GRID.shape)[-1]
    assert 0.00018 < red[:, :120].min() < red[:, :120].max() < 0.00021  # between the two, at 1.6 and 2.6e-4
    assert largest_step(red[:, :120]) < 0.01
    np.testing.assert_allclose(red[:, 120:], 0.01, rtol=0.025)


@pytest.mark.parametrize("method", ["offset", "mean", "climatology"])
@given(st.integers(1, 25), st.integers(1, 45), st.integers(0, 7), st.integers(0, 999))
def test_values_and_the_mask_are_exactly_where_a_sensor_saw_the_sea(method, rows, columns, count, seed):
    grid, random = Grid(0, 0, rows, columns), np.random.default_rng(seed)
    clear = {
        name: random.random(grid.shape) < random.random() ** 2 for name in list(SENSORS)[-count:][:count]
    }
    sensors = {}
    for name, where in clear.items():
        maps = sea(grid, random.uniform(0.8, 1.2, grid.shape))
        maps[-1] = random.normal(0, 1e-4, grid.shape)  # red of both signs
        maps[0] *= random.random(grid.shape) > 0.2  # and blue that is zero
        sensors[name] = seen(maps, where)
    merged = merge(sensors, grid, merge_method=method)
    expected = sum((SENSORS[name].bit * where for name, where in clear.items()), np.zeros(grid.shape, int))
    np.testing.assert_array_equal(merged.cells.index, np.flatnonzero(expected))
    np.testing.assert_array_equal(merged.sensor_mask, expected[expected > 0])
    assert np.isfinite(merged.cells.values).all()
    assert (merged.cells.values[:-1] >= 0).all()
    kinds = merged.cells.index.dtype, merged.cells.values.dtype, merged.sensor_mask.dtype
    assert kinds == (np.int32, np.float32, np.int32)


def three_sensors():
    random = np.random.default_rng(0)
    return {
        name: seen(sea(GRID, gain * random.normal(1, 0.02, GRID.shape)), random.random(GRID.shape) < 0.6)
        for name, gain in ((AQUA, 1.0), (SNPP, 1.1), (NOAA20, 0.95))
    }


def test_the_order_of_the_sensors_changes_no_bit_and_the_inputs_are_untouched():
    sensors = three_sensors()
    first = merge(sensors)
    for order in permutations(sensors):
        again = merge({name: sensors[name] for name in order})
        assert again.cells.values.tobytes() == first.cells.values.tobytes()
        assert list(again.differences.items()) == list(first.differences.items())
    assert all(np.array_equal(sensors[name].values, cells.values) for name, cells in three_sensors().items())


def test_the_differences_between_sensors_are_reported():
    differences = merge(three_sensors()).differences
    assert list(differences) == [f"{AQUA}/{SNPP}", f"{AQUA}/{NOAA20}", f"{SNPP}/{NOAA20}"]
    expected = dict.fromkeys(["412", "443", "490", "510", "555", "670"], 1.1 / 0.95 - 1)
    assert differences[f"{SNPP}/{NOAA20}"] == pytest.approx(expected, abs=0.002)


def test_sensors_that_do_not_overlap_are_left_as_they_are_and_that_is_said():
    sensors = {AQUA: seen(sea(GRID), COLUMN < 50), SNPP: seen(sea(GRID, 1.1), COLUMN > 70)}
    merged = merge(sensors)
    np.testing.assert_array_equal(merged.cells.values, merge(sensors, merge_method="mean").cells.values)
    assert merged.skipped["offset removal"] == f"{AQUA}, {SNPP}: no overlap with another sensor"
    assert merged.differences == {}


def test_a_new_installation_says_what_it_skipped():
    merged = merge(three_sensors(), merge_method="climatology")
    assert merged.steps == ["merge: offsets removed"]
    assert set(merged.skipped) == {"bias correction", "climatology filling", "quality index"}
    assert all("medoc calibrate" in why for why in merged.skipped.values())
    assert quality_index("CHL", np.ones(1), np.zeros(1, np.int32), DAY, GRID, UNTOUCHED, None) is None


def test_steps_that_are_switched_off_say_so():
    merged = merge(three_sensors(), merge_method="mean", bias_correction=False, quality_index=False)
    assert merged.steps == ["merge: plain mean"]
    assert merged.skipped == dict.fromkeys(
        ["bias correction", "offset removal", "quality index"], "switched off"
    )


def test_one_sensor_passes_through():
    cells = seen(sea(GRID), ROW > 9)
    merged = merge({SNPP: cells, AQUA: Cells.empty(6)})
    np.testing.assert_array_equal(merged.cells.values, cells.values)
    assert set(merged.sensor_mask) == {8}
