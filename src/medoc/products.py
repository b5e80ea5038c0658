"""From spectra to the variables of the product, each by the function in its entry of `VARIABLES`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.grid import Grid
from medoc.optics.doubts import Bed
from medoc.optics.methods import Methods
from medoc.optics.regions import Places, in_basin
from medoc.optics.retrieval import Optics, warn_if_unconfirmed
from medoc.optics.spectra import BLOCK, blocks
from medoc.quality import Quality
from medoc.settings.products import ProductSettings
from medoc.variables import RRS_VARIABLES, VARIABLES, Usual, variable

Products = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Inputs:
    """What variables are computed from. Every array has one value for each cell, along its last axis."""

    methods: Methods
    rrs: NDArray[Any] | None = None  # sr-1, at the common bands
    places: Places | None = None  # without them, the water is taken to be Mediterranean
    sensor_mask: NDArray[np.int32] | None = None
    usual: Mapping[str, Usual] = field(default_factory=dict)
    known: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # variables to take as they are
    depth: NDArray[Any] | None = None  # m, of the sea bed; NaN where it is not known
    granule_flags: NDArray[Any] | None = None  # the bits of QUALITY that the granules gave

    def __len__(self) -> int:
        return len(next(iter(self.known.values()))) if self.rrs is None else self.rrs.shape[1]


def derive_day(
    cells: Cells,
    sensor_mask: NDArray[np.int32],
    grid: Grid,
    settings: ProductSettings,
    usual: Mapping[str, Usual],
    depth: NDArray[Any] | None = None,
    granule_flags: NDArray[Any] | None = None,
) -> Products:
    """All that is stored of a day, from its merged Rrs: each variable, and under "index" its cells.

    Each variable in `usual`, the day's climatology, gets a quality index. A cell is left out if one of its
    bands is outside the valid range. Only a red that came blank stays blank.
    """
    names = stored_names(settings)
    names += [f"QI_{name}" for name in usual if name in names]
    warn_if_unconfirmed(settings.chain_algorithms().values())
    places = places_of(cells.index, grid)
    inputs = Inputs(settings.methods, cells.values, places, sensor_mask, usual, {}, depth, granule_flags)
    products = compute(names, inputs)
    products["index"] = cells.index
    *shorter, red = (np.isfinite(products[name]) for name in RRS_VARIABLES)
    whole = np.logical_and.reduce([*shorter, red | np.isnan(cells.values[-1])])
    return products if whole.all() else {name: values[whole] for name, values in products.items()}


def derive_products(
    rrs: NDArray[Any],
    settings: ProductSettings,
    places: Places | None = None,
    depth: NDArray[Any] | None = None,
) -> Products:
    """The stored variables that follow from Rrs (sr-1) alone, which is shaped (6, n) at the common bands."""
    names = [name for name in stored_names(settings) if name not in ("SENSORMASK", "QUALITY")]
    warn_if_unconfirmed(settings.chain_algorithms().values())
    return compute(names, Inputs(settings.methods, rrs, places, depth=depth))


def stored_names(settings: ProductSettings) -> list[str]:
    """The variables of a day that is made with these settings, but for its quality indices."""
    methods = settings.methods
    declared = [name for name, entry in VARIABLES.items() if entry.is_stored_by(methods)]
    return list(dict.fromkeys([*declared, *methods.algorithms, *settings.stored_variables]))


def places_of(index: NDArray[np.int32], grid: Grid) -> Places:
    """The centres of those cells."""
    row, column = np.divmod(index, grid.columns)
    return Places(grid.latitudes[row], grid.longitudes[column])


def compute(names: Iterable[str], inputs: Inputs, block: int = BLOCK) -> Products:
    """Those variables. A value that cannot be had, or is outside its valid range, is NaN; in a flag, 0."""
    products = {name: variable(name).blank(len(inputs)) for name in names}
    for cells in blocks(len(inputs), block):
        water = _Block(inputs, cells)
        for name, values in products.items():
            values[cells] = water[name]
    return products


class _Block:
    """A run of the inputs' cells, as the `Water` that a variable's function is given."""

    def __init__(self, inputs: Inputs, cells: slice) -> None:
        self._inputs, self._cells = inputs, cells
        self._computed = {name: values[cells] for name, values in inputs.known.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._computed:
            entry = variable(name)
            with np.errstate(all="ignore"):
                values = entry.valid(entry.compute(self)).astype(entry.dtype, copy=False)
                if not entry.over_bed and self._bed_is_seen.any():
                    values = np.where(self._bed_is_seen, entry.blank(1), values)
            self._computed[name] = values
        return self._computed[name]

    @cached_property
    def optics(self) -> Optics:
        assert self._inputs.rrs is not None, "these cells have no spectra"
        return Optics(self._inputs.rrs[:, self._cells], self._inputs.methods, self.places)

    @cached_property
    def places(self) -> Places:
        if self._inputs.places is None:
            return Places.unknown(len(range(len(self._inputs))[self._cells]))
        return self._inputs.places.take(self._cells)

    @cached_property
    def in_basin(self) -> NDArray[np.bool_]:
        return in_basin(self.places)

    @property
    def sensor_mask(self) -> NDArray[np.int32]:
        assert self._inputs.sensor_mask is not None, "these spectra do not come from a merge"
        return self._inputs.sensor_mask[self._cells]

    @cached_property
    def granule_flags(self) -> NDArray[Any]:
        flags = self._inputs.known.get("QUALITY", self._inputs.granule_flags)
        return self._own(flags, np.uint16(0))

    @cached_property
    def bed(self) -> Bed:
        bed = Bed.of(self.optics.rrs, self._own(self._inputs.depth, np.float32("nan")), self.granule_flags)
        if "QUALITY" not in self._inputs.known:
            return bed
        # A stored day has been judged already, by depths that its reader may not have.
        return replace(bed, possible=Quality.SHALLOW_BED_POSSIBLE.among(self.granule_flags))

    @cached_property
    def _bed_is_seen(self) -> NDArray[np.bool_]:
        if self._inputs.depth is None:
            return Quality.SHALLOW_BED_SEEN.among(self._own(self._inputs.known.get("QUALITY"), np.uint16(0)))
        return self.bed.seen

    def _own(self, values: NDArray[Any] | None, unknown: np.generic) -> NDArray[Any]:
        """These cells' part of an input that may be absent."""
        whole = np.broadcast_to(unknown, len(self._inputs)) if values is None else values
        return whole[self._cells].astype(unknown.dtype, copy=False)

    def usual(self, name: str) -> Usual:
        return Usual(*(values[self._cells] for values in self._inputs.usual[name]))
