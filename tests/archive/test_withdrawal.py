"""Hiding a day, bringing it back, and the history that lets it be rolled back."""

import errno
import json
import os
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import apply_retention
from medoc.archive.withdrawal import restore_days, roll_back, withdraw_days
from medoc.errors import StoreError, StoreFull
from medoc.settings.archive import ArchiveSettings
from medoc.storage.store import Store
from support.damage import assert_holds
from support.days import DAY, after, open_plain, put_day


def test_a_withdrawn_day_is_hidden_and_outlasts_all_history(any_store):
    put_day(any_store, after(-1), level=5)
    put_day(any_store, level=2)
    archive = Archive(any_store)
    assert withdraw_days(archive, DAY, after(9), "dust") == [DAY]
    plain = open_plain(any_store)
    assert int(plain["mode"][-1]) == modes.WITHDRAWN and plain.CHL[-1].isnull().all()
    assert plain["mode"].flag_meanings.split()[modes.WITHDRAWN] == "withdrawn"
    assert HeldDays(any_store).withdrawn == {DAY}
    assert "withdrawn" in put_day(any_store, level=3)
    put_day(any_store, after(-3), level=7)  # which moves the axis
    apply_retention(any_store, ArchiveSettings(history_days=0), DAY)
    assert_holds(any_store, {-3: 7, -1: 5})

    assert restore_days(archive, [after(-9), DAY]) == [DAY]
    assert_holds(any_store, {-3: 7, -1: 5, 0: 2})
    done = [(one.action, one.why) for one in HeldDays(any_store).provenance(DAY).interventions]
    assert done == [("withdrawn", "dust"), ("restored", "")]


def test_only_dt_replaces_a_withdrawn_nrt_day_and_only_if_the_last_withdrawal_lets_it(store):
    put_day(store, mode="NRT")
    withdraw_days(Archive(store), DAY, DAY, "stripes", until_final=True)
    withdraw_days(Archive(store), DAY, DAY, "dust")
    assert "withdrawn" in put_day(store, level=3)
    withdraw_days(Archive(store), DAY, DAY, "stripes after all", until_final=True)
    assert "withdrawn" in put_day(store, mode="NRT", level=2)
    assert put_day(store, level=3) is None
    assert_holds(store, {0: 3})


def test_a_return_to_a_withdrawn_version_says_why_it_was_withdrawn(store):
    put_day(store, mode="NRT")
    withdraw_days(Archive(store), DAY, DAY, "dust", until_final=True)
    put_day(store, level=3)
    assert roll_back(Archive(store), DAY)
    assert HeldDays(store).provenance(DAY).interventions[-1].why.endswith("had been withdrawn (dust)")


def test_a_day_rolls_back_for_a_week_after_it_was_replaced(store, monkeypatch):
    began = clock.now()

    def on_day(number):
        monkeypatch.setattr(clock, "now", lambda: began + timedelta(days=number))
        apply_retention(store, ArchiveSettings(), DAY)

    put_day(store, mode="NRT", level=1, names=("CHL", "RRS443", "SENSORMASK"))
    archive = Archive(store)
    assert not roll_back(archive, DAY)
    on_day(30)
    put_day(store, level=2, names=("CHL", "RRS443", "SENSORMASK", "WTM"))
    put_day(store, after(1), level=3)
    withdraw_days(archive, DAY, DAY, "dust")
    on_day(36)
    assert roll_back(archive, DAY)
    assert_holds(store, {0: 1, 1: 3})
    assert not open_plain(store).WTM.any()
    held = HeldDays(store).provenance(DAY)
    assert (held.mode, [one.action for one in held.interventions]) == ("NRT", ["withdrawn", "rolled back"])
    on_day(44)
    assert not roll_back(archive, DAY)


def test_a_disk_with_too_little_room_costs_the_history(store, monkeypatch):
    put_day(store, level=1)
    put_day(store, level=2)
    monkeypatch.setattr(Store, "free_bytes", lambda store: 1000)
    result = apply_retention(store, ArchiveSettings(), DAY)
    assert result.gave_up_history and result.freed_bytes > 0 and not roll_back(Archive(store), DAY)
    assert_holds(store, {0: 2})


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EIO])
def test_only_want_of_room_counts_as_a_full_disk(store, code):
    with pytest.raises(StoreError) as raised, Archive(store).record.failing("write"):
        raise OSError(code, os.strerror(code))
    is_full = code in (errno.ENOSPC, errno.EDQUOT)
    assert isinstance(raised.value, StoreFull) == ("Free some space" in str(raised.value)) == is_full


ON_A_FULL_DISK = """
import contextlib, json, os, shutil, sys
from medoc.archive.retention import apply_retention
from medoc.settings.archive import ArchiveSettings
from support.damage import assert_holds
from support.days import DAY, after, put_day

store, ballast = sys.argv[1] + "/store", sys.argv[1] + "/ballast"
for reserve, days in [(True, 1), (False, 1), (False, 0)]:
    for offset, level in [(-1, 1), (0, 2), (0, 3)]:
        put_day(store, after(offset), level=level)
    if not reserve:
        os.remove(store + "/.staging/.reserve")
    with contextlib.suppress(OSError), open(ballast, "wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    free = shutil.disk_usage(store).free
    result = apply_retention(store, ArchiveSettings(retention_days=days), DAY)
    print(json.dumps([free, len(result.expired), result.gave_up_history, shutil.disk_usage(store).free > 0]))
    os.remove(ballast)
    assert_holds(store, {0: 3} if days else {-1: 1, 0: 3})
    shutil.rmtree(store)
"""


@pytest.mark.system
def test_retention_works_on_a_real_disk_without_a_free_byte(tmp_path):
    """On a tmpfs that only the child sees, which needs Linux's user namespaces."""
    script = 'mount -t tmpfs -o size=8m small "$1" && exec "$2" -c "$3" "$1"'
    command = ["unshare", "-rm", "sh", "-c", script, "sh", tmp_path, sys.executable, ON_A_FULL_DISK]
    child = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (child.returncode, child.stderr) == (0, "")
    assert list(map(json.loads, child.stdout.splitlines())) == [[0, count, True, True] for count in (1, 1, 0)]
