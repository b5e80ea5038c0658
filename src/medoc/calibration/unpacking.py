"""A sample's bytes to whole maps in one pass. Years of them are read many times over to calibrate.

It stands apart from `codec`, whose readers should not wait for the compiler to load.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.calibration.codec import value_of_code


def observed_layers(held: NDArray[np.bool_], planes: NDArray[np.uint8], bands: int) -> NDArray[np.float32]:
    """(band + 1, cell): the values of the first bands, and then 1, where a cell is held; 0 elsewhere."""
    layers = np.zeros((bands + 1, len(held)), np.float32)
    layers[-1] = held
    _unpack(planes, np.flatnonzero(held).view(np.uintp), value_of_code(), layers)
    return layers


@njit(cache=True, nogil=True)
def _unpack(
    planes: NDArray[np.uint8], cells: NDArray[np.uintp], values: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    for band in range(len(out) - 1):
        low, high, layer, code = planes[0, band], planes[1, band], out[band], 0
        for place in range(len(cells)):
            folded = np.int64(high[place]) << 8 | np.int64(low[place])
            code += int((folded >> 1) ^ -(folded & 1))
            layer[cells[place]] = values[np.uint16(code)]
