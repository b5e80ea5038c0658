"""Sensor days and calibrations for tests, made straight on the grid."""

import numpy as np
from scipy.spatial import KDTree

from medoc.calibration.climatology import usual_values
from medoc.calibration.pieces import Basis, calibrate_samples, one_by_one
from medoc.calibration.samples import save_sample
from medoc.cells import Cells
from medoc.products import Inputs, compute
from medoc.settings import Settings
from medoc.storage.store import Store

AQUA, SNPP, NOAA20 = "MODIS-Aqua", "VIIRS-SNPP", "VIIRS-NOAA20"
# Rrs (sr-1) of clear Mediterranean water at the common bands.
CLEAR = np.array([0.0078, 0.0066, 0.0051, 0.0033, 0.0016, 0.00016], np.float32)


def sea(grid, factor=1.0):
    """(band, row, column) Rrs: clear water times a number, a map, or a map for each band."""
    return (CLEAR[:, None, None] * np.ones(grid.shape) * factor).astype(np.float32)


def seen(maps, clear=True):
    return Cells.from_maps(np.where(clear, maps, np.nan))


def km_from(cells, grid):
    """The great-circle distance of each of the grid's cells from the nearest of these."""
    east, north = np.radians(np.meshgrid(grid.longitudes, grid.latitudes))
    places = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    return 2 * 6371 * np.arcsin(KDTree(places[cells]).query(places)[0] / 2)


def calibrate_from(store, grid, days, replace=False, run=one_by_one, force=False, kinds=None, **settings):
    """Publish the calibration of {day: {sensor: Cells}}, and give its manifest."""
    store = Store(store)
    basis = Basis.of(store, grid, replace)
    samples = [save_sample(store, day, sensors, grid, kinds=kinds) for day, sensors in days.items()]
    return calibrate_samples(store, grid, basis, samples, Settings(**settings), run, force)


def steady(grid, days, gains):
    """Days on which each sensor sees all of a clear sea, times its gain."""
    return {day: {name: seen(sea(grid, gain)) for name, gain in gains.items()} for day in days}


def quality_index(name, values, index, day, grid, store, calibration, **settings):
    """QI of those values of a variable at those cells; None where the day has no climatology."""
    methods = Settings(**settings).methods
    usual = usual_values(store, calibration, grid, day, index, methods)
    inputs = Inputs(methods, usual=usual, known={name: values})
    return compute([f"QI_{name}"], inputs)[f"QI_{name}"] if name in usual else None
