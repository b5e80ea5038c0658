"""The days in a folder's files of Copernicus Marine: official daily files, and subsets of many days."""

import hashlib
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from medoc.copernicus import UNKNOWN_VERSION
from medoc.granules import COPERNICUS, Granule, parse_name
from medoc.grid import Box, Grid
from medoc.readers.copernicus import Contents, contents_of, read_file, version_in
from medoc.readers.gridded import GriddedDay, Sampling

_NEARLY_ALL = 0.9
# Of the days that two files share: the most that are tried, since in a bay many are all cloud.
_DAYS_COMPARED = 20
# In days. A trend needs a year more for each step, so only a longer file can be a version of its own.
_LONG_FILE = 2 * 366
_ONE_DOWNLOAD = timedelta(31)


@lru_cache(maxsize=1024)
def _contents(path: str, revision: str) -> Contents | None:
    return contents_of(Path(path))


def days_in(path: Path, revision: str) -> list[Granule]:
    """A granule for each day; none for another producer's file. An official daily file is not opened."""
    version = version_in(str(path))  # `copernicusmarine get` writes it in a folder's name
    if named := parse_name(path.name):
        granules = [named] if named.gridded == COPERNICUS else []
    elif held := _contents(str(path), revision):
        granules = [granule_of(held.dataset.file_name(day), day) for day in held.days]
        version = held.version or version or _unstated(held.marks)
    else:
        return []
    version = version or UNKNOWN_VERSION
    return [replace(granule, location=str(path), version=version, revision=revision) for granule in granules]


def _unstated(*signs: object) -> str:
    """What stands for the version of a subset that states none."""
    return f"{UNKNOWN_VERSION}_{hashlib.sha256(' '.join(map(str, signs)).encode()).hexdigest()[:6]}"


def _by_download(granules: list[Granule]) -> list[Granule]:
    """Without the marks of a store, only short files that were saved within a month count as one download."""
    versions, began = {}, dict[str, datetime]()
    files = {granule.location: granule for granule in granules if not _is_stated(granule.version)}
    unmarked = {path: held for path, file in files.items() if (held := _subset(file)) and not held.is_marked}
    for seconds, path in sorted((Path(path).stat().st_mtime, path) for path in unmarked):
        held, saved = unmarked[path], datetime.fromtimestamp(seconds, UTC)
        if saved - began.setdefault(held.marks, saved) > _ONE_DOWNLOAD:
            began[held.marks] = saved
        own = [min(held.days)] * ((max(held.days) - min(held.days)).days > _LONG_FILE)
        versions[path] = _unstated(held.marks, f"{began[held.marks]:%Y-%m}", *own)
    return [replace(granule, version=versions.get(granule.location, granule.version)) for granule in granules]


def _is_stated(version: str) -> bool:
    return not version.startswith(UNKNOWN_VERSION)


def granule_of(name: str, day: date) -> Granule:
    return Granule(name, COPERNICUS.name, datetime.combine(day, time.min, UTC), False, COPERNICUS.producer)


def _subset(granule: Granule) -> Contents | None:
    is_daily = Path(granule.location).name == granule.name
    return None if is_daily else _contents(granule.location, granule.revision)


def box_of(granules: list[Granule]) -> Box | None:
    """The box around the subsets; None if there is an official daily file, which holds its whole sea."""
    subsets = [_subset(granule) for granule in {granule.location: granule for granule in granules}.values()]
    if not subsets or None in subsets:
        return None
    west, south, east, north = zip(*(subset.box for subset in subsets if subset), strict=True)
    return Box(min(west), min(south), max(east), max(north))


def best_for(granules: list[Granule], grid: Grid) -> tuple[list[Granule], list[str]]:
    """For each day, the file that covers most of the grid; and a warning for each that covers too little.

    Of equals it is the later version, the final before the interim, and then the file that was written last.
    """
    granules, shares, warnings = _with_versions_shown(_by_download(granules), grid), {}, {}
    for path, granule in {granule.location: granule for granule in granules}.items():
        subset = _subset(granule)
        shares[path] = Sampling(subset.latitudes, subset.longitudes, grid).share if subset else 1
        if subset and shares[path] < _NEARLY_ALL:
            harm = (
                f"only {100 * shares[path]:.0f} % of it, and the rest stays empty"
                if shares[path]
                else "none of it"
            )
            warnings[path] = (
                f"{path} covers {subset.box}. The store's box is {grid.box}, so the file has {harm}. "
                "Download the store's box in one file, or make a store of the file's box."
            )

    def merit(granule: Granule) -> tuple[object, ...]:
        version = granule.version * _is_stated(granule.version)
        return round(shares[granule.location], 2), version, "_myint_" not in granule.name, _written(granule)

    best = {granule.day: granule for granule in sorted(granules, key=merit) if shares[granule.location]}
    used = {granule.location for granule in best.values()}
    return list(best.values()), [why for path, why in warnings.items() if path in used or not shares[path]]


def _with_versions_shown(granules: list[Granule], grid: Grid) -> list[Granule]:
    """A download that does not tell its version has that of another, if days of both are the same.

    Stated versions are tried first, and then the downloads from the oldest on, which keep their names.
    """
    downloads: dict[str, list[Granule]] = defaultdict(list)
    told: dict[date, list[Granule]] = defaultdict(list)
    for granule in sorted(granules, key=lambda granule: granule.version, reverse=True):
        if _is_stated(granule.version):
            told[granule.day].append(granule)
        else:  # nothing tells which daily files came together
            downloads[granule.location if granule.version == UNKNOWN_VERSION else granule.version].append(
                granule
            )
    shown = [granule for granule in granules if _is_stated(granule.version)]
    for own in sorted(downloads.values(), key=lambda own: min(map(_written, own))):
        shared: dict[str, list[tuple[Granule, Granule]]] = defaultdict(list)
        for granule in sorted(own, key=lambda granule: granule.day):
            for other in told[granule.day]:
                shared[other.version].append((granule, other))
        # A new version may leave early years as they were. The last years are rewritten within a version.
        settled, version = (
            max(granule.day for granule in own) - timedelta(COPERNICUS.tail_days),
            own[0].version,
        )
        for other_version, pairs in shared.items():
            newest = [pair for pair in reversed(pairs) if pair[0].day <= settled]
            if _first_answer(pairs, grid) and _first_answer(newest, grid) is not False:
                version = other_version
                break
        for granule in own:
            shown.append(named := replace(granule, version=version))
            told[granule.day].append(named)
    return shown


def _written(granule: Granule) -> int:
    return int(granule.revision.partition(":")[2])


def _first_answer(pairs: list[tuple[Granule, Granule]], grid: Grid) -> bool | None:
    answers = (_are_the_same(pair, grid) for pair in pairs[:_DAYS_COMPARED])
    return next((answer for answer in answers if answer is not None), None)


def _are_the_same(files: tuple[Granule, Granule], grid: Grid) -> bool | None:
    """Whether they give the same reflectance, to the last bit; None if no cell has a value in both."""
    days = (next(read_file(Path(file.location), [file.day], file.version, grid, False)) for file in files)
    cells = [day.cells for day in days if isinstance(day, GriddedDay)]
    if len(cells) < 2:
        return None
    shared, *places = np.intersect1d(cells[0].index, cells[1].index, return_indices=True)
    ours, theirs = (own.values[:, place] for own, place in zip(cells, places, strict=True))
    return np.array_equal(ours, theirs, equal_nan=True) if len(shared) else None
