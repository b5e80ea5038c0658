"""A table's spectral columns by wavelength, and its Rrs however the table holds it."""

import logging
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from medoc.errors import UsageError, nearest
from medoc.insitu.fields.amounts import light_factors, read_amount, read_amounts
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.labels import letters
from medoc.insitu.fields.vocabulary import LIGHT, REFLECTANCE
from medoc.insitu.formats.sheet import TEXT, Floats, Text

Brdf = Literal["corrected", "uncorrected", "unknown"]

_NO_MEASUREMENT = re.compile(r"unc|sd$|std|se$|err|cv$|count|flag|qc|status|valid|bias|rmsd|^qi|min$|max$")
_MEASURED = ("insitu", "is", "measured", "field", "obs", "observed")
# AERONET-OC's normalised radiances, best first. The first two are corrected for the BRDF.
_RADIANCES: dict[str, Brdf] = {
    "lwnfq": "corrected", "lwniop": "corrected", "lwnex": "corrected", "lwn": "unknown", "nlw": "unknown",
}  # fmt: skip


@dataclass(frozen=True)
class MeasuredRrs:
    wavelengths: Floats  # nm, ascending
    rrs: Floats  # sr-1, by band and row; NaN where a row lacks the band
    origin: str  # the columns that it comes from, in words
    brdf: Brdf
    columns: dict[float, str]  # of each band, where the table holds Rrs itself

    def doubts(self, table: Columns, band: float) -> Text:
        """Why each row's Rrs at that band was left out, if it was."""
        return table.doubts(self.columns[band]) if band in self.columns else np.full(len(table), "", TEXT)


def band_sets(table: Columns) -> dict[str, dict[float, str]]:
    """Columns that have a wavelength in their name, by the rest of the name: {"insiturrs": {443.0: …}}."""
    sets: dict[str, dict[float, str]] = {}
    for name, label in table.labels.items():
        if label.band:
            sets.setdefault(label.band[0], {}).setdefault(label.band[1], name)
    return {label: dict(sorted(bands.items())) for label, bands in sets.items()}


def read_reflectance(table: Columns, prefix: str | None = None) -> MeasuredRrs | None:
    """Rrs from its own columns, or else Lwn / F0, or else Lw / Es. None where the table has none of them."""
    sets = band_sets(table)
    if bands := _chosen(table, sets, prefix):
        values = read_amounts(table, [table.column(name) for name in bands.values()], REFLECTANCE)
        return _spectra(dict(zip(bands, values, strict=True)), _span(bands), declared_brdf(table), bands)
    for label, brdf in _RADIANCES.items():
        by_band = {nm: _normalised(table, name, nm) for nm, name in sets.get(label, {}).items()}
        if by_band := {nm: values for nm, values in by_band.items() if np.isfinite(values).any()}:
            plain: Brdf = "uncorrected" if table.format == "AERONET-OC" else declared_brdf(table)
            origin = f"{_span({nm: sets[label][nm] for nm in by_band})} over F0"
            return _spectra(by_band, origin, plain if brdf == "unknown" else brdf)
    radiance, irradiance = sets.get("lw", {}), sets.get("es", {})
    if shared := {nm: name for nm, name in radiance.items() if nm in irradiance}:
        names = [*shared.values(), *(irradiance[nm] for nm in shared)]
        factors = light_factors([(table, name) for name in names])
        light = {name: times * table.numbers(name) for name, times in zip(names, factors, strict=True)}
        ratios = {nm: _over(light[name], light[irradiance[nm]]) for nm, name in shared.items()}
        return _spectra(ratios, f"{_span(shared)} over Es", declared_brdf(table))
    if len(bare := sets.get("", {})) >= 3:
        table.say(f"{table.source}: taking the columns {_span(bare)} as Rrs.", logging.INFO)
        values = read_amounts(table, list(bare.values()), REFLECTANCE)
        return _spectra(dict(zip(bare, values, strict=True)), _span(bare), "unknown")
    return None


def _chosen(table: Columns, sets: dict[str, dict[float, str]], prefix: str | None) -> dict[float, str]:
    offered = {
        label.replace("rrs", "", 1): bands
        for label, bands in sets.items()
        if "rrs" in label and not _NO_MEASUREMENT.search(label.replace("rrs", "", 1))
    }
    if prefix is not None:
        if bands := offered.get(letters(prefix).replace("rrs", "", 1)) or sets.get(letters(prefix)):
            return bands
        advice = f"Did you mean {nearest(prefix, offered)!r}?" if any(offered) else "Leave --prefix out."
        raise UsageError(f"{table.source} has no Rrs columns marked {prefix!r}. {advice}")
    if len(offered) <= 1:
        return next(iter(offered.values()), {})
    choices = " or ".join(f"--prefix {label}" for label in offered if label)
    usual = next((label for label in ("", *_MEASURED) if label in offered), None)
    if usual is None:
        raise UsageError(f"{table.source} has several sets of Rrs columns. Choose with {choices}.")
    table.say(f"{table.source}: using {_span(offered[usual])}. To choose, give {choices}.", logging.INFO)
    return offered[usual]


def _span(bands: dict[float, str]) -> str:
    names = list(bands.values())
    return names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"


def _spectra(
    bands: dict[float, Floats], origin: str, brdf: Brdf, columns: dict[float, str] | None = None
) -> MeasuredRrs:
    return MeasuredRrs(np.array(list(bands)), np.array(list(bands.values())), origin, brdf, columns or {})


def _over(radiance: Floats, irradiance: Floats) -> Floats:
    return radiance / np.where(irradiance > 0, irradiance, np.nan)


def _normalised(table: Columns, name: str, nominal: float) -> Floats:
    """AERONET-OC names a band by its nominal wavelength, and gives each instrument's true one beside it."""
    centre = np.full(len(table), nominal)
    if exact := table.find(f"Exact_Wavelengths(um)_{nominal:g}"):
        centre = np.nan_to_num(1000 * table.numbers(exact), nan=nominal)
    return read_amount(table, name, LIGHT) / solar_irradiance(centre)


def declared_brdf(table: Columns) -> Brdf:
    """What SeaBASS's /BRDF_correction or a column `brdf` says. Of a silent file nothing is assumed."""
    column = table.first_of(("brdf", "brdfcorrection", "insitubrdf"))
    statements = set(table.text(column).tolist()) if column else {table.header.get("brdf_correction", "")}
    states = set(map(_brdf_state, statements))
    return states.pop() if len(states) == 1 else "unknown"


def _brdf_state(statement: str) -> Brdf:
    said = letters(statement)
    if said in ("", "na", "unknown") or (said.isdigit() and said not in ("0", "1")):
        return "unknown"
    return "uncorrected" if said.startswith(("no", "false", "uncorrected", "0")) else "corrected"


def solar_irradiance(wavelengths: ArrayLike) -> Floats:
    """F0 at 1 AU in a band 10 nm wide (µW cm-2 nm-1; Thuillier et al. 2003). NaN outside 380 to 720 nm."""
    nm, f0 = _solar_table()
    return np.asarray(np.interp(np.asarray(wavelengths, float), nm, f0, left=np.nan, right=np.nan))


@cache
def _solar_table() -> Floats:
    lines = (files("medoc.validation") / "data" / "solar_irradiance.csv").read_text("utf-8").splitlines()
    return np.loadtxt(lines, delimiter=",", unpack=True)
