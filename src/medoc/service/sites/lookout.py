"""Keeps the sites' states up with the store, and has their receivers told."""

import logging
import threading
from contextlib import AbstractContextManager, suppress
from datetime import date, timedelta

from medoc import clock
from medoc.access.regions.outlines import read_outlines
from medoc.answers.watching.sites import sites_of
from medoc.answers.watching.states import State
from medoc.answers.watching.watcher import Watcher
from medoc.archive.days import HeldDays, version_of
from medoc.dates import days_between
from medoc.errors import MedocError, StoreError
from medoc.indicators.blooms import MEMORY_DAYS, RECENT_DAYS
from medoc.monitoring.receivers import site_receivers
from medoc.series import ALL, DEFAULT_SERIES, PRODUCTIVITY, PRODUCTIVITY_REP
from medoc.service.addresses import dashboard_address
from medoc.service.environment import state_folder
from medoc.service.looking import looking
from medoc.service.sites.board import Board
from medoc.service.sites.links import Links
from medoc.service.sites.post import Post
from medoc.settings import Settings
from medoc.settings.service import WATCH_NOTIFY_VARIABLE

log = logging.getLogger(__name__)

HISTORY_DAYS = 90
# In a backfill each old day is the newest for a moment. One that stays so for this many looks is no such day.
_LOOKS_FOR_AN_OLD_DAY = 40


class Lookout:
    def __init__(self, settings: Settings) -> None:
        """Raises a UsageError if the sites or their receivers cannot be read."""
        assert settings.watch_sites
        self._store, self._seconds = settings.store, settings.watch_seconds
        self._file, folder = settings.watch_sites.absolute(), state_folder(settings)
        self.names = list(read_outlines(self._file).shapes)
        self.links = Links(folder / "site-links.key", dashboard_address(settings))
        self.post = Post(site_receivers(self.names), folder / "site-alarms.json", self.links)
        self._lock = threading.RLock()  # for the watcher
        self._watcher: Watcher | None = None
        self._days_when_placed = 0
        self._latest: tuple[str | None, Board | None] = None, None  # with the store's version then
        self._history: dict[str, tuple[State, ...]] = {}
        self._newest: date | None = None
        self._looks_to_wait = 0
        self._failure = ""

    @property
    def faults(self) -> tuple[str, ...]:
        """What keeps alarms from their receivers, for the operator."""
        waiting = (
            f"A message waits for {name} of {WATCH_NOTIFY_VARIABLE}." for name in self.post.receivers_down
        )
        return *filter(None, [self._failure]), *waiting

    def board(self) -> Board | None:
        """Of the store as it is now; None while that has no day. Raises a MedocError if it cannot be read."""
        with self._lock:
            if (version := self._version()) != self._latest[0]:
                try:
                    self._latest, self._history = (version, self._work_out()), {}
                except Exception:
                    self._latest = None, None
                    raise
            return self._latest[1]

    def _version(self) -> str:
        """Of the observed days, and of those that hold the temperature."""
        version = version_of(self._store, ALL)
        with suppress(StoreError):  # the watcher warns of it, and goes on without
            version += " ".join(version_of(self._store, own) for own in (PRODUCTIVITY, PRODUCTIVITY_REP))
        return version

    def board_at_once(self) -> Board | None:
        """For a probe, which cannot wait: the last board, unless a day has been withdrawn since."""
        version, board = self._latest
        if board and self._version() != version:
            return (
                board if HeldDays(self._store, board.held.series).withdrawn <= board.held.withdrawn else None
            )
        return board

    def history(self, name: str) -> tuple[Board | None, tuple[State, ...]]:
        """A site's last months, with the board that they end on."""
        with self._lock:
            if (board := self.board()) and self._watcher and not self._history:
                first = max(board.day - timedelta(HISTORY_DAYS - 1), min(board.held.modes, default=board.day))
                states = zip(*map(self._watcher.bare_states, days_between(first, board.day)), strict=True)
                self._history = dict(zip(board.entries, states, strict=True))
            return board, self._history.get(name, ())

    def look(self) -> None:
        try:
            self._tell(self.board())
            self._failure = ""
        except Exception as error:
            if self._failure != (failure := f"Cannot watch the sites: {error}"):
                log.error("%s", failure, exc_info=not isinstance(error, MedocError))
            self._failure = failure

    def _tell(self, board: Board | None) -> None:
        if not board:
            self._newest = date.min
            return
        age = (clock.today() - board.day).days
        # The service may start in the midst of a backfill. A demo, whose days are old, need not wait.
        is_newer = board.day > self._newest if self._newest else not board.is_simulated
        if is_newer and age > MEMORY_DAYS:
            self._looks_to_wait = _LOOKS_FOR_AN_OLD_DAY
        elif board.day != self._newest:
            self._looks_to_wait = 0
        self._newest, self._looks_to_wait = board.day, max(self._looks_to_wait - 1, 0)
        # A backfill of decades may rest on any day for hours.
        if not self._looks_to_wait and (age <= RECENT_DAYS or board.is_simulated):
            self.post.tell(board)

    def looking(self) -> AbstractContextManager[None]:
        return looking(self._look_until, self.post.wait)

    def _look_until(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self.look()
            stop.wait(self._seconds)

    def _work_out(self) -> Board | None:
        held = HeldDays(self._store, DEFAULT_SERIES, missing_ok=True)
        if not (held.modes or held.withdrawn):
            held = HeldDays(self._store, missing_ok=True)
        if not (held.modes or held.withdrawn):
            return None
        # A young store is still learning where its lagoons are, so the sites are placed anew as it grows.
        if self._watcher and len(held.modes) <= 2 * self._days_when_placed:
            self._watcher.follow(held)
        else:
            self._days_when_placed = len(held.modes)
            self._watcher = Watcher(sites_of(self._file, None, held), held)
        return Board.of(self._watcher)
