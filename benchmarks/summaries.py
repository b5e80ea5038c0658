"""What summaries save and cost, on simulated years of a bay. Times are CPU times, and ratios in one run.

python benchmarks/summaries.py [--years 25] [--folder FOLDER] [--basin]

The stores are kept in the folder, if one is given, and are used again by the next run. With --basin,
the store is three months of the whole basin's chlorophyll.
"""

import argparse
import logging
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from stores import build as build_with_land

import medoc
from medoc.archive.archive import Archive, NewDay
from medoc.archive.days import HeldDays
from medoc.archive.summaries.upkeep import Upkeep
from medoc.archive.water import note_water
from medoc.grid import MEDITERRANEAN, Grid
from medoc.records import DayRecord

FIRST = date(2000, 1, 1)
BAY = Grid(500, 1800, 47, 89)
POINT = {
    f"{end}_{axis}": float(centre)
    for axis, centre in (("longitude", BAY.longitudes[40]), ("latitude", BAY.latitudes[20]))
    for end in ("minimum", "maximum")
}


def build(store: Path, grid: Grid, days: int) -> None:
    """Log-normal chlorophyll with a season, which rises by 2 % a year, under bands of cloud."""
    random, made_at = np.random.default_rng(0), datetime(2025, 1, 1, tzinfo=UTC)
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    usual = np.exp(np.sin(column / 30) + np.cos(row / 20) - 2)

    def new_day(offset: int) -> NewDay[None]:
        is_clear = np.sin(column / 40 + row / 60 + random.uniform(0, 7)) > random.uniform(-1.8, 1.2)
        index = np.flatnonzero(is_clear).astype(np.int32)
        level = 0.5 * np.cos(offset / 58.13) + np.log(1.02) * offset / 365.25 + random.normal(0, 0.15)
        values = {
            "CHL": usual[index] * random.lognormal(level, 0.05, len(index)),
            "CHL_UNCERTAINTY": random.uniform(25, 35, len(index)),
            "SENSORMASK": np.ones(len(index), np.int32),
        }
        day = FIRST + timedelta(days=offset)
        record = DayRecord(date=day, mode="REP", fingerprint="", made_at=made_at, simulated=True)
        return NewDay(record, index, values)

    archive, new_days = Archive(str(store), "rep"), map(new_day, range(days))
    archive.ensure(grid)
    while batch := list(islice(new_days, min(512, 30_000_000 // grid.size))):
        archive.write_days(batch)
    note_water(str(store))  # as a run does


def point_by_xarray(store: Path) -> None:
    xr.open_zarr(store / "rep.zarr", chunks=None).CHL.isel(latitude=20, longitude=40).load()


def read_days(store: Path) -> None:
    """By the archive's own reader, which is the quickest way."""
    held = HeldDays(store)
    days = list(held.modes)
    for first in range(0, len(days), at_once := min(128, 1 + 4_000_000 // held.grid.size)):
        held.read("CHL", days[first : first + at_once])


def point(store: Path) -> None:
    medoc.open_archive(store).CHL.isel(latitude=20, longitude=40).load()


def point_as_csv(store: Path) -> None:
    medoc.subset(variables="CHL", **POINT, **_writing(store, "point.csv"))


def trend_map(store: Path) -> None:
    medoc.trend(output=store.with_name("trend.nc"), overwrite=True, store=store)


def trend_table(store: Path) -> None:
    medoc.trend(store=store)


def climatology(store: Path) -> None:
    medoc.composite(variable="CHL", period="climatology", **_writing(store, "climatology.nc"))


def monthly_table(store: Path) -> None:
    medoc.zonal(period="month", store=store)


def yearly_table(store: Path) -> None:
    medoc.zonal(period="year", store=store)


def anomaly(store: Path) -> None:
    medoc.composite("2002-05", variable="CHL", anomaly=True, **_writing(store, "anomaly.nc"))


def summarise(store: Path) -> None:
    Upkeep(store, "rep").run()


def _writing(store: Path, name: str) -> dict[str, Any]:
    return {"store": store, "output_filename": store.with_name(name), "overwrite": True}


def megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def timed(action: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    start = time.process_time()
    action(*arguments)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.process_time() - start, memory


def measured(action: Callable[..., None], *arguments: Any) -> tuple[float, float]:
    """CPU seconds and peak MB, in a process of its own that has imported all that it needs."""
    with ProcessPoolExecutor(1, get_context("spawn"), _import_all) as pool:
        return pool.submit(timed, action, *arguments).result()


def _import_all() -> None:
    logging.disable(logging.WARNING)
    for name in ("open_archive", "subset", "composite", "zonal", "trend"):
        getattr(medoc, name)
    xr.backends.list_engines()


def main(folder: Path, years: float) -> None:
    long, short = stores = [folder / f"{length:g}-years" for length in (years, years / 10)]
    for store, length in zip(stores, (years, years / 10), strict=True):
        if not store.exists():
            measured(build, store, BAY, int(length * 365.25))
        shutil.rmtree(store / "summaries", ignore_errors=True)
    by_xarray, reading = measured(point_by_xarray, long)[0], measured(read_days, long)[0]
    print(f"Without summaries, xarray reads a point in {by_xarray:.1f} s. The days take {reading:.1f} s.\n")
    print("| | CPU time | Ratio | Peak memory | Time a day, and memory, over a tenth of the years |")
    print("|---|--:|--:|--:|--:|")
    for action in (
        summarise,
        point,
        point_as_csv,
        trend_map,
        trend_table,
        climatology,
        yearly_table,
        anomaly,
    ):
        seconds, memory = measured(action, long)
        ratio, growth = seconds / (by_xarray if action in (point, point_as_csv) else reading), ""
        if action not in (trend_map, trend_table):  # which take three years
            short_seconds, short_memory = measured(action, short)
            growth = f"{seconds / short_seconds / 10:.2f}, {memory / short_memory:.2f}"
        print(
            f"| {action.__name__} | {seconds:.2f} s | {ratio:.3f} | {memory:.0f} MB | {growth} |", flush=True
        )
    print_sizes(long)


def basin(folder: Path, days: int = 90) -> None:
    if not (store := folder / "basin").exists():
        measured(build_with_land, store, MEDITERRANEAN, days)
    shutil.rmtree(store / "summaries", ignore_errors=True)
    for action in (read_days, monthly_table, summarise, monthly_table):
        seconds, memory = measured(action, store)
        print(f"{action.__name__}: {seconds / days:.3f} s a day, {memory:.0f} MB", flush=True)
    print_sizes(store)


def print_sizes(store: Path) -> None:
    for part in ("rep.zarr", "rep.zarr/CHL", "summaries/rep/days", "summaries/rep/means"):
        print(f"{part}: {megabytes(store / part):.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=25)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--basin", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.basin:
            basin(arguments.folder or Path(scratch))
        else:
            main(arguments.folder or Path(scratch), arguments.years)
