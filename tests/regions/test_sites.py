"""Points, lines, tables of points, and polygons smaller than a cell."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod, Transformer

import medoc
from medoc.geography.masks import land_for_maps
from medoc.grid import FOUR_KM, Box, Grid
from support.access import put_maps
from support.regions import box, feature

COAST = Grid.covering(Box(12.2, 44.35, 12.7, 44.65))
EAST, NORTH = np.meshgrid(COAST.longitudes, COAST.latitudes)
# Each cell of the sea has a value of its own, which the archive's rounding keeps.
VALUES = np.where(land_for_maps(COAST), np.nan, 1 + np.arange(COAST.size).reshape(COAST.shape) % 1000 / 1024)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("sites") / "store"
    put_maps(store, date(2024, 5, 25), "REP", {"CHL": VALUES}, COAST)
    return store


def site(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def kilometres_from(east, north):
    return Geod(ellps="WGS84").inv(EAST, NORTH, east + 0 * EAST, north + 0 * NORTH)[2] / 1000


def is_count_within(count, distances, radius):
    """A sphere is within 0.5 % of the ellipsoid."""
    least, most = (np.isfinite(VALUES[distances < radius * slack]).sum() for slack in (0.995, 1.005))
    return 0 < least <= count <= most


@pytest.mark.parametrize(("properties", "radius"), [({}, 3), ({"RADIUS_KM": "7,5 km"}, 7.5)])
def test_a_point_is_the_water_within_its_radius(store, properties, radius):
    [count] = medoc.zonal(site("Point", [12.45, 44.5, 0], **properties), store=store)["count"]
    assert is_count_within(count, kilometres_from(12.45, 44.5), radius)


def test_a_line_and_a_projected_point(store):
    [count] = medoc.zonal(site("LineString", [[12.45, 44.45], [12.6, 44.55]], radius_km=2), store=store)[
        "count"
    ]
    along = [kilometres_from(*point) for point in np.linspace((12.45, 44.45), (12.6, 44.55), 100)]
    assert is_count_within(count, np.min(along, axis=0), 2)
    point = site("Point", Transformer.from_crs(4326, 32633, always_xy=True).transform(12.45, 44.5))
    [count] = medoc.zonal(point | {"crs": {"properties": {"name": "EPSG:32633"}}}, store=store)["count"]
    assert is_count_within(count, kilometres_from(12.45, 44.5), 3)


def test_cages_are_the_cells_that_they_touch(store):
    row, column = 15, 22
    east, north = EAST[row, column] + 0.002, NORTH[row, column] + 0.002
    within = feature("within", box(east, north, east + 0.002, north + 0.001))
    across = feature("across", box(east, north, east + 0.008, north + 0.001))
    pin = site("Point", [east, north], radius_km=0)
    for cages, cells in ((within, 1), (across, 2), (pin, 1)):
        [found] = medoc.zonal(cages, statistic="min,max", store=store)[["count", "min", "max"]].to_numpy()
        assert found.tolist() == [cells, VALUES[row, column], VALUES[row, column + cells - 1]]


def test_cages_in_a_cell_of_land_take_the_water_nearby(store, caplog):
    shore = np.isnan(VALUES[15]).argmin() - 1
    east, north = EAST[15, shore] + 0.003, NORTH[15, shore] + 0.001
    [count] = medoc.zonal(feature("Farm", box(east, north, east + 1e-4, north + 1e-4)), store=store)["count"]
    assert is_count_within(count, kilometres_from(east, north), 3)
    assert "'Farm': in a cell of land" in caplog.text


def test_cages_round_the_centre_of_a_cell_of_land_get_the_water_near_them(store):
    shore = np.flatnonzero(np.isnan(VALUES[15]))[-1]
    east, north = EAST[15, shore], NORTH[15, shore]
    cages = feature("Farm", box(east - 1e-4, north - 1e-4, east + 1e-4, north + 1e-4))
    assert is_count_within(medoc.zonal(cages, store=store)["count"][0], kilometres_from(east, north), 3)


def test_a_site_on_the_shore_of_a_coarse_grid_gets_the_cell_beside_it(tmp_path, caplog):
    grid = Grid.covering(COAST.box, FOUR_KM)
    land = land_for_maps(grid)
    put_maps(tmp_path, date(2024, 5, 25), "REP", {"CHL": np.where(land, np.nan, 2)}, grid)
    shore = np.flatnonzero(land[3])[-1]
    station = site("Point", [grid.longitudes[shore], grid.latitudes[3]], radius_km=0)
    assert medoc.zonal(station, store=tmp_path)["mean"].tolist() == pytest.approx([2])
    assert "in a cell of land" in caplog.text


def test_a_table_of_sites_as_a_spreadsheet_saves_it(store, tmp_path, caplog):
    text = "Name;Lat;Lon;Radius (km)\r\nBaía;44,5;12,45;\r\n007;44°33'N;12°33'E;1,5\r\nLost;;;\r\n"
    (tmp_path / "sites.csv").write_bytes(text.encode("utf-8-sig"))
    table = medoc.zonal(tmp_path / "sites.csv", store=store)
    assert table.region.tolist() == ["Baía", "007"] and "no position or no area: 'Lost'" in caplog.text
    assert is_count_within(table["count"][0], kilometres_from(12.45, 44.5), 3)
    assert is_count_within(table["count"][1], kilometres_from(12.55, 44.55), 1.5)
    frame = pd.DataFrame({"name": ["Baía"], "latitude": [44.5], "longitude": [12.45]})
    frame.to_excel(tmp_path / "sites.xlsx", index=False)
    for sites in (frame, tmp_path / "sites.xlsx"):
        pd.testing.assert_frame_equal(medoc.zonal(sites, store=store), table[:1])


def test_a_site_has_its_own_limit(store, caplog):
    sites = pd.DataFrame({"name": list("abcd"), "lat": 44.5, "lon": 12.45, "limit": ["0.5", "2", "", "low"]})
    assert medoc.zonal(sites, store=store).share_above.fillna(-1).tolist() == [1, 0, -1, -1]
    assert "The limit of 'd' is no number" in caplog.text
    assert medoc.zonal(sites, limit=3, store=store).share_above.tolist() == [0] * 4


def test_a_lake_is_water_as_far_as_any_day_has_seen_it(tmp_path, caplog):
    garda = Grid.covering(Box(10.58, 45.5, 10.68, 45.57))
    assert land_for_maps(garda).all()
    for day, cells in ((25, slice(0, 30)), (26, slice(20, 40)), (27, slice(0))):
        values = np.full(garda.size, np.nan)
        values[cells] = 2
        put_maps(tmp_path, date(2024, 5, day), "DT", {"CHL": values.reshape(garda.shape)}, garda)
    lake = feature("Garda", box(*garda.box))
    assert medoc.zonal(lake, store=tmp_path).coverage.tolist() == [0.75, 0.5, 0]
    assert medoc.zonal(lake, start="2024-05-26", store=tmp_path).coverage.tolist() == [0.5]
    assert "land" not in caplog.text


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        (site("Point", [12.45, 44.5], radius_km=3000), "radius of 'polygon' is no radius_km from 0 to 500"),
        (site("Point", [12.45, 44.5], radius_km="wide"), "is no radius_km"),
        (site("Point", [12.45, 44.5], radius=300), "in kilometres under that name"),
        (site("Point", [44.5, 12.45]), "seem to be swapped"),
        (site("Point", [297000, 4930000]), "off the globe"),
        (pd.DataFrame({"name": ["a"], "x": [1], "y": [2]}), "has no column 'latitude'"),
    ],
)
def test_a_bad_site_is_named(store, sites, words):
    with pytest.raises(medoc.MedocError, match=words):
        medoc.zonal(sites, store=store)


def test_a_store_with_only_rep_is_read_without_naming_it(store, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in ("zonal", "composite", "subset", "plot --dpi 30 -o a.png"):
        assert cli(*command.split(), "--store", store).status == 0
    for days in (medoc.open_archive(store), xr.open_dataset(store, engine="medoc")):
        np.testing.assert_array_equal(days.CHL[0], VALUES)
    assert "holds no days" in cli("zonal", "--series", "rolling", "--store", store).err
