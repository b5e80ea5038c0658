"""What every writer is given: maps over time that are read piece by piece, so that memory stays bounded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.archive.days import HeldDays
from medoc.archive.modes import FLAG_OF_MODE
from medoc.grid import Grid
from medoc.series import Mode
from medoc.variables import variable

FILL = -999.0  # the official files' missing value
_EPOCH = date(1981, 1, 1)  # and their origin of time
_UNEVEN = 0.0015  # of a step; only cells of 300 m, beyond 64°, are rounded by more
_PIECE_VALUES, _PIECE_STEPS = 4_000_000, 128


@dataclass(frozen=True)
class Field:
    name: str
    dtype: np.dtype[Any]
    attributes: dict[str, Any]
    zero_is_missing: bool = False  # true of flags; a float has NaN for that, and a count of 0 is a value
    incidental: bool = False  # it came unasked, so a table gives no row to a cell for its sake
    mean_kind: str = ""  # geometric or arithmetic, for a mean of a variable that has both

    @classmethod
    def of_variable(cls, name: str, provenance: Mapping[str, str]) -> Self:
        described = variable(name)
        content = "qualityInformation" if described.quality else "physicalMeasurement"
        attributes = described.attributes() | {
            **provenance,
            "type": "surface",
            "coverage_content_type": "thematicClassification" if described.flags else content,
        }
        return cls(
            name, np.dtype(described.dtype), attributes, bool(described.flags) and described.valid_min > 0
        )

    @property
    def fill(self) -> float | None:
        return FILL if self.dtype.kind == "f" else 0 if self.zero_is_missing else None


@dataclass(frozen=True)
class Step:
    """One place on the time axis: a day, or the period of a mean."""

    first: date
    last: date
    mode: Mode
    simulated: bool


@dataclass(frozen=True)
class CoordinateArray:
    name: str
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: dict[str, Any]


@dataclass(frozen=True)
class Cube:
    grid: Grid
    steps: Sequence[Step]
    fields: Sequence[Field]
    attributes: dict[str, Any]
    # (name, steps, rows) -> (step, row, column). Fields of one piece are asked for in their order.
    read: Callable[[str, slice, slice], NDArray[Any]]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.steps), *self.grid.shape

    @property
    def chunk(self) -> tuple[int, int, int]:
        """Tiles of one map; a small window has several days to a chunk."""
        steps = min(len(self.steps), max(1, 2**16 // self.grid.size), _PIECE_STEPS)
        return steps, min(self.grid.rows, 256), min(self.grid.columns, 512)

    def pieces(self) -> Iterator[slice]:
        """Runs of steps, whole chunks long, that are small enough to read at once."""
        return batches(len(self.steps), self.grid.size, self.chunk[0])

    def within(self, inside: NDArray[np.bool_] | None) -> Self:
        """The cube with no value but in those cells; None is all of them."""
        if inside is None:
            return self

        def read(name: str, steps: slice, rows: slice) -> NDArray[Any]:
            values = self.read(name, steps, rows)
            return np.where(inside[rows], values, np.nan if values.dtype.kind == "f" else 0)

        return replace(self, read=read)

    def coordinates(self) -> list[CoordinateArray]:
        """The axes as the official product has them, and `mode`."""
        bounds = 86400.0 * np.array(
            [[(s.first - _EPOCH).days, (s.last - _EPOCH).days + 1] for s in self.steps]
        )
        time = {
            "long_name": "time", "standard_name": "time", "axis": "T", "calendar": "standard",
            "units": f"seconds since {_EPOCH} 00:00:00", "units_metadata": "leap_seconds: none",
        }  # fmt: skip
        averaged = " ".join(field.attributes.get("cell_methods", "") for field in self.fields).strip()
        link = "climatology" if "over years" in averaged else "bounds"
        # xarray gives time's units to its bounds, but not to those of a climatology.
        units = {"units": time["units"]} if link == "climatology" else {}
        mode = {
            "long_name": "Processing mode" + (" of the least final day" if averaged else ""),
            "flag_values": list(FLAG_OF_MODE.values()),
            "flag_meanings": " ".join(FLAG_OF_MODE),
            "coverage_content_type": "auxiliaryInformation",
        }
        return [
            CoordinateArray(
                "time", ("time",), bounds[:, 0], time | ({link: "time_bounds"} if averaged else {})
            ),
            *([CoordinateArray("time_bounds", ("time", "bounds"), bounds, units)] if averaged else []),
            _axis("latitude", "Y", "degrees_north", self.grid.latitudes, self.grid.steps[0]),
            _axis("longitude", "X", "degrees_east", self.grid.longitudes, self.grid.steps[1]),
            CoordinateArray(
                "mode", ("time",), np.array([FLAG_OF_MODE[s.mode] for s in self.steps], np.int8), mode
            ),
        ]


# By the name of a file, a function that gives its cube when it is to be written.
Files = dict[str, Callable[[], Cube]]


def batches(count: int, values_each: int, multiple: int = 1) -> Iterator[slice]:
    length = max(1, min(_PIECE_VALUES // values_each, _PIECE_STEPS) // multiple) * multiple
    return (slice(first, min(first + length, count)) for first in range(0, count, length))


def has_value(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(values) if values.dtype.kind == "f" else values != 0)


def _axis(name: str, letter: str, units: str, centres: NDArray[np.float64], step: float) -> CoordinateArray:
    """In float32, as the official files have it, unless GDAL would then find the spacing uneven."""
    values: NDArray[np.floating] = centres.astype(np.float32)
    if np.spacing(abs(values).max()) > _UNEVEN * step:
        values = centres
    attributes = {"axis": letter, "long_name": name, "standard_name": name, "units": units}
    limits = {"valid_min": float(values[0]), "valid_max": float(values[-1])}
    return CoordinateArray(name, (name,), values, attributes | limits)


class InTurn:
    """Variables of the same days and cells, read one after the other as a file is written.

    Those with the same sources, as the nine phytoplankton groups have, are derived together.
    """

    def __init__(self, held: HeldDays, names: Sequence[str]) -> None:
        self._held, self._names = held, list(names)
        self._due: dict[tuple[str, tuple[date, ...], Grid], Iterator[NDArray[Any]]] = {}

    def read(self, name: str, days: Sequence[date], window: Grid) -> NDArray[Any]:
        """As `HeldDays.read`. The names must come in their order."""
        if not (sources := variable(name).derived_from):
            return self._held.read(name, days, window)
        rest = self._names[self._names.index(name) :]
        alike = [other for other in rest if variable(other).derived_from == sources]
        maps = self._due.pop((name, tuple(days), window), None) or self._held.derive(alike, days, window)
        if alike[1:]:
            self._due[alike[1], tuple(days), window] = maps
        return next(maps)
