import csv
import os
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest

from medoc.errors import MedocError, UsageError
from medoc.output_files import OutputFile
from support.access import put_maps
from support.insitu import refusal, written
from support.regions import OPEN_SEA


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", "-0.5", "+1e-3", "a=b", 'x,"y"']
    OutputFile.asked(tmp_path / "out.csv", False).write_table(pd.DataFrame({"=name": cells}))
    with (tmp_path / "out.csv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file)] == [
            "'=name",
            *(f"'{cell}" for cell in cells[:5]),
            *cells[5:],
        ]


def test_no_value_is_an_empty_cell(capsys):
    frame = pd.DataFrame(
        {
            "time": pd.to_datetime(["2024-05-25 12:00+02:00", None]),
            "value": np.array([0.1, np.inf], np.float32),
            "count": pd.array([9, None], "Int64"),
            "name": ["é", None],
        }
    )
    OutputFile.asked("-", False).write_table(frame)
    assert capsys.readouterr().out == "time,value,count,name\n2024-05-25T10:00:00Z,0.1,9,é\n,,,\n"


def test_a_failure_leaves_the_file_that_was_there(tmp_path):
    def failing():
        yield "half"
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("whole")
    with pytest.raises(MedocError, match="No space left"):
        OutputFile.asked(path, True).write_text(failing())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["whole"]


def test_an_input_is_never_written_over(tmp_path):
    (tmp_path / "in.csv").write_text("x")
    (tmp_path / "link.csv").symlink_to(tmp_path / "in.csv")
    with pytest.raises(UsageError, match="is an input"):
        OutputFile.asked(tmp_path / "link.csv", True, inputs=[tmp_path / "in.csv"])


@pytest.mark.parametrize(
    "words",
    [
        "retrieve -a OC4v4 -o out.csv",
        "profile -o out.csv",
        "profile --plot out.svg",
        "stats --x depth --y chl --resamples 0 --plot out.svg",
        "stats --x depth --y chl --resamples 0 --report out.html",
        "matchup -o out.csv",
    ],
)
def test_no_command_replaces_a_file_unasked(tmp_path, monkeypatch, cli, words):
    monkeypatch.chdir(tmp_path)
    put_maps("medoc-store", date(2024, 5, 25), "DT", {"CHL": np.ones(OPEN_SEA.shape)}, OPEN_SEA)
    rows = "".join(f"2024-05-25,36,14,{depth},0.3,0.004,0.004,0.003,0.002\n" for depth in (1, 30, 90))
    path = written(tmp_path, "date,lat,lon,depth,chl,Rrs443,Rrs490,Rrs510,Rrs555\n" + rows)
    output = written(tmp_path, "mine", words.split()[-1])
    assert "--overwrite" in refusal(cli(*words.split(), path)) and output.read_text() == "mine"
    assert cli(*words.split(), path, "--overwrite").status == 0 and output.read_bytes() != b"mine"


@pytest.mark.parametrize("cell", ["", "plain", "a,b", 'a"b', "a\nb", "a\r\nb", "Ναύπλιο"])
@pytest.mark.parametrize("names", ["a", "ab"])
def test_a_cell_is_read_back_as_it_was(tmp_path, cell, names):
    rows = [[cell] * len(names), ["x"] * len(names)]
    OutputFile.asked(tmp_path / "out.csv", False).write_table(pd.DataFrame(rows, columns=list(names)))
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [list(names), *rows]


def test_a_pipe_is_written_to_and_a_link_is_followed(tmp_path):
    reader, writer = os.pipe()
    OutputFile.asked(f"/dev/fd/{writer}", False).write_text(["a"])
    os.close(writer)
    with os.fdopen(reader) as pipe:
        assert pipe.read() == "a"
    (tmp_path / "link").symlink_to(written(tmp_path, "old"))
    OutputFile.asked(tmp_path / "link", True).write_text(["new"])
    assert (tmp_path / "table.csv").read_text() == "new"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("words", ["--version", "variables", "retrieve -"])
def test_output_that_cannot_be_written_fails_the_command(words):
    def run(output):
        return subprocess.run(
            [sys.executable, "-m", "medoc", *words.split()], stdout=output, stderr=subprocess.PIPE, text=True,
            input="RRS412,RRS443,RRS490,RRS510,RRS555,RRS670\n" + ".006,.005,.004,.003,.002,.0003\n" * 500,
            env=os.environ | {"PYTHONUNBUFFERED": ""}, check=False,
        )  # fmt: skip

    with open("/dev/full", "w") as full:  # noqa: PTH123
        ended = run(full)
    assert ended.returncode == 1
    assert ended.stderr.endswith("Cannot write the output: No space left on device. Check the free space.\n")
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as abandoned:
        ended = run(abandoned)
    assert ended.returncode == 1 and "Error" not in ended.stderr


def test_a_command_whose_output_is_closed_does_its_work():
    closed = ["sh", "-c", '"$0" -m medoc variables >&-', sys.executable]
    ended = subprocess.run(closed, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stderr) == (0, "")
