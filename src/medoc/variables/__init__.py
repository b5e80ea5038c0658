"""The product's variables. Each is one entry: its attributes, its colours and the function that computes it.

An entry added to `VARIABLES` is computed for each new day and stored, and can be cut out, averaged and drawn.
One with `derived_from` is not stored, but computed when it is read.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError, nearest
from medoc.series import FOLLOWING, Series
from medoc.variables.core import CORE, RRS_VARIABLES
from medoc.variables.entry import Colours, Dataset, MadeVariable, Usual, Variable, Water
from medoc.variables.gap_free import OF_THE_FILL
from medoc.variables.phytoplankton import OFFICIAL_GROUPS, PHYTOPLANKTON
from medoc.variables.production import OF_PRODUCTION
from medoc.variables.water_quality import WATER_QUALITY

__all__ = [
    "CORE_VARIABLES", "OFFICIAL_GROUPS", "RRS_VARIABLES", "VARIABLES", "Colours",
    "Dataset", "MadeVariable", "Usual", "Variable", "Water", "core_variables", "further_name", "variable",
]  # fmt: skip

VARIABLES = {entry.name: entry for entry in (*CORE, *PHYTOPLANKTON, *WATER_QUALITY)}

# The variables that every day has, whichever release or settings made it.
CORE_VARIABLES = tuple(
    name for name, entry in VARIABLES.items() if not (entry.derived_from or entry.given_by)
)

_FARTHEST_FROM_USUAL = 5.0  # standard deviations


def core_variables(series: Series) -> tuple[str, ...]:
    """The variables that every day of the series has."""
    return tuple(getattr(entry, "name", str(entry)) for entry in series.variables) or CORE_VARIABLES


def further_name(product: str, algorithm: str) -> str:
    """The variable that holds `product` (CHL or KD490) by a further algorithm, such as CHL_OC4V4."""
    return f"{product}_{re.sub(r'[^A-Z0-9]+', '_', algorithm.upper()).strip('_')}"


def variable(name: str) -> Variable:
    """A declared one, `CHL_<ALGORITHM>`, `KD490_<ALGORITHM>`, or `QI_` before a measurable one."""
    name = name.upper()
    if name in VARIABLES:
        return VARIABLES[name]
    declared = (entry for series in FOLLOWING.values() for entry in series.variables)
    for entry in (*OF_THE_FILL, *OF_PRODUCTION, *declared):
        if isinstance(entry, Variable) and entry.name == name:
            return entry
    if further := re.fullmatch(r"(CHL|KD490)_([A-Z0-9_]+)", name):
        return _by_further_algorithm(VARIABLES[further[1]], further[2])
    if name.startswith("QI_") and (of := variable(name[3:])).measurable:
        return _quality_index(of)
    raise UsageError(
        f"Unknown variable {name!r}; did you mean {nearest(name, VARIABLES)}? Known: {', '.join(VARIABLES)}."
    )


def _by_further_algorithm(product: Variable, algorithm: str) -> Variable:
    name = f"{product.name}_{algorithm}"
    return replace(
        product, name=name, long_name=f"{product.long_name} by {algorithm}",
        compute=lambda water: water.optics.retrieved(name),
    )  # fmt: skip


def _quality_index(of: Variable) -> Variable:
    def departure(water: Water) -> NDArray[Any]:
        median, deviation = water.usual(of.name)
        return np.asarray((water[of.name] - median) / deviation).clip(
            -_FARTHEST_FROM_USUAL, _FARTHEST_FROM_USUAL
        )

    return Variable(
        name=f"QI_{of.name}", long_name=f"Quality index of {of.name}", units="1",
        valid_min=-_FARTHEST_FROM_USUAL, valid_max=_FARTHEST_FROM_USUAL, dataset=of.dataset,
        colours=Colours("balance", -3.0, 3.0, centred=True), quality=True, compute=departure,
        over_bed=of.over_bed,
        comment="The day's departure from the climatology, in its standard deviations. No error bar.",
    )  # fmt: skip
