"""Every kind of NetCDF file that we write, in the real CDO, NCO and GDAL."""

import os
import shutil
import subprocess
from datetime import date

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.warp import transform

import medoc
from medoc.access.calibration_export import export_calibration
from medoc.grid import FOUR_KM, THREE_HUNDRED_M, Box, Grid
from medoc.storage.store import Store
from support.access import ALBORAN, SEA, put_known
from support.cloudy_days import GRID, observe
from support.days import after
from support.following import fill
from support.released import released_store

DAY = date(2024, 5, 25)
OFFICIAL = "cmems_obs-oc_med_bgc-plankton_"
# A float32 coordinate is at its coarsest in the north-east of the basin, and far from Greenwich.
FINE = Grid.covering(Box(33.0, 36.0, 33.1, 36.1), THREE_HUNDRED_M)
FAR = Grid.covering(Box(177.0, -19.6, 177.1, -19.5), THREE_HUNDRED_M)
COARSE = Grid.covering(Box(17, 35, 18, 36), FOUR_KM)
KINDS = (
    "many days", "one day", "one cell", "one row", "one column", "300 m", "4 km", "means", "anomaly",
    "monthly subset", "climatology subset", "daily file", "monthly file", "climatology file", "gap-free file",
    "300 m off Fiji", "monthly climatology", "calibration",
)  # fmt: skip


@pytest.fixture(scope="module")
def files(known_store, tmp_path_factory):
    """For each kind: a file, its variable of chlorophyll, and the grid of its store."""
    folder = tmp_path_factory.mktemp("tools")
    calibrated, filled = released_store(folder), str(folder / "filled")
    its_grid = Grid.covering(Box(18, 35, 18.2, 35.15))
    for name, grid in {"300m": FINE, "far": FAR, "4km": COARSE}.items():
        put_known(folder / name, DAY, grid=grid, names=["CHL"])
    for day in (DAY.replace(year=2023), DAY):
        put_known(years := folder / "years", day, names=["CHL"])
    observe(filled, 0)
    fill(filled, [after(0)])

    def cut(function=medoc.subset, store=known_store, **options):
        return function(store=store, output_directory=folder / "cut", **options).file_path

    def exported(*days, store=known_store, **options):
        return medoc.export(*days, store=store, output_directory=folder / "official", **options)[0]

    row = {"minimum_latitude": SEA[0], "maximum_latitude": SEA[0]}
    column = {"minimum_longitude": SEA[1], "maximum_longitude": SEA[1]}
    climatology = OFFICIAL + "my_l4-multi-climatology-1km_P1D"
    usual_day = exported("2024-05-23", store=calibrated, period="climatology")
    maps = export_calibration(Store(calibrated), "current", folder / "maps.nc", overwrite=False)
    return {
        "many days": (cut(), "CHL", ALBORAN),
        "one day": (cut(variable="CHL", end_datetime=DAY, netcdf_compression_level=0), "CHL", ALBORAN),
        "one cell": (cut(**row, **column), "CHL", ALBORAN),
        "one row": (cut(**row), "CHL", ALBORAN),
        "one column": (cut(**column), "CHL", ALBORAN),
        "300 m": (cut(store=folder / "300m"), "CHL", FINE),
        "300 m off Fiji": (cut(store=folder / "far"), "CHL", FAR),
        "4 km": (cut(store=folder / "4km"), "CHL", COARSE),
        "means": (cut(medoc.composite, period="month", variable="CHL"), "CHL", ALBORAN),
        "anomaly": (cut(medoc.composite, years, start=DAY, anomaly=True), "CHL_anomaly", ALBORAN),
        "monthly climatology": (
            cut(medoc.composite, years, period="climatology", statistic="max,median"),
            "CHL",
            ALBORAN,
        ),
        "monthly subset": (cut(dataset_id=OFFICIAL + "nrt_l4-multi-1km_P1M"), "CHL", ALBORAN),
        "climatology subset": (cut(store=calibrated, dataset_id=climatology), "CHL_median", its_grid),
        "daily file": (exported(DAY), "CHL", ALBORAN),
        "monthly file": (exported("2024-05", period="month"), "CHL", ALBORAN),
        "climatology file": (usual_day, "CHL_mean", its_grid),
        "gap-free file": (exported(after(0), store=filled, series="gapfree"), "CHL", GRID),
        "calibration": (maps, "CHL_median", its_grid),
    }


def run(tool, *arguments, tolerated=()):
    """What the tool prints. It must succeed, and warn of nothing."""
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    done = subprocess.run([tool, *map(str, arguments)], capture_output=True, text=True)
    warnings = [line for line in done.stderr.splitlines() if not any(words in line for words in tolerated)]
    assert (done.returncode, warnings) == (0, [])
    return done.stdout


def maps_in(path):
    return {name: one for name, one in xr.load_dataset(path).items() if "latitude" in one.dims}


@pytest.mark.system
@pytest.mark.parametrize("kind", KINDS)
def test_cdo_lists_every_map_and_tabulates_its_values(files, kind):
    path, name, _ = files[kind]
    maps = maps_in(path)
    assert run("cdo", "-s", "showname", path).split() == list(maps)
    table = run("cdo", "-s", "outputtab,nohead,name:32,date,lat,lon,value", path)
    rows = [line.split()[1:] for line in table.splitlines() if line.split()[0] == name]
    wanted = maps[name].to_series().reset_index()
    latitude, longitude, value = np.array([row[1:] for row in rows], float).T
    np.testing.assert_allclose([latitude, longitude], [wanted.latitude, wanted.longitude], atol=1e-3)
    np.testing.assert_allclose(np.where(value == -999, np.nan, value), wanted[name], rtol=1e-5)
    if "time" in wanted:
        assert [row[0] for row in rows] == wanted.time.dt.strftime("%Y-%m-%d").tolist()


@pytest.mark.system
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_nco_parts_a_file_and_joins_it_again(files, kind, tmp_path):
    path, whole = files[kind][0], xr.load_dataset(files[kind][0])
    run("ncks", "-d", "time,0", path, tmp_path / "first.nc")
    run(
        "ncrcat",
        path,
        tmp_path / "first.nc",
        tmp_path / "joined.nc",
        tolerated=["non-monoton", "Non-monoton"],
    )
    steps = [*range(whole.sizes["time"]), 0]
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "joined.nc"), whole.isel(time=steps))


@pytest.mark.system
@pytest.mark.parametrize("kind", KINDS)
def test_gdal_reprojects_each_value_to_its_place(files, kind, tmp_path):
    path, name, grid = files[kind]
    wanted = maps_in(path)[name][0].to_series().dropna()
    assert len(wanted)
    metres = grid.steps[0] * 111_000 / 4
    run(
        "gdalwarp", "-q", "-t_srs", "EPSG:3857", "-tr", metres, metres, "-te_srs", "EPSG:4326", "-te",
        *grid.box, f"NETCDF:{path}:{name}", tmp_path / "a.tif",
        tolerated=["1-pixel width/height", "(dayofyear) is not a Time"],
    )  # fmt: skip
    latitudes, longitudes = zip(*wanted.index, strict=True)
    with rasterio.open(tmp_path / "a.tif") as file:
        places = zip(*transform("EPSG:4326", "EPSG:3857", longitudes, latitudes), strict=True)
        np.testing.assert_array_equal(np.ravel(list(file.sample(places, 1))), wanted)
    # rasterio brings a newer GDAL of its own.
    with rasterio.open(f"NETCDF:{path}:{name}") as file:
        found = file.read(1)[rasterio.transform.rowcol(file.transform, longitudes, latitudes)]
        assert file.crs.to_epsg() == 4326
    np.testing.assert_array_equal(found, wanted)


@pytest.mark.system
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_passes_cf(files, kind, findings, tmp_path):
    path = files[kind][0]
    if kind == "calibration":  # the checker takes half a minute over all its maps, which are alike
        run("ncks", "-h", "-v", "CHL_m.*,CHL_count,bias_.*_443", path, path := tmp_path / "some.nc")
    assert findings(path, "cf:1.11") == set()


@pytest.mark.system
def test_daily_files_join_and_average_as_their_days_do(here):
    days = medoc.export("2024-05", dataset_id=OFFICIAL + "nrt_l3-multi-1km_P1D")
    wanted = medoc.open_archive(os.environ["MEDOC_STORE"]).CHL.sel(time="2024-05").load()
    run("ncrcat", *days, "nco.nc")
    run("cdo", "-s", "mergetime", *days, "cdo.nc")
    run("ncra", "-v", "CHL", *days, "nco-mean.nc")
    run("cdo", "-s", "timmean", "cdo.nc", "cdo-mean.nc")
    for tool in ("nco", "cdo"):
        np.testing.assert_array_equal(xr.load_dataset(f"{tool}.nc").CHL, wanted)
        np.testing.assert_allclose(xr.load_dataset(f"{tool}-mean.nc").CHL[0], wanted.mean("time"), rtol=1e-6)
    assert xr.load_dataset("nco.nc")["mode"].values.tolist() == [2, 2, 2, 1]
    point = run(
        "cdo", "-s", "outputtab,nohead,value", f"-remapnn,lon={SEA[1]}_lat={SEA[0]}", "-selname,CHL", days[0]
    )
    assert float(point) == pytest.approx(wanted[0].sel(latitude=SEA[0], longitude=SEA[1], method="nearest"))


def test_mode_is_where_the_first_release_put_it(here):
    path = medoc.subset(variable="CHL").file_path
    with netCDF4.Dataset(path) as file:
        mode = file["mode"]
        assert (mode.dimensions, mode.dtype, mode[:].tolist()) == (("time",), "int8", [2, 2, 2, 1, 1])
        assert (mode.flag_meanings, file.mode) == ("NRT DT REP", "NRT, DT")
    assert list(xr.load_dataset(path).data_vars) == ["mode", "CHL"]
