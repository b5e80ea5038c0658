"""Commands that get data out: subset, export, composite and plot. Each passes its options on by name."""

from pathlib import Path
from typing import Annotated, Any

import typer

from medoc.cli.options import (
    SERIES_CHOICES,
    Config,
    DryRun,
    Overwrite,
    Store,
    end_option,
    start_option,
    variable_option,
)
from medoc.series import ALL, DEFAULT_SERIES

app = typer.Typer()


def _option(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


Variables = Annotated[list[str] | None, variable_option("A variable; repeat it for several.")]
West = Annotated[float | None, _option("--minimum-longitude", "-x", metavar="W", help="Degrees east.")]
East = Annotated[float | None, _option("--maximum-longitude", "-X", metavar="E", help="Degrees east.")]
South = Annotated[float | None, _option("--minimum-latitude", "-y", metavar="S", help="Degrees north.")]
North = Annotated[float | None, _option("--maximum-latitude", "-Y", metavar="N", help="Degrees north.")]
Edges = Annotated[
    str | None, _option(metavar="W,S,E,N", help="A box, in degrees; the whole archive by default.")
]
FirstDay = Annotated[str | None, start_option("First day; alone, that one day, month or year.")]
LastDay = Annotated[str | None, end_option("Last day, included.")]
Directory = Annotated[
    str, _option("--output-directory", "-o", metavar="DIR", help="The folder to write to, made if need be.")
]
Filename = Annotated[
    str | None,
    _option("--output-filename", "-f", metavar="NAME", help="By default, one that tells the request."),
]
FileFormat = Annotated[
    str | None, _option(metavar="netcdf|zarr|csv|geotiff", help="By default as the name ends, else netcdf.")
]
SkipExisting = Annotated[bool, _option("--skip-existing", help="Leave files that exist as they are.")]
Months = Annotated[
    str | None,
    _option(
        "--months", metavar="LIST", help="Only these months: 3-10 or 6,7,8. With 11-2, a year is a winter."
    ),
]
_USUAL_SERIES = f"{DEFAULT_SERIES}, or rep if only that has days"
SeriesName = Annotated[
    str | None,
    _option(
        metavar=SERIES_CHOICES,
        help=f"By default {_USUAL_SERIES}. {ALL} takes each day from the most final series that holds it.",
    ),
]
SeriesOfDataset = Annotated[
    str | None, _option(metavar=SERIES_CHOICES, help=f"By default the data set's, else {_USUAL_SERIES}.")
]
# The toolbox's options that mean nothing for an archive of one's own.
Ignored = Annotated[
    list[str] | None,
    typer.Option(
        "--username", "--password", "--credentials-file", "--dataset-version", "--dataset-part", "--service",
        "-s", "--minimum-depth", "-z", "--maximum-depth", "-Z", "--chunk-size-limit", hidden=True,
    ),
]  # fmt: skip
IgnoredFlag = Annotated[bool, typer.Option("--force-download", "--raise-if-updating", hidden=True)]


@app.command()
def subset(
    dataset_id: Annotated[
        str | None,
        _option(
            "--dataset-id", "-i", metavar="ID", help="An official data set, for its series and variables."
        ),
    ] = None,
    variables: Variables = None,
    minimum_longitude: West = None,
    maximum_longitude: East = None,
    minimum_latitude: South = None,
    maximum_latitude: North = None,
    bbox: Edges = None,
    polygons_file: Annotated[
        Path | None,
        _option(metavar="FILE", help="GeoJSON, KML, a shapefile...: keep only the cells inside."),
    ] = None,
    start_datetime: Annotated[
        str | None,
        _option("--start-datetime", "-t", metavar="DATE", help="First day; the oldest by default."),
    ] = None,
    end_datetime: Annotated[
        str | None,
        _option("--end-datetime", "-T", metavar="DATE", help="Last day; the newest by default."),
    ] = None,
    coordinates_selection_method: Annotated[
        str, _option(metavar="METHOD", help="inside, strict-inside, nearest or outside.")
    ] = "inside",
    output_directory: Directory = ".",
    output_filename: Filename = None,
    file_format: FileFormat = None,
    netcdf_compression_level: Annotated[int, _option(metavar="N", help="From 0 (none) to 9.")] = 1,
    overwrite: Overwrite = False,
    skip_existing: SkipExisting = False,
    dry_run: DryRun = False,
    disable_progress_bar: Annotated[
        bool, _option("--disable-progress-bar", help="Show no progress.")
    ] = False,
    log_level: Annotated[str, _option(metavar="LEVEL", help="DEBUG, INFO, WARN, ERROR or QUIET.")] = "INFO",
    series: SeriesOfDataset = None,
    store: Store = None,
    config: Config = None,
    ignored: Ignored = None,
    ignored_flag: IgnoredFlag = False,
) -> None:
    """Write part of the archive to a NetCDF, Zarr, CSV or GeoTIFF file.

    The options are those of `copernicusmarine subset`. Equal bounds give the time series at a point.
    Prints what was written, as JSON.
    """
    options = {name: value for name, value in locals().items() if not name.startswith("ignored")}
    from medoc.access.subset import subset

    print(subset(**options).model_dump_json(indent=2, exclude_none=True, ensure_ascii=True))


@app.command()
def export(
    start: Annotated[str | None, start_option("First day; alone, that day, month or year.")] = None,
    end: LastDay = None,
    period: Annotated[
        str | None, _option(metavar="day|month|climatology", help="By default the data set's, else day.")
    ] = None,
    dataset_id: Annotated[
        str | None,
        _option("--dataset-id", "-i", metavar="ID", help="An official data set, for its files alone."),
    ] = None,
    variables: Annotated[
        list[str] | None, variable_option("A derived variable to add to the daily files.")
    ] = None,
    output_directory: Directory = ".",
    overwrite: Overwrite = False,
    skip_existing: SkipExisting = False,
    dry_run: DryRun = False,
    series: SeriesOfDataset = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Write the official NetCDF files: four for each day, two for each month, or the daily climatology.

    They are named and laid out as the Copernicus Marine product's. Prints their paths.
    """
    options = dict(locals())
    from medoc.access.export import export

    for path in export(**options):
        print(path)


@app.command()
def composite(
    start: FirstDay = None,
    end: LastDay = None,
    period: Annotated[
        str,
        _option(
            metavar="PERIOD",
            help="Each whole month, 8day or year that the dates touch; one range; or climatology, for each "
            "month of the year over all the years.",
        ),
    ] = "range",
    variables: Variables = None,
    anomaly: Annotated[
        bool, _option("--anomaly", help="Add the departure from the climatology, or from the other years.")
    ] = False,
    statistic: Annotated[
        list[str] | None,
        _option("--statistic", metavar="NAME", help="Add median, min, max or a percentile such as p90."),
    ] = None,
    months: Months = None,
    minimum_longitude: West = None,
    maximum_longitude: East = None,
    minimum_latitude: South = None,
    maximum_latitude: North = None,
    bbox: Edges = None,
    output_directory: Directory = ".",
    output_filename: Filename = None,
    file_format: FileFormat = None,
    overwrite: Overwrite = False,
    dry_run: DryRun = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Write means over time, each as NAME, NAME_count, NAME_std and, if asked, percentiles and anomalies.

    Chlorophyll's mean is geometric, and its deviation and anomaly are factors. In a period longer than a
    month, each month weighs as its length.
    Prints what was written, as JSON.
    """
    options = dict(locals())
    from medoc.access.composite import composite

    print(composite(**options).model_dump_json(indent=2, exclude_none=True, ensure_ascii=True))


@app.command()
def plot(
    output: Annotated[
        Path,
        _option(
            "--output", "-o", metavar="FILE", help="A .png, .pdf or .svg file; or a .gif of each day in turn."
        ),
    ],
    variable: Annotated[
        str | None, variable_option("Any variable. By default CHL, or production's PP.")
    ] = None,
    date: Annotated[
        str | None,
        _option(
            "--date",
            metavar="DATE",
            help="A day, a month (2024-05) or a year; for a map, the newest day by default.",
        ),
    ] = None,
    start: FirstDay = None,
    end: LastDay = None,
    bbox: Edges = None,
    longitude: Annotated[
        float | None, _option("--longitude", "--lon", "-x", metavar="E", help="Of a point.")
    ] = None,
    latitude: Annotated[
        float | None, _option("--latitude", "--lat", "-y", metavar="N", help="Of a point.")
    ] = None,
    spectrum: Annotated[
        bool, _option("--spectrum", help="Draw the point's spectrum, not its series.")
    ] = False,
    statistic: Annotated[str, _option(metavar="mean|count|std|anomaly", help="What a map shows.")] = "mean",
    vmin: Annotated[float | None, _option(metavar="X", help="The low end of the scale.")] = None,
    vmax: Annotated[float | None, _option(metavar="X", help="The high end of the scale.")] = None,
    colormap: Annotated[str | None, _option(metavar="NAME", help="A cmocean colour map.")] = None,
    title: Annotated[str | None, _option(metavar="TEXT", help="In place of the variable's name.")] = None,
    dpi: Annotated[int | None, _option(metavar="N", help="Dots per inch: 200, or 100 for a .gif.")] = None,
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Draw a map of a day or a mean, or an animation; or, given a point, its time series or spectrum."""
    options = dict(locals())
    from medoc.access.plot import plot

    print(plot(**options))
