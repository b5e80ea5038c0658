"""Commands that operate the service: setup, serve and doctor."""

import os
from typing import Annotated, Any

import typer

from medoc.cli import options

app = typer.Typer()


@app.command()
def setup(
    bbox: Annotated[str, typer.Option(metavar="W,S,E,N", help="The region, in degrees.")],
    since: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The first year of the history; by default all.")
    ] = None,
    resolution: options.Resolution = None,
    store: options.Store = None,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="The settings file to write.")
    ] = "medoc.toml",
    overwrite: options.Overwrite = False,
) -> None:
    """Write the settings for a region with its history, and tell what it takes.

    `medoc serve` then fills the store. Every command reads medoc.toml in the folder where it is run.
    """
    given = dict(locals())
    from medoc.service.setting_up import setup

    print(setup(**given))


@app.command()
def serve(
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Prefect's UI and API; 4200 by default.")
    ] = None,
    dashboard_port: Annotated[
        int | None, typer.Option(metavar="N", help="The dashboard and /metrics; 8000 by default.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where to listen; 127.0.0.1 by default.")
    ] = None,
    allow_no_login: Annotated[
        bool, typer.Option("--allow-no-login", help="Listen beyond loopback without a login.")
    ] = False,
    source: options.Source = None,
    bbox: options.Bbox = None,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Run the service: schedules, Prefect's UI and the dashboard.

    It uses the Prefect server that PREFECT_API_URL names, or else starts one. Ctrl-C or SIGTERM stops it.
    """
    given: dict[str, Any] = dict(locals(), allow_no_login=allow_no_login or None)
    from medoc.service.serve import serve as run_service
    from medoc.settings import load_settings
    from medoc.settings.loading import CONFIG_VARIABLE, settings_file

    if named := settings_file(config, store):  # the dashboard's remedies name the file
        os.environ[CONFIG_VARIABLE] = str(named.absolute())
    run_service(load_settings(**given))


@app.command()
def doctor(
    source: options.Source = None,
    store: options.Store = None,
    config: options.Config = None,
    as_json: options.Json = False,
    online: Annotated[
        bool,
        typer.Option(
            "--online", help="Also download a granule of each collection, and send a test notification."
        ),
    ] = False,
) -> None:
    """Check the settings, logins, store and disk, with remedies.

    The exit status is 1 if a check fails, and 2 if the settings are wrong.
    """
    import dataclasses
    import json

    from medoc.monitoring.doctor import examine
    from medoc.monitoring.receivers import check_receivers
    from medoc.service.addresses import dashboard_address
    from medoc.service.sites.checks import check_sites
    from medoc.settings import load_settings

    settings = load_settings(config, source=source, store=store)
    checks = examine(settings, online) + check_receivers(settings.store, dashboard_address(settings), online)
    checks += check_sites(settings)
    if as_json:
        print(json.dumps({"checks": [dataclasses.asdict(check) for check in checks]}, indent=2))
    else:
        for check in checks:
            print(f"{check.verdict:<8} {check.subject:<12} {check.message}")
    if any(check.verdict == "FAILED" for check in checks):
        raise typer.Exit(1)
