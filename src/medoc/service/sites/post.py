"""Sends each site's messages to those who may hear of it, and remembers what each has taken."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pydantic import TypeAdapter

from medoc.answers.watching.pictures import site_map
from medoc.monitoring.ledger import read_ledger, save_ledger
from medoc.monitoring.receivers import Receiver, Tone
from medoc.service.sites.alarms import News, Told, missed_news, news_for, text_of, title_of
from medoc.service.sites.board import Board, Entry
from medoc.service.sites.links import Links

log = logging.getLogger(__name__)

_LEDGER = TypeAdapter(dict[str, dict[str, Told]])
_TONES: dict[str, Tone] = {"high": "warning", "ended": "success", "taken back": "info"}
_MOST_LOOKS_BETWEEN_TRIES = 20


@dataclass
class _Mailbox:
    receiver: Receiver
    sites: Sequence[str]
    sending: threading.Thread | None = None
    failures: int = 0
    looks_to_wait: int = 0
    missed: dict[str, date] = field(default_factory=dict)  # by site, the day of an alarm that it did not take


class Post:
    """Each receiver has a thread of its own, so that one that hangs delays no other."""

    def __init__(
        self, receivers: Sequence[tuple[Receiver, Sequence[str]]], ledger: Path, links: Links
    ) -> None:
        self._mailboxes = [_Mailbox(receiver, sites) for receiver, sites in receivers]
        self._ledger, self._links = ledger, links
        self._told = read_ledger(ledger, _LEDGER)  # by the receiver's id, and then by site
        self._lock, self._is_saved = threading.Lock(), True

    @property
    def receivers_down(self) -> list[str]:
        """Those that have a message waiting which they did not take."""
        return [mailbox.receiver.name for mailbox in self._mailboxes if mailbox.failures]

    def tell(self, board: Board) -> None:
        self._save()
        for mailbox in self._mailboxes:
            mailbox.looks_to_wait -= 1
            if (mailbox.sending and mailbox.sending.is_alive()) or mailbox.looks_to_wait > 0:
                continue
            told = self._told.get(mailbox.receiver.id, {})
            entries = [board.entries[name] for name in mailbox.sites if name in board.entries]
            by_entry = (
                (entry, news_for(entry, told.get(entry.site.name), board.held.withdrawn)
                 or missed_news(entry, mailbox.missed.get(entry.site.name)))
                for entry in entries
            )  # fmt: skip
            if due := [(entry, news) for entry, news in by_entry if news]:
                mailbox.sending = threading.Thread(target=self._send, args=(mailbox, due, board), daemon=True)
                mailbox.sending.start()
            else:
                mailbox.failures = 0

    def wait(self, seconds: float) -> None:
        """Give each message that is on its way this long to arrive."""
        for mailbox in self._mailboxes:
            if mailbox.sending:
                mailbox.sending.join(seconds)

    def _send(self, mailbox: _Mailbox, due: Sequence[tuple[Entry, News]], board: Board) -> None:
        receiver = mailbox.receiver
        for entry, news in due:
            if news.told.kind == "high":
                mailbox.missed.setdefault(entry.site.name, news.told.day)
        for entry, news in due:
            title, link = title_of(news, entry, board), self._links.address(entry.site.name)
            message = title, text_of(news, entry, board, link), _TONES[news.told.kind]
            picture = _map(entry, news, board)
            # A service may refuse files and yet take the words, which matter more.
            if not (
                receiver.send(*message, picture) or (picture and mailbox.failures and receiver.send(*message))
            ):
                if not mailbox.failures:
                    log.warning("Could not tell %s of a site, and will try again.", receiver.name)
                mailbox.failures += 1
                mailbox.looks_to_wait = min(mailbox.failures, _MOST_LOOKS_BETWEEN_TRIES)
                return
            log.info("Told %s: %s", receiver.name, title)
            mailbox.missed.pop(entry.site.name, None)
            with self._lock:
                self._told.setdefault(receiver.id, {})[entry.site.name] = news.told
                self._is_saved = False
            self._save()
        mailbox.failures = 0

    def _save(self) -> None:
        with self._lock:
            self._is_saved = self._is_saved or save_ledger(self._ledger, _LEDGER, self._told)


def _map(entry: Entry, news: News, board: Board) -> bytes | None:
    try:
        return site_map(entry.site, news.view, board.held) if news.view else None
    except Exception as error:  # whatever fails in drawing, the words must go out
        log.warning("A site's message goes without its map: %s", error)
        return None
