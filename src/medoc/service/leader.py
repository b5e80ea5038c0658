"""Starts the runs that fill a new store. Gap filling and the summaries then follow its days by themselves."""

import asyncio
import logging
import time

from medoc import clock
from medoc.archive.days import HeldDays
from medoc.archive.journal import read_journal
from medoc.archive.reports import last_runs
from medoc.monitoring.first_fill import Stage, led_stages
from medoc.series import REPROCESSED
from medoc.service.prefect_runs import PrefectRuns
from medoc.settings import Settings
from medoc.storage.store import Store

log = logging.getLogger(__name__)

# Seconds before a stage that failed is started again. Each further wait is twice as long, up to a day.
_FIRST_WAIT, _LONGEST_WAIT = 600.0, 86400.0


def _wait_after(failures: int) -> float:
    return min(_FIRST_WAIT * 2.0 ** min(failures - 1, 20), _LONGEST_WAIT)


class Leader:
    def __init__(self, runs: PrefectRuns, settings: Settings) -> None:
        self._runs, self._settings, self._is_finished = runs, settings, not settings.history_since
        self._deployments = {name: key for key, name in runs.deployments.items()}
        self._tries: dict[str, list[float]] = {}

    async def look(self) -> None:
        if self._is_finished:
            return
        # Before the store is read, so that a run which has ended has left its report.
        busy = {self._runs.flow_of(run) for run in await self._runs.under_way()}
        left = [stage for stage in await asyncio.to_thread(self._stages) if not stage.is_done]
        self._is_finished = not left
        for stage in left:
            if stage.is_ready and not busy & {stage.flow, stage.after} and await self._has_waited(stage):
                await self._runs.client.create_flow_run_from_deployment(
                    self._deployments[stage.flow], parameters=stage.parameters
                )
                self._tries.setdefault(stage.flow, []).append(time.monotonic())
                busy.add(stage.flow)
                log.info("%s: starting %s.", stage.title, stage.flow)

    async def _has_waited(self, stage: Stage) -> bool:
        tries = self._tries.get(stage.flow)
        if tries and time.monotonic() - tries[-1] <= _wait_after(len(tries)):
            return False
        # A run that takes the service down takes the tries with it, so Prefect's record is asked too.
        crashes = await self._runs.crashes(stage.flow)
        return not crashes or (clock.now() - max(crashes)).total_seconds() > _wait_after(len(crashes))

    def _stages(self) -> list[Stage]:
        store = Store(self._settings.store)
        oldest = min(HeldDays(store, REPROCESSED, missing_ok=True).modes, default=None)
        return led_stages(self._settings, clock.today(), read_journal(store), last_runs(store), oldest)
