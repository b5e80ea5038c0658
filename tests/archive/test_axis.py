"""The plain Zarr's time axis begins at the oldest day, and readers come through its moves."""

import itertools
import os
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.dates import ORIGIN, slot_of
from medoc.grid import Box, Grid
from medoc.settings.archive import ArchiveSettings
from support import released
from support.damage import assert_holds, keys
from support.days import DAY, after, day_maps, level_of, open_plain, put_day, shard_key
from support.interleaving import kill_at_request, meanwhile
from support.lines import AQUA
from support.writers import DONE, KILLED


def start(store):
    return open_plain(store).indexes["time"][0].date()


def a_day_later(monkeypatch):
    later = clock.now() + timedelta(hours=25)
    monkeypatch.setattr(clock, "now", lambda: later)


def test_a_two_day_store_has_two_steps_and_a_crs(store):
    import rasterio

    put_day(store, after(-1), level=1)
    put_day(store, level=4)
    plain = xr.open_zarr(f"{store}/l3.zarr")
    assert plain.sizes["time"] == 2
    np.testing.assert_allclose(plain.CHL.mean("time"), (day_maps(1)["CHL"] + day_maps(4)["CHL"]) / 2)
    assert rasterio.CRS.from_wkt(plain[plain.CHL.grid_mapping].crs_wkt).to_epsg() == 4326


@pytest.mark.parametrize(("box", "hours"), [("-90.1,25,-89.9,25.1", -6), ("164.9,-20,165.1,-19.9", 11)])
def test_a_stores_day_is_the_solar_day_at_its_centre(store, box, hours):
    grid = Grid.covering(Box.parse(box))
    Archive(store).ensure(grid)
    assert Archive(store).day_offset(Grid()) == timedelta(hours=hours)


def test_a_run_moves_the_start_once_for_its_whole_range(store):
    put_day(store, axis={"first_planned": after(-1)})
    assert start(store) == after(-1)
    for offset in (-2, -3, -4):
        put_day(store, after(offset), level=-offset, axis={"first_planned": after(-4)})
        assert (start(store), shard_key(store, day=after(-4))) == (after(-4), "l3.zarr/CHL/c.0.0.0")
    assert_holds(store, {0: 1, -2: 2, -3: 3, -4: 4})


def test_readers_from_before_each_move_keep_their_dates_until_the_spellings_run_out(any_store):
    levels, readers, starts = {}, [], []
    for offset, mode in [(0, "NRT"), (-2, "DT"), (-5, "NRT"), (-400, "DT"), (-500, "NRT")]:
        levels[offset] = len(levels) + 1
        put_day(any_store, after(offset), mode, levels[offset])
        group = zarr.open_group(f"{any_store}/l3.zarr", mode="r") if "s3" not in any_store[:2] else None
        readers.append((open_plain(any_store), group, dict(levels), open_plain(any_store)["mode"].values))
        starts.append(start(any_store))
    assert starts == [DAY, after(-2), after(-5 - 365), ORIGIN, ORIGIN]
    for (reader, group, known, flags), first in zip(readers[:3], starts, strict=False):
        assert {offset: level_of(reader, after(offset)) for offset in known} == known
        np.testing.assert_array_equal(reader["mode"], flags)
        assert group is None or group["time"][0] == slot_of(first)
    assert_holds(any_store, levels)


def test_ever_earlier_runs_on_one_day_add_a_year_at_most(operator, command):
    operator.settings["sensors"] = [AQUA]
    days = [after(-offset) for offset in range(4)]
    for day in days:
        operator.deliver(day=day)
        command("run", "dt", "--start", day)
    plain = open_plain(operator.store)
    assert plain.sizes["time"] == 3 + 365 and int(plain["mode"].isin([2]).sum()) == 4


def test_old_chunks_go_after_a_day_and_the_names_that_rested_longest_come_next(store, monkeypatch):
    put_day(store)
    first = keys(store, "l3.zarr/CHL/c/")
    put_day(store, after(-1), level=2)
    Archive(store).repair()
    assert keys(store, "l3.zarr/CHL/c/") == first
    names = []
    for offset in (-2, -3, -4):
        a_day_later(monkeypatch)
        Archive(store).repair()
        assert not keys(store, "l3.zarr/CHL/c/") | keys(store, "l3.zarr/mode/c/")
        put_day(store, after(offset), level=1 - offset)
        names.append(shard_key(store, day=after(offset)).removeprefix("l3.zarr/CHL/"))
    assert names == ["0/0/0", "0.0.0", "c/0/0/0"]
    assert_holds(store, {0: 1, -1: 2, -2: 3, -3: 4, -4: 5})


@pytest.mark.parametrize("error", [400, -3, None], ids=["fast", "slow", "damaged mark"])
def test_a_reader_outlives_a_move_under_a_wrong_clock(store, cli, prefect_api, monkeypatch, error):
    put_day(store)
    put_day(store, after(1), level=2)
    reader, mark, now = open_plain(store), Path(store, "provenance/rolling/retired-axes/0"), clock.now()
    with monkeypatch.context() as patch:
        patch.setattr(clock, "now", lambda: now + timedelta(days=error or 0))
        put_day(store, after(-1), level=3)
        if error is None:
            mark.write_text("20")
        os.utime(mark, (clock.now().timestamp(),) * 2)  # a disk dates its files by the same clock
    assert cli("retention", "--store", store).status == 0
    put_day(store, after(-2), level=4)
    assert (level_of(reader), level_of(reader, after(1))) == (1, 2)
    a_day_later(monkeypatch)
    assert cli("retention", "--store", store).status == 0
    assert not keys(store, "l3.zarr/CHL/c/")


def test_a_withdrawal_reaches_the_readers_from_before_every_move(any_store, cli, prefect_api):
    readers = []
    for offset in (0, -1, -2, -400):
        put_day(any_store, after(offset), level=len(readers) + 1)
        readers.append((open_plain(any_store), open_plain(any_store)))
    assert cli("withdraw", "--start", DAY, "--why", "dust", "--store", any_store).status == 0
    for reader, _ in readers:
        day = reader.sel(time=str(DAY))
        assert day.CHL.isnull().all() and not day.SENSORMASK.any() and day["mode"] == 6
    assert level_of(readers[1][0], after(-1)) == 2
    assert cli("restore", "--start", DAY, "--store", any_store).status == 0
    for _, reader in readers:
        assert (level_of(reader), reader["mode"].sel(time=str(DAY))) == (1, 2)


def test_a_reader_from_before_a_move_gets_the_day_that_replaces_a_withdrawn_one(store, cli, prefect_api):
    put_day(store, mode="NRT")
    reader = open_plain(store)
    put_day(store, after(-1))
    assert cli("withdraw", "--start", DAY, "--why", "stripes", "--until-final", "--store", store).status == 0
    put_day(store, level=2)
    assert (level_of(reader), reader["mode"].values.tolist()) == (2, [2])


def test_a_withdrawal_reaches_a_reader_from_before_the_migration(tmp_path, cli, prefect_api):
    store = released.released_store(tmp_path)
    reader = open_plain(store)
    for command in (["migrate"], ["withdraw", "--start", DAY, "--why", "dust"]):
        assert cli(*command, "--store", store).status == 0
    assert (
        reader.CHL.sel(time=str(DAY)).isnull().all() and reader.CHL.sel(time=str(after(-1))).notnull().any()
    )


def test_retention_moves_the_start_once_over_a_quarter_is_expired(store):
    for offset in (-7, -6, -5, -4):
        put_day(store, after(offset), level=-offset)
    put_day(store)
    reader = open_plain(store)
    apply_retention(store, ArchiveSettings(retention_days=6), DAY)
    assert open_plain(store)["mode"].values[:3].tolist() == [modes.EXPIRED, modes.EXPIRED, modes.DT]
    apply_retention(store, ArchiveSettings(retention_days=5), DAY)
    assert start(store) == after(-4) and level_of(reader, after(-4)) == 4
    assert_holds(store, {-4: 4, 0: 1})


def check_after_a_kill(store):
    """Before any repair, a new reader has the old axis or the new one, whole."""
    plain = open_plain(store)
    assert level_of(plain) == 1
    moved = start(store) == after(-2)
    assert level_of(plain, after(-2)) == 2 if moved else start(store) == DAY
    committed = after(-2) in HeldDays(store).summaries
    Archive(store).repair()
    assert_holds(store, {0: 1} | ({-2: 2} if committed else {}))
    return committed, moved


@pytest.mark.parametrize("stride", [4, pytest.param(1, marks=pytest.mark.system)])
def test_a_kill_at_any_change_of_a_file_during_a_move(tmp_path, writer, stride):
    put_day(tmp_path / "prepared")
    seen = set()
    for number in itertools.count(0, stride):
        store = str(shutil.copytree(tmp_path / "prepared", tmp_path / str(number)))
        outcome = (
            writer("write", store, trouble=["kill at change", number], offset=-2, level=2).go().outcome()
        )
        seen.add(check_after_a_kill(store))
        if outcome != KILLED:
            break
    assert seen == {(False, False), (True, False), (True, True)}


@pytest.mark.system
def test_a_kill_at_any_write_to_s3_during_a_move(s3_store, gateway, writer, monkeypatch):
    monkeypatch.setattr("medoc.archive.integrity.verify.PATIENCE_SECONDS", 0)
    seen = set()
    for number in itertools.count():
        store = f"{s3_store}/{number}"
        put_day(store)
        process = writer("write", store, gateway.variables, offset=-2, level=2)
        kill_at_request(
            gateway, process, number, "/(chunks|manifests|snapshots|transactions|RRS443|SENSORMASK)/"
        )
        outcome = process.go().outcome()
        seen.add(check_after_a_kill(store))
        if outcome != KILLED:
            break
    assert seen == {(False, False), (True, False), (True, True)}


def test_writers_that_each_need_an_earlier_start_race(any_store, writer):
    put_day(any_store)
    levels = {-1: 2, -3: 3, 1: 4}
    racers = [writer("write", any_store, offset=offset, level=level).go() for offset, level in levels.items()]
    assert [racer.outcome() for racer in racers] == [DONE] * 3
    assert_holds(any_store, levels | {0: 1})


@pytest.mark.parametrize("part", ["l3.zarr/CHL/c", "l3.zarr/zarr.json"])
def test_the_start_moves_while_a_slow_writer_copies_its_day(s3_store, gateway, writer, part):
    put_day(s3_store)
    done = meanwhile(gateway, part, lambda: put_day(s3_store, after(-3), level=3))
    assert writer("write", s3_store, gateway.variables, offset=1, level=2).go().outcome() == DONE
    assert (done, start(s3_store)) == ([None], after(-3))
    assert_holds(s3_store, {-3: 3, 0: 1, 1: 2})


@pytest.mark.parametrize("part", ["l3.zarr/CHL/c.", "l3.zarr/mode/c."])
def test_a_slow_mover_does_not_bring_back_a_day_replaced_meanwhile(s3_store, gateway, writer, part):
    put_day(s3_store, mode="NRT")
    done = meanwhile(gateway, part, lambda: put_day(s3_store, level=3))
    assert writer("write", s3_store, gateway.variables, offset=-2, level=2).go().outcome() == DONE
    assert done == [None]
    assert_holds(s3_store, {-2: 2, 0: 3})
