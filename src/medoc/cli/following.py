"""The commands of the series that follow another. Each maker has one."""

from pathlib import Path
from typing import Annotated

import typer

from medoc.cli import options
from medoc.cli.flow_runs import run_and_print
from medoc.series import ALL, GAP_FILLING, SERIES, Maker, makers

app = typer.Typer()

SeriesName = Annotated[str, typer.Option(metavar="|".join([*SERIES, ALL]), help="The series to start from.")]
Force = Annotated[
    bool,
    typer.Option("--force", help="Make days again even if no input has changed, as after a calibration."),
]


@app.command()
def gapfill(
    start: options.Start = None,
    end: options.End = None,
    series: SeriesName = ALL,
    force: Force = False,
    fit: Annotated[
        bool, typer.Option("--fit", help="Fill nothing, but fit the constants to the days.")
    ] = False,
    dry_run: options.DryRun = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Fill the gaps that clouds leave in the chlorophyll.

    It fills the days that are new, and those near a day that has changed.
    """
    run_and_print("gapfill", locals(), with_workers=True)


def _add_command(maker: Maker) -> None:
    def make(
        start: options.Start = None,
        end: options.End = None,
        series: SeriesName = ALL,
        source: Annotated[
            Path | None, typer.Option(metavar="DIR", help="Take the outside grids from this folder tree.")
        ] = None,
        force: Force = False,
        dry_run: options.DryRun = False,
        store: options.Store = None,
        config: options.Config = None,
    ) -> None:
        run_and_print(maker.command, {name: value for name, value in locals().items() if name != "maker"})

    make.__doc__ = maker.summary
    app.command(maker.command)(make)


for _maker in makers().values():
    if _maker != GAP_FILLING:  # which has an option of its own
        _add_command(_maker)
