"""Made-up days of GHRSST Level-4 temperature and of NASA's Level-3 PAR, named and packed as theirs are."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.geography.masks import is_land
from medoc.grid import Box
from medoc.simulator.netcdf import add_axis, add_variable, centres, new_dataset, whole_or_absent

Floats = NDArray[np.float64]
Field = Callable[[Floats, Floats, date], ArrayLike]  # of latitude, longitude and day; NaN is no value
_BASIN = Box(-8, 28, 39, 48)
_GHRSST_EPOCH = datetime(1981, 1, 1, tzinfo=UTC)


def temperature(latitude: Floats, longitude: Floats, day: date) -> Floats:
    """In °C: warmest in mid-August, and in the south-east."""
    return 20 + 5.5 * _season(day, 227) - 0.45 * (latitude - 37) + 0.06 * (longitude - 15)


def light(latitude: Floats, longitude: Floats, day: date) -> Floats:
    """In mol m-2 d-1, with gaps between orbits that move from day to day."""
    par = 39 + 22 * _season(day, 172) - (0.7 - 0.5 * _season(day, 172)) * (latitude - 37)
    return np.where((longitude + 0.2 * latitude + 9 * day.toordinal()) % 24.7 < 1.5, np.nan, par)


def write_temperature(folder: Path, day: date, field: Field = temperature, box: Box = _BASIN) -> Path:
    """As MUR25, but only of the box."""
    path = Path(folder, f"{day:%Y%m%d}090000-JPL-L4_GHRSST-SSTfnd-MUR25-GLOB-v02.0-fv04.2.nc")
    moment, half = datetime.combine(day, time(9), UTC), timedelta(hours=12)
    latitudes, longitudes = centres(box.south, box.north, 4), centres(box.west, box.east, 4)
    packed = _packed(field, latitudes, longitudes, day, 0.001, 25, -32768)
    with whole_or_absent(path) as draft, new_dataset(draft, _coverage(moment - half, moment + half)) as file:
        add_axis(file, "lat", "f4", latitudes, "degrees_north")
        add_axis(file, "lon", "f4", longitudes, "degrees_east")
        seconds = (moment - _GHRSST_EPOCH).total_seconds()
        add_axis(file, "time", "i4", [seconds], "seconds since 1981-01-01 00:00:00 UTC")
        add_variable(
            file, "analysed_sst", "i2", ["time", "lat", "lon"], packed[None], fill=-32768,
            units="kelvin", scale_factor=0.001, add_offset=298.15,
        )  # fmt: skip
    return path


def write_light(
    folder: Path, day: date, field: Field = light, box: Box = _BASIN, near_real_time: bool = False
) -> Path:
    """As MODIS-Aqua's at 9 km, but only of the box."""
    path = Path(folder, f"AQUA_MODIS.{day:%Y%m%d}.L3m.DAY.PAR.par.9km{'.NRT' if near_real_time else ''}.nc")
    start = datetime.combine(day, time(0, 15), UTC)
    latitudes, longitudes = centres(box.south, box.north, 12)[::-1], centres(box.west, box.east, 12)
    packed = _packed(field, latitudes, longitudes, day, 0.002, 65.5, -32767)
    attributes = _coverage(start, start + timedelta(hours=26)) | {"temporal_range": "day"}
    with whole_or_absent(path) as draft, new_dataset(draft, attributes) as file:
        add_axis(file, "lat", "f4", latitudes, "degrees_north")
        add_axis(file, "lon", "f4", longitudes, "degrees_east")
        add_variable(
            file, "par", "i2", ["lat", "lon"], packed, fill=-32767,
            units="einstein m^-2 day^-1", scale_factor=0.002, add_offset=65.5,
        )  # fmt: skip
    return path


def _season(day: date, peak: int) -> float:
    return float(np.cos(2 * np.pi * (day.timetuple().tm_yday - peak) / 365.25))


def _packed(
    field: Field, latitudes: Floats, longitudes: Floats, day: date, scale: float, offset: float, fill: int
) -> NDArray[np.int16]:
    latitude, longitude = np.meshgrid(latitudes, longitudes, indexing="ij")
    values = np.where(is_land(latitude, longitude), np.nan, field(latitude, longitude, day))
    return np.nan_to_num(np.round((values - offset) / scale), nan=fill).astype(np.int16)


def _coverage(start: datetime, end: datetime) -> dict[str, str]:
    return {"time_coverage_start": f"{start:%Y%m%dT%H%M%SZ}", "time_coverage_end": f"{end:%Y%m%dT%H%M%SZ}"}
