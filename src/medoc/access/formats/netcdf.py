"""NetCDF-4, with what CDO, NCO and GDAL each need beyond the values."""

import errno
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import deflate
import h5py
import netCDF4
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from medoc.access.cube import FILL, Cube
from medoc.archive.documents import WGS_84
from medoc.grid import Grid
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.storage.objects import CORES, in_parallel

_DIMENSIONS = ("time", "latitude", "longitude")
_OF_THE_VARIABLES_TYPE = ("valid_min", "valid_max", "flag_values", "flag_masks")


def write(cube: Cube, path: Path, compression: int = 1) -> None:
    with NETCDF_LOCK, as_os_error():
        _write_header(cube, path, compression)
    # We deflate the chunks ourselves, on every core, and with quicker libraries than the zlib inside HDF5.
    file = h5py.File(path, "r+")
    try:
        for field in cube.fields:
            file[field.name].resize(cube.shape)  # which writing a chunk directly does not do
        with ThreadPoolExecutor(1) as writer:  # which writes one piece while the next is read
            written = writer.submit(lambda: None)
            for steps, field in product(cube.pieces(), cube.fields):
                values = cube.read(field.name, steps, slice(None))
                written.result()
                written = writer.submit(_write_chunks, file[field.name], values, steps.start, compression)
            written.result()
    finally:
        with as_os_error():
            file.close()


@contextmanager
def as_os_error() -> Iterator[None]:
    """Both libraries report a full disk as a RuntimeError, and at best give the system's code in its text."""
    try:
        yield
    except RuntimeError as error:
        code = re.search(r"errno = (\d+)", str(error))
        raise OSError(int(code[1]) if code else errno.EIO, str(error)) from error


def _write_header(cube: Cube, path: Path, compression: int) -> None:
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(cube.attributes)
        file.createDimension("time", None)  # a record dimension, along which NCO joins and averages files
        for coordinate in (coordinates := list(cube.coordinates())):
            for name, length in zip(coordinate.dimensions, coordinate.values.shape, strict=True):
                if name not in file.dimensions:
                    file.createDimension(name, length)
            axis = file.createVariable(coordinate.name, coordinate.values.dtype, coordinate.dimensions)
            axis.setncatts(_typed(coordinate.attributes, coordinate.values.dtype))
        # CDO takes every other variable for a map, and most of its operators refuse maps of two sizes.
        file["mode"].cdi = "ignore"
        for field in cube.fields:
            array = file.createVariable(
                field.name, field.dtype, _DIMENSIONS, chunksizes=cube.chunk, fill_value=field.fill,
                zlib=compression > 0, complevel=compression, shuffle=compression > 0,
            )  # type: ignore[call-overload]  # fmt: skip
            array.setncatts(_typed(field.attributes, field.dtype))
        georeference(file, cube.grid)
        for coordinate in coordinates:  # last, since the library writes all its metadata before any values
            file[coordinate.name][:] = coordinate.values


def georeference(file: netCDF4.Dataset, grid: Grid) -> None:
    """Give the file's maps their coordinate reference system, without which GDAL cannot reproject them."""
    crs = file.createVariable("crs", "i4")
    crs.setncatts(WGS_84)
    if 1 in grid.shape:
        # GDAL finds no cell size in an axis of one value. It then takes the rows as stored, south first.
        (height, width), box = grid.steps, grid.box
        edge, step = (box.north, -height) if grid.rows == 1 else (box.south, height)
        crs.GeoTransform = f"{box.west} {width} 0 {edge} 0 {step}"
    for array in file.variables.values():
        if array.dimensions[-2:] == _DIMENSIONS[-2:]:
            array.grid_mapping = "crs"
    # So xarray counts it among the coordinates. If the maps named it as one, CDO would warn of it.
    file.coordinates = "crs"
    crs[...] = 0


def _typed(attributes: dict[str, Any], dtype: np.dtype[Any]) -> dict[str, Any]:
    return {
        name: np.array(value, dtype) if name in _OF_THE_VARIABLES_TYPE else value
        for name, value in attributes.items()
    }


def _write_chunks(array: Any, values: NDArray[Any], first_step: int, compression: int) -> None:
    shape, dtype, fill = array.chunks, array.dtype, array.fillvalue

    def encoded(corner: tuple[int, ...]) -> bytes | None:
        part = values[tuple(slice(start, start + side) for start, side in zip(corner, shape, strict=True))]
        missing = np.isnan(part) if dtype.kind == "f" else part == fill
        if missing.all():
            return None
        chunk = np.empty(shape, dtype) if part.shape == shape else np.full(shape, fill, dtype)
        inside = chunk[tuple(map(slice, part.shape))]
        inside[...] = part
        if dtype.kind == "f":
            inside[missing] = FILL
        return _deflated(chunk, compression) if compression else chunk.tobytes()

    corners = list(product(*(range(0, end, side) for end, side in zip(values.shape, shape, strict=True))))
    for corner, data in zip(corners, in_parallel(encoded, corners, CORES), strict=True):
        if data is not None:
            array.id.write_direct_chunk((first_step + corner[0], *corner[1:]), data)


def _deflated(chunk: NDArray[Any], level: int) -> bytes:
    """What HDF5's shuffle and deflate filters would make of the chunk."""
    words = chunk.ravel().view(f"<u{chunk.itemsize}")
    shuffled = np.empty((chunk.itemsize, len(words)), np.uint8)
    for byte, plane in enumerate(shuffled):  # which takes half the time of a transposition
        plane[:] = words >> 8 * byte
    if level == 1:  # ISA-L's level 2 packs about as tightly as zlib's 1, in a tenth of the time
        return isal_zlib.compress(shuffled.data, 2)
    return bytes(deflate.zlib_compress(shuffled.data, level))
