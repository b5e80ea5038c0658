"""Commands that make and expire days: run, dismiss, reprocess and retention."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from medoc.cli import options
from medoc.cli.flow_runs import run_and_print
from medoc.series import WHAT_FORCE_DOES, lines

if TYPE_CHECKING:
    LineName = str
else:
    LineName = Literal[tuple(lines())]

app = typer.Typer()


@app.command()
def run(
    line: Annotated[
        LineName,
        typer.Argument(case_sensitive=False, help="Near-real-time, delayed-time or the multi-year series."),
    ],
    start: options.Start = None,
    end: options.End = None,
    source: options.Source = None,
    bbox: options.Bbox = None,
    resolution: options.Resolution = None,
    force: Annotated[bool, typer.Option("--force", help=WHAT_FORCE_DOES)] = False,
    dry_run: options.DryRun = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Make quick (nrt), final (dt) or historical (rep) days.

    With dates it makes those days. Without, it makes the recent days that are missing or have new inputs,
    or with --source all such days in the folder.
    """
    given = dict(locals())
    run_and_print(given.pop("line"), given, with_workers=True)


@app.command()
def dismiss(
    line: Annotated[LineName, typer.Argument(case_sensitive=False, help="The kind of day that it makes.")],
    start: options.First,
    end: options.End = None,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Give up the days of an unfinished backfill.

    The dashboard stops asking for them. No day changes.
    """
    run_and_print("dismiss", locals())


@app.command()
def reprocess(
    start: options.Start = None,
    end: options.End = None,
    source: options.Source = None,
    derive_only: Annotated[
        bool, typer.Option("--derive-only", help="Derive the products from the stored Rrs, with no granule.")
    ] = False,
    dry_run: options.DryRun = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Make the stale days again.

    A day is stale if a change of settings, calibration or software would change its numbers.
    """
    run_and_print("reprocess", locals(), with_workers=True)


@app.command()
def retention(
    dry_run: options.DryRun = False, store: options.Store = None, config: options.Config = None
) -> None:
    """Delete the days that are too old for the rolling archive.

    The setting `retention_days` says how many are kept. No day of REP is deleted.
    """
    run_and_print("retention", locals())
