import numpy as np
import pandas as pd
import pytest

from medoc.optics.catalogue import CATALOGUE, by_spelling
from medoc.optics.forward import reflectance
from medoc.sensors import COMMON_BANDS
from support.optics import DEFAULTS, MODIS, SPECTRUM, clean_pixels, column, run

RUNNABLE = [entry for entry in DEFAULTS.known_algorithms() if entry.bands]
NUMERIC = [entry for entry in RUNNABLE if entry.product != "CLASS"]


def flat_blue(ratios):
    ratios = np.asarray(ratios, float)
    return 0.002 * np.array([ratios] * 4 + [np.ones_like(ratios), np.full_like(ratios, 0.1)])


def test_every_published_set_of_coefficients_is_declared(shared):
    published = pd.read_csv(
        shared / "reference/tables/band_ratio_coefficients.csv", comment="#", dtype={"blue_nm": str}
    )
    assert len(published) == 21
    for row in published.itertuples():
        ours = DEFAULTS.algorithm(row.name)
        assert (*ours.coefficients, 0)[:5] == (row.a0, row.a1, row.a2, row.a3, row.a4)
        assert ours.bands == (*map(float, row.blue_nm.split("|")), row.green_nm)
        assert (ours.offset, ours.product, ours.status) == (row.offset, row.product.upper(), row.status)


@pytest.mark.parametrize(
    ("name", "expected", "within"),
    [
        ("medoc4", (2.7695, 0.2933, 0.0625), 5e-5),
        ("OC4v6", (2.1242, 0.4328, 0.1487), 5e-5),
        ("ad4", (1.2331, 0.1170, 0.0011), 5e-5),
        ("MedOC4.2018", (1.35, 0.187, 0.063), 3e-3),
        ("bricaud", 2.094 * 10 ** (-2.357 * np.array([0, 0.3, 0.6])), 1e-9),
    ],
)
def test_check_values(name, expected, within):
    assert run(name, flat_blue(10 ** np.array([0, 0.3, 0.6])))["value"] == pytest.approx(expected, abs=within)


def test_the_offset_of_oc2_is_added_after_the_power():
    assert run("oc2v4", flat_blue([1]))["value"] == pytest.approx(10**0.319 - 0.071)


@pytest.mark.parametrize(
    ("name", "field", "within"),
    [("OC3M", "chl_ocx", 0.003), ("OCI_MODIS.2012", "chlor_a", 0.01), ("KD2M", "Kd_490", 0.01)],
)
def test_nasas_own_products_are_reproduced_from_its_rrs(shared, name, field, within):
    rrs, theirs = clean_pixels(shared / "data/l2/A2007145181500.L2_LAC_OC.x.nc", field)
    assert np.mean(np.abs(run(name, rrs, MODIS)["value"] / theirs - 1) < within) > 0.97


def test_bric_hands_over_to_oc4v4_where_that_gives_0_4():
    rrs = flat_blue(np.linspace(0.8, 6, 200))
    bric, bricaud, oc4 = (run(name, rrs)["value"] for name in ("bric", "bricaud2002", "oc4v4"))
    assert 0.2 < np.mean(oc4 < 0.4) < 0.9
    np.testing.assert_array_equal(bric, np.where(oc4 < 0.4, bricaud, oc4))


def test_oc4_star_differs_from_oc4_only_where_412_nm_is_brightest():
    rrs = np.hstack([column([0.008, 0.006, 0.005, 0.003, 0.002, 0]), column(SPECTRUM)])
    star, plain = run("OC4*", rrs)["value"], run("oc4v4", rrs)["value"]
    assert star == pytest.approx([run("oc4v4", flat_blue([4]))["value"][0], plain[1]])


def test_the_colour_index_does_not_take_a_muddy_estuary_for_clear_water():
    mud = column([0.008, 0.012, 0.016, 0.018, 0.021, 0.034])
    assert run("OCI", mud)["value"] == run("OC4_SeaWiFS.R2022", mud)["value"] > 1


def test_no_chlorophyll_is_given_outside_nasas_range_of_ratios():
    assert np.isfinite(run("oc4v4", flat_blue([0, 0.2, 0.22, 29, 31]))["value"]).tolist() == [0, 0, 1, 1, 0]


def test_spectra_are_classed_by_their_peak():
    peaks = np.hstack([0.002 + 0.0005 * np.eye(6), np.zeros((6, 1)), -column(SPECTRUM)])
    assert run("abc", peaks)["value"].tolist() == ["A", "A", "B", "C", "C", "", "", ""]


def test_no_two_names_are_spelt_alike():
    assert len(by_spelling(CATALOGUE)) == sum(1 + len(entry.aliases) for entry in CATALOGUE)


@pytest.mark.parametrize("algorithm", NUMERIC, ids=lambda entry: entry.name)
class TestEveryAlgorithm:
    def test_reads_more_in_greener_water_and_about_the_right_amount(self, algorithm):
        found = run(algorithm.name.swapcase(), reflectance([0.3, 1, 2], COMMON_BANDS))["value"]
        assert (np.diff(found) > 0).all()
        assert 1 / 3 < found[1] / {"CHL": 1, "KD490": 0.09}[algorithm.product] < 3

    def test_gives_nothing_for_a_negative_band_but_the_red(self, algorithm):
        rrs = np.repeat(reflectance([0.2], algorithm.bands), len(algorithm.bands), axis=1)
        np.fill_diagonal(rrs, -1e-5)
        found = run(algorithm.name, rrs, algorithm.bands)["value"]
        assert np.isfinite(found).tolist() == [
            band > 600 or band not in algorithm.required_bands for band in algorithm.bands
        ]
