"""Whether chlorophyll is high at a place, by its own recent weeks and its season.

Levels are log10 of mg m^-3, so that a rise of 0.3 is a doubling. NaN is a cell or a place that was not seen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

# The recent weeks end a fortnight ago, so that a bloom does not hide its own rise.
RECENT_DAYS, MEMORY_DAYS = 60, 14
# Views that are all younger than this may be of one bloom, so they cannot tell what is usual.
SETTLED_WEEKS = 5
_OLD_DAYS = slice(RECENT_DAYS - 7 * SETTLED_WEEKS + 1)  # of the recent days
SEASON_DAYS, SEASON_YEARS = 10, 5  # either side of the date, in each of so many earlier years
YEAR_DAYS, _DATES = 365.2425, 24  # the dates in a year that tell a place's swings
FEWEST_VIEWS, _ENOUGH_VIEWS, _FEWEST_YEARS = 3, 5, 2
LEAST_SHARE_SEEN = 0.2
# However much a place varies, these are well above its recent weeks, and far above its season.
SURE_RISE, _SURE_OVER_SEASON = math.log10(2.5), math.log10(6)
_STILL_BLOOMING = math.log10(4.9)  # over the season, in water that has stayed raised for a fortnight
_OVER_THIRD_YEAR, _DOUBLING = 0.1, math.log10(2)  # a swing over both is that of two blooms
_OVER_QUIET = math.log10(1.5)  # the most that the usual may be, over the quietest fortnight of late
_LEAST_RISE = 0.06  # over the recent weeks, for a leap
_OVER_PEAK = 0.03  # over the peak that most earlier years reached
_CLEARLY = 0.08  # under a bar, for an alarm to end
_NEAR_THE_LIMIT = math.log10(1.25)
_SIGMAS_IN_A_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class Rule:
    """A place is high over its steady bar, or over a lower one that it reached by a leap.

    Eddies and plumes carry some places far up and down, but take many days over it. So the steady bar is set
    by a place's own swings, and a leap tells a bloom within them. scripts/watch_scores.py chooses the bars.
    """

    over_season: float = 0.32  # the least steady bar, over the season's ordinary level
    swings: float = 2.1  # the same, in the place's swings
    over_usual: float = 0.32  # the least steady bar where no season is known, over the recent weeks
    spreads: float = 1.5  # the same, in standard deviations of those weeks
    leap: float = 0.3  # over the last view
    steps: float = 2.5  # the same, in standard deviations of the change from one view to the next
    leap_swings: float = 0.85  # and in swings
    drift: float = 0.1  # swings more for each day unseen, in which an eddy may have crept up
    most_leap: float = 0.45  # with that drift, or past blooms and a week of cloud would hide a fivefold one
    leap_ends: float = 0.16  # how far over the season, or else the usual, a leap must end
    alone: float = 0.14  # the further rise at which one view is enough
    slack: float = 0.05  # how far under the bar a view may be, and still bear out another


RULE = Rule()


class Places(NamedTuple):
    """Runs of neighbouring entries along the last axis, each the cells of one place."""

    starts: NDArray[np.intp]
    fewest: NDArray[np.intp]  # cells that make a view

    @classmethod
    def of_sizes(cls, sizes: Sequence[int]) -> "Places":
        fewest = np.ceil(LEAST_SHARE_SEEN * np.array(sizes) - 1e-9).astype(np.intp)
        return cls(np.cumsum([0, *sizes[:-1]]), fewest)

    def means(self, cells: Levels) -> Levels:
        if len(self.starts) == cells.shape[-1]:
            return cells
        seen = ~np.isnan(cells)
        counts = np.add.reduceat(seen, self.starts, axis=-1, dtype=np.float32)
        sums = np.add.reduceat(np.where(seen, cells, 0), self.starts, axis=-1)
        return np.asarray(sums / np.where(counts >= self.fewest, counts, np.nan))


class View(NamedTuple):
    """One day at each place. What too few views tell is NaN."""

    level: Levels
    usual: Levels  # of the cells that were seen, or of all if the place was not
    rises: Levels  # (age, place): over that usual, on the day and on each of the MEMORY_DAYS before it
    last_level: Levels  # of the view before, if it is among those
    recent_views: NDArray[np.intp]  # how many the recent days have
    old_views: NDArray[np.intp]  # and how many of them are SETTLED_WEEKS old
    spread: Levels  # the standard deviation of the rise in the recent weeks
    step: Levels  # and of its change from one view to the next
    season: Levels  # the ordinary rise of earlier years near this date, over the same usual
    peak: Levels  # the highest that most of them reached
    swing: Levels  # as `swing_of` gives it


class Verdict(NamedTuple):
    high: Mask
    normal: Mask  # seen, and with a past or a limit to show that it is not high
    calm: Mask  # so clearly not high that an alarm may end
    over_limit: Mask
    raised: Mask  # over the bar on this view, which may not yet be borne out


def view_of(today: Levels, before: Levels, years: Sequence[Levels], swing: Levels, places: Places) -> View:
    """From the cells of a day, of the RECENT_DAYS before it in order, and of each earlier year's season.

    Each cell is compared with itself. Otherwise a cloud over a site's clear half would look like a bloom.
    """
    usual_cells = _usual(before, years, 1)
    levels = places.means(np.vstack([today, before[: -MEMORY_DAYS - 1 : -1]]))
    recent, *earlier = (places.means(days - usual_cells) for days in (np.vstack([before, today]), *years))
    rises, recent = recent[: -MEMORY_DAYS - 2 : -1], recent[:-1]
    return View(
        levels[0],
        np.where(np.isnan(levels[0]), places.means(usual_cells), levels[0] - rises[0]),
        rises,
        _seen_first(levels[1:])[0],
        _count(recent),
        _count(recent[_OLD_DAYS]),
        _SIGMAS_IN_A_MEDIAN_DEVIATION * _median(abs(recent[:-MEMORY_DAYS]), _ENOUGH_VIEWS),
        _SIGMAS_IN_A_MEDIAN_DEVIATION * _median(abs(np.diff(_seen_first(recent), axis=0)), _ENOUGH_VIEWS),
        *_season(earlier, levels[0]),
        swing,
    )


def _usual(before: Levels, years: Sequence[Levels], fewest: int) -> Levels:
    """In a young store or after long cloud, the first few views serve, or else the season."""
    usual = _median(before[:-MEMORY_DAYS], _ENOUGH_VIEWS)
    if (lacking := np.isnan(usual) | (_count(before[_OLD_DAYS]) < FEWEST_VIEWS)).any():
        usual[lacking] = _first_level(before[:, lacking], FEWEST_VIEWS)
    if years and (lacking := np.isnan(usual)).any():
        usual[lacking] = _median(np.concatenate([year[:, lacking] for year in years]), _ENOUGH_VIEWS)
    if (lacking := np.isnan(usual)).any():
        usual[lacking] = _first_level(before[:, lacking], fewest)
    # A bloom that has cleared may still fill most of those weeks, and would hide the next.
    late = before[-7 * SETTLED_WEEKS :]
    if (has_dipped := np.fmin.reduce(late) + _OVER_QUIET < usual).any():
        usual[has_dipped] = np.fmin(usual[has_dipped], _quietest(late[:, has_dipped]) + _OVER_QUIET)
    return usual


def _quietest(weeks: Levels) -> Levels:
    """The lowest median of two weeks running."""
    firsts = range(0, len(weeks) - 7, 7)
    return np.asarray(np.fmin.reduce([_median(weeks[day : day + 14], _ENOUGH_VIEWS) for day in firsts]))


def _first_level(days: Levels, fewest: int) -> Levels:
    """Later views are left out, and those far over the first, or a bloom would be the usual within days.

    The first may be falsely low, as in a cloud's shadow. Alone, it outweighs the second for a fortnight only.
    """
    views = _seen_first(days)[:_ENOUGH_VIEWS]
    start = np.where(_count(days[:-MEMORY_DAYS]) > 1, views[:2].max(axis=0), views[0])
    level = _median(np.where(views > start + SURE_RISE, np.float32("nan"), views), 1, lower=True)
    return np.where(_count(views) >= fewest, level, np.float32("nan"))


def _count(days: Levels) -> NDArray[np.intp]:
    return np.asarray(len(days) - np.isnan(days).sum(axis=0))


def _seen_first(days: Levels) -> Levels:
    """Each place's views in order, and then its NaN."""
    return np.take_along_axis(days, np.isnan(days).argsort(axis=0, kind="stable"), axis=0)


def _season(years: Sequence[Levels], like: Levels) -> tuple[Levels, Levels]:
    """The ordinary level of those years, and the peak that most of them reached."""
    if len(years) < _FEWEST_YEARS:
        return np.full_like(like, np.nan), np.full_like(like, np.nan)
    # The lower of two middle years, since a bloom in half of the years is not what the season brings.
    peak = _median(np.array([np.fmax.reduce(year) for year in years]), _FEWEST_YEARS, lower=True)
    return np.minimum(_median(np.concatenate(years), 1), peak), peak


def swing_days(today: int) -> list[int]:
    """The numbers of the days that `swing_of` takes, from that of today. They change twice a month."""
    newest = int((today - RECENT_DAYS) / YEAR_DAYS * _DATES)
    dates = newest - np.arange(SEASON_YEARS * _DATES)
    return list(np.rint(dates * YEAR_DAYS / _DATES).astype(int).tolist())


def swing_of(days: Levels, places: Places) -> Levels:
    """How far each place has risen over its season, in at least two of the earlier years.

    Beside a front, water is quiet for months and then triples for a week, which no average would show. The
    highest year is left out, so that one past bloom does not hide the next. Eddies come most years, so two
    years far over the third had blooms, and count for little more than it. The dates go all round the year,
    since the weeks of one season show too few eddies.
    """
    years = days.reshape(SEASON_YEARS, _DATES, -1)
    seen = ~np.isnan(years)
    sums, counts = _of_other_years(np.where(seen, years, 0)), _of_other_years(seen.astype(np.float32))
    rises = places.means(years - sums / np.where(counts > 0, counts, np.nan))
    highs = -np.sort(-np.fmax.reduce(rises, axis=1), axis=0)
    swing = np.fmin(highs[1], np.maximum(highs[2] + _OVER_THIRD_YEAR, _DOUBLING))
    # Fewer years have shown less of what the water can do. The root makes that up on the simulated sea.
    shortfall = np.cbrt(SEASON_YEARS / _count(highs).clip(min=1), dtype=np.float32)
    return np.asarray(swing.clip(min=0) * shortfall)


def _of_other_years(values: Levels) -> Levels:
    """For each (year, date): the sum over the other years, on that date and the two beside it."""
    others = values.sum(axis=0) - values
    return np.asarray(others + np.roll(others, 1, axis=1) + np.roll(others, -1, axis=1))


def _median(values: Levels, fewest: int, lower: bool = False) -> Levels:
    """Along the first of two axes, without NaN. numpy's nanmedian is ten times slower on short columns."""
    ordered, counts, columns = np.sort(values, axis=0), _count(values), np.arange(values.shape[1])
    medians = ordered[(counts - 1) // 2, columns]
    medians = medians if lower else (medians + ordered[counts // 2, columns]) / 2
    return np.where(counts >= fewest, medians, np.float32("nan"))


def verdict_of(view: View, limits: Levels | float = math.nan, rule: Rule = RULE) -> Verdict:
    """`limits` are levels.

    A place turns high on one view far over its bar, or on two running that are over it on average. It stays
    so until a view is clearly under any bar. No older view counts, so any range of days gives one answer.
    """
    is_seen, has_a_rise = ~np.isnan(view.level), ~np.isnan(view.rises[0])
    steady = _steady_bar(view, rule)
    lowest = np.fmax(view.peak + _OVER_PEAK, np.fmax(view.season + rule.leap_ends, _LEAST_RISE))
    lowest[np.isnan(view.season)] = rule.leap_ends
    noise = np.fmax(rule.steps * view.step, rule.leap_swings * view.swing)
    leap = np.fmin(np.fmax(noise, rule.leap), SURE_RISE)

    # Each row is a view, newest first. The bar that follows a view is that of the next two.
    days = np.vstack([view.rises, np.full_like(view.rises[:3], np.nan)])
    ages = np.isnan(days).argsort(axis=0, kind="stable")
    rises = np.take_along_axis(days, ages, axis=0)
    drift = np.nan_to_num(rule.drift * view.swing) * (np.diff(ages, axis=0) - 1)
    bars = np.fmin(np.maximum(rises[1:] + np.minimum(leap + drift, rule.most_leap), lowest), steady)
    excess, of_the_second = rises[:-1] - bars, rises[:-2] - bars[1:]
    twice = (np.minimum(excess[1:], of_the_second) > -rule.slack) & (excess[1:] + of_the_second > 0)
    # A long bloom raises its own usual. If that ended it, it would begin again at its next peak.
    least_steady = _steady_bar(view, replace(rule, swings=0))
    is_near = rises[:-2] > np.minimum(np.maximum(lowest - _CLEARLY, _LEAST_RISE), least_steady - _CLEARLY)
    has_lasted = np.logical_and.accumulate(is_near)
    blooming = (has_lasted & (twice | (excess[:-1] > rule.alone))).any(axis=0)
    # The leap that began a bloom may be older than any of these views.
    is_unbroken = (is_near | np.isnan(rises[:-2])).all(axis=0)
    blooming |= is_unbroken & (rises[0] > np.maximum(view.season + _STILL_BLOOMING, lowest))

    over_limit = view.level > limits
    high = (has_a_rise & blooming) | over_limit
    # A short past can show that a rise has come or gone, but not that there was no bloom to begin with.
    has_a_past = has_a_rise & ((view.old_views >= FEWEST_VIEWS) | ~np.isnan(view.season))
    normal = is_seen & ~high & (has_a_past | ~np.isnan(limits))
    has_fallen = normal | (has_a_rise & ~high & (view.recent_views >= FEWEST_VIEWS))
    # Water that hovers at its limit would otherwise end and begin an alarm every other day.
    hovering = (view.last_level > limits) & (view.level > limits - _NEAR_THE_LIMIT)
    calm = has_fallen & ~(has_a_rise & is_near[0]) & ~hovering
    return Verdict(high, normal, calm, over_limit, has_a_rise & (excess[0] > 0))


def _steady_bar(view: View, rule: Rule) -> Levels:
    """The rise that is high however slowly it came.

    Where the season is known, that alone sets it, since a bloom that lasts becomes its own recent weeks. The
    peak allows for a yearly bloom that is early or late.
    """
    over_season = np.fmax(rule.swings * view.swing, rule.over_season).clip(max=_SURE_OVER_SEASON)
    over_usual = np.fmin(np.maximum(rule.spreads * view.spread, rule.over_usual), SURE_RISE)
    unusual = np.maximum(view.season + over_season, view.peak + _OVER_PEAK)
    return np.asarray(np.where(np.isnan(unusual), over_usual, unusual))


def patch_bars(before: Levels, years: Sequence[Levels], rule: Rule = RULE) -> Levels:
    """For blocks of sea, given as to `view_of`: the level over which each is high.

    Among thousands of blocks some are always raised by chance, so the bar is higher than most sites have.
    """
    usual = _usual(before, years, FEWEST_VIEWS)
    season, peak = _season(years, usual)
    return np.asarray(np.fmax(usual + SURE_RISE, np.maximum(season + rule.over_season, peak + _OVER_PEAK)))
