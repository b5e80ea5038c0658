"""The calibration in xarray, and what is said when part of it cannot be read."""

import os
import shutil
from datetime import date

import numpy as np
import pytest
import xarray as xr
from zarr.storage import LocalStore

import medoc
from medoc.calibration.current import current_id
from medoc.calibration.pieces import Basis, calibrate_samples
from medoc.dates import days_between
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.settings import Settings
from medoc.storage.store import Store
from support import released
from support.merging import AQUA, CLEAR, SNPP, calibrate_from, sea, seen

GRID = Grid(500, 1900, 3, 140)  # two tiles
MAY = days_between(date(2024, 5, 10), date(2024, 5, 14))
QUICK = {"bias_smoothing_days": 8, "climatology_variables": ["RRS443", "CHL"], "climatology_days": 2}
EASTWARDS = np.linspace(1, 1.2, GRID.columns)


def calibrate(store, days=MAY, **options):
    sensors = {AQUA: seen(sea(GRID, EASTWARDS)), SNPP: seen(sea(GRID, 1.1 * EASTWARDS))}
    return calibrate_from(store, GRID, dict.fromkeys(days, sensors), **(QUICK | options))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    store = tmp_path_factory.mktemp("calibrated") / "store"
    calibrate(store)
    return store


@pytest.fixture
def store(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "store")


def test_it_holds_the_sea_and_the_bias_that_were_planted(sound):
    maps = medoc.open_calibration(sound)
    assert maps.dayofyear.values.tolist() == [132]  # 12 May has five values
    np.testing.assert_allclose(maps.RRS443_median[0], sea(GRID, EASTWARDS)[1], rtol=0.003)
    east = maps.RRS443_mean.sel(dayofyear=132, latitude=GRID.latitudes[1]).isel(longitude=[139, 0])
    np.testing.assert_allclose(east, CLEAR[1] * np.array([1.2, 1]), rtol=0.003)
    assert (maps.CHL_count == 5).all() and maps.CHL_std.units == "milligram m^-3"
    np.testing.assert_allclose(maps.bias.sel(sensor=SNPP, bias_dayofyear=131), 1.1, rtol=0.003)
    assert maps.reference.values.tolist() == [AQUA] and "KD490: KD2S+Lee" in maps.algorithms
    assert maps.CHL_max.isel(longitude=slice(0, 0)).values.shape == (1, 3, 0)


def test_its_export_opens_without_medoc(sound, tmp_path, cli):
    target = tmp_path / "maps #2.zarr"
    arguments = "calibrate", "--store", sound, "--export", target
    assert cli(*arguments).out.strip() == str(target)
    exported = xr.load_dataset(LocalStore(target), engine="zarr")
    xr.testing.assert_identical(exported, medoc.open_calibration(sound).load())
    assert "--overwrite" in cli(*arguments).err


def test_its_export_keeps_other_threads_out_of_the_netcdf_library(sound, tmp_path, cli, monkeypatch):
    locked = []
    monkeypatch.setattr(
        "medoc.access.formats.netcdf.georeference", lambda *_: locked.append(NETCDF_LOCK.locked())
    )
    assert cli("calibrate", "--store", sound, "--export", tmp_path / "maps.nc").status == 0
    assert locked == [True]


def test_in_netcdf_each_sensor_and_band_has_a_variable(sound, tmp_path, cli):
    assert cli("calibrate", "--store", sound, "--export", tmp_path / "maps.nc").status == 0
    found, maps = xr.load_dataset(tmp_path / "maps.nc").drop_vars("crs"), medoc.open_calibration(sound)
    for band in maps.band.values:
        bias = found[f"bias_VIIRS_SNPP_{band:.0f}"]
        xr.testing.assert_equal(bias, maps.bias.sel(sensor=SNPP, band=band, drop=True))
        assert (bias.sensor, bias.reference, bias.band) == (SNPP, AQUA, band)
    xr.testing.assert_equal(
        found.drop_dims("bias_dayofyear"), maps.drop_dims(["bias_dayofyear", "sensor", "band"])
    )


def test_one_of_the_first_release_opens_and_says_that_it_is_simulated(tmp_path):
    store = released.released_store(tmp_path)
    maps, day = medoc.open_calibration(store), medoc.open_archive(store).isel(time=0)
    assert (maps.calibration_id, maps.simulated) == (released.CALIBRATION, "true")
    np.testing.assert_allclose(maps.RRS443_median.sel(dayofyear=144), day.RRS443, rtol=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--export", "a.csv"], "End its name in .nc or .zarr"),
        (["--export", "a.nc", "--start", "2024-05-01"], "takes no dates"),
        (["--export", "a.nc", "--store", "empty"], "holds no calibration"),
    ],
)
def test_a_wrong_export_is_refused(sound, cli, words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cli("calibrate", "--store", sound, *words)
    assert result.status == 2 and message in result.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("harm", ["lost", "emptied", "zeroed"])
@pytest.mark.parametrize(
    "pattern", ["current.json", "versions/*/manifest.json", "versions/*/*/day-132", "*/*/bias/*/131"]
)
def test_a_harmed_file_is_named_and_never_taken_for_no_calibration_or_no_value(store, cli, pattern, harm):
    (path,) = (store / "calibration").glob(pattern)
    path.unlink() if harm == "lost" else path.write_bytes(bytes(path.stat().st_size * (harm == "zeroed")))
    with pytest.raises(StoreError, match=f"{path} is missing or damaged"):
        medoc.open_calibration(store).load()
    if harm == "lost" or path.suffix:
        listed = cli("calibrate", "--list", "--store", store)
        assert listed.status == 1 and str(path) in listed.err


def test_a_lost_pointer_neither_stops_the_correction_nor_drops_the_earlier_periods(store):
    (store / "calibration/current.json").unlink()
    with pytest.raises(StoreError, match=r"current\.json"):
        current_id(Store(store), GRID)
    with pytest.raises(StoreError, match=r"current\.json"):
        calibrate(store, [day.replace(month=6) for day in MAY])
    assert calibrate(store, replace=True).id == current_id(Store(store), GRID)


def test_a_sample_that_cannot_be_read_is_not_deleted(store):
    sample = next((store / "calibration/samples").glob("2024-05-12-*"))
    whole, basis = sample.read_bytes(), Basis.of(Store(store), GRID)
    sample.write_bytes(whole[:-20])
    with pytest.raises(StoreError, match="Calibrate 2024-05-12 again"):
        calibrate_samples(Store(store), GRID, basis, [], Settings(**QUICK, bias_min_days=3))
    assert sample.read_bytes() == whole[:-20]


def test_the_samples_of_a_calibration_whose_recipe_is_lost_are_kept(store):
    next(store.glob("calibration/versions/*/recipe.json")).unlink()
    samples = list(store.glob("calibration/samples/*"))
    for path in samples:
        os.utime(path, (0, 0))
    calibrate(store, [day.replace(month=6) for day in MAY], replace=True)
    assert all(path.exists() for path in samples)
