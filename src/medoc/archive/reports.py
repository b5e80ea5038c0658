"""The reports of past runs, and what `medoc verify` last found.

The newest few hundred reports are kept, and the last of each flow for ever.
"""

import re
import uuid
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from pydantic import BaseModel, ValidationError

from medoc import clock
from medoc.errors import StoreError
from medoc.records import RunReport, Verification
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store

REPORTS_KEPT = 500
_RUNS, _LAST = "reports/runs/", "reports/last/"
_VERIFICATION = "reports/verify.json"


class LastRun(BaseModel):
    last: RunReport
    last_success: datetime | None = None
    failures_in_a_row: int = 0


def write_report(store: Store, report: RunReport) -> None:
    store.check_ours()
    flow = re.sub(r"[^\w-]", "_", report.flow)
    ended = report.finished_at.astimezone(UTC)
    key = f"{_RUNS}{ended:%Y%m%dT%H%M%S.%f}-{flow}-{uuid.uuid4().hex[:8]}.json"
    store.write(key, report.model_dump_json().encode())

    last_key = f"{_LAST}{flow}.json"
    if not report.is_idle_backfill:
        store.update(last_key, lambda held: _after(_readable(held), report).model_dump_json().encode())
    for entry in store.list(_RUNS)[:-REPORTS_KEPT]:
        store.delete(entry.key)


def recent_reports(store: Store, limit: int = 50) -> list[RunReport]:
    """Newest first."""
    keys = [stored.key for stored in store.list(_RUNS)[::-1][:limit]]
    return [report for report in in_parallel(partial(_read_report, store), keys) if report]


def newest_report_key(store: Store) -> str | None:
    """The newest report's name: a cheap way to tell whether any run has ended since the last look."""
    return max((stored.key for stored in store.list(_RUNS)), default=None)


def last_runs(store: Store) -> dict[str, LastRun]:
    """The last run of each flow that has ever run, by the flow's name."""
    keys = [stored.key for stored in store.list(_LAST) if stored.key.endswith(".json")]
    runs = in_parallel(lambda key: _last_run(store, key, store.read(key)), keys)
    return {run.last.flow: run for run in runs if run}


def last_verification(store: Store) -> Verification | None:
    """None if the store was never verified."""
    data = store.read(_VERIFICATION)
    try:
        return None if data is None else Verification.model_validate_json(data)
    except ValidationError:
        raise StoreError(f"{store.url(_VERIFICATION)} is damaged. `medoc verify` writes it anew.") from None


def save_verification(store: Store, verification: Verification) -> None:
    store.write(_VERIFICATION, verification.model_dump_json().encode())


def _readable(data: bytes | None) -> LastRun | None:
    """A damaged note of the last run gives way to the run that has just ended."""
    with suppress(ValidationError):
        return LastRun.model_validate_json(data or b"")
    return None


def _after(held: LastRun | None, report: RunReport) -> LastRun:
    success = report.finished_at if report.succeeded else None
    # A time in the future came from a wrong clock, and must not hide every later run.
    if held and report.finished_at < held.last.finished_at <= clock.now():
        latest = max(filter(None, (success, held.last_success)), default=None)
        return held.model_copy(update={"last_success": latest})
    if success:
        return LastRun(last=report, last_success=success)
    before = held or LastRun(last=report)
    return LastRun(
        last=report, last_success=before.last_success, failures_in_a_row=before.failures_in_a_row + 1
    )


def _read_report(store: Store, key: str) -> RunReport | None:
    """One run's report. None if it was pruned since it was listed."""
    data = store.read(key)
    try:
        return None if data is None else RunReport.model_validate_json(data)
    except ValidationError:
        named = re.search(r"(\d{8}T\d{6}\.\d{6})-(.+)-\w+\.json$", key)
        if not named:  # not a file of ours
            return None
        return _unreadable(store, key, named[2], datetime.strptime(f"{named[1]}Z", "%Y%m%dT%H%M%S.%f%z"))


def _last_run(store: Store, key: str, data: bytes | None) -> LastRun | None:
    try:
        return None if data is None else LastRun.model_validate_json(data)
    except ValidationError:
        flow = key.removeprefix(_LAST).removesuffix(".json")
        written = min((stored.modified for stored in store.list(key)), default=clock.now())
        return LastRun(last=_unreadable(store, key, flow, written), failures_in_a_row=1)


def _unreadable(store: Store, key: str, flow: str, at: datetime) -> RunReport:
    """A report that cannot be read counts as a failed run, since it may have told of one."""
    error = f"The report {store.url(key)} is damaged, so how this run ended is not known. Run {flow} again."
    return RunReport(flow=flow, started_at=at, finished_at=at, errors=[error])
