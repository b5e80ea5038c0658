"""Upgrading a store from format 1 to format 2.

Each series' record is built again on a branch of its own, which nobody reads. Then medoc.json changes, which
keeps older versions of medoc out. Each branch becomes its series' record, and is copied to the plain Zarr as
after a move of the axis. Readers go on throughout, and a migration that was cut short goes on where it was.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.axis import Axis
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.chunks import Damaged, Shards
from medoc.archive.claims import ABANDONED_AFTER, Claim, open_claims
from medoc.archive.documents import converted
from medoc.archive.format_1 import MIGRATION_BRANCH, Format1Snapshot, plain_modes, readable, with_checksums
from medoc.archive.layout import FORMAT, SUMMARY_CHUNK, Layout, variable_of
from medoc.archive.mirror import Mirror
from medoc.archive.plain import decode_shard
from medoc.archive.record import Snapshot
from medoc.archive.repository import BRANCH, EMPTY
from medoc.archive.retention import collect_garbage
from medoc.archive.transaction import BYTES_IN_A_COMMIT, Transaction
from medoc.dates import day_of, slot_of
from medoc.errors import StoreBusy, StoreError, StoreFull
from medoc.records import DayRecord
from medoc.series import every_series
from medoc.storage.store import IDENTITY, Store

log = logging.getLogger(__name__)

# Marks a migration's claims, so that the next migration does not take a killed one for a live writer.
_PURPOSE = "migration-"
# The room that is needed beyond the maps, for manifests, provenance and checksums.
_SPARE_SHARE, _SPARE_BYTES = 0.05, 2**20


def migrate_store(store: Store) -> dict[str, int] | None:
    """Upgrade a store. Returns how many days of each series were, or None if nothing was left to do."""
    layout = Archive(store).existing_layout()
    archives = [Archive(store, series) for series in every_series().values()]
    unfinished = [
        archive
        for archive in archives
        if archive.record.tip(MIGRATION_BRANCH) or (layout.format == 1 and archive.was_written())
    ]
    if layout.format == FORMAT and not unfinished:
        return None
    layout = replace(layout, format=FORMAT)
    with ExitStack() as stack:
        for archive in unfinished:
            stack.enter_context(archive.record.lock(wait=False))
        newest = {archive: _newest(archive) for archive in unfinished}
        new_records = [
            _NewRecord(archive, layout, source)
            for archive, source in newest.items()
            if isinstance(source, Format1Snapshot)
        ]
        _check_space(store, [new.archive for new in new_records])
        for new in new_records:
            new.build(stack.enter_context(Claim(new.archive.record, purpose=_PURPOSE)))
        store.write(IDENTITY, layout.to_json())
        for new in new_records:
            new.switch()
        for archive in unfinished:
            log.info("Copying %s.", archive.series.zarr)
            Mirror(archive.record, layout).mend()
    for archive in unfinished:
        store.delete_all(claim.key for claim in open_claims(archive.record) if _PURPOSE in claim.key)
        collect_garbage(archive)
        archive.record.delete_branch(MIGRATION_BRANCH)  # last, since it is what marks the work as unfinished
    return {archive.series.name: len(snapshot.held_slots) for archive, snapshot in newest.items()}


class _NewRecord:
    """One series' record in format 2, from both its copies in format 1."""

    def __init__(self, archive: Archive, layout: Layout, source: Snapshot) -> None:
        self.archive, self._record, self._layout, self._source = archive, archive.record, layout, source
        self._summaries = {slot_of(day.date): day for day in source.summaries()}
        self._shown = plain_modes(archive.plain)
        for slot in self._shown.nonzero()[0].tolist():
            shown, held = (modes.MODE_OF_FLAG.get(flag) for flag in (self._shown[slot], source.mode(slot)))
            if shown and (not source.revision(slot) or (held and archive.series.gives_way(held, shown))):
                raise _damaged(archive, f"is older than {archive.series.zarr} on {day_of(slot)}")
        # On S3 no lock tells of an older version of medoc that is still writing.
        claims = [] if archive.store.is_local else open_claims(self._record)
        if any(
            _PURPOSE not in claim.key and clock.now() - claim.modified < ABANDONED_AFTER for claim in claims
        ):
            raise StoreBusy(
                f"Another run is writing to {archive.store}. Wait for it, or stop it; then run again. "
                "One that was killed counts as running for an hour."
            )

    def build(self, claim: Claim) -> None:
        source = self._source
        # The old plain Zarr has the first spelling, and its readers keep it for a day.
        axis = Axis(min([*source.unexpired_slots[:1], len(source.modes) - 1]), spelling=1, moves=1)
        maps = {name: converted(self._layout, source.documents[name]) for name in source.variables}
        with self._record.failing("migrate"):
            self._record.point(MIGRATION_BRANCH, EMPTY, expected=None)
            for days in self._batches():
                transaction = Transaction(self._record, self._layout, claim, MIGRATION_BRANCH)
                while transaction.is_open:
                    with transaction.attempt():
                        transaction.commit(Changeset("Migrate", days, axis, maps, removes_days=True))

    def switch(self) -> None:
        built = self._record.tip(MIGRATION_BRANCH)
        if not (built and self._record.point(BRANCH, built, expected=self._source.id)):
            raise StoreBusy(
                f"Another run wrote to {self.archive.store} meanwhile, and nothing is lost. "
                "Run `medoc migrate` again when it has ended."
            )

    def _batches(self) -> Iterator[dict[int, DayEdit]]:
        """The days that the new record lacks or has in an older version. The last batch may be empty."""
        source, built = self._source, self._record.snapshot(self._record.tip(MIGRATION_BRANCH))
        summaries = {slot_of(day.date): day for day in built.summaries()}
        wanted = [
            slot
            for slot in range(max(len(source.revisions), len(built.revisions)))
            if (source.revision(slot), self._summaries.get(slot))
            != (built.revision(slot), summaries.get(slot))
        ]
        batch: dict[int, DayEdit] = {}
        size = 0
        for done, slot in enumerate(wanted, start=1):
            batch[slot] = self._day(slot)
            size += batch[slot].size
            if size > BYTES_IN_A_COMMIT or len(batch) == SUMMARY_CHUNK:
                yield batch
                log.info("%s: %d of %d days are in the new record.", self.archive.series, done, len(wanted))
                batch, size = {}, 0
        yield batch

    def _day(self, slot: int) -> DayEdit:
        flag, revision = self._source.mode(slot), self._source.revision(slot)
        stored = self._record.unless_damaged(partial(self._source.day, slot))
        provenance = stored.provenance if stored else None
        if flag not in modes.HELD:
            return DayEdit(flag, provenance, {}, revision)
        shards, doubt = self._shards(slot)
        if provenance is None:
            provenance, doubt = DayRecord(**dict(self._summaries[slot])), doubt or "its provenance was lost"
        if doubt:
            log.warning("%s %s: %s. The next run makes it again.", self.archive.series, day_of(slot), doubt)
            provenance = provenance.model_copy(update={"failed_check": doubt})
        return DayEdit(modes.ABSENT if shards is None else flag, provenance, shards or {}, revision)

    def _shards(self, slot: int) -> tuple[Shards | None, str]:
        """A day's shards in format 2, or None if they are lost, and any reason to doubt them.

        Format 1 has no checksums, and new ones would make damage look sound. So its copies are compared.
        """
        recorded = self._record.salvage(self._source, self._layout, slot)
        published = self.archive.plain.shards(Axis(), self._layout.shard_ids(self._source.variables), slot)
        if recorded == published:
            with suppress(Damaged):
                return {key: with_checksums(self._layout, shard) for key, shard in recorded.items()}, ""
        is_same_version = slot < len(self._shown) and self._shown[slot] == self._source.mode(slot)
        ours, theirs = self._decodable(recorded), self._decodable(published) if is_same_version else {}
        disputed = {
            key: shard
            for key, shard in theirs.items()
            if key not in recorded or ours.get(key, shard) != shard
        }
        shards = ours if disputed else theirs | ours
        if shards.keys() != recorded.keys():
            self.archive.set_aside(slot, ours | theirs)
            return None, "neither copy had it whole"
        self.archive.set_aside(slot, disputed)
        return shards, "its two copies differed, and nothing tells which was right" if disputed else ""

    def _decodable(self, shards: Shards) -> Shards:
        recovered = {}
        for shard_id, old in shards.items():
            with suppress(Damaged):
                shard = with_checksums(self._layout, old)
                decode_shard(self._layout, self._source.documents[variable_of(shard_id)], shard_id, shard)
                recovered[shard_id] = shard
        return recovered


def _newest(archive: Archive) -> Snapshot:
    def read() -> Snapshot:
        snapshot = readable(archive.record.snapshot())
        snapshot.summaries()
        return snapshot

    snapshot = archive.record.unless_damaged(read) if archive.record.tip(BRANCH) else None
    if snapshot is None or (not snapshot.documents and archive.plain.exists()):
        raise _damaged(archive, "cannot be read")
    return snapshot


def _damaged(archive: Archive, how: str) -> StoreError:
    return StoreError(
        f"The record {archive.store.url(archive.record.prefix)} {how}. Restore it from a backup, or mend it "
        "with `verify --repair` of medoc 0.2. Then migrate again."
    )


def _check_space(store: Store, archives: list[Archive]) -> None:
    """Refuse to begin without room to write both copies anew. What an earlier attempt wrote counts."""
    needed = float(_SPARE_BYTES)
    for archive in archives:
        built = archive.record.opened(archive.record.tip(MIGRATION_BRANCH))
        done = set(built.held_slots if built else ())
        for (spelling, slot, _), file in archive.plain.shard_files().items():
            needed += -file.size if spelling else file.size * (1 + (slot not in done) + 2 * _SPARE_SHARE)
    if archives and (free := store.free_bytes()) is not None and free < needed:
        raise StoreFull(
            f"Migrating {store} needs {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB are free. "
            "Free some space, then run again. Nothing was changed."
        )
