"""The reports of past runs, and what `medoc verify` last found.

The newest few hundred reports are kept, and the last of each flow for ever.
"""

import re
import uuid
from datetime import UTC, datetime
from functools import partial

from pydantic import BaseModel

from medoc import clock
from medoc.errors import StoreError
from medoc.records import RunReport, Verification, parsed
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store, StoredObject

REPORTS_KEPT = 500
_RUNS, _LAST = "reports/runs/", "reports/last/"
_VERIFICATION = "reports/verify.json"


class LastRun(BaseModel):
    last: RunReport
    last_success: datetime | None = None
    failures_in_a_row: int = 0

    def with_failure(self, report: RunReport) -> "LastRun":
        return self.model_copy(update={"last": report, "failures_in_a_row": self.failures_in_a_row + 1})


def write_report(store: Store, report: RunReport) -> None:
    store.check_ours()
    flow = re.sub(r"[^\w-]", "_", report.flow)
    ended = report.finished_at.astimezone(UTC)
    key = f"{_RUNS}{ended:%Y%m%dT%H%M%S.%f}-{flow}-{uuid.uuid4().hex[:8]}.json"
    store.write(key, report.model_dump_json().encode())

    def noted(stored: bytes | None) -> bytes:
        # A damaged note of the last run gives way to the run that has just ended.
        return _after(parsed(LastRun, stored), report).model_dump_json().encode()

    if not report.is_idle_backfill:
        store.update(f"{_LAST}{flow}.json", noted)
    store.delete_all(stored.key for stored in store.list(_RUNS)[:-REPORTS_KEPT])


def recent_reports(store: Store, limit: int = 50) -> list[RunReport]:
    """Newest first."""
    keys = [stored.key for stored in store.list(_RUNS)[::-1][:limit]]
    return [report for report in in_parallel(partial(_read_report, store), keys) if report]


def newest_report_key(store: Store) -> str | None:
    """The newest report's name: a cheap way to tell whether any run has ended since the last look."""
    return max((stored.key for stored in store.list(_RUNS)), default=None)


def last_runs(store: Store) -> dict[str, LastRun]:
    """The last run of each flow that has ever run, by the flow's name."""
    files = [stored for stored in store.list(_LAST) if stored.key.endswith(".json")]
    runs = in_parallel(partial(_last_run, store), files)
    return {run.last.flow: run for run in runs if run}


def last_verification(store: Store) -> Verification | None:
    """None if the store was never verified."""
    stored = store.read(_VERIFICATION)
    if (verification := parsed(Verification, stored)) or stored is None:
        return verification
    raise StoreError(f"{store.url(_VERIFICATION)} is damaged. `medoc verify` writes it anew.")


def save_verification(store: Store, verification: Verification) -> None:
    store.write(_VERIFICATION, verification.model_dump_json().encode())


def _after(held: LastRun | None, report: RunReport) -> LastRun:
    success = report.finished_at if report.succeeded else None
    # A time in the future came from a wrong clock, and must not hide every later run.
    if held and report.finished_at < held.last.finished_at <= clock.now():
        latest = max(filter(None, (success, held.last_success)), default=None)
        return held.model_copy(update={"last_success": latest})
    if success:
        return LastRun(last=report, last_success=success)
    return (held or LastRun(last=report)).with_failure(report)


def _read_report(store: Store, key: str) -> RunReport | None:
    """One run's report. None if it was pruned since it was listed."""
    stored = store.read(key)
    if (report := parsed(RunReport, stored)) or stored is None:
        return report
    if not (named := re.search(r"(\d{8}T\d{6}\.\d{6})-(.+)-\w+\.json$", key)):  # not a file of ours
        return None
    return _unreadable(store, key, named[2], datetime.strptime(f"{named[1]}Z", "%Y%m%dT%H%M%S.%f%z"))


def _last_run(store: Store, file: StoredObject) -> LastRun | None:
    stored = store.read(file.key)
    if (run := parsed(LastRun, stored)) or stored is None:
        return run
    flow = file.key.removeprefix(_LAST).removesuffix(".json")
    return LastRun(last=_unreadable(store, file.key, flow, file.modified), failures_in_a_row=1)


def _unreadable(store: Store, key: str, flow: str, at: datetime) -> RunReport:
    """A report that cannot be read counts as a failed run, since it may have told of one."""
    error = f"The report {store.url(key)} is damaged, so how this run ended is not known. Run {flow} again."
    return RunReport(flow=flow, started_at=at, finished_at=at, errors=[error])
