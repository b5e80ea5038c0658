"""`medoc.read_insitu`: any in situ file as a DataFrame with the same column names."""

from typing import Any, Unpack

import pandas as pd

from medoc.insitu.fields.spectra import read_reflectance
from medoc.insitu.tables import Reading, Source, read_table


def read_insitu(source: Source, *, prefix: str | None = None, **reading: Unpack[Reading]) -> pd.DataFrame:
    """Read a SeaBASS, NOMAD, AERONET-OC, ODV, PANGAEA, BGC-Argo, Copernicus in situ, CSV or xlsx file.

    Args:
        source: The file, which may be compressed, or a DataFrame.
        prefix: Which set of Rrs columns to take where there are several, such as `seawifs`.
        reading: Needed only where a message asks for one. `date_order` is `dmy`, `mdy` or `ymd`; `decimal`
            is `point` or `comma`; `encoding` is a name such as `cp1253`; `sheet` is a workbook's sheet.

    Returns:
        A row for each row of the file, or for each Argo profile, with NaN for missing marks and for values
        flagged bad. First come `time` (UTC), `latitude`, `longitude` (-180 to 180) and `cruise`, as far as
        the file tells them; then its own columns; then `Rrs412` … (sr-1) where it holds Rrs under other
        names, as Lw and Es, or as Lwn. A column keeps the unit in its name; one whose unit is stated
        elsewhere is converted to medoc's. `attrs` has `format`, `header`, `units`, `descriptions` and `brdf`
        (`corrected`, `uncorrected` or `unknown`).

    Example:
        >>> _ = Path("bottles.csv").write_text("Date;Lat;Lon;Chl\\n25/05/2024;43,37;7,9;0,21")
        >>> medoc.read_insitu("bottles.csv")[["latitude", "longitude"]].values.tolist()
        [[43.37, 7.9]]
    """
    table = read_table(source, levels=None, **reading)
    first: dict[str, Any] = {}
    if table.has_times:
        first["time"] = pd.DatetimeIndex(table.times(), tz="UTC")
    if table.has_positions:
        first["latitude"], first["longitude"] = table.positions()
    if (cruises := table.cruises()) is not None:
        first["cruise"] = cruises.astype(object)
    own = table.frame(typed=True)
    spectra = read_reflectance(table, prefix)
    bands = zip(spectra.wavelengths, spectra.rrs, strict=True) if spectra else ()
    last = {f"Rrs{nm:g}": rrs for nm, rrs in bands if table.find(f"Rrs{nm:g}") is None}
    own = own.drop(columns=[name for name in own.columns if str(name).lower() in first])
    frame = pd.concat([pd.DataFrame(first, own.index), own, pd.DataFrame(last, own.index)], axis=1)
    brdf = spectra.brdf if spectra else "unknown"
    units = {name: unit for name, unit in table.frame_units().items() if name.lower() not in first}
    frame.attrs = {"format": table.format, "header": table.header, "units": units, "brdf": brdf}
    frame.attrs["descriptions"] = table.descriptions
    return frame
