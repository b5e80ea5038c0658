"""EUMETSAT's Data Store as the local provider plays it, built from what its own client sends and expects."""

import re
import secrets
from datetime import datetime

from medoc import clock
from medoc.providers.http import basic
from medoc.simulator.holdings import Holding, ProviderHoldings
from medoc.simulator.web import Reply, Request, json_reply

KEY, SECRET = "simulated-consumer-key", "simulated-consumer-secret"
_ENTRY = re.compile(
    r"/data/download/1\.0\.0/collections/(?P<collection>[^/]+)/products/(?P<product>[^/]+)/entry"
)
_COLLECTIONS = {("WFR", False): "0407", ("WRR", False): "0408", ("WFR", True): "0556", ("WRR", True): "0557"}


class EumetsatService:
    def __init__(self, holdings: ProviderHoldings) -> None:
        self.token = secrets.token_hex(16)  # change it to make the old one lapse
        self.page_size = 500
        self.entries_in_folder = True
        self._holdings = holdings

    def answer(self, request: Request) -> Reply:
        reply = self._answer(request)
        if "Retry-After" not in reply.headers:
            return reply
        return json_reply(
            {"message": {"retryAfter": (clock.now().timestamp() + self._holdings.pause) * 1000}}, 429
        )

    def _answer(self, request: Request) -> Reply:
        authorization = request.headers.get("authorization")
        if (request.method, request.path) == ("POST", "/token"):
            if authorization != basic(KEY, SECRET) or request.body != b"grant_type=client_credentials":
                return json_reply({"error": "invalid_client"}, 401)
            return json_reply({"access_token": self.token, "token_type": "Bearer", "expires_in": 3600})
        if authorization != f"Bearer {self.token}":
            return json_reply({"message": "Invalid Credentials"}, 401)
        if request.path == "/data/search-products/1.0.0/os":
            return self._search(request)
        asked = _ENTRY.fullmatch(request.path)
        holding = asked and self._holdings.get(asked["product"])
        if asked and holding and asked["collection"] == _collection(holding):
            if self._holdings.strikes("too_many_connections", holding):
                return json_reply({"message": {"reason": "Maximum number of connections exceeded"}}, 429)
            for member in holding.path.iterdir():
                folder = f"{asked['product']}/" if self.entries_in_folder else ""
                if request.parameter("name") == folder + member.name:
                    return self._holdings.send(request, holding, member.read_bytes())
        return json_reply({"message": "Not found"}, 404)

    def _search(self, request: Request) -> Reply:
        unit = request.parameter("sat").removeprefix("Sentinel-3")
        if failure := self._holdings.search_failure(f"OLCI-{unit}"):
            return failure
        first, last = (datetime.fromisoformat(request.parameter(name)) for name in ("dtstart", "dtend"))
        hits = [
            holding
            for holding in self._holdings.of("eumetsat")
            if holding.granule.name.startswith(f"S3{unit}")
            and _collection(holding) == request.parameter("pi")
            and f"_{request.parameter('timeliness')}_" in holding.granule.name
            and first <= holding.granule.start <= last
        ]
        if request.parameter("sort") == "start,time,0":
            hits.reverse()
        skipped, count = int(request.parameter("si", "0")), int(request.parameter("c", "10"))
        listed = hits[skipped : skipped + min(count, self.page_size)]
        features = [
            {"id": hit.granule.name, "properties": {"identifier": hit.granule.name, "updated": hit.revised}}
            for hit in listed
        ]
        return json_reply({"type": "FeatureCollection", "totalResults": len(hits), "features": features})


def _collection(holding: Holding) -> str:
    name = holding.granule.name
    return "EO:EUM:DAT:" + _COLLECTIONS[name[9:12], "_MAR_R_" in name]
