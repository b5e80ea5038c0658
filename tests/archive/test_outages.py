"""The disk fills, or S3 goes away, in mid-write: status 1, one clear message, and no harm done."""

import itertools
import json
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from medoc.archive import connection
from medoc.errors import StoreError
from support.days import DAY, after, level_of, open_plain, put_day
from support.s3_gateway import CUT, FULL
from support.users import plain_modes
from support.writers import DONE


def prepare(store):
    put_day(store, after(-1), level=5)
    put_day(store, mode="NRT", level=1)


def assert_clear(outcome, store, *words):
    assert outcome["status"] == 1
    message = outcome["message"]
    assert "\n" not in message and len(message) < 300 + len(store)
    assert all(word in message for word in (store, *words)), message


def assert_unharmed(user, store):
    """Give the day's level in `open_archive`, and in the plain Zarr unless that says "updating"."""
    plain = open_plain(store)
    assert level_of(plain, after(-1)) == 5
    level, mode = user.held(store)[DAY], plain_modes(plain)[DAY]
    shown = None if mode == "updating" else level_of(plain)
    assert (mode, shown) in [("NRT", 1), ("DT", 2), ("updating", None)]
    user.next_run(store)
    assert level_of(open_plain(store)) == level
    return level, shown


def test_the_disk_fills_at_each_of_our_files(tmp_path, writer, user):
    seen = []
    for number in itertools.count():
        store = str(tmp_path / str(number))
        prepare(store)
        outcome = writer("write", store, trouble=["full from file", number], level=2).go().outcome()
        if outcome == DONE:
            break
        assert_clear(outcome, store, "No space left on device", "Free some space")
        assert not list(Path(store, ".staging").glob("[!.]*"))
        if plain_modes(open_plain(store))[DAY] == "updating":
            assert level_of(open_plain(store)) == 2  # only the last byte-sized write failed
        seen.append(assert_unharmed(user, store))
    assert {(1, 1), (2, 1)} <= set(seen)


@pytest.mark.parametrize("size", [100, 2000], ids=["a chunk", "the snapshot"])
def test_the_disk_refuses_icechunk(store, writer, user, size):
    prepare(store)
    outcome = writer("write", store, trouble=["fail past size", size], level=2).go().outcome()
    assert_clear(outcome, store, "File too large")
    assert assert_unharmed(user, store) == (1, 1)


@pytest.mark.parametrize(
    ("fate", "part", "state"),
    [
        (CUT, "/claims/", (1, 1)),
        (CUT, "/chunks/", (1, 1)),
        (CUT, "ref.json", (1, 1)),
        (CUT, "l3.zarr/mode/", (2, 1)),
        (CUT, "l3.zarr/CHL/", (2, None)),
        (FULL, "/chunks/", (1, 1)),
        (FULL, "/snapshots/", (1, 1)),
        (FULL, "l3.zarr/CHL/", (2, None)),
    ],
)
def test_s3_goes_away_or_fills(s3_store, gateway, user, writer, fate, part, state):
    prepare(s3_store)
    failing = []

    def before(method, path):
        if method == "PUT" and part in path:
            failing.append(path)
        return fate if failing and (fate == CUT or method == "PUT") else None

    gateway.before = before
    outcome = writer("write", s3_store, gateway.variables, level=2).go().outcome()
    assert_clear(outcome, s3_store, "does not answer" if fate == CUT else "No space is left")
    assert assert_unharmed(user, s3_store) == state


def test_a_passing_fault_of_s3_is_ridden_out(s3_store, gateway, user, writer):
    prepare(s3_store)
    unlucky = {"/chunks/", "ref.json", "l3.zarr/CHL/", "l3.zarr/mode/"}

    def before(method, path):
        hit = {part for part in unlucky if method == "PUT" and part in path}
        unlucky.difference_update(hit)
        return CUT if hit else None

    gateway.before = before
    assert writer("write", s3_store, gateway.variables, level=2).go().outcome() == DONE
    assert not unlucky
    assert assert_unharmed(user, s3_store) == (2, 2)


def test_a_server_that_falls_silent_does_not_hang_the_run(s3_store, gateway, user, monkeypatch):
    prepare(s3_store)
    woken = threading.Event()
    gateway.before = lambda method, path: (
        CUT if "/snapshots/" in path and method == "PUT" and woken.wait(60) else None
    )
    with monkeypatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", gateway.url)
        patch.setattr(connection, "SECONDS_FOR_METADATA", 3)
        with pytest.raises(StoreError, match="does not answer"):
            put_day(s3_store, level=2)
    woken.set()
    assert assert_unharmed(user, s3_store) == (1, 1)


ON_A_SMALL_DISK = """
import json, os, shutil, sys
from medoc import open_archive
from medoc.archive.archive import Archive
from medoc.errors import StoreError
from support.days import after, level_of, open_plain, put_day

store, ballast = sys.argv[1] + "/store", sys.argv[1] + "/ballast"
for pages in range(0, 24):
    put_day(store, mode="NRT", level=1)
    with open(ballast, "wb") as file:
        file.write(bytes(shutil.disk_usage(store).free - pages * 4096))
    try:
        message = put_day(store, level=2)
    except StoreError as error:
        message = str(error)
    levels = [level_of(open_archive(store)), level_of(open_plain(store))]
    os.remove(ballast)
    Archive(store).repair()
    print(json.dumps([message, *levels, level_of(open_plain(store))]))
    shutil.rmtree(store)
"""


@pytest.mark.system
def test_a_real_disk_fills_page_by_page(tmp_path):
    """On a 2 MB tmpfs that only the child sees, which needs Linux's user namespaces."""
    script = 'mount -t tmpfs -o size=2m small "$1" && exec "$2" -c "$3" "$1"'
    command = ["unshare", "-rm", "sh", "-c", script, "sh", tmp_path, sys.executable, ON_A_SMALL_DISK]
    child = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (child.returncode, child.stderr) == (0, "")
    trials = [json.loads(line) for line in child.stdout.splitlines()]
    for message, recorded, _, repaired in trials:
        assert message is None or "No space left on device. Free some space" in message
        assert repaired == recorded
    assert {(recorded, shown) for _, recorded, shown, _ in trials} == {(1, 1), (2, 1), (2, 2)}
