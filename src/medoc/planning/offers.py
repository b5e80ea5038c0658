"""What the providers, or a folder, have for a line."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from pathlib import Path

from medoc.copernicus import UNKNOWN_VERSION
from medoc.granules import COPERNICUS, GRIDDED, Granule, facts_of
from medoc.planning import fleet
from medoc.planning.job import Job
from medoc.planning.rules import inputs_digest
from medoc.providers.copernicus.files import best_for
from medoc.providers.folder import list_folder
from medoc.readers.other_products import WHAT_IS_READ
from medoc.sensors import FULL_RESOLUTION, SENSORS


@dataclass
class Offers:
    by_day: dict[date, list[Granule]] = field(default_factory=lambda: defaultdict(list))
    failed_searches: dict[str, str] = field(default_factory=dict)  # sensor -> why
    left_aside: dict[date, str] = field(default_factory=dict)  # why a day's granules are not this line's
    warnings: list[str] = field(default_factory=list)
    refusal: str | None = None  # why no file in the source folder is of use to this line
    may_be_waiting: bool = False  # that is no fault: the folder is empty, or serves another line
    newest: dict[str, date] = field(default_factory=dict)  # by sensor, the last day of its whole collection
    last_listed: dict[str, date] = field(default_factory=dict)  # by sensor, the last day that a search found

    def add(self, job: Job, granules: list[Granule]) -> None:
        for granule in granules:
            if _is_too_coarse(job, granule):
                self._leave_coarse(job, granule)
            else:
                self.by_day[job.day_of(granule)].append(granule)

    def _leave_coarse(self, job: Job, granule: Granule) -> None:
        lattice = job.grid.lattice
        self.left_aside[job.day_of(granule)] = f"only granules of 1 km or coarser, and the store is {lattice}"
        remedy = (
            "Give its full-resolution products"
            if granule.sensor in FULL_RESOLUTION
            else "To use them all the same, name it in the setting `sensors`"
        )
        warning = (
            f"The {facts_of(granule.name).pixel_km:g} km granules of {granule.sensor} are not used in a "
            f"store of {lattice}. {remedy}, or make a store with --resolution 1km."
        )
        if warning not in self.warnings:
            self.warnings.append(warning)


def _is_too_coarse(job: Job, granule: Granule) -> bool:
    """A store of 300 m refuses reduced-resolution OLCI, and 1 km sensors that the settings do not name."""
    if not job.grid.lattice.is_fine or granule.gridded:
        return False
    if granule.sensor in FULL_RESOLUTION:
        return facts_of(granule.name).half_orbit
    return granule.sensor not in job.settings.sensors


def is_searched(job: Job, sensor: str, day: date) -> bool:
    if job.gridded:
        return True
    has_collection = not job.line.near_real_time or SENSORS[sensor].collection.has_nrt
    return has_collection and fleet.is_expected(sensor, day, job.settings)


def search_provider(job: Job, sensor: str, first: date, last: date) -> list[Granule]:
    from medoc.providers.catalogue import search

    # The catalogues go by UTC, in which the store's days begin and end on other dates.
    begins, ends = datetime.combine(first, time.min, UTC), datetime.combine(last, time.max, UTC)
    in_utc = (
        (first, last) if job.gridded else ((begins - job.day_offset).date(), (ends - job.day_offset).date())
    )
    granules = search(sensor, *in_utc, job.grid.box, job.line.near_real_time, job.settings)
    # A reprocessing reuses a file's name, so all that the catalogue says of its bytes makes the revision.
    return [
        replace(
            granule, revision=f"{granule.version}:{granule.revision}:{granule.size or ''}:{granule.checksum}"
        )
        for granule in granules
        if first <= job.day_of(granule) <= last and is_searched(job, sensor, job.day_of(granule))
        if granule.near_real_time == job.line.near_real_time
    ]


def _in_held_versions(job: Job, granules: list[Granule]) -> list[Granule]:
    """A download that states no version keeps the one under which its files' days are held.

    Its name could otherwise change between two runs. Downloads that are held as one version are told apart.
    """
    held = {
        granule.version: day.edition.removeprefix("v").rpartition("-")[0]
        for granule in granules
        if granule.version.startswith(f"{UNKNOWN_VERSION}_")
        and (day := job.held.summaries.get(granule.day))
        and day.inputs == inputs_digest([granule])
    }
    kept = {own: version for own, version in held.items() if [*held.values()].count(version) == 1}
    return [replace(granule, version=kept.get(granule.version, granule.version)) for granule in granules]


def search_folder(job: Job, folder: Path) -> Offers:
    listing = list_folder(folder)
    offers = Offers(warnings=listing.warnings)
    if listing.failure:
        offers.failed_searches = dict.fromkeys(job.sources, listing.failure)
    if job.gridded == COPERNICUS:
        theirs, warnings = best_for([g for g in listing.granules if g.gridded == COPERNICUS], job.grid)
        listing.granules = [
            *_in_held_versions(job, theirs),
            *(g for g in listing.granules if g.gridded != COPERNICUS),
        ]
        offers.warnings += warnings
    for granule in listing.granules:
        if not _is_too_coarse(job, granule) and (reason := _why_not_ours(job, granule)):
            offers.left_aside[job.day_of(granule)] = reason
        else:
            offers.add(job, [granule])
    fitting = {granule.sensor for granule in listing.granules if not _is_too_coarse(job, granule)}
    unused = fitting - {*job.settings.sensors, *GRIDDED}
    offers.warnings += [
        f"The granules of {sensor} are not used. To use them, add it to the setting `sensors`."
        for sensor in sorted(unused)
    ]
    if not (offers.by_day or listing.failure):
        reasons = "; ".join(dict.fromkeys(offers.left_aside.values()))
        otherwise = "The warnings say why." if offers.warnings else WHAT_IS_READ
        why = f"It has {reasons}." if reasons else "It is empty." if listing.is_empty else otherwise
        offers.refusal = f"No file in {folder} can be used. {why}"
        offers.may_be_waiting = listing.is_empty or bool(fitting - unused)
    return offers


def _why_not_ours(job: Job, granule: Granule) -> str | None:
    if gridded := granule.gridded:
        if gridded == job.gridded:
            return None
        if job.grid.lattice.is_fine:
            return f"only {gridded.name} files of 1 km or coarser, and the store is {job.grid.lattice}"
        return f"only {gridded.name} files, which are for `medoc run rep` with rep_input = {gridded.producer}"
    if job.gridded:
        return "only Level-2 granules; to make REP from them, set MEDOC_REP_INPUT=level2"
    if granule.near_real_time and not job.line.near_real_time:
        return "only near-real-time granules, which are for `medoc run nrt`"
    if not granule.near_real_time and job.line.near_real_time:
        return "only refined granules, which are for `medoc run dt`"
    if granule.sensor not in job.settings.sensors:
        return f"only granules of {granule.sensor}, which the setting `sensors` leaves out"
    return None
