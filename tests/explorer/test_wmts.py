"""The WMTS, as OWSLib and GDAL read it."""

import os
import subprocess
from datetime import date

import numpy as np
import pytest
import rasterio
from owslib.wmts import WebMapTileService
from rasterio.warp import transform

from medoc.service.explorer import wmts
from support.access import ALBORAN, known_maps
from support.explorer import CAPABILITIES, assert_coloured, served, values_at


def layers(client):
    return WebMapTileService(
        f"{client.base_url}{CAPABILITIES}", xml=client.get(CAPABILITIES).content
    ).contents


def test_a_layer_for_each_series_and_variable(client):
    found = layers(client)
    assert {"rolling_CHL", "rolling_ZSD", "rep_WTM", "all_KD490"} <= set(found)
    assert not [name for name in found if name.startswith("gapfree")]
    assert found["rep_CHL"].boundingBoxWGS84 == pytest.approx(tuple(ALBORAN.box))
    assert found["rep_CHL"].dimensions["Time"]["values"] == ["2024-05-20", "2024-05-25"]
    assert "2024-05-30" not in found["rolling_CHL"].dimensions["Time"]["values"]
    assert "partly simulated" in found["rolling_CHL"].title
    assert "simulated" not in found["rep_CHL"].title
    assert client.get(f"{CAPABILITIES}?SERVICE=WMTS&Request=GetCapabilities").status_code == 200


def test_a_long_series_behind_a_proxy(archive, monkeypatch):
    monkeypatch.setattr(wmts, "_MOST_SINGLE_DAYS", 3)
    with served(archive, dashboard_url="https://sea.example/a&b/") as client:
        layer = layers(client)["rolling_CHL"]
    assert layer.resourceURLs[0]["template"].startswith("https://sea.example/a&b/tiles/rolling/CHL/{Time}/")
    runs = ["2024-05-25/2024-05-27/P1D", "2024-05-29/2024-05-29/P1D", "2024-05-31/2024-06-01/P1D"]
    assert layer.dimensions["Time"]["values"] == runs


@pytest.mark.system
def test_gdal_reads_a_layer_in_the_right_place(client, tmp_path):
    source = f"WMTS:{client.base_url}{CAPABILITIES},layer=rolling_CHL"
    direct = os.environ | {"no_proxy": "127.0.0.1", "GDAL_DEFAULT_WMS_CACHE_PATH": str(tmp_path / "cache")}
    subprocess.run(["gdal_translate", "-q", source, "chl.tif"], cwd=tmp_path, env=direct, check=True)
    with rasterio.open(tmp_path / "chl.tif") as picture:
        pixels = np.moveaxis(picture.read(), 0, -1).astype(int)
        rows, columns = np.arange(picture.height), np.arange(picture.width)
        _, latitudes = transform(picture.crs, "EPSG:4326", *picture.xy(rows, 0 * rows))
        longitudes, _ = transform(picture.crs, "EPSG:4326", *picture.xy(0 * columns, columns))
    corners = (longitudes[0], latitudes[-1], longitudes[-1], latitudes[0])
    assert corners == pytest.approx(tuple(ALBORAN.box), abs=0.005)
    newest = known_maps(date(2024, 6, 1), "NRT")["CHL"]
    assert_coloured(pixels, values_at(newest, ALBORAN, latitudes, longitudes))


def test_only_the_sites_that_are_named_may_read_by_script(archive, client):
    def allowed(client, path, site):
        return client.get(path, headers={"Origin": site}).headers.get("access-control-allow-origin")

    tile, ours = "/tiles/rolling/CHL/latest/0/0/0.png", "https://maps.example"
    assert allowed(client, tile, ours) is None
    with served(archive, map_origins=ours) as sharing:
        assert [allowed(sharing, path, ours) for path in (tile, CAPABILITIES, "/healthz")] == [
            ours,
            ours,
            None,
        ]
        assert allowed(sharing, tile, "https://elsewhere.example") is None


def test_the_time_default_is_the_newest_day(client):
    asked, newest = (client.get(f"/tiles/rolling/CHL/{day}/0/0/0.png") for day in ("default", "2024-06-01"))
    assert asked.raise_for_status().content == newest.content
