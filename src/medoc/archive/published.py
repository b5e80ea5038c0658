"""Reading days back from the plain Zarr, as other programs get them. For checks and the dashboard."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.chunks import Damaged, chunks_of, decoding, unsealed
from medoc.archive.claims import PATIENCE_SECONDS
from medoc.archive.days import HeldDays
from medoc.archive.layout import Layout, record_key, variable_of
from medoc.archive.plain import OpenDays
from medoc.archive.record import Snapshot
from medoc.dates import slot_of
from medoc.series import series_in
from medoc.storage.objects import CORES, in_parallel
from medoc.variables import variable


class Census(NamedTuple):
    """The cells of a map that are not NaN, and their least and greatest value."""

    cells: int = 0
    low: float = np.inf
    high: float = -np.inf

    def adding(self, values: NDArray[Any]) -> "Census":
        return Census(
            self.cells + values.size - int(np.count_nonzero(np.isnan(values))),
            # These keep their first argument where the second is NaN.
            min(self.low, np.fmin.reduce(values, axis=None)),
            max(self.high, np.fmax.reduce(values, axis=None)),
        )


class Published:
    def __init__(self, held: HeldDays) -> None:
        self._held, self._archive = held, Archive(held.store, series_in(held.series)[0])

    def read_day(self, day: date, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The day's maps as zarr-python reads them now from the plain Zarr."""
        if self._held.is_format_1:  # whose plain Zarr nothing writes or mends
            return {name: self._held.read(name, [day])[0] for name in names}
        self.modes([day])
        with self._opened([day], names := list(names)) as opened:
            return {name: opened.group[name][slot_of(day) - opened.start] for name in names}

    def census(self, days: Sequence[date], names: Sequence[str]) -> dict[str, dict[date, Census]]:
        """Of every stored chunk of those variables, with no wait for a day that is being updated.

        zarr-python takes three times as long, so of each variable it reads the shapes and one chunk only.
        """
        layout = self._held.layout

        def count(name: str) -> dict[date, Census]:
            array, censuses = opened.group[name], dict.fromkeys(days, Census())
            blank, misfit = variable(name).blank(()), f"the metadata of {name} do not fit its chunks"
            shapes = array.shape[1:], array.shards, array.chunks
            if shapes != (layout.grid.shape, (1, *layout.shard), (1, *layout.chunk)) or not np.array_equal(
                array.fill_value, blank, equal_nan=True
            ):
                raise Damaged(misfit)
            chunks = _chunks(opened, layout, name, days, blank.dtype)
            for number, (day, window, values) in enumerate(chunks):
                if not number:
                    read = array[slot_of(day) - opened.start, *window]
                    if not np.array_equal(read, values[: len(read), : read.shape[1]], equal_nan=True):
                        raise Damaged(misfit)
                censuses[day] = censuses[day].adding(values)
            return censuses

        with self._opened(days, names) as opened:
            return dict(zip(names, in_parallel(count, names, CORES), strict=True))

    @contextmanager
    def _opened(self, days: Sequence[date], names: Sequence[str]) -> Iterator[OpenDays]:
        """A shard that is damaged, or that only the record has, raises a StoreError and never reads as cloud.

        Damage is reported of the first day, whichever has it.
        """
        archive, slots = self._archive, list(map(slot_of, days))
        try:
            opened = archive.plain.open_days(self._held.layout, slots, names)
            with decoding("the day"):
                yield opened
        except Damaged as error:
            raise archive.plain.unreadable(slots[0], str(error)) from error
        absent = [shard for shard, data in opened.shards.items() if data is None]

        def recorded(newest: Snapshot) -> list[tuple[str, int]]:
            of_held_days = (shard for shard in absent if newest.mode(shard[1]) in modes.HELD)
            return [shard for shard in of_held_days if newest.session.has(record_key(*shard))]

        if absent and archive.has_record() and (lost := archive.record.on_newest(recorded)):
            shard_id, slot = lost[0]
            raise archive.plain.unreadable(slot, f"a shard of {variable_of(shard_id)} is missing")

    def modes(self, days: Sequence[date]) -> list[str]:
        """Each day's `mode` now, such as "DT". It waits a while for "updating" to end."""
        plain, deadline = self._archive.plain, time.monotonic() + PATIENCE_SECONDS
        slots = list(map(slot_of, days))
        while modes.UPDATING in (flags := plain.visible_modes(slots)) and time.monotonic() < deadline:
            time.sleep(0.1)
        return [modes.NAMES[flag] for flag in flags]


def _chunks(
    opened: OpenDays, layout: Layout, name: str, days: Sequence[date], dtype: np.dtype[Any]
) -> Iterator[tuple[date, tuple[slice, slice], NDArray[Any]]]:
    """Each stored chunk's day, its rows and columns in the map, and its values."""
    (height, width), (down, across) = layout.chunk, layout.chunks_in_shard
    for day, (number, shard_id) in product(days, enumerate(layout.shard_ids([name]))):
        if (shard := opened.shards[shard_id, slot_of(day)]) is None:
            continue
        shard_row, shard_column = divmod(number, layout.shards_in_map[1])
        for place, data in chunks_of(layout, shard).items():
            top = (shard_row * down + place // across) * height
            left = (shard_column * across + place % across) * width
            values = np.frombuffer(blosc.decompress(unsealed(data)), dtype.newbyteorder("<"))
            yield day, (slice(top, top + height), slice(left, left + width)), values.reshape(layout.chunk)
