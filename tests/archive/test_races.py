"""Processes and threads that write at once."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from medoc import clock, open_archive
from medoc.archive import claims, mirror
from medoc.archive.archive import Archive
from medoc.archive.retention import apply_retention
from medoc.settings.archive import ArchiveSettings
from support.days import DAY, after, contents, open_plain, put_day
from support.interleaving import meanwhile
from support.s3_gateway import CUT, LOSE_ANSWER
from support.users import plain_modes
from support.writers import DONE, KILLED

pytestmark = pytest.mark.system

HEAD = "ref.json"


def together(*processes):
    for process in processes:
        process.go()
    return [process.outcome() for process in processes]


@pytest.mark.parametrize("turn", range(2))
def test_nrt_and_dt_race_for_a_day_of_a_new_store(any_store, user, writer, turn):
    racers = [writer("write", any_store, mode="NRT", level=1), writer("write", any_store, level=2)]
    outcomes = together(*(racers[::-1] if turn else racers))
    assert all("result" in outcome for outcome in outcomes)
    user.assert_holds(any_store, {0: 2})


def test_days_written_at_once_all_stand(any_store, user, writer):
    levels = {0: 1, 1: 2, 2: 3, 300: 4, -300: 5}
    racers = [writer("write", any_store, offset=offset, level=level) for offset, level in levels.items()]
    assert together(*racers) == [DONE] * len(levels)
    user.assert_holds(any_store, levels)
    assert open_plain(any_store, consolidated=False).sizes == open_plain(any_store).sizes


def test_two_first_runs_with_different_grids_leave_one_store(any_store, cli):
    from medoc.errors import UsageError
    from medoc.grid import Grid

    def ensure(rows):
        try:
            Archive(any_store).ensure(Grid(0, 0, rows, 5))
        except UsageError:
            return 0
        return rows

    with ThreadPoolExecutor(4) as pool:
        winners = [rows for rows in pool.map(ensure, range(1, 5)) if rows]
    assert winners == [json.loads(cli("status", "--json", "--store", any_store).out)["grid"]["rows"]]


def test_threads_write_and_repair_at_once(any_store, user):
    def work(offset):
        put_day(any_store, after(offset), "NRT", level=9)
        Archive(any_store).repair()
        return put_day(any_store, after(offset), level=offset + 1)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(4))) == [None] * 4
    user.assert_holds(any_store, {offset: offset + 1 for offset in range(4)})


class TestEachOrderOnS3:
    """No lock spans processes on S3, so each dangerous order of their requests is forced."""

    def test_dt_commits_between_nrts_check_and_its_commit(self, s3_store, gateway, user, writer):
        put_day(s3_store, after(-1), level=5)
        meanwhile(gateway, HEAD, lambda: put_day(s3_store, level=2))
        outcome = writer("write", s3_store, gateway.variables, mode="NRT", level=1).go().outcome()
        assert "NRT never replaces" in outcome["result"]
        user.assert_holds(s3_store, {-1: 5, 0: 2})

    def test_a_lost_race_uploads_no_map_twice(self, s3_store, gateway, user, writer):
        put_day(s3_store, after(-1), level=5)
        meanwhile(gateway, HEAD, lambda: put_day(s3_store, after(1), level=2))
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        user.assert_holds(s3_store, {-1: 5, 0: 1, 1: 2})
        puts = [request for request in gateway.requests if request.method == "PUT"]
        large_shards = [
            put for put in puts if "l3.zarr" in put.path and "/c/1/" in put.path and put.sent > 512
        ]
        assert len([put for put in puts if HEAD in put.path]) == 2
        assert 0 < len([put for put in puts if "/chunks/" in put.path]) == len(large_shards)

    def test_the_loser_clears_a_variable_that_the_winner_added(self, s3_store, gateway, user, writer):
        put_day(s3_store, after(-1), level=5)
        meanwhile(gateway, HEAD, lambda: put_day(s3_store, level=2, names=("SENSORMASK", "WTM")))
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        user.assert_holds(s3_store, {-1: 5, 0: 1})
        assert not open_archive(s3_store).WTM.any() and not open_plain(s3_store).WTM[-1].any()

    @pytest.mark.parametrize("part", ["l3.zarr/mode/c", "l3.zarr/CHL/c"])
    def test_a_slow_nrt_copy_lands_after_dts(self, s3_store, gateway, user, writer, part):
        put_day(s3_store, after(-1), level=5)
        done = meanwhile(gateway, part, lambda: put_day(s3_store, level=2))
        assert writer("write", s3_store, gateway.variables, mode="NRT", level=1).go().outcome() == DONE
        assert done == [None]
        user.assert_holds(s3_store, {-1: 5, 0: 2})

    def test_a_slow_nrt_copy_lands_after_dts_and_is_killed(self, s3_store, gateway, user, writer):
        put_day(s3_store, after(-1), level=5)
        slow = writer("write", s3_store, gateway.variables, mode="NRT", level=1)

        def overtake():
            put_day(s3_store, level=2)
            Archive(s3_store).repair()  # which must not remove the slow writer's claim

        meanwhile(gateway, "l3.zarr/CHL/c", overtake, then=slow.kill)
        assert slow.go().outcome() == KILLED
        while not any("l3.zarr/CHL/c" in request.path for request in gateway.requests):
            time.sleep(0.01)
        assert user.next_run(s3_store) == [DAY]
        user.assert_holds(s3_store, {-1: 5, 0: 2})

    @pytest.mark.parametrize("part", ["l3.zarr/CHL/zarr.json", "l3.zarr/zarr.json"])
    def test_the_axis_never_shrinks(self, s3_store, gateway, user, writer, part):
        put_day(s3_store, after(-1), level=5)
        done = meanwhile(gateway, part, lambda: put_day(s3_store, after(9), level=2))
        hold, newest = gateway.before, []

        def watch(method, path):
            if done and method == "GET" and "l3.zarr" in path:
                newest.append(plain_modes(open_plain(s3_store)).get(after(9)))
            return hold(method, path)

        gateway.before = watch
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        assert set(newest) == {"DT"}
        user.assert_holds(s3_store, {-1: 5, 0: 1, 9: 2})
        assert open_plain(s3_store, consolidated=False).sizes == open_plain(s3_store).sizes

    def test_a_commit_whose_answer_is_lost_is_published(self, s3_store, gateway, user, writer):
        put_day(s3_store, after(-1), level=5)
        done = meanwhile(gateway, HEAD, lambda: None, then=lambda: LOSE_ANSWER)
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        assert done
        user.assert_holds(s3_store, {-1: 5, 0: 1})

    @pytest.mark.parametrize("part", ["/manifests/", HEAD, "l3.zarr/CHL/c"])
    def test_retention_spares_a_running_writers_chunks(self, s3_store, gateway, user, writer, part):
        put_day(s3_store, after(-9), level=4)
        put_day(s3_store, after(-1), level=5)

        def retire():
            time.sleep(
                1.1
            )  # so that the writer's chunks are older than the collection, by S3's whole seconds
            return apply_retention(s3_store, ArchiveSettings(retention_days=3, history_days=0), DAY).expired

        done = meanwhile(gateway, part, retire)
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        assert done == [[after(-9)]]
        user.assert_holds(s3_store, {-1: 5, 0: 1})

    def test_a_writer_taken_for_dead_sends_its_chunks_again(
        self, s3_store, gateway, user, writer, monkeypatch
    ):
        put_day(s3_store, after(-1), level=5)
        monkeypatch.setattr(mirror, "ABANDONED_AFTER", timedelta(0))
        stalled = []

        def stall_after_upload(method, path):
            if method == "GET" and "/claims/" in path and not stalled:
                time.sleep(1.1)
                stalled.append(apply_retention(s3_store, ArchiveSettings(), DAY).freed_bytes)

        gateway.before = stall_after_upload
        assert writer("write", s3_store, gateway.variables, level=1).go().outcome() == DONE
        assert stalled[0] > 500
        user.assert_holds(s3_store, {-1: 5, 0: 1})

    def test_a_wrong_clock_takes_no_writer_for_dead(self, s3_store, gateway, user, writer, monkeypatch):
        put_day(s3_store, after(-1), level=5)
        process = writer("write", s3_store, gateway.variables, level=1)
        meanwhile(gateway, HEAD, process.kill, then=lambda: CUT)
        assert process.go().outcome() == KILLED
        later = clock.now() + 100 * claims.ABANDONED_AFTER
        monkeypatch.setattr(clock, "now", lambda: later)
        user.next_run(s3_store)
        assert len([entry for entry in contents(s3_store) if "/claims/" in entry.key]) == 1


def test_retention_runs_beside_writers(any_store, user, writer):
    for offset in (-9, -8, -1):
        put_day(any_store, after(offset), level=5)
    racers = [writer("write", any_store, offset=offset, level=offset + 1) for offset in range(3)]
    outcomes = together(*racers, writer("retention", any_store, days=5, history_days=0))
    assert outcomes == [DONE, DONE, DONE, {"result": 2}]
    user.assert_holds(any_store, {-1: 5, 0: 1, 1: 2, 2: 3})
