"""Tell a NetCDF file's layout by its variables."""

from medoc.errors import UsageError
from medoc.insitu.formats.argo import is_argo, read_argo
from medoc.insitu.formats.oceansites import is_oceansites, read_oceansites
from medoc.insitu.formats.sheet import Sheet

# A small compressed file can declare any number of values. These take 1 GiB.
MOST_VALUES = 2**27


def read_netcdf(raw: bytes, source: str, levels: bool | None) -> Sheet:
    import netCDF4

    from medoc.readers.netcdf import NETCDF_LOCK

    try:
        with NETCDF_LOCK, netCDF4.Dataset("in situ", memory=raw) as file:
            if sum(variable.size for variable in file.variables.values()) > MOST_VALUES:
                raise UsageError(f"{source} holds over {MOST_VALUES:,} values, the limit. Split it by time.")
            if is_argo(file):
                return read_argo(file, source, bool(levels))
            if is_oceansites(file):
                return read_oceansites(file, source, levels is not False)
    except UsageError:
        raise
    except (OSError, RuntimeError, IndexError, ValueError) as error:
        raise UsageError(f"{source} is a damaged netCDF file ({error}). Download it again.") from None
    raise UsageError(
        f"{source} is netCDF, but no Argo profile file and none of Copernicus Marine's in situ files. "
        "Give a table of measurements."
    )
