"""Tiles: the right colour in the right place, of the day as it is now."""

import shutil
from datetime import date
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from medoc import open_archive
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.grid import FOUR_KM, ONE_KM, THREE_HUNDRED_M, Box, Grid
from medoc.service.explorer import sampling
from support import damage, released
from support.access import ALBORAN, LAND, SEA, known_maps, put_known, put_maps
from support.explorer import (
    CAPABILITIES,
    assert_coloured,
    get_tile,
    pixel_places,
    rgba,
    served,
    tile_at,
    values_at,
)

DAY = date(2024, 5, 25)
CHL = f"rolling/CHL/{DAY}"
TILE, PIXEL = tile_at(*SEA, 9)


def assert_shows(client, layer, tile, values, grid=ALBORAN, params=None, **colours):
    pixels = rgba(get_tile(client, layer, tile, params=params))
    assert_coloured(pixels, values_at(values, grid, *pixel_places(*tile)), **colours)


@pytest.mark.parametrize("zoom", [3, 7, 9, 14])
def test_each_pixel_has_the_colour_of_the_cell_under_it(client, zoom):
    assert_shows(client, CHL, tile_at(*SEA, zoom)[0], known_maps(DAY)["CHL"])


@pytest.mark.parametrize("layer", [f"tiles/{CHL}", f"tiles/rolling/ZSD/{DAY}", "explore/coast"])
def test_a_doubled_tile_is_the_four_of_the_next_zoom(client, layer):
    zoom, x, y = tile_at(*SEA, 7)[0]
    four = [
        [rgba(client.get(f"/{layer}/{zoom + 1}/{2 * x + right}/{2 * y + down}.png")) for right in (0, 1)]
        for down in (0, 1)
    ]
    doubled = rgba(client.get(f"/{layer}/{zoom}/{x}/{y}@2x.png"))
    assert doubled[..., 3].any()
    np.testing.assert_array_equal(doubled, np.vstack([np.hstack(row) for row in four]))


@pytest.mark.parametrize(
    ("layer", "day", "mode"),
    [
        (f"rep/chl/{DAY}", DAY, "REP"),
        (f"all/CHL/{DAY}", DAY, "REP"),
        ("all/CHL/2024-05-26", date(2024, 5, 26), "DT"),
        ("rolling/CHL/latest", date(2024, 6, 1), "NRT"),
    ],
)
def test_series_and_days_share_their_colours(client, layer, day, mode):
    assert_shows(client, layer, TILE, known_maps(day, mode)["CHL"])


@pytest.mark.parametrize(
    ("box", "lattice", "zoom"),
    [
        (Box(-76.0, -36.0, -74.0, -34.0), FOUR_KM, 6),
        (Box(-76.0, -36.0, -72.0, -32.0), FOUR_KM, 4),  # pixels wider than the cells
        (Box(10.0, 40.0, 11.5, 41.0), ONE_KM, 6),
        (Box(179.6, -50.3, 180.0, -50.0), ONE_KM, 9),
        (Box(-0.1, 70.0, 0.1, 70.1), THREE_HUNDRED_M, 11),
    ],
)
def test_any_lattice_anywhere_and_across_blocks(tmp_path, monkeypatch, box, lattice, zoom):
    monkeypatch.setattr(sampling, "_SMALL_BLOCK", (16, 24))
    monkeypatch.setattr(sampling, "_LARGE_BLOCK", (32, 24))
    monkeypatch.setattr(sampling, "MOST_BYTES", 4000)
    grid = Grid.covering(box, lattice)
    put_known(tmp_path, DAY, grid=grid, names=["CHL"])
    tile, _ = tile_at((box.south + box.north) / 2, (box.west + box.east) / 2 + 0.01, zoom)
    with served(tmp_path) as client:
        assert_shows(client, CHL, tile, known_maps(DAY, grid=grid, names=["CHL"])["CHL"], grid)


def test_a_store_of_the_first_release(tmp_path):
    store = released.released_store(tmp_path)
    with served(store) as client:
        values = open_archive(store).CHL.sel(time=str(DAY)).values
        assert_shows(client, CHL, tile_at(35.07, 18.1, 9)[0], values, released.GRID)
        point = client.get("/api/point.json?latitude=35.07&longitude=18.1").json()
        assert (point["time"], point["simulated"]) == (list(map(str, released.DAYS)), [True, True])
        assert "CHL_UNCERTAINTY" not in point
        assert "rolling archive, simulated" in client.get(CAPABILITIES).text


def test_a_derived_variable_and_a_chosen_range(archive, client):
    pico = open_archive(archive, variables="PICO").PICO.sel(time=str(DAY)).values
    assert_shows(client, f"rolling/PICO/{DAY}", TILE, pico, colormap="algae", low=0.001, high=1)
    afar, _ = tile_at(ALBORAN.latitudes[9], ALBORAN.longitudes[9], 6)
    assert_shows(client, f"rolling/PICO/{DAY}", afar, pico, colormap="algae", low=0.001, high=1)
    assert_shows(client, CHL, TILE, known_maps(DAY)["CHL"], params={"min": 0.5, "max": 1}, low=0.5, high=1)


def test_the_sensors_have_the_colour_of_their_number_in_the_key(client):
    [key] = [one["key"] for one in client.get("/api/days").json()["variables"] if one["name"] == "SENSORMASK"]
    masks = values_at(known_maps(DAY)["SENSORMASK"], ALBORAN, *pixel_places(*TILE))
    pixels = rgba(get_tile(client, f"rolling/SENSORMASK/{DAY}", TILE))
    for mask, label in ((2, "1"), (8, "1"), (10, "2")):
        colours = {"#{:02x}{:02x}{:02x}".format(*pixel) for pixel in pixels[masks == mask]}
        assert colours == {key["colours"][key["classes"].index(label)]}
    assert not pixels[masks == 0][:, 3].any()


def test_cloud_and_the_world_beyond_are_transparent_and_simulation_is_labelled(client):
    assert not rgba(get_tile(client, "rolling/CHL/2024-05-27", TILE))[..., 3].any()
    assert not rgba(get_tile(client, CHL, (9, 0, 0)))[..., 3].any()
    simulated = Image.open(BytesIO(get_tile(client, "rolling/CHL/2024-05-31", TILE).content))
    assert simulated.info["Comment"] == "CHL, 2024-05-31, NRT, simulated"


@pytest.mark.parametrize(
    ("place", "is_land"), [(LAND, True), (SEA, False), ((-25, 135), True), ((0, -140), False)]
)
def test_the_coast(client, place, is_land):
    tile, pixel = tile_at(*place, 8)
    assert rgba(client.get("/explore/coast/{}/{}/{}.png".format(*tile)))[pixel][3] == 255 * is_land


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("rolling/CHL/2024-05-30/0/0/0.png", 404, "is withdrawn"),
        ("rolling/CHL/2024-05-24/0/0/0.png", 404, "has expired"),
        ("rolling/CHL/2024-05-28/0/0/0.png", 404, "not in the rolling archive"),
        ("gapfree/CHL/latest/0/0/0.png", 404, "no day in the gap-free archive"),
        ("rolling/CHL/2024-02-30/0/0/0.png", 400, "not a date"),
        (f"l3.zarr/CHL/{DAY}/0/0/0.png", 400, "Unknown series"),
        (f"rolling/CHLA/{DAY}/0/0/0.png", 400, "did you mean CHL"),
        (f"rolling/CHL,KD490/{DAY}/0/0/0.png", 400, "not one variable"),
        *(
            (f"{CHL}/{tile}.png", 400, "no tile")
            for tile in ("1/2/0", "1/0/-1", "25/0/0", "999999999/0/0", "a/0/0")
        ),
        (f"{CHL}/0/0/0.png?min=0", 400, "above 0"),
        (f"{CHL}/0/0/0.png?max=nan", 400, "not a number"),
        (f"rolling/WTM/{DAY}/0/0/0.png?max=2", 400, "has classes"),
        (f"{CHL}/0/0/0.png?store=/tmp", 400, "no parameter 'store'"),
    ],
)
def test_refusals(client, path, status, words):
    response = client.get(f"/tiles/{path}")
    assert (response.status_code, response.headers["content-type"]) == (status, "text/plain; charset=utf-8")
    assert words in response.text


def test_a_screen_of_tiles_reads_the_map_once(archive, monkeypatch):
    reads, read = [], HeldDays.read
    monkeypatch.setattr(HeldDays, "read", lambda *arguments: reads.append(1) or read(*arguments))
    zoom, x, y = tile_at(*SEA, 12)[0]
    with served(archive) as client:
        assert all(rgba(get_tile(client, CHL, (zoom, x + step, y))).any() for step in range(3))
    assert len(reads) == 1


def test_no_cache_outlives_a_replaced_or_withdrawn_day(any_store):
    first, second = (known_maps(DAY, mode, names=["CHL"]) for mode in ("NRT", "DT"))
    put_maps(any_store, DAY, "DT", first)
    with served(any_store) as client:
        old = get_tile(client, CHL, TILE)
        assert old.headers["cache-control"] == "no-cache"
        again = {"If-None-Match": old.headers["etag"]}
        assert get_tile(client, CHL, TILE, headers=again).status_code == 304

        put_maps(any_store, DAY, "DT", second)  # with the same mode and time of making
        assert get_tile(client, CHL, TILE, headers=again).status_code == 200
        assert_shows(client, CHL, TILE, second["CHL"])
        withdraw_days(Archive(any_store), DAY, DAY, "stripes")
        assert get_tile(client, CHL, TILE, headers=again).status_code == 404
        restore_days(Archive(any_store), [DAY])
        assert_shows(client, CHL, TILE, second["CHL"])


@pytest.mark.parametrize("harm", [damage.lose, damage.cut, damage.flip])
def test_an_unreadable_day_is_an_error_and_spares_the_others(tmp_path, harm):
    store, next_day = str(tmp_path), date(2024, 5, 26)
    for day in (DAY, next_day):
        put_known(store, day, names=["CHL"])
    harm(store, damage.recorded_key(store, day=DAY))
    with served(store) as client:
        point = "/api/point.csv?latitude={}&longitude={}".format(*SEA)
        for response in (
            get_tile(client, CHL, TILE),
            client.get(point),
            client.get("/api/subset?variables=CHL"),
        ):
            assert response.status_code == 503
            assert "medoc verify --repair" in response.text
        assert rgba(get_tile(client, f"rolling/CHL/{next_day}", TILE))[PIXEL][3] == 255


def test_no_store_then_a_day_then_a_lost_record(tmp_path):
    store = tmp_path / "store"
    with served(store) as client:
        assert client.get("/api/days").json()["days"] == []
        assert "<Layer>" not in client.get(CAPABILITIES).raise_for_status().text
        for path in (f"/tiles/{CHL}/0/0/0.png", "/api/point.csv?latitude=1&longitude=1", "/api/subset"):
            assert (client.get(path).status_code, "no day yet" in client.get(path).text) == (404, True)
        assert not store.exists()

        put_known(store, DAY, names=["CHL"])
        assert np.any(rgba(get_tile(client, CHL, TILE))[..., 3])

        shutil.rmtree(store / "record/rolling/refs")
        for path in (f"/tiles/{CHL}/0/0/0.png", "/api/days", CAPABILITIES):
            assert (client.get(path).status_code, "lost its branch" in client.get(path).text) == (503, True)
