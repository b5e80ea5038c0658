"""A dashboard to ask, and tiles read back as colours at places. The projection is PROJ's, by rasterio."""

import socket
import warnings
from contextlib import contextmanager
from io import BytesIO

import numpy as np
from PIL import Image
from rasterio.warp import transform

from medoc.monitoring.observer import Observer
from medoc.service.dashboard.app import create_app
from medoc.service.serve import serving
from medoc.settings import Settings
from support.service import client_of

HALF_EQUATOR = 20037508.342789244
CAPABILITIES = "/wmts/1.0.0/WMTSCapabilities.xml"


@contextmanager
def served(store, **settings):
    app = create_app(Observer(Settings(store=str(store), **settings), patience_seconds=120))
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serving(app, listener),
        client_of(listener) as client,
    ):
        yield client


def tile_at(latitude, longitude, zoom):
    """The tile's zoom, x and y, and the place's row and column in it."""
    (east,), (north,) = transform("EPSG:4326", "EPSG:3857", [longitude], [latitude])
    x, y = (int((HALF_EQUATOR + along) / (2 * HALF_EQUATOR) * 256 * 2**zoom) for along in (east, -north))
    return (zoom, x // 256, y // 256), (y % 256, x % 256)


def pixel_places(zoom, x, y):
    """The latitude of each row of pixels, and the longitude of each column."""
    east, south = (
        ((number + (np.arange(256) + 0.5) / 256) / 2**zoom * 2 - 1) * HALF_EQUATOR for number in (x, y)
    )
    longitudes, latitudes = transform("EPSG:3857", "EPSG:4326", east, -south)
    return np.array(latitudes), np.array(longitudes)


def rgba(response):
    assert response.status_code == 200, response.text
    return np.asarray(Image.open(BytesIO(response.content)).convert("RGBA")).astype(int)


def get_tile(client, layer, tile, **options):
    return client.get("/tiles/{}/{}/{}/{}.png".format(layer, *tile), **options)


def assert_coloured(pixels, values, colormap="haline", low=0.03, high=3.0):
    """Against matplotlib's colours of the values. A step of the colour map moves a channel by up to 4."""
    from matplotlib.colors import LogNorm

    with warnings.catch_warnings(action="ignore"):  # of its own use of matplotlib
        import cmocean

    has_value = ~np.isnan(values)
    assert has_value.any()
    np.testing.assert_array_equal(pixels[..., 3], 255 * has_value)
    expected = cmocean.cm.cmap_d[colormap](LogNorm(low, high, clip=True)(values[has_value]), bytes=True)
    np.testing.assert_allclose(pixels[has_value], expected, atol=6)


def values_at(maps, grid, latitudes, longitudes):
    """The value of the cell with the nearest centre, by xarray; NaN beyond the grid."""
    import xarray as xr

    field = xr.DataArray(maps.astype(float), {"y": grid.latitudes, "x": grid.longitudes})
    for axis, places, step in zip("yx", (latitudes, longitudes), grid.steps, strict=True):
        field = field.reindex({axis: places}, method="nearest", tolerance=step / 2)
    return field.values
