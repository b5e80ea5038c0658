"""`medoc.open_archive`, which also takes the arguments of the Copernicus Marine toolbox's `open_dataset`."""

import os
import tempfile
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from medoc.access.catalogue import NamedDataset, parse_dataset_id
from medoc.access.coarse_days import CoarseDays
from medoc.access.metadata import variables_of
from medoc.access.periods import first_day, last_day
from medoc.access.selection import select
from medoc.access.subset import check_options, subset
from medoc.access.window import Bounds, window_of
from medoc.archive.dataset import dataset_of
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.grid import overlap
from medoc.series import Series
from medoc.settings import load_settings
from medoc.storage.store import Store
from medoc.text import names_in

_MOST_MEGABYTES = 2000


def open_archive(
    store: Store | str | os.PathLike[str] | None = None,
    series: Series | str | None = None,
    *,
    variables: str | Iterable[str] | None = None,
    dataset_id: str | None = None,
    minimum_longitude: float | None = None,
    maximum_longitude: float | None = None,
    minimum_latitude: float | None = None,
    maximum_latitude: float | None = None,
    start_datetime: str | date | None = None,
    end_datetime: str | date | None = None,
    coordinates_selection_method: str = "inside",
    config: str | Path | None = None,
    **ignored: Any,
) -> xr.Dataset:
    """Open the days that a store holds, as they are now. Values are read when they are used.

    Later writes change nothing in the data set. Select first, then load. To compute over more than fits in
    memory, add `.chunk(time=1)` for Dask.

    Args:
        store, config: The archive and a TOML file of settings; by default as the settings say.
        series: `rolling` (NRT and DT), `rep`, `gapfree`, `gapfree-rep`, or `all`: REP where it exists, and
            the rolling archive on other days. By default `rolling`, or `rep` if only that has days. The
            coordinate `mode` tells which each day is: 1 NRT, 2 DT, 3 REP.
        variables: By default all that are stored. Name a derived one, such as `KD490_UNCERTAINTY`, to have
            it computed as it is read.
        dataset_id: An official data set's name, which chooses the series and the default variables. Monthly
            means and the climatology are computed at once, up to 2 GB.
        minimum_longitude, maximum_longitude, minimum_latitude, maximum_latitude: As in `subset`.
        start_datetime, end_datetime, coordinates_selection_method: As in `subset`.
        ignored: The toolbox's login, depth and service options are accepted, and have no effect.

    Example:
        >>> days = medoc.open_archive("medoc-store")
        >>> newest_map = days.CHL.isel(time=-1).load()
        >>> at_a_point = days.CHL.sel(latitude=35.15, longitude=17.3, method="nearest").to_series()
    """
    check_options(open_archive, ignored)
    # The toolbox takes the data set's name first.
    if isinstance(store, str) and store.startswith(("cmems_", "medoc_obs-")) and not Path(store).exists():
        store, dataset_id = None, store
    if not isinstance(store, Store):
        store = Store(load_settings(config).store if store is None else store)
    names, method = names_in(variables), coordinates_selection_method
    bounds = Bounds(minimum_longitude, minimum_latitude, maximum_longitude, maximum_latitude)
    start, end = first_day(start_datetime, "start_datetime"), last_day(end_datetime, "end_datetime")
    named = parse_dataset_id(dataset_id) if dataset_id else None
    if not (named or start or end or bounds != Bounds()):
        return dataset_of(HeldDays(store, series), names)
    if named and (named.family.period != "day" or _is_averaged(named, store)):
        return _computed(
            named.name, variables=names, start_datetime=start, end_datetime=end, store=store.location,
            minimum_longitude=bounds.west, maximum_longitude=bounds.east, minimum_latitude=bounds.south,
            maximum_latitude=bounds.north, coordinates_selection_method=method, config=config,
            series=series and str(series),
        )  # fmt: skip

    held = HeldDays(store, series or (named.series if named else None))
    if named:
        named.check(held.grid, names)
        names = names or variables_of(named.dataset, held.names)
    chosen = select(held, window_of(held.grid, bounds, method), names, start, end)
    chosen.warn_of_gaps()
    rows, columns = overlap(held.grid, chosen.grid)
    days = dataset_of(held, chosen.names).isel(latitude=rows, longitude=columns)
    return days.sel(time=slice(np.datetime64(chosen.start), np.datetime64(chosen.end)))


def _is_averaged(named: NamedDataset, store: Store) -> bool:
    return isinstance(named.view_of(HeldDays(store, named.series)), CoarseDays)


def _computed(dataset_id: str, **request: Any) -> xr.Dataset:
    """Means are not stored, so they are worked out as for a file, and loaded."""
    with tempfile.TemporaryDirectory() as folder:
        request |= {"output_directory": folder, "netcdf_compression_level": 0, "disable_progress_bar": True}
        if (
            size := subset(dataset_id, dry_run=True, log_level="ERROR", **request).file_size
        ) > _MOST_MEGABYTES:
            raise UsageError(
                f"{dataset_id} would take {size / 1000:.1f} GB of memory. Ask for a smaller box or fewer "
                "dates, or write it to a file with medoc.subset."
            )
        return xr.load_dataset(subset(dataset_id, **request).file_path)
