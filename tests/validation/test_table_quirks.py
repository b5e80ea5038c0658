"""A table as people really save it reads like the clean one, or the message names the ambiguity."""

import datetime as dt
import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import medoc
from medoc.errors import UsageError
from medoc.insitu.formats import content as file_content
from medoc.insitu.formats.delimited import read_text
from medoc.insitu.tables import read_table
from support.insitu import refusal, written

CLEAN = """station,date,time,lat,lon,chl,Rrs443
Côte A,2024-05-03,10:30:00,43.367,7.9,0.123,0.0051
B,2024-05-24,23:00:00,36.5,-3.25,1234.5,
#3,2024-06-05,09:15:00,41.125,8.5,1.234,-0.0001
"""
HEAD, *BODY = CLEAN.splitlines(keepends=True)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SEMICOLON_ROWS = SEMICOLONS.splitlines()


def with_dates(*dates):
    text = CLEAN
    for old, new in zip(("2024-05-03", "2024-05-24", "2024-06-05"), dates, strict=True):
        text = text.replace(old, new)
    return text


def zipped(text):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("table.csv", text)
    return content.getvalue()


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    page = book.create_sheet("Data")
    for row in (["Cruise report"], [], HEAD.strip().split(",")):
        page.append(row)
    for line in BODY:
        station, day, clock, *numbers = line.strip().split(",")
        when = [dt.date.fromisoformat(day), dt.time.fromisoformat(clock)]
        page.append([station, *when, *(float(number) if number else None for number in numbers)])
    book.save(content)
    return content.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "a stale note of the encoding": "# coding: cp1252\n" + CLEAN,
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ô", "o\u0302"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234,5", "1.234,5"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": SEMICOLONS.replace("1234,5", "1\u202f234,5"),
    "quoted decimal commas": "".join('"' + row.replace(";", '","') + '"\n' for row in SEMICOLON_ROWS),
    "aligned with spaces": CLEAN.replace("Côte A", '"Côte A"').replace(",\n", ",NA\n").replace(",", "   "),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "spaces round cells": CLEAN.replace(",", " , "),
    "capitals": HEAD.upper() + "".join(BODY),
    "units in the names": "Station,Date,Time (UTC),Latitude [°N],Long (°E),Chl-a (mg/m3),Rrs(443) [1/sr]\n"
    + "".join(BODY),
    "title rows": "Cruise report; spring,,,,,,\nExported,2024-07-01\n\n" + CLEAN,
    "comments": "# Source: ship\n# Rows: 3\n" + HEAD + BODY[0] + "# a pause\n" + "".join(BODY[1:]),
    "names in a comment": "# " + CLEAN,
    "group names above": "Where,,,,,What,\n" + CLEAN,
    "units row": HEAD + ",yyyy-mm-dd,UTC,deg,deg,mg/m3,1/sr\n" + "".join(BODY),
    "empty rows": HEAD + "\n,,,,,,\n".join(BODY) + "  \n\n",
    "a total": CLEAN + "Total,,,,,1235.857,\n",
    "two files joined": HEAD + BODY[0] + HEAD + "".join(BODY[1:]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "missing marks": CLEAN.replace(",\n", ",-999.\n"),
    "fill values": CLEAN.replace(",\n", ",9.96921e+36\n"),
    "longitudes to 360": CLEAN.replace("-3.25", "356.75"),
    "degrees and minutes": CLEAN.replace("-3.25", "3°15'W").replace("36.5", "36 30 00 N"),
    "day first": with_dates("03/05/2024", "24/05/2024", "05/06/2024"),
    "month first": with_dates("5/3/2024", "5/24/2024", "6/5/2024"),
    "month names": with_dates("3 May 2024", "24-MAY-24", '"June 5th, 2024"'),
    "compact dates": with_dates("20240503", "2024145", "2024/6/5"),
    "spreadsheet days": with_dates("45415", "45436", "45448"),
    "other clocks": CLEAN.replace("10:30:00", "12:30+02:00").replace("23:00:00", "11:00 PM")
    .replace("09:15:00", "0915"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "xlsx": workbook(),
}  # fmt: skip


def assert_clean(table):
    assert table.text("station").tolist() == ["Côte A", "B", "#3"]
    times = ["2024-05-03T10:30:00", "2024-05-24T23:00:00", "2024-06-05T09:15:00"]
    assert table.times().astype(str).tolist() == times
    np.testing.assert_array_equal(table.positions(), [[43.367, 36.5, 41.125], [7.9, -3.25, 8.5]])
    assert table.measured("CHL").tolist() == [0.123, 1234.5, 1.234]
    np.testing.assert_array_equal(table.reflectance().rrs, [[0.0051, np.nan, -0.0001]])


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_like_the_clean_file(tmp_path, way):
    assert_clean(read_table(written(tmp_path, SAVED[way])))


def test_a_dataframe_reads_like_its_file(tmp_path):
    assert_clean(read_table(pd.read_csv(io.StringIO(CLEAN))))
    frame = medoc.read_insitu(written(tmp_path, CLEAN)).drop(columns="date")
    assert_clean(read_table(frame.set_index("time").tz_convert("Asia/Tokyo")))


def test_the_text_is_kept_but_for_decimal_commas_and_missing_marks(tmp_path):
    frame = read_table(written(tmp_path, "id;x;note\n007;0,50;NA\n008;-999;a,b\n009;1.0e-3;-9999")).frame()
    assert frame.values.tolist() == [["007", "0.5", "NA"], ["008", "", "a,b"], ["009", "1.0e-3", ""]]


def test_an_ambiguous_date_asks_for_its_order(tmp_path):
    path = written(tmp_path, with_dates("03/05/2024", "04/05/2024", "05/06/2024"))
    with pytest.raises(UsageError, match=r"line 2: the date '03/05/2024' is ambiguous.*--date-order dmy"):
        read_table(path).times()
    days = {order: str(read_table(path, date_order=order).times()[0])[:10] for order in ("dmy", "mdy")}
    assert days == {"dmy": "2024-05-03", "mdy": "2024-03-05"}


@pytest.mark.parametrize(
    "dates", [("13/05/2024", "05/14/2024", "01/02/2024"), ("13/05/24", "14/05/24", "15/05/24")]
)
def test_dates_in_two_orders_or_with_short_years_are_not_guessed(tmp_path, dates):
    with pytest.raises(UsageError, match="--date-order"):
        read_table(written(tmp_path, with_dates(*dates))).times()


@given(
    st.datetimes(dt.datetime(1997, 1, 1), dt.datetime(2037, 1, 1)),  # noqa: DTZ001
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%SZ", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M:%S", "%d:%m:%Y %H:%M:%S",
         "%a, %d %b %Y %H:%M:%S GMT", "%B %d, %Y %I:%M:%S %p", "%Y-%j %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f+00:00"]
    ),
)  # fmt: skip
def test_any_moment_comes_back_from_any_spelling(moment, layout):
    table = read_table(pd.DataFrame({"DateTime": [moment.strftime(layout)]}), date_order="dmy")
    assert table.times()[0] == np.datetime64(moment, "s")


def test_an_offset_can_move_the_day_and_an_impossible_date_is_none():
    table = read_table(
        pd.DataFrame({"time": ["2024-05-25T01:00+02:00", "2024-05-25", "2023-02-29", "2024-05-25 25:00"]})
    )
    assert table.times().astype(str).tolist() == ["2024-05-24T23:00:00", "2024-05-25T00:00:00", "NaT", "NaT"]
    assert table.has_clock().tolist() == [True, False, False, False]


def test_a_comma_that_could_group_thousands_asks_for_the_decimal_mark(tmp_path):
    path = written(tmp_path, "x;y\n1,234;1\n2,500;2\n")
    with pytest.raises(UsageError, match=r"line 2: '1,234' in 'x'.*--decimal"):
        read_table(path).numbers("x")
    assert read_table(path, decimal="comma").numbers("x").tolist() == [1.234, 2.5]
    assert read_table(path, decimal="point").numbers("x").tolist() == [1234, 2500]


def test_what_is_no_number_is_never_read_as_one(tmp_path):
    cells = ["1", "abc", "<0.01", "1_0", "inf", "#DIV/0!", "1.2.3", "2024-05-01", "ca. 3", "2"]
    table = read_table(written(tmp_path, "x,y\n" + "".join(f"{cell},{cell}\n" for cell in cells)))
    np.testing.assert_array_equal(table.numbers("y"), [1, *[np.nan] * 8, 2])


def test_a_row_with_too_many_cells_keeps_its_place_and_is_counted(tmp_path, cli):
    path = written(tmp_path, "x,y\n1,1\n2,5,2\n3,3\n4,4\n")
    np.testing.assert_array_equal(read_table(path).numbers("y"), [1, np.nan, 3, 4])
    assert "line 3 has 3 cells under 2" in cli("stats", path, "--x", "x", "--y", "y").err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("1,2\n3,4\n5,6\n", "no row of column names"),
        ("x,y\n0,1,0,2\n0,3,0,4\n", "decimal commas"),
        ('x,y\n1,2\n"3,4\n5,6\n7,8\n', "line 3: a cell opens with"),
        (bytes(range(256)) * 9, "is not a table"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged or cut short"),
        (workbook()[:-200], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as plain xlsx"),
        (b"CDF\x01" + b"\xff" * 20, "damaged netCDF"),
    ],
    ids=lambda value: value if isinstance(value, str) and " " in value else "",
)
def test_what_cannot_be_read_gets_one_message(tmp_path, cli, content, cause):
    message = refusal(cli("stats", written(tmp_path, content), "--x", "x", "--y", "y"))
    assert cause in message
    assert "table.csv" in message


def test_the_size_limit_holds_for_what_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(file_content, "MAX_BYTES", 1000)
    for content in (CLEAN * 10, gzip.compress(CLEAN.encode() * 10)):
        with pytest.raises(UsageError, match="the limit for a table"):
            read_table(written(tmp_path, content))


@given(st.text(st.sampled_from('ab1290 ,;\t\n"#!/.-=:'), max_size=60))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        table = read_table(written(tmp_path_factory.getbasetemp(), text, "any.csv"))
    except UsageError as error:
        assert "any.csv" in str(error)
    else:
        assert table.frame(typed=True).shape == (len(table), len(table.names))


def test_memory_grows_in_proportion_to_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("medoc.insitu.formats.rows._BLOCK_CELLS", 1000)
    monkeypatch.setattr("medoc.insitu.fields.numerals._BLOCK", 100)
    monkeypatch.setattr("medoc.insitu.formats.delimited._HEADER_LINES", 10)

    def peak(rows):
        path = written(tmp_path, HEAD + BODY[0] * rows)
        tracemalloc.start()
        assert len(read_table(path).numbers("chl")) == rows
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # The text and seven cells of 16 bytes make about 170 bytes a row; Python strings would take over 400.
    assert (peak(4000) - peak(2000)) / 2000 < 300


CELLS = st.sampled_from(
    ["1.5", " 2 ", "", "B", "#3", "! x", "END_DATA", "station", " chl", '"a,b"', "1_2", "é"]
)


@given(st.lists(st.lists(CELLS, min_size=2, max_size=3), max_size=4), st.sampled_from(",;\t|"))
def test_a_regular_table_reads_as_it_does_row_by_row(rows, delimiter):
    """A comment at the end makes any table irregular."""
    sound = [["station", " chl", "depth"], *[["A", "0.5", "1"]] * 9]
    text = "".join(delimiter.join(row) + "\n" for row in sound + rows)
    quick, slow = (read_text(lines.encode(), "A table") for lines in (text, text + "# The end\n"))
    assert quick.lines.tolist() == slow.lines.tolist()
    assert {name: list(cells) for name, cells in quick.columns.items()} == {
        name: list(cells) for name, cells in slow.columns.items()
    }
