"""Tell apart the visits to a station, and the stations of a table that names none."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Repeated casts of one visit lie this close to the first of them.
LONGEST_VISIT = 6 * 3600  # seconds
WIDEST_STATION = 0.05  # degrees
_LONGEST_DRIFT = 0.5  # degrees; rows further apart are not of one station, though they have its name
_COORDINATES = ["time", "latitude", "longitude"]


def coordinates(samples: pd.DataFrame) -> NDArray[np.float64]:
    """Each sample's seconds since 1970, latitude and longitude; NaN where it does not tell."""
    known = np.full((len(samples), len(_COORDINATES)), np.nan)
    for place, name in enumerate(_COORDINATES):
        if name in samples:
            values = samples[name]
            if name == "time":
                values = (pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
            known[:, place] = values
    return known


def are_apart(place: list[float], other: list[float], by_place: bool, longest: float = LONGEST_VISIT) -> bool:
    seconds, north, east = (abs(a - b) for a, b in zip(place, other, strict=True))
    widest = WIDEST_STATION if by_place else _LONGEST_DRIFT
    return seconds > longest or north > widest or min(east, 360 - east) > widest


def continue_stations(samples: pd.DataFrame) -> pd.DataFrame:
    """A sheet may name a station or cruise only in its first row. A row that lies elsewhere is not of it."""
    places = samples.reindex(columns=_COORDINATES[1:])
    moves = (places.ffill().diff().abs() > WIDEST_STATION).any(axis=1)
    station, cruise = samples.station, samples.cruise
    return samples.assign(
        station=station.where((station != "") | moves).ffill().fillna(""),
        cruise=cruise.where(cruise != "").ffill().fillna(""),
    )


def split_visits(samples: pd.DataFrame, by_place: bool) -> list[pd.DataFrame]:
    """In the order of their first rows. A sample without a time or a place goes with the row above."""
    told = coordinates(samples)
    if not (np.fmax.reduce(told) > np.fmin.reduce(told)).any():
        return [samples]
    known = pd.DataFrame(told).ffill().bfill().fillna(0)
    points, of_row = np.unique(known.to_numpy(), axis=0, return_inverse=True)
    visits, first, count = [], points[0].tolist(), 0
    for point in points.tolist():
        if are_apart(first, point, by_place):
            first, count = point, count + 1
        visits.append(count)
    if not count:
        return [samples]
    return [rows for _, rows in samples.groupby(np.array(visits)[of_row.ravel()], sort=False)]
