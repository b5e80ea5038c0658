"""Polygons as a GIS saves them, and as people get them wrong."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from rasterio.warp import transform_geom
from shapely.geometry import shape

import medoc
from support.regions import box, collection, feature, write_geojson

NAME = "Bahía de Almería"
PARTS = {
    "type": "MultiPolygon",
    "coordinates": [
        [box(-2.95, 36.42, -2.7, 36.6), box(-2.9, 36.45, -2.8, 36.5)],
        [box(-2.6, 36.5, -2.5, 36.6)],
    ],
}
BAY = {"type": "Feature", "properties": {"name": NAME}, "geometry": PARTS}
GOOD = feature("Good", box(-2.9, 36.45, -2.5, 36.6))


def counts(polygons, **options):
    table = medoc.zonal(polygons, start="2024-05-25", **options)
    return dict(zip(table.region, table["count"], strict=True))


def save(path, projection="EPSG:25830", field="NAME", name=NAME, **options):
    dense = shapely.segmentize(shape(PARTS), 0.005)
    projected = shape(transform_geom("EPSG:4326", projection, dense))
    pyogrio.raw.write(
        str(path), np.array([projected.wkb], object), [np.array([name], object)], [field], crs=projection,
        geometry_type="MultiPolygon", **options,
    )  # fmt: skip
    return path


def test_every_format_and_projection_gives_the_same_cells(here):
    expected = counts(BAY)
    whole, hole, island = (counts(feature("a", ring))["a"] for part in PARTS["coordinates"] for ring in part)
    assert expected == {NAME: whole - hole + island} and hole > 10

    save(here / "bay.shp", encoding="cp1252")
    with zipfile.ZipFile("my bay.zip", "w") as packed:
        for part in here.glob("bay.*"):
            packed.write(part, f"export/{part.name}")
            packed.writestr(f"__MACOSX/export/._{part.name}", "")
    Path("wide.geojson").write_text(json.dumps(collection(BAY), ensure_ascii=False), encoding="utf-16")
    Path("old.txt").write_text(json.dumps(BAY, ensure_ascii=False), encoding="cp1252")
    eastward = shapely.transform(shape(PARTS), lambda points: points + np.array([360, 0]))
    for polygons in (
        "bay.shp", "my bay.zip", "wide.geojson", "old.txt", save(here / "bay.gpkg", "EPSG:3035"),
        save(here / "etrs.gpkg", "EPSG:4258"), save(here / "mercator.geojson", "EPSG:3857"),
        BAY | {"geometry": eastward.__geo_interface__},
    ):  # fmt: skip
        assert counts(polygons) == expected, polygons
    assert counts(shape(PARTS)) == {"polygon": expected[NAME]}


@pytest.mark.parametrize(
    ("name", "encoding", "cpg", "driver", "is_guessed"),
    [
        ("Σαρωνικός", "UTF-8", None, 0, False),
        ("خليج قابس", "UTF-8", None, 0x57, False),
        ("İzmir Körfezi", "UTF-8", "65001", 0, False),
        ("İzmir Körfezi", "UTF-8", "System", 0, False),
        ("İzmir Körfezi", "CP1254", "1254", 0, False),
        ("Σαρωνικός", "CP1253", "ANSI 1253\r\n", 0x57, False),
        ("Σαρωνικός", "CP1253", None, 0xCB, False),
        ("Bahía", "CP850", "OEM 850", 0, False),
        ("Côte d’Azur", "CP1252", None, 0x57, True),
    ],
)
def test_a_shapefiles_names_in_any_encoding(here, caplog, name, encoding, cpg, driver, is_guessed):
    save(here / "bay.shp", name=name, encoding=encoding)
    Path("bay.cpg").write_text(cpg) if cpg else Path("bay.cpg").unlink()
    with Path("bay.dbf").open("r+b") as table:
        table.seek(29)  # dBase's "language driver", an older way to name the code page
        table.write(bytes([driver]))
    with zipfile.ZipFile("packed.zip", "w") as packed:
        for part in here.glob("bay.*"):
            packed.write(part, f"Ακτή/{part.name.upper()}")
    assert list(counts("bay.shp")) == list(counts("packed.zip")) == [name]
    assert ("read as Western European" in caplog.text) == is_guessed


@pytest.mark.parametrize(
    "ring",
    [
        box(0, -90, 360, 90),
        box(355, 30, 5, 40),
        [[355, 30], [359, 29], [5, 30], [3, 35], [5, 40], [358, 41], [355, 40], [355, 30]],
        shapely.box(100, 30, 359, 40).segmentize(10).exterior.coords[:],
    ],
)
def test_longitudes_from_0_to_360_however_far_they_reach(here, caplog, ring):
    assert counts(feature("sea", ring)) == counts(None)
    assert "mended" not in caplog.text


def test_a_shapefile_that_lacks_a_part(here, cli):
    save(here / "metres.shp").with_suffix(".prj").unlink()
    assert "metres.shp names no projection" in cli("zonal", "metres.shp").err
    save(here / "degrees.shp", "EPSG:4326").with_suffix(".prj").unlink()
    result = cli("zonal", "degrees.shp")
    assert NAME in result.out and "degrees.shp names no projection (no .prj)" in result.err
    shutil.copy("degrees.shp", "alone.shp")
    assert "alone.shp is damaged or incomplete" in cli("zonal", "alone.shp").err


def test_a_polygon_that_crosses_itself_is_mended_with_both_its_halves(here, cli):
    a, b, c, d, middle = [-2.9, 36.42], [-2.5, 36.62], [-2.5, 36.42], [-2.9, 36.62], [-2.7, 36.52]
    result = cli("zonal", write_geojson(here / "a.json", feature("Knot", [a, b, c, d])), "-t", "2024-05-25")
    assert "'Knot' crosses itself" in result.err and "was mended" in result.err
    halves = counts(collection(feature("Knot", [a, middle, d, a]), feature("Knot", [b, c, middle, b])))
    assert f"Knot,2024-05-25,CHL,{halves['Knot']}," in result.out


@pytest.mark.parametrize(
    ("ring", "words"),
    [
        (box(36.45, -2.9, 36.6, -2.5), "Latitude and longitude seem to be swapped"),
        (box(10, 40, 11, 41), "outside the store, which holds longitudes -2.99 to -2.40"),
    ],
)
def test_a_polygon_without_a_cell_is_named_and_is_an_error_only_alone(here, cli, ring, words):
    alone = cli("zonal", write_geojson(here / "a.json", feature("Odd", ring)))
    among = cli("zonal", write_geojson(here / "b.json", GOOD, feature("Odd", ring)))
    assert (alone.status, among.status) == (2, 0)
    assert all("'Odd'" in result.err and words in result.err for result in (alone, among))
    assert "Good" in among.out and "Odd" not in among.out


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (feature("Odd", box(-2.95, 36.85, -2.85, 36.89)), "'Odd': all on land"),
        (feature("Odd", box(-4, 36.45, -2.5, 36.6)), "'Odd': partly outside the store"),
        (feature("Odd") | {"geometry": None}, "no area: 'Odd'"),
    ],
)
def test_what_is_doubtful_is_warned_of(here, cli, odd, words):
    result = cli("zonal", write_geojson(here / "a.json", GOOD, odd))
    assert result.status == 0 and words in result.err


def test_regions_without_names_are_numbered(here, cli):
    path = write_geojson(here / "a.json", *(GOOD | {"properties": {"code": code}} for code in (7, None)))
    result = cli("zonal", path)
    assert "region 2," in result.out and "It has 'code': see --name-field" in result.err
    assert list(counts(path, name_field="CODE")) == ["7", "region 2"]
    assert list(counts(GOOD | {"properties": {"name": " Good\nbay\0\0"}})) == ["Good bay"]
    assert "has no property 'label'. It has 'code'" in cli("zonal", path, "--name-field", "label").err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("<kml></kml>", "is no file of polygons"),
        ('{"type": "Feature",', "is not valid JSON"),
        ("[1, 2]", "not GeoJSON"),
        ("PK\x03\x04", "damaged or incomplete"),
        ("SQLite format 3", "damaged or incomplete"),
        (collection(), "holds no polygon"),
        (collection(GOOD, feature("Odd", [1, 2, 3])), "feature 2 is not valid GeoJSON"),
        (feature("Odd", box(500_000, 4_040_000, 510_000, 4_050_000)), "its projection is missing"),
        (feature("Odd", box(-2.9, 36.45, float("nan"), 36.6)), "no number"),
        (GOOD | {"crs": {"type": "name", "properties": {"name": "mine"}}}, "projection that is not known"),
    ],
)
def test_a_bad_file_gets_one_message_that_names_it(here, cli, content, words):
    Path("odd.json").write_text(content if isinstance(content, str) else json.dumps(content))
    result = cli("zonal", "odd.json")
    assert result.status == 2 and words in result.err
    assert result.err.startswith("error: odd.json") and result.err.count("\n") == 1
