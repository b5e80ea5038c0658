"""A certificate that is not trusted needs a remedy, and a handshake that breaks only needs another try."""

import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from medoc.errors import ProviderError
from medoc.providers import http
from medoc.providers.retry import PassingFault
from medoc.settings.providers import ProviderSettings


def request_to(answer):
    """Ask a server on loopback that does `answer` with the connection."""

    def serve():
        with server.accept()[0] as connection, suppress(OSError):
            answer(connection)
            while connection.recv(4096):  # until the client has given up
                pass

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as threads:
        server.settimeout(60)
        threads.submit(serve)
        with http.request(f"https://127.0.0.1:{server.getsockname()[1]}/", ProviderSettings()):
            pass


def test_a_certificate_that_is_not_trusted_names_the_remedy(tmp_path):
    command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=proxy -keyout key.pem -out proxy.pem"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "proxy.pem", tmp_path / "key.pem")
    with pytest.raises(ProviderError, match=r"is not trusted.*set REQUESTS_CA_BUNDLE"):
        request_to(lambda connection: tls.wrap_socket(connection.dup(), server_side=True).close())


def test_a_handshake_that_breaks_is_tried_again():
    with pytest.raises(PassingFault, match=r"the secure connection to .* broke"):
        request_to(lambda connection: connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n"))
