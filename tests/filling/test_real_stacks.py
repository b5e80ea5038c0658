"""The fill against DINEOF and the temporal baselines, on real days hidden under real clouds."""

import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.filling.constants import Constants
from medoc.filling.fitting import Case, fit_constants
from medoc.filling.waters import Waters

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def scorer(shared):
    return runpy.run_path(str(shared / "tools/score_gap_filling.py"))


@pytest.fixture(scope="module")
def vancouver(shared, scorer):
    return scorer["load"](shared / "data/stacks/vancouver_2021.nc")


def ours(logs, sea, day, km):
    time, step = pd.date_range("2021-03-01", periods=len(logs)), km / 111.2
    latitude, longitude = ((np.arange(size) - size / 2) * step for size in sea.shape)
    maps = xr.DataArray(
        10**logs, [("time", time), ("latitude", latitude), ("longitude", longitude)], name="CHL"
    )
    filled = medoc.fill_gaps(maps, sea=sea, dates=time[day])
    return np.log10(filled.CHL.values[0]), filled.FILL_ERROR.values[0]


# The RMSE of the best of the scorer's four DINEOFs, which take minutes.
@pytest.mark.parametrize(("mode", "dineof"), [("nrt", 0.260), ("dt", 0.211), ("week", 0.239)])
def test_it_beats_dineof_without_a_seam_and_knows_its_error(scorer, vancouver, mode, dineof):
    score, _ = scorer["score"](ours, *vancouver, mode, scorer["cases"](*vancouver[:2]))
    assert score["rmse"] < 0.75 * dineof
    assert score["seam"] < 1
    assert 0.92 < score["c95"] < 0.97
    assert score["spread"] > 2


@pytest.mark.parametrize("mode", ["nrt", "dt"])
def test_a_whole_hidden_day_beats_the_temporal_baselines(scorer, vancouver, mode):
    cases = scorer["cases"](*vancouver[:2], "day")
    fillers = ours, scorer["persistence"], scorer["linear"], scorer["mean"]
    own, *baselines = (scorer["score"](one, *vancouver, mode, cases)[0]["rmse"] for one in fillers)
    assert own < 0.9 * min(baselines)


@pytest.mark.parametrize("hide", ["clouds", "day"])
@pytest.mark.parametrize("mode", ["nrt", "dt"])
def test_cells_over_5_on_two_days_running_are_filled_near_the_truth(scorer, vancouver, mode, hide):
    (logs, sea, km), errors = vancouver, []
    for day, hidden in scorer["cases"](logs, sea, hide, n=len(logs)):
        if (bloom := hidden & (np.minimum(logs[day], logs[day - 1]) > np.log10(5))).any():
            window, place = scorer["window"](logs, day, hidden, mode)
            errors.append((ours(window, sea, place, km)[0] - logs[day])[bloom])
    assert 0.9 < 10 ** np.concatenate(errors).mean() < 1.1


def test_a_fit_mends_bad_constants_on_days_that_it_did_not_see(scorer, vancouver):
    logs, sea, km = vancouver
    cases = [
        Case(list(logs[day - 4 : day + 1, sea]), range(5), 4, hidden[sea])
        for day, hidden in scorer["cases"](logs, sea, n=6)
    ]
    fit = fit_constants(Waters(sea, km), cases, Constants(other_days=5.0, edge_prior=3.0, memory=1.0))
    assert fit.error_after < 0.95 * fit.error_before
