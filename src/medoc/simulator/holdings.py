"""What the local provider holds, and the faults with which it serves it."""

import itertools
import mmap
import re
import shutil
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, get_args

import h5py

from medoc.errors import UsageError, nearest
from medoc.granules import Granule, parse_name
from medoc.grid import Box
from medoc.providers.grid_files import named_file
from medoc.series import outside_grid_of
from medoc.simulator.web import Reply, Request, json_reply, page

Fault = Literal[
    # Of a search; `match` is looked for in the sensor's name.
    "search_error", "search_throttled",  # status 503, or 429
    "search_timeout", "search_loses_item",  # part of CMR's answer, with or without the time-out header
    # Of a listing or a download; `match` is looked for in the granule's name and in its sensor's.
    "path_in_name", "stale_size",  # it lists `../` in a NASA name, or a wrong size for a sound file
    "foreign_host", "foreign_redirect",  # it lists, or redirects to, the untrusted host
    "licence",  # not accepted: 403 in JSON to a token, and a 401 page at the end of a password's login
    "restricted", "login_page",  # a web page, with status 403 or 200
    "token_unchecked",  # a valid token is redirected to the login
    "too_many_connections",  # EUMETSAT's 429 that names no pause
    "too_large",  # THREDDS's 403 for a subset over its limit
    "missing", "error", "throttled",  # status 404, 502 or 429
    "cut", "short", "ignore_range",  # it hangs up, sends half a file as if whole, or does not resume
    "corrupt",  # the last bytes differ; NASA lists no checksums unless `provider.nasa.checksums` is set
    "corrupt_range",  # the second half of each range that is asked for is zeros
]  # fmt: skip
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Holding:
    """One granule that the provider offers, and its own copy of the file."""

    granule: Granule
    path: Path
    revision: int  # rises with every addition, so a granule that is added again gets a new one
    bounds: Box | None  # None: listed for every box

    @property
    def revised(self) -> str:
        return f"{_EPOCH + timedelta(seconds=self.revision):%Y-%m-%dT%H:%M:%S}.000Z"

    def contents(self) -> bytes | memoryview:
        """The file's bytes, mapped, since a request may want only a few of hundreds of megabytes."""
        if not self.path.stat().st_size:
            return b""
        with self.path.open("rb") as file:
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))

    def touches(self, box: Box) -> bool:
        own = self.bounds
        return own is None or (
            own.west <= box.east
            and box.west <= own.east
            and own.south <= box.north
            and box.south <= own.north
        )


@dataclass
class _Injected:
    fault: Fault
    match: str
    times: int | None


class ProviderHoldings:
    """The granules and injected faults that all of the local provider's services share."""

    def __init__(self, folder: Path) -> None:
        self.downloads: list[str] = []  # a name for each time that its bytes were sent
        self.bytes_sent = 0
        self.pause = 0.05  # seconds that a throttled client is asked to wait
        self._folder = folder
        self._held: dict[str, Holding] = {}
        self._faults: list[_Injected] = []
        self._revisions = itertools.count(1)
        self._lock = threading.Lock()

    def add(self, *paths: str | Path, copy: bool = True) -> None:
        """Offer these files or .SEN3 folders. A name that is held already is revised.

        Without `copy`, a file is served from where it lies, and must stay as it is.
        """
        for path in map(Path, paths):
            outside = outside_grid_of(path.name)
            granule = named_file(outside, path.name) if outside else parse_name(path.name)
            if granule is None:
                raise UsageError(f"{path.name} is not named as a granule is. Give it its producer's name.")
            revision = next(self._revisions)
            held = self._folder / str(revision) if copy else path
            if copy:
                (shutil.copytree if path.is_dir() else shutil.copyfile)(path, held)
            self._held[path.name] = Holding(granule, held, revision, _bounds(held))

    def withdraw(self, *names: str | Path) -> None:
        for name in names:
            del self._held[Path(name).name]

    def get(self, name: str) -> Holding | None:
        return self._held.get(name)

    def of(self, producer: str) -> list[Holding]:
        held = (holding for holding in self._held.copy().values() if holding.granule.producer == producer)
        return sorted(held, key=lambda holding: (holding.granule.start, holding.granule.name))

    def fail(self, fault: Fault, match: str = "", times: int | None = None) -> None:
        """Inject a fault, so many times or until `heal`, where the granule's or sensor's name has `match`."""
        if fault not in get_args(Fault):
            raise UsageError(f"Unknown fault {fault!r}; did you mean {nearest(fault, get_args(Fault))}?")
        self._faults.append(_Injected(fault, match, times))

    def heal(self) -> None:
        self._faults = []

    def strikes(self, fault: Fault, subject: str | Holding) -> bool:
        """Whether this request suffers the fault. If so, one of the fault's `times` is used up."""
        text = subject if isinstance(subject, str) else f"{subject.granule.name} {subject.granule.sensor}"
        with self._lock:
            for injected in self._faults:
                if injected.fault == fault and injected.match in text and injected.times != 0:
                    injected.times = injected.times and injected.times - 1
                    return True
        return False

    def search_failure(self, sensor: str) -> Reply | None:
        if self.strikes("search_error", sensor):
            return page("Service Unavailable", 503)
        return self._throttle() if self.strikes("search_throttled", sensor) else None

    def send(self, request: Request, holding: Holding, body: bytes | memoryview) -> Reply:
        """A file's bytes, or the range of them that is asked for, after any fault."""
        for fault, title, status in (
            ("missing", "Not Found", 404),
            ("error", "Bad Gateway", 502),
            ("login_page", "Earthdata Login", 200),
        ):
            if self.strikes(fault, holding):  # type: ignore[arg-type]
                return page(title, status)
        if self.strikes("throttled", holding):
            return self._throttle()
        self.downloads.append(holding.granule.name)
        status, headers = 200, {"ETag": f'"{holding.revision}-{len(body)}"'}
        if self.strikes("short", holding):
            body = body[: len(body) // 2]
        if self.strikes("corrupt", holding):
            body = bytes(body[:-64]) + bytes(byte ^ 0x55 for byte in body[-64:])
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("range", ""))
        unchanged = request.headers.get("if-range", headers["ETag"]) == headers["ETag"]
        if wanted and unchanged and not self.strikes("ignore_range", holding):
            if int(wanted[1]) >= len(body):
                return Reply(416)
            last = min(int(wanted[2] or len(body)), len(body) - 1)
            headers["Content-Range"] = f"bytes {wanted[1]}-{last}/{len(body)}"
            status, body = 206, body[int(wanted[1]) : last + 1]
            if len(body) > 1 and self.strikes("corrupt_range", holding):
                body = bytes(body[: len(body) // 2]) + bytes(len(body) - len(body) // 2)
        with self._lock:
            self.bytes_sent += len(body)
        return Reply(status, body, headers, len(body) * 2 // 3 if self.strikes("cut", holding) else None)

    def _throttle(self) -> Reply:
        return json_reply({"errors": ["Too many requests"]}, 429, {"Retry-After": str(self.pause)})


def _bounds(path: Path) -> Box | None:
    with suppress(OSError, KeyError), h5py.File(path, "r", locking=False) as file:
        edges = ("lon_min", "lat_min", "lon_max", "lat_max")
        return Box(*(float(file.attrs[f"geospatial_{edge}"].item()) for edge in edges))
    return None
