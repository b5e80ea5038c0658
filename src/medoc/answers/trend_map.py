"""The trend of each cell, gathered window by window, and its file."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.composite import groups_of
from medoc.access.cube import Cube, Field
from medoc.access.metadata import global_attributes
from medoc.access.output import Output
from medoc.access.regions.region import Region, joined
from medoc.answers.cell_months import CellMonths
from medoc.answers.record import MonthlyRecord
from medoc.answers.target import Target, statistic_in_words
from medoc.grid import overlap
from medoc.indicators.trends import FALSE_DISCOVERIES, Model, Trend, discoveries, monthly_trend
from medoc.variables import variable

MAP_FILES = (".nc", ".zarr", ".tif", ".tiff")
METHODS = {"regression": "Regression beside the season", "copernicus": "Sen's slope after X-11"}
VERDICTS = {"no_trend_found": 1, "falling": 2, "rising": 3}  # 0 is too few months
_PER_CENT = ("trend", "percent", "percent_low", "percent_high", "step_percent")


def has_per_cent(name: str) -> bool:
    """Per cent need a true zero, which an angle and a departure from the usual do not have."""
    entry = variable(name)
    return entry.units != "degree" and not (entry.colours and entry.colours.centred)


class TrendMap:
    def __init__(
        self, record: MonthlyRecord, regions: Sequence[Region], statistic: str, model: Model
    ) -> None:
        grid, self.inside = joined(regions, record.chosen.held.grid)
        self.chosen, [self.name] = replace(record.chosen, grid=grid), record.chosen.names
        self.record, self.statistic, self.model = record, statistic, model
        self.maps: dict[str, NDArray[Any]] = {
            kind: np.full(grid.shape, np.nan, np.float32) for kind in Trend._fields
        }
        self.maps["months"] = np.zeros(grid.shape, np.int16)

    def judge(self) -> None:
        """Which trends to believe, once every window is fitted."""
        significant, tested = discoveries(self.maps["p_value"]), ~np.isnan(self.maps["p_value"])
        self.maps["trend"] = np.where(significant, self.maps["percent"], np.float32("nan"))
        direction = np.where(self.maps["slope"] > 0, VERDICTS["rising"], VERDICTS["falling"])
        verdicts = np.where(significant, direction, tested * VERDICTS["no_trend_found"])
        self.maps["verdict"] = verdicts.astype(np.int8)

    def fit(self, cells: CellMonths) -> None:
        levelled, doubt = self.record.levelled(cells.values.T, cells.window, itemgetter(cells.inside))
        fitted = monthly_trend(levelled, self.model, doubt)._asdict()
        for kind, values in (fitted | {"months": (~np.isnan(levelled)).sum(axis=1)}).items():
            self.maps[kind][overlap(self.chosen.grid, cells.window)][cells.inside] = values

    def write(self, target: Target) -> None:
        assert target.path
        chosen = self.chosen
        first, last = chosen.days[0], chosen.days[-1]
        [step] = groups_of(replace(chosen, start=first, end=last), "range")
        attributes = global_attributes(
            "medoc ocean colour: trend", f"Trend of {self.name}", chosen.grid, chosen.alike, first, last
        )
        method = (
            f"{METHODS[self.model.method]}, of each month's {statistic_in_words(self.name, self.statistic)}. "
            "The p-value is the larger of a monthly and an annual test, which allow for persistence. A "
            f"trend is significant at p < 0.05 and a false discovery rate of {FALSE_DISCOVERIES:g}."
        )
        attributes |= {
            "time_coverage_resolution": attributes["time_coverage_duration"],
            "trend_method": method,
        }
        if offsets := self.record.offsets:
            attributes["offset_from_rep"] = offsets
        if self.record.steps:
            attributes["trend_steps"] = " ".join(self.record.step_sentences())
        fields = self._fields()
        kinds = {field.name: kind for kind, field in fields.items()}

        def read(field: str, _: slice, rows: slice) -> NDArray[Any]:
            return self.maps[kinds[field]][None, rows]

        cube = Cube(chosen.grid, [step], list(fields.values()), attributes, read)
        output = Output.asked(target.path.parent, target.path.name, None, target.overwrite)
        output.write(cube, chosen.held.store, "")

    def _fields(self) -> dict[str, Field]:
        """By the kind of their map."""
        entry, yearly = variable(self.name), "percent year^-1"
        rate, mean = (
            f"{entry.units} year^-1".removeprefix("1 "),
            "geometric mean" if self.model.geometric else "mean",
        )
        is_mean = self.statistic == "mean"
        described = {
            "trend": ("trend", "trend, where it is significant", yearly),
            "slope": ("slope", "slope", rate),
            "p_value": ("p_value", "p-value of the trend", "1"),
            "level": ("mean", mean, entry.units)
            if is_mean
            else ("level", f"{mean} of the months", entry.units),
            "months": ("months", "months with a value", "1"),
            "verdict": ("verdict", "whether a trend was found", "1"),
            "percent": ("percent_per_year", "trend, significant or not", yearly),
            "percent_low": ("percent_low", "low end of the trend's 95 % interval", yearly),
            "percent_high": ("percent_high", "high end of the trend's 95 % interval", yearly),
            "slope_low": ("slope_low", "low end of the slope's 95 % interval", rate),
            "slope_high": ("slope_high", "high end of the slope's 95 % interval", rate),
        }
        if self.record.steps:
            described["step_percent"] = "step_percent", "level of the last source above the first", "percent"
        subject = entry.long_name + f", monthly {statistic_in_words(self.name, self.statistic)}" * (
            not is_mean
        )
        made_by = self.chosen.held.made_with.attributes(self.name, self.chosen.alike)
        own: dict[str, dict[str, Any]] = {
            "level": {"cell_methods": "time: mean" + " (geometric)" * self.model.geometric},
            "verdict": {"flag_values": list(VERDICTS.values()), "flag_meanings": " ".join(VERDICTS)},
        }
        fields = {}
        for kind, (ending, meaning, units) in described.items():
            content = "physicalMeasurement" if kind in ("trend", "slope", "level") else "auxiliaryInformation"
            attributes = {
                "long_name": f"{subject}, {meaning}",
                "units": units,
                "coverage_content_type": content,
            }
            if has_per_cent(self.name) or kind not in _PER_CENT:
                attributes |= made_by | own.get(kind, {})
                fields[kind] = Field(
                    f"{self.name}_{ending}", self.maps[kind].dtype, attributes, kind == "verdict"
                )
        return fields
