"""How calibrations are stored: their id, their publication, interruptions and damage."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from medoc.calibration import codec
from medoc.calibration.current import calibration_id
from medoc.calibration.pieces import one_by_one
from medoc.calibration.versions import held_calibrations
from medoc.dates import days_between
from medoc.errors import MedocError, StoreError, UsageError
from medoc.grid import Grid
from medoc.settings import Settings
from medoc.steps.merge import merge_day
from medoc.storage.store import Store
from support.merging import AQUA, CLEAR, SNPP, calibrate_from, quality_index, sea, seen, steady

GRID = Grid(500, 1900, 2, 140)  # two tiles
MAY = days_between(date(2024, 5, 10), date(2024, 5, 14))
JUNE = [day.replace(month=6) for day in MAY]
QUICK = {"bias_smoothing_days": 8, "climatology_variables": ["RRS443"], "climatology_days": 2}


def calibrate(store, days=MAY, gain=1.1, **options):
    return calibrate_from(store, GRID, steady(GRID, days, {AQUA: 1, SNPP: gain}), **(QUICK | options))


def current(store, grid=GRID, **settings):
    return calibration_id(Store(store), grid, Settings(**settings))


def use(store):
    """The corrected Rrs(443) of VIIRS over clear water's, and its quality index."""
    merged = merge_day({SNPP: seen(sea(GRID, 1.1))}, MAY[2], GRID, Store(store), current(store), Settings())
    blue = merged.cells.values[1]
    scores = quality_index("RRS443", blue, merged.cells.index, MAY[2], GRID, Store(store), current(store))
    return blue / CLEAR[1], scores


def contents(store):
    store = Store(store)
    return {entry.key: store.read(entry.key) for entry in store.list("calibration/")}


@given(arrays(np.int16, st.tuples(st.integers(1, 3), st.integers(1, 30))))
def test_any_codes_come_back(codes):
    held, kept = codec.decode(codec.encode(codes), *codes.shape)
    np.testing.assert_array_equal(kept, codes[:, held])
    assert (codes[:, ~held] == codec.MISSING).all()


def test_values_come_back_within_a_thousandth():
    values = np.append(np.geomspace(1e-5, 1e3, 5000) * [[1], [-1]], [0, np.nan]).astype(np.float32)
    np.testing.assert_allclose(codec.to_values(codec.to_codes(values)), values, rtol=1.01e-3)


def test_disk_and_s3_hold_the_same_bytes_and_no_work_files(tmp_path, s3_store):
    assert calibrate(tmp_path).id == calibrate(s3_store).id == current(s3_store)
    assert contents(tmp_path) == contents(s3_store)
    assert not Store(s3_store).list("calibration/work/")
    level, scores = use(s3_store)
    np.testing.assert_allclose(level, 1, atol=0.003)
    assert np.abs(scores).max() < 1


def test_the_id_follows_values_and_settings_but_not_the_order_of_periods(tmp_path):
    calibrate(tmp_path / "a", MAY), calibrate(tmp_path / "b", JUNE)
    together = calibrate(tmp_path / "c", MAY + JUNE, calibrations_kept=5).id
    assert calibrate(tmp_path / "a", JUNE).id == calibrate(tmp_path / "b", MAY).id == together
    others = [calibrate(tmp_path / "a", gain=1.11).id, calibrate(tmp_path / "b", bias_mean_days=2).id]
    assert len({together, *others}) == 3


def test_the_same_inputs_build_and_write_nothing_unless_forced(tmp_path):
    calibrate(tmp_path)
    kept = [
        path
        for path in (tmp_path / "calibration").rglob("*")
        if path.is_file() and "samples" not in path.parts
    ]
    before = [path.stat().st_mtime_ns for path in kept]
    calibrate(tmp_path, run=lambda pieces: pytest.fail("built again"))
    assert [path.stat().st_mtime_ns for path in kept] == before
    with pytest.raises(ZeroDivisionError):
        calibrate(tmp_path, force=True, run=lambda pieces: 1 / 0)


def test_a_run_that_stops_at_any_write_leaves_the_old_calibration_and_resumes(tmp_path, monkeypatch):
    old = calibrate(tmp_path / "old", gain=1.2).id
    shutil.copytree(tmp_path / "old", tmp_path / "whole")
    write, written, allowed = Store.write, [], [999]

    def counted(store, key, data):
        if "samples" not in key:
            if len(written) >= allowed[0]:
                raise KeyboardInterrupt
            written.append(key)
        write(store, key, data)

    monkeypatch.setattr(Store, "write", counted)
    calibrate(tmp_path / "whole")
    writes = len(written)
    assert writes > 10
    for stop in range(writes):
        store = shutil.copytree(tmp_path / "old", tmp_path / str(stop))
        written[:], allowed[0] = [], stop
        with pytest.raises(KeyboardInterrupt):
            calibrate(store)
        assert current(store) == old
        np.testing.assert_allclose(use(store)[0], 1.1 / 1.2, atol=0.003)
        allowed[0] = 999
        calibrate(store)
        assert contents(store) == contents(tmp_path / "whole")
        tiles = [key for key in written if "/work/" in key]
        assert len(tiles) == len(set(tiles)), "a finished tile was built again"


def test_a_killed_process_is_resumed(tmp_path):
    script = f"""
import os, runpy
from medoc.storage.store import Store
write = Store.write
Store.write = lambda store, key, data: (write(store, key, data), "/work/" in key and os.kill(os.getpid(), 9))
runpy.run_path({__file__!r})["calibrate"]({str(tmp_path / "killed")!r}, climatology=False)
"""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == -signal.SIGKILL
    assert current(tmp_path / "killed") is None
    calibrate(tmp_path / "killed", climatology=False), calibrate(tmp_path / "whole", climatology=False)
    assert contents(tmp_path / "killed") == contents(tmp_path / "whole")


def test_of_two_runs_at_once_neither_loses_the_others_period(tmp_path):
    def overtaken(pieces):
        if not current(tmp_path):
            calibrate(tmp_path, JUNE)
        return one_by_one(pieces)

    with pytest.raises(MedocError, match="Another run published"):
        calibrate(tmp_path, run=overtaken)
    assert calibrate(tmp_path).periods == [(MAY[0], JUNE[-1])]


def test_the_previous_and_the_pinned_calibration_are_kept(tmp_path):
    first, second = calibrate(tmp_path, gain=1.1).id, calibrate(tmp_path, gain=1.2).id
    third, fourth = (calibrate(tmp_path, gain=gain, calibration=first).id for gain in (1.3, 1.4))
    assert set(held_calibrations(Store(tmp_path))) == {first, third, fourth}
    assert (current(tmp_path), current(tmp_path, calibration=first)) == (fourth, first)
    assert current(tmp_path, bias_correction=False, quality_index=False) is None
    with pytest.raises(UsageError, match=f"holds no calibration {second}"):
        current(tmp_path, calibration=second)


def test_only_what_was_abandoned_long_ago_is_cleared_away(tmp_path):
    calibrate(tmp_path)
    store, long_ago = Store(tmp_path), time.time() - 40 * 86400
    old, recent = (
        [f"calibration/work/{name}/tile", f"calibration/samples/{name}"] for name in ("old", "recent")
    )
    for key in old:
        store.write(key, b"x")
    for entry in store.list("calibration/"):
        os.utime(store.url(entry.key), (long_ago, long_ago))
    for key in recent:
        store.write(key, b"x")
    calibrate(tmp_path, JUNE, calibrations_kept=1)
    assert [store.exists(key) for key in old + recent] == [False, False, True, True]
    assert calibrate(tmp_path, [], bias_mean_days=2).sensor_days == {AQUA: 10, SNPP: 10}


def test_a_calibration_for_another_grid_is_refused_by_name(tmp_path):
    held, other = calibrate(tmp_path).id, Grid(501, 1900, 2, 140)
    with pytest.raises(UsageError, match=f"calibration {held} in .* is for another grid: it has {GRID}"):
        current(tmp_path, other)
    with pytest.raises(UsageError, match=f"calibration {held} .* another grid"):
        merge_day({}, MAY[0], other, Store(tmp_path), held, Settings())
    assert current(tmp_path, other, calibration="none") is None


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    Store(tmp_path).write("calibration/current.json", json.dumps({"format": 3}).encode())
    with pytest.raises(StoreError, match="Upgrade medoc"):
        current(tmp_path)


HARMS = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[:40],
    "garbled": lambda data: bytes(byte ^ 0x55 for byte in data),
    "garbled past its table": lambda data: data[:30] + bytes(byte ^ 0x55 for byte in data[30:]),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", ["current.json", "manifest.json", f"{SNPP}/131", "day-132"])
def test_a_damaged_file_is_named_and_its_remedy_works(tmp_path, name, harm):
    calibrate(tmp_path)
    [path] = tmp_path.glob(f"calibration/**/{name}")
    path.write_bytes(HARMS[harm](path.read_bytes()))
    with pytest.raises(StoreError, match=f"{name} is missing or damaged.*--replace --force"):
        use(tmp_path)
    calibrate(tmp_path, replace=True, force=True)
    np.testing.assert_allclose(use(tmp_path)[0], 1, atol=0.003)


def test_samples_that_were_deleted_are_asked_for(tmp_path):
    calibrate(tmp_path)
    shutil.rmtree(tmp_path / "calibration" / "samples")
    np.testing.assert_allclose(use(tmp_path)[0], 1, atol=0.003)
    with pytest.raises(StoreError, match="samples of 2024-05-10 to 2024-05-14 are gone"):
        calibrate(tmp_path, JUNE)


def test_a_damaged_recipe_is_named_and_replacing_it_works(tmp_path):
    held = calibrate(tmp_path).id
    Store(tmp_path).write(f"calibration/versions/{held}/recipe.json", b"{")
    with pytest.raises(StoreError, match=r"recipe\.json is missing or damaged"):
        calibrate(tmp_path, JUNE)
    assert calibrate(tmp_path, JUNE, replace=True).id == current(tmp_path) != held
