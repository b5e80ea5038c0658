"""CPU time and peak memory of `zonal` and of percentiles, on simulated days.

python benchmarks/regions.py [--days 30] [--years 2] [--polygons FILE]

The days cover the whole basin at 1 km. The years cover one chunk of it, which is all that `composite` holds
at once over so long a time. Without a file, 16 slanted strips stand in for the sub-basins.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from medoc import composite, open_archive, zonal
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.water import note_water
from medoc.geography.masks import land_mask
from medoc.grid import MEDITERRANEAN, Grid
from medoc.records import DayRecord
from medoc.simulator.scene import REALISTIC

FIRST = date(2001, 1, 1)
IONIAN = Grid(300, 1750, 256, 256)
BAY = {"type": "Polygon", "coordinates": [[[18, 34], [18.2, 34], [18.1, 34.2], [18, 34]]]}
PERCENTS = (10, 50, 90)


def build(store: Path, grid: Grid, days: int) -> None:
    """One sky, 40 % cloudy, that drifts over log-normal chlorophyll with a season."""
    noon, random = datetime(2024, 5, 1, 12, tzinfo=UTC), np.random.default_rng(0)
    longitude, latitude = np.array(np.meshgrid(grid.longitudes, grid.latitudes), np.float32)
    cloud, land = REALISTIC.cloud_mask(grid.box, noon)(latitude, longitude), land_mask(grid)
    usual = np.exp(np.sin(longitude) + np.cos(2 * latitude) - 2).ravel()
    archive = Archive(str(store), "rep")
    archive.ensure(grid)
    for offset in range(days):
        index = np.flatnonzero(~np.roll(cloud, 37 * offset, axis=1) & ~land).astype(np.int32)
        values = usual[index] * random.lognormal(0.5 * np.cos(offset / 58), 0.05, len(index))
        day = FIRST + timedelta(days=offset)
        record = DayRecord(date=day, mode="REP", fingerprint="", made_at=noon, simulated=True)
        archive.write_day(record, index, {"CHL": values})
    note_water(str(store))  # as a run does


def strips() -> dict[str, Any]:
    def strip(west: float) -> dict[str, Any]:
        ring = [[west, 30.1], [west + 2.55, 30.1], [west + 3.55, 45.9], [west + 1, 45.9], [west, 30.1]]
        return {"properties": {"name": f"{west:.0f}"}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    return {"type": "FeatureCollection", "features": [strip(-5.6 + 2.55 * place) for place in range(16)]}


def read_maps(store: Path) -> None:
    """By the archive's own reader, which is the quickest way."""
    held = HeldDays(store, "rep")
    for day in held.modes:
        held.read("CHL", [day])


def bytes_read() -> int | None:
    """By this process, from any file. Only Linux tells."""
    counters = Path("/proc/self/io")
    return int(counters.read_text().split()[1]) if counters.exists() else None


def timed(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float, float, int]:
    """The result, the CPU seconds, the peak memory in MB and the bytes read."""
    start, before = time.process_time(), bytes_read() or 0
    result = action(*arguments, **options)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return result, time.process_time() - start, memory, (bytes_read() or 0) - before


def apart(action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float, float, int]:
    """In a process of its own, since a process's peak memory never falls."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(timed, action, *arguments, **options).result()


def report(label: str, action: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    result, seconds, memory, read = apart(action, *arguments, **options)
    print(f"| {label} | {seconds:.1f} s | {memory:.0f} MB | {read / 1e6:.1f} MB |", flush=True)
    return result, seconds


def weighted_percentiles(values: Any) -> Any:
    """numpy's, with each month weighing as its length. They are not interpolated, so they differ a little."""
    months = (np.datetime64(FIRST) + np.arange(len(values))).astype("datetime64[M]").astype(int)
    known = ~np.isnan(values.reshape(len(values), -1))
    months -= months[0]
    weights = np.bincount(months) / np.bincount(months, known.sum(axis=1)).clip(1)
    each = np.repeat(weights[months], known.sum(axis=1))
    return np.percentile(values[~np.isnan(values)], PERCENTS, weights=each, method="inverted_cdf")


def largest_errors(store: Path, table: Any, maps: Path) -> tuple[float, float]:
    """Of the region's percentiles and of a row of cells', against numpy's."""
    values = open_archive(store, "rep").CHL.values
    names = [f"p{percent}" for percent in PERCENTS]
    of_region = table[names].to_numpy()[0] / weighted_percentiles(values)
    found = xr.load_dataset(maps)[[f"CHL_{name}" for name in names]].to_dataarray().values[:, 0, 100]
    of_cells = found.T / [weighted_percentiles(values[:, 100, column]) for column in range(IONIAN.columns)]
    return np.abs(of_region - 1).max(), np.nanmax(np.abs(of_cells - 1))


def main(folder: Path, days: int, years: int, polygons: Any) -> None:
    basin, long = {"store": folder / "basin", "series": "rep"}, {"store": folder / "long", "series": "rep"}
    apart(build, basin["store"], MEDITERRANEAN, days)
    print("| Request | CPU time | Peak memory | Read from files |\n|---|---|---|---|")
    _, reading = report(f"Reading {days} maps", read_maps, basin["store"])
    _, means = report(f"Daily means of the regions, {days} days", zonal, polygons, **basin)
    third = FIRST + timedelta(days=days // 3 - 1)
    report(f"The same, {days // 3} days", zonal, polygons, start=FIRST, end=third, **basin)
    report(f"Daily means of a small polygon, {days} days", zonal, BAY, **basin)
    asked = {"period": "range", "statistic": [f"p{percent}" for percent in PERCENTS]}
    report(f"Percentiles of the regions, {days} days", zonal, polygons, **asked, **basin)
    label = f"Percentiles of each cell, {days // 3} days"
    report(label, composite, FIRST, third, output_directory=folder, **asked, **basin)
    print(f"\nThe daily means take {means / reading:.2f} times the reading.\n", flush=True)
    if years:
        apart(build, long["store"], IONIAN, 365 * years)
        table, _ = report(f"Percentiles of a chunk, {years} years", zonal, **asked, **long)
        maps, _ = report(
            f"The same of each cell, {years} years", composite, output_directory=folder, **asked, **long
        )
        errors, *_ = apart(largest_errors, long["store"], table, maps.file_path)
        print("\nThe largest errors are {:.2%} for the region and {:.2%} for a cell.".format(*errors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--years", type=int, default=2)
    parser.add_argument("--polygons", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), given.days, given.years, given.polygons or strips())
