"""Derive again: a held day's products from its stored reflectance, with no granule."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

import medoc
from medoc import clock
from medoc.archive.view import View
from medoc.cells import Cells
from medoc.geography.masks import coverage, holds_whole_basin
from medoc.planning.job import Job
from medoc.planning.parameters import edition_of, fingerprint_of, with_edition
from medoc.planning.rules import Objection
from medoc.records import DayRecord
from medoc.steps import export
from medoc.steps.derive import products_of
from medoc.steps.merge import QUALITY_INDEX, SWITCHED_OFF
from medoc.steps.publish import Publication
from medoc.variables import RRS_VARIABLES

_STEP = "products from the stored Rrs"
_REPLACED = "another run has changed it meanwhile"


def rederive(job: Job, day: date) -> Publication:
    """Replace the day in one commit. Its granules and its merge stay in its provenance as they were."""
    view = View(job.store, job.series)
    held = view.record(day)
    if held is None or held.mode != job.mode:
        return Publication(result=Objection("kept", _REPLACED))
    processing = job.staleness().once_derived(held)
    if processing is None:  # as after an attempt that made its commit, and then died
        job.archive.repair()
        return Publication(result=held.summary())

    products, no_quality_index = products_of(job, day, *_stored_spectra(view, day))
    index = products.pop("index")
    steps = [step for step in held.steps if step not in (QUALITY_INDEX, "products", _STEP)]
    skipped = {step: why for step, why in held.skipped.items() if step != QUALITY_INDEX}
    has_quality_index = any(name.startswith("QI_") for name in products)
    if not (has_quality_index or no_quality_index):
        no_quality_index = (
            "no climatology of this day is in use" if job.settings.quality_index else SWITCHED_OFF
        )
    record = held.model_copy(
        update={
            "fingerprint": with_edition(fingerprint_of(processing), edition_of(held)),
            "processing": processing.description,
            "made_at": clock.now(),
            "software": f"medoc {medoc.__version__}",
            "cells": len(index),
            "coverage": coverage(index, job.grid),
            "whole_basin": holds_whole_basin(job.grid),
            "steps": [*steps, *[QUALITY_INDEX] * has_quality_index, _STEP],
            "skipped": skipped | ({QUALITY_INDEX: no_quality_index} if no_quality_index else {}),
            "qaa_failures": held.qaa_failures | {"merged": int(np.isnan(products["BBP443"]).sum())},
        }
    )

    def unless_replaced(now: DayRecord | None) -> str | None:
        return None if now == held else _REPLACED

    export.mark_due(job, day)
    refusal = job.archive.write_day(record, index, products, unless_replaced)
    return Publication(result=Objection("kept", refusal) if refusal else record.summary())


def _stored_spectra(view: View, day: date) -> tuple[Cells, NDArray[np.int32]]:
    cells = Cells.from_maps([view.read(name, [day]) for name in RRS_VARIABLES])
    return cells, view.read("SENSORMASK", [day]).ravel()[cells.index]
