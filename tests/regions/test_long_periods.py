"""Years, winters and anomalies, on a sea whose rich winters are seldom seen."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.access import baselines, cube
from medoc.access.periods import months_named, period_of, whole_periods
from medoc.answers import gathering
from medoc.grid import Grid
from support.access import put_maps

GRID = Grid(500, 1800, 1, 4)
# From November 2022 to April 2024: one day of a month in winter, and four of the others.
DAYS = pd.DatetimeIndex(
    [
        month.replace(day=day)
        for month in pd.date_range("2022-11", "2024-04", freq="MS")
        for day in ((12,) if month.month in (11, 12, 1, 2) else (3, 12, 20, 28))
    ]
)
RICHNESS = np.where(DAYS.month.isin([11, 12, 1, 2]), 8, 1) * np.where(DAYS.year == 2024, 2, 1)
SEA = pd.DataFrame(np.random.default_rng(0).integers(48, 64, (len(DAYS), 4)) / 256 * RICHNESS[:, None], DAYS)
SEA.loc[DAYS.month.isin([5, 6, 7, 8]), 3] = np.nan  # so this cell lacks a third of the year


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("cloudy") / "store"
    for day, values in SEA.iterrows():
        put_maps(store, day.date(), "REP", {"CHL": values.to_numpy()[None]}, GRID)
    return store


@pytest.fixture
def here(store, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_STORE", str(store))
    monkeypatch.chdir(tmp_path)


def weighted(sea):
    """The values, and weights with which each month counts as its length."""
    values = sea.stack().dropna().droplevel(1)
    return values, values.index.days_in_month / values.groupby(values.index.to_period("M")).transform("size")


def test_each_month_of_a_year_weighs_as_its_length(here):
    asked = {"start": "2023", "period": "year", "statistic": "mean arithmetic_mean p80 std", "limit": 1}
    [row] = medoc.zonal(**asked).itertuples()
    values, weights = weighted(SEA.loc["2023"])
    assert (row.days, row.count, row.share_above) == (36, len(values), pytest.approx(120 / 365))
    assert row.mean == pytest.approx(np.exp(np.average(np.log(values), weights=weights)), rel=1e-6)
    assert row.arithmetic_mean == pytest.approx(np.average(values, weights=weights))
    assert row.std**2 == pytest.approx(np.cov(values, aweights=weights, ddof=0) * row.count / (row.count - 1))
    assert row.p80 == pytest.approx(
        np.percentile(values, 80, weights=weights, method="inverted_cdf"), rel=0.02
    )
    assert row.p80 > 5 * np.percentile(values, 80)
    assert row.mean_low < row.mean < row.mean_high and row.p80_low <= row.p80 <= row.p80_high


def test_a_composite_weighs_as_zonal_does_and_leaves_out_what_was_seen_too_little(here, cli, findings):
    result = cli(
        "composite", "-t", "2023", "--period", "year", "-v", "CHL", "--statistic", "p80", "-f", "a.nc"
    )
    found = xr.load_dataset("a.nc").squeeze()
    for cell in range(3):
        values, weights = weighted(SEA.loc["2023", [cell]])
        assert found.CHL[cell] == pytest.approx(np.exp(np.average(np.log(values), weights=weights)), rel=1e-6)
        variance = np.cov(np.log(values), aweights=weights, ddof=0) * 36 / 35
        assert found.CHL_std[cell] == pytest.approx(np.exp(np.sqrt(variance)), rel=1e-6)
        assert found.CHL_p80[cell] > 1.5
    assert found.CHL_count[3] == 20 and found[["CHL", "CHL_std", "CHL_p80"]].isel(longitude=3).isnull().all()
    assert "lacks a third of a year's months" in result.err and "1 of the 4 cells" in result.err
    assert not findings("a.nc", "cf:1.11")
    as_asked = xr.load_dataset(medoc.composite("2023", variables="CHL")).squeeze()
    assert as_asked.CHL[:3].values.tolist() == found.CHL[:3].values.tolist() and as_asked.CHL[3] > 0


def test_what_rests_on_too_little_has_no_value_and_says_why(here, cli):
    result = cli("zonal", "--period", "year")
    years = pd.read_csv(io.StringIO(result.out))
    assert years["mean"].notna().tolist() == years.note.isna().tolist() == [False, True, False]
    assert "Seen in only 4 of its 12 months, and a year takes 9" in years.note[2]
    assert "2 of the 3 rows lack a value" in result.err
    assert medoc.zonal(start="2024", period="range").mean_high.notna().all()
    assert "An interval takes" in medoc.zonal(start="2023-01", end="2023-02", period="range").note[0]

    asked = {"start": "2023-02", "end": "2023-03", "period": "month", "statistic": "mean,p90,max"}
    months = medoc.zonal(**asked)
    assert months[["mean", "p90", "max"]].notna().values.tolist() == [[True, False, True], [True] * 3]
    assert "only 1 day" in months.note[0] and "p90_low" not in months
    maps = xr.load_dataset(medoc.composite(**asked, variables="CHL")).isel(latitude=0, longitude=0)
    assert maps.CHL_p90.notnull().values.tolist() == [False, True] and maps.CHL_max.notnull().all()


def test_a_winter_is_one_period(here):
    table = medoc.zonal(period="year", months="11-2", output="a.png")
    maps = xr.load_dataset(medoc.composite(period="year", months="nov-feb", variables="CHL"))
    assert table.time.dt.strftime("%F").tolist() == ["2022-11-01", "2023-11-01"]
    assert maps.time_bounds.dt.strftime("%F")[1].values.tolist() == ["2023-11-01", "2024-03-01"]
    values, weights = weighted(SEA.loc["2023-11":"2024-02"])
    assert table["mean"][1] == pytest.approx(np.exp(np.average(np.log(values), weights=weights)), rel=1e-6)
    assert np.exp(np.log(maps.CHL[1]).mean()) == pytest.approx(table["mean"][1], rel=1e-6)
    assert table.coverage.tolist() == [4 / 120, 4 / 121]


@pytest.mark.parametrize(
    ("months", "first", "last"),
    [
        ("11-2", date(2023, 11, 1), date(2024, 2, 29)),
        ("1,2,12", date(2023, 12, 1), date(2024, 2, 29)),
        ("10-9", date(2023, 10, 1), date(2024, 9, 30)),
        ("1-3", date(2024, 1, 1), date(2024, 12, 31)),
    ],
)
def test_the_year_that_holds_a_day_of_january(months, first, last):
    day, season = date(2024, 1, 15), months_named(months)
    assert period_of(day, "year", season) == whole_periods(day, day, "year", season) == (first, last)


def test_dates_in_summer_touch_no_winter():
    summers = date(2023, 7, 1), date(2024, 7, 1)
    assert whole_periods(*summers, "year", months_named("11-2")) == summers


def test_the_size_of_the_pieces_changes_no_interval(here, monkeypatch):
    asked = {"period": "range", "statistic": "mean,p90"}
    whole = medoc.zonal(**asked)
    monkeypatch.setattr(gathering, "_WINDOW_CELLS", 2)
    monkeypatch.setattr(cube, "_PIECE_STEPS", 7)
    pd.testing.assert_frame_equal(medoc.zonal(**asked), whole, rtol=1e-6)


def test_without_a_climatology_an_anomaly_is_from_the_other_years(here, cli, monkeypatch):
    monkeypatch.setattr(baselines, "_BYTES_KEPT", 0)
    result = cli(
        "composite", "--anomaly", "-t", "2024-03", "-T", "2024-04", "--period", "month", "-f", "a.nc"
    )
    found = xr.load_dataset("a.nc")
    assert found.baseline_years == "2023" and "the same season of 2023" in result.err
    for step, month in enumerate(("03", "04")):
        ratios = SEA.loc[f"2024-{month}"].to_numpy() / SEA.loc[f"2023-{month}"].to_numpy()
        np.testing.assert_allclose(found.CHL_anomaly[step, 0], np.exp(np.log(ratios).mean(axis=0)), rtol=0.06)
    one_day = xr.load_dataset(medoc.composite("2023-12-12", variables="CHL", anomaly=True))
    np.testing.assert_allclose(one_day.CHL_anomaly[0, 0], SEA.loc["2023-12-12"] / SEA.loc["2022-12-12"], 1e-5)
    assert cli("plot", "--statistic", "anomaly", "--dpi", 30, "-o", "a.png").status == 0
    assert "No other year" in cli("composite", "--anomaly", "-t", "2023-07").err


def test_a_climatology_is_xarrays_by_month_of_the_year(store, tmp_path, cli):
    result = cli("composite", "--period", "climatology", "--store", store, "-o", tmp_path / "a.nc")
    found, sea = xr.load_dataset(tmp_path / "a.nc"), xr.DataArray(SEA, dims=("time", "cell"))
    assert result.status == 0 and found.time.dt.month.values.tolist() == list(range(1, 13))
    # Each year's month weighs as its length, so a leap February weighs more.
    logarithms = np.log(sea).resample(time="MS").mean()
    lengths = logarithms.time.dt.days_in_month * logarithms.notnull()
    total, weight = (part.groupby("time.month").sum() for part in (logarithms * lengths, lengths))
    np.testing.assert_allclose(found.CHL[:, 0], np.exp(total / weight), rtol=1e-6)
    np.testing.assert_array_equal(found.CHL_count[:, 0], sea.groupby("time.month").count())

    assert found.time.climatology == "time_bounds"
    assert found.CHL.cell_methods == "time: mean within years time: mean over years (geometric)"
    ends = sea.time.groupby("time.month").max().to_index() + pd.offsets.MonthBegin()
    np.testing.assert_array_equal(found.time_bounds[:, 1], ends)

    asked = {"months": "12-1", "statistic": "max", "store": store, "output_directory": tmp_path}
    winter = xr.load_dataset(medoc.composite("2022-12-20", "2023-12-02", period="climatology", **asked))
    highest = sea.sel(time=slice("2022-12", "2023-12")).groupby("time.month").max().sel(month=[1, 12])
    np.testing.assert_array_equal(winter.CHL_max[:, 0], highest)


def test_an_anomaly_never_compares_two_sources(tmp_path, cli):
    for year, mode in ((2023, "REP"), (2024, "DT")):
        put_maps(tmp_path / "store", date(year, 5, 1), mode, {"CHL": np.ones(GRID.shape)}, GRID)
    result = cli("composite", "--anomaly", "--series", "all", "--store", tmp_path / "store", "-o", tmp_path)
    assert result.status == 2 and "No other year made alike" in result.err
