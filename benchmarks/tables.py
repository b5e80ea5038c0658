"""The time and memory that `stats` and `matchup` take as a table grows, each in a fresh process.

The rows are random: a station, time, position and four numbers, against one simulated full-size day.

    python benchmarks/tables.py [ROWS ...]
"""

import os
import subprocess
import sys
import tempfile
from datetime import UTC, date, datetime
from multiprocessing import get_context
from pathlib import Path

DAY = date(2024, 5, 25)


def prepare(folder, sizes):
    import numpy as np
    import pandas as pd

    from medoc.archive.archive import Archive
    from medoc.grid import MEDITERRANEAN
    from medoc.output_files import OutputFile
    from medoc.records import DayRecord

    random, archive = np.random.default_rng(0), Archive(str(folder / "store"))
    archive.ensure(MEDITERRANEAN)
    record = DayRecord(date=DAY, mode="DT", fingerprint="", made_at=datetime.now(UTC), simulated=True)
    chl = random.lognormal(-2, 0.1, MEDITERRANEAN.size).astype(np.float32)
    archive.write_day(record, np.arange(MEDITERRANEAN.size, dtype=np.int32), {"CHL": chl})
    for rows in sizes:
        columns = {
            "station": np.arange(rows),
            "time": np.datetime64(DAY, "s") + random.integers(86400, size=rows),
            "lat": random.uniform(30, 46, rows),
            "lon": random.uniform(-6, 36, rows),
        }
        numbers = {name: random.lognormal(-2, 1, rows) for name in ("chl", "estimate", "depth", "wind")}
        OutputFile(folder / f"{rows}.csv", overwrite=True).write_table(pd.DataFrame(columns | numbers), 7)


def measure(*arguments):
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-m", "medoc", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    sizes = [int(rows) for rows in sys.argv[1:]] or [10_000, 100_000, 1_000_000]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Apart, since a child's peak memory starts from its parent's.
        maker = get_context("spawn").Process(target=prepare, args=(folder, sizes))
        maker.start()
        maker.join()
        print("| Rows | `stats --log` | `matchup` |\n|---|---|---|")
        for rows in sizes:
            table = folder / f"{rows}.csv"
            costs = (
                measure("stats", table, "--x", "chl", "--y", "estimate", "--log"),
                measure("matchup", table, "--store", folder / "store"),
            )
            print(f"| {rows:,} |", *(f"{seconds:.1f} s, {peak:.0f} MB |" for seconds, peak in costs))
