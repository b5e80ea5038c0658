"""A store of version 0.1.0, made with the blend, moves to the new chlorophyll without a granule."""

import json
import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from medoc.calibration.current import pointed_at
from medoc.monitoring.findings import findings
from medoc.monitoring.observer import Observer
from medoc.settings import load_settings
from medoc.storage.store import Store
from medoc.variables import RRS_VARIABLES
from support.frozen import format_2_store
from support.lines import AQUA, files_of, granule, plain_day
from support.released import CALIBRATION, DAYS, GRID, SENSORS, released_store

NEW_DAY = date(2025, 5, 26)
DEFAULT = "MedChl+OCI (MedChl in the Mediterranean, OCI elsewhere)"


@pytest.fixture
def store(prefect_api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    monkeypatch.setenv("MEDOC_SENSORS", ",".join(SENSORS))
    monkeypatch.setenv("MEDOC_STORE", str(tmp_path / "store"))
    return released_store(tmp_path, migrated=True)


@pytest.fixture
def run(cli):
    def run(*words):
        result = cli(*words)
        assert result.status == 0, result.err
        return result

    return run


def stale(run):
    return [day["stale"] for day in json.loads(run("status", "--json").out)["days"]]


def test_one_command_moves_the_days_and_their_climatology(store, run):
    old, before = medoc.open_archive(store).load(), files_of(store)
    assert old.CHL.algorithm == "blend (MedOC4 and AD4)"
    assert run("reprocess", "--derive-only", "--dry-run").out.count("would be derived again") == 2
    assert files_of(store) == before

    run("reprocess", "--derive-only")
    new = medoc.open_archive(store).load()
    assert new.CHL.algorithm == DEFAULT and new.CHL_UNCERTAINTY.notnull().all()
    xr.testing.assert_equal(new[[*RRS_VARIABLES, "SENSORMASK"]], old[[*RRS_VARIABLES, "SENSORMASK"]])
    rows = medoc.retrieve(new[list(RRS_VARIABLES)].to_dataframe().reset_index())
    np.testing.assert_allclose(new.CHL.values.ravel(), rows.CHL, rtol=0.001)
    np.testing.assert_array_equal(plain_day(store, DAYS[1]).CHL, new.CHL[1])
    assert abs(float((new.CHL / old.CHL).median()) - 1) > 0.1

    climatology = medoc.open_calibration(store)
    assert DEFAULT in climatology.algorithms and climatology.calibration_id != CALIBRATION
    xr.testing.assert_allclose(climatology.bias, medoc.open_calibration(store, CALIBRATION).bias, rtol=0.003)
    assert float((new.CHL[0] / climatology.CHL_median.sel(dayofyear=144)).median()) == pytest.approx(
        1, abs=0.03
    )
    assert old.QI_CHL.notnull().all() and new.QI_CHL.isnull().all()  # it was from their own week
    record = HeldDays(store).provenance(DAYS[0])
    assert [one.status for one in record.granule_records] == ["used"] * 2 and record.simulated

    done = files_of(store)
    run("reprocess", "--derive-only")
    assert files_of(store) == done


def test_a_store_of_0_2_gets_every_product_of_today_from_one_command(store, run, tmp_path, monkeypatch):
    frozen = format_2_store(tmp_path / "0.2")
    monkeypatch.setenv("MEDOC_STORE", str(frozen.store))
    run("reprocess", "--derive-only")
    names = ["CHL", "CHL_UNCERTAINTY", "KD490", "POC", "MICRO"]
    for series in ("rolling", "rep"):
        days = medoc.open_archive(frozen.store, series, variables=[*RRS_VARIABLES, *names]).load()
        rows = days.to_dataframe().dropna(subset="RRS443").reset_index()
        expected = medoc.retrieve(rows[["latitude", "longitude", *RRS_VARIABLES]], variables=names)
        assert rows.MICRO.count() > 50 and days.KD490.algorithm == "KD2S+Lee"
        np.testing.assert_allclose(rows[names], expected[names], rtol=0.002)
    assert "would be derived" not in run("reprocess", "--derive-only", "--dry-run").out


def test_until_then_the_mixture_is_told_and_unlike_values_are_not_compared(store, run, cli, monkeypatch):
    for day in (NEW_DAY.replace(2024), NEW_DAY):
        granule("in", AQUA, day)
        run("run", "dt", "--source", "in", "--start", day)
    days = medoc.open_archive(store).load()
    assert days.QI_CHL.notnull().any(["latitude", "longitude"]).values.tolist() == [True, True, False, False]
    assert days.QI_BBP443[-1].notnull().all()
    assert "other algorithms" in HeldDays(store).provenance(NEW_DAY).skipped["quality index"]

    told = f"CHL mixes algorithms: blend (MedOC4 and AD4) on 2 days; {DEFAULT} on 2 days."
    status = run("status")
    assert told in status.out + status.err
    assert told in " ".join(
        one.detail for one in findings(Observer(load_settings(), patience_seconds=120).observe())
    )
    of_may = told.removesuffix("2 days.") + "1 day."
    for statistic, mixture in {
        "zonal": told,
        "composite -v CHL": told,
        "plot -t 2024-05 -o a.png": of_may,
        "export -t 2024-05 --period month": of_may,
    }.items():
        refused = cli(*statistic.split())
        assert refused.status == 2 and mixture in refused.err and "--derive-only" in refused.err
    assert told in run("subset", "-v", "CHL", "-f", "days.nc").err
    assert xr.load_dataset("days.nc").CHL.algorithm in told
    stations = pd.DataFrame(
        {"date": [*DAYS, NEW_DAY.replace(2024), NEW_DAY], "lat": GRID.latitudes[5], "lon": 18.1, "chl": 0.05}
    )
    stations.to_csv("stations.csv", index=False)
    assert told in run("matchup", "stations.csv").err
    assert run("subset", "-v", "MICRO,PICO").err.count("MICRO, PICO mix algorithms") == 1
    assert "mixes" not in run("composite", "-v", "BBP443", "-f", "bbp.nc").err
    said = run("composite", "--anomaly", "-v", "CHL", "-t", NEW_DAY, "-f", "anomaly.nc").err
    assert f"{NEW_DAY} was made by another algorithm than any climatology" in said
    assert xr.load_dataset("anomaly.nc").baseline_years == "2024"

    run("calibrate")
    # The frozen store's climatology is of these very days, and so would serve no anomaly of theirs.
    monkeypatch.setattr("medoc.calibration.manifest.Manifest.is_own_year_alone", lambda *_: False)
    for span, climatology in ((DAYS, CALIBRATION), ([NEW_DAY.replace(2024)], pointed_at(Store(store)))):
        anomaly = xr.load_dataset(medoc.composite(*span, variables="CHL", anomaly=True).file_path)
        assert anomaly.climatology_id == climatology
        assert float(anomaly.CHL_anomaly.median()) == pytest.approx(1, abs=0.03)

    # The new day needs no granule for the new climatology, and comes out as it would from one.
    direct = shutil.copytree(store, "direct")
    run("run", "dt", "--source", "in", "--start", NEW_DAY, "--force", "--store", direct)
    assert "derived again" in run("reprocess", "--start", NEW_DAY).out
    assert not stale(run)[-1]
    again, made = (medoc.open_archive(one).isel(time=-1) for one in (store, direct))
    for name in ("CHL", "CHL_UNCERTAINTY", "KD490", "BBP443"):
        np.testing.assert_allclose(again[name], made[name], rtol=0.005)
    assert again.QI_CHL.notnull().all()


def test_a_day_whose_granules_are_gone_gets_the_products_and_stays_stale(store, run, monkeypatch, tmp_path):
    monkeypatch.setenv("MEDOC_DESTRIPE", "false")
    monkeypatch.setenv("MEDOC_CALIBRATION", "none")
    (tmp_path / "empty").mkdir()
    assert "still stale" in run("reprocess", "--source", "empty").out
    assert medoc.open_archive(store).CHL.algorithm == DEFAULT and stale(run) == [True, True]
    assert HeldDays(store).provenance(DAYS[0]).processing["swath"]["destripe"] is True


def test_lost_samples_cost_the_quality_index_and_not_the_new_chlorophyll(store, cli):
    shutil.rmtree(store / "calibration/samples")
    result = cli("reprocess", "--derive-only", "--start", DAYS[0])
    assert result.status == 1 and "samples of 2024-05-21 to 2024-05-26 are gone" in result.err
    day = medoc.open_archive(store).isel(time=0)
    assert day.CHL_UNCERTAINTY.notnull().all() and day.QI_CHL.isnull().all()


def test_derived_uncertainties_are_read_from_days_that_are_older_than_they(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store, names = released_store(tmp_path), ["RRS443", "RRS443_UNCERTAINTY", "KD490_UNCERTAINTY"]
    days = medoc.open_archive(store, variables=names)
    assert list(days) == names and "KD490_UNCERTAINTY" not in medoc.open_archive(store)
    np.testing.assert_allclose(days.RRS443_UNCERTAINTY, 0.000957 + 0.0303 * days.RRS443, rtol=1e-5)
    np.testing.assert_allclose(days.KD490_UNCERTAINTY.isel(time=1, latitude=[3, 1]), 0.096)
    cut = medoc.subset(variables="rrs443_uncertainty", store=store)
    np.testing.assert_array_equal(xr.load_dataset(cut.file_path).RRS443_UNCERTAINTY, days.RRS443_UNCERTAINTY)
    assert medoc.plot("a.png", variable="KD490_UNCERTAINTY", store=store).exists()
    station = pd.DataFrame({"time": [str(DAYS[0])], "lat": GRID.latitudes[5], "lon": 18.1, "kd490": 0.03})
    pairs = medoc.matchup(station, ["KD490", "KD490_UNCERTAINTY"], store=store)
    assert pairs.satellite_KD490_UNCERTAINTY[0] == pytest.approx(0.096)
    with pytest.raises(medoc.MedocError, match="reprocess --derive-only"):
        medoc.open_archive(store, variables=["CHL_UNCERTAINTY"])
