"""The real commands behind a relay that fails each kind of request in bursts. No held day may suffer."""

import itertools
import os
import random
import subprocess
import sys
import time
from datetime import timedelta

import pytest
import xarray as xr

import medoc
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.storage.store import Store
from support.damage import verify
from support.days import after, level_of, open_plain, put_day
from support.lines import AQUA, BBOX, DAY, granule
from support.s3_gateway import BUSY, CUT, FULL, LOSE_ANSWER, Bursts, gateway_to
from support.writers import writer_factory

pytestmark = pytest.mark.system

FILES = [
    "ref.json",
    "/snapshots/",
    "/manifests/",
    "/claims/",
    "l3.zarr/zarr.json",
    "l3.zarr/mode/",
    "l3.zarr/CHL/",
]
KINDS = [
    *((method, part) for method in ("GET", "PUT") for part in FILES[:-1]),
    ("GET", "medoc.json"), ("GET", "list-type"), ("HEAD", ""), ("PUT", "/chunks/"), ("DELETE", ""),
]  # fmt: skip
EARLIER, LATER = DAY - timedelta(days=2), DAY + timedelta(days=2)
SEED = int(os.environ.get("SWEEP_SEED", "0"))


def test_no_held_day_is_lost_or_changed(prefect_api, s3_store, s3_server, tmp_path, monkeypatch):
    monkeypatch.setattr("medoc.archive.integrity.verify.PATIENCE_SECONDS", 0)
    for day in (EARLIER, DAY, DAY + timedelta(days=1), LATER):
        granule(tmp_path, day=day)

    def run(store, *arguments, **variables):
        """A new process, since a client that has cached a snapshot never asks for it."""
        variables |= {"MEDOC_SENSORS": AQUA, "MEDOC_WORKERS": "1", "MEDOC_HISTORY_DAYS": "0"}
        command = [sys.executable, "-m", "medoc", *map(str, arguments), "--store", store]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
        return done.returncode

    making = "run", "dt", "--source", tmp_path, BBOX, "--start"
    assert run(s3_store, *making, DAY, "--end", DAY + timedelta(days=1)) == 0
    first, held = Store(s3_store), medoc.open_archive(s3_store).load()
    objects = {stored.key: first.read(stored.key) for stored in first.list()}
    chance, statuses = random.Random(SEED), []

    with gateway_to(s3_server["AWS_ENDPOINT_URL"]) as gateway:
        for number, (method, part) in enumerate(KINDS):
            store = f"{s3_store}-{number}"
            with Store(store).staged(objects) as put_in_place:
                put_in_place()
            commands = [(*making, LATER), (*making, EARLIER)]
            if method != "PUT" or part in FILES[:4:3]:
                commands += [("retention",), ("verify", "--repair")][: 1 + (method == "GET")]
            command, fate = chance.choice(commands), chance.choice([BUSY, BUSY, CUT, LOSE_ANSWER])
            gateway.before = bursts = Bursts(
                method, part, chance.randrange(3) * (method == "GET"), chance.choice([4, 8, 12]), fate
            )
            statuses.append((run(store, *command, AWS_ENDPOINT_URL=gateway.url), bursts.failed > 0))
            trial = method, part, fate, command[0], statuses[-1]
            print(trial)

            xr.testing.assert_equal(medoc.open_archive(store).sel(time=held.time), held)
            plain = open_plain(store).sel(time=held.time)
            assert (plain["mode"] == modes.DT).all(), trial
            xr.testing.assert_equal(plain, held)
            if command[0] == "run" and statuses[-1][0] == 0:
                assert command[-1] in HeldDays(store).summaries, trial
            Archive(store).repair()
            assert verify(store).damage == [], trial
    assert {status for status, _ in statuses} == {0, 1}
    assert sum(failed for _, failed in statuses) > 0.6 * len(KINDS)


@pytest.mark.parametrize("part", ["/snapshots/", "/manifests/", "/refs"])
def test_dropping_history_takes_no_held_file_for_garbage(s3_store, s3_server, part):
    """Icechunk deletes whatever it does not find a use for, so each of its reads in turn is made to fail."""
    for offset, level in [(-1, 5), (0, 1), (0, 2)]:
        put_day(s3_store, after(offset), level=level)
    objects = {stored.key: Store(s3_store).read(stored.key) for stored in Store(s3_store).list()}
    with gateway_to(s3_server["AWS_ENDPOINT_URL"]) as gateway, writer_factory() as writer:
        for skipped in itertools.count(0, 2):
            store = f"{s3_store}-{skipped}"
            with Store(store).staged(objects) as put_in_place:
                put_in_place()
            time.sleep(1.1)  # the collection spares what is as young as itself, by S3's whole seconds
            gateway.before = bursts = Bursts("GET", part, skipped, 10**6, FULL)
            writer(
                "retention", store, {"AWS_ENDPOINT_URL": gateway.url}, days=0, history_days=0
            ).go().outcome()
            dataset = medoc.open_archive(store)
            assert (level_of(dataset, after(-1)), level_of(dataset)) == (5, 2), skipped
            if not bursts.failed:
                break
    assert skipped > 0
