"""Read the region's part of one day of another producer's map, and refuse a file that is something else."""

from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from medoc.errors import GranuleError
from medoc.geography.coarse_maps import KM_PER_DEGREE, CoarseMap
from medoc.grid import Grid
from medoc.readers.hdf5 import ContentError
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.series import OutsideGrid

# NASA's day follows the orbits across the date line, and so lasts some hours more than 24.
_LONGEST_DAY = timedelta(hours=47)


def read_outside_grid(path: Path, outside: OutsideGrid, day: date, grid: Grid) -> CoarseMap:
    """The map around the grid, in the declared units. The packing and the fill come from the file."""
    try:
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as file:
            if outside.variable not in file:
                held = ", ".join(str(name) for name in file.data_vars if name != "palette")
                raise ContentError(f"holds {held[:80] or 'nothing'}, and no {outside.variable}")
            _check_day(file, day)
            stored = file[outside.variable].squeeze(drop=True)
            axes = {name: str(name)[:3].lower() for name in stored.dims}
            stored = stored.rename(axes).transpose("lat", "lon")
            rows, latitudes = _around(stored["lat"].to_numpy(), grid.latitudes, outside.reach_km)
            narrowing = max(np.cos(np.radians(np.abs(grid.latitudes).max())), 0.1)
            middle = grid.longitudes.mean()  # the file's longitudes may run from -180 or from 0
            turned = (stored["lon"].to_numpy().astype(float) - middle + 180) % 360 - 180 + middle
            columns, longitudes = _around(turned, grid.longitudes, outside.reach_km / narrowing)
            values = _in_units(_cut(stored, rows, columns), str(stored.attrs.get("units", "")), outside)
            return CoarseMap(values, latitudes, longitudes, "simulated" in file.attrs)
    except ContentError as error:
        raise GranuleError(f"{path} {error.cause}. Replace or remove it.") from None
    except (OSError, RuntimeError, KeyError, ValueError, AttributeError, TypeError) as error:
        raise GranuleError(
            f"{path} is not a day of {outside.variable} by latitude and longitude ({error}). "
            "Replace or remove it."
        ) from None


def _check_day(file: xr.Dataset, day: date) -> None:
    days = []
    if {"time_coverage_start", "time_coverage_end"} <= file.attrs.keys():
        start, end = (
            datetime.fromisoformat(file.attrs[f"time_coverage_{edge}"]) for edge in ("start", "end")
        )
        if end - start > _LONGEST_DAY:
            raise ContentError(f"covers {start:%Y-%m-%d} to {end:%Y-%m-%d}, and not one day")
        days = [(start + (end - start) / 2).date()]
    if "time" in file.variables:
        days = file["time"].dt.date.values.ravel().tolist()
    if days != [day]:
        raise ContentError(f"is named for {day}, but holds {', '.join(map(str, days[:3])) or 'no date'}")


def _around(
    centres: NDArray[np.float64], wanted: NDArray[np.float64], reach_km: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The places along an axis of the cells that the wanted ones may draw on, and their centres, rising."""
    rising, places = np.unique(centres.astype(float), return_index=True)
    margin = reach_km / KM_PER_DEGREE + 2 * np.median(np.diff(rising))
    near = (rising >= wanted.min() - margin) & (rising <= wanted.max() + margin)
    if near.sum() < 2:
        raise ContentError("does not cover the store's region")
    return places[near], rising[near]


def _cut(stored: xr.DataArray, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.float32]:
    """Read by slices, which is far quicker than by lists. A region across the file's seam takes two."""
    band = stored[rows.min() : rows.max() + 1]
    runs = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) > 1) + 1)
    parts = [band[:, run.min() : run.max() + 1].to_numpy()[:, run - run.min()] for run in runs]
    return np.asarray(np.hstack(parts)[rows - rows.min()], np.float32)


def _in_units(values: NDArray[np.float32], units: str, outside: OutsideGrid) -> NDArray[np.float32]:
    if outside.units:
        if (offset := outside.offset_of(units)) is None:
            stated = f"is in {units!r}" if units else "states no units"
            raise ContentError(f"{stated}, which medoc cannot take for {outside.name}")
        values = values + np.float32(offset)
    lowest, highest = outside.possible
    impossible = (values < lowest) | (values > highest)
    if impossible.sum() > np.isfinite(values).sum() / 2:
        raise ContentError(f"says that it is in {units!r}, but most of its values are then impossible")
    return np.where(impossible, np.float32("nan"), values)
