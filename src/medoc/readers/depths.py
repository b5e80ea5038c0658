"""The depth of the sea bed from a NetCDF grid, such as GEBCO's, EMODnet's or ETOPO."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.geography.masks import land_for_maps
from medoc.grid import Grid
from medoc.readers.hdf5 import ContentError
from medoc.readers.netcdf import NETCDF_LOCK, degrees_along, window_of

_HEIGHTS = ("elevation", "z", "altitude", "height", "topo", "rose", "band1")
_DEPTHS = ("depth", "deptho", "bathymetry", "bathy", "bathy_metry", "h")
_AXES = {"latitude": ("lat", "latitude", "y"), "longitude": ("lon", "longitude", "x")}
_DEGREES = {"latitude": "degrees_north", "longitude": "degrees_east"}
_NO_DATA = (-9999, 9999, -32767, -32768, 32767, -99999)  # which a converted file does not always declare
_METRES = {"": 1.0, "m": 1.0, "meter": 1.0, "metre": 1.0, "ft": 0.3048, "feet": 0.3048, "km": 1000.0}
_REMEDY = "Give a NetCDF grid of elevation or depth on latitude and longitude, such as GEBCO's."
_OTHER_WAY = "If it counts the other way, set its variable's attribute `positive` to up or down."
# Of the weights between four points. The nearest has at least this, so a place beside the sea has a depth.
_LEAST_SEA = 0.25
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
    """Each cell's mean depth, over the file's points in it that are under water.

    A coarser file is interpolated. Its nearest point would spread a beach over the deep water beside it.
    """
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
    """The depth at each place, between the file's points around it; NaN where it has no sea."""
    with _explaining(path), _opened(path) as chart:
        rows, down = _around(chart.latitudes, latitude)
        columns, across = _around(chart.longitudes, longitude, wraps=True)
        total, sea = np.zeros((2, len(latitude)))
        covered = np.flatnonzero((rows[0] >= 0) & (columns[0] >= 0))
        block = rows[0, covered] // _SIDE * len(chart.longitudes) + columns[0, covered] // _SIDE
        order = np.argsort(block)
        for places in filter(len, np.split(covered[order], np.flatnonzero(np.diff(block[order])) + 1)):
            (own_rows, row), (own_columns, column) = (
                np.unique(at[:, places], return_inverse=True) for at in (rows, columns)
            )
            depths = chart.read(own_rows, own_columns)
            for i, j in product(range(2), repeat=2):
                depth, weight = depths[row[i], column[j]], down[i, places] * across[j, places]
                total[places] += weight * np.nan_to_num(depth)
                sea[places] += weight * np.isfinite(depth)
    return _mean(total, sea, _LEAST_SEA)


def _mean(total: NDArray[Any], weight: NDArray[Any], least: float) -> NDArray[np.float64]:
    return np.asarray(total / np.where((weight > 0) & (weight >= least), weight, np.nan))


@lru_cache(maxsize=1)
def _on_grid(path: Path, grid: Grid, version: object) -> Depths:
    metres = np.full(grid.shape, np.nan, np.float16)
    with _opened(path) as chart:
        rows = _Shares.of(chart.latitudes, grid.latitudes, grid.steps[0])
        columns = _Shares.of(chart.longitudes, grid.longitudes, grid.steps[1], wraps=True)
        if not (len(rows.cells) and len(columns.cells)):
            raise ContentError(f"it does not reach the store's region, {grid.box}", "Cut it to that region.")
        least = _LEAST_SEA if rows.interpolates and columns.interpolates else 0
        across, first_columns = np.unique(columns.cells, return_index=True)
        for block in np.unique(rows.cells // _ROWS_AT_ONCE):
            own = rows.cells // _ROWS_AT_ONCE == block
            down, first_rows = np.unique(rows.cells[own], return_index=True)
            depth = chart.read(rows.points[own], columns.points)
            total, sea = (
                np.add.reduceat(
                    np.add.reduceat(values * rows.weights[own, None], first_rows) * columns.weights,
                    first_columns,
                    axis=1,
                )
                for values in (np.nan_to_num(depth), np.isfinite(depth))
            )
            metres[np.ix_(down, across)] = _mean(total, sea, least)
    covered = np.ix_(np.unique(rows.cells), across)
    _check_sea(~np.isnan(metres[covered]), land_for_maps(grid)[covered], grid)
    return Depths(metres.ravel())


def _check_sea(sounded: NDArray[np.bool_], land: NDArray[np.bool_], grid: Grid) -> None:
    if not sounded.any():
        raise ContentError(f"it has no sea in the store's region, {grid.box}", _OTHER_WAY)
    if land.any() and not land.all() and sounded[land].mean() > 0.75 and sounded[~land].mean() < 0.25:
        raise ContentError("it puts the land under water, and the sea above it", _OTHER_WAY)


@dataclass(frozen=True)
class _Shares:
    """Along one axis, the weight of each of the file's points in each of the grid's cells, in their order."""

    points: NDArray[np.intp]
    cells: NDArray[np.intp]
    weights: NDArray[np.float32]
    interpolates: bool

    @classmethod
    def of(cls, points: NDArray[Any], centres: NDArray[Any], step: float, wraps: bool = False) -> "_Shares":
        if interpolates := _spacing(points) > step:
            sides, shares = _around(points, centres, wraps)
            chosen, weights = sides.ravel(), shares.ravel()
            cells = np.where(chosen >= 0, np.tile(np.arange(len(centres)), 2), -1)
        else:
            offsets = points - (centres[0] - step / 2)
            cells = np.floor((offsets % 360 if wraps else offsets) / step).astype(np.intp)
            chosen, weights = np.arange(len(points)), np.ones(len(points), np.float32)
        order = np.argsort(cells, kind="stable")
        order = order[(cells[order] >= 0) & (cells[order] < len(centres))]
        return cls(chosen[order], cells[order], weights[order], interpolates)


def _spacing(points: NDArray[Any]) -> float:
    return float(np.median(np.diff(np.sort(points))))


def _around(
    points: NDArray[Any], places: NDArray[Any], wraps: bool = False
) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    """(2, place): the point on either side of each place, or -1 beyond the ends, and their weights."""
    reach = _spacing(points) * 0.75
    if wraps:  # turned so that the ends lie at the widest gap, which a file from 0 to 360 has in its middle
        turned = np.sort(points % 360)
        start = turned[np.diff(turned, prepend=turned[-1] - 360).argmax()] - reach
        points, places = (points - start) % 360, (places - start) % 360
    order = np.argsort(points)
    ordered = points[order]
    place = np.interp(np.nan_to_num(places), ordered, np.arange(len(points)))
    before = np.minimum(place.astype(np.intp), len(points) - 2)
    covered = (places >= ordered[0] - reach) & (places <= ordered[-1] + reach)
    weights = np.array([before + 1 - place, place - before], np.float32)
    return np.where(covered, order[[before, before + 1]], -1), weights


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except ContentError as error:
        raise UsageError(f"The depth_file {path} cannot be used: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise UsageError(f"The depth_file {path} cannot be read: {error.strerror}. Check its path.") from None
    except (OSError, RuntimeError):
        raise UsageError(f"The depth_file {path} is not NetCDF, or is damaged. {_REMEDY}") from None


@contextmanager
def _opened(path: Path) -> Iterator["_Chart"]:
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as file:
        chart = _Chart(file)
        # NetCDF-3 has no checksums, and reads zeros for whatever an interrupted download lacks.
        if file.disk_format == "NETCDF3" and path.stat().st_size < sum(
            values.size * values.dtype.itemsize for values in file.variables.values()
        ):
            raise ContentError("it is cut short", "Fetch it again.")
        yield chart


class _Chart:
    """An open file's grid of depths."""

    def __init__(self, file: Any) -> None:
        latitude, longitude = (self._axis(file, axis) for axis in _AXES)
        self.latitudes, self.longitudes = degrees_along(latitude), degrees_along(longitude)
        if not ((np.abs(self.latitudes) <= 90.1).all() and (np.abs(self.longitudes) <= 361).all()):
            raise ContentError("its positions are not in degrees", _REMEDY)
        self._axes = (*latitude.dimensions, *longitude.dimensions)
        grids = {
            name.lower(): values
            for name, values in file.variables.items()
            if set(self._axes) <= set(values.dimensions) and values.size == latitude.size * longitude.size
        }
        name = next((name for name in (*_HEIGHTS, *_DEPTHS) if name in grids), None)
        if name is None or len(set(self._axes)) < 2:
            raise ContentError(
                f"it has no grid of elevation or depth (it has {', '.join(file.variables)})", _REMEDY
            )
        self._values = grids[name]
        units = str(getattr(self._values, "units", "")).strip()
        if (unit := units.lower().removesuffix("s")) not in _METRES:
            raise ContentError(f"its {self._values.name} is in {units!r}", "Give it in metres.")
        self._to_depth = _METRES[unit] * (1 if self._counts_down(name) else -1)

    @staticmethod
    def _axis(file: Any, axis: str) -> Any:
        for name, values in file.variables.items():
            stated = getattr(values, "standard_name", ""), getattr(values, "units", "")
            named = name.lower() in _AXES[axis] or axis in stated or _DEGREES[axis] in stated
            if named and values.ndim == 1 and values.size > 1:
                return values
        raise ContentError(f"it has no axis of {axis}", _REMEDY)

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
            raise ContentError(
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
        stored = window_of(self._values, spans)[np.ix_(rows - rows.min(), columns - columns.min())]
        return np.where(np.isin(stored, _NO_DATA), np.float32(np.nan), stored)
