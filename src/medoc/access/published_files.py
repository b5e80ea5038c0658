"""The official files of each published day, in `export_directory`. Heavy imports wait until that is set."""

import logging
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from medoc.errors import MedocError
from medoc.series import Series, series_named
from medoc.settings.export import ExportSettings
from medoc.storage.store import Store

log = logging.getLogger(__name__)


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
