"""Tells the operator when findings appear, clear or last."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from medoc import clock
from medoc.monitoring import runbook
from medoc.monitoring.bulletin import Bulletin, Told, bulletin
from medoc.monitoring.findings import Finding
from medoc.monitoring.ledger import read_ledger, save_ledger
from medoc.monitoring.receivers import Receiver, Tone

log = logging.getLogger(__name__)

# A change waits for this many further looks, so that findings with one cause share a message.
GATHERING_LOOKS = 3
_MOST_LOOKS_BETWEEN_TRIES = 4
_LEDGER = TypeAdapter(dict[str, dict[str, Told]])


@dataclass
class _Mailbox:
    receiver: Receiver
    told: dict[str, Told]
    unheard: dict[str, Finding] = field(default_factory=dict)
    sending: threading.Thread | None = None
    failures: int = 0
    next_try: int = 0  # the number of a look


class Notifier:
    """Each receiver has a thread of its own, and `ledger` is the file of what each has been told."""

    def __init__(self, receivers: Sequence[Receiver], ledger: Path, dashboard: str, store: str) -> None:
        self._ledger, self._dashboard, self._store = ledger, dashboard, store
        told = read_ledger(ledger, _LEDGER)
        self._mailboxes = [_Mailbox(receiver, told.get(receiver.id, {})) for receiver in receivers]
        self._lock = threading.Lock()
        self._looks = 0
        self._settled: object = None  # the outline of the findings when they were last passed on
        self._changed_at: int | None = None
        self._brief: list[Finding] = []
        self._unsaved = False

    @property
    def receivers_down(self) -> tuple[str, ...]:
        """Those that have a message waiting which they did not take."""
        return tuple(mailbox.receiver.name for mailbox in self._mailboxes if mailbox.failures)

    def mention(self, finding: Finding) -> None:
        """Have a finding told even if it is over before the next look."""
        with self._lock:
            self._brief.append(finding)

    def look(self, findings: Sequence[Finding], complete: bool = True) -> None:
        """Take the findings of this moment. `complete` is false while a source of them cannot be read."""
        # A receiver that is down would hear of it only once it is up again.
        findings = [finding for finding in findings if finding.procedure is not runbook.NOTIFICATIONS]
        with self._lock:
            self._looks += 1
            if self._has_settled(findings, complete):
                seen = self._brief + [finding for finding in findings if finding.level != "note"]
                self._brief = []
                for mailbox in self._mailboxes:
                    mailbox.unheard |= {finding.key: finding for finding in seen}
                    self._post(mailbox, findings, complete)
            self._save()

    def wait(self, seconds: float) -> None:
        """Give each message that is on its way this long to arrive."""
        for mailbox in self._mailboxes:
            if mailbox.sending:
                mailbox.sending.join(seconds)

    def _has_settled(self, findings: Sequence[Finding], complete: bool) -> bool:
        outline = {(finding.key, finding.level, finding.subjects) for finding in findings}, complete
        if outline != self._settled or self._brief:
            self._changed_at = self._changed_at or self._looks
            if self._looks - self._changed_at < GATHERING_LOOKS:
                return False
        self._settled, self._changed_at = outline, None
        return True

    def _post(self, mailbox: _Mailbox, findings: Sequence[Finding], complete: bool) -> None:
        if (mailbox.sending and mailbox.sending.is_alive()) or self._looks < mailbox.next_try:
            return
        news = bulletin(mailbox.told, findings, list(mailbox.unheard.values()), complete, clock.now())
        if news.has_news:
            mailbox.sending = threading.Thread(target=self._send, args=(mailbox, news), daemon=True)
            mailbox.sending.start()
        else:
            self._record(mailbox, news)

    def _send(self, mailbox: _Mailbox, news: Bulletin) -> None:
        taken = mailbox.receiver.send(news.title, news.text(self._dashboard, self._store), _tone(news))
        with self._lock:
            if taken:
                log.info("Notified %s: %s", mailbox.receiver.name, news.title)
                self._record(mailbox, news)
                self._save()
                return
            if not mailbox.failures:
                log.warning("Could not notify %s, and will try again.", mailbox.receiver.name)
            mailbox.failures += 1
            mailbox.next_try = self._looks + min(mailbox.failures, _MOST_LOOKS_BETWEEN_TRIES)

    def _record(self, mailbox: _Mailbox, news: Bulletin) -> None:
        heard = {*mailbox.told, *news.told, *(finding.key for finding in news.passed)}
        mailbox.unheard = {key: finding for key, finding in mailbox.unheard.items() if key not in heard}
        self._unsaved = self._unsaved or news.told != mailbox.told
        mailbox.told, mailbox.failures = news.told, 0

    def _save(self) -> None:
        if self._unsaved:
            told = {mailbox.receiver.id: mailbox.told for mailbox in self._mailboxes}
            self._unsaved = not save_ledger(self._ledger, _LEDGER, told)


def _tone(news: Bulletin) -> Tone:
    if not news.standing:
        return "success"
    return "failure" if news.standing[0].level == "problem" else "warning"
