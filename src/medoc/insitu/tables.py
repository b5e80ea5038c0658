"""The one way in for measurements at sea, whatever their format. Every command reads its table here."""

import logging
import re
from functools import cached_property
from os import PathLike, fspath
from typing import Any, TypeAlias, TypedDict, Unpack, cast, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.amounts import scaled
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.measurements import read_measurement
from medoc.insitu.fields.numerals import Mark
from medoc.insitu.fields.positions import has_positions, read_positions
from medoc.insitu.fields.spectra import MeasuredRrs, read_reflectance
from medoc.insitu.fields.spellings import DATE_ORDERS, DateOrder, counted_from
from medoc.insitu.fields.times import Times, has_times, read_times
from medoc.insitu.fields.vocabulary import LIGHT, kind_of
from medoc.insitu.fields.zones import zone_in
from medoc.insitu.formats import content
from medoc.insitu.formats.netcdf import read_netcdf
from medoc.insitu.formats.sheet import TEXT, Floats, Sheet, Text, distinct_names
from medoc.insitu.formats.text import read_any_text
from medoc.insitu.formats.workbook import read_workbook
from medoc.insitu.units import is_stated

_PLATFORMS = ("platform", "platformnumber", "platformcode", "platformid")
_CRUISES = ("cruise", "cruiseid", "cruisename", "campaign", "aeronetsite", "aeronetsitename", *_PLATFORMS)
_CYCLES = ("cycle", "cyclenumber")
_BACKWARDS = re.compile(r"(deg(rees?)?|°)([ _]?(W|[Ww]est|S|[Ss]outh)|[ _][ws])")


class Reading(TypedDict, total=False):
    """What a file may leave in doubt. Each is asked for by a message when it is needed."""

    date_order: str | None  # dmy, mdy or ymd
    decimal: str | None  # point or comma
    encoding: str | None
    sheet: str | None  # of a workbook


class Table(Columns):
    """One row for each row of the input, in its order, with what its columns mean on request."""

    def __init__(
        self, sheet: Sheet, source: str, reading: Reading, given: pd.DataFrame | None = None
    ) -> None:
        decimal = _one_of(reading.get("decimal"), get_args(Mark), "--decimal")
        super().__init__(sheet, source, cast(Mark | None, decimal))
        self._date_order = cast(
            DateOrder | None, _one_of(reading.get("date_order"), DATE_ORDERS, "--date-order")
        )
        self._given = given
        self.visits = sheet.visits

    def frame(self, typed: bool = False) -> pd.DataFrame:
        """A unit that is stated apart from its column's name would be lost, so that column is converted."""
        if self._given is not None:
            return self._given.copy()
        frame = super().frame(typed)
        for name, (times, unit) in self._conversions().items():
            self.say(f"{self.source}: {name!r} is converted from {self.unit(name)} to {unit}.", logging.INFO)
            frame[name] = scaled(self.numbers(name), times)
        return frame.rename(columns=self._names_with_origins())

    def _names_with_origins(self) -> dict[str, str]:
        """A zone, a start of time or a side of the globe that stood in a row of units moves to the name."""
        return {
            name: f"{name} ({unit})"
            for name, unit in self.units.items()
            if counted_from(unit) or zone_in(unit) not in (None, 0) or _BACKWARDS.fullmatch(unit)
        }

    def frame_units(self) -> dict[str, str]:
        """The units that the file states apart from its names, as they are in `frame`."""
        converted = self._conversions() if self._given is None else {}
        return self.units | {name: unit for name, (_, unit) in converted.items()}

    def _conversions(self) -> dict[str, tuple[float, str]]:
        conversions = {}
        for name, label in self.labels.items():
            kind = kind_of(label) if self.unit(name) and not is_stated(label.unit) else None
            if kind and kind is not LIGHT and (times := kind.factor(self.unit(name))) and times != 1:
                conversions[name] = times, kind.unit
        return conversions

    def float_profiles(self) -> Text | None:
        """Of an Argo float's table, each row's cycle, with a D if the float was descending."""
        cycle = self.first_of(_CYCLES)
        if not (cycle and self.first_of(_PLATFORMS)):
            return None
        direction = self.first_of(["direction"])
        descends = np.strings.upper(self.text(direction)) == "D" if direction else False
        return np.where(descends, self.text(cycle) + "D", self.text(cycle))

    @property
    def has_times(self) -> bool:
        return has_times(self)

    @property
    def has_positions(self) -> bool:
        return has_positions(self)

    def times(self) -> NDArray[np.datetime64]:
        """UTC, to the second; NaT where a row has no date, and midnight where it has only a date."""
        return self._times.utc

    def has_clock(self) -> NDArray[np.bool_]:
        """Which rows have a time of day."""
        return self._times.has_clock

    @cached_property
    def _times(self) -> Times:
        return read_times(self, self._date_order)

    def positions(self) -> tuple[Floats, Floats]:
        """Degrees north, and east from -180 to 180."""
        return read_positions(self)

    def cruises(self) -> Text | None:
        """The cruise, site or float of each row, if the table tells."""
        if name := self.first_of(_CRUISES):
            return self.text(name)
        return np.full(len(self), self.header["cruise"], TEXT) if "cruise" in self.header else None

    def reflectance(self, prefix: str | None = None) -> MeasuredRrs:
        """Rrs by wavelength. `prefix` chooses among sets such as insitu_rrs443 and seawifs_rrs443."""
        spectra = read_reflectance(self, prefix)
        if spectra is None:
            raise UsageError(
                f"{self.source} has no Rrs column{self.hint('Rrs443', '; the nearest is {!r}')}. "
                "Name the bands like Rrs443, or give Lw443 with Es443, or Lwn443."
            )
        return spectra

    def measured(self, variable: str, column: str | None = None) -> Floats | None:
        """A variable such as CHL or KD490, from `column` or else from the column that is named for it."""
        measurement = read_measurement(self, variable, column)
        return None if measurement is None else measurement.values


Source: TypeAlias = str | PathLike[str] | pd.DataFrame | Table


def read_table(source: Source, *, levels: bool | None = False, **reading: Unpack[Reading]) -> Table:
    """Read a file (`-` is standard input) or take a DataFrame. The format is told by the content.

    A NetCDF file gives a row for each profile or time or, with `levels`, for each depth. With None, Argo's
    gives its profiles and any other its depths.
    """
    for option in set(reading) - set(Reading.__annotations__):
        raise TypeError(f"unexpected keyword argument {option!r}")
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return Table(_from_frame(source), "The table", reading, source)
    path = fspath(source)
    name = "Standard input" if path == content.STANDARD_INPUT else path
    try:
        return Table(_read_sheet(path, name, levels, reading), name, reading)
    except MemoryError:
        raise UsageError(f"{name} does not fit in the memory that is free. Split it.") from None


def _read_sheet(path: str, name: str, levels: bool | None, reading: Reading) -> Sheet:
    raw = content.read_bytes(path, name)
    if raw.startswith(content.NETCDF):
        return read_netcdf(raw, name, levels)
    if raw.startswith(content.ZIP):
        return read_workbook(raw, name, reading.get("sheet"))
    if raw.startswith(content.OLD_WORKBOOK):
        raise UsageError(f"{name} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    raw = content.to_utf8(raw, name, reading.get("encoding"))
    return read_any_text(raw, name)


def _one_of(value: str | None, allowed: tuple[str, ...], option: str) -> str | None:
    chosen = value and {".": "point", ",": "comma"}.get(value, value.lower())
    if chosen is not None and chosen not in allowed:
        raise UsageError(f"{option} {value!r} is unknown. Give {' or '.join(allowed)}.")
    return chosen


def _from_frame(frame: pd.DataFrame) -> Sheet:
    series = [frame.iloc[:, place] for place in range(frame.shape[1])]
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series += [frame.index.get_level_values(name).to_series(name=name) for name in levels]
    names, repeated = distinct_names(str(column.name).strip() for column in series)
    columns = dict(zip(names, map(_cells, series), strict=True))
    header = {"brdf_correction": brdf} if (brdf := frame.attrs.get("brdf")) else {}
    units, descriptions = (_by_column(frame.attrs.get(name)) for name in ("units", "descriptions"))
    rows = np.arange(1, len(frame) + 1)
    return Sheet(
        "DataFrame", columns, rows, header, units, repeated_names=repeated, descriptions=descriptions
    )


def _by_column(attribute: object) -> dict[str, str]:
    return {str(name): str(text) for name, text in attribute.items()} if isinstance(attribute, dict) else {}


def _cells(column: pd.Series) -> NDArray[Any]:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    text = np.array(column.astype(str).to_numpy(object, na_value=""), TEXT)
    return np.where(column.isna().to_numpy(), "", np.strings.strip(text))
