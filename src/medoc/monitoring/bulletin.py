"""What to tell a receiver of notifications, given the findings and what it has been told before."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from pydantic import BaseModel

from medoc.monitoring.findings import LEVELS, Finding, Level, verdict

RECALL_AFTER = timedelta(days=1)
_LONGEST_DETAIL = 600


class Told(BaseModel):
    """A finding as a receiver last heard of it."""

    title: str
    level: Level
    subjects: tuple[str, ...] = ()
    at: datetime


@dataclass(frozen=True)
class Bulletin:
    standing: list[Finding]  # every problem and warning, the gravest first
    new: list[Finding]
    recalled: list[Finding]
    cleared: list[str]  # titles
    passed: list[Finding]  # came and went before the receiver heard of them
    told: dict[str, Told]  # what the receiver knows once it has this, by the findings' keys

    @property
    def has_news(self) -> bool:
        return bool(self.new or self.recalled or self.cleared or self.passed)

    @property
    def title(self) -> str:
        items = [
            *(finding.title for finding in self.new),
            *(f"{title} (cleared)" for title in self.cleared),
            *(f"{finding.title} (came and went)" for finding in self.passed),
            *(f"{finding.title} (still)" for finding in self.recalled),
        ]
        more = f", and {len(items) - 1} more" if len(items) > 1 else ""
        return f"medoc: {verdict(self.standing)}. {items[0]}{more}"

    def text(self, dashboard: str, store: str) -> str:
        """The dashboard's address comes first, since some services cut a long message."""
        others = [finding.title for finding in self.standing if finding not in self.new + self.recalled]
        paragraphs = [
            f"Dashboard: {dashboard}\nStore: {store}",
            *(_in_full("New", finding) for finding in self.new),
            *(f"Cleared: {title}" for title in self.cleared),
            *(f"Came and went: {brief.title}\n{brief.detail[:_LONGEST_DETAIL]}" for brief in self.passed),
            *(_in_full("Still", finding) for finding in self.recalled),
            *([f"As before: {'; '.join(others)}"] if others else []),
        ]
        return "\n\n".join(paragraphs)


def bulletin(
    told: Mapping[str, Told],
    findings: Sequence[Finding],
    unheard: Sequence[Finding],
    complete: bool,
    now: datetime,
) -> Bulletin:
    """`unheard` are the findings that have been seen since the receiver's last message.

    Unless `findings` are `complete`, one that is not among them may only be out of sight, and does not clear.
    """
    keys = {finding.key for finding in findings}
    standing = [finding for finding in findings if finding.level != "note"]
    new = [finding for finding in standing if _is_news(finding, told.get(finding.key))]
    old = [finding for finding in standing if finding not in new]
    # All are recalled with the first that is due, so that a day has one reminder.
    recalled = old if any(now - told[finding.key].at >= RECALL_AFTER for finding in old) else []
    gone = {key: heard_of for key, heard_of in told.items() if key not in keys}
    known = {} if complete else dict(gone)
    for finding in standing:
        heard = now if finding in new or recalled else told[finding.key].at
        known[finding.key] = Told(
            title=finding.title, level=finding.level, subjects=finding.subjects, at=heard
        )
    return Bulletin(
        standing,
        new,
        recalled,
        cleared=[heard_of.title for heard_of in gone.values() if complete],
        passed=[finding for finding in unheard if complete and finding.key not in {*keys, *told}],
        told=known,
    )


def _is_news(finding: Finding, told: Told | None) -> bool:
    """A finding that has only grown older is no news. One that is graver, or has spread, is."""
    if told is None:
        return True
    is_graver = LEVELS.index(finding.level) < LEVELS.index(told.level)
    return is_graver or not set(finding.subjects) <= set(told.subjects)


def _in_full(heading: str, finding: Finding) -> str:
    detail, remedy = finding.detail[:_LONGEST_DETAIL], finding.remedy
    return f"{heading}: {finding.title}\n{detail}\nWhat to do: {remedy}"
