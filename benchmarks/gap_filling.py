"""The CPU time and memory of filling a range of days on the full Mediterranean grid, and the fill's error.
Then those of the same days' primary production, from global maps of the producers' sizes.

    python benchmarks/gap_filling.py [DAYS [PICTURE.png]]

The sea and its clouds are simulated, with 55 % cloud and noise of 0.02 in log10. The picture has the observed
days beside the filled.
"""

import resource
import sys
import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.filling.constants import DAYS_AFTER, DAYS_BEFORE
from medoc.filling.fill import logarithms
from medoc.geography.masks import land_mask
from medoc.grid import MEDITERRANEAN as GRID
from medoc.grid import Box
from medoc.planning.job import following_job
from medoc.records import DayRecord
from medoc.series import GAP_FREE, LIGHT, PRODUCTIVITY
from medoc.settings import Settings
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.outside_files import write_light, write_temperature
from medoc.simulator.sea import constituents
from medoc.steps.batch import make_batch
from medoc.steps.following import Following

FIRST = date(2024, 3, 1)
SEA = ~land_mask(GRID)
LATITUDE, LONGITUDE = (
    np.broadcast_to(one, GRID.shape)[SEA].astype(np.float32)
    for one in (GRID.latitudes[:, None], GRID.longitudes)
)


def true_sea(number):
    noise = np.random.default_rng(number).standard_normal(len(LATITUDE), np.float32)
    return logarithms(constituents(LATITUDE, LONGITUDE, FIRST + timedelta(number))[0]) + 0.02 * noise


def observed(number):
    noon = datetime(FIRST.year, FIRST.month, FIRST.day, 12, tzinfo=UTC) + timedelta(number)
    return np.where(cloud_cover(0.55, GRID.box, noon, 0)(LATITUDE, LONGITUDE), np.nan, true_sea(number))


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


def simulate(store, count):
    archive, index = Archive(store), np.flatnonzero(SEA).astype(np.int32)
    archive.ensure(GRID)
    for number in range(count):
        chl = 10 ** observed(number)
        clear, day = np.isfinite(chl), FIRST + timedelta(number)
        record = DayRecord(date=day, mode="DT", fingerprint="", made_at=datetime.now(UTC), simulated=True)
        archive.write_day(
            record, index[clear], {"CHL": chl[clear], "CHL_UNCERTAINTY": 0.2 + 0.01 * chl[clear]}
        )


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
        pool.apply(simulate, (store, numbers.stop + DAYS_AFTER))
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(f"{folder}/store", int(sys.argv[1]) if len(sys.argv) > 1 else 14, *sys.argv[2:3])
