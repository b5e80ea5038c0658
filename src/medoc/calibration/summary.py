"""A calibration in words: what it corrects, on which days of the year, and what it leaves alone."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date
from typing import Any

from medoc.calibration.kinds import UNRECORDED, recorded_kind, sensor_of
from medoc.calibration.manifest import Manifest, read_manifest
from medoc.merging.year import SLOTS, name_of_slot
from medoc.settings.calibration import CalibrationSettings
from medoc.storage.store import Store


def describe_calibration(manifest: Manifest, title: str = "") -> list[str]:
    notes = ", ".join(filter(None, [title, "from simulated granules" if manifest.simulated else ""]))
    rows = {"Days": describe_periods(manifest.periods), "Grid": str(manifest.grid)}
    for sensor, days in manifest.sensor_days.items():
        name = f"{sensor_of(sensor)} {kind}" if (kind := recorded_kind(sensor, manifest.kinds)) else sensor
        rows[name] = f"{days} {'day' if days == 1 else 'days'}; {_fate_of(sensor, manifest)}"
    rows["Climatology"] = "none"
    if manifest.climatology_slots:
        rows["Climatology"] = f"{_seasons(manifest.climatology_slots)}: {' '.join(manifest.variables)}"
    width = max(map(len, rows))
    return [
        f"Calibration {manifest.id}" + (f" ({notes})" if notes else ""),
        *(f"  {name:{width}}  {text}" for name, text in rows.items()),
    ]


def shortcomings(manifest: Manifest, settings: CalibrationSettings) -> list[str]:
    """What the user may have hoped for, and did not get."""
    warnings = [f"{sensor} is not corrected: {why}." for sensor, why in manifest.uncorrected.items()]
    warnings += _unrecorded(manifest)
    if len(heads := manifest.heads) > 1:
        warnings.append(
            f"{' and '.join(heads)} are each a reference, and no overlap ties them together. "
            "Calibrate a period that does, or a trend must fit a step between their series."
        )
    if settings.climatology and not manifest.climatology_slots:
        warnings.append(
            f"There is no climatology: no cell has {settings.climatology_min_count} values within "
            f"±{settings.climatology_days} days of any day of the year."
        )
    return warnings


def _unrecorded(manifest: Manifest) -> list[str]:
    return [
        f"The samples of {sensor} do not say which producer or collection they are of, so their bias is "
        "applied to no new day. Calibrate their days again, and only then run `medoc reprocess`."
        for sensor in dict.fromkeys(map(sensor_of, manifest.links))
        if [*manifest.names_of(sensor)] == [UNRECORDED]
    ]


def outdated_warning(store: Store, calibration: str | None, algorithms: Mapping[str, Any]) -> str | None:
    """What to tell the operator while a part of the calibration no longer serves new days."""
    if not calibration:
        return None
    warnings = _unrecorded(manifest := read_manifest(store, calibration))
    if outdated := manifest.outdated_variables(algorithms):
        warnings.append(
            f"The climatology of calibration {manifest.id} has {', '.join(outdated)} by other algorithms "
            "than those in force, so new days get no QI_* for them. `medoc reprocess`, or `medoc calibrate` "
            "without dates, rebuilds it from its samples."
        )
    return " ".join(warnings) or None


def why_nothing(manifest: Manifest, settings: CalibrationSettings) -> str:
    if manifest.series:
        return (
            f"No cell of the {manifest.series} has {settings.climatology_min_count} values within "
            f"±{settings.climatology_days} days of any day of the year, so no calibration was stored. "
            "Make more days first."
        )
    if not manifest.periods:
        return (
            "No sensor saw clear water in the region on these days, so no calibration was stored. "
            "Check the dates and the box."
        )
    return (
        f"There is too little overlap in {describe_periods(manifest.periods)}, so no calibration was stored. "
        f"{' '.join(shortcomings(manifest, settings))} Calibrate a longer period."
    )


def describe_periods(periods: Iterable[tuple[date, date]]) -> str:
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in periods)


def _fate_of(sensor: str, manifest: Manifest) -> str:
    if sensor in manifest.links and recorded_kind(sensor, manifest.kinds) == UNRECORDED:
        return "its bias is applied to no day, since it may be of another producer or collection"
    if link := manifest.links.get(sensor):
        slots = [slot for slot in range(SLOTS) if link.is_in_season(slot)]
        ratios = ", ".join(f"{ratio - 1:+.1%} at {band}" for band, ratio in link.typical_ratio.items())
        beyond = ", and by its mean bias beyond" * (len(slots) < SLOTS)
        return f"corrected to {link.reference}, {_seasons(slots)}{beyond}; it reads {ratios} nm"
    if sensor == manifest.series:
        return "they alone make the climatology"
    if manifest.is_reference(sensor):
        return "the reference, left as it is"
    return f"not corrected: {manifest.uncorrected[sensor]}"


def _seasons(slots: Collection[int]) -> str:
    """Runs of days of the year, one of which may cross the year's end."""
    held, runs = set(slots), []
    for first in sorted(slot for slot in held if (slot - 1) % SLOTS not in held):
        last = next(slot for slot in range(first, first + SLOTS) if (slot + 1) % SLOTS not in held) % SLOTS
        runs.append(" to ".join(map(name_of_slot, dict.fromkeys([first, last]))))
    return ", ".join(runs) or "all year"
