"""Starts the flow of a following series when the days of its source have changed, whoever changed them."""

import asyncio
import logging
import time
from dataclasses import dataclass

from prefect.client.schemas.objects import StateType

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.days import version_of
from medoc.planning.following import plan_following
from medoc.planning.job import following_job
from medoc.series import FOLLOWING, Series
from medoc.service.prefect_runs import ACTIVE, PrefectRuns
from medoc.settings import Settings

log = logging.getLogger(__name__)

# While a run is under way, a series must have been still for this long: a backfill is followed once, at
# its end, and yet a backfill of one series does not hold up the other.
_STILL_DURING_A_RUN = 600.0
# After this many seconds a run that failed is tried again, and files of outside grids are looked for.
_AGAIN_AFTER = 3600.0


@dataclass
class _Followed:
    series: Series
    source: Archive
    snapshot: str | None = None  # of the source
    since: float = 0.0
    asked_at: float | None = None  # when it was last asked whether that snapshot leaves days to make


class Follower:
    def __init__(self, runs: PrefectRuns, settings: Settings) -> None:
        self._runs, self._still = runs, 2 * settings.watch_seconds
        self._settings, self._deployments = settings, {name: key for key, name in runs.deployments.items()}
        self._followed = [
            _Followed(series, Archive(settings.store, series.made_from))
            for series in FOLLOWING.values()
            if series.made_from and series.maker and series.maker.is_served(settings)
        ]

    async def look(self) -> None:
        if not self._followed:
            return
        due = {"expected_start_time": {"before_": clock.now()}}
        under_way = await self._runs.of_deployments(ACTIVE) + await self._runs.of_deployments(
            [StateType.SCHEDULED], **due
        )
        still = _STILL_DURING_A_RUN if under_way else self._still
        for followed in self._followed:
            command, source = followed.series.command, followed.source.series
            is_running = any(run.deployment_id == self._deployments[command] for run in under_way)
            if await asyncio.to_thread(self._has_days_to_make, followed, still, is_running):
                await self._runs.client.create_flow_run_from_deployment(
                    self._deployments[command], parameters={"series": source.name}
                )
                log.info("The %s has changed; starting %s.", source.title, command)

    def _has_days_to_make(self, followed: _Followed, still: float, is_running: bool) -> bool:
        now = time.monotonic()
        if (snapshot := version_of(self._settings.store, followed.source.series)) != followed.snapshot:
            followed.snapshot, followed.since, followed.asked_at = snapshot, now, None
        was_asked = followed.asked_at is not None and now - followed.asked_at < _AGAIN_AFTER
        if not snapshot or is_running or was_asked or now - followed.since < still:
            return False
        followed.asked_at = now
        return bool(plan_following(following_job(followed.series, self._settings)).to_make)
