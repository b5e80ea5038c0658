"""Whether the settings in force would give a held day other numbers, and from which step on.

Equal fingerprints settle it. Otherwise the steps' parameters are compared, since a fingerprint also
differs for a change that does not touch this day, or for being of an earlier release.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date

from medoc.copernicus import DATA_SETS, UNKNOWN_VERSION
from medoc.planning.fleet import is_wanted
from medoc.planning.parameters import PARAMETERS, fingerprint_of, with_edition
from medoc.planning.processing import DayInputs, Processing
from medoc.planning.revisions import STEPS, Step
from medoc.records import DayRecord, DaySummary
from medoc.sensors import SENSORS
from medoc.series import Series
from medoc.settings import Settings


class Staleness:
    """Judges days against `wanted`. Of days that share a fingerprint, only one's provenance is read.

    Without `record_of`, a summary that has another fingerprint counts as stale from its first step.
    """

    def __init__(
        self,
        wanted: Processing,
        settings: Settings,
        record_of: Callable[[date], DayRecord | None] | None = None,
    ) -> None:
        self._wanted, self._settings, self._record_of = wanted, settings, record_of
        self._fingerprint = fingerprint_of(wanted)
        self._made_with: dict[str, Processing | None] = {}
        self._comparable: dict[str, str] = {}
        self._differing: dict[tuple[str, DayInputs], tuple[Step, ...]] = {}

    def step(self, day: DaySummary) -> Step | None:
        """The first step to redo; None if the day is not stale."""
        differing = [*self._differing_steps(day), "merge" if self._has_other_sensors(day) else None]
        return next((step for step in STEPS if step in differing), None)

    def has_other_products(self, day: DaySummary) -> bool:
        """Whether deriving again would change the day, whatever its earlier steps would."""
        return "derive" in self._differing_steps(day) and self._processing_of(day) is not None

    def once_derived(self, day: DaySummary) -> Processing | None:
        """The day's processing with its products derived again; None if that would change nothing."""
        if not (self.has_other_products(day) and (made := self._processing_of(day))):
            return None
        is_all = self._differing_steps(day) == ("derive",)
        return self._wanted if is_all else made.with_products_of(self._wanted)

    def comparable_fingerprint(self, day: DaySummary) -> str:
        """The day's fingerprint as this release would write it, so that days made alike have the same."""
        if not self._differing_steps(day):
            return with_edition(self._fingerprint, day.edition)
        if day.fingerprint not in self._comparable and (made := self._processing_of(day)):
            self._comparable[day.fingerprint] = with_edition(fingerprint_of(made), day.edition)
        return self._comparable.get(day.fingerprint, day.fingerprint)

    def _differing_steps(self, day: DaySummary) -> tuple[Step, ...]:
        if day.fingerprint == with_edition(self._fingerprint, day.edition):
            return ()
        if (made := self._processing_of(day)) is None:
            return STEPS
        inputs = DayInputs.of(day)
        if (kind := (day.fingerprint, inputs)) not in self._differing:
            self._differing[kind] = tuple(
                step for step, of in PARAMETERS.items() if of(made, inputs) != of(self._wanted, inputs)
            )
        return self._differing[kind]

    def _processing_of(self, day: DaySummary) -> Processing | None:
        if day.fingerprint not in self._made_with:
            record = day if isinstance(day, DayRecord) else self._record_of and self._record_of(day.date)
            if not record or record.fingerprint != day.fingerprint:  # another run has just replaced it
                return None
            self._made_with[day.fingerprint] = Processing.if_known(record.processing)
        return self._made_with[day.fingerprint]

    def _has_other_sensors(self, day: DaySummary) -> bool:
        """Whether a sensor that gave cells is now left out, or an exclusion has been lifted.

        The list of sensors is in no fingerprint, so that a change to it outdates only the days that it
        touches. A sensor that is added brings new inputs, like a granule that comes late.
        """
        excluded = [sensor for sensor, status in day.sensor_status.items() if status == "excluded"]
        used = SENSORS.keys() & day.sensors
        return any(not is_wanted(sensor, day.date, self._settings) for sensor in used) or any(
            is_wanted(sensor, day.date, self._settings) for sensor in excluded
        )


def mixture_warning(fingerprints: Iterable[str], series: Series) -> str | None:
    """What to tell the operator while a series that is meant for trends has days of several fingerprints."""
    counts = Counter(fingerprints)
    if len(counts) < 2:
        return None
    shares = ", ".join(f"{fingerprint} ({count} days)" for fingerprint, count in sorted(counts.items()))
    return (
        f"THE {series.title.upper()} IS NOT HOMOGENEOUS: it holds {len(counts)} fingerprints, {shares}. "
        "Draw no trend from it until `medoc reprocess` has made it again."
        f"{_naming_the_version(counts)}"
    )


def _naming_the_version(fingerprints: Iterable[str]) -> str:
    """A remedy for days whose files named no version: they may be of the same one as the other days."""
    versions = {version for text in fingerprints for version in re.findall(r"\+v(\w+)-(\d)km", text)}
    named = sorted(version for version in versions if not version[0].startswith(UNKNOWN_VERSION))
    if len(versions) < 2 or len(named) == len(versions):
        return ""
    version, km = named[-1] if named else ("YYYYMM", min(versions)[1])
    dataset = next(known for known in DATA_SETS.values() if known.pixel_km == int(km))
    return (
        f" If all your files are of one version, nothing need be downloaded: name their folder "
        f"{dataset.name}_{version}, and give it to `medoc reprocess --source`."
    )
