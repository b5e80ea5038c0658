"""Whatever is wrong with a granule, the answer is one GranuleError that names it."""

import shutil

import h5py
import numpy as np
import pytest

from medoc.errors import GranuleError
from medoc.grid import Grid
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from support.swaths import (
    AQUA,
    GRID,
    MODIS_BANDS,
    NASA_FLAGS,
    Pixels,
    add,
    maps,
    prepare,
    write_nasa,
    write_sen3,
)

ELSEWHERE = Grid(0, 0, 10, 10)


@pytest.fixture
def granule(tmp_path):
    pixels = Pixels.over()
    pixels.rrs *= np.random.default_rng(0).uniform(0.9, 1.1, pixels.rrs.shape)
    return write_nasa(tmp_path / AQUA, pixels)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:20], "cut short|damaged"),
        (lambda data: data[: len(data) // 2].ljust(len(data), b"\0"), "damaged|has no"),
        (lambda _: b"", "empty"),
        (lambda _: b"\n<!DOCTYPE html><title>Earthdata Login</title>", "web page"),
        (lambda _: b"CDF\x01" + bytes(60), "NetCDF-3"),
        (lambda _: b'{"error": "licence"}', "not a NetCDF-4"),
    ],
)
def test_files_that_are_not_whole_granules(granule, spoil, cause):
    granule.write_bytes(spoil(granule.read_bytes()))
    with pytest.raises(GranuleError, match=f"{AQUA} .*({cause}).*Fetch it again"):
        prepare(granule)
    with pytest.raises(GranuleError, match=cause):
        read_swath(granule, identify(granule), GRID.box)


@pytest.mark.parametrize(
    ("group", "name"),
    [("/", "processing_version"), ("/", "simulated"), ("processing_control/input_parameters", "brdf_opt")],
)
def test_a_damaged_attribute_is_not_taken_for_one_that_is_absent(granule, group, name):
    # With as many attributes as NASA's files have, HDF5 keeps them in a heap with a checksum of its own.
    rebuilt = granule.with_name("rebuilt")
    with h5py.File(granule) as old, h5py.File(rebuilt, "w", libver="v108") as new:
        for member in ("geophysical_data", "navigation_data"):
            old.copy(member, new)
        new.require_group(group).attrs.update({f"other_{number}": number for number in range(20)})
        new[group].attrs[name] = np.bytes_("7, and then a mark")
    granule.write_bytes(rebuilt.read_bytes())
    prepare(granule)
    granule.write_bytes(rebuilt.read_bytes().replace(b"then a mark", b"then a park"))
    with pytest.raises(GranuleError, match="damaged"):
        prepare(granule)


def test_a_file_that_has_gone(tmp_path):
    with pytest.raises(GranuleError, match="No such file"):
        prepare(tmp_path / AQUA)


@pytest.mark.parametrize(
    "variable", ["geophysical_data/Rrs_443", "geophysical_data/l2_flags", "navigation_data/latitude"]
)
def test_one_wrong_byte_in_a_chunk_is_noticed(granule, variable):
    with h5py.File(granule) as file:
        chunk = file[variable].id.get_chunk_info(4)
    data = bytearray(granule.read_bytes())
    data[chunk.byte_offset + chunk.size // 2] ^= 0x10
    granule.write_bytes(data)
    with pytest.raises(GranuleError, match=f"{variable.split('/')[1]} is damaged from line 17"):
        prepare(granule)


def test_a_lost_sector_anywhere_is_refused_or_harmless(granule):
    data, expected, refused = granule.read_bytes(), maps(granule), 0
    for start in range(0, len(data) - 512, len(data) // 60):
        granule.write_bytes(data[:start] + bytes(512) + data[start + 512 :])
        try:
            np.testing.assert_array_equal(maps(granule), expected)
        except GranuleError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("grid", [GRID, ELSEWHERE])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"bands": (*MODIS_BANDS[:4], 555, 667)}, "no band Rrs_547"),
        ({"meanings": NASA_FLAGS.replace("STRAYLIGHT", "SPARE")}, "no flag STRAYLIGHT"),
        ({"meanings": "LAND CLDICE"}, "2 flag_meanings for 32 flag_masks"),
        ({"edit": lambda file: file["geophysical_data"].renameVariable("l2_flags", "x")}, "no l2_flags"),
        ({"edit": lambda file: file.renameGroup("navigation_data", "x")}, "no navigation_data"),
        ({"instrument": "MODIS", "platform": "Terra"}, "named as MODIS-Aqua, but holds MODIS on Terra"),
        ({"instrument": "GOCI", "platform": "COMS"}, "holds GOCI on COMS"),
    ],
)
def test_missing_parts_are_named_wherever_the_granule_lies(tmp_path, grid, fault, cause):
    with pytest.raises(GranuleError, match=f"{AQUA} cannot be used: .*{cause}"):
        prepare(write_nasa(tmp_path / AQUA, Pixels.over(), **fault), grid)


@pytest.mark.parametrize(("lost", "cause"), [("latitude", "has a position"), ("longitude", "no longitudes")])
def test_a_granule_without_positions_is_damaged_and_not_elsewhere(tmp_path, lost, cause):
    pixels = Pixels.over()
    getattr(pixels, lost)[:] = float("nan")
    with pytest.raises(GranuleError, match=cause):
        prepare(write_nasa(tmp_path / AQUA, pixels))


def test_variables_of_different_shapes(tmp_path):
    pixels = Pixels.over()
    pixels.rrs = pixels.rrs[:, 1:]
    with pytest.raises(GranuleError, match=r"Rrs_412 has the shape \(47, 40\)"):
        prepare(write_nasa(tmp_path / AQUA, pixels))


def test_a_granule_past_the_size_limit_is_refused_unread(granule):
    with h5py.File(granule, "r+") as file:
        for group in file.values():
            for name in [name for name, variable in group.items() if variable.ndim == 2]:
                attributes, dtype = (
                    {k: v for k, v in group[name].attrs.items() if "flag" in k},
                    group[name].dtype,
                )
                del group[name]
                group.create_dataset(name, (20_000, 20_000), dtype, chunks=(256, 256)).attrs.update(
                    attributes
                )
    with pytest.raises(GranuleError, match="20,000 × 20,000 pixels"):
        prepare(granule)


def test_olci_products_with_a_member_missing_or_cut(tmp_path):
    product = write_sen3(tmp_path, Pixels.over())
    zipped = tmp_path / shutil.make_archive(str(product), "zip", tmp_path, product.name)
    zipped.write_bytes(zipped.read_bytes()[:-200])
    with pytest.raises(GranuleError, match=r"SEN3\.zip cannot be read"):
        prepare(zipped)
    (product / "wqsf.nc").unlink()
    with pytest.raises(GranuleError, match=r"no wqsf\.nc"):
        prepare(product, allow_unflagged=True)
    band = product / "Oa04_reflectance.nc"
    band.write_bytes(band.read_bytes()[:-9])
    with pytest.raises(GranuleError, match=r"its Oa04_reflectance\.nc is cut short"):
        prepare(product)


@pytest.mark.parametrize(
    ("name", "attributes", "sensor"),
    [
        ("GK2B_GOCI2.20240525T031500.L2.OC.nc", {}, "GK2B_GOCI2"),
        ("GK2B_GOCI2.20240525T031500.L2.OC.nc", {"product_name": AQUA}, "GK2B_GOCI2"),
        ("scene.nc", {"instrument": "GOCI", "platform": "COMS"}, "GOCI on COMS"),
    ],
)
def test_unknown_sensors_are_refused_by_name(tmp_path, name, attributes, sensor):
    with pytest.raises(GranuleError, match=f"{name} is a granule of an unknown sensor, {sensor}"):
        identify(write_nasa(tmp_path / name, Pixels.over(), **attributes))


def test_an_unknown_sentinel_is_refused_by_name(tmp_path):
    with pytest.raises(GranuleError, match="OLCI on S3C"):
        identify(tmp_path / "S3C_OL_2_WFR____20270301T100000_x_NT_004.SEN3.zip")


@pytest.mark.parametrize(
    "name",
    [
        f"{AQUA}.md5",
        f"{AQUA}.png",
        f"{AQUA}.part",
        f"._{AQUA}",
        "AQUA_MODIS.20240525T120001.L2.SST.nc",
        "AQUA_MODIS.20241345T120001.L2.OC.nc",
        "S3A_OL_1_EFR____20240525T100000_x_NT_003.SEN3.zip",
        "S3A_OL_2_LFR____20240525T100000_x_NT_003.SEN3.zip",
        "notes.nc",
    ],
)
def test_other_files_are_no_granules(tmp_path, name):
    (tmp_path / name).write_text("something else")
    assert identify(tmp_path / name) is None


def add_line_times(file):
    lines = file.createGroup("scan_line_attributes")
    for name, value in (("year", 2024), ("day", 200), ("msec", 43_200_000)):
        add(lines, name, np.full(GRID.rows, value), "i4")


@pytest.mark.parametrize(
    ("inside", "cause"),
    [
        ({"time_coverage_start": "2024-05-26T12:00:01.000Z"}, "observed on 2024-05-26 12:00"),
        ({"time_coverage_start": "2024-05-25T10:20:01.000Z"}, "observed on 2024-05-25 10:20"),
        ({"product_name": "A2024200120000.L2_LAC_OC.nc"}, "observed on 2024-07-18"),
        ({"edit": add_line_times}, "observed on 2024-07-18"),
        ({"processing_version": "2018.1QL"}, r"near-real-time data\. Put \.NRT"),
    ],
)
def test_whatever_a_file_says_of_its_time_and_line_counts(tmp_path, inside, cause):
    with pytest.raises(GranuleError, match=cause):
        prepare(write_nasa(tmp_path / AQUA, Pixels.over(), **inside))


def test_a_subset_may_start_later_than_its_name(tmp_path):
    assert len(
        prepare(write_nasa(tmp_path / AQUA, Pixels.over(), time_coverage_start="2024-05-25T12:40Z")).cells
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("20260301", "20260401", "observed on 2026-03-01"), ("_003", "_004", "collection 004, but is of 003")],
)
def test_a_renamed_olci_product(tmp_path, old, new, cause):
    product = write_sen3(tmp_path, Pixels.over())
    with pytest.raises(GranuleError, match=cause):
        prepare(product.rename(product.with_name(product.name.replace(old, new))))


@pytest.mark.parametrize("pattern", ["l2/A2007145*", "olci/*polymer*", "olci/*WFR*.nc"])
def test_real_granules_under_the_name_of_another_year(shared, tmp_path, pattern):
    [real] = shared.glob(f"data/{pattern}")
    path = tmp_path / real.name.replace("A2007", "A2008").replace("_2020", "_2021")
    path.symlink_to(real)
    with pytest.raises(GranuleError, match=r"but was observed on (2007-05-25|2020-05-06)"):
        prepare(path, allow_unflagged=True)


def test_a_band_of_fill_is_damage_unless_flags_explain_it_or_it_is_a_speck(tmp_path):
    pixels = Pixels.over()
    pixels.rrs[2] = np.nan
    with pytest.raises(GranuleError, match="all the 1,920 pixels that it calls clear"):
        prepare(write_nasa(tmp_path / AQUA, pixels))
    pixels.flag("CLDICE", np.s_[1:])
    for settings in ({}, {"nasa_flags": ["LAND"]}):
        assert not len(prepare(write_nasa(tmp_path / AQUA, pixels), **settings).cells)
