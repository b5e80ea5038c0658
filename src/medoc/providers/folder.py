"""List the granules in a local folder tree, which `--source` uses instead of a provider."""

import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from medoc.errors import GranuleError, UsageError
from medoc.granules import Granule, parse_name
from medoc.series import outside_grid_of

# Pictures, checksums and half-finished downloads often carry a granule's name before their own ending.
_GRANULE_ENDINGS = (".nc", ".nc4", ".sen3", ".zip")
# The ending of a download that holds only some of a granule's chunks, so that none takes it for the whole.
PARTS = ".parts"


@dataclass
class Listing:
    """The granules found in a folder, and what to tell of the files that were passed over."""

    granules: list[Granule] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None  # why the list may lack granules
    is_empty: bool = True  # of files of any kind


def check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise UsageError(f"--source {folder} is not a folder. Give the folder that holds the granules.")


def walk(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[tuple[str, list[str], list[str]]]:
    """As `os.walk`, in the order of the names. It follows links, and skips folders hidden or seen before."""
    visited = set()
    for parent, folders, files in os.walk(folder.absolute(), onerror=on_error, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if name != "lost+found" and not name.startswith("."))
        yield parent, folders, files


def list_folder(folder: Path) -> Listing:
    """Every granule under `folder`. A file is opened only if its name does not identify it."""
    check_folder(folder)
    listing = Listing()

    def fail(error: OSError) -> None:
        listing.failure = f"The folder {error.filename} cannot be listed: {error.strerror}. Mend or move it."

    for parent, folders, files in walk(folder, fail):
        if ".zgroup" in files or "zarr.json" in files:
            if ".zgroup" in files and "_obs-oc_" in Path(parent).name:
                listing.warnings.append(f"{parent} was passed over. Download it with --file-format netcdf.")
            folders.clear()
            continue
        products = [name for name in folders if name.lower().endswith(".sen3")]
        folders[:] = [name for name in folders if name not in products]
        for name in sorted(files + products):
            if not name.startswith("."):
                listing.is_empty = False
                _add(Path(parent, name), listing)
    return listing


def _add(path: Path, listing: Listing) -> None:
    from medoc.providers.copernicus.files import days_in
    from medoc.readers.identify import identify, why_no_granule

    if not path.name.lower().endswith(_GRANULE_ENDINGS):
        if parse_name(path.name) and path.suffix.lower() in (".gz", ".bz2", ".xz", ".hdf"):
            listing.warnings.append(f"{path} was passed over. Unpack or convert it to NetCDF (.nc).")
        return
    if outside_grid_of(path.name):  # it is there for a following series
        return
    try:
        stats = [member.stat() for member in _members(path)]
    except OSError:  # a broken link, say: reading it will fail its day and name the cause
        stats = []
    size = sum(stat.st_size for stat in stats)
    # The change time, unlike the modification time, cannot be preserved by a copy over the old file.
    changed = max((max(stat.st_ctime_ns, stat.st_mtime_ns) for stat in stats), default=0)
    revision = f"{size}:{changed}"
    try:
        if path.suffix.lower() in (".nc", ".nc4") and (days := days_in(path, revision)):
            listing.granules += days
        elif granule := identify(path):
            listing.granules.append(replace(granule, location=str(path), size=size, revision=revision))
        else:
            listing.warnings.append(f"{path} was passed over: {why_no_granule(path)}")
    except GranuleError as error:
        listing.warnings.append(str(error))


def is_local(granule: Granule) -> bool:
    return Path(granule.location).is_absolute()


@lru_cache(maxsize=4096)
def checksum_of(path: Path, revision: str) -> str:
    """SHA-256 of a file, or of a product folder's files. The result is kept until `revision` changes."""
    digest = hashlib.sha256()
    for member in _members(path):
        with member.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return f"sha256:{digest.hexdigest()}"


def _members(path: Path) -> list[Path]:
    return sorted(member for member in path.rglob("*") if member.is_file()) if path.is_dir() else [path]
