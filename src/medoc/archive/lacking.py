"""Why a series lacks a variable that was asked for, and where to find it."""

from typing import TYPE_CHECKING

from medoc.errors import UsageError, suggestion
from medoc.series import FOLLOWING, series_in
from medoc.variables import VARIABLES, core_variables

if TYPE_CHECKING:
    from medoc.archive.days import HeldDays


def lacking_variable(held: "HeldDays", name: str) -> UsageError:
    maker = series_in(held.series)[0].maker
    holders = [series for series in FOLLOWING.values() if name.upper() in core_variables(series)]
    if holders and name.upper() not in VARIABLES:
        return UsageError(
            f"{name.upper()} is in the series {' and '.join(map(str, holders))}, which "
            f"`medoc {holders[0].command}` makes. Name one with --series."
        )
    if entry := VARIABLES.get(name.upper()):
        if maker and maker.fills_gaps:
            return UsageError(
                f"A gap-free series has no {entry.name}, since only chlorophyll is filled. "
                "Read it from the series rolling or rep."
            )
        if maker:
            return UsageError(
                f"The {held.title} has no {entry.name}. Choose from {', '.join(held.names)} with -v, "
                "or read another series."
            )
        if lacking := [source for source in entry.derived_from if source not in held.names]:
            return UsageError(f"{entry.name} is derived from {lacking[0]}, which the archive lacks.")
        return UsageError(
            f"No day was made with {entry.name}: it is newer than the days, or their algorithm has "
            "none. `medoc reprocess --derive-only` derives their products again."
        )
    if name.upper().startswith("QI_") and name.upper()[3:] in held.offered:
        return UsageError(
            f"{name.upper()} needs a climatology with another year, and these days had none. Build it with "
            "`medoc calibrate`, then run `medoc reprocess`; or leave the variable out."
        )
    stem, _, ending = name.upper().rpartition("_")
    if stem in held.offered and ending in ("COUNT", "ERROR"):
        return UsageError(f"Only monthly means have {name}. Ask for a data set whose name ends in P1M.")
    return UsageError(
        f"Unknown variable {name!r}{suggestion(name, held.offered)} Known: {', '.join(held.offered)}."
    )
