"""Which official files an export asks for."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from medoc.access import monthly
from medoc.access.catalogue import SHIFTED_BANDS, NamedDataset, Period, parse_dataset_id
from medoc.access.cube import Files
from medoc.access.metadata import variables_of
from medoc.access.official import day_cube, day_files
from medoc.access.periods import When, days_asked
from medoc.access.selection import select
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.settings import Settings
from medoc.storage.store import Store
from medoc.variables import Dataset, variable

log = logging.getLogger(__name__)

_PERIODS: dict[str, Period] = {
    "day": "day", "daily": "day", "month": "month", "monthly": "month", "climatology": "climatology",
}  # fmt: skip


@dataclass(frozen=True)
class Asked:
    files: Files
    warn: Callable[[], None]  # of what was asked for and is not there


def files_asked(
    settings: Settings,
    start: When,
    end: When,
    period: str | None,
    dataset_id: str | None,
    series: str | None,
    added: list[str],
) -> Asked:
    named = parse_dataset_id(dataset_id) if dataset_id else None
    period, (first, last) = _period(period, named), days_asked(start, end)
    if added and period != "day":
        raise UsageError(
            f"Only the daily files take further variables. For the {period}, use medoc subset -i NAME -v "
            f"{added[0]}."
        )
    if period == "climatology":
        return _climatology(settings, named, first, last)
    if first is None:
        raise UsageError("An export needs its days. Give --start DATE, a month (2024-05) or a year.")
    held = HeldDays(Store(settings.store), series.lower() if series else named.series if named else None)
    if named:
        held = named.view_of(held)
        named.check(held.grid)
    if period == "month":
        return _months(settings, named, held, first, last)
    return _days(settings, named, held, first, last, held.chosen_names(added) if added else [])


def _period(text: str | None, named: NamedDataset | None) -> Period:
    if text is None:
        return named.family.period if named else "day"
    if (period := _PERIODS.get(text.strip().lower())) is None:
        raise UsageError(
            f"There are no official files of the period {text!r}. Choose from day, month and climatology, "
            "or use medoc composite."
        )
    if named and named.family.period != period:
        raise UsageError(f"{named.name} is no data set of --period {text}. Leave one of the two out.")
    return period


def _days(
    settings: Settings,
    named: NamedDataset | None,
    held: HeldDays,
    first: date,
    last: date | None,
    added: list[str],
) -> Asked:
    for name in added:
        if named and name not in variables_of(named.dataset, [name]):
            raise UsageError(
                f"{name} belongs in the {variable(name).dataset} file, and {named.name} is another. "
                "Leave --dataset-id out."
            )
    chosen = select(held, held.grid, None, first, last)

    def warn() -> None:
        chosen.warn_of_gaps()
        chosen.warn_of_cloud([day.date for day in chosen.summaries if not day.cells])
        if named and named.lacks_bands:
            log.warning("These are not the official data set's 13 bands: %s.", SHIFTED_BANDS)

    files: Files = {
        path.name: partial(day_cube, held, day, dataset, settings.export_attributes, added)
        for day in chosen.days
        for dataset, path in day_files(Path(), held, day).items()
        if named is None or dataset == named.dataset
    }
    return Asked(files, warn)


def _months(
    settings: Settings, named: NamedDataset | None, held: HeldDays, first: date, last: date | None
) -> Asked:
    of_series: list[Dataset] = ["pp"] if "PP" in held.names else ["plankton", "transp"]
    datasets = [named.dataset] if named else of_series
    wanted = [pair for dataset in datasets for pair in monthly.wanted_of(dataset)]
    chosen = monthly.select_months(held, held.grid, wanted, first, last)

    def warn() -> None:
        chosen.warn_of_gaps()
        chosen.warn_of_mixtures()
        monthly.warn_of_part_months(chosen)

    return Asked(monthly.month_files(chosen, datasets, settings.export_attributes), warn)


def _climatology(
    settings: Settings, named: NamedDataset | None, first: date | None, last: date | None
) -> Asked:
    from medoc.access.daily_climatology import DailyClimatology

    daily = DailyClimatology.open(settings, first, last)
    if named:
        named.check(daily.grid)
    return Asked(daily.files(settings.export_attributes), daily.warn_of_gaps)
