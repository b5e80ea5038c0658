"""Format 1 is read for ever, and never written. format_1.tar.xz must never be made again.

It has three cells on each of these days of May 2024: REP on the 1st, DT on the 10th (expired) and the 20th,
and NRT on the 22nd.
"""

import json
import tarfile
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.reports import last_runs, recent_reports
from medoc.grid import Grid
from medoc.storage.store import Store
from support.days import contents, open_plain

GRID = Grid(500, 1800, 3, 260)
CELLS = np.array([0, 259, 779], np.int32)
NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)


def may(day):
    return date(2024, 5, day)


def cells(dataset, name, day):
    return dataset[name].sel(time=str(may(day))).values.ravel()[CELLS]


@pytest.fixture
def frozen(tmp_path):
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as packed:
        packed.extractall(tmp_path / "frozen", filter="data")
    return tmp_path / "frozen"


def test_it_is_read(frozen):
    held, both = HeldDays(frozen), open_archive(frozen, "all")
    assert (held.grid, held.expired) == (GRID, {may(10)})
    assert {day: summary.mode for day, summary in held.summaries.items()} == {may(20): "DT", may(22): "NRT"}
    assert held.provenance(may(20)).granule_records[0].name == "granule-20.nc"
    assert both["mode"].values.tolist() == [3, 2, 1]
    assert open_plain(frozen)["mode"].values[[-13, -3, -2, -1]].tolist() == [5, 2, 0, 1]
    for dataset, day in [
        (both, 1),
        (both, 22),
        (open_plain(frozen), 20),
        (open_plain(frozen, "rep.zarr"), 1),
    ]:
        np.testing.assert_array_equal(cells(dataset, "CHL", day), [day / 64, np.nan, 0.5])
        assert cells(dataset, "SENSORMASK", day).tolist() == [2, 514, 8]
    assert recent_reports(Store(frozen))[0].finished_at == last_runs(Store(frozen))["dt"].last_success == NOON


WRITERS = [
    "run dt --start 2024-05-22 --source .",
    "reprocess --derive-only",
    "gapfill",
    "calibrate --start 2024-05-22 --source .",
    "retention",
    "verify --repair",
    "withdraw --start 2024-05-22 --why dust",
    "restore --start 2024-05-22 --previous",
]


@pytest.mark.parametrize("command", WRITERS)
def test_a_writer_names_the_migration_and_changes_nothing(frozen, cli, prefect_api, monkeypatch, command):
    monkeypatch.chdir(frozen.parent)
    before = contents(frozen)
    result = cli(*command.split(), "--store", frozen)
    assert (result.status, "Run `medoc migrate`" in result.err, contents(frozen)) == (2, True, before)


@pytest.mark.parametrize("command", ["migrate", "verify --repair", "retention"])
def test_an_altered_format_does_not_pass_for_damage(frozen, cli, prefect_api, command):
    identity = frozen / "medoc.json"
    identity.write_text(json.dumps(json.loads(identity.read_text()) | {"format": 2}))
    before = contents(frozen / "record"), contents(frozen / "l3.zarr")
    result = cli(*command.split(), "--store", frozen)
    assert (result.status, "medoc.json does not describe the maps" in result.err) == (1, True)
    assert (contents(frozen / "record"), contents(frozen / "l3.zarr")) == before


def test_the_commands_that_read_need_no_migration(frozen, cli, tmp_path):
    assert json.loads(cli("status", "--json", "--store", frozen).out)["expired"] == ["2024-05-10"]
    assert cli("subset", "-v", "CHL", "-o", tmp_path, "-f", "days.nc", "--store", frozen).status == 0
    with xr.open_dataset(tmp_path / "days.nc") as subset:
        np.testing.assert_array_equal(cells(subset, "CHL", 22), [22 / 64, np.nan, 0.5])
    doctor = cli("doctor", "--store", frozen)
    assert (doctor.status, "Run `medoc migrate`" in doctor.out) == (1, True)
