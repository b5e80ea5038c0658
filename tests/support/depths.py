"""Grids of the sea bed, as their producers lay them out."""

import numpy as np
import xarray as xr


def chart(box, depth, step=1 / 240):
    """As GEBCO's: whole metres of elevation, from the south. `depth` takes latitudes and longitudes."""
    lat, lon = (
        np.arange(low - 0.1, high + 0.1, step) + step / 2
        for low, high in ((box.south, box.north), (box.west, box.east))
    )
    elevation = -np.broadcast_to(depth(lat[:, None], lon), (len(lat), len(lon)))
    values = xr.Variable(("lat", "lon"), elevation.astype("i2"), {"units": "m"})
    return xr.Dataset({"elevation": values}, {"lat": lat, "lon": lon})
