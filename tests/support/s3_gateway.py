"""A relay in front of the test S3 server, which counts requests and lets a test act between any two."""

import http.client
import itertools
import threading
from collections import namedtuple
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from support.ports import free_ports

Request = namedtuple("Request", "method path sent received")
CUT, FULL, LOSE_ANSWER, BUSY = "cut", "full", "lose answer", "busy"
# A write with that header is never refused, as by a server that ignores it.
UNCONDITIONAL = {header: f"ignore {header}" for header in ("If-Match", "If-None-Match")}
_BUSY = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate</Message></Error>"
_FULL = b"<Error><Code>QuotaExceeded</Code><Message>No space is left</Message></Error>"
_NO_MATCH = b"<Error><Code>PreconditionFailed</Code></Error>"
_WRONG_REGION = b"<Error><Code>AuthorizationHeaderMalformed</Code><Region>%s</Region></Error>"
_DROPPED = ("transfer-encoding", "x-amz-bucket-region")


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        length = int(self.headers.get("Content-Length", 0))
        body, path = self.rfile.read(length), unquote(self.path)
        fate = self.server.before(self.command, path) if len(body) == length else CUT
        if self.server.like_ceph and self.headers.get("If-Match", "").startswith('"'):
            return self.answer(412, [("Content-Length", len(_NO_MATCH))], _NO_MATCH)
        if self.server.region and f"/{self.server.region}/s3/" not in self.headers["Authorization"]:
            error = _WRONG_REGION % self.server.region.encode()
            return self.answer(400, [("Content-Length", len(error))], error * (self.command != "HEAD"))
        if fate == FULL:
            return self.answer(403, [("Content-Length", len(_FULL))], _FULL)
        if fate == BUSY:
            return self.answer(503, [("Content-Length", len(_BUSY))], _BUSY * (self.command != "HEAD"))
        if fate != CUT:
            self.upstream = getattr(self, "upstream", None) or http.client.HTTPConnection(self.server.target)
            headers = {name: value for name, value in self.headers.items() if name.lower() != "expect"}
            self.upstream.request(self.command, self.path, body, headers)
            reply = self.upstream.getresponse()
            data = reply.read()
            self.server.requests.append(Request(self.command, path, len(body), len(data)))
        if fate in (CUT, LOSE_ANSWER):
            self.close_connection = True
            return None
        if reply.status == 412 and any(
            fate == one and name in self.headers for name, one in UNCONDITIONAL.items()
        ):
            return self.answer(200, [("Content-Length", 0)], b"")
        kept = [pair for pair in reply.getheaders() if pair[0].lower() not in _DROPPED]
        return self.answer(reply.status, kept + [("Content-Length", len(data))] * reply.chunked, data)

    do_GET = do_PUT = do_POST = do_HEAD = do_DELETE = relay

    def answer(self, status, headers, data):
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        if self.server.region and self.server.names_region:
            self.send_header("x-amz-bucket-region", self.server.region)
        self.end_headers()
        self.wfile.write(data)

    def handle(self):
        with suppress(ConnectionError):  # the client was killed
            super().handle()
        if hasattr(self, "upstream"):
            self.upstream.close()

    def log_message(self, *arguments):
        pass


class _Gateway(ThreadingHTTPServer):
    request_queue_size = 512
    like_ceph = False  # which never matches a quoted ETag
    region = None  # the only one that requests may be signed for
    names_region = True  # in a header, as Amazon does

    def before(self, method, path):
        """Replace this to wait, or to return CUT, FULL, LOSE_ANSWER or BUSY."""


class Bursts:
    """A `before` that lets some requests of one kind pass, and fails the next ones."""

    def __init__(self, method, part, skipped, length, fate=BUSY):
        self._kind, self._unlucky, self._fate = (method, part), range(skipped, skipped + length), fate
        self._count, self.failed = itertools.count(), 0

    def __call__(self, method, path):
        if method == self._kind[0] and self._kind[1] in path and next(self._count) in self._unlucky:
            self.failed += 1
            return self._fate
        return None


@contextmanager
def gateway_to(endpoint, tls=None):
    """Give a server with `.url`, `.requests` (those passed on) and `.before`."""
    # A worker process outlives its test, and remembers the region of each address.
    with _Gateway(("127.0.0.1", *free_ports(1)), _Relay) as server:
        server.target, server.requests = urlsplit(endpoint).netloc, []
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
