"""An answer is of the whole period that was asked for, or its interval allows for the rest."""

from datetime import date, timedelta

import numpy as np
import pytest
import xarray as xr

import medoc
from support.two_sources import put_days

# Three years and nine months, of which the history lacks the last four days.
DAYS = [date(2020, 1, 1) + timedelta(days=8 * step) for step in range(171)]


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
    assert 0.13 < row.mean_low < row.mean < 0.2 < row.mean_high < 0.25
    assert row.p90_low < 0.346 < row.p90_high
    [part] = medoc.zonal(store=tmp_path / "store", period="year", months=months).itertuples()
    assert part.mean == row.mean and part.mean_high < 1.05 * part.mean
