"""Small web sites on loopback, each with an origin of its own, served from one thread."""

import json
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit


@dataclass(frozen=True)
class Request:
    site: str
    method: str
    path: str
    query: Mapping[str, list[str]]
    headers: Mapping[str, str]  # with names in lower case
    body: bytes

    def parameter(self, name: str, default: str = "") -> str:
        return self.query.get(name, [default])[0]


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes | memoryview = b""
    headers: Mapping[str, str] = field(default_factory=dict)
    hang_up_after: int | None = None  # bytes of the body


def json_reply(document: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Reply:
    return Reply(
        status, json.dumps(document).encode(), {"Content-Type": "application/json", **(headers or {})}
    )


def page(title: str, status: int = 200) -> Reply:
    text = f"<!DOCTYPE html>\n<html><head><title>{title}</title></head><body>Simulated.</body></html>"
    return Reply(status, text.encode(), {"Content-Type": "text/html"})


def redirect(location: str, status: int = 302, cookie: str | None = None) -> Reply:
    return Reply(
        status, headers={"Location": location} | ({"Set-Cookie": f"{cookie}; Path=/"} if cookie else {})
    )


Answer = Callable[[Request], Reply]


class _Link:
    """The one line that all replies share. Its speed is in bytes a second; None is no limit.

    Each reply begins `latency` seconds after its request, and leaves the line to others meanwhile.
    """

    _PIECE = 1 << 18

    def __init__(self, speed: float | None, latency: float) -> None:
        self.latency = latency
        self._speed, self._free_at, self._lock = speed, 0.0, threading.Lock()

    def carry(self, body: bytes | memoryview) -> Iterator[memoryview]:
        """The body in pieces, each at the moment when it would have crossed the line."""
        due = time.monotonic()
        for start in range(0, len(body), self._PIECE):
            piece = memoryview(body)[start : start + self._PIECE]
            if self._speed:
                with self._lock:  # counted from the last piece's due time, so that a late sleep costs nothing
                    due = self._free_at = max(self._free_at, due) + len(piece) / self._speed
                time.sleep(max(due - time.monotonic(), 0))
            yield piece


class Sites:
    """Listens from its construction until `close`. `requests` holds all that was asked, in order."""

    def __init__(
        self, answers: Mapping[str, Answer], bytes_a_second: float | None = None, latency: float = 0
    ) -> None:
        link = _Link(bytes_a_second, latency)
        self.requests: list[Request] = []
        self._servers = {
            site: _Server(("127.0.0.1", 0), _handler(site, answer, self.requests, link))
            for site, answer in answers.items()
        }
        self.urls = {site: f"http://127.0.0.1:{server.server_port}" for site, server in self._servers.items()}
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._stopped, selectors.EVENT_READ)
            for server in self._servers.values():
                selector.register(server, selectors.EVENT_READ, server)
            while True:
                for key, _ in selector.select():
                    if key.data is None:
                        return
                    key.data.handle_request()

    def close(self) -> None:
        if self._thread.is_alive():
            self._stop.send(b".")
            self._thread.join()
        for server in self._servers.values():
            server.server_close()
        self._stop.close()
        self._stopped.close()


class _Server(ThreadingHTTPServer):
    request_queue_size = 64
    timeout = 0

    def server_bind(self) -> None:
        # The base class would look the host's name up in the DNS.
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]


def _handler(site: str, answer: Answer, seen: list[Request], link: _Link) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            target, headers = urlsplit(self.path), {k.lower(): v for k, v in self.headers.items()}
            body = self.rfile.read(int(headers.get("content-length", 0)))
            request = Request(site, self.command, unquote(target.path), parse_qs(target.query), headers, body)
            seen.append(request)
            reply = answer(request)
            time.sleep(link.latency)
            with suppress(ConnectionError):  # the client need not wait for the end
                self.send_response(reply.status)
                for name, value in {"Content-Length": str(len(reply.body)), **reply.headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                for piece in link.carry(reply.body[: reply.hang_up_after]):
                    self.wfile.write(piece)

        do_POST = do_GET

        def log_message(self, format: str, *args: Any) -> None:
            """Requests are kept in `seen` instead."""

    return Handler
