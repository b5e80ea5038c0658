"""The algorithms that made the days held, as their provenance tells."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from typing import Any

from medoc.optics.description import in_words, made_by
from medoc.optics.methods import Methods
from medoc.records import DayRecord, DaySummary
from medoc.series import PRODUCTION
from medoc.settings.products import ProductSettings
from medoc.text import count_of
from medoc.variables import VARIABLES


class MadeWith:
    """Days of one fingerprint were made alike, so only one day's provenance is read for each."""

    def __init__(self, record_of: Callable[[date], DayRecord | None]) -> None:
        self._record_of = record_of
        self._processing: dict[str, Mapping[str, Any]] = {}
        self._methods: dict[str, Methods] = {}

    def description(self, day: DaySummary) -> Mapping[str, Any] | None:
        """As `optics.description.describe` gave it; None if the provenance has none."""
        return self.processing(day).get("algorithms")

    def settings(self, day: DaySummary) -> ProductSettings:
        stored = self.processing(day).get("products", {})
        return ProductSettings(
            **{name: stored[name] for name in stored if name in ProductSettings.model_fields}
        )

    def methods(self, day: DaySummary) -> Methods:
        """The same object for all the days that were made alike."""
        if day.fingerprint not in self._methods or day.fingerprint not in self._processing:
            self._methods[day.fingerprint] = self.settings(day).methods
        return self._methods[day.fingerprint]

    def had_depths(self, day: DaySummary) -> bool:
        """Whether a map of depths told where the bed shows."""
        return bool(self.processing(day).get("depths"))

    def algorithms(self, name: str, days: Iterable[DaySummary]) -> Counter[str]:
        """How many of the days each algorithm of a variable made. It is empty for Rrs and the like."""
        product = name.removeprefix("QI_").removesuffix("_UNCERTAINTY")
        if _is_share_of_chl(name) or name == "PP":
            product = "CHL"  # production or a phytoplankton group steps wherever the chlorophyll does
        labels: dict[str, str] = {}
        counts: Counter[str] = Counter()
        by_fingerprint: dict[str, list[DaySummary]] = {}
        for day in days:
            by_fingerprint.setdefault(day.fingerprint, []).append(day)
        for alike in by_fingerprint.values():
            description = self.description(alike[0])
            model = self.processing(alike[0]).get(PRODUCTION.step, {}).get("model") if name == "PP" else None
            parts = [model] if model else []
            if description and product in description["algorithms"]:
                algorithm = made_by(product, description)
                label = in_words(algorithm)
                while label in labels.values():
                    label += " refitted"
                parts.append(labels.setdefault(json.dumps(algorithm, sort_keys=True), label))
            if parts:
                counts[" from ".join(parts)] += len(alike)
        return counts

    def attributes(self, name: str, days: Iterable[DaySummary]) -> dict[str, str]:
        """What a file of those days says of the variable's algorithm."""
        counts = self.algorithms(name, days)
        key = "chlorophyll_algorithm" if _is_share_of_chl(name) else "algorithm"
        return {key: _shares(counts) if len(counts) > 1 else next(iter(counts))} if counts else {}

    def mixtures(self, names: Iterable[str], days: Iterable[DaySummary]) -> list[str]:
        """A sentence for each mixture of algorithms over those days, with the variables that have it."""
        days = list(days)
        mixed: dict[str, list[str]] = {}
        for name in names:
            if len(counts := self.algorithms(name, days)) > 1:
                mixed.setdefault(_shares(counts), []).append(name)
        return [
            f"{', '.join(alike)} {'mix' if alike[1:] else 'mixes'} algorithms: {shares}."
            for shares, alike in mixed.items()
        ]

    def processing(self, day: DaySummary) -> Mapping[str, Any]:
        """All that the day's fingerprint digests."""
        if day.fingerprint not in self._processing:
            record = self._record_of(day.date)
            if record is None or record.fingerprint != day.fingerprint:  # another run has just replaced it
                return {}
            self._processing[day.fingerprint] = record.processing
        return self._processing[day.fingerprint]


def _is_share_of_chl(name: str) -> bool:
    return name in VARIABLES and VARIABLES[name].is_share_of_chl


def _shares(counts: Counter[str]) -> str:
    return "; ".join(f"{label} on {count_of(days, 'day')}" for label, days in counts.items())
