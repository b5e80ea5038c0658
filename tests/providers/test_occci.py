"""OC-CCI: the search, the subset on the server, and the reader."""

from datetime import date

import numpy as np
import pytest
import xarray as xr

from medoc.errors import GranuleError, ProviderError
from medoc.granules import OC_CCI
from medoc.grid import Box, Grid
from medoc.providers.download import fetch
from medoc.quality import Quality
from medoc.readers.netcdf import classic_is_whole
from medoc.readers.occci import read_occci
from medoc.settings import load_settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from support.providers import DAY, listed

GRID = Grid.covering(SMALL_BOX)
WIDER = Box(17.5, 34.5, 19, 36)


@pytest.fixture(scope="module")
def coarse(tmp_path_factory):
    return write_occci(tmp_path_factory.mktemp("cci"), DAY, WIDER, Scene(cloud=0.3), resolution="4km")


def rewritten(path, folder, change, **options):
    with xr.open_dataset(path) as dataset:
        change(dataset.load().drop_encoding()).to_netcdf(folder / path.name, **options)
    return folder / path.name


@pytest.mark.parametrize(
    ("version", "resolution", "green_and_red", "sensors"),
    [
        ("3.1", "4km", (555, 670), 2 + 8),
        ("4.2", "4km", (555, 670), 2 + 8),
        ("5.0", "4km", (560, 665), 2 + 8 + 16),
        ("6.0", "4km", (560, 665), 2 + 8 + 16 + 64),
        ("6.0", "1km", (560, 665), 2 + 8 + 16 + 64),
    ],
)
def test_each_version_comes_cut_to_the_region_without_holes(
    provider, tmp_path, version, resolution, green_and_red, sensors
):
    whole = write_occci(tmp_path, DAY, WIDER, version=version, resolution=resolution)
    provider.add(whole)
    settings = provider.settings(occci_version=version, occci_resolution=resolution)
    (granule,) = listed(settings, OC_CCI.name)
    with fetch(granule, GRID.box, settings) as path:
        day = read_occci(path, GRID)
        with xr.open_dataset(path) as subset:
            assert 34.9 < subset.lat[-1] < subset.lat[0] < 35.5
            assert "Rrs_443_rmsd" not in subset
    assert (day.wavelengths, day.version, day.simulated) == (
        (412, 443, 490, 510, *green_and_red),
        version,
        True,
    )
    assert set(day.sensor_mask) == {sensors}
    truth = Scene().truth(GRID, DAY, day.wavelengths)
    np.testing.assert_allclose(
        day.cells.to_maps(GRID.shape), truth, rtol=0.08 if resolution == "4km" else 0.025
    )
    np.testing.assert_array_equal(day.cells.values, read_occci(whole, GRID).cells.values)


@pytest.mark.parametrize(("writes_netcdf4", "signature"), [(True, b"\x89HDF"), (False, b"CDF")])
def test_the_compressed_format_is_asked_for_first(provider, coarse, writes_netcdf4, signature):
    provider.add(coarse)
    provider.thredds.writes_netcdf4 = writes_netcdf4
    settings = provider.settings(occci_resolution="4km")
    with fetch(listed(settings, OC_CCI.name)[0], GRID.box, settings) as path:
        assert path.read_bytes().startswith(signature)
        np.testing.assert_array_equal(
            read_occci(path, GRID).cells.values, read_occci(coarse, GRID).cells.values
        )


def test_cells_agree_with_xarrays_nearest_selection(coarse):
    with xr.open_dataset(coarse) as dataset:
        expected = dataset.Rrs_490[0].sel(lat=GRID.latitudes, lon=GRID.longitudes, method="nearest").values
    assert 0 < np.isnan(expected).mean() < 1
    np.testing.assert_array_equal(read_occci(coarse, GRID).cells.to_maps(GRID.shape)[2], expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.sortby("lat"),
        lambda d: d.isel(time=0),
        lambda d: d.transpose("time", "lon", "lat"),
        lambda d: d.rename(lat="latitude", lon="longitude"),
        lambda d: d.assign_coords(lon=d.lon + 360),
        lambda d: d.assign_coords(lat=d.lat.astype("f4"), lon=d.lon.astype("f4")),
        lambda d: d.fillna(9.96921e36),
    ],
)
def test_a_file_as_other_tools_save_it(coarse, tmp_path, change):
    expected, got = read_occci(coarse, GRID), read_occci(rewritten(coarse, tmp_path, change), GRID)
    np.testing.assert_array_equal(got.cells.to_maps(GRID.shape), expected.cells.to_maps(GRID.shape))
    np.testing.assert_array_equal(got.sensor_mask, expected.sensor_mask)


def test_only_the_red_band_may_be_negative(coarse, tmp_path):
    def kept(band):
        return len(read_occci(rewritten(coarse, tmp_path, lambda d: d.assign({band: -d[band]})), GRID).cells)

    assert kept("Rrs_665") == len(read_occci(coarse, GRID).cells) > 0
    assert kept("Rrs_412") == 0


@pytest.mark.parametrize("resolution", ["1km", "4km"])
def test_a_dropped_spectrum_has_its_reason(tmp_path, resolution):
    grid = load_settings(resolution=resolution, bbox=str(GRID.box)).requested_grid()
    path = write_occci(tmp_path / "whole", DAY, scene=Scene(cloud=0.4), resolution="1km")
    whole = read_occci(path, grid)
    dropped = read_occci(rewritten(path, tmp_path, lambda d: d.assign(Rrs_412=-d.Rrs_412)), grid)
    assert len(whole.cells) and not Quality.BAD_SPECTRUM.among(whole.flags).any()
    assert set(dropped.flags[whole.cells.index]) == {Quality.BAD_SPECTRUM}
    seen = whole.flags != 0  # by too few of the file's cells
    seen[whole.cells.index] = True
    assert not seen.all() and not dropped.flags[~seen].any()


def test_nothing_is_put_beyond_the_file(tmp_path):
    path, grid = write_occci(tmp_path, DAY, resolution="4km"), Grid.covering(WIDER)
    seen = np.isfinite(read_occci(path, grid).cells.to_maps(grid.shape)[0])
    rows, columns = grid.latitudes[seen.any(axis=1)], grid.longitudes[seen.any(axis=0)]
    assert [columns[0], rows[0], columns[-1], rows[-1]] == pytest.approx(
        [17.875, 34.875, 18.625, 35.5], abs=0.013
    )
    elsewhere = read_occci(path, Grid.covering(Box(0, 35, 1, 36)))
    assert (elsewhere.in_region, len(elsewhere.cells)) == (False, 0)


def test_an_overcast_day_is_a_day(tmp_path):
    day = read_occci(write_occci(tmp_path, DAY, scene=Scene(cloud=1)), GRID)
    assert (day.in_region, day.cells.values.shape) == (True, (6, 0))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.drop_vars("Rrs_510"), "no Rrs near 510"),
        (lambda d: d.drop_vars("lat"), "no latitude axis"),
        (lambda d: xr.concat([d, d], "time"), "not the map of one day"),
        (lambda d: d.drop_isel(lon=5), "not evenly spaced"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(coarse, tmp_path, change, cause):
    with pytest.raises(GranuleError, match=f"{coarse.name} cannot be read: .*{cause}"):
        read_occci(rewritten(coarse, tmp_path, change), GRID)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_a_cut_file_is_never_read_as_zeros(coarse, tmp_path, format):
    path = rewritten(coarse, tmp_path, lambda d: d, format=format, unlimited_dims=["time"])
    whole = path.read_bytes()
    assert len(read_occci(path, GRID).cells) > 0
    for length in (0, 3, 40, 700, len(whole) // 2, len(whole) - 8):
        path.write_bytes(whole[:length])
        with pytest.raises(GranuleError, match=r"cut short|no NetCDF"):
            read_occci(path, GRID)


def test_a_search_costs_a_request_a_year_and_absent_days_are_no_failure(provider, settings, tmp_path):
    days = [date(2022, 12, 31), date(2023, 1, 2)]
    provider.add(*(write_occci(tmp_path, day) for day in [date(2022, 1, 1), *days]))
    assert [granule.day for granule in listed(settings, OC_CCI.name, date(2022, 2, 1), DAY)] == days
    assert len(provider.requests) == 3
    assert listed(settings, OC_CCI.name) == []


def test_a_version_that_the_server_lacks_is_a_failure(provider):
    with pytest.raises(
        ProviderError, match=r"no folder cci/v9\.0-1km-release/geographic\. Check MEDOC_OCCCI"
    ):
        listed(provider.settings(occci_version=9), OC_CCI.name)


def test_a_server_that_is_down_is_not_an_empty_one(provider, settings):
    provider.fail("search_error")
    with pytest.raises(ProviderError, match="503"):
        listed(settings, OC_CCI.name)


def test_a_newer_thredds_a_cut_subset_and_another_box(provider, coarse):
    provider.thredds.subset_service = "ncss/grid"
    provider.thredds.writes_netcdf4 = False
    provider.add(coarse)
    provider.fail("short", times=1)
    settings = provider.settings(occci_resolution="4km")
    (granule,) = listed(settings, OC_CCI.name)
    with fetch(granule, SMALL_BOX, settings) as small, fetch(granule, WIDER, settings) as wide:
        assert classic_is_whole(small)
        assert wide.stat().st_size > 4 * small.stat().st_size
    assert len(provider.downloads) == 3
