"""The plain Zarr as it lies in the store: metadata, modes and maps, and beside it each day's provenance."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from medoc.archive.axis import Axis, parse_shard_key
from medoc.archive.chunks import Damaged, Shards, decoding, holds_numbers, pack_numbers, unpack_numbers
from medoc.archive.documents import converted, coordinate_chunks, plain_documents
from medoc.archive.layout import TIME_CHUNK, Document, Layout, blocks, record_key, to_json, variable_of
from medoc.archive.record import Snapshot, StoredDay
from medoc.dates import day_of, slot_of
from medoc.errors import StoreError
from medoc.series import Series
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store, StoredObject

ROOT = "zarr.json"
REPAIR = "Run `medoc verify --repair`."


@dataclass(frozen=True)
class Root:
    """The plain Zarr's root zarr.json. Readers take the time axis and every array's shape from it."""

    axis: Axis
    end: int  # the slot after its last day
    arrays: dict[str, Document]
    text: bytes

    @property
    def maps(self) -> dict[str, Document]:
        return {name: array for name, array in self.arrays.items() if len(array["shape"]) == 3}

    @staticmethod
    def parse(text: bytes | None) -> "Root | None":
        """None if it is missing or damaged."""
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            document = json.loads(text or b"")
            axis, arrays = Axis.of(document), document["consolidated_metadata"]["metadata"]
            maps = [array for array in arrays.values() if len(array["shape"]) == 3]
            (length,) = {array["shape"][0] for array in (arrays["time"], *maps)}
            return Root(axis, axis.start + int(length), arrays, text or b"")
        return None

    def is_newer_than(self, axis: Axis, end: int) -> bool:
        return self.axis.moves > axis.moves or self.end > end


@dataclass(frozen=True)
class OpenDays:
    group: Any  # as zarr-python opens it, with only these days' shards
    start: int  # the slot at which its time axis begins
    shards: dict[tuple[str, int], bytes | None]  # by id and slot; None where there is no file


class PlainZarr:
    def __init__(self, store: Store, series: Series) -> None:
        self.store, self._folder = store, series.zarr
        # Outside the Zarr, where zarr-python would warn of files that it does not know.
        self.notes = f"provenance/{series.name}/"

    def __str__(self) -> str:
        return self.store.url(self._folder)

    def key(self, inner: str) -> str:
        return f"{self._folder}/{inner}"

    def fetch(self, keys: Iterable[str]) -> dict[str, bytes | None]:
        wanted = list(keys)
        files = in_parallel(lambda key: self.store.read(self.key(key)), wanted, self.store.connections)
        return dict(zip(wanted, files, strict=True))

    def staged(self, objects: Mapping[str, bytes]) -> AbstractContextManager[Callable[[], None]]:
        return self.store.staged({self.key(key): data for key, data in objects.items()})

    def delete(self, keys: Iterable[str]) -> None:
        self.store.delete_all(map(self.key, keys))

    def link(self, sources: Mapping[str, str]) -> None:
        self.store.link({self.key(new): self.key(old) for new, old in sources.items()})

    def exists(self) -> bool:
        return self.store.exists(self.key(ROOT))

    def root(self) -> Root | None:
        """None if it is missing or damaged."""
        return Root.parse(self.store.read(self.key(ROOT)))

    def start_of(self, spelling: int) -> int | None:
        """The first slot of a spelling's axis, by its `time`. None if that fails its checksum."""
        axis = Axis(spelling=spelling)
        with suppress(ValueError):
            if chunk := axis.chunk_in(self.store.read(self.key(axis.key("time", 0)))):
                return int(unpack_numbers(chunk, np.int32, TIME_CHUNK)[0])
        return None

    def write_root(self, root: Root) -> None:
        """Readers take every shape from this one object, so the axis changes for all arrays at once."""

        def unless_overtaken(text: bytes | None) -> bytes | None:
            held = Root.parse(text)
            return None if held and held.is_newer_than(root.axis, root.end) else root.text

        self.store.update(self.key(ROOT), unless_overtaken)

    def shard_files(self) -> dict[tuple[int, int, str], StoredObject]:
        """Every shard that is there, by its spelling, its place on that spelling's axis and its id."""
        files = self.store.list(self.key(""))
        return {key: file for file in files if (key := parse_shard_key(file.key.removeprefix(self.key(""))))}

    def shards(self, axis: Axis, shard_ids: Iterable[str], slot: int) -> Shards:
        """Those of a day's shards that are there."""
        keys = {shard_id: axis.shard_key(shard_id, slot) for shard_id in shard_ids if slot >= axis.start}
        files = self.fetch(keys.values())
        return {shard_id: data for shard_id, key in keys.items() if (data := files[key]) is not None}

    def modes(self, axis: Axis, end: int) -> NDArray[np.uint8] | None:
        """The mode of each slot from 0 up to `end`. None if the array `mode` is damaged."""
        keys = (axis.key("mode", number) for number in range(blocks(end - axis.start, TIME_CHUNK)))
        chunks = [_flags(axis, file) for file in self.fetch(keys).values()]
        if any(chunk is None for chunk in chunks):
            return None
        return np.concatenate([np.zeros(axis.start, np.uint8), *chunks])[:end]

    def set_modes(self, axis: Axis, flags: Mapping[int, int], clear_others: bool = False) -> None:
        """Set the modes of some slots, and keep what other writers have set in the same chunk."""
        places = {slot - axis.start: flag for slot, flag in flags.items() if slot >= axis.start}

        def rewrite(number: int, file: bytes | None) -> bytes:
            held = None if clear_others else _flags(axis, file)
            values = np.zeros(TIME_CHUNK, np.uint8) if held is None else held
            for place, flag in places.items():
                if place // TIME_CHUNK == number:
                    values[place % TIME_CHUNK] = flag
            return axis.file_with(pack_numbers(values), file)

        for number in {place // TIME_CHUNK for place in places}:
            self.store.update(self.key(axis.key("mode", number)), partial(rewrite, number))

    def wrong_coordinates(self, layout: Layout, axis: Axis, end: int) -> dict[str, Callable[[], None]]:
        """The coordinates' chunks that are missing or wrong, each with a function that writes it."""
        wrong: dict[str, Callable[[], None]] = {}
        for (name, number), values in coordinate_chunks(layout, axis.start, end).items():
            own = axis.of_coordinate(name)
            key = self.key(own.key(name, number))
            with suppress(ValueError):
                if holds_numbers(own.chunk_in(self.store.read(key)), values):
                    continue
            rewrite = partial(own.file_with, pack_numbers(values))
            wrong[own.key(name, number)] = partial(self.store.update, key, rewrite)
        return wrong

    def provenance_key(self, slot: int) -> str:
        return f"{self.notes}{day_of(slot)}.json"

    def provenance(self, slot: int) -> StoredDay | None:
        """The day's provenance and digests, as of its last copy. None if that file is missing or damaged."""
        file = self.store.read(self.provenance_key(slot))
        with suppress(Damaged):
            return None if file is None else StoredDay.from_file(file)
        return None

    def slots_with_provenance(self) -> set[int]:
        slots = set()
        for stored in self.store.list(self.notes):
            with suppress(ValueError):
                name = stored.key.removeprefix(self.notes).removesuffix(".json")
                slots.add(slot_of(date.fromisoformat(name)))
        return slots

    def visible_modes(self, slots: Sequence[int]) -> list[int]:
        """The days' `mode` as a new reader finds it."""
        text = self.store.read(self.key(ROOT))
        root = Root.parse(text)
        on_axis = {slot for slot in slots if not root or root.axis.start <= slot < root.end}
        if text is None or not on_axis:
            return [0] * len(slots)
        if root is None or (flags := self.modes(root.axis, max(on_axis) + 1)) is None:
            raise self.unreadable(min(on_axis), "its list of days is damaged")
        return [int(flags[slot]) if slot in on_axis else 0 for slot in slots]

    def open_days(self, layout: Layout, slots: Sequence[int], names: Iterable[str]) -> OpenDays:
        """Fetch the days' shards, and open them from the root document on. Raises Damaged."""
        root = self.root()
        if root is None or not root.axis.start <= min(slots) <= max(slots) < root.end:
            raise Damaged("it is not on the time axis")
        places = np.subtract(slots, root.axis.start)
        keys = {root.axis.shard_key(*shard): shard for shard in product(layout.shard_ids(names), slots)}
        times = [root.axis.key("time", number) for number in set((places // TIME_CHUNK).tolist())]
        files = self.fetch([*times, *keys]) | {ROOT: root.text}
        with decoding("the day"):
            group: Any = zarr.open_group(_in_memory(files), mode="r", use_consolidated=True)
            if not np.array_equal(group["time"].oindex[places], slots):
                raise ValueError("the time axis is wrong")
        return OpenDays(group, root.axis.start, {shard: files[key] for key, shard in keys.items()})

    def unreadable(self, slot: int, cause: str) -> StoreError:
        return StoreError(f"{day_of(slot)} cannot be read from {self}: {cause}. {REPAIR}")


def metadata(snapshot: Snapshot) -> dict[str, bytes]:
    """Every zarr.json of the plain copy of a snapshot. Its axis ends at the newest day."""
    documents = plain_documents(snapshot.documents, len(snapshot.modes))
    return {f"{name}/{ROOT}".lstrip("/"): to_json(document) for name, document in documents.items()}


def decode_shard(layout: Layout, document: Document, shard_id: str, shard: bytes) -> NDArray[Any]:
    """A whole map with only that shard's values, as zarr-python reads it. Raises Damaged if it cannot."""
    name = variable_of(shard_id)
    with decoding("a shard"):
        if not shard:
            raise ValueError("it is empty")
        objects = {f"{name}/{ROOT}": to_json(converted(layout, document)), record_key(shard_id, 0): shard}
        return np.asarray(zarr.open_array(_in_memory(objects), path=name, mode="r", zarr_format=3)[0])


def _in_memory(objects: Mapping[str, bytes | None]) -> MemoryStore:
    buffer = default_buffer_prototype().buffer
    held = {key: buffer.from_bytes(data) for key, data in objects.items() if data is not None}
    return MemoryStore(held, read_only=True)


def _flags(axis: Axis, file: bytes | None) -> NDArray[np.uint8] | None:
    with suppress(ValueError, RuntimeError):
        return unpack_numbers(axis.chunk_in(file), np.uint8, TIME_CHUNK)
    return None
