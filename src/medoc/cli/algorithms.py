"""Commands on algorithms: algorithms, variables, retrieve and tune."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from medoc.cli.options import Config, Json, Overwrite, variable_option
from medoc.cli.table_options import Decimal, Encoding, OrderOfDates, OutputFile, SheetName, TableFile
from medoc.text import in_columns

if TYPE_CHECKING:
    from medoc.settings import Settings

app = typer.Typer()

Prefix = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which Rrs columns, such as seawifs for seawifs_rrs443.")
]


@app.command()
def algorithms(config: Config = None, as_json: Json = False) -> None:
    """List every algorithm, those of your settings included."""
    import medoc

    entries = medoc.algorithms(config=config).to_dict("records")
    if as_json:
        print(json.dumps(entries, indent=2))
        return
    rows = [["NAME", "PRODUCT", "BANDS (nm)", "VALID", "FITTED TO", "COEFFICIENTS", "SOURCE"]]
    for entry in entries:
        bands = " ".join(f"{band:g}" for band in entry["bands"]) or "your file's"
        ranges = (
            "{:g}-{:g}".format(*entry[key]) if entry[key] else "" for key in ("valid_range", "fitted_range")
        )
        name = " or ".join([entry["name"], *entry["aliases"]])
        rows.append([name, entry["product"], bands, *ranges, entry["status"], entry["source"]])
    print(*in_columns(rows), sep="\n")


@app.command()
def variables(config: Config = None, as_json: Json = False) -> None:
    """List every variable, with its units, method and valid range."""
    from medoc.settings import load_settings
    from medoc.variables import variable

    entries = variable_entries(load_settings(config))
    if as_json:
        print(json.dumps(entries, indent=2))
        return
    rows = [["NAME", "IS", "UNITS", "VALID", "MEANING", "METHOD"]]
    for listed in entries:
        entry = variable(listed["name"])
        kind = "stored" if listed["stored"] else "derived"
        valid = f"{entry.valid_min:g} to {entry.valid_max:g}"
        rows.append([entry.name, kind, entry.shown_units, valid, entry.long_name, str(listed["method"])])
    print(*in_columns(rows), sep="\n")


def variable_entries(settings: "Settings") -> list[dict[str, Any]]:
    from medoc.series import FOLLOWING
    from medoc.variables import VARIABLES, core_variables, variable

    methods = settings.methods
    made = [name for series in FOLLOWING.values() for name in core_variables(series)]
    return [
        {
            "name": entry.name,
            "long_name": entry.long_name,
            "units": entry.units,
            "valid_range": [entry.valid_min, entry.valid_max],
            "stored": entry.is_stored_by(methods) or entry.name in settings.stored_variables,
            "derived_from": entry.derived_from,
            "method": methods.algorithms[entry.name].name
            if entry.name in methods.algorithms
            else entry.method,
        }
        for entry in map(variable, dict.fromkeys([*VARIABLES, *methods.algorithms, *made]))
        if entry.given_by is None or entry.given_by(methods)
    ]


@app.command()
def retrieve(
    table: TableFile,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            "-a", "--algorithm", metavar="NAME", help="Repeat for more; the chain's own by default."
        ),
    ] = None,
    variables: Annotated[
        list[str] | None, variable_option("One of `medoc variables`; repeat for more.")
    ] = None,
    shift: Annotated[bool, typer.Option("--shift", help="Add shifted_412 to shifted_670.")] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Add optical properties, flags of failed fits and water types.")
    ] = False,
    prefix: Prefix = None,
    bed_depth: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="The sea bed's depth, if not named as bottom_depth is."),
    ] = None,
    output: OutputFile = None,
    overwrite: Overwrite = False,
    config: Config = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Apply algorithms to a table of Rrs.

    Prints the table as CSV, with a column added for each algorithm. Bands are found from the column names,
    and shifted where an algorithm needs others.
    """
    given: dict[str, Any] = dict(
        locals(), algorithm=algorithm or (), variables=variables or (), output=output or "-"
    )
    import medoc

    medoc.retrieve(**given, as_text=True)


@app.command()
def tune(
    table: TableFile,
    fit: Annotated[str, typer.Option(metavar="band-ratio|classes|gsm", help="What to fit.")] = "band-ratio",
    variable: Annotated[
        str | None,
        typer.Option("-v", "--variable", metavar="CHL|KD490", help="What was measured; CHL by default."),
    ] = None,
    measured: Annotated[
        str | None, typer.Option(metavar="COL", help="Its column, where the name does not tell.")
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The algorithm whose form to use: MedOC4, KD2S or GSM by default."),
    ] = None,
    degree: Annotated[int, typer.Option(metavar="N", help="Of the polynomial, 1 to 6.")] = 4,
    case2: Annotated[
        str | None, typer.Option(metavar="COL=VALUE", help="The rows of Case II water; k-means by default.")
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="cruise|date|place|rows|COL",
            help="What is held out together; by default the first that will do.",
        ),
    ] = None,
    bbox: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="Use only the rows in this box.")
    ] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Of the new algorithm.")] = "Tuned",
    prefix: Prefix = None,
    output: OutputFile = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    config: Config = None,
    date_order: OrderOfDates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Fit a regional algorithm, and report its error on held-out rows.

    Prints a settings file for --config, which begins with the report. With -o the file goes there, and the
    report is printed.
    """
    given = {name: value for name, value in locals().items() if name != "as_json"}
    import medoc
    from medoc.csv_text import emit

    tuning = medoc.tune(**given)
    if as_json:
        # JSON has no NaN.
        emit(
            json.dumps(json.loads(json.dumps(asdict(tuning)), parse_constant=lambda _: None), indent=2) + "\n"
        )
    elif output:
        print(tuning.report(), end="")
    else:
        emit(tuning.toml())
