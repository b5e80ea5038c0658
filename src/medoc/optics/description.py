"""All that decides the numbers of the band shift and the products, for the fingerprint and the provenance."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from medoc.optics.constants import table_text
from medoc.optics.declarations import Algorithm, Declaration
from medoc.optics.methods import Methods
from medoc.optics.qaa_versions import QAA_VERSIONS

# Words about an algorithm. Improving one must not make an archive stale.
_WORDS = {"source", "aliases", "fitted_range", "status"}
# It changes no value of its algorithm, and so has an entry of its own.
_LEFT_OUT = _WORDS | {"uncertainty", "turbid_uncertainty"}


def describe(methods: Methods) -> dict[str, Any]:
    """The algorithms in use and all their coefficients, as JSON types.

    Settings that differ only in the spelling of a name, or in what they declare without using, agree.
    """
    numbers = "\n".join(line for line in table_text().splitlines() if not line.startswith("#"))
    shift = methods.shift
    qaa = {"version": shift.qaa_version, **QAA_VERSIONS[shift.qaa_version]._asdict()}
    chl = methods.algorithms["CHL"]
    return {
        # With the constants, this entry is all that a sensor's day depends on.
        "band_shift": shift.band_shift and {"qaa": qaa, "failure": shift.qaa_failure},
        "qaa": qaa,
        "optical_constants_sha256": hashlib.sha256(numbers.encode()).hexdigest(),
        "water_classes": _plain(methods.classes),
        "algorithms": {name: _plain(chosen) for name, chosen in sorted(methods.algorithms.items())},
        **({"chl_uncertainty": _uncertainties(chl)} if chl.has_uncertainty else {}),
    }


def made_by(variable: str, description: Mapping[str, Any]) -> Any:
    """The part of a description that decides one variable, given the Rrs. It is equal for like values."""
    if variable in description["algorithms"]:
        return json.loads(json.dumps(description["algorithms"][variable]))
    return description["qaa"] if variable in ("APH443", "ADG443", "BBP443") else None


def in_words(algorithm: Mapping[str, Any]) -> str:
    """A described algorithm's name, with those of the algorithms that it chooses between."""
    names = {
        key: part["name"] for key, part in algorithm.items() if isinstance(part, dict) and "name" in part
    }
    if "elsewhere" in names:
        return "{name} ({mediterranean} in the Mediterranean, {elsewhere} elsewhere)".format(
            **{**algorithm, **names}
        )
    return ("{name} ({case1} and {case2})" if "case1" in names else "{name}").format(**{**algorithm, **names})


def _uncertainties(algorithm: Algorithm) -> dict[str, Any]:
    by_name = {algorithm.name: _plain(algorithm.uncertainty)} if algorithm.uncertainty else {}
    for part in algorithm.parts:
        by_name |= _uncertainties(part)
    return by_name


def _plain(value: Any) -> Any:
    if isinstance(value, Declaration):
        plain = {key: _plain(item) for key, item in value if key not in _LEFT_OUT and item is not None}
        unconfirmed = isinstance(value, Algorithm) and value.status == "unconfirmed"
        return {**plain, "unconfirmed": True} if unconfirmed else plain
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
