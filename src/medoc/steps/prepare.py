"""Prepare: from one granule's file to its clean cells on the grid, which wait in the scratch area."""

from pathlib import Path

from medoc.cells import Cells
from medoc.errors import GranuleError
from medoc.granules import OC_CCI, Granule
from medoc.planning.job import Job
from medoc.planning.parameters import digest, fingerprint_of
from medoc.providers.folder import PARTS, checksum_of
from medoc.records import GranuleRecord
from medoc.sensors import SENSORS
from medoc.steps import scratch
from medoc.steps.result import StepResult


class PreparedGranule(StepResult):
    key: str
    record: GranuleRecord
    wavelengths: tuple[float, ...]


def prepared_key(job: Job, granule: Granule) -> str:
    """Where the granule's cells are kept. No later step's settings count, so changing those reuses them."""
    identity = digest(fingerprint_of(job.processing, "prepare"), granule.name, granule.revision, job.grid)
    return scratch.key_for(job.day_of(granule), "granule", identity)


def already_prepared(job: Job, granule: Granule) -> PreparedGranule | None:
    return None if job.force else scratch.find_note(job.store, prepared_key(job, granule), PreparedGranule)


def prepare(job: Job, granule: Granule, path: Path) -> PreparedGranule:
    """Read, clean and grid one granule."""
    try:
        # A partial copy's checksum would be that of no granule.
        checksum = granule.checksum or ("" if path.suffix == PARTS else checksum_of(path, granule.revision))
    except OSError as error:
        raise GranuleError(f"{path} cannot be read: {error.strerror}. Mend or remove the file.") from None
    if granule.sensor == OC_CCI:
        from medoc.readers.occci import read_occci

        merged = read_occci(path, job.grid, job.settings.reject_negative)
        cells, sensor_mask, wavelengths = merged.cells, merged.sensor_mask, tuple(merged.wavelengths)
        record = _record(granule, checksum, cells, merged.in_region, merged.version)
        record.simulated = merged.simulated
    else:
        from medoc.steps.swath import prepare_granule

        swath = prepare_granule(path, granule, job.grid, job.settings)
        cells, sensor_mask, wavelengths = swath.cells, None, SENSORS[granule.sensor].bands
        record = _record(granule, checksum, cells, swath.in_region, swath.version)
        record.simulated, record.brdf_corrected = swath.simulated, swath.brdf_corrected
        record.counts, record.steps = swath.counts, swath.steps
    prepared = PreparedGranule(key=prepared_key(job, granule), record=record, wavelengths=wavelengths)
    scratch.save(job.store, prepared.key, cells, sensor_mask)
    scratch.save_note(job.store, prepared.key, prepared)
    return prepared


def _record(granule: Granule, checksum: str, cells: Cells, in_region: bool, version: str) -> GranuleRecord:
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
