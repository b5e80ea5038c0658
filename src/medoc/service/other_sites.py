"""Keeps the pages of other web sites, open in the operator's browser, away from our servers.

Listening on loopback does not: a page may send requests there, and may point its own name at 127.0.0.1 (DNS
rebinding), after which the browser lets it read the answers. Such requests carry that site in their
`Origin` and their `Host`, which a page cannot alter.
"""

from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from medoc.settings.providers import is_loopback


class KnownHosts:
    """Refuses a `Host` other than loopback, the address that the request came to, and `names`."""

    def __init__(self, app: ASGIApp, names: Iterable[str] = ()) -> None:
        self._app, self._names = app, {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            name = host_name(scope)
            if not (is_loopback(name) or name in self._names or name == scope["server"][0]):
                why = "This server is not known by that name. Its operator can add it to `allowed_hosts`."
                return await _refuse(why, 400, scope, receive, send)
        return await self._app(scope, receive, send)


class OwnPagesOnly:
    """Refuses requests and websockets from any page but the server's own and those of `origins`.

    CORS is not enough. It hides the answer, but a POST without a `Content-Type` has been obeyed by then.
    """

    def __init__(self, app: ASGIApp, origins: Iterable[str] = ()) -> None:
        # In another site's frame, the operator could be led to click on our own page unawares.
        self._app = with_headers(app, {"X-Frame-Options": "SAMEORIGIN"})
        self._origins = {origin.lower() for origin in origins}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan" and not self._admits(Headers(scope=scope)):
            why = "Pages of other sites may not call this server. Behind a proxy, set PREFECT_UI_URL."
            return await _refuse(why, 403, scope, receive, send)
        return await self._app(scope, receive, send)

    def _admits(self, headers: Headers) -> bool:
        """Programs send no `Origin`. The port counts, since another on this machine is another site."""
        if "origin" not in headers:
            return True
        host = headers.get("host", "").lower()
        return headers["origin"].lower() in {f"http://{host}", f"https://{host}", *self._origins}


def with_headers(app: ASGIApp, defaults: Mapping[str, str]) -> ASGIApp:
    """Add those headers to every answer that has not set its own."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        async def add_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in defaults.items():
                    headers.setdefault(name, value)
            await send(message)

        await app(scope, receive, add_headers)

    return answer


def host_name(scope: Scope) -> str | None:
    """The name in a request's `Host`, without its port. None if there is none that can be read."""
    try:
        return urlsplit("//" + Headers(scope=scope).get("host", "")).hostname
    except ValueError:
        return None


async def _refuse(why: str, status: int, scope: Scope, receive: Receive, send: Send) -> None:
    if scope["type"] == "websocket":
        await send({"type": "websocket.close"})  # before it is accepted, this answers 403
    else:
        await PlainTextResponse(f"{why}\n", status)(scope, receive, send)
