"""The simulated stores and tables of commands.py. Every store ends on the same day.

python benchmarks/stores.py FOLDER
"""

import json
import math
import sys
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from speed.made_up_calibration import make_up_calibration

from medoc.archive.archive import Archive, NewDay
from medoc.archive.summaries.upkeep import Upkeep
from medoc.archive.water import note_water
from medoc.geography.masks import land_mask
from medoc.grid import MEDITERRANEAN, Grid
from medoc.products import derive_products
from medoc.records import DayRecord
from medoc.sensors import COMMON_BANDS
from medoc.settings import Settings
from medoc.simulator.scene import REALISTIC
from medoc.storage.store import Store
from medoc.variables import RRS_VARIABLES

LAST, NOON = date(2024, 5, 30), datetime(2024, 5, 30, 12, tzinfo=UTC)
BAY = Grid(1000, 1760, 47, 89)  # in the Gulf of Taranto


def build(
    store: Path, grid: Grid, days: int, series: str = "rep", spectra: bool = False, skies: int = 0
) -> None:
    """One sky, 40 % cloudy, that drifts over one sea, whose chlorophyll has a season and noise.

    With `skies`, that many days of CHL alone repeat under the season, which is quicker to make.
    """
    random, whole = np.random.default_rng(days), MEDITERRANEAN
    sky = REALISTIC.cloud_mask(whole.box, NOON)(
        *np.meshgrid(whole.latitudes, whole.longitudes, indexing="ij")
    )
    row, column = np.nonzero(~land_mask(grid))
    rrs = REALISTIC.sea(grid.latitudes[row], grid.longitudes[column], LAST, COMMON_BANDS)
    sea = derive_products((rrs * random.normal(1, 0.01, rrs.shape)).astype(np.float32), Settings())
    sea = sea if spectra else {name: sea[name] for name in ("CHL", "CHL_UNCERTAINTY")}
    sea["SENSORMASK"] = np.full(len(row), 2, np.int32)
    sea = {"CHL": sea["CHL"]} if skies else sea

    @lru_cache(skies)
    def observed(age: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        clear = ~sky[(row + random.integers(whole.rows)) % whole.rows, (column + 37 * age) % whole.columns]
        values = {name: cells[clear] for name, cells in sea.items()}
        values["CHL"] *= random.lognormal(0, 0.05, clear.sum())
        return (row * grid.columns + column)[clear].astype(np.int32), values

    def new_day(age: int) -> NewDay[None]:
        index, values = observed(age % (skies or days))
        values = values | {"CHL": values["CHL"] * math.exp(0.5 * math.cos(age / 58.13))}
        mode = "REP" if series == "rep" else "DT"
        day = {"date": LAST - timedelta(age), "mode": mode, "cells": len(index)}
        record = DayRecord(**day, fingerprint="", made_at=NOON, simulated=True)
        return NewDay(record, index, values)

    archive, new_days = Archive(str(store), series), map(new_day, reversed(range(days)))
    archive.ensure(grid)
    while batch := list(islice(new_days, min(512, 30_000_000 // grid.size))):
        archive.write_days(batch)
    note_water(str(store))  # as a run does


def write_inputs(folder: Path, grid: Grid, days: int, rows: int, sites: int) -> None:
    """Measurements, sites, 200 casts, and 16 slanted strips with ragged edges, all within the store."""
    random, (west, south, east, north) = np.random.default_rng(0), grid.box
    row, column = random.choice(np.argwhere(~land_mask(grid)), rows).T
    places = {"latitude": grid.latitudes[row].round(4), "longitude": grid.longitudes[column].round(4)}
    table = pd.DataFrame({"name": [f"S{number}" for number in range(rows)], **places})
    table[:sites].to_csv(folder / "sites.csv", index=False)
    table["time"] = np.datetime64(f"{LAST}T20:00:00") - random.integers(86400 * days - 20000, size=rows)
    rrs = REALISTIC.sea(*places.values(), LAST, COMMON_BANDS) * random.normal(1, 0.05, (6, rows))
    table[list(RRS_VARIABLES)] = rrs.T
    table["estimate"] = derive_products(rrs, Settings())["CHL"]
    table["chl"] = table.estimate * random.lognormal(0, 0.3, rows)
    table.to_csv(folder / "table.csv", index=False, float_format="%.6g")

    station, depth = np.repeat(np.arange(200), 200), np.tile(np.linspace(0.1, 20, 200), 200)
    light = np.exp(-0.05 * depth + random.normal(0, 0.01, len(depth)))
    casts = {"station": station, "depth": depth, "Es490": 160, "Ed490": 150 * light, "Lu490": light}
    pd.DataFrame(casts).to_csv(folder / "casts.csv", index=False, float_format="%.6g")

    up, width = np.linspace(0, 1, 2000), (east - west) / 17
    edges = [
        np.c_[west + width * (at + up + np.sin(99 * up) / 9), south + (north - south) * up]
        for at in range(17)
    ]
    rings = [np.r_[edges[at], edges[at + 1][::-1], edges[at][:1]].tolist() for at in range(16)]
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"Strip {at}", "good_moderate": 0.5},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for at, ring in enumerate(rings)
    ]
    (folder / "strips.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def make(folder: Path) -> None:
    store = folder / "store"
    match folder.name:
        case "basin":
            build(store, MEDITERRANEAN, 6, "rolling", spectra=True)
            write_inputs(folder, MEDITERRANEAN, 6, 100_000, 1000)
        case "season":
            build(store, MEDITERRANEAN, 61)
            write_inputs(folder, MEDITERRANEAN, 61, 1000, 1000)
        case "years":
            build(store, MEDITERRANEAN, 1096, skies=11)
            Upkeep(store, "rep").run()
            write_inputs(folder, MEDITERRANEAN, 1096, 1000, 1000)
        case "bay":
            build(store, BAY, 3653)
            Upkeep(store, "rep").run()
            write_inputs(folder, BAY, 3653, 1000, 20)
        case "raw":
            build(store, BAY, 730, spectra=True)
            build(store, BAY, 365, "rolling", spectra=True)
            make_up_calibration(Store(folder / "calibrated"), BAY, ["MODIS-Aqua", "VIIRS-NOAA20"])
            write_inputs(folder, BAY, 365, 1000, 20)


if __name__ == "__main__":
    make(Path(sys.argv[1]))
