"""Which gap-free days to make: those whose window of Level-3 days is not the one that they drew on."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any, Self

from medoc.archive.archive import Archive
from medoc.dates import days_between
from medoc.errors import UsageError
from medoc.records import DaySummary
from medoc.series import Mode, Series
from medoc.settings import Settings
from medoc.storage.store import Store

# Raise it when a change to the code changes the fill's numbers. Every gap-free day is then made again.
FILL_REVISION = 2


@dataclass(frozen=True)
class FillJob:
    """What every task of a `gapfill` run needs to know."""

    series: Series  # the gap-free one
    settings: Settings

    @property
    def store(self) -> Store:
        return Store(self.settings.store)

    @property
    def archive(self) -> Archive:
        return Archive(self.store, self.series)

    @property
    def source(self) -> Archive:
        assert self.series.filled_from
        return Archive(self.store, self.series.filled_from)

    @property
    def method(self) -> dict[str, Any]:
        return {
            "revision": FILL_REVISION,
            "days_before": self.settings.fill_days_before,
            "days_after": self.settings.fill_days_after,
            "constants": asdict(self.settings.constants_of_fill),
        }

    def can_fill(self) -> bool:
        """Whether there is a store, and its format takes a gap-free series."""
        layout = self.source.layout()
        return bool(layout and layout.format > 1)

    def check_store(self) -> None:
        if self.source.existing_layout().format == 1:
            raise UsageError(
                f"The store {self.store} has format 1, which has no gap-free series. Run `medoc migrate`."
            )


@dataclass(frozen=True)
class FillPlan:
    """A gap-free day, as the Level-3 days held now would make it."""

    day: date
    sources: tuple[DaySummary, ...]  # oldest first
    mode: Mode
    fingerprint: str

    @property
    def nearest(self) -> DaySummary | None:
        return _nearest(self.sources, self.day)

    @property
    def drawn_on(self) -> dict[date, str]:
        """The version of each Level-3 day."""
        return {one.date: f"{one.mode} {one.made_at.isoformat()}" for one in self.sources}

    @property
    def inputs(self) -> str:
        return _digest({str(day): version for day, version in self.drawn_on.items()})

    @property
    def complete(self) -> bool:
        """A Level-3 day can be marked complete without becoming a new version."""
        return all(one.complete for one in self.sources)

    def made(self, held: DaySummary) -> bool:
        """Whether that day is what this plan gives."""
        planned = self.mode, self.fingerprint, self.inputs, self.complete
        return (held.mode, held.fingerprint, held.inputs, held.complete) == planned


class Windows:
    """The Level-3 days round each day. One that failed its check is not drawn on."""

    def __init__(self, job: FillJob, held: Mapping[date, DaySummary]) -> None:
        self._held = {day: one for day, one in held.items() if not one.failed_check}
        self._before = timedelta(job.settings.fill_days_before)
        self._after = timedelta(job.settings.fill_days_after)
        self._method, self._modes = _digest(job.method), job.series.modes
        final = (day for day, one in self._held.items() if one.mode == self._modes[-1])
        self._newest_final = max(final, default=date.min)

    def plan(self, day: date) -> FillPlan:
        window = days_between(day - self._before, day + self._after)
        sources = tuple(self._held[one] for one in window if one in self._held)
        # Until the final line has come to the window's end, more days are to be expected in it.
        is_final = self._newest_final >= window[-1] and all(one.mode == self._modes[-1] for one in sources)
        nearest = _nearest(sources, day)
        fingerprint = _digest([self._method, nearest and nearest.fingerprint])
        return FillPlan(day, sources, self._modes[-1 if is_final else 0], fingerprint)


@dataclass(frozen=True)
class FillAgenda:
    to_make: list[FillPlan]  # oldest first
    unchanged: list[date]
    withdrawn: list[date]  # from the gap-free series itself, which only `restore` undoes

    @classmethod
    def of(cls, job: FillJob, asked: Iterable[date] | None = None, force: bool = False) -> Self:
        """For the days asked, or all. A day between Level-3 days is filled even if it has none of its own."""
        source, archive = job.source, job.archive
        observed, held, withdrawn = source.summaries(), archive.summaries(), archive.withdrawn()
        windows, expired = Windows(job, observed), source.expired()
        days = {*observed, *source.withdrawn(), *held}
        days = set(days_between(min(days), max(days)) if days else ())
        days -= (expired | archive.expired()) - observed.keys()
        agenda = cls([], [], [])
        for day in sorted(days if asked is None else days.intersection(asked)):
            plan, made = windows.plan(day), held.get(day)
            if day in withdrawn:
                agenda.withdrawn.append(day)
            elif made and not force and not made.failed_check and _stands(job, made, plan, expired):
                agenda.unchanged.append(day)
            elif made or plan.sources:
                agenda.to_make.append(plan)
        return agenda


def _stands(job: FillJob, made: DaySummary, plan: FillPlan, expired: set[date]) -> bool:
    """A day is not made again, and worse, only because some of the days that it drew on have expired."""
    if plan.made(made):
        return True
    earlier = days_between(plan.day - timedelta(job.settings.fill_days_before), plan.day)
    if (made.mode, made.fingerprint) != (plan.mode, plan.fingerprint) or expired.isdisjoint(earlier):
        return False
    record = job.archive.record(plan.day)
    return bool(
        record and plan.drawn_on == {d: one for d, one in record.drawn_on.items() if d not in expired}
    )


def _nearest(days: Iterable[DaySummary], day: date) -> DaySummary | None:
    return min(days, key=lambda one: abs(one.date - day), default=None)


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]
