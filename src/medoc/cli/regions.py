"""Commands that answer for regions: zonal and trend. Each passes its options on by name."""

from pathlib import Path
from typing import Annotated

import typer

from medoc.cli.access import FirstDay, LastDay, SeriesName
from medoc.cli.options import Config, Overwrite, Store

app = typer.Typer()

Polygons = Annotated[
    Path | None,
    typer.Argument(
        metavar="[POLYGONS]",
        help="GeoJSON, a shapefile (zipped or not) or a GeoPackage. Without it, the store's sea.",
    ),
]
NameField = Annotated[
    str | None, typer.Option(metavar="FIELD", help="The property that names a region; by default, name.")
]


@app.command()
def zonal(
    polygons: Polygons = None,
    variables: Annotated[
        list[str] | None,
        typer.Option("--variable", "-v", metavar="NAME", help="CHL by default; repeat it for several."),
    ] = None,
    start: FirstDay = None,
    end: LastDay = None,
    period: Annotated[
        str,
        typer.Option(
            metavar="day|8day|month|year|range", help="Every whole such period that the dates touch, or one."
        ),
    ] = "day",
    statistic: Annotated[
        list[str] | None,
        typer.Option(
            "--statistic",
            metavar="NAME",
            help="mean (the default), median, std, min, max, or a percentile such as p90. Repeat it.",
        ),
    ] = None,
    months: Annotated[
        str | None,
        typer.Option("--months", metavar="LIST", help="Only these months of each year: 3-10, 11-2 or 6,7,8."),
    ] = None,
    limit: Annotated[
        float | None, typer.Option(metavar="X", help="Add share_above, the share of the values above it.")
    ] = None,
    name_field: NameField = None,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", show_default=False,
            help="A .csv file, or a plot as .png, .pdf or .svg. By default the table is printed.",
        ),
    ] = "-",
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:  # fmt: skip
    """Give statistics by polygon and period, as a table or a plot.

    Each is taken over all the period's values in the cells whose centre is in the polygon. The mean is
    weighted by area, and geometric for chlorophyll. A variable of classes gives the share of each.
    """
    options = dict(locals())
    from medoc.answers.zonal import zonal

    zonal(**options)


@app.command()
def trend(
    polygons: Polygons = None,
    variable: Annotated[str, typer.Option("--variable", "-v", metavar="NAME", help="One variable.")] = "CHL",
    start: Annotated[
        str | None, typer.Option("--start", "-t", metavar="DATE", help="First month; the oldest by default.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--end", "-T", metavar="DATE", help="Last month; the newest by default.")
    ] = None,
    name_field: NameField = None,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", show_default=False,
            help="A .csv file; a map as .nc, .zarr or .tif; or a .png, .pdf or .svg of the polygons' series, "
            "or without polygons of the map. By default the table is printed.",
        ),
    ] = "-",
    map: Annotated[bool, typer.Option("--map", help="Let the picture be a map even with polygons.")] = False,
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:  # fmt: skip
    """Give the trend of regions, or its map, in per cent a year.

    As in the Copernicus Marine indicator, the season is removed from the monthly means by X-11, the slope is
    Sen's, and the test is Mann-Kendall's. It needs three years of days or more. The test takes months to be
    independent, which they are not, so its p-values are too small.
    """
    options = dict(locals())
    from medoc.answers.trend import trend

    trend(**options)
