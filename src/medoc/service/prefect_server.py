"""Prefect's server and UI, as a child of `medoc serve` or alone under uvicorn. Variables set it up."""

import json
import os
import socket
from contextlib import suppress
from urllib.parse import urlsplit

import uvicorn
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from medoc import clock
from medoc.dates import parse_date, requested_days
from medoc.errors import UsageError
from medoc.service.addresses import known_names
from medoc.service.child_process import join_parent
from medoc.service.other_sites import KnownHosts, OwnPagesOnly
from medoc.service.prefect_internals import server_app
from medoc.settings import load_settings

_LARGEST_FORM = 65536


def create_app() -> ASGIApp:
    public = os.environ.get("PREFECT_UI_URL", "")
    invited = [public, *os.environ.get("PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS", "").split(",")]
    addresses = [urlsplit(address.strip()) for address in invited]
    origins = [f"{address.scheme}://{address.netloc}" for address in addresses if address.netloc]
    return KnownHosts(OwnPagesOnly(FormCheck(server_app()), origins), known_names(load_settings(), public))


class FormCheck:
    """Refuses an impossible range of days in Prefect's form, before a run is made.

    Prefect checks a form against a JSON schema, which cannot compare two fields or know today's date. Clients
    other than a browser get their run, as on any Prefect server, and it fails with the same message.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not _is_run_form(request := Request(scope, receive)):
            return await self._app(scope, receive, send)
        body = await request.body()
        if fault := _fault_in(body):
            return await JSONResponse({"detail": fault}, 409)(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, receive_again, send)


def _is_run_form(request: Request) -> bool:
    from_a_browser = "origin" in request.headers
    size = int(request.headers.get("content-length", 0))
    return from_a_browser and request.scope["path"].endswith("/create_flow_run") and 0 < size < _LARGEST_FORM


def _fault_in(body: bytes) -> str | None:
    # What is not a form with plain dates is left for Prefect to judge.
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        texts = [json.loads(body)["parameters"].get(name) for name in ("start", "end")]
        start, end = (parse_date(text.strip()) if text else None for text in texts)
        try:
            requested_days(start, end, clock.today())
        except UsageError as error:
            return str(error)
    return None


def main() -> None:
    tell_parent = join_parent()

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                tell_parent("ready")

    host, port = os.environ["PREFECT_SERVER_API_HOST"], int(os.environ["PREFECT_SERVER_API_PORT"])
    Server(uvicorn.Config(create_app(), host, port, log_level="warning", timeout_graceful_shutdown=3)).run()


if __name__ == "__main__":
    main()
