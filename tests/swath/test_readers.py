"""Each producer's layouts, and the fast chunk reader against netCDF4."""

import shutil
from datetime import date

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from medoc.errors import GranuleError
from medoc.grid import Grid
from medoc.readers.identify import identify, sensor_on
from medoc.readers.raster import Raster
from medoc.readers.swath import read_swath
from medoc.sensors import SENSORS
from medoc.simulator import eumetsat_file
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.scene import Scene
from support.swaths import (
    AQUA,
    GRID,
    NASA_FLAGS,
    SPECTRUM,
    Pixels,
    add,
    add_rrs,
    maps,
    prepare,
    write_nasa,
    write_sen3,
)

STORAGE = {
    "shuffled": {"zlib": True, "chunksizes": (7, 5)},
    "unshuffled": {"zlib": True, "shuffle": False, "chunksizes": (7, 5)},
    "checksummed": {"zlib": True, "fletcher32": True, "chunksizes": (7, 5)},
    "plain": {"chunksizes": (7, 5)},
    "contiguous": {"contiguous": True},
    "big_endian": {"zlib": True, "endian": "big"},
}
TYPES = {"i2": -32767, "u2": 65535, "i4": -99999, "f4": -999, "f8": -999}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A file with a variable of every type in every layout, and what netCDF4 reads from each."""
    path = tmp_path_factory.mktemp("layouts") / "layouts.nc"
    values = np.random.default_rng(0).uniform(1, 50, (20, 18))
    values[::3, ::4] = np.nan
    with netCDF4.Dataset(path, "w") as file:
        for layout, storage in STORAGE.items():
            for kind, fill in TYPES.items():
                dtype = (">" if layout == "big_endian" else "<") + kind
                packing = {"scale_factor": 0.01, "add_offset": -3.0, "valid_max": np.dtype(kind).type(5000)}
                add(file, f"{layout}_{kind}", values, dtype, fill=fill, storage=storage, **packing)
        signed = (values * 1200).astype("f8")
        add(
            file,
            "unsigned",
            np.where(signed > 32767, signed - 65536, signed),
            "i2",
            fill=-1,
            _Unsigned="true",
        )
        file.createVariable("unwritten", "f4", tuple(file.dimensions), **STORAGE["shuffled"])[:7] = 1
    with netCDF4.Dataset(path) as file:
        expected = {
            name: variable[:].astype(float).filled(np.nan) for name, variable in file.variables.items()
        }
    with h5py.File(path) as file:
        yield {name: (Raster(file[name]), values) for name, values in expected.items()}


@given(*(st.sets(st.integers(0, size), min_size=2, max_size=2) for size in (20, 18)))
def test_any_window_of_any_layout_reads_as_in_netcdf4(stored, lines, pixels):
    window = slice(*sorted(lines)), slice(*sorted(pixels))
    for name, (raster, expected) in stored.items():
        assert np.allclose(raster.values(window), expected[window], rtol=1e-6, equal_nan=True), name


def test_chunks_that_are_not_wanted_are_not_read(stored):
    raster, expected = stored["shuffled_i2"]
    wanted = np.zeros((20, 18), bool)
    wanted[8, 6] = True
    values = raster.values(raster.whole, wanted)
    np.testing.assert_allclose(values[7:14, 5:10], expected[7:14, 5:10], rtol=1e-6)
    assert np.isfinite(values).sum() == np.isfinite(expected[7:14, 5:10]).sum()


@pytest.mark.parametrize(
    ("sensor", "options"),
    [*((name, {}) for name in SENSORS), ("MODIS-Aqua", {"control_points": True, "skip_lines": 3})],
)
def test_every_sensors_nasa_file_gives_the_simulated_sea(tmp_path, sensor, options):
    day, grid = date(2024, 5, 25), Grid.covering(SMALL_BOX)
    path = write_granule(tmp_path, sensor, day, **options)
    prepared, truth = prepare(path, grid), Scene().truth(grid, day, SENSORS[sensor].bands)
    assert prepared.simulated and len(prepared.cells) == grid.size
    error = prepared.cells.to_maps(grid.shape) / truth - 1
    assert (np.median(abs(error), axis=(1, 2)) < 0.015).all()
    assert identify(path.rename(tmp_path / "renamed.nc")).sensor == sensor


@pytest.mark.parametrize(
    ("instrument", "platform", "sensor"),
    [
        ("VIIRS", "Suomi-NPP", "VIIRS-SNPP"),
        ("VIIRS", "JPSS-1", "VIIRS-NOAA20"),
        ("VIIRS", "NOAA-21", "VIIRS-NOAA21"),
        ("OLCI", "Sentinel-3B", "OLCI-B"),
        ("SeaWiFS", "Orbview-2", "SeaWiFS"),
        ("VIIRS", "JPSS-4", None),
        ("GOCI", "COMS", None),
    ],
)
def test_spellings_of_platforms(instrument, platform, sensor):
    assert sensor_on(instrument, platform) == SENSORS.get(sensor)


def test_a_renamed_file_remembers_that_it_is_near_real_time(tmp_path):
    name = AQUA.replace(".nc", ".NRT.nc")
    assert identify(write_nasa(tmp_path / "a.nc", Pixels.over(), product_name=name)).near_real_time


@pytest.mark.parametrize(
    ("group", "axis"), [("sensor_band_parameters", "wavelength_3d"), ("geophysical_data", "wavelength")]
)
def test_pace_3_1_and_3_2(tmp_path, group, axis):
    held = np.arange(400, 700, 2.5)

    def add_cube(file):
        add(file.createGroup("sensor_band_parameters"), "wavelength", np.arange(286) + 315, "f4")
        add(file[group], axis, held, "f4")
        add_rrs(file["geophysical_data"], "Rrs", np.broadcast_to(held * 2e-5, (*GRID.shape, len(held))))

    path = write_nasa(
        tmp_path / "PACE_OCI.20260501T120000.L2.OC_AOP.V3_2.nc", Pixels.over(), (), edit=add_cube
    )
    np.testing.assert_allclose(maps(path)[:, 20, 20], np.array(SENSORS["PACE"].bands) * 2e-5, atol=1e-6)


def test_sparse_control_points_are_interpolated(tmp_path):
    pixels, columns = Pixels.over(), np.array([0, 8, 16, 24, 32, 39])

    def thin(file):
        file.renameGroup("navigation_data", "unused")
        navigation = file.createGroup("navigation_data")
        add(navigation, "cntl_pt_cols", columns + 1, "i4")
        add(navigation, "cntl_pt_rows", np.arange(GRID.rows) + 1, "i4")
        for name in ("latitude", "longitude"):
            add(navigation, name, getattr(pixels, name)[:, columns], "f4")

    path = write_nasa(tmp_path / AQUA, pixels, edit=thin)
    np.testing.assert_allclose(
        read_swath(path, identify(path), GRID.box).longitude, pixels.longitude, atol=1e-5
    )


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (np.arange(10, 48), np.arange(40)),  # lines cut from the positions alone, or from both differently
        (np.arange(30), np.arange(40)),
        (np.arange(60), np.arange(40)),  # lines cut from the data alone
        (np.arange(48), np.arange(20, 50)),  # columns cut from the data too
        (np.arange(48), np.arange(30)[::-1]),
        (np.arange(48), np.arange(30) - 32768),  # fill
    ],
)
def test_positions_that_cannot_be_matched_with_the_data_are_refused(tmp_path, rows, columns):
    def cut(file):
        file.renameGroup("navigation_data", "unused")
        navigation = file.createGroup("navigation_data")
        add(navigation, "cntl_pt_cols", columns + 1, "i4")
        add(navigation, "cntl_pt_rows", rows + 1, "i4")
        for name, degrees in (("latitude", GRID.latitudes[0]), ("longitude", GRID.longitudes[0])):
            add(navigation, name, np.full((len(rows), len(columns)), degrees), "f4")

    with pytest.raises(GranuleError, match=r"which belong together\. Use the whole granule"):
        maps(write_nasa(tmp_path / AQUA, Pixels.over(), edit=cut))


def test_nasa_flags_are_found_by_name(tmp_path):
    pixels = Pixels.over()
    pixels.flag("CLDICE", np.s_[:5])
    pixels.flag("ATMFAIL", np.s_[5:10])  # here on the sign bit
    pixels.flag("PRODFAIL COASTZ TURBIDW", np.s_[:])
    seen = np.isfinite(
        maps(write_nasa(tmp_path / AQUA, pixels, meanings=" ".join(NASA_FLAGS.split()[::-1])))[0]
    )
    assert seen[10:].all() and not seen[:10].any()


def olci_sea():
    pixels = Pixels.over(per_cell=4)
    pixels.flag("WATER", np.s_[16:])
    pixels.flag("LAND", np.s_[:16])
    pixels.flag("INLAND_WATER", np.s_[:8])
    pixels.flag("RWNEG_O8", np.s_[16:24])
    pixels.flag("HIGHGLINT", np.s_[24:32])
    return pixels


@pytest.mark.parametrize(
    ("collection", "empty_rows"), [("003", [2, 3, 4, 5, 6, 7]), ("004", [2, 3, 4, 5, 8, 9])]
)
def test_both_olci_collections_give_rrs_under_their_own_mask(tmp_path, collection, empty_rows):
    pixels = olci_sea()
    if collection == "004":
        pixels.flag("UNCORR_GLINT", np.s_[32:40])
    prepared = prepare(write_sen3(tmp_path, pixels, collection))
    assert (prepared.version, prepared.brdf_corrected) == (collection, collection == "004")
    np.testing.assert_allclose(prepared.cells.values.T, np.tile(SPECTRUM, (42 * 40, 1)), atol=2e-6)
    assert sorted(set(range(GRID.rows)) - set(prepared.cells.index // GRID.columns)) == empty_rows


@pytest.mark.parametrize("collection", [3, 4])
def test_simulated_olci_products_give_the_simulated_sea(tmp_path, collection):
    day, grid = date(2024, 5, 25), Grid.covering(SMALL_BOX)
    prepared = prepare(eumetsat_file.write_sen3(tmp_path, "OLCI-B", day, collection=collection), grid)
    assert prepared.simulated and "cell average" in prepared.steps
    truth = Scene().truth(grid, day, SENSORS["OLCI-B"].bands)
    # The product is stored in steps of 1.8e-5.
    assert np.isclose(prepared.cells.to_maps(grid.shape), truth, rtol=0.01, atol=1e-5).mean() > 0.99


def test_a_product_reads_alike_zipped_nested_and_renamed(tmp_path):
    product = write_sen3(tmp_path, olci_sea())
    expected = maps(product)
    assert all(identify(member) is None for member in product.iterdir())
    zipped = tmp_path / shutil.make_archive(str(product), "zip", tmp_path, product.name)
    nested = tmp_path / "unzipped" / product.name
    shutil.copytree(product, nested / product.name)
    for path in (zipped, nested, product.rename(tmp_path / "mine.SEN3")):
        np.testing.assert_array_equal(maps(path), expected)
    times = read_swath(zipped, identify(zipped), GRID.box).times
    assert times[100] == np.datetime64("2026-03-01T10:00:04.400")


@pytest.mark.parametrize(("collection", "units"), [("003", "sr^-1"), ("004", "dl")])
def test_olci_units_that_contradict_the_collection_are_refused(tmp_path, collection, units):
    product = write_sen3(tmp_path, olci_sea(), collection, units)
    with pytest.raises(
        GranuleError, match=rf"{product.name} .*Oa02_reflectance .*collection {collection}.*π"
    ):
        prepare(product)


def test_lines_without_a_time_take_the_granules(tmp_path):
    path = write_nasa(tmp_path / AQUA, Pixels.over())
    swath = read_swath(path, identify(path), GRID.box)
    assert (swath.times == np.datetime64("2024-05-25T12:00:01")).all() and swath.brdf_corrected is None
    with pytest.raises(GranuleError, match=r"no flag CLDIC \(the nearest is CLDICE\)"):
        swath.flagged("CLDIC")
