"""Build the climatology: a tile and a season at a time, then gathered into one file for each day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from operator import iadd

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.kinds import sensor_of
from medoc.calibration.manifest import STATISTICS, WEEK_DAYS, Manifest
from medoc.calibration.maps import DayMaps
from medoc.calibration.packs import pack
from medoc.calibration.recipe import Recipe
from medoc.calibration.samples import Sample, read_tile
from medoc.calibration.tiles import Tile
from medoc.calibration.weeks import encode_week
from medoc.calibration.work import gather
from medoc.cells import Cells
from medoc.merging.year import SLOTS, slot_in_year
from medoc.optics.declarations import Algorithm
from medoc.optics.retrieval import warn_if_unconfirmed
from medoc.products import Inputs, compute, places_of
from medoc.readers.depths import planned_depths
from medoc.storage.store import Store

# About a quarter of the year, in whole weeks: a tile's result for that long is some tens of megabytes.
SEASON_DAYS = 14 * WEEK_DAYS

_Wanted = list[tuple[Sample, list[str]]]


def seasons_of(recipe: Recipe) -> dict[int, list[int]]:
    """By season, the days of the year whose windows hold enough days to have a climatology."""
    by_slot, seasons = _samples_by_slot(recipe), defaultdict(list)
    for slot in range(SLOTS) if recipe.variables else ():
        if sum(len(by_slot[near]) for near in _window(slot, recipe)) >= recipe.settings.climatology_min_count:
            seasons[slot // SEASON_DAYS].append(slot)
    return dict(seasons)


def build_climatology_tile(store: Store, recipe: Recipe, biases: Manifest, season: int, tile: Tile) -> None:
    """Store a pack of every statistic of each of the season's days."""
    key = _tile_key(recipe, season, tile)
    if not store.exists(key):
        days = _statistics(store, recipe, biases, seasons_of(recipe)[season], tile)
        weeks = (dict(week) for _, week in groupby(days, key=lambda day: day[0] // WEEK_DAYS))
        store.write(key, pack([part for week in weeks for part in encode_week(week)]))


def gather_climatology(store: Store, recipe: Recipe, season: int) -> list[int]:
    """Write the season's files, and give the days of the year that have one."""
    key_of, held = partial(_tile_key, recipe, season), []
    for position, slot in enumerate(seasons_of(recipe)[season]):
        by_tile = gather(store, recipe, key_of, position * len(STATISTICS), len(STATISTICS))
        parts = [part for of_statistic in zip(*by_tile, strict=True) for part in of_statistic]
        if any(parts):
            store.write(recipe.plan.climatology_key(slot), pack(parts))
            held.append(slot)
    return held


def _statistics(
    store: Store, recipe: Recipe, biases: Manifest, slots: list[int], tile: Tile
) -> Iterator[tuple[int, dict[str, NDArray[np.float32]]]]:
    """Each of those days of the year, with its statistics as (variable, cell)."""
    from medoc.merging.climatology import statistics

    by_slot, products = _samples_by_slot(recipe), _Products(store, recipe, biases, tile)
    most = max(sum(len(by_slot[near]) for near in _window(slot, recipe)) for slot in slots)
    # A day that enters the window takes the rows of one that has left it, so no other day is copied.
    window = np.full((len(recipe.variables), most, tile.size), np.nan, np.float32)
    rows: dict[int, list[int]] = {}
    for slot in slots:
        before = {row for taken in rows.values() for row in taken}
        rows = {near: rows[near] for near in _window(slot, recipe) if near in rows}
        free = sorted(set(range(most)).difference(*rows.values()))
        window[:, list(before.intersection(free))] = np.nan
        for near in _window(slot, recipe):
            if near not in rows:
                rows[near], free = free[: len(by_slot[near])], free[len(by_slot[near]) :]
                products.put(near, by_slot[near], window, rows[near])
        yield slot, statistics(window, recipe.settings.climatology_min_count)


class _Products:
    """A tile's variables, from the plain mean of the corrected sensors. The tile's rim has none."""

    def __init__(self, store: Store, recipe: Recipe, biases: Manifest, tile: Tile) -> None:
        self._store, self._recipe, self._tile, self._own = store, recipe, tile, tile.own
        methods, self._places = recipe.products.methods, places_of(tile.index, tile.grid)
        algorithms = {name: _without_uncertainty(algorithm) for name, algorithm in methods.algorithms.items()}
        self._methods = replace(methods, algorithms=algorithms)
        warn_if_unconfirmed(self._methods.algorithms.values())
        depths = planned_depths(recipe.depth_file, recipe.grid, recipe.processing.get("depths"))
        self._depth = None if depths is None else depths[tile.index]
        self._maps = DayMaps(store, biases, 0, tile.index)

    def put(self, slot: int, wanted: _Wanted, window: NDArray[np.float32], rows: list[int]) -> None:
        """One day of the year, in each year, into those rows of (variable, row, cell) values."""
        self._maps.move_to(slot)
        days = zip(rows, read_tile(self._store, wanted, self._tile), strict=True)
        means = {row: self._mean(sensors) for row, (_, sensors) in days if sensors}
        if not means:
            return
        # All years at once, since a coast or a bay has too few cells to be worth a call for each.
        cells = np.concatenate([mean.index for mean in means.values()])
        places = np.concatenate(
            [row * self._tile.size + mean.index for row, mean in means.items()], dtype=int
        )
        rrs = np.hstack([mean.values for mean in means.values()])
        depth = None if self._depth is None else self._depth[cells]
        inputs = Inputs(self._methods, rrs, self._places.take(cells), depth=depth)
        for layer, values in zip(window, compute(self._recipe.variables, inputs).values(), strict=True):
            layer.reshape(-1)[places] = values

    def _mean(self, sensors: Mapping[str, NDArray[np.float32]]) -> Cells:
        for name, layers in sensors.items():
            if self._recipe.corrects and (ratio := self._maps.bias(name)) is not None:
                layers[: len(ratio)] /= ratio
        total = reduce(iadd, sensors.values())
        cells = np.flatnonzero((total[-1] > 0) & self._own)
        total = total.take(cells, axis=1)
        return Cells(cells.astype(np.int32), total[:-1] / total[-1])


def _without_uncertainty(algorithm: Algorithm) -> Algorithm:
    """The same values sooner: the climatology holds no uncertainty."""
    parts = {name: _without_uncertainty(part) for name, part in algorithm if isinstance(part, Algorithm)}
    return algorithm.model_copy(update=parts | {"uncertainty": None})


def _samples_by_slot(recipe: Recipe) -> Mapping[int, _Wanted]:
    chosen, by_slot = recipe.settings.climatology_sensors, defaultdict(list)
    # A series' days are not mixed with granules, whose level may be another.
    for sample in [sample for sample in recipe.samples if sample.series] or recipe.samples:
        allowed = {period.sensor for period in chosen if period.holds(sample.day)}
        takes_all = sample.series or not chosen
        if sensors := [name for name in recipe.sensors_of(sample) if takes_all or sensor_of(name) in allowed]:
            by_slot[slot_in_year(sample.day)].append((sample, sensors))
    return by_slot


def _window(slot: int, recipe: Recipe) -> Sequence[int]:
    reach = recipe.settings.climatology_days
    return [(slot + offset) % SLOTS for offset in range(-reach, reach + 1)]


def _tile_key(recipe: Recipe, season: int, tile: Tile) -> str:
    return f"{recipe.work}weeks/{season}/{tile.number}"
