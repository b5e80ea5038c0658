from concurrent.futures import ThreadPoolExecutor
from datetime import date
from io import BytesIO

import cmocean
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.text import Text
from PIL import Image

import medoc
from medoc.grid import Box, Grid
from medoc.plots import page
from medoc.plots.maps import map_png, thumbnail_png
from medoc.plots.raster import paint
from medoc.plots.scales import scale_of
from support.access import ALBORAN, LAND, SEA, known_maps, put_known

DAY = date(2024, 5, 25)
POINT = f"--longitude {SEA[1]} --latitude {SEA[0]}"


@pytest.fixture
def drawn(here, cli, monkeypatch):
    """Run `medoc plot`, and give the figure that it saved with all of its words."""
    saved, save = [], page.picture_bytes
    monkeypatch.setattr(
        page, "picture_bytes", lambda figure, kind: saved.append(figure) or save(figure, kind)
    )

    def draw(arguments, *more):
        result = cli("plot", *arguments.split(), *more, "--dpi", 50, "-o", "a.png", "--overwrite")
        assert (result.status, result.out) == (0, "a.png\n"), result.err
        assert Image.open("a.png").width <= 450
        return saved[-1], " | ".join(text.get_text() for text in saved[-1].findobj(Text))

    return draw


def test_values_get_cmoceans_colours_on_a_logarithmic_scale():
    values = np.array([[0.001, 0.03, 0.1, 0.3, 1, 3, 80]], np.float32)
    painted = paint(values, np.zeros(values.shape, bool), scale_of("CHL", values)).convert("RGB")
    np.testing.assert_allclose(painted, cmocean.cm.haline(LogNorm(0.03, 3)(values))[..., :3] * 255, atol=5)


def test_land_and_cloud_differ_in_any_sea_and_land_hides_no_value():
    grid = Grid.covering(Box(-91.5, 28, -90.5, 31))
    values = np.full(grid.shape, np.nan, np.float32)
    values[-30:, :20] = 0.03  # a lake in the north-west
    picture = Image.open(BytesIO(thumbnail_png(values, grid, "CHL", 90))).convert("RGB")
    lake, land, cloud = (picture.getpixel(at) for at in ((1, 1), (picture.width - 1, 1), (1, 89)))
    assert picture.height == 90
    np.testing.assert_allclose(lake, np.multiply(cmocean.cm.haline(0)[:3], 255), atol=1)
    assert cloud == (255, 255, 255) and land not in (cloud, lake)


def test_threads_draw_what_one_thread_draws():
    maps = known_maps(DAY)

    def draw(name):
        return map_png(maps[name], ALBORAN, name, "costs $5 or $\\unknown", width=300)

    with ThreadPoolExecutor(4) as pool:
        first, second, third, fourth = pool.map(draw, ["CHL", "WTM", "CHL", "WTM"])
    assert first == third != second == fourth


def test_the_default_is_the_newest_days_chlorophyll(drawn):
    figure, words = drawn("")
    assert "Chlorophyll-a concentration · 2024-06-01 · NRT" in words
    assert "simulated" not in words and "Cloud or no data | Land" in words
    assert figure.axes[1].get_yscale() == "log"


def test_the_legend_names_the_sensors_in_the_colours_of_the_map(drawn):
    figure, _ = drawn("--date 2024-05-25 -v sensormask")
    [legend], picture = figure.legends, figure.axes[0].images[0].get_array()[::-1]
    colours = {
        t.get_text(): p.get_facecolor() for t, p in zip(legend.texts, legend.get_patches(), strict=True)
    }
    mask = known_maps(DAY)["SENSORMASK"]
    for value, label in ((2, "2: MODIS-Aqua"), (8, "8: VIIRS-SNPP"), (10, "10: MODIS-Aqua + VIIRS-SNPP")):
        np.testing.assert_allclose(picture[mask == value] / 255 - to_rgb(colours[label]), 0, atol=1e-6)


def test_rare_combinations_share_one_entry():
    classes = scale_of("SENSORMASK", np.arange(1, 41).repeat(np.arange(40, 0, -1)))
    assert classes.labels[-1] == "25 rarer combinations"
    assert classes.shades(np.array([0, 1, 15, 16, 40])).tolist() == [254, 0, 14, 15, 15]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-v WTM --bbox -2.9,36.5,-2.5,36.8", "Case 1 | Mixed | Case 2"),
        ("--date 2024-05", "May 2024 · DT + NRT | Geometric mean of 4 days"),
        ("--start 2024-05-20 --end 2024-05-26 --series all -v RRS670 --statistic count", "REP + DT"),
        ("--date 2024-05 --statistic count", "Days with a value, out of 4 days"),
        ("--date 2024-05-25 --statistic std", "no cell was seen on two days"),
        ("--date 2024-05-27", "No values: cloudy"),
        (f"{POINT} -v SENSORMASK", "10: MODIS-Aqua + VIIRS-SNPP"),
        (f"--lon {LAND[1]} --lat {LAND[0]}", "No value on any day"),
        (f"{POINT} --spectrum --date 2024-05", "Mean of 3 days"),
    ],
)
def test_the_picture_says_what_it_shows(drawn, arguments, words):
    assert words in drawn(arguments)[1]


def test_a_time_series_tells_modes_and_gaps_apart(drawn):
    figure, _ = drawn(f"{POINT} --start 2024-05-24 --end 2024-06-01")
    lines = {line.get_label(): line.get_ydata().tolist() for line in figure.axes[0].lines}
    cell = ALBORAN.locate(*SEA)
    assert lines["DT"] == [known_maps(date(2024, 5, day))["CHL"][cell] for day in (25, 26)]
    assert len(lines["NRT"]) == 2
    strips = figure.axes[1]
    gaps = zip(strips.get_yticklabels(), strips.collections, strict=True)
    assert {kind.get_text(): len(bars.get_paths()) for kind, bars in gaps} == {
        "Not seen or cloudy": 1,
        "Absent": 3,
        "Expired": 1,
    }


def test_a_spectrum_is_the_cells_six_bands(drawn):
    figure, _ = drawn(f"{POINT} --spectrum --date 2024-05-25")
    maps, cell = known_maps(DAY), ALBORAN.locate(*SEA)
    points = figure.axes[0].lines[-1].get_xydata().tolist()
    assert points == [[band, maps[f"RRS{band}"][cell]] for band in (412, 443, 490, 510, 555, 670)]


@pytest.mark.parametrize("arguments", ["", POINT, f"{POINT} --spectrum"])
def test_no_title_hides_that_data_are_simulated(drawn, here, arguments):
    put_known(here / "store", DAY, simulated=True)
    assert "Mine · 2024-05-25 · DT · simulated" in drawn(arguments, "--store", "store", "--title", "Mine")[1]


def test_a_pdf_for_a_paper(here):
    path = medoc.plot("new/a.pdf", bbox=(-2.9, 36.5, -2.5, 36.8), vmin=0.1, vmax=1, colormap="algae_r")
    assert path.read_bytes().startswith(b"%PDF")


@given(
    st.lists(st.floats(-1, 64, width=32).map(lambda x: round(x, 7)), max_size=9),
    st.sampled_from(["CHL", "RRS670", "QI_CHL"]),
)
def test_a_fitted_scale_can_always_be_drawn(values, name):
    values = np.array([*values, np.nan], np.float32)
    scale = scale_of(name, values).fitted(values).adjusted(None, None, None)
    assert (scale.shades(values) < 254).tolist() == [True] * (len(values) - 1) + [False]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--date 2024-05-24", "has expired"),
        ("--date 2024-05-28", "is absent"),
        (f"{POINT} --spectrum --date 2024-05-27", "was cloudy"),
        (f"--lon {LAND[1]} --lat {LAND[0]} --spectrum", "is on land"),
        ("-v SALT", "Known: RRS412"),
        ("-v CHL,KD490", "one variable"),
        ("-v WTM --date 2024-05", "no mean"),
        ("-v WTM --vmin 1", "no scale"),
        ("--bbox 10,40,11,41", "which holds longitudes"),
        ("--spectrum", "--longitude and --latitude"),
        ("--date 2024-05-25 --start 2024-05-25", "not both"),
        ("--vmin 0", "logarithmic"),
        ("--vmin 2 --vmax 1", "below --vmax"),
        ("--colormap jet", "Known: algae"),
        ("--dpi 100000", "from 30 to 1200"),
        ("--statistic anomaly", "needs a climatology"),
        ("-o a.bmp", ".png, .pdf, .svg or .gif"),
        ("-o mine.png", "--overwrite"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(here, cli, arguments, words):
    (here / "mine.png").write_text("mine")
    result = cli("plot", "-o", "a.png", *arguments.split())
    assert result.status == 2 and words in result.err
    assert [path.read_text() for path in here.iterdir()] == ["mine"]
