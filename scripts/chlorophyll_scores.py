"""The figures of the default chlorophyll and of the uncertainties, for make_evidence.py."""

from pathlib import Path

import fit_chlorophyll as fits
import netCDF4
import numpy as np
import pandas as pd
from fit_water_classes import in_mediterranean
from matplotlib.figure import Figure

import medoc
from medoc.optics.band_shift import shift_to_common
from medoc.optics.catalogue import classes_with_blooms, mediterranean_classes
from medoc.optics.declarations import CLASS_BANDS
from medoc.optics.regions import Places, in_basin
from medoc.optics.uncertainty import log_uncertainty, reflectance_uncertainty
from medoc.optics.water_type import CASE_1, CASE_2, MIXED, case2_weight, water_type
from medoc.products import derive_products
from medoc.sensors import COMMON_BANDS, SENSORS
from medoc.settings.products import ProductSettings
from medoc.validation.metrics import compare

SETTINGS = ProductSettings()
RIVALS = ("MedChl", "blend", "OC4adj", "OC4v6")
LEVEL_3_FLAGS = 0x0669D73B  # those by which NASA leaves a pixel out of its Level-3 products


def left_out_rows(folder: Path) -> pd.DataFrame:
    """The Mediterranean rows with each rival's chlorophyll; ours by a fit without the row's region."""
    everywhere = fits.read_matchups(folder)
    rows = medoc.retrieve(everywhere[everywhere.med], RIVALS[1:])
    rows["MedChl"] = 10 ** fits.left_out(everywhere)
    model = SETTINGS.algorithm("MedChl").uncertainty
    sigma = log_uncertainty(model, fits.spectra_of(rows), rows.MedChl.to_numpy())
    return rows.assign(sigma=sigma, error=np.log10(rows.MedChl / rows.chl))


def groups(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    reference, open_sea = rows[rows.kind == "reference"], rows[rows.kind == "open sea"]
    from_space = reference[reference.spectrum != "in situ"]
    return {
        "Reference, satellite or reconstructed Rrs": from_space,
        "The real satellite spectra among them": from_space[from_space.spectrum == "satellite"],
        "Those under 0.1 mg m⁻³": from_space[from_space.chl < 0.1],
        "Those over 1 mg m⁻³": from_space[from_space.chl > 1],
        "Reference, in situ Rrs, mostly coastal": reference[reference.spectrum == "in situ"],
        "Of those, over 3 mg m⁻³": reference[(reference.spectrum == "in situ") & (reference.chl > 3)],
        "Monitoring, open sea west of 15° E": open_sea[open_sea.lon < 15],
        "Monitoring, open sea east of 15° E": open_sea[open_sea.lon >= 15],
        "Monitoring, shelf": rows[rows.kind == "shelf"],
    }


def score(rows: pd.DataFrame, name: str) -> dict[str, float]:
    rmse = np.sqrt(np.nanmean(np.log10(rows[name] / rows.chl) ** 2))
    return compare(rows.chl, rows[name], log=True) | {"log_rmse": float(rmse)}


def range_kept(rows: pd.DataFrame, name: str) -> dict[str, float]:
    """How well the richest water is told from the rest."""
    in_situ = rows[(rows.kind == "reference") & (rows.spectrum == "in situ")]
    adriatic, high = in_situ[in_situ.region == "N Adriatic"], rows[name] > 5
    return {
        "adriatic_p90": adriatic[name].quantile(0.9) / adriatic.chl.quantile(0.9),
        "in_situ_p90": in_situ[name].quantile(0.9) / in_situ.chl.quantile(0.9),
        "found": (high & (rows.chl > 5)).sum(),
        "false": (high & (rows.chl < 2.5)).sum(),
    }


def rich_water_abroad(nomad: pd.DataFrame, folder: Path) -> dict[str, pd.DataFrame]:
    """The stations of other seas that MedChl reads over 3 mg m-3."""
    sets = {
        "MODIS and SeaWiFS": fits.read_matchups(folder),
        "NOMAD": nomad.assign(chl=nomad.CHL),
        "COASTLOOC": fits.read_coastlooc(folder).rename(columns={"chl_mg_m3": "chl"}),
    }
    found = {}
    for title, stations in sets.items():
        rows = medoc.retrieve(stations, "MedChl", details=True)
        rows = rows[~in_mediterranean(rows.lat, rows.lon) & (rows.MedChl > 3) & (rows.chl > 0)]
        found[title] = rows.assign(sigma=rows.MedChl_uncertainty, error=np.log10(rows.MedChl / rows.chl))
    return found


def within(errors: np.ndarray, sigma: np.ndarray) -> float:
    return 100 * float(np.mean(np.abs(errors) <= sigma))


def nested_coverage(rows: pd.DataFrame) -> float:
    """Of the reference rows, where the uncertainty too is fitted without the row's region."""
    reference = rows[rows.kind == "reference"].copy()
    for _, region in reference.groupby("region"):
        others = reference.drop(region.index)
        model = fits.fit_uncertainty(others, others.error, "")
        reference.loc[region.index, "sigma"] = log_uncertainty(
            model, fits.spectra_of(region), region.chl.to_numpy()
        )
    return within(reference.error, reference.sigma)


def water_types(folder: Path, rows: pd.DataFrame) -> dict[str, dict[str, str]]:
    """How many spectra each set of classes calls Case I, mixed and Case II."""
    coastal = fits.coastal_spectra(rows, fits.read_seawifs(folder))
    blooms = rows[fits.is_open_sea(rows) & (rows.chl > 1)]
    spectra = {
        "Open-sea blooms, over 1 mg m⁻³": fits.class_bands(blooms),
        "Northern Adriatic, in situ": coastal,
    }
    classes = {
        "The default's": classes_with_blooms(),
        "Fitted without BOUSSOLE": fits.fit_bloom_classes(rows[rows.region != "BOUSSOLE"], coastal),
        "The blend's": mediterranean_classes(),
    }

    def counts(rrs: np.ndarray, one: object) -> str:
        types = water_type(case2_weight(one, dict(zip(CLASS_BANDS, rrs, strict=True))))
        return " / ".join(str(np.sum(types == kind)) for kind in (CASE_1, MIXED, CASE_2))

    return {
        title: {name: counts(rrs, one) for name, one in classes.items()} for title, rrs in spectra.items()
    }


def reflectance_coverage(folder: Path) -> dict[str, dict[str, str]]:
    seawifs = fits.read_seawifs(folder)
    inside = Places(seawifs.latitude.to_numpy(), seawifs.longitude.to_numpy())

    def covered(band: float, pairs: pd.DataFrame) -> str:
        return f"{within(pairs.sat - pairs.sea, reflectance_uncertainty(band, pairs.sat)):.0f} ({len(pairs)})"

    table = {}
    for title, rows in (("All", seawifs), ("Mediterranean", seawifs[in_basin(inside)])):
        table[title] = {
            f"{band:.0f}": covered(band, fits.reflectance_pairs(rows, band)) for band in COMMON_BANDS
        }
    return table


def gulf_ratios(folder: Path) -> dict[str, float]:
    """The median of our chlorophyll over NASA's, on a real MODIS granule of the Gulf of Mexico."""
    bands = SENSORS["MODIS-Aqua"].bands
    with netCDF4.Dataset(next(folder.glob("l2/A2007145181500*"))) as file:
        data, navigation = file["geophysical_data"], file["navigation_data"]
        clean = (data["l2_flags"][:] & LEVEL_3_FLAGS == 0) & ~data["chlor_a"][:].mask
        rrs = np.array([data[f"Rrs_{band:.0f}"][:].filled(np.nan)[clean] for band in bands])
        places = Places(*(navigation[name][:].data[clean].astype(float) for name in Places._fields))
        nasa = data["chlor_a"][:].data[clean]
    common = shift_to_common(rrs, bands, SETTINGS.shift_options)[0]
    ours = {
        name: derive_products(common, ProductSettings(chl_algorithm=name), places)
        for name in ("MedChl+OCI", "blend")
    }
    return {name: float(np.nanmedian(products["CHL"] / nasa)) for name, products in ours.items()}


def draw(rows: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    reference = rows[rows.kind == "reference"]
    titles = {"MedChl": "MedChl, each region left out of its fit", "blend": "The blend of MedOC4 and AD4"}
    for axes, (name, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        for spectrum, colour in (("reconstructed", "0.6"), ("satellite", "C0"), ("in situ", "C1")):
            some = reference[reference.spectrum == spectrum]
            axes.loglog(some.chl, some[name], ".", color=colour, markersize=5, label=f"{spectrum} Rrs")
        axes.plot([0.01, 30], [0.01, 30], color="0.15", linewidth=1)
        axes.set(title=title, xlabel="Measured chlorophyll (mg m⁻³)", xlim=(0.01, 30), ylim=(0.01, 30))
    figure.axes[0].set_ylabel("From Rrs (mg m⁻³)")
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=90)
