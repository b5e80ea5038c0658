"""The zarr.json documents of a series: its root, its maps and its coordinates. Stored format."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.axis import Axis
from medoc.archive.chunks import compression
from medoc.archive.layout import (
    DIMENSIONS,
    PROVENANCE,
    REVISION,
    SHARDS,
    SUMMARY,
    SUMMARY_CHUNK,
    TIME_CHUNK,
    Document,
    Layout,
    blocks,
)
from medoc.dates import ORIGIN
from medoc.variables import Variable

_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_ZSTD = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
_CRC32C = {"name": "crc32c"}
WGS_84 = {
    "long_name": "Coordinate reference system",
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}


def root_document(description: str, axis: Axis, simulated: bool, level: str, credit: str = "") -> Document:
    attributes = {
        "Conventions": "CF-1.11",
        "title": title(description),
        "processing_level": level,
        "comment": "Every date from the first to the last has a slot. Select the days held: mode 1, 2 or 3.",
    } | axis.attributes()
    if credit:
        attributes["acknowledgement"] = credit
    if simulated:
        attributes["simulated"] = "Days made from simulated granules have been written to this series."
    return _group(attributes)


def title(description: str) -> str:
    return f"medoc daily multi-sensor ocean colour: {description}"


def map_document(layout: Layout, variable: Variable, length: int = 1) -> Document:
    """No `_FillValue`, scale or offset: floats say NaN themselves, and flags stay integers for xarray."""
    return _map(layout, variable.dtype, variable.attributes(), length)


def converted(layout: Layout, document: Document) -> Document:
    """A map's document from another snapshot or from the plain Zarr, as a record of this layout has it."""
    return _map(layout, document["data_type"], document["attributes"], 1)


def frame_documents(layout: Layout, length: int) -> dict[str, Document]:
    """Every node of the record but its root and its maps."""
    packing = [_ZSTD, _CRC32C]

    def along_time(chunk: int, dtype: str, attributes: Document) -> Document:
        fill, codec = ("", {"name": "vlen-utf8"}) if dtype == "string" else (0, _BYTES)
        return _array(["time"], [length], [chunk], dtype, fill, [codec, *packing], attributes)

    def coordinate(name: str, size: int, units: str, axis: str) -> Document:
        attributes = {"standard_name": name, "long_name": name.title(), "units": units, "axis": axis}
        return _array([name], [size], [size], "float64", "NaN", [_BYTES, *packing], attributes)

    time = {"standard_name": "time", "long_name": "UTC day", "axis": "T"}
    if minutes := layout.day_offset // timedelta(minutes=1):
        time |= {"long_name": "Local solar day", "comment": f"Local time is UTC {minutes:+d} minutes."}
    mode = {"flag_values": list(range(len(modes.NAMES))), "flag_meanings": " ".join(modes.NAMES)}
    return {
        "time": along_time(
            TIME_CHUNK, "int32", time | {"units": f"days since {ORIGIN}", "calendar": "standard"}
        ),
        "latitude": coordinate("latitude", layout.grid.rows, "degrees_north", "Y"),
        "longitude": coordinate("longitude", layout.grid.columns, "degrees_east", "X"),
        "mode": along_time(TIME_CHUNK, "uint8", {"long_name": "Production mode of the day"} | mode),
        "provenance": _group({}),
        REVISION: along_time(
            TIME_CHUNK, "uint32", {"long_name": "Times that the day was written or expired"}
        ),
        SUMMARY: along_time(SUMMARY_CHUNK, "string", {"long_name": "Summary of the day, as JSON"}),
        PROVENANCE: along_time(1, "string", {"long_name": "Provenance of the day, as JSON"}),
        SHARDS: along_time(1, "string", {"long_name": "Digest of each shard of the day, as JSON"}),
        "crs": _array([], [], [], "int32", 0, [_BYTES, *packing], WGS_84),
    }


def coordinate_chunks(layout: Layout, start: int, length: int) -> dict[tuple[str, int], NDArray[Any]]:
    """The coordinates' values by name and chunk, for an axis from slot `start` up to slot `length`."""
    chunks: dict[tuple[str, int], NDArray[Any]] = {
        ("latitude", 0): layout.grid.latitudes,
        ("longitude", 0): layout.grid.longitudes,
    }
    for number in range(blocks(length - start, TIME_CHUNK)):
        chunks["time", number] = np.arange(TIME_CHUNK, dtype=np.int32) + (start + number * TIME_CHUNK)
    return chunks


def plain_documents(record: Mapping[str, Document], length: int) -> dict[str, Document]:
    """The documents of the plain copy of a record, up to slot `length`. The root, named "", comes last."""
    axis = Axis.of(record[""])
    arrays = {name: dict(document) for name, document in record.items() if document["node_type"] == "array"}
    for name in ("latitude", "longitude"):
        arrays[name]["chunk_key_encoding"] = axis.of_coordinate(name).key_encoding
    for document in arrays.values():
        if document.get("dimension_names", [])[:1] != ["time"]:
            continue
        document["shape"] = [length - axis.start, *document["shape"][1:]]
        document["chunk_key_encoding"] = axis.key_encoding
        if len(document["shape"]) == 1 and axis.index_location:
            document["codecs"] = [_sharding([TIME_CHUNK], document["codecs"], axis.index_location)]
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return arrays | {"": record[""] | {"consolidated_metadata": consolidated}}


def _map(layout: Layout, dtype: str, attributes: Document, length: int) -> Document:
    blosc = {"name": "blosc", "configuration": compression(np.dtype(dtype).itemsize)}
    return _array(
        DIMENSIONS, [length, *layout.grid.shape], [1, *layout.shard], dtype,
        "NaN" if dtype.startswith("float") else 0,
        [_sharding([1, *layout.chunk], [_BYTES, blosc, _CRC32C], "end")],
        attributes | {"coordinates": "mode crs", "grid_mapping": "crs"},
    )  # fmt: skip


def _sharding(chunk: list[int], codecs: list[Any], index_location: str) -> Document:
    configuration = {
        "chunk_shape": chunk,
        "codecs": codecs,
        "index_codecs": [_BYTES, _CRC32C],
        "index_location": index_location,
    }
    return {"name": "sharding_indexed", "configuration": configuration}


def _group(attributes: Document) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _array(
    dimensions: list[str], shape: list[int], chunk: list[int], dtype: str, fill: object, codecs: list[Any],
    attributes: Document,
) -> Document:  # fmt: skip
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": dtype,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": Axis().key_encoding,
        "fill_value": fill,
        "codecs": codecs,
        "attributes": attributes,
        "dimension_names": dimensions,
    }
