"""Which days were made alike. Values of two sources differ by an offset that is not the sea's."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from medoc.archive.days import HeldDays
from medoc.calibration.agreement import correction_in
from medoc.granules import GRIDDED, OC_CCI
from medoc.records import DaySummary
from medoc.series import REPROCESSED, series_in

UNCORRECTED = "uncorrected sensors"


class Source(NamedTuple):
    line: str  # REP, or NRT and DT as one, since they share their sensors and methods
    level: str  # that to which the reflectance was brought
    algorithm: str  # empty for a variable that has none, such as a reflectance
    is_gridded: bool  # it came as another producer's map, and not as granules

    def __str__(self) -> str:
        return f"{self.line} ({', '.join(filter(None, (self.level, self.algorithm)))})"


def sources_of(held: HeldDays, name: str, days: Sequence[date]) -> dict[date, Source]:
    """The source of a variable on each of those days, which are in order."""
    observed = observed_days(held)
    if not (told := [day for day in days if day in observed.summaries]):
        observed, told = held, list(days)
    algorithms: dict[str, DaySummary] = {}  # by its label, a day that each made
    known: dict[tuple[str, str], Source] = {}
    alike = dict(zip(told, observed.summaries.alike(told), strict=True))
    by_day, summary = {}, alike[told[0]]
    for day in days:
        # A day that was filled from its neighbours alone has the source of the one before it.
        summary = alike.get(day, summary)
        if (key := (summary.mode, summary.fingerprint)) not in known:
            line = "REP" if summary.mode in REPROCESSED.modes else "NRT or DT"
            provenance = observed.provenance(summary.date)
            level = _level(summary, provenance.processing if provenance else {})
            known[key] = Source(
                line, level, _algorithm(observed, name, summary, algorithms), bool(summary.edition)
            )
        by_day[day] = known[key]
    return by_day


def without_calibrations(sources: Mapping[date, Source]) -> dict[date, Source]:
    """The same, but that a new calibration of our own sensors makes no new source."""
    plain = {
        source: source if source.is_gridded else source._replace(level="") for source in {*sources.values()}
    }
    return {day: plain[source] for day, source in sources.items()}


def observed_days(held: HeldDays) -> HeldDays:
    """Only a Level-3 day tells its sensors' level, so a following series is judged by those."""
    source = series_in(held.series)[0].observed
    return HeldDays(held.store, source) if source else held


def _level(day: DaySummary, processing: Mapping[str, Any]) -> str:
    if day.edition:
        return f"{next(iter(GRIDDED.keys() & day.sensor_status), OC_CCI.name)} {day.edition}"
    return f"calibration {calibration}" if (calibration := correction_in(processing)) else UNCORRECTED


def _algorithm(held: HeldDays, name: str, day: DaySummary, met: dict[str, DaySummary]) -> str:
    """Its label, which is added to those `met`. Two fits of one algorithm get different labels."""
    if not (own := held.made_with.algorithms(name, [day])):
        return ""
    for label, other in met.items():
        if len(held.made_with.algorithms(name, [other, day])) == 1:
            return label
    [label] = own
    while label in met:
        label += " refitted"
    met[label] = day
    return label
