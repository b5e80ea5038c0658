"""The size of a regular grid's cells. It stands apart from `stack`, so that a worker needs no xarray."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError

KM_PER_DEGREE = 111.2
# Coordinates are often rounded, or kept in single precision.
SLACK_IN_CELLS = 0.1


def cell_km(latitudes: NDArray[Any], longitudes: NDArray[Any], names: tuple[Hashable, Hashable]) -> float:
    for centres, name, limit in zip((latitudes, longitudes), names, (90, 360), strict=True):
        if centres.dtype.kind not in "fiu" or not (np.abs(centres) <= limit).all():
            raise UsageError(f"The coordinate {name!r} is not in degrees. Regrid to latitude and longitude.")
    height = _step(latitudes.astype(float), names[0])
    width = _step(np.unwrap(longitudes.astype(float), period=360), names[1])
    if not (height or width):
        return 1.0
    squeeze = max(math.cos(math.radians(float(latitudes.mean()))), 0.1)
    return KM_PER_DEGREE * math.sqrt((height or width) * (width or height) * squeeze)


def _step(centres: NDArray[np.float64], name: Hashable) -> float:
    """0 for a single cell."""
    if len(centres) < 2:
        return 0.0
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if not step or np.abs(centres - even).max() > SLACK_IN_CELLS * abs(step):
        steps = np.diff(centres)
        raise UsageError(
            f"The grid is irregular: {name!r} has steps from {steps.min():.4g} to {steps.max():.4g} degrees. "
            "Regrid to even steps first."
        )
    return abs(float(step))
