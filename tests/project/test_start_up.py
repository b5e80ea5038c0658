"""What makes `--help` and `status` quick is what they do not import."""

import os
import subprocess
import sys

import pytest

from support.days import put_day

HEAVY = {"prefect", "numba", "scipy", "xarray", "pandas", "matplotlib"}


@pytest.mark.parametrize(
    ("words", "unwanted"), [(["--help"], HEAVY | {"numpy", "pydantic"}), (["status"], HEAVY)]
)
def test_quick_commands_import_nothing_heavy(tmp_path, words, unwanted):
    put_day(str(tmp_path / "medoc-store"))
    command = [sys.executable, "-X", "importtime", "-m", "medoc", *words]
    timings = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in timings.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted


def test_the_flows_load_no_kernels_until_there_is_a_day_to_make():
    code = "import sys, medoc.flows.production, medoc.flows.withdrawal; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_command_without_a_prefect_server_starts_none_and_leaves_nothing_at_home(tmp_path):
    put_day(str(tmp_path / "medoc-store"))
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    (home := tmp_path / "home").mkdir()
    command = [sys.executable, "-X", "importtime", "-m", "medoc", "retention", "--dry-run"]
    run = subprocess.run(
        command, cwd=tmp_path, env=variables | {"HOME": str(home)}, capture_output=True, text=True, check=True
    )
    assert "retention" in run.stdout
    assert "prefect.server" not in run.stderr
    assert not list(home.iterdir())


@pytest.mark.parametrize(
    ("module", "unwanted"), [("flows.gapfill", {"numba", "pandas"}), ("steps.fill", {"pandas"})]
)
def test_gap_filling_imports_only_what_each_process_uses(module, unwanted):
    program = f"import sys, medoc.{module}; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert not unwanted.intersection(run.stdout.split())
