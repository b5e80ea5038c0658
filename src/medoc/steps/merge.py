"""Merge: from a day's sensors to one spectrum a cell, with as much of a calibration as the store holds."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations, repeat
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.manifest import Manifest, read_manifest
from medoc.calibration.maps import DayMaps
from medoc.cells import Cells
from medoc.errors import UsageError
from medoc.geography.masks import coverage
from medoc.grid import Grid
from medoc.merging.bias import corrected
from medoc.merging.blocks import Blocks
from medoc.merging.filled_average import merge_by_filling
from medoc.merging.footprint import Footprint
from medoc.merging.neighbourhood import Neighbourhood
from medoc.merging.offsets import merge_by_offsets
from medoc.merging.overlaps import Overlap, find_overlaps, median_differences
from medoc.merging.year import name_of_slot, slot_in_year
from medoc.planning.job import Job
from medoc.sensors import COMMON_BANDS, SENSORS
from medoc.settings.merging import MergeSettings
from medoc.steps import scratch
from medoc.steps.merge_facts import BIAS_CORRECTION, OWN_YEAR_ALONE, QUALITY_INDEX, SWITCHED_OFF, MergedDay
from medoc.steps.shift import SensorDay, load_overpasses
from medoc.storage.store import Store
from medoc.swath.mosaic import mosaic
from medoc.variables import RRS_VARIABLES

Sensors = dict[str, list[Cells]]  # each sensor's overpasses


@dataclass(frozen=True)
class Merged:
    cells: Cells
    sensor_mask: NDArray[np.int32]
    steps: list[str]
    skipped: dict[str, str]  # step -> why
    differences: dict[str, dict[str, float]]  # as in DaySummary

    def seen_by(self, sensor: str) -> NDArray[np.int32]:
        return np.compress(self.sensor_mask & SENSORS[sensor].bit != 0, self.cells.index)


@dataclass
class _Notes:
    steps: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)


def merge(job: Job, day: date, sensor_days: Sequence[SensorDay]) -> MergedDay:
    """Merge the sensors' days in the scratch area, and leave the result there."""
    sensors = {sensor_day.sensor: load_overpasses(job.store, sensor_day) for sensor_day in sensor_days}
    kinds = {sensor_day.sensor: sensor_day.kinds for sensor_day in sensor_days}
    merged = merge_day(sensors, day, job.grid, job.store, job.processing.calibration, job.settings, kinds)
    key = scratch.key_for(day, "merged", uuid4().hex)
    scratch.save(job.store, key, merged.cells, merged.sensor_mask)
    return MergedDay(
        day=day,
        key=key,
        steps=merged.steps,
        skipped=merged.skipped,
        differences=merged.differences,
        sensor_coverage={sensor: coverage(merged.seen_by(sensor), job.grid) for sensor in sensors},
        qaa_failures={sensor_day.sensor: sensor_day.qaa_failures for sensor_day in sensor_days},
    )


def merge_day(
    sensor_days: Mapping[str, Cells | Sequence[Cells]],
    day: date,
    grid: Grid,
    store: Store,
    calibration: str | None,
    settings: MergeSettings,
    kinds: Mapping[str, Sequence[str]] | None = None,
) -> Merged:
    """Correct and merge Rrs (sr-1) at the common bands. Only cells that a sensor saw get a value.

    Each sensor brings its overpasses, or its only one. `kinds` has the kind of each of them, for OLCI.
    """
    sensors: Sensors = {}
    kinds_kept: dict[str, list[str]] = {}
    for name in SENSORS:
        given = sensor_days.get(name, ())
        overpasses = [given] if isinstance(given, Cells) else given
        for overpass, kind in zip(overpasses, (kinds or {}).get(name) or repeat(""), strict=False):
            if len(overpass):
                sensors.setdefault(name, []).append(overpass)
                kinds_kept.setdefault(name, []).append(kind)
    footprint = Footprint.of_overpasses(list(sensors.values()), grid.size)
    overlaps = list(find_overlaps(_overpasses(sensors)))
    differences = _differences(sensors, overlaps)
    maps = _open(store, calibration, grid, day, footprint.index) if calibration else None
    notes = _Notes()
    sensors = _correct(sensors, kinds_kept, footprint, maps, settings, notes)
    if len(sensors) > 1 or (overlaps and settings.merge_method != "mean"):
        cells = _merge(sensors, footprint, overlaps, grid, maps, settings, notes)
    else:
        cells = mosaic(_overpasses(sensors), grid) if sensors else Cells.empty(len(COMMON_BANDS))
    if why := _why_no_climatology(maps, settings) if settings.quality_index else SWITCHED_OFF:
        notes.skipped[QUALITY_INDEX] = why
    elif maps and maps.manifest.is_own_year_alone(day):
        notes.skipped[QUALITY_INDEX] = OWN_YEAR_ALONE
    else:
        notes.steps.append(QUALITY_INDEX)
    mask = footprint.mask([SENSORS[name].bit for name in sensors])
    return Merged(cells, mask, notes.steps, notes.skipped, differences)


def _open(store: Store, calibration: str, grid: Grid, day: date, index: NDArray[np.int32]) -> DayMaps:
    manifest = read_manifest(store, calibration)
    if manifest.grid != grid:
        raise UsageError(
            f"The calibration {calibration} in {store.location} is for another grid: it has {manifest.grid}, "
            f"and this day has {grid}. Build one for this grid with `medoc calibrate --replace`."
        )
    return DayMaps(store, manifest, slot_in_year(day), index)


def _correct(
    sensors: Sensors,
    kinds: Mapping[str, Sequence[str]],
    footprint: Footprint,
    maps: DayMaps | None,
    settings: MergeSettings,
    notes: _Notes,
) -> Sensors:
    if not settings.bias_correction or not maps:
        notes.skipped[BIAS_CORRECTION] = (
            _why_uncalibrated(settings) if settings.bias_correction else SWITCHED_OFF
        )
        return sensors
    manifest, left = maps.manifest, defaultdict[str, dict[str, None]](dict)
    result, steps = {sensor: list(own) for sensor, own in sensors.items()}, []
    # Maps of its own, so that the memory of the biases is free again before the merge.
    biases = DayMaps(maps.store, maps.manifest, maps.slot, maps.index)
    for sensor, own in sensors.items():
        for place, (overpass, kind) in enumerate(zip(own, kinds[sensor], strict=True)):
            name = manifest.names_of(sensor).get(kind)
            if name and (ratio := biases.bias(name)) is not None:
                link = manifest.links[name]
                result[sensor][place] = corrected(
                    overpass, ratio.take(footprint.places[overpass.index], axis=1)
                )
                season = "" if link.is_in_season(maps.slot) else ", fading to its mean bias"
                steps.append(f"{BIAS_CORRECTION}: {sensor} to {link.reference}{season}")
            elif name and manifest.is_reference(name):
                steps.append(f"{BIAS_CORRECTION}: {sensor} is the reference")
            else:
                left[_why_uncorrected(sensor, kind, manifest)][sensor] = None
    notes.steps += dict.fromkeys(steps)
    if left:
        notes.skipped[BIAS_CORRECTION] = "; ".join(f"{', '.join(who)}: {why}" for why, who in left.items())
    return result


def _merge(
    sensors: Sensors,
    footprint: Footprint,
    overlaps: Sequence[Overlap],
    grid: Grid,
    maps: DayMaps | None,
    settings: MergeSettings,
    notes: _Notes,
) -> Cells:
    around = Neighbourhood.of(grid, settings.merge_scale_km)
    if settings.merge_method == "mean":
        notes.steps.append("merge: plain mean")
        notes.skipped["offset removal"] = SWITCHED_OFF
        return footprint.average((mosaic(own, grid).values for own in sensors.values()), len(COMMON_BANDS))
    if settings.merge_method == "climatology":
        if why := _why_no_climatology(maps, settings, RRS_VARIABLES):
            notes.skipped["climatology filling"] = f"{why}; offsets were removed instead"
        elif maps:
            notes.steps.append("merge: climatology-filled average")
            blocks = Blocks.of_size(grid, settings.merge_scale_km)
            days = [_levelled(own, grid, around) for own in sensors.values()]
            return merge_by_filling(days, footprint, maps.climatology("mean", RRS_VARIABLES), blocks, around)
    notes.steps.append("merge: offsets removed")
    linked = {name for pair in _by_sensors(sensors, overlaps) for name in pair}
    if len(sensors) > 1 and (alone := [name for name in sensors if name not in linked]):
        notes.skipped["offset removal"] = f"{', '.join(alone)}: no overlap with another sensor"
    if not overlaps:
        return mosaic(_overpasses(sensors), grid)
    return merge_by_offsets(_overpasses(sensors), footprint, overlaps, around)


def _levelled(overpasses: Sequence[Cells], grid: Grid, around: Neighbourhood) -> Cells:
    """One sensor's overpasses as one map without seams."""
    if not (overlaps := list(find_overlaps(overpasses))):
        return mosaic(overpasses, grid)
    return merge_by_offsets(overpasses, Footprint.of_overpasses([overpasses], grid.size), overlaps, around)


def _overpasses(sensors: Sensors) -> list[Cells]:
    return [overpass for own in sensors.values() for overpass in own]


def _by_sensors(sensors: Sensors, overlaps: Sequence[Overlap]) -> dict[tuple[str, str], list[Overlap]]:
    """The overlaps between the overpasses of each two different sensors."""
    names = [name for name, own in sensors.items() for _ in own]
    groups: dict[tuple[str, str], list[Overlap]] = {pair: [] for pair in combinations(sensors, 2)}
    for overlap in overlaps:
        first, second = (names[which] for which in overlap.pair)
        if first != second:
            groups[first, second].append(overlap)
    return {pair: group for pair, group in groups.items() if group}


def _differences(sensors: Sensors, overlaps: Sequence[Overlap]) -> dict[str, dict[str, float]]:
    differences = {}
    for pair, group in _by_sensors(sensors, overlaps).items():
        medians = zip(COMMON_BANDS, median_differences(_overpasses(sensors), group), strict=True)
        if by_band := {f"{band:.0f}": round(median, 5) for band, median in medians if median is not None}:
            differences["/".join(pair)] = by_band
    return differences


def _why_uncalibrated(settings: MergeSettings) -> str:
    if settings.calibration == "none":
        return "the calibration is switched off"
    return "no calibration yet (`medoc calibrate` builds one)"


def _why_uncorrected(sensor: str, kind: str, manifest: Manifest) -> str:
    names = manifest.names_of(sensor)
    if names and kind not in names:
        return f"it is {kind}, and the calibration's is {' or '.join(names)} (calibrate some of these days)"
    return manifest.uncorrected.get(names.get(kind, sensor), "not in the calibration")


def _why_no_climatology(
    maps: DayMaps | None, settings: MergeSettings, needed: Sequence[str] = ()
) -> str | None:
    if not maps:
        return _why_uncalibrated(settings).replace("no calibration", "no climatology")
    if maps.slot not in maps.manifest.climatology_slots:
        return f"the calibration has no climatology for {name_of_slot(maps.slot)}"
    if lacking := [name for name in needed if name not in maps.manifest.variables]:
        return f"the climatology lacks {', '.join(lacking)}"
    return None
