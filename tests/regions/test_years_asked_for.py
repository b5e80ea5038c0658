"""An answer is of the whole period that was asked for, or its interval allows for the rest."""

from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.grid import Grid
from support import years
from support.regions import box, collection, feature
from support.two_sources import BAY, put_days

# Three years and nine months, of which the history lacks the last four days.
DAYS = [date(2020, 1, 1) + timedelta(days=8 * step) for step in range(171)]


BODY = collection(feature("Bay", box(*BAY.box), water_type="AC-T05"))


def truth(day):
    """Every year is alike. Its geometric mean is 0.2, and its 90th percentile 0.346."""
    return 0.2 * 10 ** (0.25 * np.cos(2 * np.pi * (day.timetuple().tm_yday - 16) / 365))


def build(store, shared):
    put_days(store, "REP", {day: truth(day) for day in DAYS[:-4]})
    put_days(store, "DT", {day: 1.3 * truth(day) for day in DAYS[-4 - shared :]})
    return store


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    return build(tmp_path_factory.mktemp("joined") / "store", shared=12)


@pytest.mark.parametrize("months", ["1-9", "3-11"])
def test_the_interval_of_a_year_that_lacks_a_season_holds_the_whole_years(tmp_path, months):
    first, last = map(int, months.split("-"))
    seen = [day for day in DAYS if day.year == 2021 and first <= day.month <= last]
    put_days(tmp_path / "store", "REP", {day: truth(day) for day in seen})
    [row] = medoc.zonal(store=tmp_path / "store", period="year", statistic="mean,p90").itertuples()
    assert 0.13 < row.mean_low < 0.2 < row.mean_high < 0.25 and row.mean == pytest.approx(0.2, rel=0.07)
    assert row.p90_low < 0.346 < row.p90_high
    [part] = medoc.zonal(store=tmp_path / "store", period="year", months=months).itertuples()
    assert part.mean == pytest.approx(np.exp(np.log([truth(day) for day in seen]).mean()), rel=0.02)
    assert part.mean_high < 1.05 * part.mean


def test_a_cells_year_is_right_without_two_winter_months_and_empty_without_three(tmp_path):
    def sea(day):
        is_hidden = [False, day.month in (12, 1), day.month in (12, 1, 2), day.month in (11, 1, 3)]
        return np.where(is_hidden, np.nan, truth(day))

    put_days(tmp_path / "store", "REP", {day: sea(day) for day in DAYS}, Grid(500, 1800, 1, 4))
    asked = {"store": tmp_path / "store", "output_directory": tmp_path, "statistic": "p90"}
    found = xr.load_dataset(medoc.composite("2021", period="year", **asked).file_path).squeeze()
    np.testing.assert_allclose(found.CHL, [0.2, 0.2, np.nan, 0.2], rtol=0.03)
    np.testing.assert_allclose(found.CHL_p90, [0.346, 0.346, np.nan, 0.346], rtol=0.08)  # its peak is unseen


def test_the_winter_that_was_seen_stands_for_those_that_were_not(tmp_path):
    days = [day for day in DAYS if day.year == 2021 or (day.year < 2023 and 3 < day.month < 11)]
    put_days(store := tmp_path / "store", "REP", {day: truth(day) for day in days})
    asked = {
        "store": store,
        "start": "2020",
        "end": "2022",
        "period": "range",
        "statistic": "mean,median,p90",
    }
    found = xr.load_dataset(medoc.composite(output_directory=tmp_path, **asked).file_path).mean()
    [row] = medoc.zonal(limit=0.2, **asked).itertuples()
    for figures in (found.CHL, found.CHL_median, found.CHL_p90), (row.mean, row.median, row.p90):
        np.testing.assert_allclose(figures, [0.2, 0.2, 0.346], rtol=0.03)
    assert row.share_above == pytest.approx(0.5, abs=0.03) and row.median_low < 0.2 < row.median_high


def test_a_class_and_a_deviation_allow_for_the_winters_that_were_not_seen(tmp_path):
    days = [date(2019, 1, 1) + timedelta(days=5 * step) for step in range(438)]
    seen = [day for day in days if day.year % 2 or 2 < day.month < 12]
    put_days(store := tmp_path / "store", "REP", {day: truth(day) for day in seen})
    asked, values = {"store": store, "start": "2019", "end": "2024"}, [truth(day) for day in days]
    assert medoc.assess(BODY, **asked).p90[0] == pytest.approx(np.percentile(values, 90), rel=0.015)
    [row] = medoc.zonal(period="range", statistic="mean,std", **asked).itertuples()
    assert row.std == pytest.approx(np.std(values), rel=0.015)


@pytest.mark.parametrize(("shared", "days"), [(12, len(DAYS)), (0, len(DAYS) - 4)])
def test_years_before_the_rolling_archive_come_from_the_history(tmp_path, shared, days):
    store = build(tmp_path / "store", shared)
    asked = {"store": store, "start": "2020", "end": "2023", "period": "range"}
    [row] = medoc.zonal(statistic="p90", **asked).itertuples()
    assert (row.p90, row.days) == (pytest.approx(0.346, rel=0.02), days)
    made = medoc.composite(output_directory=tmp_path, **asked)
    np.testing.assert_allclose(xr.load_dataset(made.file_path).CHL, 0.195, rtol=0.03)
    [row] = medoc.trend(store=store).itertuples()
    assert row.months >= 44 and abs(row.percent_per_year) < 1


def test_a_day_of_the_history_is_drawn(joined, tmp_path):
    assert medoc.plot(store=joined, date=DAYS[0], output=tmp_path / "day.png").exists()


def test_recent_days_and_a_named_series_are_read_as_they_are(joined):
    for asked in (
        {},
        {"start": DAYS[-16], "end": DAYS[-1]},
        {"start": "2020", "end": "2023", "series": "rolling"},
    ):
        table = medoc.zonal(store=joined, **asked)
        np.testing.assert_allclose(table["mean"], [1.3 * truth(day) for day in DAYS[-16:]], rtol=1e-3)


def test_a_variable_that_only_one_series_has_is_read_from_that(tmp_path):
    store, asked = tmp_path / "store", {"start": "2020", "end": "2023", "period": "range"}
    for mode, days, own in (("REP", DAYS[:-4], "BBP443"), ("DT", DAYS[-16:], "KD490")):
        maps = {"CHL": 0.2, own: np.full(BAY.shape, 0.05)}
        years.put_days(store, BAY, dict.fromkeys(days, maps), mode)
    for name, days in (("BBP443", len(DAYS) - 4), ("KD490", 16), ("CHL", len(DAYS))):
        [row] = medoc.zonal(store=store, variable=name, **asked).itertuples()
        assert row.days == days
    made = medoc.composite(store=store, output_directory=tmp_path, **asked)
    np.testing.assert_allclose(xr.load_dataset(made.file_path).CHL, 0.2, rtol=1e-3)


def test_the_history_answers_alone_after_a_new_calibration(tmp_path):
    store = build(tmp_path / "store", shared=12)
    put_days(store, "DT", {DAYS[-1] + timedelta(days=1): 9}, fingerprint="c", processing={"calibration": "c"})
    [row] = medoc.zonal(store=store, start="2020", end="2023", period="range").itertuples()
    assert (row.mean, row.days) == (pytest.approx(0.195, rel=0.03), len(DAYS) - 4)


def test_the_history_answers_alone_if_the_shared_days_were_cloudy(tmp_path):
    store = build(tmp_path / "store", shared=0)
    put_days(store, "DT", dict.fromkeys(DAYS[-16:-4], np.nan))
    [row] = medoc.zonal(store=store, start="2020", end="2023", period="range").itertuples()
    assert (row.mean, row.days) == (pytest.approx(0.195, rel=0.03), len(DAYS) - 4)


def test_and_if_they_have_values_but_never_in_the_same_cells(tmp_path, caplog):
    store, east = tmp_path / "store", np.where(np.arange(20) < 10, np.nan, 1)
    put_days(store, "REP", {day: truth(day) * (east if day in DAYS[-16:] else 1) for day in DAYS[:-4]})
    put_days(store, "DT", dict.fromkeys(DAYS[-16:], 9 * east[::-1]))
    asked = {"store": store, "start": "2020", "end": "2023"}
    [row] = medoc.zonal(period="range", **asked).itertuples()
    assert (row.mean, row.days) == (pytest.approx(0.2, rel=0.03), len(DAYS) - 4) and "left out" in caplog.text
    assert medoc.assess(BODY, **asked).p90[0] == pytest.approx(0.346, rel=0.02)
    assert "both kinds" not in caplog.text
    made = medoc.composite(output_directory=tmp_path, **asked)
    np.testing.assert_allclose(xr.load_dataset(made.file_path).CHL, 0.2, rtol=0.03)
    with pytest.raises(medoc.MedocError, match="offset of CHL is not known"):
        medoc.zonal(period="range", series="all", **asked)
