"""Bring another producer's map to our grid: close its gaps, carry it to the coast, and interpolate it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from medoc.geography.masks import is_inland

KM_PER_DEGREE = 111.2
Axis = NDArray[np.float64]


@dataclass(frozen=True)
class CoarseMap:
    values: NDArray[np.float32]  # (latitude, longitude); NaN is no value
    latitudes: Axis  # rising, evenly
    longitudes: Axis
    simulated: bool = False

    def filled_from(self, others: Sequence["CoarseMap"]) -> Self:
        """Each gap takes the mean of the other maps that have a value there."""
        total, count = np.zeros_like(self.values), np.zeros_like(self.values)
        for other in others:
            values = other.at(self.latitudes, self.longitudes)
            total += np.nan_to_num(values)
            count += np.isfinite(values)
        mean = total / np.where(count > 0, count, np.float32("nan"))
        simulated = self.simulated or any(other.simulated for other in others)
        return replace(self, values=np.where(np.isnan(self.values), mean, self.values), simulated=simulated)

    def reaching(self, km: float) -> Self:
        """Each gap takes the nearest value, if there is one within that distance."""
        gaps = np.isnan(self.values)
        if gaps.all() or not gaps.any():
            return self
        height, width = (KM_PER_DEGREE * (axis[1] - axis[0]) for axis in (self.latitudes, self.longitudes))
        width *= np.cos(np.radians(self.latitudes.mean()))
        distance, nearest = distance_transform_edt(gaps, (height, width), return_indices=True)
        return replace(self, values=np.where(distance <= km, self.values[tuple(nearest)], np.float32("nan")))

    def of_lakes(self) -> Self:
        """Without the cells whose centre is at sea or on its shore."""
        inland = is_inland(*np.meshgrid(self.latitudes, self.longitudes, indexing="ij"))
        return replace(self, values=np.where(inland, self.values, np.float32("nan")))

    def at(self, latitudes: Axis, longitudes: Axis) -> NDArray[np.float32]:
        """Interpolated bilinearly. A place has no value beside a gap, or outside the map."""
        by_column = _along_rows(self.values.T, self.longitudes, longitudes)
        return _along_rows(np.ascontiguousarray(by_column.T), self.latitudes, latitudes)


def _along_rows(values: NDArray[np.float32], centres: Axis, wanted: Axis) -> NDArray[np.float32]:
    place = np.interp(wanted, centres, np.arange(len(centres)))
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    blended: NDArray[np.float32] = values[before]
    blended += (values[after] - blended) * (place - before).astype(np.float32)[:, None]
    half = (centres[1] - centres[0]) / 2
    blended[(wanted < centres[0] - half) | (wanted > centres[-1] + half)] = np.nan
    return blended
