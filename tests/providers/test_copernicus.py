"""Copernicus Marine's catalogue and stores, as the local provider plays them."""

import itertools
import json
from datetime import date, timedelta

import numpy as np
import pytest

from medoc.copernicus import BASIN, GLOBE, dataset_for
from medoc.errors import DayAbsent, NotCovered, ProviderError
from medoc.geography.masks import basin_mask
from medoc.grid import FOUR_KM, MEDITERRANEAN, Box, Grid
from medoc.providers.catalogue import search, survey
from medoc.providers.copernicus.catalogue import current_edition
from medoc.providers.copernicus.days import read_days
from medoc.providers.copernicus.search import outlook
from medoc.readers.gridded import GriddedDay
from medoc.settings import Settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.scene import Scene
from medoc.simulator.sea import uniform_sea
from medoc.simulator.web import Reply, json_reply
from support.providers import asked

FIRST, LAST = date(2005, 5, 1), date(2005, 5, 10)
GRID = Grid.covering(SMALL_BOX)


@pytest.fixture
def settings(provider, tmp_path):
    return Settings(**provider.settings(cache_dir=tmp_path / "cache").model_dump())


@pytest.fixture
def edition(provider):
    offered = provider.copernicus.offer(SMALL_BOX, FIRST, LAST)
    offered.chunks["geoChunked"] = (400, 32, 32)
    return offered


def found(settings, first=FIRST, last=LAST, grid=GRID):
    return search("Copernicus", first, last, grid.box, False, settings)


def read(settings, first=FIRST, last=LAST, grid=GRID):
    return list(read_days(found(settings, first, last, grid), grid, settings))


def chunks_asked(provider, layout):
    """The whole chunks of reflectance, and not the single bytes that tell a revision."""
    whole = [request.path for request in provider.requests if "range" not in request.headers]
    return [path for path in whole if f"{layout}.zarr/RRS" in path]


def only_by_day(edition):
    edition.chunks["geoChunked"] = (10, 1580, 3308)


@pytest.mark.parametrize("layout", ["geoChunked", "timeChunked"])
def test_either_layout_gives_the_sea_to_the_last_bit(provider, settings, edition, layout):
    if layout == "timeChunked":
        only_by_day(edition)
        edition.chunks["timeChunked"] = (3, 100, 1880)  # several days, and an edge within the box
    days = read(settings)
    assert len(days) == 10
    for number, day in enumerate(days):
        truth = Scene().truth(GRID, FIRST + timedelta(number))
        assert np.array_equal(day.cells.to_maps(GRID.shape), truth)
        assert set(day.sensor_mask) == {1 + 2 + 4}
    assert (days[0].version, days[0].simulated) == ("202311", True)
    assert days[0].credit == (
        "Generated using E.U. Copernicus Marine Service Information; https://doi.org/10.0000/simulated"
    )
    assert chunks_asked(provider, layout) == chunks_asked(provider, "Chunked")


def test_the_layout_follows_the_days_and_a_long_chunk_comes_once(provider, settings):
    last = FIRST + timedelta(199)
    edition = provider.copernicus.offer(SMALL_BOX, FIRST, last, period=2)
    edition.chunks = {"timeChunked": (1, 200, 300), "geoChunked": (200, 32, 32)}
    read(settings, last, last)
    assert (len(chunks_asked(provider, "timeChunked")), chunks_asked(provider, "geoChunked")) == (6, [])
    read(settings, FIRST, FIRST + timedelta(29))
    fetched = chunks_asked(provider, "Chunked")
    assert len(fetched) == len(set(fetched)) > 6
    assert len(read(settings, FIRST + timedelta(30), FIRST + timedelta(32))) == 3
    assert chunks_asked(provider, "Chunked") == fetched


def test_the_user_is_named_in_every_request_and_in_no_message(provider, settings, edition, monkeypatch):
    monkeypatch.setenv("COPERNICUSMARINE_SERVICE_USERNAME", "a b&c")
    (granule,) = found(settings, FIRST, FIRST)
    provider.fail("error", "RRS")
    (error,) = read_days([granule], GRID, settings)
    assert "502" in str(error)
    assert "b&c" not in f"{error} {granule}"
    sent = {(r.parameter("x-cop-user"), r.parameter("x-cop-client")) for r in asked(provider, "copernicus")}
    assert sent == {("a b&c", "medoc")}


@pytest.mark.parametrize(
    ("newer", "taken"),
    [
        ({}, "202411"),
        ({"admp_in_preparation": True}, "202311"),
        ({"admp_released_date": "2060-02-28T19:49:29.817792Z"}, "202311"),
        ({"admp_retired_date": "2020-01-01T00:00:00Z"}, "202311"),
        ({"admp_retired_date": "2060-01-01T00:00:00Z"}, "202311"),
    ],
)
def test_the_version_is_chosen_as_the_toolbox_does(provider, settings, edition, newer, taken):
    provider.copernicus.offer(SMALL_BOX, FIRST, LAST, version="202411").properties = newer
    assert current_edition(BASIN, settings).version == taken


def test_the_real_catalogue_is_understood(shared, site, settings):
    """The toolbox's recorded replies, of a model, under our data set's name."""
    folder, model = shared / "data/copernicus/catalogue", "cmems_mod_nws_bgc-chl_my_7km-3D_P1D-m"
    files = {"product.stac.json": "product_model", "dataset.stac.json": "item_model_daily"}
    files |= {"config": "clients_config", "dataset_product_id_mapping.json": "id_mapping_mediterranean"}

    def answer(request):
        text = (folder / f"{files[request.path.split('/')[-1]]}.json").read_text().replace(model, BASIN.name)
        for host in ("https://s3.waw3-1.cloudferro.com", "https://s3.waw4-1.cloudferro.com"):
            text = text.replace(host, url)
        return json_reply(json.loads(text))

    url, requests = site(answer)
    edition = current_edition(BASIN, settings.model_copy(update={"copernicus_url": f"{url}/config"}))
    assert (edition.version, edition.doi) == ("202012", "10.48670/moi-00058")
    assert edition.by_tile.startswith(f"{url}/mdl-arco-geo-041/")
    assert f"/mdl-metadata/metadata/{BASIN.product}/product.stac.json" in [r.path for r in requests]


def test_only_a_rewritten_day_gets_another_revision_and_its_new_values(settings, edition):
    before, _ = found(settings), read(settings)
    edition.rewrite([LAST], Scene(sea=uniform_sea(2.0)))
    assert [
        new.day for old, new in zip(before, found(settings), strict=True) if old.revision != new.revision
    ] == [LAST]
    truth = Scene(sea=uniform_sea(2.0)).truth(GRID, LAST)
    assert np.array_equal(read(settings)[-1].cells.to_maps(GRID.shape), truth)


def test_void_days_days_being_rewritten_and_days_without_chunks_are_not_offered(settings, edition):
    edition.properties = {
        "admp_valid_start_date": "2005-05-03T00:00:00Z",
        "admp_updating_start_date": "2005-05-08T00:00:00Z",
    }
    edition.rewrite([date(2005, 5, 7)], None)
    assert [granule.day.day for granule in found(settings)] == [3, 4, 5, 6]
    assert survey("Copernicus", False, settings).newest.day == date(2005, 5, 6)


@pytest.mark.parametrize(
    "chunks",
    [{}, {"geoChunked": (5, 32, 32)}, {"timeChunked": (3, 100, 100)}],
    ids=["by day", "by tile", "several days"],
)
def test_an_old_day_without_chunks_is_absent_and_not_cloudy(provider, settings, chunks):
    edition = provider.copernicus.offer(SMALL_BOX, FIRST, date(2010, 1, 1))
    edition.chunks |= chunks
    edition.rewrite([date(2005, 5, 2)], None)
    first, second, third = read(settings, FIRST, date(2005, 5, 3))
    assert isinstance(second, DayAbsent)
    assert len(first.cells) == len(third.cells) == GRID.size


@pytest.mark.parametrize(("last", "cells"), [(date(2010, 1, 1), 0), (LAST, GRID.size)])
def test_a_day_that_only_the_long_chunks_lack(provider, settings, monkeypatch, last, cells):
    """An old one is cloudy over the region. One of the newest has not reached those chunks yet."""
    behind, ahead = (
        provider.copernicus.offer(SMALL_BOX, FIRST, last, version=v) for v in ("202311", "202211")
    )
    behind.chunks["geoChunked"] = (10, 32, 32)
    behind.rewrite([LAST], None)
    own = behind.get
    monkeypatch.setattr(
        behind, "get", lambda layout, key: (own if layout == "geoChunked" else ahead.get)(layout, key)
    )
    assert [len(day.cells) for day in read(settings)] == [*[GRID.size] * 9, cells]


@pytest.mark.parametrize(
    ("fault", "match", "words"),
    [
        ("missing", "RRS443/0.15.58", "not taken for cloud"),
        ("missing", "RRS670/0.15.58", "not taken for cloud"),
        ("missing", "SENSORMASK/0.15.58", "not taken for cloud"),
        ("missing", "geoChunked", "retired"),
        ("restricted", "/0.15.58", "proxy"),
        ("short", "RRS490/0.15.58", "damaged"),
        ("cut", "RRS490/0.15.58", "cut"),
    ],
)
def test_a_refusal_is_never_cloud_and_is_not_remembered(provider, settings, edition, fault, match, words):
    granules = found(settings)
    list(read_days(granules[:1], GRID, settings.model_copy(update={"cache_gb": 0})))
    for entry in settings.cache_dir.glob("v1-*/.receipt"):
        entry.unlink()
    provider.fail(fault, match)
    for day in read_days(granules, GRID, settings):
        assert type(day) is ProviderError
        assert words in str(day)
    provider.heal()
    assert {len(day.cells) for day in read_days(granules, GRID, settings)} == {GRID.size}


def test_a_tile_of_open_sea_that_every_band_lacks_for_a_year_is_a_refusal(provider, settings):
    edition = provider.copernicus.offer(SMALL_BOX, FIRST, date(2008, 5, 1), period=1)
    edition.chunks["geoChunked"] = (366, 32, 32)
    provider.fail("missing", "/0.15.58")
    assert all("not taken for cloud" in str(day) for day in read(settings))


def test_so_is_a_tile_of_a_coast(provider, settings):
    coast = Grid.covering(Box(14.9, 37.4, 15.8, 37.9))
    edition = provider.copernicus.offer(coast.box, FIRST, date(2008, 5, 1), period=1)
    edition.chunks["geoChunked"] = (366, 16, 16)
    assert [type(day) for day in read(settings, grid=coast)] == [GriddedDay] * 10
    top, left = (-(-first // 16) for first in (coast.first_row, coast.first_column))
    row, column = next(
        (row, column)
        for row, column in itertools.product(range(top, top + 2), range(left, left + 3))
        if (sea := basin_mask(Grid(16 * row, 16 * column, 16, 16))) is not None and 0.5 < sea.mean() < 1
    )
    provider.fail("missing", f"/0.{row}.{column}")
    anew = settings.model_copy(update={"cache_dir": settings.cache_dir / "other"})
    assert all("not taken for cloud" in str(day) for day in read(anew, grid=coast))


def test_a_refused_day_fails_alone(provider, settings, edition):
    only_by_day(edition)
    provider.fail("missing", "RRS555/1.")
    days = read(settings, FIRST, date(2005, 5, 3))
    assert [isinstance(day, ProviderError) for day in days] == [False, True, False]


def test_land_and_cloud_have_no_chunks_and_are_no_fault(provider, settings):
    coast, scene = Box(15.0, 37.2, 15.7, 37.8), Scene(cloud=0.5)
    provider.copernicus.offer(coast, FIRST, FIRST, scene).chunks["geoChunked"] = (10, 16, 16)
    grid = Grid.covering(coast)
    (day,) = read(settings, grid=grid)
    assert 0.2 < len(day.cells) / grid.size < 0.5
    assert np.array_equal(day.cells.values, scene.truth(grid, FIRST).reshape(6, -1)[:, day.cells.index])


@pytest.mark.parametrize(
    ("box", "dataset"),
    [
        (MEDITERRANEAN.box, BASIN),
        (Box(12.2, 45.2, 12.6, 45.5), BASIN),  # the lagoon of Venice
        (Box(-6.0, 35.5, -4.0, 36.8), BASIN),
        (Box(29.0, 43.0, 31.0, 45.0), GLOBE),  # the Black Sea
        (Box(-4.0, 43.5, -1.5, 45.5), GLOBE),  # Biscay
        (Box(-75.0, 37.0, -74.0, 38.0), GLOBE),
    ],
)
def test_each_sea_has_its_data_set(box, dataset):
    assert dataset_for(box) == dataset


def test_another_sea_comes_from_the_global_reflectance(provider, settings):
    box, scene = Box(-74.5, 37.0, -74.0, 37.4), Scene(sea=uniform_sea(0.5))
    provider.copernicus.offer(box, FIRST, FIRST, scene)
    grid = Grid.covering(box)
    (day,) = read(settings, grid=grid)
    assert day.wavelengths == (412, 443, 490, 510, 560, 665)
    assert np.array_equal(day.cells.to_maps(grid.shape), scene.truth(grid, FIRST, day.wavelengths))


def test_a_store_of_4_km_gets_the_mean_of_sixteen_cells(provider, settings):
    provider.copernicus.offer(Box(17.9, 34.9, 18.6, 35.5), FIRST, FIRST).chunks["geoChunked"] = (1, 64, 64)
    coarse = Grid.covering(SMALL_BOX, FOUR_KM)
    (day,) = read(settings, grid=coarse)
    fine = Scene().truth(Grid.covering(coarse.box), FIRST).reshape(6, coarse.rows, 4, coarse.columns, 4)
    assert np.allclose(day.cells.to_maps(coarse.shape), fine.mean(axis=(2, 4)), rtol=1e-5)


def test_a_box_or_a_year_beyond_the_data_set_is_told_what_it_covers(settings, edition):
    covers = r"covers -6,30,36.5,46 \(W,S,E,N\) from 2005-05-01 to 2005-05-10"
    with pytest.raises(NotCovered, match=f"{covers}, and has nothing earlier"):
        found(settings, date(1999, 1, 1), date(1999, 12, 31))
    chosen = settings.model_copy(update={"copernicus_dataset": "mediterranean"})
    with pytest.raises(NotCovered, match=f"{covers}, and the box .* is outside"):
        outlook(Box(-75, 37, -74, 38), FIRST, chosen)


def test_the_outlook_is_near_the_download(provider, settings):
    box = Box(17.5, 34.6, 19.0, 35.9)  # wider than the tiles of the region
    edition = provider.copernicus.offer(box, FIRST, LAST, Scene(cloud=0.55))
    edition.chunks["geoChunked"] = (10, 16, 16)
    expected = outlook(SMALL_BOX, FIRST, settings)
    assert (expected.first_day, expected.last_day, expected.version) == (FIRST, LAST, "202311")
    provider.copernicus.bytes_sent = 0
    read(settings)
    assert 0.5 < expected.download_bytes / provider.copernicus.bytes_sent < 2


def test_a_wrong_address_names_the_setting(site, settings):
    url, _ = site(lambda request: Reply(body=b'{"something": "else"}'))
    with pytest.raises(ProviderError, match="MEDOC_COPERNICUS_URL"):
        found(settings.model_copy(update={"copernicus_url": url}))
