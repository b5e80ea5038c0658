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
    "named by units": lambda grid: grid.rename(lat="LINES", lon="COLUMNS").assign_coords(
        LINES=("LINES", grid.lat.data, {"units": "degrees_north"}),
        COLUMNS=("COLUMNS", grid.lon.data, {"units": "degrees_east"}),
    ),
    "undeclared fill": lambda grid: grid.where(grid.elevation < 0, -9999),
    "coarse, 0 to 360": lambda grid: LAYOUTS["0 to 360"](LAYOUTS["coarse"](grid)),
    "coarse": lambda grid: grid.isel(lat=slice(None, None, 5), lon=slice(None, None, 5)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_cell_gets_its_depth(tmp_path, layout):
    LAYOUTS[layout](chart(GRID.box, shelf)).to_netcdf(path := tmp_path / "bed.nc")
    found = read_depths(path, GRID).metres.reshape(GRID.shape)
    sea, land = GRID.longitudes > -0.18, GRID.longitudes < -0.22
    expected = shelf(GRID.latitudes[:, None], GRID.longitudes)
    np.testing.assert_allclose(found[:, sea], expected[:, sea], atol=2 if "coarse" in layout else 1.5)
    assert np.isnan(found[:, land]).all()
    places = np.array([[38.1, -0.1], [38.1, -0.25], [20, 0], [38.1, 90], [np.nan, np.nan]]).T
    np.testing.assert_allclose(depths_at(path, *places), [60, *[np.nan] * 4], atol=4)


def test_a_coarse_file_does_not_spread_a_beach_over_deep_water(tmp_path):
    def cliff(latitude, longitude):
        return np.select([longitude < -0.1, longitude < 0], [-300, 5], 805)

    # 5 m at 0.05 W, and 805 m at 0.05 E.
    chart(Box(-0.3, 38.0, 0.3, 38.3), cliff, step=0.1).to_netcdf(path := tmp_path / "bed.nc")
    slope = (GRID.longitudes > -0.05) & (GRID.longitudes < 0.05)
    found = read_depths(path, GRID).metres.reshape(GRID.shape)[10, slope]
    np.testing.assert_allclose(found, 405 + 8000 * GRID.longitudes[slope], atol=1)
    np.testing.assert_allclose(depths_at(path, np.array([38.1]), np.array([-0.02])), 245, atol=1)


def test_a_file_that_covers_a_part_leaves_the_rest_unknown(tmp_path):
    chart(GRID.box, shelf).sel(lon=slice(0, 0.2)).to_netcdf(path := tmp_path / "bed.nc")
    known = np.isfinite(read_depths(path, GRID).metres.reshape(GRID.shape))
    off_centre = np.abs(GRID.longitudes - 0.1)
    assert known[:, off_centre < 0.09].all() and not known[:, off_centre > 0.11].any()


def test_depths_that_pass_for_heights_are_refused(tmp_path):
    grid = Grid.covering(Box(3.6, 43.1, 4.4, 43.9))  # the coast runs through it at about 43.5 N
    depths = chart(grid.box, lambda latitude, longitude: np.where(latitude < 43.5, 30, -30))
    renamed(depths, "Band1", -1).to_netcdf(tmp_path / "bed.nc")
    with pytest.raises(UsageError, match=r"land under water.*positive"):
        read_depths(tmp_path / "bed.nc", grid)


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
