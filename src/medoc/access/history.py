"""When a question that names no series is answered from the history (REP)."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from medoc.access.offsets import spans_the_seasons
from medoc.access.sources import sources_of
from medoc.archive.days import HeldDays
from medoc.series import ALL, REPROCESSED, series_in
from medoc.variables import variable

log = logging.getLogger(__name__)


class JoinedUnasked(HeldDays):
    """Both series, where the user named none. So a place whose offset is not known still gets an answer."""


def days_for(
    store: str | Path | None,
    config: str | Path | None,
    series: str | None,
    names: Sequence[str],
    first: date | None,
    last: date | None,
) -> HeldDays:
    """The series that is named. Or else the default, unless the dates reach before it into the history.

    The rolling archive's few weeks must not answer for all the years that were asked for.
    """
    recent = HeldDays.open(store, config, series)
    start, end, opening = first or last, last or date.max, min(recent.modes, default=date.min)
    if series or not start or start >= opening:
        return recent
    history = HeldDays(recent.store, REPROCESSED, missing_ok=True)
    old, new = (
        {day for day in held.modes if (first or date.min) <= day <= end} for held in (history, recent)
    )
    names = [name.upper() for name in names]
    if min(old, default=opening) >= opening or not _has(history, names):
        return recent
    if _has(recent, names):
        if new - old and _can_be_joined(recent, history, names, new - old):
            return JoinedUnasked(recent.store, ALL)
        if len(old) <= len(new):
            return recent
    log.info("The history (REP) is read, since the rolling archive begins only on %s.", opening)
    return history


def names_of_both(held: HeldDays) -> list[str]:
    """The stored variables, less those that only one of its series has."""
    parts = [HeldDays(held.store, series).names for series in series_in(held.series)]
    return [name for name in held.names if all(name in names for names in parts)]


def _has(held: HeldDays, names: Sequence[str]) -> bool:
    """Whether it offers them all, or a series that is made from it lends them."""
    lenders = [series_in(held.series)[0].lender_of(name) for name in names if name not in held.offered]
    return all(lender and HeldDays(held.store, lender).version for lender in lenders)


def _can_be_joined(recent: HeldDays, history: HeldDays, names: Sequence[str], days: set[date]) -> bool:
    """The offset between the two takes days that were clear in both, and no class has one."""
    if not all(name in recent.offered and name in history.offered for name in names):
        return False
    if any(variable(name).flags or variable(name).ordinal for name in names):
        return False
    shared = recent.modes.keys() & history.modes.keys()
    clear = [day for day in shared if recent.summaries[day].cells and history.summaries[day].cells]
    # Each way of making the recent days has an offset of its own, as after a new calibration.
    made = sources_of(recent, names[0] if names else "CHL", sorted({*clear, *days}))
    return all(
        spans_the_seasons(*([day for day in own if made[day] == source] for own in (clear, days)))
        for source in {made[day] for day in days}
    )
