"""The calibrate command."""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from medoc.cli import options
from medoc.cli.flow_runs import run_and_print, settings_in
from medoc.errors import UsageError

if TYPE_CHECKING:
    from medoc.storage.store import Store

log = logging.getLogger(__name__)

app = typer.Typer()

_NOT_FOR_THE_FLOW = ("list_held", "export", "overwrite")


@app.command()
def calibrate(
    start: options.Start = None,
    end: options.End = None,
    source: options.Source = None,
    bbox: options.Bbox = None,
    resolution: options.Resolution = None,
    from_series: Annotated[
        str | None,
        typer.Option(metavar="SERIES", help="Make the climatology from the days held in rep or rolling."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use these days alone, not those calibrated before as well.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Build the maps again, even if they are held.")
    ] = False,
    list_held: Annotated[
        bool, typer.Option("--list", help="Describe the calibrations that the store holds, and stop.")
    ] = False,
    export: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the climatology and bias maps to a .nc or .zarr, and stop."),
    ] = None,
    overwrite: options.Overwrite = False,
    dry_run: options.DryRun = False,
    store: options.Store = None,
    config: options.Config = None,
) -> None:
    """Build the sensors' bias maps and the climatology.

    It uses the refined granules of a period, which is added to those calibrated before.
    With --from-series, the climatology comes from the days held, and needs no granule.
    An interrupted run resumes when it is started again.
    Without dates, it rebuilds the climatology from its samples after a change of algorithm.
    """
    given = {name: value for name, value in locals().items() if name not in _NOT_FOR_THE_FLOW}
    from medoc.storage.store import Store

    settings = settings_in(given)
    if list_held or export:
        if start or end or from_series:
            flag = "--list" if list_held else "--export"
            raise UsageError(
                f"{flag} builds nothing, so it takes no dates or series. Leave out one or the other."
            )
        if export:
            from medoc.access.calibration_export import export_calibration

            chosen = "current" if settings.calibration == "none" else settings.calibration
            print(export_calibration(Store(settings.store), chosen, export, overwrite))
        return _list(Store(settings.store)) if list_held else None

    from medoc.calibration.manifest import read_manifest
    from medoc.calibration.summary import describe_calibration
    from medoc.steps.sample import open_job

    job = open_job(settings)
    before, succeeded = _legible_id(job.store), False
    try:
        run_and_print("calibrate", given)
        succeeded = not dry_run
    finally:
        # A run that met an unreadable granule fails, but it has published.
        if (after := _legible_id(job.store)) and (succeeded or after != before):
            print("\n".join(describe_calibration(read_manifest(job.store, after), "current")))
    if after != before and settings.calibration != "current":
        log.warning("Runs will not use it while the setting `calibration` is %s.", settings.calibration)
    elif after != before and job.held.summaries:
        log.info("The days already made are now stale. `medoc reprocess` makes them again.")
    return None


def _legible_id(store: "Store") -> str | None:
    """The current calibration, unless its pointer is damaged, which --replace is allowed to mend."""
    from medoc.calibration.current import DamagedCalibration, pointed_at

    with suppress(DamagedCalibration):
        return pointed_at(store)
    return None


def _list(store: "Store") -> None:
    from medoc.calibration.current import pointed_at
    from medoc.calibration.manifest import read_manifest
    from medoc.calibration.samples import SAMPLES
    from medoc.calibration.summary import describe_calibration
    from medoc.calibration.versions import check_whole, held_calibrations

    store.check_ours()
    held, current = held_calibrations(store), pointed_at(store)
    for calibration, files in held.items():
        title = (
            f"{'current, ' if calibration == current else ''}{sum(file.size for file in files) / 1e6:,.1f} MB"
        )
        print("\n".join(describe_calibration(read_manifest(store, calibration), title)))
    for calibration in [*held, *filter(None, [current])]:
        check_whole(store, read_manifest(store, calibration))
    if not held:
        print(f"{store} holds no calibration. `medoc calibrate --start DATE --end DATE` builds one.")
    if size := sum(entry.size for entry in store.list(SAMPLES)):
        print(f"Samples, from which calibrations are built: {size / 1e6:,.1f} MB")
