"""Which sensor each one is corrected to, judged by the days on which both have data."""

from collections.abc import Mapping
from datetime import date, timedelta

from medoc.calibration.kinds import sensor_of
from medoc.calibration.manifest import Link
from medoc.sensors import SENSORS
from medoc.settings.calibration import CalibrationSettings


def in_bias_period(sensor: str, day: date, settings: CalibrationSettings) -> bool:
    periods = [period for period in settings.bias_periods if period.sensor == sensor_of(sensor)]
    return not periods or any(period.holds(day) for period in periods)


def choose_references(
    days: Mapping[str, set[date]], settings: CalibrationSettings
) -> tuple[dict[str, Link], dict[str, str]]:
    """The links to estimate, and why each other sensor has none. `days` are each sensor's days with data."""
    ranks = list(dict.fromkeys([*settings.bias_reference_order, *SENSORS]))
    order = sorted(days, key=lambda name: (ranks.index(sensor_of(name)), name))
    links: dict[str, Link] = {}
    unlinked: dict[str, str] = {}
    for sensor in sorted(order, key=lambda name: sensor_of(name) not in settings.bias_references):
        if chosen := settings.bias_references.get(sensor_of(sensor)):
            candidates = [name for name in order if sensor_of(name) == chosen] or [chosen]
        else:
            candidates = [name for name in order[: order.index(sensor)] if not _leads_to(name, sensor, links)]
        common = {name: _days_in_common(sensor, name, days, settings) for name in candidates}
        most = max(common.values(), default=0)
        if most >= settings.bias_min_days:
            # A few days with the better reference must not displace years with the next one.
            enough = max(most / 2, settings.bias_min_days)
            reference = next(name for name in candidates if common[name] >= enough)
            links[sensor] = Link(reference=reference, days=common[reference])
        elif common:
            unlinked[sensor] = (
                f"too little overlap with {max(common, key=common.__getitem__)} "
                f"(days in common: {most}, needed: {settings.bias_min_days})"
            )
        else:
            unlinked[sensor] = "it heads the order of references, and no sensor is corrected to it"
    return {name: links[name] for name in order if name in links}, unlinked


def _leads_to(sensor: str, other: str, links: Mapping[str, Link]) -> bool:
    return sensor == other or (sensor in links and _leads_to(links[sensor].reference, other, links))


def _days_in_common(
    sensor: str, reference: str, days: Mapping[str, set[date]], settings: CalibrationSettings
) -> int:
    own, its = (
        {day for day in days.get(name, ()) if in_bias_period(sensor, day, settings)}
        for name in (sensor, reference)
    )
    week = [timedelta(offset) for offset in range(-settings.bias_mean_days, settings.bias_mean_days + 1)]
    return min(
        sum(any(day + offset in others for offset in week) for day in these)
        for these, others in ((own, its), (its, own))
    )
