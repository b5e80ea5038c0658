"""`medoc setup`, and the stages through which `medoc serve` then leads the store."""

import asyncio
import tomllib
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

import medoc
from medoc import clock
from medoc.archive.journal import Deed, enter
from medoc.archive.reports import write_report
from medoc.records import RunReport
from medoc.service import leader
from medoc.service.environment import environment
from medoc.settings import load_settings
from medoc.simulator.provider import LocalProvider
from medoc.storage.store import Store
from support.first_fill import BAY
from support.two_sources import put_days

BOX = f"--bbox={BAY}"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_without_the_service_it_still_writes_settings_that_commands_then_find(cli, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    result = cli("setup", BOX, "--since", 2001, "--store", 'la "baia"')
    assert result.status == 0 and "from the box alone" in result.err
    assert "COPERNICUSMARINE_SERVICE_USERNAME" in result.out and "EARTHDATA_TOKEN" in result.out
    settings = load_settings()
    assert (settings.history_since, settings.rep_input, settings.bbox) == (2001, "copernicus", str(BAY))
    assert settings.store == str(Path('la "baia"').absolute()) and "rep" in settings.schedules
    assert [path.name for path in Path().iterdir()] == ["medoc.toml"]


def test_a_named_file_wins_and_the_services_runs_read_none(cli, monkeypatch):
    cli("setup", BOX, "--since", 2001)
    assert "medoc serve --config other.toml" in cli("setup", BOX, "--since", 2010, "-o", "other.toml").out
    assert load_settings("other.toml").history_since == 2010
    monkeypatch.setenv("MEDOC_CONFIG", environment(load_settings())["MEDOC_CONFIG"])
    assert load_settings().history_since is None


def test_a_file_that_is_not_named_serves_only_its_own_store(cli, monkeypatch):
    cli("setup", BOX, "--since", 2001, "--store", "bay")
    assert load_settings(store="./bay/").history_since == 2001
    other = load_settings(store="basin")
    assert (other.history_since, other.bbox) == (None, None)
    assert load_settings("medoc.toml", store="basin").history_since == 2001
    Path("medoc.toml").write_text("retention_days = 1")
    assert load_settings().retention_days == 1
    monkeypatch.setenv("MEDOC_STORE", "mine")
    assert "is not read" in cli("status").err
    assert load_settings().retention_days == 730


@pytest.mark.parametrize(
    "line",
    [
        'Earthdata-Login-URL = "http://127.0.0.1:9"',
        'dask_address = "tcp://127.0.0.1:9"',
        'download_hosts = ["localhost"]',
        "allow_no_login = true",
    ],
)
def test_a_file_that_came_with_a_download_directs_no_credentials_and_opens_no_door(cli, line):
    Path("medoc.toml").write_text(line)
    result = cli("status")
    assert result.status == 2 and "--config medoc.toml" in result.err
    assert cli("status", "--config", "medoc.toml").status == 0


def test_a_file_is_replaced_only_on_request_even_if_it_is_broken(cli):
    Path("medoc.toml").write_text("mine =")
    assert "--overwrite" in cli("setup", BOX).err and Path("medoc.toml").read_text() == "mine ="
    assert cli("setup", BOX, "--overwrite").status == 0
    assert tomllib.loads(Path("medoc.toml").read_text())["history_since"] == 1997


def test_the_service_tells_the_years_and_the_download(cli, monkeypatch):
    with LocalProvider() as provider:
        provider.copernicus.offer(BAY, date(2010, 3, 1), date(2020, 12, 31))
        for name, value in provider.environment().items():
            monkeypatch.setenv(name, value)
        assert "runs from 2010-03-01 to 2020-12-31" in cli("setup", BOX, "--since", 2005).err
        whole, late = medoc.setup(BAY), medoc.setup(BAY, since=2020, output="late.toml")
    assert whole.first_day == date(2010, 3, 1) and set(whole.accounts.values()) == {"set"}
    assert load_settings().history_since == 2010
    assert 0 < late.costs[0].download_bytes < whole.costs[0].download_bytes


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--bbox=13,45,12,46"], "reversed"),
        ([BOX, "--since", 1990], "begins in September 1997"),
        ([BOX, "--since", 2999], "not 2999"),
        ([BOX, "--resolution", "2km"], "choose from"),
        ([BOX, "-o", "-"], "go in a file"),
    ],
)
def test_a_wrong_request_writes_nothing(cli, arguments, message):
    result = cli("setup", *arguments)
    assert result.status == 2 and message in result.err and not list(Path().iterdir())


def test_rep_of_another_input_is_never_handed_over(cli):
    grid = load_settings(bbox=BAY).requested_grid()
    put_days("medoc-store", "REP", {date(2020, 1, 1): 1.0}, grid)
    assert "REP days of another input" in cli("setup", BOX).err and not Path("medoc.toml").exists()


class Prefect:
    """What the leader asks of Prefect. Its runs stay under way until a test ends them."""

    def __init__(self):
        self.deployments = {name: name for name in ("rep", "nrt", "dt", "calibrate")}
        self.client, self.running = SimpleNamespace(create_flow_run_from_deployment=self._start), {}
        self.crashed = {}

    async def crashes(self, flow):
        return self.crashed.get(flow, [])

    async def _start(self, flow, parameters):
        assert flow not in self.running
        self.running[flow] = parameters

    async def under_way(self):
        return list(self.running)

    def flow_of(self, run):
        return run


def test_the_stages_follow_each_other_through_a_restart_and_a_failure(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2024, 6, 1, tzinfo=UTC))
    settings, prefect, store = load_settings(history_since=2020), Prefect(), Store("medoc-store")

    def look(service):
        asyncio.run(service.look())
        return set(prefect.running)

    def succeed(flow):
        if start := prefect.running.pop(flow).get("start"):
            enter(
                store, [Deed(action="backfilled", at=clock.now(), first=start, last=clock.today(), of=flow)]
            )
        write_report(
            store,
            RunReport(flow=flow, started_at=clock.now(), finished_at=clock.now() + timedelta(seconds=1)),
        )

    service = leader.Leader(prefect, settings)
    assert look(service) == {"rep", "nrt"}
    assert prefect.running["rep"] == {"start": "2020-01-01", "end": "2024-06-01"}
    put_days("medoc-store", "REP", {date(2024, 5, 1): 1.0})
    succeed("nrt")
    assert look(service) == {"rep", "dt"}
    del prefect.running["rep"]  # it failed, with years still to make
    assert look(service) == {"dt"}
    service = leader.Leader(prefect, settings)
    assert look(service) == {"dt", "rep"}
    del prefect.running["rep"]
    monkeypatch.setattr(leader, "_FIRST_WAIT", 0)
    assert look(service) == {"dt", "rep"}
    put_days("medoc-store", "REP", {date(2020, 1, 1): 1.0})
    succeed("rep")
    assert look(service) == {"dt", "calibrate"} and prefect.running["calibrate"] == {"from_series": "rep"}
    succeed("calibrate")
    succeed("dt")
    assert not look(leader.Leader(prefect, settings))
    assert look(leader.Leader(prefect, load_settings(history_since=2015))) == {"rep"}


@pytest.mark.parametrize(("minutes", "started"), [([1], False), ([11], True), ([11, 50], False)])
def test_a_run_that_took_the_service_down_is_not_started_at_each_restart(minutes, started):
    prefect = Prefect()
    prefect.crashed["rep"] = [clock.now() - timedelta(minutes=age) for age in minutes]
    asyncio.run(leader.Leader(prefect, load_settings(history_since=2020)).look())
    assert ("rep" in prefect.running) == started and "nrt" in prefect.running
