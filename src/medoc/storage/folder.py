"""Objects as files of a folder. A write is on the disk when it returns, so a power cut keeps their order."""

import errno
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from medoc.errors import StoreBusy, StoreError, StoreFull
from medoc.storage.objects import Rewrite, StoredObject, in_parallel

# Files are written here and then renamed, so that a killed writer leaves no litter among the data.
STAGING = ".staging"
_OLDEST_DRAFT_SECONDS = 3600
# What lies here can be made again, and is not worth forcing to disk.
_DISPOSABLE = "scratch/"
# Freeing space begins with a commit, which needs some. So a file holds some back once the disk gets tight.
_RESERVE, _RESERVE_BYTES, _TIGHT_BYTES = f"{STAGING}/.reserve", 2**20, 20e9

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_DENIED = "Mend its permissions, or choose another store."
_NO_FOLDER = "A file stands where the store needs a folder. Move it, or choose another store."
REMEDIES = {
    **dict.fromkeys(NO_ROOM, "Free some space, then run again."),
    errno.EFBIG: "Raise the limit on the size of a file, then run again.",
    errno.EACCES: _DENIED,
    errno.EPERM: _DENIED,
    errno.EROFS: "Mount it for writing, or choose another store.",
    errno.ENOTDIR: _NO_FOLDER,
    errno.EEXIST: _NO_FOLDER,
}


class Folder:
    def __init__(self, location: str) -> None:
        self._root = Path(location)

    def read(self, key: str, start: int = 0, length: int | None = None) -> bytes | None:
        with self._failing("read"), suppress(FileNotFoundError), (self._root / key).open("rb") as file:
            file.seek(start)
            return file.read(length)
        return None

    def exists(self, key: str) -> bool:
        with self._failing("read"):
            return (self._root / key).is_file()

    def write(self, key: str, data: bytes) -> None:
        with self.staged({key: data}) as put_in_place:
            put_in_place()

    def update(self, key: str, change: Rewrite) -> None:
        with self.lock(f"{STAGING}/.lock", wait=True):
            if (data := change(self.read(key))) is not None:
                self.write(key, data)

    @contextmanager
    def staged(self, objects: Mapping[str, bytes]) -> Iterator[Callable[[], None]]:
        drafts = {key: self._root / STAGING / uuid.uuid4().hex for key in objects}

        def put_in_place() -> None:
            with self._failing("write"):
                for key, draft in drafts.items():
                    _move(draft, self._root / key)
                self._force_names(drafts)

        try:
            with self._failing("write"):
                (self._root / STAGING).mkdir(parents=True, exist_ok=True)
                for key, draft in drafts.items():
                    draft.write_bytes(objects[key])
                force_to_disk(draft for key, draft in drafts.items() if not key.startswith(_DISPOSABLE))
            yield put_in_place
        finally:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()

    def link(self, sources: Mapping[str, str]) -> None:
        """Hard links, which take no space. Files are only ever replaced, so neither changes the other."""
        with self._failing("write"):
            for key, source in sources.items():
                draft = self._root / STAGING / uuid.uuid4().hex
                try:
                    draft.hardlink_to(self._root / source)
                except OSError:  # a file system without links
                    shutil.copyfile(self._root / source, draft)
                    force_to_disk([draft])
                _move(draft, self._root / key)
                draft.unlink(missing_ok=True)  # renaming onto a link to the same file leaves both
            self._force_names(sources)

    def delete_all(self, keys: Iterable[str]) -> None:
        deleted = []
        with self._failing("write"):
            for key in keys:
                with suppress(FileNotFoundError):
                    (self._root / key).unlink()
                    deleted.append(key)
                # Empty folders go too, as in a bucket, down to the store's own top-level ones.
                with suppress(OSError):
                    for folder in list(Path(key).parents)[:-2]:
                        (self._root / folder).rmdir()
            self._force_names(deleted)

    def free_bytes(self) -> int:
        with self._failing("read"):
            return shutil.disk_usage(self._root).free

    def keep_reserve(self) -> None:
        reserve = self._root / _RESERVE
        with suppress(OSError):
            if 4 * _RESERVE_BYTES < self.free_bytes() < _TIGHT_BYTES and not reserve.exists():
                reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # zeros may be compressed away

    def release_reserve(self) -> None:
        with suppress(OSError):
            (self._root / _RESERVE).unlink()

    def entries(self, prefix: str) -> list[StoredObject]:
        with self._failing("read"):
            return sorted(self._walk(prefix[: prefix.rfind("/") + 1], prefix))

    def top_names(self) -> list[str]:
        with self._failing("read"), suppress(FileNotFoundError):
            return sorted(path.name for path in self._root.iterdir())
        return []

    def probe(self) -> None:
        """Write a file that has no name, in the nearest folder that exists."""
        staging = self._root / STAGING
        with self._failing("write"):
            nearest = next(path for path in (staging, *staging.parents) if path.exists())
            with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
                file.write(b"medoc")

    def sweep(self) -> None:
        """Remove the drafts that killed writers left."""
        with suppress(OSError):
            for draft in (self._root / STAGING).glob("[!.]*"):
                if time.time() - draft.stat().st_mtime > _OLDEST_DRAFT_SECONDS:
                    draft.unlink()

    def lock(self, key: str, wait: bool) -> AbstractContextManager[object]:
        """The kernel's lock, which dies with its process."""
        from filelock import FileLock, Timeout

        with self._failing("write"):
            try:
                return FileLock(self._root / key).acquire(poll_interval=0.02, blocking=wait)
            except Timeout:
                raise StoreBusy(
                    f"Another run is writing to {self._root}. Wait for it, or stop it; then run again."
                ) from None

    def _force_names(self, keys: Iterable[str]) -> None:
        """Force to disk every folder on the way to those keys, since any of them may be new."""
        kept = (Path(key) for key in keys if not key.startswith(_DISPOSABLE))
        force_to_disk(self._root / folder for key in kept for folder in key.parents)

    def _walk(self, folder: str, prefix: str) -> Iterator[StoredObject]:
        try:
            entries = list(os.scandir(self._root / folder))
        except FileNotFoundError:
            return
        for item in entries:
            key = folder + item.name
            if item.name.startswith(".") or not key.startswith(prefix):
                continue
            if item.is_dir():
                yield from self._walk(key + "/", prefix)
                continue
            with suppress(FileNotFoundError):  # deleted since the folder was read
                status = item.stat()
                yield StoredObject(key, status.st_size, datetime.fromtimestamp(status.st_mtime, UTC))

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            remedy = REMEDIES.get(error.errno or 0, "Check the path and the disk, then run again.")
            raise (StoreFull if error.errno in NO_ROOM else StoreError)(
                f"Cannot {verb} the store {self._root}: {error.strerror or error}. {remedy}"
            ) from error


def force_to_disk(paths: Iterable[Path]) -> None:
    """Wait until those files' bytes, or those folders' lists of names, are on the disk.

    They are asked for side by side, since the file system then serves many with one write of its journal.
    """
    in_parallel(_force, sorted(set(paths)))


def _force(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except FileNotFoundError:  # another process has removed it, so nothing depends on it
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems, for a folder
            raise
    finally:
        os.close(descriptor)


def _move(draft: Path, target: Path) -> None:
    # Another process may remove the folder, while it is empty, before the file arrives.
    for tries_left in reversed(range(5)):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)
            return
        except OSError as error:
            if error.errno == errno.EXDEV:
                _move_across_disks(draft, target)
                return
            if error.errno not in (errno.ENOENT, errno.EEXIST) or not tries_left:
                raise


def _move_across_disks(draft: Path, target: Path) -> None:
    """For a folder of the store, such as scratch/, that is a mount or a link to another disk."""
    beside = target.with_name(f".{draft.name}")
    try:
        shutil.copyfile(draft, beside)
        force_to_disk([beside])
        beside.replace(target)
    finally:
        beside.unlink(missing_ok=True)
