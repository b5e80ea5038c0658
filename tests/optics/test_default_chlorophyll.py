"""MedChl and `MedChl+OCI`: their fit, their scores on real match-ups, their shape, and their uncertainty."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import medoc
from medoc.geography.masks import REGION, basin_mask, land_mask
from medoc.optics.catalogue import FITTED
from medoc.optics.forward import reflectance
from medoc.optics.regions import Places, in_basin
from medoc.products import derive_products, places_of
from medoc.sensors import COMMON_BANDS
from medoc.settings import Settings, load_settings
from support.optics import DEFAULTS, SPECTRUM, column, run, varied_sea

ROOT = Path(__file__).parents[2]
BANDS = [f"Rrs{band:.0f}" for band in COMMON_BANDS]
CLEAR = [0.0075, 0.0081, 0.0058, 0.0029, 0.0012, 0.00003]  # OCI reads over twice MedChl


@pytest.fixture(scope="module")
def scores():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        return import_module("chlorophyll_scores")


@pytest.fixture(scope="module")
def left_out(scores, shared):
    return scores.left_out_rows(shared / "data")


def table(**columns):
    return pd.DataFrame({name: [value] for name, value in zip(BANDS, SPECTRUM, strict=True)}).assign(
        **columns
    )


def at(latitude, longitude, settings=DEFAULTS, spectrum=SPECTRUM):
    places = Places(*np.broadcast_arrays(np.array(latitude, float, ndmin=1), np.array(longitude, float)))
    return derive_products(np.repeat(column(spectrum), len(places.latitude), axis=1), settings, places)


def numbers(value):
    if isinstance(value, dict | list):
        return [
            one for item in (value.values() if isinstance(value, dict) else value) for one in numbers(item)
        ]
    return [value] if isinstance(value, float) else []


def test_the_script_makes_the_coefficients_that_are_shipped_and_printed(scores, shared):
    made = json.loads(json.dumps(scores.fits.fit(shared / "data")))
    assert numbers(made) == pytest.approx(numbers(FITTED), rel=0.01)
    page = (ROOT / "docs/science/chlorophyll.md").read_text("utf-8")
    assert " | ".join(map(str, FITTED["MedChl"]["coefficients"])) in page


def test_the_targets_hold_in_regions_left_out_of_the_fit(scores, left_out):
    found = {title: scores.score(rows, "MedChl") for title, rows in scores.groups(left_out).items()}
    reference = found["Reference, satellite or reconstructed Rrs"]
    assert reference["n"] == 363 and reference["apd"] < 36 and reference["log_rmse"] < 0.23
    assert 0.85 < reference["log_bias"] < 1.15 and reference["slope"] > 0.85
    assert found["The real satellite spectra among them"]["apd"] < 36
    assert all(
        0.8 < found[f"Monitoring, open sea {side} of 15° E"]["log_bias"] < 1.25 for side in ("west", "east")
    )
    assert found["Monitoring, shelf"]["log_rmse"] < 0.47
    rows = left_out[left_out.kind == "reference"]
    assert 60 < scores.within(rows.error, rows.sigma) < 78 and 60 < scores.nested_coverage(left_out) < 78
    sigma = left_out.groupby("kind").sigma.median()
    assert sigma["shelf"] > 1.2 * sigma["open sea"]


def test_rich_water_keeps_its_range_and_its_uncertainty_in_regions_left_out(scores, left_out):
    rich, kept = scores.groups(left_out)["Of those, over 3 mg m⁻³"], scores.range_kept(left_out, "MedChl")
    assert 0.75 < scores.score(rich, "MedChl")["log_bias"] < 1.3
    assert 0.75 < kept["adriatic_p90"] < 1.3 and 0.7 < kept["in_situ_p90"] < 1.5
    assert kept["found"] >= 12 and kept["false"] <= 12
    for rows in (rich, left_out[(left_out.kind == "reference") & (left_out.MedChl > 3)]):
        assert 58 < scores.within(rows.error, rows.sigma) < 80


def test_the_richest_adriatic_samples_read_within_a_factor_of_two(left_out):
    rows = left_out[(left_out.spectrum == "in situ") & (left_out.chl > 12)]
    assert len(rows) == 3
    assert (medoc.retrieve(rows).CHL / rows.chl).between(0.5, 2).all()


def test_open_sea_blooms_are_not_coastal_water_and_the_po_plume_is(scores, left_out):
    def types(rows):
        return derive_products(rows[BANDS].to_numpy().T, DEFAULTS)["WTM"]

    blooms = types(left_out[scores.fits.is_open_sea(left_out) & (left_out.chl > 1)])
    assert len(blooms) > 50 and np.mean(blooms == 1) > 0.85 and not (blooms == 3).any()
    assert np.mean(types(left_out[left_out.cruise == "C3 Adriatic Sea"]) == 3) > 0.9


def test_it_is_the_formula_of_the_manual():
    x, brightness = np.log10(0.006 / 0.008), np.tanh((np.log10(0.008) + 2.75) / 0.3)
    share = (0.1 - x) / 0.4
    expected = 10 ** (0.5184 - 2.619 * x - 0.3477 * brightness + 0.3059 * (3 * share**2 - 2 * share**3))
    found = at(35, 20, spectrum=[0.003, 0.003, 0.005, 0.006, 0.008, 0.001])
    assert found["CHL"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("level", [0.0003, 0.002, 0.03])
def test_it_falls_as_the_band_ratio_rises_whichever_band_moves(level):
    ratio, fixed = np.geomspace(0.3, 12, 400), np.full(400, level)
    for blue, green in ((level * ratio, fixed), (fixed, level / ratio)):
        steps = np.diff(np.log10(run("MedChl", [blue, blue, blue, blue, green, 0 * blue])["value"]))
        assert ((steps < 0) & (steps > -0.025)).all()


def test_the_basin_is_that_of_the_mask_and_has_one_algorithm_beyond_the_alboran_sea():
    cells = np.flatnonzero(~land_mask(REGION))[::7].astype(np.int32)
    places, basin = places_of(cells, REGION), basin_mask(REGION).ravel()[cells]
    north, east = places
    clear = np.repeat(column(CLEAR), len(cells), axis=1)
    chl = derive_products(clear, DEFAULTS, places)["CHL"]
    assert (
        in_basin(places)[basin].all()
        and (chl[basin & (east > 0.5)] == at(38, 5, spectrum=CLEAR)["CHL"]).all()
    )
    # What is left are lagoons, which the mask cuts off from the basin.
    assert np.mean(in_basin(places)[~basin]) < 0.0005
    abroad = (east < -6.5) | ((east < 0) & (north > 43)) | ((east > 27) & (north > 42.4))
    assert (chl[abroad] == at(27, -88, spectrum=CLEAR)["CHL"]).all()


def test_a_station_whose_position_falls_just_ashore_is_mediterranean():
    assert at(43.71, 7.31)["CHL"] == at(45.45, 12.33)["CHL"] == at(38, 5)["CHL"]


# Garda, Trasimeno, Ohrid, Galilee, the Bitter Lakes, and the lagoons of Berre and Thau.
LAKES = [
    (45.6, 10.68),
    (43.14, 12.1),
    (41.03, 20.72),
    (32.82, 35.59),
    (30.33, 32.38),
    (43.46, 5.1),
    (43.41, 3.63),
]


@pytest.mark.parametrize("place", [(45, -3), (43, 31), (36, -7), (27, -88), (27.5, 34), (-35, 18), *LAKES])
def test_lakes_and_other_seas_get_oci(place):
    oci = at(*place, Settings(chl_algorithm="OCI"))
    assert at(*place)["CHL"] == oci["CHL"] != at(38, 5)["CHL"]
    assert at(*place)["CHL_UNCERTAINTY"] == oci["CHL_UNCERTAINTY"]


@pytest.mark.parametrize(
    ("way", "richer_than"),
    [
        ([(35.95, -8), (35.95, -2.5), (37.2, 2)], 0),
        ([(40, 25), (40.01, 26.2), (40.2, 26.4), (40.42, 26.75), (40.8, 27.7), (40.95, 29), (41.2, 29.12),
          (44.5, 36)], 0.5),
    ],
    ids=["Gibraltar", "Marmara"],
)  # fmt: skip
def test_a_hand_over_changes_measured_spectra_by_at_most_15_per_cent_in_100_km(left_out, way, richer_than):
    north, east = np.array(way).T
    legs = 111.2 * np.hypot(np.diff(north), np.diff(east) * np.cos(np.radians(north[1:])))
    km = np.arange(0, legs.sum(), 5)
    route = [np.interp(km, np.r_[0, legs.cumsum()], degrees) for degrees in (north, east)]
    spectra = left_out[left_out.MedChl > richer_than][BANDS].dropna().to_numpy()
    places = Places(*(np.tile(degrees, len(spectra)) for degrees in route))
    chl = derive_products(np.repeat(spectra.T, len(km), axis=1), DEFAULTS, places)["CHL"]
    logs = np.log(chl).reshape(len(spectra), -1)
    assert np.ptp(logs, axis=1).max() > 0.5 and np.abs(np.diff(logs)).max() < 0.015
    assert np.abs(logs[:, 20:] - logs[:, :-20]).max() < np.log(1.15)


def test_a_hand_over_ends_as_soon_as_15_per_cent_in_100_km_allows(left_out):
    spectra = left_out[BANDS].dropna()
    alone = medoc.retrieve(spectra, ["MedChl", "OCI"])
    for east in (-4, -3, -2, -1):
        km = 111.2 * np.cos(np.radians(36)) * (east + 6.5)
        within_reach = np.abs(np.log(alone.OCI / alone.MedChl)) < np.log(1.14) * km / 100
        found = medoc.retrieve(spectra.assign(lat=36, lon=east)).CHL
        assert within_reach.mean() > 0.5
        np.testing.assert_allclose(found[within_reach], alone.MedChl[within_reach], rtol=1e-6)


@pytest.mark.parametrize("place", [(36, -5), (36, -2), (40.8, 28), (42, 30), (43, 34)])
@pytest.mark.parametrize("green", [0.001, 0.002])
def test_within_a_hand_over_it_still_falls_as_the_band_ratio_rises(place, green):
    blue = green * np.geomspace(0.4, 7, 400)
    rows = pd.DataFrame(dict(zip(BANDS, [blue, blue, blue, blue, green, 0.0001], strict=True)))
    found = medoc.retrieve(rows.assign(lat=place[0], lon=place[1]), ["MedChl+OCI", "OCI"])
    falls = np.diff(found[["MedChl+OCI", "OCI"]], axis=0) < 0
    assert falls[:, 1].mean() > 0.8 and falls[falls[:, 1], 0].all()


def test_dark_water_that_is_greener_than_any_open_sea_bloom_is_not_case_1():
    # Like Liverpool Bay's, whose colour is that of dissolved matter.
    found = medoc.retrieve(
        pd.DataFrame([[0.001, 0.0016, 0.0021, 0.0022, 0.0027, 0.0006]], columns=BANDS).assign(lat=45, lon=13),
        variables=["CHL", "WTM", "MICRO"],
    )
    assert found.CHL.item() < 5.52 and found.WTM.item() > 1 and found.MICRO.isna().all()


def test_a_spectrum_without_the_red_has_a_value_all_over_the_basin():
    found = at(36, [-7, -4, 10.9, 18], spectrum=[*SPECTRUM[:5], np.nan])["CHL"]
    assert np.isnan(found[0]) and found[1] == found[2] == found[3]


def test_every_value_has_an_uncertainty_which_grows_for_a_spectrum_unlike_any_fitted():
    found = derive_products(varied_sea(3000, noise=3e-4), DEFAULTS)
    assert np.isnan(found["CHL"]).any()
    np.testing.assert_array_equal(np.isnan(found["CHL"]), np.isnan(found["CHL_UNCERTAINTY"]))
    usual = reflectance([0.2], COMMON_BANDS)
    sigma = derive_products(np.hstack([usual, usual / 8, usual * 8]), DEFAULTS)["CHL_UNCERTAINTY"]
    assert sigma[0] < 0.2 and (sigma[1:] > 0.4).all()


@pytest.mark.parametrize(
    "line", ['case1_algorithm = "MedOC4"', 'case2_algorithm = "AD4"', 'chl_algorithm = "blend"']
)
def test_a_settings_file_of_the_blend_keeps_its_meaning(line, tmp_path):
    (tmp_path / "a.toml").write_text(line)
    found = at(38, 5, load_settings(tmp_path / "a.toml"))
    # What version 0.1.0 gave for this spectrum.
    assert found["CHL"] == pytest.approx(0.3841263, rel=1e-6) and found["WTM"] == 1
    assert "CHL_UNCERTAINTY" not in found
    assert (
        load_settings(tmp_path / "a.toml", chl_algorithm="MedChl+OCI").algorithm("MedChl+OCI").has_uncertainty
    )


def test_retrieve_gives_what_the_chain_would_at_each_rows_position(cli, tmp_path):
    rows = pd.concat([table(lat=north, lon=east) for north, east in ((38, 5), (27, 272), (None, None))])
    rows.to_csv(tmp_path / "a.csv", index=False)
    result = cli("retrieve", tmp_path / "a.csv", "-o", tmp_path / "b.csv")
    assert "no position in 1 of 3 rows" in result.err and "Mediterranean" in result.err
    found = pd.read_csv(tmp_path / "b.csv")
    assert list(found.columns[-3:]) == ["CHL", "CHL_UNCERTAINTY", "KD490"]
    for name in ("CHL", "CHL_UNCERTAINTY"):
        np.testing.assert_allclose(found[name], at([38, 27, 35], [5, -88, 20])[name], rtol=1e-6)


def test_a_row_without_a_band_or_beyond_the_formula_gets_an_empty_cell():
    bad = [{"Rrs555": 0}, {"Rrs555": np.inf}, {"Rrs443": -0.001}, {"Rrs555": 1e-5}, {"Rrs555": 0.2}]
    rows = pd.concat(
        [table(lat=38, lon=5, **change) for change in bad] + [table(lat=27, lon=-88, Rrs670=np.nan)]
    )
    assert medoc.retrieve(rows)[["CHL", "CHL_UNCERTAINTY"]].isna().all(axis=None)
    assert medoc.retrieve(table().drop(columns=["Rrs412", "Rrs670"])).CHL_UNCERTAINTY.notna().all()


@pytest.mark.parametrize("place", [(45, 13), (53.3, -3.1)])
def test_an_estuary_with_a_false_peak_in_the_blue_does_not_read_as_clear_water(place):
    spectrum = [0.04, 0.022, 0.0076, 0.007, 0.0066, 0.0009]
    found = at(*place, spectrum=spectrum)
    assert np.isnan([found["CHL"], found["APH443"]]).all()
    row = pd.DataFrame([spectrum], columns=BANDS).assign(lat=place[0], lon=place[1])
    names = ["CHL", "POC", "ZSD"]
    assert medoc.retrieve(row, variables=names)[names].isna().all(axis=None)


def test_a_tuned_algorithm_brings_its_own_uncertainty_and_another_has_none(tmp_path):
    random = np.random.default_rng(0)
    rrs = varied_sea(400)
    rows = pd.DataFrame(dict(zip(BANDS, rrs, strict=True)))
    rows["chl"] = 10 ** (0.3 - 2 * np.log10(rrs[1:4].max(axis=0) / rrs[4]) + random.normal(0, 0.1, 400))
    (tmp_path / "own.toml").write_text(medoc.tune(rows, degree=1).toml())
    found = medoc.retrieve(rows, config=tmp_path / "own.toml")
    assert found.CHL_UNCERTAINTY.median() == pytest.approx(0.1, abs=0.015)
    assert medoc.stats(found, "chl", "CHL", resamples=0).coverage[0] == pytest.approx(68, abs=3)
    (tmp_path / "other.toml").write_text('chl_algorithm = "OC4v4"')
    assert "CHL_UNCERTAINTY" not in medoc.retrieve(rows, config=tmp_path / "other.toml")
    with pytest.raises(medoc.MedocError, match="OC4v4 has no uncertainty"):
        medoc.retrieve(rows, "CHL_UNCERTAINTY", config=tmp_path / "other.toml")


def test_stats_counts_the_pairs_within_their_uncertainty(cli, tmp_path):
    (tmp_path / "a.csv").write_text("x,y,s\n1,1.2,0.1\n1,1.05,0.1\n2,4,0.1\n10,9,0.1\n3,3,\n")
    words = "stats", tmp_path / "a.csv", "--x", "x", "--y", "y", "--uncertainty", "s"
    assert json.loads(cli(*words, "--json").out)["coverage"] == 25
    assert json.loads(cli(*words, "--json", "--log").out)["coverage"] == 75
    assert "Within σ %" in cli(*words).out


@pytest.mark.parametrize(
    ("column", "log", "within"),
    [
        ("chl_sd", False, 25), ("chl_sd", True, 75), ("satellite_CHL_UNCERTAINTY", False, 75),
        ("OCI_uncertainty", False, 75), ("satellite_RRS443_UNCERTAINTY", True, 25),
    ],
)  # fmt: skip
def test_only_our_own_uncertainties_have_their_unit_in_their_name(column, log, within):
    pairs = pd.DataFrame({"x": [1, 1, 2, 10], "y": [1.2, 1.05, 4, 9], column: 0.1})
    assert medoc.stats(pairs, "x", "y", uncertainty=column, log=log, resamples=0).coverage[0] == within


def test_a_row_of_another_sea_without_the_red_is_said_to_lack_a_band(cli, tmp_path):
    spectrum = "0.004,0.004,0.0031,0.0019"
    (tmp_path / "a.csv").write_text(
        f"lat,lon,Rrs443,Rrs490,Rrs510,Rrs555\n40,5,{spectrum}\n45,-4,{spectrum}\n"
    )
    told = cli("retrieve", tmp_path / "a.csv").err
    assert "CHL has no value in 1 of 2 rows: 1 with a missing or negative band" in told
