"""What looking at the archive, and adding a day, cost on S3 with 10 days held and with 730.

The grid is small, so the figures are those of the book-keeping. Each day has the 13 core variables and a
summary of a real day's size. Each operation starts with a new client, as a run does. A relay in front of a
SeaweedFS server on loopback counts the requests.

    python benchmarks/archive_scale.py [--days 730]
"""

import argparse
import itertools
import os
import random
import sys
import tempfile
import time
from pathlib import Path

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.settings.archive import ArchiveSettings
from medoc.storage.objects import in_parallel
from medoc.storage.store import Store
from medoc.variables import CORE_VARIABLES, RRS_VARIABLES

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.days import after, put_day
from support.s3 import BUCKET, running_s3
from support.s3_gateway import gateway_to

SENSORS = ("MODIS-Aqua", "VIIRS-SNPP", "VIIRS-NOAA20", "OLCI-A", "OLCI-B")
_clients = itertools.count()


def add_day(store, offset):
    draw = random.Random(offset)
    differences = {
        "/".join(pair): {band: round(draw.gauss(0, 0.05), 4) for band in RRS_VARIABLES}
        for pair in itertools.combinations(SENSORS, 2)
    }
    coverage = {sensor: draw.random() for sensor in SENSORS}
    put_day(store, after(offset), names=CORE_VARIABLES, differences=differences, sensor_coverage=coverage)


def idle_run(store):
    held = HeldDays(store, "rolling")
    return Archive(store).repair(), held.summaries, held.expired


def measure(gateway, action):
    # Clients are kept until an AWS_* variable changes.
    os.environ["AWS_SDK_UA_APP_ID"] = f"benchmark-{next(_clients)}"
    gateway.requests.clear()
    started = time.process_time()
    action()
    seconds = time.process_time() - started
    reads = sum(request.method in ("GET", "HEAD") for request in gateway.requests)
    received, sent = (
        sum(getattr(one, way) for one in gateway.requests) / 1e3 for way in ("received", "sent")
    )
    return f"{reads} | {len(gateway.requests) - reads} | {received:.0f} | {sent:.0f} | {seconds:.2f}"


def compare(gateway, folder, days):
    """The archive is built on disk, which is quicker, and uploaded. Both sizes end on the same date."""
    local, store = Store(f"{folder}/{days}"), f"s3://{BUCKET}/{days}"
    for offset in range(-days, 0):
        add_day(local, offset)
    apply_retention(local, ArchiveSettings(retention_days=0, history_days=0), after(0))
    os.environ["AWS_ENDPOINT_URL"] = f"http://{gateway.target}"
    in_parallel(lambda entry: Store(store).write(entry.key, local.read(entry.key)), local.list())
    os.environ["AWS_ENDPOINT_URL"] = gateway.url
    settings = ArchiveSettings(retention_days=days, history_days=0)
    return {
        "Every day's summary, for `status`": measure(gateway, lambda: HeldDays(store).summaries),
        "Repair and planning, with nothing to do": measure(gateway, lambda: idle_run(store)),
        "Adding a day": measure(gateway, lambda: add_day(store, 0)),
        "Retention of one day": measure(gateway, lambda: apply_retention(store, settings, after(0))),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=730)
    sizes = (10, parser.parse_args().days)
    with (
        tempfile.TemporaryDirectory() as data,
        tempfile.TemporaryDirectory() as folder,
        running_s3(data) as variables,
        gateway_to(variables["AWS_ENDPOINT_URL"]) as gateway,
    ):
        os.environ.update(variables)
        results = {days: compare(gateway, folder, days) for days in sizes}
    print("| Operation | Days held | Reads | Writes | kB read | kB written | CPU s |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for operation, days in itertools.product(results[10], sizes):
        print(f"| {operation} | {days} | {results[days][operation]} |")


if __name__ == "__main__":
    main()
