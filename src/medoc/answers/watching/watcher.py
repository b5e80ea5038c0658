"""Each site's state on any day. What it has worked out is kept for as long as the days behind it stand."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from medoc.answers.watching.area import Area
from medoc.answers.watching.past import Grounds, Past, Version
from medoc.answers.watching.patches import APPROACH_DAYS, Patches, approach_of, patches_of
from medoc.answers.watching.sites import Site
from medoc.answers.watching.states import Approach, State
from medoc.answers.watching.temperatures import Temperatures
from medoc.archive.days import HeldDays
from medoc.grid import overlap
from medoc.indicators.blooms import MEMORY_DAYS, RECENT_DAYS, View, patch_bars, verdict_of, view_of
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
        self._flags = lru_cache(_DAYS_KEPT)(self._flags_on)
        self._patches = lru_cache(APPROACH_DAYS + 2)(self._patches_on)
        self._distances = lru_cache(len(sites))(self._distances_from)
        self.follow(held)

    def follow(self, held: HeldDays) -> None:
        """Take the store as it is now."""
        self.held = held
        self.past.follow(held)
        self.temperatures = Temperatures(self._area, held)
        self._grounds = lru_cache(_DAYS_KEPT)(self.past.grounds)

    def states(self, day: date) -> list[State]:
        """Of each site, in full. Ask for days in order, so that each is read once."""
        warmth, warmth_age = self.temperatures.on(day)
        bare = self.bare_states(day)
        found = zip(bare, self._ages(day), self._nearest(day, bare), warmth, strict=True)
        return [
            replace(
                state, days_since_seen=age, nearest_km=km, approach=approach, temperature=degrees,
                temperature_age=None if degrees is None else warmth_age,
            )
            for state, age, (km, approach), degrees in found
        ]  # fmt: skip

    def bare_states(self, day: date, with_flags: bool = True) -> list[State]:
        """Without the age of the last view and the nearest patch, which cost more."""
        days = [day - timedelta(back) for back in range(MEMORY_DAYS, -1, -1)]
        views = [self._view(self._grounds(earlier)) for earlier in days]
        view, verdict = views[-1], verdict_of(views, self._limits)
        statuses = np.select([verdict.high, verdict.normal], ["high", "normal"], "not seen")
        amounts = (_amounts(levels) for levels in (view.level, view.usual, view.usual + view.peak))
        tests = (test.tolist() for test in (verdict.calm, verdict.over_limit, verdict.raised))
        today = self._grounds(day).today
        flags = self._flags(today) if today and with_flags else [0] * len(self.sites)
        return [State(day, *row) for row in zip(statuses.tolist(), *amounts, *tests, flags, strict=True)]

    def _view_on(self, grounds: Grounds) -> View:
        if not grounds.today:
            return View(*np.full((len(View._fields), len(self.sites)), np.nan, np.float32))
        return view_of(*self.past.levels(grounds, self._area.of_sites), self._area.sites)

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
        [flags] = area.in_sites.read(self.held, "QUALITY", [today.day])
        is_seen = ~np.isnan(area.sites.means(levels))
        any_cell, found = area.sites._replace(fewest=np.array(1)), np.zeros(len(self.sites), int)
        for of_views, kinds in ((True, DOUBTS), (False, REASONS)):
            for flag in kinds:
                shares = any_cell.means(np.where(np.isnan(levels) != of_views, flag.among(flags), np.nan))
                found |= flag.where((is_seen == of_views) & (shares >= _FLAGGED_SHARE))
        return list(map(int, found))

    def _patches_on(self, grounds: Grounds) -> Patches | None:
        if not grounds.today:
            return None
        bars = patch_bars(*self.past.levels(grounds, self._area.of_blocks))
        return patches_of(self._area, self.held, grounds.today.day, bars)

    def _distances_from(self, site: Site) -> NDArray[np.float32]:
        return site.distances(self._area.water[overlap(self._area.grid, site.reach)])

    def _nearest(self, day: date, states: Sequence[State]) -> Iterator[tuple[float | None, Approach]]:
        days = (day - timedelta(back) for back in range(1, APPROACH_DAYS + 1))
        today, earlier = self._patches(self._grounds(day)), list(map(self._grounds, days))
        earlier_patches = lru_cache(None)(lambda place: self._patches(earlier[place]))
        for site, state in zip(self.sites, states, strict=True):
            if state.status == "high":
                yield 0.0, ""
                continue
            cut = overlap(self._area.grid, site.reach)
            near = today.within(cut) if today and today.high[cut].any() else None
            if not near or (km := near.nearest(self._distances(site))) == math.inf:
                yield None, ""
                continue
            before = (then.within(cut) for then in map(earlier_patches, range(len(earlier))) if then)
            yield round(km, 1), approach_of(near, before, self._distances(site))


def _amounts(levels: NDArray[np.floating]) -> list[float | None]:
    return [None if math.isnan(level) else float(f"{10**level:.4g}") for level in levels.tolist()]
