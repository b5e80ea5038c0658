"""The capabilities of WMTS 1.0.0 (OGC 07-057r7), in its RESTful form. Its tiles are those of /tiles."""

import math
from typing import Any

from jinja2 import PackageLoader
from starlette.requests import Request
from starlette.responses import Response

from medoc.archive.days import HeldDays
from medoc.dates import spells
from medoc.errors import StoreError, UsageError
from medoc.grid import ONE_KM, Lattice
from medoc.plots.scales import Classes, fixed_scale
from medoc.plots.tiles import PIXELS
from medoc.records import credit_of
from medoc.service.dashboard.markup import TEMPLATES
from medoc.service.explorer.holdings import Holdings, is_filled, title_of
from medoc.service.explorer.refusals import fault_in_words
from medoc.variables import variable

_HALF_EQUATOR = math.pi * 6378137  # metres, on Web Mercator's sphere
_LAST_LATITUDE = math.degrees(math.atan(math.sinh(math.pi)))
_PIXEL_METRES = 0.00028  # the standard's, by which it turns a resolution into a scale
_PIXELS_TO_A_CELL = 4  # at least, on the deepest level
# Every client can offer single days. Only some understand a run of days, which keeps decades short.
_MOST_SINGLE_DAYS = 400
# Some clients add these to any address of capabilities.
_CUSTOMARY = ("service", "request", "version", "acceptversions")

_templates = TEMPLATES.overlay(loader=PackageLoader("medoc.service.explorer"))


def capabilities(holdings: Holdings, public_address: str | None, request: Request) -> Response:
    if unknown := [name for name in request.query_params if name.lower() not in _CUSTOMARY]:
        raise UsageError(f"There is no parameter {unknown[0]!r}. This address takes none.")
    readable, faults = [], []
    for series in holdings.written():
        try:
            readable.append(holdings.get(series))
        except StoreError as error:
            faults.append(str(error))
    if faults and not readable:
        raise StoreError(faults[0])
    lattice = readable[0].grid.lattice if readable else ONE_KM
    text = _templates.get_template("capabilities.xml").render(
        address=(public_address or str(request.base_url)).rstrip("/"),
        faults=[fault_in_words(fault, request) for fault in faults],
        layers=[layer for held in readable if held.summaries for layer in _layers(held)],
        scales=[2 * _HALF_EQUATOR / PIXELS / 2**zoom / _PIXEL_METRES for zoom in _zooms(lattice)],
        half_equator=_HALF_EQUATOR,
        pixels=PIXELS,
    )
    return Response(text, media_type="application/xml")


def _layers(held: HeldDays) -> list[dict[str, Any]]:
    days, simulated = list(held.summaries), [day.simulated for day in held.summaries.values()]
    label = ", simulated" if all(simulated) else ", partly simulated" if any(simulated) else ""
    filled = " Values under cloud are reconstructed." * is_filled(held.series)
    credit = credit_of(held.summaries.values())
    west, south, east, north = held.grid.box
    common = {
        "series": held.series,
        "version": held.version,
        "box": (max(west, -180), max(south, -_LAST_LATITUDE), min(east, 180), min(north, _LAST_LATITUDE)),
        "newest": days[-1],
        "times": days
        if len(days) <= _MOST_SINGLE_DAYS
        else [f"{first}/{last}/P1D" for first, last in spells(days)],
    }
    return [
        common
        | {
            "variable": name,
            "title": f"{name}: {variable(name).long_name} ({title_of(held.series)}{label})",
            "abstract": f"{_key_in_words(name)}{filled} {credit}".rstrip(),
        }
        for name in held.offered
    ]


def _key_in_words(name: str) -> str:
    scale = fixed_scale(name)
    if isinstance(scale, Classes):
        pairs = zip(scale.labels, scale.colours(), strict=False)
        return f"{scale.label}: {', '.join(f'{label} in #{rgb.tobytes().hex()}' for label, rgb in pairs)}."
    spacing = "logarithmic" if scale.logarithmic else "linear"
    return f"{scale.label} in cmocean's {scale.colormap}, {spacing} from {scale.low:g} to {scale.high:g}."


def _zooms(lattice: Lattice) -> range:
    return range(math.ceil(math.log2(360 * _PIXELS_TO_A_CELL / PIXELS / lattice.longitude_step)) + 1)
