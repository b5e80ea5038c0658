"""Fetch and read the files of outside grids, and make a day's map of each on our grid."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from medoc.geography.coarse_maps import CoarseMap
from medoc.geography.masks import inland_mask
from medoc.granules import Granule
from medoc.planning.job import SeriesJob
from medoc.providers.download import fetch
from medoc.providers.grid_files import key_of
from medoc.providers.logins import Logins
from medoc.readers.outside_grid import read_outside_grid
from medoc.series import OutsideGrid


class OutsideMaps:
    """Serves a batch's days in order, and reads a file once for all the days that draw on it."""

    def __init__(self, job: SeriesJob) -> None:
        self._job, self._logins = job, Logins(job.run)
        self._read: dict[Granule, CoarseMap] = {}

    def of_day(self, files: Mapping[str, Granule]) -> tuple[dict[str, NDArray[np.float32]], bool]:
        """The maps by their grids' names, and whether any is simulated. A file that fails raises."""
        self._read = {file: coarse for file, coarse in self._read.items() if file in files.values()}
        whole = {outside: self._whole(outside, files) for outside in self._job.series.grids}
        maps = {outside.name: self._on_our_grid(outside, coarse) for outside, coarse in whole.items()}
        return maps, any(coarse.simulated for coarse in whole.values())

    def _on_our_grid(self, outside: OutsideGrid, coarse: CoarseMap) -> NDArray[np.float32]:
        centres = self._job.grid.latitudes, self._job.grid.longitudes
        values = coarse.reaching(outside.reach_km).at(*centres)
        if outside.of_the_water:
            np.copyto(values, coarse.of_lakes().at(*centres), where=inland_mask(self._job.grid))
        return values

    def _whole(self, outside: OutsideGrid, files: Mapping[str, Granule]) -> CoarseMap:
        coarse = self._map(outside, files[outside.name])
        for away in range(1, outside.nearby_days + 1):
            if np.isnan(coarse.values).any():
                keys = key_of(outside, -away), key_of(outside, away)
                coarse = coarse.filled_from([self._map(outside, files[key]) for key in keys if key in files])
        return coarse

    def _map(self, outside: OutsideGrid, file: Granule) -> CoarseMap:
        if file not in self._read:
            job = self._job
            with fetch(file, job.grid.box, job.settings, self._logins) as path:
                self._read[file] = read_outside_grid(path, outside, file.day, job.grid)
        return self._read[file]
