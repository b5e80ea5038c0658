"""What summaries save and cost, on simulated years of a bay. Times are CPU times, and ratios in one run.

python benchmarks/summaries.py [--years 25] [--folder FOLDER]

The stores are kept in the folder, if one is given, and are used again by the next run.
"""

from datetime import UTC, date, datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from medoc.archive.archive import Archive, NewDay
from medoc.archive.water import note_water
from medoc.grid import Grid
from medoc.records import DayRecord

FIRST = date(2000, 1, 1)
BAY = Grid(500, 1800, 47, 89)


def build(store: Path, grid: Grid, days: int) -> None:
    """Log-normal chlorophyll with a season, which rises by 2 % a year, under bands of cloud."""
    random, made_at = np.random.default_rng(0), datetime(2025, 1, 1, tzinfo=UTC)
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    usual = np.exp(np.sin(column / 30) + np.cos(row / 20) - 2)

    def new_day(offset: int) -> NewDay[None]:
        is_clear = np.sin(column / 40 + row / 60 + random.uniform(0, 7)) > random.uniform(-1.8, 1.2)
        index = np.flatnonzero(is_clear).astype(np.int32)
        level = 0.5 * np.cos(offset / 58.13) + np.log(1.02) * offset / 365.25 + random.normal(0, 0.15)
        values = {
            "CHL": usual[index] * random.lognormal(level, 0.05, len(index)),
            "CHL_UNCERTAINTY": random.uniform(25, 35, len(index)),
            "SENSORMASK": np.ones(len(index), np.int32),
        }
        day = FIRST + timedelta(days=offset)
        record = DayRecord(date=day, mode="REP", fingerprint="", made_at=made_at, simulated=True)
        return NewDay(record, index, values)

    archive, new_days = Archive(str(store), "rep"), map(new_day, range(days))
    archive.ensure(grid)
    while batch := list(islice(new_days, min(512, 30_000_000 // grid.size))):
        archive.write_days(batch)
    note_water(str(store))  # as a run does
