"""Fit the default chlorophyll, its water classes and the uncertainties, and write optics/data/fitted.json.

Usage: python scripts/fit_chlorophyll.py FOLDER

FOLDER holds matchups/ (chlorophyll.csv, COASTLOOC) and insitu/ (SeaWiFS_rrs_seabass.csv, NOMAD v2). Of the
1,867 Mediterranean match-ups, 1,596 have spectra that were reconstructed from two inversions of the
Copernicus product. docs/science/chlorophyll.md explains the choices here, and make_evidence.py scores them.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from fit_water_classes import COLUMNS, at_aaot
from scipy.optimize import linprog
from scipy.sparse import hstack, identity

import medoc
from medoc.insitu.tables import read_table
from medoc.optics.declarations import CLASS_BANDS, BrightnessRatio, Uncertainty, WaterClasses
from medoc.optics.empirical import brightness_ratio_terms
from medoc.optics.uncertainty import green_and_bright
from medoc.optics.water_type import fit_class, fit_classes, mahalanobis_squared
from medoc.sensors import COMMON_BANDS

TARGET = Path(__file__).parents[1] / "src/medoc/optics/data/fitted.json"

FORM = BrightnessRatio(
    name="form", blue=(443, 490, 510), green=555, coefficients=(0, 0, 0, 0), brightness=(-2.75, 0.3),
    rich=(0.1, -0.3),
)  # fmt: skip
# Monitoring bottles come from many laboratories, whose campaigns differ by 0.2 in log10.
TRUST = {"reference": 1.0, "open sea": 0.5, "shelf": 0.3}
HUBER = 0.2  # in log10; a larger error costs its size, not its square
# Errors in the band ratio flatten a regression. These give back part of the range, in X and in R.
STEEPENING, RICH_STEEPENING = 1.05, 1.2
# COASTLOOC measured Eu/Ed below the surface.
RRS_PER_IRRADIANCE_REFLECTANCE = 0.13
ONE_SIGMA = 0.683


def read_matchups(folder: Path) -> pd.DataFrame:
    rows = pd.read_csv(folder / "matchups/chlorophyll.csv")
    depth = np.where(rows.bathy < 200, "shelf", "open sea")
    return rows.assign(
        kind=np.where(rows.grade == "monitoring", depth, rows.grade), log_chl=np.log10(rows.chl)
    )


def spectra_of(rows: pd.DataFrame) -> dict[float, np.ndarray]:
    return {band: rows[f"Rrs{band:.0f}"].to_numpy() for band in COMMON_BANDS}


def class_bands(rows: pd.DataFrame) -> np.ndarray:
    return rows[[f"Rrs{band:.0f}" for band in CLASS_BANDS]].to_numpy().T


def terms_of(rows: pd.DataFrame) -> np.ndarray:
    """What each coefficient multiplies, as (row, term)."""
    return np.array([np.ones(len(rows)), *brightness_ratio_terms(FORM, spectra_of(rows))]).T


def is_green(rows: pd.DataFrame) -> np.ndarray:
    """Whether the green band is the brightest."""
    return terms_of(rows)[:, 1] < 0


def robust_fit(terms: np.ndarray, measured: np.ndarray, trust: np.ndarray) -> np.ndarray:
    weights = trust
    for _ in range(50):
        weighted = terms.T * weights
        coefficients = np.linalg.solve(weighted @ terms, weighted @ measured)
        weights = trust * HUBER / np.maximum(np.abs(terms @ coefficients - measured), HUBER)
    return coefficients


def fit_coefficients(everywhere: pd.DataFrame) -> np.ndarray:
    """The first three from the Mediterranean. It has few rich samples, so the last is from every sea."""
    rows, green = everywhere[everywhere.med], everywhere[is_green(everywhere)]
    terms = terms_of(rows)[:, :3]
    # A campaign's say grows with the root of its size, since its rows share their errors.
    sizes = rows.groupby(["region", "spectrum", "kind", rows.bathy < 200]).chl.transform("size")
    trust = (rows.kind.map(TRUST) / np.sqrt(sizes.clip(lower=16))).to_numpy()
    line = robust_fit(terms, rows.log_chl.to_numpy(), trust)
    turn = (STEEPENING - 1) * line[1]
    line[:2] += -turn * np.average(terms[:, 1], weights=trust), turn
    terms = terms_of(green)
    rich = robust_fit(terms[:, 3:], green.log_chl.to_numpy() - terms[:, :3] @ line, np.ones(len(green)))
    return np.concatenate([line, RICH_STEEPENING * rich])


def left_out(everywhere: pd.DataFrame) -> pd.Series:
    """log10 of each Mediterranean row's chlorophyll, by a fit without its region."""
    regions = (region for _, region in everywhere[everywhere.med].groupby("region"))
    return pd.concat(
        pd.Series(terms_of(region) @ fit_coefficients(everywhere.drop(region.index)), region.index)
        for region in regions
    )


def covering(errors: np.ndarray, terms: list[np.ndarray]) -> list[float]:
    """Coefficients of no less than zero, whose sum of terms has 68 % of the errors under it.

    It is a quantile regression, solved as a linear programme.
    """
    count, one = len(errors), identity(len(errors))
    costs = np.concatenate([np.zeros(len(terms)), np.repeat([ONE_SIGMA, 1 - ONE_SIGMA], count)])
    scale = np.median(np.abs(errors))
    solved = linprog(costs, A_eq=hstack([np.array(terms).T, one, -one]), b_eq=np.abs(errors) / scale)
    return [float(f"{value:.3g}") for value in solved.x[: len(terms)] * scale]


def fit_uncertainty(rows: pd.DataFrame, errors: pd.Series, source: str) -> Uncertainty:
    least, green, bright = covering(
        errors.to_numpy(), [np.ones(len(rows)), *green_and_bright(spectra_of(rows))]
    )
    return Uncertainty(least=least, green=green, bright=bright, source=source)


def beyond(rows: pd.DataFrame, familiar: pd.DataFrame) -> tuple[dict, np.ndarray]:
    """The spread of the familiar spectra, and how far each row lies outside 99 % of them."""
    spread = fit_class(class_bands(familiar))
    own, theirs = (
        np.sqrt(mahalanobis_squared(spread, np.log10(class_bands(some)))) for some in (familiar, rows)
    )
    reach = round(float(np.quantile(own, 0.99)), 2)
    return {"familiar": spread, "reach": reach}, np.maximum(theirs - reach, 0)


def fit_algorithm(everywhere: pd.DataFrame) -> BrightnessRatio:
    rows, abroad = everywhere[everywhere.med], everywhere[~everywhere.med]
    coefficients = fit_coefficients(everywhere)
    reference = rows[rows.kind == "reference"]
    source = f"{len(reference)} Mediterranean reference samples, each with its region left out of the fit"
    model = fit_uncertainty(reference, left_out(everywhere)[reference.index] - reference.log_chl, source)
    # Other seas supply the spectra that are unlike any of the fit, and show how the error grows there.
    familiar, excess = beyond(abroad, rows)
    green, bright = green_and_bright(spectra_of(abroad))
    errors = np.abs(terms_of(abroad) @ coefficients - abroad.log_chl.to_numpy())
    unexplained = errors - (model.least + model.green * green + model.bright * bright)
    unfamiliar = float(np.quantile(unexplained[excess > 0] / excess[excess > 0], ONE_SIGMA))
    return FORM.model_copy(
        update={
            "coefficients": tuple(coefficients.round(4).tolist()),
            "fitted_range": (float(f"{rows.chl.min():.2g}"), float(f"{rows.chl.max():.2g}")),
            "uncertainty": model.model_copy(update=familiar | {"unfamiliar": round(unfamiliar, 3)}),
        }
    )


def oci_uncertainty(everywhere: pd.DataFrame, unfamiliar: float) -> Uncertainty:
    rows = medoc.retrieve(everywhere[~everywhere.med], "OCI").dropna(subset="OCI")
    source = f"{len(rows):,} MODIS and SeaWiFS match-ups outside the Mediterranean"
    model = fit_uncertainty(rows, np.log10(rows.OCI) - rows.log_chl, source)
    # No sample is unlike the whole world's, so the growth beyond them is that of the Mediterranean fit.
    return model.model_copy(update=beyond(rows, rows)[0] | {"unfamiliar": unfamiliar})


def read_seawifs(folder: Path) -> pd.DataFrame:
    return pd.read_csv(
        folder / "insitu/SeaWiFS_rrs_seabass.csv", comment="#", na_values=[-999]
    ).drop_duplicates()


def is_open_sea(rows: pd.DataFrame) -> pd.Series:
    return (rows.bathy >= 200) | (rows.region == "BOUSSOLE")


def coastal_spectra(rows: pd.DataFrame, seawifs: pd.DataFrame) -> np.ndarray:
    tower = seawifs[at_aaot(seawifs.latitude, seawifs.longitude) & (seawifs[COLUMNS] > 0).all(axis=1)]
    return np.hstack([tower[COLUMNS].to_numpy().T, class_bands(rows[rows.cruise.eq("C3 Adriatic Sea")])])


def fit_bloom_classes(rows: pd.DataFrame, coastal: np.ndarray) -> WaterClasses:
    open_sea = rows[is_open_sea(rows)]
    # Blooms are one row in twenty, so each is counted five times.
    repeated = np.repeat(class_bands(open_sea), np.where(open_sea.chl > 1, 5, 1), axis=1)
    source = (
        f"{len(open_sea)} Mediterranean open-sea spectra for Case I, most of them reconstructed, and "
        f"{coastal.shape[1]} in situ spectra of the northern Adriatic for Case II"
    )
    # Case I starts to fade where all but one in 200 of the open sea's spectra end, and is half at the last.
    last, start = np.percentile(np.log10(open_sea.Rrs490 / open_sea.Rrs555), [0, 0.5])
    green = round(float(2 * last - start), 3), round(float(start), 3)
    return fit_classes(repeated, coastal, source).model_copy(update={"green": green})


def read_coastlooc(folder: Path) -> pd.DataFrame:
    stations = pd.read_csv(folder / "matchups/coastlooc_reflectance_spm_poc.csv")
    bands = stations.filter(regex=r"^R\d+$")
    rrs = RRS_PER_IRRADIANCE_REFLECTANCE * bands.rename(columns=lambda band: f"Rrs{band[1:]}")
    return stations.drop(columns=bands.columns).join(rrs)


def kd_uncertainties(folder: Path) -> dict[str, dict]:
    table = read_table(next(folder.glob("insitu/nomad*")))
    nomad = table.frame(typed=True).copy().assign(measured=table.measured("KD490"))
    nomad, coast = (
        medoc.retrieve(rows[rows.measured > 0], "KD2S", variables="KD_LEE")[["measured", "KD2S", "KD_LEE"]]
        for rows in (
            nomad[~nomad.drop(columns="id").duplicated()],
            read_coastlooc(folder).rename(columns={"kd490": "measured"}),
        )
    )

    def spread(rows: pd.DataFrame, name: str, stations: str) -> dict:
        errors = np.log10(rows[name] / rows.measured).dropna().abs()
        source = f"{len(errors):,} {stations}, from in situ Rrs"
        return {"least": round(float(errors.quantile(ONE_SIGMA)), 3), "source": source}

    turbid = pd.concat([nomad, coast]).query("KD_LEE > 0.3")
    return {
        "KD2S_uncertainty": spread(nomad, "KD2S", "NOMAD stations"),
        "turbid_Kd_uncertainty": spread(turbid, "KD_LEE", "turbid stations of NOMAD and COASTLOOC"),
    }


def reflectance_pairs(seawifs: pd.DataFrame, band: float) -> pd.DataFrame:
    return (
        seawifs[[f"seawifs_rrs{band:.0f}", f"insitu_rrs{band:.0f}"]].dropna().set_axis(["sat", "sea"], axis=1)
    )


def fit(folder: Path) -> dict:
    everywhere, seawifs = read_matchups(folder), read_seawifs(folder)
    rows, algorithm = everywhere[everywhere.med], fit_algorithm(everywhere)
    oci = oci_uncertainty(everywhere, algorithm.uncertainty.unfamiliar)
    pairs = {f"{band:.0f}": reflectance_pairs(seawifs, band) for band in COMMON_BANDS}
    fitted = {"coefficients", "blue", "green", "brightness", "rich", "fitted_range", "uncertainty"}
    return {
        "MedChl": algorithm.model_dump(mode="json", include=fitted),
        "OCI_uncertainty": oci.model_dump(mode="json"),
        **kd_uncertainties(folder),
        "reflectance_uncertainty": {
            band: covering((rrs.sat - rrs.sea).to_numpy(), [np.ones(len(rrs)), rrs.sat.abs().to_numpy()])
            for band, rrs in pairs.items()
        },
        "water_classes": fit_bloom_classes(rows, coastal_spectra(rows, seawifs)).model_dump(mode="json"),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    TARGET.write_text(json.dumps(fit(parser.parse_args().folder), indent=1) + "\n")
