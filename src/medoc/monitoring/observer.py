"""The one reader of the store behind the dashboard, the metrics, the probes and the notifications."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

from medoc import clock
from medoc.archive.begun import begun_runs
from medoc.archive.days import HeldDays
from medoc.archive.journal import read_journal
from medoc.archive.presence import check_present
from medoc.archive.reports import last_runs, last_verification, newest_report_key, recent_reports
from medoc.calibration.current import POINTER as CALIBRATION_POINTER
from medoc.errors import MedocError, StoreError
from medoc.monitoring.disks import free_space
from medoc.monitoring.maps import Maps
from medoc.monitoring.observation import Observation, ServiceState
from medoc.monitoring.runs import REPORTS_READ, PrefectState, all_runs, last_of_each_flow
from medoc.monitoring.status import Status, archive_status
from medoc.planning.fleet import is_expected
from medoc.planning.notices import CollectionNotice, collection_notices
from medoc.providers.credentials import credential_problems
from medoc.records import RunReport
from medoc.series import every_series
from medoc.settings import Settings
from medoc.storage.store import Store

log = logging.getLogger(__name__)


class Observer:
    """Any number of threads may ask at once. They share one reading, and none waits long for a dead store.

    A reading serves for `reuse_seconds`. A store that is silent for `patience_seconds` counts as unreadable.
    `service` tells how the rest of the service is, and `history` is the folder of Prefect's database.
    With the service's `state_folder`, a store that vanishes is unreadable, and not new.
    """

    def __init__(
        self,
        settings: Settings,
        reuse_seconds: float = 2,
        patience_seconds: float = 8,
        service: Callable[[], ServiceState] = lambda: ServiceState(prefect=PrefectState()),
        history: Path | None = None,
        state_folder: Path | None = None,
    ) -> None:
        self.settings, self.service, self.maps = settings, service, Maps(settings.store)
        self._reuse, self._patience, self._history = reuse_seconds, patience_seconds, history
        self._since, self._state_folder = clock.now(), state_folder
        self._lock = threading.Lock()
        self._reading: threading.Thread | None = None
        self._checking_maps: threading.Thread | None = None
        self._latest: Observation | None = None
        self._began_at = self._read_at = 0.0
        self._days: tuple[object, Status] | None = None
        self._reports: tuple[str | None, list[RunReport]] = None, []
        self._last_paused: dict[str, datetime] = {}

    def observe(self, within: float | None = None) -> Observation:
        """How things are now. If reading that takes over `within` seconds, the last reading is given."""
        with self._lock:
            if self._latest and time.monotonic() - self._read_at < self._reuse:
                return self._latest
            if not (self._reading and self._reading.is_alive()):
                self._reading, self._began_at = _started(self._refresh), time.monotonic()
            reading, deadline = self._reading, self._began_at + self._patience
        patience = max(deadline - time.monotonic(), 0)
        if within is not None and within < patience and self._latest:
            reading.join(within)
            return self._latest
        reading.join(patience)
        if reading.is_alive() or self._latest is None:
            silence = f"The store {self.settings.store} gave no answer in {self._patience:g} s."
            return replace(self._without_the_store(), error=silence)
        return self._latest

    def observe_with_maps(self) -> Observation:
        """As `observe`, after reading the newest day's map and trying again those that failed."""
        if (seen := self.observe()).error:
            return seen
        with self._lock:
            if not (self._checking_maps and self._checking_maps.is_alive()):
                self._checking_maps = _started(
                    lambda: self.maps.check(seen.newest, seen.days + seen.following)
                )
            checking = self._checking_maps
        checking.join(self._patience)
        return seen if self.maps.faults == seen.map_faults else replace(seen, map_faults=self.maps.faults)

    def _refresh(self) -> None:
        # Prefect's state is taken before the reports, so that a run which it has seen end has left its own.
        seen = self._without_the_store()
        try:
            seen = replace(seen, free_gb=free_space(self.settings, self._history))
            seen = self._with_the_store(seen)
        except MedocError as error:
            seen = replace(seen, error=str(error))
        except Exception as error:
            # A monitor must outlive what it watches, so even a fault of our own becomes a finding.
            log.exception("Cannot read the store")
            seen = replace(
                seen, error=f"Cannot read {self.settings.store}: {type(error).__name__}. See the log."
            )
        self._latest, self._read_at = seen, time.monotonic()

    def _without_the_store(self) -> Observation:
        now, service = clock.now(), self.service()
        self._last_paused |= dict.fromkeys(service.prefect.paused if service.prefect else (), now)
        return Observation(
            self.settings,
            now,
            self._since,
            service=service,
            last_paused=dict(self._last_paused),
            credentials=[] if self.settings.source else credential_problems(self.settings),
        )

    def _with_the_store(self, seen: Observation) -> Observation:
        store = Store(self.settings.store)
        if self._state_folder:
            check_present(store, self._state_folder)
        begun = begun_runs(store)  # before the days, so that a run which has ended has left all of them
        status, stored = self._status(store), last_runs(store)
        if (newest := newest_report_key(store)) != self._reports[0]:
            self._reports = newest, recent_reports(store, REPORTS_READ)
        runs = all_runs(self._reports[1], seen.prefect.broken)
        try:
            seen = replace(seen, verification=last_verification(store))
        except StoreError as error:  # the days can still be shown
            seen = replace(seen, verification_error=str(error))
        return replace(
            seen,
            grid=status.grid,
            days=status.days,
            following=status.following,
            days_due=status.days_due,
            mixtures=status.mixtures,
            expired=frozenset(status.expired),
            withdrawn=frozenset(
                (day.series, day.date) for day in status.withdrawn + status.following_withdrawn
            ),
            held_back=tuple(status.held_back),
            lost=frozenset(status.lost),
            last_runs=last_of_each_flow(stored, runs),
            runs=runs,
            begun=begun,
            journal=read_journal(store),
            map_faults=self.maps.faults,
            notices=self._notices(store, seen.now.date()),
        )

    def _notices(self, store: Store, today: date) -> list[CollectionNotice]:
        """Not of sensors that the settings have since dropped, and none if granules come from a folder."""
        notices = [] if self.settings.source else collection_notices(store)
        return [notice for notice in notices if is_expected(notice.sensor, today, self.settings)]

    def _status(self, store: Store) -> Status:
        """Decades of days take long to read, so they are read again only after a commit or a calibration."""
        snapshots = [HeldDays(store, series, missing_ok=True).version for series in every_series()]
        version = (*snapshots, store.read(CALIBRATION_POINTER))
        if self._days is None or self._days[0] != version:
            self._days = version, archive_status(self.settings)
        else:
            # A record can lose its files with no commit, and this raises if it has.
            for series, day in {day.series: day.date for day in self._days[1].days}.items():
                HeldDays(store, series).provenance(day)
        return self._days[1]


def _started(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread
