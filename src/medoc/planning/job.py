"""What every task of a run needs to know. It is small, and holds no secret."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, Self
from uuid import uuid4

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.calibration.current import calibration_id
from medoc.calibration.manifest import read_manifest
from medoc.granules import Granule, GriddedRrs, facts_of
from medoc.grid import Grid
from medoc.optics.description import describe
from medoc.planning.fleet import gridded_input, sources_of
from medoc.planning.parameters import fingerprint_of, with_edition
from medoc.planning.processing import Processing
from medoc.planning.rep_input import with_input_of
from medoc.planning.revisions import REVISIONS
from medoc.planning.staleness import Staleness
from medoc.planning.store_grid import fitted_to, grid_in_force
from medoc.providers.logins import Logins
from medoc.readers.depths import read_depths
from medoc.records import DayRecord, DaySummary
from medoc.series import Line, Mode, Series, line_named, series_named, series_of
from medoc.settings import Settings
from medoc.settings.merging import MergeSettings
from medoc.settings.products import ProductSettings
from medoc.settings.swath import SwathSettings
from medoc.storage.store import Store


@dataclass(frozen=True, kw_only=True)
class SeriesJob:
    """One run's work on one series."""

    series: Series
    settings: Settings
    grid: Grid
    force: bool = False
    is_first_run: bool = False  # there was no store when it began
    first_planned: date | None = None  # the oldest day that the run may make, where the time axis moves to
    run: str = field(default_factory=lambda: uuid4().hex[:12], compare=False)

    @property
    def store(self) -> Store:
        return Store(self.settings.store)

    @property
    def archive(self) -> Archive:
        return Archive(self.store, self.series)

    @property
    def held(self) -> HeldDays:
        """The series as it is now. Each use opens it anew."""
        return HeldDays(self.store, self.series, missing_ok=True)

    def has_made(self, held: DayRecord) -> bool:
        """Whether this run published the day, in an attempt whose worker died before it could say so."""
        return held.run == self.run


def following_job(series: Series, settings: Settings, force: bool = False) -> SeriesJob:
    """The job of a series that follows another. It refuses a store that does not exist."""
    grid = Archive(Store(settings.store)).existing_layout().grid
    return SeriesJob(series=series, settings=fitted_to(grid, settings), grid=grid, force=force)


@dataclass(frozen=True, kw_only=True)
class Job(SeriesJob):
    """One run's work on one line: NRT, DT or REP."""

    line: Line
    processing: Processing
    # A run without dates looks for new inputs alone, and leaves stale days to `reprocess`.
    remakes_stale: bool = True
    logins: Logins = field(default_factory=Logins, compare=False)  # which providers have refused this run
    day_offset: timedelta = timedelta(0)  # the store's local time less UTC
    forced_since: datetime | None = None  # when the forced run began that this one resumes

    @classmethod
    def open(cls, name: str, settings: Settings, force: bool = False, remakes_stale: bool = True) -> Self:
        """The job of the line of that name. It reads the store, and changes nothing."""
        store = Store(settings.store)
        archive, line = Archive(store), line_named(name)
        if line.input_setting:
            settings = with_input_of(line, line.input_setting, settings, archive.grid())
        grid = grid_in_force(settings)
        settings = fitted_to(grid, settings)
        series = series_of(line)
        return cls(
            series=series,
            settings=settings,
            grid=grid,
            force=force,
            line=line,
            processing=current_processing(settings, store, grid, series),
            remakes_stale=remakes_stale,
            day_offset=archive.day_offset(grid),
            is_first_run=archive.layout() is None,
        )

    @property
    def mode(self) -> Mode:
        return self.line.mode

    @property
    def gridded(self) -> GriddedRrs | None:
        return gridded_input(self.line, self.settings)

    @property
    def sources(self) -> tuple[str, ...]:
        return sources_of(self.line, self.settings)

    @property
    def sensors(self) -> tuple[str, ...]:
        return () if self.gridded else self.sources

    def day_of(self, granule: Granule) -> date:
        """The store's day that a granule belongs to. A gridded file is a day already."""
        return granule.day if granule.gridded else (granule.start + self.day_offset).date()

    def forces(self, held: DaySummary) -> bool:
        """Whether the day is to be made again whatever its inputs."""
        return self.force and not (self.forced_since and held.made_at >= self.forced_since)

    def edition_of(self, granules: tuple[Granule, ...]) -> str:
        """The version and resolution of a day of this gridded file; empty for a day of swaths."""
        editions = (
            f"v{file.version}-{facts_of(file.name).pixel_km:g}km" for file in granules if file.gridded
        )
        return max(editions, default="")

    def fingerprint_with(self, granules: tuple[Granule, ...]) -> str:
        return with_edition(fingerprint_of(self.processing), self.edition_of(granules))

    def staleness(self) -> Staleness:
        return Staleness(self.processing, self.settings, self.held.provenance)


def current_processing(settings: Settings, store: Store, grid: Grid, series: Series | str) -> Processing:
    """What a day of the series would be made with now."""
    series = series_named(series)
    calibration = calibration_for(series, settings, store, grid)
    description: dict[str, Any] = {
        "version": 1 + len(REVISIONS),
        "products": settings.values_of(ProductSettings),
        "algorithms": describe(settings.methods),
        "depths": settings.depth_file and read_depths(settings.depth_file, grid).digest,
        "calibration": calibration,
        "bias_calibration": calibration
        and read_manifest(store, calibration).merge_id(settings.merge_method == "climatology"),
    }
    if _is_gridded(series, settings):
        description["gridded"] = {"reject_negative": settings.reject_negative}
        description["merge"] = {"quality_index": settings.quality_index}
    else:
        description["sensors"] = sorted(set(settings.sensors))
        description["swath"] = settings.values_of(SwathSettings)
        description["merge"] = settings.values_of(MergeSettings)
    return Processing.of(description)


def _is_gridded(series: Series, settings: Settings) -> bool:
    """Whether its days, or those that it follows, are made from another producer's gridded reflectance."""
    return all(gridded_input(line, settings) for line in (series.observed or series).lines)


def calibration_for(series: Series, settings: Settings, store: Store, grid: Grid) -> str | None:
    chosen = calibration_id(store, grid, settings)
    return chosen and read_manifest(store, chosen).serving(series, _is_gridded(series, settings))
