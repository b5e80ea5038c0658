"""How each day of a record was made. Wherever that changes, a trend gets a step.

A few per cent of offset pass for a trend, so this tells apart more than the `Source` that an anomaly needs.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Any, NamedTuple

from medoc.access.sources import UNCORRECTED, Source, observed_days, sources_of
from medoc.archive.days import HeldDays
from medoc.calibration.agreement import Corrections, correction_in
from medoc.optics.description import made_by
from medoc.planning.parameters import PARAMETERS, digest
from medoc.planning.processing import DayInputs, Processing
from medoc.planning.revisions import revisions_in
from medoc.records import DaySummary
from medoc.variables import RRS_VARIABLES, variable

# A sensor was not merely under cloud if it gave nothing for this long, or on this many days that others saw.
_ABSENCE, _DAYS_MISSED = timedelta(days=180), 30
# One that seldom sees a small bay misses that many by chance, so it may miss this many times its usual wait.
_USUAL_WAITS = 12
_WITHOUT_A_BIAS = "a sensor that the calibration lacks"


class Making(NamedTuple):
    source: Source
    processing: str  # equal for the days whose settings and revision of the code give the same numbers
    uncorrected: frozenset[str]  # the sensors in service whose bias was left in
    method: str  # of a series that is made from another, such as the filling of gaps

    def change_to(self, later: "Making") -> str:
        """In words, after the variable's name."""
        if self.source != later.source:
            return f"goes from {self.source} to {later.source}"
        if self.uncorrected != later.uncorrected:
            moves = {
                "gains": later.uncorrected - self.uncorrected,
                "loses": self.uncorrected - later.uncorrected,
            }
            words = [f"{verb} {', '.join(sorted(sensors))}" for verb, sensors in moves.items() if sensors]
            return f"{' and '.join(words)}, with no correction of bias"
        return "is made with other settings, or by another version"


def makings_of(held: HeldDays, name: str, days: Sequence[date]) -> dict[date, Making]:
    """Of a variable on each of those days, which are in order."""
    sources, observed = sources_of(held, name, days), observed_days(held)
    by_source: dict[Source, list[date]] = defaultdict(list)
    for day in filter(observed.summaries.__contains__, days):
        by_source[sources[day]].append(day)
    told: dict[date, tuple[str, frozenset[str]]] = {}
    for source, own in by_source.items():
        alike = observed.summaries.alike(own)
        processings = _processings(observed, name, own)
        for day, summary, sensors in zip(own, alike, _uncorrected(observed, source, own, alike), strict=True):
            told[day] = processings[summary.fingerprint], sensors
    methods = _methods(held, days) if observed is not held else {}
    by_day, latest = {}, told[min(told)] if told else ("", frozenset[str]())
    making = cache(Making)  # one object for all the days that share it
    for day, summary in zip(days, held.summaries.alike(days), strict=True):
        # A day that was filled from its neighbours alone is made as the one before it.
        latest = told.get(day, latest)
        by_day[day] = making(sources[day], *latest, methods.get(summary.fingerprint, ""))
    return by_day


@dataclass
class _Group:
    fingerprints: list[str]
    fitting: set[str]  # those whose processing would leave all of the group's days as they are


def _processings(held: HeldDays, name: str, days: Sequence[date]) -> dict[str, str]:
    """For each fingerprint, the first of those that give the variable the same numbers.

    Fingerprints also differ for a change that touches none of their days, or only another variable.
    """
    by_fingerprint: dict[str, list[date]] = defaultdict(list)
    for day, alike in zip(days, held.summaries.alike(days), strict=True):
        by_fingerprint[alike.fingerprint].append(day)
    if len(by_fingerprint) == 1:
        return dict.fromkeys(by_fingerprint, "")
    records = {fingerprint: held.provenance(own[0]) for fingerprint, own in by_fingerprint.items()}
    known = {
        fingerprint: made
        for fingerprint, record in records.items()
        if record and (made := Processing.if_known(record.processing))
    }
    groups: list[_Group] = []
    for fingerprint, own in by_fingerprint.items():
        fitting = set[str]()
        if fingerprint in known:
            kinds = {DayInputs.of(held.summaries[day]) for day in own}
            deciding = {other: [_deciding(made, name, day) for day in kinds] for other, made in known.items()}
            fitting = {other for other in known if deciding[other] == deciding[fingerprint]}
        if group := next((group for group in groups if group.fitting & fitting), None):
            group.fingerprints.append(fingerprint)
            group.fitting &= fitting
        else:
            groups.append(_Group([fingerprint], fitting))
    return {fingerprint: group.fingerprints[0] for group in groups for fingerprint in group.fingerprints}


def _deciding(made: Processing, name: str, day: DayInputs) -> list[Any]:
    """All that decides a variable's values on such a day."""
    of_reflectance = [parameters(made, day) for step, parameters in PARAMETERS.items() if step != "derive"]
    if name in RRS_VARIABLES:
        return of_reflectance
    algorithms = [made_by(part, made.algorithms) for part in (name, *variable(name).derived_from)]
    shared = made.algorithms.get("water_classes"), made.depths, revisions_in(made, "derive", day, name)
    return [*of_reflectance, *algorithms, *shared]


def _uncorrected(
    held: HeldDays, source: Source, days: Sequence[date], alike: Sequence[DaySummary]
) -> list[frozenset[str]]:
    """For each day of one source, the sensors without a correction that were in service then."""
    kinds = {day.date: day for day in alike}
    if source.level == UNCORRECTED:
        of_kind = {first: frozenset(day.sensors) for first, day in kinds.items()}
    else:
        untied = cache(Corrections(held.store).untied)
        made = None if source.is_gridded else correction_in(held.made_with.processing(alike[0]))
        of_kind = {
            first: frozenset([_WITHOUT_A_BIAS] * DayInputs.of(day).has_an_uncorrected_sensor)
            | (untied(tuple(day.sensors), made) if made else frozenset())
            for first, day in kinds.items()
        }
    used = [of_kind[day.date] for day in alike]
    serving, clear = used.copy(), list(accumulate(bool(day.sensors) for day in alike))
    for sensor in frozenset().union(*of_kind.values()):
        seen = [place for place, sensors in enumerate(used) if sensor in sensors]
        # The longest is left out, since it may be the absence.
        waits = sorted(clear[after] - clear[before] for before, after in pairwise(seen))[:-1]
        most_missed = max(_DAYS_MISSED, _USUAL_WAITS * fmean(waits or [0]))
        for before, after in pairwise([0, *seen, len(days) - 1]):
            if days[after] - days[before] <= _ABSENCE and clear[after] - clear[before] <= most_missed:
                for place in range(before, after + 1):
                    serving[place] |= {sensor}
    return serving


def _methods(held: HeldDays, days: Sequence[date]) -> dict[str, str]:
    """By the fingerprints of a following series, a digest of its own method."""
    by_fingerprint, alike = {}, held.summaries.alike(days)
    last_of = {summary.fingerprint: day for day, summary in zip(days, alike, strict=True)}
    for fingerprint, day in last_of.items():
        if (record := held.provenance(day)) and record.steps:
            method = record.processing.get(record.steps[-1])
            if isinstance(method, dict):
                # The climatology is only the filling's first guess, and is not in the fingerprint.
                by_fingerprint[fingerprint] = digest(method | {"climatology": None})
    return by_fingerprint
