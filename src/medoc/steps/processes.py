"""The worker processes that do the steps, as the settings ask for them."""

import atexit
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from medoc import clock
from medoc.dates import requested_days
from medoc.errors import MedocError
from medoc.series import Maker, makers, series_made_by
from medoc.settings import Settings
from medoc.settings.chain import ChainSettings
from medoc.storage.store import Store
from medoc.workers.limits import default_workers
from medoc.workers.pool import Pool

_PRELOAD = ("medoc.steps.swath", "medoc.optics.band_shift", "medoc.steps.merge", "medoc.steps.publish")
_PRELOAD_FOR_DOWNLOADS = ("medoc.steps.download", "medoc.readers.cutout")

_pools: dict[tuple[int, tuple[str, ...]], Pool] = {}
_pools_lock = threading.Lock()


def pool_for(settings: ChainSettings) -> Pool:
    """This process's workers, which live as long as it does."""
    return _pool(worker_count(settings), _PRELOAD)


def warm_up(settings: Settings, flow: str, parameters: Mapping[str, Any]) -> None:
    """Start workers with the modules that this flow, given these parameters, will need of them.

    At first only one: there is often no work, and a second would take a core from the search for it.
    """
    if not ((maker := makers().get(flow)) and isinstance(maker.function, str)):
        pool_for(settings).warm_up()
    elif not parameters.get("fit"):
        modules = "medoc.steps.batch", "medoc.steps.following", maker.function.partition(":")[0]
        pool_for(settings).warm_up(1, modules)
        # A bucket that does not answer would be waited for twice.
        if Store(settings.store).is_local:
            with suppress(MedocError):  # which the flow reports
                # Two batches are alike, so the run ends as late as the second worker began.
                pool_for(settings).warm_up(min(2, _days_to_make(settings, maker, parameters)), modules)


def _days_to_make(settings: Settings, maker: Maker, parameters: Mapping[str, Any]) -> int:
    from medoc.planning.following import plan_following  # late, so that the first worker starts before it
    from medoc.planning.job import following_job

    days = requested_days(parameters["start"], parameters["end"], clock.today())
    jobs = (
        following_job(series, settings, parameters["force"])
        for series in series_made_by(maker, parameters["series"])
    )
    return sum(len(plan_following(job, days).to_make) for job in jobs)


def download_pool_for(settings: Settings) -> Pool:
    """The workers that read remote granules. They mostly wait, so they do not take the others' places."""
    return _pool(min(settings.download_connections, worker_count(settings)), _PRELOAD_FOR_DOWNLOADS)


def worker_count(settings: ChainSettings) -> int:
    # A Dask worker is one of many on its machine already.
    return 1 if settings.dask_address else settings.workers or default_workers()


def _pool(count: int, preload: tuple[str, ...]) -> Pool:
    with _pools_lock:
        if (count, preload) not in _pools:
            _pools[count, preload] = Pool(count, preload)
        return _pools[count, preload]


@atexit.register
def stop_pools() -> None:
    with _pools_lock:
        while _pools:
            _pools.popitem()[1].stop()
