"""Stores that version 0.1.0 made are upgraded value for value, whenever the upgrade is cut short."""

import itertools
import json
import shutil
from datetime import date, timedelta
from pathlib import Path

import pytest
import xarray as xr

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.claims import Claim
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.migration import migrate_store
from medoc.errors import StoreError, StoreFull, UsageError
from medoc.storage.store import Store
from support.damage import assert_holds, cut, flip, keys, recorded_key, verify
from support.days import DAY, after, contents, level_of, open_plain, put_day, shard_key
from support.interleaving import kill_at_request, meanwhile
from support.released import unpack_into
from support.writers import KILLED

LEVELS = {-2: 5, 0: 2}


def fill(store):
    """DT days of those levels, which 0.2.0 wrote in format 1. The newer one replaced an NRT day."""
    unpack_into(store, Path(__file__).parents[1] / "support/two_days_format_1.tar.xz")


def format_of(store):
    return json.loads(Store(store).read("medoc.json"))["format"]


def everything(store):
    """What readers of either copy get, and each day's provenance."""
    found, records = [], []
    for series, folder in (("rolling", "l3.zarr"), ("rep", "rep.zarr")):
        days, plain = HeldDays(store, series), open_plain(store, folder)
        held = plain.isel(time=plain["mode"].isin(modes.HELD).values)
        found += [one.drop_vars("crs", errors="ignore").load() for one in (open_archive(store, series), held)]
        records += [days.expired, *map(days.provenance, days.modes)]
    return found, records


def test_the_released_store_migrates_value_for_value(any_store, cli, monkeypatch):
    store = Store(any_store)
    unpack_into(store, Path(__file__).with_name("format_1.tar.xz"))
    (before, records), earlier_reader = everything(any_store), open_plain(any_store)

    said = cli("migrate", "--store", any_store).out
    assert "rolling: 2 days upgraded" in said and "rep: 1 day upgraded" in said
    now, new_records = everything(any_store)
    for old, new in zip(before, now, strict=True):
        xr.testing.assert_equal(old, new)
    assert (new_records, format_of(store), Archive(store).layout().day_offset) == (records, 2, timedelta(0))
    assert open_plain(any_store).indexes["time"][0].date() == date(2024, 5, 20)
    xr.testing.assert_equal(earlier_reader.sel(time=before[1].time), before[1])
    assert "both copies are sound" in cli("verify", "--store", any_store).out
    assert "has format 2 already" in cli("migrate", "--store", any_store).out

    later = clock.now() + timedelta(hours=25)
    monkeypatch.setattr(clock, "now", lambda: later)
    Archive(store).repair()
    assert not keys(store, "l3.zarr/CHL/c/")


def check_after_a_kill(store):
    for dataset in (open_plain(store), open_archive(store)):
        assert {offset: level_of(dataset, after(offset)) for offset in LEVELS} == LEVELS
    state = format_of(store), open_plain(store).medoc_format
    if Store(store).list("record/rolling/refs/branch.format-2/"):
        with pytest.raises(UsageError, match="medoc migrate"):
            put_day(store, level=3)
    migrate_store(Store(store))
    assert (format_of(store), open_plain(store).medoc_format) == (2, 2)
    assert_holds(store, LEVELS)
    return state


@pytest.mark.parametrize("stride", [7, pytest.param(2, marks=pytest.mark.system)])
def test_a_kill_at_any_change_of_a_file(tmp_path, writer, stride):
    fill(tmp_path / "prepared")
    seen = set()
    for number in itertools.count(0, stride):
        store = str(shutil.copytree(tmp_path / "prepared", tmp_path / str(number)))
        outcome = writer("migrate", store, trouble=["kill at change", number]).go().outcome()
        seen.add(check_after_a_kill(store))
        if outcome != KILLED:
            break
    assert seen == {(1, 1), (2, 1), (2, 2)}


@pytest.mark.system
def test_a_kill_at_writes_to_s3(s3_store, gateway, writer, monkeypatch):
    monkeypatch.setattr("medoc.archive.integrity.verify.PATIENCE_SECONDS", 0)
    seen = set()
    for number in itertools.count(0, 3):
        store = f"{s3_store}/{number}"
        fill(store)
        process = writer("migrate", store, gateway.variables)
        kill_at_request(
            gateway, process, number, "/(chunks|manifests|snapshots|transactions|RRS443|SENSORMASK)/"
        )
        outcome = process.go().outcome()
        seen.add(check_after_a_kill(store))
        if outcome != KILLED:
            break
    assert seen == {(1, 1), (2, 1), (2, 2)}


def test_it_refuses_while_an_older_version_writes(any_store, cli):
    fill(any_store)
    archive = Archive(any_store)
    with archive.record.lock() if archive.store.is_local else Claim(archive.record, [1]) as claim:
        if not archive.store.is_local:
            claim.take()
        result = cli("migrate", "--store", any_store)
    assert (result.status, "Another run is writing" in result.err) == (1, True), result
    assert format_of(any_store) == 1


def test_a_commit_on_s3_during_the_migration_is_not_overwritten(s3_store, gateway, writer):
    fill(s3_store)
    record = Archive(s3_store).record
    with_dt = record.tip("main")
    with_nrt = record.commit_of(with_dt).parent_id
    record.point("main", with_nrt, with_dt)
    cut(s3_store, "l3.zarr/mode/c/0")  # or it would tell of the DT day that is yet to come
    meanwhile(gateway, "medoc.json", lambda: record.point("main", with_dt, with_nrt))
    assert "migrate` again" in writer("migrate", s3_store, gateway.variables).go().outcome()["message"]
    migrate_store(Store(s3_store))
    assert_holds(s3_store, LEVELS)


def test_it_checks_the_free_space_first(store, monkeypatch):
    fill(store)
    before = contents(store)
    monkeypatch.setattr(Store, "free_bytes", lambda store: 1000)
    with pytest.raises(StoreFull, match=r"needs 1\.1 MB"):
        migrate_store(Store(store))
    assert contents(store) == before


@pytest.fixture
def migrate(cli, store, prefect_api):
    fill(store)
    return lambda: cli("migrate", "--store", store)


def test_each_copy_makes_up_for_the_others_damage(migrate, store):
    cut(store, recorded_key(store))
    flip(store, shard_key(store, "RRS443"), bit=-40)
    assert migrate().status == 0
    assert_holds(store, LEVELS)
    assert not HeldDays(store).provenance(DAY).failed_check and not keys(store, "quarantine/")


def test_copies_that_differ_are_both_kept_and_the_day_is_made_again(migrate, store):
    Store(store).write(shard_key(store), Store(store).read(shard_key(store, day=after(-2))))
    assert migrate().status == 0
    assert_holds(store, LEVELS)
    assert "copies differed" in HeldDays(store).provenance(DAY).failed_check
    assert [key.split("/")[-3] for key in keys(store, "quarantine/")] == ["CHL"]


def test_a_day_that_neither_copy_has_whole_gets_no_checksum(migrate, store):
    for key in (recorded_key(store), shard_key(store)):
        cut(store, key)
    assert migrate().status == 0
    assert_holds(store, {-2: 5})
    assert HeldDays(store).lost == {DAY: "DT"} and len(keys(store, "quarantine/")) == 2


@pytest.mark.parametrize("harm", ["cut", "deleted", "set back"])
def test_a_record_that_lacks_published_days_is_not_migrated(migrate, store, harm):
    record = Archive(store).record
    newest = record.tip("main")
    if harm == "cut":
        cut(store, f"record/rolling/snapshots/{newest}")
    elif harm == "deleted":
        shutil.rmtree(f"{store}/record")
    else:
        record.point("main", record.commit_of(newest).parent_id, newest)
    result = migrate()
    assert (result.status, "from a backup" in result.err, format_of(store)) == (1, True, 1)
    assert level_of(open_plain(store)) == 2


def test_a_backup_of_the_record_from_before_the_migration_costs_no_day(migrate, store, tmp_path):
    backup = shutil.copytree(f"{store}/record", tmp_path / "backup")
    migrate()
    put_day(store, after(1), level=3)
    shutil.rmtree(f"{store}/record")
    shutil.copytree(backup, f"{store}/record")
    with pytest.raises(StoreError, match="verify --repair"):
        put_day(store, after(2))
    assert not verify(store, repair=True).damage
    assert_holds(store, LEVELS | {1: 3})
