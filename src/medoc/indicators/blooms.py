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
SEASON_DAYS, SEASON_YEARS = 10, 5  # either side of the date, in each of so many earlier years
FEWEST_VIEWS, _ENOUGH_VIEWS, _FEWEST_YEARS = 3, 5, 2
_LASTING_VIEWS = 2
LEAST_SHARE_SEEN = 0.2
# However much a place varies, this is well above its recent weeks.
SURE_RISE = math.log10(2.5)
_NEAR_THE_LIMIT = math.log10(1.25)
_SIGMAS_IN_A_MEDIAN_DEVIATION = 1.4826


@dataclass(frozen=True)
class Rule:
    """In log10, but for `spreads`. scripts/watch_scores.py chooses the defaults."""

    least_rise: float = 0.1  # over the recent weeks
    rise_without_years: float = 0.26  # the same, where no season is known to tell an ordinary rise
    spreads: float = 1.5  # the same, in the place's own standard deviations
    over_season: float = 0.26  # over the season's ordinary level
    over_peak: float = 0.03  # over the peak that most earlier years reached
    alone: float = 0.14  # the further rise at which one view is enough
    carry: float = 0.3  # the share of the anomaly before two views that is expected to last into them
    slack: float = 0.12  # how far under the bar a view may be, and still bear out another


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
    """One day at each place. All but `level` are NaN where too little is known."""

    level: Levels
    usual: Levels  # of the cells that were seen, or of all if the place was not
    rise: Levels  # over the usual
    spread: Levels  # the standard deviation of the rise in the recent weeks
    season: Levels  # the ordinary rise of earlier years near this date, over the same usual
    peak: Levels  # and the highest that most of them reached


class Verdict(NamedTuple):
    high: Mask
    calm: Mask  # seen, and so clearly not high that an alarm may end
    over_limit: Mask
    raised: Mask  # over the bar on this view, which may not yet be borne out


def view_of(today: Levels, before: Levels, years: Sequence[Levels], places: Places) -> View:
    """From the cells of a day, of the RECENT_DAYS before it in order, and of each earlier year's season.

    Each cell is compared with itself. Otherwise a cloud over a site's clear half would look like a bloom.
    """
    usual_cells = _usual(before, years)
    rises = today - usual_cells
    level, rise = places.means(today), places.means(rises)
    usual = np.where(np.isnan(level), places.means(usual_cells), level - rise)
    deviations = np.abs(places.means(before[:-MEMORY_DAYS] - usual_cells))
    spread = _SIGMAS_IN_A_MEDIAN_DEVIATION * _median(deviations, _ENOUGH_VIEWS)
    season = peak = np.full_like(level, np.nan)
    if len(years) >= _FEWEST_YEARS:
        earlier = [places.means(year - usual_cells) for year in years]
        # The lower of two middle years, since a bloom in half of the years is not what the season brings.
        peak = _median(np.array([np.fmax.reduce(year) for year in earlier]), _FEWEST_YEARS, lower=True)
        season = np.minimum(_median(np.concatenate(earlier), 1), peak)
    return View(level, usual, rise, spread, season, peak)


def _usual(before: Levels, years: Sequence[Levels]) -> Levels:
    """In a young store or after long cloud, the last fortnight counts too, or else the season serves."""
    usual = _median(before[:-MEMORY_DAYS], _ENOUGH_VIEWS)
    lacking = np.isnan(usual)
    usual[lacking] = _median(before[:, lacking], FEWEST_VIEWS, lower=True)
    if years and (lacking := np.isnan(usual)).any():
        usual[lacking] = _median(np.concatenate([year[:, lacking] for year in years]), _ENOUGH_VIEWS)
    return usual


def _median(values: Levels, fewest: int, lower: bool = False) -> Levels:
    """Along the first axis, without NaN. numpy's nanmedian takes ten times as long on many short columns."""
    ordered, counts = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    middle = (np.maximum(counts - 1, 0) // 2, counts // 2)[: 1 if lower else 2]
    medians = np.take_along_axis(ordered, np.array(middle), axis=0).mean(axis=0)
    return np.where(counts >= fewest, medians, np.float32("nan"))


def verdict_of(views: Sequence[View], limits: Levels | float = math.nan, rule: Rule = RULE) -> Verdict:
    """Of the last of the views, which are those of a day and the MEMORY_DAYS before it. `limits` are levels.

    A place turns high on one view far over its bar, or on two running that are over it on average. It stays
    so until a view is clearly under the bar. No older view counts, so any range of days gives one answer.
    A bloom that lasts becomes its own recent weeks, so two views far over the season are high regardless.
    """
    blooming = lasting = np.zeros(views[-1].level.shape, bool)
    far_views = np.zeros(blooming.shape, int)
    last_excess, last_level = np.full((2, *blooming.shape), np.nan)
    last_anomaly = anomaly_before = np.zeros(blooming.shape)
    for view in views:
        least = np.where(np.isnan(view.peak), rule.rise_without_years, rule.least_rise)
        own_bar = np.fmin(np.fmax(rule.spreads * view.spread, least), SURE_RISE)
        excess = view.rise - np.fmax(own_bar, unusual := _unusual(view, rule))
        is_near, is_seen = (excess > -rule.slack) & (view.rise > rule.least_rise), ~np.isnan(view.level)
        # Eddies last for days, so a rise means less in water that was already rich, and more in poor water.
        twice = (last_excess > -rule.slack) & ((excess + last_excess) / 2 > rule.carry * anomaly_before)
        blooming = np.where(is_seen, is_near & (blooming | twice | (excess > rule.alone)), blooming)
        far_views = np.where(is_seen, (far_views + 1) * (view.rise > unusual + rule.alone), far_views)
        lasts = (lasting | (far_views >= _LASTING_VIEWS)) & (view.rise > unusual - rule.slack)
        lasting = np.where(is_seen, lasts, lasting)
        # Water that hovers at its limit would otherwise end and begin an alarm every other day.
        hovering = (last_level > limits) & (view.level > limits - _NEAR_THE_LIMIT)
        anomaly = np.nan_to_num(view.rise - np.nan_to_num(view.season)).clip(
            -rule.over_season, rule.over_season
        )
        anomaly_before = np.where(is_seen, last_anomaly, anomaly_before)
        last_anomaly = np.where(is_seen, anomaly, last_anomaly)
        last_excess = np.where(is_seen, excess, last_excess)
        last_level = np.where(is_seen, view.level, last_level)
    over_limit = view.level > limits
    high = is_seen & (blooming | lasting | over_limit)
    can_be_judged = is_seen & ~(np.isnan(view.rise) & np.isnan(limits))
    return Verdict(high, can_be_judged & ~(high | is_near | hovering), over_limit, excess > 0)


def _unusual(view: View, rule: Rule) -> Levels:
    """The rise that is unusual for the season. The peak allows for a yearly bloom that is early or late."""
    return np.asarray(np.maximum(view.season + rule.over_season, view.peak + rule.over_peak))


def patch_bars(view: View, rule: Rule = RULE) -> Levels:
    """For blocks of sea, the level over which each is high, and NaN in those that are not.

    Among thousands of blocks some are always raised by chance, so the bar is the highest that a site has.
    """
    bar = np.fmax(SURE_RISE, _unusual(view, rule))
    return np.where(view.rise > bar, view.usual + bar, np.float32("nan"))
