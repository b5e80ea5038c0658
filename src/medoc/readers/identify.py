"""Which granule a file holds, and from which sensor: by its name, or else by its attributes."""

import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from medoc.errors import GranuleError
from medoc.granules import Granule, Producer, facts_of, parse_name
from medoc.readers.hdf5 import ContentError, open_file, text
from medoc.readers.other_products import (
    WHAT_IS_READ,
    refuse_by_content,
    refuse_by_name,
    refuse_other_processor,
)
from medoc.readers.provenance import RENAME, original_name, says_near_real_time, stated_start
from medoc.sensors import SENSORS, Sensor

_NETCDF_SUFFIXES = (".nc", ".nc4")
_WATER_PRODUCT = re.compile(r"S3[A-Z]_OL_2_W[FR]R_+\d{8}T\d{6}_", re.I)
_OCEAN_COLOUR_NAME = re.compile(r"(\w+)\.\d{8}T\d{6}\.L2\.OC(_AOP)?\.", re.I)


def identify(path: Path) -> Granule | None:
    """The granule that a file, a .SEN3 folder or its zip holds, or None where it holds none.

    A conventional name is trusted, and the file is not opened. Any other NetCDF file is known by its
    attributes. Raises GranuleError for an ocean-colour granule of a sensor that is not declared, and for a
    product of which no day can be made, such as a composite.
    """
    granule = _product(path) if path.is_dir() or path.suffix.lower() == ".zip" else _file(path)
    return granule and replace(granule, name=path.name, location=str(path))


def why_no_granule(path: Path) -> str:
    """Of a file in which `identify` found none: the cause, and the remedy if it is another product."""
    try:
        with ExitStack() as files, suppress(OSError, RuntimeError, KeyError):
            file = _opened(path, files)
            if file is not None:
                refuse_other_processor(file)
            refuse_by_name(path.name)
            if file is not None:
                refuse_by_content(file)
    except ContentError as error:
        return str(error)
    return f"it is not a Level-2 granule that medoc knows. {WHAT_IS_READ}"


def _product(path: Path) -> Granule | None:
    if not _WATER_PRODUCT.match(path.name):
        return _renamed_product(path) if path.suffix.upper() == ".SEN3" else None
    if granule := parse_name(path.name):
        return replace(granule, producer="eumetsat")
    if not any(sensor.satellite == path.name[:3].upper() for sensor in SENSORS.values()):
        raise _unknown_sensor(path, f"OLCI on {path.name[:3]}")
    return None


def _renamed_product(folder: Path) -> Granule | None:
    with ExitStack() as files:
        name = text(_opened(folder / "geo_coordinates.nc", files), "product_name")
    return parse_name(name) if _WATER_PRODUCT.match(name) else None


def _file(path: Path) -> Granule | None:
    # Checksums, previews and unfinished downloads share a granule's name; macOS adds hidden twins.
    if path.suffix.lower() not in _NETCDF_SUFFIXES or path.name.startswith("."):
        return None
    if why := facts_of(path.name).unusable:
        raise GranuleError(f"{path} was passed over: {why}. Use the daily reflectance files, named 1D_DAILY.")
    granule = parse_name(path.name)
    # POLYMER names its output after the Level-1 product, so only the water product's name is EUMETSAT's.
    if granule and (granule.producer != "eumetsat" or _WATER_PRODUCT.match(path.name)):
        return granule
    named = _OCEAN_COLOUR_NAME.match(path.name)
    prefixes = (prefix for sensor in SENSORS.values() for prefix in sensor.prefixes)
    if named and not any(prefix in named[1].upper() for prefix in prefixes):
        raise _unknown_sensor(path, named[1])
    with ExitStack() as files:
        file = _opened(path, files)
        try:
            return None if file is None else _by_attributes(path, file)
        except (OSError, RuntimeError, KeyError):  # damaged, under a name that promises nothing
            return None


def _opened(path: Path, files: ExitStack) -> Any:
    try:
        return open_file(path, files)
    except (ContentError, OSError):
        return None


def _by_attributes(path: Path, file: Any) -> Granule | None:
    if "navigation_data" in file and any(name.startswith("Rrs") for name in file.get("geophysical_data", ())):
        instrument, platform = text(file, "instrument"), text(file, "platform")
        return _described(path, "nasa", text(file, "product_name"), instrument, platform, file)
    if "bitmask" in file and any(re.fullmatch(r"Rw\d+", name) for name in file):
        original = path.name if parse_name(path.name) else original_name(file)
        return _described(path, "polymer", original, text(file, "sensor"), "", file)
    if {"Oa02_reflectance", "Oa03_reflectance"} <= set(file):  # an extract, and no member of a product
        return parse_name(text(file, "product_name"))
    return None


def _described(
    path: Path, producer: Producer, name: str, instrument: str, platform: str, file: Any
) -> Granule:
    """The granule in a renamed file. Only its original name, which it records, tells NRT data for sure."""
    original = parse_name(name)
    sensor = sensor_on(instrument, platform) or (original and SENSORS.get(original.sensor))
    if not sensor:
        raise _unknown_sensor(path, " on ".join(filter(None, (instrument, platform))) or "an unnamed sensor")
    start = original.start if original else _start(path, file)
    near_real_time = (
        bool(re.search(r"\.NRT[._]", f"{path.name} {name}", re.I))
        or bool(original and original.near_real_time)
        or says_near_real_time(file)
    )
    return Granule(path.name, sensor.name, start, near_real_time, producer)


def _start(path: Path, file: Any) -> datetime:
    if (start := stated_start(file)) is None:
        raise GranuleError(f"{path.name} does not say when it was observed. {RENAME}")
    return start.replace(microsecond=0)


def _unknown_sensor(path: Path, sensor: str) -> GranuleError:
    return GranuleError(
        f"{path.name} is a granule of an unknown sensor, {sensor}. Take it out of the source folder. "
        f"Known: {', '.join(SENSORS)}."
    )


def carries(sensor: Sensor, instrument: str) -> bool:
    """Whether a file's `instrument` attribute fits the sensor."""
    return any(_spelling(instrument).startswith(prefix.partition("_")[2]) for prefix in sensor.prefixes)


def sensor_on(instrument: str, platform: str) -> Sensor | None:
    """The sensor that a file's attributes mean, or None. An instrument that flew once needs no platform."""
    candidates = [sensor for sensor in SENSORS.values() if carries(sensor, instrument)]
    if len(candidates) > 1:
        candidates = [sensor for sensor in candidates if _spelling(platform) in _platforms(sensor)]
    return candidates[0] if candidates else None


def _platforms(sensor: Sensor) -> set[str]:
    """The names of the sensor's satellite, such as JPSS1 in its file names and NOAA20 in its own name."""
    return {prefix.partition("_")[0] for prefix in sensor.prefixes} | {sensor.name.partition("-")[2].upper()}


def _spelling(name: str) -> str:
    """As in file names: Suomi-NPP becomes SNPP, and Sentinel-3A becomes S3A."""
    return re.sub(r"^(SUOMI|SENTINEL)", "S", re.sub(r"[^A-Z0-9]", "", name.upper()))
