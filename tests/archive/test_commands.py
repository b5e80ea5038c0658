"""An operator's bad days, through the commands."""

import json
from datetime import date

import pytest
import xarray as xr

import medoc
from medoc.access.published_files import export_published
from medoc.archive.days import HeldDays
from medoc.errors import StoreError
from medoc.planning.job import Job
from medoc.settings import load_settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.steps.check import check_day
from medoc.storage.store import Store
from medoc.variables import CORE_VARIABLES
from support import released
from support.damage import assert_holds, cut, keys, lose
from support.days import DAY, after, put_day, shard_key
from support.lines import AQUA
from support.s3_gateway import UNCONDITIONAL


@pytest.fixture
def medoc_on(cli, store, prefect_api):
    def run(*arguments, status=0):
        result = cli(*arguments, "--store", store)
        assert (result.status, "Traceback" in result.err) == (status, False), result
        return result

    return run


def test_a_cut_snapshot_is_reported_by_every_command_and_repaired(medoc_on, store):
    put_day(store, after(-1), level=5)
    put_day(store, level=2)
    cut(store, f"record/rolling/snapshots/{HeldDays(store).version}")
    for command in ("status", "doctor", "retention", "verify"):
        result = medoc_on(command, status=1)
        assert "medoc verify --repair" in result.out + result.err and "holds no day" not in result.out
    found = json.loads(medoc_on("verify", "--repair", "--json").out)
    assert (found["damage"], found["days_checked"], found["repaired"][-1]["date"]) == ([], 2, str(DAY))
    assert "2 days read, and both copies are sound" in medoc_on("verify").out
    assert_holds(store, {-1: 5, 0: 2})


def test_a_withdrawn_day_leaves_the_exports_and_is_named_as_withdrawn(medoc_on, store, tmp_path, monkeypatch):
    for offset in (-1, 0, 1):
        put_day(store, after(offset), names=CORE_VARIABLES)
    monkeypatch.setenv("MEDOC_EXPORT_DIRECTORY", str(tmp_path / "files"))
    export_published(Store(store), DAY, "rolling", load_settings())
    files = set((tmp_path / "files").glob("*.nc"))
    medoc_on("withdraw", "--start", DAY, "--why", "dust")
    assert files and not list((tmp_path / "files").glob("*.nc"))
    response = json.loads(medoc_on("subset", "--dry-run").out)
    assert (response["withdrawn_days"], response["absent_days"]) == ([str(DAY)], [])
    assert "has withdrawn 2024-05-25" in medoc_on("subset", "-t", DAY, "-T", DAY, status=2).err
    medoc_on("restore", "--start", DAY)
    assert set((tmp_path / "files").glob("*.nc")) == files


def test_a_day_is_withdrawn_restored_and_rolled_back(medoc_on, store):
    put_day(store, after(-1), level=5)
    put_day(store, level=1)
    put_day(store, level=2)
    assert "1 day withdrawn" in medoc_on("withdraw", "--start", DAY, "--why", "Saharan dust").out
    assert_holds(store, {-1: 5})
    assert "1 day restored" in medoc_on("restore", "--start", after(-1), "--end", DAY).out
    assert_holds(store, {-1: 5, 0: 2})
    assert (
        "1 day kept, 1 day restored"
        in medoc_on("restore", "--start", after(-1), "--end", DAY, "--previous").out
    )
    assert_holds(store, {-1: 5, 0: 1})
    assert HeldDays(store).provenance(DAY).interventions[0].why == "Saharan dust"
    assert "holds no day on" in medoc_on("withdraw", "--start", after(5), "--why", "x", status=2).err
    assert "Give the reason" in medoc_on("withdraw", "--start", DAY, "--why", " ", status=2).err


@pytest.mark.parametrize("command", [["verify"], ["migrate"], ["restore", "--start", DAY]])
def test_a_mistyped_store_is_not_created(medoc_on, store, command):
    assert "There is no store" in medoc_on(*command, status=1).err
    assert not keys(store)


def test_the_released_store_keeps_its_days_and_its_calibration(medoc_on, store, tmp_path):
    assert str(released.released_store(tmp_path)) == store
    before, status = medoc.open_archive(store).load(), json.loads(medoc_on("status", "--json").out)
    assert "rolling: 2 days upgraded" in medoc_on("migrate").out
    xr.testing.assert_equal(medoc.open_archive(store), before)
    assert json.loads(medoc_on("status", "--json").out) == status
    assert status["calibration"] == released.CALIBRATION
    assert xr.open_zarr(f"{store}/l3.zarr").sizes["time"] == 2


def test_runs_remake_a_day_that_failed_its_check_or_was_lost_and_leave_a_withdrawn_one(operator, command):
    operator.settings["sensors"] = [AQUA]
    operator.deliver(nrt=True)
    command("run", "nrt")
    store, made = operator.store, medoc.open_archive(operator.store).load()
    operator.today = date(2024, 12, 1)  # so that the day is far outside the run's window

    lose(store, shard_key(store))
    with pytest.raises(StoreError, match=r"fails its check.*The next run makes it again"):
        check_day(Job.open("nrt", load_settings(store=store)), operator.held(), False)
    assert "1 day published" in command("run", "nrt").out and not operator.held().failed_check

    for key in {shard_key(store), *keys(store, "record/rolling/chunks/")}:
        lose(store, key)
    assert "1 day missing" in command("verify", "--repair").out
    assert "1 day published" in command("run", "nrt").out
    xr.testing.assert_equal(medoc.open_archive(store), made)

    command("withdraw", "--start", DAY, "--why", "dust")
    assert "kept: the day is withdrawn" in command("run", "nrt", "--start", DAY, "--force").out


@pytest.mark.parametrize("header", ["If-Match", "If-None-Match", None])
def test_doctor_proves_that_the_server_honours_conditional_writes(
    cli, s3_store, gateway, monkeypatch, header
):
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    gateway.before = lambda method, path: UNCONDITIONAL.get(header)
    (line,) = [line for line in cli("doctor", "--store", s3_store).out.splitlines() if s3_store in line]
    assert f"does not honour conditional writes ({header})" in line if header else line.startswith("ok")
    assert not keys(s3_store)


def test_a_withdrawn_quick_day_holds_back_its_final_versions(operator, command, tmp_path):
    operator.settings["sensors"] = [AQUA]
    operator.deliver(nrt=True)
    command("run", "nrt")
    hidden = command("withdraw", "--start", DAY, "--why", "dust")
    operator.deliver()
    write_occci(tmp_path, DAY, SMALL_BOX)
    lines = [("run", "dt"), ("run", "rep", "--source", tmp_path)]
    lines = [(*line, "--start", DAY) for line in lines]
    for line in lines:
        told = command(*line).out
        assert not HeldDays(operator.store, "all").modes and "withdrawn" in told
    for told in (hidden.out, command("status").out):
        assert f"{DAY} is held back" in told and "--until-final" in told

    command("withdraw", "--start", DAY, "--why", "stripes in the quick files", "--until-final")
    assert "held back" not in command("status").out
    assert "withdrawn" in command("run", "nrt", "--start", DAY, "--force").out
    for line in reversed(lines):
        assert "1 day published" in command(*line).out
    assert operator.held().mode == "DT"


def test_a_fault_of_the_quick_files_leaves_the_history_in_view(store, cli):
    for mode in ("NRT", "REP"):
        put_day(store, mode=mode)
    assert cli("withdraw", "--start", DAY, "--why", "stripes", "--until-final", "--store", store).status == 0
    assert HeldDays(store, "rolling").withdrawn == {DAY} and HeldDays(store, "all").modes == {DAY: "REP"}
