"""What `medoc serve` refuses, and what it hands on. tests/system runs it whole."""

import os
import socket
from datetime import UTC, datetime
from pathlib import Path

import pytest
from filelock import FileLock

from medoc.service import addresses
from medoc.service.environment import environment, prefect_ui, state_folder
from medoc.settings import Settings, load_settings
from support.ports import free_ports


@pytest.fixture
def refusal(cli, store, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(
        "medoc.service.child_process.ChildProcess.start",
        lambda _: pytest.fail("It should have been refused."),
    )

    def run(*arguments):
        port, dashboard = free_ports(2)
        result = cli("serve", "--port", port, "--dashboard-port", dashboard, "--store", store, *arguments)
        assert len(result.err.splitlines()) == 1
        return result.status, result.err

    return run


@pytest.mark.parametrize("option", ["--port", "--dashboard-port"])
def test_a_port_in_use_stops_it_at_once(refusal, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, message = refusal(option, port)
    assert status == 1
    assert f"Port {port} on 127.0.0.1 is already in use" in message
    assert f"another {option}." in message


@pytest.mark.parametrize(
    ("arguments", "variables", "status", "words"),
    [
        (["--host", "0.0.0.0"], {}, 2, "PREFECT_SERVER_API_AUTH_STRING=user:password"),
        (["--host", "::"], {"PREFECT_SERVER_API_AUTH_STRING": " "}, 2, "--allow-no-login"),
        (["--host", "0.0.0.0"], {"PREFECT_SERVER_API_AUTH_STRING": "admin:"}, 2, "not a login"),
        (["--host", "my box"], {}, 2, "not an IP address"),
        (["--port", "70000"], {}, 2, "--port"),
        (["--port", "8123", "--dashboard-port", "8123"], {}, 2, "both 8123"),
        (["--source", "/no/such/folder"], {}, 2, "not a folder"),
        (["--store", "/dev/null/store"], {}, 1, "choose another store"),
        (["--store", "s3://bucket/store"], {}, 1, "AWS_"),
        ([], {"MEDOC_DT_SCHEDULE": "daily"}, 2, "MEDOC_DT_SCHEDULE: 'daily' is no schedule"),
        ([], {"MEDOC_DT_SCHEDULE": "0 0 30 2 *"}, 2, "no schedule"),
        ([], {"MEDOC_STATE_DIR": "/dev/null/state"}, 1, "MEDOC_STATE_DIR"),
        ([], {"PREFECT_API_URL": "http://127.0.0.1:9/api"}, 1, "PREFECT_API_URL"),
    ],
)
def test_bad_input_gets_one_line_with_the_remedy(refusal, monkeypatch, arguments, variables, status, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    got, message = refusal(*arguments)
    assert got == status
    assert words in message


def test_two_services_cannot_share_a_history(refusal, store):
    with FileLock(state_folder(Settings(store=store)) / "medoc-serve.lock"):
        status, message = refusal()
    assert status == 1
    assert "Another `medoc serve`" in message


@pytest.mark.parametrize(("login", "override"), [("admin:secret", False), ("", True)])
def test_a_login_or_the_override_allows_listening_beyond_loopback(monkeypatch, login, override):
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", login)
    asked = []
    monkeypatch.setattr(addresses, "listen", lambda *where: asked.append(where) or socket.socket())
    settings = Settings(host="0.0.0.0", allow_no_login=override)
    addresses.check_own_server(settings)
    assert asked == [("0.0.0.0", 4200, "--port")]
    variables = environment(settings)
    assert variables["PREFECT_API_URL"] == "http://127.0.0.1:4200/api"
    assert variables.get("PREFECT_API_AUTH_STRING", "") == login


def test_runs_get_the_settings_that_the_service_started_with(monkeypatch, tmp_path):
    config = tmp_path / "medoc.toml"
    config.write_text(
        'destripe = false\nexclude = ["PACE:2025-01-01:"]\nsensors = ["PACE", "OLCI-A"]\nservice = []\n'
        'bbox = [12, 40, 20, 46]\ncollections = {PACE = "X"}\neumetsat_reprocessed_until = 2020-01-01\n'
    )
    monkeypatch.setenv("MEDOC_CONFIG", str(config))
    settings = load_settings(store=str(tmp_path / "store"), source=tmp_path)
    monkeypatch.setattr(os, "environ", environment(settings))
    config.write_text("edited = 'while the service runs")
    assert load_settings() == settings


def test_each_store_has_a_history_of_its_own(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    folders = [
        state_folder(Settings(store=store)) for store in ("a/store", f"{tmp_path}/a/store/", "b/store")
    ]
    assert folders[0] == folders[1] != folders[2]
    monkeypatch.setenv("PREFECT_HOME", "/srv/prefect")
    assert state_folder(Settings()) == Path("/srv/prefect")


def test_the_link_to_prefect_holds_no_password(monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "https://admin:p@ss@prefect.example/api/")
    assert prefect_ui(Settings()) == "https://prefect.example"


def test_only_the_scheduled_verify_is_a_routine_one():
    from medoc.service.deployments import deployments

    [verify] = [one for one in deployments(Settings()) if one.name == "verify"]
    assert (verify.schedules[0].parameters, verify.parameters) == ({"routine": True}, {})


def test_rep_has_a_schedule_only_when_one_is_set():
    from medoc.service.deployments import deployments

    def scheduled(**settings):
        return {one.name for one in deployments(Settings(**settings)) if one.schedules}

    assert scheduled() == {"nrt", "dt", "retention", "verify"}
    assert scheduled(rep_schedule="0 6 * * 0", nrt_schedule="OFF") == {"rep", "dt", "retention", "verify"}


@pytest.mark.parametrize("eve", [datetime(2025, 3, 29, tzinfo=UTC), datetime(2025, 10, 25, tzinfo=UTC)])
def test_a_daily_run_is_neither_doubled_nor_lost_when_the_clocks_change(monkeypatch, eve):
    """Prefect issue 7381. 01:30 UTC is within the hour that Europe skips or repeats."""
    import asyncio

    from prefect.server.schemas.schedules import CronSchedule

    from medoc.service.deployments import deployments

    [dt] = [one for one in deployments(Settings(dt_schedule="30 1 * * *")) if one.name == "dt"]
    schedule = CronSchedule(**dt.schedules[0].schedule.model_dump())
    assert schedule.timezone == "UTC"
    times = asyncio.run(schedule.get_dates(3, eve))
    assert [(time.timestamp() - eve.timestamp()) / 3600 for time in times] == [1.5, 25.5, 49.5]
