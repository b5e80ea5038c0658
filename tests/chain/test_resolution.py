"""Stores of 300 m and of 4 km, from the granules to the published day and the files made of it."""

from datetime import UTC, date, datetime, timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.cells import Cells
from medoc.errors import StoreError, UsageError
from medoc.grid import FOUR_KM, THREE_HUNDRED_M, Box, Grid
from medoc.monitoring.status import archive_status
from medoc.planning.job import Job
from medoc.settings import load_settings
from medoc.simulator.granules import write_granule
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from medoc.steps import derive, scratch
from medoc.storage.store import Store
from support.lines import AQUA, DAY, NOAA20, plain_day
from support.released import released_store

BAY = Box(18.0, 35.0, 18.12, 35.1)
OPEN_SEA = Box(18.0, 35.0, 19.0, 35.8)
BLUE = np.array([0.008, 0.007, 0.005, 0.003, 0.0015, 0.0002])


def sea_of(pattern):
    """One spectrum, whose brightness follows `pattern(latitude, longitude)`."""

    def sea(latitude, longitude, _day, wavelengths):
        spectrum = np.interp(wavelengths, (412, 443, 490, 510, 555, 670), BLUE)
        return spectrum[:, None] * pattern(latitude, longitude)

    return sea


def ripples(latitude, _longitude):
    """Bands 1.5 km apart, which 1 km cells could not show."""
    return 1 + 0.2 * np.sin(2 * np.pi * latitude / 0.0135)


def level(latitude, _longitude):
    return np.ones(len(latitude))


def at(hour):
    return datetime(DAY.year, DAY.month, DAY.day, hour, tzinfo=UTC)


@pytest.fixture
def fine(operator):
    operator.settings = {"bbox": str(BAY), "resolution": "300m", "workers": 1}
    return operator


@pytest.fixture
def coarse(operator, tmp_path):
    (tmp_path / "granules").mkdir()
    operator.settings |= {"bbox": str(OPEN_SEA), "resolution": "4km", "source": tmp_path / "granules"}
    return operator


def test_300_m_asks_for_the_full_resolution_sensors_alone_and_shows_their_detail(fine, tmp_path):
    rippled = Scene(sea=sea_of(ripples), bias={"OLCI-B": 1.1})
    for sensor, hour, full_resolution in (("OLCI-A", 9, True), ("OLCI-A", 9, False), ("OLCI-B", 10, True)):
        fine.provider.add(
            write_granule(tmp_path, sensor, at(hour), BAY, rippled, full_resolution=full_resolution)
        )
    fine.provider.add(write_granule(tmp_path, AQUA, at(12), BAY))
    assert fine.outcome("dt") == "published"

    held, day = fine.held(), plain_day(fine.store)
    assert [one.name[:14] for one in held.granule_records] == ["S3A_OLCI_EFRNT", "S3B_OLCI_EFRNT"]
    assert held.complete and held.coverage == 1 and set(np.unique(day.SENSORMASK)) == {16 + 64}
    assert np.diff(day.latitude) == pytest.approx(16 / 5922)
    assert np.corrcoef(day.RRS490.mean("longitude"), ripples(day.latitude, None))[0, 1] > 0.97
    assert float(day.RRS490.mean()) == pytest.approx(0.005 * 1.05, rel=0.02)

    # Later runs need not repeat the resolution, nor the box.
    for settings in ({"workers": 1}, {"workers": 1, "bbox": str(BAY)}):
        fine.settings = settings
        assert fine.outcome("dt") == "unchanged"
    assert not archive_status(load_settings(store=fine.store)).warnings
    for other in ("1km", "4km"):
        with pytest.raises(UsageError, match=f"has the resolution 300m, not {other}"):
            fine.run("dt", DAY, settings={"resolution": other})


def test_a_300_m_run_with_only_1_km_granules_says_so(cli, prefect_api, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    folder, store = tmp_path / "granules", tmp_path / "store"
    folder.mkdir()
    for sensor in (AQUA, "OLCI-A"):
        write_granule(folder, sensor, DAY, BAY)
    command = ("run", "dt", "--source", folder, f"--bbox={BAY}", "--resolution", "300m", "--store", store)
    result = cli(*command)
    assert "not delivered: only granules of 1 km or coarser, and the store is 300 m" in result.out
    assert "The 1 km granules of MODIS-Aqua are not used in a store of 300 m" in result.err
    assert "The 1.2 km granules of OLCI-A are not used" in result.err
    assert not HeldDays(store, missing_ok=True).modes

    monkeypatch.setenv("MEDOC_SENSORS", AQUA)
    result = cli(*command)
    assert result.status == 0 and "the pixels of MODIS-Aqua are 1 km or larger" in result.err
    assert plain_day(store).CHL.notnull().all()


def test_the_defaults_of_300_m_give_way_to_the_settings(tmp_path):
    def job(**settings):
        return Job.open("rep", load_settings(store=str(tmp_path), resolution="300m", **settings))

    assert job().sensors == ("MERIS", "OLCI-A", "OLCI-B") and job().grid.shape == (5922, 12396)
    assert job().settings.collections["MERIS"] == "MERIS_L2_FRS_OC"
    assert job(rep_input="occci").sources == ("OC-CCI",)
    chosen = job(collections={"OLCI-A": "OWN"}, workers=6).settings
    assert (chosen.collections["OLCI-A"], chosen.collections["OLCI-B"]) == ("OWN", "OLCIS3B_L2_EFR_OC")
    assert chosen.workers == 6 and job().settings.workers <= 3


@pytest.mark.parametrize(("scan", "most_noise"), [(0, 0.4), (0.96, 1.05)])
def test_4_km_averages_its_pixels_and_has_no_holes_where_they_outgrow_its_cells(coarse, scan, most_noise):
    noisy = Scene(sea=sea_of(level), land=False, noise=0.05, stripes=0.03, zenith_limit=90)
    write_granule(coarse.settings["source"], AQUA, DAY, OPEN_SEA, noisy, scan=scan, full_width=True)
    assert coarse.outcome("dt") == "published"
    blue = plain_day(coarse.store).RRS443
    assert blue.shape == Grid.covering(OPEN_SEA, FOUR_KM).shape
    assert blue.notnull().all() and float(blue.mean()) == pytest.approx(0.007, rel=0.01)
    assert blue.std() < most_noise * 0.05 * (0.007 + 0.002)
    assert {"destripe", "cell average"} <= set(coarse.held().steps)


def test_4_km_merges_without_a_seam(coarse):
    half = Scene(sea=sea_of(level), cloud=lambda _, longitude: longitude > 18.5, bias={NOAA20: 1.1})
    write_granule(coarse.settings["source"], AQUA, DAY, OPEN_SEA, Scene(sea=sea_of(level)))
    write_granule(coarse.settings["source"], NOAA20, DAY, OPEN_SEA, half)
    assert coarse.outcome("dt") == "published"
    day = plain_day(coarse.store)
    assert set(np.unique(day.SENSORMASK)) == {2, 2 + 32}
    # A plain mean would step by 5 % at the cloud's edge.
    assert abs(np.log(day.RRS443).diff("longitude")).max() < 0.005


def test_4_km_averages_the_cells_of_oc_cci(coarse):
    scene = Scene(sea=sea_of(ripples), cloud=lambda _, longitude: longitude > 18.8)
    path = write_occci(coarse.settings["source"], DAY, OPEN_SEA, scene)
    assert coarse.outcome("rep") == "published"
    day, grid = plain_day(coarse.store, name="rep.zarr"), Grid.covering(OPEN_SEA, FOUR_KM)
    source = xr.load_dataset(path).Rrs_443.squeeze().astype("f8")
    edges = np.linspace(*grid.box[1::2], grid.rows + 1), np.linspace(*grid.box[::2], grid.columns + 1)

    def means(values):
        return values.groupby_bins("lat", edges[0]).mean().groupby_bins("lon", edges[1]).mean()

    expected = means(source).where(means(source.notnull()) >= 0.5).transpose("lat_bins", "lon_bins")
    assert 0.1 < expected.isnull().mean() < 0.3
    np.testing.assert_allclose(day.RRS443, expected, rtol=1e-3)
    np.testing.assert_array_equal(day.SENSORMASK > 0, expected.notnull())


def test_a_4_km_store_is_calibrated_on_its_own_lattice(coarse):
    from medoc.flows.calibrate import calibrate
    from medoc.flows.context import using

    days = [DAY.replace(2023) - timedelta(back) for back in (1, 0)]
    for day in (*days, DAY):
        for sensor in (AQUA, NOAA20):
            write_granule(coarse.settings["source"], sensor, day, OPEN_SEA, Scene(bias={NOAA20: 1.1}))
    few = {"bias_min_days": 1, "bias_smoothing_days": 10, "climatology_min_count": 2, "climatology_days": 1}
    with using(load_settings(store=coarse.store, **coarse.settings, **few)):
        calibrate(*days)
    assert coarse.outcome("dt") == "published"
    day, maps = plain_day(coarse.store), medoc.open_calibration(coarse.store)
    np.testing.assert_array_equal(maps.latitude, day.latitude)
    assert float(maps.bias.sel(band=443).median()) == pytest.approx(1.1, abs=0.01)
    truth = Scene().truth(Grid.covering(OPEN_SEA, FOUR_KM), DAY)[1]
    assert float((day.RRS443 / truth).median()) == pytest.approx(1, abs=0.01)
    assert day.QI_CHL.notnull().mean() > 0.9


def test_a_large_day_is_derived_in_runs_with_the_same_result(tmp_path, monkeypatch):
    job = Job.open("dt", load_settings(store=str(released_store(tmp_path))))
    cells = Cells.from_maps(Scene().truth(job.grid, DAY))
    cells.values[0, 60:130] = 9  # out of range, so that one run keeps no cell and two keep some
    sensors = np.arange(len(cells), dtype=np.int32) % 2 * 30 + 2
    flags = np.arange(job.grid.size).astype(np.uint16) % 2048
    arguments = job, DAY.replace(2025), cells, sensors, flags, derive.Level()
    whole, _ = derive.products_of(*arguments)
    monkeypatch.setattr(derive, "_CELLS_AT_ONCE", 35)
    in_runs, _ = derive.products_of(*arguments)
    assert len(whole["index"]) == len(cells) - 70 and np.isfinite(whole["QI_RRS443"]).any()
    np.testing.assert_equal(in_runs, whole)


def test_large_arrays_wait_in_files_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "_LARGE_BYTES", 100)
    store, key = Store(tmp_path), scratch.key_for(DAY, "products", "a")
    arrays = {"CHL": np.arange(50, dtype="f4"), "WTM": np.ones(50, "u1"), "index": np.arange(50)}
    for name in (key, f"{key}b"):
        scratch.save_arrays(store, name, arrays)
    loaded = scratch.load_arrays(store, key)
    np.testing.assert_equal(loaded, arrays)
    assert list(loaded) == list(arrays) and len(store.list(f"{key}.")) == 3

    store.delete(f"{key}.CHL.npz")
    with pytest.raises(StoreError, match="gone or damaged"):
        scratch.load_arrays(store, key)
    assert store.list(scratch.PREFIX) == store.list(f"{key}b.") != []


def test_the_real_scene_of_liverpool_bay_at_300_m(cli, prefect_api, shared, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    monkeypatch.chdir(tmp_path)
    box, day = Box(-4.0, 53.2, -2.8, 53.9), date(2020, 5, 6)
    result = cli("run", "dt", "--source", shared / "data/olci", f"--bbox={box}", "--resolution", "300m")
    assert result.status == 0, result.err
    assert Archive("medoc-store").grid() == Grid.covering(box, THREE_HUNDRED_M)
    assert "cells of 300 m" in cli("status").out

    # POLYMER's own pixels are in the map, each at its place.
    with netCDF4.Dataset(next((shared / "data/olci").glob("*polymer*"))) as file:
        north, east, water = (file[name][:].filled(np.nan) for name in ("latitude", "longitude", "Rw490"))
        clean = (file["bitmask"][:] & 1023 == 0) & (file["Rw412"][:] > 0)
    clean = clean.filled(False) & (north > 53.21) & (north < 53.89) & (east > -3.99) & (east < -2.81)
    pixels = {"latitude": xr.DataArray(north[clean]), "longitude": xr.DataArray(east[clean])}
    blue = plain_day("medoc-store", day).RRS490
    ratio = blue.sel(pixels, method="nearest").values / (water[clean] / np.pi)
    assert len(ratio) > 10_000 and np.isfinite(ratio).mean() > 0.97
    assert np.mean(abs(ratio - 1) < 1e-3) > 0.6

    files = medoc.export(day)
    assert all(path.name.endswith("_l3-olci-300m_P1D.nc") for path in files)
    assert xr.load_dataset(files[0]).grid_resolution == "300 m"
    (tmp_path / "buoy.csv").write_text(
        "time,latitude,longitude,Rrs490\n2020-05-06T10:40Z,53.535,-3.36,0.01\n"
    )
    assert cli("matchup", "buoy.csv", "-v", "RRS490", "-o", "matched.csv").status == 0
    row, column = Archive("medoc-store").grid().locate(53.535, -3.36)
    nine = blue.values[row - 1 : row + 2, column - 1 : column + 2]
    assert pd.read_csv("matched.csv").satellite.item() == pytest.approx(np.median(nine), rel=1e-4)
    assert cli("plot", "--date", day, "-v", "TUR", "-o", "bay.png").status == 0
    turbidity = medoc.open_archive("medoc-store", variables=["TUR"]).TUR[0]
    mersey = turbidity.sel(latitude=slice(53.32, 53.36), longitude=slice(-2.96, -2.9))
    offshore = turbidity.sel(latitude=slice(53.5, 53.6), longitude=slice(-3.8, -3.6))
    assert mersey.median() > 5 * offshore.median() > 0
