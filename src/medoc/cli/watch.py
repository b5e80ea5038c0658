"""The command that says whether chlorophyll is high at sites."""

from pathlib import Path
from typing import Annotated

import typer

from medoc.cli.access import LastDay, SeriesName
from medoc.cli.options import Config, Overwrite, Store, start_option, table_output

app = typer.Typer()


@app.command()
def watch(
    sites: Annotated[
        Path,
        typer.Argument(
            metavar="SITES",
            help="A table with name, latitude and longitude, or points, lines or polygons in a GIS file. "
            "Each may have a radius_km, 3 by default, and a limit in mg m^-3.",
        ),
    ],
    start: Annotated[
        str | None, start_option("First day; alone, that one day, month or year. The newest day by default.")
    ] = None,
    end: LastDay = None,
    name_field: Annotated[
        str | None, typer.Option(metavar="FIELD", help="The property that names a site; by default, name.")
    ] = None,
    output: Annotated[str, table_output("A .csv file, or a plot as .png, .pdf or .svg.")] = "-",
    overwrite: Overwrite = False,
    series: SeriesName = None,
    store: Store = None,
    config: Config = None,
) -> None:
    """Say whether chlorophyll is high at each site, and how near a high patch is.

    A site is high where it is well above its recent weeks and, once years are held, unusual for its season;
    or where it is over its own limit. Under cloud it is not seen. Colour shows no toxin.

    Over a wide area, what it reads is kept for the next run: at most 500 MB, which you may delete, in
    medoc/watch under XDG_CACHE_HOME or ~/.cache.
    """
    options = dict(locals())
    from medoc.answers.watch import watch

    watch(**options)
