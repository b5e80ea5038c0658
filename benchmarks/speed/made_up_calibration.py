"""A calibration with a value in every cell, which has the cost of a real one and says nothing of the sea."""

from functools import cache

import numpy as np

from medoc.calibration import codec
from medoc.calibration.kinds import has_kinds
from medoc.calibration.manifest import CORRECTED_BANDS, KNOT_DAYS, STATISTICS, WEEK_DAYS, Link, Manifest
from medoc.calibration.packs import pack
from medoc.calibration.tiles import tiles_of
from medoc.calibration.versions import publish
from medoc.calibration.weeks import encode_week
from medoc.merging.year import slot_in_year
from medoc.optics.description import describe
from medoc.settings import Settings
from medoc.variables import RRS_VARIABLES
from speed.bench import DAY

VARIABLES = [*RRS_VARIABLES, "CHL", "KD490", "APH443", "ADG443", "BBP443"]
# The statistics that a day reads. So wide a deviation keeps every quality index inside its valid range.
_LEVELS = {"median": 0.004, "std": 1.0}
_SIMULATED_OLCI = "EUMETSAT 004"


def make_up_calibration(store, grid, sensors, noise=0.0):
    """The first sensor is the others' reference. `noise` makes the maps as hard to unpack as real ones."""
    slot = slot_in_year(DAY)
    way = sorted({slot, slot - slot % WEEK_DAYS + WEEK_DAYS // 2})
    way = range(way[0], way[-1] + 1)
    knots = [slot // KNOT_DAYS, slot // KNOT_DAYS + 1]
    sizes = [tile.size for tile in tiles_of(grid)]
    links = {sensor: Link(reference=sensors[0], days=1, knots=knots) for sensor in sensors[1:]}
    manifest = Manifest(
        id="0" * 16, grid=grid, periods=[(DAY, DAY)], sensor_days=dict.fromkeys(sensors, 1), simulated=True,
        links=links, variables=VARIABLES, climatology_slots=list(way),
        kinds={sensor: _SIMULATED_OLCI for sensor in sensors if has_kinds(sensor)},
        processing={"algorithms": describe(Settings().methods)},
    )  # fmt: skip

    for sensor in links:
        for knot in knots:
            store.write(manifest.bias_key(sensor, knot), pack([*(_bias(noise, size) for size in sizes), b""]))
    for day in way:
        first = day % WEEK_DAYS * len(STATISTICS)
        parts = [_week(noise, size)[first + part] for part in range(len(STATISTICS)) for size in sizes]
        store.write(manifest.climatology_key(day), pack(parts))
    publish(store, manifest, None)


@cache
def _bias(noise, cells):
    ratios = np.random.default_rng(0).normal(1.03, noise, (len(CORRECTED_BANDS), cells))
    return codec.encode(codec.to_codes(ratios))


@cache
def _week(noise, cells):
    random, ones = np.random.default_rng(0), np.ones((len(VARIABLES), cells), np.float32)

    def day():
        read = {name: level * random.normal(ones, noise) for name, level in _LEVELS.items()}
        return dict.fromkeys(STATISTICS, ones) | read

    return encode_week({slot: day() for slot in range(WEEK_DAYS)})
