"""Formats that name other files and addresses are read for their own shapes alone."""

import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from rasterio.warp import transform_geom
from shapely.geometry import shape

from medoc.access.regions.outlines import read_outlines
from medoc.errors import UsageError
from support.regions import box, feature, write_geojson

NAME = "Bahía"
BAY = shapely.box(-2.9, 36.4, -2.5, 36.6)
KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>%s<Folder><name>Farms</name><Placemark>
<name>{NAME}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>
-2.9,36.4,0 -2.5,36.4,0 -2.5,36.6,0 -2.9,36.6,0 -2.9,36.4,0
</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder></Document></kml>"""
PICTURE = """<GroundOverlay><name>Chart</name><Icon><href>a.png</href></Icon>
<LatLonBox><north>2</north><south>1</south><east>2</east><west>1</west></LatLonBox></GroundOverlay>"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, projection="EPSG:4326", **options):
    polygon = shape(transform_geom("EPSG:4326", projection, BAY.segmentize(0.01)))
    pyogrio.raw.write(
        name, np.array([polygon.wkb], object), [np.array([NAME], object)], ["name"], crs=projection,
        geometry_type="Polygon", **options,
    )  # fmt: skip
    return Path(name)


def written(name, text, encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return Path(name)


def zipped(name, *files):
    with zipfile.ZipFile(name, "w") as packed:
        for file in files:
            packed.write(file)
    return Path(name)


def assert_is_the_bay(path):
    shapes = read_outlines(path).shapes
    assert list(shapes) == [NAME] and shapes[NAME].hausdorff_distance(BAY) < 1e-5, path


def test_each_format_gives_the_same_outline():
    database = save("bay.gdb", "EPSG:25830", driver="OpenFileGDB")
    geojson = write_geojson(Path("bay.geojson"), feature(NAME, box(*BAY.bounds)))
    files = [
        written("doc.kml", KML % PICTURE),
        written("wide.kml", KML % "", "utf-16"),
        written("mislabelled.kml", KML % "", "cp1252"),
        written("old.kml", KML.replace("UTF-8", "ISO-8859-1") % "", "latin-1"),
        zipped("bay.kmz", "doc.kml"),
        save("degrees.gml"),
        save("metres.gml", "EPSG:3035"),
        zipped("gml.zip", "metres.gml", "metres.xsd"),
        save("bay.fgb"),
        database,
        zipped("bay.gdb.zip", *database.iterdir()),
        zipped("geojson.zip", geojson, written("about.json", "{}")),
        zipped("both.zip", geojson, save("bay.gpkg")),
    ]
    before = set(Path().rglob("*"))
    for path in files:
        assert_is_the_bay(path)
    assert set(Path().rglob("*")) == before


@pytest.fixture
def server():
    """A local server's address, and the paths that it was asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{listening.server_port}", asked
        listening.shutdown()


def test_xml_is_read_in_the_encoding_that_it_declares():
    greek = (KML % "").replace(NAME, "Σαρωνικός").replace("UTF-8", "ISO-8859-7")
    assert list(read_outlines(written("a.kml", greek, "iso8859-7")).shapes) == ["Σαρωνικός"]


def test_unnamed_shapes_of_two_folders_stay_apart():
    unnamed = KML.replace(f"<name>{NAME}</name>", "")
    other = unnamed[unnamed.index("<Folder>") : unnamed.index("</Document>")]
    shapes = read_outlines(
        written("a.kml", unnamed % other.replace("Farms", "Bays").replace("36.", "35."))
    ).shapes
    assert {name: area.bounds[1] for name, area in shapes.items()} == {
        "Bays region 1": 35.4,
        "Farms region 1": 36.4,
    }


def test_a_zip_may_hold_metadata_and_says_what_it_leaves_out(caplog):
    about, bay = (
        written("about.json", '{"title": "Bays"}'),
        write_geojson(Path("bay.json"), feature(NAME, box(*BAY.bounds))),
    )
    assert_is_the_bay(zipped("a.zip", about, bay))
    assert_is_the_bay(zipped("a.zip", about, written("more.kml", KML % "")))
    assert not caplog.text
    assert_is_the_bay(zipped("a.zip", bay, "more.kml"))
    assert "'more.kml' is taken for a copy" in caplog.text


def test_a_file_cannot_make_gdal_open_another_file_or_an_address(server):
    address, asked = server
    other = write_geojson(Path("other.geojson"), feature(NAME, box(*BAY.bounds))).absolute()
    layer = '<OGRVRTLayer name="other"><SrcDataSource>%s</SrcDataSource></OGRVRTLayer>'
    virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    pipeline = {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {other}"}
    for text in (
        virtual % other,
        virtual % f"{address}/a.geojson",
        f"<OGRWFSDataSource><URL>{address}/wfs</URL></OGRWFSDataSource>",
        json.dumps(pipeline),
    ):
        for path in (written("a.kml", text), written("a.gpkg", text), zipped("a.zip", "a.gpkg")):
            with pytest.raises(UsageError):
                read_outlines(path)
    assert asked == []
    # GDAL stays whole for the user's own code, and shows that the hazard is real.
    assert pyogrio.read_info(written("a.vrt", virtual % other))["features"] == 1


def test_links_in_a_sound_file_are_not_followed(server):
    address, asked = server
    link = f"<NetworkLink><Link><href>{address}/more.kml</href></Link></NetworkLink>"
    styled = (KML % link).replace("<Polygon>", f"<styleUrl>{address}/style.kml#a</styleUrl><Polygon>")
    schema = (
        f"{address}/wfs?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=ogr:bay"
    )
    gml = save("bay.gml").read_text("utf-8").replace("bay.xsd", schema)
    written("bay.xsd", f'<schema><include schemaLocation="{address}/more.xsd"/></schema>')
    wfs = gml.replace("ogr:FeatureCollection", "wfs:FeatureCollection").replace(
        "xmlns:ogr", 'xmlns:wfs="http://www.opengis.net/wfs" xmlns:ogr'
    )
    for path in (written("a.kml", styled), written("bay.gml", gml), written("wfs.gml", wfs)):
        assert_is_the_bay(path)
    crs = {"type": "link", "properties": {"href": f"{address}/crs"}}
    linked = written("a.geojson", json.dumps(feature(NAME, box(*BAY.bounds)) | {"crs": crs}))
    with pytest.raises(UsageError, match="its crs"):
        read_outlines(zipped("a.zip", linked))
    assert asked == []
