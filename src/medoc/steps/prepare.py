"""Prepare: from one granule's file to its clean cells on the grid, which wait in the scratch area."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from medoc.cells import Cells
from medoc.errors import GranuleError
from medoc.granules import Granule
from medoc.planning.job import Job
from medoc.planning.parameters import digest, fingerprint_of
from medoc.providers.folder import PARTS, checksum_of
from medoc.quality import IN_WORDS, Flags, Quality, is_rejected
from medoc.records import GranuleRecord
from medoc.sensors import SENSORS
from medoc.steps import scratch
from medoc.steps.result import StepResult


class ReadGranule(StepResult):
    record: GranuleRecord


class PreparedGranule(ReadGranule):
    key: str
    wavelengths: tuple[float, ...]
    flags_key: str


def prepared_key(job: Job, granule: Granule) -> str:
    """Where the granule's cells are kept. No later step's settings count, so changing those reuses them."""
    identity = digest(fingerprint_of(job.processing, "prepare"), granule.name, granule.revision, job.grid)
    return scratch.key_for(job.day_of(granule), "granule", identity)


def already_prepared(job: Job, granule: Granule) -> PreparedGranule | None:
    earlier = None if job.force else scratch.find_note(job.store, prepared_key(job, granule), PreparedGranule)
    return earlier if earlier and scratch.has_arrays(job.store, earlier.flags_key) else None


def prepare(job: Job, granule: Granule, path: Path) -> PreparedGranule:
    """Read, clean and grid one granule."""
    from medoc.steps.swath import prepare_granule

    checksum = checksum_for(granule, path)
    swath = prepare_granule(path, granule, job.grid, job.settings)
    cells, wavelengths = swath.cells, SENSORS[granule.sensor].bands
    record = granule_record(granule, checksum, cells, swath.in_region, swath.version)
    record.simulated, record.brdf_corrected = swath.simulated, swath.brdf_corrected
    record.counts, record.steps = swath.counts, swath.steps
    flags = swath.flags
    if record.status == "empty":
        record.reason += _commonest_reasons(flags)
        record.clear_sky = bool(is_rejected(flags).sum() > Quality.CLOUD.among(flags).sum())
    key = prepared_key(job, granule)
    prepared = PreparedGranule(key=key, record=record, wavelengths=wavelengths, flags_key=f"{key}.flags")
    # A cell that keeps its spectrum to the end sheds this again. One that a later step loses has its reason.
    flags[cells.index] |= np.uint16(Quality.BAD_SPECTRUM)
    # As runs of equal cells, which take a small part of the map's room.
    starts = np.append(0, np.flatnonzero(flags[1:] != flags[:-1]) + 1)
    lengths = np.diff(starts, append=len(flags)).astype(np.int32)
    scratch.save_arrays(job.store, prepared.flags_key, {"flags": flags[starts], "lengths": lengths})
    scratch.save(job.store, prepared.key, cells)
    scratch.save_note(job.store, prepared.key, prepared)
    return prepared


def checksum_for(granule: Granule, path: Path) -> str:
    try:
        # A partial copy's checksum would be that of no granule.
        return granule.checksum or ("" if path.suffix == PARTS else checksum_of(path, granule.revision))
    except OSError as error:
        raise GranuleError(f"{path} cannot be read: {error.strerror}. Mend or remove the file.") from None


def flags_of(job: Job, granules: Sequence[PreparedGranule]) -> Flags:
    """For each of the grid's cells, the bits of QUALITY that any of the granules gave it."""
    flags = np.zeros(job.grid.size, np.uint16)
    for granule in granules:
        runs = scratch.load_arrays(job.store, granule.flags_key)
        values, lengths = runs["flags"], runs["lengths"]
        # The first and the last run are mostly the long ones, south and north of the swath.
        told = slice(int(values[0] == 0), len(values) - int(values[-1] == 0))
        own = np.repeat(values[told], lengths[told])
        flags[lengths[: told.start].sum() :][: len(own)] |= own
    return flags


def _commonest_reasons(flags: Flags) -> str:
    raised = flags[flags != 0]
    shares = {flag: flag.among(raised).mean() for flag in ~Quality.SHALLOW_IN_GRANULE} if len(raised) else {}
    common = sorted((flag for flag in shares if shares[flag] >= 0.1), key=lambda flag: -shares[flag])
    return "".join(f"; {IN_WORDS[flag]} {100 * shares[flag]:.0f} %" for flag in common)


def granule_record(
    granule: Granule, checksum: str, cells: Cells, in_region: bool, version: str
) -> GranuleRecord:
    return GranuleRecord(
        name=granule.name,
        sensor=granule.sensor,
        start=granule.start,
        status="used" if len(cells) else "empty" if in_region else "outside",
        reason="" if len(cells) else "no clear water" if in_region else "no pixel in the region",
        version=granule.version or version,
        revision=granule.revision,
        checksum=checksum,
        cells=len(cells),
    )
