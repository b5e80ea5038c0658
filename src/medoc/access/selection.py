"""Check a request against what the archive holds, and say plainly what is not there."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import Field, Step
from medoc.access.periods import ALL_MONTHS, CLIMATOLOGY, Period, period_of, runs_of
from medoc.archive.days import AWAITS_REMAKE, HeldDays
from medoc.archive.water import water_of
from medoc.dates import check_order, days_between
from medoc.errors import UsageError
from medoc.geography.masks import land_for_maps
from medoc.grid import Grid, part_of
from medoc.quality import REASONS, Quality, in_words, is_rejected
from medoc.records import DaySummary
from medoc.variables import variable

log = logging.getLogger(__name__)

_CELLS_FOR_REASONS = 4_000_000  # so that a warning costs no more than reading one map


@dataclass(frozen=True)
class Selection:
    held: HeldDays
    grid: Grid  # a window of the archive's
    names: list[str]
    start: date
    end: date
    days: list[date]  # that are held; never none
    months: Sequence[int] = ALL_MONTHS  # of each year, that were asked for

    @property
    def summaries(self) -> list[DaySummary]:
        return [self.held.summaries[day] for day in self.days]

    @cached_property
    def alike(self) -> list[DaySummary]:
        """What labels a file needs of each day, for much less than `summaries`."""
        return self.held.summaries.alike(self.days)

    @property
    def steps(self) -> list[Step]:
        return [Step(day.date, day.date, day.mode, day.simulated) for day in self.summaries]

    @property
    def expired(self) -> list[date]:
        return self._asked(self.held.expired)

    @property
    def withdrawn(self) -> list[date]:
        return self._asked(self.held.withdrawn)

    @cached_property
    def _known(self) -> list[date]:
        """The days that the archive has or had, in order."""
        return sorted([*self.held.summaries, *self.held.expired | self.held.withdrawn])

    @property
    def absent(self) -> list[date]:
        """The gaps between days that the archive has or had."""
        known = self._known
        if (known[-1] - known[0]).days < len(known):
            return []
        asked = days_between(max(self.start, known[0]), min(self.end, known[-1]))
        return self._asked(set(asked).difference(known))

    def in_months(self, months: Sequence[int]) -> "Selection":
        if not (days := [day for day in self.days if day.month in months]):
            raise UsageError(f"No day of that range is held in the months asked for. {self.held.describe()}")
        return replace(self, days=days, months=months)

    def periods(self, kind: str) -> list[Period]:
        """Those of that kind, one of `PERIODS` or `CLIMATOLOGY`, that have a day held."""
        if kind == "range":
            return [Period(kind, self.start, self.end, self.days, self.months)]
        if kind == CLIMATOLOGY:
            return [self._in_all_years(month) for month in sorted({day.month for day in self.days})]
        divided, start = [], 0
        while start < len(self.days):
            first, last = period_of(self.days[start], kind, self.months)
            stop = bisect_right(self.days, last, start + 1)
            divided.append(Period(kind, first, last, self.days[start:stop], self.months))
            start = stop
        return divided

    def _in_all_years(self, month: int) -> Period:
        """It begins in the first year, held then or not, so that the months run from January on."""
        first, days = date(self.days[0].year, month, 1), [day for day in self.days if day.month == month]
        return Period(CLIMATOLOGY, first, period_of(days[-1], "month")[1], days, [month])

    def _asked(self, days: Iterable[date]) -> list[date]:
        return sorted(day for day in days if self.start <= day <= self.end and day.month in self.months)

    def read(self, name: str, days: Sequence[date], rows: slice = slice(None)) -> NDArray[Any]:
        """(day, row, column) values: NaN where there is none, or 0 in a flag variable."""
        return self.held.read(name, days, self.band(rows))

    def band(self, rows: slice) -> Grid:
        return part_of(self.grid, rows, slice(None))

    def field(self, name: str) -> Field:
        return Field.of_variable(name, self.held.made_with.attributes(name, self.alike))

    @property
    def mixtures(self) -> list[str]:
        """A sentence for each variable whose days were not all made by one algorithm."""
        measurable = [name for name in self.names if variable(name).measurable]
        return self.held.made_with.mixtures(measurable, self.alike)

    @property
    def mixture_warnings(self) -> list[str]:
        remedy = "A step between them is not the sea's: run `medoc reprocess` first."
        return [f"{mixture} {remedy}" for mixture in self.mixtures]

    @property
    def gap_warnings(self) -> list[str]:
        """A sentence for each reason why days that were asked for are lacking."""
        warnings, awaiting = [], self.held.awaiting_remake
        if self.start < self._known[0] or self.end > self._known[-1]:
            warnings.append(f"The range reaches beyond the archive. {self.held.describe()}")
        lacking = {
            "Expired, and removed by retention": self.expired,
            "Withdrawn by the operator": [day for day in self.withdrawn if day not in awaiting],
            "To be made again, since they drew on a withdrawn day": self._asked(awaiting),
            "Absent, for lack of an input or of a run": self.absent,
        }
        return warnings + [f"{why}: {runs_of(days)}." for why, days in lacking.items() if days]

    def cloud_warnings(self, days: Sequence[date]) -> list[str]:
        """Of the days that have no value in the window."""
        if not days:
            return []
        if self.on_land:
            return ["There is no value here, and the place is on land. Check its coordinates."]
        if reasons := self.reasons(days):
            return [
                f"Held, but without a value in this place: {runs_of(days)}. QUALITY tells why: {reasons}."
            ]
        return [f"Held, but cloudy or unobserved all over this place: {runs_of(days)}."]

    def quality(self, days: Sequence[date]) -> NDArray[Any]:
        """QUALITY, which is 0 throughout in a series that has none."""
        if "QUALITY" in self.held.names:
            return self.read("QUALITY", days)
        return np.zeros((len(days), *self.grid.shape), np.uint16)

    def reasons(self, days: Sequence[date]) -> str:
        """Why cells have no value on the last of those days, in words; empty if for cloud alone."""
        asked = days[-max(1, _CELLS_FOR_REASONS // self.grid.size) :]
        flags = self.quality(asked)
        bits = int(np.bitwise_or.reduce(flags[is_rejected(flags)])) & REASONS
        return (
            ", ".join(in_words(bits | Quality.CLOUD * bool(Quality.CLOUD.among(flags).any()))) if bits else ""
        )

    def warn_of_mixtures(self) -> None:
        warn(self.mixture_warnings)

    def warn_of_gaps(self) -> None:
        warn(self.gap_warnings)

    def warn_of_cloud(self, days: Sequence[date]) -> None:
        warn(self.cloud_warnings(days))

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        return water_of(self.held.store, self.grid)

    @property
    def on_land(self) -> bool:
        # The mask first: finding lakes may mean reading days, and any sea settles it.
        return bool(land_for_maps(self.grid).all()) and not self.water.any()


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        log.warning("%s", sentence)


def select(
    held: HeldDays,
    grid: Grid,
    variables: str | Iterable[str] | None,
    start: date | None,
    end: date | None,
) -> Selection:
    """The days held from `start` to `end`; an end that is None is the archive's own."""
    names = held.chosen_names(variables)
    check_order(start, end)
    every = list(held.summaries)
    days = every[bisect_left(every, start or date.min) : bisect_right(every, end or date.max)]
    if not days:
        raise UsageError(f"{_why_none(held, start, end)} {held.describe()}".strip())
    return Selection(held, grid, names, start or days[0], end or days[-1], days)


def _why_none(held: HeldDays, start: date | None, end: date | None) -> str:
    expired = [day for day in held.expired if (start or date.min) <= day <= (end or date.max)]
    if withdrawn := sorted(day for day in held.withdrawn if (start or date.min) <= day <= (end or date.max)):
        if chosen := [day for day in withdrawn if day not in held.awaiting_remake]:
            return f"No day of that range is held: the operator has withdrawn {runs_of(chosen)}."
        return f"No day of that range is held: {runs_of(withdrawn)} {AWAITS_REMAKE}."
    if not (held.summaries or expired):
        return ""
    if start and start == end:
        return f"{start} " + (
            "has expired: retention removed it." if expired else "is absent: it had no input, or no run."
        )
    asked = " ".join([f"from {start}"] * bool(start) + [f"up to {end}"] * bool(end)) or "at all"
    why = f"retention removed the expired days {runs_of(expired)}" if expired else "all are absent"
    return f"No day is held {asked}: {why}."
