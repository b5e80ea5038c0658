"""Make Level-3 days from gridded reflectance. It comes corrected and merged, so it is only shifted."""

from collections.abc import Iterator, Sequence
from pkgutil import resolve_name

import numpy as np

from medoc.cells import Cells
from medoc.errors import DayAbsent, MedocError
from medoc.geography.masks import coverage
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan, Objection
from medoc.quality import Quality
from medoc.readers.gridded import GriddedDay
from medoc.records import DayRecord, DayReport
from medoc.steps.batch import explained
from medoc.steps.commit import MadeDay
from medoc.steps.derive import Level, products_of, quality_index_note
from medoc.steps.merge_facts import MergeFacts
from medoc.steps.prepare import ReadGranule, granule_record
from medoc.steps.publish import level_3_day
from medoc.steps.review import review
from medoc.steps.shift import shifted_spectra


class FromGridded:
    stage = "derive"

    def __init__(self, job: Job, plans: Sequence[DayPlan]) -> None:
        self._job, self._held = job, job.held
        self._days = zip(plans, _read(job, plans), strict=False)

    def make(self, report: DayReport) -> MadeDay | Objection:
        job, (plan, read) = self._job, next(self._days)
        held, (file,) = self._held.provenance(plan.day), plan.granules
        if isinstance(read, DayAbsent):
            return Objection("kept" if held else "not delivered", str(read))
        is_accepted = job.force or (
            held and any(old.revision == file.revision for old in held.granule_records)
        )
        if isinstance(read, GriddedDay) and read.hole and not is_accepted:
            remedy = "download it again, or give --force if you blanked it yourself"
            return Objection("kept" if held else "not delivered", f"{read.hole}: {remedy}")
        if isinstance(read, GriddedDay) and read.is_blank and _has_values_to_keep(job, held, read.version):
            return Objection("kept", "the day is blank all over its new file; --force takes that for cloud")
        attempt: ReadGranule | MedocError
        if isinstance(read, GriddedDay):
            record = granule_record(
                file, file.checksum or read.checksum, read.cells, read.in_region, read.version
            )
            record.simulated = read.simulated
            if read.covered is not None:  # so that a final day with more cloud is no smaller a delivery
                record.counts = {"pixels": read.covered}
            attempt = ReadGranule(record=record)
        else:
            attempt = read
        reviewed = review(job, plan, [attempt], held)
        reviewed.enter_in(report)
        if reviewed.objection:
            return reviewed.objection
        assert isinstance(read, GriddedDay)

        rrs, failed = shifted_spectra(read.cells.values, read.wavelengths, job.settings)
        kept = np.isfinite(rrs[0])
        cells = Cells(read.cells.index, rrs).where(kept)
        flags = np.zeros(job.grid.size, np.uint16) if read.flags is None else read.flags
        flags[read.cells.index] = Quality.BAD_SPECTRUM  # which a cell sheds again if it gets its products
        level = Level(edition=job.edition_of(plan.granules))
        products, no_quality_index = products_of(job, plan.day, cells, read.sensor_mask[kept], flags, level)
        steps, skipped = quality_index_note(job, products, no_quality_index)
        facts = MergeFacts(
            steps=steps,
            skipped=skipped,
            differences={},
            sensor_coverage={file.sensor: coverage(cells.index, job.grid)},
            qaa_failures={file.sensor: int(failed.sum())},
        )
        made = level_3_day(job, plan, reviewed.granules, facts, products, held)
        made.record.credit = read.credit
        return made


def _has_values_to_keep(job: Job, held: DayRecord | None, version: str) -> bool:
    """Another version may rightly see nothing, and must not leave a day of the old one in the series."""
    stated = version.partition("_")[0]  # two downloads that state none may be of one
    is_alike = held and any(old.version.partition("_")[0] == stated for old in held.granule_records)
    return bool(held and held.cells and is_alike and not job.force)


def _read(job: Job, plans: Sequence[DayPlan]) -> Iterator[GriddedDay | MedocError]:
    """One result for each plan.

    An error that the reader raises on purpose, as for a service that is down, is that of every day that is
    left. After an unforeseen one, nothing tells which day caused it, so the rest are read one by one.
    """
    assert job.gridded
    read_days, done = resolve_name(job.gridded.reader), 0
    try:
        for day in read_days([plan.granules[0] for plan in plans], job.grid, job.settings):
            done += 1
            yield day
    except MedocError as error:
        yield from [error] * (len(plans) - done)
    except Exception as error:
        if len(plans) == 1:
            yield MedocError(explained(error, plans[0].day))
        else:
            for plan in plans[done:]:
                yield from _read(job, [plan])
