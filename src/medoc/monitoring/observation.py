"""One look at the store and the service, from which the findings, the pages and the metrics are made."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

from cronsim import CronSim

from medoc.archive.begun import BegunRun
from medoc.archive.journal import Deed
from medoc.archive.reports import LastRun
from medoc.grid import Grid
from medoc.monitoring import history
from medoc.monitoring.disks import Disk
from medoc.monitoring.maps import DayMap
from medoc.monitoring.runs import BrokenRun, PrefectState, RunInProgress
from medoc.monitoring.status import DayStatus
from medoc.planning.fleet import is_expected
from medoc.planning.notices import CollectionNotice
from medoc.providers.credentials import Problem
from medoc.records import Damage, RunReport, Verification
from medoc.sensors import SENSORS
from medoc.series import ALL, DEFAULT_SERIES, SERIES, Series
from medoc.settings import Settings

FRESH_DAYS = 3
# DT runs daily and takes what there is at its deadline, so a week beyond that is a fault.
DT_GRACE_DAYS = 7
# A flow that runs on request may never run again, and its failure must not stand for ever.
FORGIVEN_AFTER = timedelta(days=7)


@dataclass(frozen=True)
class ServiceState:
    trouble: str | None = None  # what keeps runs from starting
    prefect: PrefectState | None = None  # as last heard; None until the runner has started
    receivers_down: tuple[str, ...] = ()  # of notifications
    site_faults: tuple[str, ...] = ()  # what keeps alarms from the receivers of watch_sites


@dataclass(frozen=True)
class Observation:
    settings: Settings
    now: datetime
    serving_since: datetime
    error: str | None = None  # why the store cannot be read; all that follows from it is then empty
    grid: Grid | None = None
    days: list[DayStatus] = field(default_factory=list)  # of every Level-3 series, oldest first
    following: list[DayStatus] = field(default_factory=list)  # of the series that follow another
    days_due: dict[str, int] = field(default_factory=dict)
    expired: frozenset[date] = frozenset()
    mixtures: dict[str, str] = field(default_factory=dict)  # by series: the algorithms that its days mix
    withdrawn: frozenset[tuple[str, date]] = frozenset()  # with their series
    held_back: tuple[str, ...] = ()  # as in `Status`
    lost: frozenset[date] = frozenset()  # in both copies, and not made again yet
    last_runs: dict[str, LastRun] = field(default_factory=dict)
    runs: list[RunReport] = field(default_factory=list)  # that have ended, newest first
    begun: list[BegunRun] = field(default_factory=list)
    journal: list[Deed] = field(default_factory=list)  # oldest first
    verification: Verification | None = None  # the last
    verification_error: str | None = None  # why that cannot be read
    notices: list[CollectionNotice] = field(default_factory=list)
    map_faults: dict[DayMap, str] = field(default_factory=dict)
    credentials: list[Problem] = field(default_factory=list)  # as far as they show without asking a provider
    free_gb: dict[Disk, float] = field(default_factory=dict)
    service: ServiceState = field(default_factory=ServiceState)
    last_paused: dict[str, datetime] = field(default_factory=dict)  # when a schedule was last seen paused

    @property
    def prefect(self) -> PrefectState:
        return self.service.prefect or PrefectState()

    @property
    def damage(self) -> list[Damage]:
        if self.verification_error:
            return [Damage(series=ALL, message=self.verification_error)]
        return self.verification.damage if self.verification else []

    @cached_property
    def damaged_days(self) -> dict[tuple[str, date], str]:
        """What is wrong with each, by series and date: as `verify` found it, or a map that was asked for."""
        undrawn = {(failed.series, failed.date): why for failed, why in self.map_faults.items()}
        return undrawn | {(fault.series, fault.date): fault.message for fault in self.damage if fault.date}

    @cached_property
    def in_progress(self) -> list[RunInProgress]:
        """Prefect's word may be seconds old, so a run that has left its report since has ended."""
        ended = {run.run_id: run.finished_at for run in reversed(self.runs)}
        return [
            run
            for run in self.prefect.in_progress
            if run.run_id not in ended or ended[run.run_id] < run.started_at  # the latter is a retry
        ] + [RunInProgress.noted_in(run) for run in self._unknown_to_prefect if run.is_alive(self.now)]

    @cached_property
    def broken_backfills(self) -> list[BrokenRun]:
        """Newest first."""
        noted = [BrokenRun.noted_in(run) for run in self._unknown_to_prefect if not run.is_alive(self.now)]
        backfills = (run for run in self.prefect.broken + noted if run.dates and run.is_failure)
        return sorted(backfills, key=lambda run: run.finished_at, reverse=True)

    @cached_property
    def _unknown_to_prefect(self) -> list[BegunRun]:
        known = {run.run_id for runs in (self.prefect.in_progress, self.prefect.broken) for run in runs}
        return [run for run in self.begun if run.run_id not in known]

    @cached_property
    def is_first_run(self) -> bool:
        """Whether a run is making the default series, which had no day when it began."""
        return any(not self._held_before(run) for run in self._making)

    def is_being_made(self, day: date) -> bool:
        """Whether a run in progress may yet make this day, which the default series lacks."""
        return any(first <= day <= last for first, last in self._spans_in_progress)

    @cached_property
    def _making(self) -> list[RunInProgress]:
        return [run for run in self.in_progress if run.flow in (line.name for line in DEFAULT_SERIES.lines)]

    def _held_before(self, run: RunInProgress) -> list[date]:
        return [day.date for day in self.operational if day.made_at < run.started_at]

    @cached_property
    def _spans_in_progress(self) -> list[tuple[date, date]]:
        """A run without dates adds days at either end. A gap between older days has outlasted a run."""
        spans, step = [], timedelta(days=1)
        for run in self._making:
            if run.dates:
                spans.append(run.dates)
            elif before := self._held_before(run):
                spans += [(self.operational[0].date, before[0] - step), (before[-1] + step, self.now.date())]
            elif self.operational:
                spans.append((self.operational[0].date, self.now.date()))
        return spans

    @property
    def is_complete(self) -> bool:
        """Whether a finding that is absent is known to be absent."""
        return not self.error and self.service.prefect is not None

    def is_forgiven(self, run: RunReport) -> bool:
        return run.flow not in self.settings.schedules and self.now - run.finished_at > FORGIVEN_AFTER

    def days_of(self, series: Series) -> list[DayStatus]:
        return [
            day for day in (self.following if series.made_from else self.days) if day.series == series.name
        ]

    @cached_property
    def operational(self) -> list[DayStatus]:
        """The days of the series that is kept up to date, on which gaps, silence and drift are judged."""
        return self.days_of(DEFAULT_SERIES)

    @property
    def newest(self) -> DayStatus | None:
        return max(self.days, key=lambda day: (day.date, day.series == DEFAULT_SERIES.name), default=None)

    @property
    def age(self) -> timedelta | None:
        """The time since the newest day ended."""
        if (newest := self.newest) is None:
            return None
        end = datetime.combine(newest.date + timedelta(days=1), datetime.min.time(), UTC)
        return max(self.now - end, timedelta(0))

    @property
    def fresh(self) -> bool:
        return self.age is not None and self.age < timedelta(days=FRESH_DAYS)

    @cached_property
    def awaiting_dt(self) -> list[date]:
        """The days that another line of their series has yet to replace."""
        superseded = {(name, line.supersedes) for name, series in SERIES.items() for line in series.lines}
        return [day.date for day in self.days if (day.series, day.mode) in superseded]

    @cached_property
    def dt_overdue(self) -> list[date]:
        limit = self.settings.dt_deadline_days + DT_GRACE_DAYS
        return [day for day in self.awaiting_dt if (self.now.date() - day).days > limit]

    @cached_property
    def missing(self) -> list[date]:
        """The gaps that nobody meant, and the days that were lost."""
        withdrawn = {day for series, day in self.withdrawn if series == DEFAULT_SERIES.name}
        gaps = {*history.missing_days(self.operational, self.expired | withdrawn), *self.lost}
        return sorted(day for day in gaps if not self.is_being_made(day))

    @cached_property
    def offered_sensors(self) -> set[str]:
        """All but those that a source folder has never held, whose absence is no fault."""
        if not self.settings.source:
            return set(SENSORS)
        read = {name for day in self.days for name, granules in day.sensor_granules.items() if granules}
        return read | {name for day in self.days for name in day.sensors}

    @cached_property
    def silent_days(self) -> dict[str, int]:
        """For each sensor, on how many of the newest days in a row it gave no granule.

        Left out are sensors that the settings have since dropped, or that a source folder has never held.
        """
        return {
            sensor: days
            for sensor, days in history.silent_days(self.operational).items()
            if sensor in self.offered_sensors and is_expected(sensor, self.now.date(), self.settings)
        }

    @cached_property
    def drifts(self) -> list[history.Drift]:
        return history.drifts(self.operational)

    @cached_property
    def due(self) -> dict[str, datetime]:
        """When each scheduled flow was, or will be, first due after its last run.

        Time while the service was down or the schedule paused does not count. A paused flow is left out.
        """
        due = {}
        for flow, cron in self.settings.schedules.items():
            since = max(self.serving_since, self.last_paused.get(flow, self.serving_since))
            if run := self.last_runs.get(flow):
                since = max(since, run.last.finished_at)
            if flow not in self.prefect.paused:
                due[flow] = next(CronSim(cron, since.astimezone(UTC)))
        return due

    @cached_property
    def refused_logins(self) -> dict[str, list[str]]:
        """Each refusal that a flow's last run met, with those flows.

        There is none while a login is plainly missing or expired, since that is then the cause.
        """
        refused: dict[str, list[str]] = {}
        if not any(problem.fatal for problem in self.credentials):
            for flow, run in self.last_runs.items():
                for message in () if self.is_forgiven(run.last) else run.last.refused_logins:
                    refused.setdefault(message, []).append(flow)
        return refused
