"""Which calibration a store holds. This is read by `medoc status`, so it stays light."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

from medoc.errors import StoreError, UsageError
from medoc.grid import Grid
from medoc.settings.merging import MergeSettings
from medoc.storage.store import Store

# In format 1 each day of a climatology stands alone. Samples and bias maps are the same in both.
FORMAT = 2
PREFIX = "calibration/"
POINTER = f"{PREFIX}current.json"
VERSIONS = f"{PREFIX}versions/"
WORK = f"{PREFIX}work/"


class DamagedCalibration(StoreError):
    """The store answered, and a file of a calibration is missing or makes no sense."""


def folder_of(calibration: str) -> str:
    return f"{VERSIONS}{calibration}/"


def calibration_id(store: Store, grid: Grid, settings: MergeSettings) -> str | None:
    """The id of the calibration that these settings use; None where none is held, or none is used."""
    used = settings.bias_correction or settings.quality_index or settings.merge_method == "climatology"
    if settings.calibration == "none" or not used:
        return None
    if settings.calibration == "current":
        return current_id(store, grid)
    key = f"{folder_of(settings.calibration)}manifest.json"
    if held := _id_for(store, key, store.read(key), grid):
        return held
    raise UsageError(
        f"{store.location} holds no calibration {settings.calibration}. "
        "Set `calibration` to current, or to an id that `medoc calibrate --list` shows."
    )


def current_id(store: Store, grid: Grid) -> str | None:
    return _id_for(store, POINTER, _pointer(store), grid)


def pointed_at(store: Store) -> str | None:
    """The current calibration's id, whatever its grid; None where the store has never had one."""
    raw = _pointer(store)
    return None if raw is None else _parsed(store, POINTER, raw)[0]


def pointer_to(calibration: str, grid: Grid, its_format: int) -> bytes:
    return json.dumps({"format": its_format, "id": calibration, "grid": grid.to_json()}).encode()


def damaged(store: Store, key: str) -> DamagedCalibration:
    return DamagedCalibration(
        f"The calibration file {store.url(key)} is missing or damaged. Restore it, build the calibration "
        "again with `medoc calibrate --replace --force`, or do without by setting `calibration` to none."
    )


@contextmanager
def reading(store: Store, key: str) -> Iterator[None]:
    """Name the file that turns out to be missing or damaged, which its decoder tells by a ValueError."""
    try:
        yield
    except ValueError:
        raise damaged(store, key) from None


def another_grid(store: Store, calibration: str, its_grid: Grid, grid: Grid) -> UsageError:
    return UsageError(
        f"The calibration {calibration} in {store.url(PREFIX)} is for another grid: it has {its_grid}, "
        f"and this run has {grid}. Build one for this grid with `medoc calibrate --replace`, or do "
        "without by setting `calibration` to none."
    )


def _pointer(store: Store) -> bytes | None:
    """The file that names the current calibration. If one was ever published, its absence is damage."""
    if (raw := store.read(POINTER)) is not None:
        return raw
    manifests = [file.key for file in store.list(VERSIONS) if file.key.endswith("/manifest.json")]
    # A first calibration writes its manifest, then the pointer, and only then deletes its work files.
    if all(store.list(key.replace(VERSIONS, WORK).removesuffix("manifest.json")) for key in manifests):
        return None
    if (raw := store.read(POINTER)) is None:
        raise damaged(store, POINTER)
    return raw


def _id_for(store: Store, key: str, raw: bytes | None, grid: Grid) -> str | None:
    if raw is None:
        return None
    calibration, its_grid = _parsed(store, key, raw)
    if its_grid != grid:
        raise another_grid(store, calibration, its_grid, grid)
    return calibration


def _parsed(store: Store, key: str, raw: bytes) -> tuple[str, Grid]:
    try:
        held = json.loads(raw)
        if held["format"] > FORMAT:
            raise StoreError(
                f"The calibration {store.url(key)} has format {held['format']}, and this medoc reads up to "
                f"{FORMAT}. Upgrade medoc."
            )
        return str(held["id"]), Grid.from_json(held["grid"])
    except (ValueError, KeyError, TypeError):
        raise damaged(store, key) from None
