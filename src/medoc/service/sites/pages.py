"""/sites and /api/sites, which are the operator's, and each site's own page, for whoever has its link."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response

from medoc import clock
from medoc.answers.watch import row_of
from medoc.answers.watching.pictures import site_map
from medoc.answers.watching.states import State
from medoc.errors import MedocError
from medoc.monitoring.metrics import render_site_metrics
from medoc.plots.page import logarithmic_ticks, plain_number
from medoc.service.dashboard.charts import date_labels
from medoc.service.dashboard.markup import page
from medoc.service.login import is_operator
from medoc.service.sites import alarms
from medoc.service.sites.board import Board, Entry
from medoc.service.sites.lookout import Lookout
from medoc.settings import Settings

# The link is the page's only lock, so no browser or search engine may pass it on.
_UNLISTED = {"Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"}


class SitePages:
    def __init__(self, lookout: Lookout | None, settings: Settings, prefect_ui: str | None) -> None:
        self._lookout = lookout
        self._frame: dict[str, Any] = {"settings": settings, "prefect_ui": prefect_ui, "words": alarms}
        self._names = {lookout.links.token(name): name for name in lookout.names} if lookout else {}

    def overview(self, request: Request) -> Response:
        board = self._lookout and self._lookout.board()
        entries = sorted(board.entries.values(), key=_urgency) if board else []
        return page(
            "sites.html", **self._frame, lookout=self._lookout, board=board, entries=entries,
            today=clock.today(), counts=Counter(entry.now.status for entry in entries),
        )  # fmt: skip

    def listing(self, request: Request) -> Response:
        """The explorer asks for it. A stranger gets a refusal that makes no browser ask for a login."""
        if not is_operator(request):
            return PlainTextResponse("The list of sites needs the operator's login.\n", 403)
        if not (self._lookout and (board := self._lookout.board())):
            return JSONResponse({"day": None, "sites": [], "left_out": []})
        links = self._lookout.links
        sites = [
            row_of(name, entry.now, board.held, board.has_temperatures)
            | dict(
                zip(("latitude", "longitude"), (round(angle, 5) for angle in entry.site.centre), strict=True)
            )
            | {"limit": entry.site.limit, "page": links.path(name)}
            for name, entry in board.entries.items()
        ]
        labels = {"day": str(board.day), "simulated": board.is_simulated, "credit": board.credit}
        left_out = [name for name in self._lookout.names if name not in board.entries]
        return JSONResponse(labels | {"sites": sites, "left_out": left_out})

    def site(self, request: Request) -> Response:
        name, lookout = self._asked(request)
        board, history = lookout.history(name)
        entry, board = _entry(name, board)
        response = page(
            "site.html", **self._frame, board=board, entry=entry, history=history, today=clock.today(),
            chart=_chart(history, entry.site.limit), path=request.url.path, is_operator=is_operator(request),
        )  # fmt: skip
        response.headers.update(_UNLISTED)
        return response

    def map(self, request: Request) -> Response:
        name, lookout = self._asked(request)
        entry, board = _entry(name, lookout.board())
        shown = entry.now if entry.now.nearest_km is not None else entry.last_view or entry.now
        return Response(site_map(entry.site, shown, board.held), headers=_UNLISTED, media_type="image/png")

    def metrics(self, request: Request) -> bytes:
        """Anyone may count the sites. Their names and states are the operator's."""
        if not self._lookout:
            return b""
        try:
            board = self._lookout.board_at_once()
        except MedocError:
            board = None
        states = {name: entry.now for name, entry in board.entries.items()} if board else None
        return render_site_metrics(states, is_operator(request))

    def _asked(self, request: Request) -> tuple[str, Lookout]:
        if not (self._lookout and (name := self._names.get(request.path_params["token"]))):
            raise HTTPException(404, "No site has this address. /sites lists them.")
        return name, self._lookout


def _entry(name: str, board: Board | None) -> tuple[Entry, Board]:
    if not (board and name in board.entries):
        raise HTTPException(404, "The store holds no day of this site.")
    return board.entries[name], board


def _urgency(entry: Entry) -> tuple[bool, bool, float]:
    was_high = entry.last_view is not None and entry.last_view.status == "high"
    return (
        entry.now.status != "high",
        not was_high,
        math.inf if entry.now.nearest_km is None else entry.now.nearest_km,
    )


def _chart(history: Sequence[State], limit: float | None) -> dict[str, Any] | None:
    """In per cent of the plot, with a logarithmic axis."""
    if not (views := [state for state in history if state.chlorophyll]):
        return None
    amounts = [amount for state in history for amount in (state.chlorophyll, state.usual, limit) if amount]
    low, high, first = min(amounts) / 1.3, max(amounts) * 1.3, history[0].day

    def down(amount: float | None) -> float:
        return round(100 * math.log(high / (amount or high)) / math.log(high / low), 1)

    def across(days: int) -> float:
        return round(100 * (days + 0.5) / len(history), 2)

    usual = [f"{across(place)} {down(state.usual)}" for place, state in enumerate(history) if state.usual]
    return {
        "levels": [(down(tick), plain_number(tick)) for tick in logarithmic_ticks(low, high)],
        "dates": [(across((day - first).days), text) for day, text in date_labels(first, history[-1].day)],
        "usual": f"M{'L'.join(usual)}" if usual else "",
        "limit": down(limit) if limit else None,
        "dots": [(across((view.day - first).days), down(view.chlorophyll), view) for view in views],
    }
