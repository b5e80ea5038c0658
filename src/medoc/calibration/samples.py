"""The sensor days that calibrations are built from, kept by tile so that one tile's years can be read alone.

They outlive a run: an interrupted one resumes from them, and a later period is added to them.
"""

import datetime as dt
import hashlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from medoc.calibration import codec
from medoc.calibration.current import PREFIX
from medoc.calibration.kinds import has_kinds
from medoc.calibration.packs import pack, read_parts, unpack
from medoc.calibration.tiles import Tile, tiles_of
from medoc.cells import Cells
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.records import parsed
from medoc.sensors import COMMON_BANDS
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store

SAMPLES = f"{PREFIX}samples/"
_READ_AHEAD = 32


class Sample(BaseModel):
    """One day's Rrs from each sensor. Its file has a part for each tile, and that a part for each sensor."""

    day: dt.date
    content: str  # digest of the grid and the values
    sensors: list[str]  # that have cells
    tiles: str  # that have cells, as the bits of a hexadecimal number
    processing: str = ""  # digest of the settings that made it
    inputs: str = ""  # digest of the granules and the processing; empty where a granule failed
    simulated: bool = False
    kinds: dict[str, str] = {}  # of OLCI, by sensor
    series: str = ""  # if it is a day of that series, whose title then stands in the place of a sensor
    edition: str = ""  # of that day's gridded input
    corrections: list[str | None] = []  # the one that such a day had, if it is known

    @property
    def key(self) -> str:
        return f"{SAMPLES}{self.day}-{self.content}"

    @property
    def note_key(self) -> str:
        return _note_key(self.day, self.series)

    def has(self, tile: Tile) -> bool:
        return bool(int(self.tiles, 16) >> tile.number & 1)


def save_sample(
    store: Store,
    day: dt.date,
    sensor_days: Mapping[str, Cells],
    grid: Grid,
    processing: str = "",
    inputs: str = "",
    simulated: bool = False,
    kinds: Mapping[str, str] | None = None,
    series: str = "",
    edition: str = "",
    corrections: Iterable[str | None] = (),
) -> Sample:
    sensors = sorted(name for name, cells in sensor_days.items() if len(cells))
    content = hashlib.sha256(repr((1, tuple(grid.to_json().values()), sensors)).encode())
    by_tile: list[list[bytes]] = [[] for _ in tiles_of(grid)]
    for name in sensors:
        index, codes = sensor_days[name].index, codec.to_codes(sensor_days[name].values)
        content.update(index.tobytes() + codes.tobytes())
        places = np.full(grid.size, -1, np.int32)
        places[index] = np.where((codes != codec.MISSING).any(axis=0), np.arange(len(index)), -1)
        for tile, parts in zip(tiles_of(grid), by_tile, strict=True):
            own = tile.cut(places.reshape(grid.shape))
            held = own >= 0
            parts.append(codec.encode_held(held, codes.take(own[held], axis=1)) if held.any() else b"")
    sample = Sample(
        day=day,
        content=content.hexdigest()[:16],
        sensors=sensors,
        tiles=f"{sum(any(parts) << number for number, parts in enumerate(by_tile)):x}",
        processing=processing,
        inputs=inputs,
        simulated=simulated,
        kinds={name: kind for name, kind in (kinds or {}).items() if kind and name in sensors},
        series=series,
        edition=edition,
        corrections=list(corrections),
    )
    store.write(sample.key, pack([pack(parts) if any(parts) else b"" for parts in by_tile]))
    # The day's JSON note is written last, so that a day with a note has its whole sample.
    store.write(sample.note_key, sample.model_dump_json().encode())
    return sample


def find_sample(store: Store, day: dt.date, inputs: str, series: str = "") -> Sample | None:
    """The day's sample, if it was made from these inputs."""
    if (sample := parsed(Sample, store.read(_note_key(day, series)))) is None:
        return None
    knows_kinds = all(name in sample.kinds for name in sample.sensors if has_kinds(name))
    return sample if sample.inputs == inputs and knows_kinds and store.exists(sample.key) else None


def read_tile(
    store: Store, wanted: Sequence[tuple[Sample, Collection[str]]], tile: Tile, bands: int = len(COMMON_BANDS)
) -> Iterator[tuple[dt.date, dict[str, NDArray[np.float32]]]]:
    """The wanted sensors of each sample in turn, as (band + 1, cell of the tile's window).

    The first bands' Rrs is followed by a layer that is 1 where the sensor saw the cell. All are 0 elsewhere.
    """
    from medoc.calibration.unpacking import observed_layers

    for first in range(0, len(wanted), _READ_AHEAD):
        batch = wanted[first : first + _READ_AHEAD]
        parts = in_parallel(lambda asked: _read(store, *asked, tile), batch, store.connections)
        for (sample, _), sensors in zip(batch, parts, strict=True):
            yield sample.day, {name: observed_layers(*coded, bands) for name, coded in sensors.items()}


def _read(
    store: Store, sample: Sample, sensors: Collection[str], tile: Tile
) -> dict[str, tuple[NDArray[np.bool_], NDArray[np.uint8]]]:
    """For each sensor, the cells that it saw, and their (low or high byte, band, cell) changes."""
    if not sample.has(tile):
        return {}
    by_sensor = {}
    try:
        parts = unpack(read_parts(store, sample.key, tile.number)[0], len(sample.sensors))
        for name, part in zip(sample.sensors, parts, strict=True):
            if part and name in sensors:
                held, planes = codec.mask_in(codec.decompressed(part), tile.size)
                by_sensor[name] = held, planes.reshape(2, len(COMMON_BANDS), np.count_nonzero(held))
    except ValueError:
        # Without its note the day is sampled again. The file stays, since its granules may be gone.
        store.delete(sample.note_key)
        raise StoreError(
            f"{store.url(sample.key)} was missing or damaged. Calibrate {sample.day} again to make it anew."
        ) from None
    return by_sensor


def _note_key(day: dt.date, series: str) -> str:
    return f"{SAMPLES}{day}{series and '.'}{series}.json"
