"""Commands on measurements at sea: matchup, stats and profile."""

from pathlib import Path
from typing import Annotated, Any

import typer

from medoc.cli import options
from medoc.cli.table_options import Decimal, Encoding, OrderOfDates, OutputFile, SheetName, TableFile
from medoc.errors import UsageError
from medoc.series import DEFAULT_SERIES

app = typer.Typer()

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw to this PNG, SVG or PDF file.")]


def _numbers(text: str | None, option: str, example: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"{option} {text!r} is not a list of numbers. Write it like {example}.") from None


def _spectral(text: str | None, option: str) -> float | dict[float, float] | None:
    try:
        if text is None or "=" not in text:
            return None if text is None else float(text)
        return {float(nm): float(value) for nm, value in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise UsageError(
            f"{option} {text!r} cannot be read. Write it like 0.3, or 412=0.5,555=0.2."
        ) from None


@app.command()
def matchup(
    insitu: Annotated[Path, typer.Argument(metavar="INSITU", help="Measurements with times and positions.")],
    variable: Annotated[
        list[str] | None,
        typer.Option(
            "-v", "--variable", metavar="VAR", help="CHL, KD490, RRS443, an algorithm... Repeatable."
        ),
    ] = None,
    output: OutputFile = None,
    overwrite: options.Overwrite = False,
    store: options.Store = None,
    series: Annotated[
        str | None,
        typer.Option(metavar=options.SERIES_CHOICES, help=f"By default {DEFAULT_SERIES}, then the others."),
    ] = None,
    source: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Match with these Level-2 granules, not the archive.")
    ] = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this sensor's granules. Repeatable.")
    ] = None,
    protocol: Annotated[
        str,
        typer.Option(metavar="NAME", help="volpe2019, volpe2007, sancak2005, pieri2015 or basilicata2018."),
    ] = "volpe2019",
    window: Annotated[int | None, typer.Option(metavar="N", help="Pixels on a side of the box.")] = None,
    min_valid: Annotated[int | None, typer.Option(metavar="N", help="Valid pixels needed.")] = None,
    max_cv: Annotated[float | None, typer.Option(metavar="F", help="CV to stay under: 0.2 is 20 %.")] = None,
    hours: Annotated[float | None, typer.Option(metavar="H", help="Most hours from the overpass.")] = None,
    max_depth: Annotated[float, typer.Option(metavar="M", help="Leave out samples from deeper.")] = 10.0,
    column: Annotated[
        str | None, typer.Option(metavar="COL", help="The measurement, if its name does not tell; or none.")
    ] = None,
    prefix: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which set of Rrs columns to use.")
    ] = None,
    brdf: Annotated[
        str | None, typer.Option(metavar="corrected|uncorrected", help="The measured Rrs's BRDF status.")
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="Carry this column over, or all. Repeatable.")
    ] = None,
    config: options.Config = None,
    date_order: OrderOfDates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Pair measurements at sea with the archive or with Level-2 granules, as CSV.

    By default: the same day, the median of 3 x 3 pixels, at least 5 valid, and a CV under 20 %.
    """
    given: dict[str, Any] = dict(locals(), keep=keep or (), output=output or "-")
    from medoc.validation.matchup import matchup

    matchup(**given)


@app.command()
def stats(
    table: TableFile,
    x: Annotated[list[str], typer.Option("--x", metavar="COL", help="The measurement; or one for each --y.")],
    y: Annotated[list[str], typer.Option("--y", metavar="COL", help="The estimate. Repeat to compare.")],
    log: Annotated[bool, typer.Option("--log", help="Slope, intercept and r2 of log10 values.")] = False,
    json: options.Json = False,
    by: Annotated[
        str | None, typer.Option(metavar="COL", help="Also by this column, or year, month, season or cruise.")
    ] = None,
    edges: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Also by ranges of --by, or else of --x.")
    ] = None,
    ranges: Annotated[
        bool, typer.Option("--ranges", help="Also for chlorophyll below and above 0.4 (Volpe 2007).")
    ] = False,
    by_flag: Annotated[
        bool, typer.Option("--by-flag", help="Also by each common Level-2 flag (Pieri 2015).")
    ] = False,
    common: Annotated[bool, typer.Option("--common", help="Only rows where every --y has a value.")] = False,
    unique: Annotated[bool, typer.Option("--unique", help="Leave out rows that repeat.")] = False,
    uncertainty: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COL", help="One sigma of each --y, to give its coverage; <y>_UNCERTAINTY by default."
        ),
    ] = None,
    resamples: Annotated[int, typer.Option(metavar="N", help="Bootstrap samples; 0 for none.")] = 1000,
    plot: Plot = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    overwrite: options.Overwrite = False,
    date_order: OrderOfDates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Compare estimates with measurements: regression, errors and their intervals."""
    given: dict[str, Any] = dict(locals(), edges=_numbers(edges, "--edges", "0.1,0.4,1"))
    del given["json"]
    from medoc.validation.stats import as_json, as_text, stats

    results = stats(**given)
    print(as_json(results) if json else as_text(results), end="")


Offset = Annotated[float, typer.Option(metavar="M", help="How far that sensor is below the pressure sensor.")]


@app.command()
def profile(
    casts: Annotated[
        list[Path],
        typer.Argument(metavar="CAST...", help="Tables with depth and Ed490, Lu490, Es490... or chl."),
    ],
    output: OutputFile = None,
    plot: Plot = None,
    overwrite: options.Overwrite = False,
    layer: Annotated[
        str | None, typer.Option(metavar="TOP,BOTTOM", help="The depths to fit; 0.3,3 m by default.")
    ] = None,
    max_tilt: Annotated[float, typer.Option(metavar="DEG", help="Keep samples that tilt less.")] = 5.0,
    sigma: Annotated[float, typer.Option(metavar="N", help="Drop samples this many deviations off.")] = 2.0,
    ed_offset: Offset = 0.0,
    lu_offset: Offset = 0.0,
    eu_offset: Offset = 0.0,
    radius: Annotated[
        float | None, typer.Option(metavar="M", help="The housing's radius, to correct self-shading.")
    ] = None,
    sun_zenith: Annotated[
        float | None, typer.Option(metavar="DEG", help="By default from the cast's time and position.")
    ] = None,
    diffuse_ratio: Annotated[
        str, typer.Option(metavar="F|NM=F,...", help="The sky's irradiance over the sun's.")
    ] = "0",
    absorption: Annotated[
        str | None, typer.Option(metavar="A|NM=A,...", help="Total absorption (1/m); by default from Kd.")
    ] = None,
    wide: Annotated[bool, typer.Option("--wide", help="One row for each station: Rrs443, Kd490...")] = False,
    pigment: Annotated[
        bool, typer.Option("--pigment", help="Weight the chlorophyll, not the light.")
    ] = False,
    bottles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Samples on which to calibrate the fluorescence.")
    ] = None,
    kd: Annotated[
        float | None, typer.Option(metavar="K", help="The attenuation that weights pigment.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COL", help="The column that tells stations apart, or none.")
    ] = None,
    date_order: OrderOfDates = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """Reduce radiometer casts to Kd and Rrs, or a chlorophyll profile to its weighted pigment."""
    given: dict[str, Any] = dict(
        locals(),
        layer=_numbers(layer, "--layer", "0.3,3"),
        diffuse_ratio=_spectral(diffuse_ratio, "--diffuse-ratio") or 0.0,
        absorption=_spectral(absorption, "--absorption"),
        output=output or "-",
    )
    from medoc.validation.profile import profile

    profile(**given)
