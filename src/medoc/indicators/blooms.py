"""Whether chlorophyll is high at a place, by its own recent weeks and its season.

Levels are log10 of mg m^-3, so that a rise of 0.3 is a doubling. NaN is a cell or a place that was not seen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
FEWEST_VIEWS, _ENOUGH_VIEWS, _FEWEST_YEARS = 3, 5, 2
LEAST_SHARE_SEEN = 0.2
# However much a place varies, these are well above its recent weeks, and far above its season.
SURE_RISE, _SURE_OVER_SEASON = math.log10(2.5), math.log10(4)
_LEAST_RISE = 0.1  # over the recent weeks, for a leap
_OVER_PEAK = 0.03  # over the peak that most earlier years reached
_LAST_VIEWS_WEIGHT = 0.6  # in the level from which a place leaps; the views before it have the rest
_PAST_BLOOM = math.log10(2)  # over the middle year's level
_NEAR_THE_LIMIT = math.log10(1.25)
_SIGMAS_IN_A_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class Rule:
    """A place is high over its steady bar, or over a lower one that it reached by a leap.

    Eddies and plumes carry some places far up and down, but take many days over it. So the steady bar is set
    by a place's own swings, and a leap tells a bloom within them. scripts/watch_scores.py chooses the bars.
    """

    over_season: float = 0.34  # the least steady bar, over the season's ordinary level
    swings: float = 3.75  # the same, in standard deviations of the earlier years
    over_usual: float = 0.32  # the least steady bar where no season is known, over the recent weeks
    spreads: float = 1.5  # the same, in standard deviations of those weeks
    leap: float = 0.33  # over the last views
    steps: float = 2.5  # the same, in standard deviations of the change from one view to the next
    leap_ends: float = 0.2  # how far over the season, or else the usual, a leap must end
    alone: float = 0.14  # the further rise at which one view is enough
    slack: float = 0.08  # how far under the bar a view may be, and still bear out another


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
    rise: Levels  # over the usual
    recent_views: Levels  # how many the recent days have
    old_views: Levels  # and how many of them are SETTLED_WEEKS old
    spread: Levels  # the standard deviation of the rise in the recent weeks
    step: Levels  # and of its change from one view to the next
    season: Levels  # the ordinary rise of earlier years near this date, over the same usual
    peak: Levels  # the highest that most of them reached
    swing: Levels  # and their standard deviation


class Verdict(NamedTuple):
    high: Mask
    normal: Mask  # seen, and with a past or a limit to show that it is not high
    calm: Mask  # so clearly not high that an alarm may end
    over_limit: Mask
    raised: Mask  # over the bar on this view, which may not yet be borne out


def view_of(today: Levels, before: Levels, years: Sequence[Levels], places: Places) -> View:
    """From the cells of a day, of the RECENT_DAYS before it in order, and of each earlier year's season.

    Each cell is compared with itself. Otherwise a cloud over a site's clear half would look like a bloom.
    """
    usual_cells = _usual(before, years, 1)
    level, rise = places.means(today), places.means(today - usual_cells)
    usual = np.where(np.isnan(level), places.means(usual_cells), level - rise)
    recent, *earlier = (places.means(days - usual_cells) for days in (before, *years))
    counts = (_count(days).astype(np.float32) for days in (recent, recent[_OLD_DAYS]))
    spread = _SIGMAS_IN_A_MEDIAN_DEVIATION * _median(abs(recent[:-MEMORY_DAYS]), _ENOUGH_VIEWS)
    step = _SIGMAS_IN_A_MEDIAN_DEVIATION * _median(abs(np.diff(_seen_first(recent), axis=0)), _ENOUGH_VIEWS)
    return View(level, usual, rise, *counts, spread, step, *_season_and_swing(earlier, level))


def _usual(before: Levels, years: Sequence[Levels], fewest: int) -> Levels:
    """In a young store or after long cloud, the first few views serve, or else the season."""
    usual = _median(before[:-MEMORY_DAYS], _ENOUGH_VIEWS)
    lacking = np.isnan(usual) | (_count(before[_OLD_DAYS]) < FEWEST_VIEWS)
    usual[lacking] = _first_level(before[:, lacking], FEWEST_VIEWS)
    if years and (lacking := np.isnan(usual)).any():
        usual[lacking] = _median(np.concatenate([year[:, lacking] for year in years]), _ENOUGH_VIEWS)
    lacking = np.isnan(usual)
    usual[lacking] = _first_level(before[:, lacking], fewest)
    return usual


def _first_level(days: Levels, fewest: int) -> Levels:
    """Later views are left out, and those far over the first, or a bloom would be the usual within days."""
    views = _seen_first(days)[:_ENOUGH_VIEWS]
    level = _median(np.where(views > views[0] + SURE_RISE, np.float32("nan"), views), 1, lower=True)
    return np.where(_count(views) >= fewest, level, np.float32("nan"))


def _count(days: Levels) -> NDArray[np.intp]:
    return np.asarray(np.count_nonzero(~np.isnan(days), axis=0))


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


def _season_and_swing(years: Sequence[Levels], like: Levels) -> tuple[Levels, Levels, Levels]:
    """Without the blooms that only some years had, each of which would raise the bar over the next."""
    season, peak = _season(years, like)
    if len(years) < _FEWEST_YEARS:
        return season, peak, season
    middle = _median(np.array([_median(year, 1) for year in years]), 1, lower=True)
    views = np.concatenate(years)
    views[views > np.maximum(peak, middle + _PAST_BLOOM)] = np.nan
    season = np.minimum(_median(views, 1), peak)
    squares = (views - season) ** 2
    variance = np.nansum(squares, axis=0) / np.sum(squares >= 0, axis=0, dtype=np.float32).clip(1)
    return season, peak, np.sqrt(variance)


def _median(values: Levels, fewest: int, lower: bool = False) -> Levels:
    """Along the first axis, without NaN. numpy's nanmedian takes ten times as long on many short columns."""
    ordered, counts = np.sort(values, axis=0), _count(values)
    middle = (np.maximum(counts - 1, 0) // 2, counts // 2)[: 1 if lower else 2]
    medians = np.take_along_axis(ordered, np.array(middle), axis=0).mean(axis=0)
    return np.where(counts >= fewest, medians, np.float32("nan"))


def verdict_of(views: Sequence[View], limits: Levels | float = math.nan, rule: Rule = RULE) -> Verdict:
    """Of the last of the views, which are those of a day and the MEMORY_DAYS before it. `limits` are levels.

    A place turns high on one view far over its bar, or on two running that are over it on average. It stays
    so until a view is clearly under any bar. No older view counts, so any range of days gives one answer.
    """
    blooming = np.zeros(views[-1].level.shape, bool)
    # The anomaly of the views up to the last, and of those before it, from which two views have leapt.
    last_excess = last_level = lately = formerly = np.full_like(views[-1].level, np.nan)
    for view in views:
        is_seen, ordinary = ~np.isnan(view.level), np.nan_to_num(view.season)
        steady = _steady_bar(view, rule)
        lowest = np.fmax(np.maximum(ordinary + rule.leap_ends, _LEAST_RISE), view.peak + _OVER_PEAK)
        leap = ordinary + np.fmin(np.maximum(rule.steps * view.step, rule.leap), SURE_RISE)
        excess, second = (
            view.rise - np.fmin(np.maximum(start + leap, lowest), steady) for start in (lately, formerly)
        )
        is_near = view.rise > np.minimum(np.maximum(lowest - rule.slack, _LEAST_RISE), steady - rule.slack)
        twice = (np.minimum(last_excess, second) > -rule.slack) & (last_excess + second > 0)
        blooming = np.where(is_seen, is_near & (blooming | twice | (excess > rule.alone)), blooming)
        # Water that hovers at its limit would otherwise end and begin an alarm every other day.
        hovering = (last_level > limits) & (view.level > limits - _NEAR_THE_LIMIT)
        anomaly = view.rise - ordinary
        blended = np.where(np.isnan(lately), anomaly, lately + _LAST_VIEWS_WEIGHT * (anomaly - lately))
        formerly, lately = np.where(is_seen, lately, formerly), np.where(is_seen, blended, lately)
        last_excess = np.where(is_seen, excess, last_excess)
        last_level = np.where(is_seen, view.level, last_level)
    over_limit = view.level > limits
    high = is_seen & (blooming | over_limit)
    # A short past can show that a rise has come or gone, but not that there was no bloom to begin with.
    has_a_rise = ~np.isnan(view.rise)
    has_a_past = has_a_rise & ((view.old_views >= FEWEST_VIEWS) | ~np.isnan(view.season))
    normal = is_seen & ~high & (has_a_past | ~np.isnan(limits))
    has_fallen = normal | (has_a_rise & ~high & (view.recent_views >= FEWEST_VIEWS))
    return Verdict(high, normal, has_fallen & ~(is_near | hovering), over_limit, excess > 0)


def _steady_bar(view: View, rule: Rule) -> Levels:
    """The rise that is high however slowly it came.

    Where the season is known, that alone sets it, since a bloom that lasts becomes its own recent weeks. The
    peak allows for a yearly bloom that is early or late.
    """
    over_season = np.clip(rule.swings * view.swing, rule.over_season, _SURE_OVER_SEASON)
    over_usual = np.fmin(np.maximum(rule.spreads * view.spread, rule.over_usual), SURE_RISE)
    unusual = np.maximum(view.season + over_season, view.peak + _OVER_PEAK)
    return np.asarray(np.where(np.isnan(unusual), over_usual, unusual))


def patch_bars(today: Levels, before: Levels, years: Sequence[Levels], rule: Rule = RULE) -> Levels:
    """For blocks of sea, given as to `view_of`: the level over which each is high, and NaN if it is not.

    Among thousands of blocks some are always raised by chance, so the bar is higher than most sites have.
    """
    usual = _usual(before, years, FEWEST_VIEWS)
    season, peak = _season(years, usual)
    bar = np.fmax(usual + SURE_RISE, np.maximum(season + rule.leap, peak + _OVER_PEAK))
    return np.where(today > bar, bar, np.float32("nan"))
