"""Reaching Icechunk's files: its settings, its S3 client, time limits and errors in words."""

import asyncio
import atexit
import os
import re
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Awaitable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import certifi
import icechunk

from medoc.archive.chunks import Damaged
from medoc.archive.layout import SUMMARY_CHUNK
from medoc.storage.folder import REMEDIES
from medoc.storage.store import Store

SECONDS_FOR_METADATA = 120.0
SECONDS_FOR_MAPS = 900.0

_Result = TypeVar("_Result")
_trusting = threading.Lock()
_trusted: set[Path] = set()


def configuration(store: Store) -> icechunk.RepositoryConfig:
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


def s3_storage(location: str) -> icechunk.Storage:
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
            wait_for(icechunk.Repository.exists_async(storage))
            _trusted.add(authorities)
        finally:
            del os.environ["SSL_CERT_FILE"]
            os.environ.update({"SSL_CERT_FILE": before} if before else {})


def wait_for(work: Awaitable[_Result], maps: bool = False) -> _Result:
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


def system_code(error: Exception) -> int:
    """The operating system's errno, which Icechunk gives only in its text. 0 if there is none."""
    number = re.search(r"(?:os error|Errno) (\d+)", str(error))
    return int(number[1]) if number else 0


def explain(error: Exception) -> str:
    """The cause and the remedy, out of the many lines of an Icechunk error."""
    text, code = str(error), system_code(error)
    if code in REMEDIES:
        return f"{os.strerror(code)}. {REMEDIES[code]}"
    if re.search(
        r"dispatch failure|streaming error|timed? ?out|connection (refused|reset|closed)", text, re.I
    ):
        return "the server does not answer. Check that it runs, and AWS_ENDPOINT_URL; then run again."
    if "service error" in text and re.search(r"Authorization|Signature|Redirect|AccessDenied", text):
        return "the server refuses Icechunk's client. Check AWS_REGION and the keys; then run again."
    if "service error" in text and "error writing object" in text:
        # A bucket that is nearly at its quota still takes the small write that asks for the reason.
        return "the server refused a write. Check its free space and the bucket's quota; then run again."
    cause = " ".join(re.sub(r"^\s*[x×|│`├╰][->─▶]* ", "", text.partition("context:")[0], flags=re.M).split())
    return f"{cause[:300].rstrip('. |')}. Run again; if it lasts, run `medoc verify --repair`."
