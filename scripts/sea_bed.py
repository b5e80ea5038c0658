"""How far a sea bed puts CHL and KD490 out, by optical depth: the source of optics/doubts.py's constants.

Usage: python scripts/sea_bed.py CHLOROPHYLL.csv

Beds are put under the file's measured Mediterranean spectra by the model of Maritorena et al. 1994. Their
albedos are assumed, so the errors are modelled. Only the last table is evidence from the sea.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from medoc.optics.doubts import POSSIBLE_WITHIN, SEEN_WITHIN, apparent_kd, optical_depth
from medoc.optics.retrieval import Optics
from medoc.products import Inputs, compute
from medoc.sensors import COMMON_BANDS
from medoc.settings.products import ProductSettings

# At the common bands: mud, a mixed bed, sand, and green weed.
ALBEDOS = np.array([[0.05] * 6, [0.15] * 6, [0.35] * 6, [0.02, 0.02, 0.03, 0.05, 0.08, 0.03]])
PRODUCTS = ["CHL", "KD490"]


def errors(deep: np.ndarray) -> pd.DataFrame:
    """For each spectrum, bed and depth: the optical depth that it seems to have, and the errors in log10."""
    methods = ProductSettings().methods
    kd = np.array([Optics(deep, methods).column.kd(band) for band in COMMON_BANDS])
    true, below, cases = compute(PRODUCTS, Inputs(methods, deep)), deep / (0.52 + 1.7 * deep), []
    for albedo, depth in product(ALBEDOS, np.arange(1.0, 100)):
        mixed = below + (albedo[:, None] / np.pi - below) * np.exp(-2 * kd * depth)
        rrs = 0.52 * mixed / (1 - 1.7 * mixed)
        found = compute(PRODUCTS, Inputs(methods, rrs))
        seeming = optical_depth(apparent_kd(dict(zip(COMMON_BANDS, rrs, strict=True))), depth)
        wrong = {name: np.log10(found[name] / true[name]) for name in PRODUCTS}
        cases.append(pd.DataFrame({"depth": depth, "optical_depth": seeming, **wrong}))
    return pd.concat(cases)


def real_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Of CHL in log10, on the shelf, by whether the depth and the spectrum put the bed in sight."""
    rrs = rows[[f"Rrs{band:.0f}" for band in COMMON_BANDS]].to_numpy().T
    found = compute(["CHL"], Inputs(ProductSettings().methods, rrs))["CHL"]
    seeming = optical_depth(apparent_kd(dict(zip(COMMON_BANDS, rrs, strict=True))), rows.bathy.to_numpy())
    return np.log10(found / rows.chl).groupby(seeming < SEEN_WITHIN).agg(["count", "median", "std"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    samples = pd.read_csv(parser.parse_args().table).query("med")
    rows = samples.query("spectrum != 'reconstructed'")
    spectra = rows[[f"Rrs{band:.0f}" for band in COMMON_BANDS]]
    cases = errors(spectra[spectra.gt(0).all(axis=1)].to_numpy().T)
    edges = [-np.inf, 1, SEEN_WITHIN - 0.25, SEEN_WITHIN, SEEN_WITHIN + 0.25, POSSIBLE_WITHIN, np.inf]
    squares = cases[PRODUCTS] ** 2
    print("Root mean square error, in log10")
    print(squares.groupby(pd.cut(cases.optical_depth, edges), observed=True).mean().pow(0.5).round(2))
    print("Where the bed is seen, and at most 30 m down")
    print(squares[(cases.optical_depth < SEEN_WITHIN) & (cases.depth <= 30)].mean().pow(0.5).round(2))
    print("Real samples, whose spectra are mostly reconstructed, by whether the bed is in sight")
    print(real_errors(samples.query("bathy < 200")).round(3))


if __name__ == "__main__":
    main()
