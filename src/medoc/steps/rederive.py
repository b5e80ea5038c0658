"""Derive again: a held day's products from its stored reflectance, with no granule."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from medoc import clock
from medoc.archive.days import HeldDays
from medoc.calibration.agreement import correction_in
from medoc.cells import Cells
from medoc.planning.job import Job
from medoc.planning.parameters import fingerprint_of, with_edition
from medoc.planning.processing import Processing
from medoc.planning.rules import Objection
from medoc.quality import Flags
from medoc.records import DayRecord, DayReport
from medoc.steps.commit import MadeDay
from medoc.steps.day_by_day import DayByDay
from medoc.steps.derive import Level, products_of, qaa_failures, quality_index_note
from medoc.steps.merge_facts import QUALITY_INDEX

_STEP = "products from the stored Rrs"
_REPLACED = Objection("kept", "another run has changed it meanwhile")


class Rederiving:
    """A day's granules and its merge stay in its provenance as they were."""

    stage = "derive"

    def __init__(self, job: Job, plans: object) -> None:
        self._job, self._days, self._staleness = job, HeldDays(job.store, job.series), job.staleness()
        self._maps = DayByDay(self._days)

    def make(self, report: DayReport) -> MadeDay | Objection:
        held = self._days.provenance(report.date)
        if held and held.mode == self._job.mode and (processing := self._staleness.once_derived(held)):
            return _derived_again(self._job, self._maps, held, processing)
        return _REPLACED


def _derived_again(job: Job, days: DayByDay, held: DayRecord, processing: Processing) -> MadeDay:
    day = held.date
    level = Level(held.sensors, correction_in(held.processing), held.edition)
    products, no_quality_index = products_of(job, day, *_stored_spectra(days, day), level)
    index = products.pop("index")
    steps = [step for step in held.steps if step not in (QUALITY_INDEX, "products", _STEP)]
    skipped = {step: why for step, why in held.skipped.items() if step != QUALITY_INDEX}
    done, left_out = quality_index_note(job, products, no_quality_index)
    record = held.model_copy(
        update={
            "fingerprint": with_edition(fingerprint_of(processing), held.edition),
            "processing": processing.description,
            "made_at": clock.now(),
            "steps": [*steps, *done, _STEP],
            "skipped": skipped | left_out,
            "qaa_failures": held.qaa_failures | {"merged": qaa_failures(products)},
        }
    )

    return MadeDay(record, index, products, lambda now: None if now == held else _REPLACED)


def _stored_spectra(days: DayByDay, day: date) -> tuple[Cells, NDArray[np.int32], Flags]:
    cells = days.spectra(day)
    flags = days.read("QUALITY", day).ravel().astype(np.uint16)  # with what only the granules knew
    return cells, days.read("SENSORMASK", day).ravel()[cells.index], flags
