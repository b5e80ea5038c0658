"""A day as a flow, with a Prefect server and without: retries, the graph, and what the UI shows."""

import logging
import signal
from datetime import date, timedelta

import pytest

from support.lines import AQUA, DAY, NOAA20, plain_day
from support.worker_faults import break_step


@pytest.fixture
def prefect(prefect_api):
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        yield client


@pytest.fixture(params=["with a server", "without"])
def either_way(operator, request):
    operator.has_prefect = request.param == "with a server"


def runs_named(prefect, text):
    from prefect.client.schemas.filters import FlowRunFilter

    return {
        run.name: run for run in prefect.read_flow_runs(flow_run_filter=FlowRunFilter(name={"like_": text}))
    }


def artifacts_of(prefect, run):
    from prefect.client.schemas.filters import ArtifactFilter

    found = prefect.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [run.id]}))
    return {artifact.type: artifact for artifact in found}


@pytest.mark.usefixtures("either_way")
def test_a_killed_worker_costs_the_day_nothing_in_any_step(operator, monkeypatch):
    for sensor in (AQUA, NOAA20):
        operator.deliver(sensor)
    operator.run("dt", DAY, settings={"store": str(operator.folder / "undisturbed")})
    tallies = [
        break_step(monkeypatch, operator.folder, "prepare.prepare", match=NOAA20),
        break_step(monkeypatch, operator.folder, "derive.derive", after=True),
        break_step(monkeypatch, operator.folder, "publish.publish", after=True),
    ]
    report = operator.run("dt", DAY)
    assert [tally.read_bytes() for tally in tallies] == [b"."] * 3
    assert (report.all_errors, report.days[0].outcome, "check" in report.days[0].seconds) == (
        [],
        "published",
        True,
    )
    assert (operator.held().sensors, operator.held().complete) == ([AQUA, NOAA20], True)
    assert plain_day(operator.store).equals(plain_day(operator.folder / "undisturbed"))


def test_a_worker_that_hangs_is_replaced_at_its_time_limit(operator, monkeypatch):
    operator.deliver(AQUA, nrt=True)
    operator.run("nrt", DAY)  # so that no kernel has to be compiled within the limit
    tally = break_step(monkeypatch, operator.folder, "check.check_day", how=signal.SIGSTOP)
    report = operator.run("nrt", DAY, force=True, settings={"step_time_limit": 8})
    assert (tally.read_bytes(), report.all_errors, report.days[0].outcome) == (b".", [], "published")


@pytest.mark.usefixtures("either_way")
def test_a_granule_that_kills_every_worker_is_left_out_and_its_day_is_red(operator, monkeypatch, prefect):
    day = date(2024, 4, 3)
    operator.deliver(AQUA, day, nrt=True)
    deadly = operator.deliver(NOAA20, day, nrt=True)
    tally = break_step(monkeypatch, operator.folder, "prepare.prepare", times=99, match=NOAA20)
    (error,) = operator.run("nrt", day).all_errors
    assert (tally.read_bytes(), operator.provider.downloads.count(deadly.name)) == (b"...", 1)
    assert error.startswith(f"{deadly.name}: in the prepare step, the worker process ended with status -9")
    assert (operator.held(day).sensors, operator.held(day).complete) == ([AQUA], False)
    if operator.has_prefect:
        state = runs_named(prefect, f"{day}")[f"NRT day {day}"].state
        assert (state.is_failed(), state.name, deadly.name in state.message) == (True, "Incomplete", True)


@pytest.mark.usefixtures("either_way")
def test_a_step_that_kills_every_worker_is_named_and_fails_its_day(operator, monkeypatch):
    operator.deliver(AQUA, nrt=True)
    tally = break_step(monkeypatch, operator.folder, "merge.merge", times=99)
    (day,) = operator.run("nrt", DAY).days
    assert (tally.read_bytes(), day.outcome, operator.held()) == (b"...", "failed", None)
    assert day.errors[0].startswith(f"{DAY}: in the merge step, the worker process ended")


@pytest.mark.usefixtures("either_way")
def test_an_error_that_cannot_pass_is_not_tried_again(operator):
    operator.provider.fail("missing", operator.deliver(AQUA, nrt=True).name)
    assert operator.outcome("nrt") == "failed"
    assert sum(request.site == "data" for request in operator.provider.requests) == 1


def test_a_refused_login_is_one_request_and_one_error_however_many_days(operator, monkeypatch):
    days = [DAY - timedelta(back) for back in range(6)]
    for day in days:
        for sensor in (AQUA, NOAA20):
            operator.deliver(sensor, day)
    operator.run("dt", DAY)
    operator.deliver(AQUA, DAY, cloud=0.1)
    operator.provider.requests.clear()
    monkeypatch.setenv("EARTHDATA_TOKEN", "revoked")
    report = operator.run("dt", days[-1], days[0])
    assert [day.outcome for day in report.days] == ["failed"] * 5 + ["kept"]
    assert report.all_errors == report.refused_logins
    assert (
        len(report.all_errors) == sum(request.site == "data" for request in operator.provider.requests) == 1
    )


def test_the_ui_names_a_backfill_and_its_days_and_shows_which_failed(operator, prefect, caplog):
    first, second, third = (date(2024, 3, day) for day in (11, 12, 13))
    operator.deliver(AQUA, first, nrt=True)
    operator.provider.fail("missing", operator.deliver(AQUA, second, nrt=True).name)
    with caplog.at_level(logging.INFO):
        report = operator.run("backfill", "nrt", first, third)
    runs = runs_named(prefect, "2024-03-1")
    assert {name: (run.state.type.value, run.state.name) for name, run in runs.items()} == {
        f"nrt backfill {first} to {third}": ("FAILED", "Failed"),
        f"NRT day {first}": ("COMPLETED", "Published"),
        f"NRT day {second}": ("FAILED", "Failed"),
    }
    assert runs[f"NRT day {first}"].parameters == {"day": "<DayRun>"}
    artifacts = artifacts_of(prefect, runs[f"nrt backfill {first} to {third}"])
    assert artifacts["progress"].data == 100
    (logged,) = [
        one.message
        for one in caplog.records
        if one.name == "prefect.flow_runs" and "nrt: 1 day" in one.message
    ]
    for text in (artifacts["markdown"].data, logged):
        assert f"{first}  published NRT from 1 granule" in text
        assert "nrt: 1 day published, 1 day failed, 1 day not delivered" in text
        assert f"error: {report.all_errors[0]}" in text
    assert "Finished in state" not in caplog.text
    assert "Traceback" not in caplog.text
    assert "RunReport(" not in caplog.text


def test_a_dry_run_leaves_its_summary_too(operator, prefect):
    day = date(2024, 2, 7)
    operator.deliver(AQUA, day, nrt=True)
    operator.run("nrt", day, dry_run=True)
    (run,) = runs_named(prefect, f"{day}").values()
    assert run.name == f"nrt {day}, dry run"
    assert f"{day}  planned: would be made from 1 granule" in artifacts_of(prefect, run)["markdown"].data


def test_nrt_makes_the_newest_day_first_across_batches(operator):
    days = [DAY - timedelta(back) for back in range(3)]
    names = [operator.deliver(AQUA, day, nrt=True).name for day in days]
    operator.run("nrt", days[-1], days[0], settings={"batch_days": 1})
    assert operator.provider.downloads == names
