"""Find the daily files of outside grids, in the folder `source` or else in NASA's catalogue."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from medoc.errors import NoCollection, ProviderError
from medoc.granules import Granule
from medoc.providers.folder import walk
from medoc.series import OutsideGrid
from medoc.settings import Settings

_MOST_FILES_NAMED = 5


@dataclass
class GridOffers:
    files: dict[tuple[str, date], Granule] = field(default_factory=dict)  # by the grid's name and the day
    errors: list[str] = field(default_factory=list)  # with any, a file that is not listed may yet exist
    warnings: list[str] = field(default_factory=list)

    def for_day(self, grids: Iterable[OutsideGrid], day: date) -> dict[str, Granule]:
        """The files that a day draws on, under `key_of`."""
        return {
            key_of(grid, step): file
            for grid in grids
            for step in range(-grid.nearby_days, grid.nearby_days + 1)
            if (file := self.files.get((grid.name, day + timedelta(step))))
        }

    def add(self, file: Granule) -> None:
        """Of two files of one day, a final one is taken, and otherwise the one that is added last."""
        known = self.files.get((file.sensor, file.day))
        if known is None or known.near_real_time or not file.near_real_time:
            self.files[file.sensor, file.day] = file


def key_of(grid: OutsideGrid, days_later: int = 0) -> str:
    """How a day's provenance names a file: PAR for its own, and PAR-1 for that of the day before."""
    return f"{grid.name}{days_later:+}" if days_later else grid.name


def named_file(grid: OutsideGrid, name: str) -> Granule | None:
    """What a name tells, if it is that of a day of the grid."""
    if not (named := re.fullmatch(grid.file_names, name)):
        return None
    try:
        layout = "%Y%j" if len(named["day"]) == 7 else "%Y%m%d"
        day = datetime.strptime(named["day"], layout).replace(tzinfo=UTC)
    except ValueError:  # digits that are no date
        return None
    return Granule(name, grid.name, day, bool(re.search("[._-]NRT[._-]", name)), "nasa")


def in_folder(grids: Sequence[OutsideGrid], folder: Path) -> GridOffers:
    offers, refused = GridOffers(), []

    def fail(error: OSError) -> None:
        offers.errors.append(f"{error.filename} cannot be read: {error.strerror}. Check --source.")

    paths = (
        Path(parent, name) for parent, _, names in walk(folder, fail) for name in names if name[0] != "."
    )
    for path in sorted(paths):
        for grid in grids:
            if file := named_file(grid, path.name):
                try:
                    stat = path.stat()
                    revision = f"{stat.st_size} {stat.st_mtime_ns}"
                except OSError:  # a broken link, say: reading it will fail its day and name the cause
                    revision = ""
                offers.add(replace(file, location=str(path), revision=revision))
            elif grid.kindred_names and re.fullmatch(grid.kindred_names, path.name):
                refused.append(
                    f"{path} was passed over: by its name it is not one day of {grid.name}. "
                    f"Give files named like {grid.example}."
                )
    offers.warnings = refused[:_MOST_FILES_NAMED]
    if more := len(refused[_MOST_FILES_NAMED:]):
        offers.warnings.append(f"So were {more} more maps of other variables or periods.")
    return offers


def in_catalogue(
    grids: Sequence[OutsideGrid], spans: Sequence[Sequence[date]], settings: Settings
) -> GridOffers:
    """The files for these runs of days. An earlier collection of a grid is preferred to a later one."""
    from medoc.providers import cmr

    offers = GridOffers()
    for grid in grids:
        margin = timedelta(grid.nearby_days)
        collections = grid.collections(settings)
        for collection in reversed(collections):
            try:
                for span in spans:
                    for listed in cmr.files_of(collection, span[0] - margin, span[-1] + margin, settings):
                        if file := named_file(grid, listed.name):
                            is_early = file.near_real_time or "_NRT" in collection
                            offers.add(
                                replace(listed, sensor=grid.name, start=file.start, near_real_time=is_early)
                            )
            except ProviderError as error:
                # A stand-in that does not exist hides no file, so the days of the best one go on.
                is_harmless = isinstance(error, NoCollection) and collection != collections[0]
                (offers.warnings if is_harmless else offers.errors).append(str(error))
    return offers
