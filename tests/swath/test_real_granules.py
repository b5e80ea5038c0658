"""Files that the agencies made, checked against their own numbers and against other libraries."""

import shutil
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from pyresample import geometry, kd_tree

from medoc.errors import GranuleError
from medoc.grid import MEDITERRANEAN, Box, Grid
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from support.swaths import maps, prepare

GLOBE = Box(-180, -90, 180, 90)
GULF = "A2007145181500"
LIVERPOOL_BAY = Grid.covering(Box(-3.9, 53.2, -2.8, 53.8))


@pytest.fixture
def real(shared):
    return lambda part: next((shared / "data").glob(f"*/*{part}*.nc"))


def whole(path):
    return read_swath(path, identify(path), GLOBE)


@pytest.mark.parametrize(
    ("name", "passing", "box", "version"),
    [
        (GULF, 15_614, "-89,18,-75,34", "2018.0"),
        ("A2007143183000", 113, "-92,27,-78,35", "2018.0"),
        ("A2007143200500", 650, "-103,16,-88,33", "2018.0"),
        ("A2007146203500", 0, "-102,17,-96,32", "2018.0"),
        ("A2014121184000", 20, "-91,40,-81,48", "2014.0"),
    ],
)
def test_every_modis_file_runs_and_keeps_what_the_level_3_flags_pass(real, name, passing, box, version):
    prepared = prepare(real(name), Grid.covering(Box.parse(box)))
    assert prepared.counts["pixels"] - prepared.counts["flagged"] == passing
    assert (len(prepared.cells) > 0) == (passing > 0)
    assert prepared.in_region
    assert (prepared.version, prepared.brdf_corrected, prepared.simulated) == (version, True, False)


def test_a_granule_elsewhere_is_outside(real):
    prepared = prepare(real(GULF), MEDITERRANEAN)
    assert not prepared.in_region and prepared.cells.values.shape == (6, 0)
    assert read_swath(real(GULF), identify(real(GULF)), MEDITERRANEAN.box) is None


def test_oc3m_from_our_reading_matches_nasas_own_chlorophyll(real):
    swath = whole(real(GULF))
    valid = swath.valid()
    rrs = dict(zip(swath.wavelengths, swath.rrs[:, valid], strict=True))
    ratio = np.log10(np.maximum(rrs[443], rrs[488]) / rrs[547])
    chlorophyll = 10 ** np.polyval([-1.228, 0.0015, 1.8017, -2.7423, 0.2424], ratio)  # NASA's version 6
    with netCDF4.Dataset(real(GULF)) as file:
        nasa = file["geophysical_data/chl_ocx"][:].filled(np.nan)[valid]
    assert np.mean(abs(chlorophyll / nasa - 1) < 0.003) > 0.975


def test_a_window_holds_what_netcdf4_reads_there(real):
    swath = read_swath(real(GULF), identify(real(GULF)), Box(-80.5, 26, -79, 28))
    lines, pixels = swath.latitude.shape
    window = np.s_[swath.first_line :, swath.first_pixel :]
    with netCDF4.Dataset(real(GULF)) as file:
        red = file["geophysical_data/Rrs_667"][window][:lines, :pixels].filled(np.nan)
        msec = file["scan_line_attributes/msec"][swath.first_line]
    assert 0 < lines < 400 and (red < 0).any()
    np.testing.assert_allclose(swath.rrs[-1], red, atol=1e-8)
    assert swath.times[0] == np.datetime64("2007-05-25") + np.timedelta64(int(msec), "ms")
    assert swath.flagged("land", "CLDICE").any()


def test_the_grid_agrees_with_pyresample(real):
    grid, swath = Grid.covering(Box(-89, 24, -79, 31)), whole(real(GULF))
    ours = maps(real(GULF), grid, destripe=False)[1]
    theirs = kd_tree.resample_nearest(
        geometry.SwathDefinition(swath.longitude.astype(float), swath.latitude.astype(float)),
        np.where(swath.valid(), swath.rrs[1], np.nan),
        geometry.GridDefinition(*np.meshgrid(grid.longitudes, grid.latitudes)),
        radius_of_influence=5000,
        fill_value=np.nan,
    )
    either = np.isfinite(ours) | np.isfinite(theirs)
    assert either.sum() > 20_000
    assert np.mean(ours[either] == theirs[either]) > 0.995


def test_destriping_a_real_scene_keeps_its_cells_and_its_level(real):
    grid = Grid.covering(Box(-89, 24, -79, 31))
    before, after = (prepare(real(GULF), grid, destripe=switch).cells for switch in (False, True))
    assert np.array_equal(before.index, after.index)
    assert 1e-5 < np.std(after.values[0] - before.values[0]) < 1e-4
    np.testing.assert_allclose(after.values.mean(axis=1), before.values.mean(axis=1), atol=2e-6)


def test_renamed_pace_is_known_by_its_attributes_and_read_at_the_common_bands(real):
    path = real("pace")
    granule, swath = identify(path), whole(path)
    assert (granule.sensor, granule.start) == ("PACE", datetime(2025, 3, 5, 16, 9, 33, tzinfo=UTC))
    with netCDF4.Dataset(path) as file:
        held, cube = file["sensor_band_parameters/wavelength_3d"][:], file["geophysical_data/Rrs"][:]
    seen = ~cube.mask.any(axis=2)
    expected = [np.interp(swath.wavelengths, held, spectrum) for spectrum in cube[seen]]
    np.testing.assert_allclose(swath.rrs[:, seen].T, expected, atol=1e-8)
    # Its 11 spectra lie at the very edge of the swath, and fail two of the standard flags.
    grid = Grid.covering(Box(-67.6, 32.4, -66.8, 32.7))
    assert seen.sum() == 11 and prepare(path, grid).in_region and not len(prepare(path, grid).cells)
    assert len(prepare(path, grid, nasa_flags="LAND,CLDICE").cells) > 11


def test_polymer_and_eumetsat_agree_on_the_unit(real):
    polymer = prepare(real("polymer"), LIVERPOOL_BAY)
    assert "cell average" in polymer.steps
    assert (polymer.version, polymer.brdf_corrected) == ("POLYMER 4.13", False)
    # Its atmospheric correction makes most of this scene negative in the blue.
    eumetsat = maps(real("WFR"), LIVERPOOL_BAY, allow_unflagged=True, reject_negative=False)
    ratio = eumetsat[4] / polymer.cells.to_maps(LIVERPOOL_BAY.shape)[4]
    assert np.isfinite(ratio).sum() > 2000
    assert 0.7 < np.nanmedian(ratio) < 1.3  # a slip would give π or 1/π
    with netCDF4.Dataset(real("polymer")) as file:
        reflectance, good = file["Rw560"][:], file["bitmask"][:] & 1023 == 0
    np.testing.assert_allclose(whole(real("polymer")).rrs[4][good], reflectance[good] / np.pi, rtol=1e-6)


def test_an_extract_without_flags_is_refused_unless_allowed(real):
    with pytest.raises(GranuleError, match=r"LivBay.nc cannot be used: it has no WQSF.*allow_unflagged"):
        prepare(real("WFR"), LIVERPOOL_BAY)
    assert "flags" not in prepare(real("WFR"), LIVERPOOL_BAY, allow_unflagged=True).steps


@pytest.mark.parametrize(
    ("part", "name", "expected"),
    [
        (GULF, "gulf of mexico (1).nc", ("MODIS-Aqua", "nasa", "2007-05-25 18:15")),
        (GULF, "subset_AQUA_MODIS.20070525T181500.L2.OC.nc", ("MODIS-Aqua", "nasa", "2007-05-25 18:15")),
        ("polymer", "bay.nc", ("OLCI-A", "polymer", "2020-05-06 10:40")),
        ("polymer", "S3A_OL_1_EFR____20200506T104005_x.SEN3.nc", ("OLCI-A", "polymer", "2020-05-06 10:40")),
    ],
)
def test_renamed_files_are_known(real, tmp_path, part, name, expected):
    granule = identify(shutil.copyfile(real(part), tmp_path / name))
    assert (granule.sensor, granule.producer, f"{granule.start:%F %R}") == expected
    assert (granule.name, granule.location, granule.near_real_time) == (name, str(tmp_path / name), False)


def test_other_netcdf_files_are_no_granules(real):
    assert [identify(real(part)) for part in ("ebro", "BD6901494", "rts_nadir")] == [None] * 3
