"""`open_archive`, and the view under it."""

import pickle
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.errors import StoreError, UsageError
from medoc.grid import Grid
from medoc.settings.archive import ArchiveSettings
from support.days import DAY, GRID, NAMES, after, day_maps, day_record, level_of, put_day


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """REP on days 0 and 2, and the rolling archive on 1, 2 and 5."""
    store = tmp_path_factory.mktemp("both")
    for offset, mode, level in [(0, "REP", 1), (1, "DT", 2), (2, "REP", 3), (2, "DT", 9), (5, "NRT", 4)]:
        put_day(store, after(offset), mode, level, names=(*NAMES, "QI_CHL") if mode == "NRT" else NAMES)
    return store


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ("rolling", [(1, modes.DT, 2), (2, modes.DT, 9), (5, modes.NRT, 4)]),
        ("rep", [(0, modes.REP, 1), (2, modes.REP, 3)]),
        ("all", [(0, modes.REP, 1), (1, modes.DT, 2), (2, modes.REP, 3), (5, modes.NRT, 4)]),
    ],
)
def test_each_series_has_its_days_and_rep_wins_in_all(both, series, expected):
    dataset, view = medoc.open_archive(both, series), HeldDays(both, series)
    days = [time.date() for time in dataset.indexes["time"]]
    found = [
        ((day - DAY).days, mode, level_of(dataset, day))
        for day, mode in zip(days, dataset["mode"].values, strict=True)
    ]
    assert found == expected
    levels = [str(level) for *_, level in expected]
    assert (
        [one.inputs for one in view.summaries.values()]
        == [view.provenance(day).inputs for day in days]
        == levels
    )


def test_a_variable_of_one_series_is_empty_in_the_other(both):
    assert medoc.open_archive(both, "all").QI_CHL.count(["latitude", "longitude"]).values.tolist() == [
        0,
        0,
        0,
        200,
    ]


@pytest.mark.parametrize(
    "selection",
    [
        {"time": -1, "latitude": -2, "longitude": 3},
        {"time": [3, 0, 0, 2], "longitude": [7, 2]},
        {"time": slice(None, None, -1), "latitude": slice(15, 2, -4)},
        {"time": slice(2, 2)},
        {"latitude": [], "longitude": slice(25, 99)},
        {"time": np.array([True, False, False, True]), "latitude": 0},
        {name: xr.DataArray([0, 3, 1], dims="station") for name in ("time", "latitude", "longitude")},
    ],
    ids=str,
)
def test_a_selection_is_as_from_memory(both, selection):
    lazy = medoc.open_archive(both, "all").CHL
    expected = lazy.copy(data=np.stack([day_maps(level)["CHL"] for level in (1, 2, 3, 4)]))
    xr.testing.assert_identical(lazy.isel(selection).load(), expected.isel(selection))


def test_it_works_with_dask_and_can_be_saved(both, tmp_path):
    dataset = medoc.open_archive(both, "all")
    chunked = pickle.loads(pickle.dumps(dataset.chunk(time=1)))
    assert chunked.SENSORMASK.max(["latitude", "longitude"]).values.tolist() == [1, 2, 3, 4]
    dataset.to_netcdf(tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as saved:
        xr.testing.assert_equal(saved, dataset)


def test_later_writes_do_not_show(any_store):
    put_day(any_store, mode="NRT")
    dataset, view = medoc.open_archive(any_store), HeldDays(any_store)
    put_day(any_store, level=2)
    put_day(any_store, after(1))
    assert (dataset.sizes["time"], level_of(dataset), view.provenance(DAY).mode) == (1, 1, "NRT")


def test_retention_takes_from_a_reader_only_the_days_that_went(any_store):
    for offset in (-9, -1, 0):
        put_day(any_store, after(offset), level=offset + 10)
    pickled = pickle.dumps(medoc.open_archive(any_store))
    assert b"test-secret" not in pickled
    put_day(any_store, level=20)
    time.sleep(1.1 if any_store.startswith("s3://") else 0.02)  # the store's clock must tick
    apply_retention(any_store, ArchiveSettings(retention_days=5, history_days=0), DAY)

    dataset = pickle.loads(pickled)
    assert level_of(dataset, after(-1)) == 9
    for gone in (after(-9), DAY):
        with pytest.raises(
            StoreError, match=f"{gone} has expired or been made again.*Open the archive again"
        ):
            dataset.CHL.sel(time=str(gone)).load()


def test_opening_reads_no_map_and_a_point_reads_one_chunk(s3_store, gateway, monkeypatch):
    grid = Grid(0, 0, 1024, 1024)
    values = np.random.default_rng(0).uniform(0.1, 1, grid.size).astype(np.float32)
    archive = Archive(s3_store)
    archive.ensure(grid)
    archive.write_day(day_record(), np.arange(grid.size, dtype=np.int32), {"CHL": values})
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)

    def map_bytes():
        return [request.received for request in gateway.requests if "/chunks/" in request.path]

    dataset = medoc.open_archive(s3_store)
    # Only the two coordinates, against which medoc.json is checked.
    assert len(map_bytes()) == 2 and max(map_bytes()) < 8 * 1024
    gateway.requests.clear()
    np.testing.assert_allclose(dataset.CHL[:, 600, 700], values[600 * 1024 + 700], rtol=5e-4)
    point = sum(map_bytes())
    gateway.requests.clear()
    dataset.CHL[0].load()
    assert len(map_bytes()) == 1 and point < map_bytes()[0] / 15


def test_a_series_without_days_is_empty(store):
    put_day(store)
    dataset = medoc.open_archive(store, "rep")
    assert dataset.CHL.values.shape == (0, *GRID.shape) and "rep" in dataset.title


def test_wrong_arguments(store):
    with pytest.raises(
        UsageError, match="rolling, rep, gapfree, gapfree-rep, productivity, productivity-rep, all"
    ):
        medoc.open_archive(store, "nrt")
    with pytest.raises(StoreError, match="There is no store at"):
        medoc.open_archive(store)


SLOW_HAND_OVER = """
import asyncio, sys, threading, time
from medoc.archive.days import HeldDays

wake = asyncio.SelectorEventLoop._write_to_self

def wake_and_dawdle(loop):
    wake(loop)
    if isinstance(threading.current_thread(), threading._DummyThread):  # one of Icechunk's
        for _ in range(300):
            time.sleep(0.002)

asyncio.SelectorEventLoop._write_to_self = wake_and_dawdle
print(len(HeldDays(sys.argv[1]).summaries))
"""


def test_a_process_ends_cleanly_while_icechunks_thread_is_still_handing_over(both):
    """As happens on a busy machine, once in a hundred runs."""
    child = subprocess.run([sys.executable, "-c", SLOW_HAND_OVER, both], capture_output=True, text=True)
    assert (child.returncode, child.stdout, child.stderr) == (0, "3\n", "")
