"""From an empty folder to a bay's trend and today's anomaly, with `medoc setup` and `medoc serve` alone."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import date, datetime, timedelta

import httpx
import psutil

from medoc import clock
from medoc.archive.days import HeldDays
from medoc.archive.summaries.upkeep import Upkeep
from medoc.grid import Grid
from medoc.series import every_series
from medoc.service.prefect_internals import RUN_ID_VARIABLE
from medoc.simulator.granules import THREE_SENSORS, write_granule
from medoc.simulator.provider import LocalProvider
from speed.bay_history import BAY, LATENCY, SCENE
from speed.measuring import CORES, ENVIRONMENT, heading, measure, row

ROLLING_DAYS = 120  # as far as `dt` looks back
NRT_DAYS = 45  # as far as NASA keeps its quick granules
REFINED_AFTER = 21
LOOK_SECONDS = 2


def run(bench):
    years, today = bench.years or 25, clock.today()
    if years < 3:
        sys.exit("A trend takes three years.")
    first, last = date(today.year - years, 1, 1), today - timedelta(days=3)
    heading(f"The first fill of a bay of {Grid.covering(BAY)}, from {first.year}")
    (folder := bench.work / "first").mkdir()
    with LocalProvider(12e6, LATENCY) as provider:
        _offer(provider, bench.work / "granules", first, last)
        variables = provider.environment() | {
            "NUMBA_CACHE_DIR": str(bench.work / "numba"),
            "MEDOC_STATE_DIR": str(bench.work / "state"),
        }

        def medoc(*words):
            return measure(["-m", "medoc", *words], folder=folder, **variables).output

        def answered(*words):
            return medoc(*words), time.time() - started

        started, own_cpu = time.time(), time.process_time()
        predicted = medoc("setup", f"--bbox={BAY}", "--since", first.year)
        with _serving(folder, variables) as service, ThreadPoolExecutor() as user:
            trend = anomaly = None
            while not (anomaly and service.is_finished() and _is_summarised(folder / "medoc-store")):
                time.sleep(LOOK_SECONDS)
                ended = service.look()
                for answer in (trend, anomaly):
                    if answer and answer.done():
                        answer.result()  # which ends the benchmark if the command failed
                if not trend and {"rep", "nrt"} <= ended:  # when the manual says to ask
                    trend = user.submit(answered, "trend", "--series", "all")
                    anomaly = user.submit(answered, "plot", "--statistic", "anomaly", "-o", "today.png")
            finished = time.time() - started
        own_cpu = time.process_time() - own_cpu

    for series in ("rep", "gapfree-rep"):
        if (held := len(HeldDays(folder / "medoc-store", series).modes)) < (last - first).days + 1:
            sys.exit(f"The series {series} has only {held} days.")
    row("To the trend", f"{trend.result()[1]:.0f} s")
    row("To the newest day's anomaly", f"{anomaly.result()[1]:.0f} s")
    row("Until nothing is left of the first fill", f"{finished:.0f} s")
    for name, began, ended, cpu in service.stages():
        row(name, f"from {began - started:.0f} to {ended - started:.0f} s; {cpu:.0f} s of CPU")
    row("The service itself, with Prefect's server", f"{service.cpu_of(None):.0f} s of CPU")
    row("The simulated providers, and this benchmark", f"{own_cpu:.0f} s of CPU")
    print("\n`setup` had predicted, for whole granules where these are cut to the bay:")
    print(predicted[predicted.index("Roughly") : predicted.index("Next,")])
    print(trend.result()[0], anomaly.result()[0], sep="\n")


def _is_summarised(store):
    return not any(Upkeep(store, series).is_due for series in every_series().values())


def _offer(provider, folder, first, last):
    """All is made beforehand, so that the simulator is not timed."""
    edition = provider.copernicus.offer(BAY, first, last, SCENE, period=366)
    edition.make_chunks("geoChunked")
    edition.make_chunks("timeChunked")
    for age in range(1, ROLLING_DAYS + 1):
        day = clock.today() - timedelta(days=age)
        for is_quick in [True] * (age <= NRT_DAYS) + [False] * (age > REFINED_AFTER):
            for sensor in THREE_SENSORS:
                provider.add(write_granule(folder, sensor, day, BAY, SCENE, near_real_time=is_quick))


@contextmanager
def _serving(folder, variables):
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        port, dashboard_port = (str(listener.getsockname()[1]) for listener in listeners)
    with (log := folder / "serve.log").open("w") as output:
        process = psutil.Popen(
            [sys.executable, "-m", "medoc", "serve", "--port", port, "--dashboard-port", dashboard_port],
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=ENVIRONMENT | variables,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES),
        )
    try:
        with httpx.Client(timeout=120, trust_env=False) as client:
            yield _Service(process, client, port, dashboard_port)
    except BaseException:
        print(log.read_text()[-5000:], file=sys.stderr)
        raise
    finally:
        process.terminate()
        process.wait()


class _Service:
    """What can be seen of `medoc serve` from outside."""

    def __init__(self, process, client, port, dashboard_port):
        self._process, self._client = process, client
        self._api, self._dashboard = f"http://127.0.0.1:{port}/api", f"http://127.0.0.1:{dashboard_port}"
        self._cpu, self._runs, self._names = {}, [], {}

    def look(self):
        """The names of the flows that have completed a run. One that fails ends the benchmark."""
        if self._process.poll() is not None:
            sys.exit("The service has stopped.")
        for member in [self._process, *self._process.children(recursive=True)]:
            with suppress(psutil.Error):
                if cpu := sum(member.cpu_times()[:2]):
                    earlier = self._cpu.get(member.pid, (None,))[0]
                    self._cpu[member.pid] = earlier or member.environ().get(RUN_ID_VARIABLE), cpu
        with suppress(httpx.HTTPError):
            self._names = self._names or {
                deployment["id"]: deployment["name"] for deployment in self._ask("deployments", {})
            }
            begun = {"deployment_id": {"is_null_": False}, "start_time": {"is_null_": False}}
            self._runs = self._ask("flow_runs", {"flow_runs": begun, "sort": "START_TIME_ASC"})
            if any(run["deployment_id"] not in self._names for run in self._runs):
                self._names, self._runs = {}, []
        for run in self._runs:
            if run["state_type"] in ("FAILED", "CRASHED"):
                sys.exit(f"{self._names[run['deployment_id']]} failed: {run['state']['message']}")
        return {self._names[run["deployment_id"]] for run in self._runs if run["end_time"]}

    def is_finished(self):
        if not all(run["end_time"] for run in self._runs):
            return False
        return "Filling the store" not in self._client.get(self._dashboard).raise_for_status().text

    def stages(self):
        for run in self._runs:
            name = f"{self._names[run['deployment_id']]} {run['parameters'].get('series', '')}".strip()
            began, ended = (
                datetime.fromisoformat(run[key]).timestamp() for key in ("start_time", "end_time")
            )
            yield name, began, ended, self.cpu_of(run["id"])

    def cpu_of(self, run_id):
        return sum(cpu for owner, cpu in self._cpu.values() if owner == run_id)

    def _ask(self, what, body):
        return self._client.post(f"{self._api}/{what}/filter", json=body).raise_for_status().json()
