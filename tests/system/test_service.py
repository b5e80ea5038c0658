"""One `medoc serve`, used as its operator and its scientist would use it."""

import re
from datetime import timedelta

import psutil
import pytest
from playwright.sync_api import expect

from medoc import clock
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.outside_files import write_light, write_temperature
from medoc.simulator.provider import LocalProvider
from support.explorer_page import wait_for_map
from support.other_site import assert_other_sites_are_kept_out
from support.service import REBOUND, Service, chromium, get, is_running, wait_for

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def service(tmp_path_factory, granules, days):
    with LocalProvider() as provider:
        maps = tmp_path_factory.mktemp("maps")
        light = write_light(maps, days[1], lambda *_: 40, near_real_time=True)
        provider.add(*granules.iterdir(), write_temperature(maps, days[1], lambda *_: 18), light)
        variables = provider.environment() | {"MEDOC_SENSORS": "MODIS-Aqua,VIIRS-NOAA20"}
        variables["MEDOC_GAPFILL_FOLLOWS_LINES"] = variables["MEDOC_PRODUCTIVITY_FOLLOWS_GAPFILL"] = "true"
        with Service(
            tmp_path_factory.mktemp("service"), f"--bbox={SMALL_BOX}", variables=variables
        ) as service:
            service.wait_until_healthy()
            yield service


@pytest.fixture(scope="module")
def page(service):
    with chromium() as page:
        yield page


def open_dashboard(page, service, saying, showing=""):
    """The page shows a reading of the store that may be some seconds old, and does not renew it.

    An older reading may say the same, so `showing` is a picture that only a new enough one has.
    """
    wait_for(
        lambda: saying in (text := get(service.dashboard).text) and showing in text,
        f"the dashboard to say {saying!r} and show {showing!r}",
    )
    page.goto(service.dashboard)
    expect(page.get_by_text(saying).first).to_be_visible()


def submit_backfill(page, service, line, start, end):
    page.goto(
        f"{service.prefect.url}/v2/deployments/deployment/{service.prefect.deployment('backfill')['id']}/run"
    )
    page.get_by_role("button", name="Select line").click()
    page.get_by_role("option", name=line, exact=True).click()
    for name, day in (("start", start), ("end", end)):
        page.get_by_role("button", name=name, exact=True).click()
        page.get_by_placeholder("yyyy-MM-dd").fill(str(day))
        page.keyboard.press("Escape")
        expect(page.get_by_placeholder("yyyy-MM-dd")).to_have_count(0)
    page.get_by_role("button", name="Submit").click()


def test_the_form_refuses_a_reversed_or_future_range(service, page, days):
    before = len(service.prefect.runs("backfill"))
    submit_backfill(page, service, "dt", days[1], days[0])
    expect(page.get_by_text("The range is reversed")).to_be_visible()
    submit_backfill(page, service, "dt", days[0], clock.today() + timedelta(days=30))
    expect(page.get_by_text("is in the future")).to_be_visible()
    assert len(service.prefect.runs("backfill")) == before


def test_a_backfill_from_the_form_puts_its_day_on_the_dashboard(service, page, days):
    day, prefect = days[1], service.prefect
    open_dashboard(page, service, "The archive holds no day yet")

    submit_backfill(page, service, "dt", day, day)
    [run] = wait_for(lambda: prefect.runs("backfill"), "the form to make a run")
    assert (run["parameters"]["start"], run["parameters"]["end"]) == (str(day), str(day))
    assert prefect.ending(run["id"])["type"] == "COMPLETED"

    steps = {"search", "download", "prepare", "merge", "publish", "check"}
    wait_for(lambda: steps <= {name.split()[0] for name in prefect.task_names(run["id"])}, "the run's graph")
    wait_for(
        lambda: any(re.match(f"prepare AQUA_MODIS.{day:%Y%m%d}", n) for n in prefect.task_names(run["id"])),
        "names",
    )
    [artifact] = prefect.call("POST", "/artifacts/filter", {"artifacts": {"key": {"any_": [f"dt-{day}"]}}})
    page.goto(f"{prefect.url}/v2/artifacts/artifact/{artifact['id']}")
    page.wait_for_function(
        "[...document.images].some(i => i.src.startsWith('data:image/png') && i.naturalWidth)"
    )

    requested = []
    page.on("request", lambda request: requested.append(request.url))
    open_dashboard(page, service, "All is well", f"Chlorophyll on {day}")
    expect(page.get_by_role("heading", name="All is well")).to_be_visible()
    expect(page.get_by_alt_text(f"Chlorophyll on {day}")).not_to_have_js_property("naturalWidth", 0)
    page.get_by_title(f"{day}: DT").click()
    expect(page.get_by_text("AQUA_MODIS").first).to_be_visible()
    page.wait_for_load_state()
    assert [url for url in requested if url.startswith("http") and "//127.0.0.1:" not in url] == []
    assert get(f"{service.dashboard}/freshness").status_code == 200

    page.set_viewport_size({"width": 360, "height": 740})
    for path in ("/", f"/day/{day}", "/runbook"):
        page.goto(service.dashboard + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.set_viewport_size({"width": 1280, "height": 1000})


def test_gapfill_follows_the_backfill_by_itself(service, page, days):
    [run] = wait_for(lambda: service.prefect.runs("gapfill"), "gapfill to be started")
    assert service.prefect.ending(run["id"])["type"] == "COMPLETED"
    wait_for(lambda: get(f"{service.dashboard}/gapfree/{days[1]}").status_code == 200, "the gap-free day")
    open_dashboard(page, service, "All is well", f"The gap-free map of {days[1]}")
    expect(page.get_by_role("heading", name="All is well")).to_be_visible()
    page.get_by_alt_text(f"The gap-free map of {days[1]}").click()
    expect(page.get_by_role("heading", name="The fill")).to_be_visible()


def test_production_follows_the_gap_free_day_by_itself(service, page, days):
    [run] = wait_for(lambda: service.prefect.runs("productivity"), "productivity to be started")
    assert service.prefect.ending(run["id"])["type"] == "COMPLETED"
    wait_for(lambda: get(f"{service.dashboard}/productivity/{days[1]}").status_code == 200, "its day")
    page.goto(f"{service.dashboard}/explore?series=productivity")
    wait_for_map(page, "PP")
    expect(page.locator("#hatching")).to_be_hidden()  # the series does not know which cells were filled


def test_a_reversed_range_sent_to_the_api_fails_its_run(service, days):
    run = service.prefect.start("reprocess", start=str(days[1]), end=str(days[0]))
    ending = service.prefect.ending(run)
    assert ending["type"] == "FAILED"
    assert "The range is reversed" in ending["message"]
    wait_for(lambda: len(service.family()) == 3, "the run's process to end")
    assert "in check_range" not in service.log, "The log holds its traceback."


def test_withdrawing_a_date_that_is_not_held_is_refused_and_is_no_failure(service, page):
    run = service.prefect.start("withdraw", start="2020-01-01", why="A slip")
    assert service.prefect.ending(run)["name"] == "Refused"
    wait_for(lambda: "holds no day on 2020-01-01" in get(service.dashboard).text, "the run to be listed")
    open_dashboard(page, service, "All is well")
    expect(page.get_by_role("heading", name="All is well")).to_be_visible()
    row = page.locator("#runs tr", has_text="withdraw")
    expect(row).to_contain_text("refused")
    row.get_by_role("link").click()
    expect(page.get_by_text("withdraw 2020-01-01").first).to_be_visible()
    assert "/v2/" in page.url


def test_it_listens_on_loopback_alone_and_no_other_site_may_call_prefect(service, page):
    addresses = set()
    for process in filter(is_running, service.family()):
        try:
            addresses |= {one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"}
        except psutil.Error:
            continue
    assert addresses == {"127.0.0.1"}
    answer = get(f"{service.prefect.url}/api/health", headers={"Origin": "https://elsewhere.example"})
    assert "access-control-allow-origin" not in answer.headers
    assert_other_sites_are_kept_out(page, service.prefect)
    for path in ("/", "/metrics", "/api/days"):
        assert page.goto(service.dashboard.replace("127.0.0.1", REBOUND) + path).status == 400
