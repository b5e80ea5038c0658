"""Which stations and bands of the casts their picture shows."""

import logging
import math
from collections.abc import Sequence
from typing import TypeVar

from medoc.insitu.pigment import by_depth
from medoc.plots.casts import LightCurve, LightPanel, PigmentPanel
from medoc.validation.profiles.pigment_casts import PigmentCast
from medoc.validation.profiles.radiometry import LIGHTS, ReducedBand
from medoc.validation.profiles.radiometry_casts import LightCast

log = logging.getLogger(__name__)

_MOST_STATIONS, _MOST_BANDS = 8, 8
_Station = TypeVar("_Station")


def light_panels(stations: Sequence[LightCast]) -> list[list[LightPanel]]:
    """For each station, a panel for each kind of light that any of them measured."""
    stations = _first(stations)
    measured = {light for station in stations for band in station.bands for light in band.traces}
    return [[_light_panel(station, light) for light in LIGHTS if light in measured] for station in stations]


def pigment_panels(stations: Sequence[PigmentCast]) -> list[PigmentPanel]:
    return [
        PigmentPanel(
            station.cast.station, by_depth(station.cast.column("depth"), station.chlorophyll),
            station.bottles, station.weighted.k, station.weighted.pigment,
        )
        for station in _first(stations)
    ]  # fmt: skip


def _first(stations: Sequence[_Station]) -> Sequence[_Station]:
    if len(stations) > _MOST_STATIONS:
        log.warning("The plot shows the first %d of %d stations.", _MOST_STATIONS, len(stations))
    return stations[:_MOST_STATIONS]


def _light_panel(station: LightCast, light: str) -> LightPanel:
    shown = station.bands[:: math.ceil(len(station.bands) / _MOST_BANDS) or 1]
    bands = [band for band in shown if light in band.traces]
    normalised = any(math.isfinite(float(band.results["Es"])) for band in bands)
    label = f"{light}, normalised to the median Es" if normalised else light
    layer = station.method.top, station.method.bottom
    return LightPanel(station.cast.station, label, layer, [_curve(band, light) for band in bands])


def _curve(band: ReducedBand, light: str) -> LightCurve:
    samples = band.traces[light]
    fit = samples.fit
    result = "no fit" if samples.problem else f"{LIGHTS[light]} {fit.k:.3g} m⁻¹"
    return LightCurve(
        band.wavelength, samples.depth, samples.light, fit.used, fit.rejected, fit.surface, fit.k, result
    )
