"""The explorer's addresses, and the queue in which each waits."""

from functools import partial
from importlib.resources import files

from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from medoc.service.environment import state_folder
from medoc.service.explorer.days import days
from medoc.service.explorer.downloads import WARNINGS_HEADER, download
from medoc.service.explorer.holdings import Holdings
from medoc.service.explorer.limits import Queue
from medoc.service.explorer.points import point_csv, point_json
from medoc.service.explorer.sampling import Sampler
from medoc.service.explorer.tiles import coast_tile, data_tile
from medoc.service.explorer.wmts import capabilities
from medoc.settings import Settings

_LEAFLET = ("xstatic.pkg.leaflet", "data")
# Its own scripts run, and nothing loads from elsewhere. Leaflet blanks a tile with a data: picture.
_POLICY = "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; form-action 'none'"


def explorer_routes(settings: Settings) -> list[BaseRoute]:
    holdings = Holdings(settings.store, state_folder(settings))
    tiles = Queue("tiles", threads=2, places=512)
    coast = Queue("the coast", threads=1, places=512)
    lists = Queue("lists of days", threads=2, places=64)
    points = Queue("points", threads=3, places=32)
    subsets = Queue("subsets", threads=1, places=4)  # HDF5 is not safe in two threads

    compressed = [Middleware(GZipMiddleware, compresslevel=3)]
    cors = Middleware(CORSMiddleware, allow_origins=settings.map_origins, expose_headers=[WARNINGS_HEADER])
    shared = [cors] if settings.map_origins else []
    file = partial(Route, methods=["GET"], middleware=shared)
    text = partial(Route, methods=["GET"], middleware=shared + compressed)
    return [
        file(
            "/tiles/{series}/{variable}/{date}/{z}/{x}/{y}.png",
            tiles.serving(partial(data_tile, holdings, Sampler())),
        ),
        text(
            "/wmts/1.0.0/WMTSCapabilities.xml",
            lists.serving(partial(capabilities, holdings, settings.dashboard_url)),
        ),
        text("/api/days", lists.serving(partial(days, holdings))),
        text("/api/point.csv", points.serving(partial(point_csv, holdings))),
        text("/api/point.json", points.serving(partial(point_json, holdings))),
        file("/api/subset", subsets.serving(partial(download, holdings))),
        text("/explore", _page),
        file("/explore/coast/{z}/{x}/{y}.png", coast.serving(partial(coast_tile, holdings))),
        Mount("/explore/static", StaticFiles(packages=[(__package__, "static")]), middleware=compressed),
        Mount("/explore/leaflet", StaticFiles(packages=[_LEAFLET]), middleware=compressed),
    ]


def _page(request: Request) -> Response:
    html = (files(__package__) / "templates" / "explore.html").read_bytes()
    return HTMLResponse(html, headers={"Content-Security-Policy": _POLICY})
