"""Build the climatology: a tile and a season at a time, then gathered into one file for each day."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from medoc.calibration import codec
from medoc.calibration.kinds import sensor_of
from medoc.calibration.manifest import STATISTICS, Manifest
from medoc.calibration.maps import DayMaps
from medoc.calibration.packs import pack
from medoc.calibration.recipe import Recipe
from medoc.calibration.samples import Sample, read_tile
from medoc.calibration.tiles import Tile
from medoc.calibration.work import gather
from medoc.cells import Cells
from medoc.merging.bias import corrected
from medoc.merging.footprint import Footprint
from medoc.merging.year import SLOTS, slot_in_year
from medoc.readers.depths import planned_depths
from medoc.sensors import COMMON_BANDS
from medoc.storage.store import Store

# A fifth of the year: a tile's result for that long is some tens of megabytes.
SEASON_DAYS = 73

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
    from medoc.merging.climatology import statistics

    key = _tile_key(recipe, season, tile)
    if store.exists(key):
        return
    by_slot, parts = _samples_by_slot(recipe), []
    window: dict[int, NDArray[np.float32]] = {}
    for slot in seasons_of(recipe)[season]:
        window = {
            near: window[near]
            if near in window
            else _products(store, recipe, biases, near, by_slot[near], tile)
            for near in _window(slot, recipe)
        }
        by_variable = [
            statistics(
                np.concatenate([days[variable] for days in window.values()]),
                recipe.settings.climatology_min_count,
            )
            for variable in range(len(recipe.variables))
        ]
        parts += [_encode(name, np.stack([found[name] for found in by_variable])) for name in STATISTICS]
    store.write(key, pack(parts))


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


def _products(
    store: Store, recipe: Recipe, biases: Manifest, slot: int, wanted: _Wanted, tile: Tile
) -> NDArray[np.float32]:
    """(variable, day, cell) values of one day of the year, in every year."""
    from medoc.products import derive_products, places_of

    values = np.full((len(recipe.variables), len(wanted), tile.size), np.nan, np.float32)
    own, depths = tile.own, planned_depths(recipe.depth_file, recipe.grid, recipe.processing.get("depths"))
    maps = DayMaps(store, biases, slot, tile.index[own])
    for year, (_, sensors) in enumerate(read_tile(store, wanted, tile)):
        if not sensors:
            continue
        merged = _mean(sensors, own, maps if recipe.corrects else None)
        index = tile.index[merged.index]
        depth = None if depths is None else depths[index]
        products = derive_products(merged.values, recipe.products, places_of(index, tile.grid), depth)
        for layer, name in zip(values, recipe.variables, strict=True):
            layer[year, merged.index] = products[name]
    return values


def _mean(sensors: Mapping[str, Cells], own: NDArray[np.bool_], maps: DayMaps | None) -> Cells:
    """The plain mean of the corrected sensors, without the tile's rim."""
    days, position = [], np.cumsum(own) - 1
    for name, cells in sensors.items():
        day = cells.where(own[cells.index])
        ratio = maps.bias(name) if maps else None
        days.append(day if ratio is None else corrected(day, ratio.take(position[day.index], axis=1)))
    return Footprint.of(days, len(own)).average((day.values for day in days), len(COMMON_BANDS))


def _encode(statistic: str, values: NDArray[np.float32]) -> bytes:
    if statistic == "count":
        return codec.encode(np.where(np.isnan(values), codec.MISSING, values).astype(np.int16))
    return codec.encode(codec.to_codes(values))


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
    return f"{recipe.work}climatology/{season}/{tile.number}"
