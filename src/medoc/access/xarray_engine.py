"""`xarray.open_dataset(store, engine="medoc")`.

xarray imports every engine when it opens any file at all, so this module imports nothing else until used.
"""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint


class ArchiveEngine(BackendEntrypoint):
    description = "Open the days of a medoc ocean-colour archive, in a folder or on S3"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        series: str | None = None,
        variables: str | Iterable[str] | None = None,
        decode_times: Any = True,
        decode_coords: Any = True,
        decode_timedelta: Any = None,
        mask_and_scale: Any = True,
    ) -> xr.Dataset:
        """As `medoc.open_archive`. Of xarray's decoders, only that of times has anything to do here."""
        from medoc.archive.dataset import open_archive

        days = open_archive(filename_or_obj, series, variables=variables)
        for array in days.data_vars.values():
            array.encoding["preferred_chunks"] = {"time": 1}  # what `chunks={}` gives to Dask
        if not decode_times:
            days["time"] = xr.coders.CFDatetimeCoder().encode(days["time"].variable)
        dropped = [drop_variables] if isinstance(drop_variables, str) else list(drop_variables or ())
        return days.drop_vars(dropped, errors="ignore")
