"""The bounded download cache, shared by threads and processes.

Each granule has a folder of its own. Whoever uses the granule holds a shared lock on a file in that folder.
Eviction needs the same lock exclusively, so it never removes a granule in use. The kernel releases the locks
of a process that dies, so a crash leaves nothing to clear by hand.
"""

import fcntl
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import deflate

from medoc import clock
from medoc.settings.providers import ProviderSettings

# Only folders of this name are ever removed, wherever the operator points the cache.
_ENTRY = re.compile(r"v1-[0-9a-f]{32}")
_IN_USE, _FILLING, _RECEIPT = ".in-use", ".filling", ".receipt"
_MOST_REJECTIONS = 100


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "medoc"


def cache_folder(settings: ProviderSettings) -> Path:
    return (settings.cache_dir or cache_home() / "downloads").expanduser().absolute()


@contextmanager
def file_lock(path: Path, kind: int) -> Iterator[bool]:
    """Lock a file with `flock`, and yield whether that worked.

    It fails if the file is locked and `kind` includes LOCK_NB, or if the file was deleted during the wait.
    """
    try:
        file = path.open("a+b")
    except FileNotFoundError:
        yield False
        return
    with file:
        try:
            fcntl.flock(file, kind)
            held = os.path.samestat(os.fstat(file.fileno()), path.stat())
        except (BlockingIOError, FileNotFoundError):
            held = False
        try:
            yield held
        finally:
            # Closing is not enough where a forked worker has a copy of the descriptor.
            fcntl.flock(file, fcntl.LOCK_UN)


@dataclass(frozen=True)
class CachedGranule:
    """One granule's folder in the cache. It is sealed with a receipt once the download is checked."""

    folder: Path

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Create the folder if need be, and protect it from eviction until the context ends."""
        while True:
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                self.folder.mkdir()
            with file_lock(self.folder / _IN_USE, fcntl.LOCK_SH) as held:
                if held:
                    os.utime(self.folder)
                    yield
                    return

    def filling(self) -> AbstractContextManager[bool]:
        """Make other threads and processes wait, so that the granule is downloaded only once."""
        return file_lock(self.folder / _FILLING, fcntl.LOCK_EX)

    @property
    def size(self) -> int:
        return _bytes_in(str(self.folder))

    @property
    def is_sealed(self) -> bool:
        return (self.folder / _RECEIPT).exists()

    def is_sound(self) -> bool:
        """Whether the files still have the sizes and CRCs that the receipt recorded."""
        try:
            return (self.folder / _RECEIPT).read_bytes() == self._contents()
        except OSError:
            return False

    def seal(self) -> None:
        (self.folder / _RECEIPT).write_bytes(self._contents())

    def distrust(self) -> None:
        """Remove the receipt, so that the next fetch downloads the granule again."""
        (self.folder / _RECEIPT).unlink(missing_ok=True)

    def empty(self) -> None:
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name not in (_IN_USE, _FILLING):
                path.unlink()

    def evict(self) -> bool:
        """Delete the folder unless it is in use, and tell whether it was deleted."""
        with file_lock(self.folder / _IN_USE, fcntl.LOCK_EX | fcntl.LOCK_NB) as held:
            if held:
                self.empty()
                (self.folder / _FILLING).unlink(missing_ok=True)
                (self.folder / _IN_USE).unlink()
                with suppress(OSError):  # another process has just begun to use the folder
                    self.folder.rmdir()
            return held

    def _contents(self) -> bytes:
        files = sorted(path for path in self.folder.rglob("[!.]*") if path.is_file())
        return json.dumps([(path.name, path.stat().st_size, _crc(path)) for path in files]).encode()


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            crc = deflate.crc32(piece, crc)
    return crc


def entry_for(digest: str, settings: ProviderSettings) -> CachedGranule:
    return CachedGranule(cache_folder(settings) / f"v1-{digest[:32]}")


def trim(settings: ProviderSettings, room_for: int = 0) -> None:
    """Evict the entries that were used longest ago until the cache is within its bound."""
    entries = []
    for entry in os.scandir(cache_folder(settings)):
        if _ENTRY.fullmatch(entry.name):
            with suppress(FileNotFoundError):
                entries.append((entry.stat().st_mtime_ns, _bytes_in(entry.path), entry.path))
    excess = sum(size for _, size, _ in entries) + room_for - settings.cache_gb * 1e9
    for _, size, folder in sorted(entries):
        if excess <= 0:
            break
        if CachedGranule(Path(folder)).evict():
            excess -= size


def _bytes_in(folder: str) -> int:
    with os.scandir(folder) as items:
        return sum(_bytes_in(item.path) if item.is_dir() else item.stat().st_size for item in items)


def note_rejection(name: str, cause: str, settings: ProviderSettings) -> None:
    """Note a download that failed its checks. Its bytes are not kept: a page may hold a session's secrets."""
    folder = cache_folder(settings) / "quarantine"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        (folder / f"{name}.rejected").write_text(f"{clock.now():%Y-%m-%dT%H:%M:%SZ} {name}: {cause}\n")
        notes = sorted(folder.glob("*.rejected"), key=lambda note: note.stat().st_mtime_ns)
        for note in notes[:-_MOST_REJECTIONS]:
            note.unlink()
