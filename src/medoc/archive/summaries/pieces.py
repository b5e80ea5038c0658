"""The files of summaries. A piece covers a span of days, tells their revisions, and is never altered.

Its bytes are a header, with a digest of its key, those revisions and the end of each part, and then the
parts. The header and each part have a checksum of their own, so that a reader fetches only what it needs.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from medoc.archive.chunks import Damaged, decoding, pack_numbers, sealed, unpack_numbers, unsealed
from medoc.archive.record import digest
from medoc.series import Series
from medoc.storage.store import Store

# By slot, the revision of each day that is held, and 0 for any other.
Revisions = NDArray[np.uint32]

# Raise it when a piece's bytes or meaning change. Pieces of another version are ignored, and made again.
_VERSION = 2
_NAME = re.compile(rf"(.+)/(\d+)-(\d+)\.(\d+)\.(\w+)\.\w+\.v{_VERSION}")
_CHECKSUM_BYTES, _STAMP_BYTES = 4, len(digest(b""))


class Header(NamedTuple):
    revisions: Revisions  # of the piece's own span
    bounds: list[int]  # where each part begins in the file, and where the last ends


class Piece(NamedTuple):
    key: str
    folder: str
    span: range  # of slots
    parts: int
    lineage: str  # of the record whose revisions it tells

    @classmethod
    def named(cls, key: str) -> Self | None:
        if not (match := _NAME.fullmatch(key)):
            return None
        return cls(key, match[1], range(int(match[2]), int(match[3])), int(match[4]), match[5])

    @classmethod
    def of(cls, folder: str, span: range, parts: int, lineage: str, revisions: Revisions) -> Self:
        """The name changes with the revisions, so a listing alone tells which pieces are up to date."""
        state = digest(within(revisions, span).astype("<u4").tobytes())
        key = f"{folder}/{span.start}-{span.stop}.{parts}.{lineage}.{state}.v{_VERSION}"
        return cls(key, folder, span, parts, lineage)

    @property
    def _stamp(self) -> bytes:
        """Checksums alone would pass the sound bytes of another variable, block or series."""
        return digest(self.key.encode()).encode()

    @property
    def header_bytes(self) -> int:
        return _STAMP_BYTES + 4 * (len(self.span) + self.parts) + _CHECKSUM_BYTES

    def packed(self, revisions: Revisions, parts: Sequence[bytes]) -> bytes:
        ends = self.header_bytes + np.cumsum([len(part) + _CHECKSUM_BYTES for part in parts])
        header = np.concatenate([within(revisions, self.span), ends]).astype("<u4")
        return b"".join(map(sealed, [self._stamp + header.tobytes(), *parts]))

    def header(self, data: bytes) -> Header:
        if len(data) < self.header_bytes:
            raise Damaged("a summary is cut short")
        if not (header := unsealed(data[: self.header_bytes])).startswith(self._stamp):
            raise Damaged("a summary has another's name")
        numbers = np.frombuffer(header, "<u4", offset=_STAMP_BYTES)
        return Header(numbers[: len(self.span)], [self.header_bytes, *numbers[len(self.span) :].tolist()])

    def is_sound(self, data: bytes) -> bool:
        try:
            bounds = self.header(data).bounds
            parts_in(data[bounds[0] :], bounds)
        except Damaged:
            return False
        return True


def parts_in(data: bytes, bounds: Sequence[int]) -> list[bytes]:
    """The parts between those bounds, from the bytes that begin at the first."""
    if len(data) != bounds[-1] - bounds[0]:
        raise Damaged("a summary is cut short")
    return [unsealed(data[start - bounds[0] : end - bounds[0]]) for start, end in pairwise(bounds)]


def within(revisions: Revisions, span: range) -> Revisions:
    """Those of a span, which may reach past the newest day."""
    of_span = np.zeros(len(span), np.uint32)
    known = revisions[span.start : span.stop]
    of_span[: len(known)] = known
    return of_span


def root_of(series: Series) -> str:
    return f"summaries/{series}"


def pieces_in(store: Store, folder: str) -> list[Piece]:
    return [piece for file in store.list(f"{folder}/") if (piece := Piece.named(file.key))]


def note_revisions(store: Store, series: Series, revisions: Revisions) -> None:
    """Before pieces are written: keep the highest revision of each day that any piece may tell."""

    def raised(note: bytes | None) -> bytes | None:
        if (noted := _noted(note)) is None:
            return pack_numbers(revisions)
        span = range(max(len(noted), len(revisions)))
        highest = np.maximum(within(noted, span), within(revisions, span))
        return None if np.array_equal(highest, noted) else pack_numbers(highest)

    store.update(note_key(series), raised)


def note_key(series: Series) -> str:
    return f"{root_of(series)}/revisions"


def discard_outdated(store: Store, series: Series, revisions: Mapping[int, int]) -> None:
    """For a commit that gives those slots those revisions, with 0 for a day that is no longer held.

    No copy may keep the values of a hidden day. And a record that went back, by a repair or from a backup,
    counts its revisions a second time: a piece of the first count must not pass for the new day.
    """
    noted = _noted(store.read(note_key(series))) if any(revisions.values()) else None
    slots = [
        slot
        for slot, new in revisions.items()
        if noted is None or new <= (noted[slot] if slot < len(noted) else 0)
    ]
    if not slots:
        return
    keys = {file.key for file in store.list(f"{root_of(series)}/")} - {note_key(series)}
    spans = {key: piece.span for key in keys if (piece := Piece.named(key))}
    untouched = {span for span in set(spans.values()) if not any(slot in span for slot in slots)}
    # A file of another release has no known span, so it may hold any day.
    if outdated := [key for key in keys if spans.get(key) not in untouched]:
        store.delete_all(outdated)


def _noted(note: bytes | None) -> Revisions | None:
    """None if the note is lost or damaged. Then a piece may tell any revision."""
    try:
        with decoding("the summaries' revisions"):
            return unpack_numbers(note, np.uint32, -1) if note else None
    except Damaged:
        return None
