"""Match-ups with Level-2 granules, on their own pixels: not destriped, gridded or merged."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from medoc.errors import GranuleError, UsageError
from medoc.granules import Granule
from medoc.grid import Box
from medoc.insitu.formats.sheet import Floats
from medoc.optics.regions import Places
from medoc.optics.retrieval import warn_if_unconfirmed
from medoc.providers.folder import list_folder
from medoc.quality import Quality
from medoc.readers.depths import depths_at
from medoc.readers.identify import identify, why_no_granule
from medoc.readers.swath import Swath, read_swath
from medoc.sensors import SENSORS
from medoc.settings import Settings
from medoc.validation.matchups.protocols import Protocol, judge, window_around
from medoc.validation.matchups.quantities import Quantity, chain_variable
from medoc.validation.matchups.stations import Rows, Stations, brdf_status
from medoc.validation.output import OK

log = logging.getLogger(__name__)

_EARTH_RADIUS_KM = 6371.0
# No pixel is this large, even at the edge of a swath (degrees).
_NEARBY = 0.25
# No granule lasts longer than the sunlit half of an orbit.
_LONGEST_GRANULE = np.timedelta64(1, "h")
_NO_OVERPASS, _UNREADABLE = "no overpass in time and place", "granule unreadable"


def match_granules(
    stations: Stations,
    quantities: Sequence[Quantity],
    protocol: Protocol,
    source: Path,
    sensors: Sequence[str],
    settings: Settings,
) -> None:
    """Each granule is read once. A station keeps the nearest overpass in time that passes the protocol."""
    warn_if_unconfirmed(settings.algorithm(name) for quantity in quantities if (name := quantity.algorithm))
    waiting = stations.pending()
    waiting = waiting[np.argsort(stations.time[waiting], kind="stable")]
    times = stations.time[waiting]
    stations.status[waiting] = _NO_OVERPASS
    stations.add_details(
        sensor="", granule="", satellite_time=np.datetime64("NaT", "s"), hours=np.nan, distance_km=np.nan,
        flags="", satellite_brdf="", simulated="",
    )  # fmt: skip
    penalty = np.full(len(stations.time), np.inf)
    for granule in _granules(source, sensors):
        rows = _near_in_time(stations, waiting, times, granule, protocol)
        if not rows.size:
            continue
        try:
            if swath := read_swath(Path(granule.location), granule, _box_around(stations, rows)):
                _match(stations, rows, penalty, granule, swath, quantities, protocol, settings)
        except GranuleError as error:
            log.warning("%s", error)
            stations.status[rows] = _UNREADABLE
    # Clouds in one overpass say nothing of another that could not be read.
    for verdict in stations.verdicts.values():
        verdict.status[(stations.status == _UNREADABLE) & (verdict.status != OK)] = _UNREADABLE


def _granules(source: Path, sensors: Sequence[str]) -> list[Granule]:
    """Refined ones first, so that they win a tie with their near-real-time twins."""
    if not source.exists():
        raise UsageError(f"--source {source} does not exist. Give a granule, or a folder of them.")
    if named := identify(source):
        granules = [named]
    elif source.is_file() or source.suffix.upper() == ".SEN3":
        raise UsageError(f"--source {source} cannot be used: {why_no_granule(source)}")
    else:
        listing = list_folder(source)
        granules = listing.granules
        for warning in listing.warnings:
            log.warning("%s", warning)
    granules = [granule for granule in granules if granule.sensor in (sensors or SENSORS)]
    if not granules:
        of = f" of {' or '.join(sensors)}" if sensors else ""
        raise UsageError(f"--source {source} holds no Level-2 granule{of}. Give the folder that holds them.")
    return sorted(granules, key=lambda granule: (granule.near_real_time, granule.start, granule.name))


def _near_in_time(
    stations: Stations, rows: Rows, times: NDArray[np.datetime64], granule: Granule, protocol: Protocol
) -> Rows:
    """Those of the rows, which are in order of their `times`, that could match the granule."""
    start = np.datetime64(granule.start.replace(tzinfo=None), "s")
    ends = np.array([start - _LONGEST_GRANULE, start + _LONGEST_GRANULE])
    # A bare date stands for its midnight, which is up to 36 hours from a moment of that local day.
    reach = round((36 if protocol.hours is None else protocol.hours) * 3600)
    rows = rows[slice(*np.searchsorted(times, ends + np.array([-reach, reach])))]
    if protocol.hours is None:
        return rows[stations.is_on_day_of(rows, ends[0]) | stations.is_on_day_of(rows, ends[1])]
    return rows


def _box_around(stations: Stations, rows: Rows) -> Box:
    latitude, longitude = stations.latitude[rows], stations.longitude[rows]
    return Box(
        longitude.min() - _NEARBY,
        latitude.min() - _NEARBY,
        longitude.max() + _NEARBY,
        latitude.max() + _NEARBY,
    )


def _match(
    stations: Stations,
    rows: Rows,
    penalty: Floats,
    granule: Granule,
    swath: Swath,
    quantities: Sequence[Quantity],
    protocol: Protocol,
    settings: Settings,
) -> None:
    line, pixel, distance = nearest_pixels(swath, stations.latitude[rows], stations.longitude[rows])
    seen_at = swath.times[line].astype("datetime64[s]")
    hours = (seen_at - stations.time[rows]) / np.timedelta64(1, "h")
    same_day = stations.is_on_day_of(rows, seen_at)
    near = np.isfinite(distance) & (same_day if protocol.hours is None else np.abs(hours) <= protocol.hours)
    if not near.any():
        return
    rows, line, pixel, distance, seen_at = rows[near], line[near], pixel[near], distance[near], seen_at[near]
    hours = np.where(stations.has_clock[rows], hours[near], np.nan)

    lines, pixels, valid = window_around(line, pixel, protocol.window, swath.latitude.shape)
    if not protocol.keeps_flagged:
        valid[valid] = swath.valid(settings)[lines[valid], pixels[valid]]
    rrs = swath.rrs[:, lines[valid], pixels[valid]]
    places = Places(
        *(axis[lines[valid], pixels[valid]].astype(float) for axis in (swath.latitude, swath.longitude))
    )
    over_bed = _bed_is_seen(rrs, swath, places, settings)
    verdicts = []
    for quantity in quantities:
        boxes = np.full(valid.shape, np.nan)
        values = quantity.from_rrs(rrs, swath.wavelengths, places, settings)
        boxes[valid] = values if quantity.band else np.where(over_bed, np.nan, values)
        verdicts.append(judge(boxes, protocol.for_variable(quantity.stored)))

    # Passing counts most; then nearness in time; then, as when a station has only a date, valid pixels.
    cost = 1e9 * (verdicts[0].status != OK) + 3600 * np.abs(np.nan_to_num(hours)) - verdicts[0].n_valid / 1000
    cost += 1e3 * granule.near_real_time
    better = cost < penalty[rows]
    penalty[rows[better]] = cost[better]
    for quantity, verdict in zip(quantities, verdicts, strict=True):
        stations.record(quantity.name, rows, verdict, better)
    stations.describe(
        rows[better], sensor=granule.sensor, granule=granule.name, satellite_time=seen_at[better],
        hours=hours[better].round(3), distance_km=distance[better].round(3),
        flags=_flag_names(swath, line[better], pixel[better]),
        satellite_brdf=brdf_status([swath.brdf_corrected]), simulated=str(swath.simulated).lower(),
    )  # fmt: skip


def _bed_is_seen(
    rrs: NDArray[np.float32], swath: Swath, places: Places, settings: Settings
) -> NDArray[np.bool_]:
    """Where the chain would leave the products empty, for the depths in the settings."""
    if not (settings.depth_file and rrs.size):
        return np.zeros(rrs.shape[1], bool)
    depth = depths_at(settings.depth_file, places.latitude, places.longitude)
    flags = chain_variable("QUALITY", rrs, swath.wavelengths, places, settings, depth)
    return Quality.SHALLOW_BED_SEEN.among(flags)


def nearest_pixels(swath: Swath, latitude: Floats, longitude: Floats) -> tuple[Rows, Rows, Floats]:
    """Line, pixel and distance (km) of each station's nearest pixel. Off the swath it is infinite."""
    usable = np.isfinite(swath.latitude + swath.longitude)
    if "BOWTIEDEL" in swath.flag_masks:  # the next scan saw the same water
        usable &= ~swath.flagged("BOWTIEDEL")
    # A tree over every pixel would cost seconds, so it holds only those in the tiles around stations.
    wanted = np.zeros((round(180 / _NEARBY) + 1, round(360 / _NEARBY)), bool)
    for north in (-_NEARBY, 0, _NEARBY):
        for east in (-_NEARBY, 0, _NEARBY):
            wanted[_tile(latitude + north, longitude + east)] = True
    usable[usable] = wanted[_tile(swath.latitude[usable], swath.longitude[usable])]
    lines, pixels = np.nonzero(usable)
    if not lines.size:
        return np.zeros(len(latitude), int), np.zeros(len(latitude), int), np.full(len(latitude), np.inf)

    def place(line: Rows, pixel: Rows) -> Floats:
        return _on_sphere(swath.latitude[line, pixel], swath.longitude[line, pixel])

    tree = KDTree(place(lines, pixels), leafsize=256, balanced_tree=False, compact_nodes=False)
    # Without a bound, each station off the swath would search most of the tree.
    reach = _EARTH_RADIUS_KM * np.radians(_NEARBY)
    distance, nearest = tree.query(_on_sphere(latitude, longitude), distance_upper_bound=reach)
    line, pixel = lines.take(nearest, mode="clip"), pixels.take(nearest, mode="clip")
    # Within the swath no point lies further from a pixel than that pixel's neighbours on the scan do.
    sides = (np.clip(pixel + step, 0, usable.shape[1] - 1) for step in (-1, 1))
    spacing = np.fmax(*(np.linalg.norm(place(line, side) - place(line, pixel), axis=1) for side in sides))
    return line, pixel, np.where(distance <= spacing, distance, np.inf)


def _tile(latitude: NDArray[np.floating], longitude: NDArray[np.floating]) -> tuple[NDArray[np.int16], ...]:
    row, column = (np.clip(latitude, -90, 90) + 90) / _NEARBY, (longitude + 360) / _NEARBY
    return row.astype(np.int16), column.astype(np.int16) % round(360 / _NEARBY)


def _on_sphere(latitude: NDArray[np.floating], longitude: NDArray[np.floating]) -> Floats:
    # Single precision is that of the granule's own coordinates, about a metre, and its sines are far quicker.
    north, east = (np.radians(degrees.astype(np.float32)) for degrees in (latitude, longitude))
    radius = np.cos(north)
    unit = np.column_stack([radius * np.cos(east), radius * np.sin(east), np.sin(north)])
    return np.asarray(_EARTH_RADIUS_KM * unit, float)


def _flag_names(swath: Swath, line: Rows, pixel: Rows) -> list[str]:
    raised = swath.flags[line, pixel].tolist()
    names = {
        bits: " ".join(name for name, mask in swath.flag_masks.items() if bits & mask) for bits in set(raised)
    }
    return [names[bits] for bits in raised]
