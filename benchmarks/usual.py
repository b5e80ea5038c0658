"""What a user would run in medoc's place, on the plain Zarr. Each imports pandas and what it needs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd


def days(lazy=False):
    """With Dask, a task is a whole map or a month of a bay, since its default chunks take far longer."""
    import xarray as xr

    found = xr.open_zarr(min(Path("store").glob("*.zarr")), chunks=None)
    return found.chunk(time=1 if found.sizes["latitude"] > 256 else 32) if lazy else found


def to_netcdf(maps):
    """Shuffled and deflated at level 1, in chunks of our size."""
    import xarray as xr

    maps = maps.to_dataset() if isinstance(maps, xr.DataArray) else maps
    cells = maps.sizes["latitude"] * maps.sizes["longitude"]
    sides = {"time": min(128, max(1, 2**16 // cells)), "latitude": 256, "longitude": 512}
    chunks = {
        name: [min(size, sides.get(axis, 1)) for axis, size in maps[name].sizes.items()] for name in maps
    }
    packing = {"zlib": True, "complevel": 1, "shuffle": True}
    maps.to_netcdf("out/maps.nc", encoding={name: packing | {"chunksizes": chunks[name]} for name in maps})


def to_csv(values):
    values.to_dataframe().dropna().to_csv("out/table.csv")


def point(held):
    return held.CHL.sel(latitude=40.2, longitude=17.2, method="nearest")


def monthly(maps):
    return np.exp(np.log(maps).resample(time="MS").mean())


def anomaly_of_may():
    """Of the last year, against the Mays before it."""
    maps = days(lazy=True).CHL
    logs = np.log(maps[maps.time.dt.month == 5])
    is_last = logs.time.dt.year == logs.time.dt.year[-1]
    return np.exp(logs[is_last].mean("time") - logs[~is_last].mean("time"))


def draw(values):
    import matplotlib.pyplot as plt

    values.plot.imshow() if values.ndim == 2 else values.plot()
    plt.savefig("out/plot.png", dpi=200)
    plt.close()


def strip_labels(maps):
    """Each cell's strip, counted from 1."""
    from rasterio.features import rasterize
    from rasterio.transform import from_origin

    features = json.loads(Path("strips.geojson").read_text())["features"]
    (x, next_x), (y, next_y) = maps.longitude.values[:2], maps.latitude.values[:2]
    corner = from_origin(1.5 * x - next_x / 2, 1.5 * y - next_y / 2, next_x - x, y - next_y)
    shapes = [(feature["geometry"], place) for place, feature in enumerate(features, 1)]
    return rasterize(shapes, maps.shape[1:], transform=corner, dtype="uint8")


def by_strip(statistic):
    """Of each strip's (day, cell) values."""
    labels, values = strip_labels(maps := days().CHL), maps.values
    return [statistic(values[:, labels == place]) for place in range(1, labels.max() + 1)]


def strips_by_day():
    labels, means = strip_labels(maps := days().CHL), []
    for values in (day.values for day in maps):
        strips = labels[seen := values > 0]
        means.append(np.exp(np.bincount(strips, np.log(values[seen])) / np.bincount(strips)))
    return means


def row_by_row():
    maps = days().CHL
    for row in pd.read_csv("table.csv").itertuples():
        box = {axis: slice(getattr(row, axis) - 0.02, getattr(row, axis) + 0.02) for axis in maps.dims[1:]}
        maps.sel(time=row.time[:10]).sel(box).median()


def at(name, side, days_back=None):
    """The box round each row of a table: on the row's own day, or on each of the last days."""
    import xarray as xr

    maps, table = days().CHL, pd.read_csv(name)
    cells = {}
    for axis in ("latitude", "longitude"):
        centres = maps.indexes[axis].get_indexer(table[axis], "nearest")
        box = np.add.outer(centres, np.arange(side) - side // 2).clip(0, maps.sizes[axis] - 1)
        cells[axis] = xr.Variable(("row", f"along_{axis}"), box)
    if not days_back:
        dates = pd.to_datetime(table.time).dt.floor("D")
        cells["time"] = xr.Variable("row", maps.indexes["time"].get_indexer(dates, "nearest"))
    return maps[-(days_back or 0) :].load().isel(cells)


def regression():
    """With the bootstrap that `stats` has by default."""
    table = np.log10(pd.read_csv("table.csv")[["chl", "estimate"]].dropna().to_numpy())
    random = np.random.default_rng(0)
    for _ in range(1000):
        x, y = table[random.integers(len(table), size=len(table))].T
        np.cov(x, y), np.mean(y - x), np.mean((y - x) ** 2), np.median(np.abs(y - x))


def band_ratio():
    table = pd.read_csv("table.csv")
    ratio = np.log10(table[["RRS443", "RRS490", "RRS510"]].max(axis=1) / table.RRS555)
    table["CHL"] = 10 ** np.polyval(np.polyfit(ratio, np.log10(table.chl.fillna(0.1)), 4), ratio)
    return table


def attenuation():
    casts = pd.read_csv("casts.csv").query("0.3 <= depth <= 3").groupby("station")
    return casts.apply(lambda cast: np.polyfit(cast.depth, np.log(cast[["Ed490", "Lu490"]]), 1)[0])
