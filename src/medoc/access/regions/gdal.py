"""pyogrio, held to the formats that keep their shapes in the file itself.

GDAL picks a driver by a file's content, and some, such as VRT and WFS, open whatever path or address the
file names. pyogrio cannot list the drivers to allow, so the others are taken out while a file is read.
That needs its private `_register_drivers`, which makes GDAL act on GDAL_SKIP.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pyogrio
from pyogrio._ogr import _register_drivers

_DRIVERS = {"ESRI Shapefile", "GPKG", "OpenFileGDB", "FlatGeobuf", "LIBKML", "KML", "GML", "MEM", "Memory"}
_OPTIONS = {
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",  # its name before GDAL 3.10
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # the frame of a picture is no region
}
_LOCK = threading.Lock()


@contextmanager
def confined() -> Iterator[None]:
    with _LOCK:
        options = _OPTIONS | {"GDAL_SKIP": ",".join(pyogrio.list_drivers().keys() - _DRIVERS)}
        before = {name: pyogrio.get_gdal_config_option(name) for name in options}
        try:
            pyogrio.set_gdal_config_options(options)
            _register_drivers()
            yield
        finally:
            pyogrio.set_gdal_config_options(before)
            _register_drivers()
