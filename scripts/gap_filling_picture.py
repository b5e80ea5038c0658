"""Draw docs/images/gap-filling.png: a simulated sea with a bloom, as it is, as it is seen, and filled."""

import sys
from datetime import date
from pathlib import Path

import cmocean
import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from scipy import ndimage

import medoc
from medoc.dates import days_between
from medoc.geography.masks import land_for_maps
from medoc.grid import Box, Grid
from medoc.products import derive_products, places_of
from medoc.settings import Settings
from medoc.simulator.scene import REALISTIC

GRID = Grid.covering(Box(7, 41.2, 11.5, 44.5))
DAYS = days_between(date(2024, 5, 11), date(2024, 5, 25))
BLOOM, BLOOM_DAYS, CLOUD_COVER = (43.3, 8.4), 2, 0.55


def main(target: Path) -> None:
    sea, random = ~land_for_maps(GRID), np.random.default_rng(3)
    places = places_of(np.arange(GRID.size), GRID)
    spectra = (REALISTIC.truth(GRID, day).reshape(-1, GRID.size) for day in DAYS)
    truth = np.array([derive_products(rrs, Settings(), places)["CHL"].reshape(GRID.shape) for rrs in spectra])
    km = 111 * np.hypot(GRID.latitudes[:, None] - BLOOM[0], 0.73 * (GRID.longitudes - BLOOM[1]))
    truth[-BLOOM_DAYS:] += 3 * np.exp(-((km / 12) ** 2))
    truth[:, ~sea] = np.nan
    haze = ndimage.gaussian_filter(random.normal(size=truth.shape), (0, 14, 14))
    cloudy = haze < np.quantile(haze, CLOUD_COVER)
    cloudy[-2, km < 35], cloudy[-1, km < 45] = False, True
    axes = {"time": np.array(DAYS, "datetime64[ns]"), "lat": GRID.latitudes, "lon": GRID.longitudes}
    seen = xr.DataArray(np.where(cloudy, np.nan, truth), axes, name="CHL")
    filled = medoc.fill_gaps(seen, sea=sea, dates=DAYS[-1]).isel(time=0)

    figure = Figure(figsize=(10, 6.2), layout="constrained")
    figure.suptitle("A simulated Ligurian Sea, with a bloom that began yesterday")
    chlorophyll = cmocean.cm.haline, LogNorm(0.05, 3), "mg m⁻³"
    panels = [
        ("Seen yesterday", seen[-2], *chlorophyll),
        ("Seen today", seen[-1], *chlorophyll),
        ("The truth today", truth[-1], *chlorophyll),
        ("Filled today", filled.CHL, *chlorophyll),
        ("FILL_ERROR", filled.FILL_ERROR, cmocean.cm.amp, Normalize(0, 0.5), "log10"),
        ("AGE", filled.AGE, cmocean.cm.deep, Normalize(0, 7), "days"),
    ]
    for panel, (title, values, colours, scale, unit) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        panel.imshow(sea, "gray", vmin=-4, vmax=1, origin="lower")
        shown = panel.imshow(values, colours, scale, origin="lower", interpolation="nearest")
        panel.set(title=title, xticks=[], yticks=[])
        figure.colorbar(shown, label=unit, format="%g", shrink=0.8)
    figure.savefig(target)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "docs/images/gap-filling.png"))
