"""Copernicus Marine's own client reads the simulated service, and we read the files that it writes."""

import json
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from medoc.copernicus import BASIN, GLOBE
from medoc.grid import Box, Grid
from medoc.providers.catalogue import search
from medoc.providers.copernicus.days import read_days
from medoc.providers.folder import list_folder
from medoc.readers.copernicus import contents_of
from medoc.settings import Settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.provider import LocalProvider
from medoc.simulator.scene import Scene

pytestmark = pytest.mark.system
FIRST, LAST = date(2005, 5, 1), date(2005, 5, 4)
ATLANTIC = Box(-74.5, 37.0, -74.0, 37.4)


def test_the_toolbox_and_medoc_get_the_same_days(tmp_path):
    cases = {
        "by-day": (BASIN, SMALL_BOX, {"service": "arco-geo-series"}),
        "by-tile": (BASIN, SMALL_BOX, {"service": "arco-time-series", "output_filename": "my bay.nc"}),
        "netcdf3": (BASIN, SMALL_BOX, {"netcdf3_compatible": True, "output_filename": "old.nc"}),
        "global": (
            GLOBE,
            ATLANTIC,
            {"coordinates_selection_method": "outside", "netcdf_compression_level": 1},
        ),
    }
    edges = ("minimum_longitude", "minimum_latitude", "maximum_longitude", "maximum_latitude")
    requests = [
        {"dataset_id": dataset.name, "output_directory": str(tmp_path / name), **more}
        | dict(zip(edges, box, strict=True))
        for name, (dataset, box, more) in cases.items()
    ]
    with LocalProvider(latency=0.01) as provider:
        for box in (SMALL_BOX, ATLANTIC):
            provider.copernicus.offer(box, FIRST, LAST, Scene(cloud=0.4)).chunks["geoChunked"] = (3, 16, 16)
        command = ["-m", "support.copernicus_toolbox", provider.url("copernicus"), json.dumps(requests)]
        done = subprocess.run(
            [sys.executable, *command],
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        for layout in ("timeChunked", "geoChunked"):
            assert any(f"{layout}.zarr/RRS443/0." in request.path for request in provider.requests)

        settings = Settings(**provider.settings().model_dump())
        for name, (_, box, _) in cases.items():
            grid, listing = Grid.covering(box), list_folder(tmp_path / name)
            served = search("Copernicus", FIRST, LAST, grid.box, False, settings)
            assert ([granule.day.day for granule in listing.granules], listing.warnings) == ([1, 2, 3, 4], [])
            assert "2023-11-01" in contents_of(Path(listing.granules[0].location)).marks
            ours, theirs = (list(read_days(days, grid, settings)) for days in (served, listing.granules))
            for own, other in zip(ours, theirs, strict=True):
                assert 0 < len(own.cells) < grid.size and not other.hole
                assert np.array_equal(own.cells.index, other.cells.index)
                assert np.array_equal(own.cells.values, other.cells.values)
                assert np.array_equal(own.sensor_mask, other.sensor_mask)
