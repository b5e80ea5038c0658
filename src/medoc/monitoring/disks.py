"""The free space in each folder that the service writes to."""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from medoc.providers.cache import cache_folder
from medoc.settings import Settings
from medoc.storage.store import Store

GB = 1e9
_COMFORTABLE_STORE_GB = 20


@dataclass(frozen=True)
class Disk:
    name: str  # as the metrics label it
    use: str  # inside a sentence: "3 GB free for the store"
    folder: Path
    setting: str  # what moves it elsewhere
    comfortable_gb: float = 0  # with less free, `medoc doctor` warns

    def nearest_existing(self) -> Path:
        """The folder, or the one in which it will be made."""
        return next(path for path in (self.folder, *self.folder.parents) if path.exists())

    def free_gb(self) -> float:
        return shutil.disk_usage(self.nearest_existing()).free / GB


def disks(settings: Settings, history: Path | None = None) -> list[Disk]:
    """`history` is the folder of Prefect's database, where the service keeps one. A bucket has no disk."""
    store, in_use = Store(settings.store), []
    if store.is_local:
        in_use.append(Disk("store", "the store", Path(store.location), "--store", _COMFORTABLE_STORE_GB))
    if not settings.source:
        in_use.append(
            Disk("downloads", "downloads", cache_folder(settings), "MEDOC_CACHE_DIR", settings.cache_gb)
        )
    in_use.append(Disk("temporary", "temporary files", Path(tempfile.gettempdir()), "TMPDIR"))
    if history:
        in_use.append(Disk("history", "Prefect's history", history, "MEDOC_STATE_DIR"))
    return in_use


def free_space(settings: Settings, history: Path | None = None) -> dict[Disk, float]:
    """Free gigabytes. A folder that cannot be reached is left out, since whatever uses it tells why."""
    free = {}
    for disk in disks(settings, history):
        with suppress(OSError):
            free[disk] = disk.free_gb()
    return free
