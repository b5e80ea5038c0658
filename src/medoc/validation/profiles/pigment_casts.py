"""Optically weighted pigment for each cast, with fluorescence calibrated cruise by cruise.

The calibration is that of Volpe et al. 2007, section 2.1.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.attenuation import first_optical_depth
from medoc.insitu.fields.vocabulary import WATER
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.pigment import STARTS_TOO_DEEP, Weighted, by_depth, weighted_pigment
from medoc.insitu.quenching import below_quenching, mixed_layer, unquenched
from medoc.validation.metrics import MIN_PAIRS
from medoc.validation.output import OK
from medoc.validation.profiles.casts import Cast
from medoc.validation.profiles.visits import are_apart, coordinates

# A bottle this far beyond an end of the cast still takes the fluorescence at that end (m).
_BEYOND_THE_CAST = 1.0
# Bottles may have a date alone, or be taken hours after the cast (s).
_SAME_DAY = 86_399
_LEFT_OUT = "left out"


@dataclass(frozen=True)
class PigmentCast:
    cast: Cast
    chlorophyll: Floats  # at the cast's depths
    bottles: tuple[Floats, Floats]  # their depths and chlorophyll, where they calibrate the cast
    weighted: Weighted
    results: dict[str, Any]


@dataclass(frozen=True)
class Calibration:
    """log10 Chl = intercept + slope × log10 fluorescence."""

    intercept: float
    slope: float
    bottles: int
    apd: float  # of the calibrated fluorescence against those bottles (%)

    def apply(self, fluorescence: Floats) -> Floats:
        return np.asarray(10**self.intercept * np.where(fluorescence > 0, fluorescence, np.nan) ** self.slope)


def weigh_casts(
    casts: Sequence[Cast], bottles: Sequence[Cast] | None, kd: float | None, max_tilt: float
) -> list[PigmentCast]:
    """Without `bottles`, a cast's own chlorophyll column calibrates its fluorescence, if it has any."""
    has_fluorescence = [bool(np.isfinite(cast.column("fluorescence")).any()) for cast in casts]
    # Bottles for a table without fluorescence mean that its "chlorophyll" is the fluorometer's.
    raw = "chl" if bottles is not None and not any(has_fluorescence) else "fluorescence"
    samples = [_samples(own) for own in _bottles_of_each(casts, bottles)]
    casts, quenching = zip(*(_without_quenching(cast, raw) for cast in casts), strict=True)
    pairs: dict[str, list[tuple[Floats, Floats]]] = {}
    for cast, (depth, chlorophyll) in zip(casts, samples, strict=True):
        pairs.setdefault(cast.cruise, []).append((_at(cast, raw, depth), chlorophyll))
    calibrations = {cruise: _calibrate(*np.hstack(of_cruise)) for cruise, of_cruise in pairs.items()}
    if (raw == "chl" or all(has_fluorescence)) and not any(calibrations.values()):
        count = sum(int(np.isfinite(np.hstack(of_cruise)).all(axis=0).sum()) for of_cruise in pairs.values())
        raise UsageError(
            f"The fluorescence cannot be calibrated on the {count} bottles within its casts. A cruise "
            f"needs {MIN_PAIRS} or more whose chlorophyll rises with it: give them with --bottles, or in a "
            "column 'chl', under the casts' station names."
            + " By day, only those below a cast's maximum count, unless a 'temperature' shows it mixed."
            * (_LEFT_OUT in quenching)
        )
    return [
        _weigh(
            cast,
            raw if raw == "chl" or fluoresces else None,
            calibrations[cast.cruise],
            own,
            kd,
            max_tilt,
            quenched,
        )
        for cast, fluoresces, own, quenched in zip(casts, has_fluorescence, samples, quenching, strict=True)
    ]


def _without_quenching(cast: Cast, raw: str) -> tuple[Cast, str]:
    """The cast, and what was done. At an unknown hour it is corrected, which changes little by night."""
    depth, fluorescence, zenith = cast.column("depth"), cast.column(raw), cast.first("sza")
    if not np.isfinite(depth + fluorescence).any() or (zenith or 0) >= 90:
        return cast, "none"
    if (layer := mixed_layer(depth, {name: cast.column(name) for name in WATER})) is not None:
        fluorescence, done = unquenched(depth, fluorescence, layer), "corrected"
    elif zenith is not None:
        kept = below_quenching(depth, fluorescence)
        fluorescence, done = kept, "none" if np.array_equal(kept, fluorescence, equal_nan=True) else _LEFT_OUT
    else:
        done = "unknown"
    return replace(cast, samples=cast.samples.assign(**{raw: fluorescence})), done


def _bottles_of_each(casts: Sequence[Cast], bottles: Sequence[Cast] | None) -> list[Sequence[Cast]]:
    """Bottles go with the cast of their station, and of their cruise where both sides name one.

    Where a station has several casts, they go with those of their own day.
    """
    if bottles is None:
        return [[cast] for cast in casts]
    sampled_stations = {(bottled.cruise, bottled.station) for bottled in bottles}
    if len(casts) == len(sampled_stations) == 1 and not (casts[0].station and bottles[0].station):
        return [bottles]
    by_station: dict[str, list[Cast]] = {}
    for bottled in bottles:
        by_station.setdefault(bottled.station.casefold(), []).append(bottled)
    visits = Counter((cast.cruise, cast.station) for cast in casts)
    where = {id(sampled): coordinates(sampled.samples[:1])[0].tolist() for sampled in (*casts, *bottles)}

    def of_another_visit(bottled: Cast, cast: Cast) -> bool:
        is_revisited = visits[cast.cruise, cast.station] > 1
        return is_revisited and are_apart(where[id(bottled)], where[id(cast)], not cast.station, _SAME_DAY)

    return [
        [
            bottled
            for bottled in by_station.get(cast.station.casefold(), ())
            if len({bottled.cruise, cast.cruise} - {""}) < 2 and not of_another_visit(bottled, cast)
        ]
        for cast in casts
    ]


def _samples(own: Sequence[Cast]) -> tuple[Floats, Floats]:
    depth, chlorophyll = (
        np.concatenate([[], *(bottled.column(name) for bottled in own)]) for name in ("depth", "chl")
    )
    held = np.isfinite(depth) & np.isfinite(chlorophyll)
    return depth[held], chlorophyll[held]


def _at(cast: Cast, name: str, depth: Floats) -> Floats:
    depths, values = by_depth(cast.column("depth"), cast.column(name))
    if not depths.size:
        return np.full(len(depth), np.nan)
    within = (depth >= depths[0] - _BEYOND_THE_CAST) & (depth <= depths[-1] + _BEYOND_THE_CAST)
    return np.where(within, np.interp(depth, depths, values), np.nan)


def _weigh(
    cast: Cast,
    raw: str | None,
    calibration: Calibration | None,
    bottles: tuple[Floats, Floats],
    kd: float | None,
    max_tilt: float,
    quenching: str,
) -> PigmentCast:
    k, origin = (kd, "given") if kd else _measured_k(cast, max_tilt)
    chlorophyll = calibration.apply(cast.column(raw)) if raw and calibration else cast.column("chl")
    weighted = weighted_pigment(cast.column("depth"), chlorophyll, k)
    if raw and not calibration:
        weighted = Weighted(np.nan, np.nan, "the cruise's bottles do not calibrate the fluorescence")
    elif quenching == _LEFT_OUT:
        weighted = _with_bottles_on_top(cast.column("depth"), chlorophyll, bottles, k)
    results = cast.place() | {"OWP": weighted.pigment, "status": weighted.problem or OK, "k": weighted.k}
    results |= {"k_from": origin, "penetration_depth": 1 / weighted.k}
    if raw and calibration:
        results |= {f"calibration_{name}": value for name, value in vars(calibration).items()}
        results["quenching"] = quenching
    return PigmentCast(cast, chlorophyll, bottles if raw else (np.empty(0), np.empty(0)), weighted, results)


def _with_bottles_on_top(
    depth: Floats, chlorophyll: Floats, bottles: tuple[Floats, Floats], k: float | None
) -> Weighted:
    """What is left of the cast begins at its maximum, which must not pass for the water above it."""
    above = bottles[0] < depth[np.isfinite(depth + chlorophyll)].min(initial=np.inf)
    weighted = weighted_pigment(np.r_[bottles[0][above], depth], np.r_[bottles[1][above], chlorophyll], k)
    if above.any() and weighted.problem != STARTS_TOO_DEEP:
        return weighted
    return Weighted(np.nan, np.nan, "daylight may quench it: add a surface bottle, or the cast's temperature")


def _measured_k(cast: Cast, max_tilt: float) -> tuple[float | None, str]:
    if (ed := cast.light("Ed", 490)) is not None:
        if (es := cast.light("Es", 490)) is not None:
            ed = ed / np.where(es > 0, es, np.nan)
        fit = first_optical_depth(cast.column("depth"), np.where(cast.column("tilt") < max_tilt, ed, np.nan))
        if not fit.problem:
            return fit.k, "Ed490"
    return None, "chlorophyll"


def _calibrate(fluorescence: Floats, chlorophyll: Floats) -> Calibration | None:
    """Least squares on log fluorescence. None if the bottles are too few, or do not rise with it."""
    both = (fluorescence > 0) & (chlorophyll > 0)
    x, y = np.log10(fluorescence[both]), np.log10(chlorophyll[both])
    if x.size < MIN_PAIRS or np.ptp(x) < 1e-6:
        return None
    slope, intercept = np.polyfit(x, y, 1).tolist()
    apd = 100 * float(np.abs(10 ** (intercept + slope * x - y) - 1).mean())
    return Calibration(intercept, slope, x.size, apd) if slope > 0 else None
