"""Every site at one moment of the store."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Self

from medoc.answers.watching.sites import Site
from medoc.answers.watching.states import State
from medoc.answers.watching.watcher import Watcher
from medoc.archive.days import HeldDays
from medoc.dates import days_between
from medoc.indicators.blooms import MEMORY_DAYS
from medoc.records import credit_of


@dataclass(frozen=True)
class Entry:
    site: Site
    states: tuple[State, ...]  # of the last fortnight, oldest first; only the newest tells of patches

    @property
    def now(self) -> State:
        return self.states[-1]

    @property
    def last_view(self) -> State | None:
        return next((state for state in reversed(self.states) if state.chlorophyll is not None), None)


@dataclass(frozen=True)
class Board:
    held: HeldDays
    day: date
    entries: dict[str, Entry]  # by the sites' names
    has_temperatures: bool

    @classmethod
    def of(cls, watcher: Watcher) -> Self:
        held = watcher.held
        day = max(held.modes or held.withdrawn)
        earlier = days_between(day - timedelta(MEMORY_DAYS), day - timedelta(1))
        states = zip(*map(watcher.bare_states, earlier), watcher.states(day), strict=True)
        entries = map(Entry, watcher.sites, states)
        return cls(held, day, {entry.site.name: entry for entry in entries}, watcher.temperatures.are_held)

    @cached_property
    def is_simulated(self) -> bool:
        summaries = self.held.summaries if self.held.modes else self.held.withdrawn_summaries
        return summaries[self.day].simulated

    @cached_property
    def credit(self) -> str:
        return credit_of([self.held.summaries[self.day]] if self.day in self.held.modes else [])
