"""The file of a subset or a composite: its name, its format, and the account that is given of it."""

from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel

from medoc.access.cube import Cube
from medoc.access.selection import Selection, warn
from medoc.errors import UsageError
from medoc.output_files import check_target, local_path, staged
from medoc.storage.store import Store

_SUFFIXES = {"netcdf": (".nc", ".nc4"), "zarr": (".zarr",), "csv": (".csv",), "geotiff": (".tif", ".tiff")}
_WRITERS = {"netcdf": "netcdf", "zarr": "zarr2", "csv": "table", "geotiff": "geotiff"}
_FORMAT_OF_SUFFIX = {suffix: name for name, suffixes in _SUFFIXES.items() for suffix in suffixes}


class Extent(BaseModel):
    coordinate_id: str
    minimum: float | date
    maximum: float | date
    unit: str


class Response(BaseModel):
    """What was written. The fields down to `file_status` are those of the Copernicus Marine toolbox."""

    file_path: Path
    output_directory: Path
    filename: str
    file_size: float  # MB; in a dry run, of the values before any compression
    variables: list[str]
    coordinates_extent: list[Extent]
    status: Literal["000", "001"]  # done, or a dry run
    message: str
    file_status: Literal["DOWNLOADED", "OVERWRITTEN", "IGNORED"]
    days: int
    simulated: bool
    absent_days: list[date] = []
    expired_days: list[date] = []
    withdrawn_days: list[date] = []
    cloudy_days: list[date] | None = None  # held, but without a value here; None if nothing was read
    warnings: list[str] = []  # of the days that are lacking or cloudy, and of mixed algorithms

    def __fspath__(self) -> str:
        return str(self.file_path)

    __str__ = __fspath__


@dataclass(frozen=True)
class Output:
    directory: Path
    filename: str | None
    file_format: str
    overwrite: bool
    skip_existing: bool = False
    dry_run: bool = False
    compression: int = 1

    @classmethod
    def asked(
        cls,
        directory: str | Path | None,
        filename: str | Path | None,
        file_format: str | None,
        overwrite: bool,
        skip_existing: bool = False,
        dry_run: bool = False,
        compression: int = 1,
    ) -> Self:
        if overwrite and skip_existing:
            raise UsageError("--overwrite and --skip-existing contradict each other. Give one of them.")
        if compression not in range(10):
            raise UsageError(f"The compression level is {compression}. Give one from 0 (none) to 9.")
        folder, name = local_path(directory or "."), str(local_path(filename)) if filename else None
        suffix = folder.suffix.lower()
        if name is None and suffix in _FORMAT_OF_SUFFIX and (suffix == ".zarr" or not folder.is_dir()):
            folder, name = folder.parent, folder.name  # `-o may.nc` can only mean a file
        chosen = _format(file_format, name)
        if name and Path(name).suffix.lower() not in _FORMAT_OF_SUFFIX:
            name += _SUFFIXES[chosen][0]
        return cls(folder, name, chosen, overwrite, skip_existing, dry_run, compression)

    def deliver(self, cube: Cube, selection: Selection, stem: str) -> Response:
        """As `write`, with an account of the days that the selection lacks."""
        if warnings := selection.gap_warnings + selection.mixture_warnings:
            # In the file too, which goes to people who never saw the terminal.
            cube = replace(cube, attributes=cube.attributes | {"warnings": " ".join(warnings)})
        response = self.write(cube, selection.held.store, stem)
        warn(warnings)
        response.warnings = warnings
        response.days = len(selection.days)
        response.absent_days, response.expired_days = selection.absent, selection.expired
        response.withdrawn_days = selection.withdrawn
        return response

    def write(self, cube: Cube, store: Store, stem: str) -> Response:
        """Write the cube, unless this is a dry run. Without a name of the user's, `stem` begins one."""
        name = self.filename or _name(stem, cube) + _SUFFIXES[self.file_format][0]
        path = local_path(self.directory / name)
        existed = path.exists()
        skipped = existed and self.skip_existing
        if not skipped:
            check_target(path, self.overwrite, store.location)
        if self.dry_run:
            size = len(cube.steps) * cube.grid.size * sum(field.dtype.itemsize for field in cube.fields)
            message = "A dry run: nothing was written."
        else:
            if not skipped:
                with staged(path, self.overwrite) as draft:
                    self._write(cube, draft)
            size = sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))
            message = "The file exists, and was left as it is." if skipped else "The request was successful."
        return Response(
            file_path=path,
            output_directory=path.parent,
            filename=path.name,
            file_size=round(size / 1e6, 6),
            variables=[field.name for field in cube.fields],
            coordinates_extent=_extents(cube),
            status="001" if self.dry_run else "000",
            message=message,
            file_status="IGNORED" if skipped else "OVERWRITTEN" if existed else "DOWNLOADED",
            days=len(cube.steps),
            simulated=any(step.simulated for step in cube.steps),
        )

    def _write(self, cube: Cube, path: Path) -> None:
        # Each writer loads a large library, so only the one that is needed is imported.
        writer = import_module(f"medoc.access.formats.{_WRITERS[self.file_format]}")
        options = {"compression": self.compression} if self.file_format == "netcdf" else {}
        writer.write(cube, path, **options)


def _format(asked: str | None, filename: str | None) -> str:
    suffix = Path(filename or "").suffix.lower()
    implied = _FORMAT_OF_SUFFIX.get(suffix)
    if asked is None:
        if suffix in (".parquet", ".xlsx", ".json", ".png", ".txt"):
            raise UsageError(
                f"{filename} names a format that is not written. End it in .nc, .zarr, .csv or .tif."
            )
        return implied or "netcdf"
    chosen = _FORMAT_OF_SUFFIX.get(f".{asked.lower()}", asked.lower())
    if chosen not in _SUFFIXES:
        raise UsageError(f"Unknown file format {asked!r}. Choose from {', '.join(_SUFFIXES)}.")
    if implied and implied != chosen:
        raise UsageError(f"{filename} names a {implied} file, but the format is {chosen}. Make them agree.")
    return chosen


def _name(stem: str, cube: Cube) -> str:
    def ends(*texts: str) -> str:
        return "-".join(dict.fromkeys(texts))

    longitudes, latitudes = cube.grid.longitudes[[0, -1]], cube.grid.latitudes[[0, -1]]
    parts = (
        stem,
        ends(*(f"{abs(lon):.2f}{'E' if lon >= 0 else 'W'}" for lon in longitudes)),
        ends(*(f"{abs(lat):.2f}{'N' if lat >= 0 else 'S'}" for lat in latitudes)),
        ends(str(cube.steps[0].first), str(cube.steps[-1].last)),
    )
    return "_".join(parts) + "_simulated" * any(step.simulated for step in cube.steps)


def short_list(names: list[str]) -> str:
    """Variables as they stand in a file's name."""
    return "-".join(names) if len(names) <= 3 else "multi-vars"


def _extents(cube: Cube) -> list[Extent]:
    axes = (
        ("longitude", cube.grid.longitudes, "degrees_east"),
        ("latitude", cube.grid.latitudes, "degrees_north"),
    )
    return [
        *(
            Extent(coordinate_id=name, minimum=round(centres[0], 6), maximum=round(centres[-1], 6), unit=unit)
            for name, centres, unit in axes
        ),
        Extent(
            coordinate_id="time", minimum=cube.steps[0].first, maximum=cube.steps[-1].last, unit="iso8601"
        ),
    ]
