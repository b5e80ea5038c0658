"""The pool of worker processes."""

import logging
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from medoc.errors import RunStopped, UsageError
from medoc.sensors import sensor_named
from medoc.workers.pool import Pool
from medoc.workers.process import WorkerLost, _largest_reused_array


@pytest.fixture(scope="module")
def pool():
    one = Pool(1)
    yield one
    one.stop()


@pytest.fixture
def call(pool):
    def call(function, *arguments, time_limit=300, **options):
        return pool.call(function, *arguments, time_limit=time_limit, **options)[0]

    return call


def test_a_crash_fails_its_own_call_alone(call):
    before = call(os.getpid)
    with pytest.raises(WorkerLost, match="status 3"):
        call(os._exit, 3)
    assert call(os.getpid) not in (before, os.getpid())


def test_a_worker_that_hangs_is_killed_and_replaced(call):
    before = call(os.getpid)
    os.kill(before, signal.SIGSTOP)
    with pytest.raises(WorkerLost, match=r"stopped after 0\.2 s"):
        call(len, b"more than a pipe holds" * 100_000, time_limit=0.2)
    assert not psutil.pid_exists(before)
    assert call(len, "abc") == 3


def test_a_worker_that_died_while_idle_costs_no_call(call):
    before = psutil.Process(call(os.getpid))
    before.kill()
    os.waitid(os.P_PID, before.pid, os.WEXITED | os.WNOWAIT)
    assert call(os.getpid) != before.pid


def test_our_errors_cross_as_they_are_and_others_with_their_trace(call):
    with pytest.raises(UsageError, match="Unknown sensor"):
        call(sensor_named, "CZCS")
    with pytest.raises(RuntimeError, match="ValueError: invalid literal"):
        call(int, "x")
    assert call(print, "chatter") is None


def test_a_worker_has_the_caller_s_folder_and_variables_and_logs_through_it(
    call, monkeypatch, tmp_path, caplog
):
    call(int)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOME_KEY", "new")
    assert (call(Path.cwd), call(os.getenv, "SOME_KEY")) == (tmp_path, "new")
    monkeypatch.delenv("SOME_KEY")
    assert call(os.getenv, "SOME_KEY") is None
    call(logging.warning, "%d%% done", 50)
    assert caplog.messages == ["50% done"]


def test_the_lowest_rank_goes_first(pool, call):
    with ThreadPoolExecutor(3) as threads, pool._borrowed(0):
        futures = {rank: threads.submit(call, time.monotonic_ns, rank=rank) for rank in (3, 1, 2)}
        while len(pool._waiting) < 3:
            time.sleep(0.01)
    assert sorted(futures, key=lambda rank: futures[rank].result()) == [1, 2, 3]


def test_numba_still_tells_when_it_compiles_and_when_it_has_saved():
    program = """
import logging, numba
from medoc.workers import numba_cache
logging.basicConfig(level=logging.INFO)
numba_cache.watch_compiling(announce=True)
held = []
lock = numba_cache._saving.lock
release = lock.release
lock.release = lambda force: held.append(lock.is_locked) or release(force)
numba.njit(lambda x: x + 1)(1)
print(any(held), lock.is_locked)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr.count("Compiling the numerical kernels")) == (
        ["True", "False"],
        1,
    )


def test_a_busy_worker_ends_with_its_killed_parent():
    program = """
import os
from medoc.workers.pool import Pool
Pool(1).call(exec, "import os, time; os.write(2, b'%d\\\\n' % os.getpid()); time.sleep(600)", time_limit=600)
"""
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stderr.readline()))
        parent.kill()
    _, alive = psutil.wait_procs([worker], timeout=20)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in alive)


def test_an_orphaned_worker_that_is_stuck_in_a_library_ends_at_its_time_limit():
    """Like a loop inside HDF5, this pattern's search lets no other thread of the worker run."""
    stuck = "import os, re; os.write(2, b'%d\\n' % os.getpid()); re.match('(a+)+$', 'a' * 99 + 'b')"
    program = f"from medoc.workers.pool import Pool; Pool(1).call(exec, {stuck!r}, time_limit=1)"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        first_line = parent.stderr.readline()
        time.sleep(0.1)
        parent.kill()
        with suppress(psutil.NoSuchProcess):
            worker = psutil.Process(int(first_line))
            # The pipe that the two share closes when the worker has ended too.
            try:
                parent.communicate(timeout=30)
            finally:
                worker.kill()


def test_a_call_that_a_stop_cuts_short_is_not_taken_for_a_crash():
    stopping = Pool(1)
    stopping.call(abs, 0, time_limit=300)
    with ThreadPoolExecutor() as threads:
        sleeping = threads.submit(stopping.call, time.sleep, 60, time_limit=300)
        time.sleep(0.1)
        stopping.stop()
        with pytest.raises(RunStopped, match="The run was stopped"):
            sleeping.result()


@pytest.mark.parametrize(("glibc", "mebibytes"), [("", 32), ("2.9", 32), ("2.34", 32), ("2.35", 64)])
def test_an_older_glibc_gets_a_limit_that_it_accepts(glibc, mebibytes):
    assert _largest_reused_array(glibc) == mebibytes * 2**20


def test_only_so_many_workers_are_warmed_up_and_with_the_modules_named():
    warm, before = Pool(3, ["no_such_module"]), set(psutil.Process().children())
    try:
        warm.warm_up(2, ["colorsys"])
        assert len(set(psutil.Process().children()) - before) == 2
        assert warm.call(eval, "'colorsys' in __import__('sys').modules", time_limit=300)[0]
    finally:
        warm.stop()
