"""Bring one file to disk: resumed after a cut, checked, and only then given its name."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import requests

from medoc.errors import ProviderError
from medoc.providers import http
from medoc.providers.addresses import origin
from medoc.providers.cache import note_rejection
from medoc.providers.retry import PassingFault, with_retries
from medoc.providers.verify import BadFile, is_web_page, verify
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)
# Makes the request with these further headers, and with whatever login the provider needs.
Opener = Callable[[Mapping[str, str]], AbstractContextManager[requests.Response]]

_PROGRESS_SECONDS = 10
# For a file of unlisted size. The largest real granule is about a tenth of this.
LARGEST_FILE = 8_000_000_000


class WebPage(PassingFault):
    """HTML in the place of a file."""


def warn_of_other_size(name: str, size: int, listed: int | None) -> None:
    if listed not in (None, size):
        log.warning(
            "%s has %s bytes, and the catalogue lists a size of %s. It is whole, so it is used.",
            name, f"{size:,}", f"{listed:,}",
        )  # fmt: skip


@dataclass
class Transfer:
    """The download of one file to `target`. `size` and `checksum` are the catalogue's, if it gives them."""

    target: Path
    open: Opener
    size: int | None = None
    checksum: str = ""
    _validator: str = ""  # the ETag of the partial file, so that a file revised meanwhile starts again

    @property
    def _draft(self) -> Path:
        return self.target.with_name(f".{self.target.name}.part")

    def run(self, subject: str, settings: ProviderSettings) -> None:
        self._draft.unlink(missing_ok=True)
        with_retries(lambda: self._attempt(settings), subject, settings)

    def _attempt(self, settings: ProviderSettings) -> None:
        announced = self._receive()
        try:
            verify(self._draft, self.size, self.checksum, announced)
        except BadFile as fault:
            self._draft.unlink()
            note_rejection(self.target.name, str(fault), settings)
            raise
        warn_of_other_size(self.target.name, self._draft.stat().st_size, self.size)
        self._draft.replace(self.target)

    def _receive(self) -> int | None:
        """Write the rest of the file. Returns its whole size by Content-Length, if the server gives one."""
        held = self._draft.stat().st_size if self._draft.exists() else 0
        headers = {"Accept-Encoding": "identity"}
        if held:
            headers["Range"] = f"bytes={held}-"
        if held and self._validator:
            headers["If-Range"] = self._validator
        with self.open(headers) as response:
            site, status = origin(response.url), response.status_code
            if status in (404, 410):
                raise http.listed_but_absent(response.url)
            resumed = status == 206 and response.headers.get("Content-Range", "").startswith(f"bytes {held}-")
            if status in (206, 416) and not resumed:
                self._draft.unlink(missing_ok=True)
                raise PassingFault(f"{site} did not resume the transfer where it was cut")
            http.check_status(response)
            self._validator = response.headers.get("ETag", "")
            held, length = held if resumed else 0, response.headers.get("Content-Length", "")
            announced = held + int(length) if length.isdecimal() else None
            self._write(response, held, announced or self.size)
            return announced

    def _write(self, response: requests.Response, held: int, expected: int | None) -> None:
        reported = time.monotonic()
        with self._draft.open("ab" if held else "wb") as file:
            for piece in response.iter_content(1 << 16):
                if held == 0 and is_web_page(piece):
                    raise WebPage(f"{origin(response.url)} sent a web page in its place")
                held += file.write(piece)
                if expected is not None and held > max(expected, self.size or 0):
                    return  # the check of its size will say so
                if held > LARGEST_FILE:
                    raise ProviderError(f"it is over {LARGEST_FILE // 10**9} GB, which no granule is")
                if time.monotonic() - reported > _PROGRESS_SECONDS:
                    reported = time.monotonic()
                    total = f" of {expected / 1e6:.0f}" if expected else ""
                    log.info("Downloading %s: %.0f%s MB", self.target.name, held / 1e6, total)
