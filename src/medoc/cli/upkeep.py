"""Commands that look after a store: verify, withdraw, restore, summarise and migrate."""

from typing import Annotated

import typer

from medoc.cli import options
from medoc.cli.flow_runs import flows_ready, print_report, run_flow
from medoc.dates import parse_date
from medoc.series import ALL, every_series

app = typer.Typer()

SeriesName = Annotated[
    str, typer.Option(metavar="|".join([*every_series(), ALL]), help="The series to change.")
]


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
    from medoc.records import RunFailed
    from medoc.settings import load_settings

    settings = load_settings(config, store=store)
    first, last = options.dates(start, end)
    with flows_ready(settings):
        from medoc.flows import verify as flows

        report = run_flow(flows.verify, first, last, repair)
        if not as_json:
            print_report(report)
            return
        if report.verification:
            print(
                report.verification.model_dump_json(exclude={"routine_runs"}, ensure_ascii=True), flush=True
            )
        if not report.succeeded:
            raise RunFailed(report)


@app.command()
def withdraw(
    start: options.First,
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, for the days' provenance.")],
    end: options.End = None,
    series: SeriesName = ALL,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Hide bad days from readers until `medoc restore`.

    Their values stay in the store.
    """
    from medoc.settings import load_settings

    settings = load_settings(config, store=store)
    first, last = parse_date(start, "--start"), options.dates(None, end)[1]
    with flows_ready(settings):
        from medoc.flows import withdrawal

        print_report(run_flow(withdrawal.withdraw, first, why, last, series))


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
    from medoc.settings import load_settings

    settings = load_settings(config, store=store)
    first, last = parse_date(start, "--start"), options.dates(None, end)[1]
    with flows_ready(settings):
        from medoc.flows import withdrawal

        print_report(run_flow(withdrawal.restore, first, last, previous, series, why))


@app.command()
def summarise(series: SeriesName = ALL, store: options.Store = None, config: options.Config = None) -> None:
    """Make points, means and trends over years quick.

    It brings the store's summaries up to date, as `medoc serve` does by itself. No answer changes.
    """
    from medoc.settings import load_settings

    with flows_ready(load_settings(config, store=store)):
        from medoc.flows import summarise as flows

        print_report(run_flow(flows.summarise, series))


@app.command()
def migrate(store: options.Store = None, config: options.Config = None) -> None:
    """Upgrade a store to the newest format.

    No value changes, and it may be stopped and run again.
    """
    from medoc.settings import load_settings

    with flows_ready(load_settings(config, store=store)):
        from medoc.flows import migrate as flows

        print_report(run_flow(flows.migrate))
