"""BGC-Argo profile files: the good levels, or one Kd490 and one weighted pigment for each profile."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from medoc.errors import UsageError
from medoc.insitu.attenuation import first_optical_depth
from medoc.insitu.formats.sheet import TEXT, Floats, Sheet, Text, stamps
from medoc.insitu.pigment import weighted_pigment

log = logging.getLogger(__name__)

# Argo's quality flags: not checked, good, probably good, changed, estimated.
_GOOD = [b"0", b"1", b"2", b"5", b"8"]
_BAD = [b"3", b"4", b"9"]
_DAYS_BEFORE_1970 = 7305  # Argo counts from 1950


def is_argo(file: Any) -> bool:
    return {"PRES", "JULD", "LATITUDE", "LONGITUDE"} <= set(file.variables)


def read_argo(file: Any, source: str, levels: bool) -> Sheet:
    """A row for each profile or, with `levels`, for each depth. Decibars are taken as metres."""
    file.set_auto_chartostring(False)
    stations, depth = _stations(file), _parameter(file, "PRES", source)
    names = [name for name in file.variables if re.fullmatch(r"DOWN_IRRADIANCE\d+|CHLA", name)]
    values = {name.replace("DOWN_IRRADIANCE", "Ed"): _parameter(file, name, source) for name in names}
    columns = _by_level(stations, depth, values) if levels else _by_profile(stations, depth, values, source)
    doubts = {
        name.removesuffix("_status"): np.where(status == "ok", "", status)
        for name, status in columns.items()
        if name.endswith("_status")
    }
    return Sheet("BGC-Argo", columns, np.arange(1, len(columns["time"]) + 1), doubts=doubts)


def _by_level(stations: dict[str, Any], depth: Floats, values: dict[str, Floats]) -> dict[str, Any]:
    profile, level = np.nonzero(np.isfinite(depth))
    columns = {name: column[profile] for name, column in stations.items()}
    return columns | {name: column[profile, level] for name, column in {"depth": depth, **values}.items()}


def _by_profile(
    stations: dict[str, Any], depth: Floats, values: dict[str, Floats], source: str
) -> dict[str, Any]:
    if not {"Ed490", "CHLA"} & values.keys():
        raise UsageError(
            f"{source} has neither DOWN_IRRADIANCE490 nor CHLA. Give the B or S file of a float with a "
            "radiometer or a fluorometer."
        )
    # A B file has an entry for each sensor's depths. Together they are one profile.
    identity = pd.DataFrame({name: stations[name].tolist() for name in ("platform", "cycle", "direction")})
    profiles = sorted(identity.groupby(list(identity), dropna=False).indices.values(), key=min)
    columns = {name: column[[rows[0] for rows in profiles]] for name, column in stations.items()}
    ks = np.full(len(profiles), np.nan)
    if "Ed490" in values:
        fits = [first_optical_depth(depth[rows].ravel(), values["Ed490"][rows].ravel()) for rows in profiles]
        ks = np.array([np.nan if fit.problem else fit.k for fit in fits], float)
        columns |= {
            "Kd490": ks,
            "fit_depth": np.array([fit.bottom for fit in fits], float),
            "fit_points": np.array([fit.count for fit in fits], float),
            "fit_r2": np.array([fit.r2 for fit in fits], float),
            "Kd490_status": _status([fit.problem for fit in fits]),
        }
    if "CHLA" in values:
        weighted = [
            weighted_pigment(depth[rows].ravel(), values["CHLA"][rows].ravel(), k if k > 0 else None)
            for rows, k in zip(profiles, ks.tolist(), strict=True)
        ]
        columns["OWP"] = np.array([profile.pigment for profile in weighted], float)
        columns["OWP_status"] = _status([profile.problem for profile in weighted])
    return columns


def _status(problems: list[str]) -> Text:
    return np.array([problem or "ok" for problem in problems], TEXT)


def _stations(file: Any) -> dict[str, Any]:
    days = _unless_bad(file, "JULD", "JULD_QC")
    platforms = np.ma.filled(file["PLATFORM_NUMBER"][:], b" ")
    descends = _flagged(file, "DIRECTION", [b"D"]) if "DIRECTION" in file.variables else np.zeros(len(days))
    return {
        "platform": np.array([b"".join(name).decode("latin-1").strip() for name in platforms], TEXT),
        "cycle": _floats(file["CYCLE_NUMBER"]),
        "direction": np.where(descends, "D", "A").astype(TEXT),
        "time": stamps((days - _DAYS_BEFORE_1970) * 86400),
        "latitude": _unless_bad(file, "LATITUDE", "POSITION_QC"),
        "longitude": _unless_bad(file, "LONGITUDE", "POSITION_QC"),
    }


def _floats(variable: Any) -> Floats:
    return np.asarray(np.ma.filled(variable[:].astype(float), np.nan), float)


def _flagged(file: Any, name: str, flags: list[bytes]) -> Any:
    return np.isin(np.ma.filled(file[name][:], b" "), flags)


def _unless_bad(file: Any, name: str, quality: str) -> Floats:
    values = _floats(file[name])
    return np.where(_flagged(file, quality, _BAD), np.nan, values) if quality in file.variables else values


def _parameter(file: Any, name: str, source: str) -> Floats:
    """Good values by profile and level: the adjusted ones in a profile that has them, else the raw ones."""

    def good(name: str) -> Floats:
        values = _floats(file[name])
        if f"{name}_QC" not in file.variables:
            return values
        return np.where(_flagged(file, f"{name}_QC", _GOOD), values, np.nan)

    values, adjusted = good(name), f"{name}_ADJUSTED"
    if adjusted in file.variables:
        was_adjusted = np.isfinite(_floats(file[adjusted])) | _flagged(file, f"{adjusted}_QC", [b"3", b"4"])
        values = np.where(was_adjusted.any(axis=1, keepdims=True), good(adjusted), values)
    measured = np.isfinite(_floats(file[name]))
    if count := int((measured & np.isnan(values)).sum()):
        log.info(
            "%s: %d of %d values of %s are left out by their flags.", source, count, measured.sum(), name
        )
    return values
