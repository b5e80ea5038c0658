"""NASA as the local provider plays it: the catalogue, the data host, Earthdata Login and signed addresses.

The catalogue's replies follow recorded ones. The rest is built from NASA's documents and source code.
"""

import hashlib
import json
import secrets
from base64 import urlsafe_b64encode
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import quote, urlencode

from medoc.granules import facts_of
from medoc.grid import Box
from medoc.providers.http import basic
from medoc.sensors import FULL_RESOLUTION, SENSORS
from medoc.simulator.holdings import Holding, ProviderHoldings
from medoc.simulator.web import Reply, Request, json_reply, page, redirect

USER, PASSWORD = "simulated-user", "simulated-password"
_CLAIMS = json.dumps({"uid": USER, "exp": datetime(2100, 1, 1, tzinfo=UTC).timestamp()})
TOKEN = f"simulated.{urlsafe_b64encode(_CLAIMS.encode()).decode().rstrip('=')}.unsigned"  # shaped as a JWT
_PARAMETERS = {"provider", "short_name", "version", "bounding_box", "temporal", "page_size", "sort_key"}
_BUCKET = "/ob-cumulus-prod-public/"
_ALL_TIME = "1970-01-01T00:00:00Z,2100-01-01T00:00:00Z"
_DURATION = timedelta(minutes=5)
_SENSOR_OF = {
    short_name: sensor
    for sensor in SENSORS.values()
    for short_name in (sensor.collection.short_name, sensor.collection.full_resolution)
}
# By short name: the outside grid, its provider and its version.
_MAPS = {
    "MUR25-JPL-L4-GLOB-v04.2": ("SST", "POCLOUD", "4.2"),
    "MODISA_L3m_PAR": ("PAR", "OB_CLOUD", "2022.0"),
}


class NasaService:
    def __init__(self, holdings: ProviderHoldings, url_of: Callable[[str], str]) -> None:
        self.token = TOKEN
        self.checksums = False  # NASA's ocean-colour records have none
        # By sensor, where NASA has reprocessed it: the versions that exist. The first holds the granules.
        self.versions: dict[str, list[str]] = {}
        self.signature = secrets.token_hex(16)
        self._holdings, self._url_of = holdings, url_of
        self._code = secrets.token_hex(8)
        self._cookies = {site: f"asf-urs={secrets.token_hex(16)}" for site in ("data", "podaac")}

    def catalogue(self, request: Request) -> Reply:
        if request.path not in ("/search/granules.umm_json", "/search/collections.json"):
            return page("Not Found", 404)
        if "authorization" in request.headers:
            return json_reply({"errors": ["Token does not exist"]}, 401)
        if unknown := request.query.keys() - _PARAMETERS:
            return json_reply(
                {"errors": [f"Parameter [{name}] was not recognized." for name in unknown]}, 400
            )
        short_name = request.parameter("short_name")
        sensor = _SENSOR_OF.get(short_name.removesuffix("_NRT"))
        outside, provider, _ = _MAPS.get(short_name.removesuffix("_NRT"), ("", "OB_CLOUD", ""))
        name = sensor.name if sensor else outside
        if failure := self._holdings.search_failure(name):
            return failure
        versions = self._versions(name) if name and request.parameter("provider") == provider else []
        if request.path == "/search/collections.json":
            entries = [{"short_name": short_name, "version_id": version} for version in versions]
            return json_reply({"feed": {"entry": entries}})
        is_held = versions and request.parameter("version", versions[0]) == versions[0]
        hits = self._matches(request, name) if is_held else []
        after = json.loads(request.headers.get("cmr-search-after", "[]"))
        listed = [holding for holding in hits if _cursor(holding) > after]
        if request.parameter("sort_key") == "-start_date":
            listed.reverse()
        listed = listed[: int(request.parameter("page_size", "10"))]
        headers = {"CMR-Hits": str(len(hits))} | (
            {"CMR-Search-After": json.dumps(_cursor(listed[-1]))} if listed else {}
        )
        if self._holdings.strikes("search_timeout", name):
            listed, headers = listed[:-1], headers | {"CMR-Timed-Out": "true"}
        if self._holdings.strikes("search_loses_item", name):
            listed = listed[1:]
        items = [self._record(holding, short_name) for holding in listed]
        return json_reply({"hits": len(hits), "took": 1, "items": items}, headers=headers)

    def _versions(self, sensor: str) -> list[str]:
        of_maps = [version for name, _, version in _MAPS.values() if name == sensor]
        return self.versions.get(sensor, of_maps or [SENSORS[sensor].collection.version])

    def _matches(self, request: Request, sensor: str) -> list[Holding]:
        first, last = map(datetime.fromisoformat, request.parameter("temporal", _ALL_TIME).split(","))
        box = Box.parse(request.parameter("bounding_box", "-180,-90,180,90"))
        near_real_time = request.parameter("short_name").endswith("_NRT")
        full_resolution = request.parameter("short_name").removesuffix("_NRT") in FULL_RESOLUTION.values()
        return [
            holding
            for holding in self._holdings.of("nasa")
            if (holding.granule.sensor, holding.granule.near_real_time) == (sensor, near_real_time)
            and (facts_of(holding.granule.name).pixel_km < 1) == full_resolution
            and first - _DURATION <= holding.granule.start <= last
            and holding.touches(box)
        ]

    def _record(self, holding: Holding, short_name: str) -> dict[str, Any]:
        granule, version = holding.granule, self._versions(holding.granule.sensor)[0]
        name = f"../../../{granule.name}" if self._holdings.strikes("path_in_name", holding) else granule.name
        host = self._url_of(
            "foreign" if self._holdings.strikes("foreign_host", holding) else _site_of(holding)
        )
        file: dict[str, Any] = {"Name": name, "SizeInBytes": holding.path.stat().st_size}
        if self._holdings.strikes("stale_size", holding):
            file["SizeInBytes"] -= 4321
        if self.checksums:
            file["Checksum"] = {
                "Algorithm": "SHA-256",
                "Value": hashlib.sha256(holding.path.read_bytes()).hexdigest(),
            }
        period = {"BeginningDateTime": granule.start, "EndingDateTime": granule.start + _DURATION}
        return {
            "meta": {
                "concept-id": f"G{holding.revision}-OB_CLOUD",
                "revision-id": holding.revision,
                "revision-date": holding.revised,
            },
            "umm": {
                "GranuleUR": f"{short_name}_{granule.name}_{version}",
                "CollectionReference": {"ShortName": short_name, "Version": version},
                "TemporalExtent": {
                    "RangeDateTime": {k: f"{time:%Y-%m-%dT%H:%M:%SZ}" for k, time in period.items()}
                },
                "RelatedUrls": [
                    {"Type": "GET RELATED VISUALIZATION", "URL": f"{host}/browse_images/{granule.name}.png"},
                    {"Type": "GET DATA", "URL": f"{host}{_BUCKET}{granule.name}"},
                    {"Type": "GET DATA VIA DIRECT ACCESS", "URL": f"s3:/{_BUCKET}{granule.name}"},
                ],
                "DataGranule": {
                    "Identifiers": [{"IdentifierType": "ProducerGranuleId", "Identifier": name}],
                    "ArchiveAndDistributionInformation": [file],
                    "DayNightFlag": "Day",
                },
            },
        }

    def data_host(self, request: Request) -> Reply:
        cookie = self._cookies[request.site]
        if request.path == "/login" and request.parameter("error"):
            return page("Could Not Login", 401)
        if request.path == "/login" and request.parameter("code") == self._code:
            return redirect(_BUCKET + quote(request.parameter("state")), 301, cookie)
        name, authorization = request.path.removeprefix(_BUCKET), request.headers.get("authorization", "")
        to_login = redirect(f"{self._url_of('login')}/oauth/authorize?{urlencode({'state': name})}")
        if authorization != f"Bearer {self.token}" and cookie not in request.headers.get("cookie", ""):
            if authorization.startswith("Bearer ") and authorization.count(".") == 2:  # a JWT, but not ours
                return json_reply({"error": "invalid_token"}, 401)
            return to_login
        if (holding := self._holdings.get(name)) is None:
            return page("Not Found", 404)
        if authorization and self._holdings.strikes("token_unchecked", holding):
            return to_login
        if self._holdings.strikes("restricted", holding):
            return page("Could not access data", 403)
        if authorization and self._holdings.strikes("licence", holding):
            approval = f"{self._url_of('login')}/approve_app?client_id=simulated"
            return json_reply(
                {"error_description": "EULA Acceptance Failure", "resolution_url": approval}, 403
            )
        host = self._url_of("foreign" if self._holdings.strikes("foreign_redirect", holding) else "signed")
        return redirect(f"{host}/{quote(name)}?X-Amz-Signature={self.signature}", 303, cookie)

    def login_host(self, request: Request) -> Reply:
        if "authorization" not in request.headers:
            return page("Earthdata Login")
        if request.headers["authorization"] != basic(USER, PASSWORD):
            return Reply(401, b"HTTP Basic: Access denied.\n")
        holding = self._holdings.get(request.parameter("state"))
        host = self._url_of(_site_of(holding))
        if holding and self._holdings.strikes("licence", holding):
            return redirect(f"{host}/login?error=access_denied")
        query = urlencode({"code": self._code, "state": request.parameter("state")})
        return redirect(f"{host}/login?{query}", cookie="urs_user_already_logged=yes")

    def signed_host(self, request: Request) -> Reply:
        if "authorization" in request.headers:
            return Reply(400, b"<Error><Message>Only one auth mechanism allowed</Message></Error>")
        if request.parameter("X-Amz-Signature") != self.signature:
            return Reply(403, b"<Error><Code>AccessDenied</Code></Error>")
        if (holding := self._holdings.get(request.path.lstrip("/"))) is None:
            return Reply(404)
        return self._holdings.send(request, holding, holding.contents())


def _site_of(holding: Holding | None) -> str:
    return "podaac" if holding and holding.granule.sensor == "SST" else "data"


def _cursor(holding: Holding) -> list[str]:
    return [holding.granule.start.isoformat(), holding.granule.name]
