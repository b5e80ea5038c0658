"""Every command on a terminal that has fewer characters than we print."""

import io
import json
import os
import subprocess
import sys

import pytest
import typer

from medoc.cli import app, main

TABLE = "station,time,lat,lon,chl,fit,depth\n" + "".join(
    f"Σαρωνικός,2024-05-25,36.5,-2.7,{n / 10},{n * n / 40},{n}\n" for n in range(1, 8)
)


class Terminal(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.fixture(params=["ascii", "latin-1"])
def typed(request, here, monkeypatch):
    """Run a command on such a terminal, and give its status and all that it shows."""

    def run(*arguments):
        terminal = Terminal(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", terminal)
            patch.setattr(sys, "stderr", terminal)
            main(list(arguments))
        shown = terminal.buffer.getvalue().decode(request.param)
        assert not set(shown) & set("ÂÃÎÏâ"), "That is UTF-8."
        return stop.value.code or 0, shown

    return run


def test_every_command_shows_its_help(typed):
    for name in typer.main.get_command(app).commands:
        status, shown = typed(name, "--help")
        assert status == 0 and f"medoc {name}" in shown and "\\u" not in shown and "\\x" not in shown


def test_results_and_errors_are_shown(typed, here):
    (here / "δ.csv").write_text(TABLE, "utf-8")
    for words, status, part in [
        ("status", 0, "46 cells"),
        ("variables", 0, "FNU"),
        ("algorithms", 0, "MedOC4"),
        ("stats δ.csv --x chl --y fit --by station --resamples 0", 0, "\\u03a3"),
        ("matchup δ.csv --keep station", 0, "\\u03a3"),
        ("plot -v CHL -o δ.txt", 2, "\\u03b4.txt"),
        ("run dt --bbox=170,0,-170,1", 2, "antimeridian"),
    ]:
        found, shown = typed(*words.split())
        assert found == status and part in shown, shown


def test_json_loses_no_character(typed):
    asked = "subset", "-v", "CHL", "-f", "été-δ.nc", "--dry-run", "--log-level", "ERROR"
    assert json.loads(typed(*asked, "--disable-progress-bar")[1])["filename"] == "été-δ.nc"


@pytest.mark.system
def test_a_process_whose_whole_locale_is_ascii(here):
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for words in ("status", "retention --dry-run"):
        command = [sys.executable, "-m", "medoc", *words.split()]
        result = subprocess.run(command, env=os.environ | locale, capture_output=True)
        assert result.returncode == 0 and result.stdout and result.stdout.isascii(), result.stderr
