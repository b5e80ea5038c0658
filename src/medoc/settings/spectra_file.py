"""Settings that hold tables of numbers. They keep the numbers, so that a worker needs no file."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from medoc.optics.declarations import SpecificSpectra
from medoc.settings.base import from_home
from medoc.text import read_small_file


def from_json(value: Any) -> Any:
    """A table as it is, or from the JSON that a variable has to hold it in."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value)
    except json.JSONDecodeError:
        raise ValueError("write it as a table in the settings file, or as JSON") from None


def spectra_from_file(value: Any) -> Any:
    """The columns of the CSV file of specific spectra that `value` names, unless it is a table already."""
    if not isinstance(value, str | Path) or str(value).lstrip().startswith("{"):
        return from_json(value)
    names = list(SpecificSpectra.model_fields)
    try:
        text = read_small_file(from_home(value)).text
    except ValueError as error:
        raise ValueError(f"cannot read {value}: {error}") from None
    lines = [line for line in text.splitlines() if not line.lstrip().startswith("#")]
    for delimiter in ",;\t":
        rows = [row for row in csv.reader(lines, delimiter=delimiter) if "".join(row).strip()]
        for number, row in enumerate(rows):
            header = [re.sub(r"[\W_]", "", cell.lower()) for cell in row]
            if set(names) <= set(header):
                body = rows[number + 1 :]
                return {
                    name: [_number(line, header.index(name), name, value) for line in body] for name in names
                }
    raise ValueError(f"{value} must be a CSV file with the columns {', '.join(names)}")


def _number(row: list[str], column: int, name: str, path: Any) -> float:
    cell = row[column] if column < len(row) else ""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{path} has {cell[:40]!r} in the column {name}, where a number belongs") from None
