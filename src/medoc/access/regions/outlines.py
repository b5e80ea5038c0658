"""From a user's polygons and sites to valid, named outlines in degrees east and north."""

import logging
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from medoc.access.regions.features import Layer, from_geojson, read_layers
from medoc.access.regions.sites import is_table, radius_of, surroundings, table_layer
from medoc.errors import UsageError

log = logging.getLogger(__name__)

DEFAULT_NAME_FIELD = "name"
_DEGREES = ("OGC:CRS84", "EPSG:4326")
_PIECES_OF_AN_EDGE = 500
_HALVES = ((-181, -91, 180, 91), (180, -91, 361, 91))  # either side of the antimeridian
_CONTROLS = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]")  # a terminal's colours, and the padding of exports


class Outlines(NamedTuple):
    source: str  # as messages name it
    shapes: dict[str, Any]  # shapely's polygons by name, in the order of the file
    properties: dict[str, list[Mapping[str, Any]]]  # of the features of each name


def read_outlines(polygons: Any, name_field: str | None = None, named: bool = True) -> Outlines:
    """Of a file, a GeoJSON mapping, or anything with a `__geo_interface__`. Features of one name are joined.

    A point or a line becomes the area within its radius. Without `named`, names serve only in messages,
    and nothing is said of them.
    """
    if is_table(polygons):
        source = os.fspath(polygons) if isinstance(polygons, str | os.PathLike) else "The table"
        layers = [table_layer(polygons)]
    elif isinstance(polygons, str | os.PathLike):
        source = os.fspath(polygons)
        layers = read_layers(Path(os.path.expanduser(source)))  # noqa: PTH111 - as in local_path
    else:
        source = "The argument `polygons`"
        layer = from_geojson(getattr(polygons, "__geo_interface__", polygons), source, "polygon")
        own = getattr(polygons, "crs", None)  # a GeoDataFrame's interface leaves its projection out
        layers = [replace(layer, projection=str(own)) if own else layer]

    parts: dict[str, list[Any]] = {}
    properties: dict[str, list[Mapping[str, Any]]] = {}
    others = []
    for layer in layers:
        if all(shape is None for shape in layer.shapes):
            continue
        # Each layer is numbered from 1, and features of one name would be joined.
        unnamed = f"{layer.name} region" if len(layers) > 1 and named else "region"
        names = _names(layer, source, name_field, named, unnamed)
        to_degrees = _conversion(layer, source)
        for name, shape, own in zip(names, layer.shapes, layer.properties, strict=True):
            if (area := _area(shape, own, to_degrees, name, source)) is not None:
                parts.setdefault(name, []).append(area)
                properties.setdefault(name, []).append(own)
            else:
                others.append(name)
    if not parts:
        raise UsageError(f"{source} holds no polygon with an area, and no point or line.")
    if others:
        log.warning("%s: left out, since they have no position or no area: %s.", source, listed(others))
    if named and (shared := [name for name, shapes in parts.items() if len(shapes) > 1]):
        log.info("%s: features of one name are taken as one region: %s.", source, listed(shared))
    return Outlines(source, {name: shapely.union_all(shapes) for name, shapes in parts.items()}, properties)


def listed(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(map(repr, names[:most])) + f" and {len(names) - most:,} more" * (len(names) > most)


def _fields(layer: Layer) -> list[str]:
    return list(dict.fromkeys(str(key) for properties in layer.properties for key in properties))


def _field(layer: Layer, asked: str) -> str | None:
    """Shapefiles often have their fields' names in capitals."""
    fields = _fields(layer)
    alike = (field for field in fields if field.lower() == asked.lower())
    return asked if asked in fields else next(alike, None)


def _names(layer: Layer, source: str, asked: str | None, named: bool, unnamed: str) -> list[str]:
    field = _field(layer, asked or DEFAULT_NAME_FIELD)
    has = f"It has {listed(_fields(layer), 20) or 'none'}"
    if field is None and asked:
        raise UsageError(f"{source} has no property {asked!r}. {has}: give one of them as --name-field.")
    if field is None and len(layer.shapes) == 1:
        return [layer.name]
    if field is None and named:
        log.warning("%s has no property 'name', so regions are numbered. %s: see --name-field.", source, has)
    return [_text(own, field) or f"{unnamed} {number}" for number, own in enumerate(layer.properties, 1)]


def _text(properties: Mapping[str, Any], field: str | None) -> str:
    value = properties.get(field) if field else None
    if isinstance(value, float):  # as whole numbers are read, where some feature lacks its own
        return "" if math.isnan(value) else f"{value:.15g}"
    text = "" if value is None else str(value).encode(errors="replace").decode()
    return " ".join(_CONTROLS.sub(" ", text).split())


def _conversion(layer: Layer, source: str) -> Any:
    """pyproj's transformer to degrees of WGS 84; None if the layer is in those."""
    # GDAL gives a GeoPackage that has no projection a stand-in of this name.
    if layer.projection is None or "undefined" in layer.projection[:40].lower():
        if not _is_on_the_globe(shapely.get_coordinates(layer.shapes)):
            raise UsageError(
                f"{source} names no projection, and its coordinates are not degrees. Put the shapefile's "
                ".prj beside it, or assign the projection in a GIS."
            )
        log.warning("%s names no projection (no .prj), and is read as degrees east and north.", source)
        return None
    if layer.projection in _DEGREES:
        return None
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(layer.projection, _DEGREES[0], always_xy=True)
    except ProjError:
        raise UsageError(
            f"{source} has a projection that is not known: {layer.projection[:60]}. Save it in EPSG:4326."
        ) from None


def _area(shape: Any, properties: Mapping[str, Any], to_degrees: Any, name: str, source: str) -> Any:
    """A feature's outline in degrees; None if it has none."""
    if shape is None or shape.is_empty:
        return None
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        raise UsageError(f"{source}: {name!r} has a coordinate that is no number. Mend it.")
    if shapely.get_dimensions(shape) == 2:
        mended = _mended(shape, not to_degrees, name, source)
        return None if mended.is_empty else _in_degrees(mended, to_degrees, name, source)
    site = shapely.transform(shape, to_degrees.transform, interleaved=False) if to_degrees else shape
    if _is_on_the_globe(shapely.get_coordinates(site)):
        site = surroundings(site, radius_of(properties, name, source))
    return _in_degrees(site, None, name, source)


def _mended(shape: Any, is_in_degrees: bool, name: str, source: str) -> Any:
    # Of a collection, only the polygons.
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(shape)))
    polygons = parts[shapely.get_dimensions(parts) == 2]
    shape = shapely.multipolygons([_unbroken(polygon) for polygon in polygons] if is_in_degrees else polygons)
    if shape.is_valid:
        return shape
    mended = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if not mended.is_empty:
        log.warning(
            "%s: %r crosses itself or is otherwise invalid (%s), and was mended. Check it in a GIS.",
            source, name, shapely.is_valid_reason(shape),
        )  # fmt: skip
    return mended


def _in_degrees(shape: Any, transformer: Any, name: str, source: str) -> Any:
    if transformer:
        # An edge that is straight in its own projection is curved in degrees.
        west, south, east, north = shape.bounds
        shape = shapely.segmentize(shape, max(east - west, north - south) / _PIECES_OF_AN_EDGE)
        shape = shapely.transform(shape, transformer.transform, interleaved=False)
    if not _is_on_the_globe(shapely.get_coordinates(shape)):
        raise UsageError(
            f"{source}: {name!r} is off the globe. Either its projection is missing or wrong, or latitude "
            "and longitude are swapped. Save it in EPSG:4326, with the longitude first."
        )
    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return _wrapped(shape) if shape.bounds[2] > 180.001 else shape


def _unbroken(polygon: Any) -> Any:
    """In longitudes from 0 to 360, an edge from 355 to 5 crosses Greenwich, and not the rest of the globe."""
    longitudes = shapely.get_coordinates(shapely.get_exterior_ring(polygon))[:, 0]
    jumps = np.abs(np.diff(longitudes))
    if 180.001 < longitudes.max(initial=0) <= 360.001 and ((jumps > 180) & (jumps < 359.999)).any():
        return shapely.transform(polygon, lambda points: points - [360, 0] * (points[:, :1] > 180))
    return polygon


def _wrapped(shape: Any) -> Any:
    """Longitudes from 0 to 360 as ours. A polygon from 170 to 190 stands on both sides of the map."""
    stays, beyond = (shapely.intersection(shape, shapely.box(*box)) for box in _HALVES)
    parts = shapely.get_parts([stays, shapely.transform(beyond, lambda points: points - [360, 0])])
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _is_on_the_globe(points: NDArray[np.float64]) -> bool:
    return bool(((points >= [-180.001, -90.001]) & (points <= [360.001, 90.001])).all())
