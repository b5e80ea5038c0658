"""Opening NetCDF-4 files with h5py, reading their attributes, and saying what is wrong with one."""

from contextlib import ExitStack
from io import BytesIO, RawIOBase
from pathlib import Path
from typing import Any

import numpy as np

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A few spectra fail without a flag in any file. This many, with none that is whole, are damage.
TOO_MANY_EMPTY = 50
FETCH_AGAIN = "Fetch it again, or take it out of the source folder."

Source = Path | BytesIO | RawIOBase


class ContentError(Exception):
    """A fault inside a file. Whoever opened the file adds its name."""

    def __init__(self, cause: str, remedy: str = FETCH_AGAIN) -> None:
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def open_file(source: Source, files: ExitStack, subject: str = "it") -> Any:
    """The open file, which closes with `files`. `subject` is what a message calls it."""
    import h5py  # late, since a folder of granules is listed by their names alone

    if isinstance(source, Path):
        with source.open("rb") as stream:
            start = stream.read(512)
    else:
        start = source.read(512) or b""
    if not start.startswith(HDF5_SIGNATURE):
        raise ContentError(f"{subject} is {_kind(start)}")
    try:
        # Locks fail on read-only and network disks, and nothing writes to a granule.
        file = h5py.File(source, "r", locking=False) if isinstance(source, Path) else h5py.File(source)
    except OSError as error:
        fault = "cut short" if "truncated" in str(error) else f"damaged ({error})"
        raise ContentError(f"{subject} is {fault}") from None
    return files.enter_context(file)


def _kind(start: bytes) -> str:
    """What a file that begins with these bytes is, where it is not NetCDF-4."""
    if not start:
        return "empty"
    if b"<html" in start.lower() or b"<!doctype html" in start.lower():
        return "a web page, perhaps a login page, and not data"
    if start.startswith((b"CDF", b"\x0e\x03\x13\x01")):
        return "in NetCDF-3 or HDF4, and only NetCDF-4 is read"
    return "not a NetCDF-4 file"


def optional(members: Any, name: str, default: Any = None) -> Any:
    """A group's member, or one of a holder's `attrs`, where there is one.

    h5py's own `get` gives the default for a damaged entry too, so a file could lose its version unnoticed.
    """
    return members[name] if name in members else default  # noqa: SIM401


def text(holder: Any, name: str) -> str:
    """An attribute as text, whichever of NetCDF's types holds it; empty where there is none."""
    value = optional(holder.attrs, name) if holder is not None else None
    if value is None or getattr(value, "shape", ()) is None:  # h5py's Empty has no shape
        return ""
    parts = (part.decode(errors="replace") if isinstance(part, bytes) else part for part in np.ravel(value))
    return " ".join(map(str, parts)).strip("\0 ")


def number(holder: Any, name: str, default: float) -> float:
    return float(np.ravel(holder.attrs[name])[0]) if name in holder.attrs else default


def is_simulated(file: Any) -> bool:
    return text(file, "simulated").lower() not in ("", "0", "false", "no")


def flag_masks(variable: Any) -> dict[str, int]:
    """The bits of each flag, from the CF attributes. The order of the names is not that of the bits."""
    names = text(variable, "flag_meanings").upper().split()
    masks = np.ravel(optional(variable.attrs, "flag_masks", []))
    if not names or len(names) != len(masks):
        raise ContentError(f"its flags have {len(names)} flag_meanings for {len(masks)} flag_masks")
    all_bits = (1 << 8 * variable.dtype.itemsize) - 1  # NASA's highest mask is a negative number
    by_name: dict[str, int] = {}
    for name, mask in zip(names, masks, strict=True):
        by_name[name] = by_name.get(name, 0) | int(mask) & all_bits
    return by_name
