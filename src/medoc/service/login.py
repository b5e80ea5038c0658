"""Who is the operator. Only the operator sees paths, errors and runs; the explorer and probes are for all."""

import os
from base64 import b64encode
from collections.abc import Sequence
from hmac import compare_digest

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Receive, Scope, Send

from medoc.service.addresses import SERVER_LOGIN, dashboard_is_shared
from medoc.settings.providers import is_loopback
from medoc.settings.service import ServiceSettings

NO_LOGIN = (
    "Other machines can reach the dashboard, so its pages need a login, and none is set. "
    f"Start the service with {SERVER_LOGIN}=user:password. The explorer, at /explore, needs none."
)
# Proxies name the real client in these. Uvicorn itself reads only X-Forwarded-For.
_PROXY_HEADERS = ("forwarded", "x-real-ip")


def operator_login() -> str:
    """Prefect's user:password, whether the server is ours or the user's. Empty if there is none."""
    return (os.environ.get(SERVER_LOGIN) or os.environ.get("PREFECT_API_AUTH_STRING", "")).strip()


def is_operator(request: Request) -> bool:
    return bool(request.state.is_operator)


class OperatorsOnly:
    """Asks for the login at every address but the `public` ones, so that a new page is private."""

    def __init__(self, app: ASGIApp, settings: ServiceSettings, public: Sequence[BaseRoute]) -> None:
        self._app, self._public, self._login = app, public, operator_login()
        self._is_shared, self._allows_no_login = dashboard_is_shared(settings), settings.allow_no_login

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            Request(scope).state.is_operator = trusted = self._is_operator(scope)
            if not trusted and all(route.matches(scope)[0] == Match.NONE for route in self._public):
                return await self._refusal()(scope, receive, send)
        return await self._app(scope, receive, send)

    def _is_operator(self, scope: Scope) -> bool:
        # A proxy's requests come from loopback too, so once the dashboard is shared that proves nothing.
        headers = Headers(scope=scope)
        is_relayed = any(name in headers for name in _PROXY_HEADERS)
        if not (self._is_shared or is_relayed) and is_loopback(scope["client"][0]):
            return True
        if not self._login:
            return self._allows_no_login
        given = headers.get("authorization", "")
        return compare_digest(given.encode(), b"Basic " + b64encode(self._login.encode()))

    def _refusal(self) -> Response:
        if not self._login:
            return PlainTextResponse(f"{NO_LOGIN}\n", 403)
        return PlainTextResponse(
            "This page needs the operator's login to Prefect. The explorer, at /explore, needs none.\n",
            401,
            {"WWW-Authenticate": 'Basic realm="medoc", charset="UTF-8"'},
        )
