"""A calibration that an earlier release stored is read, and extended, as it is."""

from datetime import date

import numpy as np
import pytest

import medoc
from medoc.calibration.climatology import open_climatology
from medoc.calibration.current import current_id, folder_of
from medoc.calibration.damage import calibration_faults
from medoc.calibration.manifest import read_manifest
from medoc.calibration.maps import DayMaps
from medoc.calibration.pieces import Basis, calibrate_samples
from medoc.calibration.recipe import read_recipe
from medoc.calibration.samples import save_sample
from medoc.errors import StoreError
from medoc.settings import Settings
from medoc.storage.store import Store
from support.frozen import format_2_store
from support.merging import AQUA, NOAA20, calibrate_from, quality_index, sea, seen, steady
from support.released import CALIBRATION, DAYS, GRID, released_store


@pytest.fixture
def store(tmp_path):
    return Store(released_store(tmp_path))


def test_its_climatology_gives_the_quality_index_that_was_stored_with_it(store):
    day = medoc.open_archive(store).sel(time=str(DAYS[0]))
    cells = np.arange(GRID.size, dtype=np.int32)
    found = quality_index(
        "CHL", day.CHL.values.ravel(), cells, DAYS[0], GRID, store, CALIBRATION, chl_algorithm="blend"
    )
    assert np.isfinite(found).all()
    # The archive rounds CHL by up to 0.05 %, and a deviation may be as small as 0.2 %.
    np.testing.assert_allclose(found, day.QI_CHL.values.ravel(), atol=0.25)
    assert np.median(np.abs(found - day.QI_CHL.values.ravel())) < 0.03


def built_again(store):
    settings = Settings(chl_algorithm="blend", kd_algorithm="KD2S")
    return calibrate_samples(store, GRID, Basis.of(store, GRID), [], settings, force=True)


def test_built_again_from_its_samples_it_keeps_its_id_and_its_values(store):
    before = medoc.open_calibration(store).load()
    assert built_again(store).id == CALIBRATION
    after = medoc.open_calibration(store)
    assert list(after) == list(before)
    for name in before:
        is_rounded = name.endswith(("_std", "_mode", "_min", "_max"))
        np.testing.assert_allclose(
            after[name], before[name], 0.0111 * is_rounded, 1e-8 * is_rounded, err_msg=name
        )
    assert len(store.list(f"{folder_of(CALIBRATION)}climatology/")) == before.sizes["dayofyear"]


def test_a_run_that_is_killed_while_it_builds_it_again_leaves_it_whole(store, monkeypatch):
    before, write = medoc.open_calibration(store).load(), Store.write

    def killed(store, key, data):
        if key.endswith("manifest.json"):
            raise KeyboardInterrupt
        write(store, key, data)

    monkeypatch.setattr(Store, "write", killed)
    with pytest.raises(KeyboardInterrupt):
        built_again(store)
    assert medoc.open_calibration(store).identical(before)


def test_what_an_earlier_release_left_half_built_is_not_taken_up(store):
    before, old = medoc.open_calibration(store).CHL_median.load(), read_manifest(store, CALIBRATION)
    basis, work = Basis.of(store, GRID), read_recipe(store, CALIBRATION).work
    for season in range(5):
        store.write(
            f"{work}climatology/{season}/0", store.read(old.climatology_key(old.climatology_slots[0]))
        )
    store.delete_all(
        [f"{folder_of(CALIBRATION)}manifest.json", old.climatology_key(old.climatology_slots[-1])]
    )
    calibrate_samples(store, GRID, basis, [], Settings(chl_algorithm="blend", kd_algorithm="KD2S"))
    assert medoc.open_calibration(store).CHL_median.identical(before)
    assert not store.list(work)


@pytest.mark.parametrize("release", [released_store, lambda folder: format_2_store(folder).store])
def test_its_biases_serve_all_year_and_outlast_a_climatology_from_a_series(tmp_path, release):
    store = Store(release(tmp_path))
    old = read_manifest(store, current_id(store, GRID))
    autumn = DayMaps(store, old, 300, np.arange(GRID.size, dtype=np.int32)).bias(NOAA20)
    assert np.median(autumn, axis=1) == pytest.approx([*old.links[NOAA20].typical_ratio.values()], abs=0.005)
    days = [date(2005, 5, day) for day in range(1, 7)]
    held = [save_sample(store, day, {"REP series": seen(sea(GRID))}, GRID, series="rep") for day in days]
    new = calibrate_samples(store, GRID, Basis.of(store, GRID), held, Settings())
    assert (new.merge_id(fills_from_climatology=False), new.links) == (old.id, old.links)


def test_a_period_is_added_to_it(store):
    june = [date(2024, 6, day) for day in range(1, 6)]
    manifest = calibrate_from(store, GRID, steady(GRID, june, {AQUA: 1, NOAA20: 1}), bias_smoothing_days=8)
    assert manifest.sensor_days == {AQUA: 11, NOAA20: 11}
    assert current_id(store, GRID) == manifest.id != CALIBRATION


def test_a_reader_that_is_open_while_it_is_built_again_reads_on(store):
    before, opened = medoc.open_calibration(store).CHL_median.load(), medoc.open_calibration(store)
    climatology = open_climatology(store, GRID)
    built_again(store)
    assert opened.CHL_median.identical(before)
    np.testing.assert_array_equal(climatology.read("CHL", DAYS[0]), before.sel(dayofyear=144))


def test_a_verification_that_is_under_way_while_it_is_built_again_finds_no_fault(store, monkeypatch):
    def then_built_again(*arguments):
        manifest = read_manifest(*arguments)
        monkeypatch.undo()
        built_again(store)
        return manifest

    monkeypatch.setattr("medoc.calibration.damage.read_manifest", then_built_again)
    assert not list(calibration_faults(store, GRID, Settings()))


def test_a_file_that_it_has_lost_is_named(store):
    store.delete(key := f"{folder_of(CALIBRATION)}climatology/144")
    with pytest.raises(StoreError, match=f"{key} is missing"):
        open_climatology(store, GRID).read("CHL", DAYS[0])
    [fault] = calibration_faults(store, GRID, Settings())
    assert key in fault


def test_its_damage_is_found_while_it_stands_beside_a_climatology_from_a_series(store):
    days = [date(2005, 5, day) for day in range(1, 7)]
    held = [save_sample(store, day, {"REP series": seen(sea(GRID))}, GRID, series="rep") for day in days]
    new = calibrate_samples(store, GRID, Basis.of(store, GRID), held, Settings())
    store.delete(key := read_manifest(store, new.granule_calibration).climatology_key(143))
    [fault] = calibration_faults(store, GRID, Settings())
    assert key in fault
