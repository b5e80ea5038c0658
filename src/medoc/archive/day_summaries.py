"""The `DaySummary` of every day held. Each is parsed when it is first used, as there may be 10,000."""

from collections.abc import Iterator, Mapping
from datetime import date

import orjson

from medoc.records import DaySummary


class DaySummaries(Mapping[date, DaySummary]):
    """Oldest first."""

    def __init__(self, days: Mapping[date, DaySummary | str]) -> None:
        self._days = {day: days[day] for day in sorted(days)}

    def __getitem__(self, day: date) -> DaySummary:
        if isinstance(summary := self._days[day], str):
            summary = self._days[day] = DaySummary.model_validate_json(summary)
        return summary

    def __contains__(self, day: object) -> bool:
        return day in self._days

    def __iter__(self) -> Iterator[date]:
        return iter(self._days)

    def __len__(self) -> int:
        return len(self._days)

    def first_alike(self) -> list[DaySummary]:
        """For each day, the first that has its fingerprint, which is enough to tell how it was made."""
        first: dict[str, date] = {}
        fingerprints = (
            orjson.loads(summary)["fingerprint"] if isinstance(summary, str) else summary.fingerprint
            for summary in self._days.values()
        )
        return [self[first.setdefault(made, day)] for day, made in zip(self, fingerprints, strict=True)]
