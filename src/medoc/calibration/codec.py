"""Maps as compact bytes: 16-bit codes 0.2 % apart, for observed cells only, differenced and compressed."""

from functools import cache
from typing import Any

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

Codes = NDArray[np.int16]

MISSING = -32768
# Codes follow asinh: a logarithm that turns linear near zero, since red reflectance can be negative.
STEP, LINEAR_BELOW = 0.002, 1e-6

_RUN = 1 << 15
_ZSTD = Zstd(level=1, checksum=True)


def to_codes(values: NDArray[Any], steps: NDArray[np.uint8] | int = 1) -> Codes:
    """Codes in the order of the values, which come back within 0.1 %. Or, coarser, in `steps` of codes."""
    scaled = np.arcsinh(values / LINEAR_BELOW)
    scaled /= np.asarray(STEP * steps, scaled.dtype)
    np.rint(scaled, out=scaled)
    scaled[~np.isfinite(scaled)] = MISSING
    return np.asarray(scaled, np.int16)


def to_values(codes: Codes) -> NDArray[np.float32]:
    values, unsigned = np.empty(codes.size, np.float32), codes.ravel().view(np.uint16)
    # `take` first widens its indices to 64 bits, which is quick only while they fit the cache.
    for start in range(0, codes.size, _RUN):
        run = slice(start, start + _RUN)
        value_of_code().take(unsigned[run], out=values[run], mode="clip")
    return values.reshape(codes.shape)


@cache
def value_of_code() -> NDArray[np.float32]:
    """Indexed by the codes as unsigned numbers."""
    codes = np.arange(1 << 16, dtype=np.uint16).view(np.int16)
    return np.where(codes == MISSING, np.nan, LINEAR_BELOW * np.sinh(codes * STEP)).astype(np.float32)


def encode(codes: Codes) -> bytes:
    """The bytes of (layer, cell) codes; none at all where every code is missing."""
    held = (codes != MISSING).any(axis=0)
    return encode_held(held, codes.compress(held, axis=1)) if held.any() else b""


def encode_held(held: NDArray[np.bool_], codes: Codes, ending: bytes = b"") -> bytes:
    """Which cells are held, and their (layer, held cell) codes as changes from cell to cell."""
    return encode_changes(np.diff(codes, axis=1, prepend=np.int16(0)), ending, np.packbits(held).tobytes())


def encode_changes(changes: Codes, ending: bytes, beginning: bytes = b"") -> bytes:
    # Small changes of either sign become small numbers, whose high bytes are zero.
    folded = ((changes << 1) ^ (changes >> 15)).view(np.uint16).ravel()
    planes = folded.astype(np.uint8).data, (folded >> 8).astype(np.uint8).data
    return bytes(_ZSTD.encode(b"".join([beginning, *planes, ending])))


def decompressed(data: bytes) -> NDArray[np.uint8]:
    """Raises ValueError if the bytes fail their checksum."""
    try:
        return np.frombuffer(_ZSTD.decode(data), np.uint8)
    except RuntimeError as error:
        raise ValueError(str(error)) from None


def decode(data: bytes, layers: int, cells: int) -> tuple[NDArray[np.bool_], Codes]:
    """Which cells are held, and their (layer, held cell) codes. Raises ValueError for damaged bytes."""
    if not data:
        return np.zeros(cells, bool), np.empty((layers, 0), np.int16)
    return held_in(decompressed(data), layers, cells)[:2]


def held_in(
    raw: NDArray[np.uint8], layers: int, cells: int, wanted: list[int] | None = None
) -> tuple[NDArray[np.bool_], Codes, NDArray[np.uint8]]:
    """What `encode_held` was given, in all layers or the wanted ones."""
    held, rest = mask_in(raw, cells)
    changes, ending = changes_in(rest, layers, int(np.count_nonzero(held)), wanted)
    return held, np.cumsum(changes, axis=1, dtype=np.int16), ending


def mask_in(raw: NDArray[np.uint8], cells: int) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
    """Which cells are held, and the bytes that follow."""
    length = -(-cells // 8)
    return np.unpackbits(raw[:length], count=cells).view(bool), raw[length:]


def changes_in(
    raw: NDArray[np.uint8], layers: int, cells: int, wanted: list[int] | None = None
) -> tuple[Codes, NDArray[np.uint8]]:
    """What `encode_changes` was given, but for its beginning, in all layers or the wanted ones."""
    length = 2 * layers * cells
    low, high = raw[:length].reshape(2, layers, cells)[:, slice(None) if wanted is None else wanted]
    folded = high.astype(np.uint16) << 8 | low
    return (folded >> 1).view(np.int16) ^ -(folded & 1).view(np.int16), raw[length:]
