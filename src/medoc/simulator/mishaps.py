"""What befalls a NASA granule on its way to us: it is cut by the subsetter, or damaged."""

from pathlib import Path

import netCDF4

from medoc.readers.netcdf import NETCDF_LOCK
from medoc.simulator.netcdf import copy_cut, whole_or_absent


def lose_positions(path: Path, share: float = 0.9) -> Path:
    """Overwrite the positions of that share of the lines with fill. The file stays sound as NetCDF."""
    return _fill(path, "navigation_data", ("latitude", "longitude"), share)


def lose_spectra(path: Path, share: float = 0.9) -> Path:
    """Overwrite the Rrs of that share of the lines with fill, and raise no flag for it."""
    return _fill(path, "geophysical_data", ("Rrs",), share)


def _fill(path: Path, group: str, prefixes: tuple[str, ...], share: float) -> Path:
    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as file:
        for name, variable in file[group].variables.items():
            if name.startswith(prefixes):
                variable.set_auto_maskandscale(False)
                variable[: round(share * len(variable))] = variable.getncattr("_FillValue")
    return path


def write_subset(path: Path, folder: Path, lines: slice, pixels: slice) -> Path:
    """Cut a granule as NASA's subsetter, l2ss-py, does: along the dimensions of its latitude.

    Where positions are given at control points, the data have another dimension across the scan, and keep
    all their pixels. The control points keep the numbers that they had in the whole granule.
    """
    subset = folder / f"{path.stem}_subsetted.nc"
    with (
        whole_or_absent(subset) as draft,
        NETCDF_LOCK,
        netCDF4.Dataset(path) as whole,
        netCDF4.Dataset(draft, "w") as cut,
    ):
        kept = dict(zip(whole["navigation_data/latitude"].dimensions, (lines, pixels), strict=True))
        copy_cut(whole, cut, kept)
    return subset
