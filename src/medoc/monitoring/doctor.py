"""Checks of an installation. A `check_*` gives what it found, or raises an error that says what to mend."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import httpx

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.reports import last_runs
from medoc.errors import MedocError, UsageError
from medoc.monitoring.check import Check
from medoc.monitoring.disks import Disk, disks
from medoc.planning.job import Job
from medoc.providers.credentials import (
    NO_COPERNICUS_USER,
    copernicus_user,
    credential_problems,
    uses_eumetsat,
)
from medoc.providers.folder import list_folder
from medoc.records import RunReport
from medoc.series import DEFAULT_SERIES, SERIES, every_series
from medoc.settings import Settings
from medoc.storage.store import Store
from medoc.text import count_of
from medoc.workers.cluster import scheduler_fault

WAIT_SECONDS = 10


def examine(settings: Settings, online: bool = False) -> list[Check]:
    """Every check; those that ask the providers only if `online`. The store is left as it was."""
    changed = ", ".join(sorted(settings.model_fields_set))
    checks = [Check("settings", "ok", f"Set: {changed}." if changed else "All are at their defaults.")]
    checks += _credentials(settings)
    if settings.source:
        checks += _source(settings.source)
    checks.append(_attempt("store", partial(check_store, settings)))
    checks += [_disk(disk, settings.min_free_gb) for disk in disks(settings)]
    if api := os.environ.get("PREFECT_API_URL", "").strip():
        checks.append(_attempt("prefect", partial(check_prefect, api)))
    if settings.dask_address:
        checks += _dask(settings, settings.dask_address)
    if online:
        checks += _providers(settings)
    return checks


def check_store(settings: Settings) -> str:
    store = Store(settings.store)
    for series in every_series().values():
        Archive(store, series).layout()  # each compares medoc.json with its own arrays
    Archive(store).check_writable()
    Archive(store).check_server()
    grid = Job.open(DEFAULT_SERIES.lines[0].name, settings).grid
    if Archive(store).grid() is None:
        return f"{store} is empty and can be written. The first run will make it, with {grid}."
    days = sum(len(HeldDays(store, series).summaries) for series in SERIES)
    return f"{store} can be read and written. It holds {count_of(days, 'day')} of {grid}."


def check_prefect(api: str) -> str:
    """Call the Prefect API at this address. No message repeats the address, which may hold a password."""
    login, key = os.environ.get("PREFECT_API_AUTH_STRING"), os.environ.get("PREFECT_API_KEY")
    user, _, password = (login or "").partition(":")
    try:
        answer = httpx.post(
            f"{api.rstrip('/')}/flows/count",
            json={},
            auth=(user, password) if login else None,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=WAIT_SECONDS,
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise MedocError(
            f"The Prefect server that PREFECT_API_URL names does not answer ({type(error).__name__}). "
            "Start it, or unset the variable so that `medoc serve` starts its own."
        ) from None
    if answer.status_code == httpx.codes.UNAUTHORIZED:
        raise MedocError(
            "The Prefect server refused our login. Set PREFECT_API_AUTH_STRING to its user:password."
        )
    # 403 is a server with CSRF protection, whose token Prefect's own client fetches.
    if answer.status_code not in (httpx.codes.OK, httpx.codes.FORBIDDEN):
        raise MedocError(
            f"PREFECT_API_URL does not lead to Prefect's API (HTTP {answer.status_code}). "
            "Write it as http://host:4200/api."
        )
    return "The server that PREFECT_API_URL names answers."


def _attempt(subject: str, check: Callable[[], str]) -> Check:
    try:
        return Check(subject, "ok", check())
    except MedocError as error:
        return Check(subject, "FAILED", str(error))


def _credentials(settings: Settings) -> list[Check]:
    if settings.source:
        return [Check("credentials", "ok", "None are needed, since granules come from a folder.")]
    problems = credential_problems(settings)
    services = "Earthdata Login and EUMETSAT" if uses_eumetsat(settings) else "Earthdata Login"
    checks = [
        Check("credentials", "FAILED" if fault.fatal else "warning", fault.message) for fault in problems
    ]
    if not any(fault.fatal for fault in problems):
        checks += _past_refusals(settings)
    if settings.rep_input == "copernicus" and not copernicus_user():
        checks.append(Check("credentials", "warning", f"{NO_COPERNICUS_USER}."))
    is_set = f"Set for {services}. `medoc doctor --online` shows if they are accepted."
    return checks or [Check("credentials", "ok", is_set)]


def _providers(settings: Settings) -> list[Check]:
    from medoc.monitoring.provider_checks import check_providers

    if settings.source:
        return [Check("providers", "ok", "None is asked, since granules come from a folder.")]
    try:
        held = Archive(Store(settings.store)).grid()
    except MedocError:  # the check of the store has told of it
        held = None
    grid = held or settings.requested_grid()
    return list(check_providers(settings.on_lattice(grid.lattice), grid))


def _past_refusals(settings: Settings) -> list[Check]:
    """Only warnings, since the login may have been mended since."""
    refusals: dict[str, RunReport] = {}
    with suppress(MedocError):  # the check of the store tells why
        for run in sorted(last_runs(Store(settings.store)).values(), key=lambda run: run.last.finished_at):
            refusals |= dict.fromkeys(run.last.refused_logins, run.last)
    return [
        Check(
            "credentials",
            "warning",
            f"The {run.flow} run of {run.finished_at:%Y-%m-%d %H:%M} UTC was refused: {message.rstrip('.')}. "
            "`medoc doctor --online` tries the login that is set now.",
        )
        for message, run in refusals.items()
    ]


def _source(folder: Path) -> Iterator[Check]:
    try:
        listing = list_folder(folder)
    except UsageError as error:
        yield Check("source", "FAILED", str(error))
        return
    if listing.granules:
        yield Check("source", "ok", f"{folder} holds {count_of(len(listing.granules), 'granule')}.")
    else:
        yield Check("source", "warning", f"{folder} holds no granule. Put Level-2 files there.")
    if listing.warnings:
        others = f" So were {len(listing.warnings) - 1} more." if len(listing.warnings) > 1 else ""
        yield Check("source", "warning", listing.warnings[0] + others)


def _disk(disk: Disk, least_gb: float) -> Check:
    try:
        free_gb = disk.free_gb()
        tempfile.TemporaryFile(dir=disk.nearest_existing()).close()
    except OSError as error:
        why = f"Cannot write {disk.use} to {disk.folder}: {error.strerror}. Change {disk.setting}."
        return Check("disk", "FAILED", why)
    space = f"{free_gb:,.1f} GB free for {disk.use} at {disk.folder}."
    wanted_gb = max(disk.comfortable_gb, least_gb)
    if free_gb >= wanted_gb:
        return Check("disk", "ok", space)
    remedy = f"Free {wanted_gb - free_gb:,.1f} GB more, or change {disk.setting}."
    return Check("disk", "FAILED" if free_gb < least_gb else "warning", f"{space} {remedy}")


def _dask(settings: Settings, address: str) -> Iterator[Check]:
    fault = scheduler_fault(address)
    yield Check("dask", "FAILED", fault) if fault else Check("dask", "ok", f"{address} accepts connections.")
    if Store(settings.store).is_local:
        yield Check(
            "dask", "warning", "The store is a folder. Mount it at that path on every worker, or use S3."
        )
