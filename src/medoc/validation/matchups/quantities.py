"""What a match-up compares: its name in the archive, how Level-2 Rrs gives it, and its value at sea."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.measurements import SAME_BAND
from medoc.insitu.fields.spectra import MeasuredRrs
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.optics.constants import LONGEST, SHORTEST
from medoc.optics.regions import Places
from medoc.optics.retrieval import at_bands, evaluate
from medoc.optics.spectra import usable
from medoc.products import Inputs, compute
from medoc.settings.products import ProductSettings
from medoc.validation.table_variables import alike_rows, visible_bands
from medoc.variables import VARIABLES, further_name, variable


@dataclass(frozen=True)
class Quantity:
    name: str  # as the output has it
    stored: str  # the archive's variable
    band: float | None = None  # of Rrs (nm)
    algorithm: str | None = None

    def from_rrs(
        self, rrs: NDArray[Any], wavelengths: Sequence[float], places: Places, settings: ProductSettings
    ) -> Floats:
        """Its value for spectra at a sensor's own bands, shaped (band, n)."""
        if not rrs.size:
            return np.empty(0)
        if self.band:
            return _at_band(rrs.astype(float), wavelengths, self.band, settings)
        if self.algorithm:
            algorithm = settings.algorithm(self.algorithm)
            spectra = at_bands(usable(rrs, wavelengths), wavelengths, algorithm.bands, settings.shift_options)
            return np.asarray(evaluate(algorithm, spectra, settings.shift_options, places)["value"], float)
        return chain_variable(self.stored, rrs, wavelengths, places, settings).astype(float)


def chain_variable(
    name: str,
    rrs: NDArray[Any],
    wavelengths: Sequence[float],
    places: Places,
    settings: ProductSettings,
    depth: Floats | None = None,
) -> NDArray[Any]:
    """A variable as the chain would give it, from spectra at a sensor's own bands."""
    from medoc.optics.band_shift import shift_to_common  # late: it loads numba

    common, _ = shift_to_common(rrs, wavelengths, settings.shift_options)
    return compute([name], Inputs(settings.methods, common, places, depth=depth))[name]


def quantity_named(typed: str, settings: ProductSettings) -> Quantity:
    """A variable such as CHL, RRS443 or CHL_OC4V4, or an algorithm's own name."""
    name = typed.upper()
    band = re.fullmatch(r"RRS[_(]?(\d{3}(?:\.\d+)?)\)?", name)
    if band and SHORTEST <= float(band[1]) <= LONGEST:
        return Quantity(f"RRS{band[1]}", f"RRS{band[1]}", band=float(band[1]))
    if name in ("CHL", "KD490"):
        return Quantity(
            name, name, algorithm=settings.chl_algorithm if name == "CHL" else settings.kd_algorithm
        )
    # An uncertainty is carried beside its variable.
    if name in VARIABLES and (VARIABLES[name].quality or VARIABLES[name].derived_from):
        return Quantity(name, name)
    product, _, rest = name.partition("_")
    is_further = product in ("CHL", "KD490") and bool(rest)
    try:
        algorithm = settings.algorithm(rest if is_further else typed)
    except UsageError:
        if is_further:  # the archive may hold it from other settings
            return Quantity(name, name, algorithm=rest)
        if not variable(name).measurable:
            raise UsageError(
                f"{name} is not measured at sea. Give a variable such as CHL or RRS443."
            ) from None
        return Quantity(name, name)
    if algorithm.product == "CLASS" or (is_further and algorithm.product != product):
        raise UsageError(f"{algorithm.name} gives no {product if is_further else 'number'}. Choose another.")
    stored = further_name(algorithm.product, algorithm.name)
    return Quantity(
        name if is_further else further_name(algorithm.product, typed), stored, None, algorithm.name
    )


def measured_rrs(table: Table, spectra: MeasuredRrs, band: float, settings: ProductSettings) -> Floats:
    """Rrs at sea at that band: as measured where it was, and elsewhere shifted from the row's own bands."""
    wavelengths, rrs = visible_bands(spectra)
    values = rrs[wavelengths == band][0] if band in wavelengths else np.full(len(table), np.nan)
    # A row that lacks a band which its table has was judged unfit there, unless instruments are mixed.
    if band in wavelengths and table.format not in ("NOMAD", "AERONET-OC"):
        return values
    lacking = np.flatnonzero(np.isnan(values) & np.isfinite(rrs).any(axis=0))
    for has, alike in alike_rows(np.isfinite(rrs[:, lacking])):
        rows = lacking[alike]
        values[rows] = _at_band(rrs[np.ix_(has, rows)], wavelengths[has].tolist(), band, settings)
    if count := int(np.isfinite(values[lacking]).sum()):
        table.say(
            f"{table.source}: Rrs at {band:g} nm is shifted from other bands in {count:,} rows.", logging.INFO
        )
    return values


def _at_band(rrs: Floats, wavelengths: Sequence[float], band: float, settings: ProductSettings) -> Floats:
    from medoc.optics.band_shift import shift  # late: it loads numba

    values: Floats = shift(rrs, wavelengths, [band], settings.shift_options)[0][0]
    closest = int(np.abs(np.array(wavelengths) - band).argmin())
    return (
        np.where(np.isnan(values), rrs[closest], values)
        if abs(wavelengths[closest] - band) <= SAME_BAND
        else values
    )
