import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats as scipy_stats
from scipy.signal import lfilter

import medoc
from medoc.validation.metrics import compare, intervals
from support.insitu import SEAWIFS, refusal, written


def sample(size=300, seed=1):
    random = np.random.default_rng(seed)
    x = random.lognormal(-1.2, 1, size)
    return x, 1.1 * x**0.9 * random.lognormal(0, 0.3, size)


def test_n_bias_and_mae_are_those_that_nasa_prints(shared, cli):
    path = shared / "data/insitu" / SEAWIFS
    nasa = re.findall(r"#! +(rrs\d+) +, (\d+) , +(\S+) , +(\S+) ,", path.read_text())
    pairs = [part for band, *_ in nasa for part in ("--x", f"insitu_{band}", "--y", f"seawifs_{band}")]
    results = json.loads(cli("stats", path, *pairs, "--json", "--resamples", 0).out)["results"]
    assert len(nasa) == 6
    assert [(str(r["n"]), f"{r['bias']:.5f}", f"{r['mae']:.5f}") for r in results] == [
        row[1:] for row in nasa
    ]


def test_the_figures_of_four_pairs_worked_by_hand(tmp_path, cli):
    path = written(tmp_path, "measured,estimate\n1,2\n2,1\n4,8\n5,5\n,3\n7,-999\n")
    result = cli("stats", path, "--x", "Measured", "--y", "estimate", "--json")
    figures = json.loads(result.out)
    expected = {
        "n": 4, "bias": 1, "mae": 1.5, "rmsd": 4.5**0.5, "rpd": 37.5, "apd": 62.5, "ratio": 1.375,
        "log_bias": 2**0.25, "log_mae": 8**0.25, "r2": 13**2 / 300, "r2_adjusted": 0.345,
        "slope": (20 + (20**2 + 4 * 13**2) ** 0.5) / 26,
    }  # fmt: skip
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
    assert figures["intercept"] == pytest.approx(4 - 3 * expected["slope"])
    assert figures["unused"] == {"have no measured": 1, "have no estimate": 1}
    assert "2 of 6 rows not used" in result.err


@pytest.mark.parametrize("sign", [1, -1])
def test_the_line_is_the_major_axis_and_p_is_pearsons(sign):
    x, y = sample(12)
    y = sign * y + 1e6
    figures, (across, up) = compare(x, y), np.linalg.eigh(np.cov(x, y))[1][:, -1]
    assert figures["slope"] == pytest.approx(up / across, rel=1e-7)
    assert (figures["r"], figures["p_value"]) == pytest.approx(tuple(scipy_stats.pearsonr(x, y)), rel=1e-6)


def test_log_affects_the_line_alone():
    x, y = sample()
    y[0] = -0.1
    plain, logged, of_logs = compare(x, y), compare(x, y, log=True), compare(np.log10(x[1:]), np.log10(y[1:]))
    line = ("slope", "intercept", "r", "r2", "r2_adjusted", "p_value")
    assert logged == pytest.approx(plain | {name: of_logs[name] for name in line})


@given(st.integers(0, 999), st.floats(1e-6, 1e6))
def test_swapping_inverts_the_slope_and_units_change_no_relative_figure(seed, unit):
    x, y = sample(20, seed)
    figures, scaled = compare(x, y), compare(unit * x, unit * y)
    assert compare(y, x)["slope"] == pytest.approx(1 / figures["slope"])
    assert [scaled[name] for name in ("slope", "r2", "apd")] == pytest.approx(
        [figures[n] for n in ("slope", "r2", "apd")]
    )


def test_a_constant_has_no_line_and_a_zero_no_relative_error():
    constant, zero = compare([0.1] * 7, range(7)), compare([0, 1, 2, 4], [9, 2, 4, 8])
    assert np.isnan([constant["slope"], constant["r2"]]).all()
    assert (zero["n"], zero["rpd"]) == (4, 100)


def test_intervals_agree_with_scipys_bootstrap():
    x, y = sample()
    theirs = scipy_stats.bootstrap(
        (x, y), lambda x, y, axis: 100 * np.abs(y / x - 1).mean(axis), paired=True, method="percentile",
        n_resamples=2000, random_state=1,
    )  # fmt: skip
    assert intervals(x, y, resamples=2000)["apd"] == pytest.approx(
        tuple(theirs.confidence_interval), rel=0.015
    )


def test_bundled_resampling_of_many_pairs_gives_the_standard_error():
    x, y = sample(100_000)
    order = np.argsort(y - x)
    low, high = intervals(x[order], y[order])["bias"]
    assert high - low == pytest.approx(2 * 1.96 * scipy_stats.sem(y - x), rel=0.1)


def test_replicates_do_not_narrow_the_interval():
    x, y = sample(100)
    days = pd.date_range("2020-01-01", periods=100)
    once = pd.DataFrame({"time": days, "lat": 43.4, "lon": 7.9, "x": x, "y": y})
    [scores] = medoc.stats(pd.concat([once] * 9), "x", "y").itertuples()
    assert scores.n == 900
    assert scores.bias_high - scores.bias_low == pytest.approx(2 * 1.96 * scipy_stats.sem(y - x), rel=0.1)


def test_a_towers_lasting_errors_widen_the_interval_as_theory_says():
    days, memory = pd.date_range("2010-01-01", periods=3650), 0.7
    errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], np.random.default_rng(0).normal(size=len(days)))
    x = np.linspace(10, 20, len(days))
    tower = pd.DataFrame({"time": days, "lat": 45.3, "lon": 12.5, "x": x, "y": x + errors})
    [scores] = medoc.stats(tower, "x", "y").itertuples()
    of_the_mean = np.sqrt((1 + memory) / (1 - memory) / len(days))  # 2.4 times that of independent days
    assert scores.bias_high - scores.bias_low == pytest.approx(2 * 1.96 * of_the_mean, rel=0.2)


def test_too_few_points_give_no_statistics(tmp_path, cli):
    path = written(tmp_path, "x,y,site\n1,2,a\n2,3,a\n3,,a\n")
    assert "too few points" in refusal(cli("stats", path, "--x", "x", "--y", "y", "--json"))
    path.write_text("x,y,site\n1,2,a\n2,3,a\n3,5,a\n4,4,b\n")
    results = json.loads(cli("stats", path, "--x", "x", "--y", "y", "--by", "site", "--json").out)["results"]
    assert [(r["group"], r["n"], r["bias"]) for r in results[1:]] == [
        ("site = a", 3, 4 / 3),
        ("site = b", 1, None),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--y", "satelite"], "no column 'satelite'. Did you mean 'satellite'?"),
        (["--y", "satellite", "--edges", "2,1"], "ascend"),
        (["--y", "satellite", "--edges", "low"], "not a list of numbers"),
        (["--y", "satellite", "--by-flag"], "no column 'flags'"),
        (["--y", "satellite", "--plot", "plot.doc"], ".png"),
        (["--y", "satellite", "--report", "."], "is a folder"),
        (["--y", "satellite", "--date-order", "dym"], "dmy or mdy"),
    ],
)
def test_wrong_usage_names_the_remedy(tmp_path, cli, arguments, cause):
    path = written(tmp_path, "insitu,satellite\n1,2\n2,3\n3,5\n")
    assert cause in refusal(cli("stats", path, "--x", "insitu", *arguments))


def test_groups_by_range_column_season_and_flag():
    x, y = sample()
    flags = np.where(np.arange(300) < 100, "STRAYLIGHT PRODFAIL", np.where(np.arange(300) < 110, "HILT", ""))
    frame = pd.DataFrame({"x": x, "y": y, "time": pd.date_range("2023-12-01", periods=300), "flags": flags})

    def counts(**options):
        return medoc.stats(frame, "x", "y", resamples=0, **options).set_index("group").n.to_dict()

    poor = (x >= 0.01) & (x < 0.4)
    ranges = medoc.stats(frame, "x", "y", ranges=True).set_index("group")
    assert ranges.rpd["0.01 <= x < 0.4"] == pytest.approx(100 * (y / x - 1)[poor].mean())
    assert counts(by="y", edges=[1]) == {"all": 300, "y < 1": (y < 1).sum(), "y >= 1": (y >= 1).sum()}
    assert counts(by="season")["season = DJF"] == 31 + 31 + 29
    assert counts(by_flag=True) == {"all": 300, "no flag": 190, "flag PRODFAIL": 100, "flag STRAYLIGHT": 100}


def test_common_and_unique_narrow_the_rows():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 4, 5], "a": [1, 2, 3, 4, 4, 5], "b": [1, 2, 3, 4, 4, np.nan]})
    counts = [
        medoc.stats(frame, "x", ["a", "b"], **chosen).n.tolist()
        for chosen in ({}, {"common": True}, {"unique": True})
    ]
    assert counts == [[6, 5], [5, 5], [5, 4]]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    x, y = sample(40)
    odd = '<script>alert("$x^$")</script>'
    frame = pd.DataFrame({"x": x, odd: y, "twice": 2 * x, "site": "<b>", "simulated": "true"})
    results = medoc.stats(frame, "x", [odd, "twice"], log=True, by="site", report=tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert not {"script", "b", "link", "a"} & {tag for tag, _ in page.tags}
    assert [tag["src"][:22] for name, tag in page.tags if name == "img"] == ["data:image/png;base64,"] * 2
    for expected in (odd, "site = <b>", f"{results.apd[0]:.3g}", "Simulated satellite data"):
        assert expected in page.text


@pytest.mark.parametrize(("size", "name", "start"), [(30, "a.svg", b"<?xml"), (30_000, "a.png", b"\x89PNG")])
def test_the_plot_is_in_the_format_of_its_name(tmp_path, size, name, start):
    medoc.stats(
        pd.DataFrame(np.transpose(sample(size)), columns=["x", "y"]),
        "x",
        "y",
        resamples=0,
        plot=tmp_path / name,
    )
    assert (tmp_path / name).read_bytes().startswith(start)
