"""A day of gridded reflectance on our grid, whoever produced it, and how it gets there."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.grid import Grid
from medoc.quality import Flags, Quality
from medoc.readers.hdf5 import ContentError

_LEAST_SHARE = 0.5  # of a coarse cell that must have values
LARGEST_RRS = 1.0  # sr-1; above it lies the fill value, 9.97e36, which a subset does not always declare


@dataclass(frozen=True)
class GriddedDay:
    cells: Cells  # Rrs in sr-1
    wavelengths: tuple[float, ...]
    sensor_mask: NDArray[np.int32]  # for each of the cells; 0 where the file does not say
    in_region: bool
    version: str
    simulated: bool
    checksum: str = ""  # of a file that holds this day alone, so that a copy of it is no new input
    credit: str = ""  # what the producer's licence asks every derived file to say
    covered: int | None = None  # our cells that the source spans, clear or not, where it tells
    flags: Flags | None = None  # for each of the grid's cells, why its spectrum was dropped
    is_blank: bool = False  # all over its file, as a failed download would be too
    hole: str = ""  # in words, a part that is blank as only a failed download leaves it


class Sampling:
    """From a producer's even axes, which may run either way, to our grid.

    Each cell takes the source cell that holds its centre: no holes, and nothing spread into cloud. On a
    coarse lattice it takes the mean of the finer cells in it, where at least half of them have a value.
    """

    def __init__(self, latitudes: NDArray[np.float64], longitudes: NDArray[np.float64], grid: Grid) -> None:
        self._latitudes, self._longitudes, self._grid = latitudes, longitudes, grid
        self._rows = _containing(latitudes, grid.latitudes, "latitude")
        self._columns = np.maximum(
            *(_containing(longitudes, grid.longitudes + turn, "longitude") for turn in (0, 360))
        )
        self.share = float((self._rows >= 0).mean() * (self._columns >= 0).mean())  # of our cells, covered
        self.covered = round(self.share * grid.size)
        in_a_cell = np.divide(grid.steps, [abs(axis[1] - axis[0]) for axis in (latitudes, longitudes)])
        self._averages = grid.lattice.is_coarse and in_a_cell.min() >= 2
        self._rim = math.ceil(in_a_cell.max() / 2) if self._averages else 0

    @cached_property
    def window(self) -> tuple[slice, slice]:
        """The source's rows and columns that are needed, given that it covers some of our cells."""
        rows, columns = (
            slice(max(int(held[held >= 0].min()) - self._rim, 0), min(int(held.max()) + 1 + self._rim, size))
            for held, size in ((self._rows, len(self._latitudes)), (self._columns, len(self._longitudes)))
        )
        return rows, columns

    @property
    def window_shape(self) -> tuple[int, int]:
        rows, columns = self.window
        return rows.stop - rows.start, columns.stop - columns.start

    def cells(
        self,
        rrs: NDArray[np.float32],
        sensors: NDArray[Any],
        reject_negative: bool,
        red_may_be_blank: bool = False,
    ) -> tuple[Cells, NDArray[np.int32], Flags]:
        """Our cells, their sensors and the grid's QUALITY, from the window's maps.

        Rrs is (band, row, column), and NaN where unseen. As for a swath, a spectrum with a missing band is
        dropped, and with `reject_negative` so is one that is negative in any band but the red.
        """
        seen = np.flatnonzero(~np.isnan(rrs[0]))
        spectra = rrs.reshape(len(rrs), -1).take(seen, axis=1)
        in_range = np.abs(spectra) < LARGEST_RRS
        if red_may_be_blank:
            in_range[-1] |= np.isnan(spectra[-1])
        sound = np.asarray(in_range.all(axis=0))
        if reject_negative:
            sound &= (spectra[:-1] >= 0).all(axis=0)
        own = Cells(seen.astype(np.int32), spectra).where(sound)
        bits = np.nan_to_num(sensors.take(own.index)).astype(np.int32)
        reasons = np.zeros(sensors.size + 1, np.uint16)  # the last is for our cells beyond the source
        dropped = np.flatnonzero(~sound)
        # Where the first band is an undeclared fill value, nothing was seen.
        reasons[seen[dropped]] = Quality.BAD_SPECTRUM.where(np.abs(spectra[0, dropped]) < LARGEST_RRS)
        if self._is_ours:
            return own, bits, reasons[:-1]
        if self._averages:
            return self._averaged(rrs, own.index, bits, reasons[:-1].reshape(sensors.shape))
        places = np.full(sensors.size + 1, -1, np.int32)
        places[own.index] = np.arange(len(own))
        places = places.take(self._sources)
        index = np.flatnonzero(places >= 0)
        cells = Cells(index.astype(np.int32), own.values.take(places[index], axis=1))
        return cells, bits[places[index]], reasons.take(self._sources)

    @cached_property
    def _is_ours(self) -> bool:
        """Whether the window has just our cells, in our order."""
        is_in_step = all((np.diff(held) == 1).all() for held in (self._rows, self._columns))
        return self.share == 1 and is_in_step and not self._averages

    @cached_property
    def _sources(self) -> NDArray[np.int64]:
        """For each of our cells, its place in the flattened window; -1 beyond the source."""
        rows, columns = self.window
        places = (self._rows - rows.start)[:, None] * self.window_shape[1] + (self._columns - columns.start)
        return np.where((self._rows >= 0)[:, None] & (self._columns >= 0), places, -1).ravel()

    def _averaged(
        self, rrs: NDArray[np.float32], good: NDArray[np.int32], bits: NDArray[np.int32], reasons: Flags
    ) -> tuple[Cells, NDArray[np.int32], Flags]:
        """The mean of the good source cells in each of ours, and every sensor that gave to one of them."""
        # Late, since a search imports this module, and needs no numba.
        from medoc.swath.gridding import Reasons, grid_average
        from medoc.swath.pixels import CLEAR, MISSING

        rows, columns = self.window
        north, east = self._latitudes[rows].astype(np.float32), self._longitudes[columns].astype(np.float32)
        longitude, latitude = np.meshgrid(np.where(east > 180, east - 360, east), north)
        state = np.full(latitude.shape, MISSING, np.uint8)
        state.put(good, CLEAR)
        flags = np.zeros(self._grid.size, np.uint16)
        pixels = state, np.ascontiguousarray(rrs), latitude, longitude
        cells = grid_average(*pixels, self._grid, _LEAST_SHARE, Reasons(reasons, flags))
        row, column = self._grid.locate(latitude.take(good), longitude.take(good))
        sensors = np.zeros(self._grid.shape, np.int32)
        np.bitwise_or.at(sensors, (row[row >= 0], column[row >= 0]), bits[row >= 0])
        return cells, sensors.ravel()[cells.index], flags


def _containing(centres: NDArray[np.float64], points: NDArray[np.float64], name: str) -> NDArray[np.int64]:
    """The cell that holds each point; -1 beyond the ends of the axis."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if not (np.abs(np.diff(centres) - step) < 0.02 * abs(step)).all():
        raise ContentError(f"its {name} axis is not evenly spaced")
    cell = np.floor((points - centres[0]) / step + 0.5).astype(np.int64)
    return np.where((cell >= 0) & (cell < len(centres)), cell, -1)
