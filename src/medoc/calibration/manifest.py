"""What a calibration holds, and what it was made from. Add fields with defaults, and rename none."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, JsonValue

from medoc.calibration.current import FORMAT, folder_of, reading
from medoc.calibration.kinds import recorded_kind, sensor_of
from medoc.grid import Grid
from medoc.merging.year import SLOTS, slot_in_year
from medoc.optics.description import in_words, made_by
from medoc.sensors import COMMON_BANDS
from medoc.series import Series
from medoc.storage.store import Store

# The red band is never corrected (Volpe et al. 2019, section 2.2.2).
CORRECTED_BANDS = COMMON_BANDS[:-1]
# A bias smoothed over months changes slowly, so only every fifth day's map, a knot, is stored.
KNOT_DAYS = 5
KNOTS = SLOTS // KNOT_DAYS
# Beyond the days that have a map, a bias fades to its mean in this many. That mean is of a few of the maps.
FADING_DAYS, _MAPS_IN_THE_MEAN = 60, 4
# The size of the blocks of the coarse map that stands in where a cell has no bias of its own.
FILL_KM = 20.0
# So many days of a climatology are stored as changes from the middle one.
WEEK_DAYS = 7
STATISTICS = ("median", "std", "mean", "mode", "min", "max", "count")


class Link(BaseModel):
    """A sensor's bias: the ratio of its Rrs to its reference's uncorrected Rrs."""

    reference: str
    days: int  # on which both have data
    knots: list[int] = []  # that have a map
    typical_ratio: dict[str, float] = {}  # by band: the median over the maps

    def is_in_season(self, slot: int) -> bool:
        """Whether a day of the year has a map, or lies between two that follow one another."""
        return sum(days for _, days in self._beside(slot)) <= KNOT_DAYS

    def weights(self, slot: int) -> dict[int, float]:
        """The knots that make the bias of a day of the year, each with its share."""
        beside, weights = self._beside(slot), defaultdict[int, float](float)
        reach = min(sum(days for _, days in beside), FADING_DAYS)
        for knot, days in beside:
            weights[knot] += max(1 - days / reach, 0) if reach else 0.5
        rest, count = 1 - sum(weights.values()), min(len(self.knots), _MAPS_IN_THE_MEAN)
        for part in range(count):
            weights[self.knots[int((part + 0.5) * len(self.knots) / count)]] += rest / count
        return {knot: weight for knot, weight in weights.items() if weight > 1e-9}

    def _beside(self, slot: int) -> list[tuple[int, int]]:
        """The nearest knot on each side, and how many days away it is."""
        sides = (side * (slot - np.array(self.knots) * KNOT_DAYS) % SLOTS for side in (1, -1))
        return [(self.knots[days.argmin()], int(days.min())) for days in sides]


class Manifest(BaseModel):
    format: int = FORMAT
    id: str
    grid: Grid
    periods: list[tuple[dt.date, dt.date]]
    sensor_days: dict[str, int]  # days with data
    simulated: bool
    links: dict[str, Link] = {}  # by corrected sensor
    uncorrected: dict[str, str] = {}  # sensor -> why
    variables: list[str] = []  # of the climatology
    climatology_slots: list[int] = []
    processing: dict[str, JsonValue] = {}  # the settings and coefficients that it was made with
    # Where only the climatology's algorithms have changed since: the first calibration with these bias maps.
    same_bias_as: str | None = None
    kinds: dict[str, str] = {}  # of OLCI, by the names in `sensor_days`
    series: str | None = None  # the title of the series whose days make the climatology, if any does
    editions: list[str] = []  # of the gridded input of those days
    corrections: list[str | None] = []  # that those days had, where they came from granules
    # Then, the calibration of its granules alone, if it has any, and that one's `bias_id`.
    granule_calibration: str | None = None
    granule_bias: str | None = None

    @property
    def bias_id(self) -> str:
        """It is equal for calibrations that correct and merge alike."""
        return self.same_bias_as or self.id

    def merge_id(self, fills_from_climatology: bool) -> str | None:
        """As `bias_id`, for a merge that may or may not use the climatology. None if it takes nothing."""
        return self.granule_bias if self.series and not fills_from_climatology else self.bias_id

    def serving(self, series: Series, is_gridded: bool) -> str | None:
        """The calibration for a series' days: this one, or the one of its granules, or none.

        Sources differ in their level, so a climatology serves only days like those that it was made from.
        """
        if self.series == (series.observed or series).title:
            return self.id
        if is_gridded:
            return None
        return self.granule_calibration if self.series else self.id

    def is_own_year_alone(self, day: dt.date) -> bool:
        """Whether the climatology has that day's season, but from no year other than the day's own.

        Beside its own week, a bloom would look usual, and the water that it has left would look poor.
        """
        reach: Any = self.processing["climatology_days"]
        return slot_in_year(day) in self.climatology_slots and not any(
            (first - day).days - reach <= round(years * 365.25) <= (last - day).days + reach
            for first, last in self.periods
            for years in range(first.year - day.year - 1, last.year - day.year + 2)
            if years
        )

    def names_of(self, sensor: str) -> dict[str, str]:
        """The kinds of a sensor that were sampled, each with its name here."""
        names = [name for name in self.sensor_days if sensor_of(name) == sensor]
        return {recorded_kind(name, self.kinds): name for name in names}

    def is_comparable(self, variable: str, description: Mapping[str, Any]) -> bool:
        """Whether the climatology holds the variable as the described algorithms give it."""
        own: Any = self.processing["algorithms"]
        return variable in self.variables and made_by(variable, own) == made_by(variable, description)

    def outdated_variables(self, description: Mapping[str, Any]) -> list[str]:
        """Those of the climatology that the described algorithms give otherwise, or not at all."""
        held = self.variables if self.climatology_slots else []
        return [name for name in held if not self.is_comparable(name, description)]

    @property
    def algorithms(self) -> dict[str, str]:
        """The names of the algorithms behind the climatology, by variable."""
        described: Any = self.processing["algorithms"]
        return {name: in_words(algorithm) for name, algorithm in described["algorithms"].items()}

    def is_reference(self, sensor: str) -> bool:
        return any(link.reference == sensor for link in self.links.values())

    @property
    def heads(self) -> list[str]:
        """The references that have none of their own. No overlap ties two of them together."""
        return [name for name in self.sensor_days if self.is_reference(name) and name not in self.links]

    def bias_key(self, sensor: str, knot: int) -> str:
        return f"{folder_of(self.id)}bias/{sensor}/{knot * KNOT_DAYS + 1:03}"

    def climatology_key(self, slot: int) -> str:
        # Each format has its own names, so that building one again never overwrites a part of the other.
        return f"{folder_of(self.id)}climatology/{'' if self.format == 1 else 'day-'}{slot + 1:03}"

    def way_to(self, slot: int) -> list[int]:
        """The days of the climatology that are read, one after another, to get that day's."""
        way = [slot]
        while self.format > 1 and (nearer := towards_middle(way[0])) and nearer in self.climatology_slots:
            way.insert(0, nearer)
        return way


def towards_middle(slot: int) -> int | None:
    """The next day of the year towards the middle of its week; None for the middle itself."""
    from_middle = slot % WEEK_DAYS - WEEK_DAYS // 2
    return None if from_middle == 0 else slot + (1 if from_middle < 0 else -1)


def manifest_key(calibration: str) -> str:
    return f"{folder_of(calibration)}manifest.json"


def read_manifest(store: Store, calibration: str) -> Manifest:
    with reading(store, key := manifest_key(calibration)):
        return Manifest.model_validate_json(store.read(key) or b"")


def in_another_format(store: Store, manifest: Manifest) -> Manifest | None:
    """The new manifest, if the calibration was built again since this was read, so that its files moved."""
    now = read_manifest(store, manifest.id) if manifest.format < FORMAT else manifest
    return now if now.format != manifest.format else None
