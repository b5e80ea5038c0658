"""A store as version 0.2.0 (c870baa) made it from simulated granules. Its file must never be made again.

Its commands, in order: calibrate 21 to 26 May 2024; run dt 24 to 26 May; run nrt 27 May; run dt 22 May,
which moved the axis; run rep 1 May 2005 from OC-CCI 6.0; withdraw 25 May; gapfill; verify. Beside the store
are the values and the provenance that the same version read from it.
"""

import json
import tarfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from medoc.grid import Box, Grid

GRID = Grid.covering(Box(18, 35, 18.2, 35.15))
CALIBRATION = "b093a4aeb642453c"
SENSORS = ["MODIS-Aqua", "VIIRS-NOAA20"]
WITHDRAWN = date(2024, 5, 25)
ZARRS = {"rolling": "l3.zarr", "rep": "rep.zarr", "gapfree": "l4.zarr", "gapfree-rep": "l4-rep.zarr"}


@dataclass
class FrozenStore:
    store: Path

    def values(self, subject):
        """Arrays by name, of a series, of the "withdrawn" day or of the exported "calibration"."""
        with np.load(self.store.with_name("expected") / "values.npz") as file:
            return {key.partition("/")[2]: file[key] for key in file if key.startswith(f"{subject}/")}

    def provenance(self, series):
        """Each day's, as JSON, by its ISO date."""
        return json.loads((self.store.with_name("expected") / "provenance.json").read_text())[series]


def format_2_store(folder):
    with tarfile.open(Path(__file__).with_name("format_2.tar.xz")) as packed:
        packed.extractall(folder, filter="data")
    return FrozenStore(folder / "store")
