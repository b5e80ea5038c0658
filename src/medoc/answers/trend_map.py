"""The trend of each cell, gathered window by window, and its file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.chunk_windows import overlap
from medoc.access.composite import groups_of
from medoc.access.cube import Cube, Field
from medoc.access.metadata import global_attributes
from medoc.access.output import Output
from medoc.access.selection import Selection
from medoc.answers.target import Target
from medoc.grid import Grid
from medoc.indicators.trends import SIGNIFICANCE, monthly_trend
from medoc.variables import variable

MAP_FILES = (".nc", ".zarr", ".tif", ".tiff")
_METHOD = "Sen's slope and the Mann-Kendall test of monthly means, with the season removed by X-11"


def has_per_cent(name: str) -> bool:
    """Per cent need a true zero, which an angle and a departure from the usual do not have."""
    entry = variable(name)
    return entry.units != "degree" and not (entry.colours and entry.colours.centred)


class TrendMap:
    def __init__(self, chosen: Selection) -> None:
        self.chosen, [self.name] = chosen, chosen.names
        kinds = ["trend"] * has_per_cent(self.name) + ["slope", "p_value", "mean"]
        self.maps: dict[str, NDArray[Any]] = {
            kind: np.full(chosen.grid.shape, np.nan, np.float32) for kind in kinds
        }
        self.maps["months"] = np.zeros(chosen.grid.shape, np.int16)

    def add(self, window: Grid, means: NDArray[np.float32]) -> None:
        """`means` are (month, row, column)."""
        found = monthly_trend(means.reshape(len(means), -1).T)
        results = {
            "trend": np.where(found.p_value < SIGNIFICANCE, found.per_cent(found.slope), np.nan),
            "slope": found.slope,
            "p_value": found.p_value,
            "mean": found.mean,
            "months": np.count_nonzero(~np.isnan(means), axis=0),
        }
        for kind, values in self.maps.items():
            values[overlap(self.chosen.grid, window)] = results[kind].reshape(window.shape)

    def write(self, target: Target, breaks: Sequence[str]) -> None:
        """`breaks` say how the days were not made alike, which the file then says too."""
        assert target.path
        chosen = self.chosen
        first, last = chosen.days[0], chosen.days[-1]
        [step] = groups_of(replace(chosen, start=first, end=last), "range")
        attributes = global_attributes(
            "medoc ocean colour: trend", f"Trend of {self.name}", chosen.grid, chosen.summaries, first, last
        )
        attributes |= {
            "time_coverage_resolution": attributes["time_coverage_duration"],
            "trend_method": _METHOD,
        }
        attributes |= {"trend_caution": " ".join(breaks)} if breaks else {}

        def read(field: str, _: slice, rows: slice) -> NDArray[Any]:
            return self.maps[field.removeprefix(f"{self.name}_")][None, rows]

        cube = Cube(chosen.grid, [step], [self._field(kind) for kind in self.maps], attributes, read)
        output = Output.asked(target.path.parent, target.path.name, None, target.overwrite)
        output.write(cube, chosen.held.store, "")

    def _field(self, kind: str) -> Field:
        entry = variable(self.name)
        meaning, units = {
            "trend": (f"trend relative to its mean, where p < {SIGNIFICANCE}", "percent year^-1"),
            "slope": ("Sen's slope", f"{entry.units} year^-1".removeprefix("1 ")),
            "p_value": ("p-value of the Mann-Kendall test", "1"),
            "mean": ("mean of the months without their season", entry.units),
            "months": ("months with a value", "1"),
        }[kind]
        content = "physicalMeasurement" if kind in ("trend", "slope", "mean") else "auxiliaryInformation"
        attributes = {
            "long_name": f"{entry.long_name}, {meaning}",
            "units": units,
            "coverage_content_type": content,
        }
        attributes |= self.chosen.held.made_with.attributes(self.name, self.chosen.summaries)
        attributes |= {"cell_methods": "time: mean"} if kind == "mean" else {}
        return Field(f"{self.name}_{kind}", self.maps[kind].dtype, attributes)
