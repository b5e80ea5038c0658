"""The depth of the sea bed from a NetCDF grid, such as GEBCO's, EMODnet's or ETOPO."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.grid import Grid

_HEIGHTS = ("elevation", "z", "altitude", "height", "topo", "rose", "band1")
_DEPTHS = ("depth", "deptho", "bathymetry", "bathy", "bathy_metry", "h")
_AXES = {"latitude": ("lat", "latitude", "y"), "longitude": ("lon", "longitude", "x")}
_METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "ft": 0.3048, "feet": 0.3048, "km": 1000.0}
_REMEDY = "Give a NetCDF grid of elevation or depth on latitude and longitude, such as GEBCO's."
_ROWS_AT_ONCE = 64  # of the grid
_SIDE = 256  # of the blocks of the file in which scattered places are looked up


@dataclass(frozen=True)
class Depths:
    metres: NDArray[np.float16]  # for each of the grid's cells; NaN where the file has no sea

    @cached_property
    def digest(self) -> str:
        """It changes with the depths on the grid, and not with the file's name, extent or packing."""
        return hashlib.sha256(self.metres.data).hexdigest()[:16]


def read_depths(path: Path, grid: Grid) -> Depths:
    """Each cell's mean depth, over the file's points in it that are under water."""
    with _explaining(path):
        status = path.stat()
        return _on_grid(path.resolve(), grid, (status.st_mtime_ns, status.st_size))


def digest_of_depths(path: Path | None, grid: Grid) -> str | None:
    return read_depths(path, grid).digest if path else None


def planned_depths(path: Path | None, grid: Grid, digest: str | None) -> NDArray[np.float16] | None:
    """A worker's depths for each cell, which must be those that its run was planned with."""
    if digest_of_depths(path, grid) != digest:
        raise UsageError(
            f"The depth_file {path} is not the one that this run began with. "
            "Give every worker the same file, and run again."
        )
    return read_depths(path, grid).metres if path else None


def depths_at(path: Path, latitude: NDArray[Any], longitude: NDArray[Any]) -> NDArray[np.float64]:
    """The depth at the file's nearest point to each place; NaN where it has no sea."""
    with _explaining(path), _opened(path) as chart:
        rows, columns = _nearest(chart.latitudes, latitude), _nearest(chart.longitudes, longitude, wraps=True)
        found = np.full(len(rows), np.nan)
        block = np.where(
            (rows >= 0) & (columns >= 0), rows // _SIDE * len(chart.longitudes) + columns // _SIDE, -1
        )
        order = np.argsort(block)
        for places in np.split(order, np.flatnonzero(np.diff(block[order])) + 1):
            if len(places) and block[places[0]] >= 0:
                (down, row), (across, column) = (
                    np.unique(at[places], return_inverse=True) for at in (rows, columns)
                )
                found[places] = chart.read(down, across)[row, column]
    return found


@lru_cache(maxsize=1)
def _on_grid(path: Path, grid: Grid, version: object) -> Depths:
    metres = np.full(grid.shape, np.nan, np.float16)
    with _opened(path) as chart:
        rows, row_of = _points_in_cells(chart.latitudes, grid.latitudes, grid.steps[0])
        columns, column_of = _points_in_cells(chart.longitudes, grid.longitudes, grid.steps[1], wraps=True)
        if not (len(rows) and len(columns)):
            raise _Unusable(f"it does not reach the store's region, {grid.box}", "Cut it to that region.")
        across, first_columns = np.unique(column_of, return_index=True)
        for block in np.unique(row_of // _ROWS_AT_ONCE):
            own = row_of // _ROWS_AT_ONCE == block
            down, first_rows = np.unique(row_of[own], return_index=True)
            depth = chart.read(rows[own], columns)
            total, count = (
                np.add.reduceat(np.add.reduceat(values, first_rows, 0, np.float32), first_columns, 1)
                for values in (np.nan_to_num(depth), np.isfinite(depth))
            )
            metres[np.ix_(down, across)] = np.where(count > 0, total / np.maximum(count, 1), np.nan)
    if np.isnan(metres).all():
        raise _Unusable(
            f"it has no sea in the store's region, {grid.box}",
            "If it counts the other way, set its variable's attribute `positive` to up or down.",
        )
    return Depths(metres.ravel())


def _points_in_cells(
    points: NDArray[Any], centres: NDArray[Any], step: float, wraps: bool = False
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pairs of a point and its cell along one axis, in order. A cell with none takes the nearest."""
    offsets = points - (centres[0] - step / 2)
    cell = np.floor((offsets % 360 if wraps else offsets) / step).astype(np.intp)
    inside = np.flatnonzero((cell >= 0) & (cell < len(centres)))
    nearest = _nearest(points, centres, wraps)
    empty = np.setdiff1d(np.flatnonzero(nearest >= 0), cell[inside])
    chosen, cells = np.concatenate([inside, nearest[empty]]), np.concatenate([cell[inside], empty])
    order = np.argsort(cells, kind="stable")
    return chosen[order], cells[order]


def _nearest(points: NDArray[Any], places: NDArray[Any], wraps: bool = False) -> NDArray[np.intp]:
    """The point nearest to each place, or -1 for a place beyond the ends."""
    order = np.argsort(points)
    ordered = points[order]
    reach = np.median(np.diff(ordered)) * 0.75
    if wraps:
        places = (places - ordered[0] + reach) % 360 + ordered[0] - reach
    found = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, places)
    return np.where(np.abs(ordered[found] - places) <= reach, order[found], -1)


class _Unusable(Exception):
    """The cause, and the remedy."""


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except _Unusable as error:
        raise UsageError(f"The depth_file {path} cannot be used: {error.args[0]}. {error.args[1]}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise UsageError(f"The depth_file {path} cannot be read: {error.strerror}. Check its path.") from None
    except (OSError, RuntimeError):
        raise UsageError(f"The depth_file {path} is not NetCDF, or is damaged. {_REMEDY}") from None


@contextmanager
def _opened(path: Path) -> Iterator["_Chart"]:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        chart = _Chart(file)
        # NetCDF-3 has no checksums, and reads zeros for whatever an interrupted download lacks.
        if file.disk_format == "NETCDF3" and path.stat().st_size < sum(
            values.size * values.dtype.itemsize for values in file.variables.values()
        ):
            raise _Unusable("it is cut short", "Fetch it again.")
        yield chart


class _Chart:
    """An open file's grid of depths."""

    def __init__(self, file: Any) -> None:
        latitude, longitude = (self._axis(file, axis) for axis in _AXES)
        self.latitudes, self.longitudes = (
            np.ma.filled(axis[:].astype(float), np.nan) for axis in (latitude, longitude)
        )
        if not ((np.abs(self.latitudes) <= 90.1).all() and (np.abs(self.longitudes) <= 361).all()):
            raise _Unusable("its positions are not in degrees", _REMEDY)
        self._axes = (*latitude.dimensions, *longitude.dimensions)
        grids = {
            name.lower(): values
            for name, values in file.variables.items()
            if set(self._axes) <= set(values.dimensions) and values.size == latitude.size * longitude.size
        }
        name = next((name for name in (*_HEIGHTS, *_DEPTHS) if name in grids), None)
        if name is None or len(set(self._axes)) < 2:
            raise _Unusable(
                f"it has no grid of elevation or depth (it has {', '.join(file.variables)})", _REMEDY
            )
        self._values = grids[name]
        units = str(getattr(self._values, "units", "")).strip()
        if (unit := units.lower().removesuffix("s")) not in _METRES:
            raise _Unusable(f"its {self._values.name} is in {units!r}", "Give it in metres.")
        self._to_depth = _METRES[unit] * (1 if self._counts_down(name) else -1)

    @staticmethod
    def _axis(file: Any, axis: str) -> Any:
        for name, values in file.variables.items():
            named = name.lower() in _AXES[axis] or getattr(values, "standard_name", "") == axis
            if named and values.ndim == 1 and values.size > 1:
                return values
        raise _Unusable(f"it has no axis of {axis}", _REMEDY)

    def _counts_down(self, name: str) -> bool:
        if positive := getattr(self._values, "positive", ""):
            return bool(positive.lower() == "down")
        if name in _HEIGHTS:
            return False
        # "Depth" is written with either sign, and the sea is deeper than the little land that it then holds.
        rows, columns = (
            np.arange(0, len(axis), len(axis) // 50 + 1) for axis in (self.latitudes, self.longitudes)
        )
        sample = np.concatenate([self._stored(rows[i : i + 1], columns) for i in range(len(rows))])
        down, up = np.count_nonzero(sample > 0), np.count_nonzero(sample < 0)
        if min(down, up) > 0.1 * (down + up):
            raise _Unusable(
                f"its {self._values.name} has both signs, and does not say which is the sea",
                "Set that variable's attribute `positive` to up or down.",
            )
        return bool(down >= up)

    def read(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.float32]:
        """(row, column) depths in metres, NaN on land."""
        depth = self._stored(rows, columns) * np.float32(self._to_depth)
        return np.where(depth > 0, depth, np.float32(np.nan))

    def _stored(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.float32]:
        spans = {
            axis: slice(at.min(), at.max() + 1) for axis, at in zip(self._axes, (rows, columns), strict=True)
        }
        dimensions = self._values.dimensions
        block = np.ma.filled(
            self._values[tuple(spans.get(axis, 0) for axis in dimensions)].astype(np.float32), np.nan
        )
        if dimensions.index(self._axes[0]) > dimensions.index(self._axes[1]):
            block = block.T
        return np.asarray(block[np.ix_(rows - rows.min(), columns - columns.min())])
