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

# A part is computed as one block. With shorter arrays, threads would mostly wait for the interpreter's lock.
_CELLS_IN_A_PART = 2**17


class _Part(NamedTuple):
    """The results for some lines, which are the rows of the days' maps laid end to end."""

    first: int
    observed: NDArray[np.bool_]  # (line, column)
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
        start, height = 0, max(1, _CELLS_IN_A_PART // max(1, len(self._longitudes)))
        for alike, days in groupby(methods):
            stop = start + len(list(days)) * len(self._latitudes)
            if alike and self.cells:
                runs = (slice(line, min(line + height, stop)) for line in range(start, stop, height))
                self._parts += in_parallel(partial(self._derive, stored, alike), runs, CORES)
            start = stop
        self._days += len(methods)

    def maps(self, name: str) -> NDArray[Any]:
        """(day, row, column) values."""
        rows, columns = len(self._latitudes), len(self._longitudes)
        lines = variable(name).blank((self._days * rows, columns))
        for first, observed, products in self._parts:
            lines[first : first + len(observed)][observed] = products.pop(name)
        return lines.reshape(self._days, rows, columns)

    def _derive(self, stored: Mapping[str, NDArray[Any]], methods: Methods, run: slice) -> _Part:
        lines = {source: maps.reshape(-1, len(self._longitudes))[run] for source, maps in stored.items()}
        observed = ~np.isnan(lines[self.sources[0]])
        known = {source: values[observed] for source, values in lines.items()}
        has_spectra = known.keys() >= set(RRS_VARIABLES)
        rrs = np.array([known[band] for band in RRS_VARIABLES]) if has_spectra else None
        latitudes = self._latitudes[np.arange(run.start, run.stop) % len(self._latitudes), None]
        axes = latitudes, self._longitudes
        places = Places(*(np.broadcast_to(axis, observed.shape)[observed] for axis in axes))
        products = compute(self._names, Inputs(methods, rrs, places, known=known), observed.size)
        return _Part(self._days * len(self._latitudes) + run.start, observed, products)
