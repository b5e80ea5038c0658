"""The dashboard in Chromium says what happened. One browser serves every test."""

import re
import subprocess
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from medoc import clock
from medoc.archive.reports import write_report
from medoc.monitoring.observation import ServiceState
from medoc.monitoring.observer import Observer
from medoc.monitoring.runs import BrokenRun, PrefectState, RunInProgress
from medoc.records import RunReport
from medoc.settings import Settings
from medoc.simulator.granules import write_granule
from medoc.storage.store import Store
from support import damage
from support.days import GRID, shard_key
from support.operations import AQUA, NOW, PACE, ago, publish, report_run
from support.service import child_environment, chromium

pytestmark = pytest.mark.system

EARLIER = NOW - timedelta(hours=2)


@pytest.fixture(scope="module")
def tab():
    with chromium() as page:
        yield page


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "our store")


@pytest.fixture
def prefect():
    return PrefectState()


@pytest.fixture
def observer(store, prefect, tmp_path):
    (tmp_path / "granules").mkdir()
    settings = Settings(store=store, source=tmp_path / "granules")
    return Observer(settings, 0, 120, service=lambda: ServiceState(prefect=prefect))


@pytest.fixture
def visit(tab, browse):
    def go(path="/"):
        tab.goto(f"{browse.base_url}{path}", wait_until="domcontentloaded")
        return tab

    tab.set_viewport_size({"width": 1280, "height": 1000})
    # A map's request begins a reading of the store, which the next page would share, though the test has
    # changed the store meanwhile.
    tab.route(re.compile(r"\.png"), lambda route: route.abort())
    yield go
    tab.goto("about:blank")
    tab.unroute_all(behavior="ignoreErrors")


@pytest.fixture
def medoc(cli, store, prefect_api, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    return lambda *arguments: cli(*arguments, "--store", store)


@pytest.fixture
def paste(tmp_path, prefect_api):
    """Runs the first command of an element in a shell that knows nothing of the service."""

    def run(element):
        command = element.locator("code", has_text="medoc ").first.inner_text()
        environment = child_environment(tmp_path, {"PREFECT_API_URL": prefect_api, "MEDOC_WORKERS": "1"})
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    return run


def test_a_withdrawal_and_a_restoration_keep_their_reasons_though_the_day_is_made_again(store, medoc, visit):
    for age in (1, 2, 3):
        publish(store, ago(age))
    assert medoc("withdraw", "--start", ago(2), "--why", "Dust <b>storm").status == 0
    page = visit()
    expect(page.locator("#deeds")).to_contain_text(
        f"{ago(2)} withdrawn in the rolling archive: Dust <b>storm"
    )
    page.get_by_title(f"{ago(2)}: withdrawn").click()
    expect(page.locator("#deeds")).to_contain_text(re.compile(r"2025-06-15 09:00 UTC.*Dust <b>storm", re.S))

    assert medoc("restore", "--start", ago(2), "--why", "It was a bloom").status == 0
    for is_made_again in (False, True):
        if is_made_again:
            publish(store, ago(2), level=2)
        for path in ("/", f"/day/{ago(2)}"):
            expect(visit(path).locator("#deeds .failure")).to_have_text(
                [re.compile("restored.*: It was a bloom"), re.compile("withdrawn.*: Dust")]
            )


def test_a_killed_backfill_is_named_until_its_days_are_made_or_it_is_dismissed(store, prefect, visit):
    def headings():
        return visit().locator(".finding h2").all_inner_texts()

    publish(store, ago(1))
    times = {"started_at": EARLIER, "finished_at": EARLIER}
    killed = BrokenRun(
        flow="dt",
        run_id="a",
        errors=["Exit -9."],
        ending="crashed",
        backfill=True,
        dates=(ago(3), ago(2)),
        **times,
    )
    prefect.broken, named = [killed], [f"The dt backfill of {ago(3)} to {ago(2)} crashed"]
    assert headings() == named
    report_run(store, "dt", 1)
    publish(store, ago(2))
    assert headings() == named
    expect(visit().locator(".finding")).to_contain_text(f"Still to make: {ago(3)}.")
    expect(visit().get_by_role("link", name="See the run")).to_have_attribute("href", re.compile("/v2/runs/"))
    prefect.broken = []
    assert headings() == []
    prefect.broken = [killed]
    publish(store, ago(3))
    assert headings() == []


def test_a_damaged_day_is_named_and_marked_and_its_remedy_can_be_pasted(store, medoc, visit, paste):
    for age in (1, 2):
        publish(store, ago(age))
    damage.flip(store, shard_key(store, "CHL", ago(2)))
    assert medoc("verify").status == 1
    page = visit()
    expect(page.locator(".finding h2")).to_have_text([f"Damage in {ago(2)}"])
    page.get_by_title(f"{ago(2)}: DT, damaged").click()
    expect(page.get_by_role("heading", name="This day is damaged")).to_be_visible()
    paste(page.locator(".remedy"))
    expect(visit().get_by_title(f"{ago(2)}: DT", exact=True)).to_have_class("dt")


def test_a_missing_days_remedy_makes_it_and_a_run_that_made_nothing_says_why(
    store, tmp_path, medoc, visit, paste
):
    for age in (1, 3):
        publish(store, ago(age))
    write_granule(tmp_path / "granules", AQUA, ago(2), GRID.box)
    # A folder with nothing at all for the line would be an error.
    write_granule(tmp_path / "granules", AQUA, ago(9), GRID.box, near_real_time=True)
    assert medoc("run", "nrt", "--start", ago(2), "--source", tmp_path / "granules").status == 0
    page = visit()
    expect(page.locator("#runs tr")).to_contain_text(re.compile(r"made nothing\s+1 day not delivered: \w"))
    expect(page.locator("#runs .good")).to_have_count(0)
    paste(page.locator(".finding", has_text="1 day missing"))
    expect(visit().get_by_title(f"{ago(2)}: DT")).to_be_visible()


def test_the_first_run_has_no_missing_day_nor_red_sensor_and_is_listed_once(store, prefect, visit):
    prefect.in_progress = [RunInProgress(flow="dt", name="dt", run_id="first", started_at=EARLIER)]
    expect(visit().locator("h1")).to_have_text("All is well")
    for age in (9, 7):
        publish(store, ago(age), sensor_status={AQUA: "observed", PACE: "not delivered"})
    page = visit()
    expect(page.locator("h1")).to_have_text("All is well")
    expect(page.locator(".days .missing, .bad")).to_have_count(0)
    expect(page.get_by_title(f"{ago(8)}: being made")).to_be_visible()

    write_report(
        Store(store), RunReport(flow="dt", run_id="first", started_at=EARLIER, finished_at=clock.now())
    )
    expect(visit().locator("#runs tr")).to_have_count(1)
    expect(page.get_by_title(f"{ago(8)}: missing")).to_be_visible()


def test_on_a_phone_the_calendars_days_have_dates_and_can_be_tapped(store, visit, tab):
    for age in (1, 200):
        publish(store, ago(age))
    report_run(store, "nrt", 1, notes=["AQUA_MODIS.20250614T120000.L2.OC.NRT.nc " * 2])
    tab.unroute_all()  # the map must fit too
    tab.set_viewport_size({"width": 360, "height": 740})
    page = visit()
    page.wait_for_load_state()
    newest = page.get_by_title(f"{ago(1)}: DT")
    square = newest.bounding_box()
    assert square["width"] >= 30 and 0 < square["x"] < 330
    expect(newest).to_have_text("14")
    assert float(newest.evaluate("day => getComputedStyle(day).fontSize").removesuffix("px")) >= 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
