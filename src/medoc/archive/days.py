"""The one reader of a store's days."""

import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.day_summaries import DaySummaries
from medoc.archive.lacking import lacking_variable
from medoc.archive.layout import LARGEST_SHARD, Document, Layout
from medoc.archive.made_with import MadeWith
from medoc.archive.map_reading import Cut, paste
from medoc.archive.month_means import MonthMeans, MonthSums
from medoc.archive.pinned import PinnedSeries
from medoc.archive.record import StoredDay
from medoc.archive.repository import BRANCH, EMPTY
from medoc.archive.summaries.pieces import Revisions
from medoc.dates import ORIGIN
from medoc.grid import Grid, overlap
from medoc.records import DayRecord, DaySummary, Intervention
from medoc.series import ALL, DEFAULT_SERIES, REPROCESSED, SERIES, Mode, Series, series_in
from medoc.settings import load_settings
from medoc.storage.store import Store
from medoc.text import names_in
from medoc.variables import VARIABLES, core_variables, variable

AWAITS_REMAKE = "drew on a day that is withdrawn, and will be made again"

Location = Store | str | os.PathLike[str]

# The rows and columns of the window that costs the least to read, by the cell.
CHEAPEST_WINDOW = LARGEST_SHARD
# Enough to keep the connections busy, and few enough that their shards take little memory.
_DAYS_AT_ONCE = 16
_MOST_DAYS_AT_ONCE = 64  # of a small window
# Of each stored variable, while another is derived from it or a mean is taken.
_VALUES_AT_ONCE = 4_000_000


class HeldDays:
    """A series as it was when this was made: maps and provenance that match, whatever is written later.

    The series "all" takes each day from the series of the highest rank that holds it. The default is the
    rolling archive, or REP if only that has days. With `missing_ok`, a store not yet made has no days.

    Threads may share it. It can be pickled, and the other process then connects with its own keys.
    """

    def __init__(self, store: Location, series: Series | str | None = None, missing_ok: bool = False) -> None:
        self.store = Store(store)
        self._pin(series or DEFAULT_SERIES, missing_ok)
        is_empty = not series and not any(pinned.days(*modes.HELD) for pinned in self._pinned)
        if is_empty and (history := HeldDays(store, REPROCESSED, missing_ok)).revisions.any():
            vars(self).update(vars(history))

    def _pin(self, series: Series | str, missing_ok: bool) -> None:
        self.series = str(series)
        self._archives = [Archive(self.store, member) for member in series_in(series)]
        self._layout = self._archives[0].layout() if missing_ok else self._archives[0].existing_layout()
        self._pinned = [PinnedSeries(archive) for archive in self._archives if archive.has_record()]

    @classmethod
    def open(cls, store: Location | None, config: str | os.PathLike[str] | None, series: str | None) -> Self:
        """For a command's arguments: the store that is named, or else the one in the settings."""
        settings = load_settings(
            None if config is None else str(config), store=None if store is None else str(store)
        )
        return cls(settings.store, series and series.lower())

    @property
    def title(self) -> str:
        """As it stands inside a sentence."""
        return "archive" if self.series == ALL else self._archives[0].series.title

    @property
    def layout(self) -> Layout:
        return self._layout or self._archives[0].existing_layout()

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def chunk(self) -> tuple[int, int]:
        """The rows and columns that are stored together. Reading fewer costs as much."""
        return self.layout.chunk

    @property
    def day_offset(self) -> timedelta:
        """Local time less UTC, for the store's days."""
        return self.layout.day_offset

    @property
    def is_format_1(self) -> bool:
        return any(pinned.is_format_1 for pinned in self._pinned)

    @property
    def version(self) -> str:
        """Changes with every commit. It is empty before the first."""
        return "-".join(pinned.id for pinned in self._pinned if pinned.id != EMPTY)

    @property
    def revisions(self) -> Revisions:
        """Of a single series: by slot, a number that rises when the day changes; 0 if it is not held."""
        return self._pinned[0].shelf.revisions if self._pinned else np.zeros(0, np.uint32)

    def summary_texts(self, slots: Sequence[int]) -> dict[int, str]:
        """Of a single series: the JSON of those days' `summaries`."""
        return self._pinned[0].summary_texts(slots)

    @cached_property
    def _source(self) -> dict[date, PinnedSeries]:
        return {day: pinned for pinned in self._pinned for day in pinned.days(*modes.HELD)}

    @cached_property
    def modes(self) -> dict[date, Mode]:
        """Every day held, oldest first. This costs far less than `summaries`."""
        return {day: self._source[day].mode(day) for day in sorted(self._source)}

    @cached_property
    def summaries(self) -> DaySummaries:
        """Every day held, oldest first."""
        return DaySummaries(chain.from_iterable(pinned.held_summaries() for pinned in self._pinned))

    @cached_property
    def expired(self) -> set[date]:
        expired = {day for pinned in self._pinned for day in pinned.days(modes.EXPIRED)}
        return expired and expired - self._source.keys()

    @cached_property
    def withdrawn(self) -> set[date]:
        return set(self.withdrawn_summaries)

    @cached_property
    def awaiting_remake(self) -> set[date]:
        """Those of the withdrawn days that nobody chose to hide: they drew on a day that is withdrawn."""
        return {day for day, summary in self.withdrawn_summaries.items() if summary.awaits_remaking}

    @cached_property
    def withdrawn_summaries(self) -> dict[date, DaySummary]:
        """Oldest first. A day stays withdrawn even if its maps are lost."""
        withdrawn = [day for pinned in self._pinned for day in pinned.summaries(modes.WITHDRAWN)]
        withdrawn += [
            day.provenance.summary() for day in self._given_up.values() if day.provenance and day.is_withdrawn
        ]
        by_date = {day.date: day for day in withdrawn if day.date not in self._source}
        return dict(sorted(by_date.items()))

    @cached_property
    def lost(self) -> dict[date, Mode | None]:
        """The days that a repair left for the next run to make, each with its mode if that is known."""
        return {
            day: stored.provenance.mode if stored.provenance else None
            for day, stored in self._given_up.items()
            if not stored.is_withdrawn
        }

    @cached_property
    def _given_up(self) -> dict[date, StoredDay]:
        """The days whose maps a repair found in neither copy."""
        return {day: pinned.stored(day) for pinned in self._pinned for day in pinned.days(modes.ABSENT)}

    def provenance(self, day: date) -> DayRecord | None:
        """None unless the day is held."""
        source = self._source_of(day)
        return source.stored(day).provenance if source else None

    def interventions(self, day: date) -> list[Intervention]:
        """What operators have done to the day since it was last made, even if it is withdrawn."""
        hidden = (
            pinned.stored(day).provenance
            for pinned in self._pinned
            if day in self.withdrawn or pinned.holds(day)
        )
        return [note for provenance in hidden if provenance for note in provenance.interventions]

    def series_of(self, day: date) -> Series:
        """The series from which a held day is read."""
        return self._source[day].archive.series

    def _source_of(self, day: date) -> PinnedSeries | None:
        """As `_source`, without listing decades of days for the sake of a few."""
        return next((pinned for pinned in reversed(self._pinned) if pinned.holds(day)), None)

    @cached_property
    def made_with(self) -> MadeWith:
        return MadeWith(self.provenance)

    @property
    def attributes(self) -> Document:
        return {key: value for pinned in self._pinned for key, value in pinned.attributes.items()}

    @cached_property
    def stored_attributes(self) -> dict[str, Document]:
        """Of each variable that any day was written with."""
        return {name: entry for pinned in self._pinned for name, entry in pinned.variables.items()}

    @property
    def names(self) -> list[str]:
        """The stored variables, the core ones first. A series without a day still has those."""
        stored = self.stored_attributes
        declared = core_variables(self._archives[0].series)
        core = [name for name in declared if name in stored or not stored]
        return core + sorted(set(stored) - set(core))

    @property
    def offered(self) -> list[str]:
        """The stored variables, and then those that can be derived from them."""
        stored = self.names
        return stored + [
            name
            for name, entry in VARIABLES.items()
            if name not in stored and entry.derived_from and set(entry.derived_from) <= set(stored)
        ]

    def chosen_names(self, asked: str | Iterable[str] | None) -> list[str]:
        """The names as the archive has them, whatever their case; by default all the stored ones."""
        names = names_in(asked)
        for name in names:
            if name.upper() not in self.offered:
                raise lacking_variable(self, name)
        return list(dict.fromkeys(name.upper() for name in names)) or self.names

    def read(
        self, name: str, days: Sequence[date], window: Grid | tuple[Cut, Cut] | None = None
    ) -> NDArray[Any]:
        """(day, row, column) values in a window of the grid, or in those rows and columns; by default in all.

        NaN, or 0 in a flag, is no value, as on a day that is not held. A variable that is not stored is
        derived, on each day by the algorithms that made that day.
        """
        if variable(name).derived_from:
            return next(self.derive([name], days, window))
        return self._stored(name, days, *self._cuts(window))

    def month_means(
        self,
        name: str,
        days: Sequence[date],
        window: Grid | tuple[Cut, Cut] | None = None,
        arithmetic: bool = False,
    ) -> MonthMeans:
        """Each cell's mean over days of one month: the variable's own kind of mean, unless `arithmetic`."""
        (rows, columns), entry = self._cuts(window), variable(name)
        indices, geometric = self._indices(rows, columns), entry.geometric and not arithmetic
        for pinned, slots in self._shares(days):
            is_kept = name in pinned.variables and geometric == entry.geometric and slots.min() >= 0
            if is_kept and (kept := pinned.shelf.means(name, slots, *indices)):
                return kept
        height, width = map(len, indices)
        sums, at_once = MonthSums((height, width), geometric), max(1, _VALUES_AT_ONCE // (height * width))
        for first in range(0, len(days), at_once):
            batch = days[first : first + at_once]
            for day, values in zip(batch, self.read(name, batch, (rows, columns)), strict=True):
                sums.add(day, values)
        return sums.means()

    def describe(self) -> str:
        """What is held, and what another series holds that might serve instead."""
        asked = series_in(self.series)
        text = f"The {self.title} holds {_extent(list(self.modes))}."
        if asked[0].made_from:
            return text if self.modes else f"{text} Make some with medoc {asked[0].command}."
        for other in SERIES.values():
            if other not in asked and (days := list(HeldDays(self.store, other).modes)):
                remedy = f"add --series {other}, or --series {ALL}"
                return f"{text} The {other.title} holds {_extent(days)}: {remedy}."
        return text if self.modes else f"{text} Make some with medoc run."

    def _cuts(self, window: Grid | tuple[Cut, Cut] | None) -> tuple[Cut, Cut]:
        if isinstance(window, Grid):
            return overlap(self.grid, window)
        return window or (slice(None), slice(None))

    def _shares(self, days: Sequence[date]) -> Iterator[tuple[PinnedSeries, NDArray[np.intp]]]:
        """Each series that gives any of the days, with their slots. A day that it does not give has -1."""
        slots = np.array([day.toordinal() for day in days], np.intp) - ORIGIN.toordinal()
        for pinned in reversed(self._pinned):
            own = (slots >= 0) & (slots < len(pinned.shelf.revisions))
            own[own] = pinned.shelf.revisions[slots[own]] > 0
            if own.any():
                yield pinned, np.where(own, slots, -1)
            slots[own] = -1

    def _indices(self, rows: Cut, columns: Cut) -> tuple[NDArray[np.integer], NDArray[np.integer]]:
        return np.arange(self.grid.rows)[rows], np.arange(self.grid.columns)[columns]

    def _stored(self, name: str, days: Sequence[date], rows: Cut, columns: Cut) -> NDArray[Any]:
        indices = self._indices(rows, columns)
        values = variable(name).blank((len(days), *map(len, indices)))
        for pinned, slots in self._shares(days):
            if name not in pinned.variables or not values.size:
                continue
            places = np.flatnonzero((slots >= 0) & ~pinned.shelf.fill(name, slots, *indices, values))
            for batch in _batches(places, values[0].size, _DAYS_AT_ONCE):
                chunks = pinned.chunks(name, [days[place] for place in batch], indices)
                with pinned.reading():
                    paste(chunks, [values[place] for place in batch])
        return values

    def derive(
        self, names: Sequence[str], days: Sequence[date], window: Grid | tuple[Cut, Cut] | None = None
    ) -> Iterator[NDArray[Any]]:
        """As `read`, in turn, for derived variables with the same sources, which share most of the work."""
        from medoc.archive.deriving import Derivation  # late: it loads the optics

        rows, columns = indices = self._indices(*self._cuts(window))
        derivation = Derivation(names, len(days), self.grid.latitudes[rows], self.grid.longitudes[columns])
        for pinned, slots in self._shares(days):
            for batch in _batches(np.flatnonzero(slots >= 0), len(rows) * len(columns), 1):
                own = [days[place] for place in batch]
                chunks = {source: pinned.chunks(source, own, indices) for source in derivation.sources}
                methods = [self.made_with.methods(self.summaries[day]) for day in own]
                with pinned.reading():
                    derivation.add(batch, chunks, methods)
        return map(derivation.maps, names)


def version_of(store: Location, series: Series | str) -> str:
    """The `version` that the series would have if it were opened now. It takes one small read."""
    archives = [Archive(Store(store), member) for member in series_in(series)]
    # A series without a branch may never have been written, or may have lost it. Opening it tells which.
    newest = (
        archive.record.tip(BRANCH) or HeldDays(store, archive.series, missing_ok=True).version
        for archive in archives
    )
    return "-".join(snapshot for snapshot in newest if snapshot not in ("", EMPTY))


def _batches(places: NDArray[np.intp], cells: int, fewest: int) -> Iterator[list[int]]:
    length = min(max(fewest, _VALUES_AT_ONCE // max(1, cells)), _MOST_DAYS_AT_ONCE)
    return (places[first : first + length].tolist() for first in range(0, len(places), length))


def _extent(days: Sequence[date]) -> str:
    if len(days) < 2:
        return f"only {days[0]}" if days else "no days"
    return f"{len(days)} days, from {min(days)} to {max(days)}"
