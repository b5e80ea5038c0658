"""Every switch in the settings changes the published day as its description says."""

import netCDF4
import numpy as np
import pytest

from medoc.grid import Grid
from medoc.settings import Settings
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from medoc.simulator.sea import uniform_sea
from support import swaths
from support.lines import AQUA, BBOX, DAY, NOAA20, granule, plain_day
from support.merging import calibrate_from, steady
from support.swaths import Pixels, write_nasa

pytestmark = pytest.mark.system

GRID = Grid.covering(SMALL_BOX)
# Switches that take no part in making a day. The tests of their own features try them.
NOT_OF_A_DAY = {"allow_no_login", "gapfill_follows_lines", "productivity_follows_gapfill"}


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def publish(medoc_run, operator, source, monkeypatch):
    """The day as it is published with these settings."""

    def publish(line="dt", **settings):
        for name, value in settings.items():
            monkeypatch.setenv(f"MEDOC_{name.upper()}", str(value))
        medoc_run(line, "--source", source, "--force")
        return plain_day(operator.store, DAY, "rep.zarr" if line == "rep" else "l3.zarr")

    return publish


def seen(day):
    return day.RRS443.notnull().values


def test_every_switch_has_a_test_here():
    switches = {name for name, field in Settings.model_fields.items() if field.annotation is bool}
    assert {name for name in switches if f"test_{name}" not in globals()} == NOT_OF_A_DAY


def test_reject_negative(publish, source):
    pixels = Pixels.over(GRID)
    pixels.rrs[0, 5:10] = pixels.rrs[1, 15:20] = pixels.rrs[5, 25:30] = -0.0004
    write_nasa(source / swaths.AQUA, pixels)
    on, off = publish(destripe=False), publish(reject_negative=False)
    assert np.flatnonzero(~seen(on).all(axis=1)).tolist() == [*range(5, 10), *range(15, 20)]
    assert seen(off).all()
    np.testing.assert_allclose([off.RRS412[5:10], off.RRS443[15:20]], -0.0004, rtol=0.01)
    assert off.CHL[15:20].isnull().all() and off.KD490[5:10].notnull().all()
    np.testing.assert_array_equal(off.CHL.values[seen(on)], on.CHL.values[seen(on)])


def test_negative_spectra_of_oc_cci_follow_the_same_switch(publish, source):
    def sea(north, east, day, bands):
        rrs = uniform_sea()(north, east, day, bands)
        rrs[0, east > 18.25] = -0.0004
        return rrs

    write_occci(source, DAY, scene=Scene(sea=sea))
    assert seen(publish("rep")).mean() == pytest.approx(0.5, abs=0.05)
    assert seen(publish("rep", reject_negative=False)).all()


def test_allow_unflagged(publish, medoc_run, source):
    pixels = Pixels.over(GRID)
    times = "20240525T093000_20240525T093300_20240526T120000"
    with netCDF4.Dataset(
        source / f"S3A_OL_2_WFR____{times}_0179_112_364_2340_MAR_O_NT_003.nc", "w"
    ) as extract:
        for number, rrs in zip((2, 3, 4, 5, 6, 8), pixels.rrs, strict=True):
            swaths.add(extract, f"Oa{number:02}_reflectance", np.pi * rrs, "f4")
        for coordinate in ("latitude", "longitude"):
            swaths.add(extract, coordinate, getattr(pixels, coordinate), "f4")
    assert "set allow_unflagged" in medoc_run("dt", "--source", source, status=1)
    assert seen(publish(allow_unflagged=True)).all()


def test_fill_bow_tie(publish, source):
    pixels = Pixels.over(GRID, bands=5)
    pixels.flag("BOWTIEDEL", np.s_[14:18])
    pixels.rrs[:, 14:18] = np.nan
    write_nasa(source / swaths.NOAA20, pixels, swaths.JPSS_BANDS)
    assert seen(publish()).all()
    assert np.flatnonzero(~seen(publish(fill_bow_tie=False)).any(axis=1)).tolist() == [14, 15, 16, 17]


def test_destripe(publish, source):
    write_granule(source, AQUA, DAY, scene=Scene(sea=uniform_sea(), stripes=0.03))
    on, off = (float(day.RRS443.std() / day.RRS443.mean()) for day in (publish(), publish(destripe=False)))
    assert off == pytest.approx(0.03, rel=0.2) and on < off / 5


def test_drop_isolated_pixels(publish, source):
    pixels = Pixels.over(GRID)
    pixels.flag("CLDICE", np.s_[:10])
    pixels.flags["CLDICE"][4, 7] = False
    write_nasa(source / swaths.AQUA, pixels)
    assert np.argwhere(seen(publish()) < seen(publish(drop_isolated_pixels=False))).tolist() == [[4, 7]]


def test_fill_isolated_holes(publish, source):
    pixels = Pixels.over(GRID)
    pixels.flag("CLDICE", np.s_[4, 7])
    write_nasa(source / swaths.AQUA, pixels)
    assert seen(publish()).all()
    assert np.argwhere(~seen(publish(fill_isolated_holes=False))).tolist() == [[4, 7]]


def test_average_fine_pixels(publish, source):
    pixels = Pixels.over(GRID, per_cell=4)
    pixels.rrs *= np.random.default_rng(0).normal(1, 0.04, pixels.latitude.shape)
    write_nasa(source / "S3A_OLCI_EFRNT.20240525T093000.L2.OC.nc", pixels, (412, 443, 490, 510, 560, 665))
    days = publish(), publish(average_fine_pixels=False)
    noise = [float(day.RRS490.std() / day.RRS490.mean()) for day in days]
    assert noise == pytest.approx([0.01, 0.04], rel=0.1)


def test_band_shift(publish, source):
    scene = Scene(sea=uniform_sea())
    write_granule(source, AQUA, DAY, scene=scene)
    at_547, at_555 = scene.truth(GRID, DAY, (547, 555))
    np.testing.assert_allclose(publish().RRS555, at_555, rtol=0.02)
    np.testing.assert_allclose(publish(band_shift=False).RRS555, at_547, rtol=0.003)
    assert (at_547 / at_555 > 1.05).all()


@pytest.fixture
def calibrate(operator, source):
    """Calibrate on days when NOAA-20 read 10 % high. The source holds one of its granules."""
    granule(source, NOAA20)
    days = steady(GRID, [DAY.replace(2023, day=day) for day in range(21, 30)], {AQUA: 1, NOAA20: 1.1})
    return lambda **settings: calibrate_from(operator.store, GRID, days, **settings)


def test_bias_correction(publish, calibrate):
    calibrate(climatology=False)
    on, off = publish(), publish(bias_correction=False)
    np.testing.assert_allclose(off.RRS443 / on.RRS443, 1.1, rtol=0.003)


def test_quality_index(publish, calibrate):
    calibrate(climatology_variables=["CHL"])
    assert publish().QI_CHL.notnull().all()
    assert publish(quality_index=False).QI_CHL.isnull().all()


def test_climatology(publish, calibrate):
    calibrate(climatology=False)
    assert "QI_CHL" not in publish()
    calibrate(climatology=True, climatology_variables=["CHL"])
    assert publish().QI_CHL.notnull().all()


def test_a_bloom_gets_no_quality_index_from_a_climatology_of_itself(operator, publish, source):
    granule(source, NOAA20)
    days = steady(GRID, [DAY.replace(day=day) for day in range(21, 30)], {AQUA: 1})
    calibrate_from(operator.store, GRID, days, climatology_variables=["CHL"])
    assert "QI_CHL" not in publish()
    assert "no other year" in operator.held().skipped["quality index"]


def test_deriving_again_sets_no_uncorrected_day_against_a_corrected_climatology(
    operator, publish, calibrate, cli
):
    publish()
    calibrate(climatology_variables=["CHL"])
    assert cli("reprocess", "--derive-only", "--store", operator.store).status == 0
    assert "QI_CHL" not in plain_day(operator.store, DAY)
    assert "not corrected as the climatology" in operator.held().skipped["quality index"]
    assert publish().QI_CHL.notnull().all()


def test_a_climatology_of_uncorrected_days_serves_no_corrected_one(
    operator, publish, source, cli, monkeypatch
):
    monkeypatch.setenv("MEDOC_STORE", operator.store)
    monkeypatch.setenv("MEDOC_CLIMATOLOGY_MIN_COUNT", "2")
    last_year = [DAY.replace(2023, day=day) for day in range(23, 28)]
    for day in (*last_year[:2], DAY):
        granule(source, NOAA20, day)
    assert cli("run", "dt", "--source", source, BBOX).status == 0
    assert (
        cli("calibrate", "--from-series", "rolling", "--start", last_year[0], "--end", last_year[1]).status
        == 0
    )
    assert publish().QI_CHL.notnull().all()
    calibrate_from(
        operator.store, GRID, steady(GRID, last_year, {AQUA: 1, NOAA20: 1.1}), climatology_min_count=2
    )
    assert publish().QI_CHL.isnull().all()
    assert "not corrected as the climatology" in operator.held().skipped["quality index"]
