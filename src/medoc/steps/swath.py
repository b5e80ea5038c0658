"""One granule, from its file to clean Rrs on the grid at the sensor's own bands."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from medoc.cells import Cells
from medoc.geography.masks import land_for_maps
from medoc.granules import Granule
from medoc.grid import Grid
from medoc.quality import Flags, Quality
from medoc.readers.cutout import Pixels, read_water
from medoc.readers.producers import open_level2
from medoc.sensors import SENSORS, Sensor
from medoc.settings.swath import SwathSettings
from medoc.swath.bow_tie import Zone, deletion_zones, fill_bow_tie
from medoc.swath.destriping import Destriping, destripe
from medoc.swath.gridding import Reasons, grid_average, grid_average_or_nearest, grid_nearest, is_fine
from medoc.swath.pixel_sizes import PixelSizes, measure_pixel_sizes
from medoc.swath.pixels import CLEAR, screen_spectra
from medoc.swath.specks import drop_isolated, fill_holes


@dataclass
class GriddedSwath:
    """A granule's clean cells, and what was done to get them. Each step adds its part."""

    cells: Cells  # Rrs in sr-1 at the sensor's bands
    flags: Flags  # the bits of QUALITY that the granule tells, for each of the grid's cells
    in_region: bool  # whether any pixel, clear or not, lies on the grid
    version: str
    brdf_corrected: bool | None
    simulated: bool
    counts: dict[str, int]  # pixels in and near the region that each step rejected or filled
    steps: list[str]  # that ran, in order

    def did(self, step: str, **counts: int) -> None:
        self.steps.append(step)
        self.counts.update(counts)


def prepare_granule(path: Path, granule: Granule, grid: Grid, settings: SwathSettings) -> GriddedSwath:
    """Read, clean and grid a granule (Volpe et al. 2019, section 2.2.1), or raise GranuleError."""
    sensor, flags = SENSORS[granule.sensor], np.zeros(grid.size, np.uint16)

    def note_reasons(rest: Pixels) -> None:
        _grid(rest, measure_pixel_sizes(rest.state, rest.latitude, rest.longitude), grid, settings, flags)

    with open_level2(path, granule) as level2:
        sighting = read_water(level2, grid.box, settings, note_reasons)
    swath = GriddedSwath(
        cells=Cells.empty(len(sensor.bands)),
        flags=flags,
        in_region=sighting.in_region,
        version=level2.version,
        brdf_corrected=level2.brdf_corrected,
        simulated=level2.simulated,
        counts={"pixels": sighting.pixels, "flagged": sighting.flagged, "unlocated": sighting.unlocated},
        steps=["flags"] if level2.flags else [],
    )
    if water := sighting.water:
        # Before the bow-tie is filled, whose rows are closer than true ones.
        sizes = measure_pixel_sizes(water.state, water.latitude, water.longitude)
        _clean(water, sensor, settings, swath)
        swath.cells, method = _grid(water, sizes, grid, settings, flags)
        swath.did(method)
        swath.in_region = swath.in_region or len(swath.cells) > 0
    if not (rule := level2.rule(settings)).land:
        # EUMETSAT's flags do not tell land from water under a cloud, and an extract may have none at all.
        in_doubt = np.flatnonzero(Quality.CLOUD.among(flags) if rule.water else flags != 0)
        flags[in_doubt[land_for_maps(grid).ravel()[in_doubt]]] = 0
    return swath


def destriping_of(settings: SwathSettings) -> Destriping:
    return Destriping(settings.destripe_columns, settings.destripe_iterations, settings.destripe_threshold)


def _clean(water: Pixels, sensor: Sensor, settings: SwathSettings, swath: GriddedSwath) -> None:
    """Clean in place. A pixel that its producer called clear, and that is rejected here, gets its reason."""
    state, rrs, reasons = water.state, water.rrs, water.reasons
    was_clear = state == CLEAR
    zones: list[Zone] = []
    # First, so that a failed spectrum is never interpolated into its neighbours.
    swath.counts["incomplete"], negative = screen_spectra(state, rrs, settings.reject_negative)
    if settings.reject_negative:
        swath.did("negative spectra", negative=negative)
    if sensor.deletes_bow_tie and sensor.detectors:
        zones = deletion_zones(state, sensor.detectors)
        if settings.fill_bow_tie:
            swath.did("bow-tie", bow_tie_filled=fill_bow_tie(state, rrs, water.latitude, water.longitude))
    detectors = sensor.detectors if settings.destripe else None
    if detectors and (treated := destripe(state, rrs, detectors, destriping_of(settings), zones)):
        swath.did("destripe", destriped=treated)
        if settings.reject_negative:
            swath.counts["negative"] += screen_spectra(state, rrs, True)[1]
    is_sound = state == CLEAR
    reasons[was_clear & ~is_sound] |= np.uint16(Quality.BAD_SPECTRUM)
    if settings.drop_isolated_pixels:
        swath.did("isolated pixels", isolated=drop_isolated(state))
        reasons[is_sound & (state != CLEAR)] |= np.uint16(Quality.TOO_FEW_PIXELS)
    if settings.fill_isolated_holes:
        swath.did("isolated holes", holes_filled=fill_holes(state, rrs))
    swath.counts["valid"] = int(np.count_nonzero(state == CLEAR))


def _grid(
    swath: Pixels, sizes: PixelSizes, grid: Grid, settings: SwathSettings, flags: Flags
) -> tuple[Cells, str]:
    """The cells that get a spectrum, and the method's name. The pixels' reasons are added to `flags`."""
    pixels = (swath.state, swath.rrs, swath.latitude, swath.longitude)
    reasons = Reasons(swath.reasons, flags)
    share, reach = settings.min_clear_share, settings.pixel_reach
    if settings.average_fine_pixels and grid.lattice.is_coarse:
        return grid_average_or_nearest(*pixels, sizes, grid, share, reach, reasons), "cell average"
    if settings.average_fine_pixels and is_fine(sizes, grid):
        return grid_average(*pixels, grid, share, reasons), "cell average"
    return grid_nearest(*pixels, sizes, grid, reach, reasons), "nearest neighbour"
