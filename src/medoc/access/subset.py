"""Cut variables, a box and a range of days out of the archive, as `copernicusmarine.subset` does."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.catalogue import NamedDataset, parse_dataset_id
from medoc.access.cube import Cube, InTurn, has_value
from medoc.access.metadata import global_attributes, variables_of
from medoc.access.output import Output, Response, short_list
from medoc.access.periods import first_day, last_day
from medoc.access.progress import progress
from medoc.access.selection import select, warn
from medoc.access.window import Bounds, window_of
from medoc.archive.days import HeldDays
from medoc.errors import UsageError, suggestion
from medoc.grid import Grid
from medoc.settings import Settings, load_settings
from medoc.storage.store import Store
from medoc.text import names_in

# The toolbox's options that mean nothing for an archive of one's own, so that scripts may keep them.
_IGNORED = frozenset((
    "username", "password", "credentials_file", "dataset_version", "dataset_part", "service",
    "minimum_depth", "maximum_depth", "force_download", "chunk_size_limit", "raise_if_updating",
    "vertical_axis",
))  # fmt: skip
_LOG_LEVELS = {"DEBUG": 10, "INFO": 20, "WARN": 30, "WARNING": 30, "ERROR": 40, "CRITICAL": 40, "QUIET": 40}


def subset(
    dataset_id: str | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    minimum_longitude: float | None = None,
    maximum_longitude: float | None = None,
    minimum_latitude: float | None = None,
    maximum_latitude: float | None = None,
    bbox: str | Sequence[float] | None = None,
    polygons_file: str | Path | None = None,
    start_datetime: str | date | None = None,
    end_datetime: str | date | None = None,
    coordinates_selection_method: str = "inside",
    output_directory: str | Path | None = None,
    output_filename: str | Path | None = None,
    file_format: str | None = None,
    netcdf_compression_level: int = 1,
    overwrite: bool = False,
    skip_existing: bool = False,
    dry_run: bool = False,
    disable_progress_bar: bool = False,
    log_level: str | None = None,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
    **ignored: Any,
) -> Response:
    """Write part of the archive to a NetCDF, Zarr, CSV or GeoTIFF file.

    Args:
        dataset_id: An official data set's name, which chooses the series, the default variables, and
            days, monthly means or the climatology.
        variable, variables: One variable or several, under either keyword; all by default.
        minimum_longitude, maximum_longitude, minimum_latitude, maximum_latitude: Degrees east and
            north; the archive's edges by default. Equal bounds give the cell that holds the point.
        bbox: West, south, east and north, in place of those four.
        polygons_file: Any file of polygons that `zonal` reads. Only the cells whose centre is in
            a polygon keep their values, and the file is cut to the least box that holds them.
        start_datetime, end_datetime: The first and last day; the archive's own by default.
        coordinates_selection_method: inside, strict-inside, nearest or outside.
        output_directory, output_filename: Where to write; by default here, named after the request.
        file_format: netcdf, zarr, csv or geotiff; by default as the name ends, else netcdf.
        netcdf_compression_level: From 0 (none) to 9.
        overwrite, skip_existing: Replace a file that exists, or leave it. With neither, it is an error.
        dry_run: Say what would be written, and write nothing.
        disable_progress_bar: Show no progress.
        log_level: DEBUG, INFO, WARN, ERROR or QUIET, for this call; by default as logging is set up.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
        store, config: The archive and a TOML file of settings; by default as the settings say.
        ignored: The toolbox's login, depth and service options are accepted, and have no effect.

    Returns:
        The file's path and extent, and the days that are absent, expired or cloudy. It opens like a path.

    Example:
        >>> cut = medoc.subset(variables="CHL", start_datetime="2024-05-25", output_filename="chl.nc")
        >>> cut.filename, cut.variables
        ('chl.nc', ['CHL'])
    """
    check_options(subset, ignored)
    output = Output.asked(
        output_directory,
        output_filename,
        file_format,
        overwrite,
        skip_existing,
        dry_run,
        netcdf_compression_level,
    )
    start, end = first_day(start_datetime, "--start-datetime"), last_day(end_datetime, "--end-datetime")
    bounds = Bounds(minimum_longitude, minimum_latitude, maximum_longitude, maximum_latitude).or_box(bbox)
    names = names_in(variable) + names_in(variables)
    request = _Request(
        names,
        bounds,
        polygons_file,
        coordinates_selection_method,
        start,
        end,
        output,
        not disable_progress_bar,
    )
    with _logging_at(log_level):
        named = parse_dataset_id(dataset_id) if dataset_id else None
        if named and named.family.period == "climatology":
            return _climatology(load_settings(config, store=store and str(store)), named, request)
        held = HeldDays.open(store, config, series or (named.series.name if named else None))
        if named:
            held = named.view_of(held)
            named.check(held.grid, names)
            if named.family.period == "month":
                return _months(held, named, request)
            if not names:
                warn(named.band_warnings)
                names = variables_of(named.dataset, held.names)
        return _days(held, names, request)


def check_options(function: Callable[..., Any], others: Iterable[str]) -> None:
    """Refuse the keywords that are neither the function's own nor among the toolbox's harmless ones."""
    for name in set(others) - _IGNORED:
        hint = suggestion(name, function.__annotations__.keys() - {"ignored", "return"})
        raise UsageError(
            f"{function.__name__} has no option {name!r}{hint} Leave it out if it is not needed."
        )


@dataclass(frozen=True)
class _Request:
    names: list[str]
    bounds: Bounds
    polygons: str | Path | None
    method: str
    start: date | None
    end: date | None
    output: Output
    shows_progress: bool

    def cells(self, grid: Grid, store: Store) -> tuple[Grid, NDArray[np.bool_] | None]:
        """The window, and if there are polygons, which of its cells are inside them."""
        window = window_of(grid, self.bounds, self.method)
        if self.polygons is None:
            return window, None
        from medoc.access.regions.region import cells_of  # late: it loads shapely

        return cells_of(self.polygons, grid, store, window)


@contextmanager
def _logging_at(level: str | None) -> Iterator[None]:
    if level is not None and level.upper() not in _LOG_LEVELS:
        raise UsageError(f"Unknown log level {level!r}. Choose from {', '.join(_LOG_LEVELS)}.")
    logger = logging.getLogger("medoc")
    before = logger.level
    logger.setLevel(before if level is None else _LOG_LEVELS[level.upper()])
    try:
        yield
    finally:
        logger.setLevel(before)


def _months(held: HeldDays, named: NamedDataset, request: _Request) -> Response:
    from medoc.access import monthly

    wanted = monthly.wanted_of(named.dataset, request.names)
    window, inside = request.cells(held.grid, held.store)
    chosen = monthly.select_months(held, window, wanted, request.start, request.end)
    values = len(chosen.days) * len(chosen.names) * chosen.grid.size
    with progress("Subset", values, request.shows_progress) as advance:
        cube = monthly.monthly_cube(chosen, wanted, "medoc ocean colour: monthly means", advance)
        stem = f"medoc_{held.series}_monthly_{short_list(chosen.names)}"
        response = request.output.deliver(cube.within(inside), chosen, stem)
    warn(monthly.part_month_warnings(chosen))
    return response


def _climatology(settings: Settings, named: NamedDataset, request: _Request) -> Response:
    from medoc.access.daily_climatology import DailyClimatology

    daily = DailyClimatology.open(settings, request.start, request.end)
    named.check(daily.grid)
    window, inside = request.cells(daily.grid, daily.climatology.store)
    sources = daily.sources(request.names)
    with progress("Subset", len(daily.days) * len(sources) * window.size, request.shows_progress) as advance:
        cube = daily.cube(window, sources, "medoc ocean colour: daily climatology", advance).within(inside)
        stem = f"medoc_climatology_{short_list(list(dict.fromkeys(name for name, _ in sources.values())))}"
        response = request.output.write(cube, daily.climatology.store, stem)
    warn(daily.gap_warnings)
    response.absent_days = daily.lacking
    return response


def _days(held: HeldDays, asked: list[str], request: _Request) -> Response:
    grid, inside = request.cells(held.grid, held.store)
    chosen = select(held, grid, asked, request.start, request.end)
    days, names, output = chosen.days, chosen.names, request.output
    seen, in_turn = np.zeros(len(days), bool), InTurn(chosen.held, names)
    with progress("Subset", len(days) * len(names) * grid.size, request.shows_progress) as advance:

        def read(name: str, steps: slice, rows: slice) -> NDArray[Any]:
            values = in_turn.read(name, days[steps], chosen.band(rows))
            if not seen[steps].all() and name != "QUALITY":  # which is set under cloud too
                seen[steps] |= has_value(values).any(
                    axis=(1, 2), where=True if inside is None else inside[rows]
                )
            advance(values.size)
            return values

        attributes = global_attributes(
            "medoc daily ocean colour", f"Daily {', '.join(names)}", grid, chosen.summaries, days[0], days[-1]
        )
        incidental = "" if request.names else "QUALITY"
        fields = [replace(chosen.field(name), incidental=name == incidental) for name in names]
        cube = Cube(grid, chosen.steps, fields, attributes, read).within(inside)
        response = output.deliver(cube, chosen, f"medoc_{chosen.held.series}_{short_list(names)}")
    if not output.dry_run and response.file_status != "IGNORED" and names != ["QUALITY"]:
        blank = [day for day, any_value in zip(days, seen, strict=True) if not any_value]
        warn(of_cloud := chosen.cloud_warnings(blank))
        response.warnings += of_cloud
        response.cloudy_days = [] if chosen.on_land else blank
    return response
