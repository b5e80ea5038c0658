"""The watch over 1,000 coastal sites when the basin gains a day, against making that day."""

import shutil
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
from speed.measuring import heading, measure, row

SITES, DAYS_BEFORE, BLOOMING = 1000, 60, 0.1
NEW_WATER = 200  # cells at the shore that each new day is the first to see
FUNCTION = """
import sys, time
from medoc import watch
began = time.perf_counter()
watch(sys.argv[1], store=sys.argv[2])
print(time.perf_counter() - began)
"""


def run(bench):
    heading(f"{SITES:,} sites on a new day")
    bench.warm_up(bench.day)
    making = bench.medoc("run", "dt", "--source", bench.day, "--store", store := bench.new_store())
    held, random = HeldDays(store), np.random.default_rng(0)
    land = land_mask(held.grid)
    cells = random.permutation(np.argwhere(binary_dilation(land, iterations=3) & ~land))[:SITES]
    places = {"latitude": held.grid.latitudes[cells[:, 0]], "longitude": held.grid.longitudes[cells[:, 1]]}
    pd.DataFrame({"name": range(SITES), **places}).to_csv(sites := bench.work / "sites.csv", index=False)
    shore = np.flatnonzero(binary_dilation(~land) & land)
    [made], record = held.read("CHL", [DAY]), held.provenance(DAY)

    def put(offset):
        """The made day with noise and more cloud. From the made day on, a tenth of the sites bloom."""
        values = made * random.lognormal(0, 0.1, made.shape).astype(np.float32)
        values[
            np.isnan(np.roll(made, 37 * offset, axis=1)) & np.isnan(np.roll(made, 11 * offset, axis=0))
        ] = np.nan
        for up, right in cells[: int(SITES * BLOOMING) * (offset > 0)]:
            values[up - 8 : up + 8, right - 8 : right + 8] *= 5
        values.flat[random.choice(shore, NEW_WATER * (offset > 0))] = 1
        index = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        dated = record.model_copy(update={"date": DAY + timedelta(offset)})
        Archive(str(store)).write_day(dated, index, {"CHL": values.ravel()[index]})

    def morning(*offsets):
        for offset in offsets:
            put(offset)
        note_water(store)  # as each run does at its end

    def time_watch(case, today):
        """Each run meets a day that it has not read, and only the very first has kept nothing on disk."""
        cache = {"XDG_CACHE_HOME": str(bench.work / "cache")}
        shutil.rmtree(bench.work / "cache", ignore_errors=True)
        commands = [bench.medoc("watch", sites, "--store", store, **cache)]
        morning(today + 1)
        commands.append(bench.medoc("watch", sites, "--store", store, **cache))
        for when, command in zip(("its very first run", "the next morning"), commands, strict=True):
            over_the_making(
                f"`medoc watch` with {case}, {when}", command.seconds, f"{max(command.memory):.2f} GB"
            )
        morning(today + 2)
        seconds = float(measure(["-c", FUNCTION, sites, store], **cache).output.splitlines()[-1])
        over_the_making("`medoc.watch`, the morning after", seconds, "once imported")
        row(
            "The command for one site",
            f"{bench.medoc('watch', site, '--store', store, **cache).seconds:.1f} s",
        )

    def over_the_making(what, seconds, remark):
        row(what, f"{seconds:.2f} s, {remark}: **{seconds / making.seconds:.2f}** of the making")

    row("Making the day", f"{making.seconds:.1f} s")
    pd.read_csv(sites)[:1].to_csv(site := bench.work / "site.csv", index=False)
    morning(*range(-DAYS_BEFORE, 0), 1)
    time_watch("the weeks before", 1)

    held = HeldDays(store)
    Board.of(watcher := Watcher(sites_of(sites, None, held), held))
    morning(4)
    began, cpu = time.perf_counter(), time.process_time()
    watcher.follow(HeldDays(store))
    board = Board.of(watcher)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    over_the_making("The service's look at a new day", seconds, f"{cpu:.1f} s of CPU")
    row("Sites that are high", sum(entry.now.status == "high" for entry in board.entries.values()))

    # Of five earlier years, only the days that the rule reads are made.
    seasons = product((4, 5, 6), range(1, SEASON_YEARS + 1), range(-SEASON_DAYS, SEASON_DAYS + 1))
    swings = {
        number - DAY.toordinal() for today in (4, 5, 6) for number in swing_days(DAY.toordinal() + today)
    }
    morning(*swings | {today - round(year * YEAR_DAYS) + step for today, year, step in seasons})
    time_watch("five years too", 4)
