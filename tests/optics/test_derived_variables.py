"""Phytoplankton groups and water quality: their check values, their limits, and their evidence."""

import io
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import medoc
from medoc.optics import colour, particles
from medoc.optics.transparency import WaterColumn
from medoc.sensors import COMMON_BANDS
from medoc.variables import OFFICIAL_GROUPS, VARIABLES
from support.optics import varied_sea

ROOT = Path(__file__).parents[2]
SIZES, TYPES = list(OFFICIAL_GROUPS[:3]), list(OFFICIAL_GROUPS[3:])
MODERATE = {
    "Rrs412": 0.004,
    "Rrs443": 0.004,
    "Rrs490": 0.004,
    "Rrs510": 0.0031,
    "Rrs555": 0.0019,
    "Rrs670": 2e-4,
}
COASTAL = dict(zip(MODERATE, (0.0035, 0.0045, 0.0068, 0.0072, 0.0075, 0.0012), strict=True))
PLUME = dict(zip(MODERATE, (0.005, 0.0075, 0.0125, 0.0145, 0.019, 0.01), strict=True))
CHECKED = {
    "ZSD": "zsd_lee", "KD_LEE": "kd490", "ZEU": "zeu_lee", "SPM": "spm", "TUR": "turbidity",
    "HUE": "hue", "FU": "forel_ule",
}  # fmt: skip


def test_water_quality_has_the_check_values_through_the_command(cli, shared):
    path = shared / "reference/vectors/water_quality.csv"
    result = cli("retrieve", path, "-v", ",".join(CHECKED))
    found = pd.read_csv(io.StringIO(result.out))
    for name, expected in CHECKED.items():
        np.testing.assert_allclose(found[name], found[expected], rtol=1e-4, err_msg=name)


def test_carbon_has_the_check_values(shared):
    found = medoc.retrieve(shared / "reference/vectors/poc_check_values.csv", variables="POC")
    np.testing.assert_allclose(found.POC, found.poc, rtol=1e-5)


def test_a_wrong_red_gives_no_wrong_carbon():
    blue = {"Rrs443": 0.0095, "Rrs490": 0.006, "Rrs510": 0.0033, "Rrs555": 0.0014}
    hazy = medoc.retrieve(
        pd.DataFrame([blue | {"Rrs670": red} for red in (1e-4, 5e-4, 1e-3)]), variables="POC"
    )
    np.testing.assert_allclose(hazy.POC, 203.2 * (0.0095 / 0.0014) ** -1.034, rtol=1e-5)
    plume = {"Rrs443": 0.006, "Rrs490": 0.01, "Rrs510": 0.012, "Rrs555": 0.018}
    rows = pd.DataFrame([plume | {"Rrs670": red} for red in (0.008, 7e-4, 1e-4, -5e-4)])
    assert medoc.retrieve(rows, variables="POC").POC.notna().tolist() == [True, False, False, False]


def test_carbon_and_attenuation_hold_in_the_turbid_adriatic_and_north_sea(shared, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    stations = import_module("fit_chlorophyll").read_coastlooc(shared / "data")
    found = medoc.retrieve(stations, variables=["POC", "KD490", "KD490_UNCERTAINTY"])
    adriatic, turbid = found[found.area.str.contains("Adriatic")], found[found.kd490 > 0.8]
    assert 0.85 < (adriatic.POC / adriatic.poc_g_m3 / 1000).median() < 1.2
    assert len(turbid) > 30 and 0.7 < (turbid.KD490 / turbid.kd490).median() < 1.3
    shelf = found[found.KD490 > 0.3].dropna(subset="kd490")
    assert 0.55 < (np.log10(shelf.KD490 / shelf.kd490).abs() < shelf.KD490_UNCERTAINTY).mean() < 0.8


def test_in_clear_water_the_attenuation_is_the_band_ratio_s_and_needs_only_its_bands():
    rows = pd.DataFrame([MODERATE, {band: MODERATE[band] for band in ("Rrs490", "Rrs555")}])
    found = medoc.retrieve(rows, ["KD490", "KD2S"])
    assert found.KD490.tolist() == found.KD2S.tolist()


@pytest.mark.parametrize("red", [np.nan, -1e-4])
def test_green_water_without_a_red_has_nothing_that_rests_on_one(red):
    names = ["KD490", "KD_LEE", "ZSD", "ZEU", "APH443", "ADG443", "BBP443"]
    found = medoc.retrieve(pd.DataFrame([PLUME, PLUME | {"Rrs670": red}]), variables=names)[names]
    assert found.iloc[0].notna().all() and found.iloc[1].isna().all()


@pytest.mark.parametrize(
    ("spectrum", "place", "empty"),
    [
        (MODERATE, (38, 5), set()),
        (MODERATE, (36, -4), set()),
        (MODERATE, (np.nan, np.nan), set()),
        (MODERATE, (26, -85), {"MICRO", "DIATO"}),
        (MODERATE, (36, -6), {"MICRO", "DIATO"}),
        (MODERATE, (40.8, 28), {"MICRO", "DIATO"}),
        (MODERATE, (45.6, 10.68), {"MICRO", "DIATO", "MICRO_BREWIN", "POC"}),
        (MODERATE, (43.5, -87), {"MICRO", "DIATO", "MICRO_BREWIN", "POC"}),  # Lake Michigan
        (COASTAL, (44.9, 12.7), {"MICRO", "DIATO"}),
        (COASTAL | {"Rrs670": np.nan}, (44.9, 12.7), {"MICRO", "DIATO", "POC"}),
    ],
)
def test_a_variable_is_empty_in_water_that_its_method_was_not_made_for(spectrum, place, empty):
    row = pd.DataFrame([spectrum | dict(zip(("lat", "lon"), place, strict=True))])
    names = ["CHL", "MICRO", "DIATO", "MICRO_BREWIN", "POC"]
    assert {name for name in names if medoc.retrieve(row, variables=name)[name].isna().item()} == empty


def test_groups_of_a_measured_chlorophyll_are_empty_outside_the_basin_too():
    found = medoc.retrieve(pd.DataFrame({"lat": [38, 26], "lon": [5, -85], "chl": 0.3}), variables="MICRO")
    assert found.MICRO.isna().tolist() == [False, True]


def test_absorption_and_backscattering_have_the_check_values(shared):
    expected = pd.read_csv(shared / "reference/vectors/water_quality.csv")
    water = WaterColumn.of({band: expected[f"rrs{band:.0f}"].to_numpy() for band in COMMON_BANDS})
    for band in COMMON_BANDS:
        for found, name in zip((*water.totals(band), water.kd(band)), ("a", "bb", "kd"), strict=True):
            np.testing.assert_allclose(found, expected[f"{name}{band:.0f}"], rtol=1e-4)


@pytest.mark.parametrize(
    ("model", "groups", "suffix"), [("dicicco2017", SIZES + TYPES, ""), ("brewin2015", SIZES, "_BREWIN")]
)
def test_the_groups_have_the_check_values(shared, model, groups, suffix):
    expected = pd.read_csv(shared / "reference/vectors/pft_fractions.csv").query("model == @model")
    found = medoc.retrieve(expected[["chl"]], variables=[group + suffix for group in groups])
    for group in groups:
        np.testing.assert_allclose(
            found[group + suffix].to_numpy() / expected.chl, expected[group], atol=1e-6
        )


def test_the_groups_have_the_official_ranges_and_the_standard_names_that_cf_knows(shared):
    for row in pd.read_csv(shared / "reference/tables/pft_variables.csv").itertuples():
        entry = VARIABLES[row.name]
        assert (entry.valid_min, entry.valid_max) == (row.valid_min, row.valid_max)
        assert entry.standard_name == (row.official_standard_name if row.in_cf_93 == "yes" else None)


def test_sizes_and_types_each_sum_to_the_chlorophyll_and_are_empty_beyond_its_range():
    chl = np.r_[np.geomspace(0.02, 5.52, 500), 0.0199, 5.53, 0, -1, 80, np.nan]
    found = medoc.retrieve(pd.DataFrame({"chl": chl}), variables=SIZES + TYPES)
    for groups in (SIZES, TYPES):
        np.testing.assert_allclose(found[groups][:500].sum(axis=1, skipna=False), chl[:500], rtol=1e-6)
        assert found[groups][500:].isna().all(axis=None)


def test_with_rrs_the_groups_are_shares_of_the_chain_s_chlorophyll():
    found = medoc.retrieve(pd.DataFrame([MODERATE | {"chl": 4.0}]), variables=["CHL", *SIZES])
    assert found[SIZES].sum(axis=1).item() == pytest.approx(found.CHL.item()) != pytest.approx(4.0, rel=0.5)


@pytest.mark.parametrize(
    ("change", "empty"),
    [
        ({"Rrs670": -1e-4}, set()),
        ({"Rrs670": -5e-4}, {"SPM", "TUR"}),
        ({"Rrs670": np.nan}, {"SPM", "TUR", "HUE", "FU"}),
        ({"Rrs555": -1e-4}, {"ZSD", "KD_LEE", "ZEU", "POC", "HUE", "FU"}),
        ({"Rrs555": 0.0002, "Rrs510": 0.001}, {"ZSD", "KD_LEE", "ZEU"}),  # darker than pure water
        ({"Rrs443": 0.0005, "Rrs555": 0.004}, {"POC"}),
    ],
)
def test_a_variable_is_empty_where_its_method_does_not_hold(change, empty):
    names = [*CHECKED, "POC"]
    found = medoc.retrieve(pd.DataFrame([MODERATE, MODERATE | change]), variables=names)[names]
    assert found.iloc[0].notna().all()
    assert set(found.columns[found.iloc[1].isna()]) == empty


def test_noise_in_the_red_hardly_moves_the_suspended_matter_of_clear_water():
    red = 1.3e-4
    noisy = particles.suspended_matter(np.random.default_rng(0).normal(red, red, 20_000))
    truth = particles.suspended_matter(np.array([red])).item()
    assert np.nanmedian(noisy) == pytest.approx(truth, rel=0.03)
    assert np.nanmean(noisy) == pytest.approx(truth, rel=0.12)  # 29 % high without the negative values


def test_the_red_band_gives_nothing_from_half_of_its_saturation_on():
    assert np.isnan(particles.turbidity(np.array([0.0277, 0.0279, 0.06]))).tolist() == [False, True, True]


def test_the_euphotic_depth_solves_lee_s_equation_in_any_water():
    water = WaterColumn.of(dict(zip(COMMON_BANDS, varied_sea(2000), strict=True)))
    (a, bb), depth = water.totals(490.0), water.euphotic_depth()
    k1 = (-0.057 + 0.482 * a**0.5 + 4.221 * bb) * 1.045
    k2 = (0.183 + 0.702 * a - 2.567 * bb) * (1.465 - 0.667 * 0.75**0.5)
    assert np.isfinite(depth).mean() > 0.95
    assert np.nanmax(np.abs(depth * (k1 + k2 / np.sqrt(1 + depth)) - 4.605)) < 1e-9


def test_each_class_limit_belongs_to_the_next_class(shared):
    limits = pd.read_csv(shared / "reference/tables/forel_ule_limits.csv")[:-1]
    np.testing.assert_array_equal(colour.forel_ule(limits.hue_above_deg.to_numpy() + 1e-6), limits.forel_ule)
    np.testing.assert_array_equal(colour.forel_ule(limits.hue_above_deg.to_numpy()), limits.forel_ule + 1)


@given(st.floats(0.01, 100))
def test_the_hue_does_not_depend_on_the_brightness(factor):
    rrs = dict(zip(COMMON_BANDS, varied_sea(20), strict=True))
    brighter = {band: values * factor for band, values in rrs.items()}
    np.testing.assert_allclose(colour.hue_angle(brighter), colour.hue_angle(rrs))


def test_carbon_is_that_of_nasa_s_own_granule(shared):
    with netCDF4.Dataset(shared / "data/l2/A2007145181500.L2_LAC_OC.x.nc") as file:
        data = file["geophysical_data"]
        nasa, clean = data["poc"][:].filled(np.nan), data["l2_flags"][:] & 0x0669D73B == 0
        clean &= np.isfinite(nasa)
        table = {
            f"Rrs{band}": data[f"Rrs_{band}"][:].filled(np.nan)[clean][::10]
            for band in (412, 443, 488, 531, 547, 667)
        }
    ratio = medoc.retrieve(pd.DataFrame(table), variables="POC").POC / nasa[clean][::10]
    # NASA moves MODIS's 547 nm to 555 by a fit of its own, and we by the band shift.
    assert len(ratio) > 1000
    assert ratio.median() == pytest.approx(1, abs=0.1)


def test_a_table_with_one_band_gives_what_needs_no_other_and_names_what_it_lacks(cli, tmp_path):
    (tmp_path / "red.csv").write_text("station,Rrs670\nA,0.0002\n")
    result = cli("retrieve", tmp_path / "red.csv", "-a", "spm", "-v", "POC")
    found = pd.read_csv(io.StringIO(result.out))
    assert (found.spm.item(), found.POC.isna().item()) == (pytest.approx(0.242215, rel=1e-5), True)
    assert "gives no Rrs at 443 or 490 or 510 or 555 nm, which POC reads" in result.err
    assert "did you mean ZSD" in cli("retrieve", tmp_path / "red.csv", "-v", "ZDS").err


def test_the_list_of_variables_follows_the_settings(cli, monkeypatch):
    monkeypatch.setenv("MEDOC_STORED_VARIABLES", "zsd")
    monkeypatch.setenv("MEDOC_FURTHER_ALGORITHMS", "OC4v4")
    listed = {entry["name"]: entry for entry in json.loads(cli("variables", "--json").out)}
    assert listed.keys() == {*VARIABLES, "CHL_OC4V4", "FILL_ERROR", "OBSERVED", "AGE", "PP", "SST", "PAR"}
    assert all(entry["method"] and entry["units"] for entry in listed.values())
    assert [listed[name]["stored"] for name in ("CHL", "ZSD", "ZEU")] == [True, True, False]
    assert ["ZEU", "derived", "m", "0", "to", "300"] in [
        line.split()[:6] for line in cli("variables").out.splitlines()
    ]
    monkeypatch.setenv("MEDOC_STORED_VARIABLES", "ZDS")
    assert (cli("variables").status, "did you mean ZSD" in cli("variables").err) == (2, True)


def test_the_page_has_today_s_scores(shared):
    script = [sys.executable, ROOT / "scripts/variable_scores.py", shared / "data"]
    tables = subprocess.run(script, capture_output=True, text=True, check=True).stdout.strip().split("\n\n")
    assert len(tables) == 2
    for table in tables:
        assert table in (ROOT / "docs/data/variables.md").read_text("utf-8")
