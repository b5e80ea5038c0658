"""`/api/point.csv` and `/api/point.json`: the series of one cell, with a row for each day held."""

import csv
from io import StringIO
from typing import Any

import numpy as np
from numpy.typing import NDArray
from starlette.requests import Request
from starlette.responses import Response

from medoc.access.selection import Selection, select
from medoc.access.window import Bounds, window_of
from medoc.errors import UsageError
from medoc.plots.scales import symbol_of
from medoc.quality import DOUBTS, REASONS, in_words, names_of
from medoc.records import credit_of
from medoc.series import series_in
from medoc.service.explorer import limits
from medoc.service.explorer.days import json_response
from medoc.service.explorer.downloads import warnings_header
from medoc.service.explorer.holdings import Holdings
from medoc.service.explorer.query import FirstDay, LastDay, SeriesQuery
from medoc.service.explorer.tiles import one_variable
from medoc.variables import core_variables, variable

_SENSORS = "SENSORMASK"
# Decades take a minute, which the next click should not have to wait for.
_DAYS_AT_ONCE = 256


class _PointQuery(SeriesQuery):
    latitude: float | None = None
    longitude: float | None = None
    variable: str = "CHL"
    start: FirstDay = None
    end: LastDay = None


def point_json(holdings: Holdings, request: Request) -> Response:
    chosen = _selection(holdings, request)
    entry = variable(chosen.names[0])
    about = {
        "series": chosen.held.series,
        "variable": entry.name,
        "units": symbol_of(entry.shown_units),
        **_centre(chosen),
        "on_land": chosen.on_land,
        "withdrawn": [day for day in chosen.withdrawn if day not in chosen.held.awaiting_remake],
        "awaiting_remake": [day for day in chosen.withdrawn if day in chosen.held.awaiting_remake],
        "warnings": chosen.mixtures,
    }
    columns = _columns(chosen, request)
    if "QUALITY" in columns:
        for key, bits in (("reasons", REASONS), ("doubts", DOUBTS)):
            columns[key] = [in_words((flags or 0) & bits) for flags in columns["QUALITY"]]
    return json_response(about | columns)


def point_csv(holdings: Holdings, request: Request) -> Response:
    chosen = _selection(holdings, request)
    centre, columns = _centre(chosen), _columns(chosen, request)
    days = columns.pop("time")
    columns["sensors"] = [" ".join(names) for names in columns.get("sensors", [])]
    columns["flags"] = [names_of(flags or 0) for flags in columns.get("QUALITY", [])]
    columns["simulated"] = [str(simulated).lower() for simulated in columns["simulated"]]
    columns["credit"] = [day.credit for day in chosen.summaries] if credit_of(chosen.summaries) else []
    columns = {name: values for name, values in columns.items() if values}
    text = StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["time", *centre, *columns])
    table.writerows([day, *centre.values(), *row] for day, *row in zip(days, *columns.values(), strict=True))
    return Response(
        text.getvalue(),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{_filename(chosen)}"'}
        | warnings_header(chosen.gap_warnings + chosen.mixture_warnings),
    )


def _selection(holdings: Holdings, request: Request) -> Selection:
    """The variable asked for comes first, and then those that tell how far to trust it."""
    query = _PointQuery.of(request)
    latitude, longitude = query.latitude, query.longitude
    if latitude is None or longitude is None:
        raise UsageError("Give latitude and longitude in degrees, such as ?latitude=35.15&longitude=17.3.")
    held = holdings.get(query.series)
    name = one_variable(held, query.variable)
    series = series_in(held.series)[0]
    others = core_variables(series) if series.maker else (f"{name}_UNCERTAINTY", _SENSORS, "QUALITY")
    cell = window_of(held.grid, Bounds(longitude, latitude, longitude, latitude))
    names = [name, *(other for other in others if other in held.offered)]
    chosen = select(held, cell, names, query.start, query.end)
    limits.check_size(chosen.names, len(chosen.days), 1, limits.MOST_VALUES)
    return chosen


def _read(chosen: Selection, name: str, request: Request) -> NDArray[Any]:
    pieces = []
    for first in range(0, len(chosen.days), _DAYS_AT_ONCE):
        limits.stop_if_abandoned(request)
        pieces.append(chosen.read(name, chosen.days[first : first + _DAYS_AT_ONCE])[:, 0, 0])
    return np.concatenate(pieces)


def _columns(chosen: Selection, request: Request) -> dict[str, list[Any]]:
    """None is no value."""
    read = {name: _read(chosen, name, request) for name in chosen.names}
    columns: dict[str, list[Any]] = {"time": list(chosen.days)}
    for name, values in read.items():
        if values.dtype.kind == "f":
            # By way of text, or 0.1 in float32 would be written as 0.10000000149.
            columns[name] = [None if np.isnan(value) else float(str(value)) for value in values]
        else:
            # In OBSERVED, 0 is a value wherever there is chlorophyll: it says "reconstructed".
            present = ~np.isnan(read["CHL"]) if name == "OBSERVED" else values != 0
            if name == "QUALITY":  # whose 0 says "nothing to doubt" wherever a sensor gave a spectrum
                present |= read[_SENSORS] != 0
            columns[name] = [int(value) if has else None for value, has in zip(values, present, strict=True)]
    if _SENSORS in read:
        flags = variable(_SENSORS).flags
        columns["sensors"] = [[name for name, bit in flags if mask & bit] for mask in read[_SENSORS]]
    summaries = chosen.summaries
    return columns | {"mode": [day.mode for day in summaries], "simulated": [d.simulated for d in summaries]}


def _centre(chosen: Selection) -> dict[str, float]:
    cell = chosen.grid
    return {"latitude": round(float(cell.latitudes[0]), 6), "longitude": round(float(cell.longitudes[0]), 6)}


def _filename(chosen: Selection) -> str:
    latitude, longitude = _centre(chosen).values()
    place = f"{abs(longitude):.3f}{'EW'[longitude < 0]}_{abs(latitude):.3f}{'NS'[latitude < 0]}"
    label = "_simulated" * any(day.simulated for day in chosen.summaries)
    days = f"{chosen.days[0]}-{chosen.days[-1]}"
    return f"medoc_{chosen.held.series}_{chosen.names[0]}_{place}_{days}{label}.csv"
