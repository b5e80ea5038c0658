"""An operator's bad week against `medoc serve`, with simulated granules, a local provider and a webhook.

After each mishap the first line must be right, one message must arrive, and the remedy must clear it.
"""

import subprocess
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

import pytest

from medoc import clock
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.provider import LocalProvider
from support.lines import AQUA, NOAA20, granule
from support.operations import first_line, headings, samples
from support.service import BIN, Process, Service, child_environment, get, wait_for
from support.webhook import SECRET, Webhook

pytestmark = pytest.mark.system

WELL = ["All is well"]


class SmallDisk(Process):
    """A tmpfs of 32 MB that only the commands run through `enter` see. It needs Linux's user namespaces."""

    def __init__(self, folder):
        self.path = folder / "disk"
        self.path.mkdir(parents=True)
        script = 'mount -t tmpfs -o size=32m small "$1" && echo mounted && exec sleep infinity'
        super().__init__(["unshare", "-rm", "sh", "-c", script, "sh", self.path], folder)
        self.wait_for(lambda: "mounted" in self.log, "the small disk")
        self.enter = ["nsenter", f"--target={self.popen.pid}", "--user", "--mount", "--preserve-credentials"]
        self.from_outside = Path(f"/proc/{self.popen.pid}/root{self.path}")


class Week:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.provider, self.webhook = stack.enter_context(LocalProvider()), stack.enter_context(Webhook())
        self.disk = stack.enter_context(SmallDisk(folder / "holder"))
        self.store = self.disk.path / "store"
        self.hanging = None  # downloads hang while their granule's name has this text
        stack.callback(setattr, self, "hanging", None)
        send = self.provider.send

        def send_when_allowed(request, holding, body):
            while (text := self.hanging) and text in holding.granule.name:
                time.sleep(0.1)
            return send(request, holding, body)

        self.provider.send = send_when_allowed
        self.today = clock.today()  # which stays, though midnight may pass
        self._next_day = self.today - timedelta(days=1)

    @property
    def variables(self):
        return self.provider.environment() | {
            "MEDOC_BBOX": str(SMALL_BOX),
            "MEDOC_SENSORS": f"{AQUA},{NOAA20}",
            "MEDOC_WORKERS": "1",
            "MEDOC_WATCH_SECONDS": "1",
            "MEDOC_MIN_FREE_GB": "0.005",
            "MEDOC_NOTIFY_URLS": self.webhook.address,
        }

    def start_service(self):
        service = Service(
            self.folder, "--store", self.store, variables=self.variables, through=self.disk.enter
        )
        self.service, self.prefect = self._stack.enter_context(service), service.prefect
        service.wait_until_healthy()

    def command(self, *words):
        environment = child_environment(self.folder / "shell", self.variables)
        command = [*self.disk.enter, BIN / "medoc", *words, "--store", self.store]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    def deliver(self):
        """One more day of near-real-time granules, before those that there are, so that a run has work."""
        day, self._next_day = self._next_day, self._next_day - timedelta(days=1)
        self.provider.add(*(granule(self.folder / "granules", one, day, nrt=True) for one in (AQUA, NOAA20)))
        return str(day)

    def run(self, flow, **parameters):
        return self.prefect.ending(self.prefect.start(flow, **parameters))["type"]

    def start_hanging(self, flow, **parameters):
        self.hanging = ".nc"
        run = self.prefect.start(flow, **parameters)
        wait_for(
            lambda: any(name.startswith(("download", "prepare")) for name in self.unfinished_tasks()),
            "a task",
        )
        return run

    def unfinished_tasks(self):
        unfinished = {"task_runs": {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}}
        return [task["name"] for task in self.prefect.call("POST", "/task_runs/filter", unfinished)]

    def page(self):
        return get(self.service.dashboard).text

    def metric(self, name, *labels):
        """None if there is no such sample, as of a flow with no schedule until its run is noticed."""
        return samples(get(f"{self.service.dashboard}/metrics").text).get((f"medoc_{name}", *labels))

    def expect(self, lines, news):
        """The dashboard comes to begin with these lines, and the one message since the last has this news."""
        self.page()
        self.service.wait_for(lambda: self.webhook.messages, f"the message {news!r}")
        page = self.page()
        assert [first_line(page), *headings(page)] == lines
        [message] = self.webhook.take()
        assert message["title"] == f"medoc: {lines[0]}. {news}"
        assert self.service.dashboard in message["message"]
        assert SECRET not in page + self.service.log
        return message["message"]


def killed_flow(week):
    week.deliver()
    week.deliver()
    run = week.start_hanging("nrt")
    wait_for(lambda: week.metric("runs_in_progress", "nrt") == 1, "the run to show")
    week.service.process_of(run).kill()
    week.hanging = None
    message = week.expect(["Needs a look", "The last nrt run crashed"], "The last nrt run crashed")
    assert week.metric("consecutive_failures", "nrt") == 1
    assert f"{week.prefect.url}/v2/runs/flow-run/{run}" in week.page()
    wait_for(lambda: not week.unfinished_tasks(), "its tasks to end")
    assert "Start the flow again" in message
    assert week.run("nrt") == "COMPLETED"
    week.expect(WELL, "The last nrt run crashed (cleared)")


def refused_token(week):
    week.deliver()
    week.provider.nasa.token = "the-new-token"
    assert week.run("nrt") == "FAILED"
    message = week.expect(["Action needed", "A login was refused"], "A login was refused")
    assert week.metric("credential_problems", "fatal") == 1
    assert "start the service again" in message
    assert week.service.terminate() == 0
    week.start_service()
    assert week.run("nrt") == "COMPLETED"
    week.expect(WELL, "A login was refused (cleared)")


def lost_shard(week):
    chunks = week.disk.from_outside / "store/l3.zarr/CHL"
    next(path for path in chunks.rglob("*") if path.is_file() and path.name != "zarr.json").unlink()
    title = f"The map of {week.today - timedelta(days=1)} cannot be drawn"
    assert f"medoc verify --repair --store={week.store}`" in week.expect(["Action needed", title], title)
    week.command("verify", "--repair")
    week.expect(WELL, f"{title} (cleared)")


def stalled_sensor(week):
    day, folder = week.today - timedelta(days=1), week.folder / "granules"
    week.provider.add(granule(folder, AQUA, day), granule(folder, NOAA20, day - timedelta(days=200)))
    assert week.run("dt") == "COMPLETED"
    message = week.expect(["Needs a look", f"{NOAA20} has stalled"], f"{NOAA20} has stalled")
    assert "at the first run after it resumes" in message
    week.provider.add(granule(folder, NOAA20, day))
    assert week.run("dt") == "COMPLETED"
    week.expect(WELL, f"{NOAA20} has stalled (cleared)")


def restart_of_prefects_server(week):
    days = [week.today - timedelta(days=age) for age in (4, 3, 2)]
    week.provider.add(
        *(granule(week.folder / "granules", one, day) for day in days for one in (AQUA, NOAA20))
    )
    run = week.start_hanging("backfill", line="dt", start=str(days[0]), end=str(days[-1]))
    lease = week.prefect.state(run)["state_details"]["deployment_concurrency_lease_id"]
    [server] = [one for one in week.service.family() if "medoc.service.prefect_server" in one.cmdline()]
    server.kill()
    # Two days go on while the server is away, and the last keeps the run going until it is back.
    week.hanging = f"{days[-1]:%Y%m%d}"
    # On a fast machine the server is back before the message leaves, and then there is only one.
    wait_for(lambda: any("All is well" in one["title"] for one in week.webhook.messages), "it to be back")
    assert [message["title"] for message in week.webhook.take()] in (
        ["medoc: All is well. No run can start (came and went)"],
        ["medoc: Action needed. No run can start", "medoc: All is well. No run can start (cleared)"],
    )
    # What the run does every four minutes. A server that has forgotten the lease answers 410.
    week.prefect.call("POST", f"/v2/concurrency_limits/leases/{lease}/renew", {"lease_duration": 300})
    week.hanging = None
    assert week.prefect.ending(run)["type"] == "COMPLETED"
    assert first_line(week.page()) == "All is well"


def full_disk(week):
    week.deliver()
    filler = week.disk.from_outside / "holiday.mov"
    with suppress(OSError):
        filler.write_bytes(bytes(64_000_000))
    full, failed = "A disk is full, or nearly", "The last nrt run failed"
    assert "Free some space" in week.expect(["Action needed", full], full)
    assert week.run("nrt") == "FAILED"
    assert "No space left" in week.expect(["Action needed", full, failed], failed)
    filler.unlink()
    week.expect(["Needs a look", failed], f"{full} (cleared)")
    assert week.run("nrt") == "COMPLETED"
    week.expect(WELL, f"{failed} (cleared)")


def test_a_bad_week(tmp_path):
    with ExitStack() as stack:
        week = Week(tmp_path, stack)
        week.deliver()
        week.command("run", "nrt")
        week.start_service()
        assert first_line(week.page()) == "All is well"
        for mishap in (
            lost_shard,
            killed_flow,
            refused_token,
            stalled_sensor,
            restart_of_prefects_server,
            full_disk,
        ):
            mishap(week)
