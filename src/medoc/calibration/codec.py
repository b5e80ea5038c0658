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


def to_codes(values: NDArray[Any]) -> Codes:
    """Codes in the order of the values, which come back within 0.1 %."""
    scaled = np.arcsinh(values / LINEAR_BELOW) / STEP
    return np.where(np.isfinite(scaled), np.rint(scaled), MISSING).astype(np.int16)


def to_values(codes: Codes) -> NDArray[np.float32]:
    values, unsigned = np.empty(codes.size, np.float32), codes.ravel().view(np.uint16)
    # `take` first widens its indices to 64 bits, which is quick only while they fit the cache.
    for start in range(0, codes.size, _RUN):
        run = slice(start, start + _RUN)
        _value_of_code().take(unsigned[run], out=values[run], mode="clip")
    return values.reshape(codes.shape)


@cache
def _value_of_code() -> NDArray[np.float32]:
    codes = np.arange(1 << 16, dtype=np.uint16).view(np.int16)
    return np.where(codes == MISSING, np.nan, LINEAR_BELOW * np.sinh(codes * STEP)).astype(np.float32)


def encode(codes: Codes) -> bytes:
    """The bytes of (layer, cell) codes; none at all where every code is missing."""
    held = (codes != MISSING).any(axis=0)
    if not held.any():
        return b""
    steps = np.diff(codes.compress(held, axis=1), axis=1, prepend=np.int16(0)).ravel()
    # Small steps of either sign become small numbers, whose high bytes are zero.
    folded = ((steps << 1) ^ (steps >> 15)).view(np.uint16)
    planes = np.packbits(held), folded.astype(np.uint8), (folded >> 8).astype(np.uint8)
    return bytes(_ZSTD.encode(np.concatenate(planes)))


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
    raw = decompressed(data)
    mask_bytes = -(-cells // 8)
    held = np.unpackbits(raw[:mask_bytes], count=cells).view(bool)
    low, high = raw[mask_bytes:].reshape(2, layers, np.count_nonzero(held))
    folded = high.astype(np.uint16) << 8 | low
    steps = (folded >> 1).view(np.int16) ^ -(folded & 1).view(np.int16)
    return held, np.cumsum(steps, axis=1, dtype=np.int16)
