"""The product's variables for the rows of a table, as the chain would give them for a cell."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.spectra import band_sets
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.optics.water_type import CASE_1
from medoc.products import Inputs, compute
from medoc.sensors import COMMON_BANDS
from medoc.settings.products import ProductSettings
from medoc.validation.table_spectra import table_at_bands, table_places
from medoc.variables import Variable, variable

log = logging.getLogger(__name__)


def table_variables(
    table: Table,
    names: Sequence[str],
    settings: ProductSettings,
    prefix: str | None,
    depths: Floats | None = None,
) -> dict[str, NDArray[Any]]:
    """A column for each name, under that name as it was written; NaN where a row gives no value."""
    entries = [variable(name) for name in names]
    if any(entry.name == "SENSORMASK" for entry in entries):
        raise UsageError("SENSORMASK tells which satellites saw a cell, which no table can. Leave it out.")
    of_chl = [entry.is_share_of_chl for entry in entries]
    chl = table.measured("CHL") if all(of_chl) and not band_sets(table) else None
    if chl is None:
        algorithms = [settings.chain_algorithms()["CHL"]] if any(of_chl) else []
        spectra = table_at_bands(table, prefix, algorithms, settings, also=COMMON_BANDS)
        rrs = np.array([spectra[band] for band in COMMON_BANDS])
        _warn_of_absent_bands(table, entries, spectra)
        inputs = Inputs(settings.methods, rrs, table_places(table, algorithms, needed=True), depth=depths)
    else:
        log.info(
            "%s has no Rrs, so the groups come from its measured chlorophyll, taken as that of Case I water.",
            table.source,
        )
        known = {"CHL": chl, "WTM": np.full(len(chl), CASE_1)}
        inputs = Inputs(settings.methods, places=table_places(table, (), needed=True), known=known)
    found = compute([entry.name for entry in entries], inputs)
    columns = {}
    for name, entry in zip(names, entries, strict=True):
        values = found[entry.name]
        if entry.name == "QUALITY":  # whose 0 is a value
            columns[name] = values
            continue
        # By way of its shortest decimal, so that 0.1 in 32 bits is not printed as 0.10000000149.
        columns[name] = (
            np.where(values > 0, values, np.nan) if entry.flags else values.astype(str).astype(float)
        )
        if empty := int(np.isnan(columns[name]).sum()):
            log.info(
                "%s has no value in %d of %d rows, which lack a band or lie where its method does not hold.",
                name, empty, len(table),
            )  # fmt: skip
    return columns


def _warn_of_absent_bands(table: Table, entries: Sequence[Variable], spectra: Mapping[float, Any]) -> None:
    absent = {f"RRS{band:.0f}": f"{band:g}" for band in COMMON_BANDS if np.isnan(spectra[band]).all()}
    for entry in entries:
        if len(table) and (bands := [absent[name] for name in entry.derived_from if name in absent]):
            log.warning(
                "%s gives no Rrs at %s nm, which %s reads. Add a band near it.",
                table.source, " or ".join(bands), entry.name,
            )  # fmt: skip
