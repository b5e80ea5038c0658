"""Commands that look after a store: verify, withdraw, restore, summarise and migrate."""

from typing import Annotated

import typer

from medoc.cli import options
from medoc.cli.flow_runs import print_report, run_and_print, run_flow
from medoc.series import ALL

app = typer.Typer()

SeriesName = Annotated[str, typer.Option(metavar=options.SERIES_CHOICES, help="The series to change.")]


@app.command()
def verify(
    start: options.Start = None,
    end: options.End = None,
    repair: Annotated[bool, typer.Option("--repair", help="Mend each copy from the other.")] = False,
    as_json: options.Json = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Look for damage in the store, and repair it if asked.

    It reads both copies of each day, and the calibration. The exit status is 1 while damage remains.
    """
    report = run_flow("verify", {name: value for name, value in locals().items() if name != "as_json"})
    if not as_json:
        print_report(report)
        return
    if report.verification:
        print(report.verification.model_dump_json(exclude={"routine_runs"}, ensure_ascii=True), flush=True)
    if not report.succeeded:
        from medoc.records import RunFailed

        raise RunFailed(report)


@app.command()
def withdraw(
    start: options.First,
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, for the days' provenance.")],
    end: options.End = None,
    until_final: Annotated[
        bool, typer.Option("--until-final", help="Only the quick files are at fault: let the final day in.")
    ] = False,
    series: SeriesName = ALL,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Hide bad days from readers until `medoc restore`.

    Their values stay in the store, and their final versions are held back too.
    """
    run_and_print("withdraw", locals())


@app.command()
def restore(
    start: options.First,
    end: options.End = None,
    previous: Annotated[
        bool, typer.Option("--previous", help="Return each day to its previous version.")
    ] = False,
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, which the dashboard shows.")] = "",
    series: SeriesName = ALL,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Bring withdrawn days back, or with --previous roll days back."""
    run_and_print("restore", locals())


@app.command()
def summarise(series: SeriesName = ALL, store: options.Store = None, config: options.Config = None) -> None:
    """Make points, means and trends over years quick.

    It brings the store's summaries up to date, as `medoc serve` does by itself. No answer changes.
    """
    run_and_print("summarise", locals())


@app.command()
def migrate(store: options.Store = None, config: options.Config = None) -> None:
    """Upgrade a store to the newest format.

    No value changes, and it may be stopped and run again.
    """
    run_and_print("migrate", locals())
