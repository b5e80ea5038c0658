"""Intermediate results under `<store>/scratch/`, which workers share. All of it is disposable."""

import io
from collections.abc import Mapping
from datetime import date
from typing import Any, TypeVar

import deflate
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from medoc.cells import Cells
from medoc.errors import StoreError
from medoc.records import parsed
from medoc.storage.store import Store

PREFIX = "scratch/"
# A file is in memory beside its arrays, and a day at 300 m has 3 GB of them. So an array larger than any of
# a 1 km basin day gets a file of its own, and this mark stands in its place.
_LARGE_BYTES, _APART = 64_000_000, np.array("apart")

_Note = TypeVar("_Note", bound=BaseModel)


def key_for(day: date, kind: str, identity: str) -> str:
    return f"{PREFIX}{day}/{kind}-{identity}"


def save(store: Store, key: str, cells: Cells, sensor_mask: NDArray[np.int32] | None = None) -> None:
    mask = {} if sensor_mask is None else {"sensor_mask": sensor_mask}
    save_arrays(store, key, {"index": cells.index, "values": cells.values, **mask})


def load(store: Store, key: str) -> tuple[Cells, NDArray[np.int32] | None]:
    """The cells, and their sensor mask if they have one."""
    arrays = load_arrays(store, key)
    return Cells(arrays["index"], arrays["values"]), arrays.get("sensor_mask")


def save_arrays(store: Store, key: str, arrays: Mapping[str, Any]) -> None:
    large = [name for name, values in arrays.items() if np.asarray(values).nbytes > _LARGE_BYTES]
    for name in large:
        _write(store, f"{key}.{name}", {name: arrays[name]})
    _write(store, key, {**arrays, **dict.fromkeys(large, _APART)})


def load_arrays(store: Store, key: str) -> dict[str, NDArray[Any]]:
    try:
        return {
            name: _read(store, f"{key}.{name}")[name] if values.dtype == _APART.dtype else values
            for name, values in _read(store, key).items()
        }
    except ValueError:
        discard(store, key)
        raise StoreError(f"{store.url(key)}.npz is gone or damaged. The next run makes it again.") from None


def discard(store: Store, key: str) -> None:
    store.delete_all(file.key for file in store.list(f"{key}.") if file.key.endswith(".npz"))


def _write(store: Store, key: str, arrays: Mapping[str, Any]) -> None:
    file = io.BytesIO()
    in_c_order: dict[str, Any] = {name: np.asarray(values, order="C") for name, values in arrays.items()}
    np.savez(file, **in_c_order)
    # A zip's own checksums leave out its list of members, from which damage could drop an array unseen.
    file.write(deflate.crc32(file.getbuffer()).to_bytes(4))
    store.write(f"{key}.npz", file.getvalue())


def _read(store: Store, key: str) -> dict[str, NDArray[Any]]:
    data = store.read(f"{key}.npz") or b""
    if len(data) <= 4 or deflate.crc32(memoryview(data)[:-4]).to_bytes(4) != data[-4:]:
        raise ValueError("the checksum fails")
    return dict(np.load(io.BytesIO(data)))


def save_note(store: Store, key: str, note: BaseModel) -> None:
    """Say what the cells under `key` are. Call it after `save`, since the note vouches for them."""
    store.write(f"{key}.json", note.model_dump_json().encode())


def has_arrays(store: Store, key: str) -> bool:
    return store.exists(f"{key}.npz")


def find_note(store: Store, key: str, kind: type[_Note]) -> _Note | None:
    note = parsed(kind, store.read(f"{key}.json"))
    return note if note and has_arrays(store, key) else None
