"""Let a forced run of many days resume: the store notes when it began, until it has succeeded.

The same command then forces only the days that were made before that moment.
"""

from contextlib import suppress
from datetime import date, datetime

from medoc import clock
from medoc.planning.job import Job
from medoc.planning.parameters import digest, fingerprint_of


def forced_since(job: Job, days: list[date], dry_run: bool) -> datetime | None:
    """When an unfinished run of this same range began. If there was none, note that this one begins."""
    with suppress(ValueError):
        began = datetime.fromisoformat((job.store.read(_key(job, days)) or b"").decode())
        if began.tzinfo and began <= clock.now():
            return began
    if not dry_run:
        job.store.check_writable()
        job.store.write(_key(job, days), clock.now().isoformat().encode())
    return None


def note_finished(job: Job, days: list[date]) -> None:
    job.store.delete(_key(job, days))


def _key(job: Job, days: list[date]) -> str:
    """Where the start is noted. With other settings, sensors or inputs, a run starts afresh."""
    settings = job.settings
    alike = digest(
        fingerprint_of(job.processing), sorted(job.sources), settings.source, settings.olci_provider
    )
    return f"reports/forced/{job.line.name}-{days[0]}-{days[-1]}-{alike}"
