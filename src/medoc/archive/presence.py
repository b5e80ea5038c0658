"""Telling a store that has vanished, as when its volume drops out, from one that was never made.

The two look the same. So the service keeps a note, in a folder of its own, of each store that it has seen.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from medoc.errors import StoreError
from medoc.storage.store import IDENTITY, Store


def check_present(store: Store, state_folder: Path) -> None:
    """Note the store if it exists. Raise a StoreError if it was noted before, and has gone."""
    if not store.exists(IDENTITY):
        refuse_if_seen(store, state_folder)
    elif not (note := _note(store, state_folder)).exists():
        with suppress(OSError):  # a full disk has its own finding
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_text(f"{store}\n")


def refuse_if_seen(store: Store, state_folder: Path) -> None:
    """Raise a StoreError if this store, which is not there now, was noted before."""
    if _note(store, state_folder).exists():
        raise StoreError(
            f"The store {store} has vanished: it had a {IDENTITY}, and has none now. Mount its disk again, "
            "or restore it from a backup. To begin a new store there, make its first day with `medoc run`."
        )


def _note(store: Store, state_folder: Path) -> Path:
    return state_folder / "stores-seen" / hashlib.sha256(store.location.encode()).hexdigest()[:16]
