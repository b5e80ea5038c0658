"""Whether chlorophyll is high at each site, or near it."""

import logging
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from medoc.access.offsets import FEWEST_DAYS
from medoc.access.periods import days_asked
from medoc.access.progress import progress
from medoc.access.regions.outlines import listed
from medoc.access.selection import select
from medoc.access.sources import observed_days
from medoc.answers.target import MOST_ROWS, Target, labels_of
from medoc.answers.watching.sites import sites_of
from medoc.answers.watching.states import State
from medoc.answers.watching.watcher import Watcher
from medoc.archive.days import HeldDays
from medoc.dates import days_between
from medoc.errors import UsageError
from medoc.indicators.blooms import SETTLED_WEEKS
from medoc.output_files import PICTURES
from medoc.series import ALL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_NUMBERS = ("CHL", "usual", "days_since_seen", "nearest_km", "SST", "SST_age")


def watch(
    sites: Any,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    name_field: str | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> pd.DataFrame:
    """Say for each site and day whether chlorophyll is high, from observed cells alone.

    A site is high where it is well above its recent weeks and, once years are held, unusual for its season;
    or where it is over its own `limit`. Colour shows no toxin.

    Over a wide area, what it reads is kept for the next call: at most 500 MB, which you may delete, in
    medoc/watch under XDG_CACHE_HOME or ~/.cache.

    Args:
        sites: A table with name, latitude and longitude, or points, lines or polygons as `zonal` takes them.
            A site may have a `radius_km`, 3 by default, and a `limit` in mg m^-3.
        start, end: The first and last day; `start` alone is that one day, month (2024-05) or year.
            By default, the newest day.
        name_field: The property that names a site; `name` by default.
        output: Also write the table to a .csv file, or draw it in a .png, .pdf or .svg file; "-" prints it.
        overwrite: Replace the file if it exists.
        series: The days to judge: by default the rolling archive, or rep if only that has days. For a
            gap-free series, the observed days that it is made from are taken.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each site and day. `status` is normal, high or not seen. `CHL` is the geometric mean of the
        cells seen, and `usual` that of the same cells in recent weeks. `nearest_km` is the way by sea to a
        high patch seen within 50 km, and `approach` is nearer, farther or steady. `doubt` names what else
        may have raised the value, and `note` explains the status. A site with too short a past and no limit
        is not seen, though it has a `CHL`. Where the store has a productivity series, `SST` is the
        temperature in °C, of `SST_age` days before: three at most.

    Example:
        >>> site = {"type": "Point", "coordinates": [-2.7, 36.5]}
        >>> list(medoc.watch(site).columns)[:7]
        ['site', 'time', 'status', 'CHL', 'usual', 'days_since_seen', 'nearest_km']
    """
    if sites is None:
        raise UsageError("No sites are given. Give a table with name, latitude and longitude, or a GIS file.")
    first, last = days_asked(start, end)
    held = observed_days(HeldDays.open(store, config, None if str(series).lower() == ALL else series))
    target = Target.asked(
        output, overwrite, suffixes=(".csv", *PICTURES), inputs=[sites], store=held.store.location
    )
    chosen = select(held, held.grid, "CHL", first if last else max(held.modes, default=None), last)
    days = days_between(max(chosen.start, min(held.modes)), min(chosen.end, max(held.modes)))
    watched = sites_of(sites, name_field, held)
    if len(watched) * len(days) > MOST_ROWS:
        raise UsageError(f"The table would have over {MOST_ROWS:,} rows, the limit. Ask for fewer days.")
    target.check_panels(len(watched))

    watcher, states = Watcher(watched, held), []
    with progress("Watch", len(days)) as advance, watcher.past.using_the_disk():
        for of_day in watcher.states_over(days):
            states.append(of_day)
            advance(1)
    of_sites = dict(zip((site.name for site in watched), zip(*states, strict=True), strict=True))
    has_sst = watcher.temperatures.are_held
    table = pd.DataFrame(
        [row_of(name, state, held, has_sst) for name, own in of_sites.items() for state in own]
    )
    table = table.astype({name: float for name in _NUMBERS if name in table})
    table = table.assign(time=np.array(table.time, "datetime64[s]"), **labels_of(chosen))
    chosen.warn_of_gaps()
    if watcher.past.lacks_an_offset(chosen.days[-1]):
        log.warning(
            "REP is not used, since its offset from the rolling archive is not known. That takes %d days "
            "near this season which both hold.", FEWEST_DAYS,
        )  # fmt: skip
    if unjudged := [name for name, own in of_sites.items() if own[-1].is_unjudged]:
        log.warning(
            "%s: `not seen`, since it takes views from %d weeks before to call a site normal. "
            "Make the weeks before, or give it a `limit`.", listed(unjudged), SETTLED_WEEKS,
        )  # fmt: skip

    def draw() -> "Figure":
        from medoc.answers.watching.pictures import series_picture

        return series_picture(watched, list(of_sites.values()), chosen)

    target.deliver(table, draw)
    return table


def row_of(site: str, state: State, held: HeldDays, has_sst: bool) -> dict[str, Any]:
    absence = "the day is withdrawn" if state.day in held.withdrawn else "the day is not held"
    return {
        "site": site,
        "time": state.day.isoformat(),
        "status": state.status,
        "CHL": state.chlorophyll,
        "usual": state.usual,
        "days_since_seen": state.days_since_seen,
        "nearest_km": state.nearest_km,
        "approach": state.approach,
        "doubt": state.doubt,
        "note": state.note if state.day in held.modes else absence,
    } | ({"SST": state.temperature, "SST_age": state.temperature_age} if has_sst else {})
