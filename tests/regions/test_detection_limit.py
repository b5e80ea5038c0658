"""Bottles that a laboratory reports only as under its limit."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import medoc
from medoc.grid import Grid
from medoc.indicators.own_error import with_undetected
from support.regions import box, collection, feature
from support.years import put_days

GRID = Grid(500, 1800, 3, 3)
DAYS = [date(year, month, day) for year in range(2019, 2025) for month in range(1, 13) for day in (4, 20)]
MAPS = np.array([0.4 * 10 ** (0.15 * np.cos(2 * np.pi * day.month / 12)) for day in DAYS])
BOTTLES = MAPS * 10 ** np.random.default_rng(0).normal(0, 0.25, len(DAYS))
LIMIT = 0.5


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("bay") / "store"
    put_days(
        store, GRID, {day: {"CHL": np.full(GRID.shape, chl)} for day, chl in zip(DAYS, MAPS, strict=True)}
    )
    return store


def assessed(store, **columns):
    place = {"latitude": GRID.latitudes[1], "longitude": GRID.longitudes[1]}
    bottles = pd.DataFrame({"time": list(map(str, DAYS)), **place, **columns})
    bay = collection(feature("Bay", box(*GRID.box), water_type="AC-T05"))
    return medoc.assess(bay, measurements=bottles, store=store).iloc[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"chl": [f"<{LIMIT}" if chl < LIMIT else f"{chl:.3f}" for chl in BOTTLES]},
        {"chl": BOTTLES.clip(LIMIT), "chl_QC": np.where(BOTTLES < LIMIT, 6, 1)},
        {"chl [ng/l]": ["< 500,0" if chl < LIMIT else f"{1000 * chl:.0f},0" for chl in BOTTLES]},
    ],
    ids=["written", "flagged", "another unit"],
)
def test_they_correct_a_body_as_their_true_values_would(store, columns):
    assert 0.5 < np.mean(BOTTLES < LIMIT) < 0.7
    body, had_all_been_measured = assessed(store, **columns), assessed(store, chl=BOTTLES)
    assert body.correction == pytest.approx(had_all_been_measured.correction, rel=0.1)
    assert body.own_error > had_all_been_measured.own_error


def test_with_hardly_any_above_the_limit_they_correct_nothing(store):
    written = ["2.5"] * 3 + ["<2"] * (len(DAYS) - 3)
    body = assessed(store, chl=written)
    assert (np.isnan(body.correction), body.bottle_days) == (True, len(DAYS))
    assert "fewer than 5 of the bottles that match are above their detection limit" in body.note


def test_their_level_is_that_of_scipys_censored_fit():
    differences, is_limit = np.log10(BOTTLES.clip(LIMIT) / MAPS), BOTTLES < LIMIT
    expected, _ = stats.norm.fit(stats.CensoredData.left_censored(differences, is_limit))
    assert with_undetected(differences, is_limit).mean() == pytest.approx(expected, abs=1e-3)
