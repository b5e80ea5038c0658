"""The memory, time and storage that calibrating costs, and what a calibration adds to a day.

A calibration is built in pieces, each of one tile or of one day of the year. So two runs meet the largest
pieces of the whole job: the full grid for a week, and one full tile for years. Each stage runs in a fresh
process. The sensor days are simulated: real land, 50 % cloud, 2 % noise.

    python benchmarks/calibration.py [--years 5] [--against PYTHON]

PYTHON is that of another release, which then does the same work, for the ratios of the two.
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import cache, partial
from pathlib import Path

import numpy as np

from medoc.calibration.pieces import Basis, Piece, calibrate_samples
from medoc.calibration.samples import save_sample
from medoc.cells import Cells
from medoc.geography.masks import basin_mask
from medoc.grid import MEDITERRANEAN, Grid
from medoc.settings import Settings
from medoc.steps.merge import merge_day
from medoc.storage.store import Store
from medoc.workers.process import _DEFAULT_VARIABLES as OF_A_WORKER

ONE_TILE = Grid(450, 1800, 128, 128)
GAINS = {"MODIS-Aqua": 1.0, "VIIRS-SNPP": 1.08, "VIIRS-NOAA20": 0.95}
FIRST_DAY = date(2019, 1, 1)
SUMMARY = "\nScaled to the basin: {:.2f} hours of CPU, and {:.2f} GB of climatology."


@cache
def sea_of(grid):
    from medoc.simulator.scene import Scene

    return Cells.from_maps(np.where(basin_mask(grid), Scene().truth(grid, FIRST_DAY), np.nan))


def sensor_days(grid, day):
    random, sea, days = np.random.default_rng(day.toordinal()), sea_of(grid), {}
    row, column = np.divmod(sea.index, grid.columns)
    for sensor, gain in GAINS.items():
        cells = sea.where(
            random.random((grid.rows // 20 + 1, grid.columns // 20 + 1))[row // 20, column // 20] < 0.5
        )
        noise = 0.02 * random.standard_normal(cells.values.shape, np.float32)
        days[sensor] = Cells(cells.index, cells.values * (gain + noise))
    return days


def overpasses(cells, grid, shift):
    """A sensor's day as three overpasses side by side, which overlap by 300 cells."""
    column = cells.index % grid.columns - shift
    return [cells.where(abs(column - middle) < 850) for middle in (200, 1600, 3000)]


def measured(function, *arguments):
    """The result, the seconds of CPU, and this process's peak of resident memory in GB."""
    started = time.process_time()
    result = function(*arguments)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return result, time.process_time() - started, int(peak) * 1024 / 1e9


def run_measuring(costs, pieces):
    results = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        for piece in pieces:
            result, seconds, peak = process.submit(measured, Piece.do, piece).result()
            stage = piece.name.partition(" of ")[0]
            costs[stage] = costs[stage][0] + seconds, max(costs[stage][1], peak)
            results.append(result)
    return results


def timed_samples(store, grid, days):
    found = [measured(save_sample, store, day, sensor_days(grid, day), grid) for day in days]
    return [sample for sample, _, _ in found], (sum(seconds for _, seconds, _ in found), found[-1][2])


def calibrate(title, store, grid, days, **settings):
    """The manifest, and each stage's seconds and peak."""
    days, costs = [FIRST_DAY + timedelta(offset) for offset in range(days)], defaultdict(lambda: (0, 0))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        samples, costs["samples"] = process.submit(timed_samples, store, grid, days).result()
    run = partial(run_measuring, costs)
    manifest = calibrate_samples(store, grid, Basis.of(store, grid), samples, Settings(**settings), run)
    print(f"\n{title}, {len(sea_of(grid)):,} sea cells, {len(GAINS)} sensors")
    for stage, (seconds, peak) in costs.items():
        print(f"  {stage:18}{seconds:7.1f} s of CPU, peak {peak:.2f} GB")
    for kind in ("samples", "bias", "climatology"):
        sizes = [e.size for e in store.list("calibration/") if f"/{kind}/" in e.key and "." not in e.key]
        print(f"  {kind:18}{len(sizes):7} files, the largest {max(sizes) / 1e6:.2f} MB")
    return manifest, costs


def time_a_day(store, calibration):
    from medoc.calibration.climatology import usual_values

    # Not the middle of its week, whose climatology is the quickest to read.
    day, grid = FIRST_DAY + timedelta(4), MEDITERRANEAN
    sensors = sensor_days(grid, day)
    print(f"\nA day of {', '.join(f'{len(cells):,}' for cells in sensors.values())} cells; the best of three")

    def best(name, function, *arguments):
        runs = [measured(function, *arguments) for _ in range(3)]
        print(f"  {name:32}{min(seconds for _, seconds, _ in runs):5.2f} s of CPU")
        return runs[0][0]

    best("plain mean", merge_day, sensors, day, grid, store, None, Settings(merge_method="mean"))
    best("offset merge", merge_day, sensors, day, grid, store, None, Settings())
    split = {name: overpasses(cells, grid, 150 * n) for n, (name, cells) in enumerate(sensors.items())}
    best("the same, in 3 overpasses each", merge_day, split, day, grid, store, None, Settings())
    cells = best(
        "bias correction and offset merge", merge_day, sensors, day, grid, store, calibration, Settings()
    ).cells
    best(
        "climatology of 11 variables",
        usual_values,
        store,
        calibration,
        grid,
        day,
        cells.index,
        Settings().methods,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--years", type=int, default=5)
    parser.add_argument("--against", metavar="PYTHON")
    options = parser.parse_args()
    os.environ.update(OF_A_WORKER)
    ours = measure(options.years)
    print(SUMMARY.format(*ours))
    if options.against:
        command = [options.against, __file__, "--years", str(options.years)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(f"\nThe other release:\n{printed}")
        theirs = map(float, re.search(SUMMARY.replace("{:.2f}", "(.+)"), printed).groups())
        print(
            "Ours over theirs: {:.2f} of the time, and {:.2f} of the size.".format(
                *np.divide(ours, [*theirs])
            )
        )


def measure(years):
    """For the basin, the hours of CPU and the climatology's GB."""
    with tempfile.TemporaryDirectory() as folder:
        store = Store(f"{folder}/week")
        # A short smoothing and a high count leave few maps to make, each as large as any.
        few = {
            "bias_smoothing_days": 10,
            "bias_min_days": 2,
            "climatology_days": 3,
            "climatology_min_count": 6,
        }
        manifest, week = calibrate("The full grid for a week", store, MEDITERRANEAN, 7, **few)
        time_a_day(store, manifest.id)
        store = Store(f"{folder}/years")
        manifest, tile = calibrate(f"One tile for {years} years", store, ONE_TILE, 365 * years)
        size = sum(len(store.read(manifest.climatology_key(slot))) for slot in manifest.climatology_slots)
    tiles = len(sea_of(MEDITERRANEAN)) / len(sea_of(ONE_TILE))
    building = sum(seconds for stage, (seconds, _) in tile.items() if stage != "samples")
    return (building * tiles + week["samples"][0] / 7 * 365 * years) / 3600, size * tiles / 1e9


if __name__ == "__main__":
    main()
