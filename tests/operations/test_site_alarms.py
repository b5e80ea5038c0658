"""What the service tells of watched sites, and who may see them."""

import base64
import logging
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from starlette.testclient import TestClient

from medoc.archive.archive import Archive
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.errors import UsageError
from medoc.monitoring import runbook
from medoc.monitoring.findings import findings
from medoc.monitoring.observer import Observer
from medoc.monitoring.receivers import site_receivers
from medoc.service.dashboard.app import create_app
from medoc.service.sites.lookout import Lookout
from medoc.service.watch import Watch
from medoc.settings import Settings
from support.production import SST, produce
from support.sites import CELLS, day, put, quiet_weeks, sea, write_sites
from support.webhook import SECRET, Webhook

VARIABLE = "MEDOC_WATCH_NOTIFY_URLS"
HIGH, ENDED = "High chlorophyll at Farm (simulated)", "Chlorophyll is no longer high at Farm (simulated)"


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setattr("medoc.clock.today", lambda: day(3))
    put(tmp_path / "store", quiet_weeks())
    sites = write_sites(tmp_path / "sites.csv")
    return Settings(store=str(tmp_path / "store"), watch_sites=sites, state_dir=tmp_path)


@pytest.fixture
def hook(monkeypatch):
    with Webhook() as webhook:
        monkeypatch.setenv(VARIABLE, f"Farm={webhook.address}")
        yield webhook


def look(lookout, hook):
    lookout.look()
    lookout.post.wait(120)
    return [message["title"] for message in hook.take()]


def client(settings, address="127.0.0.1"):
    app = create_app(Observer(settings, patience_seconds=120), lookout=Lookout(settings))
    return TestClient(app, "http://127.0.0.1", client=(address, 1))


def test_one_message_begins_an_alarm_and_one_ends_it(settings, hook, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    lookout = Lookout(settings)
    assert look(lookout, hook) == []
    put(settings.store, {0: sea(Farm=5, Intake=5)}, "NRT")
    lookout.look()
    lookout.post.wait(120)
    [message] = hook.take()
    assert message["title"] == HIGH
    assert (
        "On 2024-05-25, chlorophyll was 1.25 mg/m³, which is 5.0 times the usual 0.25." in message["message"]
    )
    assert base64.b64decode(message["attachments"][0]["base64"]).startswith(b"\x89PNG")
    assert "Intake" not in message["message"]
    assert settings.store not in message["message"]

    for mode, maps in (("DT", {0: sea(Farm=6)}), ("DT", {-22: sea(Farm=9)}), ("NRT", {1: sea(Farm=np.nan)})):
        put(settings.store, maps, mode)
        assert look(lookout, hook) == []
    lookout = Lookout(settings)  # as after a restart
    assert look(lookout, hook) == []
    put(settings.store, {2: sea()}, "NRT")
    assert look(lookout, hook) == [ENDED]
    put(settings.store, {2: sea(Farm=5)})
    assert look(lookout, hook) == []
    assert SECRET not in caplog.text + (tmp_path / "site-alarms.json").read_text()


def test_an_alarm_in_a_young_store_ends_though_the_site_cannot_be_called_normal(settings, hook, tmp_path):
    young = settings.model_copy(update={"store": str(tmp_path / "young")})
    lookout, titles = Lookout(young), []
    for step, factor in enumerate((1, 1, 5, 5, 1, 1), -2):
        put(young.store, {step: sea(Farm=factor)})
        titles.append(look(lookout, hook))
    assert titles == [[], [], [HIGH], [], [ENDED], []]
    assert lookout.board().entries["Farm"].now.is_unjudged


def test_a_withdrawn_day_takes_its_alarm_back_and_restoring_it_undoes_that(settings, hook):
    lookout, archive = Lookout(settings), Archive(settings.store)
    put(settings.store, {0: sea(Farm=5)})
    assert look(lookout, hook) == [HIGH]
    withdraw_days(archive, day(0), day(0), "dust")
    assert lookout.board_at_once() is None
    assert look(lookout, hook) + look(lookout, hook) == ["Alarm taken back for Farm (simulated)"]
    restore_days(archive, [day(0)])
    assert look(lookout, hook) == [HIGH]


def test_a_backfill_that_passes_through_an_old_bloom_tells_nothing(settings, hook, monkeypatch):
    monkeypatch.setattr("medoc.clock.today", lambda: day(400))
    lookout = Lookout(settings)
    for maps in ({-1: sea()}, {0: sea(Farm=5)}, {1: sea()}):
        put(settings.store, maps)
        assert look(lookout, hook) == []


def test_a_message_waits_for_a_receiver_that_is_down(settings, hook):
    lookout, hook.status = Lookout(settings), 500
    put(settings.store, {0: sea(Farm=5)})
    assert (look(lookout, hook), lookout.post.receivers_down) == ([], ["address 1 (JSON)"])
    hook.status = 200
    assert (look(lookout, hook), lookout.post.receivers_down) == ([HIGH], [])


@pytest.mark.parametrize("between", [" ", "\n", ";", ", ", ","])
def test_an_address_hears_of_the_site_named_before_it(monkeypatch, between):
    words = [
        "json://127.0.0.1/all",
        "Cala d'Or=json://127.0.0.1/a?x=1",
        "json://127.0.0.1/b",
        "B=json://127.0.0.1/c",
    ]
    monkeypatch.setenv(VARIABLE, between.join(words))
    sites = ["Cala d'Or", "B"]
    assert [heard for _, heard in site_receivers(sites)] == [sites, sites[:1], sites[:1], ["B"]]


@pytest.mark.parametrize("text", [f"Fram=json://127.0.0.1/{SECRET}", f"Farm={SECRET}", f"Farm=no://{SECRET}"])
def test_a_slip_in_the_addresses_is_refused_without_showing_them(monkeypatch, text):
    monkeypatch.setenv(VARIABLE, text)
    with pytest.raises(UsageError, match=VARIABLE) as refusal:
        site_receivers(["Farm"])
    assert SECRET not in str(refusal.value)


def test_doctor_says_who_hears_of_which_site(settings, hook, monkeypatch, cli):
    monkeypatch.setenv("MEDOC_WATCH_SITES", str(settings.watch_sites))
    result = cli("doctor", "--store", settings.store)
    assert "2 sites; address 1 (JSON) hears of 'Farm'." in result.out
    assert SECRET not in result.out + result.err


def test_a_name_stays_text_in_pages_and_metrics(settings):
    name = "<b>$x^$ \\ & é"
    write_sites(settings.watch_sites, {name: CELLS["Farm"]})
    put(settings.store, {0: sea(Farm=5)})
    web = client(settings)
    [site] = web.get("/api/sites").json()["sites"]
    assert (site["site"], site["status"], site["CHL"], site["usual"]) == (name, "high", 1.25, 0.25)
    for path in ("/sites", site["page"]):
        assert "&lt;b&gt;$x^$ \\ &amp; é" in (text := web.get(path).text)
        assert name not in text
    assert web.get(site["page"] + "/map.png").content.startswith(b"\x89PNG")
    metrics = {
        family.name: family.samples for family in text_string_to_metric_families(web.get("/metrics").text)
    }
    assert [(gauge.labels, gauge.value) for gauge in metrics["medoc_site_chlorophyll"]] == [
        ({"site": name}, 1.25)
    ]


def test_a_stranger_sees_only_the_site_whose_link_they_have(settings):
    page = client(settings).get("/api/sites").json()["sites"][0]["page"]
    web = client(settings, "192.0.2.1")  # only the label of a request that never leaves this process
    assert [web.get(path).status_code for path in ("/sites", "/api/sites", "/sites/Farm")] == [403, 403, 404]
    own, metrics = web.get(page).text, web.get("/metrics").text
    assert "Farm: normal" in own
    assert not any(word in own for word in ("Intake", settings.store, "runbook"))
    assert 'medoc_sites{status="normal"} 2.0' in metrics
    assert "Farm" not in metrics


def test_an_alarm_that_came_and_went_while_its_receiver_was_down_is_told(settings, hook):
    lookout, hook.status = Lookout(settings), 500
    put(settings.store, {0: sea(Farm=5)})
    assert look(lookout, hook) == []
    put(settings.store, {1: sea()})
    hook.status = 200
    assert [look(lookout, hook) for _ in range(3)] == [[HIGH], [ENDED], []]


def test_the_operator_hears_of_a_receiver_that_is_down_and_of_a_watch_that_fails(settings, hook):
    def told(lookout):
        look(lookout, hook)
        watch = Watch(settings, [SimpleNamespace(message=b"", ready=False, name="The runner")], lookout)
        found = findings(watch.observer.observe())
        return "".join(finding.detail for finding in found if finding.procedure is runbook.SITES)

    lookout, hook.status = Lookout(settings), 500
    assert told(lookout) == ""
    put(settings.store, {0: sea(Farm=5)})
    assert told(lookout) == f"A message waits for address 1 (JSON) of {VARIABLE}."
    lookout = Lookout(settings)
    settings.watch_sites.unlink()
    assert told(lookout).startswith("Cannot watch the sites: ")


@pytest.mark.parametrize(("age", "later"), [(30, ["High chlorophyll at Farm"]), (400, [])])
def test_a_start_in_the_midst_of_a_backfill_tells_of_no_old_bloom(settings, hook, monkeypatch, age, later):
    monkeypatch.setattr("medoc.clock.today", lambda: day(age))
    monkeypatch.setattr("medoc.service.sites.board.Board.is_simulated", False)
    put(settings.store, {0: sea(Farm=5)})
    lookout = Lookout(settings)
    assert look(lookout, hook) == []
    assert [title for _ in range(45) for title in look(lookout, hook)] == later


def test_a_bloom_that_becomes_the_usual_is_not_said_to_be_over(settings, hook, monkeypatch):
    lookout = Lookout(settings)
    put(settings.store, {0: sea(Farm=5)})
    assert look(lookout, hook) == [HIGH]
    monkeypatch.setattr("medoc.clock.today", lambda: day(60))
    put(settings.store, dict.fromkeys(range(5, 61, 5), sea(Farm=5)))
    assert look(lookout, hook) == ["Chlorophyll stays raised at Farm (simulated)"]


def test_a_long_bloom_in_water_that_swings_is_one_alarm(settings, hook, monkeypatch):
    """It sinks under its bar and to its own usual, but is still twice what other years had."""
    years = {-365 * year + step: sea() for year in (1, 2) for step in (0, 50, 54)}
    for back in range(70, 170):
        years |= {-back: sea(Farm=1.35), -back - 365: sea()}
    put(settings.store, years | {0: sea(Farm=6)})
    lookout = Lookout(settings)
    assert look(lookout, hook) == [HIGH]
    monkeypatch.setattr("medoc.clock.today", lambda: day(54))
    for maps in (dict.fromkeys(range(5, 51, 5), sea(Farm=2.3)), {52: sea(Farm=7)}):
        put(settings.store, maps)
        assert look(lookout, hook) == []
    put(settings.store, {54: sea()})
    assert look(lookout, hook) == [ENDED]


def test_a_view_with_nothing_to_judge_it_by_ends_no_alarm(settings, hook, monkeypatch):
    lookout = Lookout(settings)
    put(settings.store, {0: sea(Farm=5)})
    assert look(lookout, hook) == [HIGH]
    monkeypatch.setattr("medoc.clock.today", lambda: day(70))
    put(settings.store, {70: sea(Farm=20)})
    assert look(lookout, hook) == []


@pytest.mark.parametrize("name", ["A&B", "Cages 1/2", "Zone: north", "Cala, Nord", "a=b"])
def test_no_name_joins_two_addresses_into_one(monkeypatch, name):
    monkeypatch.setenv(VARIABLE, f"Farm=json://127.0.0.1/a,{name}=json://127.0.0.1/b")
    assert [heard for _, heard in site_receivers(["Farm", name])] == [["Farm"], [name]]


def test_the_pages_gain_the_temperature_when_it_is_made(settings):
    pages = client(settings)
    assert "SST" not in pages.get("/api/sites").json()["sites"][0]
    produce(settings.store, [day(-5)])
    [farm, _] = pages.get("/api/sites").json()["sites"]
    assert (farm["SST"], farm["SST_age"]) == (SST, 0)
    assert all("18.0&nbsp;°C" in pages.get(path).text for path in ("/sites", farm["page"]))


def test_a_view_that_cannot_be_judged_is_still_the_last(settings, hook, tmp_path):
    """The farm was high on the store's second day, and had cleared on its third."""
    settings = settings.model_copy(update={"store": str(tmp_path / "young")})
    put(settings.store, {0: sea(), 1: sea(Farm=8), 2: sea(), 3: sea(Farm=np.nan)})
    assert look(Lookout(settings), hook) == []
    said = client(settings).get("/sites").text
    assert "Last seen 1 day earlier" in said and "not judged</b> then" in said


def test_a_temperature_that_cannot_be_read_holds_up_no_alarm(settings, hook, tmp_path, caplog):
    produce(settings.store, [day(-5)])
    put(settings.store, {0: sea(Farm=5)})
    for file in (tmp_path / "store/record/productivity").rglob("*"):
        if file.is_file():
            file.write_bytes(b"torn")
    assert look(Lookout(settings), hook) == [HIGH]
    assert "go without their temperature" in caplog.text
