"""Level-3 days of a steady sea under changing clouds, written straight to an archive."""

from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.ndimage import gaussian_filter

from medoc.archive.archive import Archive
from medoc.grid import Grid
from medoc.records import DayRecord
from support.days import after, series_with

GRID = Grid(500, 1800, 40, 50)  # open water in the Ionian Sea


def observe(store, number, mode="DT", version=0, grid=GRID, clear=False):
    random = np.random.default_rng([number, version])
    eddies, cover = (
        gaussian_filter(one.normal(size=grid.shape), 4) for one in (np.random.default_rng(0), random)
    )
    chl = 10 ** (-1 + 2 * eddies + random.normal(0, 0.02, grid.shape))
    index = np.flatnonzero(clear | (cover > np.median(cover))).astype(np.int32)
    made_at = datetime(2024, 7, 1, tzinfo=UTC) + timedelta(hours=version)
    record = DayRecord(
        date=after(number), mode=mode, fingerprint="test", made_at=made_at, cells=len(index), simulated=True
    )
    archive = Archive(store, series_with(mode))
    archive.ensure(grid)
    values = {"CHL": chl.take(index).astype("f4"), "CHL_UNCERTAINTY": np.full(len(index), 0.25, "f4")}
    assert archive.write_day(record, index, values) is None
