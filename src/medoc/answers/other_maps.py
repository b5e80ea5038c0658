"""Another producer's daily maps, in NetCDF files or Zarr stores of one day or of many, on our grid."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.periods import span_text
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.insitu import units
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.variables import VARIABLES, variable

_SUFFIXES = (".nc", ".nc4", ".zarr")
_OTHER_NAMES = {"CHLORA": "CHL", "CHLA": "CHL"}  # NASA's and OC-CCI's, in capitals and without underscores
_OUR_NAMES = {name.replace("_", ""): name for name, entry in VARIABLES.items() if entry.measurable}
_AXES = {"lat": "latitude", "lon": "longitude"}
_LONGEST_DAY = pd.Timedelta(hours=40)  # NASA's day of data spans more than 24 hours
_SEVERAL_DAYS = re.compile(r"(?<![A-Za-z0-9])P(\d+[WMY]|[2-9]D|[1-9]\dD)(?![A-Za-z0-9])|-climatology-")


@dataclass(frozen=True)
class _Place:
    path: Path
    name: str  # of the variable in the file
    step: int


class OtherMaps:
    """Files are read by their contents: a day is the one on the time axis, whatever the file's name."""

    def __init__(self, paths: Sequence[Path]) -> None:
        files = list({file.resolve(): file for path in paths for file in _files_in(path)}.values())
        self.title = paths[0].resolve().name if len(paths) == 1 else f"{len(files):,} files"
        self.notes: dict[str, None] = {}  # how their cells were brought to ours, as an ordered set
        self.simulated = False
        self._places: dict[str, dict[date, list[_Place]]] = {}
        for path in files:
            with _opened(path) as file:
                self.simulated |= "simulated" in file.attrs
                days = _days_of(file, path)
                for theirs in map(str, file.data_vars):
                    plain = theirs.upper().replace("_", "")
                    if name := _OUR_NAMES.get(_OTHER_NAMES.get(plain, plain)):
                        places = self._places.setdefault(name, {})
                        for step, day in enumerate(days):
                            places.setdefault(day, []).append(_Place(path, theirs, step))

    @property
    def offered(self) -> list[str]:
        return list(self._places)

    def days(self, name: str) -> list[date]:
        return sorted(self._places.get(name, ()))

    def describe(self) -> str:
        if not (days := [day for places in self._places.values() for day in places]):
            return f"{self.title}: no variable has a name of ours, such as CHL or RRS443."
        return f"{self.title}: {', '.join(self.offered)}, for {span_text(min(days), max(days))}."

    def maps(self, name: str, days: Sequence[date], window: Grid) -> Iterator[NDArray[np.float32]]:
        """One for each day, in our units. NaN is no value, as is one outside our valid range or theirs."""
        places = [self._place(name, day) for day in days]
        for (path, theirs), run in groupby(places, lambda place: (place.path, place.name)):
            steps = [place.step for place in run]
            # Opened for each batch, so that the lock is not held while the caller has the maps.
            while steps:
                with _opened(path) as file:
                    stored = _as_maps(file[theirs], path)
                    factor, regridding = _factor(stored, name, path), _Regridding(stored, window, path)
                    low, high = _valid_range(file[theirs])
                    stored = stored.isel(regridding.cut)
                    batch = next(batches(len(steps), max(1, stored[0].size)))
                    values = stored.isel(time=steps[batch]).to_numpy().astype(np.float32)
                del steps[batch]
                self.notes |= dict.fromkeys(regridding.notes)
                _refuse_logarithms(values, stored, name, path)
                values[(values < low) | (values > high)] = np.nan
                yield from map(regridding.apply, variable(name).valid(values * factor))

    def _place(self, name: str, day: date) -> _Place:
        first, *others = self._places[name][day]
        if others:
            where = (
                f"{first.path} has it twice"
                if others[0].path == first.path
                else f"{first.path} and {others[0].path} both have it"
            )
            raise UsageError(f"There are two maps of {name} for {day}: {where}. Give one map for each day.")
        return first


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir() or path.suffix == ".zarr":
        return [path]
    files = sorted(file for file in path.rglob("[!.]*") if file.suffix.lower() in _SUFFIXES)
    if not files:
        raise UsageError(f"{path} holds no .nc file. Give a folder of daily maps, or the files themselves.")
    return files


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    try:
        engine = "zarr" if path.is_dir() else "netcdf4"
        with NETCDF_LOCK, xr.open_dataset(path, engine=engine, cache=False) as file:
            yield file
    except UsageError:
        raise
    except (OSError, RuntimeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0].rstrip(".")
        raise UsageError(f"Cannot read {path} as NetCDF: {cause}. Fetch it again, or leave it out.") from None


def _days_of(file: xr.Dataset, path: Path) -> list[date]:
    """From the time axis, or else, as in NASA's maps, from the attributes."""
    ends = [
        pd.to_datetime(file.attrs.get(f"time_coverage_{end}", ""), utc=True, errors="coerce")
        for end in ("start", "end")
    ]
    lengths: list[int] = []
    if "time" in file.variables and file["time"].dtype.kind == "M":
        times = pd.DatetimeIndex(np.ravel(file["time"]))
        bounds = file.get(file["time"].attrs.get("bounds", ""))
        lengths = [] if bounds is None else np.ravel(np.diff(bounds)).tolist()
        is_long = any(pd.Timedelta(length) > _LONGEST_DAY for length in lengths)
    elif "time" not in file.dims and pd.notna(ends[0]) and pd.notna(ends[1]):
        times, is_long = (
            pd.DatetimeIndex([ends[0] + (ends[1] - ends[0]) / 2]),
            ends[1] - ends[0] > _LONGEST_DAY,
        )
    else:
        raise UsageError(f"{path} has no time axis with dates. Give files of daily maps.")
    keys = ("title", "id", "time_coverage_resolution")
    told = " ".join([path.name, *(str(file.attrs.get(key, "")) for key in keys)])
    if not lengths and "P1D" not in told:
        is_long = is_long or _seems_of_periods(file, times, ends)
    if is_long or _SEVERAL_DAYS.search(told):
        raise UsageError(f"{path} holds means of several days. Give daily maps, such as those named P1D.")
    return list(times.date)


def _seems_of_periods(file: xr.Dataset, times: pd.DatetimeIndex, ends: Sequence[pd.Timestamp]) -> bool:
    """For a file that does not say how long its steps are: whether they are weeks, months or the like."""
    if len(times) == 1:
        # A day that was cut from a record of years often keeps the record's attributes.
        is_period = _LONGEST_DAY < ends[1] - ends[0] <= pd.Timedelta(days=32)
        return is_period or bool(_SEVERAL_DAYS.search(str(file.attrs.get("time_coverage_duration", ""))))
    gaps = np.diff(times.sort_values().to_numpy()) / np.timedelta64(1, "D")
    # Months differ by three days at most, as does a year's last period of eight.
    return bool(len(gaps) > 1 and gaps.min() >= 5 and np.ptp(gaps) <= 3)


def _valid_range(stored: xr.DataArray) -> tuple[np.float32, np.float32]:
    """xarray does not apply it. Whole numbers are packed as the values are, as CF has it."""
    scale, offset = stored.encoding.get("scale_factor", 1), stored.encoding.get("add_offset", 0)
    stated = stored.attrs.get("valid_min", -np.inf), stored.attrs.get("valid_max", np.inf)
    ends = map(np.asarray, stored.attrs.get("valid_range", stated))
    low, high = (np.float32(end * scale + offset if end.dtype.kind in "iu" else end) for end in ends)
    return low, high


def _refuse_logarithms(values: NDArray[np.float32], stored: xr.DataArray, name: str, path: Path) -> None:
    """Without units, only the signs show them. A marker of no value, such as -999, is far lower."""
    if variable(name).logarithmic and not units.is_stated(str(stored.attrs.get("units", ""))):
        negative = np.count_nonzero((values < 0) & (values > -9) & (values != -1))
        if negative > 0.1 * np.count_nonzero(values > 0):
            raise UsageError(
                f"{stored.name} in {path} has no units and many negative values, as logarithms have. "
                f"Give it in {variable(name).units}, with that as its units."
            )


def _as_maps(stored: xr.DataArray, path: Path) -> xr.DataArray:
    """As (time, latitude, longitude)."""
    axes = {name: _AXES.get(str(name)[:3].lower()) for name in stored.dims if name in stored.coords}
    stored = stored.rename({name: axis for name, axis in axes.items() if axis and axis != name})
    wanted = ("time", *_AXES.values())
    stored = stored.squeeze([name for name in stored.dims if name not in wanted and stored.sizes[name] == 1])
    stored = stored if "time" in stored.dims else stored.expand_dims("time")
    if set(stored.dims) != set(wanted) or not all(axis in stored.indexes for axis in _AXES.values()):
        raise UsageError(
            f"{stored.name} in {path} is no map by latitude and longitude: it runs along "
            f"{', '.join(map(str, stored.dims))}. Give a Level-3 or Level-4 file."
        )
    return stored.transpose(*wanted)


def _factor(stored: xr.DataArray, name: str, path: Path) -> float:
    theirs, ours = str(stored.attrs.get("units", "")), variable(name).units
    if (
        factor := 1.0 if theirs == ours or not units.is_stated(theirs) else units.ratio(theirs, ours)
    ) is None:
        raise UsageError(f"{stored.name} in {path} is in {theirs!r}, which does not convert to {ours}.")
    return factor


class _Regridding:
    """Our cell takes theirs that holds its centre; or, if theirs are finer, the mean of those in it."""

    def __init__(self, stored: xr.DataArray, window: Grid, path: Path) -> None:
        self._window, west = window, window.box.west - 1
        north, east = (stored[axis].to_numpy().astype(np.float64) for axis in _AXES.values())
        steps = [
            float(np.median(np.abs(np.diff(axis)))) if len(axis) > 1 else own
            for axis, own in zip((north, east), window.steps, strict=True)
        ]
        east = (east - west) % 360 + west  # theirs may run from 0 to 360
        self._averages = all(step < 0.7 * own for step, own in zip(steps, window.steps, strict=True))
        if self._averages:  # for each of their rows and columns, ours
            places = (
                window.locate(north, window.longitudes[0])[0],
                window.locate(window.latitudes[0], east)[1],
            )
            used = [np.flatnonzero(own >= 0) for own in places]
        else:  # for each of ours, theirs
            places = _nearest(north, window.latitudes, steps[0]), _nearest(east, window.longitudes, steps[1])
            used = [own[own >= 0] for own in places]
        if not all(map(len, used)):
            raise UsageError(
                f"{path} covers latitudes {north.min():.2f} to {north.max():.2f} and longitudes "
                f"{float(stored.longitude.min()):.2f} to {float(stored.longitude.max()):.2f}, and no cell of "
                f"{window.box} (W,S,E,N). Give files of that region."
            )
        cuts = [slice(own.min(), own.max() + 1) for own in used]
        self.cut = dict(zip(_AXES.values(), cuts, strict=True))
        self._rows, self._columns = (
            own[cut] if self._averages else np.where(own < 0, -1, own - cut.start)
            for own, cut in zip(places, cuts, strict=True)
        )
        size = f"Their cells are {steps[0]:.4f}° × {steps[1]:.4f}°"
        how = (
            "are averaged into ours" if self._averages else "each of ours takes the one that holds its centre"
        )
        is_same = np.allclose(steps, window.steps, rtol=0.005)
        self.notes = [] if is_same else [f"{size}, and {how}. That adds to the spread."]

    def apply(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        inside = (self._rows >= 0)[:, None] & (self._columns >= 0)
        if not self._averages:
            return np.where(inside, values[np.ix_(self._rows, self._columns)], np.float32("nan"))
        cells, seen = self._rows[:, None] * self._window.columns + self._columns, inside & ~np.isnan(values)
        sums, counts, every = (
            np.bincount(cells[taken], weights, self._window.size)
            for taken, weights in ((seen, values[seen]), (seen, None), (inside, None))
        )
        # As in our own coarse lattice, half of a cell must have been seen.
        means = sums / np.where(2 * counts >= every.clip(1), counts, np.nan)
        return means.reshape(self._window.shape).astype(np.float32)


def _nearest(centres: NDArray[np.float64], points: NDArray[np.float64], step: float) -> NDArray[np.int64]:
    """For each point, the cell that holds it; -1 if none does."""
    distinct, firsts = np.unique(centres, return_index=True)
    places = pd.Index(distinct).get_indexer(pd.Index(points), method="nearest", tolerance=0.501 * step)
    return np.where(places < 0, -1, firsts[places])
