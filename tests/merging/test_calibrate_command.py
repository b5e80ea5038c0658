"""`medoc calibrate` from granules, and the days that are made after it."""

import json
import shutil
from datetime import date

import pytest

from medoc.archive.days import HeldDays
from medoc.dates import days_between
from medoc.grid import Grid
from medoc.simulator.provider import LocalProvider
from support.lines import BBOX, files_of, granule, plain_day
from support.merging import AQUA, NOAA20, calibrate_from, steady

DAYS = days_between(date(2024, 5, 20), date(2024, 5, 24))
PERIOD = "--start", DAYS[0], "--end", DAYS[-1]

pytestmark = pytest.mark.usefixtures("prefect_api")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("granules")
    for day in DAYS:
        for sensor in (AQUA, NOAA20):
            granule(folder, sensor, day, noise=0.01, bias={NOAA20: 1.1})
    return folder


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    monkeypatch.setenv("MEDOC_STORE", str(tmp_path / "store"))
    return tmp_path / "store"


def test_calibrating_makes_days_stale_and_reprocessing_corrects_them(cli, source, store, tmp_path):
    assert cli("run", "dt", "--start", DAYS[2], "--source", source, BBOX).status == 0
    before = plain_day(store, DAYS[2])
    assert "QI_CHL" not in before

    done = cli("calibrate", *PERIOD, "--source", source)
    assert done.status == 0, done.err
    assert f"corrected to {AQUA}" in done.out
    assert "simulated" in done.out
    assert "medoc reprocess" in done.err
    status = json.loads(cli("status", "--json").out)
    assert [day["stale"] for day in status["days"]] == [True]
    assert f"Calibration {status['calibration']} (current" in cli("calibrate", "--list").out

    assert cli("reprocess", "--source", source).status == 0
    after, record = plain_day(store, DAYS[2]), HeldDays(str(store)).provenance(DAYS[2])
    assert float((after.RRS443 / before.RRS443).mean()) == pytest.approx(1 / 1.05, abs=0.005)
    assert float((after.RRS670 / before.RRS670).median()) == pytest.approx(1, abs=0.001)
    assert f"bias correction: {NOAA20} to {AQUA}" in record.steps
    assert record.skipped == {"quality index": "the climatology has the season from no other year"}
    assert "QI_CHL" not in after and "quality index" not in record.steps

    files = files_of(store)
    again = cli("calibrate", *PERIOD, "--source", source)
    assert (again.status, files_of(store)) == (0, files)
    assert "5 days unchanged" in again.out

    # An unreadable granule fails the run, but takes nothing from the calibration.
    copy = shutil.copytree(source, tmp_path / "copy")
    broken = min(copy.rglob("JPSS1*"))
    broken.write_bytes(b"<html>")
    failed = cli("calibrate", "--start", DAYS[0], "--source", copy)
    assert failed.status == 1
    assert broken.name in failed.err
    assert json.loads(cli("status", "--json").out)["calibration"] == status["calibration"]


def test_a_failed_download_publishes_nothing_and_the_next_run_fetches_only_that(
    cli, source, store, monkeypatch
):
    monkeypatch.setenv("MEDOC_SENSORS", f"{AQUA},{NOAA20}")
    monkeypatch.setenv("MEDOC_BATCH_DAYS", "3")
    monkeypatch.setenv("MEDOC_PROVIDER_ATTEMPTS", "1")
    with LocalProvider() as provider:
        for name, value in provider.environment().items():
            monkeypatch.setenv(name, value)
        provider.add(*source.rglob("*.nc"))
        lost = max(source.rglob("AQUA*")).name
        provider.fail("error", lost)
        failed = cli("calibrate", *PERIOD, BBOX)
        assert failed.status == 1
        assert lost in failed.err
        assert "holds no calibration" in cli("calibrate", "--list").out
        provider.heal()
        downloads = len(provider.downloads)
        done = cli("calibrate", *PERIOD, BBOX)
        assert done.status == 0, done.err
        assert "4 days unchanged, 1 day sampled" in done.out
        assert provider.downloads[downloads:] == [lost]


def test_a_dry_run_writes_nothing(cli, source, store):
    planned = cli("calibrate", *PERIOD, "--source", source, BBOX, "--dry-run")
    assert (planned.status, store.exists()) == (0, False)
    assert planned.out.count("would be sampled from 2 granules") == 5


def test_too_short_a_period_says_so(cli, source):
    refused = cli("calibrate", "--start", DAYS[0], "--source", source, BBOX)
    assert refused.status == 1
    assert "too little overlap" in refused.err
    assert "holds no calibration" in cli("calibrate", "--list").out


def test_near_real_time_granules_are_not_calibrated_on(cli, tmp_path):
    granule(tmp_path / "nrt", day=DAYS[0], nrt=True)
    refused = cli("calibrate", *PERIOD, "--source", tmp_path / "nrt", BBOX)
    assert refused.status == 1
    assert "no refined granule" in refused.err
    assert "only near-real-time" in refused.err


def test_a_calibration_copied_from_another_grid_is_refused(cli, source, store, tmp_path):
    grid = Grid(0, 0, 2, 2)
    foreign = calibrate_from(
        tmp_path / "other", grid, steady(grid, DAYS, {AQUA: 1, NOAA20: 1}), climatology=False
    )
    shutil.copytree(tmp_path / "other" / "calibration", store / "calibration")
    for command in (["run", "dt"], ["calibrate"]):
        refused = cli(*command, *PERIOD, "--source", source, BBOX)
        assert refused.status == 2
        assert foreign.id in refused.err
        assert "another grid" in refused.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "needs a period"),
        (["--start", "2024-05-02", "--end", "2024-05-01"], "reversed"),
        (["--start", "2024-05-02", "--end", "2999-01-01"], "future"),
        (["--start", "May"], "not a date"),
        (["--list", "--start", "2024-05-02"], "takes no dates"),
    ],
)
def test_wrong_usage(cli, store, arguments, message):
    refused = cli("calibrate", *arguments)
    assert (refused.status, refused.out, store.exists()) == (2, "", False)
    assert message in refused.err
