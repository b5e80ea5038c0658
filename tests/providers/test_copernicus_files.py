"""The files that users have from Copernicus Marine."""

import os
import shutil
from datetime import date, timedelta

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import binary_dilation

from medoc.copernicus import BASIN, GLOBE
from medoc.errors import DayAbsent, GranuleError
from medoc.geography.masks import land_mask
from medoc.grid import Box, Grid, part_of
from medoc.providers.copernicus.days import read_days
from medoc.providers.copernicus.files import best_for
from medoc.providers.folder import list_folder
from medoc.readers.copernicus import read_file
from medoc.readers.gridded import GriddedDay
from medoc.readers.holes import holes_in
from medoc.settings import Settings
from medoc.simulator.copernicus_file import write_daily_file, write_subset
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.scene import Scene

FIRST, LAST = date(2005, 5, 1), date(2005, 5, 3)
GRID = Grid.covering(SMALL_BOX)


@pytest.fixture(scope="module")
def subset(tmp_path_factory):
    return xr.load_dataset(write_subset(tmp_path_factory.mktemp("subset"), FIRST, LAST))


def read(folder, grid=GRID):
    return list(read_days(sorted(list_folder(folder).granules, key=lambda g: g.day), grid, Settings()))


def deflated(days, **more):
    for variable in days.data_vars.values():
        variable.encoding = {"zlib": True, **more}
    return days


def packed(days):
    encoding = {"dtype": "int32", "scale_factor": 1e-9, "add_offset": 0.01, "_FillValue": -(2**31) + 1}
    for band in BASIN.bands:
        days[band].encoding = encoding
    return days


def in_nanoseconds(days, since):
    days = days.drop_encoding()
    days.time.encoding = {"units": f"nanoseconds since {since}", "dtype": "int64"}
    return days


@pytest.mark.parametrize(
    "saved",
    [
        lambda days: days,
        lambda days: days.drop_attrs(deep=False),
        lambda days: days.isel(latitude=slice(None, None, -1)),
        lambda days: days.isel(time=[2, 0, 1]),
        lambda days: days.drop_encoding().transpose("longitude", "time", "latitude"),
        lambda days: days.drop_encoding().assign_coords(time=days.time + np.timedelta64(12, "h")),
        lambda days: in_nanoseconds(days, "1970-01-01"),
        lambda days: in_nanoseconds(days, "2005-04-30 23:00:00.000000001"),
        lambda days: days.drop_vars("SENSORMASK"),
        lambda days: packed(days.copy(deep=True)),
        lambda days: deflated(days.copy(deep=True), chunksizes=(2, 7, 11)),
        lambda days: deflated(days.transpose("longitude", "time", "latitude").copy(deep=True), shuffle=False),
        lambda days: deflated(days.astype("f8"), fletcher32=True),
    ],
)
def test_a_subset_reads_alike_however_it_was_saved(tmp_path, subset, saved):
    saved(subset).to_netcdf(tmp_path / "ma baie été.nc")
    days = read(tmp_path)
    assert len(days) == 3
    for number, day in enumerate(days):
        truth = Scene().truth(GRID, FIRST + timedelta(number))
        assert np.allclose(day.cells.to_maps(GRID.shape), truth, rtol=0, atol=3e-9)
        assert day.credit.endswith(BASIN.product)


def test_a_blank_red_costs_no_spectrum_and_a_mask_above_its_valid_range_is_kept(tmp_path, subset):
    changed = subset.copy(deep=True)
    changed.RRS670[0, 0, 0] = changed.RRS443[0, 0, 1] = np.nan
    changed.SENSORMASK[:] = 58
    changed.to_netcdf(tmp_path / "bay.nc")
    day = read(tmp_path)[0]
    assert (day.cells.index[:2].tolist(), set(day.sensor_mask)) == ([0, 2], {58})
    assert np.argwhere(np.isnan(day.cells.values)).tolist() == [[5, 0]]


def test_a_subset_that_states_its_version_has_it(tmp_path, subset):
    subset.assign_attrs({"subset:datasetId": f"{BASIN.name}_202411"}).to_netcdf(tmp_path / "bay.nc")
    assert {day.version for day in read(tmp_path)} == {"202411"}


def test_a_blank_day_is_cloudy_and_a_band_that_alone_is_blank_is_not(tmp_path, subset):
    changed = subset.copy(deep=True)
    for name in BASIN.variables:
        changed[name][0] = changed[name][2, :, :20] = np.nan
    changed.RRS443[1] = np.nan
    changed.to_netcdf(tmp_path / "bay.nc")
    for grid, cells in ((GRID, 19 * GRID.rows), (Grid.covering(SMALL_BOX._replace(east=18.2)), 0)):
        blank, without_a_band, half_cloudy = read(tmp_path, grid)
        assert (len(blank.cells), blank.is_blank) == (0, True)
        assert isinstance(without_a_band, DayAbsent) and "RRS443 is blank all over" in str(without_a_band)
        assert (len(half_cloudy.cells), half_cloudy.is_blank) == (cells, False)


def repeated(subset, days):
    return subset.isel(time=[0] * len(days)).assign_coords(time=np.array(days, "M8[ns]")).copy(deep=True)


@pytest.mark.parametrize(("length", "kind"), [(30, GriddedDay), (31, DayAbsent)])
def test_no_cloud_lasts_over_a_month_whichever_of_its_days_are_asked_for(tmp_path, subset, length, kind):
    changed = repeated(subset, [FIRST + timedelta(number) for number in range(34)])
    for name in BASIN.variables:
        changed[name][1 : 1 + length] = np.nan
    changed.to_netcdf(tmp_path / "bay.nc")
    days = read(tmp_path)
    assert {type(day) for day in days[1 : 1 + length]} == {kind}
    assert len(days[0].cells) == len(days[1 + length].cells) == GRID.size
    [alone] = read_file(tmp_path / "bay.nc", [FIRST + timedelta(length)], "", GRID, False)
    assert isinstance(alone, kind)


def test_no_cloud_covers_a_fifth_of_the_basin(tmp_path, subset):
    wide = Grid.covering(Box(10, 32, 24, 43))
    blank = subset.isel(time=[0]).drop_encoding().reindex(latitude=wide.latitudes, longitude=wide.longitudes)
    deflated(blank * np.nan).to_netcdf(tmp_path / "sea.nc")
    [day] = read(tmp_path)
    assert isinstance(day, DayAbsent) and "wider than any cloud" in str(day)


def test_a_damaged_chunk_fails_its_own_day(tmp_path, subset):
    deflated(subset.copy(deep=True), chunksizes=(1, 20, 20)).to_netcdf(path := tmp_path / "bay.nc")
    with h5py.File(path) as file:
        chunk = file["RRS490"].id.get_chunk_info_by_coord((1, 20, 0))
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(bytes(8))
    first, damaged, last = read(tmp_path)
    assert len(first.cells) == len(last.cells) == GRID.size
    assert isinstance(damaged, GranuleError) and "RRS490 is damaged" in str(damaged)


@pytest.mark.parametrize(("factor", "version"), [(1, "202311"), (1.001, "unknown")])
def test_a_subset_has_the_version_of_a_file_with_the_same_values(tmp_path, subset, factor, version):
    changed = subset.assign(RRS443=subset.RRS443 * np.float32(factor)).copy(deep=True)
    for name in BASIN.variables:
        changed[name][1] = np.nan  # which tells nothing
    changed.isel(longitude=slice(2, None)).to_netcdf(tmp_path / "bay.nc")
    for day in (FIRST + timedelta(1), LAST):
        write_daily_file(tmp_path / f"{BASIN.name}_202311", day)
    granules, _ = best_for(list_folder(tmp_path).granules, GRID)
    assert {granule.day.day: granule.version.partition("_")[0] for granule in granules} == {
        1: version,
        2: "202311",
        3: "202311",
    }


@pytest.mark.parametrize(("changed_year", "version"), [(2008, "unknown"), (2012, "202311")])
def test_equal_early_years_do_not_hide_another_version(tmp_path, subset, changed_year, version):
    days = [FIRST.replace(year=year) for year in (2005, 2008, 2012)]
    ours = repeated(subset, days)
    (folder := tmp_path / f"{BASIN.name}_202311").mkdir()
    ours.to_netcdf(folder / "theirs.nc")
    ours.RRS443.loc[str(changed_year)] *= 1.05  # which in the last years happens within a version
    repeated(subset, [date(2004, 1, 1)]).merge(ours, join="outer", compat="no_conflicts").to_netcdf(
        tmp_path / "bay.nc"
    )
    granules, _ = best_for(list_folder(tmp_path).granules, GRID)
    assert min(granules, key=lambda granule: granule.day).version.startswith(version)


def stamped(day, toolbox="2.2.0"):
    """As the toolbox copies them from the store, whose attributes are those of one daily file."""
    return {"creation_date": day, "product_version": "v02", "copernicusmarine_version": toolbox}


OLD, NEW = stamped("Mon May 01 2023"), stamped("Tue Nov 05 2024")


@pytest.mark.parametrize(
    ("files", "sources"),
    [  # each file's years, attributes, age in days and level
        ([([2005], OLD, 400, 1), ([2006], stamped(OLD["creation_date"], "2.5.2"), 0, 1)], 1),
        ([([2005], OLD, 0, 1), ([2006], NEW, 0, 1.1)], 2),
        ([([2005, 2006], OLD, 0, 1), ([2006, 2007], NEW, 0, 1), ([2008], NEW, 0, 1)], 1),
        ([([2005, 2006], OLD, 0, 1), ([2006, 2007], NEW, 0, 1.1)], 2),
        ([([year], {}, 0, 1) for year in (2005, 2006, 2007)], 1),
        ([([year], {"creation_date": str(year)}, 0, 1) for year in (2005, 2006)], 1),  # joined daily files
        ([([2005], {}, 15, 1), ([2006], {}, 13, 1)], 1),  # on 30 October and 1 November
        ([([2005], {}, 400, 1), ([2006], {}, 0, 1.1)], 2),
        ([([2005], {}, 50, 1), ([2006], {}, 25, 1), ([2007], {}, 0, 1.1)], 2),
        ([([2005, 2008], {}, 0, 1), ([2009, 2012], {}, 0, 1.1)], 2),
    ],
)
def test_subsets_without_a_version_are_one_source_only_if_something_shows_it(
    tmp_path, subset, files, sources
):
    for years, attributes, age, level in files:
        days = repeated(subset, [FIRST.replace(year=year) for year in years]).assign_attrs(attributes)
        days.assign(RRS443=days.RRS443 * np.float32(level)).to_netcdf(path := tmp_path / f"{years[0]}.nc")
        os.utime(path, (1.7e9 - 86400 * age,) * 2)
    granules, _ = best_for(list_folder(tmp_path).granules, GRID)
    assert len({granule.version for granule in granules}) == sources


def cut(rows, columns):
    """Of GRID, from the first edge of a chunk of 16 cells."""
    top, left = -GRID.first_row % 16, -GRID.first_column % 16
    return tuple(
        slice(None) if ends is None else slice(first + ends[0], first + ends[1])
        for first, ends in ((top, rows), (left, columns))
    )


@pytest.mark.parametrize(
    ("names", "part", "lacks"),
    [
        (BASIN.variables, cut((0, 16), (0, 16)), "all bands"),
        (BASIN.variables, cut((16, 99), None), "all bands"),
        (["RRS412"], cut((3, 23), (3, 23)), "RRS412"),  # cloud hides all bands, wherever it ends
        (["RRS555"], cut(None, (5, 99)), "RRS555"),
        (BASIN.variables, cut((19, 99), None), ""),  # as a swath might end
        (["RRS670"], cut((0, 16), (0, 16)), ""),
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_refused_chunk_is_a_hole(tmp_path, subset, names, part, lacks, way):
    changed = subset.copy(deep=True)
    for name in names:
        changed[name][1, *part] = np.nan
    changed.isel(latitude=slice(None, None, way)).to_netcdf(tmp_path / "bay.nc")
    before, day, after = read(tmp_path)
    assert not (before.hole or after.hole)
    assert f"bay.nc lacks {lacks} in" in day.hole if lacks else not day.hole


def test_a_hole_counts_if_it_reaches_the_stores_box_wherever_its_edges_are(tmp_path, subset):
    changed = subset.copy(deep=True)
    for name in BASIN.variables:
        changed[name][0, *cut((16, 99), None)] = np.nan
    changed.RRS490[1, *cut((16, 99), None)] = np.nan
    changed.to_netcdf(tmp_path / "bay.nc")
    for rows, has_holes in (((0, 10), False), ((18, 22), True)):
        days = read(tmp_path, part_of(GRID, *cut(rows, (0, 10))))
        assert [bool(day.hole) for day in days] == [has_holes, has_holes, False]


@pytest.mark.parametrize("names", [BASIN.variables, ["RRS412"]])
def test_a_chunk_of_many_days_shows_through_cloud_whatever_its_size(tmp_path, names):
    path = write_subset(tmp_path, FIRST, FIRST + timedelta(69), scene=Scene(cloud=0.5))
    assert not any(day.hole for day in read(tmp_path))
    days = xr.load_dataset(path)
    for name in names:
        days[name][20:, *cut((1, 21), (1, 21))] = np.nan
    days.to_netcdf(path)
    found, is_seen = read(tmp_path), days.RRS412[:, *cut((1, 21), (1, 21))].notnull().any(axis=(1, 2))
    assert [bool(day.hole) for day in found] == (~is_seen).values.tolist() and is_seen[:20].sum() > 15


@pytest.mark.parametrize(
    ("box", "width"), [(Box(16.06, 31.03, 17.2, 31.51), 1), (Box(16.33, 30.96, 16.83, 31.37), 2)]
)
def test_a_straight_coast_that_the_producer_masks_is_no_hole(tmp_path, box, width):
    grid = Grid.covering(box)  # in the Gulf of Sirte
    days = xr.load_dataset(path := write_subset(tmp_path, FIRST, LAST, box))
    shore = binary_dilation(land_mask(grid), iterations=width)
    days.where(xr.DataArray(~shore, dims=("latitude", "longitude"))).to_netcdf(path)
    assert [(day.hole, len(day.cells)) for day in read(tmp_path, grid)] == [("", (~shore).sum())] * 3


@pytest.mark.parametrize(("name", "variable"), [("vancouver_2021", "CHL"), ("alboran_sst_2017", "SST")])
def test_real_cloud_is_no_hole_even_in_cells_of_four(shared, name, variable):
    stack = xr.load_dataset(shared / f"data/stacks/{name}.nc")
    for seen in stack[variable].notnull().values:
        for side in (1, 4):
            masks = (mask.repeat(side, 0).repeat(side, 1) for mask in (seen, ~seen & (stack.sea.values > 0)))
            assert not list(holes_in(*masks, (0, 0)))


def titled(days, old, new):
    return days.assign_attrs(title=BASIN.name.replace(old, new))


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (lambda days: days.drop_vars(["RRS510", "RRS412"]), "lacks RRS412, RRS510"),
        (lambda days: days.isel(longitude=slice(None, None, 2)), "not those of the 1 km lattice"),
        (lambda days: days.assign_coords(latitude=days.latitude + 0.004), "not those of the 1 km lattice"),
        (
            lambda days: titled(days[["RRS443"]].rename(RRS443="CHL"), "reflectance", "plankton"),
            "chlorophyll",
        ),
        (lambda days: titled(days, "_my_", "_nrt_"), "near-real-time"),
        (lambda days: titled(days, "P1D", "P1M"), "monthly"),
        (lambda days: days.mean("time", keep_attrs=True), "no time axis"),
        (lambda days: days.assign_attrs(software_name="medoc"), "medoc wrote it"),
        (lambda days: days.isel(time=[0, 0]), "one day twice"),
    ],
)
def test_a_wrong_file_is_refused_with_what_to_download(tmp_path, subset, saved, cause):
    saved(subset).to_netcdf(tmp_path / "bay.nc")
    listing = list_folder(tmp_path)
    (warning,) = listing.warnings
    assert not listing.granules
    assert all(words in warning for words in ("bay.nc", cause, f"Download {BASIN.name}", "RRS670"))


def test_a_real_file_of_300_m_is_refused(tmp_path, shared):
    shutil.copy(shared / "data/copernicus/cmems_med_olci300m_rrs_ebro_matchups.nc", tmp_path)
    (warning,) = list_folder(tmp_path).warnings
    assert "300 m lattice" in warning and BASIN.name in warning


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_subset_gives_no_day(tmp_path, subset, kind):
    subset.to_netcdf(path := tmp_path / f"{BASIN.name}_multi-vars.nc", format=kind)
    path.write_bytes(path.read_bytes()[:-20_000])
    listing = list_folder(tmp_path)
    assert not listing.granules and "cut short" in listing.warnings[0]


def test_a_bad_daily_file_fails_alone(tmp_path):
    first, second, third = (write_daily_file(tmp_path, FIRST + timedelta(number)) for number in range(3))
    second.write_bytes(second.read_bytes()[:9000])
    shutil.copy(first, third)
    good, cut, renamed = read(tmp_path)
    assert len(good.cells) == GRID.size
    assert isinstance(cut, GranuleError) and "cut short" in str(cut)
    assert "named for 2005-05-03, but holds 2005-05-01" in str(renamed)


def test_the_version_is_that_of_the_folder_and_the_final_file_beats_the_interim(tmp_path):
    final = write_daily_file(tmp_path / f"{BASIN.name}_202311/2005/05", FIRST)
    shutil.copy(final, final.with_name(final.name.replace("_my_", "_myint_")))
    write_daily_file(tmp_path, LAST)
    granules, _ = best_for(list_folder(tmp_path).granules, GRID)
    assert {(granule.name, granule.version) for granule in granules} == {
        (final.name, "202311"),
        (BASIN.file_name(LAST), "unknown"),
    }


def test_of_several_subsets_the_one_of_our_box_is_used(tmp_path):
    ours = write_subset(tmp_path, FIRST, FIRST, name="ours.nc")
    half = write_subset(tmp_path, FIRST, LAST, SMALL_BOX._replace(east=18.25), name="half.nc")
    write_subset(tmp_path, FIRST, LAST, Box(5, 40, 5.2, 40.2), name="other.nc")
    granules, warnings = best_for(list_folder(tmp_path).granules, GRID)
    assert {granule.day.day: granule.location for granule in granules} == {
        1: str(ours),
        2: str(half),
        3: str(half),
    }
    assert "half.nc" in warnings[0] and "only 51 %" in warnings[0]  # 20 columns of 39
    assert "other.nc" in warnings[1] and "none of it" in warnings[1]


def test_a_global_file_is_read_at_its_own_bands(tmp_path):
    box = Box(-74.5, 37.0, -74.0, 37.4)
    assert write_daily_file(tmp_path, FIRST, box).name == GLOBE.file_name(FIRST)
    (day,) = read(tmp_path, grid := Grid.covering(box))
    assert (len(day.cells), day.wavelengths[-2:]) == (grid.size, (560, 665))
