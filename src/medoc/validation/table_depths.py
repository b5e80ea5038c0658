"""The depth of the sea bed under the rows of a table."""

import logging
from pathlib import Path

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.fields.amounts import read_amount
from medoc.insitu.fields.vocabulary import Kind
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.readers.depths import depths_at

log = logging.getLogger(__name__)

_BED = Kind("depth of the sea bed", "m", -11_000, 11_000)
# A plain `depth` is that of the sample.
_NAMES = (
    "depthtobed", "depthtobottom", "beddepth", "seabeddepth", "bottomdepth", "botdepth", "depthbottom",
    "seafloordepth", "waterdepth",
)  # fmt: skip


def table_depths(table: Table, column: str | None, depth_file: Path | None) -> Floats | None:
    """Metres, from the table's column, and else from the file; NaN where neither tells. None without both."""
    named = (name for name, label in table.labels.items() if label.stem in _NAMES)
    depths = None
    if column := column or next(named, None):
        depths = read_amount(table, column, _BED)
        depths[np.isin(depths, (0, -99, -999, -9999))] = np.nan
        if (depths < 0).any() and (depths > 0).any():
            raise UsageError(
                f"{table.source}: {column!r} has depths of both signs. Give metres below the surface, and "
                "leave the cell empty where there is none."
            )
        depths = np.abs(depths)
        log.info("%s: the depth of the sea bed is the column %r.", table.source, column)
    if depth_file and table.has_positions:
        charted = depths_at(depth_file, *table.positions())
        depths = charted if depths is None else np.where(np.isnan(depths), charted, depths)
    return depths
