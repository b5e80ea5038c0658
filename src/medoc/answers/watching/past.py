"""The days that a day is judged by, each read once, and brought to the level of that day's source."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import chain, filterfalse
from typing import NamedTuple

import numpy as np

from medoc.access.cube import batches
from medoc.access.offsets import bridges
from medoc.access.sources import Source, sources_of, without_calibrations
from medoc.answers.watching.area import Area, Indices
from medoc.answers.watching.extracts import Extracts, trim
from medoc.archive.days import HeldDays
from medoc.dates import slot_of
from medoc.indicators.blooms import RECENT_DAYS, SEASON_DAYS, SEASON_YEARS, YEAR_DAYS, Levels, swing_days
from medoc.series import REPROCESSED
from medoc.storage.objects import CORES, in_parallel

_BYTES_KEPT = 300_000_000


class Version(NamedTuple):
    """A day as one series holds it now. It is another once the day is made again."""

    day: date
    series: str
    source: Source
    stamp: str


class Crossing(NamedTuple):
    """What decides REP's offset from the days of one source. Offsets are measured for each quarter."""

    source: Source
    quarter: int
    shared: int  # a hash of the days that both series hold


Days = tuple[Version | None, ...]  # None is a day that is not held, or cannot be compared


class Grounds(NamedTuple):
    """All that decides a day's view."""

    today: Version | None
    before: Days = (None,) * RECENT_DAYS
    years: tuple[Days, ...] = ()  # the season in each
    all_year: Days = ()  # the days that tell the swings
    crossing: Crossing | None = None


class Past:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._on_disk: dict[str, Extracts] = {}  # by series
        self._kept: dict[Version, Levels] = {}
        # The source of REP that has a measured offset, with what to add to its levels.
        self._offsets: dict[Crossing, dict[Source, Levels]] = {}

    def follow(self, held: HeldDays) -> None:
        """Take the store as it is now. REP lends the days that the rolling archive lacks."""
        rep = held if held.series == REPROCESSED.name else HeldDays(held.store, REPROCESSED)
        self._held, self._readers = held, {reader.series: reader for reader in (held, rep)}
        self._own, self._rep = _versions(held), {} if rep is held else _versions(rep)
        self._usable: dict[Crossing, dict[int, Version]] = {}  # by the ordinals of their days
        self._first = min([*self._own, *self._rep], default=date.max)
        self._shared = hash(
            tuple((own, self._rep[day]) for day, own in self._own.items() if day in self._rep)
        )
        self._offsets = {key: known for key, known in self._offsets.items() if key.shared == self._shared}

    @contextmanager
    def using_the_disk(self) -> Iterator[None]:
        """For a process that ends when it has its answer, and does not `follow` meanwhile."""
        for series in self._readers:
            versions = self._own if series == self._held.series else self._rep
            stamps = {day: version.stamp for day, version in versions.items()}
            self._on_disk[series] = Extracts(self._area, self._held.store, series, stamps)
        try:
            yield
        finally:
            self._on_disk = {}
            trim()

    def grounds(self, day: date) -> Grounds:
        if not (today := self._own.get(day)):
            return Grounds(None)
        crossing = Crossing(today.source, (day.month - 1) // 3, self._shared)
        if crossing not in self._offsets:
            self._offsets[crossing] = self._measure_offset(day) if self._rep else {}
        if crossing not in self._usable:
            sources = {today.source, *self._offsets[crossing]}
            both = chain(self._rep.values(), self._own.values())
            self._usable[crossing] = {held.day.toordinal(): held for held in both if held.source in sources}
        version, number = self._usable[crossing].get, day.toordinal()
        years: list[Days] = []
        for back in range(1, int(((day - self._first).days + SEASON_DAYS) / YEAR_DAYS) + 1):
            middle = number - round(back * YEAR_DAYS)
            season = map(version, range(middle - SEASON_DAYS, middle + SEASON_DAYS + 1))
            if len(years) < SEASON_YEARS and (found := tuple(filter(None, season))):
                years.append(found)
        before, all_year = range(number - RECENT_DAYS, number), swing_days(number) if years else ()
        return Grounds(
            today, tuple(map(version, before)), tuple(years), tuple(map(version, all_year)), crossing
        )

    def lacks_an_offset(self, day: date) -> bool:
        """Whether REP has earlier days, and cannot be set against this one."""
        crossing = self.grounds(day).crossing
        return bool(crossing and not self._offsets[crossing] and min(self._rep, default=day) < day)

    def levels(self, grounds: Grounds, part: slice | Indices) -> tuple[Levels, Levels, list[Levels]]:
        """Of the day, the days before it and each year's season, in a part of the area's levels."""
        days = self.stack((grounds.today, *grounds.before, *chain(*grounds.years)), grounds.crossing, part)
        [today], before, *years, _ = np.split(days, np.cumsum([1, RECENT_DAYS, *map(len, grounds.years)]))
        return today, before, years

    def stack(self, days: Days, crossing: Crossing | None, part: slice | Indices) -> Levels:
        """(day, entry)."""
        self._read(list(filter(None, days)))
        unseen = np.full(self._area.size, np.nan, np.float32)
        levels = np.array([(self._kept[version] if version else unseen)[part] for version in days])
        for source, offset in self._offsets[crossing].items() if crossing else ():
            levels[[bool(version and version.source == source) for version in days]] += offset[part]
        return levels

    def read_ahead(self, of_days: Iterable[Grounds]) -> None:
        days = (chain([own.today], own.before, own.all_year, *own.years) for own in of_days)
        self._read(list(filter(None, set(chain.from_iterable(days)))))

    def own_levels(self, days: Sequence[date], part: slice) -> Levels:
        """(day, entry) of days that the judged series holds."""
        self._read(versions := [self._own[day] for day in days])
        return np.array([self._kept[version][part] for version in versions])

    def _read(self, versions: Sequence[Version]) -> None:
        """Have them in memory, at the cost of those that were needed longest ago."""
        lacking = sorted(set(filterfalse(self._kept.__contains__, versions)))
        if not lacking:
            return
        for series, reader in self._readers.items():
            days = {version.day: version for version in lacking if version.series == series}
            on_disk = self._on_disk[series].days & days.keys() if self._on_disk else set()
            new = [day for day in days if day not in on_disk]
            # Those on disk are so quickly taken that two threads would only hinder each other.
            parts = [sorted(on_disk), *(new[batch] for batch in batches(len(new), self._area.cells_read))]
            for levels in in_parallel(partial(self._levels_on, reader), filter(None, parts), CORES):
                self._kept.update({days[day]: own for day, own in levels.items()})
        for version in versions:
            self._kept[version] = self._kept.pop(version)
        while len(self._kept) > max(2 * len(versions), _BYTES_KEPT // (4 * self._area.size + 1000)):
            del self._kept[next(iter(self._kept))]

    def _levels_on(self, reader: HeldDays, days: Sequence[date]) -> dict[date, Levels]:
        area, disk = self._area, self._on_disk.get(reader.series)
        levels = {day: area.levels(extract) for day in days if disk and (extract := disk.get(day))}
        lacking = [day for day in days if day not in levels]
        for own in map(lacking.__getitem__, batches(len(lacking), area.cells_read)):
            for day, extract in zip(
                own, area.extracts(len(own), partial(reader.read, "CHL", own)), strict=True
            ):
                levels[day] = area.levels(extract)
                if disk:
                    disk.put(day, extract)
        return levels

    def _measure_offset(self, day: date) -> dict[Source, Levels]:
        grid = self._area.grid
        if not (bridge := bridges(self._held, "CHL", [day], grid, _kinds).get(day)):
            return {}
        ratios = bridge.to_rolling(np.ones(grid.shape, np.float32), day, grid)
        source = _kinds(bridge.rep, "CHL", bridge.rep_days)[bridge.rep_days[0]]
        [extract] = self._area.extracts(1, lambda window: ratios[None, *self._area.cut(window)])
        return {source: self._area.levels(extract)}


def _versions(held: HeldDays) -> dict[date, Version]:
    found, revisions = {}, held.revisions.tolist()
    for day, source in (_kinds(held, "CHL", list(held.modes)) if held.modes else {}).items():
        # Revisions alone would not do: a store that is restored or begun anew counts them again.
        made, revision = held.summaries[day], revisions[slot_of(day)]
        stamp = f"{revision} {made.made_at.timestamp()} {made.fingerprint} {made.inputs} {made.cells}"
        found[day] = Version(day, held.series, source, stamp)
    return found


def _kinds(held: HeldDays, name: str, days: Sequence[date]) -> dict[date, Source]:
    """The days' sources, but that a new calibration of our own sensors makes no new one.

    It moves chlorophyll by less than an alarm takes, and to start afresh would leave every site unwatched.
    """
    return without_calibrations(sources_of(held, name, days))
