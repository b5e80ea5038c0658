"""Years of days, written in one commit."""

from datetime import UTC, datetime

import numpy as np

from medoc.archive.archive import Archive, NewDay
from medoc.records import DayRecord
from support.days import series_with


def put_days(store, grid, maps_by_day, mode="REP", **fields):
    """Each day has a map of CHL, and may have one of QUALITY."""
    archive, days = Archive(str(store), series_with(mode)), []
    archive.ensure(grid)
    for day, maps in maps_by_day.items():
        chl = np.broadcast_to(maps["CHL"], grid.shape).astype("float32")
        index = np.flatnonzero(~np.isnan(chl)).astype(np.int32)
        record = DayRecord(
            date=day, mode=mode, fingerprint="f00d", made_at=datetime(2025, 1, 1, tzinfo=UTC),
            cells=len(index), sensors=["MODIS-Aqua"], **fields,
        )  # fmt: skip
        days.append(NewDay(record, index, maps | {"CHL": chl.ravel()[index]}))
    assert not archive.write_days(days)
