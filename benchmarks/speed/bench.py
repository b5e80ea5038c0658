"""What the parts of one run share: the simulated granules, a working folder, and the baselines' times."""

import json
import shutil
import statistics
import sys
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import h5py

from medoc.archive.reports import recent_reports
from medoc.readers.hdf5 import text
from medoc.storage.store import Store
from speed.measuring import CORES, measure, row

DAY = date(2024, 5, 25)
TEN_DAYS = [DAY + timedelta(offset) for offset in range(10)]
_STAGES = ("prepare", "shift", "merge", "derive", "publish", "check")
_SMALL_BOX = "--bbox=17,34,20,37"


class Bench:
    def __init__(self, granules, fleet, work, years=None):
        self._granules, self._fleet, self.work, self.years = granules, fleet, work, years
        self._baselines = {}
        self._warm_for = set()

    @cached_property
    def day(self):
        """The folder of the three sensors' day."""
        from medoc.simulator.granules import write_full_day

        return simulated_once(self._granules, lambda folder: write_full_day(folder, DAY))

    @cached_property
    def fleet(self):
        """The folder of the whole fleet's day."""
        from medoc.simulator.fleet import write_fleet_day

        return simulated_once(self._fleet, lambda folder: write_fleet_day(folder, DAY))

    @cached_property
    def ten_days(self):
        return repeated(self.day, self.work / "ten-days")

    def baseline(self, way, folder):
        """The seconds that `baselines.py` takes, in a process of its own."""
        if (way, folder) not in self._baselines:
            run = measure([Path(__file__).with_name("baselines.py"), way, folder])
            for name, seconds in json.loads(run.output.splitlines()[-1]).items():
                self._baselines[name, folder] = seconds
        return self._baselines[way, folder]

    def medoc(self, *words, cores=CORES, **variables):
        return measure(["-m", "medoc", *words], cores, NUMBA_CACHE_DIR=str(self.work / "numba"), **variables)

    def new_store(self):
        shutil.rmtree(store := self.work / "store", ignore_errors=True)
        return store

    def warm_up(self, source):
        """Have numba compile what these granules need, on a small box."""
        if source not in self._warm_for:
            self.medoc("run", "dt", "--source", source, "--store", self.new_store(), _SMALL_BOX)
        self._warm_for.add(source)


def simulated_once(folder, write):
    if not (folder / "done").exists():
        print(f"Simulating granules into {folder}, once.", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        write(folder)
        (folder / "done").touch()
    for path in folder.rglob("*.nc"):  # so that nobody pays for the disk
        path.read_bytes()
    return folder


def repeated(day_folder, folder, days=TEN_DAYS, pattern="*.nc"):
    """Copies of the same granules as these days. Each is dated inside too, or it would be refused."""
    folder.mkdir()
    for path in day_folder.glob(pattern):
        for day in days:
            copy = shutil.copyfile(path, folder / path.name.replace(f"{DAY:%Y%m%d}", f"{day:%Y%m%d}"))
            with h5py.File(copy, "r+") as file:
                if "time" in file:  # of OC-CCI, in days
                    file["time"][0] += (day - DAY).days
                else:
                    start = text(file, "time_coverage_start").replace(str(DAY), str(day))
                    file.attrs.update(product_name=copy.name, time_coverage_start=start)
    return folder


def days_made(store, count):
    """The newest run's days. A run that made fewer than it was given would look quick, so it ends ours."""
    days = [day for day in recent_reports(Store(store))[0].days if day.outcome == "published"]
    if len(days) != count:
        sys.exit(f"The run published {len(days)} days of {count}.")
    return days


def stages_row(days):
    medians = {stage: statistics.median(day.seconds[stage] for day in days) for stage in _STAGES}
    row("Seconds of a worker", ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in medians.items()))
