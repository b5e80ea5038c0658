"""Ports and addresses, and who may reach them."""

import errno
import ipaddress
import os
import socket
from urllib.parse import urlsplit

from medoc.errors import MedocError, UsageError
from medoc.settings.providers import is_loopback
from medoc.settings.service import ServiceSettings

SERVER_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"


def external_api() -> str | None:
    """The Prefect server that the user runs, if any."""
    return os.environ.get("PREFECT_API_URL", "").strip().rstrip("/") or None


def check_own_server(settings: ServiceSettings) -> None:
    """Refuse to start a Prefect server that cannot listen, or that strangers could use."""
    if settings.port == settings.dashboard_port:
        raise UsageError(f"--port and --dashboard-port are both {settings.port}. Give each its own.")
    login = os.environ.get(SERVER_LOGIN, "").strip()
    if login and not all(login.partition(":")):
        raise UsageError(f"{SERVER_LOGIN} is not a login. Write it as user:password.")
    if not (login or settings.allow_no_login or _address(settings.host).is_loopback):
        raise UsageError(
            f"Prefect has no login, and on {settings.host} anyone who reaches it could run code here. "
            f"Set {SERVER_LOGIN}=user:password, or pass --allow-no-login if something else guards the port."
        )
    listen(settings.host, settings.port, "--port").close()


def listen(host: str, port: int, option: str) -> socket.socket:
    address = _address(host)
    try:
        family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
        return socket.create_server((str(address), port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise MedocError(
                f"Port {port} on {host} is already in use. Stop what uses it, or choose another {option}."
            ) from None
        cause = os.strerror(error.errno or 0)
        raise MedocError(
            f"Cannot listen on {host}, port {port}: {cause}. Check --host and {option}."
        ) from None


def origin(host: str, port: int) -> str:
    """The http:// address by which this machine reaches a server that listens on `host` and `port`."""
    address = _address(host)
    if address.is_unspecified:
        address = _address("::1" if address.version == 6 else "127.0.0.1")
    return f"http://[{address}]:{port}" if address.version == 6 else f"http://{address}:{port}"


def dashboard_address(settings: ServiceSettings) -> str:
    """Where an operator opens the dashboard."""
    return (settings.dashboard_url or origin(settings.host, settings.dashboard_port)).rstrip("/")


def known_names(settings: ServiceSettings, address: str | None) -> set[str]:
    """The names beyond loopback by which a server is reached. `address` is its public one, if it has any."""
    names = {*settings.allowed_hosts, urlsplit(address or "").hostname}
    if not _address(settings.host).is_loopback:
        names |= {numeric(settings.host), socket.gethostname()}
    return {name.strip("[]") for name in names if name and not is_loopback(name.lower().strip("[]"))}


def dashboard_is_shared(settings: ServiceSettings) -> bool:
    """Whether other machines reach the dashboard, directly or through a proxy."""
    return bool(known_names(settings, settings.dashboard_url))


def numeric(host: str) -> str:
    return str(_address(host))


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        return ipaddress.ip_address("127.0.0.1" if host.lower() == "localhost" else host.strip("[]"))
    except ValueError:
        raise UsageError(
            f"--host {host!r} is not an IP address. Give one of this machine's, or 0.0.0.0 for all of them."
        ) from None
