"""`medoc export`: the files of the official product, of days, months or the climatology."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from medoc.access import monthly
from medoc.access.catalogue import NamedDataset, Period, parse_dataset_id
from medoc.access.cube import Files
from medoc.access.metadata import variables_of
from medoc.access.official import day_cube, day_files, write_file
from medoc.access.periods import days_asked
from medoc.access.progress import progress
from medoc.access.selection import select, warn
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.output_files import check_target, local_path
from medoc.settings import Settings, load_settings
from medoc.storage.store import Store
from medoc.text import names_in
from medoc.variables import Dataset, variable

_PERIODS: dict[str, Period] = {
    "day": "day", "daily": "day", "month": "month", "monthly": "month", "climatology": "climatology",
}  # fmt: skip
# The files, and warnings of what was asked for and is not there.
_Found = tuple[Files, list[str]]


def export(
    start: str | date | None = None,
    end: str | date | None = None,
    *,
    period: str | None = None,
    dataset_id: str | None = None,
    variable: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    output_directory: str | Path = ".",
    overwrite: bool = False,
    skip_existing: bool = False,
    dry_run: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> list[Path]:
    """Write the official NetCDF files: four for each day, two for each month, or the daily climatology.

    Args:
        start, end: The first and last day. `start` alone is that one day, month (2024-05) or year.
            Only the climatology needs no dates.
        period: day, the default, for four files a day: plankton, reflectance, transp and optics. month, for
            the means of plankton and transp in every month that the dates touch. Or climatology, for a
            file for each day of the year.
        dataset_id: An official data set's name, for its files alone. It chooses the period and the series.
        variable, variables: Derived variables, such as ZSD, to add to the daily file of their data set.
        output_directory: The folder, which is made if need be.
        overwrite, skip_existing: Replace files that exist, or leave them. With neither, it is an error.
        dry_run: Say what would be written, and write nothing.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the data set's, else rolling.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        The files that were written.

    Example:
        >>> medoc.export("2024-05-25", output_directory="files")[0].name
        '20240525_medoc_obs-oc_med_bgc-plankton_nrt_l3-multi-1km_P1D.nc'
    """
    if overwrite and skip_existing:
        raise UsageError("--overwrite and --skip-existing contradict each other. Give one of them.")
    folder = local_path(output_directory)
    settings = load_settings(config, store=None if store is None else str(store))
    added = names_in(variable) + names_in(variables)
    named = parse_dataset_id(dataset_id) if dataset_id else None
    files, warnings = _files(settings, named, _period(period, named), *days_asked(start, end), series, added)
    cubes = {
        folder / name: cube
        for name, cube in files.items()
        if not (local_path(folder / name).exists() and skip_existing)
    }
    for path in cubes:
        check_target(path, overwrite, Store(settings.store).location)
    warn(warnings)
    if not dry_run:
        with progress("Export", len(cubes)) as advance:
            for path, cube in cubes.items():
                write_file(cube(), path, overwrite)
                advance(1)
    return list(cubes)


def _files(
    settings: Settings,
    named: NamedDataset | None,
    period: Period,
    first: date | None,
    last: date | None,
    series: str | None,
    added: list[str],
) -> _Found:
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
) -> _Found:
    for name in added:
        if named and name not in variables_of(named.dataset, [name]):
            raise UsageError(
                f"{name} belongs in the {variable(name).dataset} file, and {named.name} is another. "
                "Leave --dataset-id out."
            )
    chosen = select(held, held.grid, None, first, last)
    cloudy = [day.date for day in chosen.summaries if not day.cells]
    warnings = chosen.gap_warnings + chosen.cloud_warnings(cloudy) + (named.band_warnings if named else [])
    files: Files = {
        path.name: partial(day_cube, held, day, dataset, settings.export_attributes, added)
        for day in chosen.days
        for dataset, path in day_files(Path(), held, day).items()
        if named is None or dataset == named.dataset
    }
    return files, warnings


def _months(
    settings: Settings, named: NamedDataset | None, held: HeldDays, first: date, last: date | None
) -> _Found:
    of_series: list[Dataset] = ["pp"] if "PP" in held.names else ["plankton", "transp"]
    datasets = [named.dataset] if named else of_series
    wanted = [pair for dataset in datasets for pair in monthly.wanted_of(dataset)]
    chosen = monthly.select_months(held, held.grid, wanted, first, last)
    warnings = chosen.gap_warnings + chosen.mixture_warnings + monthly.part_month_warnings(chosen)
    return monthly.month_files(chosen, datasets, settings.export_attributes), warnings


def _climatology(
    settings: Settings, named: NamedDataset | None, first: date | None, last: date | None
) -> _Found:
    from medoc.access.daily_climatology import DailyClimatology

    daily = DailyClimatology.open(settings, first, last)
    if named:
        named.check(daily.grid)
    return daily.files(settings.export_attributes), daily.gap_warnings
