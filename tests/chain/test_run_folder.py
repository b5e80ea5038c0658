"""`medoc run --source`, as a user with a folder of granules meets it."""

import json
import os
import shutil
from datetime import timedelta

import netCDF4
import numpy as np
import pytest

import medoc
from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.scene import Scene
from support.lines import AQUA, BBOX, DAY, NOAA20, assert_same_product, files_of, granule, plain_day


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def run(cli, prefect_api, source, store, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")

    def run(line, *more, status=0):
        result = cli("run", line, "--source", source, "--store", store, BBOX, *more)
        assert (result.status, "Traceback" in result.err) == (status, False), result.err
        return result

    return run


@pytest.fixture
def days(cli, store):
    return lambda: json.loads(cli("status", "--store", store, "--json").out)["days"]


def test_granules_become_the_sea_that_they_show(run, source, store, days, cli):
    granule(source / "aqua", AQUA)
    granule(source / "viirs" / "2024", NOAA20)
    assert f"{DAY}  published DT from 2 granules" in run("dt").out

    day, truth = plain_day(store), Scene().truth(Grid.covering(SMALL_BOX), DAY)
    for band, expected in zip((412, 443, 490, 510, 555), truth, strict=False):
        assert np.median(np.abs(day[f"RRS{band}"] / expected - 1)) < 0.02
    assert (day.SENSORMASK == 2 + 32).all()
    (held,) = days()
    assert {key: held[key] for key in ("date", "series", "mode", "sensors", "granules", "complete")} == {
        "date": "2024-05-25",
        "series": "rolling",
        "mode": "DT",
        "sensors": [AQUA, NOAA20],
        "granules": 2,
        "complete": True,
    }
    assert held["coverage"] == 1
    table = cli("status", "--store", store).out
    assert "simulated" in table
    assert "bias correction (no calibration" in table
    record = HeldDays(str(store)).provenance(DAY)
    assert all(one.checksum.startswith("sha256:") and one.version for one in record.granule_records)


def test_a_second_run_writes_only_its_report_even_after_a_copy(run, source, store):
    path = granule(source)
    run("dt")
    before = files_of(store)
    assert "unchanged" in run("dt").out
    shutil.move(shutil.copy(path, source.parent), path)
    assert "unchanged" in run("dt", "--start", DAY).out
    assert files_of(store) == before


def test_a_revised_granule_is_noticed_even_with_its_old_size_and_time(run, source, store):
    path = granule(source)
    run("dt")
    before, stat = plain_day(store).RRS443, path.stat()
    with netCDF4.Dataset(path, "a") as file:
        file["geophysical_data/Rrs_443"].add_offset += np.float32(0.001)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    run("dt")
    assert np.median(plain_day(store).RRS443 - before) == pytest.approx(0.001, rel=0.02)


def test_each_line_takes_its_own_granules_and_nrt_never_replaces_dt(run, source, days):
    granule(source, nrt=True)
    assert "only near-real-time granules" in run("dt", status=1).out
    assert days() == []
    run("nrt")
    granule(source)
    run("dt")
    assert "NRT never replaces" in run("nrt", "--force").out
    assert [day["mode"] for day in days()] == ["DT"]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:5000])


def login_page(path):
    path.write_text("<html><title>Earthdata Login</title></html>")


def lose_band(path):
    import h5py

    with h5py.File(path, "a") as file:
        del file["geophysical_data/Rrs_445"]


def break_link(path):
    path.unlink()
    path.symlink_to("nowhere")


@pytest.mark.parametrize("damage", [cut_short, login_page, lose_band, break_link])
def test_an_unreadable_granule_is_named_and_the_day_made_from_the_others(run, source, store, days, damage):
    granule(source, AQUA)
    bad = granule(source, NOAA20)
    damage(bad)
    assert bad.name in run("dt", status=1).err.partition("error: ")[2]
    assert [(day["sensors"], day["complete"]) for day in days()] == [([AQUA], False)]

    before = files_of(store)
    run("dt", status=1)
    assert files_of(store) == before

    bad.unlink()
    granule(source, NOAA20)
    run("dt")
    assert [(day["sensors"], day["complete"]) for day in days()] == [([AQUA, NOAA20], True)]


def test_a_published_day_never_shrinks_by_accident(run, source, store):
    granule(source, AQUA)
    viirs = granule(source, NOAA20)
    run("dt")
    before = plain_day(store)
    granule(source, AQUA, hour=14)
    cut_short(viirs)
    assert "kept" in run("dt", "--force", status=1).out
    viirs.unlink()
    assert f"would lack {viirs.name}" in run("dt").out
    assert plain_day(store).equals(before)
    run("dt", "--force")
    assert (plain_day(store).SENSORMASK == 2).all()


def test_a_cloudy_day_is_a_day_and_other_files_are_only_warned_of(run, source, store, days):
    granule(source, cloud=1.0)
    granule(source, "MODIS-Terra")
    (source / "notes.txt").write_text("cruise")
    (source / "model.nc").write_text("not even NetCDF")
    result = run("dt")
    assert "warning" in result.err
    assert "model.nc" in result.err
    assert "MODIS-Terra are not used" in result.err
    (held,) = days()
    assert (held["coverage"], held["complete"], held["sensor_status"][AQUA]) == (0, True, "cloudy")
    assert plain_day(store).CHL.isnull().all()


def test_a_box_that_no_granule_sees_fixes_no_grid(run, source, store):
    granule(source)
    assert "no granule has a pixel in the region" in run("dt", "--bbox=3,38,4,39").out
    assert Archive(str(store)).grid() is None
    assert "published" in run("dt").out


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--bbox=19,35,18,36"], "reversed"),
        (["--bbox=10,35,11,36"], "has the grid"),
        (["--start", "2023-02-29"], "not a date"),
        (["--start", "2024-05-26", "--end", "2024-05-25"], "reversed"),
        (["--end", "2024-05-25"], "--start"),
        (["--start", "1990-01-01"], "before the record"),
        (["--start", "2999-01-01"], "future"),
        (["--source", "no-such-folder"], "not a folder"),
        (["--config", "no-such-file"], "no-such-file"),
    ],
)
def test_wrong_usage_gets_one_message_and_changes_nothing(run, store, arguments, told):
    Archive(str(store)).ensure(Grid.covering(SMALL_BOX))
    before = files_of(store, but=())
    (message,) = run("dt", *arguments, status=2).err.splitlines()
    assert told in message
    assert files_of(store, but=()) == before


def test_a_store_that_cannot_be_written(run, source, store):
    granule(source)
    store.write_text("a file")
    (message,) = run("dt", status=1).err.splitlines()
    assert str(store) in message
    assert store.read_text() == "a file"


def test_a_dry_run_tells_and_writes_nothing(run, source, store):
    granule(source)
    assert "would be made from 1 granule" in run("dt", "--dry-run").out
    assert not store.exists()


def test_a_change_of_settings_is_stale_until_reprocessed(run, cli, source, store, days, monkeypatch):
    granule(source, stripes=0.02)
    gone = granule(source, day=DAY + timedelta(1), stripes=0.02)
    run("dt")
    gone.unlink()
    monkeypatch.setenv("MEDOC_DESTRIPE", "false")
    assert [day["stale"] for day in days()] == [True, True]
    assert "unchanged" in run("dt").out

    reprocess = ["reprocess", "--source", source, "--store", store]
    assert "planned" in cli(*reprocess, "--dry-run").out
    result = cli(*reprocess)
    assert (result.status, "still stale" in result.out) == (0, True)
    assert [(day["stale"], "destripe" in day["skipped"]) for day in days()] == [(False, True), (True, False)]


def test_a_later_step_s_change_prepares_no_granule_again(run, source, store, monkeypatch):
    monkeypatch.setattr(clock, "today", lambda: DAY + timedelta(3))
    granule(source)
    run("dt")
    prepared = {path: path.stat().st_mtime_ns for path in store.glob("scratch/*/granule-*")}
    monkeypatch.setenv("MEDOC_CHL_ALGORITHM", "oc4v4")
    granule(source, NOAA20)
    assert "published" in run("dt").out
    assert prepared
    assert {path: path.stat().st_mtime_ns for path in prepared} == prepared


def test_excluding_a_sensor_outdates_those_days_alone(run, cli, source, store, days, monkeypatch):
    for day in (DAY, DAY + timedelta(1)):
        granule(source, AQUA, day)
        granule(source, NOAA20, day)
    run("dt")
    monkeypatch.setenv("MEDOC_EXCLUDE", f"{AQUA}::{DAY}")
    assert [day["stale"] for day in days()] == [True, False]
    assert cli("reprocess", "--source", source, "--store", store).status == 0
    assert [day["sensors"] for day in days()] == [[NOAA20], [AQUA, NOAA20]]
    assert not any(day["stale"] for day in days())
    monkeypatch.delenv("MEDOC_EXCLUDE")
    assert [day["stale"] for day in days()] == [True, False]


def test_two_workers_batches_and_no_scratch_give_the_product_of_one(
    run, source, store, tmp_path, monkeypatch
):
    monkeypatch.setattr(clock, "today", lambda: DAY + timedelta(3))
    for offset in range(3):
        for sensor in (AQUA, NOAA20):
            granule(source, sensor, DAY + timedelta(offset), cloud=0.3, noise=0.02, stripes=0.02, seed=offset)
    run("dt")
    for name, value in {"WORKERS": "2", "BATCH_DAYS": "2", "SCRATCH_GB": "0"}.items():
        monkeypatch.setenv(f"MEDOC_{name}", value)
    run("dt", "--store", tmp_path / "other")
    assert medoc.open_archive(store).sizes["time"] == 3
    assert_same_product(store, tmp_path / "other")
    assert list(store.glob("scratch/*/*"))
    assert not list(tmp_path.glob("other/scratch/*/*"))


def test_retention_expires_days_which_a_plain_run_then_leaves_alone(
    run, cli, source, store, days, monkeypatch
):
    granule(source, day=DAY - timedelta(10))
    granule(source)
    run("dt")
    monkeypatch.setenv("MEDOC_RETENTION_DAYS", "5")
    assert "would expire" in cli("retention", "--store", store, "--dry-run").out
    assert len(days()) == 2
    assert "1 day expired" in cli("retention", "--store", store).out
    run("dt")
    assert [day["date"] for day in days()] == [str(DAY)]


def test_a_spectrum_outside_the_valid_range_is_left_out_and_fails_no_check(run, source, store, days):
    with netCDF4.Dataset(granule(source), "a") as file:
        red = file["geophysical_data/Rrs_667"]
        red.add_offset -= np.float32(0.05)
        red.set_auto_maskandscale(False)
        red[: len(red) // 2] = 25000
    run("dt")
    day = plain_day(store)
    assert 0 < days()[0]["cells"] == day.RRS443.count() == (day.SENSORMASK > 0).sum() < day.RRS443.size


def test_a_folder_that_cannot_be_listed_is_a_failure_and_shrinks_nothing(run, source, days, monkeypatch):
    for sensor in (AQUA, NOAA20):
        granule(source / sensor, sensor)
    run("dt")
    scandir = os.scandir

    def refuse_viirs(path):  # permissions would not stop root
        if str(path).endswith(NOAA20):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refuse_viirs)
    assert f"{NOAA20} cannot be listed" in run("dt", "--force", status=1).err
    assert days()[0]["sensors"] == [AQUA, NOAA20]


def test_a_long_range_still_says_that_it_found_the_other_line_s_granules(run, source):
    granule(source)
    result = run("nrt", "--start", "2024-01-01", "--end", "2024-12-31", status=1)
    assert "1 day: only refined granules" in result.out


def test_a_run_with_nothing_to_make_still_repairs_the_plain_zarr(run, source, store):
    granule(source)
    run("dt")
    before = plain_day(store)
    shutil.rmtree(store / "l3.zarr")
    assert "unchanged" in run("dt").out
    assert plain_day(store).equals(before)


def test_another_version_number_alone_outdates_no_day(run, source, store, days, monkeypatch):
    granule(source, AQUA)
    granule(source, NOAA20)
    run("dt")
    monkeypatch.setattr(medoc, "__version__", "99.0.0")
    assert [day["stale"] for day in days()] == [False]
    assert "unchanged" in run("dt", "--start", DAY).out
