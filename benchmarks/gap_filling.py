"""The CPU time and memory of filling a range of days on the full Mediterranean grid, and the fill's error.
Then those of the same days' primary production, from global maps of the producers' sizes.

    python benchmarks/gap_filling.py [DAYS [PICTURE.png]]
    python benchmarks/gap_filling.py --workers [STORE]

The sea and its clouds are simulated, with 55 % cloud and noise of 0.02 in log10. The picture has the observed
days beside the filled.

`--workers` times two workers against one by the clock, on six days of the basin and three years of a bay, or
on a copy of STORE: as a command, and as a flow whose workers are running already.
"""

import logging
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from datetime import UTC, date, datetime, timedelta
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from medoc.archive.archive import Archive, NewDay
from medoc.archive.days import HeldDays
from medoc.archive.water import note_water
from medoc.filling.constants import DAYS_AFTER, DAYS_BEFORE
from medoc.filling.fill import logarithms
from medoc.geography.masks import land_mask
from medoc.grid import MEDITERRANEAN as GRID
from medoc.grid import Box, Grid
from medoc.planning.job import following_job
from medoc.records import DayRecord
from medoc.series import GAP_FREE, LIGHT, PRODUCTIVITY
from medoc.settings import Settings
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.outside_files import write_light, write_temperature
from medoc.simulator.sea import constituents
from medoc.steps.batch import make_batch
from medoc.steps.following import Following
from medoc.steps.processes import stop_pools

FIRST = date(2024, 3, 1)
SEA = ~land_mask(GRID)
BAY = Grid.covering(Box(12.2, 44.8, 13.8, 45.8))


@cache
def places(grid):
    """The latitudes and longitudes of the sea's cells."""
    axes = grid.latitudes[:, None], grid.longitudes
    return [np.broadcast_to(axis, grid.shape)[~land_mask(grid)].astype(np.float32) for axis in axes]


def true_sea(number, grid=GRID):
    chl = constituents(*places(grid), FIRST + timedelta(number))[0]
    return logarithms(chl) + 0.02 * np.random.default_rng(abs(number)).standard_normal(len(chl), np.float32)


def observed(number, grid):
    noon = datetime(FIRST.year, FIRST.month, FIRST.day, 12, tzinfo=UTC) + timedelta(number)
    return np.where(cloud_cover(0.55, grid.box, noon, 0)(*places(grid)), np.nan, true_sea(number, grid))


def small_map(cells):
    whole = np.full(GRID.shape, np.nan, np.float32)
    whole[SEA] = cells
    return whole[::-4, ::4].copy()


def draw(pairs, path):
    import cmocean
    from matplotlib.figure import Figure

    rows = (len(pairs) + 1) // 2
    figure = Figure((16, 2.05 * rows + 0.4), layout="constrained")
    figure.suptitle("Simulated chlorophyll, 0.03 to 3 mg m⁻³: each day as observed, and filled")
    for at, axes in enumerate(figure.subplots(rows, 4).flat):
        axes.set_axis_off()
        if at // 2 < len(pairs):
            axes.imshow(small_map(0), cmap=cmocean.cm.gray.with_extremes(bad="0.8"), vmin=-1, vmax=0)
            axes.imshow(pairs[at // 2][at % 2], cmap=cmocean.cm.haline, vmin=np.log10(0.03), vmax=np.log10(3))
            axes.text(10, 385, f"Day {at // 2 + 1}, {('observed', 'filled')[at % 2]}")
    figure.savefig(path, dpi=100)


def simulate(store, numbers, grid=GRID):
    archive, index, days = Archive(store), np.flatnonzero(~land_mask(grid)).astype(np.int32), []
    archive.ensure(grid)
    for number in numbers:
        chl = 10 ** observed(number, grid)
        clear, day = np.isfinite(chl), FIRST + timedelta(number)
        record = DayRecord(date=day, mode="DT", fingerprint="", made_at=datetime.now(UTC), simulated=True)
        values = {"CHL": chl[clear], "CHL_UNCERTAINTY": 0.2 + 0.01 * chl[clear]}
        days.append(NewDay(record, index[clear], values))
        if len(days) * grid.size > GRID.size or number == numbers[-1]:
            archive.write_days(days)
            days = []
    note_water(store)  # as a run does


def simulate_maps(folder, days):
    world, near = Box(-180, -90, 180, 90), LIGHT.nearby_days
    for number in range(-near, len(days) + near):
        for write in write_temperature, write_light:
            write(folder, days[0] + timedelta(number), box=world)


def timed(series, store, days, maps=None):
    """CPU seconds and peak GB of one task of the flow: reading, making, committing and checking."""
    start = time.process_time()
    job = following_job(series, Settings(store=store, source=maps))
    made = make_batch(job, Following, dict.fromkeys(days))
    assert all(day.outcome == "published" for day in made.days), made
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return time.process_time() - start, peak


def main(store, count, picture=None):
    numbers = range(DAYS_BEFORE, DAYS_BEFORE + count)
    days, pairs = [FIRST + timedelta(number) for number in numbers], []
    # Each in a process of its own, whose peak memory is then its own too.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(simulate, (store, range(numbers.stop + DAYS_AFTER)))
        seconds, peak = pool.apply(timed, (GAP_FREE, store, days))
        pool.apply(simulate_maps, (maps := Path(store).with_name("maps"), days))
        production_seconds, production_peak = pool.apply(timed, (PRODUCTIVITY, store, days, maps))
    filled = HeldDays(store, GAP_FREE)
    for number, day in zip(numbers, days, strict=True):
        chl, sigma, seen = (filled.read(name, [day])[0][SEA] for name in ("CHL", "FILL_ERROR", "OBSERVED"))
        logs, made = logarithms(chl), np.isfinite(chl) & (seen == 0)
        error = (logs - true_sea(number))[made]
        print(
            f"{day}: RMS error {np.sqrt(np.mean(error**2)):.3f} in log10, "
            f"{np.mean(abs(error) < 1.96 * sigma[made]):.1%} within 1.96 sigma; "
            f"{np.isnan(chl).sum():,} cells empty"
        )
        pairs.append((small_map(np.where(seen, logs, np.nan)), small_map(logs)))
    print(f"A day of {SEA.sum():,} sea cells takes {seconds / count:.1f} s of CPU. Peak: {peak:.2f} GB.")
    print(f"Its production takes {production_seconds / seconds:.2f} of that. Peak: {production_peak:.2f} GB.")
    if picture:
        draw(pairs, picture)


def by_the_clock(source, store, workers):
    """The seconds of the command and of the flow, the cores that the command kept busy, and a digest."""
    from medoc.flows.context import run_unrecorded, using
    from medoc.flows.gapfill import gapfill

    def on_a_copy(run):
        shutil.rmtree(store, ignore_errors=True)
        shutil.copytree(source, store)
        os.sync()
        start = time.perf_counter()
        run()
        return time.perf_counter() - start

    command = [Path(sys.executable).with_name("medoc"), "gapfill", "--store", store]
    variables = os.environ | {"MEDOC_WORKERS": str(workers)}
    variables["PYTHONDONTWRITEBYTECODE"] = ""  # as an installed package has its own
    before = os.times()
    cold = on_a_copy(lambda: subprocess.run(command, env=variables, check=True, capture_output=True))
    busy = (sum(os.times()[2:4]) - sum(before[2:4])) / cold  # of the processes that have ended
    days = sorted(HeldDays(store, GAP_FREE).summaries)
    with using(Settings(store=store, workers=workers)):
        run_unrecorded(gapfill, days[0], days[1], force=True)
        warm = on_a_copy(lambda: run_unrecorded(gapfill))
    stop_pools()
    filled = HeldDays(store, GAP_FREE)
    return cold, warm, busy, [zlib.crc32(filled.read(name, days)) for name in ("CHL", "FILL_ERROR")]


def compare_workers(folder, own=None):
    sources = (
        {own: own}
        if own
        else {"Six days of the basin": f"{folder}/basin", "Three years of a bay": f"{folder}/bay"}
    )
    if not own:
        simulate(f"{folder}/basin", range(6))
        simulate(f"{folder}/bay", range(-3 * 365, 0), BAY)
    logging.disable(logging.INFO)
    for title, source in sources.items():
        alone, together = (by_the_clock(source, f"{folder}/copy", workers) for workers in (1, 2))
        assert alone[-1] == together[-1], "two workers gave other values than one"
        for way, slow, quick in zip(("command", "flow"), alone, together, strict=False):
            print(f"{title}, {way}: {quick:.1f} s over {slow:.1f} s is {quick / slow:.2f}")
        print(f"The command kept {alone[2]:.2f} cores busy with one worker, and {together[2]:.2f} with two.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:2] == ["--workers"]:
            compare_workers(folder, *sys.argv[2:3])
        else:
            main(f"{folder}/store", int(sys.argv[1]) if len(sys.argv) > 1 else 14, *sys.argv[2:3])
