"""The files of the official product. The heavy imports wait until there is one to write."""

import logging
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from medoc.errors import MedocError, UsageError
from medoc.series import Series, series_named
from medoc.settings import load_settings
from medoc.settings.export import ExportSettings
from medoc.storage.store import Store

log = logging.getLogger(__name__)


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
    from medoc.access.official import write_file
    from medoc.access.official_files import files_asked
    from medoc.access.progress import progress
    from medoc.output_files import check_target, local_path
    from medoc.text import names_in

    if overwrite and skip_existing:
        raise UsageError("--overwrite and --skip-existing contradict each other. Give one of them.")
    folder = local_path(output_directory)
    settings = load_settings(config, store=None if store is None else str(store))
    added = names_in(variable) + names_in(variables)
    asked = files_asked(settings, start, end, period, dataset_id, series, added)
    cubes = {
        folder / name: cube
        for name, cube in asked.files.items()
        if not (local_path(folder / name).exists() and skip_existing)
    }
    for path in cubes:
        check_target(path, overwrite, Store(settings.store).location)
    asked.warn()
    if not dry_run:
        with progress("Export", len(cubes)) as advance:
            for path, cube in cubes.items():
                write_file(cube(), path, overwrite)
                advance(1)
    return list(cubes)


def export_published(store: Store, day: date, series: Series | str, settings: ExportSettings) -> None:
    """Bring the day's files in `export_directory` up to date with the archive, if that is set.

    Files that are current are left alone, so it may be called again to finish an export that was cut short.
    """
    if settings.export_directory is None:
        return
    from filelock import FileLock

    folder = settings.export_directory
    try:
        (folder / ".locks").mkdir(parents=True, exist_ok=True)
        # The archive is read inside the lock, so a slow NRT export cannot land on top of DT's files.
        with FileLock(folder / ".locks" / f"{day:%d}"):
            _refresh(store, day, series, folder, settings.export_attributes)
    except OSError as error:
        raise MedocError(
            f"Cannot export {day} to {folder}: {error.strerror}. Check the setting export_directory."
        ) from None


def _refresh(
    store: Store, day: date, series: Series | str, folder: Path, attributes: Mapping[str, str]
) -> None:
    from medoc.access.official import day_cube, day_files, file_paths, is_current, write_file
    from medoc.archive.days import HeldDays

    held = HeldDays(store, series)
    if provenance := held.provenance(day):
        for dataset, path in day_files(folder, held, day).items():
            if not is_current(path, provenance):
                write_file(day_cube(held, day, dataset, attributes), path, overwrite=True)
                log.debug("Exported %s", path)
    elif day in held.withdrawn:
        for path in file_paths(folder, series_named(series), held.grid, day).values():
            path.unlink(missing_ok=True)
