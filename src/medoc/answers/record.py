"""The months that a trend is taken over, and what in their making could pass for a trend in the sea."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from medoc.access.metadata import sensors_of
from medoc.access.periods import Period, month_number
from medoc.access.selection import Selection
from medoc.access.sources import UNCORRECTED, Source, observed_days, sources_of
from medoc.errors import UsageError
from medoc.indicators.copernicus import FEWEST_MONTHS
from medoc.indicators.regression import YEAR
from medoc.indicators.trends import months_needed
from medoc.records import DaySummary

log = logging.getLogger(__name__)

_SHORT_YEARS = 10
# A sensor that gave nothing for this long at an end of the record was not merely under cloud.
_ABSENCE = timedelta(days=180)


class MonthlyRecord:
    """A month that has days of two sources keeps those of the one that has more."""

    def __init__(self, chosen: Selection) -> None:
        self.chosen, [name] = chosen, chosen.names
        source_of = sources_of(chosen.held, name, chosen.days)
        self.months: list[Period] = []  # that have a day
        self._sources: list[Source] = []
        for month in chosen.periods("month"):
            [(source, _)] = Counter(source_of[day] for day in month.days).most_common(1)
            self.months.append(replace(month, days=[day for day in month.days if source_of[day] == source]))
            self._sources.append(source)
        numbers = [month_number(month.first) for month in self.months]
        self.places = [number - numbers[0] for number in numbers]  # of those months, among all
        self.length = self.places[-1] + 1
        # For each month, held or not: its days within the range, and the number of its source.
        [whole] = chosen.periods("range")
        self.lengths = np.array([whole.lengths[numbers[0] + place] for place in range(self.length)])
        distinct = list(dict.fromkeys(self._sources))
        latest = np.searchsorted(self.places, np.arange(self.length), side="right") - 1
        self.sources = np.array([distinct.index(source) for source in self._sources])[latest]

    @property
    def steps(self) -> dict[date, tuple[Source, Source]]:
        """Each month whose source is not that of the month before, with both."""
        changes = zip(self.months[1:], pairwise(self._sources), strict=True)
        return {month.first: pair for month, pair in changes if pair[0] != pair[1]}

    def check_length(self) -> None:
        first, last, length = self.chosen.days[0], self.chosen.days[-1], self.length
        if length < FEWEST_MONTHS:
            raise UsageError(
                f"The record is too short for a trend: {length} month{'s' * (length > 1)}, from {first} to "
                f"{last}. Telling the season from a trend takes at least {FEWEST_MONTHS} months. "
                f"{self.chosen.held.describe()}"
            )
        if len(self.months) < months_needed(length):
            raise UsageError(
                f"The record is too short for a trend: only {len(self.months)} of the {length} months from "
                f"{first} to {last} have a day, and it takes {months_needed(length)}. "
                "Choose a fuller range with -t and -T."
            )

    def step_sentences(self, most: int = 3) -> list[str]:
        [name], steps = self.chosen.names, list(self.steps.items())
        found = [f"In {month:%Y-%m}, {name} goes from {old} to {new}." for month, (old, new) in steps[:most]]
        return found + [f"It changes {len(steps) - most} more times."] * (len(steps) > most)

    def doubts(self) -> list[str]:
        """A sentence, with its remedy, for each unevenness that no step is fitted for."""
        observed = observed_days(self.chosen.held)
        days = [observed.summaries[day] for day in self.chosen.days if day in observed.summaries]
        if {source.level for source in self._sources} == {UNCORRECTED} and (
            passing := _passing_sensors(days)
        ):
            return [
                f"Only part of the record has {', '.join(passing)}, and no sensor's bias was corrected. "
                "Run `medoc calibrate` and `medoc reprocess` first."
            ]
        if not self.steps and (settings := len({day.fingerprint for day in days})) > 1:
            return [
                f"The record mixes {settings} sets of settings or versions. "
                "`medoc reprocess --dry-run` tells whether they change its numbers."
            ]
        return []

    def warn(self, doubts: Sequence[str]) -> None:
        self.chosen.warn_of_gaps()
        if self.steps:
            log.warning(
                "%s Each source gets a level of its own, which widens the interval. Days that were all made "
                "alike, by `medoc reprocess` or as --series rep, would narrow it.",
                " ".join(self.step_sentences()),
            )
        for sentence in doubts:
            log.warning("%s Such a step can pass for a trend.", sentence)
        if self.length < _SHORT_YEARS * YEAR:
            log.warning(
                "The record is only %.1f years long, so only a steep trend can be found. Read the interval.",
                self.length / YEAR,
            )


def _passing_sensors(days: Sequence[DaySummary]) -> list[str]:
    """Those that joined the record late, or left it early."""
    early = sensors_of(day for day in days if day.date <= days[0].date + _ABSENCE)
    late = sensors_of(day for day in days if day.date >= days[-1].date - _ABSENCE)
    return [sensor for sensor in sensors_of(days) if sensor not in early or sensor not in late]
