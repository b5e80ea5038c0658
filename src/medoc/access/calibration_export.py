"""A calibration as a NetCDF file or a Zarr store, written one map at a time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from medoc import __version__
from medoc.access.progress import progress
from medoc.calibration.dataset import open_calibration
from medoc.calibration.manifest import read_manifest
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.output_files import check_target, local_path, staged
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.storage.store import Store

_TILE = (256, 512)


def export_calibration(store: Store, calibration: str, output: str | Path, overwrite: bool) -> Path:
    path = local_path(output)
    create = {".nc": _netcdf_arrays, ".zarr": _zarr_arrays}.get(path.suffix.lower())
    if create is None:
        raise UsageError(f"Cannot tell the format of {path}. End its name in .nc or .zarr.")
    maps = open_calibration(store, calibration)
    grid = read_manifest(store, maps.calibration_id).grid
    check_target(path, overwrite, store.location)
    if create is _netcdf_arrays:
        maps = _with_bias_apart(maps)
    # Each day's variables in turn, since they are decoded together.
    places = sorted(
        ((place, name) for name, array in maps.items() for place in np.ndindex(array.shape[:-2])),
        key=lambda item: (len(item[0]), item[0]),
    )
    with (
        staged(path, overwrite) as draft,
        create(maps, grid, draft) as arrays,
        progress("Export", len(places)) as advance,
    ):
        for place, name in places:
            arrays[name][place] = maps[name].variable[place].to_numpy()
            advance(1)
    return path


def _with_bias_apart(maps: xr.Dataset) -> xr.Dataset:
    """A variable for each sensor and band, such as bias_VIIRS_SNPP_443, since CDO skips one of five axes."""
    if "bias" not in maps:
        return maps
    apart = maps.drop_dims(["sensor", "band"])
    for sensor, band in product(maps.sensor.values, maps.band.values):
        bias = maps.bias.sel(sensor=sensor, band=band)
        name = f"bias_{sensor}_{band:.0f}".replace("-", "_").replace(" ", "_")
        apart[name] = bias.variable
        apart[name].attrs = bias.attrs | {"sensor": sensor, "reference": bias.reference.item(), "band": band}
    return apart


def _frame(maps: xr.Dataset) -> xr.Dataset:
    """The coordinates and attributes alone. The maps name `reference` as their coordinate themselves."""
    return maps.drop_vars(list(maps)).reset_coords()


def _attributes(array: xr.DataArray) -> dict[str, Any]:
    labels = " ".join(str(name) for name in array.coords if name not in array.dims)
    return array.attrs | ({"coordinates": labels} if labels else {})


def _chunk(array: xr.DataArray) -> tuple[int, ...]:
    return *[1] * (array.ndim - 2), *map(min, _TILE, array.shape[-2:])


@contextmanager
def _netcdf_arrays(maps: xr.Dataset, grid: Grid, path: Path) -> Iterator[Mapping[Any, Any]]:
    import netCDF4

    from medoc.access.formats.netcdf import as_os_error, georeference

    with NETCDF_LOCK, as_os_error():
        frame = _frame(maps).assign_attrs(history=f"written by medoc {__version__}")
        frame.to_netcdf(
            path, engine="netcdf4", encoding={name: {"_FillValue": None} for name in frame.coords}
        )
        with netCDF4.Dataset(path, "a") as file:
            for name, stored in maps.items():
                array = file.createVariable(
                    str(name), "f4", tuple(map(str, stored.dims)), chunksizes=_chunk(stored),
                    fill_value=np.nan, zlib=True, complevel=1,
                )  # fmt: skip
                array.setncatts(_attributes(stored))
                array.set_var_chunk_cache(size=0)  # or each variable keeps 16 MB
            georeference(file, grid)
            yield file.variables


@contextmanager
def _zarr_arrays(maps: xr.Dataset, _grid: Grid, path: Path) -> Iterator[Mapping[Any, Any]]:
    import zarr

    # xarray would pass the path on as text, which newer versions of zarr cut at a # or a ?.
    _frame(maps).to_zarr(zarr.storage.LocalStore(path), zarr_format=2, consolidated=False)
    group = zarr.open_group(path, zarr_format=2)
    yield {
        name: group.create_array(
            str(name), shape=array.shape, chunks=_chunk(array), dtype="f4", fill_value=np.nan,
            attributes=_attributes(array) | {"_ARRAY_DIMENSIONS": list(map(str, array.dims))},
        )
        for name, array in maps.items()
    }  # fmt: skip
    zarr.consolidate_metadata(path, zarr_format=2)
