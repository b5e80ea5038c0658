"""Variables that take no storage: they are computed from a day's stored ones when they are read."""

import os
import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.archive.made_with import MadeWith
from medoc.archive.view import Cut, View
from medoc.errors import UsageError, nearest
from medoc.optics.regions import Places
from medoc.records import DaySummary
from medoc.series import DEFAULT_SERIES, REPROCESSED, Series
from medoc.storage.store import Store
from medoc.variables import RRS_VARIABLES, VARIABLES, variable


def names_in(asked: str | Iterable[str] | None) -> list[str]:
    """The names that a user gave, one by one or with commas or spaces between them."""
    texts = [asked] if isinstance(asked, str) else list(() if asked is None else asked)
    return [name for text in texts for name in re.split(r"[,\s]+", str(text)) if name]


class DerivingView(View):
    """A view that also reads the derived variables, each day by the algorithms that made it."""

    @classmethod
    def open(cls, store: Store | str | os.PathLike[str], series: Series | str | None) -> Self:
        """Without a series, the rolling archive, or REP if only that has days."""
        view = cls(store, series or DEFAULT_SERIES)
        if series or view.days:
            return view
        history = cls(store, REPROCESSED)
        return history if history.days else view

    @cached_property
    def made_with(self) -> MadeWith:
        return MadeWith(self.record)

    @cached_property
    def held(self) -> dict[date, DaySummary]:
        return self.summaries()

    @property
    def offered(self) -> list[str]:
        """The stored variables, and then those that can be derived from them."""
        stored = self.variables
        derivable = (
            one for one in VARIABLES.values() if one.derived_from and set(one.derived_from) <= set(stored)
        )
        return stored + [one.name for one in derivable if one.name not in stored]

    def chosen(self, asked: str | Iterable[str] | None) -> list[str]:
        """The names as the archive has them, whatever their case; by default all the stored ones."""
        names = names_in(asked)
        for name in names:
            if name.upper() not in self.offered:
                raise self._lacks(name)
        return list(dict.fromkeys(name.upper() for name in names)) or self.variables

    def read(
        self, name: str, days: Sequence[date], rows: Cut = slice(None), columns: Cut = slice(None)
    ) -> NDArray[Any]:
        entry = variable(name)
        if not entry.derived_from:
            return super().read(name, days, rows, columns)
        latitudes, longitudes = self.grid.latitudes[rows], self.grid.longitudes[columns]
        values = entry.blank((len(days), len(latitudes), len(longitudes)))
        # A few million values of each stored variable at a time.
        at_once = max(1, 4_000_000 // max(1, len(latitudes) * len(longitudes)))
        for first in range(0, len(days), at_once):
            batch = days[first : first + at_once]
            sources = (*entry.derived_from, "QUALITY")  # which tells where the sea bed is seen
            stored = {source: View.read(self, source, batch, rows, columns) for source in sources}
            for place, day in enumerate(batch):
                row, column = cells = np.nonzero(~np.isnan(stored[entry.derived_from[0]][place]))
                if len(row):
                    known = {source: maps[place][cells] for source, maps in stored.items()}
                    places = Places(latitudes[row], longitudes[column])
                    values[first + place][cells] = self._derive(name, day, known, places)
        return values

    def _derive(self, name: str, day: date, known: dict[str, NDArray[Any]], places: Places) -> NDArray[Any]:
        from medoc.products import Inputs, compute  # late: it loads the compiled optics

        rrs = (
            np.array([known[band] for band in RRS_VARIABLES]) if known.keys() >= set(RRS_VARIABLES) else None
        )
        methods = self.made_with.settings(self.held[day]).methods
        return compute([name], Inputs(methods, rrs, places, known=known))[name]

    def _lacks(self, name: str) -> UsageError:
        if entry := VARIABLES.get(name.upper()):
            if "FILL_ERROR" in self.variables:
                return UsageError(
                    f"A gap-free series has no {entry.name}, since only chlorophyll is filled. "
                    "Read it from the series rolling or rep."
                )
            if lacking := [source for source in entry.derived_from if source not in self.variables]:
                return UsageError(f"{entry.name} is derived from {lacking[0]}, which the archive lacks.")
            return UsageError(
                f"No day was made with {entry.name}: it is newer than the days, or their algorithm has "
                "none. `medoc reprocess --derive-only` derives their products again."
            )
        why = " Quality indices need a climatology: see medoc calibrate." * name.upper().startswith("QI_")
        return UsageError(
            f"Unknown variable {name!r}; did you mean {nearest(name, self.offered)}? "
            f"Known: {', '.join(self.offered)}.{why}"
        )
