"""Real processes for the system tests. Every wait is on a condition, and nothing is left running."""

import os
import shutil
import signal
import subprocess
import sysconfig
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from medoc import clock
from support.ports import free_ports

ROOT = Path(__file__).parents[2]
BIN = Path(sysconfig.get_path("scripts"))
PATIENCE_SECONDS = 300
REBOUND = "rebound.test"
NO_SCHEDULES = {f"MEDOC_{flow}_SCHEDULE": "off" for flow in ("NRT", "DT", "RETENTION", "VERIFY")}
NO_SCHEDULES |= {"MEDOC_GAPFILL_FOLLOWS_LINES": "false"}
_FINAL = {"COMPLETED", "FAILED", "CRASHED", "CANCELLED"}


def wait_for(condition, what):
    """The first true value of `condition`, which may fail to connect meanwhile."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if value := condition():
                return value
        time.sleep(0.5)
    raise TimeoutError(f"Waited {PATIENCE_SECONDS} s for {what}.")


def get(url, **options):
    return httpx.get(url, timeout=120, trust_env=False, **options)


def client_of(listener):
    """It keeps no connection, since the server may close an idle one just as a request sets out on it."""
    return httpx.Client(
        base_url=f"http://127.0.0.1:{listener.getsockname()[1]}",
        limits=httpx.Limits(max_keepalive_connections=0),
        timeout=120,
        trust_env=False,
        verify=False,  # there is no TLS, and loading the certificates is slow
    )


def far_off_schedule():
    """A daily schedule that starts no run during a test, whatever the hour."""
    return f"0 {(clock.now().hour + 12) % 24} * * *"


def child_environment(folder, variables=()):
    """This session's closed world, without its Prefect server or any proxy."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PREFECT_") and not name.lower().endswith("_proxy")
    }
    own = {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "PREFECT_HOME": str(Path(folder, "prefect")),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
    }
    return kept | own | dict(variables)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Process:
    def __init__(self, command, folder, variables=(), **options):
        Path(folder).mkdir(parents=True, exist_ok=True)
        self._log = Path(folder, "process.log")
        with self._log.open("w") as log:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                cwd=folder,
                env=child_environment(folder, variables),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )
        self._itself = psutil.Process(self.popen.pid)

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def family(self):
        with suppress(psutil.NoSuchProcess):
            return [self._itself, *self._itself.children(recursive=True)]
        return []

    def wait_for(self, condition, what):
        def alive_and_true():
            assert self.popen.poll() is None, f"It ended before {what}."
            return condition()

        return wait_for(alive_and_true, what)

    def terminate(self):
        self.popen.send_signal(signal.SIGTERM)
        return self.popen.wait(PATIENCE_SECONDS)

    def kill(self):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(f"--- {self.popen.args[:2]}\n{self.log[-6000:]}")


class Prefect:
    """Prefect's REST API, as any client sees it."""

    def __init__(self, url, login=None):
        self.url, self._login = url, login

    def call(self, method, path, body=None):
        address = f"{self.url}/api{path}"
        answer = httpx.request(method, address, json=body, auth=self._login, timeout=120, trust_env=False)
        # SQLite under load answers 503, which Prefect's own client tries again too.
        if answer.status_code == 503:
            time.sleep(1)
            return self.call(method, path, body)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def deployment(self, name):
        return self.call("GET", f"/deployments/name/{name}/{name}")

    def start(self, name, **parameters):
        path = f"/deployments/{self.deployment(name)['id']}/create_flow_run"
        return self.call("POST", path, {"parameters": parameters, "state": {"type": "SCHEDULED"}})["id"]

    def runs(self, name):
        return self.call("POST", "/flow_runs/filter", {"deployments": {"name": {"any_": [name]}}})

    def state(self, run):
        return self.call("GET", f"/flow_runs/{run}")["state"]

    def ending(self, run):
        return wait_for(lambda: (state := self.state(run))["type"] in _FINAL and state, "the run to end")

    def task_names(self, run):
        """Those of the run and of its days."""
        days = self.call("POST", "/flow_runs/filter", {"flow_runs": {"parent_flow_run_id": {"any_": [run]}}})
        runs = [run, *(day["id"] for day in days)]
        tasks = self.call("POST", "/task_runs/filter", {"flow_runs": {"id": {"any_": runs}}})
        return [task["name"] for task in tasks]


class Service(Process):
    """`medoc serve` on free ports, with its store and history in `folder`."""

    def __init__(self, folder, *arguments, variables=(), through=()):
        port, dashboard_port = free_ports(2)
        self.store = Path(folder, "store")
        self.prefect = Prefect(f"http://127.0.0.1:{port}")
        self.dashboard = f"http://127.0.0.1:{dashboard_port}"
        ports = ["--port", port, "--dashboard-port", dashboard_port]
        command = [*through, BIN / "medoc", "serve", *ports, "--store", self.store, *arguments]
        super().__init__(command, folder, NO_SCHEDULES | dict(variables))

    def process_of(self, run):
        for process in self.family():
            with suppress(psutil.Error):
                if process.environ().get("PREFECT__FLOW_RUN_ID") == run:
                    return process
        return None

    def wait_until_healthy(self):
        self.wait_for(lambda: get(f"{self.dashboard}/healthz").status_code == 200, "/healthz")


@contextmanager
def chromium():
    """A page in a browser that can reach this machine alone. The name REBOUND leads there too."""
    from playwright.sync_api import expect, sync_playwright

    flags = [
        "--disable-background-networking", "--disable-component-update", "--disable-gpu", "--disable-quic",
        "--disable-sync", "--no-first-run", "--no-proxy-server",
        f"--host-resolver-rules=MAP {REBOUND} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]  # fmt: skip
    with ExitStack() as stack:
        driver = stack.enter_context(sync_playwright())
        browser = driver.chromium.launch(executable_path=shutil.which("chromium") or "chromium", args=flags)
        stack.callback(browser.close)
        page = browser.new_page(viewport={"width": 1280, "height": 1000}, timezone_id="Europe/Rome")
        page.set_default_timeout(PATIENCE_SECONDS * 1000 / 2)
        expect.set_options(timeout=PATIENCE_SECONDS * 1000 / 2)
        yield page
