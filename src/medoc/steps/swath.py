"""One granule, from its file to clean Rrs on the grid at the sensor's own bands."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter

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


@dataclass(frozen=True)
class GriddedSwath:
    """A granule's clean cells, and what was done to get them."""

    cells: Cells  # Rrs in sr-1 at the sensor's bands
    flags: Flags  # the bits of QUALITY that the granule tells, for each of the grid's cells
    in_region: bool  # whether any pixel, clear or not, lies on the grid
    version: str
    brdf_corrected: bool | None
    simulated: bool
    counts: dict[str, int]  # pixels in and near the region that each step rejected or filled
    steps: list[str]  # that ran, in order
    seconds: dict[str, float]


@dataclass
class _Log:
    """The steps that ran on a granule, with their counts of pixels and their times."""

    counts: dict[str, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)

    def did(self, step: str, **counts: int) -> None:
        self.steps.append(step)
        self.counts.update(counts)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        self.seconds[stage] = self.seconds.get(stage, 0.0) + perf_counter() - start


def prepare_granule(path: Path, granule: Granule, grid: Grid, settings: SwathSettings) -> GriddedSwath:
    """Read, clean and grid a granule (Volpe et al. 2019, section 2.2.1), or raise GranuleError."""
    log = _Log()
    flags = np.zeros(grid.size, np.uint16)

    def note(rest: Pixels) -> None:
        sizes = measure_pixel_sizes(rest.state, rest.latitude, rest.longitude)
        _grid(rest, sizes, grid, settings, flags, _Log())

    with log.timing("read"), open_level2(path, granule) as level2:
        sighting = read_water(level2, grid.box, settings, note)
    if level2.flags:
        log.did("flags")
    log.counts.update(pixels=sighting.pixels, flagged=sighting.flagged, unlocated=sighting.unlocated)
    sensor = SENSORS[granule.sensor]
    cells = Cells.empty(len(sensor.bands))
    if water := sighting.water:
        with log.timing("grid"):  # before the bow-tie is filled, whose rows are closer than true ones
            sizes = measure_pixel_sizes(water.state, water.latitude, water.longitude)
        _clean(water, sensor, settings, log)
        with log.timing("grid"):
            cells = _grid(water, sizes, grid, settings, flags, log)
    if not (rule := level2.rule(settings)).land:
        # EUMETSAT's flags do not tell land from water under a cloud, and an extract may have none at all.
        in_doubt = np.flatnonzero(Quality.CLOUD.among(flags) if rule.water else flags != 0)
        flags[in_doubt[land_for_maps(grid).ravel()[in_doubt]]] = 0
    in_region = sighting.in_region or len(cells) > 0
    return GriddedSwath(
        cells,
        flags,
        in_region,
        level2.version,
        level2.brdf_corrected,
        level2.simulated,
        log.counts,
        log.steps,
        log.seconds,
    )


def destriping_of(settings: SwathSettings) -> Destriping:
    return Destriping(settings.destripe_columns, settings.destripe_iterations, settings.destripe_threshold)


def _clean(water: Pixels, sensor: Sensor, settings: SwathSettings, log: _Log) -> None:
    """Clean in place. A pixel that its producer called clear, and that is rejected here, gets its reason."""
    state, rrs, reasons = water.state, water.rrs, water.reasons
    was_clear = state == CLEAR
    zones: list[Zone] = []
    with log.timing("clean"):
        # First, so that a failed spectrum is never interpolated into its neighbours.
        log.counts["incomplete"], negative = screen_spectra(state, rrs, settings.reject_negative)
        if settings.reject_negative:
            log.did("negative spectra", negative=negative)
        if sensor.deletes_bow_tie and sensor.detectors:
            zones = deletion_zones(state, sensor.detectors)
            if settings.fill_bow_tie:
                log.did("bow-tie", bow_tie_filled=fill_bow_tie(state, rrs, water.latitude, water.longitude))
    if settings.destripe and sensor.detectors:
        with log.timing("destripe"):
            if treated := destripe(state, rrs, sensor.detectors, destriping_of(settings), zones):
                log.did("destripe", destriped=treated)
                if settings.reject_negative:
                    log.counts["negative"] += screen_spectra(state, rrs, True)[1]
    with log.timing("clean"):
        is_sound = state == CLEAR
        reasons[was_clear & ~is_sound] |= np.uint16(Quality.BAD_SPECTRUM)
        if settings.drop_isolated_pixels:
            log.did("isolated pixels", isolated=drop_isolated(state))
            reasons[is_sound & (state != CLEAR)] |= np.uint16(Quality.TOO_FEW_PIXELS)
        if settings.fill_isolated_holes:
            log.did("isolated holes", holes_filled=fill_holes(state, rrs))
        log.counts["valid"] = int(np.count_nonzero(state == CLEAR))


def _grid(
    swath: Pixels, sizes: PixelSizes, grid: Grid, settings: SwathSettings, flags: Flags, log: _Log
) -> Cells:
    """The cells that get a spectrum. The pixels' reasons are added to `flags`."""
    pixels = (swath.state, swath.rrs, swath.latitude, swath.longitude)
    reasons = Reasons(swath.reasons, flags)
    share, reach = settings.min_clear_share, settings.pixel_reach
    if settings.average_fine_pixels and grid.lattice.is_coarse:
        log.did("cell average")
        return grid_average_or_nearest(*pixels, sizes, grid, share, reach, reasons)
    if settings.average_fine_pixels and is_fine(sizes, grid):
        log.did("cell average")
        return grid_average(*pixels, grid, share, reasons)
    log.did("nearest neighbour")
    return grid_nearest(*pixels, sizes, grid, reach, reasons)
