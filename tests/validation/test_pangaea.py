"""Made-up tables in PANGAEA's layout."""

import numpy as np
import pytest

import medoc
from medoc.insitu.tables import read_table
from support.insitu import printed, refusal, tabbed, written

NAN = np.nan
EVENTS = """Event(s):|M1_1 (first) * LATITUDE: 35.5 * LONGITUDE: -4.25 * DATE/TIME: 2018-02-03T07:30:00 * CAMPAIGN: M1 (Winter)
|M1_2 * LATITUDE START: 36.0 * LONGITUDE START: 1.0 * LATITUDE END: 36.01 * LONGITUDE END: 1.01 * DATE/TIME START: 2018-02-04T08:00:00 * DATE/TIME END: 2018-02-04T09:00:00
|M1_track * LATITUDE START: 36 * LONGITUDE START: 1 * LATITUDE END: 38 * LONGITUDE END: 9 * DATE/TIME START: 2018-02-04T10:00:00 * DATE/TIME END: 2018-02-09T10:00:00
"""  # noqa: E501


def pangaea(folder, *rows, header=""):
    text = f'/* DATA DESCRIPTION:\nCitation:|Nobody (2018): Made up, "for a test\n{header}*/\n'
    return written(folder, tabbed(text + "\n".join(rows)), "set.tab")


def test_events_give_the_time_and_place_unless_they_are_tracks(tmp_path):
    rows = ["Event|Chl a [µg/l]", "M1_2|1", "M1_1|2", "M1_track|3", "other|4"]
    frame = medoc.read_insitu(pangaea(tmp_path, *rows, header=EVENTS))
    assert (frame.attrs["format"], frame.cruise[1]) == ("PANGAEA", "M1")
    assert list(map(str, frame.time)) == [
        "2018-02-04 08:00:00+00:00",
        "2018-02-03 07:30:00+00:00",
        "NaT",
        "NaT",
    ]
    np.testing.assert_array_equal(frame.longitude, [1, -4.25, NAN, NAN])


def test_a_rows_own_time_wins_over_its_events(tmp_path):
    rows = ["Date/Time|Chl a [µg/l]", "2018-06-01T12:00|1", "|2"]
    table = read_table(pangaea(tmp_path, *rows, header=EVENTS.splitlines(keepends=True)[0]))
    assert table.times().astype(str).tolist() == ["2018-06-01T12:00:00", "NaT"]
    assert table.positions()[0].tolist() == [35.5, 35.5]


def test_marks_are_quality_flags(tmp_path):
    cells = ["?1", "/2", "#3", "<0.01", ">50", "*6", "ø7.5±0.2", "8"]
    table = read_table(pangaea(tmp_path, "Chl a [µg/l]|Comment", *(f"{cell}|? maybe" for cell in cells)))
    np.testing.assert_array_equal(table.measured("CHL"), [NAN] * 5 + [6, 7.5, 8])
    assert table.doubts("Chl a [µg/l]")[:2].tolist() == ["flagged questionable", "flagged not valid"]
    assert set(table.text("Comment")) == {"? maybe"}


def test_each_event_is_a_profile(tmp_path, cli):
    casts = [("M1_1", 250), ("M1_2", 900)]
    rows = [f"7|{event}|{depth}|{chl}" for depth in (3, 70) for event, chl in casts]
    path = pangaea(tmp_path, "Station|Event|Depth water [m]|TChl a [ng/l]", *rows, header=EVENTS)
    found = printed(cli("profile", path))
    assert found[["station", "latitude", "OWP"]].values.tolist() == [["M1_1", 35.5, 0.25], ["M1_2", 36, 0.9]]


def test_the_description_tells_columns_of_one_name_apart(tmp_path):
    header = """Parameter(s):|Chlorophyll a [µg/l] (Chl a) * PI: Nobody * COMMENT: fraction > 20 µm
|Chlorophyll a [µg/l] (Chl a) * METHOD/DEVICE: Fluorometric
|Chlorophyll a [ng/l] (Chl a) * METHOD/DEVICE: High Performance Liquid Chromatography (HPLC)
"""
    rows = ["Chl a [µg/l]|Chl a [µg/l]|Chl a [ng/l]", "9|0.5|400", "9|0.6|", "9|0.7|/1", "9||"]
    path = pangaea(tmp_path, *rows, header=header)
    for source in (path, medoc.read_insitu(path)):
        np.testing.assert_array_equal(read_table(source).measured("CHL"), [0.4, 0.6, 0.7, NAN])


def test_a_size_fraction_does_not_pass_for_all_the_chlorophyll(tmp_path):
    header = "Parameter(s):|Chlorophyll a [µg/l] (Chl a) * COMMENT: fraction > 20 µm\n"
    table = read_table(pangaea(tmp_path, "Chl a [µg/l]", "0.1", header=header))
    with pytest.raises(medoc.MedocError, match="seems to be a size fraction"):
        table.measured("CHL")
    assert table.measured("CHL", table.names[0]).tolist() == [0.1]


def test_wavelengths_are_read_from_the_comments(tmp_path):
    names = ["RRS [1/sr] (at 443nm, standard deviation)", "RRS [1/sr] (at 443nm)", "Rrs [1/sr] (at 442.5 nm)"]
    names += ["Rrs_490 [1/sr]", "KD [1/m] (at 412nm)", "KD [1/m] (at 489nm)", "bbp [1/m] (443 nm)"]
    table = read_table(pangaea(tmp_path, "|".join(names), "0.0001|0.005|0.006|0.004|0.2|0.1|0.003"))
    spectra = table.reflectance()
    assert (spectra.wavelengths.tolist(), spectra.rrs.ravel().tolist()) == (
        [442.5, 443, 490],
        [0.006, 0.005, 0.004],
    )
    assert [table.measured(name)[0] for name in ("KD490", "BBP443")] == [0.1, 0.003]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.partition("*/")[0], "ends within its description"),
        (lambda text: f"{text}\n{text}", "joins several"),
    ],
)
def test_a_file_that_is_cut_or_joined_is_refused(tmp_path, cli, change, cause):
    text = pangaea(tmp_path, "Depth water [m]|Chl a [µg/l]", "1|2").read_text("utf-8")
    assert cause in refusal(cli("profile", written(tmp_path, change(text))))


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("Date/time start", "2019-06-01T12:00"),
        ("Date/Time local", "2019-06-01T12:00"),
        ("Sampling date", "2019-06-01"),
        ("Year|Month|Day", "2019|6|1"),
    ],
)
def test_an_event_does_not_date_rows_that_have_dates_under_another_name(tmp_path, names, cells):
    path = pangaea(tmp_path, f"Event|{names}|Chl a [µg/l]", f"M1_1|{cells}|1", header=EVENTS)
    assert str(read_table(path).times()[0])[:10] == "2019-06-01"
