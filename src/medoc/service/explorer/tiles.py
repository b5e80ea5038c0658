"""The tiles of a day's map, and of the coast."""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from medoc import __version__
from medoc.archive.days import AWAITS_REMAKE, HeldDays
from medoc.dates import parse_date
from medoc.errors import UsageError
from medoc.plots.scales import SEEN, Classes, Scale, fixed_scale
from medoc.plots.tiles import PIXELS, Tile, coast_png, tile_png
from medoc.service.explorer.holdings import Holdings, is_filled, title_of
from medoc.service.explorer.query import Query
from medoc.service.explorer.sampling import Sampler
from medoc.variables import variable

DEEPEST_ZOOM = 24
NEWEST = ("latest", "default", "current")  # in the place of a date; the last two are WMTS's
# After a tile's y, it asks for the same place in twice the pixels each way, so a screen takes fewer requests.
_DOUBLED = "@2x"
_HATCH = np.add.outer(np.arange(2 * PIXELS), np.arange(2 * PIXELS)) % 8 < 2


class _TileQuery(Query):
    min: float | None = None
    max: float | None = None
    filled: Literal["hatched"] | None = None
    # It is not read. It gives a changed series new addresses, for clients that never ask twice for one.
    v: str | None = None


def data_tile(holdings: Holdings, sampler: Sampler, request: Request) -> Response:
    query, path = _TileQuery.of(request), request.path_params
    tile, held = _tile(request), holdings.get(path["series"].lower())
    day = _held_day(held, path["date"])
    name = one_variable(held, path["variable"])
    scale = _between(fixed_scale(name), query.min, query.max)
    # A browser may keep the tile, but must ask each time whether it still holds.
    headers = {"ETag": f'"{held.version}-{__version__}"'}
    if headers["ETag"] in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    summary = held.summaries[day]
    labels = [summary.mode, *["gap-filled"] * is_filled(held.series), *["simulated"] * summary.simulated]
    values = sampler.under(tile, held, name, day)
    if name == "QUALITY":
        values = values | SEEN * (sampler.under(tile, held, "SENSORMASK", day) != 0)
    if query.filled and "OBSERVED" in held.offered:
        is_hatched = _HATCH[: tile.side, : tile.side] & (sampler.under(tile, held, "OBSERVED", day) == 0)
        values[is_hatched] = variable(name).blank((1,))
    png = tile_png(values, scale, ", ".join([name, str(day), *labels, *filter(None, [summary.credit])]))
    return Response(png, headers=headers, media_type="image/png")


def coast_tile(holdings: Holdings, request: Request) -> Response:
    Query.of(request)
    return Response(
        coast_png(_tile(request), holdings.water()),
        headers={"Cache-Control": "max-age=3600"},
        media_type="image/png",
    )


def one_variable(held: HeldDays, asked: str) -> str:
    names = held.chosen_names(asked)
    if len(names) > 1:
        raise UsageError(f"{asked!r} is not one variable. Name one, such as {names[0]}.")
    return names[0]


def _tile(request: Request) -> Tile:
    zoom, x, y = (request.path_params[name] for name in "zxy")
    texts, side = [zoom, x, y.removesuffix(_DOUBLED)], PIXELS * (2 if y.endswith(_DOUBLED) else 1)
    if all(text.isdecimal() and len(text) < 10 for text in texts):
        tile = Tile(*map(int, texts))._replace(side=side)
        if tile.zoom <= DEEPEST_ZOOM and max(tile.x, tile.y) < 2**tile.zoom:
            return tile
    raise UsageError(
        f"There is no tile {'/'.join(texts)}. Give z from 0 to {DEEPEST_ZOOM}, and x and y from 0 to 2^z - 1."
    )


def _held_day(held: HeldDays, asked: str) -> date:
    title = title_of(held.series)
    is_newest = asked.lower() in NEWEST
    if is_newest and not held.summaries:
        raise HTTPException(404, f"There is no day in the {title}.")
    day = max(held.summaries) if is_newest else parse_date(asked, "The day")
    if day in held.summaries:
        return day
    if day in held.awaiting_remake:
        raise HTTPException(404, f"{day} {AWAITS_REMAKE}.")
    if day in held.withdrawn:
        raise HTTPException(404, f"{day} is withdrawn: the operator has hidden it.")
    if day in held.expired:
        raise HTTPException(404, f"{day} has expired: retention has deleted it.")
    raise HTTPException(404, f"{day} is not in the {title}. /api/days lists the days that are.")


def _between(scale: Scale | Classes, low: float | None, high: float | None) -> Scale | Classes:
    if low is None and high is None:
        return scale
    if isinstance(scale, Classes):
        raise UsageError("This variable has classes, and no range of colours. Leave out min and max.")
    low, high = scale.low if low is None else low, scale.high if high is None else high
    floor = 1e-30 if scale.logarithmic else -1e30
    if not (floor < low < high < 1e30 and high - low > 1e-30):
        raise UsageError(
            f"The colours would run from {low:g} to {high:g}. "
            f"Give min below max{', and above 0' * scale.logarithmic}."
        )
    return replace(scale, low=low, high=high)
