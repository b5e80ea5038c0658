"""Bring a table's spectra, whose rows may each have bands of their own, to the bands of some algorithms."""

import logging
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.tables import Table
from medoc.optics.bands import NEAR, sources_of
from medoc.optics.constants import LONGEST, SHORTEST, Array
from medoc.optics.declarations import Algorithm
from medoc.optics.regions import Places
from medoc.optics.retrieval import at_bands
from medoc.optics.spectra import usable
from medoc.settings.products import ProductSettings

log = logging.getLogger(__name__)


def table_at_bands(
    table: Table,
    prefix: str | None,
    algorithms: Collection[Algorithm],
    settings: ProductSettings,
    also: Sequence[float] = (),
) -> dict[float, Array]:
    """Rrs (sr-1) at the algorithms' bands and at `also`, by wavelength; NaN where a row cannot give it."""
    measured = table.reflectance(prefix)
    visible = (measured.wavelengths >= SHORTEST) & (measured.wavelengths <= LONGEST)
    wavelengths, rrs = measured.wavelengths[visible], measured.rrs[visible]
    for algorithm in algorithms:
        _check_reach(table, algorithm, wavelengths.tolist())
    bands = sorted({*also, *(band for algorithm in algorithms for band in algorithm.bands)})
    spectra = {band: np.full(len(table), np.nan) for band in bands}
    shifted = dict.fromkeys(bands, 0)
    # A negative value counts as measured here. It spoils its row, where a missing one may be bridged.
    for present, rows in _alike_rows(~np.isnan(rrs)):
        own = wavelengths[present].tolist()
        found = at_bands(usable(rrs[:, rows][present], own), own, bands, settings.shift_options)
        for band in bands:
            spectra[band][rows] = found[band]
            shifted[band] += 0 if band in own else int(np.isfinite(found[band]).sum())
    if moved := [f"{band:g} nm in {count:,}" for band, count in shifted.items() if count]:
        log.info("%s: Rrs comes from neighbouring bands at %s rows.", table.source, ", ".join(moved))
    return spectra


def table_places(table: Table, algorithms: Collection[Algorithm], needed: bool = False) -> Places | None:
    """The rows' positions, if they are `needed` or one of the algorithms asks where it is."""
    asking = [algorithm.name for algorithm in algorithms if algorithm.uses_place]
    if not (asking or needed):
        return None
    places = Places(*table.positions()) if table.has_positions else Places.unknown(len(table))
    if asking and (unknown := int(np.isnan(places.latitude + places.longitude).sum())):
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


def _alike_rows(present: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.intp]]]:
    """Each pattern of present bands, and the rows that have it."""
    if not present.size:
        return
    packed = np.packbits(present, axis=0)
    order = np.lexsort(packed)
    starts = np.flatnonzero(np.diff(packed[:, order], axis=1).any(axis=0)) + 1
    for rows in np.split(order, starts):
        yield present[:, rows[0]], rows
