"""The rows of a table as the chain's cells: their spectra, places and depths, and the product's variables."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.amounts import read_amount
from medoc.insitu.fields.spectra import MeasuredRrs, band_sets
from medoc.insitu.fields.vocabulary import Kind
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.optics.bands import NEAR, sources_of
from medoc.optics.constants import LONGEST, SHORTEST, Array
from medoc.optics.declarations import Algorithm
from medoc.optics.regions import Places
from medoc.optics.retrieval import at_bands
from medoc.optics.spectra import usable
from medoc.optics.water_type import CASE_1
from medoc.products import Inputs, compute
from medoc.readers.depths import depths_at
from medoc.sensors import COMMON_BANDS
from medoc.settings.products import ProductSettings
from medoc.variables import Variable, variable

log = logging.getLogger(__name__)

_BED = Kind("depth of the sea bed", "m", -11_000, 11_000)
# A plain `depth` is that of the sample.
_BED_COLUMNS = (
    "depthtobed", "depthtobottom", "beddepth", "seabeddepth", "bottomdepth", "botdepth", "depthbottom",
    "seafloordepth", "waterdepth",
)  # fmt: skip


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
    computed = compute([entry.name for entry in entries], inputs)
    columns = {}
    for name, entry in zip(names, entries, strict=True):
        values = computed[entry.name]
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


def table_at_bands(
    table: Table,
    prefix: str | None,
    algorithms: Collection[Algorithm],
    settings: ProductSettings,
    also: Sequence[float] = (),
) -> dict[float, Array]:
    """Rrs (sr-1) at the algorithms' bands and at `also`, by wavelength; NaN where a row cannot give it."""
    wavelengths, rrs = visible_bands(table.reflectance(prefix))
    for algorithm in algorithms:
        _check_reach(table, algorithm, wavelengths.tolist())
    bands = sorted({*also, *(band for algorithm in algorithms for band in algorithm.bands)})
    spectra = {band: np.full(len(table), np.nan) for band in bands}
    shifted = dict.fromkeys(bands, 0)
    # A negative value counts as measured here. It spoils its row, where a missing one may be bridged.
    for present, rows in alike_rows(~np.isnan(rrs)):
        own = wavelengths[present].tolist()
        at_rows = at_bands(usable(rrs[:, rows][present], own), own, bands, settings.shift_options)
        for band in bands:
            spectra[band][rows] = at_rows[band]
            shifted[band] += 0 if band in own else int(np.isfinite(at_rows[band]).sum())
    if moved := [f"{band:g} nm in {count:,}" for band, count in shifted.items() if count]:
        log.info("%s: Rrs comes from neighbouring bands at %s rows.", table.source, ", ".join(moved))
    return spectra


def table_places(table: Table, algorithms: Collection[Algorithm], needed: bool = False) -> Places | None:
    """The rows' positions, if they are `needed` or one of the algorithms asks where it is."""
    asking = [algorithm.name for algorithm in algorithms if algorithm.uses_place]
    if not (asking or needed):
        return None
    places = Places(*table.positions()) if table.has_positions else Places.unknown(len(table))
    if asking and (unknown := int(places.are_unknown.sum())):
        log.warning(
            "%s has no position in %d of %d rows, so %s takes their water to be Mediterranean. "
            "For other seas give latitude and longitude, or ask for the algorithm OCI.",
            table.source, unknown, len(table), asking[0],
        )  # fmt: skip
    return places


def _check_reach(table: Table, algorithm: Algorithm, wavelengths: list[float]) -> None:
    if beyond := [band for band in algorithm.required_bands if not sources_of(band, wavelengths)]:
        # Without one of QAA's bands no other can be shifted: name the cause, not its effects.
        band = max(beyond, key=lambda band: min((abs(band - nm) for nm in wavelengths), default=0))
        unshiftable = any(abs(band - nm) <= NEAR for nm in wavelengths)
        remedy = "add bands near 443, 490 and 555 nm for the shift" if unshiftable else "rename its column"
        hint = table.hint(f"Rrs{band:g}", "; the nearest column is {!r}")
        raise UsageError(
            f"{table.source} has no Rrs at {band:g} nm, which {algorithm.name} needs{hint}. "
            f"Add the band, {remedy}, or choose another algorithm."
        )


def visible_bands(measured: MeasuredRrs) -> tuple[Floats, Floats]:
    """The wavelengths at which the optical constants are known, and the (band, row) Rrs there."""
    visible = (measured.wavelengths >= SHORTEST) & (measured.wavelengths <= LONGEST)
    return measured.wavelengths[visible], measured.rrs[visible]


def alike_rows(present: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.intp]]]:
    """Each pattern of present bands, and the rows that have it."""
    if not present.size:
        return
    packed = np.packbits(present, axis=0)
    order = np.lexsort(packed)
    starts = np.flatnonzero(np.diff(packed[:, order], axis=1).any(axis=0)) + 1
    for rows in np.split(order, starts):
        yield present[:, rows[0]], rows


def table_depths(table: Table, column: str | None, depth_file: Path | None) -> Floats | None:
    """Metres, from the table's column, and else from the file; NaN where neither tells. None without both."""
    named = (name for name, label in table.labels.items() if label.stem in _BED_COLUMNS)
    depths = None
    if column := column or next(named, None):
        depths = read_amount(table, column, _BED)
        depths[np.isin(depths, (0, -99, -999, -9999))] = np.nan
        if (depths < 0).any() and (depths > 0).any():
            raise UsageError(
                f"{table.source}: {column!r} has depths of both signs. Give metres below the surface, and "
                "leave the cell empty where there is none."
            )
        depths = np.abs(depths)
        log.info("%s: the depth of the sea bed is the column %r.", table.source, column)
    if depth_file and table.has_positions:
        charted = depths_at(depth_file, *table.positions())
        depths = charted if depths is None else np.where(np.isnan(depths), charted, depths)
    return depths
