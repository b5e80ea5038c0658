"""The list of days, a point's series, subsets, and the limits on them."""

import json
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from io import BytesIO, StringIO
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from medoc import open_archive
from medoc.access.selection import Selection
from medoc.archive.days import HeldDays
from medoc.grid import FOUR_KM, Box, Grid
from medoc.service.explorer import limits, points
from support.access import ALBORAN, LAND, ROLLING, SEA, known_maps, put_known, put_maps
from support.cloudy_days import observe
from support.days import after, contents, put_day
from support.explorer import CAPABILITIES, get_tile, rgba, served, tile_at
from support.following import fill

DAY = date(2024, 5, 25)
HELD = dict(sorted((ROLLING | {date(2024, 5, 31): "NRT"}).items()))
AT_SEA = "latitude={}&longitude={}".format(*SEA)
BOX = "minimum_longitude=-2.9&maximum_longitude=-2.6&minimum_latitude=36.45&maximum_latitude=36.6"


def table(response):
    return pd.read_csv(StringIO(response.raise_for_status().text))


def test_the_days(client):
    listed = client.get("/api/days").json()
    assert {day["date"]: day["mode"] for day in listed["days"]} == {str(d): mode for d, mode in HELD.items()}
    assert [day["date"] for day in listed["days"] if day["simulated"]] == ["2024-05-31"]
    assert (listed["withdrawn"], listed["expired"]) == (["2024-05-30"], ["2024-05-24"])
    assert list(listed["choices"]) == ["rolling", "rep", "all"]
    assert client.get("/api/days?series=gapfree").json()["days"] == []
    variables = {one["name"]: one for one in listed["variables"]}
    assert (variables["CHL"]["units"], variables["ZSD"]["derived"]) == ("mg m⁻³", True)
    point = client.get(f"/api/point.json?{AT_SEA}&variable=TUR").json()
    assert variables["TUR"]["units"] == point["units"] == "FNU"


def test_a_list_of_days_is_sent_again_only_once_it_has_changed(tmp_path):
    put_known(tmp_path, DAY, names=["CHL"])
    with served(tmp_path) as client:
        kept = {"If-None-Match": client.get("/api/days").headers["ETag"]}
        assert client.get("/api/days", headers=kept).status_code == 304
        put_known(tmp_path, DAY, "REP", names=["CHL"])
        assert "rep" in client.get("/api/days", headers=kept).json()["choices"]


def test_the_page_and_the_layers_carry_a_licences_credit(tmp_path):
    put_day(store := str(tmp_path / "store"), mode="REP", credit="Generated using theirs")
    with served(store) as client:
        assert client.get("/api/days").json()["credit"] == "Generated using theirs"
        assert "Generated using theirs" in client.get(CAPABILITIES).text


def test_a_store_that_has_only_rep_gives_rep(tmp_path):
    with served(tmp_path) as client:
        for series, mode in (("rep", "REP"), ("rolling", "DT")):
            put_known(tmp_path, DAY, mode, names=["CHL"])
            assert client.get("/api/days").json()["series"] == series
            point = client.get("/api/point.csv", params={"latitude": SEA[0], "longitude": SEA[1]})
            expected = known_maps(DAY, mode, names=["CHL"])["CHL"][ALBORAN.locate(*SEA)]
            assert table(point).CHL.tolist() == pytest.approx([expected], rel=1e-3)
            assert client.get("/api/subset", params={"variables": "CHL"}).status_code == 200


def test_a_point_has_a_row_for_each_day_held_in_both_formats(client):
    response = client.get(f"/api/point.csv?{AT_SEA}")
    rows, cell = table(response), tuple(ALBORAN.locate(*SEA))
    maps = [known_maps(day, mode) for day, mode in HELD.items()]
    assert list(rows.time) == list(map(str, HELD))
    np.testing.assert_array_equal(rows.CHL.astype("float32"), [day["CHL"][cell] for day in maps])
    names = {0: "", 2: "MODIS-Aqua", 8: "VIIRS-SNPP", 10: "MODIS-Aqua VIIRS-SNPP"}
    assert list(rows.sensors.fillna("")) == [names[day["SENSORMASK"][cell]] for day in maps]
    assert list(rows.time[rows.simulated]) == ["2024-05-31"]
    assert response.headers["content-disposition"].endswith('_simulated.csv"')
    assert (rows.latitude[0], rows.longitude[0]) == pytest.approx(SEA, abs=0.007)
    columns = client.get(f"/api/point.json?{AT_SEA}").json()
    np.testing.assert_array_equal(np.array(columns["CHL"], float), rows.CHL)
    assert (columns["time"], columns["withdrawn"]) == (list(rows.time), ["2024-05-30"])


def test_a_derived_variable_of_another_series_between_dates(archive, client):
    rows = table(
        client.get(f"/api/point.csv?{AT_SEA}&variable=rrs443&series=all&start=2024-05-21&end=2024-05-26")
    )
    names = ["RRS443", "RRS443_UNCERTAINTY"]
    expected = open_archive(archive, "all", variables=names).sel(
        latitude=SEA[0], longitude=SEA[1], method="nearest"
    )
    assert list(rows["mode"]) == ["REP", "DT"]
    for name in names:
        np.testing.assert_array_equal(rows[name].astype("float32"), expected[name].sel(time=list(rows.time)))


def test_land_is_told_from_cloud(client):
    point = client.get("/api/point.json?latitude={}&longitude={}".format(*LAND)).json()
    assert point["on_land"]
    assert set(point["CHL"]) == {None}


def test_land_far_from_the_mediterranean(tmp_path):
    put_known(tmp_path, DAY, grid=Grid.covering(Box(-73, -34.2, -71, -33.8), FOUR_KM), names=["CHL"])
    with served(tmp_path) as client:
        places = [
            client.get(f"/api/point.json?latitude=-34&longitude={east}").json() for east in (-72.8, -71.2)
        ]
    assert [place["on_land"] for place in places] == [False, True]


def test_a_gap_free_point_says_which_days_are_reconstructed(tmp_path):
    store, days = str(tmp_path), [after(0), after(1)]
    for number in range(2):
        observe(store, number)
    fill(store, days)
    seen = open_archive(store).CHL.notnull().load()
    row, column = np.argwhere((seen[0] & ~seen[1]).values)[0]
    place = {"latitude": float(seen.latitude[row]), "longitude": float(seen.longitude[column])}
    with served(store) as client:
        rows = table(client.get("/api/point.csv", params=place | {"series": "gapfree"}))
        assert (list(rows.OBSERVED), list(rows.FILL_ERROR > 0)) == ([1, 0], [False, True])
        assert rows.CHL.notna().all()
        tile, pixel = tile_at(*place.values(), 10)
        opacity = {
            layer: rgba(get_tile(client, f"{layer}/{days[1]}", tile))[pixel][3]
            for layer in ("gapfree/CHL", "gapfree/OBSERVED", "rolling/CHL")
        }
        assert opacity == {"gapfree/CHL": 255, "gapfree/OBSERVED": 0, "rolling/CHL": 0}


@pytest.mark.parametrize("file_format", ["netcdf", "zarr", "geotiff", "csv"])
def test_a_subset_in_each_format_leaves_nothing_behind(archive, client, tmp_path, monkeypatch, file_format):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    before = contents(archive)
    dates = f"start_datetime={DAY}&end_datetime={DAY}"
    response = client.get(f"/api/subset?variables=CHL&series=rep&{BOX}&{dates}&file_format={file_format}")
    path = tmp_path / response.raise_for_status().headers["content-disposition"].split('"')[1]
    path.write_bytes(response.content)
    known = xr.DataArray(known_maps(DAY, "REP")["CHL"], {"y": ALBORAN.latitudes, "x": ALBORAN.longitudes})
    expected = known.sel(y=slice(36.45, 36.6), x=slice(-2.9, -2.6)).values
    if file_format == "csv":
        found, expected = pd.read_csv(path).CHL.astype("float32"), expected[~np.isnan(expected)]
    elif file_format == "geotiff":
        with rasterio.open(path) as picture:
            found = picture.read(1, masked=True).filled(np.nan)[::-1]
    elif file_format == "zarr":
        ZipFile(BytesIO(response.content)).extractall(tmp_path / "cut.zarr")
        found = xr.open_zarr(tmp_path / "cut.zarr", chunks=None).CHL[0]
    else:
        found = xr.load_dataset(path).CHL[0]
    np.testing.assert_array_equal(found, expected)
    wait_until(lambda: not list(scratch.iterdir()))
    assert contents(archive) == before


def warnings_of(response):
    return " ".join(json.loads(response.raise_for_status().headers["Medoc-Warnings"]))


def test_a_download_tells_of_the_days_that_it_lacks_even_at_its_ends(client, tmp_path):
    dates = "start=2024-05-24&end=2024-05-30"
    cut = client.get(f"/api/subset?variables=CHL&bbox=-2.9,36.45,-2.6,36.6&{dates}")
    (tmp_path / "cut.nc").write_bytes(cut.content)
    in_the_file = xr.load_dataset(tmp_path / "cut.nc").attrs["warnings"]
    for told in (warnings_of(cut), in_the_file, warnings_of(client.get(f"/api/point.csv?{AT_SEA}&{dates}"))):
        for words in ("retention: 2024-05-24.", "operator: 2024-05-30.", "or of a run: 2024-05-28."):
            assert words in told
    assert "cloudy or unobserved all over this place: 2024-05-27." in warnings_of(cut)
    assert warnings_of(client.get(f"/api/subset?{BOX}&start={DAY}&end={DAY}&file_format=csv")) == ""


def test_a_download_tells_of_mixed_algorithms(client, monkeypatch):
    monkeypatch.setattr(Selection, "mixtures", ["CHL mixes algorithms: OC4 and Χλωρό\nφ."])
    for path in (f"subset?variables=CHL&{BOX}", f"point.csv?{AT_SEA}"):
        assert "OC4 and Χλωρό\nφ. A step between them" in warnings_of(client.get(f"/api/{path}"))


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("point.csv?latitude=36.5", "Give latitude and longitude"),
        ("point.csv?latitude=36,5&longitude=-2.7", "decimal point"),
        ("point.json?latitude=-2.7&longitude=36.5", "outside the archive"),
        ("point.json?latitude=inf&longitude=0", "not a number"),
        (f"point.csv?{AT_SEA}&latitude=36.6", "more than once"),
        (f"point.csv?{AT_SEA}&start=2024-06-01&end=2024-05-01", "reversed"),
        (f"point.csv?{AT_SEA}&start=25/05/2024", "YYYY-MM-DD"),
        (f"point.csv?{AT_SEA}&start=2024-05-30&end=2024-05-30", "withdrawn"),
        (f"point.csv?{AT_SEA}&series=gapfree", "medoc gapfill"),
        (f"point.csv?{AT_SEA}&start=2024-05-20&end=2024-05-20", "choose the series rep, or all"),
        ("days?series=../rep", "Unknown series"),
        ("subset?file_format=xlsx", "Unknown file format"),
        ("subset?variables=CHL&variables=SALT", "Unknown variable"),
        ("subset?variables=CHL&variables=SST", "SST is in the series productivity"),
        ("subset?minimum_latitude=37&maximum_latitude=36", "Swap them"),
        *(
            (f"{route}{name}=elsewhere", f"no parameter {name!r}")
            for route in ("subset?", "days?", f"point.csv?{AT_SEA}&")
            for name in ("store", "config", "output_directory", "output_filename", "polygons_file")
        ),
    ],
)
def test_bad_requests(client, path, words):
    response = client.get(f"/api/{path}")
    assert response.status_code == 400
    assert words in response.text


def test_too_much_is_refused_before_a_map_is_read(tmp_path, monkeypatch):
    grid = Grid(rows=4000, columns=4000)
    corner = {name: np.full((1, 1), 0.5, "float32") for name in ("CHL", "RRS443", "RRS670")}
    for number in range(11):
        put_maps(tmp_path, after(number), "DT", corner, grid)
    monkeypatch.setattr(HeldDays, "read", None)
    with served(tmp_path) as client:
        refusal = client.get(f"/api/subset?variables=CHL&file_format=csv&end={after(1)}")
        assert refusal.status_code == 413
        assert "32,000,000 values, and the limit is 30,000,000. Ask for a smaller box" in refusal.text
        refusal = client.get("/api/subset", params={"variables": list(corner)})
        assert (refusal.status_code, "limit is 500,000,000" in refusal.text) == (413, True)
        monkeypatch.setattr(limits, "MOST_MAPS", 1)
        assert client.get("/api/point.csv?latitude=31&longitude=0").status_code == 413


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("path", "places"), [(f"/api/subset?variables=CHL&{BOX}", 4), (f"/api/point.csv?{AT_SEA}&end={DAY}", 32)]
)
def test_a_full_queue_refuses_at_once_while_all_else_answers(client, monkeypatch, path, places):
    go_on, read = threading.Event(), HeldDays.read
    monkeypatch.setattr(HeldDays, "read", lambda *arguments: go_on.wait(120) and read(*arguments))
    with ThreadPoolExecutor(places + 2) as pool:
        asked = [pool.submit(client.get, path) for _ in range(places + 2)]
        try:
            wait_until(lambda: sum(one.done() for one in asked) == 2)
            for refusal in (one.result() for one in asked if one.done()):
                assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "5")
                assert "Try again in 5 seconds" in refusal.text
            for other in ("/healthz", "/metrics", "/api/days", CAPABILITIES):
                assert client.get(other).status_code == 200
        finally:
            go_on.set()
        assert sorted(one.result().status_code for one in asked) == [200] * places + [429] * 2
    assert client.get(path).status_code == 200


def test_a_series_that_nobody_waits_for_is_not_read_to_its_end(archive, monkeypatch):
    go_on, reads, read = threading.Event(), [], HeldDays.read
    monkeypatch.setattr(points, "_DAYS_AT_ONCE", 1)
    monkeypatch.setattr(
        HeldDays, "read", lambda *given: reads.append(1) or (go_on.wait(120) and read(*given))
    )
    with served(archive) as client:
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
            connection.sendall(f"GET /api/point.csv?{AT_SEA} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            wait_until(lambda: reads)
        client.get("/healthz")  # by whose answer the service has seen the other connection close
        go_on.set()
    assert len(reads) == 1


def test_the_addresses_in_the_manual(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/data/explorer.md").read_text()
    paths = re.findall(r"http://127.0.0.1:8000(/[^\s`'\">)]+)", manual)
    assert len(paths) >= 5
    put_known(tmp_path, DAY, grid=Grid.covering(Box(17.0, 35.0, 17.5, 35.3)))
    with served(tmp_path) as client:
        for path in paths:
            assert client.get(path.format(z=0, x=0, y=0)).status_code == 200, path
    for limit in (limits.MOST_VALUES, limits.MOST_VALUES_IN_CSV):
        assert f"{limit // 10**6} million" in manual
