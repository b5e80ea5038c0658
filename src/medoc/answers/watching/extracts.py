"""Days' extracts on this machine's disk, so that each morning's `watch` reads only the days that are new.

A file is named after its store, its day as that was made, and its area. So it is never out of date, only of
no more use. One that is damaged, or that another command is still writing, fails its checksum.
"""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from numcodecs import CRC32C

from medoc import __version__
from medoc.answers.watching.area import Area
from medoc.providers.cache import cache_home
from medoc.storage.store import Store

MOST_BYTES = 500_000_000  # of all stores and areas together
SMALLEST_AREA = 500_000  # in cells. A smaller one is read as quickly from the store.
_FAULTS = OSError, RuntimeError, ValueError  # of the disk, a checksum, or an account without a home


class Extracts:
    """Of one area in one series, for one command."""

    def __init__(self, area: Area, store: Store, series: str, stamps: Mapping[date, str]) -> None:
        """`stamps` tell how each day that is held was made. The files of any other day are dropped."""
        self._stamps, self._series, self._room = stamps, _short(f"{store} {series}"), MOST_BYTES
        self._area = _short(__version__ + area.digest) if area.grid.size >= SMALLEST_AREA else None
        self.days: set[date] = set()  # that have a file
        for path in _files(self._series):
            with suppress(OSError, ValueError):
                _, name, stamp, of_area = path.name.split("_")
                if stamp != _short(stamps.get(day := date.fromisoformat(name), "")):
                    path.unlink()
                elif of_area == self._area:
                    self.days.add(day)

    def get(self, day: date) -> bytes | None:
        extract = None
        if day in self.days:
            with suppress(*_FAULTS):
                extract = bytes(CRC32C().decode((path := self._path(day)).read_bytes()))
                self._room -= len(extract)
                os.utime(path)
        return extract

    def put(self, day: date, extract: bytes) -> None:
        self._room -= len(extract)
        if self._area and self._room >= 0:
            with suppress(*_FAULTS):
                _folder().mkdir(0o700, parents=True, exist_ok=True)
                self._path(day).write_bytes(CRC32C().encode(extract))

    def _path(self, day: date) -> Path:
        return _folder() / f"{self._series}_{day}_{_short(self._stamps[day])}_{self._area}"


def trim() -> None:
    """Past the bound, drop the files that were used longest ago."""
    found, room = {}, MOST_BYTES
    for path in _files():
        with suppress(OSError):
            found[path] = path.stat()
    for path in sorted(found, key=lambda path: -found[path].st_mtime_ns):
        if (room := room - found[path].st_size) < 0:
            with suppress(OSError):
                path.unlink()


def _files(series: str = "*") -> list[Path]:
    with suppress(*_FAULTS):
        return list(_folder().glob(f"{series}_????-??-??_*_*"))
    return []


def _folder() -> Path:
    return cache_home().expanduser() / "watch"


def _short(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
