"""Small objects, on disk or on S3. Nothing is cached, and every failure is a StoreError."""

import builtins
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from medoc.errors import StoreError, UsageError
from medoc.storage.folder import Folder
from medoc.storage.objects import CONNECTIONS, Rewrite, StoredObject

if TYPE_CHECKING:
    from medoc.storage.bucket import Bucket

__all__ = ["IDENTITY", "Store", "StoredObject"]

IDENTITY = "medoc.json"
# What may lie in a store before its first day.
_EARLY_NAMES = {"calibration", "lost+found", "quarantine", "reports", "scratch", "stac"}


class Store:
    """A folder or `s3://bucket/prefix`. Making one touches nothing, and it can be pickled."""

    def __init__(self, location: "str | os.PathLike[str] | Store") -> None:
        self.location: str = location.location if isinstance(location, Store) else _tidy(os.fspath(location))
        self.is_local = not self.location.startswith("s3://")

    @property
    def connections(self) -> int:
        """How many small objects are best asked for at once. On disk, threads would only cost time."""
        return 1 if self.is_local else CONNECTIONS

    def __str__(self) -> str:
        return self.location

    def __repr__(self) -> str:
        return f"Store({self.location!r})"

    def url(self, key: str) -> str:
        """The path or `s3://` address of an object."""
        return f"{self.location}/{key}"

    def read(self, key: str) -> bytes | None:
        return self._objects.read(_checked(key))

    def read_range(self, key: str, start: int, length: int) -> bytes | None:
        """Fewer bytes where the object ends sooner; None where there is no such object."""
        return self._objects.read(_checked(key), start, length)

    def exists(self, key: str) -> bool:
        return self._objects.exists(_checked(key))

    def write(self, key: str, data: bytes) -> None:
        """Readers get the old object or the new one, whole."""
        self._objects.write(_checked(key), data)

    def update(self, key: str, change: Rewrite) -> None:
        """Write `change(what is held)`, unless it is None, with no other update in between.

        `change` is asked again if another process was quicker. It must not call `update` itself.
        """
        self._objects.update(_checked(key), change)

    def create(self, key: str, data: bytes) -> None:
        """Write an object unless it exists. Of several that try at once, one wins."""
        self.update(key, lambda held: data if held is None else None)

    def staged(self, objects: Mapping[str, bytes]) -> AbstractContextManager[Callable[[], None]]:
        """Prepare the objects, and yield a function that puts them in place.

        On disk they are written in full on entry, so a full disk fails before anything is replaced.
        """
        return self._objects.staged({_checked(key): data for key, data in objects.items()})

    def delete(self, key: str) -> None:
        """An object that is already gone is no error."""
        self.delete_all([key])

    def delete_all(self, keys: Iterable[str]) -> None:
        self._objects.delete_all([_checked(key) for key in keys])

    def link(self, sources: Mapping[str, str]) -> None:
        """Give objects a second name, without reading them. `sources` maps each new key to an old one."""
        self._objects.link({_checked(key): _checked(source) for key, source in sources.items()})

    def list(self, prefix: str = "") -> builtins.list[StoredObject]:
        """The objects whose keys begin with `prefix`, at any depth, in the order of their keys."""
        return self._objects.entries(prefix and _checked(prefix + "x")[:-1])

    def lock(self, key: str, wait: bool = True) -> AbstractContextManager[Any]:
        """Keep out other threads and, on disk only, other processes. It is not re-entrant."""
        return self._objects.lock(_checked(key), wait)

    def free_bytes(self) -> int | None:
        """None for a bucket, which does not tell."""
        return Folder(self.location).free_bytes() if self.is_local else None

    def keep_reserve(self) -> None:
        """On a disk that is getting full, hold back a little room in which retention can work."""
        if self.is_local:
            Folder(self.location).keep_reserve()

    def release_reserve(self) -> None:
        if self.is_local:
            Folder(self.location).release_reserve()

    def check_ours(self) -> None:
        """Refuse a place that holds something other than a store."""
        if self.exists(IDENTITY):
            return
        names = self._objects.top_names()
        foreign = [name for name in names if name not in _EARLY_NAMES and not name.startswith(".")]
        # Another first run may have made the store meanwhile.
        if foreign and not self.exists(IDENTITY):
            shown = ", ".join(map(repr, foreign[:3])) + (", …" if len(foreign) > 3 else "")
            remedy = "Choose a new or empty folder."
            if "zarr.json" in foreign:
                remedy = "For a Zarr such as l3.zarr, give the folder above it."
            elif "record" in foreign:
                remedy = f"If it was one, restore {IDENTITY} from a backup, or from a store of the same box."
            raise StoreError(f"{self} is not a medoc store: it holds {shown} and no {IDENTITY}. {remedy}")

    def check_writable(self) -> None:
        """Raise a StoreError unless a run could write here. Leaves nothing behind."""
        self.check_ours()
        self._objects.probe()

    def check_conditional_writes(self) -> None:
        """Raise a StoreError unless an S3 server lets only one of two racing writers win."""
        if not isinstance(objects := self._objects, Folder):
            objects.check_conditional_writes()

    @property
    def _objects(self) -> "Folder | Bucket":
        if self.is_local:
            return Folder(self.location)
        from medoc.storage.bucket import Bucket

        return Bucket(self.location)


def _tidy(location: str) -> str:
    scheme = re.match(r"([a-z][a-z0-9+]+):/", location, re.I)
    if not location.strip() or "\0" in location:
        raise UsageError("The store has no usable name. Give a folder or s3://bucket/prefix.")
    if not scheme:
        return os.path.abspath(os.path.expanduser(location))  # noqa: PTH100, PTH111 (links stay as typed)
    if scheme[1].lower() == "file":
        return _tidy(unquote(urlsplit(location).path))
    if scheme[1].lower() != "s3":
        raise UsageError(
            f"A store cannot be at a {scheme[1]}:// address. Give a folder or s3://bucket/prefix, "
            "with the server in AWS_ENDPOINT_URL."
        )
    parts = [part for part in location[scheme.end() :].split("/") if part]
    # The address is not repeated, since it may hold a secret.
    if not parts or not re.fullmatch(r"[\w.-]{3,255}", parts[0], re.A) or {".", ".."} & set(parts):
        raise UsageError(
            "The store's address names no bucket. Write it as s3://bucket/prefix, with the server in "
            "AWS_ENDPOINT_URL and the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        )
    return "s3://" + "/".join(parts)


def _checked(key: str) -> str:
    if {"", ".", ".."} & set(key.split("/")) or "\0" in key:
        raise StoreError(f"{key!r} is not a name inside the store.")
    return key
