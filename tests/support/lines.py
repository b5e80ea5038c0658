"""An operator with a store, a local provider and a calendar of their own, for tests of whole lines."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc import clock
from medoc.archive.days import HeldDays
from medoc.records import RunFailed
from medoc.settings import load_settings
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.provider import LocalProvider
from medoc.simulator.scene import Scene

AQUA, NOAA20 = "MODIS-Aqua", "VIIRS-NOAA20"
DAY = date(2024, 5, 25)
BBOX = f"--bbox={SMALL_BOX}"


def granule(folder, sensor=AQUA, day=DAY, nrt=False, hour=12, **scene):
    """A small granule. Its refined twin starts a second later, as NASA's may."""
    start = datetime.combine(day, time(hour, 0, 0 if nrt else 1), UTC)
    Path(folder).mkdir(parents=True, exist_ok=True)
    return write_granule(folder, sensor, start, scene=replace(Scene(), **scene), near_real_time=nrt)


def files_of(store, but=("reports",)):
    """Every file of a local store with its time of change, to show that a run wrote nothing."""
    paths = [path for path in Path(store).rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {path: path.stat().st_mtime_ns for path in paths if path.relative_to(store).parts[0] not in but}


def assert_same_product(store, other, series="rolling"):
    xr.testing.assert_equal(
        medoc.open_archive(store, series).load(), medoc.open_archive(other, series).load()
    )


def plain_day(store, day=DAY, name="l3.zarr"):
    return xr.open_zarr(f"{store}/{name}", chunks=None).sel(time=np.datetime64(day)).load()


class Operator:
    def __init__(self, folder, patch, store=None):
        self.folder, self.store, self.today = folder, store or str(folder / "store"), date(2024, 5, 26)
        self.provider, self.has_prefect = LocalProvider(), True
        self.settings = {
            "sensors": [AQUA, NOAA20],
            "bbox": str(SMALL_BOX),
            "workers": 1,
            "provider_attempts": 2,
        }
        for name, value in self.provider.environment().items():
            patch.setenv(name, value)
        patch.setattr(clock, "today", lambda: self.today)

    def deliver(self, *arguments, **options):
        path = granule(self.folder / "delivered", *arguments, **options)
        self.provider.add(path)
        return path

    def run(self, flow, *arguments, settings=None, **options):
        """The run's report, whether or not it failed."""
        from medoc.flows import production, retention
        from medoc.flows.context import run_unrecorded, using

        with using(load_settings(**({"store": self.store} | self.settings | (settings or {})))):
            flow = getattr(retention if flow == "retention" else production, flow)
            try:
                return (flow if self.has_prefect else partial(run_unrecorded, flow))(*arguments, **options)
            except RunFailed as failure:
                return failure.report

    def outcome(self, flow, day=DAY, **options):
        (report,) = self.run(flow, day, **options).days
        return report.outcome

    def held(self, day=DAY, series="rolling"):
        return HeldDays(self.store, series, missing_ok=True).provenance(day)


@pytest.fixture
def operator(prefect_api, tmp_path, monkeypatch):
    operator = Operator(tmp_path, monkeypatch)
    with operator.provider:
        yield operator


@pytest.fixture
def medoc_run(cli, operator, monkeypatch):
    """`medoc run`, against the operator's provider and store."""
    monkeypatch.setenv("MEDOC_WORKERS", "1")

    def run(line, *more, status=0, store=operator.store, bbox=BBOX):
        result = cli("run", line, "--store", store, bbox, *more)
        assert (result.status, "Traceback" in result.err) == (status, False), result.err
        return result.out + result.err

    return run


@pytest.fixture
def command(operator, cli, monkeypatch):
    """command("run", "dt", status=1) runs `medoc` with the operator's settings, and checks the status."""

    def run(*arguments, status=0):
        with monkeypatch.context() as patch:
            for name, value in operator.settings.items():
                patch.setenv(
                    f"MEDOC_{name.upper()}",
                    json.dumps(value) if isinstance(value, list | dict) else str(value),
                )
            result = cli(*arguments, "--store", operator.store)
        assert result.status == status, result
        return result

    return run
