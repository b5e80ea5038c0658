"""Daily OC-CCI reflectance (versions 3 to 6, 1 km or 4 km, whole or cut by the server) on our grid."""

import re
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.granules import parse_name
from medoc.grid import Grid
from medoc.readers.gridded import LARGEST_RRS, GriddedDay, Sampling
from medoc.readers.hdf5 import TOO_MANY_EMPTY, ContentError
from medoc.readers.netcdf import days_of, degrees_along, opened, window_of
from medoc.readers.provenance import RENAME
from medoc.sensors import COMMON_BANDS, SENSORS

BAND_NAME = re.compile(r"Rrs_(\d{3})")
# The variables that count each sensor's observations. Version 5 knew one OLCI.
SENSORS_BY_COUNT = {
    "SeaWiFS_nobs": "SeaWiFS",
    "MODISA_nobs": "MODIS-Aqua",
    "MERIS_nobs": "MERIS",
    "VIIRS_nobs": "VIIRS-SNPP",
    "OLCI_nobs": "OLCI-A",
    "OLCI-A_nobs": "OLCI-A",
    "OLCI-B_nobs": "OLCI-B",
}

_USE_ANOTHER = "Use the daily reflectance files on the geographic grid, named 1D_DAILY and GEO."
_FARTHEST_BAND = 10  # nm from one of ours


def read_occci(path: Path, grid: Grid, reject_negative: bool = True) -> GriddedDay:
    path = Path(path)
    with opened(path, f"{path.name} cannot be read") as dataset:
        return _read(dataset, grid, path.name, reject_negative)


def _read(dataset: Any, grid: Grid, name: str, reject_negative: bool) -> GriddedDay:
    if re.fullmatch(r"P(?!1D)\d+[DMY]", period := str(getattr(dataset, "time_coverage_duration", ""))):
        raise ContentError(
            f"it is a composite, and not one day: its time_coverage_duration is {period}", _USE_ANOTHER
        )
    bands = _bands(dataset)
    latitude, longitude = _axis(dataset, "lat", "latitude"), _axis(dataset, "lon", "longitude")
    sampling = Sampling(degrees_along(latitude), degrees_along(longitude), grid)
    named = parse_name(name)
    if named and (day := _stated_day(dataset)) not in (None, named.day):
        raise ContentError(f"it is named for {named.day}, but holds {day}", RENAME)
    version = named.version if named else str(getattr(dataset, "product_version", ""))
    simulated = "simulated" in dataset.ncattrs()
    if not sampling.share:
        return GriddedDay(
            Cells.empty(len(bands)), tuple(bands), np.empty(0, np.int32), False, version, simulated
        )

    # A global 1 km band is 2.4 GB, so only our window is read.
    window = dict(zip((latitude.name, longitude.name), sampling.window, strict=True))
    rrs = np.stack([_window(variable, window) for variable in bands.values()])
    mask = np.zeros(rrs.shape[1:], np.int32)
    for count, sensor in SENSORS_BY_COUNT.items():
        if count in dataset.variables:
            observations = _window(dataset[count], window)
            mask[(observations > 0) & (observations < 1e30)] |= SENSORS[sensor].bit
    _check_no_band_is_lost(rrs, mask)
    cells, sensors, flags = sampling.cells(rrs, mask, reject_negative)
    return GriddedDay(cells, tuple(bands), sensors, True, version, simulated, flags=flags)


def _check_no_band_is_lost(rrs: NDArray[np.float32], sensors: NDArray[np.int32]) -> None:
    """A band of fill where other bands or the counts show an observation would pass for cloud."""
    has_value = np.abs(rrs) < LARGEST_RRS
    if not has_value.any(axis=(1, 2)).all():
        observed = np.count_nonzero(has_value.any(axis=0) | (sensors > 0))
        if observed >= TOO_MANY_EMPTY:
            raise ContentError(
                f"it has lost the reflectance of all the {observed:,} cells that were observed"
            )


def _stated_day(dataset: Any) -> date | None:
    """By the time axis, which a subset keeps, or else by the attribute, written as 202011010000Z."""
    time = dataset.variables.get("time")
    if time is not None and time.size == np.ma.count(time[:]) == 1 and "since" in getattr(time, "units", ""):
        return days_of(np.ravel(time[:]), time.units)[0]
    match = re.match(r"(\d{4})-?(\d\d)-?(\d\d)", str(getattr(dataset, "time_coverage_start", "")))
    return date(*map(int, match.groups())) if match else None


def _bands(dataset: Any) -> dict[float, Any]:
    """By the variables' names: the green and red bands moved in version 5, whatever its catalogue says."""
    held = {float(m[1]): v for name, v in dataset.variables.items() if (m := BAND_NAME.fullmatch(name))}
    bands = {}
    for wanted in COMMON_BANDS:
        distance, nearest = min(((abs(nm - wanted), nm) for nm in held), default=(np.inf, 0.0))
        if distance > _FARTHEST_BAND:
            raise ContentError(f"it has no Rrs near {wanted:.0f} nm", _USE_ANOTHER)
        bands[nearest] = held[nearest]
    return bands


def _axis(dataset: Any, *names: str) -> Any:
    for name in names:
        if name in dataset.variables and dataset[name].dimensions == (name,) and dataset[name].size > 1:
            return dataset[name]
    raise ContentError(f"it has no {names[-1]} axis, as only the geographic (GEO) files do", _USE_ANOTHER)


def _window(variable: Any, window: dict[str, slice]) -> NDArray[np.float32]:
    """(latitude, longitude), with NaN for fill."""
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    if not window.keys() <= sizes.keys() or any(sizes[name] != 1 for name in sizes.keys() - window.keys()):
        raise ContentError(f"its {variable.name} is not the map of one day; give each day a file of its own")
    return window_of(variable, window)
