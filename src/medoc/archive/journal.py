"""What operators have done to ranges of days. Unlike the reports of runs, it is never pruned.

A day's own provenance does not serve: it starts afresh when the day is made again.
"""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel

from medoc.records import parsed
from medoc.storage.store import Store

_KEY = "reports/journal.jsonl"

Action = Literal["withdrawn", "restored", "rolled back", "backfilled", "dismissed"]


class Deed(BaseModel):
    action: Action
    at: datetime  # when its run began
    first: date
    last: date
    of: str  # the series; for a backfill, the line
    why: str = ""

    @property
    def settles_backfill(self) -> bool:
        return self.action in ("backfilled", "dismissed")

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last


def enter(store: Store, deeds: list[Deed]) -> None:
    if lines := "".join(f"\n{deed.model_dump_json()}" for deed in deeds).encode():
        store.update(_KEY, lambda held: (held or b"") + lines)


def read_journal(store: Store) -> list[Deed]:
    """Oldest first. Each deed has a line, so that damage to one costs no other."""
    return [deed for line in (store.read(_KEY) or b"").splitlines() if (deed := parsed(Deed, line))]
