"""Simulated Copernicus Marine reflectance: a day's maps, the official daily file and the toolbox's subset."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.copernicus import BASIN, SENSOR_MASK, DataSet, dataset_for
from medoc.dates import days_between
from medoc.grid import Box, Grid
from medoc.sensors import SENSORS
from medoc.simulator.granules import CLEAR, SMALL_BOX
from medoc.simulator.netcdf import add_axis, add_variable, new_dataset, whole_or_absent
from medoc.simulator.scene import Scene

FILL = -999
_MERGED = ("SeaWiFS", "MODIS-Aqua", "MERIS", "VIIRS-SNPP", "OLCI-A", "VIIRS-NOAA20")


def window_of(dataset: DataSet, box: Box) -> Grid:
    """The data set's cells in the box. The global one gets a margin, since our cells do not nest in its."""
    margin = 0 if dataset == BASIN else 0.1
    west, south, east, north = dataset.box
    within = Box(
        max(box.west - margin, west), max(box.south - margin, south),
        min(box.east + margin, east), min(box.north + margin, north),
    )  # fmt: skip
    return Grid.covering(within, dataset.grid.lattice)


def maps_of(dataset: DataSet, window: Grid, day: date, scene: Scene) -> NDArray[np.float32]:
    """(variable, row, column), with FILL on land and under cloud."""
    seen, rrs = scene.at_noon(window.box, day, window.latitudes, window.longitudes, dataset.wavelengths)
    maps = np.full((len(dataset.variables), *window.shape), FILL, np.float32)
    maps[:6, seen] = rrs
    flying = (SENSORS[name] for name in _MERGED)
    maps[6:, seen] = sum(
        sensor.bit for sensor in flying if sensor.first_day <= day <= (sensor.last_day or day)
    )
    return maps


def times_of(dataset: DataSet, days: Sequence[date]) -> tuple[NDArray[np.int32], str]:
    """The time axis and its units, which differ between the producers."""
    unit, in_a_day, year = ("seconds", 86400, 1981) if dataset == BASIN else ("days", 1, 1900)
    counts = [(day - date(year, 1, 1)).days * in_a_day for day in days]
    return np.array(counts, np.int32), f"{unit} since {year}-01-01 00:00:00"


def attributes_of(name: str) -> dict[str, Any]:
    if name == SENSOR_MASK:
        return {"units": "1", "valid_min": 1, "valid_max": 31}
    return {"units": "sr^-1", "valid_min": 1e-6, "valid_max": 1.0}


def write_daily_file(folder: str | Path, day: date, box: Box = SMALL_BOX, scene: Scene = CLEAR) -> Path:
    """As `copernicusmarine get` downloads it, but of the box alone."""
    dataset = dataset_for(box)
    return _write(Path(folder) / dataset.file_name(day), dataset, box, [day], scene, is_subset=False)


def write_subset(
    folder: str | Path,
    first: date,
    last: date,
    box: Box = SMALL_BOX,
    scene: Scene = CLEAR,
    name: str | None = None,
) -> Path:
    """As `copernicusmarine subset` writes it: many days, with the long names of the axes, uncompressed."""
    dataset = dataset_for(box)
    path = Path(folder) / (name or f"{dataset.name}_multi-vars_{first}-{last}.nc")
    return _write(path, dataset, box, days_between(first, last), scene, is_subset=True)


def _write(path: Path, dataset: DataSet, box: Box, days: list[date], scene: Scene, is_subset: bool) -> Path:
    window, (times, units) = window_of(dataset, box), times_of(dataset, days)
    axes = ("time", "latitude", "longitude") if is_subset else ("time", "lat", "lon")
    attributes = {"title": dataset.name, "cmems_product_id": dataset.product}
    with whole_or_absent(path) as draft, new_dataset(draft, attributes) as file:
        add_axis(file, axes[0], "i4", times, units)
        add_axis(file, axes[1], "f4", window.latitudes, "degrees_north")
        add_axis(file, axes[2], "f4", window.longitudes, "degrees_east")
        maps = np.stack([maps_of(dataset, window, day, scene) for day in days], axis=1)
        chunks = None if is_subset else (1, *window.shape)
        for name, values in zip(dataset.variables, maps, strict=True):
            kind = "i4" if name == SENSOR_MASK else "f4"
            add_variable(file, name, kind, axes, values, fill=FILL, chunks=chunks, **attributes_of(name))
    return path
