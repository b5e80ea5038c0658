"""Variables that are derived as they are read: on the observed cells alone, and on every core."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.archive.layout import CHUNK
from medoc.archive.map_reading import Chunk, Cut
from medoc.optics.methods import Methods
from medoc.optics.regions import Places
from medoc.products import Inputs, Products, compute
from medoc.storage.objects import CORES, in_parallel
from medoc.variables import RRS_VARIABLES, variable

# A part is computed as one block. With shorter arrays, threads would mostly wait for the interpreter's lock.
_CELLS_IN_A_PART = 2**17


class _Observed(NamedTuple):
    """A chunk's cells that have a value."""

    day: int
    places: tuple[Cut, Cut]
    mask: NDArray[np.bool_]


class Derivation:
    """Variables with the same sources, over some days of a window. No whole map of a source is ever made."""

    def __init__(
        self, names: Sequence[str], days: int, latitudes: NDArray[Any], longitudes: NDArray[Any]
    ) -> None:
        self._names, self._latitudes, self._longitudes = names, latitudes, longitudes
        self._shape = days, len(latitudes), len(longitudes)
        self.sources = (*variable(names[0]).derived_from, "QUALITY")  # which tells where the sea bed is seen
        self._parts: list[tuple[list[_Observed], Products]] = []

    def add(self, days: Sequence[int], chunks: Mapping[str, list[Chunk]], methods: Sequence[Methods]) -> None:
        """The sources' chunks of the days at those places, and what each day was made with."""
        by_key = {source: {chunk.key: chunk for chunk in of_source} for source, of_source in chunks.items()}
        at_once = max(1, _CELLS_IN_A_PART // max(1, min(self._shape[1] * self._shape[2], prod(CHUNK))))
        for alike, of_days in groupby(chunks[self.sources[0]], lambda chunk: methods[chunk.day]):
            leading = list(of_days)
            parts = (leading[first : first + at_once] for first in range(0, len(leading), at_once))
            self._parts += in_parallel(partial(self._derive, days, by_key, alike), parts, CORES)

    def maps(self, name: str) -> NDArray[Any]:
        """(day, row, column) values. Each name can be taken once."""
        entry = variable(name)
        maps = entry.blank(self._shape)
        for chunks, products in self._parts:
            values = products.pop(name)
            for day, places, mask in chunks:
                chunk, count = entry.blank(mask.shape), np.count_nonzero(mask)
                chunk[mask], values = values[:count], values[count:]
                maps[day][places] = chunk
        return maps

    def _derive(
        self,
        days: Sequence[int],
        by_key: Mapping[str, Mapping[tuple[int, int, int], Chunk]],
        methods: Methods,
        leading: Sequence[Chunk],
    ) -> tuple[list[_Observed], Products]:
        observed, cells = [], []
        for chunk in leading:
            first = chunk.values()
            mask = ~np.isnan(first)
            others = (
                twin.values() if (twin := by_key[source].get(chunk.key)) else variable(source).blank(1)
                for source in self.sources[1:]
            )
            axes = self._latitudes[chunk.rows.places, None], self._longitudes[chunk.columns.places]
            cells.append([np.broadcast_to(layer, mask.shape)[mask] for layer in (*axes, first, *others)])
            observed.append(_Observed(days[chunk.day], chunk.places, mask))
        latitude, longitude, *stored = map(np.concatenate, zip(*cells, strict=True))
        known = dict(zip(self.sources, stored, strict=True))
        has_spectra = known.keys() >= set(RRS_VARIABLES)
        rrs = np.array([known[band] for band in RRS_VARIABLES]) if has_spectra else None
        inputs = Inputs(methods, rrs, Places(latitude, longitude), known=known)
        return observed, compute(self._names, inputs, max(1, len(inputs)))
