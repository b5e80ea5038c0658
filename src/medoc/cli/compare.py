"""The command that sets two products side by side."""

from typing import Annotated, Any

import typer

from medoc.cli.access import Edges, FirstDay, LastDay, SeriesName
from medoc.cli.options import Config, Overwrite, Store, table_output, variable_option

app = typer.Typer()


@app.command(context_settings={"allow_extra_args": True})
def compare(
    context: typer.Context,
    against: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SERIES|FILE...",
            help="Series, NetCDF files of daily maps, or folders of them. By default rep, or else rolling.",
        ),
    ] = None,
    variables: Annotated[
        list[str] | None, variable_option("By default CHL, or else all that both have.")
    ] = None,
    start: FirstDay = None,
    end: LastDay = None,
    bbox: Edges = None,
    output: Annotated[
        str, table_output("A .html report, a .csv file, or the map of the ratio as .png, .pdf or .svg.")
    ] = "-",
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Compare a series with another, or with another producer's files.

    It gives the bias, the spread and a map of the ratio, on the cells and days that both hold.
    """
    # A shell turns `--against *.nc` into one value and further arguments.
    options: dict[str, Any] = dict(locals(), against=[*(against or ()), *context.args])
    del options["context"]
    from medoc.answers.compare import compare

    compare(**options)
