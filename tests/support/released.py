"""A store as version 0.1.0 made it, from simulated granules. Its file must never be made again.

It has a calibration of 21 to 26 May 2024 from MODIS-Aqua and VIIRS-NOAA20, and two DT days made with it.
"""

import tarfile
from datetime import date
from pathlib import Path

from medoc.archive.migration import migrate_store
from medoc.grid import Box, Grid
from medoc.storage.store import Store

GRID = Grid.covering(Box(18, 35, 18.2, 35.15))
CALIBRATION = "51340b07f652cc2a"
DAYS = [date(2024, 5, 24), date(2024, 5, 25)]
SENSORS = ["MODIS-Aqua", "VIIRS-NOAA20"]


def released_store(folder, migrated=False):
    """Only once it is migrated can it be written to."""
    with tarfile.open(Path(__file__).with_name("calibrated_format_1.tar.xz")) as packed:
        packed.extractall(folder / "store", filter="data")
    if migrated:
        migrate_store(Store(folder / "store"))
    return folder / "store"


def unpack_into(store, packed_store):
    """Put a frozen store in a folder or a bucket."""
    with tarfile.open(packed_store) as packed:
        for member in filter(tarfile.TarInfo.isfile, packed):
            Store(store).write(member.name.removeprefix("./"), packed.extractfile(member).read())
