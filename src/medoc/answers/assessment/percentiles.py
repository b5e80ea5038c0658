"""Each body's 90th percentile over the period, and if asked in each year and month, from one reading."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.periods import FEWEST_DAYS, Period, month_number
from medoc.access.progress import progress
from medoc.access.regions.region import Region
from medoc.access.selection import Selection
from medoc.answers.gathering import Gathering
from medoc.indicators.long_tally import LongTally
from medoc.indicators.regression import YEAR
from medoc.indicators.resampling import BLOCK_DAYS
from medoc.indicators.tallies import Tally, Wanted

P90 = "p90"
WANTED = Wanted([P90], geometric=True)
SEASONS = ("December to February", "March to May", "June to August", "September to November")
_FEWEST_OF_A_SEASON = 2


@dataclass
class Percentiles:
    """Of one body. Months are counted by `month_number`."""

    whole: LongTally = field(default_factory=lambda: LongTally(WANTED))
    seen: list[int] = field(default_factory=list)  # the months with a value
    monthly: dict[int, float] = field(default_factory=dict)
    # By its first month, a year's percentile and the ends of its interval.
    yearly: dict[int, tuple[float, float, float]] = field(default_factory=dict)

    def estimate(self) -> tuple[float, NDArray[np.float64] | None]:
        """With its draws, unless the values are too few for them."""
        p90 = self.whole.estimates().get(P90, math.nan)
        return p90, self.whole.resampled(P90, p90) if self.whole.has_interval else None


def percentiles_of(
    chosen: Selection, regions: Sequence[Region], period: Period, in_detail: bool
) -> list[Percentiles]:
    """A year is twelve months, counted from the period's first."""
    found = [Percentiles(LongTally(WANTED, sum(period.lengths.values()))) for _ in regions]
    first = month_number(period.first)
    if not regions:
        return found
    # The weeks are gathered apart, so that each can go into its month, its year and the whole.
    runs = [
        list(days)
        for _, days in groupby(chosen.days, lambda day: (month_number(day), (day.day - 1) // BLOCK_DAYS))
    ]
    weeks = [Period("8day", days[0], days[-1], days) for days in runs]
    months = [month_number(week.first) for week in weeks]
    with progress("Assess", len(chosen.days)) as advance:
        gathered = Gathering(chosen, regions).tallies("CHL", [WANTED] * len(regions), weeks, advance)
        for year, of_year in groupby(gathered, lambda week: (months[week.period] - first) // YEAR):
            opening = first + YEAR * year
            lengths = {month: days for month, days in period.lengths.items() if 0 <= month - opening < YEAR}
            years = [LongTally(WANTED, sum(lengths.values())) for _ in regions]
            for month, of_month in groupby(of_year, lambda week: months[week.period]):
                by_region = sorted((week for week in of_month if week.days), key=lambda week: week.region)
                for region, own in groupby(by_region, lambda week: week.region):
                    _, _, tallies, days = zip(*own, strict=True)
                    found[region].whole.add_month(tallies, lengths[month], month)
                    found[region].seen.append(month)
                    if in_detail:
                        years[region].add_month(tallies, lengths[month], month)
                    if in_detail and sum(days) >= FEWEST_DAYS:
                        (together := Tally(WANTED)).include(tallies, 1)
                        found[region].monthly[month] = together.results()[P90]
            for body, tally in zip(found, years, strict=True):
                if tally.count and not too_few(body.seen, range(opening, opening + YEAR)):
                    tally.stand_in_for(lengths)
                    results = tally.results()
                    body.yearly[opening] = results[P90], results[f"{P90}_low"], results[f"{P90}_high"]
    for body in found:
        body.whole.stand_in_for(period.lengths)
    return found


def too_few(seen: Sequence[int], asked: range) -> str:
    """Why the months that have a value do not stand for those asked for; empty if they do.

    Winter holds the year's highest values and the most cloud, so each season is counted apart.
    """
    held, wanted = (
        Counter(season_of(month) for month in months if month in asked) for months in (seen, asked)
    )
    for season, span in enumerate(SEASONS):
        if (has := held[season]) < (needed := max(_FEWEST_OF_A_SEASON, math.ceil(wanted[season] / 2))):
            return (
                f"Seen in {held.total()} of the period's {len(asked)} months, {has} of them from {span}. "
                f"A class takes {needed} in that season."
            )
    return ""


def season_of(month: Any) -> Any:
    """The place in SEASONS of a month, or of an array of them, counted from 0 in any January."""
    return (month + 1) % YEAR // 3
