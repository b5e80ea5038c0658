"""Where the plain Zarr's time axis begins, and how its chunks are named. Stored format.

A chunk's name holds its place on the axis, so a new start gives every chunk a new name. A reader that opened
the Zarr earlier still asks for the old names, and would get another date's values if those were reused. Zarr
3 has four ways to write a chunk's name, here called spellings. Each move takes the next one, and the files
of the old one stay for a day.
"""

import json
import re
import struct
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from medoc.archive.chunks import NO_CHUNK, sealed, unsealed
from medoc.archive.layout import FORMAT, Document
from medoc.dates import day_of, slot_of

ATTRIBUTE = "medoc_axis"
# Zarr's chunk key encoding and separator. They give c/3/0/0, c.3.0.0, 3/0/0 and 3.0.0.
SPELLINGS = (("default", "/"), ("default", "."), ("v2", "/"), ("v2", "."))
# The last two both call the first chunk of `time` or `mode` "0". So that file is a shard with a half for
# each: the index at its start points to one's chunk, and the index at its end to the other's.
_INDEX_LOCATION = {2: "start", 3: "end"}
_INDEX = struct.Struct("<QQ")
_INDEX_SIZE = _INDEX.size + 4
_SHARD_KEY = re.compile(r"([^/]+)/(c[/.])?(\d+)([/.])(\d+)\4(\d+)")


@dataclass(frozen=True)
class Axis:
    """A time axis: its first day, and how it names chunks. `Axis()` is the record's, which never moves."""

    start: int = 0  # the slot of its first day
    spelling: int = 0  # an index of SPELLINGS
    moves: int = 0

    @classmethod
    def of(cls, root: Document) -> Self:
        """The axis that a root zarr.json names. Damage raises LookupError, TypeError or ValueError."""
        stored = json.loads(root["attributes"][ATTRIBUTE])
        start, spelling = slot_of(date.fromisoformat(stored["start"])), range(4).index(stored["spelling"])
        return cls(start, spelling, int(stored["moves"]))

    def attributes(self) -> Document:
        """The root's attributes that name this axis: as text, so that xarray can save them in NetCDF."""
        stored = {"start": str(day_of(self.start)), "spelling": self.spelling, "moves": self.moves}
        return {"medoc_format": FORMAT, ATTRIBUTE: json.dumps(stored)}

    @property
    def key_encoding(self) -> Document:
        name, separator = SPELLINGS[self.spelling]
        return {"name": name, "configuration": {"separator": separator}}

    @property
    def index_location(self) -> str | None:
        """Which end of a file that two spellings share has this one's index. None if no file is shared."""
        return _INDEX_LOCATION.get(self.spelling)

    def of_coordinate(self, name: str) -> Self:
        """The axis whose spelling a coordinate's chunks have.

        Latitude and longitude never change. They use only the first two, in which no file is shared.
        """
        return self if name == "time" else replace(self, spelling=min(self.spelling, 1))

    def key(self, name: str, *place: object) -> str:
        encoding, separator = SPELLINGS[self.spelling]
        return f"{name}/" + separator.join(["c"] * (encoding == "default") + list(map(str, place)))

    def shard_key(self, shard_id: str, slot: int) -> str:
        name, row, column = shard_id.split("/")
        return self.key(name, slot - self.start, row, column)

    def chunk_in(self, file: bytes | None) -> bytes | None:
        """This axis' chunk of `time` or `mode`, out of the file that holds it."""
        return _half(file, self.index_location) if file is not None and self.index_location else file

    def file_with(self, chunk: bytes, file: bytes | None) -> bytes:
        """The file with this axis' chunk put in. Where two spellings share it, the other's chunk is kept."""
        if not self.index_location:
            return chunk
        try:
            other = file and _half(file, "end" if self.index_location == "start" else "start")
        except ValueError:
            other = None
        first, last = (chunk, other or b"") if self.index_location == "start" else (other or b"", chunk)
        return _index(_INDEX_SIZE, first) + first + last + _index(_INDEX_SIZE + len(first), last)


def parse_shard_key(key: str) -> tuple[int, int, str] | None:
    """A shard's spelling, its place on that spelling's axis and its id. None for any other key."""
    if not (match := _SHARD_KEY.fullmatch(key)):
        return None
    name, prefix, place, separator, row, column = match.groups()
    return SPELLINGS.index(("default" if prefix else "v2", separator)), int(place), f"{name}/{row}/{column}"


def _index(offset: int, chunk: bytes) -> bytes:
    return sealed(_INDEX.pack(offset, len(chunk)) if chunk else _INDEX.pack(NO_CHUNK, NO_CHUNK))


def _half(file: bytes, location: str) -> bytes | None:
    index = file[:_INDEX_SIZE] if location == "start" else file[-_INDEX_SIZE:]
    offset, length = _INDEX.unpack(unsealed(index))
    return None if offset == NO_CHUNK else file[offset : offset + length]
