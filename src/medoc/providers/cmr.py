"""Search NASA's Common Metadata Repository. No credential is sent: a bad token would fail the search."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any
from urllib.parse import urlencode

from medoc.errors import NoCollection, ProviderError
from medoc.granules import Granule, parse_name
from medoc.grid import Box
from medoc.providers import http
from medoc.providers.addresses import origin, quoted, safe_name
from medoc.providers.retry import PassingFault, with_retries
from medoc.sensors import Sensor
from medoc.settings.providers import ProviderSettings

log = logging.getLogger(__name__)
Record = Mapping[str, Any]
_CLIENT = {"Client-Id": "medoc"}
# More than one, since the very newest may be a night scene or a broken record.
_NEWEST = 5
_FAILED = "The search of NASA's catalogue for {} failed"
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError)


def collection_of(sensor: Sensor, near_real_time: bool, settings: ProviderSettings) -> tuple[str, str] | None:
    """The short name and version of a sensor's refined or near-real-time collection; None if it has none."""
    name = settings.collections.get(sensor.name, sensor.collection.short_name)
    version = settings.collection_versions.get(sensor.name, sensor.collection.version)
    if not near_real_time:
        return name, version
    if sensor.name in settings.nrt_collections or sensor.collection.has_nrt:
        return settings.nrt_collections.get(sensor.name, f"{name}_NRT"), version
    return None


def search(
    sensor: Sensor, start: date, end: date, box: Box, near_real_time: bool, settings: ProviderSettings
) -> list[Granule]:
    if (collection := collection_of(sensor, near_real_time, settings)) is None:
        return []
    short_name, version = collection
    query = {"short_name": short_name, "version": version, "bounding_box": str(box)}
    records = _records(sensor.name, query | _period(start, end, settings), settings)
    granules = (to_granule(record, sensor, version, near_real_time) for record in records)
    # A granule that is listed twice is taken at its newest revision, in whatever order the two come.
    by_age = sorted(filter(None, granules), key=lambda granule: (granule.revision, granule.size or 0))
    return list({granule.name: granule for granule in by_age}.values())


def newest(sensor: Sensor, near_real_time: bool, settings: ProviderSettings) -> Granule | None:
    """The collection's latest granule, anywhere on Earth."""
    if (collection := collection_of(sensor, near_real_time, settings)) is None:
        return None
    short_name, version = collection
    query = {"short_name": short_name, "version": version, "sort_key": "-start_date", "page_size": _NEWEST}
    records = _records(f"the newest granule of {sensor.name}", query, settings, first_only=True)
    granules = (to_granule(record, sensor, version, near_real_time) for record in records)
    return max(filter(None, granules), key=lambda granule: granule.start, default=None)


def files_of(collection: str, start: date, end: date, settings: ProviderSettings) -> list[Granule]:
    """The files of a collection of maps, given as PROVIDER/SHORT_NAME[/VERSION], by name and then by age.

    Their sensor and time are left for the caller to tell from their names.
    """
    provider, short_name, *version = collection.split("/")
    settings = settings.model_copy(update={"cmr_provider": provider})
    query = {"short_name": short_name, **_period(start, end, settings)}
    records = _records(short_name, query | ({"version": version[0]} if version else {}), settings)
    # The catalogue answers for a collection that it lacks as for one that has no such days.
    if not records and not ((known := versions(short_name, settings)) and set(version) <= set(known)):
        raise NoCollection(
            f"NASA's catalogue has no collection {collection}. Correct it in the settings, or give --source."
        )
    try:
        files = [
            _listed(record, link.partition("?")[0].rpartition("/")[2], link, short_name)
            for record in records
            for link in _links(record)
            if origin(link)
        ]
    except _MALFORMED:
        cause = "it sent a broken record. The next run asks again."
        raise ProviderError(f"{_FAILED.format(short_name)}: {cause}") from None
    return sorted(files, key=lambda file: (file.name, file.version, file.revision))


def versions(short_name: str, settings: ProviderSettings) -> list[str]:
    """The versions of a collection that the catalogue holds. There are none of a name that it lacks."""
    url = _address("collections.json", {"short_name": short_name, "page_size": 100}, settings)

    def ask() -> list[str]:
        with http.request(url, settings, headers=_CLIENT) as response:
            http.check_status(response, explain=True)
            try:
                return [quoted(entry["version_id"]) for entry in http.read_json(response)["feed"]["entry"]]
            except _MALFORMED:
                raise ProviderError(f"{origin(url)} sent no list of collections") from None

    return with_retries(ask, f"Cannot ask NASA's catalogue for the versions of {short_name}", settings)


def _address(endpoint: str, query: Mapping[str, object], settings: ProviderSettings) -> str:
    root = re.sub(r"(/search)?(/granules(\.\w+)?)?$", "", settings.cmr_url, count=1)
    return f"{root}/search/{endpoint}?{urlencode({'provider': settings.cmr_provider, **query})}"


def _period(start: date, end: date, settings: ProviderSettings) -> dict[str, Any]:
    return {"temporal": f"{start}T00:00:00Z,{end}T23:59:59Z", "page_size": settings.cmr_page_size}


def _records(of: str, query: Record, settings: ProviderSettings, first_only: bool = False) -> list[Record]:
    url = _address("granules.umm_json", query, settings)
    return with_retries(lambda: _all_pages(url, settings, first_only), _FAILED.format(of), settings)


def _all_pages(url: str, settings: ProviderSettings, first_only: bool) -> list[Record]:
    records: dict[str, Record] = {}
    headers = dict(_CLIENT)
    while True:
        with http.request(url, settings, headers=headers) as response:
            http.check_status(response, explain=True)
            reply, page = response.headers, http.read_json(response)
        # The manual gives the first name and the server sends the second.
        if any(reply.get(name, "false").lower() != "false" for name in ("CMR-Time-Out", "CMR-Timed-Out")):
            raise PassingFault("the catalogue timed out and sent only part of its answer")
        known = len(records)
        try:
            records |= {_identity(record): record for record in page["items"]}
            hits = int(reply.get("CMR-Hits", page.get("hits", -1)))
        except _MALFORMED:
            raise PassingFault(f"{origin(url)} sent no list of granules; check MEDOC_CMR_URL") from None
        if first_only:
            return list(records.values())
        # The last full page still carries a cursor, so its presence does not promise more.
        if len(records) == known or 0 <= hits <= len(records) or "CMR-Search-After" not in reply:
            break
        headers["CMR-Search-After"] = reply["CMR-Search-After"]
    # If the catalogue changes between two pages, a granule can fall between them.
    if len(records) < hits:
        raise PassingFault(f"the catalogue counts {hits} granules but listed {len(records)}")
    return list(records.values())


def _identity(record: Record) -> str:
    umm = record.get("umm", {})
    return repr((record.get("meta", {}).get("concept-id"), umm.get("GranuleUR"), umm.get("RelatedUrls")))


def to_granule(record: Record, sensor: Sensor, version: str, near_real_time: bool) -> Granule | None:
    """The granule that a CMR record describes; None if it is at night, of another sensor, or broken."""
    try:
        return _to_granule(record, sensor, version, near_real_time)
    except _MALFORMED:
        log.warning(
            "NASA's catalogue has a record without a name or time, left out: %s", quoted(_identity(record))
        )
        return None


def _to_granule(record: Record, sensor: Sensor, version: str, near_real_time: bool) -> Granule | None:
    umm = record["umm"]
    details = umm.get("DataGranule", {})
    if details.get("DayNightFlag") == "Night":
        return None
    files = details.get("ArchiveAndDistributionInformation", [])
    links = _links(record)
    location = next((link for link in links if origin(link)), "")
    identifiers = details.get("Identifiers", [])
    listed = [
        *(entry["Identifier"] for entry in identifiers if entry.get("IdentifierType") == "ProducerGranuleId"),
        *(entry["Name"] for entry in files if "Name" in entry),
        *(link.partition("?")[0].rpartition("/")[2] for link in links),
    ][0]  # fmt: skip
    name = safe_name(listed)
    if name != listed:
        log.warning(
            "NASA's catalogue lists %r, which is no plain file name. It is used as %s.", quoted(listed), name
        )
    named = parse_name(name)
    if named is None:
        log.warning(
            "The name %s is of no known style. Its sensor and time are taken from the catalogue.", name
        )
    elif named.sensor != sensor.name:
        log.info("%s is listed for %s but is another sensor's. It is left out.", name, sensor.name)
        return None
    if not near_real_time and ".NRT." in name.upper():
        log.warning("%s is near-real-time but is listed as refined. It is left out.", name)
        return None
    start = named.start if named else _utc(umm["TemporalExtent"]["RangeDateTime"]["BeginningDateTime"])
    granule = _listed(record, listed, location, sensor.name, version)
    return replace(granule, start=start, near_real_time=near_real_time)


def _links(record: Record) -> list[str]:
    return [link["URL"] for link in record["umm"].get("RelatedUrls", []) if link.get("Type") == "GET DATA"]


def _listed(record: Record, name: str, location: str, sensor: str, version: str = "") -> Granule:
    """A record's file of that name: all but its time and timeliness."""
    umm, meta = record["umm"], record.get("meta", {})
    files = umm.get("DataGranule", {}).get("ArchiveAndDistributionInformation", [])
    file: Record = next((entry for entry in files if entry.get("Name") == name or len(files) == 1), {})
    size = file.get("SizeInBytes")  # `Size`, in megabytes, is rounded
    return Granule(
        safe_name(name),
        sensor,
        datetime.min.replace(tzinfo=UTC),
        False,
        "nasa",
        location=location,
        version=quoted(umm.get("CollectionReference", {}).get("Version", version)),
        revision=quoted(f"{meta.get('revision-date', '')}#{meta.get('revision-id', '')}"),
        size=int(size) if size else None,
        checksum=_checksum(file.get("Checksum") or {}),
    )


def _checksum(given: Record) -> str:
    algorithm = str(given.get("Algorithm", "")).lower().replace("-", "")
    value = str(given.get("Value")).lower()
    known = algorithm in ("md5", "sha1", "sha256", "sha384", "sha512") and re.fullmatch("[0-9a-f]+", value)
    return f"{algorithm}:{value}" if known else ""


def _utc(text: str) -> datetime:
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
