"""What the manual promises of a store, seen only through the commands, `open_archive` and xarray.

The promises that take a kill, a race or a provider are held in the same way elsewhere:

- a day is written whole, whenever its writer is killed: test_kills.py, test_power_cuts.py
- a final day wins a race, and different days all stand: test_races.py
- a reader outlasts a move of the time axis: test_axis.py
- an altered medoc.json or a vanished store stops a run: test_what_is_believed.py
- every released format opens whole: test_format_1.py, test_format_2.py, test_migration.py
- a withdrawal reaches exports and gap-free days: test_commands.py, filling/test_withdrawn_sources.py
- the six rules of a run, and stale days: chain/test_six_rules.py, chain/test_run_folder.py
- a file's name never overrules its contents: chain/test_misleading_files.py
- two sources are never compared as one: regions/test_offsets.py
"""

import json
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc import clock
from medoc.grid import Grid
from support.access import put_maps
from support.damage import cut, flip, keys, lose, recorded_key
from support.days import DAY, GRID, after, contents, level_of, open_plain, put_day, shard_key
from support.lines import AQUA
from support.s3_gateway import BUSY, FULL
from support.users import shown


@pytest.fixture
def run(cli, store):
    def run(*arguments, status=0, store=store):
        result = cli(*arguments, "--store", store)
        assert result.status == status, result
        return result

    return run


def the_error(result):
    (line,) = [line for line in result.err.splitlines() if line.startswith("error: ")]
    assert "Traceback" not in result.err
    return line


def test_storage_changes_a_value_by_at_most_0_049_per_cent(store):
    given = np.geomspace(0.01, 100, 10_000, dtype=np.float32).reshape(100, 100)
    given[0, :9] = np.nan
    put_maps(store, DAY, "DT", {"CHL": given}, Grid(500, 1800, 100, 100))
    for days in (medoc.open_archive(store), open_plain(store)):
        assert days.CHL.dtype == np.float32
        np.testing.assert_allclose(days.CHL[0], given, rtol=4.9e-4)


def test_a_cloudy_day_is_held_and_is_told_from_one_that_was_never_made(store):
    put_day(store, after(-2))
    put_maps(store, DAY, "NRT", {"CHL": np.full(GRID.shape, np.nan, np.float32)}, GRID)
    days, plain = medoc.open_archive(store), open_plain(store)
    assert (list(days.indexes["time"].date), plain["mode"].values.tolist()) == ([after(-2), DAY], [2, 0, 1])
    assert days.CHL[-1].isnull().all() and plain.CHL[1:].isnull().all()


def test_a_folder_that_holds_something_else_is_not_made_a_store(operator, command):
    operator.deliver()
    Path(operator.store).mkdir()
    Path(operator.store, "thesis.tex").write_text("mine")
    assert "not a medoc store" in the_error(command("run", "dt", "--start", DAY, status=1))
    assert [path.name for path in Path(operator.store).iterdir()] == ["thesis.tex"]


def test_retention_expires_old_days_but_never_those_of_the_history(run, store, monkeypatch):
    for offset in (-9, -8, -7, -6, 0):
        put_day(store, after(offset), level=10 + offset)
    for offset in (-900, 0):
        put_day(store, after(offset), "REP", level=7)
    monkeypatch.setenv("MEDOC_RETENTION_DAYS", "9")
    run("retention")  # years after the newest day, as at the end of a long outage
    days, plain = medoc.open_archive(store, "rolling"), open_plain(store)
    assert [level_of(days, day) for day in days.indexes["time"].date] == [2, 3, 4, 10]
    assert plain["mode"][0] == 5 and plain.CHL[0].isnull().all()
    for history in (medoc.open_archive(store, "rep"), open_plain(store, "rep.zarr")):
        assert (level_of(history, after(-900)), level_of(history)) == (7, 7)


@pytest.mark.parametrize(("days_later", "status", "level"), [(6, 0, 1), (8, 2, 2)])
def test_a_days_previous_version_is_kept_for_a_week(run, store, user, monkeypatch, days_later, status, level):
    put_day(store, level=1)
    put_day(store, level=2)
    later = clock.now() + timedelta(days=days_later)
    monkeypatch.setattr(clock, "now", lambda: later)
    run("retention")
    run("restore", "--start", DAY, "--previous", status=status)
    user.assert_holds(store, {0: level})


@pytest.mark.parametrize("folder", ["record", "l3.zarr"])
def test_either_copy_is_rebuilt_from_the_other(run, store, user, folder):
    put_day(store, after(-1), level=5)
    put_day(store, level=2)
    before = json.loads(run("status", "--json").out)["days"]
    shutil.rmtree(Path(store, folder))
    run("verify", status=1)
    run("verify", "--repair")
    run("verify")
    user.assert_holds(store, {-1: 5, 0: 2})
    assert json.loads(run("status", "--json").out)["days"] == before


@pytest.mark.parametrize("harm", [flip, cut, lose])
def test_a_damaged_map_fails_a_command_and_is_never_a_cloudy_day(run, store, user, tmp_path, harm):
    put_day(store, level=2)
    harm(store, recorded_key(store))
    for words in (["zonal"], ["subset", "-v", "CHL", "-o", tmp_path / "files"]):
        result = run(*words, status=1)
        assert "medoc verify --repair" in the_error(result) and not result.out
    assert not list(tmp_path.glob("files/*"))
    run("verify", "--repair")
    user.assert_holds(store, {0: 2})


def test_a_server_that_fails_a_read_fails_the_command(run, s3_store, gateway, monkeypatch):
    put_day(s3_store)
    chl = recorded_key(s3_store)
    gateway.before = lambda method, path: BUSY if chl in path else None
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    result = run("zonal", store=s3_store, status=1)
    assert s3_store in the_error(result) and not result.out


@pytest.fixture
def run_through_the_relay(operator, command, s3_store, gateway, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    operator.store, operator.settings["sensors"] = s3_store, [AQUA]
    operator.deliver()
    return lambda status=0: command("run", "dt", "--start", DAY, status=status)


@pytest.mark.system
def test_a_full_store_fails_the_run_and_keeps_the_day_that_it_had(
    run_through_the_relay, s3_store, gateway, operator
):
    run_through_the_relay()
    before = medoc.open_archive(s3_store).load()
    operator.deliver(cloud=0.5)
    gateway.before = lambda method, path: FULL if method == "PUT" and "/chunks/" in path else None
    assert "Check its free space" in the_error(run_through_the_relay(status=1))
    xr.testing.assert_equal(medoc.open_archive(s3_store), before)
    xr.testing.assert_equal(open_plain(s3_store).CHL, before.CHL)


@pytest.mark.system
def test_a_run_reads_its_day_back_from_the_plain_zarr(run_through_the_relay, s3_store, gateway):
    def lose_the_map_before_it_is_read(method, path):
        if method == "GET" and "l3.zarr/CHL/c" in path:
            gateway.before = lambda method, path: None
            lose(s3_store, shard_key(s3_store))

    gateway.before = lose_the_map_before_it_is_read
    assert "fails its check" in the_error(run_through_the_relay(status=1))
    assert "1 day published" in run_through_the_relay().out
    assert open_plain(s3_store).CHL.notnull().all()


def test_summaries_change_no_answer_and_keep_no_withdrawn_value(run, store, monkeypatch):
    def answers():
        point = medoc.open_archive(store).CHL.isel(latitude=0, longitude=2).values.tolist()
        return point, run("zonal", "--period", "month").out

    monkeypatch.setattr("medoc.archive.summaries.upkeep.FEWEST_DAYS", 3)
    for offset, level in enumerate((2, 5, 8, 200)):
        put_day(store, after(offset), level=level)
    with_all = answers()
    run("summarise")
    assert keys(store, "summaries/") and answers() == with_all

    run("withdraw", "--start", after(3), "--why", "dust")
    withdrawn = answers()
    assert withdrawn[0] == with_all[0][:3] and withdrawn[1] != with_all[1]
    assert shown(store, after(3)) == "withdrawn"
    run("summarise")
    assert answers() == withdrawn
    run("restore", "--start", after(3))
    assert answers() == with_all
    run("withdraw", "--start", after(3), "--why", "dust")
    shutil.rmtree(Path(store, "summaries"))
    assert answers() == withdrawn


def test_a_store_of_a_later_format_is_neither_read_nor_written(run, store):
    put_day(store)
    Path(store, "medoc.json").write_text(json.dumps({"format": 3}))
    before = contents(store)
    for words in (["status"], ["retention"], ["verify", "--repair"], ["migrate"]):
        assert "Upgrade medoc" in the_error(run(*words, status=1))
    assert contents(store) == before
