"""REP is joined to the rolling archive by the offset on their shared days, or not at all."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.indicators.agreement import pooled_mean
from support.two_sources import BAY, FACTOR, put_days

TODAY = date(2024, 1, 15)
SHARED = [date(2023, 12, 20) + timedelta(days=step) for step in range(12)]
WEST, EAST = np.s_[:, :7], np.s_[:, 13:]


def truth(day):
    """It grows by 2 % a year, and is the same throughout a month."""
    return 0.2 * 1.02 ** (day.year + day.month / 12 - 2020)


def build(store, shared=SHARED, cloudy=False, noise=0.0):
    """Four years of REP, then three months of the rolling archive, which has a bloom of 2 on one day."""
    months = [date(year, month, 15) for year in range(2020, 2024) for month in range(1, 13)]
    put_days(store, "REP", {day: truth(day) for day in sorted({*months, *shared})})
    errors = np.exp(noise * np.sign(np.arange(len(shared)) - (len(shared) - 1) / 2))
    maps = {
        day: FACTOR * truth(day) * (np.nan if cloudy else error)
        for day, error in zip(shared, errors, strict=True)
    }
    later = [TODAY, date(2024, 2, 15), date(2024, 3, 15)]
    put_days(store, "DT", maps | {day: FACTOR * truth(day) for day in later})
    return store


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return build(tmp_path_factory.mktemp("joined") / "store")


def anomaly(store, folder, **options):
    made = medoc.composite(
        start=TODAY, period="range", anomaly=True, store=store, output_directory=folder, **options
    )
    return xr.load_dataset(made.file_path)


def test_todays_anomaly_is_from_rep_without_the_offset_which_is_named(store, tmp_path):
    found = anomaly(store, tmp_path)
    # The Januaries of 2020 to 2023 are on average two and a half years of growth behind.
    for side in (WEST, EAST):
        np.testing.assert_allclose(found.CHL_anomaly[0][side], 1.02**2.5, rtol=0.006)
    assert found.baseline_years == "2020 to 2023"
    assert found.offset_from_rep == "CHL +19.6 % ± 0.0, measured on 12 shared days"


def test_a_cells_anomaly_is_the_same_in_any_box(store, tmp_path):
    whole = anomaly(store, tmp_path).CHL_anomaly
    west, east = whole.longitude.values[[9, 11]]
    part = anomaly(store, tmp_path / "part", minimum_longitude=west, maximum_longitude=east).CHL_anomaly
    np.testing.assert_array_equal(part, whole[..., 9:12])


def test_a_trend_takes_the_measured_offset_and_fits_no_step(store, tmp_path):
    [row] = medoc.trend(store=store, series="all", output=tmp_path / "map.nc").to_dict("records")
    assert row["percent_per_year"] == pytest.approx(2, abs=0.01) and row["months"] == 51
    assert "+19.6 %" in row["offset_from_rep"] and "steps" not in row
    cells = xr.load_dataset(tmp_path / "map.nc")
    for side in (WEST, EAST):
        np.testing.assert_allclose(cells.CHL_percent_per_year[0][side], 2, atol=0.05)
    assert cells.offset_from_rep == row["offset_from_rep"]


def test_an_uncertain_offset_widens_a_trends_interval(store, tmp_path):
    sure, unsure = (
        medoc.trend(store=each, series="all").iloc[0]
        for each in (store, build(tmp_path / "store", noise=0.1))
    )
    assert unsure.percent_per_year == pytest.approx(sure.percent_per_year, abs=0.01)
    assert sure.percent_high - sure.percent_low < 0.05 and unsure.percent_high - unsure.percent_low > 0.5


@pytest.mark.parametrize(
    "lacking",
    [{"shared": SHARED[:9]}, {"cloudy": True}, {"shared": [day - timedelta(days=130) for day in SHARED]}],
    ids=["few days", "cloud", "another season"],
)
def test_without_an_offset_an_anomaly_is_refused_and_a_trend_fits_a_step(tmp_path, lacking):
    store = build(tmp_path / "store", **lacking)
    with pytest.raises(medoc.MedocError, match="REP's years serve once it shares 10 days"):
        anomaly(store, tmp_path)
    [row] = medoc.trend(store=store, series="all").to_dict("records")
    assert row["steps"] == "2024-01" and "offset_from_rep" not in row


def test_a_table_of_both_sources_is_on_reps_level(store):
    west = {"name": "West", "latitude": BAY.latitudes[3], "longitude": BAY.longitudes[2], "radius_km": 2}
    asked = {"series": "all", "store": store, "start": "2023-06", "end": "2024-03"}
    for period, statistic in (("month", "mean"), ("day", "p90")):
        table = medoc.zonal(pd.DataFrame([west]), period=period, statistic=statistic, **asked)
        np.testing.assert_allclose(table[statistic], [truth(day) for day in table.time], rtol=2e-3)
        assert table.time.max().month == 3 and "measured on 12 shared days" in table.offset_from_rep[0]
    # As they are, the recent days would all be above the limit.
    assert medoc.zonal(pd.DataFrame([west]), period="range", limit=0.25, **asked).share_above[0] == 0
    alone = medoc.zonal(pd.DataFrame([west]), **asked | {"start": "2024-01"})
    assert alone["mean"][0] == pytest.approx(1.3 * truth(TODAY), rel=1e-3)
    assert "offset_from_rep" not in alone


def test_a_composite_of_both_sources_is_on_reps_level_and_so_is_its_usual(store, tmp_path):
    asked = {"series": "all", "store": store, "output_directory": tmp_path, "period": "month"}
    found = xr.load_dataset(medoc.composite("2023-11", "2024-02", anomaly=True, statistic="max", **asked))
    levels = [truth(day) for day in pd.DatetimeIndex(found.time)]
    for name in ("CHL", "CHL_max"):
        np.testing.assert_allclose(found[name][:, 2, [2, 17]], np.transpose([levels, levels]), rtol=2e-3)
    np.testing.assert_allclose(found.CHL_anomaly[2:, 2, [2, 17]], 1.02**2.5, rtol=0.006)
    assert "+19.6 %" in found.offset_from_rep


def test_a_class_takes_the_recent_days_on_reps_level(store):
    site = {"name": "West", "latitude": BAY.latitudes[3], "longitude": BAY.longitudes[2], "radius_km": 2}
    table = medoc.assess(pd.DataFrame([site]), start="2023-04", end="2024-03", series="all", store=store)
    assert table.p90[0] == pytest.approx(truth(TODAY), rel=0.005) and "offset_from_rep" in table


@pytest.mark.parametrize("command", ["zonal", "composite", "plot -o mean.png", "assess site.csv"])
def test_without_an_offset_no_statistic_takes_both_sources(tmp_path, monkeypatch, cli, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.csv").write_text(f"name,lat,lon\nWest,{BAY.latitudes[3]},{BAY.longitudes[2]}")
    asked = *command.split(), "--series", "all", "--store", build(tmp_path / "store", shared=SHARED[:9])
    result = cli(*asked, "--start", "2023", "--end", "2024")
    assert result.status == 2 and "not known for 2024-01-15 to 2024-03-15" in " ".join(result.err.split())


def test_two_versions_of_rep_are_given_only_apart(tmp_path):
    for year, version in ((2020, "202311"), (2021, "202411")):
        put_days(tmp_path, "REP", {date(year, 5, 1): year - 2019}, fingerprint=f"f00d+v{version}-1km")
    with pytest.raises(medoc.MedocError, match=r"v202311-1km, 2020-05-01; .*v202411-1km.*medoc reprocess"):
        medoc.zonal(period="year", store=tmp_path)
    assert medoc.zonal(start="2021", store=tmp_path)["mean"].tolist() == pytest.approx([2])


def test_the_interval_of_a_pooled_mean_holds_the_truth_though_days_are_alike():
    random, hits = np.random.default_rng(1), 0
    for _ in range(400):
        errors, counts = np.convolve(random.normal(size=42), np.ones(3), "valid"), random.integers(1, 500, 40)
        mean, reach = pooled_mean(errors * counts, counts)
        hits += abs(mean) < reach
    assert 0.9 < hits / 400 < 0.99
