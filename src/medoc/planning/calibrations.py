"""Which of a store's calibrations serves a series."""

from medoc.calibration.current import calibration_id
from medoc.calibration.manifest import read_manifest
from medoc.grid import Grid
from medoc.planning.fleet import gridded_input
from medoc.series import Series
from medoc.settings import Settings
from medoc.storage.store import Store


def is_gridded(series: Series, settings: Settings) -> bool:
    """Whether its days, or those that it follows, are made from another producer's gridded reflectance."""
    return all(gridded_input(line, settings) for line in (series.observed or series).lines)


def calibration_for(series: Series, settings: Settings, store: Store, grid: Grid) -> str | None:
    chosen = calibration_id(store, grid, settings)
    return chosen and read_manifest(store, chosen).serving(series, is_gridded(series, settings))
