"""Score the derived variables against public measurements, as the tables of docs/data/variables.md.

Usage: python scripts/variable_scores.py FOLDER

FOLDER holds insitu/ (NOMAD v2) and matchups/ (GLORIA's Secchi depths, COASTLOOC, Mediterranean pigments).
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from fit_chlorophyll import read_coastlooc
from fit_water_classes import in_mediterranean

import medoc
from medoc.insitu.tables import read_table
from medoc.variables import OFFICIAL_GROUPS

PIGMENTS = ("fuco", "peri", "hex", "but", "allo", "tchlb", "zea")
WEIGHTS = {
    "Uitz 2006": (1.41, 1.41, 1.27, 0.35, 0.60, 1.01, 0.86),
    # No copy of the paper was at hand to confirm these.
    "Di Cicco, from memory": (1.60, 1.67, 1.18, 0.57, 2.70, 0.88, 1.79),
}


def markdown(header: list[str], rows: list[list[str]], text_columns: int) -> str:
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    return "\n".join("| " + " | ".join(line) + " |" for line in (header, rule, *rows))


def scored(measured: pd.Series, estimated: pd.Series) -> str:
    ratio = (estimated / measured[measured > 0]).dropna()
    if ratio.empty:
        return ""
    return f"{ratio.median():.2f}, {100 * (ratio - 1).abs().median():.0f} % ({len(ratio):,})"


def water_quality(folder: Path) -> str:
    table = read_table(next(folder.glob("insitu/nomad*")))
    nomad = medoc.retrieve(table, "KD2S", variables=["KD_LEE", "KD490", "ZEU", "POC"])
    nomad = nomad[~nomad.drop(columns="id").duplicated()]
    gloria = medoc.retrieve(folder / "matchups/gloria_secchi_rrs.csv", variables=["ZSD", "SPM"])
    coast = medoc.retrieve(read_coastlooc(folder), "KD2S", variables=["KD_LEE", "KD490", "SPM", "POC"])
    coast["poc_mg_m3"] = 1000 * coast.poc_g_m3

    both = pd.concat([nomad.rename(columns={"kd489": "kd490"}), coast], join="inner", ignore_index=True)
    sets = {
        "NOMAD": nomad,
        "COASTLOOC": coast,
        "Both, over 0.8 m⁻¹": both[both.kd490 > 0.8],
        "GLORIA, coasts": gloria[gloria.water == "sea"],
        "GLORIA, lakes": gloria[gloria.water != "sea"],
    }
    trials = [
        ("KD490", "NOMAD", "kd489"), ("KD490", "COASTLOOC", "kd490"),
        ("KD490", "Both, over 0.8 m⁻¹", "kd490"), ("KD2S", "Both, over 0.8 m⁻¹", "kd490"),
        ("KD_LEE", "NOMAD", "kd489"), ("KD_LEE", "COASTLOOC", "kd490"),
        ("ZSD", "GLORIA, coasts", "secchi_m"), ("ZSD", "GLORIA, lakes", "secchi_m"), ("ZEU", "NOMAD", "z_01"),
        ("SPM", "COASTLOOC", "spm_g_m3"), ("SPM", "GLORIA, coasts", "tss_g_m3"),
        ("SPM", "GLORIA, lakes", "tss_g_m3"), ("POC", "NOMAD", "poc"), ("POC", "COASTLOOC", "poc_mg_m3"),
    ]  # fmt: skip
    rows = []
    for name, source, column in trials:
        stations = sets[source]
        inside = in_mediterranean(stations.lat, stations.lon) & (source != "GLORIA, lakes")
        by_sea = (scored(part[column], part[name]) for part in (stations[inside], stations[~inside]))
        rows.append([f"`{name}`", source, *by_sea])
    return markdown(["Variable", "Measurements", "Mediterranean", "Elsewhere"], rows, 2)


def measured_shares(samples: pd.DataFrame, weights: tuple[float, ...]) -> pd.DataFrame:
    """Each group's share of the weighted sum of seven diagnostic pigments."""
    weighted = samples[list(PIGMENTS)] * np.array(weights)
    share = weighted.div(weighted.sum(axis=1, skipna=False), axis=0)
    return pd.DataFrame({
        "MICRO": share.fuco + share.peri, "NANO": share.hex + share.but + share.allo,
        "PICO": share.tchlb + share.zea, "DIATO": share.fuco, "DINO": share.peri, "CRYPTO": share.allo,
        "HAPTO": share.hex + share.but, "GREEN": share.tchlb, "PROKAR": share.zea,
    })  # fmt: skip


def phytoplankton(folder: Path) -> str:
    samples = pd.read_csv(folder / "matchups/med_hplc_pigments.csv")
    names = [*OFFICIAL_GROUPS, "MICRO_BREWIN", "NANO_BREWIN", "PICO_BREWIN"]
    estimated = medoc.retrieve(samples[["tchla"]], variables=names)[names].div(samples.tchla, axis=0)
    # The same samples for both models.
    estimated = estimated[estimated.MICRO.notna()]
    coastal = samples.cruise.str.lower().str.contains("coastlooc")
    later = ~coastal & (samples.date >= "2018")
    uitz, recalled = (measured_shares(samples, weights) for weights in WEIGHTS.values())
    sets = {
        "Open sea, by the weights of Uitz et al. 2006": uitz[~coastal],
        "Open sea": recalled[~coastal],
        "Open sea, since 2018": recalled[later],
        "Coasts": recalled[coastal],
    }
    kinds = {"Sizes": names[:3], "Types": names[3:9], "Brewin's sizes": names[9:]}

    def errors(name: str, shares: pd.DataFrame) -> pd.Series:
        return (estimated[name] - shares[name.removesuffix("_BREWIN")]).dropna().abs()

    rows = []
    for title, shares in sets.items():
        means = ([errors(name, shares).mean() for name in groups] for groups in kinds.values())
        spans = (" to ".join(sorted({f"{min(mean):.2f}", f"{max(mean):.2f}"})) for mean in means)
        rows.append([f"{title} ({len(errors('MICRO', shares)):,})", *spans])
    return markdown(["Samples", *kinds], rows, 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    logging.getLogger("medoc").setLevel(logging.ERROR)
    print(water_quality(folder), phytoplankton(folder), sep="\n\n")
