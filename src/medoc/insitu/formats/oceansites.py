"""Copernicus Marine's in situ NetCDF, whose layout is OceanSITES': moorings, tracks and profiles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.flags import SCHEMES
from medoc.insitu.fields.labels import read_label
from medoc.insitu.fields.spellings import counted_from
from medoc.insitu.fields.vocabulary import CHLOROPHYLL, DEPTH, kind_of
from medoc.insitu.formats.sheet import TEXT, Floats, Sheet, stamps

# Metres. A good value in the top layer stands for the surface, and none below the deepest does.
_TOP_LAYER, _DEEPEST = 5.0, 10.0
_BAD_FLAGS = [int(flag) for flag in SCHEMES["OCEANSITES"].left_out]
_DEPTHS = ("DEPH", "DEPTH", "PRES")


def is_oceansites(file: Any) -> bool:
    return {"TIME", "LATITUDE", "LONGITUDE"} <= file.variables.keys() and all(
        "LATITUDE" not in variable.dimensions or variable.ndim == 1 for variable in file.variables.values()
    )


def read_oceansites(file: Any, source: str, levels: bool) -> Sheet:
    """A row for each time, with its sample nearest the surface, or with `levels` for each depth too."""
    times = _times(file["TIME"], source)
    depth = next((name for name in _DEPTHS if name in file.variables), None)
    names = [
        name
        for name, variable in file.variables.items()
        if variable.dimensions[:1] == file["TIME"].dimensions
        and variable.ndim <= 2
        and np.issubdtype(variable.dtype, np.number)
        and not name.startswith(("TIME", "POSITION", "PRECISE_", "LATITUDE", "LONGITUDE"))
    ]
    grids = {name: _numbers(file[name]).reshape(len(times), -1) for name in names}
    for name in {depth, f"{depth}_QC"} & file.variables.keys() - grids.keys():  # the same at every time
        grids[name] = _numbers(file[name]).reshape(1, -1)
    shape = len(times), max((grid.shape[1] for grid in grids.values()), default=1)
    grids = {
        name: np.broadcast_to(grid, shape) for name, grid in grids.items() if grid.shape[1] in (1, shape[1])
    }
    measured = [name for name in grids if name != depth and not name.endswith("_QC")]
    if not measured:
        raise UsageError(f"{source} holds no measurement along its TIME. Give a platform's own file.")
    depths = grids[depth] if depth else np.zeros(shape)
    if levels:
        row, level = np.nonzero(np.any([np.isfinite(grids[name]) for name in measured], axis=0))
    else:
        row, level = np.arange(len(times)), _surface_levels(grids, measured, depths)

    platform = str(getattr(file, "platform_code", "")).strip()
    columns = {"platform": np.full(len(row), platform, TEXT), "time": times[row]}
    for column, name in (("latitude", "LATITUDE"), ("longitude", "LONGITUDE"), ("time_QC", "TIME_QC"),
                         ("position_QC", "POSITION_QC")):  # fmt: skip
        if own := next((own for own in (f"PRECISE_{name}", name) if own in file.variables), None):
            columns[column] = _decimal(np.broadcast_to(_numbers(file[own]).ravel(), times.shape)[row])
    renamed = {name: name for name in grids} | {depth: "depth", f"{depth}_QC": "depth_QC"}
    columns |= {renamed[name]: _decimal(grid[row, level].astype(np.float32)) for name, grid in grids.items()}
    units = {renamed[name]: str(file[name].units) for name in grids if hasattr(file[name], "units")}
    sheet = Sheet("OceanSITES", columns, np.arange(1, len(row) + 1), units=units, visits=times[row])
    if not levels:
        too_deep = np.where(depths[row, level] > _DEEPEST, f"deeper than {_DEEPEST:g} m", "").astype(TEXT)
        sheet.doubts = dict.fromkeys(measured, too_deep)
    return sheet


def _surface_levels(grids: dict[str, Floats], measured: list[str], depths: Floats) -> NDArray[np.intp]:
    """At each time, the shallowest good sample of the top layer, or else the shallowest of any quality."""
    kinds = {name: kind_of(read_label(name)) for name in measured}
    # Each sensor has its own levels, so those of chlorophyll lead.
    leading = [name for name in measured if kinds[name] is CHLOROPHYLL]
    leading = leading or [name for name in measured if kinds[name] not in (None, DEPTH)] or measured
    held, good = np.zeros((2, *depths.shape), bool)
    for name in leading:
        has_value = np.isfinite(grids[name]) & np.isfinite(depths)
        held |= has_value
        good |= has_value & ~np.isin(grids.get(f"{name}_QC", 0), _BAD_FLAGS)
    good &= depths <= _TOP_LAYER
    candidates = np.where(good.any(axis=1, keepdims=True), good, held)
    return np.asarray(np.where(candidates, depths, np.inf).argmin(axis=1))


def _times(variable: Any, source: str) -> NDArray[Any]:
    if not (scale := counted_from(str(getattr(variable, "units", "")))):
        raise UsageError(f"{source}: TIME has no unit such as 'days since 1950-01-01'. Download it again.")
    return stamps(_numbers(variable).astype(float).ravel() * scale[0] + scale[1])


def _numbers(variable: Any) -> NDArray[Any]:
    values = np.ma.asarray(variable[...])
    return np.asarray(np.ma.filled(values.astype(np.promote_types(values.dtype, np.float32)), np.nan))


def _decimal(values: NDArray[Any]) -> Floats:
    """The numbers as they were written: float32's 0.85 is not to become 0.8500000238."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.asarray(distinct.astype(str).astype(float)[places])
