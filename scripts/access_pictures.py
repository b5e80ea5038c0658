"""The pictures of docs/data/access.md, and the explorer's, from two simulated months. Needs `chromium`."""

import tempfile
from datetime import UTC, date, datetime, time
from pathlib import Path

import numpy as np
from dashboard_picture import photograph
from PIL import Image

import medoc
from medoc.archive.archive import Archive
from medoc.dates import days_between
from medoc.geography.masks import coverage, land_for_maps
from medoc.grid import Box, Grid
from medoc.products import derive_products, places_of
from medoc.records import DayRecord
from medoc.settings import Settings
from medoc.simulator.scene import REALISTIC

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
GRID = Grid.covering(Box(2.5, 41, 11, 44.6))
OUTAGE = days_between(date(2024, 4, 17), date(2024, 4, 19))
BOUSSOLE = {"longitude": 7.9, "latitude": 43.367}


def write_day(archive: Archive, day: date) -> None:
    noon = datetime.combine(day, time(12), UTC)
    longitude, latitude = np.array(np.meshgrid(GRID.longitudes, GRID.latitudes), np.float32)
    cloudy = REALISTIC.cloud_mask(GRID.box, noon)(latitude, longitude)
    index = np.flatnonzero(~cloudy & ~land_for_maps(GRID)).astype(np.int32)
    rrs = REALISTIC.truth(GRID, day).reshape(6, -1)[:, index]
    mode = "DT" if day < date(2024, 5, 22) else "NRT"
    record = DayRecord(date=day, mode=mode, fingerprint="", made_at=noon, simulated=True, cells=len(index))
    record.coverage = coverage(index, GRID)
    archive.write_day(record, index, derive_products(rrs, Settings(), places_of(index, GRID)))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(f"{folder}/store")
        archive.ensure(GRID)
        for day in days_between(date(2024, 4, 1), date(2024, 5, 31)):
            if day not in OUTAGE:
                write_day(archive, day)
        for name, options in {
            "monthly-map": {"date": "2024-05"},
            "time-series": BOUSSOLE,
            "spectrum": BOUSSOLE | {"spectrum": True, "date": "2024-05"},
        }.items():
            path = medoc.plot(
                IMAGES / f"{name}.png", store=f"{folder}/store", dpi=110, overwrite=True, **options
            )
            Image.open(path).convert("RGB").save(path, optimize=True)
        explorer = "/explore?date=2024-05-25&view=42.7,6.7,7&point={latitude},{longitude}".format(**BOUSSOLE)
        photograph(Settings(store=f"{folder}/store"), explorer, IMAGES / "explorer.png", 1100, 690)


if __name__ == "__main__":
    main()
