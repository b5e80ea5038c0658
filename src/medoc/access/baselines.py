"""What is usual for a day: the store's climatology, or else the same season of the other years held.

A day of the rolling archive takes either from REP, which is longer, once the offset between them is measured.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from medoc.access.calibration_steps import first_day_off, has_a_step
from medoc.access.cube import batches
from medoc.access.offsets import FEWEST_DAYS, Bridge, bridges, offsets_in_words
from medoc.access.periods import runs_of, span_text
from medoc.access.selection import Selection
from medoc.access.sources import Source, sources_of, without_calibrations
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.merging.year import slot_in_year
from medoc.records import DaySummary, credit_of
from medoc.series import REPROCESSED, SERIES
from medoc.settings import load_settings
from medoc.variables import variable

if TYPE_CHECKING:
    from medoc.calibration.climatology import Climatology

log = logging.getLogger(__name__)

# A year is cut into pentads, and a day's season is its own and those beside it.
_PENTAD_DAYS, _PENTADS = 5, 73
_BYTES_KEPT = 400_000_000

Map = NDArray[np.float32]


class Baseline(Protocol):
    label: str  # as a title names it, after "Ratio to"
    attributes: dict[str, str]  # of a file of anomalies

    def usual(self, name: str, day: date, window: Grid) -> Map:
        """In the variable's units, and NaN where nothing is known. Chlorophyll's is a geometric mean."""


@dataclass(frozen=True)
class _Asked:
    """The days that need a usual value from a series."""

    held: HeldDays
    names: list[str]
    like: Mapping[date, date]  # for each, a day that the series holds, whose source it is to have

    @property
    def summaries(self) -> list[DaySummary]:
        return [self.held.summaries[day] for day in sorted(set(self.like.values()))]


def baseline_for(chosen: Selection, config: str | Path | None) -> Baseline:
    asked = _Asked(chosen.held, chosen.names, {day: day for day in chosen.days})
    stored = _stored(asked, config)
    if isinstance(stored, _Stored):
        return stored
    years = _OtherYears(asked)
    joined = _Joined(chosen, years, config)
    baseline = joined if joined.of_rep else years
    if not (joined.of_rep or years.years):
        is_rolling = chosen.summaries[-1].mode not in REPROCESSED.modes
        joining = (
            f" REP's years serve once it shares {FEWEST_DAYS} days with values, within three months of that "
            "season, with days made like these."
        )
        raise UsageError(
            f"An anomaly needs a climatology, or the same season of another year. {stored} No other year "
            f"made alike has days in the season of {span_text(chosen.start, chosen.end)}."
            f"{joining * is_rolling} {chosen.held.describe()}"
        )
    log.info("%sThe anomaly is from %s.", "" if joined.of_rep else f"{stored} ", baseline.label)
    if baseline.unmatched:
        log.warning(
            "No other year made alike has the season of %s: no anomaly there.", runs_of(baseline.unmatched)
        )
    return baseline


class _Joined:
    """REP's usual values, moved by the measured offset, for the days to which REP gives more years."""

    def __init__(self, chosen: Selection, own: "_OtherYears", config: str | Path | None) -> None:
        self._own = own
        self.of_rep: dict[tuple[str, date], tuple[Bridge, _Stored | _OtherYears]] = {}
        offsets = []
        for name in chosen.names:
            found = bridges(chosen.held, name, chosen.days, chosen.grid)
            for bridge in dict.fromkeys(found.values()):
                like = {day: bridge.rep_days[-1] for day in found if found[day] is bridge}
                asked = _Asked(bridge.rep, [name], like)
                years = _OtherYears(asked)
                days = [day for day in like if len(years.of_day[name, day]) > len(own.of_day[name, day])]
                if days:
                    asked = replace(asked, like={day: like[day] for day in days})
                    stored = _stored(asked, config)
                    usual = stored if isinstance(stored, _Stored) else _OtherYears(asked)
                    self.of_rep |= {(name, day): (bridge, usual) for day in days}
            if taken := {day: bridge for day, bridge in found.items() if (name, day) in self.of_rep}:
                offsets.append(offsets_in_words(taken, chosen.grid))
        left = own.of_day.keys() - self.of_rep.keys()
        self.unmatched = {day for name, day in left if not own.of_day[name, day]}
        of_rep = list(dict.fromkeys(usual for _, usual in self.of_rep.values()))
        labels = " and ".join(dict.fromkeys(usual.label for usual in of_rep))
        self.label = f"{labels} in REP (offset of {'; '.join(offsets)})"
        if others := {year for key in left for year in own.of_day[key]}:
            self.label += f", and for days of another source the same season of {_years_text(others)}"
        self.attributes = {key: text for usual in of_rep for key, text in usual.attributes.items()}
        self.attributes |= {"anomaly_baseline": self.label, "offset_from_rep": "; ".join(offsets)}
        bridged = dict.fromkeys(bridge for bridge, _ in self.of_rep.values())
        drawn_on = [bridge.rep.summaries[day] for bridge in bridged for day in bridge.rep_days]
        if credit := credit_of([*chosen.summaries, *drawn_on]):
            self.attributes["acknowledgement"] = credit

    def usual(self, name: str, day: date, window: Grid) -> Map:
        if (name, day) not in self.of_rep:
            return self._own.usual(name, day, window)
        bridge, of_rep = self.of_rep[name, day]
        return bridge.to_rolling(of_rep.usual(name, day, window), day, window)


def _stored(asked: _Asked, config: str | Path | None) -> "_Stored | str":
    """The climatologies that serve, or a sentence on why there are none."""
    from medoc.calibration.climatology import climatologies_held, open_climatology

    held, summaries = asked.held, asked.summaries
    if derived := [name for name in asked.names if variable(name).derived_from]:
        return f"{derived[0]} is derived, and so has no climatology."
    current = open_climatology(held.store, held.grid, load_settings(config, store=held.store.location))
    if current is None:
        return "The store has no climatology, which `medoc calibrate` makes."
    others, last = cache(partial(climatologies_held, held.store, held.grid)), summaries[-1]
    if (
        own := _serving(current, last, sources_of(held, asked.names[0], [last.date])[last.date])
    ) != current.id:
        current = next((other for other in others() if other.id == own), current)
    if not any(map(current.holds, asked.like)):
        return "The climatology has nothing for the season, which `medoc calibrate` can add."
    if lacking := [name for name in asked.names if name not in current.variables]:
        return f"The climatology has no {lacking[0]}, only {', '.join(current.variables)}."
    serving = {}
    for name in asked.names:
        sources = sources_of(held, name, [day.date for day in summaries])
        for day in {(day.fingerprint, sources[day.date]): day for day in summaries}.values():
            description = held.made_with.description(day)
            if not _is_of(current, day, sources[day.date]):
                return (
                    f"The climatology is of the {current.manifest.series or 'granules'}, and "
                    f"{day.date} is of another source."
                )
            suited = [current]
            if description and not current.manifest.is_comparable(name, description):
                suited = [other for other in others() if _is_of(other, day, sources[day.date])]
                suited = [other for other in suited if other.manifest.is_comparable(name, description)]
            if not suited:
                return (
                    f"{name} of {day.date} was made by another algorithm than any climatology that the "
                    "store holds: `medoc reprocess` brings both to the algorithm in force."
                )
            serving[day.fingerprint, name] = suited[0]
    if day_off := first_day_off(held, [day.date for day in summaries], current.manifest):
        then = ", and then `medoc calibrate --from-series` again" * bool(current.manifest.series)
        return f"{day_off} is not corrected as the climatology is: run `medoc reprocess`{then}."
    if alone := list(filter(current.manifest.is_own_year_alone, asked.like)):
        return f"The climatology has the season of {alone[0]} from no other year."
    return _Stored(asked, serving)


def _serving(climatology: "Climatology", day: DaySummary, source: Source) -> str | None:
    """The calibration that was made from days like that one, so that no offset lies between them."""
    series = next(series for series in SERIES.values() if day.mode in series.modes)
    return climatology.manifest.serving(series, source.is_gridded)


def _is_of(climatology: "Climatology", day: DaySummary, source: Source) -> bool:
    is_of_its_version = all(source.level.endswith(edition) for edition in climatology.manifest.editions)
    return is_of_its_version and _serving(climatology, day, source) == climatology.id


class _Stored:
    """For each fingerprint and variable, a climatology that the same algorithm made."""

    def __init__(self, asked: _Asked, serving: dict[tuple[str, str], "Climatology"]) -> None:
        self._days = {day: asked.held.summaries[like] for day, like in asked.like.items()}
        self._serving = serving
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

    def __init__(self, asked: _Asked) -> None:
        self._held, self._like, held_days = asked.held, asked.like, sorted(asked.held.summaries)
        self._sources = {name: sources_of(asked.held, name, held_days) for name in asked.names}
        if not has_a_step(asked.held, held_days, ([day] for day in held_days)):
            self._sources = {name: without_calibrations(own) for name, own in self._sources.items()}
        # The days of each variable, source and pentad of the year, by the pentad's number since the year 0.
        self._days: dict[tuple[str, Source, int], dict[int, list[date]]] = defaultdict(dict)
        for name, sources in self._sources.items():
            for day, source in sources.items():
                pentad = _pentad(day)
                self._days[name, source, pentad % _PENTADS].setdefault(pentad, []).append(day)
        self._kept: dict[tuple[str, Source, tuple[int, ...], Grid], Map] = {}
        self._latest: tuple[object, Map] | None = None

        self.of_day: dict[tuple[str, date], set[int]] = {}  # the other years that have its season
        for name in asked.names:
            for day, like in asked.like.items():
                own = _season(day)
                alike = [self._days[name, self._sources[name][like], pentad % _PENTADS] for pentad in own]
                self.of_day[name, day] = {
                    pentad // _PENTADS for pentads in alike for pentad in pentads if pentad not in own
                }
        self.years = set[int]().union(*self.of_day.values())
        self.unmatched = {day for (_, day), years in self.of_day.items() if not years}
        named = _years_text(self.years)
        is_shared = any(day.year in self.years for day in asked.like)
        self.label = f"the same season of {named}" + ", without each day's own year" * is_shared
        self.attributes = {"baseline_years": named, "anomaly_baseline": self.label}

    def usual(self, name: str, day: date, window: Grid) -> Map:
        source, season = self._sources[name][self._like[day]], _season(day)
        if self._latest and self._latest[0] == (name, source, season, window):
            return self._latest[1]
        sums = np.zeros((2, *window.shape), np.float32)
        for pentad in season:
            years = self._days[name, source, pentad % _PENTADS]
            # The day's own year comes first, so that the sum of all years need not read it again.
            own = self._sums(name, source, (pentad,), window) if pentad in years else 0
            sums += self._sums(name, source, tuple(years), window)
            sums -= own
        mean = sums[0] / np.where(sums[1] > 0, sums[1], np.nan)
        self._latest = (name, source, season, window), np.exp(mean) if variable(name).geometric else mean
        return self._latest[1]

    def _sums(self, name: str, source: Source, pentads: tuple[int, ...], window: Grid) -> Map:
        """For each cell, the sum of those pentads' means, and the number that have one."""
        key = name, source, pentads, window
        if (sums := self._kept.pop(key, None)) is None:
            sums = np.zeros((2, *window.shape), np.float32)
            for pentad in pentads:
                days = self._days[name, source, pentad % _PENTADS][pentad]
                kept = self._kept.get((name, source, (pentad,), window))
                sums += self._sums_of_one(name, days, window) if kept is None else kept
        self._kept[key] = sums
        # The six that a day needs are kept whatever their size, since the next pentad needs four of them.
        while len(self._kept) > max(6, _BYTES_KEPT // (sums.nbytes + 1000)):
            del self._kept[next(iter(self._kept))]
        return sums

    def _sums_of_one(self, name: str, days: list[date], window: Grid) -> Map:
        """Those of one pentad. Only cells with a value are touched, since most of a map is land or cloud."""
        sums, count = np.zeros((2, window.size), np.float32), np.zeros(window.size, np.uint8)
        geometric = variable(name).geometric
        for batch in batches(len(days), window.size):
            for values in self._held.read(name, days[batch], window).reshape(-1, window.size):
                cells = np.flatnonzero(seen := values > 0 if geometric else ~np.isnan(values))
                terms = values[cells].astype(np.float32, copy=False)
                np.add.at(sums[0], cells, np.log(terms) if geometric else terms)
                count += seen
        sums[0] /= np.maximum(count, 1)
        sums[1] = count > 0
        return sums.reshape(2, *window.shape)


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
