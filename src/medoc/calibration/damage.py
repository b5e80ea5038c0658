"""Reading a calibration's maps against their checksums, for `medoc verify`."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from medoc.calibration import codec
from medoc.calibration.current import DamagedCalibration, calibration_id, current_id, damaged, reading
from medoc.calibration.manifest import (
    STATISTICS,
    WEEK_DAYS,
    Manifest,
    in_another_format,
    manifest_key,
    read_manifest,
)
from medoc.calibration.packs import unpack
from medoc.calibration.tiles import tiles_of
from medoc.calibration.versions import map_keys
from medoc.calibration.weeks import CHECKSUM
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.settings import Settings
from medoc.storage.store import Store

EVERY_MAP = slice(None)


class _Ends(NamedTuple):
    """A part's last bytes. The content of a change ends as the stored part does that it is a change from."""

    stored: bytes
    content: bytes


def calibration_faults(
    store: Store, grid: Grid, settings: Settings, share: slice = EVERY_MAP
) -> Iterator[str]:
    """A message for each bad file of the current calibration, and of the one that the settings name."""
    try:
        ids = {current_id(store, grid), calibration_id(store, grid, settings)}
        manifests = {id_: read_manifest(store, id_) for id_ in ids if id_}
        beside = [manifest.granule_calibration for manifest in manifests.values()]
        manifests |= {id_: read_manifest(store, id_) for id_ in beside if id_}
        for id_, manifest in manifests.items():
            if (manifest.id, manifest.grid) != (id_, grid):
                yield str(damaged(store, manifest_key(id_)))
                continue
            faults = dict.fromkeys(_map_faults(store, manifest, share))
            rebuilt = faults and in_another_format(store, manifest)
            yield from dict.fromkeys(_map_faults(store, rebuilt, share)) if rebuilt else faults
    except (DamagedCalibration, UsageError) as error:
        yield str(error)


def _map_faults(store: Store, manifest: Manifest, share: slice) -> Iterator[str]:
    slots = {manifest.climatology_key(slot): slot for slot in manifest.climatology_slots}
    tiles = len(tiles_of(manifest.grid))

    @lru_cache(WEEK_DAYS)
    def ends_of(key: str) -> list[_Ends | None]:
        # A day of the climatology has each tile of each statistic. A bias has each tile, and a coarse map.
        return _read_map(store, key, tiles * len(STATISTICS) if key in slots else tiles + 1)

    for key in map_keys(manifest)[share]:
        try:
            own = ends_of(key)
            nearer = manifest.way_to(slots[key])[-2:-1] if key in slots else []
            for base in map(manifest.climatology_key, nearer):
                pairs = zip(own, ends_of(base), strict=True)
                if any(part and its_base and part.content != its_base.stored for part, its_base in pairs):
                    yield (
                        f"The calibration files {store.url(key)} and {store.url(base)} are of different "
                        "builds. Restore both, or run its `medoc calibrate` command again with --force."
                    )
        except DamagedCalibration as error:
            yield str(error)


def _read_map(store: Store, key: str, count: int) -> list[_Ends | None]:
    with reading(store, key):
        if not (data := store.read(key)):
            raise ValueError("it is missing or empty")
        parts = unpack(data, count)
        if not data.endswith(b"".join(parts)):
            raise ValueError("its offsets are wrong")
        return [
            _Ends(part[CHECKSUM], codec.decompressed(part)[CHECKSUM].tobytes()) if part else None
            for part in parts
        ]
