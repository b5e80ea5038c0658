"""Make docs/images/dashboard.png from a simulated archive of two years.

Usage: dashboard_picture.py STORE PICTURE. A STORE that exists is shown as it is. Needs `chromium` on PATH.

The history is drawn at random, and only the newest day has maps. Every day is labelled simulated.
"""

import io
import math
import shutil
import socket
import sys
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.reports import write_report
from medoc.geography.masks import basin_mask, coverage
from medoc.monitoring.history import DRIFT_BANDS
from medoc.monitoring.observer import Observer
from medoc.planning.job import Job
from medoc.products import derive_products
from medoc.records import DayRecord, DayReport, RunReport
from medoc.sensors import COMMON_BANDS
from medoc.service.dashboard.app import create_app
from medoc.service.serve import serving
from medoc.settings import Settings
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.sea import mediterranean

# The share of the clear sea that each sensor sees, and its bias.
FLEET = {
    "MODIS-Aqua": (0.50, 0.0),
    "VIIRS-NOAA20": (0.66, 0.035),
    "VIIRS-NOAA21": (0.62, -0.02),
    "OLCI-A": (0.36, 0.07),
    "PACE": (0.44, -0.045),
}
DAYS, NRT_DAYS = 715, 38
MISSING_AGES, INCOMPLETE_AGES = {431, 432, 433}, {97, 254, 255, 256, 257, 590}
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def simulated_record(day: date, age: int, fingerprint: str, rng: np.random.Generator) -> DayRecord:
    summer = -math.cos(2 * math.pi * (day.timetuple().tm_yday - 20) / 365.25)
    clear = float(np.clip(rng.normal(0.64 + 0.22 * summer, 0.09), 0.05, 1))
    seen = {name: share * rng.uniform(0.8, 1.2) for name, (share, _) in FLEET.items()}
    gains = {name: 1 + bias + bias * 0.2 * summer + rng.normal(0, 0.008) for name, (_, bias) in FLEET.items()}
    granules = {name: int(rng.integers(5, 8)) for name in FLEET}
    return DayRecord(
        date=day,
        mode="NRT" if age <= NRT_DAYS else "DT",
        fingerprint=fingerprint,
        made_at=datetime.combine(day + timedelta(days=1), time(0, 30), UTC),
        complete=age not in INCOMPLETE_AGES,
        simulated=True,
        granules=sum(granules.values()),
        sensors=list(FLEET),
        coverage=clear * 0.93,
        sensor_coverage={name: clear * share for name, share in seen.items()},
        sensor_granules=granules,
        sensor_status=dict.fromkeys(FLEET, "observed"),
        differences={
            f"MODIS-Aqua/{name}": dict.fromkeys(DRIFT_BANDS, gains["MODIS-Aqua"] / gain - 1)
            for name, gain in list(gains.items())[1:]
        },
    )


def write_newest(job: Job, record: DayRecord) -> None:
    grid = job.grid
    index = np.flatnonzero(basin_mask(grid)).astype(np.int32)
    latitude = grid.latitudes[index // grid.columns].astype(np.float32)
    longitude = grid.longitudes[index % grid.columns].astype(np.float32)
    cloud = cloud_cover(1 - record.coverage, grid.box, datetime.combine(record.date, time(12), UTC), seed=0)
    clear = ~cloud(latitude, longitude)
    rrs = mediterranean(latitude[clear], longitude[clear], record.date, COMMON_BANDS)
    record.cells, record.coverage = int(clear.sum()), coverage(index[clear], grid)
    job.archive.write_day(record, index[clear], derive_products(rrs, job.settings))


def simulate_archive(settings: Settings) -> None:
    job, rng, now = Job.open("dt", settings), np.random.default_rng(1), clock.now()
    archive = Archive(job.store)
    archive.ensure(job.grid)
    for age in sorted(set(range(1, DAYS + 1)) - MISSING_AGES, reverse=True):
        record = simulated_record(now.date() - timedelta(days=age), age, job.fingerprint_with(()), rng)
        if age == 1:
            write_newest(job, record)
        else:
            archive.write_day(record, np.empty(0, np.int32), {})
    failure = "Simulated fault: the provider answered 503 five times. The next run fetches the granule."
    for flow, hours, errors in (("nrt", 50, [failure]), ("retention", 4, []), ("dt", 2, []), ("nrt", 1, [])):
        ended = now - timedelta(hours=hours)
        outcome = "failed" if errors else "expired" if flow == "retention" else "published"
        days = [DayReport(date=ended.date(), outcome=outcome, errors=errors)]
        write_report(job.store, RunReport(flow=flow, started_at=ended, finished_at=ended, days=days))


def photograph(settings: Settings, address: str, picture: str | Path, width: int, height: int) -> None:
    """Save the page that the service gives at this address."""
    app = create_app(Observer(settings, patience_seconds=120), "http://127.0.0.1:4200")
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serving(app, listener),
        sync_playwright() as driver,
    ):
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        port = listener.getsockname()[1]
        page.goto(f"http://127.0.0.1:{port}{address}", timeout=120_000, wait_until="networkidle")
        shot = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    shot.convert("RGB").save(picture, optimize=True)


def main(store: str, picture: str) -> None:
    # With a source folder, the dashboard asks for no credentials.
    settings = Settings(store=store, source=Path(store), sensors=tuple(FLEET))
    if not Path(store).exists():
        simulate_archive(settings)
    photograph(settings, "/", picture, 1280, 900)


if __name__ == "__main__":
    main(*sys.argv[1:])
