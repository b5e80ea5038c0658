"""The tally of each region over each period, from one reading of the days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.periods import FEWEST_DAYS, Period, month_number
from medoc.access.progress import Advance
from medoc.access.regions.region import Region, pieces_by_window
from medoc.access.sea_bed import Beds, loses_clear_days
from medoc.access.selection import Selection
from medoc.answers.totals import why_no_total
from medoc.geography.masks import inland_mask
from medoc.grid import Grid, overlap
from medoc.indicators.long_tally import LongTally, interval_names
from medoc.indicators.resampling import BLOCK_DAYS, FEWEST_BLOCKS
from medoc.indicators.tallies import TOTAL, Tally, Values, Wanted
from medoc.variables import variable

_WINDOW_CELLS = 6_000_000  # the basin at 1 km is read in one piece


class Gathered(NamedTuple):
    period: int  # its place in the list of periods
    region: int  # and in that of regions
    tally: Tally
    days: int  # with a value


class Block(NamedTuple):
    """Days that are tallied together: all of a short period, or a few of a long one."""

    period: int
    month: int = 0
    place: int = 0  # in the month


class Gathering:
    def __init__(self, chosen: Selection, regions: Sequence[Region], beds: Beds | None = None) -> None:
        self._held, self._regions, self._beds = chosen.held, regions, beds or {}
        self._windows = list(pieces_by_window(regions, chosen.held, _WINDOW_CELLS))
        # For each window, the cells that have given a value.
        self._seen = [np.zeros(window.shape, bool) for window, _ in self._windows]

    def water_cells(self) -> list[int]:
        """For each region: the cells known as water, and any others that have given a value so far."""
        cells = [0] * len(self._regions)
        for (_, pieces), seen in zip(self._windows, self._seen, strict=True):
            for piece in pieces:
                water = piece.water | (piece.inside & seen[piece.rows, piece.columns])
                cells[piece.region] += int(np.count_nonzero(water))
        return cells

    def seas(self) -> NDArray[np.float64]:
        """(2, region): the same without the lakes that gave none; and their area, in cells of the equator."""
        sizes = np.zeros((2, len(self._regions)))
        for (window, pieces), seen in zip(self._windows, self._seen, strict=True):
            inland = inland_mask(window)
            for piece in pieces:
                cut = piece.rows, piece.columns
                sea = (piece.water & ~inland[cut]) | (piece.inside & seen[cut])
                sizes[:, piece.region] += np.count_nonzero(sea), (sea * piece.areas).sum()
        return sizes

    def tallies(
        self, name: str, wanted: Sequence[Wanted], periods: Sequence[Period], advance: Advance
    ) -> Iterator[Gathered]:
        """Each as soon as it is whole, so that few are held. `wanted` has an entry for each region."""
        only_means = all(list(kind.statistics) == ["mean"] and not kind.shares for kind in wanted)
        # A longer period's interval is drawn from the weeks, which a month's mean no longer tells apart.
        is_monthly = only_means and all(period.kind == "month" for period in periods)
        blocks = (self._months if is_monthly else self._blocks)(name, wanted, periods, advance)
        for place, of_period in groupby(blocks, lambda pair: pair[0].period):
            period, days = periods[place], np.zeros(len(wanted), np.intp)
            length = sum(period.lengths.values())
            tallies = [LongTally(of_region, length) for of_region in wanted] if period.is_long else []
            for month, of_month in groupby(of_period, lambda pair: pair[0].month):
                _, parts, seen = zip(*of_month, strict=True)
                days += sum(seen)
                for region, tally in enumerate(tallies):
                    tally.add_month([part[region] for part in parts], period.lengths[month], month)
            for tally in tallies:
                tally.stand_in_for(period.lengths)
            for region, whole in enumerate(tallies or parts[0]):
                yield Gathered(place, region, whole, int(days[region]))

    def _months(
        self, name: str, wanted: Sequence[Wanted], months: Sequence[Period], advance: Advance
    ) -> Iterator[tuple[Block, list[Tally], NDArray[np.intp]]]:
        """As `_blocks`, from each cell's mean of the month, which the archive may have at hand."""
        for place, month in enumerate(months):
            tallies, days = [Tally(of_region) for of_region in wanted], np.zeros(len(wanted), np.uint32)
            for (window, pieces), seen in zip(self._windows, self._seen, strict=True):
                means = self._held.month_means(name, month.days, window, not wanted[0].geometric)
                seen |= (known := means.seen > 0)
                self._drop_beds(name, known[None], month.days[:1], window)
                for piece in pieces:
                    cut = piece.rows, piece.columns
                    valid = known[cut] & piece.inside
                    bits, areas = means.seen[cut][valid], np.broadcast_to(piece.areas, valid.shape)[valid]
                    tallies[piece.region].add_means(means.mean[cut][valid], np.bitwise_count(bits), areas)
                    days[piece.region] |= np.bitwise_or.reduce(bits)
            advance(len(month.days))
            yield Block(place), tallies, np.bitwise_count(days).astype(np.intp)

    def _blocks(
        self, name: str, wanted: Sequence[Wanted], periods: Sequence[Period], advance: Advance
    ) -> Iterator[tuple[Block, list[Tally], NDArray[np.intp]]]:
        """In order, with each region's tally and its number of days with a value."""
        days = [day for period in periods for day in period.days]
        blocks = [block_of(day, place, period) for place, period in enumerate(periods) for day in period.days]
        tallies: dict[Block, list[Tally]] = defaultdict(lambda: [Tally(of_region) for of_region in wanted])
        days_seen: dict[Block, NDArray[np.intp]] = defaultdict(lambda: np.zeros(len(wanted), np.intp))
        for batch in batches(len(days), max(window.size for window, _ in self._windows)):
            runs = list(_runs(blocks[batch]))
            has_value = np.zeros((len(days[batch]), len(wanted)), bool)
            for (window, pieces), seen in zip(self._windows, self._seen, strict=True):
                maps = self._read(name, days[batch], window)
                known = maps > 0 if wanted[0].geometric else ~np.isnan(maps)
                seen |= known.any(axis=0)
                self._drop_beds(name, known, days[batch], window)
                for piece in pieces:
                    own, valid = (
                        maps[:, piece.rows, piece.columns],
                        known[:, piece.rows, piece.columns] & piece.inside,
                    )
                    areas = np.broadcast_to(piece.areas, valid.shape)
                    has_value[:, piece.region] |= valid.any(axis=(1, 2))
                    for block, steps in runs:
                        cells = valid[steps]
                        tallies[block][piece.region].add(own[steps][cells], areas[steps][cells])
            advance(len(has_value))
            for block, steps in runs:
                days_seen[block] += has_value[steps].sum(axis=0)
                if batch.stop == len(days) or block != blocks[batch.stop]:
                    yield block, tallies.pop(block), days_seen.pop(block)

    def _drop_beds(self, name: str, known: NDArray[np.bool_], days: Sequence[date], window: Grid) -> None:
        for of_day, day in zip(known, days, strict=True) if self._beds and loses_clear_days(name) else ():
            if day.month in self._beds:
                of_day &= ~self._beds[day.month][overlap(self._held.grid, window)]

    def _read(self, name: str, days: Sequence[date], window: Grid) -> Values:
        """Classes too are given as floats, with NaN for no value."""
        maps, entry = self._held.read(name, days, window), variable(name)
        if not entry.flags:
            return maps
        # Where 0 is a class, as in OBSERVED and QUALITY, only the chlorophyll tells it from no value.
        missing = maps == 0
        if entry.valid_min == 0:
            missing &= np.isnan(self._held.read("CHL", days, window))
        return np.where(missing, np.float32("nan"), maps.astype(np.float32))


def defensible(tally: Tally, days: int, period: Period) -> tuple[dict[str, float], str]:
    """The tally's results, without those that rest on too little; and why, if any are lacking."""
    if not tally.count:
        return {}, ""
    if isinstance(tally, LongTally) and tally.months < period.fewest_months:
        months = f"{tally.months} of its {len(period.lengths)} months"
        return {}, f"Seen in only {months}, and a year takes {period.fewest_months}. Try --period range."
    results = tally.results()
    if TOTAL in results and (why := why_no_total(tally, period)):
        return {name: value for name, value in results.items() if not name.startswith(TOTAL)}, why
    if few := [name for name, percent in tally.wanted.percents.items() if days < period.fewest_days(percent)]:
        kept = {name: value for name, value in results.items() if name not in few}
        return kept, f"Seen on only {days} day{'s' * (days > 1)}, and a percentile takes {FEWEST_DAYS}."
    if isinstance(tally, LongTally) and not tally.has_interval and interval_names(tally.wanted):
        return results, f"An interval takes values in {FEWEST_BLOCKS} different weeks."
    return results, ""


def block_of(day: date, place: int, period: Period) -> Block:
    return Block(place, month_number(day), (day.day - 1) // BLOCK_DAYS) if period.is_long else Block(place)


def _runs(blocks: Sequence[Block]) -> Iterator[tuple[Block, slice]]:
    for block, run in groupby(range(len(blocks)), blocks.__getitem__):
        steps = list(run)
        yield block, slice(steps[0], steps[-1] + 1)
