"""O25 on EUMETSAT's OLCI before collection 004, against the factors that HyperCP's own code gives."""

import netCDF4
import numpy as np
import pandas as pd
import pytest

from medoc.errors import GranuleError
from medoc.optics.bidirectional import coefficients, factors
from medoc.readers.identify import identify
from medoc.readers.swath import read_swath
from support.swaths import GRID, Pixels, add, prepare, write_sen3

# Turbid water with the sun 30° and the sensor 45° from the zenith, and 150° between their azimuths.
TURBID = np.array([0.005, 0.007, 0.011, 0.012, 0.014, 0.004], np.float32)
FACTORS = np.array([0.821351, 0.8229767, 0.829881, 0.8309868, 0.8333343, 0.7956863])


def product_with_angles(folder, collection="003", step=16, **angles):
    pixels = Pixels.over()
    pixels.rrs[:] = TURBID[:, None, None]
    pixels.flag("WATER", np.s_[:])
    product = write_sen3(folder, pixels, collection)
    lines, columns = pixels.latitude.shape
    with netCDF4.Dataset(product / "tie_geometries.nc", "w") as file:
        file.ac_subsampling_factor, file.al_subsampling_factor = step, 1
        for name, degrees in ({"SZA": 30, "OZA": 45, "SAA": 110, "OAA": -100} | angles).items():
            ties = np.broadcast_to(np.float64(degrees), (lines, (columns - 2) // 16 + 2))
            add(file, name, ties, "i4", fill=-(2**31), scale_factor=1e-6)
    return product


def test_the_factors_are_hypercps(shared):
    cases = pd.read_csv(shared / "reference/vectors/brdf_check_values.csv")
    rrs = cases.filter(regex="^rrs_").to_numpy("f4").T
    found = factors(rrs, coefficients(*cases[["sza", "vza", "raa"]].to_numpy().T))
    # HyperCP goes round three times, which changes a factor by up to 0.2 %.
    np.testing.assert_allclose(found.T, cases.filter(regex="^O25_"), rtol=0.002)


def test_any_spectrum_gets_a_moderate_factor():
    random = np.random.default_rng(0)
    rrs = (TURBID[:, None] * random.lognormal(-1, 1, (6, 5000)) - 0.0002).astype("f4")
    rrs[5, :100] = 0
    found = factors(rrs, coefficients(*random.uniform(0, [[70], [56], [360]], (3, 5000))))
    assert found.min() > 0.5 and found.max() < 2
    np.testing.assert_allclose(factors(rrs, coefficients(*np.zeros((3, 5000)))), 1, rtol=1e-5)


@pytest.mark.parametrize(("collection", "factor"), [("002", FACTORS), ("003", FACTORS), ("004", 1)])
def test_only_the_early_collections_are_corrected(tmp_path, collection, factor):
    product = product_with_angles(tmp_path, collection)
    prepared, swath = prepare(product), read_swath(product, identify(product), GRID.box)
    assert prepared.brdf_corrected and swath.brdf_corrected and len(prepared.cells) == GRID.size
    for spectra in (prepared.cells.values, swath.rrs.reshape(6, -1)):
        np.testing.assert_allclose(spectra.T / (TURBID * factor), 1, rtol=0.003)


def test_each_pixel_is_corrected_by_its_own_angles(tmp_path):
    ties = (Pixels.over().latitude.shape[1] - 2) // 16 + 2
    east = np.arange(ties) >= ties // 2
    product = product_with_angles(tmp_path, SZA=30 * east, OZA=45 * east)
    part = GRID.box._replace(west=GRID.box.west + 0.15)
    swath = read_swath(product, identify(product), part)
    green = swath.rrs[4, 0] / TURBID[4]
    first_tie = 16 * (ties // 2) - swath.first_pixel
    assert swath.first_pixel > 0
    np.testing.assert_allclose(green[: first_tie - 15], 1, rtol=0.002)
    np.testing.assert_allclose(green[first_tie:], FACTORS[4], rtol=0.002)


@pytest.mark.parametrize("fault", [{"step": 64}, {"step": 0}, {"OZA": 450}])
def test_angles_that_are_not_the_products_are_refused(tmp_path, fault):
    with pytest.raises(GranuleError, match="angles"):
        prepare(product_with_angles(tmp_path, **fault))
