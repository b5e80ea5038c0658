"""What a series holds, from one snapshot, so that a file's provenance matches its numbers."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from medoc.archive.archive import Archive
from medoc.archive.derived import DerivingView
from medoc.grid import Grid
from medoc.records import DayRecord
from medoc.series import ALL, SERIES, Series, series_in
from medoc.settings import load_settings
from medoc.storage.store import Store


class HeldDays:
    def __init__(self, store: Store, series: Series | str | None) -> None:
        self._view = DerivingView.open(store, series)
        self.store, self.series, self.grid = store, self._view.series, self._view.grid
        self.summaries, self.expired = self._view.held, self._view.expired()
        self.withdrawn = self._view.withdrawn()
        self.names, self.made_with = self._view.variables, self._view.made_with
        self.chosen_names, self.chunk = self._view.chosen, self._view.layout.chunk
        self.offered = self._view.offered

    @classmethod
    def open(cls, store: str | Path | None, config: str | Path | None, series: str | None) -> Self:
        """The store that is named, or else the one in the settings."""
        settings = load_settings(config, store=None if store is None else str(store))
        return cls(Store(settings.store), series and series.lower())

    def record(self, day: date) -> DayRecord:
        record = self._view.record(day)
        assert record, f"{day} is not among the days held"
        return record

    def series_of(self, day: date) -> Series:
        """The series from which that day is read."""
        mode = self.summaries[day].mode
        *higher, lowest = [one for one in reversed(series_in(self.series)) if mode in one.modes]
        return next((one for one in higher if Archive(self.store, one).record(day)), lowest)

    def read(self, name: str, days: Sequence[date], window: Grid) -> NDArray[Any]:
        row, column = window.first_row - self.grid.first_row, window.first_column - self.grid.first_column
        return self._view.read(
            name, days, slice(row, row + window.rows), slice(column, column + window.columns)
        )

    def describe(self) -> str:
        """What is held, and what another series holds that might serve instead."""
        asked = series_in(self.series)
        text = (
            f"The {asked[0].title if len(asked) == 1 else 'archive'} holds {_extent(list(self.summaries))}."
        )
        if asked[0].made_from:
            return text if self.summaries else f"{text} Make some with medoc {asked[0].command}."
        for other in SERIES.values():
            if other not in asked and (days := list(Archive(self.store, other).summaries())):
                remedy = f"add --series {other}, or --series {ALL}"
                return f"{text} The {other.title} holds {_extent(days)}: {remedy}."
        return text if self.summaries else f"{text} Make some with medoc run."


def _extent(days: Sequence[date]) -> str:
    if len(days) < 2:
        return f"only {days[0]}" if days else "no days"
    return f"{len(days)} days, from {min(days)} to {max(days)}"
