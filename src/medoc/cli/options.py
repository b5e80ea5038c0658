"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from medoc.series import ALL, every_series

SERIES_CHOICES = "|".join([*every_series(), ALL])

Store = Annotated[
    str | None, typer.Option(metavar="PATH|s3://BUCKET/PREFIX", help="The archive; medoc-store by default.")
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file of settings.")]
First = Annotated[str, typer.Option("--start", metavar="DATE", help="First day; alone, that one day.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="First day; alone, that one day.")]
End = Annotated[str | None, typer.Option(metavar="DATE", help="Last day, included.")]
Source = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Take granules from this folder tree, not the providers.")
]
Bbox = Annotated[
    str | None,
    typer.Option(metavar="W,S,E,N", help="The region of a new store; the Mediterranean by default."),
]
Resolution = Annotated[
    str | None, typer.Option(metavar="1km|300m|4km", help="The cell size of a new store; 1km by default.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Say what would be done, and change nothing.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


# These are spelt alike in every command that reads days, and only their help differs.
def variable_option(help: str) -> Any:
    return typer.Option("--variable", "-v", metavar="NAME", help=help)


def start_option(help: str) -> Any:
    return typer.Option("--start", "-t", metavar="DATE", help=help)


def end_option(help: str) -> Any:
    return typer.Option("--end", "-T", metavar="DATE", help=help)


def table_output(kinds: str) -> Any:
    help = f"{kinds} By default the table is printed."
    return typer.Option("--output", "-o", metavar="FILE", show_default=False, help=help)
