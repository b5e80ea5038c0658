"""The days in a folder's files of Copernicus Marine: official daily files, and subsets of many days."""

from dataclasses import replace
from datetime import UTC, date, datetime, time
from functools import lru_cache
from pathlib import Path

from medoc.copernicus import UNKNOWN_VERSION
from medoc.granules import COPERNICUS, Granule, parse_name
from medoc.grid import Box, Grid
from medoc.readers.copernicus import Contents, contents_of, version_in
from medoc.readers.gridded import Sampling

_NEARLY_ALL = 0.9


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
        version = held.version or version
    else:
        return []
    version = version or UNKNOWN_VERSION
    return [replace(granule, location=str(path), version=version, revision=revision) for granule in granules]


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
    shares, warnings = {}, {}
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
        version = granule.version.replace(UNKNOWN_VERSION, "")
        written = int(granule.revision.partition(":")[2])
        return round(shares[granule.location], 2), version, "_myint_" not in granule.name, written

    best = {granule.day: granule for granule in sorted(granules, key=merit) if shares[granule.location]}
    used = {granule.location for granule in best.values()}
    return list(best.values()), [why for path, why in warnings.items() if path in used or not shares[path]]
