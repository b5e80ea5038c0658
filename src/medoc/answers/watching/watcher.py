"""Each site's state on any day. What it has worked out is kept for as long as the days behind it stand."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.answers.watching.area import Area, Seen
from medoc.answers.watching.past import Crossing, Days, Grounds, Past, Version
from medoc.answers.watching.patches import APPROACH_DAYS, Patches, approach_of, patches_of
from medoc.answers.watching.sites import REACH_KM, Site
from medoc.answers.watching.states import Approach, State, Status
from medoc.answers.watching.temperatures import Temperatures
from medoc.archive.days import HeldDays
from medoc.indicators.blooms import RECENT_DAYS, Levels, View, patch_bars, swing_of, verdict_of, view_of
from medoc.indicators.sea_distance import distances_by_sea
from medoc.quality import DOUBTS, REASONS

_DAYS_KEPT = 256
# A flag is told if it is on this share of the cells that were seen, or of those that were not.
_FLAGGED_SHARE = 0.25
_ROUNDING = 1e-6  # of a level, so that a value which equals its limit is not over it


class Watcher:
    """One thread at a time may use it."""

    def __init__(self, sites: Sequence[Site], held: HeldDays) -> None:
        self.sites, self._area = sites, Area(sites, held)
        self._limits = np.log10([site.limit or math.nan for site in sites]) + _ROUNDING
        self.past = Past(self._area)
        self._view = lru_cache(_DAYS_KEPT)(self._view_on)
        self._swing = lru_cache(4)(self._swing_over)
        self._flags = lru_cache(_DAYS_KEPT)(self._flags_on)
        self._map = lru_cache(APPROACH_DAYS + 1)(self._map_on)
        self._distances: dict[Site, NDArray[np.float32]] = {}
        self.follow(held)

    def follow(self, held: HeldDays) -> None:
        """Take the store as it is now."""
        self.held = held
        self.past.follow(held)
        self.temperatures = Temperatures(self._area, held)
        self._grounds = lru_cache(_DAYS_KEPT)(self.past.grounds)

    def states_over(self, days: Sequence[date]) -> Iterator[list[State]]:
        """Small maps are read far faster together than one by one."""
        for batch in batches(len(days), self._area.cells_read):
            self.past.read_ahead(map(self._grounds, days[batch]))
            yield from map(self.states, days[batch])

    def states(self, day: date) -> list[State]:
        """Of each site, in full."""
        columns, (warmth, warmth_age) = self._columns(day), self.temperatures.on(day)
        nearest = zip(*self._nearest(day, statuses=columns[0]), strict=True)
        warmth_ages = (None if degrees is None else warmth_age for degrees in warmth)
        return list(map(partial(State, day), *columns, self._ages(day), *nearest, warmth, warmth_ages))

    def bare_states(self, day: date) -> list[State]:
        """Without the age of the last view and the nearest patch, which cost more."""
        return list(map(partial(State, day), *self._columns(day)))

    def _columns(self, day: date) -> list[list[Any]]:
        """The fields that a State must have, after its day."""
        grounds = self._grounds(day)
        verdict = verdict_of(view := self._view(grounds), self._limits)
        return [
            np.where(verdict.high, "high", np.where(verdict.normal, "normal", "not seen")).tolist(),
            *map(_amounts, (view.level, view.usual, view.usual + view.peak)),
            *(test.tolist() for test in (verdict.calm, verdict.over_limit, verdict.raised)),
            self._flags(grounds.today) if grounds.today else [0] * len(self.sites),
        ]

    def _view_on(self, grounds: Grounds) -> View:
        swing = self._swing(grounds.all_year, grounds.crossing)
        return view_of(*self.past.levels(grounds, self._area.of_sites), swing, self._area.sites)

    def _swing_over(self, days: Days, crossing: Crossing | None) -> Levels:
        if not any(days):
            return np.full(len(self.sites), np.nan, np.float32)
        return swing_of(self.past.stack(days, crossing, self._area.of_sites), self._area.sites)

    def _ages(self, day: date) -> list[int | None]:
        if not (
            held := [back for back in range(RECENT_DAYS + 1) if day - timedelta(back) in self.held.modes]
        ):
            return [None] * len(self.sites)
        levels = self.past.own_levels([day - timedelta(back) for back in held], self._area.of_sites)
        seen = ~np.isnan(self._area.sites.means(levels))
        return [held[back] if seen[back, site] else None for site, back in enumerate(seen.argmax(axis=0))]

    def _flags_on(self, today: Version) -> list[int]:
        if "QUALITY" not in self.held.names:
            return [0] * len(self.sites)
        area, [levels] = self._area, self.past.own_levels([today.day], self._area.of_sites)
        flags = area.read_sites(self.held, "QUALITY", today.day)
        is_seen = ~np.isnan(area.sites.means(levels))
        any_cell, found = area.sites._replace(fewest=np.array(1)), np.zeros(len(self.sites), int)
        for of_views, kinds in ((True, DOUBTS), (False, REASONS)):
            for flag in kinds:
                shares = any_cell.means(np.where(np.isnan(levels) != of_views, flag.among(flags), np.nan))
                found |= flag.where((is_seen == of_views) & (shares >= _FLAGGED_SHARE))
        return list(map(int, found))

    def _map_on(self, version: Version) -> Seen:
        return self._area.read_water(self.held, version.day)

    def _measure_distances(self, sites: Sequence[Site]) -> None:
        """Many are measured far faster together than one by one."""
        lacking = [site for site in sites if site not in self._distances]
        seas = [site.sea(self._area.water[self._area.cut(site.reach)]) for site in lacking]
        self._distances.update(zip(lacking, distances_by_sea(seas, REACH_KM), strict=True))

    def _nearest(self, day: date, statuses: Sequence[Status]) -> Iterator[tuple[float | None, Approach]]:
        grounds, of_blocks = self._grounds(day), self._area.of_blocks
        levels, levels_before, _ = self.past.levels(grounds._replace(years=()), of_blocks)
        bars = patch_bars(levels_before, [])
        # Earlier years only raise a bar, or give one where there was none, so few blocks need them.
        highest = np.fmax(levels, np.fmax.reduce(levels_before[-APPROACH_DAYS:]))
        if grounds.years and len(doubtful := np.flatnonzero(~np.isnan(highest) & ~(highest <= bars))):
            bars[doubtful] = patch_bars(*self.past.levels(grounds, of_blocks.start + doubtful)[1:])

        @cache
        def patches(age: int) -> Patches | None:
            """By today's bars, so that a patch does not seem to move because they have."""
            version, blocks = (grounds.before[-age], levels_before[-age]) if age else (grounds.today, levels)
            if not version or version.day not in self.held.modes:
                return None
            return patches_of(self._area, blocks > bars, bars, partial(self._map, version))

        today, near = patches(0), {}
        for site, status in zip(self.sites, statuses, strict=True):
            if today and status != "high" and today.high[cut := self._area.cut(site.reach)].any():
                near[site] = today.within(cut)
        self._measure_distances(list(near))
        for site, status in zip(self.sites, statuses, strict=True):
            if site not in near or (km := near[site].nearest(self._distances[site])) == math.inf:
                yield 0.0 if status == "high" else None, ""
                continue
            cut = self._area.cut(site.reach)
            before = (then.within(cut) for then in map(patches, range(1, APPROACH_DAYS + 1)) if then)
            yield round(km, 1), approach_of(near[site], before, self._distances[site])


def _amounts(levels: NDArray[np.floating]) -> list[float | None]:
    return [None if math.isnan(level) else float(f"{10**level:.4g}") for level in levels.tolist()]
