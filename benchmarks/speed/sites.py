"""The watch over 1,000 coastal sites when the basin gains a day, against making that day."""

import time
from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation

from medoc.answers.watching.sites import sites_of
from medoc.answers.watching.watcher import Watcher
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.water import note_water
from medoc.geography.masks import land_mask
from medoc.indicators.blooms import SEASON_DAYS, SEASON_YEARS, YEAR_DAYS, swing_days
from medoc.service.sites.board import Board
from speed.bench import DAY
from speed.measuring import heading, row

SITES, DAYS_BEFORE, BLOOMING = 1000, 60, 0.1


def run(bench):
    heading(f"{SITES:,} sites on a new day")
    bench.warm_up(bench.day)
    making = bench.medoc("run", "dt", "--source", bench.day, "--store", store := bench.new_store())
    held, random = HeldDays(store), np.random.default_rng(0)
    land = land_mask(held.grid)
    cells = random.permutation(np.argwhere(binary_dilation(land, iterations=3) & ~land))[:SITES]
    places = {"latitude": held.grid.latitudes[cells[:, 0]], "longitude": held.grid.longitudes[cells[:, 1]]}
    pd.DataFrame({"name": range(SITES), **places}).to_csv(sites := bench.work / "sites.csv", index=False)
    [made], record = held.read("CHL", [DAY]), held.provenance(DAY)

    def put(offset):
        """The made day with noise and more cloud. From the made day on, a tenth of the sites bloom."""
        values = made * random.lognormal(0, 0.1, made.shape).astype(np.float32)
        values[
            np.isnan(np.roll(made, 37 * offset, axis=1)) & np.isnan(np.roll(made, 11 * offset, axis=0))
        ] = np.nan
        for up, right in cells[: int(SITES * BLOOMING) * (offset > 0)]:
            values[up - 8 : up + 8, right - 8 : right + 8] *= 5
        index = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        dated = record.model_copy(update={"date": DAY + timedelta(offset)})
        Archive(str(store)).write_day(dated, index, {"CHL": values.ravel()[index]})

    for offset in (*range(-DAYS_BEFORE, 0), 1):
        put(offset)
    note_water(store)  # as each run does at its end
    command = bench.medoc("watch", sites, "--store", store)
    pd.read_csv(sites)[:1].to_csv(site := bench.work / "site.csv", index=False)
    alone = bench.medoc("watch", site, "--store", store)
    held = HeldDays(store)
    Board.of(watcher := Watcher(sites_of(sites, None, held), held))
    put(2)
    began, cpu = time.perf_counter(), time.process_time()
    watcher.follow(HeldDays(store))
    board = Board.of(watcher)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    # Of five earlier years, only the days that the rule reads are made.
    seasons = product(range(1, SEASON_YEARS + 1), range(-SEASON_DAYS, SEASON_DAYS + 1))
    offsets = {2 - round(year * YEAR_DAYS) + step for year, step in seasons}
    for offset in offsets | {number - DAY.toordinal() for number in swing_days(DAY.toordinal() + 2)}:
        put(offset)
    note_water(store)
    with_years, alone_with_years = (bench.medoc("watch", file, "--store", store) for file in (sites, site))
    row("Making the day", f"{making.seconds:.1f} s")
    row("The service's look at it", f"{seconds:.1f} s, and {cpu:.1f} s of CPU")
    row("**The look over the making**", f"**{seconds / making.seconds:.2f}**")
    row("Sites that are high", sum(entry.now.status == "high" for entry in board.entries.values()))
    for name, cold in (("the weeks before", command), ("five years too", with_years)):
        row(f"`medoc watch`, which reads {name}", f"{cold.seconds:.1f} s, {max(cold.memory):.2f} GB")
        row("**The command over the making**", f"**{cold.seconds / making.seconds:.2f}**")
    row("The command for one site", f"{alone.seconds:.1f} s, and {alone_with_years.seconds:.1f} s with years")
