"""Granules of which only the needed chunks are downloaded, and each way back to the whole file."""

import logging
from dataclasses import replace

import h5py
import numpy as np
import pytest

from medoc.errors import GranuleError, LoginError, ProviderError, RunStopped
from medoc.granules import parse_name
from medoc.grid import Box, Grid
from medoc.providers import earthdata
from medoc.providers.download import Parts, fetch
from medoc.providers.parts_or_whole import WHOLE, note_speed
from medoc.providers.ranges import PartialCopy
from medoc.settings import Settings
from medoc.simulator.granules import SMALL_BOX, aim
from medoc.simulator.nasa_file import write_nasa_file
from medoc.simulator.scene import Scene
from medoc.steps.download import copy_parts
from medoc.steps.swath import prepare_granule
from support.lines import assert_same_product, operator  # noqa: F401
from support.providers import AQUA, DAY, asked, listed

# Long enough for several rows of chunks, of which the small box needs one or two.
TALL = {AQUA: Box(16.5, 32, 20, 39), "PACE": Box(18, 34, 18.5, 36.5)}
FURTHER_SOUTH = Box(18.0, 32.2, 18.5, 32.6)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("tall"), Scene(noise=0.02)
    return {
        sensor: write_nasa_file(folder, aim(sensor, DAY, box), scene, box, False, other_products=True)
        for sensor, box in TALL.items()
    }


@pytest.fixture
def settings(provider, tmp_path):
    chosen = provider.settings(cache_dir=tmp_path / "cache", download_parts_above_mb=0)
    return Settings(**chosen.model_dump())


def cells_of(path, name, box=SMALL_BOX):
    swath = prepare_granule(path, parse_name(name), Grid.covering(box), Settings())
    assert len(swath.cells) > 1000
    return swath.cells.index.tobytes(), swath.cells.values.tobytes(), swath.counts


def download(settings, sensor=AQUA, box=SMALL_BOX, before_copy=lambda: None):
    """The path that the chain would prepare."""
    (granule,) = listed(settings, sensor)

    def copy(remote, path):
        before_copy()
        return copy_parts(remote, path, granule, box, settings)

    with fetch(granule, box, settings, parts=Parts(str(box), copy)) as path:
        return path


@pytest.mark.parametrize(("sensor", "login"), [(AQUA, "token"), ("PACE", "password")])
def test_under_half_of_the_bytes_give_the_same_cells(provider, settings, files, log_in, sensor, login):
    log_in(login=login)
    provider.add(whole := files[sensor])
    path = download(settings, sensor)
    assert provider.bytes_sent < whole.stat().st_size / 2
    assert path.name == f"{whole.name}.parts"
    assert cells_of(path, whole.name) == cells_of(whole, whole.name)
    assert not any("authorization" in request.headers for request in asked(provider, "signed"))


def test_parts_are_cached_for_their_own_region_alone(provider, settings, files):
    provider.add(whole := files[AQUA])
    first, sent = download(settings), provider.bytes_sent
    assert (download(settings), provider.bytes_sent) == (first, sent)
    with pytest.raises(GranuleError):  # a chunk that did not come is never read as cloud
        cells_of(first, whole.name, FURTHER_SOUTH)
    other = download(settings, box=FURTHER_SOUTH)
    assert cells_of(other, whole.name, FURTHER_SOUTH) == cells_of(whole, whole.name, FURTHER_SOUTH)


@pytest.mark.parametrize("fault", ["cut", "error", "throttled"])
def test_a_range_is_asked_for_again_after_a_passing_fault(provider, settings, files, fault):
    provider.add(whole := files[AQUA])
    path = download(settings, before_copy=lambda: provider.fail(fault, times=2))
    assert path.suffix == ".parts"
    assert cells_of(path, whole.name) == cells_of(whole, whole.name)


@pytest.mark.parametrize("from_the_start", [True, False])
@pytest.mark.parametrize("fault", ["ignore_range", "corrupt_range"])
def test_the_whole_file_comes_where_ranges_fail(provider, settings, files, fault, from_the_start):
    provider.add(whole := files[AQUA])
    if from_the_start:
        provider.fail(fault)
    path = download(settings, before_copy=lambda: provider.fail(fault))
    assert path.read_bytes() == whole.read_bytes()
    assert not list(path.parent.glob("*.parts"))


def test_one_changed_byte_in_a_needed_chunk_is_noticed(provider, settings, files, tmp_path):
    damaged = tmp_path / files[AQUA].name
    contents = bytearray(files[AQUA].read_bytes())
    with h5py.File(files[AQUA]) as file:
        chunk = file["geophysical_data/Rrs_547"].id.get_chunk_info_by_coord((256, 0))
    contents[chunk.byte_offset + chunk.size // 2] ^= 1
    damaged.write_bytes(contents)
    provider.add(damaged)
    assert download(settings).suffix == ".nc"


def test_two_revisions_are_never_mixed(provider, settings, files):
    provider.add(whole := files[AQUA])
    assert download(settings, before_copy=lambda: provider.add(whole)).read_bytes() == whole.read_bytes()


def test_chunks_without_a_checksum_come_in_the_whole_file(provider, settings, files, tmp_path):
    plain = tmp_path / files[AQUA].name
    plain.write_bytes(files[AQUA].read_bytes())
    with h5py.File(plain, "r+") as file:
        data = file["geophysical_data"]
        data.move("Rrs_412", "deflated")
        data["Rrs_412"] = np.full(data["deflated"].shape, 0.005, np.float32)
    provider.add(plain)
    assert download(settings).read_bytes() == plain.read_bytes()


def test_a_small_granule_or_one_with_a_listed_checksum_comes_whole(provider, settings, files):
    provider.add(files[AQUA])
    download(settings.model_copy(update={"download_parts_above_mb": 30}))
    provider.nasa.checksums = True
    download(settings)
    assert [request.headers.get("range") for request in asked(provider, "signed")] == [None, None]


@pytest.mark.parametrize(("seconds_for_a_file", "ending"), [(1000, ".parts"), (0.001, ".nc")])
def test_by_default_the_measured_line_decides(
    provider, settings, files, monkeypatch, seconds_for_a_file, ending
):
    monkeypatch.setattr("medoc.providers.download._SMALLEST_IN_PARTS_MB", 0)
    provider.add(files[AQUA])
    note_speed(listed(settings)[0], WHOLE, seconds_for_a_file)
    path = download(settings.model_copy(update={"download_parts_above_mb": None}))
    assert path.suffix == ending
    assert cells_of(path, files[AQUA].name) == cells_of(files[AQUA], files[AQUA].name)
    assert any("range" in request.headers for request in asked(provider, "signed")) == (ending == ".parts")


def test_a_refused_login_is_not_tried_again_for_the_whole_file(provider, settings, files):
    provider.add(files[AQUA])
    provider.nasa.token = "another"
    with pytest.raises(LoginError):
        download(settings)
    assert len(asked(provider, "data")) == 1


def spoil_ranges(provider, patch, spoil):
    """Have `spoil(reply)` change each answer to a range but the file's first."""
    send = provider.send

    def spoiled(request, *rest):
        reply = send(request, *rest)
        return spoil(reply) if reply.status == 206 and "=0-" not in request.headers["range"] else reply

    patch.setattr(provider, "send", spoiled)


def test_other_bytes_than_were_asked_for_are_not_used(provider, settings, files, monkeypatch):
    provider.add(whole := files[AQUA])
    other = {"Content-Range": f"bytes 1-262144/{whole.stat().st_size}"}
    spoil_ranges(provider, monkeypatch, lambda reply: replace(reply, headers=reply.headers | other))
    assert download(settings).read_bytes() == whole.read_bytes()


def test_a_signed_address_that_expires_is_asked_for_again(provider, settings, files):
    provider.add(whole := files[AQUA])
    path = download(settings, before_copy=lambda: setattr(provider.nasa, "signature", "new"))
    assert path.read_bytes() == whole.read_bytes()


def test_a_login_that_is_refused_midway_leaves_nothing(provider, settings, files):
    provider.add(files[AQUA])
    with pytest.raises(LoginError):
        download(
            settings, before_copy=lambda: vars(provider.nasa).update(signature="", token="", _cookie="x")
        )
    assert not list(settings.cache_dir.glob("v1-*"))


def test_bytes_that_are_held_are_never_replaced(provider, settings, files, tmp_path, monkeypatch):
    provider.add(whole := files[AQUA])
    held = range(400_000, 400_100)
    with PartialCopy(earthdata.locate(listed(settings)[0], settings), tmp_path / "copy", settings) as copy:
        copy.fetch([held])
        spoil_ranges(provider, monkeypatch, lambda reply: replace(reply, body=bytes(len(reply.body))))
        copy.fetch([range(370_000, 430_000)])
        copy.seek(held.start)
        assert copy.read(len(held)) == whole.read_bytes()[held.start : held.stop]


def test_a_short_pause_is_waited_for_and_still_gives_parts(provider, settings, files):
    provider.add(files[AQUA])
    provider.fail("throttled", times=1)
    assert download(settings).suffix == ".parts"


@pytest.mark.parametrize("from_the_start", [True, False])
def test_a_long_pause_is_not_answered_by_asking_for_the_whole_file(provider, settings, files, from_the_start):
    provider.add(whole := files[AQUA])
    provider.pause = 3600
    if from_the_start:
        provider.fail("throttled")
    with pytest.raises(ProviderError, match=f"{whole.name}.* a pause of 3600 s"):
        download(settings, before_copy=lambda: provider.fail("throttled"))
    assert all("range" in request.headers for request in asked(provider, "signed"))


def test_a_run_that_is_stopped_does_not_begin_the_whole_file(provider, settings, files):
    def stop():
        raise RunStopped

    provider.add(files[AQUA])
    with pytest.raises(RunStopped):
        download(settings, before_copy=stop)
    assert len(asked(provider, "signed")) == 1


def test_a_whole_file_in_the_cache_is_used_in_place_of_parts(provider, settings, files):
    provider.add(files[AQUA])
    whole = download(settings.model_copy(update={"download_parts_above_mb": 10000}))
    assert (download(settings), len(provider.downloads)) == (whole, 1)


def test_another_size_than_is_listed_gets_its_warning(provider, settings, files, caplog):
    provider.add(files[AQUA])
    provider.fail("stale_size")
    assert download(settings).suffix == ".parts"
    assert "the catalogue lists a size of" in caplog.text


def test_no_library_logs_the_signature(provider, settings, files, caplog, monkeypatch):
    provider.add(files[AQUA])
    spoil_ranges(
        provider, monkeypatch, lambda reply: replace(reply, headers=reply.headers | {"bad name": ""})
    )
    caplog.set_level(logging.DEBUG, "urllib3")
    download(settings)
    assert "Failed to parse headers" in caplog.text
    assert provider.nasa.signature not in caplog.text


def test_a_day_from_parts_is_the_day_from_whole_files(operator, files, tmp_path):  # noqa: F811
    operator.provider.add(*files.values())
    operator.settings |= {"sensors": list(files), "download_parts_above_mb": 0}
    assert operator.outcome("dt") == "published"
    assert operator.provider.bytes_sent < sum(path.stat().st_size for path in files.values()) / 2
    assert [granule.checksum for granule in operator.held().granule_records] == ["", ""]
    local = {"store": str(tmp_path / "local"), "source": files[AQUA].parent}
    assert operator.outcome("dt", settings=local) == "published"
    assert_same_product(operator.store, local["store"])
