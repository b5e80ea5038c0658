"""Requests to Copernicus Marine. It takes no login, and answers 403 for whatever it does not have."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import urlencode, urlsplit

import requests

from medoc import __version__
from medoc.errors import ProviderError
from medoc.providers import http
from medoc.providers.addresses import origin
from medoc.providers.credentials import copernicus_user
from medoc.providers.retry import PassingFault, with_retries
from medoc.providers.verify import is_web_page
from medoc.settings.providers import ProviderSettings, is_loopback

_Result = TypeVar("_Result")


def get(
    url: str,
    read: Callable[[requests.Response], _Result],
    subject: str,
    settings: ProviderSettings,
    headers: Mapping[str, str] | None = None,
) -> _Result | None:
    """What `read` makes of the reply. None where the store has no such key, or will not say."""
    is_local = is_loopback(urlsplit(settings.copernicus_url).hostname)
    site = origin(url)
    if not (site and (is_local if is_loopback(urlsplit(url).hostname) else site.startswith("https:"))):
        raise ProviderError(f"{subject}: the catalogue gives an address that is not a public HTTPS one.")
    user = {"x-cop-user": name} if (name := copernicus_user()) else {}
    query = urlencode({"x-cop-client": "medoc", "x-cop-client-version": __version__} | user)

    def attempt() -> _Result | None:
        with http.request(f"{url}?{query}", settings, headers=headers, keep_alive=True) as response:
            if response.status_code not in (403, 404):
                http.check_status(response)
                return read(response)
            if is_web_page(http.read_body(response, 4096)):  # the store's own refusals are XML
                raise ProviderError(
                    f"{site} was refused with a web page ({response.status_code}), as a proxy sends. "
                    "Let medoc through to that host, and check MEDOC_COPERNICUS_URL"
                )
            return None

    return with_retries(attempt, subject, settings)


def document(url: str, subject: str, settings: ProviderSettings) -> dict[str, Any]:
    """A JSON document that must be there."""

    def read(response: requests.Response) -> dict[str, Any]:
        if not (document := http.read_json(response)):
            raise PassingFault(f"{origin(url)} sent something other than JSON")
        return document

    if (found := get(url, read, subject, settings)) is None:
        raise ProviderError(
            f"{subject}: {origin(url)} refuses {'/'.join(url.split('/')[-2:])}. The data set may have just "
            "been retired, and the next run looks for it again. If this lasts, check MEDOC_COPERNICUS_URL."
        )
    return found
