"""Choose the rule of `medoc watch` on half of the sites, and score it on the others.

python scripts/watch_scores.py [VANCOUVER.nc] [--picture alarms.png]

The simulated sea has five years held and two watched. The real stack has four months, so no season is known
there, and no truth: its alarms are counted, and the picture shows ten of them.
"""

import argparse
from dataclasses import replace
from datetime import UTC, datetime, timedelta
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

SITES, YEARS_HELD, YEARS_WATCHED, YEAR = 400, 5, 2, 365
CLOUD, NOISE = 0.4, 0.05  # the noise, in log10, is once for a site's day and once more for each cell
FOUND, FALSE_ALARMS = 0.95, 1.0
WITH_YEARS = {
    "least_rise": (0.1, 0.14),
    "over_season": (0.22, 0.24, 0.26, 0.28),
    # More would hide a bloom that grows slowly, which the planted ones do not.
    "carry": (0, 0.3),
    "alone": (0.14, 0.18),
    "slack": (0.12, 0.18),
}
WITHOUT_YEARS = {"rise_without_years": (0.18, 0.2, 0.22, 0.24, 0.26, 0.301), "spreads": (0, 1, 1.5, 2)}
# All are in the northern half, which the rule is not chosen on.
PLACES = {
    "Georgia Strait, middle": (49.3, -123.8), "Georgia Strait, north": (49.85, -124.9),
    "Clayoquot Sound": (49.1, -126.1), "Nootka Sound": (49.48, -126.75), "Kyuquot Sound": (49.9, -127.45),
    "Quatsino Sound": (50.38, -128.15), "Queen Charlotte Strait": (50.83, -127.3),
    "Queen Charlotte Sound": (51.5, -129.0), "Shelf edge": (49.3, -127.3), "Open Pacific": (49.3, -129.8),
}  # fmt: skip


def simulated_levels():
    """(day, cell) of sites of 5 × 5 cells, half of them within 10 km or so of the shore."""
    random = np.random.default_rng(1)
    north, east = random.uniform((31, -5), (45.5, 36), (40_000, 2)).T
    wet = ~is_land(north, east)
    coastal = np.any([is_land(north + up, east + right) for up, right in product((-0.1, 0.1), repeat=2)], 0)
    chosen = np.r_[np.flatnonzero(wet & coastal)[: SITES // 2], np.flatnonzero(wet & ~coastal)[: SITES // 2]]
    up, right = np.mgrid[-2:3, -2:3].reshape(2, -1)
    latitude = (north[chosen, None] + 0.01 * up).astype(np.float32).ravel()
    longitude = (east[chosen, None] + 0.013 * right).astype(np.float32).ravel()
    days = []
    for number in range((YEARS_HELD + YEARS_WATCHED) * YEAR + SEASON_DAYS):
        noon = datetime(2015, 1, 1, 12, tzinfo=UTC) + timedelta(number)
        levels = np.log10(constituents(latitude, longitude, noon.date())[0])
        levels += random.normal(0, NOISE, len(levels)) + np.repeat(random.normal(0, NOISE, SITES), 25)
        cloudy = cloud_cover(CLOUD, MEDITERRANEAN.box, noon, 1)(latitude, longitude)
        days.append(np.where(cloudy, np.nan, levels))
    return np.array(days, np.float32), Places.of_sizes([25] * SITES)


def real_levels(stack, points):
    """(day, cell) of sites of 3 × 3 cells, of which those at sea count."""
    values, sea, cells = np.log10(stack.CHL.values), stack.sea.values > 0, []
    for row, column in points:
        cut = np.s_[row - 1 : row + 2, column - 1 : column + 2]
        cells.append(values[:, *cut][:, sea[cut]])
    return np.concatenate(cells, axis=1), Places.of_sizes([site.shape[1] for site in cells])


def views_of(levels, places, first, years=0):
    """A view whose fields are (day, site), from day `first` on."""
    padded = np.r_[np.full((RECENT_DAYS, levels.shape[1]), np.nan, np.float32), levels]
    views = []
    for day in range(first, len(levels)):
        middles = (day - back * YEAR for back in range(1, years + 1))
        seasons = [levels[middle - SEASON_DAYS : middle + SEASON_DAYS + 1] for middle in middles]
        views.append(blooms.view_of(levels[day], padded[day : day + RECENT_DAYS], seasons, places))
    return View(*np.array(views).swapaxes(0, 1))


def of_sites(views, sites):
    return View(*(field[:, sites] for field in views))


def windows(views):
    """As `verdict_of` takes them, for all days at once."""
    padded = [np.pad(field, ((MEMORY_DAYS, 0), (0, 0)), constant_values=np.nan) for field in views]
    days = len(views.level)
    return [View(*(field[back : back + days] for field in padded)) for back in range(MEMORY_DAYS + 1)]


def alarms(views, rule):
    """(day, site): where the service would send one."""
    verdict = blooms.verdict_of(windows(views), rule=rule)
    standing, sent = np.zeros(views.level.shape[1], bool), []
    for high, calm in zip(verdict.high, verdict.calm, strict=True):
        sent.append(high & ~standing)
        standing = (standing | high) & ~calm
    return np.array(sent)


def found(views, rule, factor, count):
    """The share of blooms found, of those planted on `count` views running, at every fifth day and site."""
    window = [View(*(field[::5] for field in view)) for view in windows(views)]
    seen = ~np.isnan([view.rise for view in window])
    from_last = np.cumsum(seen[::-1], axis=0)[::-1]
    planted = seen & (from_last <= count)
    window = [
        view._replace(rise=view.rise + np.log10(factor) * on)
        for view, on in zip(window, planted, strict=True)
    ]
    # One that is found on its first view counts, though the second is too low.
    first = [
        view._replace(level=np.where(left < count, np.nan, view.level))
        for view, left in zip(window, from_last, strict=True)
    ]
    high = blooms.verdict_of(window, rule=rule).high
    for end in range(1, len(window)) if count > 1 else ():
        if (planted[end - 1] & seen[-1]).any():
            high |= planted[end - 1] & blooms.verdict_of(first[:end], rule=rule).high
    return high[seen[-1] & (from_last[0] >= count)].mean()


def scores(views, rule):
    yearly = alarms(views, rule).mean(axis=0) * YEAR
    return found(views, rule, 3, 2), found(views, rule, 5, 1), yearly.mean(), yearly.max()


def without_years(views):
    return views._replace(season=views.season * np.nan, peak=views.peak * np.nan)


def variants(rule, choices):
    return [replace(rule, **dict(zip(choices, row, strict=True))) for row in product(*choices.values())]


def choose(simulated, real):
    """With years held, the rule with the most room to its targets. Then, of those that still find enough
    simulated blooms with or without years, the one with the fewest alarms on the real stack.
    """

    def missed(views, rule):
        return (1 - min(found(views, rule, 3, 2), found(views, rule, 5, 1))) / (1 - FOUND)

    def load(rule):
        return max(missed(simulated, rule), alarms(simulated, rule).mean() * YEAR / FALSE_ALARMS)

    best = min(variants(replace(RULE, spreads=0), WITH_YEARS), key=load)
    quietest = sorted(variants(best, WITHOUT_YEARS), key=lambda rule: alarms(real, rule).mean())
    allowed = max(1, load(best))
    return next(
        rule for rule in quietest if missed(without_years(simulated), rule) <= 1 and load(rule) <= allowed
    )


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
    arguments = parser.parse_args()
    simulated = views_of(*simulated_levels(), YEARS_HELD * YEAR + SEASON_DAYS, YEARS_HELD)
    stack = xr.load_dataset(arguments.stack)
    points = np.argwhere(stack.sea.values[2:-2:5, 2:-2:5]) * 5 + 2
    real, is_southern = views_of(*real_levels(stack, points), 0), stack.latitude.values[points[:, 0]] < 49

    rule = choose(of_sites(simulated, np.s_[::2]), of_sites(real, is_southern))
    print(f"Chosen: {rule}, which is {'' if rule == RULE else 'NOT '}the default.\n")
    held_out = of_sites(simulated, np.s_[1::2])
    halves = {
        "Simulated, five years held": held_out,
        "Simulated, no year held": without_years(held_out),
        "Vancouver, north of 49° N": of_sites(real, ~is_southern),
    }
    print(
        "| Sites left out | 3 times, by the second view | 5 times, by the first | Alarms a year | At most |"
    )
    for name, views in halves.items():
        print("| {} | {:.1%} | {:.1%} | {:.2f} | {:.1f} |".format(name, *scores(views, rule)))

    named = [
        (abs(stack.latitude.values - north).argmin(), abs(stack.longitude.values - east).argmin())
        for north, east in PLACES.values()
    ]
    views = views_of(*real_levels(stack, named), 0)
    sent = alarms(views, rule)
    for name, own, levels in zip(PLACES, sent.T, views.level.T, strict=True):
        dates = ", ".join(str(day)[5:10] for day in stack.time.values[own])
        print(f"{name}: {np.isfinite(levels).sum()} views, {own.sum()} alarms {dates}")
    if arguments.picture:
        draw(stack, named, views, sent, arguments.picture)


if __name__ == "__main__":
    main()
