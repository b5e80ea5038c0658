"""All use of Icechunk, and everything that works round it. No other module imports it.

Where its API has no way to do a job, this touches its files. That relies on version 1 of its storage
specification, and tests/archive/test_icechunk.py fails if the files change.
"""

import asyncio
import atexit
import copy
import inspect
import json
import os
import re
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import AsyncIterable, Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

import certifi
import icechunk
from zarr.abc.store import ByteRequest
from zarr.buffer import default_buffer_prototype

from medoc.archive.chunks import Damaged, decoding
from medoc.archive.layout import SUMMARY_CHUNK, Document
from medoc.errors import StoreError, StoreFull
from medoc.series import Series
from medoc.storage.folder import FULL, REMEDIES, force_to_disk
from medoc.storage.store import Store

BRANCH = "main"
# Icechunk's specification gives this id to the empty snapshot that every repository begins with.
EMPTY = "1CECHNKREP0F1RSTCMT0"
UNREADABLE = (icechunk.IcechunkError, Damaged)
LostRace = icechunk.ConflictError
Commit = icechunk.SnapshotInfo
# New bytes by key; None deletes.
Edits = Mapping[str, bytes | None]

SECONDS_FOR_METADATA = 120.0
SECONDS_FOR_MAPS = 900.0
_IMMUTABLE = ("chunks", "manifests", "snapshots", "transactions")
_TRIES = 3

_Result = TypeVar("_Result")
_trusting = threading.Lock()
_trusted: set[Path] = set()

# Icechunk warns that commits to a local disk may race. Ours hold a lock.
if "ICECHUNK_LOG" not in os.environ:
    icechunk.set_logs_filter("off")


class Session:
    """The keys of one snapshot. One that `Repository.begin` gave also takes changes to them."""

    def __init__(self, session: icechunk.Session, older_files: frozenset[str] = frozenset()) -> None:
        self.raw, self.zarr_store, self.older_files = session, session.store, older_files
        self._sent: Edits = {}

    @property
    def snapshot_id(self) -> str:
        return self.raw.snapshot_id

    def fetch(self, keys: Iterable[str], maps: bool = False) -> dict[str, bytes | None]:
        """Chunks by key; None for one that was never written. `maps` allows more time."""
        wanted = list(keys)
        return dict(zip(wanted, self.fetch_parts([(key, None) for key in wanted], maps), strict=True))

    def fetch_parts(
        self, parts: Sequence[tuple[str, ByteRequest | None]], maps: bool = True
    ) -> list[bytes | None]:
        """The same for some bytes of each chunk. None is all of them."""
        prototype = default_buffer_prototype()

        async def fetch_all() -> list[Any]:
            return await asyncio.gather(*(self.zarr_store.get(key, prototype, part) for key, part in parts))

        found = _wait_for(fetch_all(), maps) if parts else []
        return [None if data is None else data.to_bytes() for data in found]

    def has(self, key: str) -> bool:
        return _wait_for(self.zarr_store.exists(key))

    def every_key(self) -> list[str]:
        """This reads every manifest."""
        return _wait_for(_listed(self.zarr_store.list()), maps=True)

    def documents(self) -> dict[str, Document]:
        """The metadata of the root, named "", and of the nodes just below it. Empty before the first day.

        When Icechunk fails to read a snapshot, its `get` of a zarr.json answers "not found" and its
        `list_dir` lists nothing. Only `exists` raises. So that is asked first, and no gap is accepted after.
        """
        if self.snapshot_id == EMPTY:
            return {}
        listed = _wait_for(_listed(self.zarr_store.list_dir(""))) if self.has("time/zarr.json") else []
        names = sorted(set(listed) - {"zarr.json"})
        found = self.fetch(["zarr.json", *(f"{name}/zarr.json" for name in names)])
        if not ({"time", "mode"} <= set(names) and all(found.values())):
            raise Damaged(f"the snapshot {self.snapshot_id} is incomplete")
        with decoding("its metadata"):
            return {key.rpartition("/")[0]: json.loads(data or b"") for key, data in found.items()}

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

        _wait_for(send_all(), maps=True)
        self._sent = edits

    def rebase(self) -> bool:
        """Move to the newest snapshot, keeping the uploaded chunks. Changed metadata cannot be moved."""
        if any(map(_is_metadata, self._sent)):
            return False
        solver = icechunk.BasicConflictSolver(on_chunk_conflict=icechunk.VersionSelection.UseOurs)
        try:
            _wait_for(self.raw.rebase_async(solver))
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
        location, configuration = self.store.url(self.prefix), _configuration(self.store)
        if self.store.is_local:
            storage = icechunk.local_filesystem_storage(location)
            return _wait_for(icechunk.Repository.open_async(storage, configuration))
        client = _wait_for(icechunk.Repository.open_async(_s3_storage(location), configuration))
        # Opening connects with Icechunk's own retries, which last a minute. A copy connects with ours.
        return copy.deepcopy(client)

    def session(self, snapshot_id: str | None = None) -> Session:
        """For reading the snapshot named, or else the newest."""
        branch = None if snapshot_id else BRANCH
        return Session(_wait_for(self._client.readonly_session_async(branch, snapshot_id=snapshot_id)))

    def newest_id(self, branch: str = BRANCH) -> str:
        return _wait_for(self._client.lookup_branch_async(branch))

    def commit_of(self, snapshot_id: str) -> Commit:
        return _wait_for(self._client.lookup_snapshot_async(snapshot_id))

    def history(self, snapshot_id: str) -> list[Commit]:
        """That snapshot and those before it, newest first."""

        async def walk(client: icechunk.Repository) -> list[Commit]:
            return await _listed(client.async_ancestry(snapshot_id=snapshot_id))

        return _wait_for(walk(self._new_client()), maps=True)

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
                _wait_for(icechunk.Repository.exists_async(_s3_storage(self.store.url(".probe"))))

    def begin(self, branch: str) -> Session:
        """For changing the newest snapshot of a branch."""
        return Session(_wait_for(self._client.writable_session_async(branch)), self._local_files())

    def commit(self, session: Session, branch: str, message: str, metadata: dict[str, Any]) -> None:
        """On disk, the new files are forced to it before the branch names them. Icechunk forces nothing."""
        if not self.store.is_local:
            _wait_for(session.raw.commit_async(message, metadata=metadata))
            return
        base = session.snapshot_id
        snapshot_id = _wait_for(session.raw.flush_async(message, metadata=metadata))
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
        for draft in drafts:
            self.store.delete(draft.key)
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
            cause = _explain(error)
            kind = StoreFull if cause.endswith(FULL) else StoreError
            raise kind(f"Cannot {verb} the record {self.store.url(self.prefix)}: {cause}") from error

    def _reference(self, branch: str) -> str:
        return f"{self.prefix}/refs/branch.{branch}/ref.json"


def _is_metadata(key: str) -> bool:
    return key.endswith("zarr.json")


async def _listed(items: AsyncIterable[_Result]) -> list[_Result]:
    return [item async for item in items]


def _named_snapshot(reference: bytes | None) -> str | None:
    found = re.fullmatch(rb'\s*\{\s*"snapshot":\s*"([0-9A-HJKMNP-TV-Z]{19}[0G])"\s*\}\s*', reference or b"")
    return found[1].decode() if found else None


def _explain(error: Exception) -> str:
    """The cause and the remedy, out of the many lines of an Icechunk error."""
    text = str(error)
    number = re.search(r"(?:os error|Errno) (\d+)", text)
    if number and int(number[1]) in REMEDIES:
        return f"{os.strerror(int(number[1]))}. {REMEDIES[int(number[1])]}"
    if re.search(
        r"dispatch failure|streaming error|timed? ?out|connection (refused|reset|closed)", text, re.I
    ):
        return "the server does not answer. Check that it runs, and AWS_ENDPOINT_URL; then run again."
    if "service error" in text and re.search(r"Authorization|Signature|Redirect|AccessDenied", text):
        return "the server refuses Icechunk's client. Check AWS_REGION and the keys; then run again."
    cause = " ".join(re.sub(r"^\s*[x×|│`├╰][->─▶]* ", "", text.partition("context:")[0], flags=re.M).split())
    return f"{cause[:300].rstrip('. |')}. Run again; if it lasts, run `medoc verify --repair`."


def _configuration(store: Store) -> icechunk.RepositoryConfig:
    by_time: dict[Any, int] = {icechunk.ManifestSplitDimCondition.Axis(0): SUMMARY_CHUNK}
    manifests = icechunk.ManifestConfig(
        preload=icechunk.ManifestPreloadConfig(0, icechunk.ManifestPreloadCondition.false()),
        splitting=icechunk.ManifestSplittingConfig.from_dict(
            {icechunk.ManifestSplitCondition.AnyArray(): by_time}
        ),
    )
    retries = icechunk.StorageRetriesSettings(max_tries=4, initial_backoff_ms=200, max_backoff_ms=2000)
    storage = None if store.is_local else icechunk.StorageSettings(retries=retries)
    return icechunk.RepositoryConfig(manifest=manifests, storage=storage)


@lru_cache(maxsize=8)
def _shared_client(location: str, series: Series, _connection: tuple[object, ...]) -> icechunk.Repository:
    return Repository(Store(location), series)._new_client()


def _s3_storage(location: str) -> icechunk.Storage:
    """Unlike botocore, Icechunk neither corrects a wrong region nor reads AWS_CA_BUNDLE, so it is told."""
    from medoc.storage.bucket import SILENCE_SECONDS, Bucket

    bucket = Bucket(location)
    amazon = bucket.endpoint.endswith(".amazonaws.com") and "AWS_ENDPOINT_URL" not in os.environ
    storage = partial(
        icechunk.s3_storage,
        bucket=bucket.name,
        region=bucket.region(),
        endpoint_url=None if amazon else bucket.endpoint,
        allow_http=bucket.endpoint.startswith("http://"),
        force_path_style=not amazon,
        from_env=True,
        network_stream_timeout_seconds=SILENCE_SECONDS,
    )
    if authorities := bucket.private_certificates():
        _trust(Path(authorities), storage(prefix=f"{bucket.prefix}.probe"))
    return storage(prefix=bucket.prefix.rstrip("/"))


def _trust(authorities: Path, storage: icechunk.Storage) -> None:
    """Icechunk reads SSL_CERT_FILE once in a process, as it first connects. So that is set for one request.

    The clients of the providers read it too, and one may be made meanwhile. So the usual authorities stay in.
    """
    with _trusting, tempfile.NamedTemporaryFile(suffix=".pem") as file:
        if authorities in _trusted:
            return
        before = os.environ.get("SSL_CERT_FILE")
        file.write(authorities.read_bytes() + b"\n" + Path(before or certifi.where()).read_bytes())
        file.flush()
        os.environ["SSL_CERT_FILE"] = file.name
        try:
            _wait_for(icechunk.Repository.exists_async(storage))
            _trusted.add(authorities)
        finally:
            del os.environ["SSL_CERT_FILE"]
            os.environ.update({"SSL_CERT_FILE": before} if before else {})


def _wait_for(work: Awaitable[_Result], maps: bool = False) -> _Result:
    """The result of `work`, or a TimeoutError. Any thread may call this, even one with its own loop.

    Icechunk's blocking calls wait for ever on a silent server. Only its asynchronous ones can be cut short.
    """
    seconds = SECONDS_FOR_MAPS if maps else SECONDS_FOR_METADATA

    async def bounded() -> _Result:
        try:
            return await asyncio.wait_for(work, seconds)
        except TimeoutError:
            raise TimeoutError(f"timed out after {seconds:.0f} s") from None
        except Exception as error:
            # Icechunk panics on some damaged files, and the class of that error cannot be imported.
            if type(error).__name__ == "RustPanic":
                raise Damaged("a file cannot be decoded") from error
            raise

    return asyncio.run_coroutine_threadsafe(bounded(), _loop(os.getpid())).result()


@cache
def _loop(_process: int) -> asyncio.AbstractEventLoop:
    """One for each process, since its thread does not survive a fork."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="medoc-icechunk", daemon=True).start()
    return loop


@atexit.register
def _let_icechunk_finish() -> None:
    """Wait for Icechunk's threads to finish handing results to asyncio.

    They abort the process if Python shuts down meanwhile, and Icechunk has no call that joins them.
    """
    for _ in range(1000):
        stacks = (traceback.walk_stack(frame) for frame in sys._current_frames().values())
        if not any(frame.f_code.co_name == "call_soon_threadsafe" for stack in stacks for frame, _ in stack):
            return
        time.sleep(0.005)
