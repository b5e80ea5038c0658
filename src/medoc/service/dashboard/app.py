"""The dashboard's addresses. Every one answers GET alone, and none writes to the store."""

from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus

import anyio
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from medoc.errors import MedocError, UsageError
from medoc.monitoring.metrics import render_metrics
from medoc.monitoring.observation import FRESH_DAYS
from medoc.monitoring.observer import Observer
from medoc.series import Series, every_series
from medoc.service.addresses import known_names
from medoc.service.dashboard.markup import path_of
from medoc.service.dashboard.pages import Pages
from medoc.service.explorer.routes import explorer_routes
from medoc.service.login import OperatorsOnly, is_operator
from medoc.service.other_sites import KnownHosts, with_headers
from medoc.service.sites.lookout import Lookout
from medoc.service.sites.pages import SitePages
from medoc.storage.store import Store

_HEADERS = {
    # No script runs and nothing loads from elsewhere, whatever a provider's text holds.
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


# Probes wait this long for a new reading of the store, and then take the last.
_PROBE_SECONDS = 1

_View = Callable[[Request], Response]
# For text alone: packing a picture or a download again would keep the probes waiting, and save nothing.
_COMPRESSED = [Middleware(GZipMiddleware)]
_text = partial(Route, middleware=_COMPRESSED)


def create_app(
    observer: Observer, prefect_ui: str | None = None, lookout: Lookout | None = None
) -> Starlette:
    pages, settings = Pages(observer, prefect_ui), observer.settings
    sites, watching = SitePages(lookout, settings, prefect_ui), anyio.CapacityLimiter(2)
    # Probes and maps each have threads of their own, so that a queue for one holds up nothing else.
    probing, drawing = anyio.CapacityLimiter(16), anyio.CapacityLimiter(1)

    async def healthz(request: Request) -> Response:
        why = observer.service().trouble
        return PlainTextResponse(f"{why or 'ok'}\n", 503 if why else 200)

    def freshness(request: Request) -> Response:
        seen = observer.observe(_PROBE_SECONDS)
        answer = {
            "fresh": seen.fresh,
            "newest_day": seen.newest.date.isoformat() if seen.newest else None,
            "age_days": (seen.now.date() - seen.newest.date).days if seen.newest else None,
            "limit_days": FRESH_DAYS,
            # An uptime monitor passes this on, and the cause would name the store.
            "error": seen.error and "The store cannot be read. The dashboard tells why.",
        }
        return JSONResponse(answer, 200 if seen.fresh else 503)

    def metrics(request: Request) -> Response:
        gauges = render_metrics(observer.observe(_PROBE_SECONDS)) + sites.metrics(request)
        return Response(gauges, media_type="text/plain; version=0.0.4")

    def refuse(request: Request, error: Exception) -> Response:
        if not isinstance(error, HTTPException):
            error = HTTPException(400 if isinstance(error, UsageError) else 503, str(error))
        if not is_operator(request):  # the page would name the store
            return PlainTextResponse(HTTPStatus(error.status_code).phrase, error.status_code, error.headers)
        response = pages.refusal(error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response

    def routes_of(series: Series) -> list[Route]:
        day = path_of(series) + "/{date}"
        return [
            _text(day, partial(pages.day, series)),
            _text(day + "/provenance.json", partial(pages.provenance, series)),
            Route(day + "/{name}.png", _queued(drawing, partial(pages.map, series))),
        ]

    static = StaticFiles(packages=[("medoc.service.dashboard", "static")])
    public = [
        Route("/healthz", healthz),
        Route("/freshness", _queued(probing, freshness)),
        _text("/metrics", _queued(probing, metrics)),
        Mount("/static", static, middleware=_COMPRESSED),
        _text("/api/sites", _queued(watching, sites.listing)),
        _text("/sites/{token}", _queued(watching, sites.site)),
        Route("/sites/{token}/map.png", _queued(watching, sites.map)),
        *explorer_routes(settings),
    ]
    app = Starlette(
        routes=[
            *public,
            _text("/", pages.overview),
            _text("/sites", _queued(watching, sites.overview)),
            _text("/runbook", pages.runbook),
            *(route for series in every_series().values() for route in routes_of(series)),
        ],
        middleware=[
            Middleware(with_headers, _HEADERS),
            Middleware(KnownHosts, known_names(settings, settings.dashboard_url)),
            Middleware(OperatorsOnly, settings, public),
        ],
        exception_handlers={HTTPException: refuse, MedocError: refuse},
    )
    app.state.store = Store(settings.store)
    return app


def _queued(threads: anyio.CapacityLimiter, view: _View) -> Callable[[Request], Awaitable[Response]]:
    """A request that waits for one of the threads holds none meanwhile."""

    async def answer(request: Request) -> Response:
        return await anyio.to_thread.run_sync(view, request, limiter=threads)

    return answer
