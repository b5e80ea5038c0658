"""Copernicus Marine's reflectance: its arrays, and the files of one day or many that users download."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.copernicus import BASIN, DATA_SETS, GLOBE, SENSOR_MASK, DataSet
from medoc.errors import DayAbsent, GranuleError
from medoc.granules import parse_name
from medoc.grid import Box, Grid
from medoc.quality import Flags
from medoc.readers.blanks import Blanks
from medoc.readers.gridded import GriddedDay, Sampling
from medoc.readers.hdf5 import ContentError, open_file
from medoc.readers.netcdf import NETCDF_LOCK, days_of, degrees_along, opened
from medoc.readers.provenance import RENAME

# The identifier of any of its ocean-colour data sets, in a file's name or title.
IDENTIFIER = re.compile(
    r"(cmems|c3s)_obs-oc_(?P<sea>[a-z]+)_bgc-(?P<content>[a-z-]+)_(?P<age>[a-z]+)_l\d-[\w-]+?_P1[DM]", re.I
)
# Cells of all the days that are unpacked together: about 110 MB.
_CELLS_AT_ONCE = 4_000_000
_UNUSABLE = "{} cannot be used"
# The toolbox copies a store's attributes, which are those of one daily file and so differ between versions.
_MARKS = ("product_version", "software_version")
_MARKS_OF_A_STORE = ("creation_date", "creation_time", "date_created")


def unpacked(stored: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[np.float32]:
    """With NaN for fill; in place, if float32. The valid range is not applied, as SENSORMASK exceeds it."""
    values = stored.astype(np.float32, copy=False)
    for fill in {
        float(fill) for key in ("_FillValue", "missing_value") for fill in _numbers(attributes, key)
    }:
        np.putmask(values, values == np.float32(fill), np.nan)
    for scale in _numbers(attributes, "scale_factor"):
        values *= np.float32(scale)
    for offset in _numbers(attributes, "add_offset"):
        values += np.float32(offset)
    return values


def _numbers(attributes: Mapping[str, Any], key: str) -> list[Any]:
    return [] if attributes.get(key) is None else np.ravel(attributes[key]).tolist()


def slabs(steps: Sequence[int], sampling: Sampling, group: Callable[[int], int]) -> Iterator[list[int]]:
    """Split steps of a time axis into runs that are read at once: small enough, and within one `group`."""
    most, slab = max(_CELLS_AT_ONCE // int(np.prod(sampling.window_shape)), 1), list[int]()
    for step in steps:
        if slab and not (slab[-1] < step < slab[0] + most and group(step) == group(slab[0])):
            yield slab
            slab = []
        slab.append(step)
    if slab:
        yield slab


@dataclass(frozen=True)
class Reading:
    """All that the days of one store or file share."""

    dataset: DataSet
    sampling: Sampling
    version: str
    simulated: bool
    credit: str
    reject_negative: bool

    def day(self, maps: NDArray[np.float32]) -> GriddedDay:
        """From the window's maps: those of the six bands, and then any mask of sensors."""
        rrs, sensors = maps[:6], maps[6] if len(maps) > 6 else np.zeros(maps.shape[1:], np.int8)
        # The basin's valid range begins above zero, so the red of the clearest water may be blank.
        return self._of(*self.sampling.cells(rrs, sensors, self.reject_negative, self.dataset == BASIN))

    def outside(self) -> GriddedDay:
        return self._of(Cells.empty(6), np.empty(0, np.int32))

    def _of(self, cells: Cells, sensors: NDArray[np.int32], flags: Flags | None = None) -> GriddedDay:
        bands, covered = self.dataset.wavelengths, self.sampling.covered
        facts = covered > 0, self.version, self.simulated
        return GriddedDay(cells, bands, sensors, *facts, credit=self.credit, covered=covered, flags=flags)


@dataclass(frozen=True)
class Contents:
    """What a file holds."""

    dataset: DataSet
    days: list[date]
    latitudes: NDArray[np.float64]
    longitudes: NDArray[np.float64]
    dimensions: tuple[str, str, str]  # the names of time, latitude and longitude
    version: str  # empty unless an attribute states it
    marks: str  # what its attributes tell of where it came from
    is_marked: bool  # whether those tell the store, and so stand for a version

    @property
    def needed_bands(self) -> tuple[str, ...]:
        return self.dataset.bands[: -1 if self.dataset == BASIN else None]  # its red may be blank

    @property
    def whole(self) -> tuple[slice, slice]:
        return slice(0, len(self.latitudes)), slice(0, len(self.longitudes))

    @property
    def box(self) -> Box:
        """The outer edges of its cells, within ±180."""
        (height, width), east = self.dataset.grid.steps, self.longitudes
        east = east - 360 if east.min() > 180 else east
        north = self.latitudes
        edges = (
            east.min() - width / 2,
            north.min() - height / 2,
            east.max() + width / 2,
            north.max() + height / 2,
        )
        return Box(*(round(float(edge), 4) for edge in edges))


def contents_of(path: Path) -> Contents | None:
    """None for a file of another producer. One of Copernicus's that gives no day raises GranuleError."""
    import netCDF4

    if not IDENTIFIER.search(path.name):
        try:
            with NETCDF_LOCK, netCDF4.Dataset(path) as file:
                if not _is_theirs(file):
                    return None
        except (OSError, RuntimeError, LookupError, ValueError):  # under a name that promises nothing
            return None
    with opened(path, _UNUSABLE.format(path)) as file:
        return _contents(file, path.name)


def read_file(
    path: Path, days: Sequence[date], version: str, grid: Grid, reject_negative: bool
) -> Iterator[GriddedDay | GranuleError | DayAbsent]:
    """One result for each of the days. A damaged part of the file fails only the days in it."""
    try:
        with opened(path, _UNUSABLE.format(path)) as file:
            held = _contents(file, path.name)
            sampling, simulated = (
                Sampling(held.latitudes, held.longitudes, grid),
                "simulated" in file.ncattrs(),
            )
            step_of = {day: step for step, day in enumerate(held.days)}
            if lacking := [day for day in days if day not in step_of]:
                raise ContentError(f"it no longer holds {lacking[0]}", "Run again.")
    except GranuleError as error:
        yield from [error] * len(days)
        return
    reading = Reading(held.dataset, sampling, version, simulated, held.dataset.credit(), reject_negative)
    names = (*held.dataset.bands, SENSOR_MASK)
    if not sampling.share:
        yield from [reading.outside()] * len(days)
        return
    blanks = Blanks(path.name, held, sampling.window, partial(_maps, path, held))
    is_subset = not parse_name(path.name)  # an official daily file does not come in chunks

    def day_of(step: int, maps: NDArray[np.float32]) -> GriddedDay | GranuleError | DayAbsent:
        try:
            if absent := blanks.why_absent(step, maps):
                return absent
            hole = blanks.hole(step, maps) if is_subset else ""
            return replace(reading.day(maps), is_blank=blanks.is_blank(step), hole=hole)
        except GranuleError as error:
            return error

    def read(steps: list[int]) -> Iterator[GriddedDay | GranuleError | DayAbsent]:
        try:
            maps = _maps(path, held, slice(steps[0], steps[-1] + 1), sampling.window, names)
        except GranuleError as error:
            yield from (day for step in steps for day in read([step])) if steps[1:] else [error]
        else:
            for step, own in enumerate(maps, steps[0]):
                blanks.note(step, own)
            yield from (day_of(step, maps[step - steps[0]]) for step in steps)

    for slab in slabs([step_of[day] for day in days], sampling, lambda step: 0):
        yield from read(slab)


def _maps(
    path: Path, held: Contents, steps: slice, window: tuple[slice, slice], wanted: Sequence[str]
) -> NDArray[np.float32]:
    """(day, variable, row, column), of those variables that the file has."""
    from medoc.readers.raster import Raster  # late, since a search needs no numba

    cuts = dict(zip(held.dimensions, (steps, *window), strict=True))
    days, rows, columns = (cut.stop - cut.start for cut in cuts.values())
    with opened(path, _UNUSABLE.format(path), checked=True) as file, ExitStack() as files:
        variables = [file[name] for name in wanted if name in file.variables]
        deflated = [variable.name for variable in variables if (variable.filters() or {}).get("zlib")]
        chunks = open_file(path, files) if deflated else None
        maps = np.empty((days, len(variables), rows, columns), np.float32)
        for place, variable in enumerate(variables):
            cut = tuple(cuts[axis] for axis in variable.dimensions)
            as_stored = maps[:, place].transpose(
                [held.dimensions.index(axis) for axis in variable.dimensions]
            )
            # HDF5 counts only the days that were written of this variable, and NetCDF those of any.
            if chunks and variable.name in deflated and chunks[variable.name].shape == variable.shape:
                Raster(chunks[variable.name]).copy_into(as_stored, cut)
            else:
                variable.set_auto_maskandscale(False)
                as_stored[...] = variable[cut]
            unpacked(as_stored, variable.__dict__)
    return maps


def _is_theirs(file: Any) -> bool:
    marks = {"cmems_product_id", "copernicusmarine_version"}.intersection(file.ncattrs())
    has_bands = any(re.fullmatch(r"RRS\d{3}", name) for name in file.variables)
    return bool(_identifier(file, "") or has_bands or (marks and "CHL" in file.variables))


def _identifier(file: Any, name: str) -> re.Match[str] | None:
    return IDENTIFIER.search(f"{_stated(file)} {name}")


def _stated(file: Any) -> str:
    return " ".join(str(getattr(file, key, "")) for key in ("title", "id", "subset:datasetId"))


def version_in(text: str) -> str:
    """The six digits after a data set's name, or nothing."""
    return match[1] if (match := re.search(r"-\dkm_P1D_(\d{6})(?!\d)", text)) else ""


def _contents(file: Any, name: str) -> Contents:
    stated = _identifier(file, name)
    is_global = stated["sea"].lower() != "med" if stated else "RRS560" in file.variables
    dataset = GLOBE if is_global else BASIN
    remedy = f"Download {dataset.name} instead, with {', '.join(dataset.variables)}."
    if str(getattr(file, "software_name", "")) == "medoc":
        raise ContentError("it has the official layout, but medoc wrote it", remedy)
    if not any(variable.startswith("RRS") for variable in file.variables):
        held = (
            "their chlorophyll, which other algorithms made," if "CHL" in file.variables else "their products"
        )
        raise ContentError(f"it holds {held} and no reflectance", remedy)
    if stated and stated[0].lower().replace("_myint_", "_my_") not in _KNOWN:
        raise ContentError(f"it is of {stated[0]}, {_what_differs(stated)}", remedy)
    if lacking := [band for band in dataset.bands if band not in file.variables]:
        raise ContentError(f"it lacks {', '.join(lacking)}", remedy)
    time, latitude, longitude = (
        _axis(file, names, remedy) for names in (("time",), ("lat", "latitude"), ("lon", "longitude"))
    )
    dimensions = time.name, latitude.name, longitude.name
    if odd := [band for band in dataset.bands if sorted(file[band].dimensions) != sorted(dimensions)]:
        raise ContentError(f"its {odd[0]} is not a map for each day", remedy)
    north, east = degrees_along(latitude), degrees_along(longitude)
    if min(len(north), len(east)) < 2:
        raise ContentError("it has a single row or column of cells", "Download a wider box.")
    if not is_on_lattice(north, east, dataset):
        size = f"{abs(north[1] - north[0]):.4f}° × {abs(east[1] - east[0]):.4f}°"
        raise ContentError(
            f"its cells, of {size}, are not those of the {dataset.grid.lattice} lattice", remedy
        )
    days = days_of(time[:], str(getattr(time, "units", "")))
    if len(set(days)) < len(days) or not days:
        raise ContentError("its time axis has no day, or one day twice", remedy)
    if (named := parse_name(name)) and days != [named.day]:
        raise ContentError(f"it is named for {named.day}, but holds {days[0]}", RENAME)
    told = file.__dict__
    is_marked = "copernicusmarine_version" in told and not told.keys().isdisjoint(_MARKS_OF_A_STORE)
    keys = (*_MARKS, *(_MARKS_OF_A_STORE if is_marked else ["copernicusmarine_version"]))
    marks = " ".join(str(told.get(key, "")) for key in keys)
    return Contents(dataset, days, north, east, dimensions, version_in(_stated(file)), marks, is_marked)


_KNOWN = {dataset.name.lower() for dataset in DATA_SETS.values()}


def _what_differs(identifier: re.Match[str]) -> str:
    if identifier[0].upper().endswith("P1M"):
        return "which has monthly means"
    if "300m" in identifier[0]:
        return "which is on the 300 m lattice"
    if identifier["age"].lower() == "nrt":
        return "which is near-real-time, and not the multi-year series"
    return "which medoc does not read"


def _axis(file: Any, names: tuple[str, ...], remedy: str) -> Any:
    for name in names:
        if name in file.variables and file[name].dimensions == (name,):
            return file[name]
    raise ContentError(f"it has no {names[-1]} axis", remedy)


def is_on_lattice(latitudes: NDArray[np.float64], longitudes: NDArray[np.float64], dataset: DataSet) -> bool:
    """Whether these are the centres of neighbouring cells of the data set, to a twentieth of a cell."""
    lattice = dataset.grid.lattice
    for centres, origin, step in (
        (latitudes, lattice.south, lattice.latitude_step),
        (longitudes, lattice.west, lattice.longitude_step),
    ):
        places = (centres - origin) / step - 0.5
        is_centred = (np.abs(places - places.round()) < 0.05).all()
        if not (is_centred and set(np.diff(places.round()).tolist()) in ({1.0}, {-1.0})):
            return False
    return True
