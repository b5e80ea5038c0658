"""Options of every command that reads a table of measurements."""

from pathlib import Path
from typing import Annotated

import typer

TableFile = Annotated[
    Path,
    typer.Argument(metavar="TABLE", help="CSV, xlsx, SeaBASS, ODV, in situ NetCDF...; - for stdin."),
]
OutputFile = Annotated[
    Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write to this file, not to stdout.")
]
OrderOfDates = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read dates such as 03/05/2024.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, where 1,234 leaves it in doubt.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1253.")]
SheetName = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
