"""OLCI's reflectance differs by producer and collection, so each kind of it has a bias of its own.

In a calibration a sensor's newest kind goes by the sensor's name. An earlier one adds its kind after a space.
"""

import re
from collections.abc import Mapping

from medoc.granules import parse_name
from medoc.records import GranuleRecord
from medoc.sensors import SENSORS

# Of samples that were taken before kinds were recorded. No granule is of this kind.
UNRECORDED = "of unrecorded origin"


def has_kinds(sensor: str) -> bool:
    """Whether several producers process its granules."""
    return sensor in SENSORS and bool(SENSORS[sensor].satellite)


def kind_of(granule: GranuleRecord) -> str:
    """Such as "NASA 2022" or "EUMETSAT 003 without BRDF". Empty for a sensor that has one producer."""
    if not has_kinds(granule.sensor):
        return ""
    producer = named.producer if (named := parse_name(granule.name)) else "unknown"
    # The first number alone: NASA's catalogue says 2022.0 of files that say R2022.0.3.
    collection = number[0] if (number := re.search(r"\d+", granule.version)) else ""
    words = [producer.upper(), collection, "without BRDF" * (granule.brdf_corrected is False)]
    return " ".join(filter(None, words))


def recorded_kind(name: str, kinds: Mapping[str, str]) -> str:
    """The kind that a sample or a calibration has noted under a name."""
    return kinds.get(name, UNRECORDED if has_kinds(sensor_of(name)) else "")


def sensor_of(name: str) -> str:
    """The sensor behind a name in a calibration."""
    return name.partition(" ")[0]
