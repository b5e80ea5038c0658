"""Deaths, outages and restarts of `medoc serve`.

They follow Prefect's issues 15886 (missed runs all fire at once), 17415 and 18839 (a dead run holds its slot;
a crashed one lives on).
"""

import socket
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from medoc import clock
from support.service import Service, far_off_schedule, get, is_running, wait_for

pytestmark = pytest.mark.system

FLOWS = ("nrt", "dt", "rep", "backfill", "reprocess", "retention", "calibrate", "gapfill", "productivity")


@pytest.fixture(scope="module")
def variables():
    """A catalogue that never answers keeps a run going for as long as a test needs it."""
    with socket.create_server(("127.0.0.1", 0)) as mute:
        yield {
            "MEDOC_CMR_URL": f"http://127.0.0.1:{mute.getsockname()[1]}",
            "MEDOC_RETENTION_SCHEDULE": far_off_schedule(),
            "MEDOC_SENSORS": "PACE",
            "MEDOC_WORKERS": "1",
            "TZ": "Europe/Rome",
        }


def start_endless(service, flow, **parameters):
    run = service.prefect.start(flow, **parameters)
    service.wait_for(lambda: service.prefect.task_names(run), "the run's first task")
    assert service.prefect.state(run)["type"] == "RUNNING"
    return run


def assert_all_end(processes):
    wait_for(lambda: not any(map(is_running, processes)), "every process to end")


def play_a_weeks_outage(database):
    with closing(sqlite3.connect(database)) as connection, connection:
        back = "strftime('%Y-%m-%d %H:%M:%S.000000', expected_start_time, '-7 days')"
        connection.execute(
            f"UPDATE flow_run SET expected_start_time = {back}, next_scheduled_start_time = {back}, "
            "idempotency_key = id WHERE auto_scheduled"
        )


def end_days_ago(database, run, days):
    with closing(sqlite3.connect(database)) as connection, connection:
        then = f"{clock.now() - timedelta(days=days):%Y-%m-%d %H:%M:%S.%f}"
        connection.execute("UPDATE flow_run SET end_time = ? WHERE id = ?", (then, run))


def test_no_dead_run_holds_its_slot(tmp_path, variables):
    with_verify = variables | {"MEDOC_VERIFY_SCHEDULE": variables["MEDOC_RETENTION_SCHEDULE"]}
    with Service(tmp_path, variables=with_verify) as service:
        prefect = service.prefect
        service.wait_until_healthy()
        assert [name for name in FLOWS if prefect.deployment(name)["schedules"]] == ["retention"]
        assert "EARTHDATA_TOKEN" in service.log
        assert "EARTHDATA_TOKEN" in get(service.dashboard).text

        path = f"/deployments/{prefect.deployment('nrt')['id']}/create_flow_run"
        stranded = prefect.call("POST", path, {"state": {"type": "PENDING"}})["id"]
        given_up = start_endless(service, "dt")
        lingering = service.process_of(given_up)
        prefect.call(
            "POST", f"/flow_runs/{given_up}/set_state", {"state": {"type": "CRASHED"}, "force": True}
        )
        assert prefect.ending(stranded)["type"] == "CRASHED"
        killed = start_endless(service, "nrt")
        assert_all_end([lingering])

        service.process_of(killed).kill()
        assert prefect.ending(killed)["type"] == "CRASHED"
        orphaned = start_endless(service, "nrt")

        orphan = service.process_of(orphaned)
        orphan.parent().kill()
        assert prefect.ending(orphaned)["type"] == "CRASHED"
        assert_all_end([orphan])
        service.wait_until_healthy()
        assert prefect.deployment("nrt")["global_concurrency_limit"]["active_slots"] == 0
        scheduled = wait_for(lambda: prefect.runs("verify"), "the schedule's next runs")
        assert scheduled[0]["parameters"] == {"routine": True}


def test_it_comes_back_from_an_outage_and_stops_cleanly(tmp_path, variables):
    with_dt = variables | {"MEDOC_DT_SCHEDULE": variables["MEDOC_RETENTION_SCHEDULE"]}
    with Service(tmp_path, variables=with_dt) as service:
        service.wait_until_healthy()
        interrupted = start_endless(service, "nrt")
        backfill = start_endless(service, "backfill", line="dt", start="2025-01-01", end="2025-01-31")
        for name in ("dt", "retention"):
            wait_for(lambda name=name: len(service.prefect.runs(name)) >= 3, "the schedule's next runs")
        missed = sorted(service.prefect.runs("retention"), key=lambda run: run["expected_start_time"])
        path = f"/deployments/{service.prefect.deployment('rep')['id']}/create_flow_run"
        old, recent = (
            service.prefect.call("POST", path, {"state": {"type": "COMPLETED"}})["id"] for _ in range(2)
        )
        family = service.family()
        service.popen.kill()
        assert_all_end(family)

    play_a_weeks_outage(tmp_path / "prefect/prefect.db")
    for run, days in ((old, 31), (recent, 29)):
        end_days_ago(tmp_path / "prefect/prefect.db", run, days)

    with Service(tmp_path, variables=variables) as service:
        prefect = service.prefect
        service.wait_until_healthy()
        assert prefect.state(interrupted)["type"] == "CRASHED"
        assert len(prefect.deployment("retention")["schedules"]) == 1
        assert {run["state_name"] for run in prefect.runs("dt")} == {"Cancelled"}
        runs = {run["id"]: run for run in prefect.runs("backfill")}
        first, (second,) = runs.pop(backfill), runs.values()
        assert (first["state_name"], second["parameters"]) == ("Resumed", first["parameters"])
        service.wait_for(lambda: prefect.task_names(second["id"]), "the backfill to carry on")
        cut_short = start_endless(service, "nrt")
        endings = [prefect.ending(run["id"])["name"] for run in missed]
        assert endings == ["Superseded"] * (len(missed) - 1) + ["Completed"]
        wait_for(lambda: [run["id"] for run in prefect.runs("rep")] == [recent], "the old run to be pruned")

        family = service.family()
        assert service.terminate() == 0
        assert_all_end(family)

    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as history:
        states = dict(history.execute("SELECT id, state_type FROM flow_run"))
    assert (states[interrupted], states[cut_short]) == ("CRASHED", "CANCELLED")
