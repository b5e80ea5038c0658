"""Opening gridded files with the NetCDF library, their axes, and saying what is wrong with one."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import GranuleError
from medoc.readers.hdf5 import FETCH_AGAIN, HDF5_SIGNATURE, ContentError

CLASSIC_SIGNATURE = b"CDF"  # of NetCDF-3, in which a subset service may answer
# The NetCDF library is not safe in threads. Whatever reads or writes with it holds this one lock.
NETCDF_LOCK = threading.Lock()


@contextmanager
def opened(path: Path, subject: str, checked: bool = False) -> Iterator[Any]:
    """The open file. A fault in it, or in the block, becomes a GranuleError that begins with `subject`."""
    import netCDF4

    try:
        if not checked:
            _check_format(path)
        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            yield file
    except ContentError as error:
        raise GranuleError(f"{subject}: {error}") from None
    except (OSError, RuntimeError, LookupError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GranuleError(f"{subject}: it is cut short or damaged ({cause}). {FETCH_AGAIN}") from None


def classic_is_whole(path: Path) -> bool:
    """The NetCDF library reads a cut NetCDF-3 file without complaint, as zeros. scipy's reader notices."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        try:
            with netcdf_file(stream, mmap=False):
                return True
        except (ValueError, TypeError, LookupError, OverflowError, MemoryError):
            return False


def _check_format(path: Path) -> None:
    with path.open("rb") as stream:
        start = stream.read(512)
    if not start.startswith((HDF5_SIGNATURE, CLASSIC_SIGNATURE)):
        raise ContentError(
            "it is a web page, not data" if b"<html" in start.lower() else "it is no NetCDF file"
        )
    if start.startswith(CLASSIC_SIGNATURE) and not classic_is_whole(path):
        raise ContentError("it is cut short")


def degrees_along(axis: Any) -> NDArray[np.float64]:
    return np.asarray(np.ma.filled(axis[:].astype(np.float64), np.nan))


def window_of(variable: Any, window: Mapping[str, slice]) -> NDArray[np.float32]:
    """A map cut along its two named axes, in their order, with NaN for fill. Its other axes have one step."""
    values = variable[tuple(window.get(axis, 0) for axis in variable.dimensions)]
    filled: NDArray[np.float32] = np.ma.filled(values.astype(np.float32, copy=False), np.nan)
    return filled if [axis for axis in variable.dimensions if axis in window] == list(window) else filled.T


def days_of(times: NDArray[Any], units: str) -> list[date]:
    """The days of a time axis. Producers count from different years, in days or seconds."""
    import netCDF4

    if units.startswith("nanoseconds "):  # as xarray may write them, and the library cannot read
        times, units = times // 1000, units.replace("nano", "micro", 1)
    moments: Any = netCDF4.num2date(times, units, only_use_cftime_datetimes=False)
    return [date(moment.year, moment.month, moment.day) for moment in moments]
