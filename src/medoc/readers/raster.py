"""A variable of a NetCDF-4 file, read chunk by chunk so that unwanted chunks cost nothing.

Deflated chunks go through libdeflate, which is several times faster than HDF5's zlib and checks the same
checksum. Any other layout or filter goes through HDF5.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from itertools import product
from typing import Any

import deflate
import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.readers.hdf5 import ContentError, number, optional, text

Window = tuple[slice, slice]  # lines and pixels, each with a start and a stop
Wanted = NDArray[np.bool_] | None  # the pixels of a window that matter; None for all
Corner = tuple[int, ...]
Cut = tuple[slice, ...]

_DEFLATE, _SHUFFLE = 1, 2  # HDF5's filter numbers
_SLAB_LINES = 256
Supplier = Callable[[Iterable[range]], None]

_supplier: ContextVar[Supplier | None] = ContextVar("supplier", default=None)


class Raster:
    """A (line, pixel) or (line, pixel, band) variable. Unpacked values are multiplied by `factor`."""

    def __init__(self, dataset: Any, factor: float = 1.0) -> None:
        self.name: str = dataset.name.rpartition("/")[2]
        if len(getattr(dataset, "shape", None) or ()) < 2 or dataset.dtype.kind not in "iuf":
            raise ContentError(f"its {self.name} is not an image of numbers")
        self.dataset = dataset
        self.shape: tuple[int, ...] = dataset.shape
        self.dtype: np.dtype[Any] = dataset.dtype.newbyteorder("=")
        if self.dtype.kind == "i" and text(dataset, "_Unsigned").lower() == "true":  # as SNAP exports
            self.dtype = np.dtype(f"u{self.dtype.itemsize}")
        self._factor = factor
        self._chunk: tuple[int, ...] = dataset.chunks or (_SLAB_LINES, *self.shape[1:])

    @property
    def whole(self) -> Window:
        return slice(0, self.shape[0]), slice(0, self.shape[1])

    def values(
        self, window: Window, wanted: Wanted = None, out: NDArray[np.float32] | None = None
    ) -> NDArray[np.float32]:
        """Unpacked values, NaN where missing. Pixels that are not wanted may be NaN too."""
        announce(self.spans(window, wanted))
        out = np.empty(window_shape(window), np.float32) if out is None else out
        for corner, part, _ in self._chunks(window):
            if wanted is None or wanted[part].any():
                self._unpack(out, window, corner, self._block(corner))
            else:
                out[part] = np.nan
        return out

    def bits(self, window: Window, wanted: Wanted = None) -> NDArray[Any]:
        """The stored integers, as unsigned ones. Pixels that are not wanted may be 0."""
        announce(self.spans(window, wanted))
        out = np.zeros(window_shape(window), self.dtype)
        self.copy_into(out, window, wanted)
        return out.view(f"u{self.dtype.itemsize}")

    def copy_into(self, out: NDArray[Any], cut: Sequence[slice], wanted: Wanted = None) -> None:
        """The stored values in a slice of each axis, whatever the axes are."""
        for corner, part, of_chunk in self._chunks(cut, wanted):
            out[part] = self._block(corner)[of_chunk]

    def planes(self, indices: Sequence[int], window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        """Some bands of a (line, pixel, band) variable, unpacked, as (band, line, pixel)."""
        out = np.full((len(indices), *window_shape(window)), np.nan, np.float32)
        depth = self._chunk[2]
        fronts = {index - index % depth for index in indices}
        announce(span for front in fronts for span in self.spans(window, wanted, front))
        for corner, _, _ in self._chunks(window, wanted):
            for front in fronts:
                block = self._block((*corner, front))
                for plane, index in zip(out, indices, strict=True):
                    if front <= index < front + depth:
                        self._unpack(plane, window, corner, block[:, :, index - front].copy())
        return out

    def spans(self, window: Window, wanted: Wanted, *front: int) -> Iterator[range]:
        """The bytes of the file that hold the wanted chunks. Raises ContentError unless each has a checksum.

        In a cube, `front` is the first band of those chunks.
        """
        for corner, _, _ in self._chunks(window, wanted):
            chunk = self._is_deflated and self.dataset.id.get_chunk_info_by_coord((*corner, *front))
            if not chunk or (chunk.size and chunk.filter_mask):
                raise ContentError(f"its {self.name} has no checksums")
            if chunk.size:
                yield range(chunk.byte_offset, chunk.byte_offset + chunk.size)

    def _chunks(self, cut: Sequence[slice], wanted: Wanted = None) -> Iterator[tuple[Corner, Cut, Cut]]:
        """Each wanted chunk's corner in the file, and what it shares with the cut: there, and in itself."""
        for along_axes in product(*map(_chunks_along, cut, self._chunk)):
            corner, part, of_chunk = zip(*along_axes, strict=True)
            if wanted is None or wanted[part].any():
                yield corner, part, of_chunk

    def _unpack(self, out: NDArray[np.float32], window: Window, corner: Corner, block: NDArray[Any]) -> None:
        _unpack_into(out, block, corner[0] - window[0].start, corner[1] - window[1].start, self._packing)

    def _block(self, corner: tuple[int, ...]) -> NDArray[Any]:
        """The stored values of the chunk that begins at `corner`."""
        block = self._inflated(corner) if self._is_deflated else None
        if block is None:
            where = tuple(slice(start, start + size) for start, size in zip(corner, self._chunk, strict=True))
            block = np.ascontiguousarray(self.dataset[where], self.dtype)
        return block

    def _inflated(self, corner: tuple[int, ...]) -> NDArray[Any] | None:
        """The chunk by way of libdeflate, or None where HDF5 has to read it."""
        try:
            filters_skipped, stored = self.dataset.id.read_direct_chunk(corner)
        except (OSError, RuntimeError):
            # HDF5 reads a chunk that it cannot find as fill, even where a damaged index has lost it.
            if self._has_every_chunk:
                raise self._damage(corner) from None
            return None
        if filters_skipped:
            return None
        size = int(np.prod(self._chunk)) * self.dtype.itemsize
        try:
            raw = np.frombuffer(deflate.zlib_decompress(stored, size), np.uint8)
        except deflate.DeflateError:
            raise self._damage(corner) from None
        flat = _unshuffle(raw, self.dtype) if _SHUFFLE in self._filters else raw.view(self.dtype)
        return flat.reshape(self._chunk)

    def _damage(self, corner: tuple[int, ...]) -> ContentError:
        return ContentError(f"its {self.name} is damaged from line {corner[0]} on")

    @cached_property
    def _has_every_chunk(self) -> bool:
        return bool(self.dataset.id.get_num_chunks() >= np.prod(np.ceil(np.divide(self.shape, self._chunk))))

    @property
    def _is_deflated(self) -> bool:
        return self._filters in ([_DEFLATE], [_SHUFFLE, _DEFLATE])

    @cached_property
    def _filters(self) -> list[int]:
        if self.dataset.chunks is None or not self.dataset.dtype.isnative or not np.little_endian:
            return []
        layout = self.dataset.id.get_create_plist()
        return [layout.get_filter(position)[0] for position in range(layout.get_nfilters())]

    @cached_property
    def _packing(self) -> tuple[float, float, float, float, float]:
        dataset = self.dataset
        # Without the attribute, NetCDF's default fill applies, and HDF5 has been told of it. 0 is HDF5's own.
        fill = number(dataset, "_FillValue", number(dataset, "missing_value", dataset.fillvalue or np.nan))
        least, greatest = optional(dataset.attrs, "valid_range", (-1e30, 1e30))
        stored = (
            float(fill),
            number(dataset, "valid_min", float(least)),
            number(dataset, "valid_max", float(greatest)),
        )
        wrap = 2.0 ** (8 * self.dtype.itemsize) if self.dtype.kind != dataset.dtype.kind else 0.0
        fill, least, greatest = (value + wrap if value < 0 else value for value in stored)
        scale, offset = number(dataset, "scale_factor", 1.0), number(dataset, "add_offset", 0.0)
        return scale * self._factor, offset * self._factor, fill, least, greatest


def window_shape(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def within(outer: Window, inner: Window) -> Window:
    """Where a window of a window lies in the file."""
    lines, pixels = (
        slice(own.start + part.start, own.start + part.stop) for own, part in zip(outer, inner, strict=True)
    )
    return lines, pixels


def _chunks_along(cut: slice, size: int) -> Iterator[tuple[int, slice, slice]]:
    for start in range(cut.start - cut.start % size, cut.stop, size):
        first, stop = max(cut.start, start), min(cut.stop, start + size)
        yield start, slice(first - cut.start, stop - cut.start), slice(first - start, stop - start)


def _unshuffle(shuffled: NDArray[np.uint8], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Undo HDF5's shuffle filter, which stores all first bytes, then all second bytes, and so on."""
    planes = shuffled.reshape(dtype.itemsize, -1)
    if dtype.itemsize == 1:
        return shuffled.view(dtype)
    if dtype.itemsize == 8:
        halves = [_unshuffle(half.ravel(), np.dtype(np.uint32)) for half in (planes[:4], planes[4:])]
        return np.stack(halves, axis=1).view(dtype).ravel()
    words = np.empty(planes.shape[1], f"u{dtype.itemsize}")
    (_join_two if dtype.itemsize == 2 else _join_four)(planes, words)
    return words.view(dtype)


@njit(cache=True, nogil=True)
def _join_two(planes: NDArray[np.uint8], words: NDArray[Any]) -> None:
    low, high = planes[0], planes[1]
    for i in range(len(words)):
        words[i] = np.uint16(low[i]) | np.uint16(high[i]) << np.uint16(8)


@njit(cache=True, nogil=True)
def _join_four(planes: NDArray[np.uint8], words: NDArray[Any]) -> None:
    first, second, third, fourth = planes[0], planes[1], planes[2], planes[3]
    for i in range(len(words)):
        words[i] = (
            np.uint32(first[i])
            | np.uint32(second[i]) << np.uint32(8)
            | np.uint32(third[i]) << np.uint32(16)
            | np.uint32(fourth[i]) << np.uint32(24)
        )


@njit(cache=True, nogil=True)
def _unpack_into(
    out: NDArray[np.float32],
    block: NDArray[Any],
    top: int,
    left: int,
    packing: tuple[float, float, float, float, float],
) -> None:
    """Write the part of `block` that falls in `out` when its corner is put at (top, left).

    `packing` is scale, offset, fill value, and the least and greatest valid value as stored.
    """
    scale, offset, fill, least, greatest = packing
    first, last = max(left, 0), min(left + block.shape[1], out.shape[1])
    for row in range(max(top, 0), min(top + block.shape[0], out.shape[0])):
        source, target = block[row - top, first - left : last - left], out[row, first:last]
        for i in range(len(target)):
            stored = np.float64(source[i])
            valid = (stored >= least) & (stored <= greatest) & (stored != fill)
            target[i] = stored * scale + offset if valid else np.nan


@contextmanager
def supplied_by(supplier: Supplier) -> Iterator[None]:
    """Tell whoever supplies a file's bytes which chunks are read next, so that it can fetch them together."""
    token = _supplier.set(supplier)
    try:
        yield
    finally:
        _supplier.reset(token)


def announce(spans: Iterable[range]) -> None:
    """Without a supplier the spans are never looked at, so a generator of them costs nothing."""
    if supplier := _supplier.get():
        supplier(spans)
