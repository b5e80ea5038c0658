"""A table's bytes, unpacked and within the limits, and its text as clean UTF-8."""

import bz2
import gzip
import io
import logging
import lzma
import re
import sys
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from medoc.errors import UsageError
from medoc.text import decode

log = logging.getLogger(__name__)

MAX_BYTES = 2**30
STANDARD_INPUT = "-"
ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")

_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BLOCK_BYTES = 2**20
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_INVISIBLE = re.compile(rb"\x1b\[[0-9;]*m|[\x00\x1a]")


def read_bytes(path: str, source: str) -> bytes:
    """The file's content, out of its gzip, bzip2, xz or one-file zip wrapping if it has one."""
    try:
        if path != STANDARD_INPUT:
            _check_size(Path(path).stat().st_size, source)
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb") as file:
            raw = _read(file, source)
    except OSError as error:
        raise UsageError(f"Cannot read {source}: {error.strerror}. Give the path of a table.") from None
    try:
        return _unpack(raw, source)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise UsageError(f"{source} is damaged or cut short ({error}). Copy or save it again.") from None


def _read(file: IO[bytes], source: str) -> bytes:
    """A block at a time, so that an endless line is refused before it fills the memory."""
    content, is_text = io.BytesIO(), False
    while block := file.read(_BLOCK_BYTES):
        if not content.tell():
            is_text = not block.startswith((ZIP, OLD_WORKBOOK, *NETCDF, *_PACKED))
        if is_text and len(block) == _BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
            raise UsageError(
                f"{source} has a line of over 1 MiB, the limit. Give a table with a row to a line."
            )
        content.write(block)
        _check_size(content.tell(), source)
    return content.getvalue()


def _check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise UsageError(f"{source} holds over {MAX_BYTES / 2**30:g} GiB, the limit for a table. Split it.")


def _unpack(raw: bytes, source: str) -> bytes:
    for mark, opener in _PACKED.items():
        if raw.startswith(mark):
            with opener(io.BytesIO(raw)) as file:
                return _read(file, source)
    if not raw.startswith(ZIP):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [m for m in archive.infolist() if not (m.is_dir() or m.filename.startswith("__MACOSX"))]
        _check_size(sum(member.file_size for member in members), source)
        if any(member.filename.startswith("xl/") for member in members):
            return raw
        if len(members) != 1:
            raise UsageError(
                f"{source} is a zip of {len(members)} files, and no xlsx workbook. "
                "Unpack the table, or save it as xlsx or CSV."
            )
        with archive.open(members[0]) as file:
            return _read(file, source)


def to_utf8(raw: bytes, source: str, encoding: str | None = None) -> bytes:
    """The text as UTF-8, without byte-order marks, NULs or colour codes, and with plain spaces."""
    is_guess, first_bytes = False, raw[:4096]
    if encoding or not raw.isascii():
        try:
            text, is_guess = (raw.decode(encoding), False) if encoding else decode(raw)
        except (LookupError, UnicodeError) as error:
            raise UsageError(
                f"{source} is not {encoding} text ({error}). Give its true --encoding, such as cp1252."
            ) from None
        for odd, plain in (("\ufeff", ""), ("\u200b", ""), ("\u00a0", " "), ("\u202f", " ")):
            text = text.replace(odd, plain)
        raw = unicodedata.normalize("NFC", text).encode(errors="replace")
    start = (first_bytes if is_guess else raw[:4096]).decode(errors="replace")
    if len(_CONTROL.findall(start)) > max(2, len(start) // 100):
        raise UsageError(f"{source} is not a table. Give a SeaBASS, ODV, PANGAEA, Argo, CSV or xlsx file.")
    if is_guess:
        log.warning("%s is not UTF-8, and is read as cp1252. If names look wrong, give --encoding.", source)
    return _INVISIBLE.sub(b"", raw) if any(byte in raw for byte in b"\0\x1a\x1b") else raw
