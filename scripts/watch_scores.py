"""Tune the bars of `medoc watch` on eight simulated seas, and score it on four others.

python scripts/watch_scores.py [VANCOUVER.nc] [--choose] [--picture alarms.png]

Each sea has its own sites, cloud, noise and years, of which five are held and ten watched. All draw their
eddies from one pattern. The rule's form and constants were settled on seeds 1 to 8 and 11 to 14, and 21 to
24 then scored once. Whoever changes the rule after seeing those must use new seeds.

The real stack has four months, so no season is known there, and no truth: its alarms are counted, and the
picture shows ten. The exit status is 1 if, with five years held, a target is missed.
"""

import argparse
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from medoc.geography.masks import is_land
from medoc.grid import MEDITERRANEAN
from medoc.indicators import blooms
from medoc.indicators.blooms import MEMORY_DAYS, RECENT_DAYS, RULE, SEASON_DAYS, Places, View
from medoc.simulator.clouds import cloud_cover
from medoc.simulator.sea import constituents

YEARS_HELD, YEARS_WATCHED, YEAR = 5, 10, 365
FIRST_WATCHED = YEARS_HELD * YEAR + SEASON_DAYS
# Seeds. The rule must suit the noisiest site, so it is chosen on more sites than it is scored on.
CHOSEN_ON, SCORED_ON, SITES = range(1, 9), range(21, 25), 400
PLANTED_DAYS = 130  # on so many, at most, a bloom is planted at every site
CLOUD, NOISE = 0.4, 0.05  # the noise, in log10, is once for a site's day and once more for each cell
SUDDEN_FOUND, MOST_ALARMS = 0.95, 1  # the targets: a share of the sudden blooms, and for any site in a year
ROOM_FOR_CHANCE, SLOW_FOUND = 0.005, 0.57  # what a rule must find besides, to be chosen
FIVE_YEARS = "Simulated, five years held"
AGES = np.arange(MEMORY_DAYS + 1)[:, None]
# The rise of a slow bloom at each age: it grows for ten days, and stands for four.
SLOW = np.log10(3) * np.clip((MEMORY_DAYS - 1 - AGES) / 10, 0, 1)
WITH_YEARS = {"swings": (2, 2.1, 2.2), "leap_swings": (0.85, 1), "drift": (0, 0.1)}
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


def with_two_blooms(levels, places, seed):
    """Each site blooms in two of any five years, at any season: 3 to 5 times the sea for 14 to 21 days."""
    random, sites = np.random.default_rng([seed, 2]), len(places.starts)
    years = random.random((YEARS_HELD, sites)).argsort(axis=0)[:2]
    starts = years * YEAR + random.integers(YEAR, size=years.shape)
    ages = (np.arange(len(levels))[:, None, None] - starts) % (YEARS_HELD * YEAR)
    rises = (ages < random.integers(14, 22, years.shape)) * np.log10(random.uniform(3, 5, years.shape))
    sizes = np.diff([*places.starts, levels.shape[1]])
    return levels + np.repeat(rises.max(axis=1).astype(np.float32), sizes, axis=1)


def real_levels(stack, points):
    """(day, cell) of sites of 3 × 3 cells, of which those at sea count."""
    values, sea, cells = np.log10(stack.CHL.values), stack.sea.values > 0, []
    for row, column in points:
        cut = np.s_[row - 1 : row + 2, column - 1 : column + 2]
        cells.append(values[:, *cut][:, sea[cut]])
    return np.concatenate(cells, axis=1), Places.of_sizes([site.shape[1] for site in cells])


def views_of(levels, places, days, years=0, last_years_rise=0, earlier=None, bloom=lambda day: 0):
    """A view whose fields are (day, site). Last year's season may have had a bloom, and so may each of these
    days: `bloom` gives its rise in (age, cell), which reaches the usual just as a real one would. `earlier`
    stands for the levels where they are read as earlier years, so that its blooms are not counted as alarms.
    """
    earlier = levels if earlier is None else earlier
    padded = np.r_[np.full((RECENT_DAYS, levels.shape[1]), np.nan, np.float32), levels]
    views = []

    @cache
    def swing(days):
        held = np.array(
            [
                earlier[day] if day >= max(0, days[0] + RECENT_DAYS - years * YEAR) else padded[0]
                for day in days
            ]
        )
        held[:2] += np.float32(last_years_rise)  # a season has one or two of the dates
        return blooms.swing_of(held, places)

    for day in days:
        middles = (day - back * YEAR for back in range(1, years + 1))
        seasons = [earlier[middle - SEASON_DAYS : middle + SEASON_DAYS + 1] for middle in middles]
        seasons[:1] = [season + np.float32(last_years_rise) for season in seasons[:1]]
        recent, swings = padded[day : day + RECENT_DAYS + 1].copy(), swing(tuple(blooms.swing_days(day)))
        recent[: -len(AGES) - 1 : -1] += bloom(day)
        views.append(blooms.view_of(recent[-1], recent[:-1], seasons, swings, places))
    return View(*(np.stack(field, axis=-2) for field in zip(*views, strict=True)))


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


class Trial(NamedTuple):
    """The sea as it is, and then the views of planted blooms, as `verdict_of` takes them."""

    sea: View
    thrice_first: View
    thrice_second: View
    fivefold: View
    slow: View


def trial_of(levels, places, first, *past):
    """From day `first` on. `past` tells of the earlier years, as to `views_of`."""
    sea = views_of(levels, places, range(first, len(levels)), *past)
    seen, numbers = ~np.isnan(sea.rises[0]), np.arange(len(sea.level))
    last_seen = np.maximum.accumulate(np.where(seen, numbers[:, None], -1))
    days, sizes = numbers[1 :: 1 + len(numbers) // PLANTED_DAYS], np.diff([*places.starts, levels.shape[1]])
    steps, sites = np.nonzero(seen[days] & (last_seen[days - 1] >= 0))

    def since_the_last_view(day):
        return np.log10(3) * np.repeat(day - first - last_seen[day - first - 1] >= AGES, sizes, axis=1)

    def planted(bloom):
        return picked(views_of(levels, places, first + days, *past, bloom=bloom), steps, sites)

    def leapt(view, factor):
        """A day's own level is no part of what it is judged by."""
        return view._replace(rises=view.rises + np.log10(factor) * (AGES == 0))

    before, now = (picked(sea, own, sites) for own in (last_seen[days[steps] - 1, sites], days[steps]))
    return Trial(
        sea, leapt(before, 3), planted(since_the_last_view), leapt(now, 5), planted(lambda day: SLOW)
    )


def found(trial, rule):
    """The shares of planted blooms: 3 times the sea by the second view, 5 times by the first, and slow."""
    first, second, fivefold, slow = (blooms.verdict_of(view, rule=rule).high for view in trial[1:])
    return (first | second).mean(), fivefold.mean(), slow.mean()


def rates(trial, rule):
    """Each site's alarms a year."""
    return alarms(trial.sea, rule).sum(axis=0) / (len(trial.sea.level) / YEAR)


def without_years(trial):
    unknown = ("season", "peak", "swing")
    return Trial(
        *(view._replace(**{name: getattr(view, name) * np.nan for name in unknown}) for view in trial)
    )


def variants(rule, choices):
    return [replace(rule, **dict(zip(choices, row, strict=True))) for row in product(*choices.values())]


def choose(simulated, real):
    """With years held: of the rules that find enough blooms, the one that least troubles the worst hundredth
    of the sites. Without: of those with under one simulated alarm a year on average, the one that finds most
    on the real stack, whose own alarms may be true.
    """
    trouble = {}
    for rule in variants(RULE, WITH_YEARS):
        *sudden, slow = found(simulated, rule)
        if min(sudden) >= SUDDEN_FOUND + ROOM_FOR_CHANCE and slow >= SLOW_FOUND:
            yearly = np.sort(rates(simulated, rule))
            trouble[rule] = yearly[-len(yearly) // 100 :].mean()
            scores = np.round([*sudden, slow, trouble[rule], yearly[-1]], 3)
            print([getattr(rule, name) for name in WITH_YEARS], scores, flush=True)
    rules = variants(min(trouble, key=trouble.get), WITHOUT_YEARS)
    rules.sort(key=lambda rule: -sum(found(real, rule)))
    return next(rule for rule in rules if rates(without_years(simulated), rule).mean() < 1)


def simulated_scores(seed):
    """For each case: the shares that are found, and each site's alarms a year."""
    sea = *simulated_levels(seed, SITES), FIRST_WATCHED
    trial = trial_of(*sea, YEARS_HELD)
    cases = {
        FIVE_YEARS: trial,
        "Last year's season tripled": trial_of(*sea, YEARS_HELD, np.log10(3)),
        "Blooms in two of the five": trial_of(*sea, YEARS_HELD, 0, with_two_blooms(*sea[:2], seed)),
        "Two years held": trial_of(*sea, 2),
        "No year held": without_years(trial),
    }
    return {name: (found(case, RULE), rates(case, RULE)) for name, case in cases.items()}


def print_row(name, scores):
    """Of several seas together."""
    shares, yearly = zip(*scores, strict=True)
    shares, yearly = " | ".join(f"{share:.1%}" for share in np.mean(shares, axis=0)), np.concatenate(yearly)
    alarmed = f"{yearly.mean():.2f} | {yearly.max():.1f} | {np.sum(yearly > 1)} of {len(yearly)}"
    print(f"| {name} | {shares} | {alarmed} |")


def missed_targets(scores):
    """Of several seas together."""
    shares, yearly = zip(*scores, strict=True)
    thrice, fivefold, _ = np.mean(shares, axis=0)
    targets = {
        f"{SUDDEN_FOUND:.0%} of threefold blooms by the second view": thrice >= SUDDEN_FOUND,
        f"{SUDDEN_FOUND:.0%} of fivefold blooms by the first": fivefold >= SUDDEN_FOUND,
        f"at most {MOST_ALARMS} false alarm a year at each site": np.max(yearly) <= MOST_ALARMS,
    }
    return [target for target, is_met in targets.items() if not is_met]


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
    stack = xr.load_dataset(arguments.stack)
    points = np.argwhere(stack.sea.values[2:-2:5, 2:-2:5]) * 5 + 2
    is_southern = stack.latitude.values[points[:, 0]] < 49
    real = trial_of(*real_levels(stack, points[is_southern == arguments.choose]), 0)
    if arguments.choose:
        # Each site's mean stands for its cells, which is many times quicker.
        seas = (simulated_levels(seed, SITES) for seed in CHOSEN_ON)
        means = np.hstack([places.means(levels) for levels, places in seas])
        rule = choose(trial_of(means, Places.of_sizes([1] * means.shape[1]), FIRST_WATCHED, YEARS_HELD), real)
        print(f"Chosen: {rule}, which is {'' if rule == RULE else 'NOT '}the default.")
        return

    print("| | 3 times, second view | 5 times, first | Slow | Alarms a year | Worst site | Sites over one |")
    seas = list(map(simulated_scores, SCORED_ON))
    for name in seas[0]:
        print_row(name, [sea[name] for sea in seas])
    print_row("Vancouver, north of 49° N", [(found(real, RULE), rates(real, RULE))])

    named = [
        (abs(stack.latitude.values - north).argmin(), abs(stack.longitude.values - east).argmin())
        for north, east in PLACES.values()
    ]
    views = views_of(*real_levels(stack, named), range(len(stack.time)))
    sent = alarms(views, RULE)
    for name, own, levels in zip(PLACES, sent.T, views.level.T, strict=True):
        dates = ", ".join(str(day)[5:10] for day in stack.time.values[own])
        print(f"{name}: {np.isfinite(levels).sum()} views, {own.sum()} alarms {dates}")
    if arguments.picture:
        draw(stack, named, views, sent, arguments.picture)
    if missed := missed_targets([sea[FIVE_YEARS] for sea in seas]):
        sys.exit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
