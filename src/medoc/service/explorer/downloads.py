"""`/api/subset`: the file that `medoc subset` would write."""

import json
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar
from zipfile import ZipFile

from starlette.requests import Request
from starlette.responses import FileResponse, Response

from medoc.access.output import Output
from medoc.access.selection import select
from medoc.access.subset import subset
from medoc.access.window import Bounds, window_of
from medoc.service.explorer import limits
from medoc.service.explorer.holdings import Holdings
from medoc.service.explorer.query import FirstDay, LastDay, SeriesQuery

WARNINGS_HEADER = "Medoc-Warnings"
_MEDIA_TYPES = {
    "netcdf": "application/x-netcdf", "csv": "text/csv", "geotiff": "image/tiff", "zarr": "application/zip",
}  # fmt: skip


class _SubsetQuery(SeriesQuery):
    # The names that /api/point has for them.
    other_names: ClassVar = {"variable": "variables", "start": "start_datetime", "end": "end_datetime"}
    repeatable: ClassVar = ("variables",)

    variables: str | None = None
    minimum_longitude: float | None = None
    minimum_latitude: float | None = None
    maximum_longitude: float | None = None
    maximum_latitude: float | None = None
    bbox: str | None = None
    start_datetime: FirstDay = None
    end_datetime: LastDay = None
    file_format: str | None = None


def download(holdings: Holdings, request: Request) -> Response:
    query = _SubsetQuery.of(request)
    file_format = Output.asked(None, None, query.file_format, overwrite=False).file_format
    edges = query.minimum_longitude, query.minimum_latitude, query.maximum_longitude, query.maximum_latitude
    bounds, held = Bounds(*edges).or_box(query.bbox), holdings.get(query.series)
    window = window_of(held.grid, bounds)
    chosen = select(held, window, query.variables, query.start_datetime, query.end_datetime)
    most = limits.MOST_VALUES_IN_CSV if file_format == "csv" else limits.MOST_VALUES
    limits.check_size(chosen.names, len(chosen.days), chosen.grid.size, most)
    written = subset(
        variables=chosen.names,
        minimum_longitude=bounds.west,
        maximum_longitude=bounds.east,
        minimum_latitude=bounds.south,
        maximum_latitude=bounds.north,
        start_datetime=chosen.start,
        end_datetime=chosen.end,
        series=held.series,
        file_format=file_format,
        output_directory=request.state.cleanup.enter_context(TemporaryDirectory(prefix="medoc-subset-")),
        disable_progress_bar=True,
        store=holdings.store.location,
    )
    path = _zipped(written.file_path) if written.file_path.is_dir() else written.file_path
    media_type = _MEDIA_TYPES.get(file_format, "application/octet-stream")
    return FileResponse(
        path, headers=warnings_header(written.warnings), filename=path.name, media_type=media_type
    )


def warnings_header(warnings: Sequence[str]) -> dict[str, str]:
    """What the terminal would say of a file, for the page to show. As JSON, any text is one line of ASCII."""
    return {WARNINGS_HEADER: json.dumps(warnings)}


def _zipped(folder: Path) -> Path:
    """Without compression, which a Zarr's chunks have had."""
    path = folder.with_name(f"{folder.name}.zip")
    with ZipFile(path, "w") as packed:
        for file in filter(Path.is_file, sorted(folder.rglob("*"))):
            packed.write(file, file.relative_to(folder))
    return path
