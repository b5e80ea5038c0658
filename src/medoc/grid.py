"""Equirectangular lattices, such as the Copernicus Mediterranean product's, and windows cut from them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.errors import UsageError

# Ten Mediterraneans at 1 km. Beyond that a day no longer fits the memory of an ordinary machine. The basin
# at 300 m has more cells, and is allowed since over half of them are land.
MAX_CELLS = 52_000_000
_LARGE_CELLS = 20_000_000


class Box(NamedTuple):
    """Degrees east and north."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, given: str | Sequence[float]) -> Self:
        """A box that can be a grid, which one across the antimeridian cannot."""
        box, *beyond = cls.parts(given)
        if beyond:
            raise UsageError(
                f"The box {given} crosses the 180° meridian (the antimeridian), which a store cannot do. "
                "Use two boxes, one that ends at 180 and one that begins at -180."
            )
        return box

    @classmethod
    def parts(cls, given: str | Sequence[float]) -> list[Self]:
        """W,S,E,N as one box within ±180, or as two where it crosses the antimeridian."""
        try:
            west, south, east, north = map(float, given.split(",") if isinstance(given, str) else given)
        except (TypeError, ValueError):
            raise UsageError(f"The box {given!r} is not four numbers. Write it as W,S,E,N.") from None
        if not (abs(west) <= 360 and abs(east) <= 360 and abs(south) <= 90 and abs(north) <= 90):
            raise UsageError(
                f"The box {given} is off the globe. Give W and E from -180 to 180 or from 0 to 360, "
                "and S and N within ±90."
            )
        boxes = [cls(low, south, high, north) for low, high in longitude_spans(west, east) if low < high]
        if not boxes or south >= north:
            raise UsageError(
                f"The box {given} is reversed or empty. Write it as W,S,E,N, with W < E and S < N."
            )
        return boxes

    def __str__(self) -> str:
        return ",".join(f"{edge:.4f}".rstrip("0").rstrip(".") for edge in self)


def wrapped(longitude: float) -> float:
    """The same meridian, from -180 to 180."""
    return longitude if abs(longitude) <= 180 else round(longitude - math.copysign(360, longitude), 9)


def longitude_spans(west: float, east: float) -> list[tuple[float, float]]:
    """The way east from one longitude to another, within ±180.

    That is one span, or two across the antimeridian, or none where the longitudes are reversed.
    """
    if east - west >= 360:
        return [(-180.0, 180.0)]
    if west - east >= 360:
        return []
    low, high = wrapped(west), wrapped(east)
    if low <= high:
        return [(low, high)]
    # 170 to -170 is a short way across the antimeridian, but 20 to 10 is a slip.
    if west > east and low - high <= 180:
        return []
    return [span for span in ((low, 180.0), (-180.0, high)) if span[0] < span[1]]


@dataclass(frozen=True)
class Lattice:
    """Cells of one size in degrees, over the whole globe. Row 0 and column 0 begin at `south` and `west`."""

    name: str
    latitude_step: float
    longitude_step: float
    south: float = 30.0
    west: float = -6.0

    def __str__(self) -> str:
        """Such as "300 m"."""
        return re.sub(r"(?<=\d)(?=[a-z])", " ", self.name)

    @property
    def is_fine(self) -> bool:
        """Whether its cells call for full-resolution sensors."""
        return self.latitude_step < ONE_KM.latitude_step / 2

    @property
    def is_coarse(self) -> bool:
        """Whether its cells hold several pixels of a 1 km sensor."""
        return self.latitude_step > ONE_KM.latitude_step * 2


# All three have the edges of the official products. The first two are theirs, and do not nest.
ONE_KM = Lattice("1km", 16 / 1580, 42.5 / 3308)
THREE_HUNDRED_M = Lattice("300m", 16 / 5922, 42.5 / 12396)
FOUR_KM = Lattice("4km", 16 / 395, 42.5 / 827)  # 4 × 4 cells of the 1 km lattice
LATTICES = {lattice.name: lattice for lattice in (ONE_KM, THREE_HUNDRED_M, FOUR_KM)}
_MEDITERRANEAN_BOX = Box(-6.0, 30.0, 36.5, 46.0)


@dataclass(frozen=True)
class Grid:
    """A window of a lattice; by default the official 1 km Mediterranean grid. Latitude ascends."""

    first_row: int = 0
    first_column: int = 0
    rows: int = 1580
    columns: int = 3308
    lattice: Lattice = ONE_KM

    @classmethod
    def covering(cls, box: Box, lattice: Lattice = ONE_KM) -> Self:
        """The cells whose centres lie in the box."""
        grid = cls._within(box, lattice)
        if min(grid.shape) < 1:
            side = math.ceil(max(lattice.latitude_step, lattice.longitude_step) * 1000) / 1000
            raise UsageError(f"The box {box} holds no cell centre. Make it at least {side}° on each side.")
        if grid.size > (limit := max(MAX_CELLS, cls.mediterranean(lattice).size)):
            raise UsageError(
                f"The box {box} has {grid.size:,} cells of {lattice}, and the limit is {limit:,}. "
                "Split it between several stores."
            )
        return grid

    @classmethod
    def mediterranean(cls, lattice: Lattice) -> Self:
        """The extent of the official products."""
        return cls._within(_MEDITERRANEAN_BOX, lattice)

    @classmethod
    def _within(cls, box: Box, lattice: Lattice) -> Self:
        first_row, rows = _span(box.south - lattice.south, box.north - lattice.south, lattice.latitude_step)
        first_column, columns = _span(
            box.west - lattice.west, box.east - lattice.west, lattice.longitude_step
        )
        return cls(first_row, first_column, rows, columns, lattice)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The reverse of `to_json`. Raises KeyError, TypeError or ValueError for anything else."""
        lattice = Lattice(**stored["lattice"]) if "lattice" in stored else ONE_KM
        first_row, first_column = int(stored["first_row"]), int(stored["first_column"])
        return cls(first_row, first_column, int(stored["rows"]), int(stored["columns"]), lattice)

    def to_json(self) -> dict[str, Any]:
        """The 1 km lattice is left out, as in the stores and calibrations of format 1."""
        return {name: value for name, value in asdict(self).items() if value != asdict(ONE_KM)}

    @property
    def steps(self) -> tuple[float, float]:
        """A cell's height and width in degrees."""
        return self.lattice.latitude_step, self.lattice.longitude_step

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def is_large(self) -> bool:
        """Whether one day of it takes gigabytes, so that less is done side by side."""
        return self.size > _LARGE_CELLS

    @property
    def latitudes(self) -> NDArray[np.float64]:
        rows = self.first_row + np.arange(self.rows, dtype=np.float64)
        return self.lattice.south + (rows + 0.5) * self.lattice.latitude_step

    @property
    def longitudes(self) -> NDArray[np.float64]:
        columns = self.first_column + np.arange(self.columns, dtype=np.float64)
        return self.lattice.west + (columns + 0.5) * self.lattice.longitude_step

    @property
    def box(self) -> Box:
        """The outer edges of the cells."""
        height, width = self.steps
        west = self.lattice.west + self.first_column * width
        south = self.lattice.south + self.first_row * height
        return Box(west, south, west + self.columns * width, south + self.rows * height)

    def locate(
        self, latitude: ArrayLike, longitude: ArrayLike
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Row and column of the cell that holds each point; both are -1 outside the grid."""
        row = np.floor((np.asarray(latitude, float) - self.box.south) / self.lattice.latitude_step)
        column = np.floor((np.asarray(longitude, float) - self.box.west) / self.lattice.longitude_step)
        inside = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        return np.where(inside, row, -1).astype(np.int64), np.where(inside, column, -1).astype(np.int64)

    def __str__(self) -> str:
        size = "" if self.lattice == ONE_KM else f" of {self.lattice}"
        return f"{self.rows} × {self.columns} cells{size} at {self.box}"


MEDITERRANEAN = Grid()


def part_of(grid: Grid, rows: slice, columns: slice) -> Grid:
    (top, bottom, _), (left, right, _) = rows.indices(grid.rows), columns.indices(grid.columns)
    first_row, first_column = grid.first_row + top, grid.first_column + left
    return replace(
        grid, first_row=first_row, first_column=first_column, rows=bottom - top, columns=right - left
    )


def overlap(grid: Grid, other: Grid) -> tuple[slice, slice]:
    """The rows and columns of `grid` that `other` has too."""
    top, left = other.first_row - grid.first_row, other.first_column - grid.first_column
    return (
        slice(max(top, 0), max(top + other.rows, 0)),
        slice(max(left, 0), max(left + other.columns, 0)),
    )


def _span(low: float, high: float, step: float) -> tuple[int, int]:
    first = math.ceil(low / step - 0.5 - 1e-9)
    return first, math.floor(high / step - 0.5 + 1e-9) - first + 1
