"""What any declared algorithm retrieves from spectra."""

import logging
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.optics import empirical, semi_analytical
from medoc.optics.bands import QAA_BANDS
from medoc.optics.constants import RED_FROM, Array, constants_at
from medoc.optics.declarations import (
    Algorithm,
    BandRatio,
    Blend,
    BrightnessRatio,
    ByRegion,
    ColourIndex,
    Giop,
    Gsm,
    PeakClass,
    Qaa,
    SpectralAngle,
    Switch,
    TurbidKd,
)
from medoc.optics.methods import Methods, ShiftOptions
from medoc.optics.qaa import Iops, invert, lacks_needed_red
from medoc.optics.qaa_versions import QAA_VERSIONS
from medoc.optics.regions import Places, in_basin, is_wholly_mediterranean, mediterranean_weight, ramp
from medoc.optics.semi_analytical import Retrieval
from medoc.optics.spectra import Spectra, blocks, usable
from medoc.optics.spectral_angle import spectral_angle
from medoc.optics.transparency import WaterColumn
from medoc.optics.uncertainty import log_uncertainty
from medoc.optics.water_type import case2_weight, water_type
from medoc.sensors import COMMON_BANDS

log = logging.getLogger(__name__)


class Optics:
    """Spectra at the common bands, and what the methods retrieve from them. Nothing is computed twice."""

    def __init__(self, rrs: NDArray[Any], methods: Methods, places: Places | None = None) -> None:
        """`rrs` (sr-1) is shaped (6, n)."""
        bands = {band for algorithm in methods.algorithms.values() for band in algorithm.bands}
        self.rrs: Spectra = at_bands(usable(rrs, COMMON_BANDS), COMMON_BANDS, bands, methods.shift)
        self._measured = rrs
        self._methods, self._places = methods, places
        self._retrievals: dict[str, Retrieval] = {}

    def measured(self, band: float) -> Array:
        """Rrs at a common band as it was given, with the negative values that no algorithm uses."""
        return np.asarray(self._measured[COMMON_BANDS.index(band)], np.float64)

    def retrieved(self, variable: str) -> Array:
        """The result of the algorithm that the methods choose for that variable."""
        return self._retrieval(variable)["value"]

    def uncertainty(self, variable: str) -> Array:
        """One standard deviation of log10 of that result; NaN if its algorithm has no uncertainty."""
        retrieved = self._retrieval(variable)
        return retrieved.get("uncertainty", retrieved["value"] * np.nan)

    @cached_property
    def iops(self) -> Iops:
        """QAA's optical properties at 443 nm; NaN where they are unphysical."""
        five = np.array([self.rrs[band] for band in QAA_BANDS])
        iops = invert(five, constants_at(QAA_BANDS), QAA_VERSIONS[self._methods.shift.qaa_version])
        failed = ~iops.physical() | lacks_needed_red(self.rrs)
        for values in iops:
            values[failed] = np.nan
        return iops

    @cached_property
    def column(self) -> WaterColumn:
        return WaterColumn.of(self.rrs)

    @property
    def water_type(self) -> NDArray[np.uint8]:
        # A blend has classified the water already.
        blended = self._retrieval("CHL").get("wtm")
        return water_type(case2_weight(self._methods.classes, self.rrs)) if blended is None else blended

    def _retrieval(self, variable: str) -> Retrieval:
        if variable not in self._retrievals:
            algorithm = self._methods.algorithms[variable]
            self._retrievals[variable] = evaluate(algorithm, self.rrs, self._methods.shift, self._places)
        return self._retrievals[variable]


def at_bands(
    rrs: Array, wavelengths: Sequence[float], bands: Iterable[float], options: ShiftOptions
) -> dict[float, Array]:
    """`usable` Rrs by wavelength, with those of `bands` that it lacks added by the band shift."""
    spectra = dict(zip(wavelengths, rrs, strict=True))
    if lacking := sorted(set(bands) - set(wavelengths)):
        from medoc.optics.band_shift import shift  # late: it loads numba

        spectra.update(zip(lacking, shift(rrs, wavelengths, lacking, options)[0], strict=True))
    return spectra


def evaluate(
    algorithm: Algorithm, rrs: Spectra, options: ShiftOptions, places: Places | None = None
) -> Retrieval:
    """The algorithm's product as `value`, from `usable` Rrs (sr-1) at its bands.

    The other entries are its details, and `uncertainty` (in log10) if it has one.
    """
    places = places or Places.unknown(len(rrs[algorithm.bands[0]]))
    with np.errstate(all="ignore"):
        retrieved = _apply(algorithm, rrs, options, places)
        if algorithm.uncertainty:
            retrieved["uncertainty"] = log_uncertainty(algorithm.uncertainty, rrs, retrieved["value"])
    return retrieved


def evaluate_in_blocks(
    algorithm: Algorithm, rrs: Spectra, options: ShiftOptions, places: Places | None = None
) -> Retrieval:
    """`evaluate`, with working memory that does not grow with the number of spectra."""
    parts = [
        evaluate(
            algorithm,
            {band: rrs[band][block] for band in algorithm.bands},
            options,
            places and places.take(block),
        )
        for block in blocks(max(1, len(rrs[algorithm.bands[0]])))
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _apply(algorithm: Algorithm, rrs: Spectra, options: ShiftOptions, places: Places) -> Retrieval:
    match algorithm:
        case BandRatio():
            return {"value": empirical.band_ratio(algorithm, rrs)}
        case BrightnessRatio():
            return {"value": empirical.brightness_ratio(algorithm, rrs)}
        case ByRegion():
            return _by_region(algorithm, rrs, options, places)
        case TurbidKd():
            return _turbid_kd(algorithm, rrs, options)
        case Switch():
            return {"value": empirical.switch(algorithm, rrs)}
        case ColourIndex():
            return {"value": _where_measured(empirical.colour_index(algorithm, rrs), algorithm, rrs)}
        case Blend():
            weight = case2_weight(algorithm.classes, rrs)
            case1, case2 = (evaluate(part, rrs, options, places)["value"] for part in algorithm.parts)
            value = _where_measured(empirical.mix(case1, case2, weight), algorithm, rrs)
            return {"value": value, "case2_weight": weight, "wtm": water_type(weight)}
        case Qaa():
            return semi_analytical.qaa(rrs, QAA_VERSIONS[options.qaa_version])
        case Gsm():
            return semi_analytical.gsm(algorithm, rrs)
        case Giop():
            return semi_analytical.giop(algorithm, rrs)
        case SpectralAngle():
            return spectral_angle(algorithm, rrs)
        case PeakClass():
            return {"value": _peak_class(algorithm, rrs)}
    raise TypeError(f"No way to evaluate a {type(algorithm).__name__}.")


def _by_region(algorithm: ByRegion, rrs: Spectra, options: ShiftOptions, places: Places) -> Retrieval:
    retrieved = evaluate(algorithm.mediterranean, rrs, options)
    if len(abroad := np.flatnonzero(~is_wholly_mediterranean(places))):
        other = evaluate(algorithm.elsewhere, {band: rrs[band][abroad] for band in algorithm.bands}, options)
        places = places.take(abroad)
        weight = 1 - mediterranean_weight(places, retrieved["value"][abroad], other["value"])
        # Within the basin, a spectrum that lacks a band of the other algorithm still gets a value.
        weight[np.isnan(other["value"]) & in_basin(places)] = 0
        for name, values in retrieved.items():
            values[abroad] = empirical.mix_logarithms(values[abroad], other[name], weight)
    return retrieved


def _turbid_kd(algorithm: TurbidKd, rrs: Spectra, options: ShiftOptions) -> Retrieval:
    retrieved = evaluate(algorithm.clear, rrs, options)
    # Most of the sea is so blue and dark that neither method comes near the transition, and QAA is costly.
    near = np.flatnonzero((retrieved["value"] > algorithm.transition[0] / 3) | (rrs[555.0] > 0.004))
    rrs = {band: rrs[band][near] for band in algorithm.bands}
    turbid = WaterColumn.of(rrs).kd(490.0)
    other = {"value": turbid, "uncertainty": log_uncertainty(algorithm.turbid_uncertainty, rrs, turbid)}
    weight = ramp(np.fmax(retrieved["value"][near], turbid), *algorithm.transition)
    for name, values in retrieved.items():
        values[near] = empirical.mix(values[near], other[name], weight)
    return retrieved


def _where_measured(value: Array, algorithm: Algorithm, rrs: Spectra) -> Array:
    """No value where a band is unusable, even one that this spectrum's branch did not read."""
    return np.where(np.isnan(sum(rrs[band] for band in algorithm.bands if band < RED_FROM)), np.nan, value)


def _peak_class(algorithm: PeakClass, rrs: Spectra) -> NDArray[np.str_]:
    # A missing red is taken to be dark. A spectrum of zeros has no peak.
    spectra = np.array(
        [rrs[band] if band < RED_FROM else np.nan_to_num(rrs[band]) for band in algorithm.bands]
    )
    return np.where(spectra.max(axis=0) > 0, np.array(algorithm.classes)[spectra.argmax(axis=0)], "")


def warn_if_unconfirmed(algorithms: Iterable[Algorithm]) -> None:
    for algorithm in algorithms:
        warn_if_unconfirmed(algorithm.parts)
        if algorithm.status == "unconfirmed":
            log.warning(
                "The coefficients of %s are unconfirmed: check them before you rely on them (%s).",
                algorithm.name, algorithm.source,
            )  # fmt: skip
