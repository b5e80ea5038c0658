"""Measure how far a place's 90th percentile of chlorophyll is off, and write indicators/data/p90_error.json.

Usage: python scripts/fit_p90_error.py FOLDER

FOLDER holds matchups/chlorophyll.csv, as for fit_chlorophyll.py. A place is a square of half a degree with
at least eight match-ups. Its error is log10 of our percentile over that of its samples. Part of that is the
chance of which few days were sampled, and would vanish over six years of maps: resampling the days measures
this part, and it is taken out. A few samples tell a mean level better than a percentile, and their own
scatter raises theirs. So the error is that of the level where this is the larger, as it is on the shelf.
MedChl is scored with each place's region left out of its fit.
"""

import argparse
import json
import logging
from pathlib import Path

import fit_chlorophyll as fits
import numpy as np
import pandas as pd
from scipy import stats

import medoc
from medoc.indicators.own_error import TAILS_FREEDOM
from medoc.settings.products import ProductSettings

TARGET = Path(__file__).parents[1] / "src/medoc/indicators/data/p90_error.json"
DEGREES, FEWEST_PAIRS, FEWEST_PLACES, DRAWS = 0.5, 8, 10, 400
FREEDOMS = (3, 4, 5, 6, 8, 12, 30, 300)
PARTS = ("percentile", "level", "shape")


def errors_of(ours: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Of the percentile, of the mean level, and of the percentile once the level is corrected."""
    (high, measured_high), level = np.percentile([ours, measured], 90, axis=1), np.mean(ours - measured)
    return np.array([high - measured_high, level, high - measured_high - level])


def places_of(rows: pd.DataFrame, ours: pd.Series) -> pd.DataFrame:
    """`ours` is log10 of our chlorophyll."""
    random, found = np.random.default_rng(0), []
    rows = rows.assign(ours=ours).dropna(subset="ours")
    # Samples of one day share their weather, so a day is drawn whole. MODIS rows have no date.
    rows["day"] = rows.date.fillna(rows.index.to_series().astype(str))
    for _, place in rows.groupby([rows.lat // DEGREES, rows.lon // DEGREES]):
        if len(place) < FEWEST_PAIRS:
            continue
        pairs, days = place[["ours", "log_chl"]].to_numpy().T, list(place.groupby("day").indices.values())
        drawn = [
            errors_of(*pairs[:, np.concatenate([days[day] for day in draw])])
            for draw in random.integers(len(days), size=(DRAWS, len(days)))
        ]
        scatter = np.var(pairs[0] - pairs[1], ddof=1)
        found.append([*errors_of(*pairs), *np.var(drawn, axis=0), scatter])
    return pd.DataFrame(found, columns=[*PARTS, *(f"{part}_chance" for part in PARTS), "scatter"])


def spread_of(places: pd.DataFrame) -> dict[str, float]:
    """Taken about zero, since no mean error is corrected."""
    percentile, level, shape = (np.mean(places[part] ** 2 - places[f"{part}_chance"]) for part in PARTS)
    variances = {"whole": max(percentile, level), "shape": shape, "pair": places.scatter.mean()}
    return {name: round(float(np.sqrt(variance)), 3) for name, variance in variances.items()}


def heaviest_tails(waters: list[pd.DataFrame]) -> int:
    """The fewest degrees of freedom of Student's t that the places' errors do not rule out, at 5 %."""
    errors, chances = pd.concat(waters)[["percentile", "percentile_chance"]].to_numpy().T[..., None]
    sizes = np.concatenate([
        np.full(len(own), np.sqrt(np.mean(own.percentile**2 - own.percentile_chance))) for own in waters
    ])[:, None]  # fmt: skip

    def likelihood(freedom: int, scale: float) -> float:
        lasting = stats.t.ppf(np.linspace(0, 1, 4001)[1::2], freedom) * np.sqrt(1 - 2 / freedom)
        # A place of one day has no chance that resampling could find, so each gets a little.
        return np.log(stats.norm.pdf(errors, scale * sizes * lasting, np.sqrt(chances + 1e-4)).mean(1)).sum()

    scales = np.arange(0.7, 1.5, 0.05)
    best = {freedom: max(likelihood(freedom, scale) for scale in scales) for freedom in FREEDOMS}
    losses = {freedom: float(max(best.values()) - own) for freedom, own in best.items()}
    print("Log-likelihood lost, by degrees of freedom:", {key: round(own, 1) for key, own in losses.items()})
    return min(freedom for freedom, loss in losses.items() if loss < stats.chi2.ppf(0.95, 1) / 2)


def waters_of(everywhere: pd.DataFrame) -> dict[str, pd.DataFrame]:
    rows = everywhere[everywhere.med]
    return {
        "shelf": rows[~fits.is_open_sea(rows)],
        "open sea": rows[fits.is_open_sea(rows)],
        "other seas": everywhere[~everywhere.med & (everywhere.spectrum == "satellite")],
    }


def fit(folder: Path) -> dict[str, dict[str, dict[str, float]]]:
    everywhere = fits.read_matchups(folder)
    # The default, and those that an archive is likeliest to have been made with in its place.
    names = [ProductSettings().chl_algorithm, "MedChl", "blend", "MedOC4", "OC4adj", "OC4v6"]
    ours = np.log10(medoc.retrieve(everywhere, names)[names])
    for name in names[:2]:
        ours.loc[everywhere.med, name] = fits.left_out(everywhere)
    found: dict[str, dict[str, dict[str, float]]] = {name: {} for name in names}
    for name in names:
        for water, rows in waters_of(everywhere).items():
            places = places_of(rows, ours[name])
            assert len(places) >= FEWEST_PLACES
            found[name][water] = spread_of(places)
            means = f"percentile {places.percentile.mean():+.2f}, level {places.level.mean():+.2f}"
            print(f"{name}, {water}: {len(places)} places, {means}", found[name][water])
    freedom = heaviest_tails([places_of(rows, ours[names[0]]) for rows in waters_of(everywhere).values()])
    print(f"Tails: {freedom} degrees of freedom, and own_error.py has {TAILS_FREEDOM}.")
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    logging.getLogger("medoc").setLevel(logging.ERROR)
    TARGET.write_text(json.dumps(fit(parser.parse_args().folder), indent=1) + "\n")
