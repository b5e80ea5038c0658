"""Any producer's stack of maps, understood: which axis is which, its days, and the size of its cells."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.filling.cell_size import SLACK_IN_CELLS, cell_km

_NAMES = {
    "time": ("time", "t", "date", "day", "days", "valid_time"),
    "latitude": ("latitude", "lat", "lats", "y"),
    "longitude": ("longitude", "lon", "long", "lons", "x"),
}
_UNITS = {
    "degrees_north": "latitude",
    "degree_north": "latitude",
    "degrees_east": "longitude",
    "degree_east": "longitude",
}
_MAPS_LOOKED_AT, _GAP_CODES = 30, 3
# Noise takes a few retrievals of a positive quantity below zero.
_NEGATIVE_SHARE = 0.05
_LOGARITHM = re.compile(r"(?<![a-z])(log|ln(?![a-z]))", re.I)

Days = NDArray[np.datetime64]


@dataclass(frozen=True)
class Stack:
    maps: xr.DataArray  # (time, latitude, longitude), under the producer's own names
    days: Days
    km: float  # the side of a square as large as a cell
    northward: slice  # the rows from south to north

    @classmethod
    def of(cls, values: xr.DataArray) -> "Stack":
        if not isinstance(values, xr.DataArray):
            raise UsageError(
                f"Gaps are filled in an xarray DataArray, not a {type(values).__name__}. "
                "Choose one variable, such as dataset['CHL']."
            )
        if values.dtype.kind not in "fiu" or not values.size:
            held = values.dtype if values.size else "nothing"
            raise UsageError(f"{values.name or 'The array'} holds {held}. Give maps of numbers.")
        values = _decoded(values)
        time, north, east = (_coordinate(values, axis) for axis in _NAMES)
        if time not in values.dims:
            values = (
                values.swap_dims({values[time].dims[0]: time})
                if values[time].ndim
                else values.expand_dims(time)
            )
        latitude, longitude = values[north].dims[0], values[east].dims[0]
        if len({time, latitude, longitude}) < 3:
            raise UsageError(
                f"The grid is irregular: {north!r} and {east!r} need a dimension each. Grid the points first."
            )
        others = [name for name in values.dims if name not in (time, latitude, longitude)]
        if wide := [name for name in others if values.sizes[name] != 1]:
            raise UsageError(
                f"The dimension {wide[0]!r} is not time, latitude or longitude. Select one of its values."
            )
        maps = values.squeeze(others).transpose(time, latitude, longitude)
        days = as_days(maps[time].values, f"The coordinate {time!r}")
        unique, counts = np.unique(days, return_counts=True)
        if (counts > 1).any():
            raise UsageError(
                f"The coordinate {time!r} has {counts.max()} maps of {unique[counts.argmax()]}. "
                "Average them into one map a day."
            )
        km = cell_km(maps[north].values, maps[east].values, (north, east))
        return cls(maps, days, km, slice(None, None, -1 if maps[north][0] > maps[north][-1] else 1))

    def check_positive(self) -> None:
        """Refuse logarithms and anomalies, whose negative values would be replaced as gaps."""
        maps = self.maps[:: math.ceil(len(self.days) / _MAPS_LOOKED_AT)]
        negative, positive = [], 0
        for values in (day.values for day in maps):
            negative.append(values[(values < 0) & np.isfinite(values)])
            positive += int(np.count_nonzero(values > 0))
        # A code for a gap, such as -999, is one value many times over.
        distinct, counts = np.unique(np.concatenate(negative), return_counts=True)
        measured = int(np.sort(counts)[:-_GAP_CODES].sum())
        labels = " ".join(map(str, (maps.name, maps.attrs.get("units"), maps.attrs.get("long_name"))))
        if measured > (0 if _LOGARITHM.search(labels) else _NEGATIVE_SHARE * (measured + positive)):
            raise UsageError(
                f"{maps.name or 'The array'} has {len(distinct):,} different negative values, so it seems to "
                "hold logarithms or anomalies, and only a positive quantity can be filled. For log10, give "
                "10 ** values. If the negative values are bad retrievals, give values.where(values > 0)."
            )

    def map_like(self, other: Any, what: str) -> NDArray[Any]:
        """Another map as (row, column) values. One with coordinates is matched by them, in whatever order."""
        # Such as an altitude of one value, which a map takes along from the stack that it was made of.
        if isinstance(other, xr.DataArray) and other.ndim > 2:
            spare = [name for name in other.dims if other.sizes[name] == 1 and name not in self.maps.dims[1:]]
            other = other.squeeze(spare[: other.ndim - 2], drop=True)
        elif np.ndim(other) > 2 and np.squeeze(other).shape == self.maps[0].squeeze().shape:
            other = np.reshape(other, self.maps.shape[1:])
        if isinstance(other, xr.DataArray) and other.ndim == 2:
            for axis, own in zip(("latitude", "longitude"), self.maps.dims[1:], strict=True):
                other = _aligned(other, self.maps[own], axis, what).transpose(..., own)
        if np.shape(other) != self.maps.shape[1:]:
            raise UsageError(
                f"{what} has the shape {np.shape(other)}, and the maps {self.maps.shape[1:]}. "
                "Give one map of latitude by longitude, on the same grid."
            )
        return np.asarray(other)


def as_days(times: Any, what: str) -> Days:
    """The UTC day of each date or time."""
    listed = np.atleast_1d(np.asarray(times))
    try:
        # Of whole numbers only 20240525 is a date: 2024 could be a count of days.
        is_digits = listed.dtype.kind in "iu" and ((listed > 10**7) & (listed < 10**8)).all()
        if listed.size and listed.dtype.kind not in "MOSTU" and not is_digits:
            raise TypeError
        texts = listed if listed.dtype.kind == "M" else np.char.strip(np.array(listed.tolist()).astype(str))
        parsed = pd.to_datetime(texts, utc=True, format="ISO8601").tz_localize(None)
        if parsed.hasnans:
            raise ValueError
    except (TypeError, ValueError):
        raise UsageError(
            f"{what} does not hold dates. Give datetime64 values, or text such as 2024-05-25."
        ) from None
    return np.asarray(parsed.values.astype("datetime64[D]"))


def _decoded(values: xr.DataArray) -> xr.DataArray:
    """Without the packing, fill values and counted times of a file that was opened raw."""
    try:
        whole = xr.decode_cf(values.to_dataset(name="maps"), decode_coords=False, decode_timedelta=False)
    except ValueError:
        raise UsageError(
            "The units of the time cannot be read. Give datetime64 values, or text such as 2024-05-25."
        ) from None
    return whole["maps"].rename(values.name)


def _coordinate(values: xr.DataArray, axis: str) -> Hashable:
    """The name of the coordinate that gives that axis. It need not be its dimension's own, as in lat(y)."""

    def described(name: Hashable) -> bool:
        about = values[name].attrs
        return axis in (about.get("standard_name"), _UNITS.get(str(about.get("units")))) or (
            axis == "time" and values[name].dtype.kind == "M"
        )

    def giving(names: list[Hashable]) -> list[Hashable]:
        return [*filter(described, names), *(name for name in names if str(name).lower() in _NAMES[axis])]

    axes = giving([name for name in values.dims if name in values.coords])
    # A bare y or x may count rows, or kilometres, so any other coordinate of the axis goes before it.
    if axes and (described(axes[0]) or str(axes[0]).lower() not in ("y", "x")):
        return axes[0]
    others = giving([name for name, axis in values.coords.items() if axis.ndim and name not in values.dims])
    if others and values[others[0]].ndim > 1:
        raise UsageError(
            f"The grid is irregular: {others[0]!r} has two dimensions. Regrid to even steps first."
        )
    if others and (axis != "time" or not axes):
        return others[0]
    if axes:
        if "deg" not in str(values[axes[0]].attrs.get("units") or "degrees").lower():
            raise UsageError(
                f"The coordinate {axes[0]!r} is not in degrees. Regrid to latitude and longitude."
            )
        return axes[0]
    if axis == "time" and values.ndim == 2 and (axes := giving([*values.coords])):
        return axes[0]  # of a single map
    raise UsageError(
        f"None of the dimensions {', '.join(map(repr, values.dims))} has a coordinate of {axis}. "
        f"Name one {axis!r}, and give it its values."
    )


def _aligned(other: xr.DataArray, centres: xr.DataArray, axis: str, what: str) -> xr.DataArray:
    own = centres.dims[0]
    if own in other.dims and own not in other.coords:
        return other
    name = other[_coordinate(other, axis)].dims[0]
    other = other.rename({name: own} if name != own else {})
    slack = SLACK_IN_CELLS * (float(abs(centres[1] - centres[0])) if len(centres) > 1 else 0.01)
    try:
        return other.sel({own: centres.values}, method="nearest", tolerance=slack)
    except (KeyError, ValueError):
        raise UsageError(
            f"{what} is on another grid: its {axis} differs. Regrid it to the maps' own."
        ) from None
