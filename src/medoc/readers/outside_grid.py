"""Read one day of another producer's map onto our grid."""

from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from medoc.errors import GranuleError
from medoc.grid import Grid


def read_outside_grid(path: Path, variable: str, day: date, grid: Grid) -> NDArray[np.float32]:
    """The variable in its file's units, interpolated to the cells' centres; NaN where the file has none."""
    try:
        with xr.open_dataset(path, engine="netcdf4") as file:
            if (days := file["time"].dt.date.values.ravel().tolist()) != [day]:
                held = ", ".join(map(str, days[:3]))
                raise GranuleError(f"{path} is named for {day}, but holds {held}. Rename or remove it.")
            names = {name: name[:3].lower() for name in map(str, file[variable].dims) if name != "time"}
            found = file[variable].squeeze(drop=True).rename(names)
            west = float(found["lon"].min())  # its longitudes may run from -180 or from 0
            on_grid = found.interp(lat=grid.latitudes, lon=(grid.longitudes - west) % 360 + west)
            return on_grid.transpose("lat", "lon").to_numpy().astype(np.float32)
    except (OSError, KeyError, ValueError, AttributeError) as error:
        raise GranuleError(
            f"{path} is not a day of {variable} by latitude and longitude ({error}). Replace or remove it."
        ) from None
