"""NetCDF output of the POLYMER atmospheric correction (Steinmetz et al. 2011)."""

import math
import re
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.granules import Granule
from medoc.readers.hdf5 import Source, is_simulated, open_file, text
from medoc.readers.level2 import Bands, Level2File, member
from medoc.readers.provenance import check_name
from medoc.readers.raster import Raster
from medoc.sensors import SENSORS
from medoc.settings.swath import SwathSettings
from medoc.swath.pixels import FlagRule


def open_polymer(source: Source, granule: Granule, files: ExitStack) -> Level2File:
    file = open_file(source, files)
    flags = Raster(member(file, "bitmask"))
    check_name(granule, file, partial(_line_times, file, 1))
    described = re.findall(r"(\w+)\s*:\s*(\d+)", text(flags.dataset, "description"))
    masks = {name.upper(): int(bits) for name, bits in described}
    version = re.search(r"polymer-v?(\d+(\.\d+)*)", text(file, "dir_base"))
    # The bands are described as "fully normalized" whatever was done. Bit 0 of this option tells.
    normalize = text(file, "normalize")
    return Level2File(
        latitude=Raster(member(file, "latitude")),
        longitude=Raster(member(file, "longitude")),
        spectra=Bands.named(file, "Rw", SENSORS[granule.sensor].bands, 1 / math.pi),
        flags=flags,
        flag_masks=masks,
        rule=partial(_rule, masks),
        line_times=partial(_line_times, file, flags.shape[0]),
        version=f"POLYMER {version[1]}" if version else "POLYMER",
        brdf_corrected=bool(int(normalize) & 1) if normalize.isdigit() else None,
        simulated=is_simulated(file),
    )


def _rule(masks: dict[str, int], settings: SwathSettings) -> FlagRule:
    return FlagRule(reject=settings.polymer_mask, land=masks.get("LAND", 0) & settings.polymer_mask)


def _line_times(file: Any, lines: int) -> NDArray[np.datetime64] | None:
    """The file has no line times, and may be cut from its parent: every line gets the parent's middle."""
    try:
        start, stop = (np.datetime64(text(file, name), "ms") for name in ("start_time", "stop_time"))
    except ValueError:
        return None
    return np.full(lines, start + (stop - start) / 2)
