"""Each kind of damage is found, and mended from the other copy."""

import logging
import random
import shutil
from pathlib import Path

import pytest

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.integrity.verify import routine_share
from medoc.archive.published import Published
from medoc.archive.reports import last_verification
from medoc.archive.retention import apply_retention
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.errors import StoreError
from medoc.settings.archive import ArchiveSettings
from medoc.storage.store import Store
from support.damage import assert_holds, cut, flip, keys, lose, recorded_key, verify
from support.days import DAY, after, contents, level_of, open_plain, put_day, shard_key
from support.s3_gateway import BUSY
from support.writers import KILLED

LEVELS = {-1: 5, 0: 2}
BRANCH = "record/rolling/refs/branch.main/ref.json"


def fill(store):
    """Gives the files of the last commit, in which DT replaced NRT."""
    put_day(store, after(-1), level=5)
    put_day(store, mode="NRT", level=1)
    before = keys(store, "record/")
    put_day(store, level=2, sensors=["PACE"])
    return sorted(keys(store, "record/") - before)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    store = tmp_path_factory.mktemp("filled")
    return store, fill(store)


def copy_of(filled, store):
    shutil.copytree(filled[0], store)
    return filled[1]


def assert_found_and_mended(store, words, levels=LEVELS):
    before = [entry for entry in contents(store) if not entry.key.startswith("reports/")]
    assert words in " ".join(map(str, verify(store).damage))
    assert [entry for entry in contents(store) if not entry.key.startswith("reports/")] == before
    mended = verify(store, repair=True)
    assert mended.repaired and not (mended.damage or mended.lost)
    assert_holds(store, levels)


def test_a_lost_shard_of_the_plain_zarr_is_no_cloudy_day(any_store):
    fill(any_store)
    lose(any_store, shard_key(any_store))
    with pytest.raises(StoreError, match=r"a shard of CHL is missing\. Run `medoc verify --repair`"):
        Published(HeldDays(any_store)).read_day(DAY, ["CHL"])
    assert_found_and_mended(any_store, "2024-05-25: l3.zarr lacks shards of CHL")


def test_no_flipped_bit_gives_other_values(filled, store):
    copy_of(filled, store)
    recorded, published, chance = recorded_key(store), shard_key(store), random.Random(0)
    readers = {published: lambda: open_plain(store), recorded: lambda: open_archive(store)}
    for key, reader in readers.items():
        for bit in (chance.randrange(10**6) for _ in range(20)):
            flip(store, key, bit)
            with pytest.raises((ValueError, StoreError), match=r"checksum|verify --repair"):
                reader().CHL.load()
            flip(store, key, bit)


@pytest.mark.parametrize("harm", [flip, lose, cut])
def test_each_copy_is_mended_from_the_other_even_within_one_day(filled, store, harm):
    copy_of(filled, store)
    harm(store, recorded_key(store))
    harm(store, shard_key(store, "RRS443"))
    assert_found_and_mended(store, "the record has damaged or outdated shards of CHL")
    assert HeldDays(store).provenance(DAY).sensors == ["PACE"] and not keys(store, "quarantine/")


@pytest.mark.parametrize("part", ["zarr.json", "CHL/zarr.json", "mode/c/0", "time/c/0", "latitude/c/0"])
def test_the_plain_zarrs_metadata_and_coordinates(filled, store, part):
    copy_of(filled, store)
    flip(store, f"l3.zarr/{part}")
    assert_found_and_mended(store, part.partition("/")[0])


@pytest.mark.parametrize("hit", ["snapshots/", "manifests/", ""], ids=["snapshot", "manifests", "everything"])
def test_the_last_commit_cut_to_nothing(filled, store, hit):
    for key in [*copy_of(filled, store), BRANCH]:
        if hit in key:
            cut(store, key)
    for attempt in (lambda: open_archive(store), lambda: put_day(store, after(1))):
        with pytest.raises(StoreError, match="medoc verify --repair"):
            attempt()
    assert_found_and_mended(store, "newest snapshot")
    held = HeldDays(store).provenance(DAY)
    assert (held.mode, held.sensors, held.failed_check) == ("DT", ["PACE"], "")
    put_day(store, after(1), level=3)
    apply_retention(store, ArchiveSettings(history_days=0), DAY)
    assert_holds(store, LEVELS | {1: 3})


def test_the_last_commit_lost_on_s3(s3_store, gateway, monkeypatch):
    for key in fill(s3_store):
        lose(s3_store, key)
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)  # a new client, which has nothing cached
    assert_found_and_mended(s3_store, "newest snapshot")


def test_a_record_that_was_deleted_or_set_back_is_built_from_the_plain_zarr(filled, store, tmp_path):
    copy_of(filled, store)
    backup = shutil.copytree(Path(store, "record"), tmp_path / "backup")
    put_day(store, after(-4), level=7)
    levels, records = LEVELS | {-4: 7}, [HeldDays(store).provenance(after(offset)) for offset in (-4, 0)]
    shutil.rmtree(Path(store, "record"))
    assert_found_and_mended(store, "newest snapshot", levels)
    shutil.rmtree(Path(store, "record"))
    shutil.copytree(backup, Path(store, "record"))
    with pytest.raises(StoreError, match="has days that the record lacks"):
        Archive(store).repair()
    assert_found_and_mended(store, "2024-05-21: the record lacks its newest version", levels)
    assert [HeldDays(store).provenance(after(offset)) for offset in (-4, 0)] == records


def test_a_day_lost_in_both_is_marked_as_missing_and_what_is_left_is_kept(filled, store):
    copy_of(filled, store)
    whole = Store(store).read(shard_key(store, "RRS443"))
    cut(store, recorded_key(store))
    lose(store, shard_key(store))
    found = verify(store, repair=True)
    assert ([one.date for one in found.lost], found.damage) == ([DAY], [])
    assert HeldDays(store).lost == {DAY: "DT"} and int(open_plain(store)["mode"][-1]) == modes.ABSENT
    assert whole in [Store(store).read(key) for key in keys(store, "quarantine/")]
    assert_holds(store, {-1: 5})
    put_day(store, level=4)
    assert_holds(store, {-1: 5, 0: 4})


def test_a_damaged_record_is_never_copied_over_a_good_plain_zarr(filled, store):
    copy_of(filled, store)
    flip(store, recorded_key(store))
    cut(store, "l3.zarr/mode/c/0")
    for attempt in (Archive(store).repair, lambda: withdraw_days(Archive(store), DAY, DAY, "dust")):
        with pytest.raises(StoreError, match="medoc verify --repair"):
            attempt()
    assert level_of(open_plain(store)) == 2
    assert_found_and_mended(store, "the record has damaged")


def test_a_day_whose_provenance_is_lost_in_both_keeps_its_maps_and_is_made_again(filled, store):
    copy_of(filled, store)
    shutil.rmtree(Path(store, "record"))
    lose(store, f"provenance/rolling/{DAY}.json")
    assert_found_and_mended(store, "newest snapshot")
    assert HeldDays(store).provenance(DAY).failed_check == "its provenance was lost"


def test_damage_to_the_history_alone_does_not_stop_retention(filled, store, caplog, monkeypatch):
    newest = copy_of(filled, store)
    monkeypatch.setattr(logging.getLogger("medoc"), "propagate", True)
    put_day(store, level=3)
    cut(store, next(key for key in newest if "/manifests/" in key))
    assert verify(store).damage == []
    assert apply_retention(store, ArchiveSettings(), DAY).freed_bytes > 0
    assert "history of rolling is damaged" in caplog.text
    assert_holds(store, LEVELS | {0: 3})


def test_a_withdrawn_day_survives_a_fall_back(filled, store):
    copy_of(filled, store)
    withdraw_days(Archive(store), DAY, DAY, "dust")
    cut(store, f"record/rolling/snapshots/{HeldDays(store).version}")
    assert_found_and_mended(store, "newest snapshot", {-1: 5})
    assert restore_days(Archive(store), [DAY]) == [DAY]
    assert_holds(store, LEVELS)


@pytest.mark.parametrize("number", range(1, 12, 3))
def test_a_repair_that_is_killed_loses_nothing(filled, store, writer, number):
    for key in copy_of(filled, store):
        cut(store, key)
    outcome = writer("verify", store, trouble=["kill at change", number]).go().outcome()
    assert outcome == KILLED or number > 7
    assert not verify(store, repair=True).lost
    assert_holds(store, LEVELS)


@pytest.mark.parametrize("part", ["/snapshots/", "/chunks/"])
def test_a_failing_server_is_not_taken_for_damage(s3_store, gateway, writer, part):
    fill(s3_store)
    before = contents(s3_store)
    gateway.before = lambda method, path: BUSY if method == "GET" and part in path else None
    outcome = writer("verify", s3_store, gateway.variables).go().outcome()
    assert "SlowDown" in outcome["message"] and contents(s3_store) == before


def test_damage_outside_the_dates_is_remembered_until_it_is_mended(filled, store):
    copy_of(filled, store)
    lose(store, shard_key(store))
    assert verify(store, first=after(-1), last=after(-1)).damage == []
    found = verify(store).damage
    assert verify(store, first=after(-1), last=after(-1)).damage == found
    assert last_verification(Store(store)).damage == found != []
    verify(store, repair=True)
    assert last_verification(Store(store)).damage == []


def test_routine_runs_read_the_newest_days_each_time_and_all_in_a_cycle():
    slots, settings = list(range(9000, 9100)), ArchiveSettings(verify_newest_days=3, verify_cycle_days=10)
    shares = [routine_share(slots, run, settings) for run in range(17, 27)]
    assert set.intersection(*shares) == set(slots[-3:]) and set.union(*shares) == set(slots)
    assert max(map(len, shares)) == 13
