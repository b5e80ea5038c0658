"""A provider's file, of which only the byte ranges that are asked for are downloaded."""

import io
import os
import re
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from medoc.errors import ProviderError
from medoc.providers import http
from medoc.providers.addresses import origin
from medoc.providers.parts_or_whole import Effort
from medoc.providers.retry import PassingFault, with_retries
from medoc.providers.transfer import LARGEST_FILE, Opener
from medoc.settings.providers import ProviderSettings

_BLOCK = 1 << 14  # bytes; the unit in which a file is fetched
# In blocks. A gap that is shorter than this comes quicker than a further answer would.
_BRIDGED, _LONGEST_RANGE = 8, 256
# HDF5 reads a file's description in hundreds of small steps, most of them near its start or near each other.
# So the first request takes this share of the file, and any small step that follows takes half as much.
_HEAD_SHARE, _LARGEST_HEAD = 0.02, 1 << 21
# A round trip to NASA's storage takes as long as megabytes do, so the ranges do not wait for each other.
_RANGES_AT_ONCE = 16


@dataclass(frozen=True)
class RemoteFile:
    """One version of a file, at a signed address that needs no login."""

    url: str = field(repr=False)
    size: int
    etag: str
    head: bytes = field(repr=False)  # its first blocks


@dataclass(frozen=True)
class Copied:
    """What a partial copy took, after the request that found the file."""

    size: int
    effort: Effort
    seconds: float  # spent on its requests


def locate(listed_at: str, listed_size: int, open_file: Opener) -> RemoteFile | None:
    """Follow the login to the file. None unless its host serves ranges, and can tell that it has changed."""
    length = _head_length(listed_size)
    with open_file({"Accept-Encoding": "identity", "Range": f"bytes=0-{length - 1}"}) as response:
        http.check_status(response)
        whole = re.fullmatch(rf"bytes 0-{length - 1}/(\d{{1,18}})", response.headers.get("Content-Range", ""))
        etag, is_signed = response.headers.get("ETag", ""), origin(response.url) != origin(listed_at)
        if response.status_code == 206 and whole and etag.startswith('"') and is_signed:
            size, head = int(whole[1]), http.read_body(response, length + 1)
            if len(head) == length <= size <= LARGEST_FILE:
                return RemoteFile(response.url, size, etag, head)
    return None


def _head_length(size: int) -> int:
    return (int(min(size * _HEAD_SHARE, _LARGEST_HEAD)) // _BLOCK + 1) * _BLOCK


class PartialCopy(io.RawIOBase):
    """Reads as the remote file does. What is read lands at its own place in `path`, and the rest is zeros."""

    def __init__(self, remote: RemoteFile, path: Path, settings: ProviderSettings) -> None:
        self._remote, self._name, self._settings = remote, path.stem, settings
        self._held = np.zeros(-(-remote.size // _BLOCK), np.bool_)
        self._rounds, self._seconds = 0, 0.0
        try:
            self._file = path.open("w+b", buffering=0)
            self._file.truncate(remote.size)
            self._keep(range(len(remote.head) // _BLOCK), remote.head)
        except OSError as error:
            raise ProviderError(f"{path} cannot be written: {error.strerror}.") from None

    @property
    def copied(self) -> Copied:
        size = min(int(self._held.sum()) * _BLOCK, self._remote.size)
        return Copied(size, Effort(size / self._remote.size, self._rounds), self._seconds)

    def fetch(self, spans: Iterable[range]) -> None:
        """Download what is still missing of these bytes, or raise ProviderError."""
        wanted = np.zeros_like(self._held)
        for span in spans:
            wanted[span.start // _BLOCK : -(-span.stop // _BLOCK)] = True
        if runs := _runs(np.flatnonzero(wanted & ~self._held).tolist()):
            began = time.monotonic()
            with ThreadPoolExecutor(_RANGES_AT_ONCE) as connections:
                list(connections.map(self._fetch_run, runs))
            self._rounds += 1
            self._seconds += time.monotonic() - began

    def _fetch_run(self, blocks: range) -> None:
        span = range(blocks.start * _BLOCK, min(blocks.stop * _BLOCK, self._remote.size))
        subject = f"Cannot download a part of {self._name}"
        self._keep(blocks, with_retries(partial(self._ask, span), subject, self._settings))

    def _keep(self, blocks: range, body: bytes) -> None:
        for block in blocks:
            # A range may bridge blocks that are held. Those have been checked, and would not be again.
            if not self._held[block]:
                piece = memoryview(body)[(block - blocks.start) * _BLOCK :][:_BLOCK]
                if os.pwrite(self._file.fileno(), piece, block * _BLOCK) < len(piece):
                    raise ProviderError("The disk is full.")
                self._held[block] = True

    def _ask(self, span: range) -> bytes:
        remote, ends = self._remote, f"{span.start}-{span.stop - 1}"
        headers = {"Accept-Encoding": "identity", "Range": f"bytes={ends}"}
        with http.request(remote.url, self._settings, headers=headers, keep_alive=True) as response:
            http.check_status(response)
            if response.headers.get("ETag") != remote.etag:
                raise ProviderError("the file has changed meanwhile")
            if response.headers.get("Content-Range") != f"bytes {ends}/{remote.size}":
                raise ProviderError(f"{origin(response.url)} sent other bytes than were asked for")
            if len(body := http.read_body(response, len(span) + 1)) != len(span):
                raise PassingFault(f"{len(body):,} bytes came of {len(span):,}")
            return body

    def readinto(self, buffer: Any) -> int:
        start, stop = self.tell(), self.tell() + len(buffer)
        if not self._held[start // _BLOCK : -(-stop // _BLOCK)].all():
            around = len(self._remote.head) // 4
            self.fetch([range(max(start - around, 0), stop + around)])
        return self._file.readinto(buffer) or 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def close(self) -> None:
        if hasattr(self, "_file"):  # a finaliser calls this even where the file could not be made
            self._file.close()
        super().close()


def _runs(blocks: list[int]) -> list[range]:
    """These block numbers, which rise, as the ranges to ask for."""
    runs: list[range] = []
    for block in blocks:
        if runs and block - runs[-1].stop < _BRIDGED and block - runs[-1].start < _LONGEST_RANGE:
            runs[-1] = range(runs[-1].start, block + 1)
        else:
            runs.append(range(block, block + 1))
    return runs
