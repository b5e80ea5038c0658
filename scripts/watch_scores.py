"""Choose the rule of `medoc watch` on one simulated sea, and score it on another.

python scripts/watch_scores.py [VANCOUVER.nc] [--choose] [--picture alarms.png]

Each sea has its own sites, cloud, noise and years, of which five are held and ten watched. The real stack has
four months, so no season is known there, and no truth: its alarms are counted, and the picture shows ten.
"""

import argparse
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from medoc.geography.masks import is_land
from medoc.grid import MEDITERRANEAN
from medoc.indicators import blooms
from medoc.indicators.blooms import MEMORY_DAYS, RECENT_DAYS, RULE, SEASON_DAYS, Places, View
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.sea import constituents

YEARS_HELD, YEARS_WATCHED, YEAR = 5, 10, 365
# A seed and a number of sites. The rule must suit the noisiest site, so it is chosen on more of them.
CHOSEN_ON, SCORED_ON = (1, 1600), (4, 400)
CLOUD, NOISE = 0.4, 0.05  # the noise, in log10, is once for a site's day and once more for each cell
SUDDEN_FOUND = 0.955  # the share of sudden blooms that a rule must find, with room for chance over 95 %
AGES = np.arange(MEMORY_DAYS + 1)[:, None]
# The rise of a slow bloom at each age: it grows for ten days, and stands for four.
SLOW = np.log10(3) * np.clip((MEMORY_DAYS - 1 - AGES) / 10, 0, 1)
WITH_YEARS = {"swings": (4, 4.5), "leap": (0.3, 0.315), "leap_swings": (2, 2.2, 2.4)}
WITHOUT_YEARS = {"over_usual": (0.28, 0.3, 0.32, 0.34), "spreads": (1.5, 2, 3)}
# All are in the northern half, which the rule is not chosen on.
PLACES = {
    "Georgia Strait, middle": (49.3, -123.8), "Georgia Strait, north": (49.85, -124.9),
    "Clayoquot Sound": (49.1, -126.1), "Nootka Sound": (49.48, -126.75), "Kyuquot Sound": (49.9, -127.45),
    "Quatsino Sound": (50.38, -128.15), "Queen Charlotte Strait": (50.83, -127.3),
    "Queen Charlotte Sound": (51.5, -129.0), "Shelf edge": (49.3, -127.3), "Open Pacific": (49.3, -129.8),
}  # fmt: skip


def simulated_levels(seed, sites):
    """(day, cell) of sites of 5 × 5 cells, half of them within 10 km or so of the shore."""
    random = np.random.default_rng(seed)
    north, east = random.uniform((31, -5), (45.5, 36), (40_000, 2)).T
    wet = ~is_land(north, east)
    coastal = np.any([is_land(north + up, east + right) for up, right in product((-0.1, 0.1), repeat=2)], 0)
    chosen = np.r_[np.flatnonzero(wet & coastal)[: sites // 2], np.flatnonzero(wet & ~coastal)[: sites // 2]]
    up, right = np.mgrid[-2:3, -2:3].reshape(2, -1)
    latitude = (north[chosen, None] + 0.01 * up).astype(np.float32).ravel()
    longitude = (east[chosen, None] + 0.013 * right).astype(np.float32).ravel()
    days = []
    for number in range((YEARS_HELD + YEARS_WATCHED) * YEAR + SEASON_DAYS):
        noon = datetime(1999 + 16 * seed, 1, 1, 12, tzinfo=UTC) + timedelta(number)
        levels = np.log10(constituents(latitude, longitude, noon.date())[0])
        levels += random.normal(0, NOISE, len(levels)) + np.repeat(random.normal(0, NOISE, sites), 25)
        cloudy = cloud_cover(CLOUD, MEDITERRANEAN.box, noon, seed)(latitude, longitude)
        days.append(np.where(cloudy, np.nan, levels))
    return np.array(days, np.float32), Places.of_sizes([25] * sites)


def real_levels(stack, points):
    """(day, cell) of sites of 3 × 3 cells, of which those at sea count."""
    values, sea, cells = np.log10(stack.CHL.values), stack.sea.values > 0, []
    for row, column in points:
        cut = np.s_[row - 1 : row + 2, column - 1 : column + 2]
        cells.append(values[:, *cut][:, sea[cut]])
    return np.concatenate(cells, axis=1), Places.of_sizes([site.shape[1] for site in cells])


def views_of(levels, places, first, years=0, last_years_rise=0):
    """A view whose fields are (day, site), from day `first` on. Last year's season may have had a bloom."""
    padded = np.r_[np.full((RECENT_DAYS, levels.shape[1]), np.nan, np.float32), levels]
    views = []

    @cache
    def swing(days):
        held = np.array(
            [
                levels[day] if day >= max(0, days[0] + RECENT_DAYS - years * YEAR) else padded[0]
                for day in days
            ]
        )
        held[:2] += np.float32(last_years_rise)  # a season has one or two of the dates
        return blooms.swing_of(held, places)

    for day in range(first, len(levels)):
        middles = (day - back * YEAR for back in range(1, years + 1))
        seasons = [levels[middle - SEASON_DAYS : middle + SEASON_DAYS + 1] for middle in middles]
        seasons[:1] = [season + np.float32(last_years_rise) for season in seasons[:1]]
        before, swings = padded[day : day + RECENT_DAYS], swing(tuple(blooms.swing_days(day)))
        views.append(blooms.view_of(levels[day], before, seasons, swings, places))
    return View(*(np.stack(field, axis=-2) for field in zip(*views, strict=True)))


def of_sites(views, sites):
    return View(*(field[..., sites] for field in views))


def picked(views, days, sites):
    """As `verdict_of` takes them: a place for each pair of a day and a site."""
    return View(*(field[..., days, sites] for field in views))


def alarms(views, rule):
    """(day, site): where the service would send one."""
    standing, sent = np.zeros(views.level.shape[1], bool), []
    for day in range(len(views.level)):
        verdict = blooms.verdict_of(picked(views, day, slice(None)), rule=rule)
        sent.append(verdict.high & ~standing)
        standing = (standing | verdict.high) & ~verdict.calm
    return np.array(sent)


def found(views, rule):
    """The shares of planted blooms: 3 times the sea by the second view, 5 times by the first, and slow."""
    seen = ~np.isnan(views.rises[0])
    last_seen = np.maximum.accumulate(np.where(seen, np.arange(len(seen))[:, None], -1))
    days, sites = np.nonzero(seen[1:] & (last_seen[:-1] >= 0))
    days, sites = (axis[:: 1 + len(axis) // 50_000] for axis in (days + 1, sites))
    first_days = last_seen[days - 1, sites]
    first, second = (picked(views, last, sites) for last in (first_days, days))

    def is_high(view, rises):
        return blooms.verdict_of(view._replace(rises=view.rises + rises), rule=rule).high

    thrice = is_high(first, np.log10(3) * (AGES == 0)) | is_high(
        second, np.log10(3) * (days - first_days >= AGES)
    )
    return thrice.mean(), is_high(second, np.log10(5) * (AGES == 0)).mean(), is_high(second, SLOW).mean()


def rates(views, rule):
    """Each site's alarms a year."""
    return alarms(views, rule).sum(axis=0) / (len(views.level) / YEAR)


def without_years(views):
    return views._replace(season=views.season * np.nan, peak=views.peak * np.nan, swing=views.swing * np.nan)


def variants(rule, choices):
    return [replace(rule, **dict(zip(choices, row, strict=True))) for row in product(*choices.values())]


def choose(simulated, real):
    """With years held: of the rules that find enough sudden blooms, and give no site over one alarm a year,
    the one that finds most slow blooms. Without: of those with under one simulated alarm a year on average,
    the one that finds most on the real stack, whose own alarms may be true.
    """
    slow_found = {}
    for rule in variants(RULE, WITH_YEARS):
        (*sudden, slow), worst = found(simulated, rule), rates(simulated, rule).max()
        print([getattr(rule, name) for name in WITH_YEARS], np.round([*sudden, slow, worst], 3))
        if min(sudden) >= SUDDEN_FOUND and worst <= 1:
            slow_found[rule] = slow
    rules = variants(max(slow_found, key=slow_found.get), WITHOUT_YEARS)
    quiet = (rule for rule in rules if rates(without_years(simulated), rule).mean() < 1)
    return max(quiet, key=lambda rule: sum(found(real, rule)))


def draw(stack, points, views, sent, path):
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure, days, sites = Figure((16, 13), layout="constrained"), *np.nonzero(sent)
    ten = np.linspace(0, len(days) - 1, 10).round().astype(int)
    for (series, chart), day, site in zip(
        figure.subplots(5, 4).reshape(10, 2), days[ten], sites[ten], strict=True
    ):
        series.semilogy(10 ** views.level[:, site], ".", 10 ** views.usual[:, site], "-")
        series.axvline(day, color="red", linewidth=0.6)
        series.set_title(f"{list(PLACES)[site]}, {str(stack.time.values[day])[:10]}")
        row, column = points[site]
        chart.imshow(stack.CHL.values[day], origin="lower", norm=LogNorm(0.1, 30))
        chart.plot(column, row, "rs", fillstyle="none")
        chart.set(xlim=(column - 15, column + 15), ylim=(row - 12, row + 12), xticks=[], yticks=[])
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "stack", nargs="?", type=Path, default=Path("../shared/data/stacks/vancouver_2021.nc")
    )
    parser.add_argument("--picture", type=Path)
    parser.add_argument("--choose", action="store_true", help="choose the rule again, and score nothing")
    arguments = parser.parse_args()
    levels = simulated_levels(*(CHOSEN_ON if arguments.choose else SCORED_ON))
    first = YEARS_HELD * YEAR + SEASON_DAYS
    simulated = views_of(*levels, first, YEARS_HELD)
    stack = xr.load_dataset(arguments.stack)
    points = np.argwhere(stack.sea.values[2:-2:5, 2:-2:5]) * 5 + 2
    real, is_southern = views_of(*real_levels(stack, points), 0), stack.latitude.values[points[:, 0]] < 49
    if arguments.choose:
        rule = choose(simulated, of_sites(real, is_southern))
        print(f"Chosen: {rule}, which is {'' if rule == RULE else 'NOT '}the default.")
        return

    cases = {
        "Simulated, five years held": (simulated, RULE),
        "Last year's season tripled": (views_of(*levels, first, YEARS_HELD, np.log10(3)), RULE),
        "Two years held": (views_of(*levels, first, 2), RULE),
        **{f"With {swings} swings": (simulated, replace(RULE, swings=swings)) for swings in (3, 3.5, 4)},
        "Simulated, no year held": (without_years(simulated), RULE),
        "Vancouver, north of 49° N": (of_sites(real, ~is_southern), RULE),
    }
    print("| | 3 times, second view | 5 times, first | Slow | Alarms a year | Worst site | Sites over one |")
    for name, case in cases.items():
        shares, yearly = " | ".join(f"{share:.1%}" for share in found(*case)), rates(*case)
        print(f"| {name} | {shares} | {yearly.mean():.2f} | {yearly.max():.1f} | {np.mean(yearly > 1):.1%} |")

    named = [
        (abs(stack.latitude.values - north).argmin(), abs(stack.longitude.values - east).argmin())
        for north, east in PLACES.values()
    ]
    views = views_of(*real_levels(stack, named), 0)
    sent = alarms(views, RULE)
    for name, own, levels in zip(PLACES, sent.T, views.level.T, strict=True):
        dates = ", ".join(str(day)[5:10] for day in stack.time.values[own])
        print(f"{name}: {np.isfinite(levels).sum()} views, {own.sum()} alarms {dates}")
    if arguments.picture:
        draw(stack, named, views, sent, arguments.picture)


if __name__ == "__main__":
    main()
