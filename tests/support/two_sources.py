"""A store whose rolling archive reads above its REP, by a known map."""

from datetime import UTC, datetime

import numpy as np

from medoc.archive.archive import Archive, NewDay
from medoc.grid import Grid
from medoc.records import DayRecord
from medoc.series import REPROCESSED, ROLLING

BAY = Grid(500, 1800, 6, 20)
# The rolling archive over REP: 1.3 in the west, and 1.1 in the east.
FACTOR = np.where(np.arange(BAY.columns) < 10, 1.3, 1.1) * np.ones(BAY.shape)


def put_days(store, mode, maps, grid=BAY, fingerprint="f00d", **fields):
    """`maps` has the chlorophyll of each day, and `fields` more of their records. They go in one commit."""
    archive, days = Archive(str(store), REPROCESSED if mode == "REP" else ROLLING), []
    archive.ensure(grid)
    for day, values in maps.items():
        values = np.broadcast_to(values, grid.shape).astype(np.float32).ravel()
        index = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        record = DayRecord(
            date=day, mode=mode, fingerprint=fingerprint, made_at=datetime(2025, 1, 1, tzinfo=UTC),
            cells=len(index), sensors=["MODIS-Aqua"], simulated=True,
        ).model_copy(update=fields)  # fmt: skip
        days.append(NewDay(record, index, {"CHL": values[index]}))
    assert not any(archive.write_days(days).values())
