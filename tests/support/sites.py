"""Sites in an open sea of known chlorophyll, with blooms planted in it."""

from datetime import date, timedelta

import numpy as np

from medoc.grid import Grid
from support.two_sources import put_days

SEA = Grid(500, 1800, 40, 64)
LAST = date(2024, 5, 25)
USUAL = 0.25
CELLS = {"Farm": (20, 10), "Intake": (20, 54)}


def day(offset):
    return LAST + timedelta(offset)


def sea(grid=SEA, level=USUAL, **factors):
    """A map, multiplied in a square of 11 cells a side round each site that is named."""
    values = np.full(grid.shape, level)
    for name, factor in factors.items():
        row, column = CELLS[name]
        values[row - 5 : row + 6, column - 5 : column + 6] *= factor
    return values


def put(store, maps, mode="DT", grid=SEA, **options):
    """`maps` are by their days' offsets from LAST."""
    put_days(store, mode, {day(offset): values for offset, values in maps.items()}, grid, **options)


def quiet_weeks(level=USUAL):
    return dict.fromkeys(range(-55, 0, 5), level)


def write_sites(path, cells=CELLS, grid=SEA, limits=()):
    lines = [
        f'"{name}",{grid.latitudes[row]:.6f},{grid.longitudes[column]:.6f},{dict(limits).get(name, "")}'
        for name, (row, column) in cells.items()
    ]
    path.write_text("\n".join(["name,latitude,longitude,limit", *lines]) + "\n", encoding="utf-8")
    return path
