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

# Seconds before a stage that failed is started again. Each further wait is twice as long.
_FIRST_WAIT = 600.0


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
            if stage.is_ready and not busy & {stage.flow, stage.after} and self._has_waited(stage):
                await self._runs.client.create_flow_run_from_deployment(
                    self._deployments[stage.flow], parameters=stage.parameters
                )
                self._tries.setdefault(stage.flow, []).append(time.monotonic())
                busy.add(stage.flow)
                log.info("%s: starting %s.", stage.title, stage.flow)

    def _has_waited(self, stage: Stage) -> bool:
        tries = self._tries.get(stage.flow)
        return not tries or time.monotonic() - tries[-1] > _FIRST_WAIT * 2 ** (len(tries) - 1)

    def _stages(self) -> list[Stage]:
        store = Store(self._settings.store)
        oldest = min(HeldDays(store, REPROCESSED, missing_ok=True).modes, default=None)
        return led_stages(self._settings, clock.today(), read_journal(store), last_runs(store), oldest)
