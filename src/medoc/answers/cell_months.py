"""Each cell's monthly values, read window by window, and the regions' means of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.means import percentile_maps, statistics
from medoc.access.progress import progress
from medoc.access.regions.region import Piece, Region, pieces_by_window
from medoc.answers.record import MonthlyRecord
from medoc.grid import Grid
from medoc.indicators.even_means import EvenMeans
from medoc.indicators.tallies import percent_of

_WINDOW_CELLS, _MONTHLY_VALUES_AT_ONCE = 6_000_000, 50_000_000


class CellMonths(NamedTuple):
    window: Grid
    pieces: list[Piece]
    inside: NDArray[np.bool_]  # the window's cells that are in any region
    values: NDArray[np.float32]  # (month, cell inside)

    def add_to(self, means: Sequence[EvenMeans]) -> None:
        """`means` has one for each region."""
        places = np.cumsum(self.inside, dtype=np.int32).reshape(self.inside.shape) - 1
        for piece in self.pieces:
            areas = np.broadcast_to(piece.areas, piece.inside.shape)[piece.inside]
            means[piece.region].add(self.values, places[piece.rows, piece.columns][piece.inside], areas)


def cell_months(record: MonthlyRecord, regions: Sequence[Region], statistic: str) -> Iterator[CellMonths]:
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
            for place, month in zip(record.places, record.months, strict=True):
                maps = statistics(part, name, month, None, advance, arithmetic=statistic == "arithmetic_mean")
                if percent is not None:
                    maps = percentile_maps(part, name, month, {statistic: percent}, maps, advance)
                values[place] = maps["mean" if percent is None else statistic][inside]
            yield CellMonths(window, pieces, inside, values)
            del values  # before the next window's are made
