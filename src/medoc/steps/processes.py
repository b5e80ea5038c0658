"""The worker processes that do the steps, as the settings ask for them."""

import atexit
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from medoc.errors import MedocError
from medoc.series import Series, makers, series_made_by
from medoc.settings import Settings
from medoc.settings.chain import ChainSettings
from medoc.storage.store import Store
from medoc.workers.limits import default_workers
from medoc.workers.pool import Pool

_PRELOAD = ("medoc.steps.swath", "medoc.optics.band_shift", "medoc.steps.merge", "medoc.steps.publish")
_PRELOAD_FOR_DOWNLOADS = ("medoc.steps.download", "medoc.readers.cutout")
_NEWEST_DAYS = 60  # nearly all new and refined days are among these

_pools: dict[tuple[int, tuple[str, ...]], Pool] = {}
_pools_lock = threading.Lock()


def pool_for(settings: ChainSettings) -> Pool:
    """This process's workers, which live as long as it does."""
    return _pool(worker_count(settings), _PRELOAD)


def warm_up(settings: Settings, flow: str, options: Mapping[str, Any]) -> None:
    """Start workers with the modules that this flow, given these options, will need of them."""
    if (maker := makers().get(flow)) and isinstance(maker.function, str):
        followers = series_made_by(maker, options["series"])
        if options.get("fit") or not (options["force"] or _lag_behind(Store(settings.store), followers)):
            return
        # Its two batches are alike, so the run would end as late as the second worker began.
        modules = "medoc.steps.batch", "medoc.steps.following", maker.function.partition(":")[0]
        pool_for(settings).warm_up(2, modules)
    else:  # there is often no work, and a second worker would take a core from the search for it
        pool_for(settings).warm_up()


def _lag_behind(store: Store, followers: list[Series]) -> bool:
    """A quick guess at whether there is work. If it misses some, the workers only start later."""
    from medoc.archive.days import HeldDays  # late, so that the other flows' workers start before it

    def last_made(series: Series | None) -> float:
        summaries = HeldDays(store, series).summaries
        return max((summaries[day].made_at.timestamp() for day in list(summaries)[-_NEWEST_DAYS:]), default=0)

    with suppress(MedocError):  # which the flow reports
        # A bucket that does not answer would be waited for twice.
        return store.is_local and any(last_made(series.made_from) > last_made(series) for series in followers)
    return False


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
