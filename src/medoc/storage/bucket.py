"""Objects under a prefix of an S3 bucket, reached as the usual AWS_* variables say."""

import os
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

import botocore.session
from botocore import exceptions
from botocore.config import Config
from tenacity import (
    Retrying,
    retry_if_exception_type,
    retry_if_not_result,
    stop_after_attempt,
    wait_random_exponential,
)

from medoc.errors import StoreError
from medoc.storage.objects import CONNECTIONS, Rewrite, StoredObject, in_parallel

TRIES = 3
CONNECT_SECONDS = 3
SILENCE_SECONDS = 15
_RACES = 60

_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and that they may use this bucket."
_REFUSALS = {
    "403",
    "AccessDenied",
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidToken",
    "SignatureDoesNotMatch",
}
_LOST_RACE = {"PreconditionFailed", "ConditionalRequestConflict", "ConcurrentModification", "NoSuchKey"}
# botocore tries a request again, but not a body that was cut short.
_CUT_SHORT = (exceptions.ResponseStreamingError, exceptions.IncompleteReadError)

_making_client = threading.Lock()
_locks: dict[str, threading.Lock] = {}
_regions: dict[tuple[str, str], str] = {}


def connection() -> tuple[object, ...]:
    """All that a client depends on: it is made again after a fork, or when a variable changes."""
    return os.getpid(), *sorted((name, os.environ[name]) for name in os.environ if name.startswith("AWS_"))


@lru_cache(maxsize=4)
def _client(_connection: tuple[object, ...]) -> Any:
    config = Config(
        connect_timeout=CONNECT_SECONDS,
        read_timeout=SILENCE_SECONDS,
        retries={"mode": "standard", "total_max_attempts": TRIES},
        max_pool_connections=4 * CONNECTIONS,
        # Many servers other than Amazon's do not know the newer checksums.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    region = os.environ.get("AWS_REGION") or None
    return botocore.session.get_session().create_client("s3", region_name=region, config=config)


class Bucket:
    def __init__(self, location: str) -> None:
        self._location = location
        self.name, _, self.prefix = f"{location}/".removeprefix("s3://").partition("/")
        try:
            with _making_client:
                self._s3 = _client(connection())
        except (exceptions.BotoCoreError, ValueError) as error:
            raise StoreError(
                f"Cannot connect to the store {location}: {str(error).rstrip('.')}. "
                "Check the AWS_* variables; AWS_ENDPOINT_URL is written as http://host:port or https://host."
            ) from error
        self.endpoint: str = self._s3.meta.endpoint_url

    def region(self) -> str:
        """The one that the server names for the bucket, and otherwise the one that is set."""
        if (self.endpoint, self.name) not in _regions:
            with self._failing("read"):
                try:
                    answer = self._s3.head_bucket(Bucket=self.name)
                except exceptions.ClientError as error:  # keys for one prefix may not ask, but are still told
                    answer = error.response
            headers = answer.get("ResponseMetadata", {}).get("HTTPHeaders", {})
            _regions[self.endpoint, self.name] = headers.get("x-amz-bucket-region", "")
        region: str = _regions[self.endpoint, self.name] or self._s3.meta.region_name
        return region.replace("aws-global", "us-east-1")

    def private_certificates(self) -> str | None:
        """The file of authorities that botocore trusts in the place of the public ones, if any."""
        named = botocore.session.get_session().get_config_variable("ca_bundle")
        return (named or os.environ.get("REQUESTS_CA_BUNDLE")) if self.endpoint.startswith("https:") else None

    def read(self, key: str, start: int = 0, length: int | None = None) -> bytes | None:
        if length == 0:
            return b"" if self.exists(key) else None
        span = {} if length is None else {"Range": f"bytes={start}-{start + length - 1}"}
        return self._get(key, **span)[0]

    def exists(self, key: str) -> bool:
        # Not HEAD, whose 404 does not tell a missing bucket from a missing object.
        return self.read(key, 0, 1) is not None

    def write(self, key: str, data: bytes) -> None:
        with self._failing("write"):
            self._s3.put_object(**self._at(key), Body=data)

    def update(self, key: str, change: Rewrite) -> None:
        def attempt() -> bool:
            held, tag = self._get(key)
            if (data := change(held)) is None:
                return True
            return self._put_if(key, data, **({"IfNoneMatch": "*"} if held is None else {"IfMatch": tag}))

        racing = Retrying(
            retry=retry_if_not_result(bool),
            stop=stop_after_attempt(_RACES),
            wait=wait_random_exponential(multiplier=0.02, max=1),
            retry_error_callback=lambda _: False,
        )
        if not racing(attempt):
            raise StoreError(
                f"Other runs keep changing {self._location}/{key}. Run again when they have ended."
            )

    @contextmanager
    def staged(self, objects: Mapping[str, bytes]) -> Iterator[Callable[[], None]]:
        def put_in_place() -> None:
            in_parallel(lambda key: self.write(key, objects[key]), objects)

        yield put_in_place

    def link(self, sources: Mapping[str, str]) -> None:
        """The server copies them, so nothing is downloaded."""
        with self._failing("write"):
            in_parallel(
                lambda key: self._s3.copy_object(**self._at(key), CopySource=self._at(sources[key])), sources
            )

    def delete_all(self, keys: Iterable[str]) -> None:
        with self._failing("write"):
            in_parallel(lambda key: self._s3.delete_object(**self._at(key)), keys)

    def entries(self, prefix: str) -> list[StoredObject]:
        with self._failing("read"):
            pages = self._s3.get_paginator("list_objects_v2").paginate(
                Bucket=self.name, Prefix=self.prefix + prefix
            )
            return sorted(
                StoredObject(
                    item["Key"].removeprefix(self.prefix), item["Size"], item["LastModified"].astimezone(UTC)
                )
                for page in pages
                for item in page.get("Contents", [])
                if not item["Key"].endswith("/")
            )

    def top_names(self) -> list[str]:
        with self._failing("read"):
            page = self._s3.list_objects_v2(Bucket=self.name, Prefix=self.prefix, Delimiter="/")
        keys = [item["Key"] for item in page.get("Contents", [])]
        keys += [item["Prefix"] for item in page.get("CommonPrefixes", [])]
        return sorted({key.removeprefix(self.prefix).rstrip("/") for key in keys} - {""})

    def probe(self) -> None:
        key = f".probe-{uuid.uuid4().hex}"
        self.write(key, b"medoc")
        self.delete_all([key])

    def check_conditional_writes(self) -> None:
        key = f".probe-{uuid.uuid4().hex}"

        def accepts_once(**condition: str) -> bool:
            accepted = [
                self._put_if(key, uuid.uuid4().bytes, "NotImplemented", **condition) for _ in range(2)
            ]
            return accepted == [True, False]

        creates_once = accepts_once(IfNoneMatch="*")
        replaces_once = creates_once and accepts_once(IfMatch=self._get(key)[1])
        self.delete_all([key])
        if not replaces_once:
            raise StoreError(
                f"The server of {self._location} does not honour conditional writes "
                f"({'If-Match' if creates_once else 'If-None-Match'}), so runs that write at once could lose "
                "days. Upgrade the server, or use another."
            )

    def lock(self, key: str, wait: bool) -> AbstractContextManager[Any]:
        """A lock between this process's threads. Between processes, conditional writes decide."""
        return _locks.setdefault(f"{os.getpid()} {self._location}/{key}", threading.Lock())

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self.name, "Key": self.prefix + key}

    def _put_if(self, key: str, data: bytes, *other_refusals: str, **condition: str) -> bool:
        """False if the condition does not hold."""
        with self._failing("write"):
            try:
                self._s3.put_object(**self._at(key), Body=data, **condition)
            except exceptions.ClientError as error:
                if _code(error) not in (*_LOST_RACE, *other_refusals):
                    raise
                return False
        return True

    def _get(self, key: str, **span: str) -> tuple[bytes | None, str]:
        """An object's bytes and its ETag. That has no quotes, since with them Ceph never finds a match."""

        def get() -> tuple[bytes, str]:
            answer = self._s3.get_object(**self._at(key), **span)
            return answer["Body"].read(), answer["ETag"].strip('"')

        again = Retrying(
            retry=retry_if_exception_type(_CUT_SHORT), stop=stop_after_attempt(TRIES), reraise=True
        )
        with self._failing("read"):
            try:
                return again(get)
            except exceptions.ClientError as error:
                if _code(error) not in ("NoSuchKey", "InvalidRange"):
                    raise
                return (None if _code(error) == "NoSuchKey" else b""), ""

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (exceptions.BotoCoreError, exceptions.ClientError) as error:
            raise StoreError(f"Cannot {verb} the store {self._location}: {self._explain(error)}") from error

    def _explain(self, error: Any) -> str:
        server = urlsplit(self.endpoint).netloc.rpartition("@")[2]
        if isinstance(error, exceptions.ClientError):
            if _code(error) == "NoSuchBucket":
                return f"{server} has no bucket {self.name!r}. Create it, or mend the name."
            if _code(error) in _REFUSALS:
                return f"{server} refused the keys ({_code(error)}). {_KEYS}"
            said = error.response["Error"].get("Message") or "no reason given"
            return f"{server} answered {_code(error)} ({said[:200]}). Check the server and its free space."
        if isinstance(error, exceptions.NoCredentialsError | exceptions.PartialCredentialsError):
            return "there are no S3 keys. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        if isinstance(error, exceptions.SSLError):
            return f"no secure connection to {server}. Check AWS_ENDPOINT_URL and AWS_CA_BUNDLE."
        if isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError):
            return (
                f"{server} does not answer. Check that the server runs, and AWS_ENDPOINT_URL; then run again."
            )
        return f"{' '.join(str(error).split()).rstrip('.')}. Check the AWS_* variables."


def _code(error: Any) -> str:
    return str(error.response["Error"].get("Code", ""))
