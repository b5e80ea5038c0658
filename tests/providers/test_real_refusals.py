"""Refusals as the real services give them, met through the command."""

import pytest

from medoc.simulator.eumetsat_file import write_sen3
from medoc.simulator.occci_file import write_occci
from support.lines import AQUA, DAY, NOAA20
from support.providers import asked


@pytest.fixture
def run(command, operator, monkeypatch):
    """`medoc run` for one day, with the default attempts and pauses."""
    del operator.settings["provider_attempts"]
    monkeypatch.delenv("MEDOC_PROVIDER_BACKOFF_SECONDS")
    return lambda line="dt", status=0: command("run", line, "--start", DAY, status=status).err


def log_in(operator, patch, **choice):
    patch.delenv("EARTHDATA_TOKEN")
    for name, value in operator.provider.environment(**choice).items():
        if not name.startswith("MEDOC_"):
            patch.setenv(name, value)


@pytest.fixture
def two_sensors(operator):
    for sensor in (AQUA, NOAA20):
        operator.deliver(sensor)


def test_a_redirect_of_a_valid_token_is_outlasted(run, operator, two_sensors, waits):
    operator.provider.fail("token_unchecked", times=4)
    assert "EARTHDATA_TOKEN" not in run()
    assert operator.held().sensors == [AQUA, NOAA20]
    assert sum(waits[:3]) > 60  # for which the data host remembers


def test_redirects_that_do_not_pass_stop_the_run_without_blaming_the_token(run, operator, two_sensors, waits):
    operator.provider.fail("token_unchecked")
    said = run(status=1)
    assert "Earthdata Login may be down" in said and "EARTHDATA_TOKEN" not in said
    assert len(asked(operator.provider, "data")) == 5


def test_a_password_saves_the_wait(run, operator, two_sensors, waits, monkeypatch):
    log_in(operator, monkeypatch, login="password")
    monkeypatch.setenv("EARTHDATA_TOKEN", operator.provider.nasa.token)
    operator.provider.fail("token_unchecked")
    run()
    assert (operator.held().sensors, waits) == ([AQUA, NOAA20], [])


def test_a_missing_licence_does_not_blame_the_password(run, operator, two_sensors, monkeypatch):
    log_in(operator, monkeypatch, login="password")
    operator.provider.fail("licence")
    said = run(status=1)
    assert "licence has not been accepted" in said and "EARTHDATA_PASSWORD" not in said


@pytest.mark.parametrize("restricted", [AQUA, NOAA20])
def test_a_403_page_stops_one_sensor(run, operator, two_sensors, restricted):
    operator.provider.fail("restricted", restricted)
    said = run(status=1)
    assert f"NASA refuses the granules of {restricted}" in said and "EARTHDATA_TOKEN" not in said
    assert {*operator.held().sensors} == {AQUA, NOAA20} - {restricted}


def test_eumetsats_limit_on_connections_is_outlasted(run, operator, tmp_path, waits, monkeypatch):
    log_in(operator, monkeypatch, eumetsat=True)
    operator.settings["sensors"] = ["OLCI-A"]
    operator.provider.add(write_sen3(tmp_path, "OLCI-A", DAY))
    operator.provider.fail("too_many_connections", times=4)
    run()
    assert operator.held().sensors == ["OLCI-A"]
    assert min(waits) >= 10 and sum(waits) >= 150  # EUMETSAT's own client waits 10 to 60 s each time


def test_the_reason_of_thredds_is_told(run, operator, tmp_path):
    operator.provider.add(write_occci(tmp_path, DAY))
    operator.provider.fail("too_large")
    said = run("rep", status=1)
    assert "403: NCSS response too large" in said and "smaller region" in said
