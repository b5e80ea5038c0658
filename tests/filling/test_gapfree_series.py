"""The gap-free series: which days `gapfill` makes and when, what they hold, and how they are read."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.grid import Box, Grid
from medoc.planning.following import plan_following
from medoc.planning.job import following_job
from medoc.records import RunFailed
from medoc.series import GAP_FREE, ROLLING
from medoc.settings import Settings
from medoc.settings.archive import ArchiveSettings
from medoc.workers.pool import Pool
from support.cloudy_days import GRID, observe
from support.days import after, day_cells, day_record, open_plain
from support.lines import files_of
from support.released import released_store

WINDOW = {"fill_days_before": 2, "fill_days_after": 1, "workers": 1}


def gapfill(store, settings=None, **options):
    from medoc.flows.context import using
    from medoc.flows.gapfill import gapfill as flow

    with using(Settings(store=store, **WINDOW | (settings or {}))):
        try:
            return flow(**options)
        except RunFailed as failure:
            return failure.report


def numbers(report, outcome="published"):
    return [(day.date - after(0)).days for day in report.days if day.outcome == outcome]


def modes(store):
    return [day.mode for day in HeldDays(store, "gapfree").summaries.values()]


@pytest.fixture
def store(tmp_path, prefect_api):
    return str(tmp_path / "store")


@pytest.fixture(scope="module")
def filled(tmp_path_factory, prefect_api):
    """Five days, of which the third was never delivered, and two of REP."""
    store = str(tmp_path_factory.mktemp("filled") / "store")
    for number, mode in ((0, "DT"), (1, "DT"), (3, "DT"), (4, "NRT"), (0, "REP"), (1, "REP")):
        observe(store, number, mode)
    assert gapfill(store).all_errors == []
    return store


def test_the_published_days_keep_what_was_observed_and_fill_the_rest(filled):
    days, seen = open_plain(filled, "l4.zarr").load(), medoc.open_archive(filled).load()
    assert (days.sizes["time"], days.attrs["processing_level"]) == (5, "L4")
    seen = seen.reindex(time=days.time)
    observed = seen.CHL.notnull().values
    np.testing.assert_array_equal(days.OBSERVED, observed)
    np.testing.assert_array_equal(days.CHL.where(observed), seen.CHL)
    np.testing.assert_array_equal(days.FILL_ERROR > 0, ~observed)
    np.testing.assert_allclose(days.CHL_UNCERTAINTY, np.hypot(0.25, days.FILL_ERROR), rtol=2e-3)
    alone = medoc.fill_gaps(seen.CHL[1:], sea=np.ones(GRID.shape), dates=after(3))
    np.testing.assert_allclose(days.CHL[3], alone.CHL[0], rtol=2e-3)
    assert open_plain(filled, "l4-rep.zarr").mode.values.tolist() == [3, 3]


def test_age_counts_the_days_since_a_cell_was_seen(filled):
    age = open_plain(filled, "l4.zarr").AGE.values
    first, second = medoc.open_archive(filled).CHL[:2].notnull().values
    np.testing.assert_array_equal(age[1], np.select([second, first], [0, 1], 3))
    # The window has two earlier days, so 3 stands for any more. No chlorophyll is without an age.
    np.testing.assert_array_equal(age[2], np.select([second, first], [1, 2], 3))
    assert (age[2] == 3).any() and np.isfinite(age).all()


@pytest.mark.parametrize(("made_on", "kept"), [(1, [1]), (900, [0, 1])])
def test_gap_free_days_are_spared_only_with_their_source(store, monkeypatch, made_on, kept):
    """The fill is made years late in both cases, as it is after an upgrade of a service that was stopped."""
    monkeypatch.setattr(ArchiveSettings, "model_fields_set", set())  # as if one day were the default
    for series, made in ((ROLLING, made_on), (GAP_FREE, 900)):
        (archive := Archive(store, series)).ensure(GRID)
        for number in (0, 1):
            record = day_record(after(number))
            record = record.model_copy(update={"made_at": datetime.combine(after(made), time(), UTC)})
            archive.write_day(record, *day_cells(1, GRID, ("CHL",)))
    apply_retention(store, ArchiveSettings(retention_days=1), after(900))
    for series in ("rolling", "gapfree"):
        assert list(HeldDays(store, series).modes) == list(map(after, kept))


def test_the_command_starts_a_second_worker_early_only_for_several_days(store, cli, monkeypatch):
    counts = []
    monkeypatch.setattr(Pool, "warm_up", lambda pool, count, modules: counts.append(count))

    def started(*options):
        counts.clear()
        assert cli("gapfill", "--store", store, *options).status == 0
        return max(counts, default=0)

    observe(store, 0, "DT")
    observe(store, 1, "DT")
    assert [started("--dry-run"), started(), started()] == [0, 2, 1]
    assert [started("--force"), started("--force", "--start", after(0))] == [2, 1]


def test_a_lake_is_filled_as_far_as_it_has_been_seen(store):
    garda = Grid.covering(Box(10.5, 45.45, 10.8, 45.65))
    for number in range(3):
        observe(store, number, grid=garda)
    assert gapfill(store).all_errors == []
    lake = medoc.open_archive(store).CHL.notnull().any("time")
    assert garda.size / 2 < lake.sum() < garda.size
    np.testing.assert_array_equal(medoc.open_archive(store, "gapfree").CHL[1].notnull(), lake)


def test_a_day_records_what_it_drew_on_and_its_trial(filled, cli):
    record = HeldDays(filled, "gapfree").provenance(after(3))
    assert list(record.drawn_on) == [after(1), after(3), after(4)]
    assert (record.fill.observed_cells, record.cells, record.simulated) == (1000, 2000, True)
    assert 0.02 < record.fill.trial_rmse < 0.15
    status = json.loads(cli("status", "--json", "--store", filled).out)
    assert {day["series"] for day in status["days"]} == {"rolling", "rep"}
    assert "fill" not in status["days"][0]
    assert [day["mode"] for day in status["following"] if day["series"] == "gapfree"] == ["DT"] * 3 + [
        "NRT"
    ] * 2


def test_exactly_the_days_that_drew_on_a_changed_day_are_made_again(store):
    for number in range(7):
        observe(store, number, "DT" if number < 5 else "NRT")
    assert numbers(gapfill(store, dry_run=True), "planned") == numbers(gapfill(store)) == [*range(7)]
    assert modes(store) == ["DT"] * 4 + ["NRT"] * 3
    before = files_of(store)
    assert (numbers(gapfill(store)), files_of(store)) == ([], before)

    observe(store, 7, "NRT")
    assert numbers(gapfill(store)) == [6, 7]
    observe(store, 5, "DT", version=1)
    assert numbers(gapfill(store, start=after(4))) == [4]
    assert numbers(gapfill(store)) == [5, 6, 7]
    assert modes(store) == ["DT"] * 5 + ["NRT"] * 3

    withdraw_days(Archive(store), after(2), after(2), "a bad day")
    assert numbers(gapfill(store)) == [1, 2, 3, 4]
    hidden = open_plain(store, "l4.zarr").sel(time=str(after(2)))
    assert (hidden.OBSERVED.sum(), hidden.CHL.count()) == (0, GRID.size)
    restore_days(Archive(store), [after(2)])
    assert numbers(gapfill(store)) == [1, 2, 3, 4]

    apply_retention(store, Settings(retention_days=5), after(7))
    assert list(HeldDays(store, "gapfree").summaries) == [after(number) for number in range(3, 8)]
    assert numbers(gapfill(store)) == []
    withdraw_days(Archive(store, "gapfree"), after(7), after(7), "a bad fill")
    assert numbers(gapfill(store, {"fill_constants": {"memory": 0}})) == [3, 4, 5, 6]


def test_a_fill_is_incomplete_no_longer_than_the_day_that_it_drew_on(store):
    def mark(complete):
        Archive(store).amend_record(after(0), lambda held: held.model_copy(update={"complete": complete}))
        made = numbers(gapfill(store))
        return made, [day.complete for day in HeldDays(store, "gapfree").summaries.values()]

    observe(store, 0)
    observe(store, 3)
    assert mark(False) == ([0, 1, 2, 3], [False, False, False, True])
    assert mark(True) == ([0, 1, 2], [True] * 4)


def test_on_s3_the_export_directory_follows_the_fill(s3_store, prefect_api, tmp_path, cli, monkeypatch):
    folder = tmp_path / "exported"
    settings = {"export_directory": folder}

    def exported():
        (path,) = folder.rglob("*l4-gapfree*.nc")
        with xr.open_dataset(path) as file:
            assert file.CHL.count() == GRID.size
            np.testing.assert_array_equal(file.CHL, medoc.open_archive(s3_store, "gapfree").CHL)
            return file.CHL.values

    observe(s3_store, 0, "NRT")
    assert numbers(gapfill(s3_store, settings)) == [0]
    first = exported()
    observe(s3_store, 0, "DT", version=1)
    assert numbers(gapfill(s3_store, settings)) == [0]
    assert (exported() != first).any()
    assert numbers(gapfill(s3_store, settings), "unchanged") == [0]
    assert cli("verify", "--store", s3_store).status == 0
    monkeypatch.setenv("MEDOC_EXPORT_DIRECTORY", str(folder))
    hidden = cli("withdraw", "--series", "gapfree", "--start", after(0), "--why", "bad", "--store", s3_store)
    assert (hidden.status, list(folder.rglob("*.nc"))) == (0, [])


def test_a_day_whose_whole_window_is_withdrawn_keeps_none_of_it(store):
    observe(store, 0)
    gapfill(store)
    withdraw_days(Archive(store), after(0), after(0), "a bad day")
    assert numbers(gapfill(store)) == [0]
    assert medoc.open_archive(store, "gapfree").CHL.count() == 0


def test_an_unreadable_day_fails_those_that_draw_on_it_and_is_never_taken_for_cloud(store, tmp_path):
    observe(store, 0)
    for chunk in (tmp_path / "store/record/rolling/chunks").iterdir():
        chunk.write_bytes(chunk.read_bytes()[:100])
    for number in range(1, 4):
        observe(store, number)
    report = gapfill(store)
    assert (numbers(report, "failed"), numbers(report)) == ([0, 1, 2], [3])


def test_a_cloudy_window_takes_the_climatology_once_an_old_store_is_migrated(tmp_path, prefect_api, cli):
    store = str(released_store(tmp_path))
    refusal = cli("gapfill", "--store", store)
    assert (refusal.status, "medoc migrate" in refusal.err) == (2, True)
    assert cli("migrate", "--store", store).status == 0
    archive = Archive(store)
    day = min(HeldDays(store).modes)
    blank = HeldDays(store).provenance(day).model_copy(update={"cells": 0})
    archive.write_day(blank, np.zeros(0, np.int32), {"CHL": np.zeros(0, "f4")})
    products = blank.processing["products"]
    settings = {"fill_days_before": 0, "fill_days_after": 0, "chl_algorithm": products["chl_algorithm"]}
    assert gapfill(store, settings).all_errors == []
    usual = medoc.open_calibration(store).CHL_median.sel(dayofyear=day.timetuple().tm_yday - 1)
    assert usual.count() > 0
    np.testing.assert_allclose(medoc.open_archive(store, "gapfree").CHL[0], usual, rtol=2e-3)


def test_verify_finds_and_mends_a_gap_free_day(store, tmp_path, cli):
    observe(store, 0)
    assert "published NRT, gap-filled from 1 day, 2,000 cells" in cli("gapfill", "--store", store).out
    (shard,) = [path for path in (tmp_path / "store/l4.zarr/CHL").rglob("c*/**/*") if path.is_file()]
    shard.unlink()
    found = cli("verify", "--store", store)
    assert (found.status, f"gapfree {after(0)}" in found.err) == (1, True)
    assert cli("verify", "--repair", "--store", store).status == 0
    assert open_plain(store, "l4.zarr").CHL.count() == GRID.size


def test_export_and_subset_know_the_official_name(filled, tmp_path):
    (path,) = medoc.export(after(2), series="gapfree", store=filled, output_directory=tmp_path)
    assert path.name == "20240527_medoc_obs-oc_med_bgc-plankton_nrt_l4-gapfree-multi-1km_P1D.nc"
    with xr.open_dataset(path) as file:
        assert set(file) - {"crs", "mode"} == {"CHL", "CHL_UNCERTAINTY", "FILL_ERROR", "OBSERVED", "AGE"}
        assert (file.product_level, file.processing_level, file.simulated) == ("L4", "L4", "true")
        assert "reconstructed" in file.summary
        assert (file.CHL.count(), file.OBSERVED.count(), file.OBSERVED.sum()) == (GRID.size, GRID.size, 0)
    name = "cmems_obs-oc_med_bgc-plankton_my_l4-gapfree-multi-1km_P1D"
    table = pd.read_csv(medoc.subset(name, store=filled, output_filename=tmp_path / "cut.csv"))
    assert (len(table), table.OBSERVED.mean(), set(table["mode"])) == (2 * GRID.size, 0.5, {"REP"})


def test_whoever_asks_for_a_filled_reflectance_is_not_sent_to_reprocess(filled, cli):
    refusal = cli("subset", "--series", "gapfree", "-v", "RRS443", "--store", filled)
    assert (refusal.status, "only chlorophyll is filled" in refusal.err) == (2, True)


def test_composite_plot_matchup_and_stac_take_the_series(filled, tmp_path, cli):
    options = {"series": "gapfree", "store": filled}
    with xr.open_dataset(
        medoc.composite(period="month", output_filename=tmp_path / "mean.nc", **options)
    ) as mean:
        assert (mean.CHL_count == 5).all()
    for name in ("CHL", "FILL_ERROR", "OBSERVED"):
        drawn = cli(
            "plot",
            "--series",
            "gapfree",
            "--store",
            filled,
            "--date",
            after(1),
            "-v",
            name,
            "-o",
            tmp_path / f"{name}.png",
        )
        assert drawn.status == 0, drawn.err
    station = {
        "time": f"{after(2)}T11:00Z",
        "lat": GRID.latitudes[20],
        "lon": GRID.longitudes[20],
        "chl": 0.1,
    }
    pd.DataFrame([station]).to_csv(tmp_path / "station.csv", index=False)
    box = open_plain(filled, "l4.zarr").CHL[2, 19:22, 19:22]
    pair = medoc.matchup(tmp_path / "station.csv", **options).iloc[0]
    assert (box.median().item() in pair.tolist(), pair.gap_filled) == (True, "true")
    assert "day not in the archive" in medoc.matchup(tmp_path / "station.csv", store=filled).to_csv()
    asset = json.loads(Path(filled, "stac/collection.json").read_text())["assets"]["gapfree"]
    assert (asset["href"], asset["medoc:days"], "FILL_ERROR" in asset["cube:variables"]) == (
        "../l4.zarr",
        5,
        True,
    )


def test_an_archive_fits_its_own_constants_and_nothing_is_written(filled):
    before = files_of(filled, but=())
    (note,) = gapfill(
        filled, {"fill_constants": {"edge_prior": 6, "anomaly_prior": 6}}, fit=True, series="rolling"
    ).notes
    assert "fill_constants = { background_days = " in note
    assert files_of(filled, but=()) == before


def test_days_far_from_any_level_3_day_are_not_made(tmp_path):
    for number in (0, 400):
        observe(str(tmp_path / "store"), number)
    agenda = plan_following(following_job(GAP_FREE, Settings(store=str(tmp_path / "store"), **WINDOW)))
    assert [plan.day for plan in agenda.to_make] == [after(number) for number in (0, 1, 2, 399, 400)]


@pytest.mark.parametrize(
    ("arguments", "variable", "complaint"),
    [
        (["--series", "l4"], "", "Unknown series 'l4'"),
        (["--start", "2024-06-02", "--end", "2024-06-01"], "", "reversed"),
        ([], "memmory=1", "did you mean memory"),
        ([], "coverage_power=7", "between 0 and 1"),
    ],
)
def test_bad_input_gets_one_message(filled, cli, monkeypatch, arguments, variable, complaint):
    monkeypatch.setenv("MEDOC_FILL_CONSTANTS", variable)
    result = cli("gapfill", "--store", filled, *arguments)
    assert (result.status, complaint in result.err) == (2, True), result.err


@pytest.mark.system
def test_two_workers_share_the_days_evenly_and_give_the_values_of_one(store, monkeypatch, caplog):
    from medoc.flows import following

    monkeypatch.setattr(following, "_BATCHES", replace(following._BATCHES, days=4))
    for number in range(12):
        observe(store, number)
    filled = []
    for workers in (1, 2):
        caplog.clear()
        assert len(numbers(gapfill(store, {"workers": workers}, force=True))) == 12
        filled.append(open_plain(store, "l4.zarr")[["CHL", "FILL_ERROR"]].load())
    xr.testing.assert_equal(*filled)
    assert re.findall(r"\[(\d+)/12\]", caplog.text) == ["3", "6", "9", "12"]
