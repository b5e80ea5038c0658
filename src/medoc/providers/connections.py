"""Share a provider's few connections among the downloads of all the processes that use one cache."""

import fcntl
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date

from medoc.granules import Granule
from medoc.providers.cache import cache_folder, file_lock
from medoc.settings.providers import ProviderSettings

# By provider: how many of this process's downloads wait for each day, in the order in which the days came.
_waiting: defaultdict[str, Counter[date]] = defaultdict(Counter)
_waiting_lock = threading.Lock()


@contextmanager
def connection(granule: Granule, settings: ProviderSettings) -> Iterator[None]:
    """Wait until fewer than `download_connections` downloads from the granule's provider are running.

    The day that came first goes first. Two days that shared the line would end their downloads together, and
    leave it idle while both are merged and written.
    """
    with ExitStack() as held:
        with _in_queue(granule):
            while not (_has_turn(granule) and _take_free_connection(granule.producer, settings, held)):
                time.sleep(0.05)
        yield


def downloads_wait(provider: str) -> bool:
    """Whether any download of this process is waiting for a connection."""
    with _waiting_lock:
        return bool(_waiting[provider])


@contextmanager
def _in_queue(granule: Granule) -> Iterator[None]:
    with _waiting_lock:
        _waiting[granule.producer][granule.day] += 1
    try:
        yield
    finally:
        with _waiting_lock:
            _waiting[granule.producer] -= Counter([granule.day])


def _has_turn(granule: Granule) -> bool:
    with _waiting_lock:
        return next(iter(_waiting[granule.producer])) == granule.day


def _take_free_connection(provider: str, settings: ProviderSettings, held: ExitStack) -> bool:
    folder = cache_folder(settings) / "connections"
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(settings.download_connections):
        with ExitStack() as trial:
            if trial.enter_context(file_lock(folder / f"{provider}-{number}", fcntl.LOCK_EX | fcntl.LOCK_NB)):
                held.push(trial.pop_all())
                return True
    return False
