"""A day of gridded reflectance on our grid, whoever produced it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells


@dataclass(frozen=True)
class GriddedDay:
    cells: Cells  # Rrs in sr-1
    wavelengths: tuple[float, ...]
    sensor_mask: NDArray[np.int32]  # for each of the cells; 0 where the file does not say
    in_region: bool
    version: str
    simulated: bool
    checksum: str = ""  # of a file that holds this day alone, so that a copy of it is no new input
