"""Check that a downloaded file is the one that was listed, and that it opens."""

import hashlib
from contextlib import suppress
from pathlib import Path

import h5py

from medoc.providers.retry import PassingFault
from medoc.readers.hdf5 import HDF5_SIGNATURE
from medoc.readers.netcdf import CLASSIC_SIGNATURE, classic_is_whole


class BadFile(PassingFault):
    """A download that finished, but has the wrong size, checksum or format."""


def is_web_page(beginning: bytes) -> bool:
    text = beginning[:1024].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    return text.startswith(b"<") and any(tag in text for tag in (b"html", b"<title", b"<body", b"<form"))


def verify(path: Path, size: int | None, checksum: str, announced: int | None = None) -> None:
    """Raise BadFile unless this is a NetCDF file that opens, with the size and checksum that were listed.

    NASA's catalogue can list an outdated size, so the one that the server `announced` is accepted too.
    """
    actual = path.stat().st_size
    if size is None or actual == size:
        return _verify_contents(path, checksum)
    if actual == announced:
        with suppress(BadFile):
            return _verify_contents(path, checksum)
    raise BadFile(f"{actual:,} bytes came where {size:,} are listed")


def _verify_contents(path: Path, checksum: str) -> None:
    with path.open("rb") as file:
        signature = file.read(len(HDF5_SIGNATURE))
        if not signature.startswith((HDF5_SIGNATURE, CLASSIC_SIGNATURE)):
            raise BadFile("what came is no NetCDF file")
        if checksum:
            file.seek(0)
            algorithm, _, expected = checksum.partition(":")
            digest = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
            if digest.hexdigest() != expected:
                raise BadFile(f"its {algorithm} checksum is not the listed one")
    if not (_hdf5_opens(path) if signature == HDF5_SIGNATURE else classic_is_whole(path)):
        raise BadFile("the file that came does not open")


def _hdf5_opens(path: Path) -> bool:
    # h5py may be called from threads, which netCDF4 may not.
    try:
        with h5py.File(path, "r", locking=False) as file:
            file.visit(lambda name: None)
    except (OSError, RuntimeError, KeyError, ValueError):
        return False
    return True
