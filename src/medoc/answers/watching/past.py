"""The days that a day is judged by, each read once, and brought to the level of that day's source."""

from collections.abc import Hashable, Iterable, Sequence
from datetime import date, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np

from medoc.access.offsets import bridges
from medoc.access.sources import Source, sources_of
from medoc.answers.watching.area import Area
from medoc.archive.days import HeldDays
from medoc.indicators.blooms import RECENT_DAYS, SEASON_DAYS, SEASON_YEARS, Levels
from medoc.series import REPROCESSED

_YEAR_DAYS = 365.2425
_BYTES_KEPT = 300_000_000


class Version(NamedTuple):
    """A day as one series holds it now. It is another once the day is made again."""

    day: date
    series: str
    source: Source
    stamp: Hashable


class Crossing(NamedTuple):
    """What decides REP's offset from the days of one source. Offsets are measured for each quarter."""

    source: Source
    quarter: int
    shared: int  # a hash of the days that both series hold


class Grounds(NamedTuple):
    """All that decides a day's view. None is a day that is not held, or cannot be compared."""

    today: Version | None
    before: tuple[Version | None, ...] = ()
    years: tuple[tuple[Version, ...], ...] = ()
    crossing: Crossing | None = None


class Past:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._kept: dict[Version, Levels] = {}
        # The source of REP that has a measured offset, with what to add to its levels.
        self._offsets: dict[Crossing, dict[Source, Levels]] = {}

    def follow(self, held: HeldDays) -> None:
        """Take the store as it is now. REP lends the days that the rolling archive lacks."""
        rep = held if held.series == REPROCESSED.name else HeldDays(held.store, REPROCESSED)
        self._held, self._readers = held, {reader.series: reader for reader in (held, rep)}
        self._own, self._rep = _versions(held), {} if rep is held else _versions(rep)
        self._first = min([*self._own, *self._rep], default=date.max)
        self._shared = hash(
            tuple((own, self._rep[day]) for day, own in self._own.items() if day in self._rep)
        )
        self._offsets = {key: known for key, known in self._offsets.items() if key.shared == self._shared}

    def grounds(self, day: date) -> Grounds:
        if not (today := self._own.get(day)):
            return Grounds(None)
        crossing = Crossing(today.source, (day.month - 1) // 3, self._shared)
        if crossing not in self._offsets:
            self._offsets[crossing] = self._measure_offset(day) if self._rep else {}
        usable = {today.source, *self._offsets[crossing]}

        def version(of: date) -> Version | None:
            held = self._own.get(of), self._rep.get(of)
            return next((found for found in held if found and found.source in usable), None)

        before = tuple(version(day - timedelta(back)) for back in range(RECENT_DAYS, 0, -1))
        years: list[tuple[Version, ...]] = []
        for back in range(1, int(((day - self._first).days + SEASON_DAYS) / _YEAR_DAYS) + 1):
            middle = day - timedelta(round(back * _YEAR_DAYS))
            season = (version(middle + timedelta(step)) for step in range(-SEASON_DAYS, SEASON_DAYS + 1))
            if len(years) < SEASON_YEARS and (found := tuple(filter(None, season))):
                years.append(found)
        return Grounds(today, before, tuple(years), crossing)

    def lacks_an_offset(self, day: date) -> bool:
        """Whether REP has earlier days, and cannot be set against this one."""
        crossing = self.grounds(day).crossing
        return bool(crossing and not self._offsets[crossing] and min(self._rep, default=day) < day)

    def levels(self, grounds: Grounds, part: slice) -> tuple[Levels, Levels, list[Levels]]:
        """Of the day, the days before it and each year's season, in a part of the area's levels."""
        assert grounds.today
        assert grounds.crossing
        self._read([grounds.today, *filter(None, grounds.before), *chain.from_iterable(grounds.years)])
        offsets, unseen = self._offsets[grounds.crossing], np.full(self._area.size, np.nan, np.float32)[part]

        def stack(versions: Iterable[Version | None]) -> Levels:
            return np.array([of(version) if version else unseen for version in versions])

        def of(version: Version) -> Levels:
            levels = self._kept[version][part]
            return levels + offsets[version.source][part] if version.source in offsets else levels

        return of(grounds.today), stack(grounds.before), [stack(year) for year in grounds.years]

    def own_levels(self, days: Sequence[date], part: slice) -> Levels:
        """(day, entry) of days that the judged series holds."""
        self._read(versions := [self._own[day] for day in days])
        return np.array([self._kept[version][part] for version in versions])

    def _read(self, versions: Sequence[Version]) -> None:
        """Have them in memory, at the cost of those that were needed longest ago."""
        for series, reader in self._readers.items():
            lacking = sorted({new for new in versions if new.series == series and new not in self._kept})
            levels = self._area.read_levels(reader, [version.day for version in lacking])
            self._kept.update(zip(lacking, levels, strict=True))
        for version in versions:
            self._kept[version] = self._kept.pop(version)
        while len(self._kept) > max(2 * len(versions), _BYTES_KEPT // (4 * self._area.size + 1000)):
            del self._kept[next(iter(self._kept))]

    def _measure_offset(self, day: date) -> dict[Source, Levels]:
        grid = self._area.grid
        if not (bridge := bridges(self._held, "CHL", [day], grid, _kinds).get(day)):
            return {}
        ratios = bridge.to_rolling(np.ones(grid.shape, np.float32), day, grid)
        source = _kinds(bridge.rep, "CHL", bridge.rep_days)[bridge.rep_days[0]]
        return {source: self._area.levels(ratios)}


def _versions(held: HeldDays) -> dict[date, Version]:
    found = {}
    for day, source in (_kinds(held, "CHL", list(held.modes)) if held.modes else {}).items():
        made = held.summaries[day]
        stamp = made.mode, made.made_at, made.fingerprint, made.inputs, made.cells
        found[day] = Version(day, held.series, source, stamp)
    return found


def _kinds(held: HeldDays, name: str, days: Sequence[date]) -> dict[date, Source]:
    """The days' sources, but that a new calibration of our own sensors makes no new one.

    It moves chlorophyll by less than an alarm takes, and to start afresh would leave every site unwatched.
    """
    sources = sources_of(held, name, days).items()
    return {day: source if source.is_gridded else source._replace(level="") for day, source in sources}
