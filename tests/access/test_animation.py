"""A range of days as a GIF file."""

from datetime import date, timedelta

import numpy as np
import pytest
from PIL import Image, ImageSequence

import medoc
from medoc.access import plot
from medoc.errors import UsageError
from medoc.plots.scales import Scale
from support.access import build_archive
from support.regions import OPEN_SEA
from support.years import put_days

LEVELS = (0.125, 1, np.nan, 8, 0.125)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("animation") / "store"
    put_days(store, OPEN_SEA, {date(2024, 5, 1) + timedelta(n): {"CHL": chl} for n, chl in enumerate(LEVELS)})
    return store


def frames_of(path):
    with Image.open(path) as gif:
        return [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]


def test_each_day_is_a_frame_on_one_scale(store, tmp_path, cli):
    assert cli("plot", "--store", store, "--colormap", "algae", "-o", tmp_path / "may.gif").status == 0
    frames, colours = frames_of(tmp_path / "may.gif"), Scale("", "algae", 0, 1).colours()
    # The 254 shades run from 0.1 to 10.
    expected = [colours[12], colours[127], (255, 255, 255), colours[241], colours[12]]
    height, width, _ = frames[0].shape
    found = [np.median(frame[height // 3 : height // 2, width // 3 : width // 2], (0, 1)) for frame in frames]
    assert np.array(found) == pytest.approx(np.array(expected), abs=4)
    # Of two days that are alike, only the date above the map differs.
    changed = np.flatnonzero((frames[0] != frames[-1]).any(axis=(1, 2)))
    assert 0 < len(changed) < 20
    assert changed.max() < height / 6


@pytest.mark.parametrize("variable", ["WTM", "SENSORMASK"])
def test_classes_are_animated_too_and_a_gap_is_named(variable, tmp_path, caplog):
    build_archive(tmp_path / "store")
    path = medoc.plot(tmp_path / "a.gif", variable=variable, date="2024-05", dpi=40, store=tmp_path / "store")
    assert len(frames_of(path)) == 4
    assert "Absent, for lack of an input or of a run: 2024-05-28" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "5 days, and the limit is 4"),
        ({"statistic": "std"}, "each day's map"),
        ({"longitude": 17.15, "latitude": 35.1}, "each day's map"),
        ({"dpi": 600}, "at most 300"),
        ({"start": "2024-05-01", "vmin": 5, "vmax": 1}, "--vmin below --vmax"),
    ],
)
def test_what_cannot_be_animated_is_refused(options, message, store, tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "MOST_FRAMES", 4)
    with pytest.raises(UsageError, match=message):
        medoc.plot(tmp_path / "a.gif", store=store, **options)
    assert not list(tmp_path.glob("*.gif"))
