"""Reduce each band of a radiometer cast, and say what stands in the way where one gives no fit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.attenuation import first_optical_depth
from medoc.insitu.fields.measurements import SAME_BAND
from medoc.validation.output import OK
from medoc.validation.profiles.casts import Cast
from medoc.validation.profiles.radiometry import LIGHTS, Method, ReducedBand, reduce_band, tilt_that_would_do
from medoc.validation.profiles.self_shading import SUN_ZENITHS, Housing

log = logging.getLogger(__name__)

# Each product, and the sensors that it needs.
_PRODUCTS = {"Rrs": {"Lu"}, "Kd": {"Ed"}, "Kl": {"Lu"}, "Ku": {"Eu"}, "Qn": {"Eu", "Lu"}, "Lwn": {"Lu"}}


@dataclass(frozen=True)
class LightCast:
    cast: Cast
    method: Method
    bands: Sequence[ReducedBand]

    def across(self) -> dict[str, Any]:
        """The whole spectrum as one row."""
        row = self.cast.place() | {
            f"{name}{band.wavelength:g}": band.results[name]
            for name, sensors in _PRODUCTS.items()
            for band in self.bands
            if sensors <= set(band.traces)
        }
        problems = [band.problem for band in self.bands if band.problem]
        return row | {"brdf": "uncorrected", "status": next(iter(problems), OK)}


def to_first_optical_depth(cast: Cast, method: Method) -> Method:
    """A float samples about once a metre, too sparsely for the usual layer."""
    if (ed := cast.light("Ed", 490)) is None:
        return method
    return replace(method, top=0.0, bottom=first_optical_depth(cast.column("depth"), ed, method.sigma).bottom)


def reduce_cast(cast: Cast, method: Method, housing: Housing | None) -> LightCast:
    wavelengths: list[float] = []
    for light in ("Lu", "Ed", "Eu"):
        own = [nm for nm in cast.bands(light) if all(abs(nm - had) > SAME_BAND for had in wavelengths)]
        wavelengths += own
    housing = housing and _under_its_sun(housing, cast)
    bands = []
    for nm in sorted(wavelengths):
        samples = {
            name: measured for name in (*LIGHTS, "Es") if (measured := cast.light(name, nm)) is not None
        }
        if set(samples) - {"Es"}:
            bands.append(reduce_band(nm, cast.column("depth"), cast.column("tilt"), samples, method, housing))
    _explain(cast, bands, method)
    return LightCast(cast, method, bands)


def _under_its_sun(housing: Housing, cast: Cast) -> Housing | None:
    """With the sun's zenith filled in. None where its shadow is not known for that sun."""
    given, known = housing.sun_zenith, cast.column("sza")
    if given is None and not np.isfinite(known).any():
        raise UsageError(
            "Self-shading needs the sun's zenith, and the cast has no time and place. Give --sun-zenith."
        )
    zenith = float(np.nanmedian(known)) if given is None else given
    if SUN_ZENITHS[0] <= zenith <= SUN_ZENITHS[-1]:
        return replace(housing, sun_zenith=zenith)
    log.warning(
        "Self-shading is not corrected: it is known for a sun at 10 to 70°, and not at %.1f°.", zenith
    )
    return None


def _explain(cast: Cast, bands: Sequence[ReducedBand], method: Method) -> None:
    which, tilt = f"Station {cast.station}" if cast.station else "The cast", cast.column("tilt")
    if any("Lu" in band.traces and np.isnan(float(band.results["Es"])) for band in bands):
        log.warning("%s lacks Es: changes of the sky's light stay in the fit, and there is no Rrs.", which)
    if shadowed := max((band.shadowed for band in bands), default=0):
        log.info(
            "%s: up to %d samples are dropped, in which a shadow fell on the Es sensor alone.",
            which,
            shadowed,
        )
    if failed := [band for band in bands if band.problem]:
        limit = tilt_that_would_do(failed, tilt, method)
        count = (tilt < method.max_tilt).sum()
        upright = f"Only {count} of its {len(tilt)} samples tilt under {method.max_tilt:g}°"
        remedy = f"{upright}: give --max-tilt {limit} or more" if limit else "Try another --layer"
        log.warning(
            "%s has no sound fit at %d of %d wavelengths (%s). %s.",
            which,
            len(failed),
            len(bands),
            failed[0].problem,
            remedy,
        )
