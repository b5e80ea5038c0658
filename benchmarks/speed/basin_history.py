"""Basin days from Copernicus Marine's service and daily files, against xarray reading their six bands."""

import shutil
from datetime import timedelta

import aiohttp
import h5py
import xarray as xr
from zarr.storage import FsspecStore

from medoc.copernicus import BASIN
from medoc.simulator.copernicus_file import write_daily_file
from medoc.simulator.provider import LocalProvider
from medoc.simulator.scene import Scene
from speed.bay_history import BAY, LATENCY
from speed.bench import DAY, days_made
from speed.measuring import a_day, heading, row, timed

DAYS = [DAY + timedelta(offset) for offset in range(10)]
SCENE = Scene(cloud=0.55)


def run(bench):
    heading(f"{len(DAYS)} basin days from Copernicus Marine")
    first = write_daily_file(folder := bench.work / "daily", DAY, BASIN.box, SCENE)
    for day in DAYS[1:]:
        with h5py.File(shutil.copyfile(first, folder / BASIN.file_name(day)), "r+") as file:
            file["time"][0] += int((day - DAY).total_seconds())
    bench.medoc(
        "run", "rep", "--source", folder, "--start", DAY, f"--bbox={BAY}", "--store", bench.new_store()
    )
    _bands(xr.open_dataset(first))  # so that xarray's imports are not timed
    reading = timed(lambda: [_bands(xr.open_dataset(path)) for path in folder.iterdir()])
    _compare(bench, "daily files", reading, "--source", folder)

    with LocalProvider(50e6, LATENCY) as provider:
        edition = provider.copernicus.offer(BASIN.box, DAYS[0], DAYS[-1], SCENE, period=1)
        edition.make_chunks("timeChunked")
        refusals = (FileNotFoundError, aiohttp.ClientResponseError)
        store = FsspecStore.from_url(
            provider.copernicus.address(edition), read_only=True, allowed_exceptions=refusals
        )
        days = xr.open_zarr(store, zarr_format=2, chunks=None)
        reading = timed(lambda: [_bands(days.isel(time=step)) for step in range(len(DAYS))])
        variables = provider.environment() | {"MEDOC_REP_INPUT": "copernicus"}
        dates = "--start", DAYS[0], "--end", DAYS[-1]
        _compare(bench, "the service at 50 MB/s", reading, *dates, **variables)


def _compare(bench, what, reading, *words, **variables):
    made = bench.medoc("run", "rep", *words, "--store", store := bench.new_store(), **variables)
    days_made(store, len(DAYS))
    row(f"xarray reading a day from {what}", a_day(reading, len(DAYS)))
    row(f"A day from {what}", a_day(made, len(DAYS), reading))


def _bands(day):
    day[list(BASIN.bands)].load()
