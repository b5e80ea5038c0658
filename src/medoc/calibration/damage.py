"""Reading a calibration's maps against their checksums, for `medoc verify`."""

from collections.abc import Iterator

from medoc.calibration import codec
from medoc.calibration.current import DamagedCalibration, calibration_id, current_id, damaged
from medoc.calibration.manifest import STATISTICS, Manifest, manifest_key, read_manifest
from medoc.calibration.packs import reading, unpack
from medoc.calibration.tiles import tiles_of
from medoc.calibration.versions import map_keys
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.settings import Settings
from medoc.storage.store import Store

EVERY_MAP = slice(None)


def calibration_faults(
    store: Store, grid: Grid, settings: Settings, share: slice = EVERY_MAP
) -> Iterator[str]:
    """A message for each bad file of the current calibration, and of the one that the settings name."""
    try:
        ids = {current_id(store, grid), calibration_id(store, grid, settings)}
        manifests = {id_: read_manifest(store, id_) for id_ in ids if id_}
    except (DamagedCalibration, UsageError) as error:
        yield str(error)
        return
    for id_, manifest in manifests.items():
        if (manifest.id, manifest.grid) != (id_, grid):
            yield str(damaged(store, manifest_key(id_)))
            continue
        for key in map_keys(manifest)[share]:
            try:
                _read_map(store, manifest, key)
            except DamagedCalibration as error:
                yield str(error)


def _read_map(store: Store, manifest: Manifest, key: str) -> None:
    # A day of the climatology has each tile of each statistic. A bias has each tile, and a coarse map.
    is_climatology = key in map(manifest.climatology_key, manifest.climatology_slots)
    tiles = len(tiles_of(manifest.grid))
    with reading(store, key):
        if not (data := store.read(key)):
            raise ValueError("it is missing or empty")
        parts = unpack(data, tiles * len(STATISTICS) if is_climatology else tiles + 1)
        if not data.endswith(b"".join(parts)):
            raise ValueError("its offsets are wrong")
        for part in filter(None, parts):
            codec.decompressed(part)
