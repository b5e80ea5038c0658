"""Derived variables leave the archive by every way, from days that were stored without them."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import medoc
from medoc.errors import UsageError
from medoc.variables import OFFICIAL_GROUPS, RRS_VARIABLES
from support.access import SEA, known_maps, put_known, put_maps
from support.lines import BBOX, granule, plain_day

FIRST, SECOND = date(2024, 5, 25), date(2024, 5, 26)


def carbon(maps):
    blue, cyan, teal, green, red = (maps[name].astype(float) for name in RRS_VARIABLES[1:])
    stramski = 203.2 * (blue / green) ** -1.034
    tran = 10 ** (2.875 + 0.928 * np.log10(np.abs(red).clip(1e-9) / np.min([cyan, teal, green], axis=0)))
    blueness = np.clip(2 * blue / green - 3, 0, 1)
    weight = np.clip(red / 0.0003 - 1, 0, 1) * (1 - 3 * blueness**2 + 2 * blueness**3)
    lacks_red = (cyan < 0.8 * green) & ((red < 0.9 * green**1.7) | (red > 20 * green**1.5))
    false_peak = (blue > 1.35 * cyan) & (cyan < 1.5 * green)
    values = np.where(stramski <= 1000, stramski, np.nan) ** (1 - weight) * tran**weight
    return np.where((values <= 2500) & ~lacks_red & ~false_peak, values, np.nan)


def test_a_subset_and_the_opened_archive_hold_the_formula_s_values(here, known_store):
    expected = carbon(known_maps(FIRST))
    cut = xr.load_dataset(str(medoc.subset(variables=["poc"], start_datetime=FIRST, end_datetime=FIRST)))
    np.testing.assert_allclose(cut.POC[0], expected, rtol=1e-6)
    np.testing.assert_allclose(
        medoc.open_archive(known_store, variables=["POC"]).POC.sel(time=str(FIRST)), expected, rtol=1e-6
    )
    assert "POC" not in medoc.open_archive(known_store)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_variables_that_are_derived_together_and_in_parts_are_as_each_alone(
    here, known_store, monkeypatch, suffix
):
    names = ["MICRO", "ZSD", "CHL", "PICO", "ZEU", "POC", "NANO"]
    alone = medoc.open_archive(known_store, variables=names).load()
    monkeypatch.setattr("medoc.archive.deriving._CELLS_IN_A_PART", 1)
    cut = xr.load_dataset(str(medoc.subset(variables=names, output_filename=f"cut.{suffix}")))
    for name in names:
        assert alone[name].count()
        np.testing.assert_array_equal(cut[name], alone[name])


def test_a_mean_averages_the_daily_values(here):
    mean = xr.load_dataset(str(medoc.composite(FIRST, SECOND, period="range", variables=["POC"])))
    days = xr.DataArray([carbon(known_maps(day)) for day in (FIRST, SECOND)])
    np.testing.assert_allclose(mean.POC[0], days.mean("dim_0"), rtol=1e-5)
    with pytest.raises(UsageError, match="POC is derived, and so has no climatology"):
        medoc.composite(variables="POC", anomaly=True)


def test_the_plankton_file_has_the_nine_groups_labelled_with_their_year(here):
    plankton, *others = (xr.load_dataset(path) for path in medoc.export(FIRST))
    assert all("2017" in plankton[name].long_name for name in OFFICIAL_GROUPS)
    open_sea = plankton.CHL.where((plankton.WTM == 1) & (plankton.longitude > -5.61))
    assert open_sea.count() > 100
    np.testing.assert_allclose(plankton.MICRO + plankton.NANO + plankton.PICO, open_sea, rtol=1e-6)
    assert not any("MICRO" in one or "ZSD" in one for one in others)


def test_an_export_adds_the_variables_that_are_asked_for(here, cli):
    paths = cli("export", "--start", FIRST, "-v", "poc", "-v", "ZSD").out.split()
    plankton, reflectance, transp, _ = map(xr.load_dataset, paths)
    np.testing.assert_allclose(plankton.POC[0], carbon(known_maps(FIRST)), rtol=1e-6)
    assert {"ZSD", "KD490"} <= set(transp) and "ZSD" not in {*plankton, *reflectance}
    with pytest.raises(UsageError, match="ZSD belongs in the transp file"):
        medoc.export(FIRST, dataset_id=plankton.title, variables="ZSD")
    with pytest.raises(UsageError, match="Only the daily files"):
        medoc.export(FIRST, period="month", variables="ZSD")


def test_a_map_and_a_match_up(here, known_store):
    assert Image.open(medoc.plot("fu.png", variable="fu", date=FIRST)).width > 1000
    days = [str(FIRST), str(SECOND)]
    stations = pd.DataFrame({"date": days, "lat": SEA[0], "lon": SEA[1], "tss": 0.7})
    found = medoc.matchup(stations, "SPM", window=1)
    red = medoc.open_archive(known_store).RRS670.sel(latitude=SEA[0], longitude=SEA[1], method="nearest")
    negative, positive = np.pi * red.sel(time=days).values
    assert negative < 0 < positive
    np.testing.assert_allclose(
        found.satellite, [np.nan, 384.11 * positive / (1 - positive / 0.1747)], rtol=1e-5
    )
    assert found.insitu.tolist() == [0.7, 0.7]


def test_secchi_depth_in_a_cell_is_that_of_its_spectrum(tmp_path):
    maps = known_maps(FIRST)
    for name, value in zip(RRS_VARIABLES, (0.004, 0.004, 0.004, 0.0031, 0.0019, 0.0002), strict=True):
        maps[name] = maps[name] * 0 + value
    put_maps(tmp_path, FIRST, "DT", maps)
    depth = medoc.open_archive(tmp_path, variables=["ZSD"]).ZSD[0]
    np.testing.assert_allclose(depth, maps["CHL"] * 0 + 15.646, rtol=0.005)


def test_two_classes_of_colour_side_by_side_are_no_reason_to_reject_a_match_up(tmp_path):
    maps = known_maps(FIRST)
    is_odd = np.indices(maps["CHL"].shape)[1] % 2
    bluer, greener = (
        (0.012, 0.01, 0.006, 0.003, 0.0012, 0.0001),
        (0.007, 0.0065, 0.005, 0.003, 0.0015, 0.0001),
    )
    maps |= {
        name: np.where(is_odd, *pair).astype(np.float32)
        for name, *pair in zip(RRS_VARIABLES, bluer, greener, strict=True)
    }
    put_maps(tmp_path, FIRST, "DT", maps)
    station = pd.DataFrame({"date": [str(FIRST)], "lat": SEA[0], "lon": SEA[1], "fu": 1})
    found = medoc.matchup(station, "FU", store=tmp_path)
    assert found.cv[0] > 0.2 and found.satellite[0] in (1, 2)


def test_a_variable_whose_source_the_store_lacks_names_it(tmp_path):
    put_known(tmp_path, FIRST, names=["CHL"])
    with pytest.raises(UsageError, match="TUR is derived from RRS670, which the archive lacks"):
        medoc.open_archive(tmp_path, variables=["TUR"])


def test_stored_variables_reach_the_plain_zarr_of_new_days_and_of_old_ones(
    cli, prefect_api, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    old = granule("in", day=FIRST)
    assert cli("run", "dt", "--source", "in", BBOX).status == 0
    old.unlink()
    granule("in", day=SECOND)
    monkeypatch.setenv("MEDOC_STORED_VARIABLES", "diato,ZSD,FU")
    assert cli("run", "dt", "--source", "in").status == 0
    assert cli("reprocess", "--derive-only").status == 0
    derived = medoc.open_archive("medoc-store", variables=["DIATO", "ZSD", "FU"])
    for day in (FIRST, SECOND):
        stored = plain_day("medoc-store", day)
        assert stored.ZSD.notnull().all()
        for name in ("DIATO", "ZSD"):
            np.testing.assert_allclose(stored[name], derived[name].sel(time=str(day)), rtol=0.01)
        assert set(np.unique(stored.FU)) <= set(range(22))


def test_a_stored_variable_of_a_users_algorithm_is_not_taken_for_a_derived_one(tmp_path):
    names = [*RRS_VARIABLES, "CHL", "KD490_LEE"]
    put_known(tmp_path / "store", FIRST, names=names)
    found = medoc.open_archive(tmp_path / "store", variables=["KD490_LEE", "KD_LEE"])
    np.testing.assert_array_equal(found.KD490_LEE[0], known_maps(FIRST, names=names)["KD490_LEE"])
    assert "from optical properties" in found.KD_LEE.long_name


def test_the_colour_bar_of_turbidity_names_its_unit(here):
    picture = medoc.plot("turbidity.svg", variable="TUR", date=FIRST)
    assert "TUR (FNU)" in picture.read_text()
