"""The offset of the rolling archive from REP, measured on the days that both hold.

It differs between coast and open sea and between seasons, so it is a map for each quarter of the year.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.sources import observed_days, sources_of
from medoc.archive.days import HeldDays
from medoc.grid import Grid, overlap, part_of
from medoc.series import REPROCESSED, every_series
from medoc.variables import variable

# Of the days on which both have a value in a tile: the fewest that give an offset, and all that it needs.
FEWEST_DAYS, _ENOUGH_DAYS = 10, 24
_DAYS_AT_ONCE, _MOST_DAYS_READ = 8, 128
# From the middle of a quarter, in days of the year: its own days are taken first, and none from beyond.
_HALF_A_QUARTER, _FARTHEST = 46, 137
_NEIGHBOURS = 5  # a cell's offset is the mean over a square of this many cells a side

Map = NDArray[np.float32]
# For each day of a series, anything that is equal for the days that were made alike.
Labelling = Callable[[HeldDays, str, Sequence[date]], Mapping[date, Hashable]]


class Offset(NamedTuple):
    """Rolling less REP in a window, in logarithms where it is a ratio. NaN where too few days tell it."""

    values: Map
    reach: Map  # half of the 95 % interval
    days: frozenset[date]  # on which it was measured


@dataclass(frozen=True)
class _Tile:
    values: Map
    reach: float
    days: list[date]


class Bridge:
    """From the rolling days that were made in one way to the REP days that were made in one way."""

    def __init__(
        self, name: str, rolling: HeldDays, rep: HeldDays, rep_days: list[date], shared: list[date]
    ) -> None:
        self.name, self.rep, self.rep_days, self._shared = name, rep, rep_days, shared
        self.is_ratio = variable(name).logarithmic or variable(name).geometric
        observed = [observed_days(rolling), observed_days(rep)]
        # What was filled in under cloud says nothing of the sensors.
        self._pair = observed if all(name in held.offered for held in observed) else [rolling, rep]
        self._tiles: dict[tuple[int, Grid], _Tile | None] = {}

    def offset(self, day: date, window: Grid) -> Offset:
        """A cell's offset is the same in whatever window it is asked for."""
        values, reach = np.full((2, *window.shape), np.nan, np.float32)
        days, quarter = set[date](), _quarter(day)
        for grid in self._tiles_over(window):
            if (quarter, grid) not in self._tiles:
                self._tiles[quarter, grid] = self._measure(quarter, grid)
            if tile := self._tiles[quarter, grid]:
                cut = overlap(window, grid)
                values[cut], reach[cut] = tile.values[overlap(grid, window)], tile.reach
                days.update(tile.days)
        return Offset(values, reach, frozenset(days))

    def to_rolling(self, values: NDArray[Any], day: date, window: Grid) -> Map:
        """Maps of REP, as the rolling archive would have them in the season of that day."""
        return self.shifted(values, self.offset(day, window).values)

    def shifted(self, values: NDArray[Any], offset: NDArray[Any]) -> Map:
        return np.asarray(values * np.exp(offset) if self.is_ratio else values + offset, np.float32)

    def in_words(self, days: Sequence[date], window: Grid) -> str:
        """Such as "+7.9 % ± 1.2, measured on 24 shared days"."""
        offsets = [self.offset(day, window) for day in {_quarter(day): day for day in days}.values()]
        measured = [offset for offset in offsets if offset.days]
        mean = np.mean([np.nanmean(offset.values) for offset in measured])
        reach = np.mean([np.nanmean(offset.reach) for offset in measured])
        size = f"{100 * np.expm1(mean):+.1f} % ± {100 * reach:.1f}"
        count = len(frozenset().union(*(offset.days for offset in measured)))
        return f"{size if self.is_ratio else f'{mean:+.3g} ± {reach:.2g}'}, measured on {count} shared days"

    def _tiles_over(self, window: Grid) -> Iterator[Grid]:
        """The store's chunks, since reading less than one costs as much."""
        grid, (height, width) = self.rep.grid, self.rep.chunk
        rows, columns = overlap(grid, window)
        for top in range(rows.start - rows.start % height, min(rows.stop, grid.rows), height):
            for left in range(columns.start - columns.start % width, min(columns.stop, grid.columns), width):
                yield part_of(grid, slice(top, top + height), slice(left, left + width))

    def _measure(self, quarter: int, grid: Grid) -> _Tile | None:
        # Late, since a map without an anomaly should not wait for scipy.
        from scipy.ndimage import uniform_filter

        from medoc.indicators.agreement import pooled_mean, terms_of

        candidates, (sums, counts) = self._days_near(quarter), np.zeros((2, *grid.shape))
        daily: dict[date, tuple[float, int]] = {}
        for first in range(0, len(candidates) * (len(candidates) >= FEWEST_DAYS), _DAYS_AT_ONCE):
            days = sorted(candidates[first : first + _DAYS_AT_ONCE])
            ours, theirs = (terms_of(held.read(self.name, days, grid), self.is_ratio) for held in self._pair)
            for day, differences in zip(days, ours - theirs, strict=True):
                if (both := ~np.isnan(differences)).any():
                    np.add(sums, differences, out=sums, where=both)
                    counts += both
                    daily[day] = float(differences[both].sum()), int(both.sum())
            if len(daily) >= _ENOUGH_DAYS:
                break
        if len(daily) < FEWEST_DAYS:
            return None
        mean, reach = pooled_mean(*np.array([daily[day] for day in sorted(daily)]).T)
        near_sums, near_counts = (uniform_filter(own, _NEIGHBOURS, mode="constant") for own in (sums, counts))
        # The tile's mean counts as a tenth of a clear day, and so decides only where little was seen.
        values = (near_sums + mean / 10) / (near_counts + 1 / 10)
        return _Tile(values.astype(np.float32), reach, sorted(daily))

    def _days_near(self, quarter: int) -> list[date]:
        """The shared days that may serve a quarter: its own first, spread over it, and then the nearest."""

        def turn(day: date) -> tuple[int, float]:
            # Multiples of the golden ratio fall evenly, however few of them are taken.
            return max(_distance(day, quarter), _HALF_A_QUARTER), day.toordinal() * 0.6180339887 % 1

        return sorted(_near(self._shared, quarter), key=turn)[:_MOST_DAYS_READ]


def bridges(
    held: HeldDays,
    name: str,
    days: Sequence[date],
    window: Grid,
    labelling: Labelling = sources_of,
    among: Sequence[date] | None = None,
) -> dict[date, Bridge]:
    """A bridge for each of those days that is not REP's, and whose offset from REP is known in the window.

    With `among`, it leads to a part of REP that has some of those days.
    """
    asked = [day for day in days if held.modes[day] not in REPROCESSED.modes]
    if not (asked and variable(name).measurable):
        return {}
    own = held.series_of(asked[0])
    twin = next(
        series
        for series in every_series().values()
        if series.maker == own.maker and (series.observed or series) == REPROCESSED
    )
    rep = HeldDays(held.store, twin)
    if not (rep.modes and name in rep.offered):
        return {}
    rolling = held if held.series == own.name else HeldDays(held.store, own)
    if len(shared := sorted(rolling.modes.keys() & rep.modes.keys())) < FEWEST_DAYS:
        return {}
    ours, theirs = (labelling(series, name, list(series.modes)) for series in (rolling, rep))
    rep_days, shared_days, asked_days = (
        _grouped(theirs, list(rep.modes)),
        _grouped({day: (ours[day], theirs[day]) for day in shared}, shared),
        _grouped(ours, [day for day in asked if day in ours]),
    )
    by_day: dict[date, Bridge] = {}
    parts = rep_days if among is None else dict.fromkeys(theirs[day] for day in among if day in theirs)
    for label, alike in asked_days.items():
        # The longest part of REP that reaches a day is the one that serves it.
        for rep_label in sorted(parts, key=lambda other: -len(rep_days[other])):
            bridge = Bridge(name, rolling, rep, rep_days[rep_label], shared_days.get((label, rep_label), []))
            left = [day for day in alike if day not in by_day]
            of_quarters = {_quarter(day): day for day in left}
            known = {quarter for quarter, day in of_quarters.items() if bridge.offset(day, window).days}
            by_day |= {day: bridge for day in left if _quarter(day) in known}
    return dict(sorted(by_day.items()))


def spans_the_seasons(shared: Collection[date], days: Collection[date]) -> bool:
    """Whether the shared days lie so that the offset of all those days can be measured."""
    return all(len(_near(shared, quarter)) >= FEWEST_DAYS for quarter in set(map(_quarter, days)))


def offsets_in_words(by_day: Mapping[date, Bridge], window: Grid) -> str:
    by_bridge = _grouped(by_day, list(by_day))
    sizes = [f"{bridge.name} {bridge.in_words(days, window)}" for bridge, days in by_bridge.items()]
    return "; ".join(sizes)


def _grouped(labels: Mapping[date, Any], days: Sequence[date]) -> dict[Any, list[date]]:
    groups = defaultdict(list)
    for day in days:
        groups[labels[day]].append(day)
    return dict(groups)


def _near(days: Collection[date], quarter: int) -> list[date]:
    return [day for day in days if _distance(day, quarter) <= _FARTHEST]


def _distance(day: date, quarter: int) -> int:
    """From the quarter's middle, in whichever year."""
    return abs((day.timetuple().tm_yday - (45 + 91 * quarter) + 182) % 365 - 182)


def _quarter(day: date) -> int:
    return (day.month - 1) // 3
