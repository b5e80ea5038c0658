"""A water body's boundaries, from its properties."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from medoc.access.regions.sites import number_in, text_in
from medoc.errors import UsageError
from medoc.indicators.classes import SPANISH_SOURCE, WATER_TYPES, Boundaries

_LETTERS_IN_A_SHAPEFILE = 10  # of a field's name
_REMEDY = (
    "Give it high_good, good_moderate, moderate_poor and poor_bad in mg m⁻³, or a Spanish water_type from "
    "AC-T01 to AC-T11 or AC-T21 to AC-T24."
)


class Standard(NamedTuple):
    """What a body is judged by."""

    boundaries: Boundaries | None
    words: str  # where they come from, or why there are none


def standard_of(name: str, features: Sequence[Mapping[str, Any]], source: str) -> Standard:
    """From the properties of the features that share its name, of which one is enough to tell it."""
    standards = [_of_a_feature(name, properties, source) for properties in features]
    told = {standard.boundaries: standard for standard in standards if standard.boundaries}
    if len(told) > 1:
        return Standard(
            None, "Features of this name have different boundaries. Name each apart, or see --name-field."
        )
    return next(iter(told.values()), standards[0])


def _of_a_feature(name: str, properties: Mapping[str, Any], source: str) -> Standard:
    """A boundary of its own takes the place of its type's."""
    own = {key: value for key in Boundaries._fields if (value := _number(properties, key)) is not None}
    if odd := [key for key, value in own.items() if not 0 < value < math.inf]:
        raise UsageError(f"{source}: {odd[0]} of {name!r} is no positive number. Give it in mg m⁻³.")
    typed = text_in(properties, "watertype") or ""
    kind = next((code for code in WATER_TYPES if _plain(code) == _plain(typed)), None)
    values = (WATER_TYPES[kind]._asdict() if kind else dict.fromkeys(Boundaries._fields)) | own
    given = {key: value for key, value in values.items() if value is not None}
    for (lower, low), (upper, high) in pairwise(given.items()):
        if low >= high:
            raise UsageError(
                f"{source}: the boundaries of {name!r} are out of order: {lower} is {low:g} and {upper} is "
                f"{high:g}. Give them in mg m⁻³, rising from high_good to poor_bad, and not as ratios."
            )
    if "good_moderate" not in given:
        lack = "has no good_moderate" if own else "has a water_type that we lack" if typed else None
        return Standard(None, f"It {lack or 'has no boundaries'}. {_REMEDY}")
    origins = [f"{kind}, of {SPANISH_SOURCE}"] * bool(kind) + ["as given in the file"] * bool(own)
    return Standard(Boundaries(**values), ", and ".join(origins))


def _number(properties: Mapping[str, Any], key: str) -> float | None:
    numbers = (number_in(properties, _plain(spelt)) for spelt in (key, key[:_LETTERS_IN_A_SHAPEFILE]))
    return next((value for value in numbers if value is not None), None)


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))
