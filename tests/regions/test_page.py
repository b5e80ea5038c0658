"""Every example of the manual's page on regions."""

import io
import re
import shlex
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from medoc.grid import FOUR_KM, Box, Grid
from support.access import put_maps
from support.regions import GROWTH, put_years

PAGE = Path(__file__).parents[2] / "docs/data/regions.md"
NORTH_WEST = Grid.covering(Box(2.9, 42.3, 10.1, 44.6), FOUR_KM)


@pytest.mark.system
def test_the_examples_lead_from_geojson_to_a_table_a_plot_and_a_trend(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    west_is_richer = np.broadcast_to(np.where(NORTH_WEST.longitudes < 6, 1.0, 0.25), NORTH_WEST.shape)
    for day, mode, level in ((25, "DT", 1), (26, "NRT", 0.5)):
        maps = {"CHL": level * west_is_richer}
        put_maps("demo/store", date(2024, 5, day), mode, maps, NORTH_WEST, simulated=True)
    one_coast = np.where(NORTH_WEST.latitudes[:, None] // 0.1 == 431, 1, np.nan)
    put_years("demo/store", grid=NORTH_WEST, pattern=one_coast)

    printed, blocks = "", re.findall(r"^```(\w*)\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    Path("bays.geojson").write_text(dict(blocks)["json"])
    for line in (line for language, code in blocks if language == "sh" for line in code.splitlines()):
        program, *arguments = shlex.split(line)
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        else:
            result = cli(*arguments)
            assert result.status == 0, result.err
            printed += result.out

    assert pd.read_csv("days.csv")["mean"].tolist() == [1, 0.5, 0.25, 0.125]
    table = pd.read_csv(io.StringIO(printed))
    assert table[["p90", "share_above"]].values.tolist() == [[1, 0.5], [0.25, 0]]
    assert Image.open("bays.png").width == 1800
    assert pd.read_csv("trends.csv").percent_per_year.tolist() == pytest.approx([GROWTH] * 2, abs=0.02)
    assert xr.load_dataset("trend.nc").CHL_trend.median() == pytest.approx(GROWTH, abs=0.02)
