"""The months that a trend is taken over, and what in their making could pass for a trend in the sea."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.offsets import Bridge, bridges, offsets_in_words
from medoc.access.periods import Period, month_number
from medoc.access.selection import Selection
from medoc.answers.makings import Making, makings_of
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.indicators.copernicus import FEWEST_MONTHS
from medoc.indicators.regression import YEAR
from medoc.indicators.trends import months_needed
from medoc.series import REPROCESSED

log = logging.getLogger(__name__)

_SHORT_YEARS = 10


class MonthlyRecord:
    """A month that has days made in two ways keeps those of the way that has more.

    Months of the rolling archive count as REP's where their offset from it can be measured in the `window`.
    """

    def __init__(self, chosen: Selection, window: Grid | None = None) -> None:
        self.chosen, [name] = chosen, chosen.names
        making_of = makings_of(chosen.held, name, chosen.days)
        self.months: list[Period] = []  # that have a day
        self._makings: list[Making] = []
        for month in chosen.periods("month"):
            [(making, _)] = Counter(making_of[day] for day in month.days).most_common(1)
            self.months.append(replace(month, days=[day for day in month.days if making_of[day] == making]))
            self._makings.append(making)
        self._window = window or chosen.grid
        self._bridges = self._join_to_rep(self._window)
        numbers = [month_number(month.first) for month in self.months]
        self.places = [number - numbers[0] for number in numbers]  # of those months, among all
        self.length = self.places[-1] + 1
        # For each month, held or not: its days within the range, and the number of its making.
        [whole] = chosen.periods("range")
        self.numbers = numbers[0] + np.arange(self.length)
        self.lengths = np.array([whole.lengths[number] for number in self.numbers.tolist()])
        distinct = list(dict.fromkeys(self._makings))
        latest = np.searchsorted(self.places, np.arange(self.length), side="right") - 1
        self.sources = np.array([distinct.index(making) for making in self._makings])[latest]

    def _join_to_rep(self, window: Grid) -> dict[int, Bridge]:
        """Gives such months the making of REP's, and returns their bridges, by their order in `months`."""
        held, [name] = self.chosen.held, self.chosen.names
        firsts = [month.days[0] for month in self.months]
        makings = zip(firsts, self._makings, strict=True)
        of_rep = {
            day: making for day, making in makings if held.summaries.alike([day])[0].mode in REPROCESSED.modes
        }
        offsets, joined = bridges(held, name, firsts, window, makings_of, list(of_rep)) if of_rep else {}, {}
        for day, bridge in offsets.items():
            order = firsts.index(day)
            self._makings[order], joined[order] = of_rep[min(of_rep.keys() & bridge.rep_days)], bridge
        return joined

    def levelled(
        self, values: NDArray[Any], window: Grid, of_series: Callable[[NDArray[Any]], NDArray[Any]]
    ) -> tuple[NDArray[Any], NDArray[Any] | None]:
        """(series, month) values without the measured offsets, and how far the offsets' interval moves them.

        `of_series` takes a map of the window to a value for each series.
        """
        if not self._bridges:
            return values, None
        values, doubt = values.copy(), np.zeros_like(values)
        for order, bridge in self._bridges.items():
            offset, place = bridge.offset(self.months[order].first, window), self.places[order]
            values[:, place] = level = bridge.shifted(values[:, place], -of_series(offset.values))
            doubt[:, place] = level - bridge.shifted(level, -of_series(offset.reach))
        return values, doubt

    @property
    def offsets(self) -> str:
        """In words; empty if no month is joined to REP."""
        joined = {self.months[order].first: bridge for order, bridge in self._bridges.items()}
        return offsets_in_words(joined, self._window)

    @property
    def steps(self) -> dict[date, tuple[Making, Making]]:
        """Each month that was not made as the month before, with both makings."""
        changes = zip(self.months[1:], pairwise(self._makings), strict=True)
        return {month.first: pair for month, pair in changes if pair[0] != pair[1]}

    @property
    def avoiding_steps(self) -> str:
        remedy = "run `medoc calibrate` and `medoc reprocess`, or ask for --series rep"
        if all(making.source.is_gridded for making in self._makings):
            remedy = "`medoc reprocess` makes them from the provider's current version, or from --source"
        return f"Days that were all made alike need none: {remedy}."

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
        sentences = [f"In {month:%Y-%m}, {name} {old.change_to(new)}." for month, (old, new) in steps[:most]]
        return sentences + [f"It changes {len(steps) - most} more times."] * (len(steps) > most)

    def warn(self) -> None:
        self.chosen.warn_of_gaps()
        if offsets := self.offsets:
            log.info("The rolling archive is joined to REP by its offset: %s.", offsets)
        if self.steps:
            log.warning(
                "%s A step is fitted at each change, which widens the interval. %s",
                " ".join(self.step_sentences()),
                self.avoiding_steps,
            )
        if self.length < _SHORT_YEARS * YEAR:
            log.warning(
                "The record is only %.1f years long, so only a steep trend can be found. Read the interval.",
                self.length / YEAR,
            )
