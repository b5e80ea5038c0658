"""`medoc doctor --online`: ask each collection for its newest granule, then download and read one."""

import logging
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from pkgutil import resolve_name

from medoc import clock
from medoc.errors import MedocError
from medoc.granules import GRIDDED, Granule
from medoc.grid import Grid
from medoc.monitoring.check import Check, Verdict
from medoc.planning import fleet
from medoc.planning.job import Job
from medoc.planning.notices import notice_of
from medoc.providers.catalogue import search, survey
from medoc.providers.download import fetch
from medoc.providers.logins import Logins
from medoc.series import Line, lines
from medoc.settings import Settings

log = logging.getLogger(__name__)

# Every sensor passes over any box within these few days.
_DAYS_OF_A_PASS = 4


def check_providers(settings: Settings, grid: Grid) -> Iterator[Check]:
    """A check for each line and sensor. Nothing is kept, and nothing is taken from the download cache."""
    logins, today = Logins(), clock.today()
    asked: set[tuple[str, bool]] = set()
    told: set[str] = set()
    for line in lines().values():
        for sensor in Job.open(line.name, settings).sources if line.input_setting else settings.sensors:
            current = sensor in GRIDDED or fleet.in_service(sensor, today, settings)
            if (sensor, line.near_real_time) in asked or (line.near_real_time and not current):
                continue
            asked.add((sensor, line.near_real_time))
            log.info("Asking for %s's granules of %s.", line.mode, sensor)
            # A fault that only a backfill would meet does not fail an installation.
            is_routine = line.name in settings.schedules if sensor in GRIDDED else current
            failure: Verdict = "FAILED" if is_routine else "warning"
            said: list[str] = []
            try:
                verdict = _check(line, sensor, grid, settings, logins, said)
            except MedocError as error:
                verdict = "FAILED"
                said.append("It fails for the same reason as above." if str(error) in told else str(error))
                told.add(str(error))
            if said:
                yield Check(
                    line.name, failure if verdict == "FAILED" else verdict, f"{sensor}: {' '.join(said)}"
                )


def _check(
    line: Line, sensor: str, grid: Grid, settings: Settings, logins: Logins, said: list[str]
) -> Verdict:
    """Adds a sentence to `said` for each thing that it learns, so that a later error does not lose them."""
    surveyed = survey(sensor, line.near_real_time, settings, grid.box)
    if surveyed is None:
        return "ok"
    notice = None if sensor in GRIDDED else notice_of(line, sensor, surveyed, clock.today(), settings)
    if surveyed.newest is None:
        said.append(notice.message if notice else f"{surveyed} holds no granule. Runs go on without it.")
        return "FAILED" if notice else "warning"
    said.append(f"The newest granule of {surveyed} is of {surveyed.newest.day}.")
    said += [notice.message] if notice else []
    first = surveyed.newest.day - timedelta(days=0 if sensor in GRIDDED else _DAYS_OF_A_PASS)
    near = search(sensor, first, surveyed.newest.day, grid.box, line.near_real_time, settings)
    said.append(_download_and_read(near[-1] if near else surveyed.newest, grid, settings, logins))
    return "warning" if notice else "ok"


def _download_and_read(granule: Granule, grid: Grid, settings: Settings, logins: Logins) -> str:
    from medoc.steps.swath import prepare_granule

    with tempfile.TemporaryDirectory(prefix="medoc-doctor-") as folder:
        uncached = settings.model_copy(update={"cache_dir": Path(folder)})
        if granule.gridded:
            (read,) = resolve_name(granule.gridded.reader)([granule], grid, uncached)
            if isinstance(read, MedocError):
                raise read
            cells = read.cells
        else:
            with fetch(granule, grid.box, uncached, logins) as path:
                cells = prepare_granule(path, granule, grid, settings).cells
    return f"Downloaded and read {granule.name}, which has {len(cells):,} clear cells in the region."
