"""The rows of one or more tables as casts: one for each station, with its repeated casts pooled."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.amounts import light_factors
from medoc.insitu.fields.measurements import (
    SAME_BAND,
    column_among,
    columns_among,
    read_adjusted,
    read_measurement,
)
from medoc.insitu.fields.spectra import band_sets
from medoc.insitu.fields.vocabulary import DEPTH, DEPTHS, FLUORESCENCES, LIGHTS, STATIONS, WATER
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.validation.profiles.sun import sun_zenith
from medoc.validation.profiles.visits import continue_stations, split_visits

_STATIONS = (*STATIONS, "cycle", "event", "site", "siteid", "sitename", "localcdiid", "profileid")


@dataclass(frozen=True)
class Cast:
    cruise: str
    station: str
    samples: (
        pd.DataFrame
    )  # depth, tilt, chl, fluorescence, sza, WATER, and (light, nm) for each radiometer's band

    def column(self, name: object) -> Floats:
        held = name in self.samples.columns
        return np.asarray(self.samples[name], float) if held else np.full(len(self.samples), np.nan)

    def bands(self, light: str) -> list[float]:
        return sorted(
            name[1] for name in self.samples.columns if isinstance(name, tuple) and name[0] == light
        )

    def light(self, light: str, wavelength: float) -> Floats | None:
        """Each sensor has its own band centres, so the nearest band within 2 nm stands for `wavelength`."""
        values = np.full(len(self.samples), np.nan)
        for nm in sorted(self.bands(light), key=lambda nm: abs(nm - wavelength)):
            if abs(nm - wavelength) <= SAME_BAND:
                values = np.where(np.isnan(values), self.column((light, nm)), values)
        return values if np.isfinite(values).any() else None

    def first(self, name: str) -> Any:
        held = self.samples[name].dropna() if name in self.samples.columns else ()
        return next(iter(held), None)

    def place(self) -> dict[str, Any]:
        """What identifies the cast in the output, as far as it is known."""
        known = {name: self.first(name) for name in ("time", "latitude", "longitude", "cruise")}
        return {
            name: value
            for name, value in ({"station": self.station} | known).items()
            if value not in (None, "")
        }


def read_casts(tables: Sequence[Table], by: str | None, pigment: bool = False) -> list[Cast]:
    """Split by the column `by`, or else by the station and the visit to it; `none` pools everything."""
    samples = [_samples(table, by, pigment) for table in tables]
    # Pigment needs only the slope of Ed, which is the same in any unit.
    _add_light(samples, tables, convert=not pigment)
    stations = pd.concat(samples, ignore_index=True).groupby(["cruise", "station", "visit"], sort=False)
    return [
        Cast(cruise, station, rows)
        for (cruise, station, _), pooled in stations
        for rows in ([pooled] if by else split_visits(pooled, by_place=not station))
    ]


def _add_light(samples: list[pd.DataFrame], tables: Sequence[Table], convert: bool) -> None:
    bands = [_light_columns(table) for table in tables]
    columns = [(table, name) for table, own in zip(tables, bands, strict=True) for name in own.values()]
    factors = iter(light_factors(columns) if convert else [1.0] * len(columns))
    for place, (table, own) in enumerate(zip(tables, bands, strict=True)):
        light = {band: next(factors) * read_adjusted(table, name, None).values for band, name in own.items()}
        samples[place] = pd.DataFrame(dict(samples[place].items()) | light)


def has_radiometry(table: Table) -> bool:
    return any(light != "Es" for light, _ in _light_columns(table))


def _light_columns(table: Table) -> dict[tuple[str, float], str]:
    sets = band_sets(table)
    return {
        (light, nm): name
        for light, labels in LIGHTS.items()
        for label in (*(f"{label}adjusted" for label in labels), *labels)
        for nm, name in sets.get(label, {}).items()
    }


def _samples(table: Table, by: str | None, pigment: bool) -> pd.DataFrame:
    if not len(table):
        raise UsageError(f"{table.source} has column names but no rows. Export the cast again.")
    cruises = None if by == "none" else table.cruises()
    columns: dict[Any, Any] = {"depth": np.full(len(table), np.nan), "station": _stations(table, by)}
    columns["cruise"] = "" if cruises is None else cruises.astype(object)
    columns["visit"] = "" if by or table.visits is None else table.visits.astype(object)
    if (tilt := _tilt(table)) is None and not pigment and table.float_profiles() is None:
        table.say(f"{table.source} has no tilt, nor pitch and roll: every sample counts as upright.")
    columns["tilt"] = 0.0 if tilt is None else tilt
    if fluorescence := column_among(table, FLUORESCENCES):
        columns["fluorescence"] = table.numbers(fluorescence)
    if pigment and (chlorophyll := read_measurement(table, "CHL", besides=fluorescence)):
        columns["chl"] = chlorophyll.values
    for quantity, names in WATER.items() if pigment else ():
        if name := column_among(table, names):
            columns[quantity] = table.numbers(name)
    if table.has_positions:
        columns["latitude"], columns["longitude"] = table.positions()
    if table.has_times:
        columns["time"] = pd.DatetimeIndex(table.times(), tz="UTC")
    if name := table.first_of(("sza", "sunzenith", "solarzenith", "solarzenithangle", "solz")):
        columns["sza"] = table.numbers(name)
    elif table.has_times and table.has_positions:
        zenith = sun_zenith(table.times(), columns["latitude"], columns["longitude"])
        columns["sza"] = np.where(table.has_clock(), zenith, np.nan)
    samples = pd.DataFrame(columns) if by else continue_stations(pd.DataFrame(columns))
    return samples.assign(depth=_depth(table, samples.groupby(["cruise", "station", "visit"]).ngroup()))


def _depth(table: Table, stations: pd.Series) -> Floats:
    """A depth that is the same all through a station is the sea floor's, if another depth varies there."""
    names = columns_among(table, DEPTHS)
    if not names:
        try:
            return np.full(len(table), float(table.header["measurement_depth"].partition("[")[0]))
        except (KeyError, ValueError):
            raise UsageError(
                f"{table.source} has no column 'depth'. {table.hint('depth')}Rename or add the depths."
            ) from None

    def varies(depth: Floats) -> NDArray[np.bool_]:
        return np.asarray(pd.Series(depth).groupby(stations).transform("nunique") > 1)

    depth = _downwards(table, names[0])
    for name in names[1:]:
        is_fixed = ~varies(depth) & (table.doubts(names[0]) == "")
        if is_fixed.any() and DEPTH.factor(table.unit(name) or DEPTH.unit):
            other = _downwards(table, name)
            if (taken := is_fixed & varies(other)).any():
                table.say(
                    f"{table.source}: the depth is {name!r} where {names[0]!r} does not vary.", logging.INFO
                )
                depth = np.where(taken, other, depth)
    return depth


def _downwards(table: Table, name: str) -> Floats:
    depth = read_adjusted(table, name, DEPTH).values
    return -depth if (depth < 0).sum() > (depth > 0).sum() and not (depth > 1).any() else depth


def _stations(table: Table, by: str | None) -> Any:
    if by == "none":
        return ""
    if not by and (profiles := table.float_profiles()) is not None:
        return profiles.astype(object)
    # Each of PANGAEA's events is a cast, and a station may have several.
    stations = ("event", *_STATIONS) if table.format == "PANGAEA" else _STATIONS
    if name := table.column(by) if by else table.first_of(stations):
        return table.text(name).astype(object)
    named = table.header.get("station", "")
    return "" if named.upper() in ("NA", "-999", "-9999") else named


def _tilt(table: Table) -> Floats | None:
    if name := table.first_of(("tilt", "tiltdeg", "tiltangle")):
        return np.abs(table.numbers(name))
    pitch, roll = table.first_of(["pitch"]), table.first_of(["roll"])
    if not (pitch and roll):
        return None
    cosine = np.cos(np.radians(table.numbers(pitch))) * np.cos(np.radians(table.numbers(roll)))
    return np.asarray(np.degrees(np.arccos(cosine)))
