"""Sparse maps. Land and cloud leave most of the grid empty, so the chain carries observed cells only."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Cells:
    index: NDArray[np.int32]  # row * columns + column, strictly increasing
    values: NDArray[np.float32]  # (band, cell)

    @classmethod
    def empty(cls, bands: int) -> Self:
        return cls(np.empty(0, np.int32), np.empty((bands, 0), np.float32))

    @classmethod
    def from_maps(cls, maps: NDArray[Any] | Sequence[NDArray[Any]], needed: int | None = None) -> Self:
        """The cells where every band's map has a value, or each of the first `needed`."""
        index = np.flatnonzero(reduce(np.logical_and, map(np.isfinite, maps[:needed])))
        return cls(index.astype(np.int32), np.stack([band.take(index) for band in maps], dtype=np.float32))

    def to_maps(self, shape: tuple[int, int]) -> NDArray[np.float32]:
        """(band, row, column) maps, NaN where nothing was observed."""
        maps = np.full((len(self.values), shape[0] * shape[1]), np.nan, np.float32)
        maps[:, self.index] = self.values
        return maps.reshape(-1, *shape)

    def where(self, keep: NDArray[np.bool_]) -> Self:
        return self if keep.all() else type(self)(self.index[keep], self.values.compress(keep, axis=1))

    def __len__(self) -> int:
        return len(self.index)
