"""Monthly means laid out as the official ones: NAME, NAME_count and NAME_error.

The mean is arithmetic even for chlorophyll, as the producer's is, where `composite` takes the geometric one.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from medoc.access.catalogue import dataset_id
from medoc.access.composite import field_of_statistic, groups_of, read_statistics
from medoc.access.cube import Cube, Field, Files
from medoc.access.levelling import offset_label, on_one_level
from medoc.access.means import check_averageable, statistics
from medoc.access.metadata import as_official, global_attributes, modes_of
from medoc.access.periods import whole_periods
from medoc.access.progress import Advance
from medoc.access.selection import Selection, select
from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.variables import Dataset

VARIABLE_OF: dict[Dataset, str] = {"plankton": "CHL", "transp": "KD490", "pp": "PP"}
_STATISTIC_OF = {"": "mean", "_count": "count", "_error": "std"}

Wanted = Sequence[tuple[str, str]]  # a daily variable, and the ending of its statistic's name


def wanted_of(dataset: Dataset, names: Iterable[str] = ()) -> Wanted:
    """What names such as CHL_count ask for; by default the data set's three."""
    parts = [re.split(r"(?i)(?=_(?:count|error)$)", name) for name in names]
    asked = [(name.upper(), "".join(ending).lower()) for name, *ending in parts]
    return list(dict.fromkeys(asked)) or [(VARIABLE_OF[dataset], ending) for ending in _STATISTIC_OF]


def select_months(
    held: HeldDays, grid: Grid, wanted: Wanted, first: date | None, last: date | None
) -> Selection:
    """Every whole month that the dates touch."""
    chosen = select(held, grid, [name for name, _ in wanted], *whole_periods(first, last, "month"))
    check_averageable(chosen.names)
    return chosen


def part_month_warnings(chosen: Selection) -> list[str]:
    return [
        f"The mean of {month.first:%Y-%m} is of {len(month.days)} of its {month.last.day} days."
        for month in chosen.periods("month")
        if len(month.days) < month.last.day
    ]


def monthly_cube(chosen: Selection, wanted: Wanted, title: str, advance: Advance) -> Cube:
    chosen = on_one_level(chosen, "month")
    groups = groups_of(chosen, "month")
    steps = list(groups)
    # A variable's statistics side by side, since they are made together.
    wanted = sorted(wanted, key=lambda pair: chosen.names.index(pair[0]))
    sources = {name + ending: (name, _STATISTIC_OF[ending]) for name, ending in wanted}
    read = read_statistics(
        groups,
        sources,
        lambda name, month, rows: statistics(chosen, name, month, None, advance, rows, arithmetic=True),
    )
    what = f"Monthly means of {', '.join(chosen.names)}"
    attributes = global_attributes(title, what, chosen.grid, chosen.alike, steps[0].first, steps[-1].last)
    attributes |= offset_label(chosen) | {
        "processing_level": "L4",
        "time_coverage_resolution": "P1M",
        "days_averaged": " ".join(str(len(month.days)) for month in groups.values()),
    }
    fields = [_field(chosen.field(name), ending, sources) for name, ending in wanted]
    return Cube(chosen.grid, steps, fields, attributes, read)


def month_files(chosen: Selection, datasets: Iterable[Dataset], own: Mapping[str, str]) -> Files:
    """`own` are the operator's global attributes."""
    files: Files = {}
    for month in chosen.periods("month"):
        days = list(month.days)
        least_final = modes_of(chosen.held.summaries[day] for day in days)[0]
        series = chosen.held.series_of(next(d for d in days if chosen.held.summaries[d].mode == least_final))
        for dataset in datasets:
            name = dataset_id(dataset, series, chosen.grid, "month")
            stem = f"{month.first:%Y%m%d}-{month.last:%Y%m%d}_{name}"
            part = replace(chosen, names=[VARIABLE_OF[dataset]], start=month.first, end=month.last, days=days)
            files[f"{stem}.nc"] = partial(_month_file, part, dataset, name, stem, own)
    return files


def _month_file(month: Selection, dataset: Dataset, name: str, stem: str, own: Mapping[str, str]) -> Cube:
    cube = monthly_cube(month, wanted_of(dataset), name, lambda _: None)
    complete = len(month.days) == month.end.day and all(day.complete for day in month.summaries)
    return as_official(cube, own, id=stem, product_level="L4", complete=str(complete).lower())


def _field(daily: Field, ending: str, names: Iterable[str]) -> Field:
    field = field_of_statistic(daily, _STATISTIC_OF[ending], geometric=False)
    beside = [name for name in names if not ending and name in (f"{daily.name}_count", f"{daily.name}_error")]
    ancillary = {"ancillary_variables": " ".join(beside)} if beside else {}
    return replace(field, name=daily.name + ending, attributes=field.attributes | ancillary)
