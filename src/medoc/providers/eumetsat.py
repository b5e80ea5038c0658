"""OLCI Level-2 products from EUMETSAT's Data Store. Of each, only the files that we read are fetched."""

import logging
import re
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode
from xml.etree.ElementTree import Element

import requests

from medoc import clock
from medoc.errors import LoginError, ProviderError
from medoc.granules import Granule, parse_name
from medoc.grid import Box
from medoc.providers import http
from medoc.providers.addresses import origin, quoted, safe_name
from medoc.providers.credentials import NO_EUMETSAT_KEY, Account, eumetsat_account
from medoc.providers.retry import PassingFault, with_retries
from medoc.providers.transfer import Transfer
from medoc.sensors import Sensor
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)

MEMBERS = ("geo_coordinates.nc", "wqsf.nc", *(f"Oa{band:02}_reflectance.nc" for band in (2, 3, 4, 5, 6, 8)))
MANIFEST = "xfdumanifest.xml"
_PAGE_SIZE = 500
_MOST_RESULTS = 10_000  # of one search

_tokens: dict[tuple[Account, str], tuple[str, float]] = {}  # with the moment to renew each
_renewing = threading.Lock()


def _login_error(cause_and_remedy: object) -> LoginError:
    return LoginError(f"Cannot log in to EUMETSAT: {cause_and_remedy}.")


def _token(settings: ProviderSettings, stale: str | None = None) -> str:
    """The access token, renewed if it is about to expire or is the `stale` one."""
    try:
        account = eumetsat_account()
    except LoginError as error:
        raise _login_error(error) from None
    if account is None:
        raise _login_error(NO_EUMETSAT_KEY)
    with _renewing:
        token, renew_at = _tokens.get((account, settings.eumetsat_url), ("", 0.0))
        if token == stale or time.monotonic() >= renew_at:
            token, lifetime = _new_token(account, settings)
            _tokens[account, settings.eumetsat_url] = token, time.monotonic() + 0.9 * lifetime
        return token


def _new_token(account: Account, settings: ProviderSettings) -> tuple[str, float]:
    url, form = f"{settings.eumetsat_url}/token", {"grant_type": "client_credentials"}
    authorize = _for_eumetsat_alone(http.basic(account.user, account.password.strip()), settings)
    with http.request(url, settings, form=form, authorize=authorize) as response:
        if response.status_code in (400, 401, 403):
            raise _login_error(f"{origin(url)} refused the key. Check {account.source}")
        http.check_status(response)
        reply = http.read_json(response)
    token, lifetime = str(reply.get("access_token", "")), str(reply.get("expires_in", ""))
    if not re.fullmatch(r"[!-~]+", token):
        raise PassingFault(f"{origin(url)} sent no token")
    return token, float(lifetime) if lifetime.isdecimal() else 300.0


def _for_eumetsat_alone(authorization: str, settings: ProviderSettings) -> http.Authorize:
    return lambda url: authorization if origin(url) == origin(settings.eumetsat_url) else None


@contextmanager
def _open(
    url: str, settings: ProviderSettings, headers: Mapping[str, str] | None = None
) -> Iterator[requests.Response]:
    """Request `url` with the access token. A token can expire early, so a refused one is renewed once."""
    token = None
    for _ in range(2):
        token = _token(settings, stale=token)
        authorize = _for_eumetsat_alone(f"Bearer {token}", settings)
        with http.request(url, settings, headers=headers, authorize=authorize) as response:
            if response.status_code == 403:
                break
            if response.status_code != 401:
                yield response
                return
    raise _login_error(
        f"{origin(url)} refused access ({response.status_code}). "
        "Check that your EUMETSAT account has accepted the Copernicus licence"
    )


def search(
    sensor: Sensor, start: date, end: date, box: Box, near_real_time: bool, settings: ProviderSettings
) -> list[Granule]:
    boundary = settings.eumetsat_reprocessed_until
    periods = [(settings.eumetsat_collection, max(start, boundary + timedelta(days=1)), end)]
    if not near_real_time:
        periods.append((settings.eumetsat_reprocessed_collection, start, min(end, boundary)))
    query = _query(sensor, near_real_time) | {"bbox": str(box)}
    subject = f"The search of EUMETSAT's Data Store for {sensor.name} failed"
    granules = []
    for collection, first, last in periods:
        if first <= last:
            ask = partial(_products, query | {"pi": collection}, first, last, settings)
            for name, properties in with_retries(ask, subject, settings).items():
                granules.append(_to_granule(name, properties, collection, settings))
    wanted = sensor.name, near_real_time
    return [granule for granule in granules if granule and (granule.sensor, granule.near_real_time) == wanted]


def newest(sensor: Sensor, near_real_time: bool, settings: ProviderSettings) -> Granule | None:
    """The operational collection's latest product, anywhere on Earth."""
    collection = settings.eumetsat_collection
    query = _query(sensor, near_real_time) | {"pi": collection, "sort": "start,time,0"}  # 0: descending
    ask = partial(_products, query, sensor.first_day, clock.today(), settings, first_only=True)
    subject = f"The search of EUMETSAT's Data Store for the newest product of {sensor.name} failed"
    products = with_retries(ask, subject, settings)
    granules = (_to_granule(name, properties, collection, settings) for name, properties in products.items())
    return max(filter(None, granules), key=lambda granule: granule.start, default=None)


def _query(sensor: Sensor, near_real_time: bool) -> dict[str, str]:
    satellite = f"Sentinel-{(sensor.satellite or '').removeprefix('S')}"
    return {"format": "json", "sat": satellite, "timeliness": "NR" if near_real_time else "NT"}


def _products(
    query: dict[str, str], start: date, end: date, settings: ProviderSettings, first_only: bool = False
) -> dict[str, Any]:
    """The properties of each product that a search finds, by its name."""
    period = {
        "dtstart": f"{start}T00:00:00Z",
        "dtend": f"{end}T23:59:59Z",
        "c": 1 if first_only else _PAGE_SIZE,
    }
    products: dict[str, Any] = {}
    offset = 0
    while True:
        url = f"{settings.eumetsat_url}/data/search-products/1.0.0/os?"
        url += urlencode(query | period | {"si": offset})
        with _open(url, settings) as response:
            http.check_status(response)
            page = http.read_json(response)
        known = len(products)
        try:
            total, features = int(page["totalResults"]), page.get("features", [])
            products |= {
                str(f.get("id") or f["properties"]["identifier"]): dict(f.get("properties", {}))
                for f in features
            }
        except (LookupError, TypeError, ValueError, AttributeError):
            raise PassingFault(f"{origin(url)} sent no list of products; check MEDOC_EUMETSAT_URL") from None
        if first_only:
            return products
        if total > _MOST_RESULTS and start < end:
            middle = start + (end - start) // 2
            earlier = _products(query, start, middle, settings)
            return earlier | _products(query, middle + timedelta(days=1), end, settings)
        if len(products) >= total:
            return products
        if len(products) == known:
            raise PassingFault(f"the Data Store counts {total} products but listed {len(products)}")
        offset += len(features)


def _to_granule(
    listed: str, properties: Mapping[str, Any], collection: str, settings: ProviderSettings
) -> Granule | None:
    name = safe_name(listed)
    granule = parse_name(name)
    if granule is None or granule.producer != "eumetsat":
        log.warning(
            "EUMETSAT lists %r, which is not the name of an OLCI product. It is left out.", quoted(listed)
        )
        return None
    root = f"{settings.eumetsat_url}/data/download/1.0.0/collections"
    return replace(
        granule,
        location=f"{root}/{quote(collection, safe='')}/products/{quote(name)}",
        revision=quoted(properties.get("updated", "")),
    )


def members_of(granule: Granule) -> tuple[str, ...]:
    """What is read of a product. Before collection 004 that includes the angles, to correct it by."""
    return MEMBERS if granule.version >= "004" else (*MEMBERS, "tie_geometries.nc")


def download(granule: Granule, box: Box, target: Path, settings: ProviderSettings) -> None:
    subject = f"Cannot download {granule.name}"
    entry, listed = with_retries(partial(_manifest, granule, settings), subject, settings)
    if missing := [member for member in members_of(granule) if member not in listed]:
        raise ProviderError(f"{subject}: it has no {', '.join(missing)}. Check MEDOC_EUMETSAT_COLLECTION.")
    draft = target.with_name(f".{target.name}.part")
    draft.mkdir()
    for member in members_of(granule):
        transfer = Transfer(draft / member, partial(_open, entry + member, settings), *listed[member])
        transfer.run(f"Cannot download {member} of {granule.name}", settings)
    draft.replace(target)


def _manifest(granule: Granule, settings: ProviderSettings) -> tuple[str, dict[str, tuple[int | None, str]]]:
    """Read a product's manifest: its members' address up to their name, and their sizes and checksums."""
    # Entries are named as in the product's zip, where they may or may not lie in a folder.
    for folder in (quote(f"{granule.name}/", safe=""), ""):
        entry = f"{granule.location}/entry?name={folder}"
        with _open(entry + MANIFEST, settings) as response:
            if response.status_code not in (404, 410):
                http.check_status(response)
                return entry, _members(http.read_xml(response, "XFDU"))
    raise http.listed_but_absent(granule.location)


def _members(manifest: Element) -> dict[str, tuple[int | None, str]]:
    members = {}
    for stream in manifest.iterfind(".//{*}byteStream"):
        size, md5 = stream.get("size", ""), stream.findtext("{*}checksum", "").strip().lower()
        for location in stream.iterfind("{*}fileLocation"):
            name = location.get("href", "").removeprefix("./")
            members[name] = int(size) if size.isdecimal() else None, md5 and f"md5:{md5}"
    return members
