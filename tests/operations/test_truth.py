"""What the first line, the list of runs and the metrics say when something is wrong."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from medoc import clock
from medoc.archive import begun
from medoc.archive.journal import Deed, enter
from medoc.monitoring.commands import pasteable
from medoc.monitoring.observation import ServiceState
from medoc.monitoring.observer import Observer
from medoc.monitoring.runs import REPORTS_READ, BrokenRun, PrefectState, RunInProgress
from medoc.planning.notices import CollectionNotice, keep_notices
from medoc.records import RunReport
from medoc.series import ROLLING
from medoc.settings import Settings, load_settings
from medoc.storage.store import Store
from support.operations import AQUA, NOW, ago, first_line, headings, publish, report_run, samples
from support.service import wait_for

REFUSAL = "Earthdata Login refused EARTHDATA_TOKEN"


@pytest.fixture
def prefect():
    return PrefectState()


@pytest.fixture
def observer(store, prefect):
    publish(store, ago(1))
    return Observer(Settings(store=store), 0, 120, service=lambda: ServiceState(prefect=prefect))


@pytest.fixture
def told(browse):
    def look():
        page = browse.get("/").text
        return [first_line(page), *headings(page)]

    return look


@pytest.fixture
def metric(browse):
    return lambda name, *labels: samples(browse.get("/metrics").text).get((f"medoc_{name}", *labels))


def broken(hours_ago, ending="crashed", flow="dt", **more):
    ended = NOW - timedelta(hours=hours_ago)
    times = {"started_at": ended, "finished_at": ended}
    return BrokenRun(
        flow=flow, run_id=f"run-{hours_ago}", errors=["Exit -9."], ending=ending, **times, **more
    )


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("crashed", "crashed"),
        ("cancelled", "was cancelled"),
        ("timed out", "timed out"),
        ("failed", "failed"),
    ],
)
def test_a_run_that_left_no_report_counts(store, prefect, told, metric, browse, ending, words):
    report_run(store, "dt", 3)
    prefect.broken = [broken(2, ending)]
    assert told() == ["Needs a look", f"The last dt run {words}"]
    assert (metric("consecutive_failures", "dt"), metric("last_run_ending", ending, "dt")) == (1, 1)
    assert (
        'href="http://127.0.0.1:4200/v2/runs/flow-run/run-2"'
        in browse.get("/").text.partition('id="runs"')[2]
    )
    report_run(store, "dt", 1)
    assert (told(), metric("consecutive_failures", "dt")) == (["All is well"], 0)


def test_crashes_and_failures_add_up_and_each_counts_once(store, prefect, told, metric):
    report_run(store, "dt", 9)
    report_run(store, "dt", 6, error="No answer.", run_id="run-6")
    prefect.broken = [broken(10), broken(7), broken(6, "failed"), broken(5), broken(4, resumed=True)]
    assert told() == ["Action needed", "dt has failed 3 times in a row"]
    assert metric("last_success_timestamp_seconds", "dt") == NOW.timestamp() - 9 * 3600


def test_a_failure_whose_report_is_out_of_sight_is_not_counted_twice(store, prefect, metric):
    report_run(store, "dt", 9, error="No answer.", run_id="run-9")
    prefect.broken = [broken(9, "failed")]
    for number in range(REPORTS_READ):
        report_run(store, "nrt", 8 - number / 10)
    assert metric("consecutive_failures", "dt") == 1


def test_a_backfill_clears_its_lines_failures_only_if_it_makes_a_day(store, prefect, metric, browse):
    report_run(store, "dt", 5, error="No answer.")
    prefect.broken = [broken(4), broken(4.5, flow="nrt")]
    for line in ("dt", "nrt"):
        report_run(store, line, 3, outcome="unchanged", backfill=True)
    assert [metric("consecutive_failures", line) for line in ("dt", "nrt")] == [2, 1]
    listed = browse.get("/").text.partition('id="runs"')[2]
    assert "1 day unchanged" in listed
    assert listed.count("dt backfill") == 1
    report_run(store, "dt", 2, backfill=True)
    assert metric("consecutive_failures", "dt") == 0


def test_a_forced_backfill_is_unfinished_until_a_later_one_has_been_through_its_days(
    store, prefect, told, metric
):
    publish(store, ago(2), made_at=NOW - timedelta(days=1))
    prefect.broken = [broken(2, "failed", backfill=True, dates=(ago(3), ago(2)), forced=True)]
    assert told() == ["Needs a look", f"The dt backfill of {ago(3)} to {ago(2)} failed"]
    for line, day, left in (("nrt", ago(3), 1), ("dt", ago(3), 1), ("dt", ago(2), 0)):
        enter(Store(store), [Deed(action="backfilled", at=NOW, first=ago(3), last=day, of=line)])
        assert metric("unfinished_backfills") == left
    assert told() == ["All is well"]


def noted(store, dates):
    return begun.noting(Store(store), RunReport(flow="dt", started_at=NOW, finished_at=NOW), dates, False)


def test_the_days_of_a_run_in_a_shell_are_not_missing_while_it_lives(store, told, browse, monkeypatch):
    publish(store, ago(4))
    monkeypatch.setattr(begun, "RENEW_SECONDS", 0.01)
    with noted(store, (ago(3), ago(2))):
        later = NOW + timedelta(hours=1)
        monkeypatch.setattr(clock, "now", lambda: later)
        wait_for(lambda: begun.begun_runs(Store(store))[0].heard_at == later, "its note to be renewed")
        assert told() == ["All is well"]
        assert f"{ago(3)} to {ago(2)} from a shell" in browse.get("/").text
    assert told() == ["Needs a look", "2 days missing"]


def test_a_killed_backfill_is_named_though_prefect_does_not_know_it(store, told, metric, monkeypatch):
    with noted(store, (ago(3), ago(2))), noted(store, None):
        monkeypatch.setattr(clock, "now", lambda: NOW + begun.SILENCE)
        report_run(store, "dt", 0)
        assert told() == ["Needs a look", f"The dt backfill of {ago(3)} to {ago(2)} crashed"]
        assert metric("runs_in_progress", "dt") == 0
        for age in (2, 3):
            publish(store, ago(age))
        assert told() == ["All is well"]


@pytest.mark.parametrize("damage", [b"", b'{"line": "dt", "run_'])
def test_a_backfill_whose_note_is_damaged_is_not_taken_for_finished(store, told, damage):
    Store(store).write(f"reports/begun/dt_{ago(3)}_{ago(2)}.json", damage)
    Store(store).write("reports/begun/.DS_Store", damage)
    report_run(store, "dt", 0)
    assert told() == ["Needs a look", f"The dt backfill of {ago(3)} to {ago(2)} failed"]
    begun.forget_backfills(Store(store), "dt", ago(3), ago(2))
    assert told() == ["All is well"]


def test_a_backfill_that_fails_though_it_makes_all_its_days_is_a_failure(store, prefect, told):
    prefect.broken = [broken(2, "failed", backfill=True, dates=(ago(1), ago(1)))]
    assert told() == ["Needs a look", "The last dt run failed"]


def test_a_run_in_progress_excuses_only_the_gaps_that_it_may_fill(store, prefect, told):
    for age in (3, 5):
        publish(store, ago(age), made_at=NOW - timedelta(days=1))
    assert told() == ["Needs a look", "2 days missing"]
    prefect.in_progress = [RunInProgress(flow="nrt", name="nrt", run_id="a", started_at=NOW)]
    assert told() == ["Needs a look", "1 day missing"]
    prefect.in_progress[0].dates = ago(4), ago(2)
    assert told() == ["All is well"]


def test_a_remedy_has_no_path_that_holds_only_in_the_services_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEDOC_EXPORT_DIRECTORY", "files")
    remedy = pasteable("`medoc run dt`", load_settings(store="store", source="granules"))
    assert all(f"={tmp_path / name}" in remedy for name in ("files", "store", "granules"))


def test_a_flow_that_runs_on_request_is_forgiven_after_a_week(prefect, told):
    prefect.broken = [broken(6 * 24, flow="calibrate")]
    assert told() == ["Needs a look", "The last calibrate run crashed"]
    prefect.broken = [broken(8 * 24, flow="calibrate")]
    assert told() == ["All is well"]


def test_a_refused_login_is_named_once(store, told, metric, browse, cli):
    for hours, line in ((4, "nrt"), (3, "dt"), (2, "nrt"), (1, "nrt")):
        report_run(store, line, hours, error=REFUSAL, refused_logins=[REFUSAL])
    assert told() == ["Action needed", "A login was refused"]
    assert "It stopped dt, nrt." in browse.get("/").text
    assert (metric("credential_problems", "fatal"), metric("refused_logins")) == (1, 1)
    [line] = [line for line in cli("doctor", "--store", store).out.splitlines() if "credentials" in line]
    assert line.startswith("warning") and REFUSAL in line
    for line in ("nrt", "dt"):
        report_run(store, line, 0)
    assert told() == ["All is well"]


def test_a_refusal_stands_for_a_week_in_a_flow_on_request_and_for_good_in_a_scheduled_one(
    store, told, metric
):
    report_run(store, "calibrate", 8 * 24, error=REFUSAL, refused_logins=[REFUSAL])
    assert (told(), metric("refused_logins")) == (["All is well"], 0)
    report_run(store, "rep", 6 * 24, error=REFUSAL, refused_logins=[REFUSAL])
    assert told() == ["Action needed", "A login was refused"]
    report_run(store, "rep", 0)
    report_run(store, "dt", 8 * 24, error=REFUSAL, refused_logins=[REFUSAL])
    assert told() == ["Action needed", "A login was refused"]


def test_a_login_that_is_missing_is_not_also_refused(store, told, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    report_run(store, "nrt", 1, error="No login.", refused_logins=["No login."])
    assert told() == ["Action needed", "Granules cannot be downloaded"]


def test_a_paused_schedule_has_no_next_run_and_is_not_late_once_resumed(
    store, prefect, told, metric, browse, monkeypatch
):
    prefect.paused = list(Settings().schedules)
    monkeypatch.setattr(clock, "now", lambda: NOW + timedelta(days=2))
    assert told() == ["Needs a look", *(f"The {flow} schedule is paused" for flow in prefect.paused)]
    assert browse.get("/").text.count(">paused</td>") == len(prefect.paused)
    assert (metric("schedule_paused", "dt"), metric("run_due_timestamp_seconds", "dt")) == (1, None)
    prefect.paused = []
    assert told() == ["All is well"]


def test_a_stalled_sensor_is_named_once_until_it_resumes_or_is_dropped(store, told, metric):
    for age in (1, 2, 3):
        publish(store, ago(age), sensor_status={AQUA: "not delivered"})
    assert told() == ["Needs a look", f"{AQUA} is silent"]
    for line in ROLLING.lines:
        notice = CollectionNotice(line=line.name, sensor=AQUA, kind="stalled", message="It ends in May.")
        keep_notices(Store(store), line, {AQUA: notice})
    assert told() == ["Needs a look", f"{AQUA} has stalled"]
    assert metric("collection_notice", "stalled", "dt", AQUA) == 1
    assert Observer(Settings(store=store, service=f"{AQUA}::{ago(9)}"), 0, 120).observe().notices == []


def test_a_run_in_progress_is_listed(prefect, metric, browse):
    began = NOW - timedelta(minutes=5)
    prefect.in_progress = [RunInProgress(flow="dt", name="dt <b>", run_id="now", started_at=began)]
    listed = browse.get("/").text.partition('id="runs"')[2]
    assert all(text in listed for text in ("/runs/flow-run/now", "dt &lt;b&gt;", "for 5 min"))
    assert [metric("runs_in_progress", line) for line in ("dt", "nrt")] == [1, 0]


def test_a_full_disk_is_one_problem_however_many_folders_it_holds(free_gb, told, metric):
    free_gb(2)
    assert told() == ["All is well"]
    free_gb(1.9)
    assert told() == ["Action needed", "A disk is full, or nearly"]
    assert (metric("free_bytes", "store"), metric("min_free_bytes")) == (1.9e9, 2e9)


def test_a_map_that_cannot_be_drawn_is_a_problem_until_it_can(browse, told, metric, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("medoc.plots.maps.thumbnail_png", lambda *_: 1 / 0)
        assert browse.get(f"/day/{ago(1)}/CHL.png?small").status_code == 503
        assert told() == ["Action needed", f"The map of {ago(1)} cannot be drawn"]
        assert metric("map_failures") == 1
    assert told() == ["All is well"]


def test_sixty_maps_that_wait_hold_up_no_probe_and_no_page(browse, monkeypatch):
    drawing, go_on = threading.Event(), threading.Event()

    def draw():
        drawing.set()
        go_on.wait()
        return b"PNG"

    monkeypatch.setattr("medoc.plots.maps.thumbnail_png", lambda *_: draw())
    with ThreadPoolExecutor(60) as browsers:
        try:
            maps = [browsers.submit(browse.get, f"/day/{ago(1)}/CHL.png?small") for _ in range(60)]
            assert drawing.wait(120)
            for path in ("/metrics", "/freshness", "/healthz", "/") * 3:
                assert browse.get(path).status_code == 200
            assert not any(one.done() for one in maps)
        finally:
            go_on.set()
    assert {one.result().content for one in maps} == {b"PNG"}


def test_a_probe_takes_the_last_reading_while_a_new_one_is_slow(observer, monkeypatch):
    first, go_on = observer.observe(), threading.Event()
    monkeypatch.setattr("medoc.monitoring.observer.last_runs", lambda _: go_on.wait() and {})
    assert observer.observe(within=0.01) is first
    go_on.set()
    assert observer.observe() is not first
