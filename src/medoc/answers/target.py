"""The table or the picture of some regions, on its way to a file or to standard output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from medoc.access.drafts import check_target, local_path, staged
from medoc.access.selection import Selection
from medoc.csv_text import csv_blocks, emit
from medoc.errors import UsageError
from medoc.variables import variable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
STANDARD_OUTPUT = "-"
MOST_PANELS = 36
_DIGITS = 7


@dataclass(frozen=True)
class Target:
    path: Path | None
    overwrite: bool
    prints: bool

    @classmethod
    def asked(cls, output: str | Path | None, overwrite: bool, suffixes: Sequence[str], store: str) -> Self:
        """Refuses, before any work is done, what could not be written."""
        if output is None or str(output) == STANDARD_OUTPUT:
            return cls(None, overwrite, prints=output is not None)
        path = local_path(output)
        if path.suffix.lower() not in suffixes:
            raise UsageError(f"Cannot tell what to write to {path}. End its name in {', '.join(suffixes)}.")
        check_target(path, overwrite, store)
        return cls(path, overwrite, prints=False)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower() if self.path else ""

    def check_panels(self, count: int, most: int = MOST_PANELS) -> None:
        if self.suffix in PICTURES and count > most:
            raise UsageError(
                f"The picture would show {count:,} series, and has room for {most}. "
                "Ask for fewer regions or variables, or for a .csv file."
            )

    def deliver(self, table: pd.DataFrame, draw: "Callable[[], Figure]") -> None:
        if self.suffix in PICTURES:
            return self.save_picture(draw)
        # A day is written as a date, without its midnight.
        days = {name: table[name].dt.strftime("%Y-%m-%d") for name in table.select_dtypes("datetime")}
        flags = {name: table[name].map({True: "true", False: "false"}) for name in table.select_dtypes(bool)}
        blocks = csv_blocks(table.assign(**days, **flags), _DIGITS)
        if self.path:
            with staged(self.path, self.overwrite) as draft, draft.open("wb") as file:
                file.writelines(block.encode() for block in blocks)
        elif self.prints:
            for block in blocks:
                emit(block)
        return None

    def save_picture(self, draw: "Callable[[], Figure]") -> None:
        from medoc.plots.page import DRAWING, picture_bytes

        assert self.path
        with DRAWING:
            picture = picture_bytes(draw(), self.suffix.removeprefix("."))
        with staged(self.path, self.overwrite) as draft:
            draft.write_bytes(picture)


def mean_kind(name: str) -> str:
    """Empty for a variable of classes, which has no mean."""
    entry = variable(name)
    return "" if entry.flags else "geometric" if entry.geometric else "arithmetic"


def statistic_in_words(name: str, statistic: str) -> str:
    return f"{mean_kind(name)} mean" if statistic == "mean" else statistic.replace("_", " ")


def labels_of(chosen: Selection) -> dict[str, bool]:
    """The columns that a table gains where its values are no plain observations of the sea."""
    days = chosen.summaries
    labels = {"gap_filled": any(day.fill for day in days), "simulated": any(day.simulated for day in days)}
    return {label: True for label, applies in labels.items() if applies}
