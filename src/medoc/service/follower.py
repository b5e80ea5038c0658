"""When a series' days have changed, whoever changed them, starts the flows that follow and summarise it."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import httpx

from medoc.archive.days import version_of
from medoc.archive.summaries.upkeep import Upkeep
from medoc.planning.following import plan_following
from medoc.planning.job import following_job
from medoc.series import FOLLOWING, REPROCESSED, ROLLING, Series, every_series
from medoc.service.prefect_runs import PrefectRuns
from medoc.settings import Settings

log = logging.getLogger(__name__)

# While a run is under way, a series must have been still for this long: a backfill is followed once, at
# its end, and yet a backfill of one series does not hold up the other.
_STILL_DURING_A_RUN = 600.0
# After this many seconds a run that failed is tried again, and files of outside grids are looked for.
_AGAIN_AFTER = 3600.0
_SUMMARISE = "summarise"


@dataclass
class _Followed:
    source: Series
    command: str  # the flow that follows it
    has_work: Callable[[], bool]
    snapshot: str | None = None  # of the source
    since: float = 0.0
    asked_at: float | None = None  # when it was last asked whether that snapshot leaves work to do

    @property
    def not_waited_for(self) -> set[str]:
        """The flows that change nothing which this one reads. Gap filling reads the climatology too."""
        flows = {_SUMMARISE, "calibrate"} if self.command == _SUMMARISE else {_SUMMARISE}
        if (self.source.observed or self.source) == REPROCESSED:
            flows |= {line.name for line in ROLLING.lines}
        return flows


class Follower:
    def __init__(self, runs: PrefectRuns, settings: Settings) -> None:
        self._runs, self._still = runs, 2 * settings.watch_seconds
        self._settings, self._deployments = settings, {name: key for key, name in runs.deployments.items()}
        self._followed = [
            _Followed(series.made_from, series.command, partial(self._has_days_to_make, series))
            for series in FOLLOWING.values()
            if series.made_from and series.maker and series.maker.is_served(settings)
        ] + [
            _Followed(series, _SUMMARISE, partial(self._lacks_summaries, series))
            for series in every_series().values()
        ]

    async def look(self) -> None:
        under_way = await self._runs.under_way()
        running = {run.deployment_id for run in under_way}
        flows = {self._runs.deployments.get(deployment) for deployment in running if deployment}
        for followed in self._followed:
            still = _STILL_DURING_A_RUN if flows - followed.not_waited_for else self._still
            deployment, source = self._deployments[followed.command], followed.source
            try:
                if await asyncio.to_thread(self._is_due, followed, still, deployment in running):
                    await self._runs.client.create_flow_run_from_deployment(
                        deployment, parameters={"series": source.name}
                    )
                    log.info("The %s has changed; starting %s.", source.title, followed.command)
            except (asyncio.CancelledError, httpx.HTTPError):
                followed.asked_at = None  # a look that was cut short must not cost an hour
                raise

    def _is_due(self, followed: _Followed, still: float, is_running: bool) -> bool:
        now = time.monotonic()
        if (snapshot := version_of(self._settings.store, followed.source)) != followed.snapshot:
            followed.snapshot, followed.since, followed.asked_at = snapshot, now, None
        was_asked = followed.asked_at is not None and now - followed.asked_at < _AGAIN_AFTER
        if not snapshot or is_running or was_asked or now - followed.since < still:
            return False
        followed.asked_at = now
        return followed.has_work()

    def _has_days_to_make(self, series: Series) -> bool:
        agenda = plan_following(following_job(series, self._settings), search=True)
        return bool(agenda.to_make or agenda.offers.errors)  # a run reports a failed search

    def _lacks_summaries(self, series: Series) -> bool:
        return Upkeep(self._settings.store, series).is_due
