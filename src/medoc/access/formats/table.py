"""CSV: a column for each variable, and a row for each day and cell where any of them has a value."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from medoc.access.cube import Cube, batches, has_value
from medoc.quality import names_of

_BAND_VALUES, _LINES_AT_ONCE = 24_000_000, 50_000


def write(cube: Cube, path: Path) -> None:
    labelled = any(step.simulated for step in cube.steps)
    header = ["time", "latitude", "longitude", *(field.name for field in cube.fields), "mode"]
    header[-1:-1] = ["flags"] * (_spelt_out(cube) is not None)
    header += ["simulated"] * labelled + list(_mean_kinds(cube))
    texts: Iterator[bytes] = (
        text for steps, rows in _pieces(cube) for text in _text(cube, steps, rows, labelled)
    )
    with path.open("wb") as file:
        if credit := cube.attributes.get("acknowledgement"):
            # In the first row alone, since it is longer than all the rest of a row.
            header.append("credit")
            ended = (text.replace(b"\n", b",\n") for text in texts)
            quoted = '"' + credit.replace('"', '""') + '"\n'
            texts = chain([next(ended, b"").replace(b"\n", quoted.encode(), 1)], ended)
        file.write(",".join(header).encode() + b"\n")
        file.writelines(texts)


def _mean_kinds(cube: Cube) -> dict[str, str]:
    """By the name of a column, the kind of a mean that could be either. A CSV has no attributes to say it."""
    return {f"{field.name}_mean_kind": field.mean_kind for field in cube.fields if field.mean_kind}


def _spelt_out(cube: Cube) -> int | None:
    """The place of QUALITY among the fields, if it was asked for. Its bits are then given by name too."""
    asked = [field.name == "QUALITY" and not field.incidental for field in cube.fields]
    return asked.index(True) if any(asked) else None


def _pieces(cube: Cube) -> Iterator[tuple[slice, slice]]:
    """A line needs all the variables at once, so a large map is read in bands."""
    height = max(1, _BAND_VALUES // (cube.grid.columns * len(cube.fields)))
    if height >= cube.grid.rows:
        return ((steps, slice(None)) for steps in batches(len(cube.steps), cube.grid.size * len(cube.fields)))
    return (
        (slice(step, step + 1), slice(first, first + height))
        for step in range(len(cube.steps))
        for first in range(0, cube.grid.rows, height)
    )


def _text(cube: Cube, steps: slice, rows: slice, labelled: bool) -> Iterator[bytes]:
    maps = [cube.read(field.name, steps, rows) for field in cube.fields]
    valid = np.zeros(maps[0].shape, bool)
    for field, values in zip(cube.fields, maps, strict=True):
        if not field.incidental:
            valid |= has_value(values)
    latitudes = np.array(_numbers(cube.grid.latitudes[rows].round(6)), object)
    longitudes = np.array(_numbers(cube.grid.longitudes.round(6)), object)
    mean_kinds = "".join(f",{kind}" for kind in _mean_kinds(cube).values())
    for offset, step in enumerate(cube.steps[steps]):
        start = f"{step.first},".encode()
        end = (f",{step.mode}" + f",{str(step.simulated).lower()}" * labelled + mean_kinds + "\n").encode()
        cells = np.flatnonzero(valid[offset])
        for first in range(0, len(cells), _LINES_AT_ONCE):
            row, column = np.divmod(cells[first : first + _LINES_AT_ONCE], cube.grid.columns)
            numbers = [
                _numbers(values[offset, row, column], field.zero_is_missing)
                for field, values in zip(cube.fields, maps, strict=True)
            ]
            if (place := _spelt_out(cube)) is not None:
                kinds, kind = np.unique(maps[place][offset, row, column], return_inverse=True)
                numbers.append(
                    np.array([names_of(int(bits)).encode() for bits in kinds], object)[kind].tolist()
                )
            lines = map(b",".join, zip(latitudes[row], longitudes[column], *numbers, strict=True))
            yield start + (end + start).join(lines) + end


def _numbers(values: NDArray[Any], zero_is_missing: bool = False) -> list[bytes]:
    """The shortest text that reads back as each number, which orjson finds far faster than numpy."""
    texts = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b"null", b"").split(b",")
    return [b"" if text == b"0" else text for text in texts] if zero_is_missing else texts
