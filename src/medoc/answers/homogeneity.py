"""What in the making of a record could pass for a trend in the sea."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from medoc.access.held_days import HeldDays
from medoc.access.metadata import sensors_of
from medoc.access.selection import Selection
from medoc.records import DaySummary
from medoc.series import series_in

_UNCORRECTED = "uncorrected sensors"
# A sensor that gave nothing for this long at an end of the record was not merely under cloud.
_ABSENCE = timedelta(days=180)


def breaks_in(chosen: Selection) -> list[str]:
    """A sentence, with its remedy, for each way in which the days were not made alike."""
    found = [f"{mixture} Run `medoc reprocess` first." for mixture in chosen.mixtures]
    if len(modes := Counter(day.mode for day in chosen.summaries)) > 1:
        found.append(f"The record mixes lines: {_shares(modes)}. The series rep is the one made for trends.")
    held, days = _observed(chosen)
    alike = {day.fingerprint: day for day in days}
    level_of = {key: _level(day, held.record(day.date).processing) for key, day in alike.items()}
    if len(levels := Counter(level_of[day.fingerprint] for day in days)) > 1:
        found.append(f"The record mixes sensors' levels: {_shares(levels)}. Run `medoc reprocess` first.")
    elif _UNCORRECTED in levels and (passing := _passing_sensors(days)):
        found.append(
            f"The record mixes sensors' levels: only part of it has {', '.join(passing)}, and no bias was "
            "corrected. Run `medoc calibrate` and `medoc reprocess` first."
        )
    if not found and len(alike) > 1:
        found.append(
            f"The record mixes {len(alike)} sets of settings or versions. "
            "`medoc reprocess --dry-run` tells whether they change its numbers."
        )
    return found


def _observed(chosen: Selection) -> tuple[HeldDays, list[DaySummary]]:
    """Only a Level-3 day tells its sensors' level, so a following series is judged by those."""
    source = series_in(chosen.held.series)[0].observed
    held = HeldDays(chosen.held.store, source) if source else chosen.held
    return held, [held.summaries[day] for day in chosen.days if day in held.summaries]


def _level(day: DaySummary, processing: Mapping[str, Any]) -> str:
    """That to which the day's reflectance was brought."""
    if edition := day.fingerprint.partition("+")[2]:
        return f"OC-CCI {edition}"
    calibration = processing.get("bias_calibration", processing.get("calibration"))
    is_corrected = calibration and processing.get("merge", {}).get("bias_correction", True)
    return f"calibration {calibration}" if is_corrected else _UNCORRECTED


def _passing_sensors(days: Sequence[DaySummary]) -> list[str]:
    """Those that joined the record late, or left it early."""
    early = sensors_of(day for day in days if day.date <= days[0].date + _ABSENCE)
    late = sensors_of(day for day in days if day.date >= days[-1].date - _ABSENCE)
    return [sensor for sensor in sensors_of(days) if sensor not in early or sensor not in late]


def _shares(counts: Mapping[Any, int]) -> str:
    return "; ".join(f"{label} on {days:,} day{'s' * (days != 1)}" for label, days in counts.items())
