"""The three kinds of piece, and the order of their parts. `upkeep` packs them, and `shelf` unpacks them."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.archive.layout import blocks
from medoc.archive.month_means import MonthMeans
from medoc.archive.summaries.pieces import root_of
from medoc.archive.summaries.tiles import Patch, packed_tiles
from medoc.dates import day_of, slot_of
from medoc.series import Series

# In a copy along time, a part is this many days of a tile. A tile's parts lie together, for one request.
DAYS_IN_A_PART, DAYS_TILE = 64, 16
# In a piece of means, a part is one month of a tile. A month's parts lie together.
MEANS_TILE = 64


def list_folder(series: Series) -> str:
    """Its pieces have one part: each day's `DaySummary`, as the record has it."""
    return f"{root_of(series)}/list"


def days_folder(series: Series, name: str, patch: Patch) -> str:
    return f"{root_of(series)}/days/{name}/{patch.block}"


def means_folder(series: Series, name: str, patch: Patch) -> str:
    return f"{root_of(series)}/means/{name}/{patch.block}"


def parts_of_a_tile(span: range) -> int:
    return blocks(len(span), DAYS_IN_A_PART)


def packed_days(maps: NDArray[Any]) -> list[bytes]:
    firsts = range(0, len(maps), DAYS_IN_A_PART)
    by_time = [packed_tiles(maps[first : first + DAYS_IN_A_PART], DAYS_TILE) for first in firsts]
    return [part for of_tile in zip(*by_time, strict=True) for part in of_tile]


def month_of(slot: int) -> range:
    """The slots of its month, from the first slot that there is."""
    first = day_of(slot).replace(day=1)
    following = (first + timedelta(days=31)).replace(day=1)
    return range(max(slot_of(first), 0), slot_of(following))


def months_in(span: range) -> list[range]:
    months = [month_of(span.start)]
    while months[-1].stop < span.stop:
        months.append(month_of(months[-1].stop))
    return months


def place_of_month(day: date, span: range) -> int:
    first = day_of(span.start)
    return 12 * (day.year - first.year) + day.month - first.month


def packed_means(months: Iterable[MonthMeans]) -> list[bytes]:
    layers = (
        np.stack([month.seen, month.mean.view(np.uint32), month.variance.view(np.uint32)]) for month in months
    )
    return [part for of_month in layers for part in packed_tiles(of_month, MEANS_TILE)]


def means_in(layers: NDArray[np.uint32]) -> MonthMeans:
    return MonthMeans(layers[0], layers[1].view(np.float32), layers[2].view(np.float32))
