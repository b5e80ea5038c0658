"""From a radiometer's samples at one wavelength to Kd, Rrs and their kin (Volpe et al. 2019, section 2.1)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from medoc.insitu.attenuation import Fit, fit_layer
from medoc.insitu.fields.spectra import solar_irradiance
from medoc.insitu.formats.sheet import Floats
from medoc.validation.output import OK
from medoc.validation.profiles.self_shading import Housing

LIGHTS = {"Ed": "Kd", "Lu": "Kl", "Eu": "Ku"}
USUAL_LAYER = (0.3, 3.0)
# What is left of upward radiance after crossing the surface.
TRANSMISSION = 0.543
# Es under this share of its median has dipped by more than a ship's roll explains.
_DIP = 0.9
# In clear water the light fades too little for a sound slope, yet its value at the surface may be sure.
_LARGEST_SURFACE_ERROR = 0.05


@dataclass(frozen=True)
class Method:
    top: float  # of the layer that is fitted (m)
    bottom: float
    max_tilt: float  # degrees
    sigma: float
    offsets: Mapping[str, float]  # of each sensor below the pressure sensor (m)


@dataclass(frozen=True)
class LightSamples:
    """One sensor's samples, normalised to the cast's usual Es, and the line through them."""

    depth: Floats
    light: Floats
    fit: Fit
    problem: str


@dataclass(frozen=True)
class ReducedBand:
    wavelength: float
    traces: dict[str, LightSamples]
    results: dict[str, float | str]
    shadowed: int  # samples dropped for a shadow on the Es sensor

    @property
    def problem(self) -> str:
        return "" if self.results["status"] == OK else f"{self.wavelength:g} nm, {self.results['status']}"


def reduce_band(
    wavelength: float,
    depth: Floats,
    tilt: Floats,
    samples: Mapping[str, Floats],
    method: Method,
    housing: Housing | None = None,
) -> ReducedBand:
    """`samples` holds any of Ed, Lu, Eu and Es in like units. Without Es there is no Rrs."""
    es = samples.get("Es", np.full(len(depth), np.nan))
    usual_es = float(np.median(es[es > 0])) if (es > 0).any() else math.nan
    sky = np.where(es > 0, es / usual_es, np.nan) if math.isfinite(usual_es) else np.ones(len(depth))
    depths = {light: depth + method.offsets.get(light, 0) for light in LIGHTS if light in samples}
    # Upward light is the steadier witness, since waves focus Ed.
    witness = next(light for light in ("Lu", "Eu", "Ed") if light in samples)
    shadowed = _shadow_on_deck(depths[witness], samples[witness], sky, method)
    sky[shadowed] = np.nan
    traces = {light: _trace(z, samples[light] / sky, tilt, method) for light, z in depths.items()}
    k, surface = (dict.fromkeys(LIGHTS, math.nan) for _ in range(2))
    for light, trace in traces.items():
        k[light], surface[light] = math.nan if trace.problem else trace.fit.k, trace.fit.surface
    surest = sorted(traces.values(), key=lambda trace: (bool(trace.problem), math.isnan(trace.fit.k)))[0]
    lost = housing.losses(wavelength, surest.fit.k, surface) if housing else {}
    surface |= {light: surface[light] / (1 - lost[light]) if lost[light] < 1 else math.nan for light in lost}
    rrs = TRANSMISSION * surface["Lu"] / usual_es
    results: dict[str, float | str] = {"wavelength": wavelength}
    results |= {name: k[light] for light, name in LIGHTS.items()}
    results |= {
        "Rrs": rrs,
        "Qn": surface["Eu"] / surface["Lu"],
        "Lwn": rrs * float(solar_irradiance(wavelength)),
    }
    results["status"] = "; ".join(f"{n}: {t.problem}" for n, t in traces.items() if t.problem) or OK
    results["Es"] = usual_es
    for light, trace in traces.items():
        results |= {f"{light}0": surface[light], f"n_{light}": trace.fit.count, f"r2_{light}": trace.fit.r2}
        if light != "Ed":
            results[f"shading_{light}"] = lost.get(light, math.nan)
    return ReducedBand(wavelength, traces, results, int(shadowed.sum()))


def _shadow_on_deck(depth: Floats, light: Floats, sky: Floats, method: Method) -> NDArray[np.bool_]:
    """The samples in which Es dips, if the light in the layer does not follow its dips.

    A cloud dims both, and normalising undoes it. A mast or a shadow band dims the reference alone, and
    normalising would then brighten the samples.
    """
    dips = (sky < _DIP) & (depth >= method.top) & (depth <= method.bottom) & (light > 0)
    steady = fit_layer(depth, np.where(dips, np.nan, light / sky), method.top, method.bottom, method.sigma)
    if not dips.any() or math.isnan(steady.k):
        return np.zeros_like(dips)
    dimming, dip = np.log(light[dips] / steady.surface) + steady.k * depth[dips], np.log(sky[dips])
    followed = float(dimming @ dip / (dip @ dip))
    return (sky < _DIP) & (followed < 0.5)


def _trace(depth: Floats, light: Floats, tilt: Floats, method: Method) -> LightSamples:
    fit = fit_layer(
        depth, np.where(tilt < method.max_tilt, light, np.nan), method.top, method.bottom, method.sigma
    )
    if math.isnan(fit.surface_error):
        fit = replace(fit, k=math.nan, surface=math.nan, r2=math.nan)
    elif fit.problem and fit.surface_error > _LARGEST_SURFACE_ERROR:
        fit = replace(fit, surface=math.nan)
    return LightSamples(depth, light, fit, fit.problem)


def tilt_that_would_do(bands: Sequence[ReducedBand], tilt: Floats, method: Method) -> int | None:
    """The least whole limit on tilt under which every sensor of these bands gives a fit, if one does."""
    traces = [trace for band in bands for trace in band.traces.values()]
    for limit in range(math.floor(method.max_tilt) + 1, 31):
        wider = replace(method, max_tilt=limit)
        if not any(_trace(trace.depth, trace.light, tilt, wider).problem for trace in traces):
            return limit
    return None
