"""The settings of a new store with a history, and what filling it will take."""

import json
import logging
import os
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from medoc import clock
from medoc.archive.days import HeldDays
from medoc.calibration.current import calibration_id
from medoc.copernicus import dataset_for
from medoc.dates import ORIGIN
from medoc.errors import NotCovered, ProviderError, UsageError
from medoc.geography.masks import land_for_maps
from medoc.granules import COPERNICUS
from medoc.grid import ONE_KM, Box, Grid
from medoc.monitoring.disks import free_space
from medoc.monitoring.first_fill import first_day
from medoc.output_files import OutputFile
from medoc.planning.store_grid import grid_in_force
from medoc.providers.copernicus.search import Outlook, outlook
from medoc.providers.credentials import HOW_TO_REGISTER, copernicus_user, credential_problems
from medoc.series import REPROCESSED
from medoc.service.costs import BASIN_SEA_CELLS, BYTES_A_SECOND, Cost, costs_of
from medoc.settings import Settings, load_settings
from medoc.settings.loading import NO_FILE, PREFIX, USUAL_FILE, settings_file
from medoc.storage.store import Store

log = logging.getLogger(__name__)

# The offset of the rolling archive is measured on days that REP has too, so REP must keep up.
_REP_SCHEDULE = "50 5 * * 1"
_ONE_TRY = {"provider_attempts": 1, "provider_timeout_seconds": 10}


@dataclass(frozen=True)
class Plan:
    """What `setup` wrote, and what is to come. `str()` of it is what the command prints."""

    path: Path | None
    store: str
    grid: Grid
    dataset: str
    first_day: date
    accounts: dict[str, str]  # by provider: "set", or what to do
    costs: list[Cost]

    def __str__(self) -> str:
        rows = [
            (cost.stage, _size(cost.download_bytes), _size(cost.disk_bytes), _time(cost.seconds))
            for cost in self.costs
        ]
        table = [
            f"  {stage:<36}{download:>10}{disk:>10}{time:>10}"
            for stage, download, disk, time in [("", "Download", "Disk", "Time"), *rows]
        ]
        is_found = self.path and (usual := settings_file()) and usual.resolve() == self.path.resolve()
        option = "" if is_found else f" --config {shlex.quote(str(self.path))}"
        use = "Commands that are run in this folder read it." if is_found else f"Give each command{option}."
        return "\n".join([
            f"Wrote {self.path}. {use}",
            f"  Store:   {self.store}, {self.grid}",
            f"  History: {self.dataset}, from {self.first_day}",
            "",
            "Accounts, both free:",
            *(f"  {provider}: {state}" for provider, state in self.accounts.items()),
            "",
            f"Roughly, on two cores and at {BYTES_A_SECOND / 1e6:g} MB/s. The first two run side by side:",
            *table,
            "",
            f"Next, run `medoc serve{option}`. Its dashboard shows how far it is.",
        ])  # fmt: skip


def setup(
    bbox: str | Sequence[float],
    *,
    since: int | None = None,
    resolution: str | None = None,
    store: str | Path | None = None,
    output: str | Path = USUAL_FILE,
    overwrite: bool = False,
) -> Plan:
    """Write the settings with which `medoc serve` fills a store of a box, and tell what that will take.

    Args:
        bbox: West, south, east and north.
        since: The first year of the history; by default all that there is.
        resolution: 1km, 300m or 4km; by default 1km.
        store: A folder or s3://bucket/prefix; by default medoc-store.
        output: The settings file. Commands read medoc.toml in the folder where they are run.
        overwrite: Replace the file if it exists.

    Returns:
        The `path` written, the `grid`, the `accounts` that are needed, and each stage's `costs`.

    Example:
        >>> plan = medoc.setup("12.2,45,13.3,45.5", since=2001, store="venice", output="venice.toml")
        >>> plan.grid.shape, str(plan.first_day)
        ((50, 85), '2001-01-01')
    """
    target, today = OutputFile.asked(output, overwrite, suffixes=(".toml",)), clock.today()
    if not target.path:
        raise UsageError(f"The settings go in a file, such as {USUAL_FILE}. Give its name with -o.")
    if since is not None and since not in range(ORIGIN.year, today.year + 1):
        raise UsageError(
            f"The record begins in {ORIGIN:%B %Y}. Give --since a year from then to now, not {since}."
        )
    settings = load_settings(NO_FILE, bbox=bbox, resolution=resolution, store=store and str(store))
    grid = grid_in_force(settings)
    _check_history(settings)
    first, offered = first_day(since or ORIGIN.year), _outlook(grid.box, since, settings)
    first, last = (max(first, offered.first_day), offered.last_day) if offered else (first, today)
    dataset = dataset_for(grid.box, settings.copernicus_dataset)

    if not (sea := int(np.count_nonzero(~land_for_maps(grid)))):
        log.warning("The box holds no sea. Unless it is a lake's, check it: the order is W,S,E,N.")
    cells = sea or grid.size
    cell_area = float(np.prod(grid.steps) / (ONE_KM.latitude_step * ONE_KM.longitude_step))
    costs = costs_of(
        cells, cells * cell_area / BASIN_SEA_CELLS, (last - first).days + 1, settings.dt_lookback_days,
        offered.download_bytes if offered else None,
    )  # fmt: skip
    if cell_area < 0.5 * dataset.pixel_km**2:
        log.warning(
            "The history has cells of %g km, so it is no sharper for being stored at %s.",
            dataset.pixel_km,
            grid.lattice,
        )
    _warn_of_space(settings, sum(cost.disk_bytes for cost in costs))

    location = Store(settings.store).location
    written: dict[str, str | int | None] = {
        "store": location,
        "bbox": settings.bbox,
        "resolution": grid.lattice.name,
        "history_since": first.year,
        "rep_input": COPERNICUS.producer,
        "copernicus_dataset": settings.copernicus_dataset,
        "rep_schedule": _REP_SCHEDULE,
    }
    # JSON writes a string or a number as TOML does.
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in written.items() if value
    ]
    if not calibration_id(Store(settings.store), grid, settings):
        lines += [
            "# Or the climatology would make every day stale until `medoc reprocess` had added its QI_*.\n",
            "quality_index = false\n",
        ]
    target.write_text(["# Written by medoc setup. After an edit, start medoc serve again.\n", *lines])
    _warn_of_variables(written)
    return Plan(target.path, location, grid, dataset.name, first, _accounts(settings), costs)


def _check_history(settings: Settings) -> None:
    """The service would make such days again from Copernicus, in the place of those held."""
    days = HeldDays(settings.store, REPROCESSED, missing_ok=True).summaries.values()
    if any(COPERNICUS.name not in day.sensor_status for day in days):
        raise UsageError(
            f"{settings.store} has REP days of another input, which Copernicus Marine's would replace. "
            "Give another store with --store."
        )


def _outlook(box: Box, since: int | None, settings: Settings) -> Outlook | None:
    """None if the service gives no answer. Somebody is waiting, so it is asked only once."""
    try:
        offered = outlook(box, first_day(since or ORIGIN.year), settings.model_copy(update=_ONE_TRY))
    except NotCovered:
        raise
    except ProviderError as error:
        log.warning("%s Meanwhile, the figures are from the box alone.", error)
        return None
    if since and not offered.first_day.year <= since <= offered.last_day.year:
        raise UsageError(
            f"{offered.dataset.name} runs from {offered.first_day} to {offered.last_day}. "
            f"Give --since a year of those, not {since}."
        )
    return offered


def _warn_of_variables(written: Mapping[str, object]) -> None:
    for name, value in written.items():
        given = os.environ.get(key := PREFIX + name.upper(), "").strip()
        if given and (Store(given).location if name == "store" else given) != str(value):
            log.warning("%s is set, and wins over the file's %s. Unset it.", key, name)


def _accounts(settings: Settings) -> dict[str, str]:
    problems = " ".join(problem.message for problem in credential_problems(settings))
    registering = f"Register at {settings.earthdata_login_url}."
    return {
        "Copernicus Marine, for the history": "set" if copernicus_user() else f"{HOW_TO_REGISTER}.",
        "NASA Earthdata, for the rolling archive": f"{problems} {registering}" if problems else "set",
    }


def _warn_of_space(settings: Settings, needed: float) -> None:
    for disk, free_gb in free_space(settings, None).items():
        if disk.name == "store" and free_gb * 1e9 < needed:
            log.warning(
                "The store will take about %s, and %s is free at %s. Choose a later year, a smaller box, "
                "or another disk.",
                _size(needed), _size(free_gb * 1e9), disk.folder,
            )  # fmt: skip


def _size(count: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("TB", 1e12), ("GB", 1e9)) if count >= size), ("MB", 1e6)
    )
    return f"{max(float(f'{count / size:.2g}'), 1):g} {unit}" if count else "none"


def _time(seconds: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("days", 86400), ("h", 3600)) if seconds >= 2 * size), ("min", 60)
    )
    return f"{max(1, round(seconds / size))} {unit}"
