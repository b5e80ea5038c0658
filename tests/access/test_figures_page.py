"""The manual's figures for a paper, on a year whose bloom is known."""

from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

from medoc.dates import days_between
from medoc.geography.masks import land_for_maps
from medoc.grid import FOUR_KM, Box, Grid
from support.manual import DOCS, examples_on
from support.years import put_days

GULF = Grid.covering(Box(3, 41.5, 6, 43.6), FOUR_KM)
DAYS = list(days_between(date(2022, 8, 1), date(2023, 7, 31)))[::3]


def peak_at(latitude):
    """In days from New Year. The bloom comes later in the north, and lasts 80 days."""
    return 70 + 20 * (latitude - 41.5)


def chlorophyll(day, latitude):
    away = ((day - date(2023, 1, 1)).days - peak_at(latitude)) / 40
    return 0.1 * 2 ** (latitude - 41.5) * (1 + 4 * np.maximum(1 - away**2, 0))


@pytest.mark.system
def test_the_examples_find_the_planted_bloom(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    random, land = np.random.default_rng(0), land_for_maps(GULF)
    hidden = {day: land | (random.random(GULF.shape) < 0.3) for day in DAYS}
    maps = {
        day: {"CHL": np.where(hidden[day], np.nan, chlorophyll(day, GULF.latitudes[:, None]))} for day in DAYS
    }
    put_days("medoc-store", GULF, maps, simulated=True)
    found = {}
    for example in examples_on(DOCS / "data/figures.md"):
        if example.language == "python":
            exec(example.code, found)
        else:
            assert [cli(*words[1:]).status for words in example.commands] == [0]
    plt.close("all")

    with Image.open("spring.gif") as gif:
        assert gif.n_frames == sum(day.month in (2, 3, 4) for day in DAYS)
    assert found["hovmoller"].sel(latitude=42, method="nearest").idxmax().dt.month == 3
    transect = found["transect"]
    assert transect.km[-1] == pytest.approx(196, abs=1)  # 1.7° south and 0.65° east
    april = [np.log(chlorophyll(day, 41.6)) for day in DAYS if day.month == 4]
    assert transect[-1] == pytest.approx(np.exp(np.mean(april)), rel=0.2)
    for name, after_peak in (("start", -40), ("peak", 0), ("end", 40)):
        days = found["timing"].sel(bloom=name)
        assert np.isnan(days.values[land]).all()
        assert abs((days - peak_at(days.latitude) - after_peak).median()) <= 8
