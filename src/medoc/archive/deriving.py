"""Variables that are derived as they are read: on the observed cells alone, and on every core."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.optics.methods import Methods
from medoc.optics.regions import Places
from medoc.products import Inputs, Products, compute
from medoc.storage.objects import CORES, in_parallel
from medoc.variables import RRS_VARIABLES, variable

_CELLS_IN_A_PART = 2**18


class _Part(NamedTuple):
    """The results for a run of cells, where the days' maps are laid end to end."""

    first: int
    observed: NDArray[np.bool_]
    products: Products  # of the observed cells


class Derivation:
    """Variables with the same sources, in a window. Days are added in order, and then each is taken once."""

    def __init__(self, names: Sequence[str], latitudes: NDArray[Any], longitudes: NDArray[Any]) -> None:
        self._names, self._latitudes, self._longitudes = names, latitudes, longitudes
        self.sources = (*variable(names[0]).derived_from, "QUALITY")  # which tells where the sea bed is seen
        self.cells = len(latitudes) * len(longitudes)
        self._days = 0
        self._parts: list[_Part] = []

    def add(self, stored: Mapping[str, NDArray[Any]], methods: Sequence[Methods | None]) -> None:
        """The next days' maps of the sources, and what each day was made with; None if it is not held."""
        start = 0
        for alike, days in groupby(methods):
            stop = start + len(list(days)) * self.cells
            runs = (
                slice(at, min(at + _CELLS_IN_A_PART, stop)) for at in range(start, stop, _CELLS_IN_A_PART)
            )
            if alike:
                self._parts += in_parallel(partial(self._derive, stored, alike), runs, CORES)
            start = stop
        self._days += len(methods)

    def maps(self, name: str) -> NDArray[Any]:
        """(day, row, column) values."""
        values = variable(name).blank(self._days * self.cells)
        for first, observed, products in self._parts:
            values[first : first + len(observed)][observed] = products.pop(name)
        return values.reshape(self._days, len(self._latitudes), len(self._longitudes))

    def _derive(self, stored: Mapping[str, NDArray[Any]], methods: Methods, run: slice) -> _Part:
        observed = ~np.isnan(stored[self.sources[0]].ravel()[run])
        known = {source: maps.ravel()[run][observed] for source, maps in stored.items()}
        rrs = (
            np.array([known[band] for band in RRS_VARIABLES]) if known.keys() >= set(RRS_VARIABLES) else None
        )
        line, column = np.divmod(np.flatnonzero(observed) + run.start, len(self._longitudes))
        places = Places(self._latitudes.take(line % len(self._latitudes)), self._longitudes[column])
        products = compute(self._names, Inputs(methods, rrs, places, known=known))
        return _Part(self._days * self.cells + run.start, observed, products)
