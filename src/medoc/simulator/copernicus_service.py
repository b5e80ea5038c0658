"""Copernicus Marine as the local provider plays it: its clients' configuration, catalogue and buckets."""

import hashlib
import re
from collections.abc import Callable
from datetime import date
from typing import Any

from medoc.copernicus import DATA_SETS, DataSet, dataset_for
from medoc.granules import COPERNICUS
from medoc.grid import Box
from medoc.simulator.copernicus_file import FILL, attributes_of
from medoc.simulator.copernicus_stores import AXES, SimulatedEdition
from medoc.simulator.granules import CLEAR
from medoc.simulator.holdings import ProviderHoldings
from medoc.simulator.scene import Scene
from medoc.simulator.web import Reply, Request, json_reply, page

USER = "simulated-user"
DOI = "10.0000/simulated"
CONFIGURATION = "/mdl-metadata/clientsConfigV1.json"
LOGIN = "/realms/MIS/protocol/openid-connect"
_STAC = "/mdl-metadata/metadata"
_MAPPING = "/mdl-metadata/dataset_product_id_mapping.json"
_BUCKETS = {"timeChunked": "mdl-arco-time-045", "geoChunked": "mdl-arco-geo-045"}
# What S3 says of a key that is missing, where listing is not allowed.
_DENIED = Reply(403, b'<?xml version="1.0" encoding="UTF-8"?><Error><Code>AccessDenied</Code></Error>')


class CopernicusService:
    """A fault's `match` is looked for in a request's path, such as `RRS443/0.`."""

    def __init__(self, holdings: ProviderHoldings, url: Callable[[str], str]) -> None:
        self.editions: list[SimulatedEdition] = []
        self.bytes_sent = 0
        self._holdings, self._url = holdings, url

    def offer(
        self,
        box: Box,
        first: date,
        last: date,
        scene: Scene = CLEAR,
        *,
        version: str = "202311",
        dataset: DataSet | None = None,
        period: int | None = None,
    ) -> SimulatedEdition:
        """Publish a version of the box's data set, with these days."""
        edition = SimulatedEdition(dataset or dataset_for(box), version, box, first, last, scene, period)
        self.editions.append(edition)
        return edition

    def address(self, edition: SimulatedEdition, layout: str = "timeChunked") -> str:
        """Of one of its stores, for other readers than medoc."""
        return self._url("copernicus") + _store_path(edition, layout)

    def answer(self, request: Request) -> Reply:
        strikes, path = self._holdings.strikes, request.path
        if strikes("restricted", path):
            return page("Forbidden", 403)
        if strikes("missing", path):
            return _DENIED
        if strikes("error", path):
            return page("Bad Gateway", 502)
        if path.startswith(LOGIN):  # which only the toolbox uses
            return json_reply({"access_token": "simulated", "preferred_username": USER})
        if path.startswith("/mdl-metadata/"):
            document = self._catalogue(path)
            return self._holdings.search_failure(COPERNICUS.name) or (
                json_reply(document) if document else _DENIED
            )
        for edition in self.editions:
            for layout in _BUCKETS:
                root = f"{_store_path(edition, layout)}/"
                if path.startswith(root) and (body := edition.get(layout, path.removeprefix(root))):
                    return self._send(request, body)
        return _DENIED

    def _send(self, request: Request, body: bytes) -> Reply:
        status, headers = 200, {"ETag": f'"{hashlib.md5(body, usedforsecurity=False).hexdigest()}"'}
        if wanted := re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers.get("range", "")):
            headers["Content-Range"] = f"bytes {wanted[1]}-{wanted[2]}/{len(body)}"
            status, body = 206, body[int(wanted[1]) : int(wanted[2]) + 1]
        elif self._holdings.strikes("short", request.path):
            body = body[: len(body) // 2]
        self.bytes_sent += len(body)
        return Reply(
            status, body, headers, len(body) // 2 if self._holdings.strikes("cut", request.path) else None
        )

    def _catalogue(self, path: str) -> dict[str, Any] | None:
        site = self._url("copernicus")
        if path == CONFIGURATION:
            services = ("mds", "mds/serverlessNative", "mds/serverlessArco", "mds/serverlessArco/meta")
            catalogue = {
                "stac": f"{site}{_STAC}/catalog.stac.json",
                "stacRoot": f"{site}{_STAC}/",
                "idMapping": f"{site}{_MAPPING}",
            }
            return {"clientVersions": dict.fromkeys(services, ">=1.2.2"), "catalogues": [catalogue]}
        if path == _MAPPING:
            return {dataset.name: dataset.product for dataset in DATA_SETS.values()}
        for dataset in DATA_SETS.values():
            own = {
                f"{_name(held)}/dataset.stac.json": held for held in self.editions if held.dataset == dataset
            }
            rest = path.removeprefix(f"{_STAC}/{dataset.product}/")
            if rest == "product.stac.json":
                return _product(dataset, list(own))
            if rest in own:
                return _item(own[rest], site)
        return None


def _name(edition: SimulatedEdition) -> str:
    return f"{edition.dataset.name}_{edition.version}"


def _store_path(edition: SimulatedEdition, layout: str) -> str:
    return f"/{_BUCKETS[layout]}/arco/{edition.dataset.product}/{_name(edition)}/{layout}.zarr"


def _product(dataset: DataSet, items: list[str]) -> dict[str, Any]:
    return {
        "id": dataset.product,
        "type": "Collection",
        "stac_version": "1.0.0",
        "title": f"{dataset.product} (simulated)",
        "description": "Simulated by medoc.",
        "license": "proprietary",
        "providers": [{"name": "medoc's simulator", "roles": ["producer"]}],
        "keywords": [],
        "links": [{"rel": "item", "href": item, "type": "application/json"} for item in items],
        "extent": {"spatial": {"bbox": [list(dataset.box)]}, "temporal": {"interval": [[None, None]]}},
        "properties": {},
        "sci:doi": DOI,
    }


def _item(edition: SimulatedEdition, site: str) -> dict[str, Any]:
    dataset, first, last = edition.dataset, edition.days[0], edition.days[-1]
    axes, ends = edition.axes, [(day - date(1970, 1, 1)).days * 86_400_000 for day in (first, last)]
    extents: dict[str, Any] = {
        "time": (*ends, 86_400_000, "milliseconds since 1970-01-01 00:00:00Z (no leap seconds)")
    }
    for axis, step in zip(AXES[1:], dataset.grid.steps, strict=True):
        values, units = axes[axis]
        extents[axis] = float(values[0]), float(values[-1]), step, units

    def asset(layout: str) -> dict[str, Any]:
        dimensions = {}
        for axis, side in zip(AXES, edition.chunks[layout], strict=True):
            (low, high, step, units), size = extents[axis], len(axes[axis][0])
            coords = {"type": "minMaxStep", "min": low, "max": high, "step": step, "len": size}
            sides = dict.fromkeys(dataset.variables, side)
            dimensions[axis] = {"chunkLen": sides, "len": size, "units": units, "coords": coords}
        return {
            "id": layout,
            "href": site + _store_path(edition, layout),
            "type": "application/vnd+zarr",
            "roles": ["data"],
            "viewDims": dimensions,
            "viewVariables": {name: {"dtype": "<f4", "itemSize": 4} for name in dataset.variables},
        }

    span = [f"{day}T00:00:00Z" for day in (first, last)]
    spatial = {
        axis: {"type": "spatial", "axis": letter, "extent": extents[axis][:2], "step": extents[axis][2]}
        for axis, letter in zip(AXES[1:], "yx", strict=True)
    }
    described = {"dimensions": AXES, "type": "data", "missingValue": FILL, "scale": None, "offset": None}
    return {
        "id": _name(edition),
        "type": "Feature",
        "stac_version": "1.0.0",
        "geometry": None,
        "bbox": list(dataset.box),
        "collection": dataset.product,
        "links": [],
        "properties": {
            "title": dataset.name,
            "datetime": None,
            "start_datetime": span[0],
            "end_datetime": span[1],
            "cube:dimensions": {"time": {"type": "temporal", "extent": span, "step": "P1D"}, **spatial},
            "cube:variables": {
                name: {"id": name, "unit": attributes_of(name)["units"], "standardName": name, **described}
                for name in dataset.variables
            },
            "admp_in_preparation": False,
            "admp_updated_data": edition.updated,
            **edition.properties,
        },
        "assets": {layout: asset(layout) for layout in _BUCKETS},
    }
