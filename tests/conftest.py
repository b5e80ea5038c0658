"""Fixtures for every test. No test may reach past this machine, or read the settings of whoever runs it."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

pytest_plugins = ["support.lines", "support.prefect_server", "support.s3"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws from the constants in whichever of our modules are loaded, so its examples would
# depend on the tests that ran before. It has no setting against that.
providers.is_local_module_file = lambda path: False

SHARED = Path(__file__).resolve().parents[2] / "shared"
NOBODY_LISTENS = "http://127.0.0.1:9"


@pytest.fixture(scope="session", autouse=True)
def _closed_world(tmp_path_factory):
    from medoc.settings import Settings

    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("MEDOC_", "EARTHDATA_", "EUMETSAT_", "COPERNICUSMARINE_", "AWS_")):
                patch.delenv(name)
        for name, field in Settings.model_fields.items():
            if name.endswith("_url") and str(field.default).startswith("https://"):
                patch.setenv(f"MEDOC_{name.upper()}", NOBODY_LISTENS)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ENDPOINT_URL", NOBODY_LISTENS)
        # Waiting for the disk would be half the time of a small day. test_power_cuts.py checks the calls.
        patch.setattr(os, "fsync", lambda descriptor: None)
        patch.setenv("NETRC", str(home / ".netrc"))
        patch.setenv("XDG_CACHE_HOME", str(home / "cache"))
        yield


@pytest.fixture(autouse=True)
def _no_host_remembered():
    """A process remembers logins and speeds by address, and a server may get the port of an earlier one."""
    for name, memories in {
        "earthdata": ["_visit", "_warn_once_a_day"],
        "eumetsat": ["_tokens"],
        "http": ["latencies", "_kept_session"],
        "parts_or_whole": ["_speeds", "_efforts", "_read_in_parts"],
    }.items():
        if module := sys.modules.get(f"medoc.providers.{name}"):
            for memory in (getattr(module, attribute) for attribute in memories):
                memory.cache_clear() if callable(memory) else memory.clear()


@pytest.fixture(scope="session")
def shared():
    """The folder of real files and check values, which lies beside the checkout and is never committed."""
    if not SHARED.is_dir():
        why = f"the real test data are not in {SHARED}"
        is_required = os.environ.get("CI") and not os.environ.get("WITHOUT_REAL_FILES")
        pytest.fail(why) if is_required else pytest.skip(why)
    return SHARED


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `medoc` in this process: cli("status", "--json") gives its exit status, stdout and stderr."""
    from medoc.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Result(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def findings(monkeypatch):
    """What compliance-checker says of a file, as (priority, subject, message). It uses its own table."""
    import netCDF4
    from compliance_checker.cf import util as cf_util
    from compliance_checker.suite import CheckSuite

    monkeypatch.setattr(
        cf_util, "download_cf_standard_name_table", lambda *_: pytest.fail("The checker has another table.")
    )
    suite = CheckSuite()
    suite.load_all_available_checkers()

    def check(path, standard):
        with netCDF4.Dataset(path) as file:
            groups, crashes = suite.run_all(file, [standard])[standard]
        assert groups and not crashes
        return {
            (g.weight, g.name, message)
            for g in groups
            if g.value[0] < g.value[1]
            for message in g.msgs or [""]
        }

    return check
