"""Publishing a calibration, listing those that a store holds, and clearing old ones away.

A calibration's files never change once its manifest exists, and one small write makes it the current one.
"""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta

from medoc.calibration.current import (
    POINTER,
    VERSIONS,
    WORK,
    DamagedCalibration,
    damaged,
    folder_of,
    pointed_at,
    pointer_to,
)
from medoc.calibration.manifest import Manifest, manifest_key, read_manifest
from medoc.calibration.recipe import recipe_key, samples_of
from medoc.calibration.samples import SAMPLES
from medoc.errors import MedocError, StoreError, UsageError
from medoc.storage.objects import StoredObject
from medoc.storage.store import Store

# Files that no calibration uses may be those of a run that is still going, or that will be resumed.
_ABANDONED_AFTER = timedelta(days=30)


def map_keys(manifest: Manifest) -> list[str]:
    biases = [manifest.bias_key(name, knot) for name, link in manifest.links.items() for knot in link.knots]
    return biases + [manifest.climatology_key(slot) for slot in manifest.climatology_slots]


def finished(store: Store, calibration: str) -> Manifest | None:
    """The manifest of a calibration that the store holds whole."""
    with suppress(DamagedCalibration):
        check_whole(store, manifest := read_manifest(store, calibration))
        return manifest
    return None


def check_whole(store: Store, manifest: Manifest) -> None:
    if lost := _lost(store, manifest):
        raise damaged(store, lost[0])


def finish(store: Store, manifest: Manifest, as_newest: bool = False) -> None:
    """Write the manifest of a calibration whose maps are built."""
    if lost := _lost(store, manifest):
        _delete(store, store.list(f"{WORK}{manifest.id}/"))
        raise StoreError(f"{store.url(lost[0])} vanished during the run. Run `medoc calibrate` again.")
    text = manifest.model_dump_json(indent=1).encode()
    # Calibrations are ordered by their manifests' times, so one that becomes current again is rewritten.
    if as_newest or store.read(manifest_key(manifest.id)) != text:
        store.write(manifest_key(manifest.id), text)
    # What is left of the same calibration in another format, whole or half built.
    own = {manifest_key(manifest.id), recipe_key(manifest.id), *map_keys(manifest)}
    _delete(store, [entry for entry in store.list(folder_of(manifest.id)) if entry.key not in own])


def publish(store: Store, manifest: Manifest, pointer_at_start: bytes | None) -> None:
    """Make the calibration current, unless another run has published since this one looked."""
    pointer = pointer_to(manifest.id, manifest.grid, manifest.format)
    finish(store, manifest, as_newest=pointer != pointer_at_start)

    def switch(now: bytes | None) -> bytes | None:
        if now not in (pointer, pointer_at_start):
            raise MedocError(
                f"Another run published a calibration in {store.location} meanwhile, which this one would "
                "have dropped. Run the same command again to add this period to it."
            )
        return None if now == pointer else pointer

    store.update(POINTER, switch)


def discard_maps(store: Store, calibration: str) -> None:
    """Delete what was built, but not the samples, from which more days may yet make a calibration."""
    _delete(store, store.list(folder_of(calibration)) + store.list(f"{WORK}{calibration}/"))


def held_calibrations(store: Store) -> dict[str, list[StoredObject]]:
    """The files of each published calibration, the newest calibration first."""
    files = _by_folder(store, VERSIONS)
    published = {id_: e.modified for id_ in files for e in files[id_] if e.key == manifest_key(id_)}
    return {id_: files[id_] for id_ in sorted(published, key=published.__getitem__, reverse=True)}


def manifest_named(store: Store, name: str) -> Manifest | None:
    """Of the calibration that a user names, by its id or as `current`. None if there is no current one."""
    store.check_ours()
    current, name = pointed_at(store), name.strip().lower()
    if name in ("current", current):
        return read_manifest(store, current) if current else None
    if name not in held_calibrations(store):
        raise UsageError(f"{store} holds no calibration {name!r}. See `medoc calibrate --list`.")
    return read_manifest(store, name)


def clear_away(store: Store, current: str, pinned: Collection[str], kept: int) -> None:
    """Delete old calibrations, the work files of this one, and whatever was abandoned long ago."""
    published = held_calibrations(store)
    # Ages are judged by the store's own clock.
    now = max(entry.modified for entry in published[current])
    keep = {*[current, *(id_ for id_ in published if id_ != current)][:kept], *pinned}
    for id_ in keep & published.keys():
        with suppress(DamagedCalibration):
            keep.add(read_manifest(store, id_).granule_calibration or id_)
    work, versions = _by_folder(store, WORK), _by_folder(store, VERSIONS)
    remaining = []
    for id_ in {*work, *versions}:
        files = work[id_] + versions[id_]
        unfinished = id_ not in published and now - max(e.modified for e in files) < _ABANDONED_AFTER
        if id_ in keep or unfinished:
            _delete(store, [] if unfinished else work[id_])
            remaining += [id_] if id_ in published or store.exists(recipe_key(id_)) else []
        else:
            # The manifest goes first, so that what an interruption leaves is no calibration.
            store.delete(manifest_key(id_))
            _delete(store, files)
    with suppress(StoreError):  # while a recipe cannot be read, no sample is known to be unused
        samples = (sample for id_ in remaining for sample in samples_of(store, id_))
        used = {key for sample in samples for key in (sample.key, sample.note_key)}
        unused = [entry for entry in store.list(SAMPLES) if entry.key not in used]
        _delete(store, [entry for entry in unused if now - entry.modified > _ABANDONED_AFTER])


def _lost(store: Store, manifest: Manifest) -> list[str]:
    held = {entry.key for entry in store.list(folder_of(manifest.id))}
    return [key for key in map_keys(manifest) if key not in held]


def _by_folder(store: Store, prefix: str) -> defaultdict[str, list[StoredObject]]:
    files = defaultdict(list)
    for entry in store.list(prefix):
        files[entry.key.removeprefix(prefix).partition("/")[0]].append(entry)
    return files


def _delete(store: Store, entries: list[StoredObject]) -> None:
    store.delete_all(entry.key for entry in entries)
