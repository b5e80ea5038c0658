"""A series' Icechunk repository, and what works round Icechunk. Only `connection` imports it too.

Where its API has no way to do a job, this touches its files. That relies on version 1 of its storage
specification, and tests/archive/test_icechunk.py fails if the files change.
"""

import asyncio
import copy
import inspect
import json
import os
import re
import tempfile
from collections.abc import AsyncIterable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import icechunk
from zarr.abc.store import ByteRequest
from zarr.buffer import default_buffer_prototype

from medoc.archive.chunks import Damaged, decoding
from medoc.archive.connection import configuration, explain, s3_storage, system_code, wait_for
from medoc.archive.layout import Document
from medoc.errors import StoreError, StoreFull
from medoc.series import Series
from medoc.storage.folder import NO_ROOM, force_to_disk
from medoc.storage.store import Store

BRANCH = "main"
# Icechunk's specification gives this id to the empty snapshot that every repository begins with.
EMPTY = "1CECHNKREP0F1RSTCMT0"
UNREADABLE = (icechunk.IcechunkError, Damaged)
LostRace = icechunk.ConflictError
Commit = icechunk.SnapshotInfo
# New bytes by key; None deletes.
Edits = Mapping[str, bytes | None]

_IMMUTABLE = ("chunks", "manifests", "snapshots", "transactions")
_TRIES = 3

_Result = TypeVar("_Result")

# Icechunk warns that commits to a local disk may race. Ours hold a lock.
if "ICECHUNK_LOG" not in os.environ:
    icechunk.set_logs_filter("off")


class Session:
    """The keys of one snapshot. One that `Repository.begin` gave also takes changes to them."""

    def __init__(self, session: icechunk.Session, older_files: frozenset[str] = frozenset()) -> None:
        self.raw, self.zarr_store, self.older_files = session, session.store, older_files
        self._sent: Edits = {}
        self._ahead: dict[str, bytes | None] = {}

    @property
    def snapshot_id(self) -> str:
        return self.raw.snapshot_id

    def fetch(self, keys: Iterable[str], maps: bool = False) -> dict[str, bytes | None]:
        """Chunks by key; None for one that was never written. `maps` allows more time."""
        wanted = list(keys)
        if all(key in self._ahead for key in wanted):
            return {key: self._ahead.pop(key) for key in wanted}
        return dict(zip(wanted, self.fetch_parts([(key, None) for key in wanted], maps), strict=True))

    def fetch_ahead(self, keys: Iterable[str]) -> None:
        """Keep those for one later `fetch` each. A call to Icechunk costs more than a small chunk does."""
        self._ahead = {}
        self._ahead = self.fetch(keys, maps=True)

    def fetch_parts(
        self, parts: Sequence[tuple[str, ByteRequest | None]], maps: bool = True
    ) -> list[bytes | None]:
        """The same for some bytes of each chunk. None is all of them."""
        prototype = default_buffer_prototype()

        async def fetch_all() -> list[Any]:
            return await asyncio.gather(*(self.zarr_store.get(key, prototype, part) for key, part in parts))

        contents = wait_for(fetch_all(), maps) if parts else []
        return [None if data is None else data.to_bytes() for data in contents]

    def has(self, key: str) -> bool:
        return wait_for(self.zarr_store.exists(key))

    def every_key(self) -> list[str]:
        """This reads every manifest."""
        return wait_for(_listed(self.zarr_store.list()), maps=True)

    def documents(self) -> dict[str, Document]:
        """The metadata of the root, named "", and of the nodes just below it. Empty before the first day.

        When Icechunk fails to read a snapshot, its `get` of a zarr.json answers "not found" and its
        `list_dir` lists nothing. Only `exists` raises. So that is asked first, and no gap is accepted after.
        """
        if self.snapshot_id == EMPTY:
            return {}
        listed = wait_for(_listed(self.zarr_store.list_dir(""))) if self.has("time/zarr.json") else []
        names = sorted(set(listed) - {"zarr.json"})
        files = self.fetch(["zarr.json", *(f"{name}/zarr.json" for name in names)])
        if not ({"time", "mode"} <= set(names) and all(files.values())):
            raise Damaged(f"the snapshot {self.snapshot_id} is incomplete")
        with decoding("its metadata"):
            return {key.rpartition("/")[0]: json.loads(data or b"") for key, data in files.items()}

    def send(self, edits: Edits) -> None:
        """Make these the session's changes. What it has uploaded already is not sent again."""
        if not self._sent.keys() <= edits.keys():
            self.raw.discard_changes()
            self._sent = {}
        due = [key for key, data in edits.items() if key not in self._sent or self._sent[key] != data]
        store, buffer = self.zarr_store, default_buffer_prototype().buffer

        async def send(key: str) -> None:
            data = edits[key]
            await (store.delete(key) if data is None else store.set(key, buffer.from_bytes(data)))

        async def send_all() -> None:
            for key in filter(_is_metadata, due):
                await send(key)
            # Wait for all, even after one fails, so that nothing is still being written once this raises.
            chunks = (send(key) for key in due if not _is_metadata(key))
            for outcome in await asyncio.gather(*chunks, return_exceptions=True):
                if outcome is not None:
                    raise outcome

        wait_for(send_all(), maps=True)
        self._sent = edits

    def rebase(self) -> bool:
        """Move to the newest snapshot, keeping the uploaded chunks. Changed metadata cannot be moved."""
        if any(map(_is_metadata, self._sent)):
            return False
        solver = icechunk.BasicConflictSolver(on_chunk_conflict=icechunk.VersionSelection.UseOurs)
        try:
            wait_for(self.raw.rebase_async(solver))
        except (icechunk.RebaseFailedError, icechunk.IcechunkError):
            return False
        return True


class Repository:
    """The Icechunk repository of one series."""

    def __init__(self, store: Store, series: Series) -> None:
        self.store, self.series = store, series
        self.prefix = f"record/{series}"

    def exists(self) -> bool:
        return self.store.exists(self._reference(BRANCH))

    def ensure(self) -> None:
        """Copy an empty repository into place, its head last.

        Icechunk's own creation refuses a place that is not empty, which a killed or racing first run leaves.
        """
        if not self.exists():
            for key, data in self._empty_repository().items():
                self.store.create(key, data)

    def restore_empty_snapshot(self) -> None:
        """Write anew the snapshot that every history begins with."""
        key = f"{self.prefix}/snapshots/{EMPTY}"
        self.store.write(key, self._empty_repository()[key])

    def _empty_repository(self) -> dict[str, bytes]:
        # Icechunk 2 keeps to the first specification, which Icechunk 1 reads, only when asked.
        knows_two = "spec_version" in inspect.signature(icechunk.Repository.create).parameters
        options: dict[str, Any] = {"spec_version": 1} if knows_two else {}
        with self.failing("create"), tempfile.TemporaryDirectory() as folder:
            icechunk.Repository.create(icechunk.local_filesystem_storage(folder), **options)
            files = sorted(
                filter(Path.is_file, Path(folder).rglob("*")), key=lambda path: path.name == "ref.json"
            )
            return {
                f"{self.prefix}/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in files
            }

    @cached_property
    def _client(self) -> icechunk.Repository:
        """Icechunk's handle, which caches only immutable files. Ask `exists` first: it creates a folder."""
        if self.store.is_local:
            return self._new_client()
        from medoc.storage.bucket import connection

        return _shared_client(self.store.location, self.series, connection())

    def _new_client(self) -> icechunk.Repository:
        """One with nothing cached. Dropping history rewrites a snapshot, which an older one may hold."""
        location, settings = self.store.url(self.prefix), configuration(self.store)
        if self.store.is_local:
            storage = icechunk.local_filesystem_storage(location)
            return wait_for(icechunk.Repository.open_async(storage, settings))
        client = wait_for(icechunk.Repository.open_async(s3_storage(location), settings))
        # Opening connects with Icechunk's own retries, which last a minute. A copy connects with ours.
        return copy.deepcopy(client)

    def session(self, snapshot_id: str | None = None) -> Session:
        """For reading the snapshot named, or else the newest."""
        branch = None if snapshot_id else BRANCH
        return Session(wait_for(self._client.readonly_session_async(branch, snapshot_id=snapshot_id)))

    def newest_id(self, branch: str = BRANCH) -> str:
        return wait_for(self._client.lookup_branch_async(branch))

    def commit_of(self, snapshot_id: str) -> Commit:
        return wait_for(self._client.lookup_snapshot_async(snapshot_id))

    def history(self, snapshot_id: str) -> list[Commit]:
        """That snapshot and those before it, newest first."""

        async def walk(client: icechunk.Repository) -> list[Commit]:
            return await _listed(client.async_ancestry(snapshot_id=snapshot_id))

        return wait_for(walk(self._new_client()), maps=True)

    def unless_damaged(self, action: Callable[[], _Result]) -> _Result | None:
        """The result of a read, or None if a file that it needs is lost or damaged.

        Icechunk reports a missing object and a failing server alike. So after a failure the files that its
        error names are read with our own client, which raises if the fault is the server's or the disk's.
        """
        for _ in range(_TRIES):
            with self.failing("read"):
                try:
                    return action()
                except UNREADABLE as error:
                    for name in set(re.findall(r"\b[0-9A-Z]{20}\b", str(error))):
                        for folder in _IMMUTABLE[:3]:
                            self.store.read(f"{self.prefix}/{folder}/{name}")
                    self.tip(BRANCH)
        self.check_connection()
        return None

    def check_connection(self) -> None:
        """Raise a StoreError unless Icechunk's own S3 client, which is not ours, can reach the bucket."""
        if not self.store.is_local:
            with self.failing("reach"):
                wait_for(icechunk.Repository.exists_async(s3_storage(self.store.url(".probe"))))

    def begin(self, branch: str) -> Session:
        """For changing the newest snapshot of a branch."""
        return Session(wait_for(self._client.writable_session_async(branch)), self._local_files())

    def commit(self, session: Session, branch: str, message: str, metadata: dict[str, Any]) -> None:
        """On disk, the new files are forced to it before the branch names them. Icechunk forces nothing."""
        if not self.store.is_local:
            wait_for(session.raw.commit_async(message, metadata=metadata))
            return
        base = session.snapshot_id
        snapshot_id = wait_for(session.raw.flush_async(message, metadata=metadata))
        new = [Path(name) for name in self._local_files() - session.older_files]
        force_to_disk([*new, *(path.parent for path in new), Path(self.store.url(self.prefix))])
        if not self.point(branch, snapshot_id, base):
            raise StoreError(
                f"Two runs wrote to {self.store} at once, so its file locks do not work. Run one at a time."
            )

    def _local_files(self) -> frozenset[str]:
        if not self.store.is_local:
            return frozenset()
        folders = [Path(self.store.url(f"{self.prefix}/{name}")) for name in _IMMUTABLE]
        # As text, since making a Path of each of a long series' 100,000 files takes longer than listing them.
        return frozenset(file.path for folder in folders if folder.is_dir() for file in os.scandir(folder))

    def tip(self, branch: str) -> str | None:
        """The snapshot that a branch names. None if the branch is missing or damaged."""
        return _named_snapshot(self.store.read(self._reference(branch)))

    def point(self, branch: str, snapshot_id: str, expected: str | None) -> bool:
        """Make a branch name a snapshot, if its `tip` is the one expected. A damaged branch has None."""
        reference = json.dumps({"snapshot": snapshot_id}, separators=(",", ":")).encode()
        self.store.update(
            self._reference(branch), lambda held: reference if _named_snapshot(held) == expected else None
        )
        return self.tip(branch) == snapshot_id

    def delete_branch(self, branch: str) -> None:
        self.store.delete(self._reference(branch))

    def snapshot_ids(self) -> list[str]:
        """Every snapshot but the empty one that has a file, even if no branch leads to it. Oldest first."""
        listed = sorted(self.store.list(f"{self.prefix}/snapshots/"), key=lambda stored: stored.modified)
        names = (stored.key.rpartition("/")[2] for stored in listed)
        return [name for name in names if name != EMPTY and "#" not in name]

    def drop_history(self, oldest_kept: Commit | None, spared_from: datetime) -> int:
        """Forget the earlier snapshots, delete the files that none needs any more, and return their size."""
        client = self._new_client()
        if oldest_kept:
            client.expire_snapshots(oldest_kept.written_at)
            if self.store.is_local:  # that rewrote a snapshot, which must be safe before older files go
                folder = Path(self.store.url(f"{self.prefix}/snapshots"))
                force_to_disk([*folder.iterdir(), folder])
        return int(client.garbage_collect(spared_from).bytes_deleted)

    def remove_transaction_logs(self) -> None:
        """Free a little of a full disk. They serve only to rebase, which writers under a lock never do."""
        self.store.delete_all(stored.key for stored in self.store.list(f"{self.prefix}/transactions/"))

    def remove_drafts(self) -> int:
        """Delete the files that killed writers left half written on disk, and return their size.

        Icechunk writes `name#1` and then renames it. Its garbage collection overlooks such names.
        """
        drafts = [entry for entry in self.store.list(f"{self.prefix}/") if "#" in entry.key]
        self.store.delete_all(draft.key for draft in drafts)
        return sum(draft.size for draft in drafts)

    def lock(self, wait: bool = True) -> AbstractContextManager[Any]:
        return self.store.lock(f"record/.{self.series}.lock", wait)

    @contextmanager
    def failing(self, verb: str) -> Iterator[None]:
        """Turn Icechunk's errors into one StoreError. They have no types, so only their text tells why."""
        try:
            yield
        except (*UNREADABLE, OSError) as error:
            if "service error" in str(error) and verb not in ("read", "reach"):
                self.store.check_writable()  # for the server's own reason, which Icechunk drops
            cause, kind = explain(error), StoreFull if system_code(error) in NO_ROOM else StoreError
            raise kind(f"Cannot {verb} the record {self.store.url(self.prefix)}: {cause}") from error

    def _reference(self, branch: str) -> str:
        return f"{self.prefix}/refs/branch.{branch}/ref.json"


def _is_metadata(key: str) -> bool:
    return key.endswith("zarr.json")


async def _listed(items: AsyncIterable[_Result]) -> list[_Result]:
    return [item async for item in items]


def _named_snapshot(reference: bytes | None) -> str | None:
    match = re.fullmatch(rb'\s*\{\s*"snapshot":\s*"([0-9A-HJKMNP-TV-Z]{19}[0G])"\s*\}\s*', reference or b"")
    return match[1].decode() if match else None


@lru_cache(maxsize=8)
def _shared_client(location: str, series: Series, _connection: tuple[object, ...]) -> icechunk.Repository:
    return Repository(Store(location), series)._new_client()
