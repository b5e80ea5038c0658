"""What checksums and waiting for the disk cost when a day of the whole basin is published and checked.

It publishes the first day of a store, by default that of `make demo`, ten times over in a new one, and adds
up the time inside those calls. Threads overlap, so the sum is an upper bound.

    python benchmarks/durability.py [STORE]
"""

import sys
import tempfile
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

import numpy as np
from numcodecs.checksum32 import CRC32C

from medoc.archive import record as records
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.published import Published
from medoc.storage import folder as folders
from medoc.variables import CORE_VARIABLES

DAYS = 10
seconds = Counter()


def timed(what, function):
    def call(*arguments):
        started = time.perf_counter()
        result = function(*arguments)
        seconds[what] += time.perf_counter() - started
        return result

    return call


def main(store="demo/store"):
    source = HeldDays(store)
    record = source.provenance(min(source.modes))
    maps = Published(source).read_day(record.date, [*CORE_VARIABLES, "CHL_UNCERTAINTY"])
    index = np.flatnonzero(np.isfinite(maps["RRS443"]))
    values = {name: cells.ravel()[index] for name, cells in maps.items()}

    CRC32C.checksum = staticmethod(timed("Checksums", CRC32C.checksum))
    records.digest = timed("Checksums", records.digest)
    folders.in_parallel = timed("Waiting for the disk", folders.in_parallel)
    # Beside the store, since the system's temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=Path(store).parent) as folder:
        archive = Archive(folder)
        archive.ensure(source.grid)
        for offset in range(DAYS):
            day = record.model_copy(update={"date": record.date + timedelta(offset)})
            timed("Publishing", archive.write_day)(day, index, values)
            timed("Reading back", Published(HeldDays(folder)).read_day)(day.date, CORE_VARIABLES)
    print("| | Seconds a day |\n|---|---|")
    for what, total in seconds.items():
        print(f"| {what} | {total / DAYS:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
