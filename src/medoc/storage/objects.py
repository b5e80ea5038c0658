"""What a folder and a bucket have in common."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import NamedTuple, TypeVar

CONNECTIONS = 8
# Threads for codecs and numpy. More would only queue for the interpreter's lock.
CORES = min(os.cpu_count() or 1, 4)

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
    with ThreadPoolExecutor(threads, thread_name_prefix="medoc-store") as pool:
        return list(pool.map(action, items))
