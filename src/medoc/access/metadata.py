"""Names and global attributes of the files that we write, after the official product, CF and ACDD."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, get_args

from medoc import __version__, clock
from medoc.access.cube import Cube
from medoc.grid import Grid
from medoc.records import DaySummary, credit_of
from medoc.sensors import SENSORS
from medoc.series import Mode
from medoc.variables import OFFICIAL_GROUPS, Dataset, variable

DATASETS: dict[Dataset, str] = {
    "plankton": "Chlorophyll-a concentration and water type",
    "reflectance": "Remote Sensing Reflectance",
    "transp": "Diffuse attenuation coefficient",
    "optics": "Inherent optical properties",
    "pp": "Primary production",
}
KEYWORDS = ("ocean colour", "chlorophyll", "remote-sensing reflectance", "satellite", "multi-sensor")
METHOD = "Volpe et al. (2019), Ocean Science 15, 127-146, doi:10.5194/os-15-127-2019"
RECONSTRUCTED = "Gaps are filled: values under cloud are reconstructed, and smoother than the sea."
SIMULATED = "SIMULATED DATA: made from simulated granules, and no measurement of the sea."


def variables_of(dataset: Dataset, stored: Iterable[str]) -> list[str]:
    """The data set's variables among the stored ones, and the official ones that are derived."""
    names = dict.fromkeys(stored)
    if "FILL_ERROR" not in names:  # the official gap-free data set has no groups
        names |= dict.fromkeys(OFFICIAL_GROUPS)
    return [name for name in names if variable(name).dataset == dataset or name == "SENSORMASK"]


def modes_of(days: Iterable[DaySummary]) -> list[Mode]:
    """The modes among the days, the least final first."""
    modes = {day.mode for day in days}
    return [mode for mode in get_args(Mode) if mode in modes]


def sensors_of(days: Iterable[DaySummary]) -> list[str]:
    sensors = {name for day in days for name in day.sensors}
    return [name for name in SENSORS if name in sensors] + sorted(sensors - SENSORS.keys())


def global_attributes(
    title: str,
    what: str,
    grid: Grid,
    days: Sequence[DaySummary],
    first: date,
    last: date,
    simulated: bool = False,
) -> dict[str, Any]:
    """For a file of `what`, made from `days`, that covers `first` to `last`."""
    simulated = simulated or any(day.simulated for day in days)
    filled = any(day.fill for day in days)
    now = f"{clock.now():%Y-%m-%dT%H:%M:%SZ}"
    edges = grid.box
    south, north, west, east = (
        round(float(axis[end]), 6) for axis in (grid.latitudes, grid.longitudes) for end in (0, -1)
    )
    corners = ((edges.south, edges.west), (edges.north, edges.west), (edges.north, edges.east),
               (edges.south, edges.east), (edges.south, edges.west))  # fmt: skip
    return {
        "Conventions": "CF-1.11, ACDD-1.3",
        "title": title + " (simulated)" * simulated,
        "summary": f"{SIMULATED} " * simulated
        + f"{what}, from merged satellite ocean colour on a {grid.lattice} grid."
        + f" {RECONSTRUCTED}" * filled,
        "comment": SIMULATED if simulated else "Made by medoc. This is not the Copernicus Marine product.",
        "keywords": ", ".join(KEYWORDS),
        "references": METHOD,
        "source": "simulation" if simulated else "surface observation",
        "history": f"{now} written by medoc {__version__}",
        "date_created": now,
        "project": "medoc",
        "processing_level": "L4" if filled else "L3",
        "standard_name_vocabulary": "CF Standard Name Table v93",
        "software_name": "medoc",
        "software_version": __version__,
        "mode": ", ".join(modes_of(days)),
        **({"simulated": "true"} if simulated else {}),
        **({"acknowledgement": credit} if (credit := credit_of(days)) else {}),
        "sensor_name": ",".join(sensors_of(days)) or "none",
        "processing_fingerprint": ", ".join(dict.fromkeys(day.fingerprint for day in days)),
        "start_date": str(first),
        "stop_date": str(last),
        "time_coverage_start": f"{first}T00:00:00Z",
        # ACDD means the time of the last data point, and a day stands at its midnight.
        "time_coverage_end": f"{last}T00:00:00Z",
        "time_coverage_duration": f"P{(last - first).days + 1}D",
        "time_coverage_resolution": "P1D",
        "grid_resolution": str(grid.lattice).replace("km", "Km"),
        "westernmost_longitude": round(edges.west, 6),
        "easternmost_longitude": round(edges.east, 6),
        "southernmost_latitude": round(edges.south, 6),
        "northernmost_latitude": round(edges.north, 6),
        "geospatial_lat_min": south,
        "geospatial_lat_max": north,
        "geospatial_lon_min": west,
        "geospatial_lon_max": east,
        "geospatial_lat_units": "degrees_north",
        "geospatial_lon_units": "degrees_east",
        "geospatial_lat_resolution": f"{grid.steps[0]:.8f} degree",
        "geospatial_lon_resolution": f"{grid.steps[1]:.8f} degree",
        "geospatial_bounds": "POLYGON ((" + ", ".join(f"{y:.6f} {x:.6f}" for y, x in corners) + "))",
        "geospatial_bounds_crs": "EPSG:4326",
    }


def as_official(cube: Cube, own: Mapping[str, str], **facts: str) -> Cube:
    """The operator's `own` attributes are added, and change none: a simulated file must keep its label."""
    return replace(cube, attributes={"naming_authority": "medoc", **own} | cube.attributes | facts)
