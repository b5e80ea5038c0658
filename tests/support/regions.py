"""Polygons in files, and years of days with a planted trend."""

import json
from datetime import date

import numpy as np

from medoc.grid import Grid
from support.access import put_maps

OPEN_SEA = Grid(500, 1800, 6, 8)
GROWTH = 2.0  # per cent a year


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(name, *rings, **properties):
    geometry = {"type": "Polygon", "coordinates": list(rings)}
    return {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def write_geojson(path, *features):
    path.write_text(json.dumps(collection(*features), ensure_ascii=False), encoding="utf-8")
    return path


def planted(months, growth=GROWTH):
    """About 0.25, a steady growth, and a season that is several times the trend's whole rise."""
    steps = np.arange(months)
    season = 0.4 * np.cos(2 * np.pi * (steps - 1) / 12) + 0.1 * np.sin(4 * np.pi * steps / 12)
    return 0.25 * np.power.outer(1 + np.asarray(growth) / 100, (steps - steps.mean()) / 12) * np.exp(season)


def put_years(store, months=36, grid=OPEN_SEA, pattern=1.0):
    """A REP day in each month from January 2019. `pattern` multiplies the growth of each cell."""
    values = np.where(np.isnan(pattern)[..., None], np.nan, planted(months, GROWTH * np.asarray(pattern)))
    for month in range(months):
        maps = {"CHL": np.broadcast_to(values[..., month], grid.shape)}
        put_maps(store, date(2019 + month // 12, month % 12 + 1, 15), "REP", maps, grid)
