"""The setting depth_file, in the layouts that people have."""

import numpy as np
import pytest

from medoc.errors import UsageError
from medoc.grid import Box, Grid
from medoc.readers.depths import depths_at, read_depths
from support.depths import chart

GRID = Grid.covering(Box(-0.3, 38.0, 0.3, 38.3))


def shelf(latitude, longitude):
    """Land in the west, and then 100 m deeper with each degree east and 200 m with each degree north."""
    return np.where(longitude < -0.2, -50, np.rint(50 + 100 * longitude + 200 * (latitude - 38)))


def renamed(grid, name, sign=1, **attributes):
    return (sign * grid.elevation).assign_attrs(attributes).to_dataset(name=name)


LAYOUTS = {
    "GEBCO": lambda grid: grid,
    "from the north": lambda grid: grid.isel(lat=slice(None, None, -1)),
    "0 to 360": lambda grid: grid.assign_coords(lon=grid.lon % 360).sortby("lon"),
    "transposed": lambda grid: grid.transpose(),
    "ETOPO": lambda grid: renamed(grid, "z").rename(lat="y", lon="x"),
    "Copernicus": lambda grid: renamed(grid.where(grid.elevation < 0), "deptho", -1).expand_dims("time"),
    "a negative depth": lambda grid: renamed(grid.where(grid.elevation < 0), "DEPTH"),
    "stated": lambda grid: renamed(grid, "z", -1, positive="down"),
    "feet": lambda grid: renamed(grid, "Band1", 1 / 0.3048, units="feet"),
    "coarse": lambda grid: grid.isel(lat=slice(None, None, 5), lon=slice(None, None, 5)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_cell_gets_its_depth(tmp_path, layout):
    LAYOUTS[layout](chart(GRID.box, shelf)).to_netcdf(path := tmp_path / "bed.nc")
    found = read_depths(path, GRID).metres.reshape(GRID.shape)
    sea, land = GRID.longitudes > -0.18, GRID.longitudes < -0.22
    expected = shelf(GRID.latitudes[:, None], GRID.longitudes)
    np.testing.assert_allclose(found[:, sea], expected[:, sea], atol=4 if layout == "coarse" else 1.5)
    assert np.isnan(found[:, land]).all()
    places = np.array([[38.1, -0.1], [38.1, -0.25], [20, 0], [38.1, 90], [np.nan, np.nan]]).T
    np.testing.assert_allclose(depths_at(path, *places), [60, *[np.nan] * 4], atol=4)


def test_the_digest_follows_the_depths_and_not_the_file(tmp_path):
    grid = chart(GRID.box, shelf)
    grid.to_netcdf(tmp_path / "a.nc")
    LAYOUTS["from the north"](grid).to_netcdf(tmp_path / "b.nc", format="NETCDF3_CLASSIC")
    first = read_depths(tmp_path / "a.nc", GRID).digest
    assert read_depths(tmp_path / "b.nc", GRID).digest == first
    (grid - 1).to_netcdf(tmp_path / "a.nc")
    assert read_depths(tmp_path / "a.nc", GRID).digest != first


def cut_short(kind):
    def write(grid, path):
        grid.to_netcdf(path, format=kind)
        path.write_bytes(path.read_bytes()[:20_000])

    return write


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda grid, path: None, "No such file"),
        (lambda grid, path: path.mkdir(), "not NetCDF"),
        (lambda grid, path: path.write_text("lat,lon,depth\n"), "not NetCDF"),
        (cut_short("NETCDF4"), "damaged"),
        (cut_short("NETCDF3_CLASSIC"), "cut short"),
        (lambda grid, path: renamed(grid, "tid").to_netcdf(path), "no grid of elevation or depth .*tid"),
        (lambda grid, path: grid.drop_vars("lat").to_netcdf(path), "no axis of latitude"),
        (lambda grid, path: grid.assign_coords(lat=grid.lat * 1e5).to_netcdf(path), "not in degrees"),
        (lambda grid, path: grid.assign_coords(lat=grid.lat + 5).to_netcdf(path), "does not reach"),
        (lambda grid, path: abs(grid).to_netcdf(path), "no sea .*positive"),
        (lambda grid, path: renamed(grid, "depth").to_netcdf(path), "both signs"),
        (lambda grid, path: renamed(grid, "z", units="K").to_netcdf(path), "'K'"),
    ],
)
def test_a_bad_file_gets_one_message(tmp_path, write, words):
    write(chart(GRID.box, shelf), tmp_path / "bed.nc")
    with pytest.raises(UsageError, match=f"depth_file .*bed.nc .*{words}"):
        read_depths(tmp_path / "bed.nc", GRID)
