"""A simulated day of OC-CCI reflectance, over a box of its global grid."""

from datetime import date
from pathlib import Path
from typing import Literal

import numpy as np

from medoc.grid import Box
from medoc.readers.occci import SENSORS_BY_COUNT
from medoc.sensors import SENSORS
from medoc.simulator.granules import CLEAR, SMALL_BOX
from medoc.simulator.netcdf import add_axis, add_variable, centres, new_dataset, whole_or_absent
from medoc.simulator.scene import Scene

_FILL = 9.96921e36
_PRODUCTS = {"4km": ("RRS", "RRS", 24), "1km": ("OC_PRODUCTS", "OCx_QAA", 96)}  # and cells to a degree
_MARGIN = 0.1  # degrees


def write_occci(
    folder: str | Path,
    day: date,
    box: Box = SMALL_BOX,
    scene: Scene = CLEAR,
    *,
    version: str = "6.0",
    resolution: Literal["1km", "4km"] = "1km",
    days: int = 1,
) -> Path:
    """Write the scene's sea, land and cloud. The product is merged already, so no sensor's faults show.

    With `days` of 5 or 8 it is named and described as a composite that begins on the day.
    """
    content, algorithms, per_degree = _PRODUCTS[resolution]
    suffix = "_1km" if resolution == "1km" else ""
    path = Path(folder) / (
        f"ESACCI-OC-L3S-{content}-MERGED-{days}D_DAILY_{resolution}_GEO_PML_{algorithms}-{day:%Y%m%d}-fv{version}{suffix}.nc"
    )
    rows = centres(box.south - _MARGIN, box.north + _MARGIN, per_degree)[::-1]
    columns = centres(box.west - _MARGIN, box.east + _MARGIN, per_degree)
    bands = (412, 443, 490, 510, *((555, 670) if float(version) < 5 else (560, 665)))
    seen, spectra = scene.at_noon(box, day, rows, columns, bands)
    rrs = np.broadcast_to(spectra, (len(bands), int(seen.sum())))
    maps = {f"Rrs_{band}": values for band, values in zip(bands, rrs, strict=True)}
    maps |= {"Rrs_443_rmsd": 0.1 * rrs[1], **_counts(day, float(version))}

    attributes = {
        "title": "ESA CCI Ocean Colour Product (simulated)",
        "product_version": version,
        "id": path.name,
        "time_coverage_duration": f"P{days}D",
    }
    with whole_or_absent(path) as draft, new_dataset(draft, attributes) as dataset:
        add_axis(dataset, "time", "i4", [(day - date(1970, 1, 1)).days], "days since 1970-01-01 00:00:00")
        add_axis(dataset, "lat", "f8", rows, "degrees_north")
        add_axis(dataset, "lon", "f8", columns, "degrees_east")
        axes, chunks = ("time", "lat", "lon"), (1, min(len(rows), 270), min(len(columns), 270))
        for name, values in maps.items():
            filled = np.full(seen.shape, _FILL, np.float32)
            filled[seen] = values
            units = "sr-1" if name.startswith("Rrs") else "1"
            add_variable(dataset, name, "f4", axes, filled[None], fill=_FILL, chunks=chunks, units=units)
    return path


def _counts(day: date, version: float) -> dict[str, np.ndarray]:
    """One observation by each sensor that this version merges and that flew on the day."""
    olci = ("OLCI-A_nobs", "OLCI-B_nobs") if version >= 6 else ("OLCI_nobs",) if version >= 5 else ()
    names = [name for name in SENSORS_BY_COUNT if name in olci or not name.startswith("OLCI")]
    sensors = {name: SENSORS[SENSORS_BY_COUNT[name]] for name in names}
    return {name: np.array(s.first_day <= day <= (s.last_day or day)) for name, s in sensors.items()}
