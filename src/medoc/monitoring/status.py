"""The days that a store holds, in every series, as `medoc status` and the dashboard list them."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, Field, field_serializer

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.withdrawal import held_back
from medoc.calibration.summary import outdated_warning
from medoc.grid import Grid
from medoc.planning.following import plan_following
from medoc.planning.job import current_processing, following_job
from medoc.planning.parameters import fingerprint_of
from medoc.planning.staleness import Staleness, mixture_warning
from medoc.records import DaySummary
from medoc.series import ALL, FOLLOWING, Series, series_in
from medoc.settings import Settings
from medoc.storage.store import Store


class DayStatus(DaySummary):
    series: str  # the name of the series that holds it
    stale: bool = False  # the settings in force would give other numbers
    # The same for days that were made alike, even by different releases.
    comparable_fingerprint: str = Field(default="", exclude=True)


class Status(BaseModel):
    store: str
    grid: Grid | None = None  # None: no day has been written yet
    fingerprints: dict[str, str] = {}  # of the settings in force, by series
    calibration: str | None = None
    days: list[DayStatus] = []  # oldest first
    following: list[DayStatus] = []  # the days of the series that follow another, oldest first
    following_withdrawn: list[DayStatus] = []
    days_due: dict[str, int] = {}  # that their makers would make, by series
    expired: list[dt.date] = []
    mixtures: dict[str, str] = {}  # by series: the algorithms that its days mix
    withdrawn: list[DayStatus] = []  # hidden from readers until they are restored
    held_back: list[str] = []  # in words, the final days that those keep out
    lost: list[dt.date] = []  # in both copies; their line's next run makes them again
    warnings: list[str] = []

    @field_serializer("grid")
    def _grid_as_stored(self, grid: Grid | None) -> dict[str, Any] | None:
        return grid.to_json() if grid else None


def mixture_of(days: Iterable[DayStatus], series: Series) -> str | None:
    """The warning that a series' days were not all made alike; None if they were."""
    return mixture_warning((day.comparable_fingerprint or day.fingerprint for day in days), series)


def archive_status(settings: Settings) -> Status:
    """Read the summary of every day, but none of its maps. Raises a StoreError if that fails."""
    store = Store(settings.store)
    status = Status(store=store.location, grid=Archive(store).grid())
    if status.grid is None:
        store.check_ours()
        return status
    settings = settings.on_lattice(status.grid.lattice)
    for series in reversed(series_in(ALL)):
        days = HeldDays(store, series)
        processing = current_processing(settings, store, status.grid, series)
        status.fingerprints[series.name] = fingerprint_of(processing)
        status.calibration = processing.calibration
        staleness = Staleness(processing, settings, days.provenance)
        held = [
            DayStatus(
                **dict(day),
                series=series.name,
                stale=staleness.step(day) is not None,
                comparable_fingerprint=staleness.comparable_fingerprint(day),
            )
            for day in days.summaries.values()
        ]
        status.days += held
        status.withdrawn += [
            DayStatus(**dict(day), series=series.name) for day in days.withdrawn_summaries.values()
        ]
        status.lost = sorted({*status.lost, *days.lost})
        if mixtures := days.made_with.mixtures(("CHL", "KD490"), held):
            status.mixtures[series.name] = " ".join(mixtures)
            status.warnings.append(
                f"In the {series.title}, {' '.join(mixtures)} `medoc reprocess` mends that."
            )
        if series.expires:
            status.expired = sorted(days.expired.union(status.expired))
        if series.homogeneous and (warning := mixture_of(held, series)):
            status.warnings.append(warning)
    if warning := outdated_warning(store, status.calibration, processing.algorithms):
        status.warnings.append(warning)
    status.held_back = held_back(status.withdrawn)
    _add_following(status, settings)
    status.days.sort(key=lambda day: day.date)
    if stale := sum(day.stale for day in status.days):
        status.warnings.append(
            f"Days made with other settings or another calibration than those in force: {stale}. "
            "`medoc reprocess` makes them again."
        )
    return status


def _add_following(status: Status, settings: Settings) -> None:
    """A following series' day is stale when the inputs that it drew on have changed."""
    for name, series in FOLLOWING.items():
        if (days := HeldDays(settings.store, series)).version:
            agenda = plan_following(following_job(series, settings))
            due = {plan.day for plan in agenda.to_make} | agenda.outdated
            status.days_due[name] = len(due)
            status.following += [
                DayStatus(**dict(day), series=name, stale=day.date in due) for day in days.summaries.values()
            ]
            status.following_withdrawn += [
                DayStatus(**dict(day), series=name)
                for day in days.withdrawn_summaries.values()
                if not day.awaits_remaking
            ]
    status.following.sort(key=lambda day: day.date)
