"""pyogrio, held to the formats that keep their shapes in the file itself.

GDAL picks a driver by a file's content, and some, such as VRT and WFS, open whatever path or address the
file names. pyogrio cannot list the drivers to allow, so the others are taken out, through its private
`_register_drivers`. That happens in a process of its own, since the caller may be using them.
tests/regions/test_other_formats.py fails if that call goes, or no longer takes them out.
"""

import pickle
import subprocess
import sys
import warnings
from collections.abc import Sequence
from typing import Any

# A path or a file's bytes, and the encoding of its text where GDAL is not to choose.
Source = tuple[str | bytes, str | None]

_DRIVERS = {"ESRI Shapefile", "GPKG", "OpenFileGDB", "FlatGeobuf", "LIBKML", "KML", "GML", "MEM", "Memory"}
_OPTIONS = {
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_DOWNLOAD_WFS_SCHEMA": "NO",  # its name before GDAL 3.10
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # the frame of a picture is no region
}
_UNREADABLE, _MISENCODED = 3, 4  # exit statuses


def read(sources: Sequence[Source], most_features: int) -> list[list[dict[str, Any]]]:
    """Each source's layers: `name`, `crs`, `encoding`, `shapes` as WKB, and `rows` under their fields' names.

    Raises UnicodeError for text that is not as declared, and ValueError for a source that cannot be read.
    """
    request = pickle.dumps((sources, most_features))
    child = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, check=False)
    if child.returncode == 1:  # a fault of ours or of the installation, and not of the file
        raise RuntimeError(child.stderr.decode(errors="replace"))
    if child.returncode:
        raise UnicodeError if child.returncode == _MISENCODED else ValueError
    return list(pickle.loads(child.stdout))


def _serve() -> None:
    sources, most_features = pickle.load(sys.stdin.buffer)
    # pyogrio would spend most of this process's time on importing these.
    sys.modules.update(dict.fromkeys(["pandas", "geopandas", "pyarrow", "pyproj", "shapely"]))  # type: ignore[arg-type]
    warnings.simplefilter("ignore")  # of heights and windings, which change no cell
    import pyogrio
    from pyogrio._ogr import _register_drivers
    from pyogrio.errors import DataLayerError, DataSourceError

    pyogrio.set_gdal_config_options(
        _OPTIONS | {"GDAL_SKIP": ",".join(pyogrio.list_drivers().keys() - _DRIVERS)}
    )
    _register_drivers()
    by_source: list[list[dict[str, Any]]] = [[] for _ in sources]
    count = 0
    try:
        for layers, (source, encoding) in zip(by_source, sources, strict=True):
            for place, (name, kind) in enumerate(pyogrio.list_layers(source)):
                if kind and count < most_features:
                    about, _, shapes, columns = pyogrio.raw.read(
                        source, layer=place, force_2d=True, datetime_as_string=True, encoding=encoding,
                        max_features=most_features - count,
                    )  # fmt: skip
                    count += len(shapes)
                    rows = [list(about["fields"]), *zip(*(cells.tolist() for cells in columns), strict=True)]
                    layers.append(about | {"name": name, "shapes": shapes, "rows": rows})
    except UnicodeDecodeError:
        sys.exit(_MISENCODED)
    except (DataSourceError, DataLayerError, MemoryError):
        sys.exit(_UNREADABLE)
    pickle.dump(by_source, sys.stdout.buffer)


if __name__ == "__main__":
    _serve()
