"""A calibration's climatology laid out as the official daily one: 366 days, dated in the year 2000."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.access.catalogue import dataset_id
from medoc.access.cube import Cube, Field, Files, Step
from medoc.access.metadata import as_official, global_attributes
from medoc.access.periods import runs_of
from medoc.access.progress import Advance
from medoc.calibration.climatology import Climatology
from medoc.calibration.dataset import credit_attributes
from medoc.calibration.summary import describe_periods
from medoc.calibration.versions import manifest_named
from medoc.dates import check_order, days_between
from medoc.errors import UsageError, nearest
from medoc.grid import Grid, part_of
from medoc.series import REPROCESSED
from medoc.settings import Settings
from medoc.storage.store import Store

YEAR = 2000
# The endings of the variables' names, and the calibration's statistic for each.
_STATISTIC_OF = {
    "mean": "mean", "median": "median", "standard_deviation": "std",
    "minimum": "min", "maximum": "max", "mode": "mode", "count": "count",
}  # fmt: skip


@dataclass(frozen=True)
class DailyClimatology:
    climatology: Climatology
    days: list[date]  # of YEAR, that it holds; never none
    lacking: list[date]  # that were asked for too

    @classmethod
    def open(cls, settings: Settings, first: date | None, last: date | None) -> Self:
        """The days of the year that the dates touch, whatever their year; without dates, all."""
        climatology, asked = _chosen(settings), _days_of_year(first, last)
        days = [day for day in asked if climatology.holds(day)]
        if not days:
            held = [day for day in _days_of_year(None, None) if climatology.holds(day)]
            raise UsageError(
                f"The climatology has nothing for {_undated(asked)}, only for {_undated(held)}. "
                "Run medoc calibrate over a range that includes that season."
            )
        return cls(climatology, days, [day for day in asked if not climatology.holds(day)])

    @property
    def grid(self) -> Grid:
        return self.climatology.manifest.grid

    @property
    def gap_warnings(self) -> list[str]:
        return [f"The climatology has nothing for {_undated(self.lacking)} (month-day)."] * bool(self.lacking)

    def cube(self, window: Grid, names: Iterable[str], title: str, advance: Advance) -> Cube:
        """`names` are such as CHL_median, or CHL for all its statistics; by default, CHL."""
        manifest, sources = self.climatology.manifest, self.sources(names)

        def read(field: str, steps: slice, rows: slice) -> NDArray[Any]:
            name, ending = sources[field]
            band = part_of(window, rows, slice(None))
            maps = np.stack(
                [self.climatology.read(name, day, _STATISTIC_OF[ending], band) for day in self.days[steps]]
            )
            advance(maps.size)
            return np.nan_to_num(maps).astype(np.int16) if ending == "count" else maps

        what = f"Daily climatology of {', '.join(dict.fromkeys(name for name, _ in sources.values()))}"
        attributes = global_attributes(
            title, what, window, [], self.days[0], self.days[-1], manifest.simulated
        )
        del attributes["processing_fingerprint"]
        attributes |= {
            **credit_attributes(self.climatology.store, manifest),
            "processing_level": "L4",
            "mode": "DT",  # a calibration is built from refined granules
            "sensor_name": ",".join(manifest.sensor_days),
            "climatology_id": manifest.id,
            "days_sampled": describe_periods(manifest.periods),
            "time_comment": f"The year {YEAR} stands for any year. 29 February repeats the 28th.",
        }
        steps = [Step(day, day, "DT", manifest.simulated) for day in self.days]
        return Cube(window, steps, [self._field(*source) for source in sources.values()], attributes, read)

    def files(self, own: Mapping[str, str]) -> Files:
        """`own` are the operator's global attributes."""
        self.sources(())
        name = dataset_id("plankton", REPROCESSED, self.grid, "climatology")
        return {f"{day:%Y%m%d}_{name}.nc": partial(self._file, day, name, own) for day in self.days}

    def sources(self, names: Iterable[str]) -> dict[str, tuple[str, str]]:
        """For each field that the names ask for, its variable and the ending of its name."""
        known = {f"{name}_{end}": (name, end) for name in self.climatology.variables for end in _STATISTIC_OF}
        sources: dict[str, tuple[str, str]] = {}
        for asked in list(names) or ["CHL"]:
            matching = {
                key: entry for key, entry in known.items() if asked.upper() in (key.upper(), entry[0])
            }
            if not matching:
                raise UsageError(
                    f"The climatology has no {asked}; did you mean {nearest(asked, known)}? It has the "
                    f"{', '.join(_STATISTIC_OF)} of {', '.join(self.climatology.variables)}."
                )
            sources |= matching
        return sources

    def _file(self, day: date, name: str, own: Mapping[str, str]) -> Cube:
        cube = replace(self, days=[day]).cube(self.grid, (), name, lambda _: None)
        return as_official(cube, own, id=f"{day:%Y%m%d}_{name}", product_level="L4")

    def _field(self, name: str, ending: str) -> Field:
        algorithm = self.climatology.manifest.algorithms.get(name)
        daily = Field.of_variable(name, {"algorithm": algorithm} if algorithm else {})
        words = {"count": "number of values", "mean": "arithmetic mean"}.get(ending, ending.replace("_", " "))
        attributes = daily.attributes | {
            "long_name": f"{daily.attributes['long_name']}, climatological {words}"
        }
        if ending in ("count", "standard_deviation"):  # which are no values of the variable
            attributes = {
                "long_name": attributes["long_name"],
                "units": "1" if ending == "count" else attributes["units"],
                "coverage_content_type": "auxiliaryInformation",
            }
        # The stored statistics are rounded, and may lie just outside the days' valid range.
        attributes = {key: value for key, value in attributes.items() if not key.startswith("valid_")}
        return Field(f"{name}_{ending}", np.dtype(np.int16) if ending == "count" else daily.dtype, attributes)


def _chosen(settings: Settings) -> Climatology:
    store = Store(settings.store)
    manifest = manifest_named(store, "current" if settings.calibration == "none" else settings.calibration)
    if not (manifest and manifest.climatology_slots):
        raise UsageError(f"{store} holds no climatology. `medoc calibrate` builds one.")
    return Climatology(store, manifest)


def _days_of_year(first: date | None, last: date | None) -> list[date]:
    year = (first or last or date(YEAR, 1, 1)).year
    first, last = first or date(year, 1, 1), last or date(year, 12, 31)
    check_order(first, last)
    last = first + min(last - first, timedelta(days=366))
    days = {day.replace(year=YEAR) for day in days_between(first, last)}
    if {date(YEAR, 2, 28), date(YEAR, 3, 1)} <= days:
        days.add(date(YEAR, 2, 29))
    return sorted(days)


def _undated(days: Sequence[date]) -> str:
    return runs_of(days).replace(f"{YEAR}-", "")
