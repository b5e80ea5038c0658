"""`medoc.open_calibration`: the climatology and the bias maps, as an xarray data set."""

import os
from collections.abc import Callable
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from medoc.archive.days import HeldDays
from medoc.archive.water import water_of
from medoc.calibration.manifest import CORRECTED_BANDS, KNOT_DAYS, STATISTICS, Manifest
from medoc.calibration.maps import DayMaps
from medoc.calibration.summary import describe_periods
from medoc.calibration.versions import manifest_named
from medoc.errors import UsageError
from medoc.records import credit_of
from medoc.series import SERIES
from medoc.storage.store import Store
from medoc.variables import variable

_MAP = ("latitude", "longitude")
_WORDS = {"std": "standard deviation", "min": "minimum", "max": "maximum", "count": "number of values"}
_DAYS = {
    "long_name": "Day of the year",
    "units": "1",
    "comment": "Of a year of 365 days: 29 February counts as the 28th.",
}

Cells = NDArray[np.int32]


def open_calibration(store: Store | str | os.PathLike[str], calibration: str = "current") -> xr.Dataset:
    """Open a store's climatology and inter-sensor bias maps. Values are read when they are used.

    Args:
        store: The archive: a folder, or `s3://bucket/prefix`.
        calibration: `current`, or an id that `medoc calibrate --list` shows.

    Returns:
        The climatology as `CHL_median`, `CHL_std`, `CHL_mean`, `CHL_mode`, `CHL_min`, `CHL_max`, `CHL_count`
        and so on for each variable, by `dayofyear`. And `bias`, the ratio of each `sensor`'s Rrs to its
        `reference`'s, by `band` and for every fifth day, `bias_dayofyear`.

    Example:
        >>> maps = medoc.open_calibration("calibrated-store")
        >>> maps.CHL_median.sel(dayofyear=145).dims
        ('latitude', 'longitude')
        >>> maps.bias.sel(sensor="VIIRS-NOAA20", band=443).reference.item()
        'MODIS-Aqua'
    """
    store = Store(store)
    if (manifest := manifest_named(store, calibration)) is None:
        raise UsageError(f"{store} holds no calibration. `medoc calibrate` builds one.")
    grid, reader = manifest.grid, _Reader(store, manifest)
    maps = xr.Dataset(attrs=_attributes(manifest) | credit_attributes(store, manifest))
    for name, centres, units in zip(_MAP, (grid.latitudes, grid.longitudes), ("north", "east"), strict=True):
        maps.coords[name] = (name, centres, {"standard_name": name, "units": f"degrees_{units}"})

    def add(
        name: str, leading: tuple[str, ...], read: Callable[..., Any], attributes: dict[str, str]
    ) -> None:
        shape = (*(maps.sizes[dimension] for dimension in leading), *grid.shape)
        maps[name] = xr.Variable(
            (*leading, *_MAP), indexing.LazilyIndexedArray(_Maps(shape, read)), attributes
        )

    if slots := manifest.climatology_slots:
        maps.coords["dayofyear"] = ("dayofyear", np.array(slots, np.int16) + 1, _DAYS)
        for statistic, name in product(STATISTICS, manifest.variables):
            about = variable(name)
            attributes = {
                "long_name": f"{about.long_name}, climatological {_WORDS.get(statistic, statistic)}",
                "units": "1" if statistic == "count" else about.units,
            }
            add(f"{name}_{statistic}", ("dayofyear",), partial(reader.usual, name, statistic), attributes)
    if links := manifest.links:
        maps.coords["sensor"] = np.array(list(links), object)
        maps.coords["reference"] = ("sensor", np.array([link.reference for link in links.values()], object))
        maps.coords["bias_dayofyear"] = ("bias_dayofyear", np.array(reader.knots) * KNOT_DAYS + 1, _DAYS)
        maps.coords["band"] = ("band", np.array(CORRECTED_BANDS), {"units": "nm"})
        attributes = {
            "long_name": "Ratio of the sensor's Rrs to its reference's uncorrected Rrs",
            "units": "1",
        }
        add("bias", ("sensor", "bias_dayofyear", "band"), reader.bias, attributes)
    return maps


def credit_attributes(store: Store, manifest: Manifest) -> dict[str, str]:
    """Those of the series whose days made the climatology, if any did."""
    made_from = [series for series in SERIES.values() if series.title == manifest.series]
    days = [
        day for series in made_from for day in HeldDays(store, series, missing_ok=True).summaries.values()
    ]
    return {"acknowledgement": credit} if (credit := credit_of(days)) else {}


def _attributes(manifest: Manifest) -> dict[str, str]:
    attributes = {
        "Conventions": "CF-1.11",
        "title": "medoc climatology and inter-sensor bias" + " (simulated)" * manifest.simulated,
        "calibration_id": manifest.id,
        "days_sampled": describe_periods(manifest.periods),
        "sensor_name": ",".join(manifest.sensor_days),
    }
    if manifest.climatology_slots:
        attributes["algorithms"] = "; ".join(f"{name}: {used}" for name, used in manifest.algorithms.items())
    return attributes | ({"simulated": "true"} if manifest.simulated else {})


class _Reader:
    """Decodes maps. The variables of a day, and the bands of a bias, are stored and so decoded together."""

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self._store, self._manifest = store, manifest
        self.knots = sorted({knot for link in manifest.links.values() for knot in link.knots})
        self._latest: tuple[object, NDArray[np.float32]] | None = None

    def usual(self, name: str, statistic: str, day: int, cells: Cells) -> NDArray[np.float32]:
        names = self._manifest.variables
        maps = DayMaps(self._store, self._manifest, self._manifest.climatology_slots[day], cells)
        layers = self._kept((statistic, day), cells, lambda: maps.climatology(statistic, names))
        return np.asarray(layers[names.index(name)])

    def bias(self, sensor: int, day: int, band: int, cells: Cells) -> NDArray[np.float32]:
        (name, link), knot = list(self._manifest.links.items())[sensor], self.knots[day]
        if knot not in link.knots:
            return np.full(len(cells), np.nan, np.float32)
        maps = DayMaps(self._store, self._manifest, knot * KNOT_DAYS, cells)
        ratio = self._kept((name, knot), cells, lambda: maps.bias_at(name, knot))[band]
        # The smooth map that fills the gaps runs on over the land.
        return np.where(self._water.take(cells), ratio, np.float32("nan"))

    @cached_property
    def _water(self) -> NDArray[np.bool_]:
        return water_of(self._store, self._manifest.grid)

    def _kept(self, what: object, cells: Cells, decode: Callable[[], Any]) -> NDArray[np.float32]:
        key, latest = (what, cells.tobytes()), self._latest
        if latest is None or latest[0] != key:
            self._latest = latest = key, decode()
        return latest[1]


class _Maps(BackendArray):
    """An array whose last two dimensions are the grid. `read` gives one map's values at some cells."""

    def __init__(self, shape: tuple[int, ...], read: Callable[..., NDArray[np.float32]]) -> None:
        self.shape, self.dtype, self._read_map = shape, np.dtype(np.float32), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[np.float32]:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *leading, rows, columns = map(np.atleast_1d, picked)
        cells = np.add.outer(rows * self.shape[-1], columns).ravel().astype(np.int32)
        maps = [self._read_map(*place, cells) for place in product(*(axis.tolist() for axis in leading))]
        return np.array(maps, np.float32).reshape([len(axis) for axis in picked if np.ndim(axis)])
