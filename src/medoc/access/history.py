"""When a question that names no series is answered from the history (REP)."""

import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from medoc.access.offsets import spans_the_seasons
from medoc.archive.days import HeldDays
from medoc.series import ALL, REPROCESSED
from medoc.variables import VARIABLES

log = logging.getLogger(__name__)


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
    if min(old, default=opening) >= opening:
        return recent
    # The offset between the two takes shared days, and no class has one.
    if new - old and spans_the_seasons(recent.modes.keys() & history.modes.keys(), new - old):
        both = HeldDays(recent.store, ALL)
        classes = {name for name, entry in VARIABLES.items() if entry.flags or entry.ordinal}
        if set(map(str.upper, names)) <= set(both.offered) - classes:
            return both
    if len(old) <= len(new):
        return recent
    log.info("The history (REP) is read, since the rolling archive begins only on %s.", opening)
    return history
