"""Damage that meets a backup or a withdrawal, and damage to the files that say where and when a map is."""

import json
import shutil
from pathlib import Path

import pytest

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.errors import StoreError
from medoc.planning.agenda import days_to_ask_for
from medoc.planning.job import Job
from medoc.settings import load_settings
from support.damage import assert_holds, lose, recorded_key, verify
from support.days import DAY, GRID, after, open_plain, put_day, shard_key


@pytest.fixture
def archive(store):
    put_day(store, after(-1), level=5)
    put_day(store, level=2)
    return Archive(store)


@pytest.fixture
def restore_backup(archive, store, tmp_path):
    shutil.copytree(f"{store}/record", tmp_path / "backup")

    def restore():
        shutil.rmtree(f"{store}/record")
        shutil.copytree(tmp_path / "backup", f"{store}/record")
        assert not verify(store, repair=True).damage

    return restore


def edit_json(path, change):
    document = json.loads(Path(path).read_text())
    change(document)
    Path(path).write_text(json.dumps(document, indent=1))


@pytest.mark.parametrize("replaced", [False, True])
def test_a_backup_brings_back_a_day_that_a_repair_gave_up(archive, store, restore_backup, replaced):
    if replaced:
        put_day(store, level=3)
    for key in (recorded_key(store), shard_key(store)):
        lose(store, key)
    assert [one.date for one in verify(store, repair=True).lost] == [DAY]
    restore_backup()
    assert_holds(store, {-1: 5, 0: 2})
    assert bool(HeldDays(store).provenance(DAY).failed_check) == replaced


def test_a_backup_does_not_show_a_day_that_was_withdrawn_since(archive, store, restore_backup):
    put_day(store, level=3)
    withdraw_days(archive, DAY, DAY, "dust")
    restore_backup()
    assert_holds(store, {-1: 5})
    assert restore_days(Archive(store), [DAY]) == [DAY]
    assert_holds(store, {-1: 5, 0: 2})


def test_a_withdrawn_day_that_is_lost_is_not_made_again_until_it_is_restored(archive, store):
    key = recorded_key(store)
    withdraw_days(archive, DAY, DAY, "dust")
    lose(store, key)
    assert [one.date for one in verify(store, repair=True).lost] == [DAY]
    assert "withdrawn" in put_day(store, level=3)
    assert (HeldDays(store).withdrawn, HeldDays(store).lost) == ({DAY}, {})

    assert restore_days(archive, [DAY]) == [DAY]
    assert (HeldDays(store).withdrawn, HeldDays(store).lost) == (set(), {DAY: "DT"})
    assert_holds(store, {-1: 5})
    assert put_day(store, level=3) is None


def test_dt_looks_for_a_withdrawn_nrt_day_from_before_its_window(store):
    put_day(store, mode="NRT")
    withdraw_days(Archive(store), DAY, DAY, "stripes", until_final=True)
    assert DAY in days_to_ask_for(Job.open("dt", load_settings(store=store)), {}, after(200))


@pytest.mark.parametrize(
    "change",
    [
        lambda identity: identity["grid"].update(first_row=GRID.first_row + 1),
        lambda identity: identity.update(chunk=[10, 30]),
        lambda identity: identity.update(day_offset_minutes=600),
    ],
    ids=["grid", "chunk", "offset"],
)
def test_an_altered_identity_never_moves_the_maps(archive, store, change):
    edit_json(f"{store}/medoc.json", change)
    with pytest.raises(StoreError, match=r"medoc\.json does not describe .* from a backup"):
        verify(store, repair=True)
    assert (open_plain(store).latitude == GRID.latitudes).all()


def later_start(root):
    root["attributes"]["medoc_axis"] = root["attributes"]["medoc_axis"].replace("2024", "2025")


def longer_axis(root):
    root["consolidated_metadata"]["metadata"]["time"]["shape"] = [3]


@pytest.mark.parametrize("change", [later_start, longer_axis])
def test_an_altered_digit_of_the_time_axis_invents_no_day(archive, store, change):
    edit_json(f"{store}/l3.zarr/zarr.json", change)
    found = verify(store, repair=True)
    assert found.repaired and (found.lost, found.damage, HeldDays(store).lost) == ([], [], {})
    assert open_plain(store).sizes["time"] == 2
    assert_holds(store, {-1: 5, 0: 2})
