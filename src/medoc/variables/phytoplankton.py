"""The sizes and types of phytoplankton, which are derived from chlorophyll when they are read."""

from dataclasses import replace

import numpy as np

from medoc.geography.masks import is_inland
from medoc.optics.constants import Array
from medoc.optics.phytoplankton import DI_CICCO_RANGE, brewin, di_cicco
from medoc.optics.water_type import CASE_1
from medoc.variables.entry import Colours, Variable, Water

_HOLDS = "in the Mediterranean's Case I water of {:g} to {:g} mg m-3".format(*DI_CICCO_RANGE)


def _open_mediterranean_chl(water: Water) -> Array:
    """In coastal water Di Cicco's functions give a quarter of the chlorophyll to the wrong size."""
    return np.where((water["WTM"] == CASE_1) & water.in_basin, water["CHL"], np.nan)


def _group(name: str, what: str, lowest: float, highest: float, has_cf_name: bool = False) -> Variable:
    """The name and the valid range are those of the Copernicus Marine product."""
    return Variable(
        name=name, long_name=f"Chlorophyll-a in {what} (Di Cicco et al. 2017)", units="milligram m^-3",
        standard_name=f"mass_concentration_of_{what}_expressed_as_chlorophyll_in_sea_water"
        if has_cf_name else None,
        valid_min=lowest, valid_max=highest, dataset="plankton",
        colours=Colours("algae", max(lowest, 0.001), 1.0), logarithmic=True,
        method=f"Di Cicco et al. 2017, {_HOLDS}",
        comment=f"By the functions of 2017, which hold {_HOLDS}. Copernicus Marine has since refitted them.",
        derived_from=("CHL", "WTM"), compute=lambda water: di_cicco(_open_mediterranean_chl(water), name),
    )  # fmt: skip


def _by_brewin(size: Variable) -> Variable:
    return replace(
        size, name=f"{size.name}_BREWIN", valid_min=0.0, valid_max=100.0,
        long_name=size.long_name.replace("Di Cicco et al. 2017", "Brewin et al. 2015"),
        method="Brewin et al. 2015", comment="By a model of the world's seas. Empty in lakes.",
        derived_from=("CHL",),
        compute=lambda water: brewin(np.where(is_inland(*water.places), np.nan, water["CHL"]), size.name),
    )  # fmt: skip


_SIZES = (
    _group("MICRO", "microphytoplankton", 0.0001, 4.0, has_cf_name=True),
    _group("NANO", "nanophytoplankton", 0.0001, 2.0, has_cf_name=True),
    _group("PICO", "picophytoplankton", 0.0001, 1.0, has_cf_name=True),
)
_TYPES = (
    _group("DIATO", "diatoms", 0.0001, 4.0, has_cf_name=True),
    _group("DINO", "dinophytes", 0.00001, 1.0),
    _group("CRYPTO", "cryptophytes", 0.00001, 2.0),
    _group("HAPTO", "haptophytes", 0.001, 1.0),
    _group("GREEN", "green algae and prochlorophytes", 0.00001, 1.0),
    _group("PROKAR", "prokaryotes", 0.001, 1.0),
)

PHYTOPLANKTON = (*_SIZES, *_TYPES, *map(_by_brewin, _SIZES))
# Those that the official plankton file holds, and so ours.
OFFICIAL_GROUPS = tuple(entry.name for entry in (*_SIZES, *_TYPES))
