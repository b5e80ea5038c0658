"""What is usual for a day: the store's climatology, or else the same season of the other years held."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.periods import runs_of, span_text
from medoc.access.selection import Selection
from medoc.access.sources import Source, sources_of
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.merging.year import slot_in_year
from medoc.records import DaySummary
from medoc.series import SERIES
from medoc.settings import load_settings
from medoc.variables import variable

if TYPE_CHECKING:
    from medoc.calibration.climatology import Climatology

log = logging.getLogger(__name__)

_PENTAD_DAYS, _PENTADS = (
    5,
    73,
)  # a year is cut into pentads, and a day's season is its own and those beside it
_BYTES_KEPT = 400_000_000

Map = NDArray[np.float32]


class Baseline(Protocol):
    label: str  # as a title names it, after "Ratio to"
    attributes: dict[str, str]  # of a file of anomalies

    def usual(self, name: str, day: date, window: Grid) -> Map:
        """In the variable's units, and NaN where nothing is known. Chlorophyll's is a geometric mean."""


def baseline_for(chosen: Selection, config: str | Path | None) -> Baseline:
    stored = _stored(chosen, config)
    if isinstance(stored, _Stored):
        return stored
    years = _OtherYears(chosen)
    if not years.years:
        raise UsageError(
            f"An anomaly needs a climatology, or the same season of another year. {stored} No other year "
            f"made alike has days in the season of {span_text(chosen.start, chosen.end)}. "
            f"{chosen.held.describe()}"
        )
    log.info("%s The anomaly is from %s.", stored, years.label)
    if years.unmatched:
        log.warning(
            "No other year made alike has the season of %s: no anomaly there.", runs_of(years.unmatched)
        )
    return years


def _stored(chosen: Selection, config: str | Path | None) -> "_Stored | str":
    """The climatologies that serve, or a sentence on why there are none."""
    from medoc.calibration.climatology import climatologies_held, open_climatology

    held = chosen.held
    if derived := [name for name in chosen.names if variable(name).derived_from]:
        return f"{derived[0]} is derived, and so has no climatology."
    current = open_climatology(held.store, held.grid, load_settings(config))
    if current is None:
        return "The store has no climatology, which `medoc calibrate` makes."
    others, last = cache(partial(climatologies_held, held.store, held.grid)), chosen.summaries[-1]
    if (
        own := _serving(current, last, sources_of(held, chosen.names[0], [last.date])[last.date])
    ) != current.id:
        current = next((other for other in others() if other.id == own), current)
    if not any(map(current.holds, chosen.days)):
        return "The climatology has nothing for the season, which `medoc calibrate` can add."
    if lacking := [name for name in chosen.names if name not in current.variables]:
        return f"The climatology has no {lacking[0]}, only {', '.join(current.variables)}."
    serving = {}
    for name in chosen.names:
        sources = sources_of(held, name, chosen.days)
        for day in {(day.fingerprint, sources[day.date]): day for day in chosen.summaries}.values():
            description = held.made_with.description(day)
            if not _is_of(current, day, sources[day.date]):
                return (
                    f"The climatology is of the {current.manifest.series or 'granules'}, and "
                    f"{day.date} is of another source."
                )
            found = [current]
            if description and not current.manifest.is_comparable(name, description):
                found = [other for other in others() if _is_of(other, day, sources[day.date])]
                found = [other for other in found if other.manifest.is_comparable(name, description)]
            if not found:
                return (
                    f"{name} of {day.date} was made by another algorithm than any climatology that the "
                    "store holds: `medoc reprocess` brings both to the algorithm in force."
                )
            serving[day.fingerprint, name] = found[0]
    return _Stored(chosen, serving)


def _serving(climatology: "Climatology", day: DaySummary, source: Source) -> str | None:
    """The calibration that was made from days like that one, so that no offset lies between them."""
    series = next(series for series in SERIES.values() if day.mode in series.modes)
    return climatology.manifest.serving(series, source.is_gridded)


def _is_of(climatology: "Climatology", day: DaySummary, source: Source) -> bool:
    return _serving(climatology, day, source) == climatology.id


class _Stored:
    """For each fingerprint and variable, a climatology that the same algorithm made."""

    def __init__(self, chosen: Selection, serving: dict[tuple[str, str], "Climatology"]) -> None:
        self._days, self._serving = chosen.held.summaries, serving
        self.label = "the climatology"
        self.attributes = {"climatology_id": ", ".join(dict.fromkeys(used.id for used in serving.values()))}

    def usual(self, name: str, day: date, window: Grid) -> Map:
        # The median of a log-normal variable is its geometric mean.
        statistic = "median" if variable(name).geometric else "mean"
        return self._serving[self._days[day].fingerprint, name].read(name, day, statistic, window)


class _OtherYears:
    """The mean of the 15 days round a day's date in the other years, of the day's own source.

    Each pentad of each year counts once, however clear it was. The day's own year is left out, since it would
    hide a part of its own anomaly.
    """

    def __init__(self, chosen: Selection) -> None:
        self._held, held_days = chosen.held, sorted(chosen.held.summaries)
        self._sources = {name: sources_of(chosen.held, name, held_days) for name in chosen.names}
        # The days of each variable, source and pentad of the year, by the pentad's number since the year 0.
        self._days: dict[tuple[str, Source, int], dict[int, list[date]]] = defaultdict(dict)
        for name, sources in self._sources.items():
            for day, source in sources.items():
                pentad = _pentad(day)
                self._days[name, source, pentad % _PENTADS].setdefault(pentad, []).append(day)
        self._kept: dict[tuple[str, Source, tuple[int, ...], Grid], Map] = {}
        self._latest: tuple[object, Map] | None = None

        self.years, self.unmatched = set[int](), set[date]()
        for name in chosen.names:
            for day in chosen.days:
                own = _season(day)
                alike = [self._days[name, self._sources[name][day], pentad % _PENTADS] for pentad in own]
                others = {pentad // _PENTADS for pentads in alike for pentad in pentads if pentad not in own}
                self.years |= others
                self.unmatched |= set() if others else {day}
        named = _years_text(self.years)
        is_shared = any(day.year in self.years for day in chosen.days)
        self.label = f"the same season of {named}" + ", without each day's own year" * is_shared
        self.attributes = {"baseline_years": named, "anomaly_baseline": self.label}

    def usual(self, name: str, day: date, window: Grid) -> Map:
        source, season = self._sources[name][day], _season(day)
        if self._latest and self._latest[0] == (name, source, season, window):
            return self._latest[1]
        sums = np.zeros((2, *window.shape), np.float32)
        for pentad in season:
            years = self._days[name, source, pentad % _PENTADS]
            sums += self._sums(name, source, tuple(years), window)
            if pentad in years:
                sums -= self._sums(name, source, (pentad,), window)
        mean = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
        self._latest = (name, source, season, window), np.exp(mean) if variable(name).geometric else mean
        return self._latest[1]

    def _sums(self, name: str, source: Source, pentads: tuple[int, ...], window: Grid) -> Map:
        """For each cell, the sum of those pentads' means, and the number that have one."""
        key = name, source, pentads, window
        if (sums := self._kept.pop(key, None)) is None:
            sums = np.zeros((2, *window.shape), np.float32)
            for pentad in pentads:
                mean = self._mean(name, self._days[name, source, pentad % _PENTADS][pentad], window)
                sums += np.nan_to_num(mean), ~np.isnan(mean)
        self._kept[key] = sums
        # The six that a day needs are kept whatever their size, since the next pentad needs four of them.
        while len(self._kept) > max(6, _BYTES_KEPT // (sums.nbytes + 1000)):
            del self._kept[next(iter(self._kept))]
        return sums

    def _mean(self, name: str, days: list[date], window: Grid) -> Map:
        total, count = np.zeros((2, *window.shape), np.float32)
        for batch in batches(len(days), window.size):
            values = self._held.read(name, days[batch], window)
            terms = np.log(np.where(values > 0, values, np.nan)) if variable(name).geometric else values
            total += np.nansum(terms, axis=0)
            count += np.count_nonzero(~np.isnan(terms), axis=0)
        return np.asarray(total / np.where(count > 0, count, np.nan))


def _pentad(day: date) -> int:
    return day.year * _PENTADS + slot_in_year(day) // _PENTAD_DAYS


def _season(day: date) -> range:
    return range(_pentad(day) - 1, _pentad(day) + 2)


def _years_text(years: Iterable[int]) -> str:
    """Such as 1998 to 2019, 2021."""
    known = set(years)
    firsts, lasts = (sorted(year for year in known if year + step not in known) for step in (-1, 1))
    runs = zip(firsts, lasts, strict=True)
    return ", ".join(str(first) if first == last else f"{first} to {last}" for first, last in runs)
