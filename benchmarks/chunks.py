"""Compare chunk and shard shapes on S3: what a day's map, and a year at a point, cost a reader.

One simulated Mediterranean day, with real land, 40 % cloud and 2 % noise, goes to a SeaweedFS server on
loopback, behind a relay that counts. The point is clear on every day of the year, which is the worst case.

    python benchmarks/chunks.py [--days 365] [--only-chosen]
"""

import argparse
import os
import sys
import tempfile
import time
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from medoc.archive.archive import Archive
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.layout import Layout, ensure_layout
from medoc.archive.published import Published
from medoc.geography.masks import basin_mask
from medoc.grid import MEDITERRANEAN as GRID
from medoc.products import derive_products
from medoc.records import DayRecord
from medoc.sensors import COMMON_BANDS
from medoc.settings.products import ProductSettings
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.sea import mediterranean
from medoc.storage.store import Store

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.s3 import BUCKET, running_s3
from support.s3_gateway import gateway_to

FIRST = date(2024, 1, 1)
CHOSEN = Layout.choose(GRID)
LAYOUTS = {
    "one chunk, no shards": Layout.choose(GRID, GRID.shape),
    "256 × 256, no shards": Layout.choose(GRID, (256, 256), largest_shard=(256, 256)),
    **{f"{side} × {side} in a shard": Layout.choose(GRID, (side, side)) for side in (512, 256, 128)},
}


def simulated_day():
    index = np.flatnonzero(basin_mask(GRID)).astype(np.int32)
    latitude, longitude = GRID.latitudes[index // GRID.columns], GRID.longitudes[index % GRID.columns]
    clear = ~cloud_cover(0.4, GRID.box, datetime(2024, 1, 1, tzinfo=UTC), 0)(latitude, longitude)
    rrs = mediterranean(latitude[clear], longitude[clear], FIRST, COMMON_BANDS)
    rrs *= 1 + 0.02 * np.random.default_rng(0).standard_normal(rrs.shape, np.float32)
    values = derive_products(rrs.astype(np.float32), ProductSettings())
    sensors = 2 + 32 * cloud_cover(0.5, GRID.box, datetime(2024, 1, 2, tzinfo=UTC), 1)(latitude, longitude)
    return index[clear], values | {"SENSORMASK": sensors[clear].astype(np.int32)}


def write(store, layout, offset, index, values):
    ensure_layout(Store(store), layout)
    day = FIRST + timedelta(days=offset)
    record = DayRecord(date=day, mode="DT", fingerprint="", made_at=datetime.now(UTC), simulated=True)
    Archive(store).write_day(record, index, values)


def fill_year(store, layout, days, index, chlorophyll, point):
    """After the first day only the point's own chunk is written, since a reader fetches no other."""
    rows, columns = np.divmod(index, GRID.columns)
    near = (rows // layout.chunk[0] == point[0] // layout.chunk[0]) & (
        columns // layout.chunk[1] == point[1] // layout.chunk[1]
    )
    for offset in range(1, days):
        write(store, layout, offset, index[near], {"CHL": chlorophyll[near]})


def cost(gateway, selection):
    gateway.requests.clear()
    started = time.process_time()
    assert np.isfinite(selection.values).any()
    seconds = time.process_time() - started
    received = sum(request.received for request in gateway.requests)
    return len(gateway.requests), received / 1e6, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365, help="days written; fewer are scaled to a year")
    parser.add_argument("--only-chosen", action="store_true")
    options = parser.parse_args()
    index, values = simulated_day()
    # The clear cell whose surroundings are clearest, and so cost most.
    rows, columns = np.divmod(index, GRID.columns)
    tile = rows // 256 * 100 + columns // 256
    fullest = index[tile == np.bincount(tile).argmax()]
    point = divmod(int(fullest[len(fullest) // 2 + 64]), GRID.columns)
    print(f"{len(index):,} cells and {len(values)} variables; {options.days} days at the point\n")
    print("| Chunks | A day | Reader | Map: requests | MB | CPU s | Year at a point: requests | MB |")
    print("|---|--:|---|--:|--:|--:|--:|--:|")

    with (
        tempfile.TemporaryDirectory() as folder,
        running_s3(folder) as variables,
        gateway_to(variables["AWS_ENDPOINT_URL"]) as gateway,
    ):
        for number, (name, layout) in enumerate(LAYOUTS.items()):
            if options.only_chosen and layout != CHOSEN:
                continue
            os.environ.update(variables)
            store = f"s3://{BUCKET}/{number}"
            write(store, layout, 0, index, values)
            size = sum(entry.size for entry in Store(store).list("l3.zarr/")) / 1e6
            fill_year(store, layout, options.days, index, values["CHL"], point)
            plain = partial(xr.open_zarr, f"{store}/l3.zarr")
            readers = {
                "`open_archive`": partial(open_archive, store),
                "`open_zarr`, `chunks=None`": partial(plain, chunks=None),
                "`open_zarr`, Dask": plain,
            }
            os.environ["AWS_ENDPOINT_URL"] = gateway.url
            for reader, opened in readers.items():
                requests, megabytes, seconds = cost(gateway, opened().CHL.sel(time=str(FIRST)))
                series = opened().CHL.sel(time=slice(str(FIRST), None))[:, point[0], point[1]]
                year = np.array(cost(gateway, series)) * 365 / options.days
                print(
                    f"| {name}{' (chosen)' * (layout == CHOSEN)} | {size:.1f} MB | {reader} | {requests} | "
                    f"{megabytes:.2f} | {seconds:.2f} | {year[0]:.0f} | {year[1]:.1f} |",
                    flush=True,
                )

        started = time.process_time()
        write(f"{folder}/on-disk", CHOSEN, 0, index, values)
        written = time.process_time()
        Published(HeldDays(f"{folder}/on-disk")).read_day(FIRST, values)
        print(f"\nOn disk, in CPU time: writing the day {written - started:.2f} s, ", end="")
        print(f"reading it all back {time.process_time() - written:.2f} s")


if __name__ == "__main__":
    main()
