"""A series beside another, or beside another producer's files, on the cells and days that both hold."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.levelling import check_one_source
from medoc.access.periods import days_asked, span_text
from medoc.access.progress import progress
from medoc.access.selection import Selection, select, warn
from medoc.access.sources import sources_of
from medoc.access.window import Bounds, window_of
from medoc.answers.other_maps import OtherMaps
from medoc.answers.target import Target, labels_of
from medoc.archive.days import HeldDays
from medoc.errors import UsageError, suggestion
from medoc.grid import Grid
from medoc.indicators.agreement import Agreement
from medoc.output_files import PICTURES, local_path
from medoc.records import credit_of
from medoc.series import ALL, REPROCESSED, ROLLING, every_series
from medoc.text import names_in
from medoc.variables import variable as described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Against = str | os.PathLike[str]


class OtherSeries:
    """A series of the same store, read as `OtherMaps` are."""

    def __init__(self, held: HeldDays) -> None:
        self.held, self.title, self.offered, self.describe = held, held.series, held.offered, held.describe

    def days(self, name: str) -> list[date]:
        return list(self.held.modes) if name in self.offered else []

    def maps(self, name: str, days: Sequence[date], window: Grid) -> Iterator[NDArray[np.float32]]:
        for batch in batches(len(days), window.size):
            yield from self.held.read(name, days[batch], window)


@dataclass(frozen=True)
class Comparison:
    chosen: Selection  # of one variable, on the shared days
    other: OtherSeries | OtherMaps
    agreement: Agreement

    @cached_property
    def row(self) -> dict[str, Any]:
        chosen, other = self.chosen, self.other
        labels: dict[str, Any] = labels_of(chosen)
        if isinstance(other, OtherSeries):
            theirs = replace(chosen, held=other.held)
            labels |= labels_of(theirs)
            labels |= {"credit": credit_of(chosen.summaries + theirs.summaries)} if "credit" in labels else {}
        elif other.simulated:
            labels["simulated"] = True
        return {
            "variable": chosen.names[0],
            "series": chosen.held.series,
            "against": other.title,
            "start": pd.Timestamp(chosen.start),
            "end": pd.Timestamp(chosen.end),
            **self.agreement.figures(),
            "mean_kind": "geometric" if self.agreement.logarithmic else "arithmetic",
            **labels,
        }

    @property
    def notes(self) -> list[str]:
        """What, besides the two products, is in the figures."""
        other, [name] = self.other, self.chosen.names
        remarks = [] if isinstance(other, OtherSeries) else list(other.notes)
        for held in [self.chosen.held, *([other.held] if isinstance(other, OtherSeries) else [])]:
            if len(sources := dict.fromkeys(sources_of(held, name, self.chosen.days).values())) > 1:
                remarks.append(
                    f"{name} of the {held.title} has several sources on these days: "
                    f"{'; '.join(map(str, sources))}. Compare each alone, with -t and -T."
                )
        return remarks


def compare(
    against: Against | Sequence[Against] | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    bbox: str | Sequence[float] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> pd.DataFrame:
    """Set a series beside another, or beside another producer's files, on the cells and days that both hold.

    Args:
        against: Names of series, and NetCDF files of daily maps or folders of them. All the files count as
            one product. By default rep; or the rolling archive, if `series` is rep.
        variable, variables: One or several, under either keyword. By default CHL, or else all that both have.
        start, end: The first and last day, month or year; by default all.
        bbox: West, south, east and north; by default the whole store.
        output: A .html file for the report; a .csv file for the table, or "-" to print it; or a .png, .pdf
            or .svg file for the map of the ratio.
        overwrite: Replace the file if it exists.
        series: A series; by default the rolling archive, or rep if only that has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each variable and each thing compared against: the `days`, `cells` and `pairs` shared, both
        means, their `ratio` with its 95 % interval, and the pairs' `spread_percent`, `bias`, `rmsd` and `r`.

    Example:
        >>> medoc.compare("rep")[["variable", "series", "against", "days"]].values.tolist()
        [['CHL', 'rolling', 'rep', 1]]
    """
    first, last = days_asked(start, end)
    held = HeldDays.open(store, config, series)
    named, paths = _told_apart(against, held)
    target = Target.asked(
        output, overwrite, suffixes=(".html", ".csv", *PICTURES), inputs=paths, store=held.store.location
    )
    window = window_of(held.grid, Bounds.of_box(bbox))
    others: list[OtherSeries | OtherMaps] = [
        *(OtherSeries(HeldDays(held.store, name)) for name in named),
        *([OtherMaps(paths)] if paths else []),
    ]
    wanted = [
        (_shared(select(held, window, name, first, last), other), other)
        for other in others
        for name in _names(names_in(variable) + names_in(variables), held, other)
    ]
    if target.suffix in PICTURES and len(wanted) > 1:
        raise UsageError(
            f"A picture shows one comparison, and there are {len(wanted)}. "
            "Choose with -v, or write a .html file."
        )
    with progress("Comparing", sum(len(chosen.days) for chosen, _ in wanted)) as advance:
        comparisons = []
        for chosen, other in wanted:
            [name], days = chosen.names, chosen.days
            entry = described(name)
            agreement = Agreement(window.shape, len(days), entry.logarithmic or entry.geometric)
            ours = OtherSeries(held).maps(name, days, window)
            for pair in zip(ours, other.maps(name, days, window), strict=True):
                agreement.add(*pair)
                advance(1)
            comparisons.append(Comparison(chosen, other, agreement))
    table = pd.DataFrame([comparison.row for comparison in comparisons])
    if not table.pairs.any():
        raise UsageError("No cell has a value in both on the same day. Ask for more days, or a wider box.")
    warn(dict.fromkeys(note for comparison in comparisons for note in comparison.notes))

    def draw() -> "Figure":
        from medoc.answers.compare_report import ratio_map

        return ratio_map(comparisons[0])

    if target.suffix == ".html":
        from medoc.answers.compare_report import report

        target.write_text([report(comparisons)])
    else:
        target.deliver(table, draw)
    return table


def _told_apart(against: Against | Sequence[Against] | None, held: HeldDays) -> tuple[list[str], list[Path]]:
    """The series, and the files. A folder that is named like a series is given as ./rep."""
    given = [against] if isinstance(against, str | os.PathLike) else list(against or ())
    named, paths, known = [], [], [*every_series(), ALL]
    for other in given or [(ROLLING if held.series == REPROCESSED.name else REPROCESSED).name]:
        if isinstance(other, str) and other.lower() in known:
            named.append(other.lower())
        elif "://" not in str(other) and (path := local_path(other)).exists():
            paths.append(path)
        else:
            raise UsageError(
                f"{other} is no series, and no file on this machine{suggestion(str(other), known)} "
                f"Give NetCDF files, a folder of them, or one of {', '.join(known)}."
            )
    if held.series in named:
        raise UsageError(f"The {held.title} would be compared with itself. Name another, or give files.")
    return list(dict.fromkeys(named)), paths


def _names(asked: list[str], held: HeldDays, other: OtherSeries | OtherMaps) -> list[str]:
    both = [name for name in held.offered if name in other.offered and described(name).measurable]
    names = held.chosen_names(asked) if asked else ["CHL"] if "CHL" in both else both
    for name in names:
        if not described(name).measurable:
            raise UsageError(f"{name} is no quantity of the sea, and has no ratio. Ask for such as CHL.")
    if not names or set(names) - set(both):
        lacking = ", ".join(name for name in names if name not in both) or "a variable in common"
        raise UsageError(f"The {held.title} and {other.title} do not both have {lacking}. {other.describe()}")
    return names


def _shared(chosen: Selection, other: OtherSeries | OtherMaps) -> Selection:
    if not (days := sorted(set(chosen.days).intersection(other.days(chosen.names[0])))):
        raise UsageError(
            f"No day is in both. The {chosen.held.title} has {span_text(chosen.days[0], chosen.days[-1])}. "
            f"{other.describe()} Make some days of both, or give other files."
        )
    shared = replace(chosen, start=days[0], end=days[-1], days=days)
    check_one_source(shared)
    if isinstance(other, OtherSeries):
        check_one_source(replace(shared, held=other.held))
    return shared
