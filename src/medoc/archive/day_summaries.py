"""The `DaySummary` of every day held. Each is parsed when it is first used, as there may be 10,000."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from operator import itemgetter

import orjson

from medoc.records import DaySummary


class DaySummaries(Mapping[date, DaySummary]):
    """Oldest first."""

    def __init__(self, days: Iterable[tuple[date, DaySummary | str]]) -> None:
        """Of two for one day, the later counts."""
        self._days = dict(sorted(days, key=itemgetter(0)))
        self._alike: dict[date, DaySummary] = {}
        self._of_kind: dict[object, DaySummary] = {}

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

    def alike(self, days: Iterable[date]) -> list[DaySummary]:
        """For each of those days, one that stands for it, which spares parsing thousands.

        They share mode, fingerprint, credit, sensors and skipped steps, and being simulated or filled.
        """
        return [self._alike.get(day) or self._find_alike(day) for day in days]

    def _find_alike(self, day: date) -> DaySummary:
        summary = self._days[day]
        told = (orjson.loads(summary) if isinstance(summary, str) else vars(summary)).get
        kind = (
            told("mode"), told("fingerprint"), told("credit", ""), told("simulated", False),
            not told("fill"), tuple(told("sensors", ())), tuple(told("skipped", ())),
        )  # fmt: skip
        alike = self._alike[day] = self._of_kind.get(kind) or self._of_kind.setdefault(kind, self[day])
        return alike
