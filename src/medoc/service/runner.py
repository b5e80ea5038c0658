"""Prefect's runner, as a child of `medoc serve`: it registers the deployments and starts their runs.

It also tells the parent, which serves the dashboard and never imports Prefect, of the runs and schedules.
"""

import asyncio
import logging
import os
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress

import httpx
from prefect.client.orchestration import get_client

from medoc.service.child_process import join_parent
from medoc.service.deployments import deployments
from medoc.service.follower import Follower
from medoc.service.housekeeper import Housekeeper
from medoc.service.leader import Leader
from medoc.service.prefect_internals import runner_that_calls
from medoc.service.prefect_runs import PrefectRuns
from medoc.settings import load_settings

log = logging.getLogger("medoc.service")

# Prefect's client would try a server that is down for minutes, with ever longer waits.
_PATIENCE_SECONDS = 30


async def _serve(tell_parent: Callable[[str], None]) -> None:
    settings = load_settings()
    wanted = deployments(settings)
    await _wait_for_server()
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    # The archive allows a run to be killed at any moment, so a stop need not wait for any.
    runner = runner_that_calls(lambda: loop.call_soon_threadsafe(stopping.set))
    async with get_client() as client, asyncio.TaskGroup() as tasks:
        names = {await runner.aadd_deployment(deployment): deployment.name for deployment in wanted}
        runs = PrefectRuns(client, names)
        housekeeper = Housekeeper(runs, settings)
        leader, follower = Leader(runs, settings), Follower(runs, settings)

        async def tell_state() -> None:
            tell_parent((await runs.state(settings.schedules)).model_dump_json())

        async def start_what_is_due() -> None:
            # In this order, so that gap filling waits for the climatology, which is its first guess.
            await leader.look()
            await follower.look()

        await housekeeper.clear_before_start()
        tasks.create_task(runner.start())
        await tell_state()
        for chore in (housekeeper.sweep, tell_state):
            tasks.create_task(_repeat(chore, settings.watch_seconds))
        tasks.create_task(_repeat(start_what_is_due, settings.watch_seconds, at_once=True))
        await stopping.wait()
        with suppress(httpx.HTTPError):
            await housekeeper.cancel_before_stop()
        os.killpg(0, signal.SIGKILL)


async def _wait_for_server() -> None:
    """Prefect's own client would wait longer and longer between its tries."""
    async with httpx.AsyncClient(timeout=5) as client:
        while True:
            with suppress(httpx.HTTPError):
                await client.get(os.environ["PREFECT_API_URL"].rstrip("/") + "/health")
                return
            await asyncio.sleep(0.5)


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float, at_once: bool = False) -> None:
    await asyncio.sleep(0 if at_once else seconds)
    while True:
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await chore()
        except Exception as error:
            log.warning("Could not check the runs (%s), and will try again.", type(error).__name__)
        await asyncio.sleep(seconds)


if __name__ == "__main__":
    asyncio.run(_serve(join_parent()))
