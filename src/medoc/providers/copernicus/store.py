"""One of a data set's Zarr 2 stores, chunk by chunk.

The Zarr library would fill a refused chunk as if it were empty, and so turn an outage into cloud.
"""

import itertools
import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from cachetools import TTLCache, cached
from numpy.typing import NDArray

from medoc.copernicus import SENSOR_MASK
from medoc.errors import ProviderError
from medoc.granules import COPERNICUS
from medoc.providers import http
from medoc.providers.addresses import quoted
from medoc.providers.copernicus import service
from medoc.providers.copernicus.catalogue import Edition
from medoc.providers.retry import PassingFault
from medoc.readers.copernicus import is_on_lattice, unpacked
from medoc.readers.netcdf import days_of
from medoc.settings.providers import ProviderSettings

AXES = ["time", "latitude", "longitude"]
# Other codecs, such as pickle, would let a server run code here.
_COMPRESSORS = ("blosc", "zlib", "gzip", "zstd", "lz4")
_LARGEST_CHUNK = 200_000_000  # values

Window = tuple[slice, slice]


class Chunk(NamedTuple):
    variable: str
    place: tuple[int, ...]  # counted in chunks, along each axis


@dataclass(frozen=True)
class ZarrArray:
    layout: Mapping[str, Any]  # its .zarray
    attributes: Mapping[str, Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return tuple(self.layout["chunks"])

    def decoded(self, stored: bytes) -> NDArray[Any]:
        import numcodecs

        compressor = self.layout.get("compressor")
        raw = numcodecs.get_codec(dict(compressor)).decode(stored) if compressor else stored
        return np.frombuffer(raw, self.layout["dtype"]).reshape(self.chunks, order=self.layout["order"])

    def unpacked(self, stored: NDArray[Any]) -> NDArray[np.float32]:
        fills = [self.layout.get("fill_value"), self.attributes.get("_FillValue")]
        return unpacked(
            stored, {**self.attributes, "_FillValue": [fill for fill in fills if fill is not None]}
        )


class ZarrStore:
    def __init__(self, url: str, edition: Edition, settings: ProviderSettings) -> None:
        self.url, self.edition, self._settings = url.rstrip("/"), edition, settings
        self.subject = f"Cannot read {edition.dataset.name}"
        metadata = self.metadata()
        try:
            documents = metadata["metadata"]
            self.simulated = "simulated" in documents.get(".zattrs", {})
            masks = [SENSOR_MASK] * (f"{SENSOR_MASK}/.zarray" in documents)
            self.variables = (*edition.dataset.bands, *masks)
            self.arrays = {name: _array(name, documents) for name in (*AXES, *self.variables)}
        except (LookupError, TypeError, ValueError) as error:
            raise self._unexpected(quoted(repr(error))) from None

    def metadata(self) -> dict[str, Any]:
        """Raises if the store is gone. Only this tells a store that refuses all from an empty chunk."""
        return service.document(f"{self.url}/.zmetadata", self.subject, self._settings)

    @cached_property
    def steps(self) -> dict[date, int]:
        """The place of each day on the time axis."""
        try:
            days = days_of(self._axis("time"), self.arrays["time"].attributes["units"])
        except (LookupError, ValueError, OverflowError) as error:
            raise self._unexpected(f"its time axis: {quoted(error)}") from None
        return {day: step for step, day in enumerate(days)}

    @cached_property
    def centres(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        latitudes, longitudes = (self._axis(name).astype(np.float64) for name in AXES[1:])
        if not is_on_lattice(latitudes, longitudes, self.edition.dataset):
            raise self._unexpected("its cells are not those of its lattice")
        return latitudes, longitudes

    @property
    def days_in_a_chunk(self) -> int:
        return min(self.arrays[name].chunks[0] for name in self.variables)

    def block_of(self, step: int) -> int:
        """The first step of those that lie in the same chunks."""
        return max(step - step % self.arrays[name].chunks[0] for name in self.variables)

    def is_in_tail(self, step: int, days: int = COPERNICUS.tail_days) -> bool:
        return step >= int(self.arrays["time"].layout["shape"][0]) - days

    def chunks_of(self, variable: str, step: int, window: Window) -> list[Chunk]:
        """Those that hold the window on one day."""
        days, *sides = self.arrays[variable].chunks
        spans = (
            range(cut.start // side, (cut.stop - 1) // side + 1)
            for cut, side in zip(window, sides, strict=True)
        )
        return [Chunk(variable, (step // days, *tile)) for tile in itertools.product(*spans)]

    def extent(self, chunk: Chunk) -> Iterator[slice]:
        """Along each axis, as far as the array goes."""
        layout = self.arrays[chunk.variable].layout
        for place, side, size in zip(chunk.place, layout["chunks"], layout["shape"], strict=True):
            yield slice(place * side, min((place + 1) * side, size))

    def values_in(self, chunk: Chunk) -> int:
        return math.prod(cut.stop - cut.start for cut in self.extent(chunk))

    def fetch(self, chunk: Chunk) -> bytes | None:
        """Its bytes, which are known to decode; None if the store does not give it."""

        def read(response: Any) -> bytes:
            stored = http.read_body(response, 8 * _LARGEST_CHUNK)
            try:
                _check_length(stored, self.arrays[chunk.variable])
                self.arrays[chunk.variable].decoded(stored)
            except Exception as error:  # each codec has errors of its own
                raise PassingFault(f"its chunk {self.key(chunk)} is damaged ({quoted(error)})") from None
            return stored

        return service.get(f"{self.url}/{self.key(chunk)}", read, self.subject, self._settings)

    def revision_of_day(self, step: int, window: Window) -> str | None:
        """That of the first of the day's chunks of the window that is there."""
        chunks = self.chunks_of(self.variables[0], step, window)
        return next(filter(None, map(self._revision, chunks)), None)

    def _revision(self, chunk: Chunk) -> str | None:
        """What changes when the chunk is rewritten, for the price of one byte; None if it is not there."""

        def read(response: Any) -> str:
            http.read_body(response, 2)
            return quoted(response.headers.get("ETag") or self.edition.updated)

        url = f"{self.url}/{self.key(chunk)}"
        return service.get(url, read, self.subject, self._settings, {"Range": "bytes=0-0"})

    def key(self, chunk: Chunk) -> str:
        separator = self.arrays[chunk.variable].layout.get("dimension_separator") or "."
        return f"{chunk.variable}/{separator.join(map(str, chunk.place))}"

    def _axis(self, name: str) -> NDArray[Any]:
        array, parts = self.arrays[name], []
        for place in range(math.ceil(array.layout["shape"][0] / array.chunks[0])):
            if (stored := self.fetch(Chunk(name, (place,)))) is None:
                raise ProviderError(f"{self.subject}: its {name} axis is refused. The next run tries again.")
            parts.append(array.decoded(stored))
        return np.concatenate(parts)[: array.layout["shape"][0]]

    def _unexpected(self, what: str) -> ProviderError:
        return ProviderError(
            f"{self.subject}: its store is not laid out as expected ({what}). Give its files with --source."
        )


def _array(name: str, documents: Mapping[str, Any]) -> ZarrArray:
    array = ZarrArray(documents[f"{name}/.zarray"], documents.get(f"{name}/.zattrs", {}))
    compressor = (array.layout.get("compressor") or {"id": "blosc"})["id"]
    if (
        array.attributes["_ARRAY_DIMENSIONS"] != ([name] if name in AXES else AXES)
        or array.layout.get("filters")
        or compressor not in _COMPRESSORS
        or np.dtype(array.layout["dtype"]).kind not in "fiu"
        or not 0 < math.prod(array.chunks) <= _LARGEST_CHUNK
    ):
        raise ValueError(f"the axes or the encoding of {name}")
    return array


def _check_length(stored: bytes, array: ZarrArray) -> None:
    """Blosc trusts the length in its header, and would read past the end of a cut chunk."""
    is_blosc = (array.layout.get("compressor") or {}).get("id") == "blosc"
    if is_blosc and int.from_bytes(stored[12:16], "little") != len(stored):
        raise ValueError("it is cut short")


@cached(
    TTLCache(maxsize=8, ttl=600),
    key=lambda url, edition, settings: (url, edition, settings.cache_dir),
    condition=threading.Condition(),
)
def open_store(url: str, edition: Edition, settings: ProviderSettings) -> ZarrStore:
    """Kept for the next batch, for as long as the catalogue says that its data have not changed."""
    return ZarrStore(url, edition, settings)
