"""Each cell's monthly values, read window by window, and the regions' means of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.means import percentile_maps, statistics
from medoc.access.progress import progress
from medoc.access.regions.region import Piece, Region, pieces_by_window
from medoc.answers.record import MonthlyRecord
from medoc.grid import Grid, overlap
from medoc.indicators.even_means import EvenMeans
from medoc.indicators.even_percentiles import EvenPercentiles
from medoc.indicators.tallies import percent_of
from medoc.variables import variable

_WINDOW_CELLS, _MONTHLY_VALUES_AT_ONCE = 6_000_000, 50_000_000


class CellMonths(NamedTuple):
    window: Grid
    pieces: list[Piece]
    inside: NDArray[np.bool_]  # the window's cells that are in any region
    values: NDArray[np.float32]  # (month, cell inside)
    # Only with their spread: the days behind each value, and each cell's squares about its months' terms.
    counts: NDArray[np.uint8]
    squares: NDArray[np.float64]

    def add_to(self, means: Sequence[EvenMeans], percentiles: Sequence[EvenPercentiles] = ()) -> None:
        """Each has one for each region."""
        places = np.cumsum(self.inside, dtype=np.int32).reshape(self.inside.shape) - 1
        for piece in self.pieces:
            areas = np.broadcast_to(piece.areas, piece.inside.shape)[piece.inside]
            cells = places[piece.rows, piece.columns][piece.inside]
            usual = means[piece.region].add(self.values, cells, areas)
            if percentiles:
                percentiles[piece.region].add(
                    self.values, self.counts, cells, usual, self.squares[cells].sum()
                )


def cell_months(
    record: MonthlyRecord,
    regions: Sequence[Region],
    statistic: str,
    bed: NDArray[np.bool_] | None,
    with_spread: bool = False,
) -> Iterator[CellMonths]:
    """The `bed`'s cells, on the store's grid, have no value."""
    [name], percent = record.chosen.names, percent_of(statistic)
    most_cells = min(_WINDOW_CELLS, _MONTHLY_VALUES_AT_ONCE // record.length)
    windows = list(pieces_by_window(regions, record.chosen.held, most_cells))
    readings = sum(len(month.days) for month in record.months) * (1 + (percent is not None))
    with progress("Trend", readings * sum(window.size for window, _ in windows)) as advance:
        for window, pieces in windows:
            part, inside = replace(record.chosen, grid=window), np.zeros(window.shape, bool)
            for piece in pieces:
                inside[piece.rows, piece.columns] |= piece.inside
            values = np.full((record.length, np.count_nonzero(inside)), np.nan, np.float32)
            counts, squares = (
                np.zeros(values.shape if with_spread else 0, np.uint8),
                np.zeros(values.shape[1]),
            )
            for place, month in zip(record.places, record.months, strict=True):
                maps = statistics(part, name, month, None, advance, arithmetic=statistic == "arithmetic_mean")
                if percent is not None:
                    maps = percentile_maps(part, name, month, {statistic: percent}, maps, advance)
                values[place] = maps["mean" if percent is None else statistic][inside]
                if with_spread:
                    counts[place] = maps["count"][inside]
                    squares += _squares(name, values[place], maps["std"][inside], counts[place])
            if bed is not None:
                lost = bed[overlap(record.chosen.held.grid, window)][inside]
                values[:, lost], squares[lost] = np.nan, 0
            yield CellMonths(window, pieces, inside, values, counts, squares)
            del values, counts  # before the next window's are made


def _squares(name: str, means: NDArray[Any], deviations: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    """Of a month's terms about their mean. They are logarithms where the variable departs by a factor."""
    if variable(name).geometric:
        deviations = np.log(deviations)
    elif variable(name).logarithmic:
        deviations = np.sqrt(np.log1p((deviations / np.where(means > 0, means, np.nan)) ** 2))
    return np.asarray(np.nan_to_num(deviations**2) * (counts - 1.0))
