"""Fetch and read a batch of OC-CCI's days, each of which is a file."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from medoc.errors import MedocError
from medoc.granules import Granule
from medoc.grid import Grid
from medoc.providers.download import fetch
from medoc.readers.gridded import GriddedDay
from medoc.readers.occci import read_occci
from medoc.settings import Settings
from medoc.steps.prepare import checksum_for


def read_days(
    granules: Sequence[Granule], grid: Grid, settings: Settings
) -> Iterator[GriddedDay | MedocError]:
    def read(granule: Granule) -> GriddedDay | MedocError:
        try:
            with fetch(granule, grid.box, settings) as path:
                checksum = checksum_for(granule, path)
                return replace(read_occci(path, grid, settings.reject_negative), checksum=checksum)
        except MedocError as error:
            return error

    with ThreadPoolExecutor(settings.download_connections) as downloads:
        yield from downloads.map(read, granules)
