"""Commands that answer for regions: zonal, trend and assess. Each passes its options on by name."""

from pathlib import Path
from typing import Annotated

import typer

from medoc.cli.access import FirstDay, LastDay, Months, SeriesName
from medoc.cli.options import (
    Config,
    Overwrite,
    Store,
    end_option,
    start_option,
    table_output,
    variable_option,
)
from medoc.cli.table_options import Decimal, Encoding, OrderOfDates, SheetName

app = typer.Typer()

Polygons = Annotated[
    Path | None,
    typer.Argument(
        metavar="[POLYGONS]",
        help="Polygons, lines or points in GeoJSON, KML, GML, a shapefile, a GeoPackage or a geodatabase; "
        "or a table with name, latitude and longitude. Without it, the store's sea.",
    ),
]
NameField = Annotated[
    str | None, typer.Option(metavar="FIELD", help="The property that names a region; by default, name.")
]


@app.command()
def zonal(
    polygons: Polygons = None,
    variables: Annotated[list[str] | None, variable_option("CHL by default; repeat it for several.")] = None,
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
            help="mean (the default), arithmetic_mean, median, std, min, max, such as p90, or total: PP in "
            "tonnes of carbon. Repeat it.",
        ),
    ] = None,
    months: Months = None,
    limit: Annotated[
        float | None, typer.Option(metavar="X", help="Add share_above, the share of the values above it.")
    ] = None,
    name_field: NameField = None,
    output: Annotated[str, table_output("A .csv file, or a plot as .png, .pdf or .svg.")] = "-",
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Give statistics by region and period, as a table or a plot.

    Each is taken over all the period's values in the region's cells. The mean is weighted by area, and
    geometric for chlorophyll. In a period longer than a month, each month weighs as its length, and means and
    percentiles have a 95 % interval. A variable of classes gives the share of each.
    """
    options = dict(locals())
    from medoc.answers.zonal import zonal

    zonal(**options)


@app.command()
def trend(
    polygons: Polygons = None,
    variable: Annotated[
        str | None, variable_option("One variable. By default CHL, or production's PP.")
    ] = None,
    start: Annotated[str | None, start_option("First month; the oldest by default.")] = None,
    end: Annotated[str | None, end_option("Last month; the newest by default.")] = None,
    statistic: Annotated[
        str, typer.Option(metavar="NAME", help="Of each month: mean, arithmetic_mean, or such as p90.")
    ] = "mean",
    method: Annotated[
        str, typer.Option(metavar="regression|copernicus", help="copernicus gives Sen's slope after X-11.")
    ] = "regression",
    name_field: NameField = None,
    output: Annotated[
        str,
        table_output(
            "A .csv file; a map as .nc, .zarr or .tif; or a .png, .pdf or .svg of the polygons' series, or "
            "without polygons of the map."
        ),
    ] = "-",
    map: Annotated[bool, typer.Option("--map", help="Let the picture be a map even with polygons.")] = False,
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Give the trend of regions, or its map, in per cent a year.

    A line is fitted to the months beside their season, with a step where the source or the algorithm changes.
    Its test and its 95 % interval allow for months being like their neighbours. It needs three years or more.
    """
    options = dict(locals())
    from medoc.answers.trend import trend

    trend(**options)


@app.command()
def assess(
    polygons: Annotated[
        Path,
        typer.Argument(
            metavar="POLYGONS",
            help="Water bodies or sites, as for zonal, with the properties high_good, good_moderate, "
            "moderate_poor and poor_bad, or a Spanish water_type such as AC-T05.",
        ),
    ],
    start: Annotated[str | None, start_option("By default six years before the end.")] = None,
    end: Annotated[str | None, end_option("Six years after the start, or the newest day.")] = None,
    measurements: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bottles, to correct each body's level.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Their chlorophyll, where its name does not tell.")
    ] = None,
    date_order: OrderOfDates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    name_field: NameField = None,
    output: Annotated[str, table_output("A .csv file, or an .html report.")] = "-",
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Give each water body's indicative class, and how sure it is.

    The class is that of the 90th percentile of chlorophyll over six years. Its confidence holds the sampling
    error and our own error in such water. Cells whose bed shows are left out. Without --series, rep is
    read too if the period begins before the rolling archive.
    """
    options = dict(locals())
    from medoc.answers.assessment.assess import assess

    assess(**options)
