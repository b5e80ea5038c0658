"""benchmarks/commands.py times every command, function and route, or names the benchmark that does."""

import re
import runpy
from pathlib import Path

from starlette.routing import Match
from typer.main import get_command

import medoc
from medoc.cli import app
from medoc.monitoring.observer import Observer
from medoc.service.dashboard.app import create_app
from medoc.settings import Settings

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/commands.py"))
WORK = [row[1] for row in BENCHMARK["ROWS"].values()]


def test_every_command_and_function_is_timed():
    timed = set(re.findall(r"medoc[ .](\w+)", " ".join(WORK))).union(*BENCHMARK["ELSEWHERE"].values())
    assert {*get_command(app).commands, *medoc.__all__} - timed == {"MedocError"}


def test_every_route_is_timed(tmp_path):
    asked = [path for work in WORK if work.startswith("GET") for path in work.split()[1:]]
    paths = [path.partition("?")[0].replace("SITE", "/sites/token") for path in asked]
    is_timed = {}
    for route in create_app(Observer(Settings(store=str(tmp_path), state_dir=tmp_path))).routes:
        kind = re.sub(r"^/[\w-]+/\{date\}", "a day of any series", route.path)
        matches = (route.matches({"type": "http", "method": "GET", "path": path})[0] for path in paths)
        is_timed[kind] = is_timed.get(kind) or Match.FULL in matches
    assert [kind for kind, timed in is_timed.items() if not timed] == []
