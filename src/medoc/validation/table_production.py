"""Primary production for the rows of a table."""

import logging
import re
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.measurements import column_among, sample_depths
from medoc.insitu.fields.spectra import band_sets
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.optics.production import Model, day_length, primary_production
from medoc.series import LIGHT, TEMPERATURE
from medoc.settings import Settings
from medoc.validation.table_variables import table_variables
from medoc.variables import variable

log = logging.getLogger(__name__)

MODELS: dict[str, Model] = {model.upper(): model for model in get_args(Model)}
_TEMPERATURES = (
    "sst", "sstc", "analysedsst", "seasurfacetemperature", "seatemperature", "watertemperature",
    "temperaturewater", "watertemp", "temperature", "temp", "tempc", "wt",
)  # fmt: skip
_LIGHTS = ("par", "surfacepar", "dailypar", "parmolm2d", "parmolm2d1", "parmolm2day")
_SURFACE_METRES = 10
_NOT_THE_SEAS_CELSIUS = re.compile(r"(\b|_|deg)(f|fahrenheit|air)\b", re.I)
_UNIT_OF_LIGHT = re.compile(r"\b[uµμm]?e\b|einst|mol|quant|photon|lux|/|[-⁻][12¹²]")


def is_production(name: str) -> bool:
    return name.upper() in ("PP", *MODELS)


def table_production(
    table: Table, names: Sequence[str], settings: Settings, prefix: str | None, depths: Floats | None
) -> dict[str, NDArray[Any]]:
    """A column for each model that is named; PP is the one of the settings."""
    sst, par = _temperature(table), _light(table)
    if not (table.has_times and table.has_positions):
        raise UsageError(
            f"{table.source}: production needs the day's length. Add a date, latitude and longitude."
        )
    hours = day_length(table.positions()[0], pd.DatetimeIndex(table.times()).day_of_year.to_numpy(float))
    chl, columns = _chlorophyll(table, settings, prefix, depths), {}
    for name in names:
        model = MODELS.get(name.upper(), settings.productivity_model)
        columns[name] = variable("PP").valid(primary_production(chl, sst, par, hours, model))
        if empty := int(np.isnan(columns[name]).sum()):
            log.info(
                "%s has no value in %d of %d rows, which lack one of its inputs.",
                name, empty, len(table),
            )  # fmt: skip
    return columns


def _chlorophyll(table: Table, settings: Settings, prefix: str | None, depths: Floats | None) -> Floats:
    if band_sets(table):
        log.info("%s: production comes from the chlorophyll that its Rrs gives.", table.source)
        return table_variables(table, ["CHL"], settings, prefix, depths)["CHL"]
    if (measured := table.measured("CHL")) is None:
        raise UsageError(f"{table.source}: production needs chlorophyll. Add a column chl, or Rrs.")
    if deep := np.count_nonzero(is_deep := sample_depths(table) > _SURFACE_METRES):
        log.warning(
            "%s: production needs the surface's chlorophyll. Rows from below %d m get none: %d of %d.",
            table.source, _SURFACE_METRES, deep, len(table),
        )  # fmt: skip
    return np.where((measured > 0) & ~is_deep, measured, np.nan)


def _temperature(table: Table) -> Floats:
    """A unit that is not known passes as °C, since the range then shows up kelvin."""
    name = _column(table, _TEMPERATURES, "the sea's temperature", "sst, in °C")
    told = table.unit(name) or table.labels[name].remark
    if _NOT_THE_SEAS_CELSIUS.search(f"{told} {table.labels[name].remark}"):
        raise UsageError(f"{table.source}: {name!r} is the air's, or in Fahrenheit. Give the sea's, in °C.")
    return _within_range(table, name, table.numbers(name) + (TEMPERATURE.offset_of(told) or 0), "SST")


def _light(table: Table) -> Floats:
    name = _column(table, _LIGHTS, "the day's light", "par, in mol m-2 d-1")
    remark = table.labels[name].remark
    told = table.unit(name) or (remark if _UNIT_OF_LIGHT.search(remark) else "")
    if told and LIGHT.offset_of(told) is None:
        raise UsageError(f"{table.source}: {name!r} is in {told!r}. Give the day's total, in mol m-2 d-1.")
    return _within_range(table, name, table.numbers(name), "PAR")


def _column(table: Table, stems: Sequence[str], what: str, example: str) -> str:
    if name := column_among(table, stems):
        return name
    raise UsageError(f"{table.source}: production needs {what}. Add a column {example}.")


def _within_range(table: Table, name: str, values: Floats, of: str) -> Floats:
    """A negative value out of range is a mark for none. A high one tells of another unit."""
    entry = variable(of)
    if (high := values > entry.valid_max).any():
        row = int(high.argmax())
        raise UsageError(
            f"{table.where(row)}: {values[row]:g} in {name!r} is too high for {entry.shown_units}. "
            "Convert the column, or leave the cell empty."
        )
    if len(values) and (values < entry.valid_min).all():
        raise UsageError(
            f"{table.source}: all of {name!r} is too low for {entry.shown_units}. Check its unit."
        )
    return entry.valid(values)
