"""Which sensors saw which cells of a day, and the plain average of what they saw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells


@dataclass(frozen=True)
class Footprint:
    """The cells that any sensor saw on a day, and which sensors saw each."""

    index: NDArray[np.int32]
    seen_by: NDArray[np.uint16]  # bit n is set where the nth sensor saw the cell
    sensors: int
    places: NDArray[np.int32]  # for each cell of the grid that was seen, its place in `index`

    @classmethod
    def of_overpasses(cls, sensors: Sequence[Sequence[Cells]], grid_size: int) -> Self:
        seen_by = np.zeros(grid_size, np.uint16)
        for sensor, overpasses in enumerate(sensors):
            for overpass in overpasses:
                seen_by[overpass.index] |= np.uint16(1 << sensor)
        index = np.flatnonzero(seen_by != 0)
        places = np.zeros(grid_size, np.int32)
        places[index] = np.arange(len(index), dtype=np.int32)
        return cls(index.astype(np.int32), seen_by[index], len(sensors), places)

    def saw(self, sensor: int) -> NDArray[np.bool_]:
        return (self.seen_by & np.uint16(1 << sensor)).astype(bool)

    def mask(self, bits: Sequence[int]) -> NDArray[np.int32]:
        """For each cell, the sum of the `bits` of the sensors that saw it."""
        sums = [sum(b for n, b in enumerate(bits) if seen >> n & 1) for seen in range(1 << self.sensors)]
        return np.array(sums, np.int32)[self.seen_by]

    def average(self, values: Iterable[NDArray[np.float32]], bands: int) -> Cells:
        """The plain mean of each sensor's (band, own cell) values, which may be made one at a time."""
        total = np.zeros((bands, len(self.index)), np.float32)
        for sensor, sensor_values in enumerate(values):
            positions = np.flatnonzero(self.saw(sensor))
            for band_total, band_values in zip(total, sensor_values, strict=True):
                np.add.at(band_total, positions, band_values)
        total /= np.bitwise_count(self.seen_by).astype(np.float32)
        return Cells(self.index, total)
