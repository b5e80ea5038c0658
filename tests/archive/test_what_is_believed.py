"""An altered medoc.json, a damaged calibration, a read-only store and one that vanishes."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import medoc
from medoc.errors import StoreError
from medoc.flows import line
from support import frozen
from support.damage import cut, flip, keys, lose
from support.days import DAY, after, put_day, shard_key
from support.lines import AQUA, files_of


def alter(store, **grid):
    path = Path(store, "medoc.json")
    identity = json.loads(path.read_text())
    identity["grid"] |= {name: identity["grid"][name] + change for name, change in grid.items()}
    path.write_text(json.dumps(identity))


def test_one_altered_digit_stops_writers_readers_and_doctor(operator, command):
    operator.settings["sensors"] = [AQUA]
    operator.deliver()
    operator.deliver(day=after(-1))
    command("run", "dt", "--start", DAY)
    del operator.settings["bbox"]
    alter(operator.store, first_row=100)
    before = files_of(operator.store)
    # REP has no arrays of its own yet.
    for words in (
        f"run dt --start {after(-1)}",
        "run rep --start 2005-05-01",
        "gapfill",
        "status",
        "zonal",
        "doctor",
    ):
        result = command(*words.split(), status=1)
        assert "medoc.json does not describe the maps" in result.out + result.err, words
    with pytest.raises(StoreError, match="does not describe the maps"):
        medoc.open_archive(operator.store)
    assert files_of(operator.store) == before
    alter(operator.store, first_row=-100)
    assert "1 day published" in command("run", "dt", "--start", after(-1)).out


@pytest.mark.parametrize(
    ("harm", "file"),
    [(flip, "/climatology/"), (cut, "/bias/"), (lose, "/bias/"), (flip, "current.json"), (cut, "manifest")],
)
def test_verify_reads_the_calibration(cli, prefect_api, tmp_path, harm, file):
    store = frozen.format_2_store(tmp_path).store
    for folder in ("record", "provenance", *frozen.ZARRS.values()):  # the days would only take time
        shutil.rmtree(store / folder)
    key = max(key for key in keys(store, "calibration/") if file in key)
    whole = (store / key).read_bytes()
    harm(store, key)
    for dates in ([], ["--start", DAY]):
        result = cli("verify", "--store", store, *dates)
        assert (result.status, key in result.err, "--repair" in result.err) == (1, True, False), result
    (store / key).parent.mkdir(exist_ok=True)
    (store / key).write_bytes(whole)
    assert cli("verify", "--store", store).status == 0


@pytest.mark.system
def test_verify_gives_its_verdict_on_a_read_only_disk(store, prefect_api):
    """On a mount that only the child sees, which needs Linux's user namespaces."""

    def verify():
        script = 'mount --bind -o ro "$1" "$1" && exec "$2" -m medoc verify --store "$1"'
        command = ["unshare", "-rm", "sh", "-c", script, "sh", store, sys.executable]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    put_day(store)
    status, said = verify()
    assert (status, "both copies are sound" in said) == (0, True), said
    lose(store, shard_key(store))
    status, said = verify()
    assert (status, "l3.zarr lacks shards of CHL" in said) == (1, True), said


def test_a_store_that_vanishes_under_a_run_is_not_made_anew(operator, command, monkeypatch):
    operator.settings["sensors"] = [AQUA]
    for day in (DAY, after(-1)):
        operator.deliver(day=day)
    command("run", "dt", "--start", DAY)

    def plan_and_vanish(*arguments, plan=line.plan_days):
        agenda = plan(*arguments)
        shutil.rmtree(operator.store)
        return agenda

    monkeypatch.setattr(line, "plan_days", plan_and_vanish)
    command("run", "dt", "--start", after(-1), status=1)
    assert not keys(operator.store, "medoc.json") | keys(operator.store, "record/")
