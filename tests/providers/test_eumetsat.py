"""OLCI from EUMETSAT's Data Store."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pytest

from medoc.errors import LoginError, ProviderError
from medoc.granules import parse_name
from medoc.grid import Grid
from medoc.planning.overpasses import once_each
from medoc.providers import eumetsat
from medoc.providers.catalogue import survey
from medoc.providers.credentials import credential_problems
from medoc.providers.download import fetch
from medoc.sensors import SENSORS
from medoc.settings import Settings
from medoc.simulator.eumetsat_file import write_sen3
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.scene import Scene
from medoc.steps.swath import prepare_granule
from support.providers import DAY, asked, cached_files, listed


@pytest.fixture(autouse=True)
def _with_key(log_in):
    log_in(eumetsat=True)


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return write_sen3(tmp_path_factory.mktemp("olci"), "OLCI-A", DAY)


def offer(provider, folder, name):
    (folder / name).mkdir()
    provider.add(folder / name)
    return name


def scene_name(day, start="100000", created="20240601T000000", kind="O_NT", frame=1980):
    times = f"{day:%Y%m%d}T{start}_{day:%Y%m%d}T100300_{created}"
    return f"S3A_OL_2_WFR____{times}_0179_074_122_{frame}_MAR_{kind}_003.SEN3"


@pytest.mark.parametrize("collection", [3, 4])
def test_only_the_members_that_we_read_are_fetched_and_they_give_the_sea(
    provider, settings, tmp_path, collection
):
    provider.add(write_sen3(tmp_path, "OLCI-B", DAY, collection=collection))
    assert listed(settings, "OLCI-A") == []
    (granule,) = listed(settings, "OLCI-B")
    assert (granule.producer, granule.version) == ("eumetsat", f"00{collection}")
    grid = Grid.covering(SMALL_BOX)
    with fetch(granule, SMALL_BOX, settings) as path:
        cells = prepare_granule(path, granule, grid, Settings()).cells
    truth = Scene().truth(grid, DAY, SENSORS["OLCI-B"].bands)
    np.testing.assert_allclose(cells.to_maps(grid.shape), truth, rtol=0.02, atol=1e-5)
    members = [
        request.parameter("name").partition("/")[2]
        for request in provider.requests
        if "entry" in request.path
    ]
    assert sorted(members) == [
        *(f"Oa0{band}_reflectance.nc" for band in "234568"),
        "geo_coordinates.nc",
        *["tie_geometries.nc"] * (collection == 3),
        "wqsf.nc",
        "xfdumanifest.xml",
    ]
    assert {request.site for request in provider.requests} == {"eumetsat"}
    assert [request.path for request in provider.requests].count("/token") == 1


@pytest.mark.parametrize("collection", ["003", "004"])
def test_real_products_have_those_members_and_such_names(shared, provider, settings, tmp_path, collection):
    manifest = json.loads(
        (shared / f"data/providers/olci_wfr_manifest_collection{collection}.json").read_text()
    )
    assert set(eumetsat.MEMBERS) < {file["href"].removeprefix("./") for file in manifest["files"]}
    named = parse_name(offer(provider, tmp_path, manifest["productName"]))
    (granule,) = listed(settings, named.sensor, named.day, named.day, named.near_real_time)
    assert granule.version == manifest["baselineCollection"]


@pytest.mark.parametrize(("choice", "key"), [("auto", False), ("nasa", True)])
def test_olci_from_nasa(provider, product, tmp_path, log_in, monkeypatch, choice, key):
    provider.add(product, write_granule(tmp_path, "OLCI-A", DAY))
    if not key:
        monkeypatch.delenv("EUMETSAT_CONSUMER_KEY")
    assert [granule.producer for granule in listed(provider.settings(olci_provider=choice), "OLCI-A")] == [
        "nasa"
    ]
    assert asked(provider, "eumetsat") == []


def test_eumetsat_chosen_without_a_key_is_an_error_and_not_nasa(provider, monkeypatch):
    monkeypatch.delenv("EUMETSAT_CONSUMER_KEY")
    monkeypatch.delenv("EUMETSAT_CONSUMER_SECRET")
    settings = provider.settings(olci_provider="eumetsat")
    with pytest.raises(LoginError, match="no key is set"):
        listed(settings, "OLCI-A")
    assert provider.requests == []
    assert [problem.fatal for problem in credential_problems(settings)] == [True]


def test_the_newest_product(provider, settings, tmp_path):
    names = [offer(provider, tmp_path, scene_name(DAY + timedelta(n))) for n in range(3)]
    found = survey("OLCI-A", False, settings)
    assert (found.newest.name, found.version, found.successor) == (names[-1], "003", None)
    assert survey("OLCI-A", True, settings).newest is None


def test_one_product_for_each_scene_and_timeliness(provider, settings, tmp_path):
    old = date(2020, 5, 6)
    offer(provider, tmp_path, scene_name(old, created="20230101T000000"))
    reprocessed = offer(provider, tmp_path, scene_name(old, "100001", "20210901T000000", "R_NT"))
    offer(provider, tmp_path, scene_name(DAY, "100002", "20240526T000000"))
    newest = offer(provider, tmp_path, scene_name(DAY))
    next_frame = offer(provider, tmp_path, scene_name(DAY, "100300", frame=2160))
    quick = offer(provider, tmp_path, scene_name(DAY, kind="O_NR"))
    assert [g.name for g in once_each(listed(settings, "OLCI-A", old))] == [reprocessed, newest, next_frame]
    assert [g.name for g in listed(settings, "OLCI-A", old, near_real_time=True)] == [quick]


def test_paging_and_the_limit_of_one_search(provider, settings, tmp_path, monkeypatch):
    monkeypatch.setattr(eumetsat, "_MOST_RESULTS", 4)
    provider.eumetsat.page_size = 2
    names = [offer(provider, tmp_path, scene_name(DAY + timedelta(n))) for n in range(9)]
    assert [granule.name for granule in listed(settings, "OLCI-A", end=DAY + timedelta(8))] == names
    assert max(int(request.parameter("si", "0")) for request in provider.requests) == 2


def test_the_wait_is_read_from_the_body_of_a_429(provider, settings, waits):
    provider.pause = 60
    provider.fail("search_throttled", times=1)
    listed(settings, "OLCI-A")
    assert waits == [pytest.approx(60, abs=10)]


def test_a_token_that_lapses_is_renewed(provider, settings, product):
    provider.add(product)
    (granule,) = listed(settings, "OLCI-A")
    provider.eumetsat.token = "renewed"
    assert listed(settings, "OLCI-A") == [granule]


def test_a_wrong_secret_is_tried_once_and_not_shown(provider, settings, monkeypatch):
    monkeypatch.setenv("EUMETSAT_CONSUMER_SECRET", "hunter2")
    with pytest.raises(LoginError, match="refused the key") as caught:
        listed(settings, "OLCI-A")
    assert len(provider.requests) == 1
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [("byte", "md5 checksum"), ("manifest", "it has no wqsf.nc"), ("404", "does not have it")],
)
def test_a_product_is_whole_or_absent(provider, settings, product, tmp_path, spoil, cause):
    copy = shutil.copytree(product, tmp_path / product.name)
    if spoil == "byte":
        member = copy / "Oa08_reflectance.nc"
        member.write_bytes(member.read_bytes()[:-1] + b"?")
    elif spoil == "manifest":
        manifest = copy / "xfdumanifest.xml"
        manifest.write_text(manifest.read_text().replace("./wqsf", "../../wqsf"))
    else:
        provider.fail("missing")
    provider.add(copy)
    with pytest.raises(ProviderError, match=cause), fetch(listed(settings, "OLCI-A")[0], SMALL_BOX, settings):
        pass
    assert cached_files(settings) == []


def test_entries_that_lie_in_no_folder(provider, settings, product):
    provider.add(product)
    provider.eumetsat.entries_in_folder = False
    with fetch(listed(settings, "OLCI-A")[0], SMALL_BOX, settings) as path:
        assert (path / "wqsf.nc").read_bytes() == (product / "wqsf.nc").read_bytes()
