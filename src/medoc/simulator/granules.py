"""Write one simulated granule over a box, or all that the satellites see of it in a day."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from pathlib import Path

from medoc.errors import UsageError
from medoc.grid import MEDITERRANEAN, Box
from medoc.sensors import sensor_named
from medoc.simulator.geometry import Track, track_over, tracks_of_day
from medoc.simulator.instruments import at_full_resolution, equipment
from medoc.simulator.nasa_file import write_nasa_file
from medoc.simulator.scene import REALISTIC, Scene

# Open Ionian Sea, 40 × 39 cells.
SMALL_BOX = Box(18.0, 35.0, 18.5, 35.4)
THREE_SENSORS = ("MODIS-Aqua", "VIIRS-SNPP", "VIIRS-NOAA20")
CLEAR = Scene()
_GRANULES_OF_FULL_DAY = 6  # for each sensor


def aim(sensor: str, when: date, box: Box, scan: float = 0.0, full_resolution: bool = False) -> Track:
    """The piece of an overpass that covers the box. A bare date gets the sensor's usual hour there."""
    known = sensor_named(sensor)
    platform, instrument = equipment(known)
    if not -1 <= scan <= 1:
        raise UsageError(f"The scan position {scan} is off the swath. Keep it between -1 and 1.")
    if full_resolution and instrument.push_broom:
        instrument = at_full_resolution(instrument)
    if isinstance(when, datetime):
        start = when.astimezone(UTC) if when.tzinfo else when.replace(tzinfo=UTC)
    else:
        hour = platform.crossing_hour + platform.phase * instrument.period / 3600 - (box.west + box.east) / 30
        start = datetime.combine(when, time(), UTC) + timedelta(minutes=round(hour * 12) * 5 % 1440)
    track = track_over(known, instrument, start, box, scan).cut_to(box)
    if track is None:
        raise UsageError(f"{known.name} cannot see the box {box} at scan position {scan}. Try another.")
    return track


def write_granule(
    folder: str | Path,
    sensor: str,
    when: date,
    box: Box = SMALL_BOX,
    scene: Scene = CLEAR,
    *,
    near_real_time: bool = False,
    scan: float = 0.0,
    full_width: bool = False,
    full_resolution: bool = False,
    skip_lines: int = 0,
    control_points: bool = False,
) -> Path:
    """Write an extract that covers the box, and return its path.

    `scan` is where the box's centre lies across the swath, from -1 at the first pixel to 1 at the last.
    `full_width` keeps every column, `full_resolution` gives OLCI and MERIS their 300 m pixels,
    `skip_lines` starts the file in mid-scan, and `control_points` chooses the older geolocation layout.
    """
    track = aim(sensor, when, box, scan, full_resolution)
    pixels = range(track.instrument.pixels) if full_width else track.pixels
    track = replace(track, lines=track.lines[skip_lines:], pixels=pixels)
    return write_nasa_file(Path(folder), track, scene, box, near_real_time, control_points)


def write_day(
    folder: str | Path,
    day: date,
    sensors: Sequence[str] = THREE_SENSORS,
    box: Box = MEDITERRANEAN.box,
    scene: Scene = REALISTIC,
    *,
    near_real_time: bool = False,
    whole: bool = False,
) -> list[Path]:
    """Write the day's overpasses of the box from the satellites' orbits, cut to it unless `whole`."""
    tracks = [track for name in sensors for track in tracks_of_day(sensor_named(name), day, box)]
    if not whole:
        tracks = [cut for track in tracks if (cut := track.cut_to(box))]
    return _write_all(Path(folder), tracks, scene, box, near_real_time)


def full_day_tracks(day: date) -> list[Track]:
    """Six whole granules of each of three sensors. An orbit is delayed until just six touch the basin."""
    tracks = []
    for sensor in map(sensor_named, THREE_SENSORS):
        days = (tracks_of_day(sensor, day, MEDITERRANEAN.box, delay) for delay in range(0, 6000, 70))
        tracks += next(of_day for of_day in days if len(of_day) == _GRANULES_OF_FULL_DAY)
    return tracks


def write_full_day(folder: str | Path, day: date, *, near_real_time: bool = False) -> list[Path]:
    """The benchmark's day: 6 MODIS granules of 2030 × 1354 and 12 VIIRS granules of 3232 × 3200."""
    return _write_all(Path(folder), full_day_tracks(day), REALISTIC, MEDITERRANEAN.box, near_real_time)


def _write_all(folder: Path, tracks: list[Track], scene: Scene, box: Box, near_real_time: bool) -> list[Path]:
    largest_first = sorted(tracks, key=lambda track: -track.shape[0] * track.shape[1])
    write = partial(write_nasa_file, folder, scene=scene, box=box, near_real_time=near_real_time)
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return sorted(pool.map(write, largest_first))
