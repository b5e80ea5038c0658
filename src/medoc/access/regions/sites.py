"""Sites: points and lines, which stand for the water round them, and tables of points."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from medoc.access.regions.features import MOST_FEATURES, Layer
from medoc.errors import UsageError

DEFAULT_RADIUS_KM, _MOST_RADIUS_KM = 3.0, 500.0
_LEAST_RADIUS_KM = 0.001  # a radius of 0 asks for the site's own cell, which takes an area to find
KM_PER_DEGREE = 111.195  # of latitude, on a sphere of the Earth's mean radius
_TABLES = (".csv", ".tsv", ".xlsx", ".xls")
# The letters of headings such as "Limit (mg/m3)" and "CHL limit, µg/L". Those units are equal.
_LIMIT_KEYS = [
    f"{before}limit{unit}"
    for before in ("", "chl", "chla", "chlorophyll")
    for unit in ("", "mgm", "ugl", "\N{MICRO SIGN}gl", "\N{GREEK SMALL LETTER MU}gl")
]


def is_table(sites: Any) -> bool:
    if isinstance(sites, str | os.PathLike):
        return Path(sites).suffix.lower() in _TABLES
    return isinstance(sites, pd.DataFrame) and not hasattr(sites, "__geo_interface__")


def table_layer(sites: Any) -> Layer:
    """The points of a table with a latitude and a longitude. Its other columns are their properties."""
    from medoc.insitu.tables import read_table

    table = read_table(sites)
    if len(table) > MOST_FEATURES:
        raise UsageError(f"{table.source} has over {MOST_FEATURES:,} sites, the limit. Split it.")
    latitudes, longitudes = table.positions()
    points = np.where(np.isnan(latitudes), None, shapely.points(longitudes, latitudes))
    columns = {name: table.text(name).tolist() for name in table.labels}
    properties = [{name: cells[row] for name, cells in columns.items()} for row in range(len(table))]
    return Layer(Path(table.source).stem, "OGC:CRS84", list(points), properties)


def text_in(properties: Mapping[str, Any], key: str) -> str | None:
    """A site's text in lower case, under a key such as `watertype`."""
    return _given(properties).get(key)


def number_in(properties: Mapping[str, Any], key: str, unit: str = "") -> float | None:
    """A site's number, under a key such as `radiuskm`: None if it has none, and NaN if it is no number."""
    given = text_in(properties, key)
    try:
        return None if given is None else float(given.removesuffix(unit).replace(",", "."))
    except ValueError:
        return math.nan


def limit_in(properties: Mapping[str, Any]) -> float | None:
    """Of chlorophyll, as `number_in` gives it."""
    given = _given(properties)
    return next((number_in(properties, key) for key in _LIMIT_KEYS if key in given), None)


def radius_of(properties: Mapping[str, Any], name: str, source: str) -> float:
    radius = number_in(properties, "radiuskm", "km")
    is_otherwise_given = radius is None and {"radius", "radiusm"} & _given(properties).keys()
    if is_otherwise_given or not 0 <= (radius or 0) <= _MOST_RADIUS_KM:
        raise UsageError(
            f"{source}: the radius of {name!r} is no radius_km from 0 to {_MOST_RADIUS_KM:g}. Give it in "
            f"kilometres under that name, or leave it out for {DEFAULT_RADIUS_KM:g}."
        )
    return DEFAULT_RADIUS_KM if radius is None else radius


def _given(properties: Mapping[str, Any]) -> dict[str, str]:
    """Those with a value, by the letters of their keys, so that "Radius (km)" is radius_km."""
    texts = {key: str(value).strip().lower() for key, value in properties.items()}
    return {
        "".join(filter(str.isalpha, str(key).lower())): text
        for key, text in texts.items()
        if text not in ("", "none", "nan")
    }


def surroundings(shape: Any, radius_km: float) -> Any:
    """All that lies within that distance of a shape. Both shapes are in degrees."""
    _, south, _, north = shape.bounds
    kilometres = KM_PER_DEGREE * np.array([max(math.cos(math.radians((south + north) / 2)), 0.01), 1])
    flat = shapely.transform(shape, lambda points: points * kilometres)
    widened = flat.buffer(max(radius_km, _LEAST_RADIUS_KM), quad_segs=32)
    return shapely.transform(widened, lambda points: points / kilometres)
