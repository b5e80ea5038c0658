"""Commit: write a day that has been made into its series, unless the rules object to it by then."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import medoc
from medoc.archive.archive import NewDay
from medoc.archive.days import HeldDays
from medoc.archive.withdrawal import hide_days_drawing_on
from medoc.geography.masks import coverage, holds_whole_basin
from medoc.planning.job import SeriesJob
from medoc.planning.rules import Objection
from medoc.records import DayRecord, DayReport, DaySummary
from medoc.steps import export
from medoc.steps.result import StepResult


@dataclass(frozen=True)
class MadeDay:
    record: DayRecord  # `commit` adds the count of cells, the coverage, the software and the run
    index: NDArray[np.int32]  # of its cells in the grid
    values: Mapping[str, NDArray[Any]]  # for each variable, one for each cell
    # Why it must not replace the day that is held at the moment of the commit, or None.
    objection: Callable[[DayRecord | None], Objection | None]


class Publication(StepResult):
    # The day as it was published, or why it was not: another run may have come first.
    result: DaySummary | Objection

    def enter_in(self, report: DayReport) -> None:
        super().enter_in(report)
        if isinstance(self.result, Objection):
            report.outcome, report.message = self.result.outcome, self.result.reason
        else:
            report.outcome, report.summary = "published", self.result


def earlier_attempt(job: SeriesJob, held: DayRecord | None) -> Publication | None:
    """The day as this run published it before a worker was lost; None if it did not."""
    if not (held and job.has_made(held)):
        return None
    job.archive.repair()  # the worker may have died before it had copied the day to the plain Zarr
    return Publication(result=held.summary())


def commit(job: SeriesJob, days: Sequence[MadeDay]) -> list[Publication]:
    """Write the days in one commit. The rules are asked about each of them inside it."""
    archive = job.archive
    if job.is_first_run:  # a store that vanishes under any other run must not be made anew
        archive.ensure(job.grid)
    new = [NewDay(_provenance(job, day), day.index, day.values, day.objection) for day in days]
    for day in days:
        export.mark_due(job, day.record.date)
    refusals = archive.write_days(new, job.first_planned)
    if source := job.series.made_from:
        # A bucket has no lock, so a day may have been withdrawn between the rules' answer and the commit.
        drawn_on = {near for day in days for near in day.record.drawn_on}
        hide_days_drawing_on(archive, HeldDays(job.store, source).withdrawn & drawn_on)
    results = (refusals.get(day.provenance.date) or day.provenance.summary() for day in new)
    return [Publication(result=Objection("kept", why) if isinstance(why, str) else why) for why in results]


def _provenance(job: SeriesJob, made: MadeDay) -> DayRecord:
    return made.record.model_copy(
        update={
            "cells": len(made.index),
            "coverage": coverage(made.index, job.grid),
            "whole_basin": holds_whole_basin(job.grid),
            "software": f"medoc {medoc.__version__}",
            "run": job.run,
        }
    )
