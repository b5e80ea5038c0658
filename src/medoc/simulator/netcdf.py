"""Write NetCDF-4 quickly: netCDF4 lays out the file, and large arrays go in as ready-deflated chunks."""

import itertools
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import deflate
import h5py
import netCDF4
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from medoc.readers.netcdf import NETCDF_LOCK

SIMULATED = "Simulated by medoc from a made-up sea. Not an observation."
_DEFLATE_LEVEL = 4


@contextmanager
def new_dataset(path: Path, attributes: Mapping[str, Any]) -> Iterator[netCDF4.Dataset]:
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts({**attributes, "simulated": SIMULATED})
        yield dataset


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """A hidden name to write to, so that a run that watches the folder never meets half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def add_variable(
    group: netCDF4.Dataset,
    name: str,
    dtype: DTypeLike,
    dimensions: Sequence[str],
    values: ArrayLike | None = None,
    *,
    fill: float | None = None,
    chunks: Sequence[int] | None = None,
    **attributes: Any,
) -> None:
    options: dict[str, Any] = {"fill_value": fill}
    if chunks:
        options |= {"compression": "zlib", "complevel": _DEFLATE_LEVEL, "chunksizes": chunks}
    variable = group.createVariable(name, np.dtype(dtype).str[1:], tuple(dimensions), **options)
    variable.setncatts(attributes)
    if values is not None:
        variable.set_auto_maskandscale(False)
        variable[:] = values


def centres(low: float, high: float, per_degree: int) -> NDArray[np.float64]:
    """Of the cells of a global grid that reach from `low` to `high`, in degrees."""
    return (np.arange(np.floor(low * per_degree), np.ceil(high * per_degree)) + 0.5) / per_degree


def add_axis(group: netCDF4.Dataset, name: str, dtype: DTypeLike, values: ArrayLike, units: str) -> None:
    group.createDimension(name, np.size(values))
    add_variable(group, name, dtype, [name], values, units=units)


def copy_cut(
    source: netCDF4.Dataset, target: netCDF4.Dataset, kept: Mapping[str, Any], left_out: Container[str] = ()
) -> None:
    """Copy a file as a subsetter does: the `kept` places along some dimensions, without some variables."""
    source.set_auto_maskandscale(False)
    target.setncatts(source.__dict__)
    for name, dimension in source.dimensions.items():
        target.createDimension(name, np.arange(len(dimension))[kept.get(name, slice(None))].size)
    for name, variable in source.variables.items():
        if name not in left_out:
            values = variable[tuple(kept.get(dimension, slice(None)) for dimension in variable.dimensions)]
            attributes = dict(variable.__dict__)
            attributes |= {"fill": attributes.pop("_FillValue", None), "chunks": values.shape}
            add_variable(target, name, variable.dtype, variable.dimensions, values, **attributes)
    for name, group in source.groups.items():
        copy_cut(group, target.createGroup(name), kept)


def write_lines(
    variable: h5py.Dataset, first_line: int, values: NDArray[Any], twins: Sequence[h5py.Dataset] = ()
) -> None:
    """Store lines that begin at a chunk's edge. Each row of chunks goes into the `twins` too, in turn."""
    shape = variable.chunks
    for top in range(0, len(values), shape[0]):
        corners = itertools.product([top], *map(range, [0] * values.ndim, values.shape[1:], shape[1:]))
        row = {corner: _deflated(values, corner, variable) for corner in corners}
        for target in (variable, *twins):
            for corner, stored in row.items():
                target.id.write_direct_chunk((first_line + top, *corner[1:]), stored)


def _deflated(values: NDArray[Any], corner: tuple[int, ...], variable: h5py.Dataset) -> bytes:
    """The chunk that begins at `corner`, through the shuffle and deflate filters."""
    part = values[tuple(slice(at, at + size) for at, size in zip(corner, variable.chunks, strict=True))]
    chunk = np.zeros(variable.chunks, variable.dtype)
    chunk[tuple(map(slice, part.shape))] = part
    planes = chunk.reshape(-1, 1).view(np.uint8)
    shuffled = np.stack([planes[:, byte] for byte in range(chunk.itemsize)])
    return bytes(deflate.zlib_compress(shuffled, _DEFLATE_LEVEL))
