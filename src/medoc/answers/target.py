"""The table or the picture of some regions, on its way to a file or to standard output."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from medoc.access.selection import Selection
from medoc.errors import UsageError
from medoc.output_files import PICTURES, OutputFile
from medoc.records import credit_of
from medoc.variables import variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 36
MOST_ROWS = 10_000_000
_DIGITS = 7


class Target(OutputFile):
    def check_panels(self, count: int, most: int = MOST_PANELS) -> None:
        if self.suffix in PICTURES and count > most:
            raise UsageError(
                f"The picture would show {count:,} series, and has room for {most}. "
                "Ask for fewer regions or variables, or for a .csv file."
            )

    def deliver(self, table: pd.DataFrame, draw: "Callable[[], Figure] | None" = None) -> None:
        if draw and self.suffix in PICTURES:
            return self.write_picture(draw)
        # A day is written as a date, without its midnight.
        days = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
        flags = {name: table[name].map({True: "true", False: "false"}) for name in table.select_dtypes(bool)}
        return self.write_table(table.assign(**days, **flags), _DIGITS)


def mean_kind(name: str) -> str:
    """Empty for a variable of classes, which has no mean."""
    entry = variable(name)
    return "" if entry.flags else "geometric" if entry.geometric else "arithmetic"


def statistic_in_words(name: str, statistic: str) -> str:
    return f"{mean_kind(name)} mean" if statistic == "mean" else statistic.replace("_", " ")


def labels_of(chosen: Selection) -> dict[str, bool | str]:
    """The columns that a table gains where its values are no plain observations, or carry a credit."""
    days = chosen.alike
    labels = {"gap_filled": any(day.fill for day in days), "simulated": any(day.simulated for day in days)}
    applying: dict[str, bool | str] = {label: True for label, applies in labels.items() if applies}
    return applying | ({"credit": credit} if (credit := credit_of(days)) else {})
