"""Primary production of the lit water column, by VGPM (Behrenfeld & Falkowski 1997) or Eppley's variant.

The constants are those of NASA's `l2gen` (get_npp.c and par_utils.c), after Oregon State University.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Model = Literal["VGPM", "Eppley"]

# Of the temperature in degrees Celsius, the highest power first.
_VGPM_RATE = (-3.27e-8, 3.4132e-6, -1.348e-4, 2.462e-3, -0.0205, 0.0617, 0.2749, 1.2956)


def day_length(latitude: ArrayLike, day_of_year: ArrayLike) -> NDArray[Any]:
    """In hours."""
    declination = 23.4856 * np.sin(np.radians(0.9683 * (np.asarray(day_of_year, float) - 1) - 78.00878))
    cosine = -np.tan(np.radians(latitude)) * np.tan(np.radians(declination))
    return np.asarray(24 / np.pi * np.arccos(np.clip(cosine, -1, 1)))


def best_rate(sst: NDArray[Any], model: Model) -> NDArray[Any]:
    """The column's highest rate of carbon fixation, in mg C (mg chl)-1 h-1. The models differ only here."""
    if model == "Eppley":
        return np.asarray(1.54 * 10 ** (0.0275 * sst - 0.07))
    return np.asarray(np.select([sst < -1, sst > 28.5], [1.13, 4.0], np.polyval(_VGPM_RATE, sst)))


def euphotic_depth(chl: NDArray[Any]) -> NDArray[Any]:
    """In m, from the surface's chlorophyll (Morel & Berthon 1989). It is not the variable ZEU."""
    in_column = np.where(chl < 1, 38.0 * chl**0.425, 40.2 * chl**0.507)
    in_clear_water = 200 * in_column**-0.293
    return np.asarray(np.where(in_clear_water > 102, in_clear_water, 568.2 * in_column**-0.746))


def primary_production(
    chl: NDArray[Any], sst: NDArray[Any], par: NDArray[Any], hours: NDArray[Any], model: Model
) -> NDArray[Any]:
    """In mg C m-2 d-1, from mg m-3, degrees Celsius, mol m-2 d-1 above the surface, and the day's length."""
    with np.errstate(all="ignore"):
        light = np.where(par >= 0, par / (par + 4.1), np.nan)
        return np.asarray(0.66125 * best_rate(sst, model) * chl * euphotic_depth(chl) * hours * light)
