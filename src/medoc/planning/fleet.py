"""Which sensors count on a day."""

from datetime import date

from medoc.granules import GRIDDED, GriddedRrs
from medoc.sensors import SENSORS
from medoc.series import Line
from medoc.settings.chain import ChainSettings


def gridded_input(line: Line, settings: ChainSettings) -> GriddedRrs | None:
    """The gridded reflectance that the line takes in place of the sensors' granules, if any."""
    choice = line.input_setting and getattr(settings, line.input_setting)
    return next((gridded for gridded in GRIDDED.values() if gridded.producer == choice), None)


def sources_of(line: Line, settings: ChainSettings) -> tuple[str, ...]:
    """The names under which the line's inputs are searched for: its sensors', or its gridded input's."""
    gridded = gridded_input(line, settings)
    return (gridded.name,) if gridded else tuple(dict.fromkeys(settings.sensors))


def in_service(sensor: str, day: date, settings: ChainSettings) -> bool:
    if periods := [period for period in settings.service if period.sensor == sensor]:
        return any(period.holds(day) for period in periods)
    return SENSORS[sensor].first_day <= day <= (SENSORS[sensor].last_day or date.max)


def is_excluded(sensor: str, day: date, settings: ChainSettings) -> bool:
    return any(period.sensor == sensor and period.holds(day) for period in settings.exclude)


def is_wanted(sensor: str, day: date, settings: ChainSettings) -> bool:
    """Whether a granule of the sensor is used. One that exists proves the sensor in service."""
    return sensor in settings.sensors and not is_excluded(sensor, day, settings)


def is_expected(sensor: str, day: date, settings: ChainSettings) -> bool:
    """Whether the provider is asked for the sensor's granules, and DT waits for them."""
    return is_wanted(sensor, day, settings) and in_service(sensor, day, settings)
