"""The stored climatology as whole maps for anomalies, and at a day's cells for its quality indices."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.codec import LINEAR_BELOW, STEP
from medoc.calibration.current import another_grid, calibration_id
from medoc.calibration.manifest import STATISTICS, Manifest, read_manifest
from medoc.calibration.maps import DayMaps
from medoc.calibration.versions import held_calibrations
from medoc.errors import UsageError, nearest
from medoc.grid import Grid
from medoc.merging.year import slot_in_year
from medoc.optics.description import describe
from medoc.optics.methods import Methods
from medoc.settings.merging import MergeSettings
from medoc.storage.store import Store
from medoc.variables import Usual


@dataclass(frozen=True)
class Climatology:
    store: Store
    manifest: Manifest

    @property
    def id(self) -> str:
        return self.manifest.id

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.manifest.variables)

    def holds(self, day: date) -> bool:
        return slot_in_year(day) in self.manifest.climatology_slots

    def read(
        self, name: str, day: date, statistic: str = "median", window: Grid | None = None
    ) -> NDArray[np.float32]:
        """The map of that day of the year, or a `window` of it, in the variable's units; NaN where none."""
        for asked, known in ((name, self.variables), (statistic, STATISTICS)):
            if asked not in known:
                raise UsageError(f"The climatology has no {asked!r}; did you mean {nearest(asked, known)}?")
        grid = self.manifest.grid
        window = window or grid
        rows = np.arange(window.rows) + window.first_row - grid.first_row
        columns = np.arange(window.columns) + window.first_column - grid.first_column
        if min(rows[0], columns[0]) < 0 or rows[-1] >= grid.rows or columns[-1] >= grid.columns:
            raise UsageError(f"The climatology has {grid}, which does not hold {window.box}. Ask for less.")
        index = np.add.outer(rows * grid.columns, columns).ravel().astype(np.int32)
        maps = DayMaps(self.store, self.manifest, slot_in_year(day), index)
        return maps.climatology(statistic, [name]).reshape(window.shape)


def open_climatology(store: Store, grid: Grid, settings: MergeSettings | None = None) -> Climatology | None:
    """The climatology of the calibration that the settings choose, by default the current one, if any."""
    chosen = MergeSettings(calibration=settings.calibration) if settings else MergeSettings()
    if not (calibration := calibration_id(store, grid, chosen)):
        return None
    manifest = read_manifest(store, calibration)
    return Climatology(store, manifest) if manifest.climatology_slots else None


def climatologies_held(store: Store, grid: Grid) -> list[Climatology]:
    """Those of every calibration that the store keeps, the newest first."""
    manifests = [read_manifest(store, calibration) for calibration in held_calibrations(store)]
    return [Climatology(store, held) for held in manifests if held.climatology_slots and held.grid == grid]


def usual_values(
    store: Store,
    calibration: str | None,
    grid: Grid,
    day: date,
    index: NDArray[np.int32],
    methods: Methods,
    only: str | None = None,
) -> dict[str, Usual]:
    """The climatology of each variable, or `only` one, at those cells; nothing if it lacks that day.

    A variable is left out if the climatology has it by another algorithm than `methods` choose.
    """
    if not calibration:
        return {}
    manifest, slot = read_manifest(store, calibration), slot_in_year(day)
    if manifest.grid != grid:
        raise another_grid(store, calibration, manifest.grid, grid)
    if slot not in manifest.climatology_slots:
        return {}
    maps, description = DayMaps(store, manifest, slot, index), describe(methods)
    names = [name for name in manifest.variables if manifest.is_comparable(name, description)]
    names = [name for name in names if only in (None, name)]
    medians, deviations = maps.climatology("median", names), maps.climatology("std", names)
    for median, deviation in zip(medians, deviations, strict=True):
        # A deviation below the precision of the stored median would only magnify its rounding.
        np.maximum(deviation, STEP * (np.abs(median) + LINEAR_BELOW), out=deviation)
    return dict(zip(names, map(Usual, medians, deviations), strict=True))
