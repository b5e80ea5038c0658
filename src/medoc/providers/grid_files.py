"""The daily files of an outside grid that a folder holds."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from medoc.series import OutsideGrid


class GridFile(NamedTuple):
    path: Path
    version: str  # changes whenever the bytes may have


def grid_files(grid: OutsideGrid, folder: Path | None) -> dict[date, GridFile]:
    """By day. Of two files of one day, the one whose path sorts last is taken, as the later version."""
    found = {}
    for path in sorted(folder.expanduser().rglob("*")) if folder else ():
        if named := re.fullmatch(grid.file_names, path.name):
            with suppress(ValueError):  # digits that are no date
                day, size = date.fromisoformat(named["day"]), path.stat()
                found[day] = GridFile(path, f"{path.name} {size.st_size} {size.st_mtime_ns}")
    return found
