"""A step that the sensors' biases make is never told as the sea's, and no answer that is right is refused."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.dates import days_between
from support.merging import AQUA, NOAA20, calibrate_from, steady
from support.two_sources import BAY, put_days

SEA, TOO_HIGH = 0.2, 0.25  # the chlorophyll, and what it reads with NOAA-20's bias left in
MAY = days_between(date(2024, 5, 1), date(2024, 5, 31))
JUNE = days_between(date(2024, 6, 1), date(2024, 6, 30))
BOTH = [AQUA, NOAA20]


def calibrate(store, gain=1.1, **settings):
    """On days of June 2022, when NOAA-20 read that much too high."""
    days = steady(BAY, [day.replace(year=2022) for day in JUNE[:6]], {AQUA: 1, NOAA20: gain})
    settings = {"climatology": False, "bias_smoothing_days": 5} | settings
    return calibrate_from(store, BAY, days, replace=True, **settings).id


def put(store, days, chl, calibration=None, sensors=BOTH):
    made = {"fingerprint": str(calibration), "processing": {"calibration": calibration}, "sensors": sensors}
    put_days(store, "DT", dict.fromkeys(days, chl), **made)


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEDOC_STORE", str(tmp_path / "store"))
    put_days(tmp_path / "store", "DT", {})
    return tmp_path / "store"


def test_statistics_across_the_first_calibration_are_refused_with_the_remedy(store, cli):
    put(store, MAY, TOO_HIGH)
    put(store, JUNE, SEA, calibration := calibrate(store))
    for command in (
        "zonal --period month",
        "zonal --period range --statistic p90",
        "composite --period range",
        "plot -t 2024-05 -T 2024-06 -o a.png",
    ):
        refused = cli(*command.split())
        assert refused.status == 2 and "`medoc reprocess`" in refused.err, command
        assert f"calibration {calibration}, 2024-06-01 to 2024-06-30" in refused.err
    assert medoc.zonal(start="2024-06", period="month")["mean"][0] == pytest.approx(SEA, rel=1e-3)


def test_days_that_only_the_reference_saw_need_no_correction(store):
    put(store, MAY, SEA, sensors=[AQUA])
    put(store, JUNE, SEA, calibrate(store))
    np.testing.assert_allclose(medoc.zonal(period="month")["mean"], [SEA, SEA], rtol=1e-3)


def test_two_calibrations_are_pooled_while_the_store_can_tell_that_they_agree(store):
    put(store, MAY, SEA, calibrate(store))
    put(store, JUNE[:15], SEA, calibrate(store, 1.104))
    np.testing.assert_allclose(medoc.zonal(period="month")["mean"], [SEA, SEA], rtol=1e-3)
    put(store, JUNE[15:], SEA, calibrate(store, 1.13))  # and the first is cleared away
    for start in (MAY[0], JUNE[0]):
        with pytest.raises(medoc.MedocError, match="would pass for the sea's"):
            medoc.zonal(start=start, end=JUNE[-1], period="range")


@pytest.mark.parametrize("few_are_corrected", [True, False])
def test_a_few_odd_days_count_only_in_a_period_that_they_can_move(store, few_are_corrected):
    kinds = [(TOO_HIGH, None), (SEA, calibrate(store))]
    many, few = kinds if few_are_corrected else kinds[::-1]
    put(store, MAY + JUNE[:-1], *many)
    put(store, JUNE[-1:], *few)
    assert medoc.zonal(period="range")["mean"][0] == pytest.approx(many[0], rel=0.005)
    with pytest.raises(medoc.MedocError, match="would pass for the sea's"):
        medoc.zonal(period="day")


def test_the_step_is_taken_off_where_rep_shares_days_with_both(store):
    put(store, MAY, TOO_HIGH)
    put(store, JUNE, SEA, calibrate(store))
    put_days(store, "REP", dict.fromkeys(MAY[-10:] + JUNE[:10], SEA))
    table = medoc.zonal(period="month", series="rolling")
    np.testing.assert_allclose(table["mean"], [SEA, SEA], rtol=2e-3)
    assert "+25.0 %" in table.offset_from_rep[0]


def anomaly(day):
    made = medoc.composite(day, day, period="range", variables="CHL", anomaly=True, overwrite=True)
    return xr.load_dataset(made.file_path)


def test_an_uncorrected_day_is_not_set_against_a_corrected_climatology(store):
    calibrate(store, climatology=True, climatology_variables=["CHL"])
    put(store, [JUNE[2]], TOO_HIGH)
    with pytest.raises(medoc.MedocError, match="medoc reprocess"):
        anomaly(JUNE[2])
    put(store, [JUNE[2].replace(year=2023)], TOO_HIGH)
    np.testing.assert_allclose(anomaly(JUNE[2]).CHL_anomaly, 1, rtol=1e-3)
    put(store, [JUNE[3]], SEA, sensors=[AQUA])
    assert "climatology_id" in anomaly(JUNE[3]).attrs


def test_an_anomaly_takes_the_years_of_a_calibration_that_agrees(store):
    put(store, [JUNE[2].replace(year=2023)], SEA, calibrate(store))
    put(store, [JUNE[2]], 2 * SEA, calibrate(store, 1.104))
    np.testing.assert_allclose(anomaly(JUNE[2]).CHL_anomaly, 2, rtol=2e-3)


YEARS = [date(2020, 1, 1) + timedelta(days=step) for step in range(0, 1461, 5)]


@pytest.mark.parametrize(
    "absent", [np.s_[:150], np.s_[:35], np.s_[-35:], np.s_[-50:-15]],
    ids=["comes", "comes early", "goes late", "is out for months"],
)  # fmt: skip
def test_an_uncorrected_sensor_that_comes_or_goes_makes_no_trend(store, absent):
    alone = YEARS[absent]
    put(store, alone, SEA, sensors=[AQUA])
    put(store, [day for day in YEARS if day not in alone], TOO_HIGH)
    assert medoc.trend().percent_per_year[0] == pytest.approx(0, abs=0.05)


def test_a_sensor_that_seldom_sees_the_bay_makes_no_step(store):
    days = [day for day in days_between(date(2021, 1, 1), date(2023, 12, 31)) if day.day % 3]
    chances = np.random.default_rng(1).random(len(days))
    seen = [day for day, chance in zip(days, chances, strict=True) if chance < 0.1]
    put(store, seen, SEA)
    put(store, sorted({*days} - {*seen}), SEA, sensors=[AQUA])
    assert "steps" not in medoc.trend()


def test_a_calibration_makes_no_trend_and_no_alarm(store):
    put(store, YEARS[:-10], SEA)
    put(store, YEARS[-10:], TOO_HIGH, calibrate(store))
    assert medoc.trend().percent_per_year[0] == pytest.approx(0, abs=0.05)
    site = {"name": "Farm", "latitude": BAY.latitudes[3], "longitude": BAY.longitudes[9], "radius_km": 3}
    states = medoc.watch(pd.DataFrame([site]), start=YEARS[-11], end=YEARS[-1]).status
    assert set(states) - {"not seen"} == {"normal"}


def test_two_references_that_no_overlap_ties_make_no_trend(store):
    early, late = ["SeaWiFS", "MERIS"], BOTH
    days = {}
    for year, pair in (2008, early), (2022, late):
        days |= steady(
            BAY, [day.replace(year=year) for day in JUNE[:6]], dict(zip(pair, (1, 1.1), strict=True))
        )
    calibration = calibrate_from(store, BAY, days, climatology=False, bias_smoothing_days=5).id
    years = [date(2017, 1, 1) + timedelta(days=step) for step in range(0, 2190, 10)]
    put(store, years[:110], SEA, calibration, early)
    put(store, years[110:], TOO_HIGH, calibration, late)
    assert medoc.trend().percent_per_year[0] == pytest.approx(0, abs=0.05)
