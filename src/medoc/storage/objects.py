"""What a folder and a bucket have in common."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import NamedTuple, TypeVar

CONNECTIONS = 8
# Threads for codecs and numpy. More would only queue for the interpreter's lock.
CORES = min(os.cpu_count() or 1, 4)
_CROWD = "medoc-store-crowd"  # in the names of threads

# Takes an object's bytes, or None if it does not exist. Returns its new bytes, or None to leave it.
Rewrite = Callable[[bytes | None], bytes | None]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class StoredObject(NamedTuple):
    key: str  # from the top of the store
    size: int
    modified: datetime  # UTC, by the store's own clock


def in_parallel(
    action: Callable[[_Item], _Result], items: Iterable[_Item], threads: int = CONNECTIONS
) -> list[_Result]:
    """`action` on every item, in their order. After a failure, those not yet begun are dropped."""
    items = list(items)
    if len(items) < 2 or threads < 2:
        return [action(item) for item in items]
    has_them_all = min(len(items), threads) >= CORES
    with ThreadPoolExecutor(threads, _CROWD if has_them_all else "medoc-store") as pool:
        return list(pool.map(action, items))


def free_cores() -> int:
    """For this thread's work: just its own, if it is one of enough to keep all the cores busy."""
    return 1 if threading.current_thread().name.startswith(_CROWD) else CORES
