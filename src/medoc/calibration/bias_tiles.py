"""Build a sensor's bias maps: tile by tile over all the years, then gathered into one file for each knot."""

from functools import partial

import numpy as np

from medoc.calibration import codec
from medoc.calibration.manifest import CORRECTED_BANDS, FILL_KM, KNOT_DAYS, KNOTS, Link, Manifest
from medoc.calibration.packs import pack
from medoc.calibration.recipe import Recipe
from medoc.calibration.references import in_bias_period
from medoc.calibration.samples import read_tile
from medoc.calibration.tiles import Tile, tiles_of
from medoc.calibration.work import discarding, gather
from medoc.merging import pyramid
from medoc.merging.blocks import Blocks
from medoc.merging.year import slot_in_year
from medoc.storage.store import Store

_BANDS = len(CORRECTED_BANDS)


def build_bias_tile(store: Store, recipe: Recipe, sensor: str, tile: Tile) -> None:
    """Store a tile's bias for every fifth day, and then the number of its cells that the sensor ever saw."""
    from medoc.merging.bias import RatioClimatology, weekly_means

    key = _tile_key(recipe, sensor, tile)
    if store.exists(key):
        return
    settings, reference = recipe.settings, recipe.links[sensor].reference
    wanted = [
        (sample, sensors)
        for sample in recipe.samples
        if (sensors := {sensor, reference}.intersection(recipe.sensors_of(sample)))
        and in_bias_period(sensor, sample.day, settings)
    ]
    ratios, seen = RatioClimatology(tile.shape, _BANDS), np.zeros(tile.size, bool)
    for day, weeks in weekly_means(read_tile(store, wanted, tile, _BANDS), settings.bias_mean_days):
        if sensor in weeks:
            seen |= weeks[sensor].seen
            if reference in weeks:
                ratios.add(slot_in_year(day), weeks[sensor], weeks[reference])
    slots, own = [knot * KNOT_DAYS for knot in range(KNOTS)], tile.own
    biases = ratios.smoothed(slots, settings.bias_smoothing_days, settings.bias_min_days)
    parts = [
        b"" if bias is None else codec.encode(codec.to_codes(np.where(own, bias, np.nan))) for bias in biases
    ]
    store.write(key, pack([*parts, int(np.count_nonzero(seen & own)).to_bytes(4, "little")]))


def gather_bias(store: Store, recipe: Recipe, sensor: str) -> None:
    """Join the tiles into a map for each day that has enough cells, and record which days those are."""
    if store.exists(_link_key(recipe, sensor)):
        return
    key_of = partial(_tile_key, recipe, sensor)
    seen = sum(int.from_bytes(parts[0], "little") for parts in gather(store, recipe, key_of, KNOTS))
    blocks = Blocks.of_size(recipe.grid, FILL_KM)
    knots, typical = [], []
    for knot in range(KNOTS):
        parts = [of_tile[0] for of_tile in gather(store, recipe, key_of, knot)]
        index, codes = [], []
        for tile, part in zip(tiles_of(recipe.grid), parts, strict=True):
            if part:
                with discarding(store, key_of(tile)):
                    held, of_tile = codec.decode(part, _BANDS, tile.size)
                index.append(tile.index[held])
                codes.append(of_tile)
        if not index or sum(map(len, index)) < recipe.settings.bias_min_share * seen:
            continue
        medians, counts = blocks.medians(np.concatenate(index), np.log(codec.to_values(np.hstack(codes))))
        middle = np.median(medians[:, counts > 0], axis=1)[:, None, None]
        coarse = np.exp(middle + pyramid.spread(medians - middle, counts)).reshape(_BANDS, -1)
        store.write(recipe.plan.bias_key(sensor, knot), pack([*parts, codec.encode(codec.to_codes(coarse))]))
        knots.append(knot)
        typical.append(np.exp(middle.ravel()))
    link = recipe.links[sensor].model_copy(update={"knots": knots})
    if knots:
        ratios = zip(CORRECTED_BANDS, np.median(typical, axis=0).tolist(), strict=True)
        link.typical_ratio = {f"{band:.0f}": round(ratio, 4) for band, ratio in ratios}
    store.write(_link_key(recipe, sensor), link.model_dump_json().encode())


def manifest_with_biases(store: Store, recipe: Recipe) -> Manifest:
    """The planned manifest, less the sensors for which `gather_bias` could make no map."""
    links, uncorrected = {}, dict(recipe.plan.uncorrected)
    for sensor in recipe.links:
        with discarding(store, key := _link_key(recipe, sensor)):
            link = Link.model_validate_json(store.read(key) or b"")
        if link.knots:
            links[sensor] = link
        else:
            uncorrected[sensor] = (
                f"too little overlap with {link.reference} (under {recipe.settings.bias_min_share:.0%} of "
                f"its cells were seen by both on {recipe.settings.bias_min_days} days)"
            )
    heads = {link.reference for link in links.values()}
    uncorrected = {sensor: why for sensor, why in sorted(uncorrected.items()) if sensor not in heads}
    return recipe.plan.model_copy(update={"links": links, "uncorrected": uncorrected})


def _tile_key(recipe: Recipe, sensor: str, tile: Tile) -> str:
    return f"{recipe.work}bias/{sensor}/{tile.number}"


def _link_key(recipe: Recipe, sensor: str) -> str:
    return f"{recipe.work}bias/{sensor}/link.json"
