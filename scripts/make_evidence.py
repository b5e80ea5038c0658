"""Make docs/science/evidence.md and its picture from public measurements. The words are in evidence.md.j2.

Usage: python scripts/make_evidence.py FOLDER

FOLDER holds insitu/ (NOMAD v2, modis_hplc_matchups.csv, SeaWiFS_rrs_seabass.csv, hypersas_rrs.sb), spectra/
(the two IOCCG tables and rts_nadir_sun30.nc), matchups/ and the granule l2/A2007145181500*.
"""

import argparse
import logging
from pathlib import Path

import chlorophyll_scores as scores
import jinja2
import netCDF4
import numpy as np
import pandas as pd
from fit_water_classes import in_mediterranean
from matplotlib.figure import Figure
from scipy.interpolate import interp1d

import medoc
from medoc.insitu.tables import read_table
from medoc.optics.band_shift import shift, shift_to_common
from medoc.optics.constants import constants_at
from medoc.optics.empirical import curve
from medoc.optics.qaa import invert
from medoc.optics.qaa_versions import QAA_VERSIONS
from medoc.sensors import COMMON_BANDS, SENSORS
from medoc.settings.products import ProductSettings
from medoc.validation.metrics import compare

DOCS = Path(__file__).parents[1] / "docs"
SETTINGS = ProductSettings()
RUNNABLE = [
    entry
    for entry in SETTINGS.known_algorithms()
    if entry.bands and entry.product != "CLASS" and entry.name != "MedChl-spectral"
]
SHIFTED_SENSORS = ("MODIS-Aqua", "VIIRS-SNPP", "VIIRS-NOAA20", "OLCI-A")
RIVALS = ("MedOC4", "OC4adj", "OC4v4")


def markdown(rows: dict[str, dict[str, str]], corner: str = "") -> str:
    columns = list(next(iter(rows.values())))
    lines = [[corner, *columns], ["---", *["--:"] * len(columns)]]
    lines += [[name, *row.values()] for name, row in rows.items()]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def errors(measured: pd.Series, estimated: pd.Series) -> str:
    found = compare(measured.where(measured > 0), estimated)
    return f"{found['apd']:.0f} / {found['log_bias']:.2f} ({found['n']})"


def retrieved(table: pd.DataFrame) -> pd.DataFrame:
    rows = medoc.retrieve(table, [entry.name for entry in RUNNABLE], shift=True)
    blue = rows[["shifted_443", "shifted_490", "shifted_510"]].max(axis=1, skipna=False)
    return rows.assign(ratio=blue / rows.shifted_555, med=in_mediterranean(rows.lat, rows.lon))


def read_nomad(folder: Path) -> pd.DataFrame:
    table = read_table(next(folder.glob("insitu/nomad*")))
    rows = table.frame(typed=True).copy().assign(CHL=table.measured("CHL"), KD490=table.measured("KD490"))
    return retrieved(rows[~rows.drop(columns="id").duplicated()])


def read_modis(folder: Path) -> pd.DataFrame:
    """With the six bands that the chain reads. MODIS's own 555 nm band is a land band."""
    rows = pd.read_csv(folder / "insitu/modis_hplc_matchups.csv").rename(columns={"chla_hplc": "CHL"})
    return rows[["CHL", "lat", "lon", *(f"Rrs_{band:.0f}" for band in SENSORS["MODIS-Aqua"].bands)]]


def scoreboard(sets: dict[str, pd.DataFrame], product: str) -> str:
    marks = {"unconfirmed": " (unconfirmed)", "substitute": " (substitute spectra)"}
    rows = {
        entry.name + marks.get(entry.status, ""): {
            title: errors(rows[product], rows[entry.name]) for title, rows in sets.items()
        }
        for entry in RUNNABLE
        if entry.product == product
    }
    return markdown(rows, "Algorithm")


def boussole_ratios(folder: Path) -> pd.DataFrame:
    """The maximum band ratio at the BOUSSOLE mooring, in the water and as SeaWiFS saw it within 3 hours."""
    rows = pd.read_csv(folder / "insitu/SeaWiFS_rrs_seabass.csv", comment="#", na_values=[-999])
    rows = rows[rows.cruise.str.startswith("boussole")]
    found = {}
    for side in ("insitu", "seawifs"):
        blue = rows[[f"{side}_rrs{band}" for band in (443, 490, 510)]].max(axis=1, skipna=False)
        found[side], found[f"{side}_green"] = blue / rows[f"{side}_rrs555"], rows[f"{side}_rrs555"]
    return pd.DataFrame(found).dropna()


def explanation(nomad: pd.DataFrame, modis: pd.DataFrame, pairs: pd.DataFrame) -> dict[str, object]:
    at_mooring = (modis.lat - 43.37).abs().lt(0.2) & (modis.lon - 7.9).abs().lt(0.2)
    mooring = modis[at_mooring]
    excess = 10 ** np.log10(pairs.seawifs / pairs.insitu).median()
    corrected = pd.DataFrame(
        {
            f"Rrs{band:.0f}": mooring[f"shifted_{band:.0f}"] * (excess if band == 555 else 1)
            for band in COMMON_BANDS
        }
    )
    parts = {
        "MODIS, BOUSSOLE": mooring,
        "The same, green Rrs corrected": medoc.retrieve(corrected, RIVALS).assign(CHL=mooring.CHL),
        "MODIS, elsewhere": modis[~at_mooring],
        "MODIS, under 0.1 mg m⁻³": modis[modis.CHL < 0.1],
        "MODIS, 0.1 to 0.4": modis[modis.CHL.between(0.1, 0.4)],
        "MODIS, over 0.4": modis[modis.CHL > 0.4],
        "In situ Rrs, HPLC": nomad[nomad.chl_a.notna()],
    }
    table = {title: {name: errors(rows.CHL, rows[name]) for name in RIVALS} for title, rows in parts.items()}
    return {
        "parts": markdown(table, "Mediterranean rows"),
        "pairs": len(pairs),
        "green": 100 * (1 - (pairs.seawifs_green / pairs.insitu_green).median()),
        "prosope": int(nomad.cruise.str.startswith("prosope").sum()),
        "samples": int(nomad.CHL.notna().sum()),
    }


def unshifted_apd(folder: Path) -> dict[str, float]:
    """With MODIS's own bands put in the place of SeaWiFS's, and so 547 nm for the green."""
    rows = pd.read_csv(folder / "insitu/modis_hplc_matchups.csv")
    rows = rows[in_mediterranean(rows.lat, rows.lon)]
    x = np.log10(np.maximum(rows.Rrs_443, rows.Rrs_488) / rows.Rrs_547).to_numpy()
    estimates = {name: curve(SETTINGS.algorithm(name), x) for name in ("MedOC4", "OC4v4")}
    return {name: round(compare(rows.chla_hplc, chl)["apd"]) for name, chl in estimates.items()}


def spectra_sets(folder: Path) -> dict[str, interp1d]:
    ioccg = pd.read_csv(folder / "spectra/IOP_AOP_Sun30.Rrs.csv")
    with netCDF4.Dataset(folder / "spectra/rts_nadir_sun30.nc") as file:
        hydrolight = file["wavelength"][:].data, file["rrs"][:].data.reshape(len(file["wavelength"]), -1)
    measured = read_table(folder / "insitu/hypersas_rrs.sb").reflectance()
    sets = {
        "IOCCG, simulated": (ioccg.columns.astype(float), ioccg.to_numpy().T),
        "Hydrolight, simulated": hydrolight,
        "HyperSAS, measured": (measured.wavelengths, measured.rrs),
    }
    return {f"{name} ({rrs.shape[1]})": interp1d(nm, rrs, axis=0) for name, (nm, rrs) in sets.items()}


def shift_errors(sets: dict[str, interp1d]) -> str:
    """In each band, the median error of the sensor that does worst."""

    def medians(rrs_at: interp1d, settings: ProductSettings) -> np.ndarray:
        found = []
        for sensor in SHIFTED_SENSORS:
            bands = SENSORS[sensor].bands
            shifted, _ = shift_to_common(rrs_at(bands), bands, settings.shift_options)
            found.append(100 * np.median(np.abs(shifted / rrs_at(COMMON_BANDS) - 1), axis=1))
        return np.array(found)

    rows = {}
    for title, rrs_at in sets.items():
        shifted, unshifted = medians(rrs_at, SETTINGS), medians(rrs_at, ProductSettings(band_shift=False))
        worst = zip(COMMON_BANDS, shifted.max(axis=0), strict=True)
        rows[title] = {f"{band:.0f}": f"{error:.1f}" for band, error in worst}
        rows[title] |= {"Mean": f"{shifted.mean():.1f}", "Unshifted": f"{unshifted.mean():.1f}"}
    return markdown(rows, "Spectra")


def nomad_shift_errors(nomad: pd.DataFrame) -> str:
    """Leave a measured band out, and shift to it from the others."""
    rows = {}
    for target, green in ((510, 555), (555, 550), (555, 560), (555, 565)):
        bands = [411, 443, 489, green, target]
        rrs = np.array([nomad[f"lw{band}"] / nomad[f"es{band}"] for band in bands])
        rrs = rrs[:, (rrs > 0).all(axis=0)]
        row = {"N": str(rrs.shape[1])}
        for title, settings in (("Shifted", SETTINGS), ("Unshifted", ProductSettings(band_shift=False))):
            found = shift(rrs[:-1], bands[:-1], [target], settings.shift_options)[0][0]
            error = 100 * (found / rrs[-1] - 1)
            row[title] = f"{np.median(np.abs(error)):.1f} ({np.median(error):+.1f})"
        rows[f"{target} from {'489 and ' * (target == 510)}{green} nm"] = row
    return markdown(rows, "NOMAD, measured")


def iop_errors(folder: Path, rrs_at: interp1d) -> str:
    known = pd.read_csv(folder / "spectra/ioccg_rrs_iop_sza_30.csv", encoding="utf-8-sig")
    blue = known[known.wavelength == 440].sort_values("spectra")
    truth = {"aph": blue.a_ph, "adg": blue.a_g + blue.a_dm, "bbp": blue.bb_ph + blue.bb_dm}
    bands, rows = (410, 440, 490, 555, 670), {}
    for version in ("v6-nasa", "v6-cnr"):
        found = invert(rrs_at(bands), constants_at(bands), QAA_VERSIONS[version])
        rows[version] = {name: errors(values, getattr(found, name)) for name, values in truth.items()}
    return markdown(rows, "QAA")


def draw(nomad: pd.DataFrame, modis: pd.DataFrame, pairs: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    x = np.linspace(-0.1, 0.9, 100)
    left.plot(modis.ratio, modis.CHL, ".", color="0.55", label="MODIS Rrs")
    left.plot(nomad.ratio, nomad.CHL, "o", color="C1", markersize=5, label="In situ Rrs (NOMAD)")
    for name, style in (("MedOC4", "-"), ("OC4v4", "--")):
        left.loglog(10**x, curve(SETTINGS.algorithm(name), x), style, color="C0", label=name)
    left.set(xlabel="Maximum band ratio", ylabel="Chlorophyll (mg m⁻³)", title="Mediterranean samples")
    left.set_xticks([1, 2, 3, 4, 6, 8], "123468")
    left.set_xticks([], minor=True)
    left.legend(frameon=False)
    right.plot(pairs.insitu, pairs.seawifs, ".", color="0.35")
    right.axline((1, 1), slope=1, color="C0", linewidth=1)
    right.set(
        xlabel="In the water", ylabel="SeaWiFS", title="Band ratio at BOUSSOLE", xlim=(1, 5), ylim=(1, 5)
    )
    figure.savefig(path, dpi=90)


def default_chlorophyll(nomad: pd.DataFrame, folder: Path, docs: Path) -> dict[str, object]:
    rows = scores.left_out_rows(folder)
    groups, reference = scores.groups(rows), rows[rows.kind == "reference"]
    found = {
        title: {name: scores.score(some, name) for name in scores.RIVALS} for title, some in groups.items()
    }
    table = {
        f"{title} ({len(groups[title])})": {
            name: "{apd:.0f} / {log_bias:.2f} / {log_rmse:.2f}".format(**one) for name, one in by_name.items()
        }
        for title, by_name in found.items()
    }
    kept = {name: scores.range_kept(rows, name) for name in scores.RIVALS}
    measures = {
        "p90 over the measured p90: northern Adriatic reference rows": "{adriatic_p90:.2f}",
        "The same, for all reference rows with in situ Rrs": "{in_situ_p90:.2f}",
        f"Of the {(rows.chl > 5).sum()} rows over 5 mg m⁻³, those that read over 5": "{found}",
        f"Of the {(rows.chl < 2.5).sum():,} rows under 2.5, those that read over 5": "{false}",
    }
    ranges = {title: {name: text.format(**kept[name]) for name in kept} for title, text in measures.items()}
    abroad = scores.rich_water_abroad(nomad, folder)
    judged = {
        "All reference rows": reference,
        "Those that read over 3 mg m⁻³": reference[reference.MedChl > 3],
    }
    judged |= {title: some for title, some in groups.items() if title.startswith("Monitoring")}
    judged |= {f"{name}, other seas, reading over 3": some for name, some in abroad.items()}
    covered = {
        f"{title} ({len(some)})": {
            "Ratio": f"{10 ** some.error.mean():.2f}",
            "Median σ": f"{some.sigma.median():.2f}",
            "Within σ, %": f"{scores.within(some.error, some.sigma):.0f}",
        }
        for title, some in judged.items()
    }
    scores.draw(rows, docs / "images/chlorophyll.png")
    return {
        "table": markdown(table, "Rows (N)"),
        "ranges": markdown(ranges),
        "first": next(iter(found.values()))["MedChl"],
        "covered": markdown(covered, "Rows (N)"),
        "nested": scores.nested_coverage(rows),
        "sigmas": (reference.error.abs() / reference.sigma).quantile(0.95),
        "types": markdown(scores.water_types(folder, rows), "Spectra"),
        "reflectance": markdown(scores.reflectance_coverage(folder), "Within σ, % (N)"),
        "gulf": scores.gulf_ratios(folder),
    }


def make(folder: Path, docs: Path) -> None:
    nomad, modis_rrs = read_nomad(folder), read_modis(folder)
    modis, pairs, sets = retrieved(modis_rrs), boussole_ratios(folder), spectra_sets(folder)
    nomad_med, modis_med = nomad[nomad.med], modis[modis.med]
    boards = {"NOMAD, Med.": nomad_med, "NOMAD, all": nomad, "MODIS, Med.": modis_med}
    template = jinja2.Template(
        Path(__file__).with_name("evidence.md.j2").read_text("utf-8"), undefined=jinja2.StrictUndefined
    )
    for part in ("images", "science"):
        (docs / part).mkdir(exist_ok=True)
    page = template.render(
        default=default_chlorophyll(nomad, folder, docs),
        chl=scoreboard({"MODIS, Med.": modis_med, "NOMAD, all": nomad}, "CHL"),
        kd=scoreboard({"NOMAD, all": nomad}, "KD490"),
        apd={
            title: {name: compare(rows.CHL, rows[name])["apd"] for name in RIVALS}
            for title, rows in boards.items()
        },
        counts={title: len(rows) for title, rows in boards.items()},
        why=explanation(nomad_med, modis_med, pairs),
        unshifted=unshifted_apd(folder),
        shift=shift_errors(sets),
        nomad_shift=nomad_shift_errors(nomad),
        iops=iop_errors(folder, next(iter(sets.values()))),
    )
    draw(nomad_med, modis_med, pairs, docs / "images/evidence.png")
    (docs / "science/evidence.md").write_text(page + "\n", "utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--docs", type=Path, default=DOCS, help="where to write")
    arguments = parser.parse_args()
    logging.getLogger("medoc").setLevel(logging.ERROR)
    make(arguments.folder, arguments.docs)
