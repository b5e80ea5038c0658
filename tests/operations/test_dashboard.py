import io
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from PIL import Image

from medoc.records import GranuleRecord
from medoc.service.dashboard import calendar, charts
from support.operations import AQUA, NOAA20, NOW, ago, observation, publish, report_run, status

MARKUP = '<script>alert("x")</script><img src=x onerror=y>'


class Page(HTMLParser):
    def __init__(self, response):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text = re.sub(r"\s+", " ", self.text + data)

    def addresses(self):
        return {values[name] for _, values in self.tags for name in ("src", "href") if name in values}


def test_a_healthy_archive_says_so_and_labels_simulated_days(store, browse):
    publish(store, ago(2))
    publish(store, ago(1), "NRT", simulated=True)
    page = Page(browse.get("/"))
    assert "All is well" in page.text
    assert "Newest day: 2025-06-14 NRT simulated" in page.text
    assert "1 simulated day" in page.text
    assert {"/day/2025-06-13", "/day/2025-06-14/CHL.png"} <= page.addresses()


def test_an_empty_store_without_credentials_gets_the_remedy_and_is_not_created(store, browse, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    text = Page(browse.get("/")).text
    assert "Action needed" in text
    assert "EARTHDATA_TOKEN" in text
    assert "The archive holds no day yet" in text
    assert not Path(store).exists()


def test_a_store_that_breaks_shows_on_every_page_and_then_recovers(store, browse):
    publish(store, ago(1))
    identity = Path(store, "medoc.json")
    good = identity.read_bytes()
    identity.write_text("{")
    assert "The store cannot be read" in Page(browse.get("/")).text
    assert [browse.get(path).status_code for path in ("/day/2025-06-14", "/freshness")] == [503, 503]
    assert str(store) in Page(browse.get("/")).text and str(store) not in browse.get("/freshness").text
    assert browse.get("/healthz").status_code == 200
    identity.write_bytes(good)
    assert "All is well" in Page(browse.get("/")).text


def test_providers_text_stays_text(store, browse):
    granule = GranuleRecord(
        name=MARKUP, sensor=MARKUP, start=NOW, status="failed", reason=MARKUP, version=MARKUP
    )
    publish(
        store, ago(1), granule_records=[granule], skipped={MARKUP: f"`{MARKUP}`"}, processing={"a": MARKUP}
    )
    report_run(store, "nrt", 1, error=f"The provider said `{MARKUP}` {MARKUP}")
    for path in ("/", "/day/2025-06-14", "/?until=<img src=x onerror=y>"):
        response = browse.get(path)
        page = Page(response)
        assert "<img src=x onerror=y>" in page.text
        assert not [tag for tag, values in page.tags if tag == "script" or "onerror" in values]
        assert "default-src 'none'" in response.headers["content-security-policy"]


def test_pages_load_only_from_the_service_and_change_nothing(store, browse):
    publish(store, ago(1))
    before = {path: path.stat().st_mtime_ns for path in Path(store).rglob("*")}
    addresses = set().union(*(Page(browse.get(path)).addresses() for path in ("/", "/day/2025-06-14")))
    assert {one for one in addresses if not one.startswith("/")} == {"http://127.0.0.1:4200"}
    for address in addresses:
        if address.startswith("/") and ".png" not in address:
            assert browse.get(address).status_code == 200, address
    assert "url(" not in browse.get("/static/style.css").text
    assert {browse.request(method, "/").status_code for method in ("POST", "PUT", "DELETE")} == {405}
    assert {path: path.stat().st_mtime_ns for path in Path(store).rglob("*")} == before


def test_a_day_has_its_provenance_and_maps_that_follow_a_remake(store, browse):
    granule = GranuleRecord(
        name="AQUA_MODIS.x.nc", sensor=AQUA, start=NOW, status="used", checksum="sha256:ab"
    )
    publish(store, ago(1), granule_records=[granule], skipped={"bias correction": "no calibration"})
    text = Page(browse.get("/day/2025-06-14")).text
    assert all(fact in text for fact in ("AQUA_MODIS.x.nc", "sha256:ab", "bias correction: no calibration"))
    assert browse.get("/day/2025-06-14/provenance.json").json()["granule_records"][0]["name"] == granule.name
    assert Image.open(io.BytesIO(browse.get("/day/2025-06-14/CHL.png").content)).format == "PNG"
    first = browse.get("/day/2025-06-14/CHL.png?small").content
    publish(store, ago(1), level=2, made_at=NOW.replace(hour=10))
    assert browse.get("/day/2025-06-14/CHL.png?small").content != first


def test_a_date_held_in_both_series_has_a_page_for_each(store, browse):
    publish(store, ago(1))
    publish(store, ago(1), "REP")
    assert "/rep/2025-06-14?variable=CHL" in Page(browse.get("/day/2025-06-14")).addresses()
    assert browse.get("/rep/2025-06-14/provenance.json").json()["mode"] == "REP"


@pytest.mark.parametrize(
    ("path", "code", "words"),
    [
        ("/day/2025-01-01", 404, "medoc run dt --start 2025-01-01"),
        ("/day/2025-02-30", 400, "not a date"),
        ("/day/2025-06-14/NOPE.png", 404, "no such map"),
        ("/?band=1", 400, "412, 443"),
        ("/?until=0001-01-01", 200, "September 1997"),
        ("/?until=9999-12-31", 200, "June 2025"),
        ("/static/..%2fapp.py", 404, "Not Found"),
    ],
)
def test_a_wrong_address_gets_a_plain_answer(store, browse, path, code, words):
    publish(store, ago(1))
    response = browse.get(path)
    assert response.status_code == code
    assert words in Page(response).text


def test_the_calendar_tells_the_kinds_of_day_apart():
    days = [status(40, "REP"), status(8), status(6, complete=False), status(4, "NRT")]
    months = calendar.months_until(observation(days, expired=frozenset([ago(9)])), NOW.date())
    states = {square.day: square.state for month in months for square in month.squares}
    assert (str(min(states)), str(max(states))) == ("2023-07-01", "2025-06-30")
    assert [states[ago(age)] for age in (41, 40, 20, 9, 8, 7, 6, 4, 2, 1)] == [
        *("none", "rep", "none", "expired", "dt", "missing", "incomplete", "nrt", "missing", "none")
    ]


def test_an_old_archive_opens_on_its_own_days():
    assert calendar.default_end(observation([status(5000)])) == ago(5000)


def test_the_charts_put_values_where_their_axes_say():
    days = [status(age) for age in (5, 2, 1)]
    chart = charts.coverage_chart(days)
    assert (chart.levels[0], chart.levels[-1]) == ((100, "0"), (0, "60 %"))
    paths = {trace.label: trace.path for trace in chart.traces}
    assert paths["Merged"] == "M0 0h0M75 0h0L100 0"
    assert chart.traces[0].dots == "M0 0h0M75 0h0M100 0h0"
    assert paths[AQUA].endswith("L100 58.3")
    assert chart.traces[-1].latest == pytest.approx(0.6 - 0.5)
    reference, chart = charts.difference_chart(days, "443")
    assert (reference, chart.traces[0].label) == (AQUA, NOAA20)
    assert chart.traces[0].latest == pytest.approx(1 / 1.02 - 1)


def test_a_lake_with_one_sensor_has_no_charts_and_no_fault(store, browse):
    publish(store, ago(1), coverage=None, sensor_coverage={AQUA: None}, differences={})
    text = Page(browse.get("/")).text
    assert "All is well" in text
    assert "needs a mask" in text
    assert "coverage_ratio " not in re.sub("#.*", "", browse.get("/metrics").text)
