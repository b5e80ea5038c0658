"""Read a batch of Copernicus's days, from its stores or from users' files."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from medoc.errors import DayAbsent, MedocError, ProviderError
from medoc.granules import Granule
from medoc.grid import Grid
from medoc.providers.copernicus.blocks import NO_DATA, Block
from medoc.providers.copernicus.search import REQUESTS_A_CONNECTION, edition_of
from medoc.providers.copernicus.store import AXES, Window, ZarrStore, open_store
from medoc.providers.folder import checksum_of, is_local
from medoc.readers.copernicus import Reading, read_file, slabs
from medoc.readers.gridded import GriddedDay, Sampling
from medoc.settings import Settings

# Slabs of days that are fetched ahead of the caller, in a region of fewer than so many cells.
_AHEAD, _SMALL_REGION = 3, 500_000
# Days that may be on the axis of `geoChunked` before its chunks have their values.
_LONGEST_LAG = 31


def read_days(
    granules: Sequence[Granule], grid: Grid, settings: Settings
) -> Iterator[GriddedDay | MedocError]:
    """One result for each granule, in order."""
    for _, group in groupby(granules, lambda granule: granule.location):
        run = list(group)
        if is_local(first := run[0]):
            path, days = Path(first.location), [granule.day for granule in run]
            for day in read_file(path, days, first.version, grid, settings.reject_negative):
                if isinstance(day, GriddedDay) and path.name == first.name:
                    day = replace(day, checksum=checksum_of(path, first.revision))
                yield day
        else:
            yield from _from_the_stores(run, grid, settings)


def _from_the_stores(
    granules: list[Granule], grid: Grid, settings: Settings
) -> Iterator[GriddedDay | MedocError]:
    edition = edition_of(granules[0])
    by_day = open_store(edition.by_day, edition, settings)
    sampling, credit = Sampling(*by_day.centres, grid), edition.dataset.credit(edition.doi)
    reading = Reading(
        edition.dataset, sampling, edition.version, by_day.simulated, credit, settings.reject_negative
    )
    if not sampling.share:
        yield from [reading.outside()] * len(granules)
        return
    if gone := [granule.day for granule in granules if granule.day not in by_day.steps]:
        raise ProviderError(f"{by_day.subject}: {gone[0]} has left its time axis. The next run looks again.")
    steps = [by_day.steps[granule.day] for granule in granules]
    store = _cheaper(by_day, open_store(edition.by_tile, edition, settings), steps, sampling, settings)
    ahead = _AHEAD if grid.size < _SMALL_REGION and store is by_day else 1
    with (
        ThreadPoolExecutor(REQUESTS_A_CONNECTION * settings.download_connections) as requests,
        ThreadPoolExecutor(ahead) as readers,
    ):

        def read(slab: list[int]) -> list[GriddedDay | MedocError]:
            of_slab = _maps(store, by_day, slab, sampling.window, settings, requests)
            return [maps if isinstance(maps, MedocError) else reading.day(maps) for maps in of_slab]

        pending: deque[Future[list[GriddedDay | MedocError]]] = deque()
        for slab in slabs(steps, sampling, store.block_of):
            pending.append(readers.submit(read, slab))
            if len(pending) > ahead:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()


def _maps(
    store: ZarrStore, by_day: ZarrStore, slab: list[int], window: Window, settings: Settings, pool: Executor
) -> list[NDArray[np.float32] | ProviderError]:
    """In a chunk of many days, a missing day is as blank as a cloudy one. Only its own chunk tells which."""
    by_step = dict(zip(slab, Block(store, window, slab[0], settings).read(slab, pool), strict=True))
    if store.days_in_a_chunk == 1:
        return list(by_step.values())

    def why_none(step: int) -> ProviderError | None:
        try:
            is_there = by_day.days_in_a_chunk == 1 and by_day.revision_of_day(step, window)
        except ProviderError as error:
            return error
        return None if is_there else DayAbsent(NO_DATA)

    blank = [
        step for step, maps in by_step.items() if not isinstance(maps, Exception) and np.isnan(maps).all()
    ]
    for step, error in zip(blank, pool.map(why_none, blank), strict=True):
        if error:
            by_step[step] = error
        elif by_day.is_in_tail(step, _LONGEST_LAG):
            (by_step[step],) = Block(by_day, window, step, settings).read([step], pool)
    return list(by_step.values())


def _cheaper(
    by_day: ZarrStore, by_tile: ZarrStore, steps: list[int], sampling: Sampling, settings: Settings
) -> ZarrStore:
    """The layout that needs fewer values downloaded. What the cache holds costs nothing."""

    def cost(store: ZarrStore) -> int:
        firsts = {store.block_of(step): step for step in steps}.values()
        return sum(Block(store, sampling.window, step, settings).values_to_fetch for step in firsts)

    # One layout can be a day behind the other while the service extends them.
    is_alike = all(
        by_tile.arrays[name].layout["shape"] == by_day.arrays[name].layout["shape"] for name in AXES
    )
    return by_tile if is_alike and cost(by_tile) < cost(by_day) else by_day
