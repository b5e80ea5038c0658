"""Years of a bay from Copernicus Marine's service and from a subset, against xarray writing them."""

import sys
from datetime import date

import xarray as xr

from medoc.archive.days import HeldDays
from medoc.grid import Box, Grid
from medoc.simulator.copernicus_file import write_subset
from medoc.simulator.provider import LocalProvider
from medoc.simulator.scene import Scene
from speed.measuring import a_day, heading, row, timed

BAY, SCENE = Box(12.3, 45.0, 13.44, 45.475), Scene(cloud=0.55)
FIRST = date(2000, 1, 1)
LATENCY = 0.04  # seconds, as to Warsaw from southern Europe


def run(bench):
    years = bench.years or 3
    last = date(FIRST.year + years - 1, 12, 31)
    count = (last - FIRST).days + 1
    heading(f"{years} years of a bay of {Grid.covering(BAY)}")
    with LocalProvider(12e6, LATENCY) as provider:
        edition = provider.copernicus.offer(BAY, FIRST, last, SCENE, period=366)
        edition.make_chunks("geoChunked")
        variables = provider.environment() | {"MEDOC_REP_INPUT": "copernicus"}

        def from_service(end, store):
            words = "run", "rep", "--start", FIRST, "--end", end, f"--bbox={BAY}", "--store", store
            return bench.medoc(*words, **variables)

        from_service(FIRST, bench.new_store())  # numba compiles
        provider.copernicus.bytes_sent, asked = 0, len(provider.requests)
        served = from_service(last, store := bench.new_store())
        _check_held(store, count)
        row(
            "Downloaded",
            f"{provider.copernicus.bytes_sent / 1e6:.0f} MB, {len(provider.requests) - asked} requests",
        )
    writing = _xarray_writing(store, bench.work / "xarray.zarr")
    write_subset(folder := bench.work / "subset", FIRST, last, BAY, SCENE)
    from_file = bench.medoc("run", "rep", "--source", folder, "--store", store := bench.new_store())
    _check_held(store, count)
    row("xarray writing a day of the same variables", a_day(writing, count))
    row("A day from the service", a_day(served, count, writing))
    row("A day from a subset", a_day(from_file, count, writing))


def _check_held(store, count):
    """By the store, since a run's report keeps only its last thousand days."""
    if (held := len(HeldDays(store, "rep").modes)) != count:
        sys.exit(f"The run published {held} days of {count}.")


def _xarray_writing(store, target):
    days = xr.open_zarr(store / "rep.zarr", chunks=None).sel(time=slice(str(FIRST), None))
    days = days[[name for name in days.data_vars if days[name].ndim == 3]].load().drop_encoding()
    encoding = {name: {"chunks": (1, *days[name].shape[1:])} for name in days.data_vars}
    return timed(lambda: days.to_zarr(target, encoding=encoding, consolidated=False))
