"""HTTP with redirects followed by hand, so that each credential and cookie reaches its own origin only."""

import base64
import json
import math
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from email.utils import parsedate_to_datetime
from functools import cache
from typing import Any
from urllib.parse import urljoin, urlsplit
from xml.etree import ElementTree

import requests

from medoc import __version__, clock
from medoc.errors import ProviderError
from medoc.providers.addresses import origin, quoted
from medoc.providers.retry import LingeringFault, PassingFault
from medoc.settings.providers import ProviderSettings, is_loopback

# The Authorization header for each address of a chain of redirects. It may raise to stop the chain.
Authorize = Callable[[str], str | None]
# Cookies by origin. An ordinary jar ignores the port and the scheme, and shares cookies within a domain.
Cookies = dict[str, dict[str, str]]

_MOST_REDIRECTS = 10
_CONNECT_SECONDS = 20
_LARGEST_DOCUMENT = 200_000_000

# By origin: the seconds that its latest answer took to begin.
latencies: dict[str, float] = {}


class NotFound(ProviderError):
    """Status 404 or 410."""


class BadRequest(ProviderError):
    """Status 400: the server does not accept one of the parameters."""


def listed_but_absent(url: str) -> NotFound:
    return NotFound(f"it is listed, but {origin(url)} does not have it. The next run asks again")


class _Session(requests.Session):
    """A session that leaves redirects to `request`, which decides what each host is sent."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


@cache
def _kept_session(site: str) -> _Session:
    return _Session()


def basic(user: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{user}:{password}".encode(errors="surrogateescape")).decode()


@contextmanager
def request(
    url: str,
    settings: ProviderSettings,
    *,
    headers: Mapping[str, str] | None = None,
    form: Mapping[str, str] | None = None,
    authorize: Authorize = lambda url: None,
    cookies: Cookies | None = None,
    keep_alive: bool = False,
) -> Iterator[requests.Response]:
    """The reply at the end of any redirects, whatever its status, with the body still to be read.

    With `keep_alive`, the connection stays open for this process's next such request to the same origin.
    """
    cookies = {} if cookies is None else cookies
    local = _is_local(url)
    for _ in range(_MOST_REDIRECTS):
        site = origin(url)
        sent = {"User-Agent": f"medoc/{__version__}", **(headers or {})}
        if authorization := authorize(url):
            sent["Authorization"] = authorization
        with nullcontext(_kept_session(site)) if keep_alive else _Session() as session, _network_faults(site):
            session.trust_env = not _is_local(url)  # no proxy for loopback
            response = session.request(
                "POST" if form else "GET",
                url,
                data=form,
                headers=sent,
                cookies=cookies.get(site),
                auth=lambda prepared: prepared,  # else requests adds whatever .netrc holds
                timeout=(_CONNECT_SECONDS, settings.provider_timeout_seconds),
                stream=True,
            )
            latencies[site] = response.elapsed.total_seconds()
            with response:
                cookies[site] = cookies.get(site, {}) | {c.name: c.value or "" for c in response.cookies}
                if not response.is_redirect:
                    yield response
                    return
                url, form = _redirect_target(url, response.headers["Location"], local), None
    raise ProviderError(f"{site} redirects without end. Check the provider's address and your account there")


def _is_local(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname)


def _redirect_target(url: str, location: str, local: bool) -> str:
    with suppress(ValueError):
        target = urljoin(url, location)
        if origin(target) and (local if _is_local(target) else origin(target).startswith("https:")):
            return target
    raise ProviderError(f"{origin(url)} redirects to an address that is not a public HTTPS one")


@contextmanager
def _network_faults(site: str) -> Iterator[None]:
    """Turn the errors of `requests` into ours. Theirs quote the address, which may hold a signature."""
    try:
        yield
    except requests.exceptions.SSLError as error:
        if not _began_with(error, ssl.SSLCertVerificationError):
            raise PassingFault(f"the secure connection to {site} broke") from None
        raise ProviderError(
            f"the certificate of {site} is not trusted. Behind a proxy, set REQUESTS_CA_BUNDLE"
        ) from None
    except requests.Timeout:
        raise PassingFault(f"{site} did not answer in time") from None
    except requests.exceptions.ChunkedEncodingError:
        raise PassingFault(f"the transfer from {site} was cut") from None
    except requests.RequestException:
        raise PassingFault(f"the connection to {site} failed") from None


def _began_with(error: BaseException | None, kind: type[Exception]) -> bool:
    """Whether it is of that kind, or was raised while one was being handled."""
    return error is not None and (isinstance(error, kind) or _began_with(error.__context__, kind))


def read_body(response: requests.Response, limit: int = _LARGEST_DOCUMENT) -> bytes:
    """The body, or its beginning where it is longer than the limit."""
    body = bytearray()
    for piece in response.iter_content(65536):
        body += piece
        if len(body) >= limit:
            break
    return bytes(body)


def read_json(response: requests.Response) -> dict[str, Any]:
    """The body's JSON object; empty where it holds none."""
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(read_body(response)), dict):
            return document
    return {}


def read_xml(response: requests.Response, root_tag: str) -> ElementTree.Element:
    body = read_body(response)
    # No document that we ask for declares entities, which can be made to fill the memory.
    with suppress(ElementTree.ParseError, LookupError, ValueError):
        if b"<!ENTITY" not in body and (root := ElementTree.fromstring(body)).tag.endswith(root_tag):
            return root
    raise PassingFault(f"{origin(response.url)} sent something other than the {root_tag} document")


def check_status(response: requests.Response, explain: bool = False) -> None:
    """Raise ProviderError unless the status is 200 or 206.

    With `explain` the message quotes the reply. Use that only for requests that carried no credential.
    """
    status, site = response.status_code, origin(response.url)
    if status in (200, 206):
        return
    if status == 429:
        # EUMETSAT names no pause where an account has too many connections, which last as its downloads do.
        cause, wait = f"{site} is limiting our requests (429)", _asked_wait(response)
        raise LingeringFault(cause) if wait is None else PassingFault(cause, wait)
    if status >= 500 or status == 408:
        raise PassingFault(f"{site} answered {status}", _asked_wait(response) or 0)
    if status in (404, 410):
        raise NotFound(f"{site} has no such thing ({status}). Check the provider's address in the settings")
    errors = read_json(response).get("errors") if explain else None
    reason = f": {quoted(errors)}" if errors else ""
    kind = BadRequest if status == 400 else ProviderError
    raise kind(f"{site} refused the request ({status}{reason}). Check the provider's settings")


def _asked_wait(response: requests.Response) -> float | None:
    """The pause that a provider asks for, in seconds. It is in Retry-After, or for EUMETSAT in the body."""
    header, now = response.headers.get("Retry-After", ""), clock.now().timestamp()
    for reading in (
        lambda: float(header),
        lambda: parsedate_to_datetime(header).timestamp() - now,
        lambda: float(read_json(response)["message"]["retryAfter"]) / 1000 - now,
    ):
        with suppress(ValueError, TypeError, KeyError, OverflowError):
            if math.isfinite(wait := reading()):  # type: ignore[no-untyped-call]
                return max(wait, 0.0)
    return None
