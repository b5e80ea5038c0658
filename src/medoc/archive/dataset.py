"""The days held, as an xarray data set."""

import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from medoc.archive.axis import Axis
from medoc.archive.days import HeldDays
from medoc.archive.documents import frame_documents, root_document
from medoc.archive.layout import DIMENSIONS, Document
from medoc.archive.modes import FLAG_OF_MODE
from medoc.series import Series, series_in
from medoc.storage.store import Store
from medoc.variables import variable


def open_archive(
    store: Store | str | os.PathLike[str],
    series: Series | str | None = None,
    *,
    variables: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """The whole of a series. `medoc.open_archive` adds the choice of a box and of dates."""
    return dataset_of(HeldDays(store, series), variables)


def dataset_of(held: HeldDays, variables: str | Iterable[str] | None) -> xr.Dataset:
    maps, makings = {}, held.summaries.alike(held.summaries)
    for name in held.chosen_names(variables):
        attributes = _unlinked(held.stored_attributes.get(name) or variable(name).attributes())
        attributes |= held.made_with.attributes(name, makings)
        maps[name] = xr.Variable(DIMENSIONS, indexing.LazilyIndexedArray(_Days(held, name)), attributes)

    frame = {name: document["attributes"] for name, document in frame_documents(held.layout, 0).items()}
    encoding = {key: frame["time"].pop(key) for key in ("units", "calendar")} | {"dtype": "int32"}
    flags = [FLAG_OF_MODE[mode] for mode in held.modes.values()]
    # Otherwise xarray imports Dask's arrays and SciPy, only to see that these are none of theirs.
    plain = partial(xr.Variable, fastpath=True)
    coordinates = {
        "time": plain("time", np.array(list(held.modes), "datetime64[ns]"), frame["time"], encoding),
        "latitude": plain("latitude", held.grid.latitudes, frame["latitude"]),
        "longitude": plain("longitude", held.grid.longitudes, frame["longitude"]),
        "mode": plain("time", np.array(flags, np.uint8), frame["mode"]),
        "crs": plain((), np.array(0, np.int32), frame["crs"]),
    }
    description = " and ".join(series.description for series in reversed(series_in(held.series)))
    attributes = root_document(description, Axis(), False, series_in(held.series)[0].level)["attributes"]
    del attributes["comment"]  # about empty slots, of which there are none here
    return xr.Dataset(maps, coordinates, held.attributes | attributes | {"medoc_format": held.layout.format})


class _Days(BackendArray):
    """One variable over the days held."""

    def __init__(self, held: HeldDays, name: str) -> None:
        self._held, self._name = held, name
        self._days = np.array(list(held.modes), object)
        self.shape = (len(held.modes), *held.grid.shape)
        self.dtype = np.dtype(variable(name).dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        single = tuple(axis for axis, part in enumerate(key) if isinstance(part, int | np.integer))
        days, rows, columns = (
            slice(part, part + 1) if axis in single else part for axis, part in enumerate(key)
        )
        return self._held.read(self._name, list(self._days[days]), (rows, columns)).squeeze(single)


def _unlinked(attributes: Document) -> Document:
    """xarray keeps the list of a variable's coordinates itself."""
    return {key: value for key, value in attributes.items() if key != "coordinates"}
