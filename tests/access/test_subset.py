import errno
import json
import signal
import subprocess
import sys
import tracemalloc
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import medoc
from medoc.access import cube
from medoc.access.formats import table
from medoc.access.window import Bounds, window_of
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.grid import MEDITERRANEAN, Grid
from medoc.variables import CORE_VARIABLES
from support.access import ALBORAN, LAND, ROLLING, SEA, known_maps, put_known

DAY = date(2024, 5, 25)
POINT = ("-x", SEA[1], "-X", SEA[1], "-y", SEA[0], "-Y", SEA[0])


def expected(names=CORE_VARIABLES, days=ROLLING):
    """The archive's days, built with xarray alone."""
    maps = [known_maps(day, mode) for day, mode in days.items()]
    data = xr.Dataset(
        {name: (("time", "latitude", "longitude"), np.stack([m[name] for m in maps])) for name in names},
        {"time": pd.to_datetime(list(days)), "latitude": ALBORAN.latitudes, "longitude": ALBORAN.longitudes},
    )
    return data.map(lambda array: array if array.dtype.kind == "f" else array.where(array > 0))


def assert_same(found, wanted):
    for name in wanted:
        np.testing.assert_array_equal(found[name], wanted[name], name)
    np.testing.assert_array_equal(found.time, wanted.time)
    for axis in ("latitude", "longitude"):
        np.testing.assert_allclose(found[axis], wanted[axis], atol=4e-6)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_box_with_negative_longitudes_is_what_xarray_would_select(here, cli, name):
    result = cli("subset", "-x", -2.9, "-X", -2.5, "-y", 36.5, "-Y", 36.8, "-o", "new/folder", "-f", name)
    assert result.status == 0
    found = xr.load_dataset(json.loads(result.out)["file_path"], engine="zarr" if "zarr" in name else None)
    assert_same(found, expected().sel(longitude=slice(-2.9, -2.5), latitude=slice(36.5, 36.8)))
    assert found["mode"].values.tolist() == [2, 2, 2, 1, 1]
    assert "simulated" not in found.attrs


def test_a_command_of_the_toolbox_runs_unchanged(here, cli):
    command = (
        "subset --dataset-id cmems_obs-oc_med_bgc-transp_my_l3-multi-1km_P1D --dataset-version 202311 "
        "--minimum-longitude -2.9 --maximum-longitude -2.5 --minimum-latitude 36.5 --maximum-latitude 36.8 "
        "--start-datetime 2024-05-25T00:00:00 --end-datetime 2024-05-25T23:59:59 --minimum-depth 0 "
        "--output-directory out --output-filename kd --file-format netcdf --netcdf-compression-level 0 "
        "--username me --password hidden --force-download --disable-progress-bar --log-level ERROR"
    )
    result = cli(*command.split())
    assert (result.status, result.err) == (0, "")
    found = xr.load_dataset("out/kd.nc")
    assert set(found) == {"KD490", "SENSORMASK", "mode"}
    wanted = expected(["KD490"], {DAY: "REP"}).sel(longitude=slice(-2.9, -2.5), latitude=slice(36.5, 36.8))
    assert_same(found, wanted)
    assert b"hidden" not in (here / "out/kd.nc").read_bytes()


def test_python_takes_the_toolboxs_keywords(here):
    response = medoc.subset(
        variables=["chl"], start_datetime=datetime.fromisoformat("2024-05-29T00:00"), username="me"
    )
    assert response.filename == "medoc_rolling_CHL_2.99W-2.41W_36.41N-36.89N_2024-05-29-2024-06-01.nc"
    assert xr.load_dataset(response).CHL.shape == (2, *ALBORAN.shape)
    with pytest.raises(UsageError, match="did you mean minimum_longitude"):
        medoc.subset(min_longitude=3)


def test_equal_bounds_give_a_series_with_a_row_for_each_value(here, cli):
    result = cli("subset", "-v", "CHL", *POINT, "-t", "2024-05-24", "-f", "point.csv")
    wanted = expected().CHL.sel(latitude=SEA[0], longitude=SEA[1], method="nearest").dropna("time")
    found = pd.read_csv("point.csv")
    assert list(found) == ["time", "latitude", "longitude", "CHL", "mode"]
    assert found.time.tolist() == ["2024-05-25", "2024-05-26", "2024-05-29", "2024-06-01"]
    assert found["mode"].tolist() == ["DT", "DT", "NRT", "NRT"]
    np.testing.assert_array_equal(found.CHL.astype("float32"), wanted)

    response = json.loads(result.out)
    assert response["expired_days"] == ["2024-05-24"]
    assert response["cloudy_days"] == ["2024-05-27"]
    assert response["absent_days"] == ["2024-05-28", "2024-05-30", "2024-05-31"]
    expired, absent, cloudy = result.err.splitlines()
    assert "Expired" in expired and "2024-05-24" in expired
    assert "Absent" in absent and "2024-05-28, 2024-05-30 to 2024-05-31" in absent
    assert "cloudy" in cloudy and "2024-05-27" in cloudy


def test_a_point_on_land_is_not_called_cloudy(here, cli):
    result = cli("subset", "-x", LAND[1], "-X", LAND[1], "-y", LAND[0], "-Y", LAND[0], "-f", "a.csv")
    assert "on land" in result.err and "cloudy" not in result.err
    assert json.loads(result.out)["cloudy_days"] == []


@pytest.mark.parametrize("small_pieces", [False, True])
def test_the_csv_is_the_valid_cells_in_order(here, monkeypatch, small_pieces):
    if small_pieces:
        monkeypatch.setattr(table, "_BAND_VALUES", 3000)
        monkeypatch.setattr(table, "_LINES_AT_ONCE", 100)
    names = ["RRS670", "CHL", "SENSORMASK"]
    found = pd.read_csv(medoc.subset(variables=names, file_format="csv"), parse_dates=["time"])
    wanted = expected(names).to_dataframe().dropna().reset_index()
    np.testing.assert_array_equal(found[names].astype("float32"), wanted[names])
    np.testing.assert_array_equal(found.time, wanted.time)
    np.testing.assert_allclose(found[["latitude", "longitude"]], wanted[["latitude", "longitude"]], atol=1e-6)
    assert found.SENSORMASK.dtype.kind == "i"


@pytest.mark.parametrize("names", [["CHL"], ["CHL", "RRS670", "SENSORMASK"]])
def test_gdal_finds_each_value_of_a_geotiff_at_its_place(here, names):
    response = medoc.subset(variables=names, start_datetime=DAY, end_datetime=DAY, file_format="geotiff")
    with rasterio.open(response.file_path) as file:
        assert file.crs.to_epsg() == 4326
        assert file.descriptions == tuple(names)
        assert file.units[0] == "milligram m^-3"
        assert file.tags()["mode"] == "DT"
        np.testing.assert_allclose(file.bounds, ALBORAN.box)
        rows = [file.index(ALBORAN.longitudes[0], latitude)[0] for latitude in ALBORAN.latitudes]
        found = file.read(masked=True).filled(np.nan)[:, rows]
    np.testing.assert_array_equal(found, expected(names).isel(time=0).to_dataarray())


@pytest.mark.parametrize("piece", [1, 128])
def test_a_geotiff_has_a_band_for_each_day_and_variable(here, monkeypatch, piece):
    monkeypatch.setattr("medoc.access.cube._PIECE_STEPS", piece)
    names = ["CHL", "KD490"]
    with rasterio.open(medoc.subset(variables=names, output_filename="days.tif").file_path) as file:
        assert file.descriptions == tuple(f"{name} {day}" for day in ROLLING for name in names)
        assert (file.tags(8)["time"], file.tags(8)["mode"]) == ("2024-05-29", "NRT")
        found = file.read(masked=True).filled(np.nan)[:, ::-1]
    known = [known_maps(day, mode)[name] for day, mode in ROLLING.items() for name in names]
    np.testing.assert_array_equal(found, known)


def test_gdal_places_the_netcdf_too(here):
    medoc.subset(variables="CHL", end_datetime=DAY, output_filename="a.nc")
    with rasterio.open("NETCDF:a.nc:CHL") as file:
        np.testing.assert_allclose(file.bounds, ALBORAN.box, atol=1e-5)


def test_one_series_takes_rep_where_there_is_one(here, cli):
    cli("subset", "-v", "CHL", "--series", "all", "-T", "2024-05-26", "-f", "a.nc")
    found = xr.load_dataset("a.nc")
    assert_same(found, expected(["CHL"], {date(2024, 5, 20): "REP", DAY: "REP", date(2024, 5, 26): "DT"}))
    meanings = dict(zip(found["mode"].flag_values, found["mode"].flag_meanings.split(), strict=True))
    assert [meanings[flag] for flag in found["mode"].values] == ["REP", "REP", "DT"]


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.tif"])
def test_a_map_of_several_chunks_from_s3_is_whole_and_labelled_simulated(s3_store, tmp_path, name):
    grid = Grid(400, 1700, 300, 600)
    put_known(s3_store, DAY, grid=grid, names=["CHL"], simulated=True)
    path = medoc.subset(store=s3_store, output_filename=tmp_path / name).file_path
    if name == "a.tif":
        with rasterio.open(path) as file:
            values, title = file.read(1, masked=True).filled(np.nan)[::-1], file.tags()["title"]
    else:
        found = xr.load_dataset(path)
        values, title = found.CHL[0], found.title
    np.testing.assert_array_equal(values, known_maps(DAY, grid=grid, names=["CHL"])["CHL"])
    assert "simulated" in title


@pytest.mark.parametrize("file_format", ["netcdf", "zarr"])
def test_memory_does_not_grow_with_the_range(tmp_path, monkeypatch, file_format):
    grid, days = Grid(400, 1700, 256, 512), [DAY + timedelta(days=n) for n in range(3, 15)]
    for day in days:
        put_known(tmp_path / "store", day, grid=grid, names=["CHL"])
    monkeypatch.setattr(cube, "_PIECE_VALUES", grid.size)

    def peak(end):
        tracemalloc.start()
        try:
            medoc.subset(
                store=tmp_path / "store", end_datetime=end, output_directory=tmp_path, file_format=file_format
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(days[0])
    assert peak(days[-1]) - peak(days[1]) < 3 * grid.size * 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-v CHLA", "did you mean CHL? Known: RRS412, RRS443"),
        ("-v QI_CHL", "QI_CHL needs a climatology"),
        ("-x 10 -X 11", "box is outside the archive, which holds longitudes -2.994 to -2.403 and latitudes"),
        ("-x 36.5 -X 36.5 -y -2.7 -Y -2.7", "point is outside the archive"),
        ("-x -2.5 -X -2.9", "Swap them"),
        ("-y nan", "off the globe"),
        ("-x -9 --coordinates-selection-method strict-inside", "reaches beyond the archive"),
        ("--coordinates-selection-method middle", "Choose from inside"),
        ("--bbox=-3,36,-2,37 -x 1", "not both"),
        ("-t 2023-01-01 -T 2023-02-01", "holds 5 days, from 2024-05-25 to 2024-06-01"),
        ("-t 2024-05-20 -T 2024-05-20", "add --series rep"),
        ("-t 2024-05-24 -T 2024-05-24", "2024-05-24 has expired"),
        ("-t 2024-05-21 -T 2024-05-24", "retention removed the expired days 2024-05-24"),
        ("-t 2024-05-28 -T 2024-05-28", "2024-05-28 is absent"),
        ("-t 2024-05-26 -T 2024-05-25", "reversed"),
        ("-t 25/05/2024", "--start-datetime '25/05/2024' is not a date"),
        ("--file-format parquet", "Choose from netcdf"),
        ("--file-format csv -f a.nc", "Make them agree"),
        ("-f a.xlsx", "End it in .nc"),
        (
            "--series nrt",
            "Choose from: rolling, rep, gapfree, gapfree-rep, productivity, productivity-rep, all",
        ),
        ("-i cmems_mod_med_phy", "ocean colour alone"),
        ("--overwrite --skip-existing", "contradict"),
        ("--netcdf-compression-level 12", "0 (none) to 9"),
        ("-o s3://bucket/out", "Give a folder"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(here, cli, arguments, words):
    result = cli("subset", *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert words in result.err and len(result.err.splitlines()) == 1
    assert not list(here.iterdir())


def test_a_missing_store_is_named_and_not_made(here, cli):
    result = cli("subset", "--store", "nowhere")
    assert result.status == 1 and "no store at" in result.err
    assert not list(here.iterdir())


def test_a_request_that_overhangs_is_cut_with_a_warning(here, cli):
    result = cli("subset", "-v", "CHL", "-x", -20, "-t", "2024-06-01", "-T", "9999-12-31", "-f", "a.nc")
    assert "box reaches beyond" in result.err and "range reaches beyond" in result.err
    assert xr.load_dataset("a.nc").CHL.shape == (1, *ALBORAN.shape)


def test_a_dry_run_tells_the_size_and_writes_nothing(here, cli):
    response = json.loads(cli("subset", "-v", "CHL", "-o", "out", "--dry-run").out)
    assert (response["status"], response["file_size"]) == ("001", 5 * ALBORAN.size * 4 / 1e6)
    assert not list(here.iterdir())


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_file_is_replaced_only_when_asked(here, cli, name):
    cli("subset", "-v", "CHL", "-f", name)
    again = ("subset", "-v", "KD490", "-f", name)
    refused = cli(*again)
    assert refused.status == 2 and "--overwrite" in refused.err
    assert json.loads(cli(*again, "--skip-existing").out)["file_status"] == "IGNORED"
    assert set(xr.load_dataset(name)) == {"CHL", "mode"}
    assert json.loads(cli(*again, "--overwrite").out)["file_status"] == "OVERWRITTEN"
    assert set(xr.load_dataset(name)) == {"KD490", "mode"}
    assert [path.name for path in here.iterdir()] == [name]


def test_overwrite_never_takes_a_folder_of_other_things_or_the_archive(here, cli):
    (here / "thesis.zarr").mkdir()
    (here / "thesis.zarr/chapter.txt").write_text("mine")
    assert "no Zarr store" in cli("subset", "-f", "thesis.zarr", "--overwrite").err
    put_known(here / "own", DAY, names=["CHL"])
    assert "archive itself" in cli("subset", "--store", "own", "-f", "own/l3.zarr", "--overwrite").err
    assert (here / "thesis.zarr/chapter.txt").exists() and (here / "own/l3.zarr/zarr.json").exists()


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "a.csv", "a.tif"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(here, cli, monkeypatch, name):
    (here / name).write_text("old")
    read = HeldDays.read

    def until_the_disk_is_full(self, variable, *where):
        if variable == "KD490":
            raise OSError(errno.ENOSPC, "No space left on device")
        return read(self, variable, *where)

    monkeypatch.setattr(HeldDays, "read", until_the_disk_is_full)
    result = cli("subset", "-T", DAY, "-f", name, "--overwrite")
    assert result.status == 1 and f"Cannot write {name}: No space left on device" in result.err
    assert [path.name for path in here.iterdir()] == [name]
    assert (here / name).read_text() == "old"


def test_a_full_disk_and_a_sigterm_leave_nothing_behind(here):
    """In a process of its own, whose files the system lets grow only so far."""
    code = """if True:
        import os, resource, signal, medoc
        from medoc.archive.days import HeldDays

        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        for limit in (2_000, 100_000):  # within the header, and within the values
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            try:
                medoc.subset(output_filename="a.nc")
            except medoc.MedocError as error:
                print(error)
        HeldDays.read = lambda *_: os.kill(os.getpid(), signal.SIGTERM)
        medoc.subset(output_filename="a.csv")
    """
    result = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert result.returncode == 128 + signal.SIGTERM and "Traceback" not in result.stderr
    assert result.stdout.count("Cannot write a.nc: ") == 2 and "File too large" in result.stdout
    assert not list(here.iterdir())


def test_a_path_that_cannot_be_is_explained(here, cli):
    assert "File name too long" in cli("subset", "-f", "x" * 300).err
    (here / "out").write_text("")
    assert "a file stands where a folder is needed" in cli("subset", "-T", DAY, "-o", "out").err


@given(st.floats(-6, 36.5), st.floats(0.03, 5), st.sampled_from(["inside", "nearest", "outside"]))
def test_selection_methods_keep_their_promises(west, width, method):
    east, centres = min(west + width, 36.5), MEDITERRANEAN.longitudes
    chosen = window_of(MEDITERRANEAN, Bounds(west=west, east=east), method).longitudes
    inside = centres[(centres >= west - 3e-6) & (centres <= east + 3e-6)]
    if method == "nearest" or not len(inside):
        assert abs(chosen[0] - west) <= abs(centres - west).min() + 1e-9
    elif method == "inside":
        np.testing.assert_array_equal(chosen, inside)
    else:
        assert chosen[0] <= max(west, centres[0]) + 3e-6 and chosen[-1] >= min(east, centres[-1]) - 3e-6
        assert len(chosen) <= len(inside) + 2


def test_the_official_files_own_end_points_select_the_whole_grid():
    assert window_of(MEDITERRANEAN, Bounds(-5.993576, 30.005064, 36.493576, 45.994938)) == MEDITERRANEAN
    assert window_of(MEDITERRANEAN, Bounds(west=357)) == window_of(MEDITERRANEAN, Bounds(west=-3))
