"""What a change of algorithm asks for, and no granule: a new climatology, and held days derived again."""

import logging
from collections.abc import Collection, Sequence
from datetime import date
from functools import partial
from typing import Any

from medoc.calibration.current import DamagedCalibration, pointed_at
from medoc.calibration.manifest import read_manifest
from medoc.calibration.pieces import Piece, has_other_days, outdated_climatology, rebuild_climatology
from medoc.flows.batches import BatchSize, make_in_batches
from medoc.flows.writing import begin, check_means
from medoc.planning.job import Job
from medoc.records import DayReport, RunReport
from medoc.series import DEFAULT_SERIES
from medoc.settings import Settings
from medoc.steps.rederive import Rederiving
from medoc.steps.sample import open_job
from medoc.storage.store import Store
from medoc.tasks.calibrate import build

log = logging.getLogger(__name__)

# Each takes some hundreds of megabytes, however many years there are.
_PIECES_AT_ONCE, _PIECES_AT_ONCE_ON_A_CLUSTER = 4, 16


def derive_again(job: Job, days: Collection[date], dry_run: bool) -> list[DayReport]:
    if dry_run or not days:
        what = "would be derived again from its stored Rrs"
        return [DayReport(date=day, outcome="planned", message=what) for day in days]
    begin(job)
    reports = list(make_in_batches(job, Rederiving, dict.fromkeys(days), BatchSize()))
    for report in reports:
        if report.outcome == "published":
            report.message = "products derived again from the stored Rrs"
    return reports


def update_climatology(settings: Settings, report: RunReport, dry_run: bool) -> bool:
    """Rebuild the climatology from its samples if other algorithms made it. Gives whether they did."""
    job = Job.open(DEFAULT_SERIES.lines[0].name, settings)
    outdated = outdated_climatology(job.store, job.grid, job.settings)
    if outdated and dry_run:
        report.warnings.append(
            f"The climatology of calibration {outdated.id} would be rebuilt from its samples."
        )
    elif outdated:
        check_means(job)
        rebuilt = rebuild_climatology(job.store, outdated, job.settings, partial(build_pieces, job))
        log.info("The climatology is rebuilt with the algorithms in force, as calibration %s.", rebuilt.id)
    return outdated is not None


def follow_withdrawals(settings: Settings, report: RunReport) -> None:
    """Keep a climatology that was made from a series to those of its days that are not withdrawn."""
    store = Store(settings.store)
    try:
        manifest = read_manifest(store, current) if (current := pointed_at(store)) else None
    except DamagedCalibration:  # it serves no reader, and must not keep a day from being withdrawn
        return
    if manifest and has_other_days(store, manifest):
        log.info("The climatology is made again. If this is interrupted, `medoc calibrate` resumes it.")
        job = open_job(settings)
        rebuild_climatology(store, manifest, job.settings, partial(build_pieces, job), same_algorithms=True)
        report.notes.append("The climatology is made again. `medoc reprocess --derive-only` updates QI_*")


def build_pieces(job: Job, pieces: Sequence[Piece]) -> list[Any]:
    at_once = _PIECES_AT_ONCE_ON_A_CLUSTER if job.settings.dask_address else _PIECES_AT_ONCE
    futures, results = [build.submit(job, piece) for piece in pieces[:at_once]], []
    for number, piece in enumerate(pieces):
        results.append(futures[number].result())
        log.info("calibrate  [%d/%d] %s", number + 1, len(pieces), piece.name)
        futures += [build.submit(job, later) for later in pieces[len(futures) : len(futures) + 1]]
    return results
