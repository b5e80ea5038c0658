"""The shapes in a user's file and their properties, as the file has them."""

import json
import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from medoc.access.regions import gdal
from medoc.errors import UsageError
from medoc.text import decode

log = logging.getLogger(__name__)

MOST_BYTES, MOST_FEATURES = 500_000_000, 50_000
_FORMATS = "Give GeoJSON, KML, GML, FlatGeobuf, a shapefile, a GeoPackage or a geodatabase, zipped or not."
_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg")
_BINARY, _TEXT = (".shp", ".gpkg", ".fgb"), (".geojson", ".json", ".kml", ".gml")
# What GDAL falls back on. It has a letter for each byte, so the bytes can be had back.
_LATIN_1 = "ISO-8859-1"


@dataclass(frozen=True)
class Layer:
    name: str
    projection: str | None  # as pyproj takes it; None where the file should name one, and does not
    shapes: list[Any]  # shapely's, or None for a feature without one
    properties: Sequence[Mapping[str, Any]]


def read_layers(path: Path) -> list[Layer]:
    if path.suffix.lower() in _BESIDE_A_SHAPEFILE:
        raise UsageError(f"{path} is only a part of a shapefile. Give {path.with_suffix('.shp').name}.")
    try:
        _check_size(path, path.stat().st_size)
        if path.suffix.lower() == ".gdb":
            return _through_gdal({str(path.absolute()): b""}, path)
        if zipfile.is_zipfile(path) or path.suffix.lower() in (".zip", ".kmz"):
            return _zipped(path)
        if path.suffix.lower() in _BINARY:
            cpgs = filter(Path.is_file, map(path.with_suffix, (".cpg", ".CPG")))
            return _through_gdal({str(path.absolute()): next(map(Path.read_bytes, cpgs), b"")}, path)
        with path.open("rb") as file:
            return _from_bytes(file.read(MOST_BYTES), path, path.stem)
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. {_FORMATS}") from None
    except MemoryError:
        raise UsageError(f"{path} does not fit in the memory that is free. Simplify or split it.") from None


def from_geojson(document: Any, source: str, name: str) -> Layer:
    """A collection of features, one feature or a bare geometry. An older file may name its projection."""
    kind = document.get("type") if isinstance(document, Mapping) else None
    if not isinstance(kind, str) or kind == "Topology":
        raise UsageError(f"{source} is JSON, but not GeoJSON. {_FORMATS}")
    single = document if kind == "Feature" else {"geometry": document}
    features = document.get("features") if kind == "FeatureCollection" else [single]
    shapes, properties, place = [], [], "its list of features"
    try:
        _check_count(source, len(features or ()))
        for number, feature in enumerate(features or (), 1):
            place = f"feature {number}"
            with warnings.catch_warnings(action="ignore"):  # of NaN, which is refused later
                shapes.append(shape(feature["geometry"]) if feature.get("geometry") else None)
            own = {"id": feature["id"]} if "id" in feature else {}
            properties.append(own | dict(feature.get("properties") or {}))
        place = "its crs"
        projection = str(document["crs"]["properties"]["name"]) if document.get("crs") else "OGC:CRS84"
    except UsageError:
        raise
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise UsageError(
            f"{source}: {place} is not valid GeoJSON. Save the file again from a GIS. By hand, a polygon's "
            "coordinates are [[[longitude, latitude], ...]], with at least three corners."
        ) from None
    return Layer(name, projection, shapes, properties)


def _from_bytes(raw: bytes, path: Path, name: str) -> list[Layer]:
    """GDAL gets the bytes alone, so that it opens no schema beside them. GeoJSON it does not get at all,
    since it would fetch a projection that is given as a link."""
    if not raw.strip():
        raise UsageError(f"{path} is empty. {_FORMATS}")
    text, is_guess = decode(raw)
    text = text.strip("\x00\x1a\ufeff \t\r\n")
    if not text.startswith(("{", "[")):
        # XML that is not Unicode names its own encoding.
        if is_guess and (declared := re.match(r"<\?xml[^>]*encoding=.([\w-]+)", text)):
            with suppress(LookupError, UnicodeError):
                text = raw.decode(declared[1]).strip()
        unicode = re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0"?>', text).encode(errors="replace")
        layers = _through_gdal({unicode: b""}, path)
        return [replace(layers[0], name=name)] if len(layers) == 1 else layers
    if is_guess:
        log.warning("%s is not UTF-8, and is read as cp1252. If names look wrong, save it as UTF-8.", path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid JSON ({error}). Mend it, or save it again.") from None
    return [from_geojson(document, str(path), name)]


def _zipped(path: Path) -> list[Layer]:
    """The layers of the files in a zip or a KMZ, in any of its folders."""
    layers: list[Layer] = []
    try:
        with zipfile.ZipFile(path) as packed:
            _check_size(path, sum(member.file_size for member in packed.infolist()))
            names = [name for name in packed.namelist() if not Path(name).name.startswith("._")]
            cpgs = {name[:-4]: packed.read(name) for name in names if name.lower().endswith(".cpg")}
            databases = {match[0] for name in names if (match := re.match(r".*?\.gdb(?=/)", name, re.I))}
            if binary := [name for name in names if name.lower().endswith(_BINARY)] + sorted(databases):
                within = f"/vsizip/{{{path.absolute()}}}/"
                layers = _through_gdal({within + name: cpgs.get(name[:-4], b"") for name in binary}, path)
            texts = {name: packed.read(name) for name in names if name.lower().endswith(_TEXT)}
            # JSON without coordinates is metadata.
            texts = {
                name: raw
                for name, raw in texts.items()
                if not name.lower().endswith(".json") or '"coordinates"' in decode(raw).text
            }
            # Portals pack the same shapes in several formats, so only one is read.
            for suffix in _TEXT:
                for name in [name for name in texts if name.lower().endswith(suffix) and not layers]:
                    stem = path.stem if name == "doc.kml" else Path(name).stem
                    layers += _from_bytes(texts.pop(name), path, stem)
            if texts:
                log.warning(
                    "%s: %r is taken for a copy of its other shapes, and left out. If it is none, unpack it.",
                    path, min(texts),
                )  # fmt: skip
    except UsageError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise UsageError(
            f"{path} is a damaged zip file, or is locked. Copy it again, or unpack it."
        ) from None
    if not layers:
        raise UsageError(f"{path} is a zip file without shapes. {_FORMATS}")
    return layers


def _through_gdal(sources: Mapping[str | bytes, bytes], path: Path) -> list[Layer]:
    """Each path or content comes with the .cpg file in which a shapefile names its encoding."""
    shapefiles = {name for name in sources if isinstance(name, str) and name.lower().endswith(".shp")}
    layers = []
    try:
        contents = gdal.read(
            [(source, _code_page(cpg)) for source, cpg in sources.items()], MOST_FEATURES + 1
        )
        for (source, cpg), of_source in zip(sources.items(), contents, strict=True):
            for layer in of_source:
                is_undeclared = source in shapefiles and (not cpg.strip() or layer["encoding"] == _LATIN_1)
                fields, *rows = _recoded(layer["rows"], path) if is_undeclared else layer["rows"]
                shapes = list(shapely.from_wkb(layer["shapes"], on_invalid="fix"))
                properties = [dict(zip(fields, row, strict=True)) for row in rows] or [{}] * len(shapes)
                layers.append(Layer(layer["name"], layer["crs"], shapes, properties))
    except UnicodeError:
        raise UsageError(
            f"{path} has text that is not in the encoding it declares. Mend its .cpg file."
        ) from None
    except (ValueError, ShapelyError):
        advice = "Copy it again; a shapefile needs its .shx, .dbf and .prj too." if shapefiles else _FORMATS
        raise UsageError(f"{path} is damaged or incomplete, or is no file of polygons. {advice}") from None
    _check_count(str(path), sum(len(layer.shapes) for layer in layers))
    return layers


def _code_page(cpg: bytes) -> str | None:
    """GDAL knows one by its bare number, but not as ArcGIS and Windows spell it."""
    page = re.fullmatch(rb"(?:ANSI |OEM )(\d+)|(65001)", cpg.strip().upper())
    return page and ("UTF-8" if page[2] else f"CP{int(page[1])}")


def _recoded(rows: list[Any], path: Path) -> list[Any]:
    """A shapefile's text, where GDAL found no encoding and took it for Latin-1."""
    text = "\n".join(cell for row in rows for cell in row if isinstance(cell, str))
    if not 127 < ord(max(text, default=" ")) < 256:  # ASCII, or in a code page that GDAL knew
        return rows
    if is_guess := decode(text.encode(_LATIN_1)).is_guess:
        log.warning(
            "%s names no known encoding, and is read as Western European. If names look wrong, write the "
            "code page in its .cpg file, such as 1253 for Greek, 1254 for Turkish or 1256 for Arabic.", path,
        )  # fmt: skip
    encoding = "cp1252" if is_guess else "utf-8"
    return [
        [cell.encode(_LATIN_1).decode(encoding, "replace") if isinstance(cell, str) else cell for cell in row]
        for row in rows
    ]


def _check_size(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise UsageError(f"{path} holds over {MOST_BYTES / 1e6:g} MB, the limit. Simplify or split it.")


def _check_count(source: str, count: int) -> None:
    if count > MOST_FEATURES:
        raise UsageError(f"{source} has over {MOST_FEATURES:,} features, the limit. Split it.")
