"""The arithmetic of trends, against reference values and other libraries."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from medoc.indicators.copernicus import sen_slope, without_season
from medoc.indicators.regression import regression
from medoc.indicators.trends import Model, curves, discoveries, monthly_trend
from support.regions import planted

seeds = st.integers(0, 10_000)


def model(months, **options):
    return Model(np.full(months, 30), np.zeros(months, np.intp), **options)


def straight(months, growth):
    """A mean of 0.25 and a straight line, with a season that is added to it."""
    steps = np.arange(months)
    return 0.25 * (
        1 + growth / 100 * (steps - steps.mean()) / 12 + 0.4 * np.cos(2 * np.pi * (steps - 1) / 12)
    )


def test_both_tests_give_the_reference_values(shared):
    series = pd.read_csv(shared / "reference/vectors/trend_check_series.csv", index_col=0)
    expected = pd.read_csv(shared / "reference/vectors/trend_check_values.csv")
    fit = regression(series[expected.series].to_numpy().T, np.zeros(len(series), np.intp))
    found = np.array([*fit.monthly, fit.monthly.p_value, fit.annual.p_value]).T
    np.testing.assert_allclose(found, expected[["slope_per_year", "se", "df", "p_monthly", "p_annual"]], 1e-5)
    np.testing.assert_allclose(fit.p_value, expected[["p_monthly", "p_annual"]].max(axis=1), 1e-5)


def test_forty_series_without_a_trend(shared):
    series = pd.read_csv(shared / "data/field-cases/0.2/no-trend.csv", index_col=0).to_numpy().T
    assert (monthly_trend(series, model(series.shape[1])).p_value < 0.05).sum() <= 3


@pytest.mark.system
def test_the_scores_of_the_manual_hold(shared):
    root = Path(__file__).parents[2]
    command = sys.executable, root / "scripts/statistics_scores.py", "--real", shared / "data/series"
    scores = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    trends, years = scores.strip().split("\n\n")
    page = (root / "docs/science/statistics.md").read_text()
    assert scores.count("\n") > 20 and trends in page and years in page


@given(seeds, st.integers(60, 130), st.integers(1, 3))
def test_the_slope_and_the_steps_are_those_of_least_squares(seed, length, sources):
    random, months = np.random.default_rng(seed), np.arange(length)
    values, source = random.normal(size=length) + months / 60, months * sources // length
    values[random.random(length) < 0.15] = np.nan
    fit, known = regression(values[None], source), ~np.isnan(values)
    terms = np.column_stack([months / 12, np.eye(sources)[source, 1:], np.eye(12)[months % 12]])
    expected = np.linalg.lstsq(terms[known], values[known])[0][:sources]
    np.testing.assert_allclose([*fit.monthly.slope, *fit.offsets[0, 1:]], expected, atol=1e-9)
    low, high = fit.interval
    assert (low <= 0 <= high) == (fit.p_value >= 0.05)


@pytest.mark.parametrize("months", [48, 61, 120])
@pytest.mark.parametrize("growth", [0, 2])
def test_gaps_in_part_of_the_record_neither_make_a_trend_nor_change_one(months, growth):
    steps = np.arange(months)
    winter, summer, early = (steps + 1) % 12 < 4, (steps + 7) % 12 < 4, steps < months / 2
    gaps = [winter & early, summer & ~early, winter, steps < 8, steps >= months - 8, abs(steps - 17.5) < 6]
    found = monthly_trend(np.where(gaps, np.nan, planted(months, growth)), model(months))
    np.testing.assert_allclose(found.percent, growth, atol=1e-7)
    assert growth or found.p_value.min() > 0.99
    found = monthly_trend(
        np.where(gaps, np.nan, straight(months, growth)), model(months, method="copernicus")
    )
    np.testing.assert_allclose(found.slope, 0.25 * growth / 100, atol=1e-7)


def test_a_series_that_reaches_zero_is_fitted_as_it_is_and_a_sparse_one_is_not():
    sparse = np.where(np.arange(60) % 3, np.nan, planted(60))
    series = np.array([straight(60, 2) - 0.2, np.zeros(60), sparse, np.full(60, np.nan)])
    found = monthly_trend(series, model(60, geometric=False))
    np.testing.assert_allclose(found.slope, [0.005, 0, np.nan, np.nan], atol=1e-12)
    np.testing.assert_allclose(found.percent, [10, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(("method", "series"), [("regression", planted), ("copernicus", straight)])
def test_the_drawn_line_passes_through_a_series_without_noise(method, series):
    late = (np.arange(72) >= 36).astype(np.intp)
    stepped = replace(model(72, method=method, logarithmic=method == "regression"), sources=late)
    values = series(72, 2) * 1.3**late if method == "regression" else series(72, 2) + 0.1 * late
    values[5] = np.nan
    found = curves(values, stepped)
    np.testing.assert_allclose(np.delete(found.line, 5), np.delete(found.without_season, 5), rtol=1e-5)
    assert (found.low <= found.line + 1e-9).all() and (found.line <= found.high + 1e-9).all()


@given(seeds)
def test_a_maps_discoveries_are_scipys(seed):
    random = np.random.default_rng(seed)
    p_values = random.random(200) ** random.uniform(1, 6)
    expected = (stats.false_discovery_control(p_values) <= 0.1) & (p_values < 0.05)
    np.testing.assert_array_equal(discoveries(np.append(p_values, [np.nan] * 99))[:200], expected)


@given(seeds, st.integers(8, 90))
def test_sens_slope_is_scipys_with_ties_and_gaps(seed, length):
    random = np.random.default_rng(seed)
    values = (random.normal(0, 2, (2, length)) + 0.02 * np.arange(length)).round(1)
    values[:, 4:][random.random((2, length - 4)) < 0.2] = np.nan
    expected = [
        stats.theilslopes(row[known], np.flatnonzero(known))[0]
        for row, known in zip(values, ~np.isnan(values), strict=True)
    ]
    np.testing.assert_allclose(sen_slope(values), expected, atol=1e-12)


@pytest.mark.parametrize("months", [36, 41, 120])
def test_x11_takes_a_line_and_a_fixed_season_apart_to_the_ends(months):
    steps = np.arange(months)
    line = 0.25 * (1 + 0.02 * (steps - steps.mean()) / 12)
    np.testing.assert_allclose(without_season(straight(months, 2)[None])[0], line, atol=1e-12)


def test_x11_follows_its_three_steps_away_from_the_ends():
    series = planted(240) * np.random.default_rng(0).lognormal(0, 0.2, 240)
    henderson = [-0.01935, -0.02786, 0, 0.06549, 0.14736, 0.21434, 0.24006]

    def yearly(values):
        return np.convolve(values, np.r_[1, [2] * 11, 1] / 24, "same")

    def season(departures):
        mean = (np.roll(departures, 12) + 2 * departures + np.roll(departures, -12)) / 4
        return mean - yearly(mean)

    slow = np.convolve(series - season(series - yearly(series)), henderson + henderson[-2::-1], "same")
    expected = series - season(series - slow)
    np.testing.assert_allclose(without_season(series[None])[0, 48:-48], expected[48:-48], rtol=1e-5)
