"""OC-CCI from a THREDDS server: one listing for each year, and each day cut to the region on the server."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

import requests

from medoc import clock
from medoc.errors import ProviderError
from medoc.granules import Granule, facts_of, parse_name
from medoc.grid import Box
from medoc.providers import http
from medoc.providers.addresses import origin, quoted, safe_name
from medoc.providers.retry import with_retries
from medoc.providers.transfer import Transfer
from medoc.readers.occci import BAND_NAME, SENSORS_BY_COUNT
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)

_FIRST_YEAR = 1997
# Degrees. More than a 4 km cell, so that the cells at our edges get their source.
_MARGIN = 0.05


def _usual_folder(settings: ProviderSettings) -> str:
    version = settings.occci_version
    resolution = settings.occci_resolution or ("1km" if float(version) >= 6 else "4km")
    if resolution == "1km":
        return f"cci/v{version}-1km-release/geographic/{{year}}"
    return f"cci/v{version}-release/geographic/daily/rrs/{{year}}"


def search(start: date, end: date, settings: ProviderSettings) -> list[Granule]:
    subject, folder = "The search for OC-CCI files failed", settings.occci_folder or _usual_folder(settings)

    def listing(path: str) -> ElementTree.Element | None:
        url = f"{settings.occci_url}/catalog/{path}/catalog.xml"
        try:
            return with_retries(lambda: _document(url, "catalog", settings), subject, settings)
        except http.NotFound:
            return None

    years = [
        folder.replace("{year}", str(year)) for year in range(max(start.year, _FIRST_YEAR), end.year + 1)
    ]
    listings = {path: catalogue for path in years if (catalogue := listing(path)) is not None}
    # A year without data has no folder. If the parent is missing too, a setting is wrong.
    parent = folder.partition("{year}")[0].rpartition("/")[0]
    if years and not listings and listing(parent) is None:
        raise ProviderError(
            f"{subject}: {settings.occci_url} has no folder {parent}. "
            "Check MEDOC_OCCCI_VERSION and MEDOC_OCCCI_RESOLUTION, or set MEDOC_OCCCI_FOLDER."
        )
    return [
        granule for path, catalogue in listings.items() for granule in _granules(catalogue, path, settings)
    ]


def newest(settings: ProviderSettings) -> Granule | None:
    """The last day of the version in the settings. Years are listed backwards until one has a file."""
    for year in range(clock.today().year, _FIRST_YEAR - 1, -1):
        if granules := search(date(year, 1, 1), date(year, 12, 31), settings):
            return max(granules, key=lambda granule: granule.start)
    return None


@contextmanager
def _open(
    url: str, settings: ProviderSettings, headers: Mapping[str, str] | None = None
) -> Iterator[requests.Response]:
    """THREDDS needs no login. Its 403 has a reason in plain text, which is usually its limit on size."""
    with http.request(url, settings, headers=headers) as response:
        if response.status_code == 403:
            reason = quoted(re.sub(r"<[^>]*>", " ", http.read_body(response, 4096).decode(errors="replace")))
            raise ProviderError(
                f"{origin(url)} refused the request (403: {reason or 'no reason'}). If it is too large, "
                "use a smaller region or MEDOC_OCCCI_RESOLUTION=4km, or give whole files with --source"
            )
        yield response


def _document(url: str, root_tag: str, settings: ProviderSettings) -> ElementTree.Element:
    with _open(url, settings) as response:
        http.check_status(response)
        return http.read_xml(response, root_tag)


def _granules(listing: ElementTree.Element, folder: str, settings: ProviderSettings) -> list[Granule]:
    # THREDDS 5 moved the subset service from ncss/ to ncss/grid/; its listings say which.
    bases = [service.get("base", "") for service in listing.iterfind(".//{*}service")]
    service = "ncss/grid" if any("/ncss/grid" in base for base in bases) else "ncss"
    granules, passed_over = {}, defaultdict(list)
    for dataset in listing.iterfind(".//{*}dataset[@urlPath]"):
        name = safe_name(dataset.get("urlPath", ""))
        granule = parse_name(name)
        if not (granule and granule.producer == "occci" and name.endswith(".nc")):
            continue
        if why := facts_of(name).unusable:
            passed_over[why].append(name)
            continue
        granules[name] = replace(
            granule,
            location=f"{settings.occci_url}/{service}/{folder}/{quote(name)}",
            revision=quoted(f"{dataset.findtext('{*}date', '')}#{dataset.findtext('{*}dataSize', '')}"),
        )
    for why, (first, *others) in passed_over.items():
        more = f" So were {len(others)} like it." if others else ""
        log.warning("%s was passed over: %s.%s Check MEDOC_OCCCI_FOLDER.", quoted(first), why, more)
    return list(granules.values())


def download(granule: Granule, box: Box, target: Path, settings: ProviderSettings) -> None:
    subject = f"Cannot download {granule.name}"
    # The bands and the sensors differ between versions, and the server refuses a name that it lacks.
    names = with_retries(lambda: _variables(granule.location, settings), subject, settings)
    query = {
        "var": names,
        "north": f"{min(box.north + _MARGIN, 90):.4f}",
        "south": f"{max(box.south - _MARGIN, -90):.4f}",
        "west": f"{max(box.west - _MARGIN, -180):.4f}",
        "east": f"{min(box.east + _MARGIN, 180):.4f}",
    }

    def ask_for(file_format: str) -> None:
        url = f"{granule.location}?{urlencode(query | {'accept': file_format}, doseq=True)}"
        Transfer(target, partial(_open, url, settings)).run(subject, settings)

    try:
        ask_for("netcdf4")  # which is compressed
    except http.BadRequest:  # THREDDS can be installed without the library that writes it
        ask_for("netcdf")


def _variables(location: str, settings: ProviderSettings) -> list[str]:
    try:
        description = _document(f"{location}/dataset.xml", "gridDataset", settings)
    except http.NotFound:
        raise http.listed_but_absent(location) from None
    names = [grid.get("name", "") for grid in description.iterfind(".//{*}grid")]
    if not any(BAND_NAME.fullmatch(name) for name in names):
        raise ProviderError("it holds no Rrs. Point MEDOC_OCCCI_FOLDER at the reflectance files")
    return [name for name in names if BAND_NAME.fullmatch(name) or name in SENSORS_BY_COUNT]
