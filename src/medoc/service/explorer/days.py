"""`/api/days`: what a series holds, and how its variables are coloured."""

from typing import Any
from zlib import crc32

import numpy as np
import orjson
from starlette.requests import Request
from starlette.responses import Response

from medoc import __version__
from medoc.archive.days import HeldDays
from medoc.plots.scales import Classes, fixed_scale, symbol_of
from medoc.records import DaySummary, credit_of
from medoc.series import DEFAULT_SERIES, series_in
from medoc.service.explorer.holdings import Holdings, title_of
from medoc.service.explorer.query import SeriesQuery
from medoc.service.explorer.refusals import without_the_store
from medoc.service.login import is_operator
from medoc.variables import variable

_OF_A_DAY = {"date", "mode", "simulated", "complete", "coverage", "sensors"}
_COLOUR_STOPS = 32


def days(holdings: Holdings, request: Request) -> Response:
    asked = SeriesQuery.of(request).series
    held = holdings.find(asked)
    series = asked or (held.series if held else DEFAULT_SERIES.name)
    declared = series_in(series)[0]
    answer = {
        "series": series,
        "title": title_of(series),
        "filled_from": declared.observed.name if declared.observed and declared.is_gap_filled else None,
        "command": declared.command if declared.maker else "run",
        "version": held and held.version,
        "choices": {name: title_of(name) for name in holdings.written()},
    }
    # The page asks at every step, to learn at once of a withdrawal. Decades of days are sent only if new.
    tag = f'"{crc32(orjson.dumps([answer, __version__, is_operator(request)])):x}-{answer["version"]}"'
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers={"ETag": tag})
    response = json_response(answer | (_contents(held, request) if held else _NOTHING))
    response.headers["ETag"] = tag
    return response


def json_response(answer: dict[str, Any]) -> Response:
    """NaN becomes null, and a float32 keeps its shortest spelling."""
    return Response(orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")


_NOTHING: dict[str, Any] = {
    "grid": None,
    "variables": [],
    "credit": "",
    "days": [],
    "withdrawn": [],
    "awaiting_remake": [],
    "expired": [],
}


def _contents(held: HeldDays, request: Request) -> dict[str, Any]:
    height, width = held.grid.steps
    cells = {"resolution": str(held.grid.lattice), "latitude_step": height, "longitude_step": width}
    return {
        "grid": held.grid.box._asdict() | cells,
        "variables": [_described(name) for name in held.offered],
        "credit": credit_of(held.summaries.values()),
        "days": [_day(summary, request) for summary in held.summaries.values()],
        "withdrawn": sorted(held.withdrawn - held.awaiting_remake),
        "awaiting_remake": sorted(held.awaiting_remake),
        "expired": sorted(held.expired),
    }


def _day(summary: DaySummary, request: Request) -> dict[str, Any]:
    failure = summary.failed_check
    if failure:  # a check may have failed on a file, and name it
        failure = without_the_store(failure, request) if is_operator(request) else "Its values may be wrong."
    observed = summary.fill.observed_cells / summary.cells if summary.fill and summary.cells else None
    return summary.model_dump(include=_OF_A_DAY) | {"failed_check": failure, "observed": observed}


def _described(name: str) -> dict[str, Any]:
    entry, scale = variable(name), fixed_scale(name)
    colours = scale.colours()
    key: dict[str, Any]
    if isinstance(scale, Classes):
        key, colours = {"title": scale.label, "classes": scale.labels}, colours[: len(scale.labels)]
    else:
        key = {"title": scale.label, "min": scale.low, "max": scale.high, "logarithmic": scale.logarithmic}
        colours = colours[np.linspace(0, len(colours) - 1, _COLOUR_STOPS).round().astype(int)]
    return {
        "name": name,
        "long_name": entry.long_name,
        "units": symbol_of(entry.shown_units),
        "comment": None if entry.flag_kind == "flag_masks" else entry.comment,
        "derived": bool(entry.derived_from),
        "quality": not entry.measurable,
        "key": key | {"colours": [f"#{colour.tobytes().hex()}" for colour in colours]},
    }
