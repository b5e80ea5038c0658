"""Small days of known values, written straight to an archive."""

import json
import os
import warnings
from datetime import UTC, date, datetime, timedelta

import numpy as np
from zarr.core.chunk_key_encodings import parse_chunk_key_encoding

from medoc.archive.archive import Archive
from medoc.grid import Grid
from medoc.records import DayRecord
from medoc.series import SERIES, series_named
from medoc.storage.store import Store

GRID = Grid(500, 1800, 20, 30)
DAY = date(2024, 5, 25)
NAMES = ("CHL", "RRS443", "SENSORMASK")


def after(days):
    return DAY + timedelta(days=days)


def day_record(day=DAY, mode="DT", level=1, **fields):
    """A day's provenance, whose `inputs` tell the level of its values."""
    made_at = datetime(2024, 6, 1, tzinfo=UTC)
    return DayRecord(date=day, mode=mode, fingerprint="test", made_at=made_at, inputs=str(level), **fields)


def day_cells(level, grid=GRID, names=NAMES):
    """Cells that differ with `level` (1 to 500) in both place and value, and that storage keeps exactly."""
    index = np.arange(level % 3, grid.size, 3, dtype=np.int32)
    floats = ((level + index.astype(np.int64) ** 2 % 499) / 1024).astype(np.float32)
    values = {"SENSORMASK": np.full(len(index), level, np.int32), "WTM": (1 + index % 3).astype(np.uint8)}
    return index, {name: values.get(name, floats * 64 if name == "CHL" else floats) for name in names}


def day_maps(level, grid=GRID, names=NAMES):
    index, values = day_cells(level, grid, names)
    maps = {}
    for name, cells in values.items():
        maps[name] = np.full(grid.shape, np.nan if cells.dtype.kind == "f" else 0, cells.dtype)
        maps[name].flat[index] = cells
    return maps


def series_with(mode):
    return next(series for series in SERIES.values() if mode in series.modes)


def put_day(store, day=DAY, mode="DT", level=1, grid=GRID, names=NAMES, veto=None, axis=None, **fields):
    archive = Archive(store, series_with(mode))
    archive.ensure(grid)
    return archive.write_day(
        day_record(day, mode, level, **fields), *day_cells(level, grid, names), veto, **(axis or {})
    )


def shard_key(store, name="CHL", day=DAY, series="rolling"):
    """Where the plain Zarr keeps a day's first shard at present, by its own metadata."""
    folder = series_named(series).zarr
    root = json.loads(Store(store).read(f"{folder}/zarr.json"))
    start = json.loads(root["attributes"].get("medoc_axis", "{}")).get("start", "1997-09-04")
    encoding = parse_chunk_key_encoding(root["consolidated_metadata"]["metadata"][name]["chunk_key_encoding"])
    return f"{folder}/{name}/" + encoding.encode_chunk_key(((day - date.fromisoformat(start)).days, 0, 0))


def open_plain(store, name="l3.zarr", **options):
    """The plain Zarr by xarray and a new client, with nothing of ours. Any warning is an error."""
    import xarray as xr

    if str(store).startswith("s3://"):
        options["storage_options"] = {
            "endpoint_url": os.environ["AWS_ENDPOINT_URL"],
            "use_listings_cache": False,
        }
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(f"{store}/{name}", **{"chunks": None} | options)


def level_of(dataset, day=DAY, grid=GRID, names=NAMES):
    """The level of a day's values. Fails unless every variable is of that one level, in every cell."""
    maps = dataset[list(names)].sel(time=str(day)).load()
    level = int(maps.SENSORMASK.max())
    for name, expected in day_maps(level, grid, names).items():
        np.testing.assert_array_equal(maps[name].values, expected, err_msg=name)
    return level


def contents(store):
    """Changes whenever an object is written, added or removed."""
    return Store(store).list()
