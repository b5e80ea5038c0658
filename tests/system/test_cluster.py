"""A Dask cluster whose workers share nothing but S3 makes the same product as one machine."""

import os
import shutil
import signal
from contextlib import ExitStack, suppress

import pytest
import xarray as xr
from distributed import Client, WorkerPlugin

import medoc
from medoc.archive.days import HeldDays
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.provider import LocalProvider
from support.ports import free_ports
from support.service import BIN, PATIENCE_SECONDS, Process

pytestmark = pytest.mark.system

WORKERS = ("one", "two")


def private_folders(folder):
    """The variables that give a process its own download cache and temporary files."""
    (folder / "tmp").mkdir(parents=True)
    return {"XDG_CACHE_HOME": str(folder / "cache"), "TMPDIR": str(folder / "tmp")}


@pytest.fixture(params=["with a Prefect server", "without"])
def variables(granules, s3_store, request):
    with LocalProvider() as provider:
        provider.add(*granules.iterdir())
        variables = provider.environment() | {
            "MEDOC_SENSORS": "MODIS-Aqua,VIIRS-NOAA20",
            "MEDOC_WORKERS": "1",
        }
        del variables["MEDOC_CACHE_DIR"]
        if request.param != "without":
            variables["PREFECT_API_URL"] = request.getfixturevalue("prefect_api")
        yield variables


@pytest.fixture
def cluster(tmp_path, variables):
    [port] = free_ports(1)
    address = f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    secrets = {name: value for name, value in variables.items() if not name.startswith("MEDOC_")}
    with ExitStack() as stack:
        stack.enter_context(
            Process([BIN / "dask", "scheduler", "--port", port, *quiet], tmp_path / "scheduler")
        )
        workers = {}
        for name in WORKERS:
            command = [BIN / "dask", "worker", address, "--name", name, "--nthreads", 1, "--no-nanny", *quiet]
            folders = private_folders(tmp_path / name)
            workers[name] = stack.enter_context(Process(command, tmp_path / name, secrets | folders))
        client = stack.enter_context(Client(address, timeout=PATIENCE_SECONDS, set_as_default=False))
        client.wait_for_workers(len(WORKERS), PATIENCE_SECONDS)
        yield client, workers


def run_dt(folder, store, days, variables):
    command = [BIN / "medoc", "run", "dt", "--start", days[0], "--end", days[-1], f"--bbox={SMALL_BOX}"]
    return Process([*command, "--store", store], folder, variables | private_folders(folder))


def kill_the_first_worker_that_prepares(client, marker):
    # Defined here, the class travels to the workers by value.
    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing" and "prepare" in str(key):
                with suppress(FileExistsError):
                    marker.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Killer())


def test_a_cluster_gives_the_product_of_a_local_run_even_if_a_worker_dies(
    tmp_path, days, variables, s3_store, cluster
):
    client, workers = cluster
    with run_dt(tmp_path / "local", tmp_path / "store", days, variables) as run:
        assert run.popen.wait(PATIENCE_SECONDS) == 0
    expected = medoc.open_archive(tmp_path / "store").load()
    assert expected.sizes["time"] == len(days)
    assert expected["CHL"].count() > 1000

    variables = variables | {"MEDOC_DASK_ADDRESS": client.scheduler.address}
    with run_dt(tmp_path / "whole", s3_store, days, variables) as run:
        assert run.popen.wait(PATIENCE_SECONDS) == 0
    xr.testing.assert_equal(medoc.open_archive(s3_store), expected)
    downloaded = [any((tmp_path / name / "cache").rglob("*.nc")) for name in (*WORKERS, "whole")]
    assert any(downloaded[:2])
    assert not downloaded[2]
    with Process([BIN / "medoc", "gapfill", "--store", s3_store], tmp_path / "fill", variables) as run:
        assert run.popen.wait(PATIENCE_SECONDS) == 0
    assert list(HeldDays(s3_store, "gapfree").modes) == list(days)

    kill_the_first_worker_that_prepares(client, tmp_path / "killed")
    with run_dt(tmp_path / "wounded", f"{s3_store}-again", days, variables) as run:
        assert run.popen.wait(PATIENCE_SECONDS) == 0
    assert {worker.popen.poll() for worker in workers.values()} == {None, -signal.SIGKILL}
    xr.testing.assert_equal(medoc.open_archive(f"{s3_store}-again"), expected)


def test_on_a_cluster_too_a_day_goes_ahead_without_a_granule_that_failed(
    tmp_path, days, granules, variables, s3_store, cluster
):
    source = shutil.copytree(granules, tmp_path / "source")
    damaged = next(source.glob(f"AQUA*{days[0]:%Y%m%d}*"))
    damaged.write_bytes(damaged.read_bytes()[:3000])
    variables = variables | {"MEDOC_DASK_ADDRESS": cluster[0].scheduler.address, "MEDOC_SOURCE": str(source)}
    with run_dt(tmp_path / "run", s3_store, days[:1], variables) as run:
        assert run.popen.wait(PATIENCE_SECONDS) == 1
    held = HeldDays(s3_store).provenance(days[0])
    assert (held.sensors, held.complete) == (["VIIRS-NOAA20"], False)
    assert [one.name for one in held.granule_records if one.status == "failed"] == [damaged.name]
