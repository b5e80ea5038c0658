"""The store's note of each run of a line that has begun and has not succeeded.

The service's Prefect never hears of a run in a shell, and forgets its own runs after some weeks. A run renews
its note as it works, so a note that has fallen silent is that of a run which was killed.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta

from pydantic import BaseModel

from medoc import clock
from medoc.errors import MedocError, StoreError, UsageError
from medoc.records import RunReport, parsed
from medoc.storage.store import Store, StoredObject

_FOLDER = "reports/begun/"
RENEW_SECONDS = 10
SILENCE = timedelta(seconds=60)


class BegunRun(BaseModel):
    line: str
    run_id: str = ""  # Prefect's, for a deployment's run
    dates: tuple[date, date] | None = None  # the first and last day, if it is a backfill
    forced: bool = False
    started_at: datetime
    heard_at: datetime
    error: str | None = None  # its first, once it has failed

    def is_alive(self, now: datetime) -> bool:
        return self.error is None and abs(now - self.heard_at) < SILENCE

    @property
    def key(self) -> str:
        """Where the note is kept. It goes by the line and the days, so that a second try replaces it."""
        return f"{_FOLDER}{'_'.join(map(str, [self.line, *(self.dates or ())]))}.json"


def begun_runs(store: Store) -> list[BegunRun]:
    """A note that has gone since the listing is left out: its run has just succeeded."""
    notes = ((file, store.read(file.key)) for file in store.list(_FOLDER))
    runs = (
        parsed(BegunRun, note) or _of_damaged_note(store, file) for file, note in notes if note is not None
    )
    return list(filter(None, runs))


def _of_damaged_note(store: Store, file: StoredObject) -> BegunRun | None:
    """Its name still tells which backfill was left unfinished. None if it names no backfill."""
    try:
        line, first, last = file.key.removeprefix(_FOLDER).removesuffix(".json").rsplit("_", 2)
        dates = date.fromisoformat(first), date.fromisoformat(last)
    except ValueError:
        return None
    error = f"Its note {store.url(file.key)} is damaged."
    return BegunRun(line=line, dates=dates, started_at=file.modified, heard_at=file.modified, error=error)


def forget_backfills(store: Store, line: str, first: date, last: date) -> None:
    """Delete the notes of the line's backfills that lie within these days."""
    store.delete_all(
        run.key
        for run in begun_runs(store)
        if run.line == line and run.dates and first <= run.dates[0] and run.dates[1] <= last
    )


@contextmanager
def noting(store: Store, report: RunReport, dates: tuple[date, date] | None, forced: bool) -> Iterator[None]:
    """Keep the run's note while it works. If the store refuses the note, the run reports why."""
    run = BegunRun(
        line=report.flow,
        run_id=report.run_id,
        dates=dates,
        forced=forced,
        started_at=report.started_at,
        heard_at=clock.now(),
    )
    ended = threading.Event()

    def renew() -> None:
        run.heard_at = clock.now()
        with suppress(StoreError):
            if store.exists(run.key):  # a dismissed note stays gone, and so does an unmounted store
                store.write(run.key, run.model_dump_json().encode())

    def keep_renewing() -> None:
        while not ended.wait(RENEW_SECONDS):
            renew()

    with suppress(MedocError):
        store.check_ours()
        store.write(run.key, run.model_dump_json().encode())
    renewing = threading.Thread(target=keep_renewing, daemon=True)
    renewing.start()
    error = None
    try:
        yield
        error = next(iter(report.all_errors), None)
    except UsageError:
        raise
    except BaseException as fault:
        error = str(fault) or type(fault).__name__
        raise
    finally:
        ended.set()
        renewing.join()
        # Only a failed backfill keeps its note. What a run without dates left, the next one makes.
        if error and dates:
            run.error = error
            renew()
        else:
            with suppress(StoreError):
                store.delete(run.key)
