"""Small files that span vast tables, and vast files, get a quick result or refusal under a cap on memory."""

import gzip
import subprocess
import sys

import netCDF4
import openpyxl

from medoc.text import harmless
from support.insitu import written

CAPPED = """
import resource, sys
import netCDF4, openpyxl, psutil
from medoc import MedocError, read_insitu

cap = psutil.Process().memory_info().vms + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(read_insitu(path).chl.count())
    except MedocError as error:
        print(error)
"""


def workbook(path, *stray_cells):
    book = openpyxl.Workbook()
    for row in (["depth", "chl"], *([depth, 0.5] for depth in range(3000))):
        book.active.append(row)
    for row, column in stray_cells:
        book.active.cell(row, column, "note")
    book.save(path)
    return path


def test_each_gets_a_result_or_names_its_limit(tmp_path):
    with (tmp_path / "line.csv").open("wb") as file:
        file.truncate(10**9)
    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        file.createDimension("TIME", 2**31)
        file.createVariable("TIME", "f8", "TIME", zlib=True)
    expected = {
        workbook(tmp_path / "early.xlsx", (2, 16384)): "3000",
        workbook(tmp_path / "late.xlsx", (2000, 16384), (5000, 16384)): "3000",
        written(tmp_path, "depth,chl" + "," * 16000 + "\n" + "1,0.5\n" * 3000, "padded.csv"): "3000",
        written(tmp_path, "a," * 20_000 + "\n1,2\n", "wide.csv"): "over 16,384 columns",
        written(tmp_path, ",".join(f"c{n}" for n in range(9000)) + "\n1,2" * 50_000): "nearly all empty",
        tmp_path / "line.csv": "a line of over 1 MiB",
        written(tmp_path, gzip.compress(b"a" * 10**7) * 100, "line.gz"): "a line of over 1 MiB",
        tmp_path / "vast.nc": "values, the limit",
    }
    result = subprocess.run([sys.executable, "-c", CAPPED, *expected], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    for line, words in zip(result.stdout.splitlines(), expected.values(), strict=True):
        assert words in line


def test_control_characters_reach_no_terminal_and_no_table(tmp_path, cli):
    name = "a\x1b]0;title\x07\x9b2J\u202e"
    rows = "".join(f"{name},{n},{n + 1},0.004,0.004,0.003,0.002\n" for n in range(1, 5))
    path = written(tmp_path, f"site,x,y{name},Rrs443,Rrs490,Rrs510,Rrs555\n{rows}", f"{name}.csv")
    for command in (
        ["stats", path, "--x", "x", "--y", f"y{name}", "--by", "site", "--resamples", "0"],
        ["stats", path, "--x", "x", "--y", "absent"],
        ["retrieve", path, "-a", "OC4v4"],
    ):
        result = cli(*command)
        shown = result.out + result.err
        assert "title" in shown and not set(shown) & set("\x1b\x07\x9b\u202e"), command
    assert not set(cli("stats", path, "--x", "x", "--y", "x", name).err) & set("\x1b\x07\x9b")
    assert harmless("a\tb\r\nc\rd") == "a\tb\r\nc\\rd"
