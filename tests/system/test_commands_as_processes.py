"""The installed command, in real processes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import psutil
import pytest

import medoc
from medoc.archive.days import HeldDays
from support.lines import AQUA, BBOX, DAY, NOAA20, granule, plain_day
from support.service import is_running, wait_for

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).resolve().parents[2]


def start(*arguments, command=(sys.executable, "-m", "medoc"), workers=2, variables=(), **options):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return subprocess.Popen(
        [*command, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment | {"MEDOC_WORKERS": str(workers)} | dict(variables),
        start_new_session=True,
        **options,
    )


def finish(process, status=0):
    """Its stdout. The pipes close only when every child has ended too."""
    out, err = process.communicate(timeout=300)
    assert (process.returncode, "Traceback" in err) == (status, False), err
    for other in psutil.process_iter():
        with suppress(ProcessLookupError):
            if os.getsid(other.pid) == process.pid:
                wait_for(lambda other=other: not is_running(other), "every process to end")
    return out


def test_nrt_and_dt_race_for_a_new_store(any_store, tmp_path):
    source = tmp_path / "in"
    granule(source, nrt=True, bias={AQUA: 2.0})
    granule(source)
    granule(source, day=DAY + timedelta(1), nrt=True)
    runs = [start("run", line, "--source", source, "--store", any_store, BBOX) for line in ("nrt", "dt")]
    for run in runs:
        finish(run)
    assert [day.mode for day in HeldDays(any_store).summaries.values()] == ["DT", "NRT"]
    first, second = (plain_day(any_store, DAY + timedelta(offset)).RRS443.mean() for offset in (0, 1))
    assert first / second == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_range_leaves_no_process_and_resumes(tmp_path, blow, status):
    source, store = tmp_path / "in", tmp_path / "store"
    for offset in range(8):
        for sensor in (AQUA, NOAA20):
            granule(source, sensor, DAY + timedelta(offset))
    command = ["run", "dt", "--source", source, "--store", store, BBOX]
    run = start(*command)
    next(line for line in run.stderr if "published" in line)
    run.send_signal(blow)
    finish(run, status)
    made = HeldDays(str(store)).summaries
    print("MADE", len(made))
    assert 0 < len(made) < 8
    assert f"{len(made)} day" in finish(start(*command))
    held = HeldDays(str(store)).summaries
    assert all(held[day].made_at == summary.made_at for day, summary in made.items())
    assert all((plain_day(store, day).SENSORMASK == 2 + 32).all() for day in held)
    assert len(held) == 8


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_leaves_no_run_running_and_no_temporary_folder(tmp_path, prefect_api, blow):
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    day = date(2023, 1, blow)
    granule(tmp_path / "in", day=day)
    (tmp_path / "tmp").mkdir()
    run = start(
        *("run", "dt", "--start", day, "--source", tmp_path / "in", "--store", tmp_path / "store", BBOX),
        workers=1,
        variables={"PREFECT_API_URL": prefect_api, "TMPDIR": str(tmp_path / "tmp")},
    )
    next(line for line in run.stderr if "to make" in line)
    (worker,) = wait_for(psutil.Process(run.pid).children, "its worker")
    worker.suspend()  # so that the day cannot end
    named = FlowRunFilter(name={"like_": str(day)})
    with get_client(sync_client=True) as client:
        while len(client.read_flow_runs(flow_run_filter=named)) < 2 and run.poll() is None:
            time.sleep(0.1)
        run.send_signal(blow)
        finish(run, 128 + blow)
        states = {one.name: one.state_name for one in client.read_flow_runs(flow_run_filter=named)}
    # Prefect itself acts first on SIGTERM, and calls it a crash.
    of_the_run = "Cancelled" if blow == signal.SIGINT else "Crashed"
    assert states == {f"dt {day}": of_the_run, f"DT day {day}": "Cancelled"}
    assert not [path for path in (tmp_path / "tmp").iterdir() if path.is_dir()]


def test_ctrl_c_stops_a_run_whichever_of_its_threads_the_kernel_gives_it_to(tmp_path):
    granule(tmp_path / "in")
    run = start("run", "dt", "--source", tmp_path / "in", "--store", tmp_path / "store", BBOX, workers=1)
    next(line for line in run.stderr if "to make" in line)
    command = psutil.Process(run.pid)
    wait_for(command.children, "its worker")[0].suspend()  # so that the day cannot end
    time.sleep(1)  # for the main thread to settle into its wait
    for thread in reversed(command.threads()):
        with suppress(ProcessLookupError):  # it has just ended
            os.kill(thread.id, signal.SIGINT)  # Linux prefers the thread that is named
            break
    finish(run, 130)


def test_a_wheel_holds_every_file_and_runs_outside_the_checkout(tmp_path):
    copy, site = tmp_path / "copy", tmp_path / "site"
    ignore = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for folder in ("src", "flows", "tasks"):
        shutil.copytree(CHECKOUT / folder, copy / folder, ignore=ignore)
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(CHECKOUT / name, copy)
    wanted = {
        path.relative_to(copy)
        for folder in ("src/medoc", "flows", "tasks")
        for path in (copy / folder).rglob("*.*")
    }
    uv = Path(sys.executable).with_name("uv")
    subprocess.run(
        [uv, "pip", "install", "-q", "-p", sys.executable, "--no-deps", "--target", site, copy], check=True
    )
    assert not [
        path for path in wanted if not (site / "medoc" / str(path).removeprefix("src/medoc/")).exists()
    ]

    granule(tmp_path / "in")
    # Without site's start-up the checkout's own install is not seen, but its dependencies are.
    places = [str(site), str(Path(pytest.__file__).parents[1])]
    program = f"import sys; sys.path[:0] = {places}; import medoc.cli; medoc.cli.main()"
    finish(
        start(
            "run",
            "dt",
            "--source",
            "in",
            BBOX,
            workers=1,
            command=(sys.executable, "-S", "-c", program),
            cwd=tmp_path,
        )
    )
    assert medoc.open_archive(tmp_path / "medoc-store").CHL.notnull().all()
