"""One version of a simulated Copernicus Marine data set: two Zarr 2 stores, made on demand."""

import itertools
import json
import math
import threading
from collections.abc import Iterable
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from medoc.copernicus import SENSOR_MASK, DataSet
from medoc.dates import days_between
from medoc.grid import Box
from medoc.simulator.copernicus_file import FILL, attributes_of, maps_of, times_of, window_of
from medoc.simulator.netcdf import SIMULATED
from medoc.simulator.scene import Scene

_CODEC = Blosc("lz4", 5, Blosc.SHUFFLE)
AXES = ("time", "latitude", "longitude")


class SimulatedEdition:
    """Its axes span the whole data set, and only `box` has values. A chunk without any does not exist.

    With `period`, the sea and the clouds repeat after so many days, which makes decades quick to serve.
    """

    def __init__(
        self,
        dataset: DataSet,
        version: str,
        box: Box,
        first: date,
        last: date,
        scene: Scene,
        period: int | None,
    ) -> None:
        self.dataset, self.version, self.days = dataset, version, days_between(first, last)
        # Those of the global chlorophyll. The Mediterranean stores' are not known.
        self.chunks = {"timeChunked": (1, 400, 1200), "geoChunked": (1915, 16, 16)}
        self.properties: dict[str, Any] = {}  # more of the catalogue's, such as admp_retired_date
        self._window, self._scene, self._period = window_of(dataset, box), scene, period
        self._rewritten: dict[date, Scene | None] = {}
        self._maps: dict[date, NDArray[np.float32]] = {}
        self._stored: dict[tuple[str, str], bytes | None] = {}
        self._lock = threading.Lock()
        self._touch()

    def rewrite(self, days: Iterable[date], scene: Scene | None) -> None:
        """Give days other values, or with None take their chunks away. Later days lengthen the axis."""
        self._rewritten |= dict.fromkeys(days, scene)
        self.days = days_between(self.days[0], max(self.days[-1], *self._rewritten))
        self._touch()

    def _touch(self) -> None:
        self._maps, self._stored = {}, {}
        self.updated = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"

    @property
    def axes(self) -> dict[str, tuple[NDArray[Any], str]]:
        """The values and units of each."""
        grid = self.dataset.grid
        return {
            "time": times_of(self.dataset, self.days),
            "latitude": (grid.latitudes.astype(np.float32), "degrees_north"),
            "longitude": (grid.longitudes.astype(np.float32), "degrees_east"),
        }

    def get(self, layout: str, key: str) -> bytes | None:
        with self._lock:
            if (layout, key) not in self._stored:
                self._stored[layout, key] = self._made(layout, key)
            return self._stored[layout, key]

    def make_chunks(self, layout: str) -> None:
        """All at once, so that a benchmark does not time the simulator."""
        sizes = zip((len(self.days), *self.dataset.grid.shape), self.chunks[layout], strict=True)
        counts = [math.ceil(size / side) for size, side in sizes]
        for name, place in itertools.product(self.dataset.variables, np.ndindex(*counts)):
            self.get(layout, f"{name}/{'.'.join(map(str, place))}")

    def _made(self, layout: str, key: str) -> bytes | None:
        name, _, place = key.partition("/")
        if name in self.dataset.variables and place[:1].isdigit():
            return self._chunk(name, self.chunks[layout], [int(number) for number in place.split(".")])
        if name in AXES and place == "0":
            return bytes(_CODEC.encode(self.axes[name][0]))
        documents = self._documents(layout)
        document = {"zarr_consolidated_format": 1, "metadata": documents} if key == ".zmetadata" else None
        return json.dumps(document).encode() if (document := document or documents.get(key)) else None

    def _documents(self, layout: str) -> dict[str, Any]:
        attributes = {"title": self.dataset.name, "cmems_product_id": self.dataset.product}
        attributes["creation_date"] = f"{self.version[:4]}-{self.version[4:]}-01"
        documents: dict[str, Any] = {
            ".zgroup": {"zarr_format": 2},
            ".zattrs": attributes | {"simulated": SIMULATED},
        }
        common = {"zarr_format": 2, "compressor": _CODEC.get_config(), "filters": None, "order": "C"}
        for name, (values, units) in self.axes.items():
            sizes = {"shape": values.shape, "chunks": values.shape}
            documents[f"{name}/.zarray"] = common | sizes | {"dtype": values.dtype.str, "fill_value": None}
            documents[f"{name}/.zattrs"] = {
                "_ARRAY_DIMENSIONS": [name],
                "units": units,
                "standard_name": name,
            }
        for name in self.dataset.variables:
            sizes = {"shape": (len(self.days), *self.dataset.grid.shape), "chunks": self.chunks[layout]}
            documents[f"{name}/.zarray"] = common | sizes | {"dtype": _kind(name), "fill_value": FILL}
            documents[f"{name}/.zattrs"] = {"_ARRAY_DIMENSIONS": AXES, **attributes_of(name)}
        return documents

    def _chunk(self, name: str, shape: tuple[int, ...], place: list[int]) -> bytes | None:
        window, (start, top, left) = self._window, np.multiply(place, shape).tolist()
        into, out_of = [], []
        for corner, side, first, size in (
            (top, shape[1], window.first_row, window.rows),
            (left, shape[2], window.first_column, window.columns),
        ):
            low, high = max(corner, first), min(corner + side, first + size)
            if low >= high:
                return None
            into.append(slice(low - corner, high - corner))
            out_of.append(slice(low - first, high - first))
        chunk, variable = np.full(shape, FILL, _kind(name)), self.dataset.variables.index(name)
        for values, day in zip(chunk, self.days[start:], strict=False):
            if (maps := self._maps_on(day)) is not None:
                values[tuple(into)] = maps[variable][tuple(out_of)]
        return bytes(_CODEC.encode(chunk)) if (chunk[:, into[0], into[1]] != FILL).any() else None

    def _maps_on(self, day: date) -> NDArray[np.float32] | None:
        if self._period and day not in self._rewritten:
            day, scene = self.days[(day - self.days[0]).days % self._period], self._scene
        elif (scene := self._rewritten.get(day, self._scene)) is None:  # type: ignore[assignment]
            return None
        if day not in self._maps:
            self._maps[day] = maps_of(self.dataset, self._window, day, scene)
        return self._maps[day]


def _kind(name: str) -> str:
    return "<i4" if name == SENSOR_MASK else "<f4"
