"""The bytes of Zarr chunks and shards.

zarr-python would want whole maps, and would compress them once for the record and once for the plain copy.
Here only chunks that hold a value are ever built, straight from the day's sparse cells.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numcodecs import CRC32C, BitRound, VLenUTF8, Zstd, blosc
from numpy.typing import DTypeLike, NDArray

from medoc.archive.layout import Document, Layout
from medoc.storage.objects import CORES, in_parallel
from medoc.variables import Variable, variable

# Of a float32's 23. The error is at most 2^-11, or 0.049 %, of the value.
MANTISSA_BITS = 10
NO_CHUNK = 2**64 - 1
_MOST_THREADS_ON_A_LARGE_GRID = 2  # where each holds half a gigabyte

# A day's shards, by their ids from `Layout.shard_ids`.
Shards = dict[str, bytes]


class Damaged(ValueError):
    """Stored bytes that are not what was written. It becomes a StoreError that names the copy."""


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn the many errors of codecs and parsers into Damaged."""
    try:
        yield
    except Damaged:
        raise
    except (ValueError, RuntimeError, LookupError, TypeError, ArithmeticError, MemoryError) as error:
        raise Damaged(f"{what} cannot be decoded") from error


def compression(itemsize: int) -> Document:
    """The Blosc settings for a map's chunks."""
    return {"typesize": itemsize, "cname": "zstd", "clevel": 1, "shuffle": "bitshuffle", "blocksize": 0}


def sealed(data: bytes) -> bytes:
    """With Zarr's `crc32c` checksum at its end."""
    return bytes(CRC32C(location="end").encode(data))


def unsealed(data: bytes) -> bytes:
    with decoding("a chunk"):
        return bytes(CRC32C(location="end").decode(data))


def pack_numbers(values: NDArray[Any]) -> bytes:
    return _packed(values.astype(values.dtype.newbyteorder("<")))


def unpack_numbers(data: bytes | None, dtype: DTypeLike, length: int) -> NDArray[Any]:
    if data is None:
        return np.zeros(length, dtype)
    values = np.frombuffer(_unpacked(data), np.dtype(dtype).newbyteorder("<"))
    return values.astype(dtype).reshape(length)


def holds_numbers(data: bytes | None, values: NDArray[Any]) -> bool:
    """Not a comparison of bytes, since another version of Zstandard packs the same values otherwise."""
    with suppress(ValueError):
        return np.array_equal(unpack_numbers(data, values.dtype, len(values)), values)
    return False


def pack_texts(texts: Sequence[str]) -> bytes | None:
    """None where all are empty, since such a chunk need not be stored."""
    return _packed(VLenUTF8().encode(np.array(texts, object))) if any(texts) else None


def unpack_texts(data: bytes | None, length: int) -> list[str]:
    return [""] * length if data is None else list(VLenUTF8().decode(_unpacked(data)))


def encode_day(layout: Layout, index: NDArray[np.integer], values: Mapping[str, NDArray[Any]]) -> Shards:
    """The shards of a day's variables. Chunks and shards without a value are left out."""
    if len(index) and not (index.min() >= 0 and index.max() < layout.grid.size):
        raise ValueError(f"The cells do not lie on the store's grid of {layout.grid}.")
    for name, cells in values.items():
        if variable(name).name != name or np.shape(cells) not in (index.shape, layout.grid.shape):
            raise ValueError(f"{name} must be named in capitals, and have one value for each of the cells.")
    numbers, positions = _place(layout, index)

    def encode(name: str) -> Shards:
        cells, places = values[name], (numbers, positions)
        if np.ndim(cells) == 2:  # a whole map of flags
            raised = np.flatnonzero(cells)
            cells, places = cells.ravel()[raised], _place(layout, raised)
        chunks = _compress(layout, variable(name), cells, *places)
        return _assemble(layout, name, chunks)

    threads = min(CORES, _MOST_THREADS_ON_A_LARGE_GRID) if layout.grid.is_large else CORES
    encoded = in_parallel(encode, values, threads if len(numbers) > 1 else 1)  # a bay is not worth a thread
    return {shard_id: shard for shards in encoded for shard_id, shard in shards.items()}


def chunks_of(layout: Layout, shard: bytes) -> dict[int, bytes]:
    """A shard's chunks by their place in it, still compressed. Raises Damaged if its index is."""
    return {place: shard[start:stop] for place, (start, stop) in extents_in(layout, shard).items()}


def index_bytes(layout: Layout) -> int:
    return 16 * layout.chunks_in_shard[0] * layout.chunks_in_shard[1] + 4


def extents_in(layout: Layout, end: bytes) -> dict[int, tuple[int, int]]:
    """Where each of a shard's chunks starts and stops, from the index at its end. Raises Damaged."""
    length = index_bytes(layout)
    with decoding("a shard's index"):
        table = np.frombuffer(unsealed(end[-length:]), "<u8").reshape(length // 16, 2).tolist()
    return {place: (start, start + size) for place, (start, size) in enumerate(table) if start != NO_CHUNK}


def _packed(data: Any) -> bytes:
    return sealed(bytes(Zstd(1).encode(data)))


def _unpacked(data: bytes) -> bytes:
    with decoding("a chunk"):
        return bytes(Zstd().decode(unsealed(data)))


def _place(layout: Layout, index: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The chunks that hold a cell, numbered shard by shard, and each cell's place among them."""
    down, across = layout.chunks_in_shard
    rows, columns = np.arange(layout.grid.rows), np.arange(layout.grid.columns)
    (height, width), size = layout.chunk, layout.chunk[0] * layout.chunk[1]
    by_row = (
        rows // layout.shard[0] * layout.shards_in_map[1] * down * across + rows // height % down * across
    )
    by_column = columns // layout.shard[1] * down * across + columns // width % across

    row, column = np.divmod(index, layout.grid.columns)
    number = by_row[row] + by_column[column]
    occupied = np.bincount(number) > 0
    starts = (np.cumsum(occupied) - 1) * size
    return np.flatnonzero(occupied), starts[number] + (rows % height * width)[row] + (columns % width)[column]


def _compress(
    layout: Layout,
    about: Variable,
    values: NDArray[Any],
    numbers: NDArray[np.intp],
    positions: NDArray[np.intp],
) -> dict[int, bytes]:
    dtype = np.dtype(about.dtype).newbyteorder("<")
    floating = dtype.kind == "f"
    chunks = np.full((len(numbers), layout.chunk[0] * layout.chunk[1]), np.nan if floating else 0, dtype)
    chunks.reshape(-1)[positions] = _rounded(values, about) if floating else values
    settings = compression(dtype.itemsize)
    return {
        number: blosc.compress(chunk, settings["cname"].encode(), settings["clevel"], blosc.BITSHUFFLE)
        for number, chunk in zip(numbers.tolist(), chunks, strict=True)
        if not (np.isnan(chunk).all() if floating else not chunk.any())
    }


def _rounded(values: NDArray[Any], about: Variable) -> NDArray[np.float32]:
    """Zero the bits that are only noise, but never round a value out of the range that readers mask by."""
    exact = np.ascontiguousarray(values, np.float32)
    rounded: NDArray[np.float32] = BitRound(MANTISSA_BITS).encode(exact.copy()).view(np.float32)
    np.copyto(rounded, exact, where=~((rounded >= about.valid_min) & (rounded <= about.valid_max)))
    return rounded


def _assemble(layout: Layout, name: str, chunks: dict[int, bytes]) -> Shards:
    count = layout.chunks_in_shard[0] * layout.chunks_in_shard[1]
    shards = {}
    for number, shard_id in enumerate(layout.shard_ids([name])):
        if own := {place % count: chunk for place, chunk in chunks.items() if place // count == number}:
            shards[shard_id] = shard_of(layout, own)
    return shards


def shard_of(layout: Layout, chunks: dict[int, bytes]) -> bytes:
    """A shard is its chunks, then the offset and length of each, then a checksum of those."""
    pieces = [sealed(chunk) for chunk in chunks.values()]
    lengths = np.array([len(piece) for piece in pieces])
    table = np.full((layout.chunks_in_shard[0] * layout.chunks_in_shard[1], 2), NO_CHUNK, "<u8")
    table[list(chunks)] = np.column_stack([np.cumsum(lengths) - lengths, lengths])
    return b"".join([*pieces, sealed(table.tobytes())])
