"""Copernicus Marine's multi-year reflectance: the two data sets that REP can be made from."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from medoc.geography.masks import basin_mask, land_for_maps
from medoc.grid import MEDITERRANEAN, ONE_KM, Box, Grid, Lattice
from medoc.sensors import COMMON_BANDS

SENSOR_MASK = "SENSORMASK"  # with the same bits as ours
UNKNOWN_VERSION = "unknown"  # of a file that does not tell its own
_CREDIT = "Generated using E.U. Copernicus Marine Service Information"


@dataclass(frozen=True)
class DataSet:
    name: str  # without a version
    product: str
    grid: Grid
    pixel_km: float
    wavelengths: tuple[float, ...]
    has_sensor_mask: bool

    @property
    def box(self) -> Box:
        return self.grid.box

    @property
    def bands(self) -> tuple[str, ...]:
        return tuple(f"RRS{nm:.0f}" for nm in self.wavelengths)

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.bands, SENSOR_MASK) if self.has_sensor_mask else self.bands

    def file_name(self, day: date) -> str:
        """That of the official daily file. It names the day in a provenance, wherever it was read."""
        return f"{day:%Y%m%d}_{self.name}.nc"

    def credit(self, doi: str = "") -> str:
        """The line that the licence asks of a derived product. Only the catalogue tells the DOI."""
        page = f"https://data.marine.copernicus.eu/product/{self.product}"
        return f"{_CREDIT}; {'https://doi.org/' + doi.removeprefix('https://doi.org/') if doi else page}"


DATA_SETS = {
    "mediterranean": DataSet(
        "cmems_obs-oc_med_bgc-reflectance_my_l3-multi-1km_P1D", "OCEANCOLOUR_MED_BGC_L3_MY_009_143",
        MEDITERRANEAN, 1, COMMON_BANDS, has_sensor_mask=True,
    ),
    "global": DataSet(
        "c3s_obs-oc_glo_bgc-reflectance_my_l3-multi-4km_P1D", "OCEANCOLOUR_GLO_BGC_L3_MY_009_107",
        Grid(0, 0, 4320, 8640, Lattice("4km", 1 / 24, 1 / 24, south=-90, west=-180)),
        4, (412.0, 443.0, 490.0, 510.0, 560.0, 665.0), has_sensor_mask=False,
    ),
}  # fmt: skip
BASIN, GLOBE = DATA_SETS.values()


def dataset_for(box: Box, choice: str | None = None) -> DataSet:
    """The one chosen. Else the Mediterranean's, if its grid holds the box and most of the sea is the basin's.

    That grid also spans parts of the Black Sea and of Biscay, which are other products' waters.
    """
    if choice:
        return DATA_SETS[choice]
    margin = 4 * ONE_KM.longitude_step  # a store's edge cells may reach past the box that was asked for
    west, south, east, north = BASIN.box
    if max(west - box.west, south - box.south, box.east - east, box.north - north) > margin:
        return GLOBE
    grid = Grid.covering(Box(box.west - margin, box.south - margin, box.east + margin, box.north + margin))
    basin, sea = basin_mask(grid), np.count_nonzero(~land_for_maps(grid))
    return BASIN if 2 * (0 if basin is None else np.count_nonzero(basin)) >= sea else GLOBE
