"""When and why days were withdrawn, restored or rolled back. Lists are newest first.

The journal has all since it was begun. Of earlier deeds, a day's provenance tells until it is made again.
"""

from collections.abc import Sequence
from datetime import date

from medoc.archive.days import HeldDays
from medoc.archive.journal import Deed
from medoc.dates import spells
from medoc.monitoring.observation import Observation
from medoc.series import SERIES, Series


def deeds_of_all(seen: Observation) -> list[Deed]:
    """The journal's, and those that hid the days which are withdrawn with no entry in it."""
    deeds = [deed for deed in seen.journal if not deed.settles_backfill]
    for name in SERIES:
        entered = [deed for deed in deeds if deed.of == name]
        withdrawn = (day for series, day in seen.withdrawn if series == name)
        for first, last in spells(day for day in withdrawn if not any(deed.covers(day) for deed in entered)):
            deeds += [deed.model_copy(update={"last": last}) for deed in _recorded(seen, name, first)[-1:]]
    return _newest_first(deeds)


def deeds_of_day(seen: Observation, series: Sequence[Series], day: date) -> list[Deed]:
    deeds = []
    for name in {asked.name for asked in series}:
        entered = [
            deed
            for deed in seen.journal
            if not deed.settles_backfill and deed.of == name and deed.covers(day)
        ]
        deeds += [deed for deed in _recorded(seen, name, day) if not entered or deed.at < entered[0].at]
        deeds += entered
    return _newest_first(deeds)


def _recorded(seen: Observation, series: str, day: date) -> list[Deed]:
    notes = HeldDays(seen.settings.store, series, missing_ok=True).interventions(day)
    return [Deed(first=day, last=day, of=series, **dict(note)) for note in notes]


def _newest_first(deeds: list[Deed]) -> list[Deed]:
    return sorted(deeds, key=lambda deed: deed.at)[::-1]
