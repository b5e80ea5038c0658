"""The user's measurements beside our values, for each body."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from medoc.access.levelling import LevelledDays
from medoc.access.regions.region import Region
from medoc.access.selection import Selection
from medoc.errors import UsageError
from medoc.grid import part_of
from medoc.indicators.own_error import with_undetected
from medoc.insitu.fields.flags import UNDETECTED
from medoc.insitu.fields.measurements import read_measurement, sample_depths
from medoc.insitu.tables import Table
from medoc.validation.matchups.archive_boxes import match_archive
from medoc.validation.matchups.protocols import DEFAULT_PROTOCOL, protocol_for
from medoc.validation.matchups.stations import PENDING, Stations
from medoc.validation.output import OK, tally

log = logging.getLogger(__name__)

SURFACE_METRES = 5
# Stations lie by the shore, where land takes much of a box and the water is seldom even.
_PROTOCOL = protocol_for(DEFAULT_PROTOCOL, reflectance=False, min_valid=3, max_cv=np.inf)


class Bottles:
    """It is made before any day is read, so that a faulty table is refused at once."""

    def __init__(self, table: Table, column: str | None) -> None:
        if (measured := read_measurement(table.with_limits().in_any_unit(), "CHL", column)) is None:
            hint = table.hint("CHL", "; the nearest is {!r}")
            raise UsageError(f"{table.source} has no column of chlorophyll{hint}. Name it with --column.")
        self.source, self._values = table.source, measured.values
        self._is_limit = measured.doubts == UNDETECTED
        self._stations = Stations(table, ["CHL"], needs_clock=False)
        self._leave_out(~(self._values > 0), "no positive value")
        self._leave_out(sample_depths(table) > SURFACE_METRES, f"below {SURFACE_METRES} m")

    def differences(
        self, chosen: Selection, regions: Sequence[Region], shapes: Mapping[str, Any], bed: NDArray[np.bool_]
    ) -> dict[str, pd.DataFrame]:
        """By body and day: the `difference`, log10 of bottle over map, and the share of bottles `detected`.

        A day's bottles share their weather, so are one. NaN is under a limit, where too few are above.
        """
        stations, held = self._stations, chosen.held
        days = stations.days(np.arange(len(self._values)), np.timedelta64(held.day_offset, "s"))
        is_in_period = (days >= np.datetime64(chosen.start)) & (days <= np.datetime64(chosen.end))
        self._leave_out(~is_in_period, "outside the period")
        rows = stations.pending()
        latitude, longitude = stations.latitude[rows], stations.longitude[rows]
        within = {
            region.name: rows[_holds(region, shapes[region.name], latitude, longitude)] for region in regions
        }
        in_any = np.isin(np.arange(len(days)), np.concatenate([[], *within.values()]))
        self._leave_out(~in_any, "in no water body")
        row, column = held.grid.locate(np.nan_to_num(stations.latitude), np.nan_to_num(stations.longitude))
        self._leave_out((row >= 0) & bed[row, column], "over a bed that shows")
        if len(stations.pending()):
            match_archive(stations, {"CHL": "CHL"}, _PROTOCOL, held.store.location, held.series)

        verdict = stations.verdicts["CHL"]
        status = np.where(verdict.status == PENDING, stations.status, verdict.status)
        ours = np.where(status == OK, verdict.value, np.nan)
        # The percentile is of days on REP's level. Against the days as stored, the offset would count twice.
        if isinstance(held, LevelledDays):
            for at in np.flatnonzero(status == OK):
                cell = part_of(held.grid, slice(row[at], row[at] + 1), slice(column[at], column[at] + 1))
                ours[at] = held.level("CHL", days[at].item(), ours[at], cell).item()
            status = np.where((status == OK) & np.isnan(ours), "offset from REP not known", status)
        counts = Counter(status.tolist())
        matched = counts.pop(OK, 0)
        others = f" The others: {tally(counts)}." if counts else ""
        log.info("%s: %s of %s rows matched.%s", self.source, f"{matched:,}", f"{len(status):,}", others)
        ratios = np.log10(self._values / ours)

        def by_day(rows: NDArray[np.intp]) -> pd.DataFrame:
            is_limit = self._is_limit[rows]
            own = {"difference": with_undetected(ratios[rows], is_limit), "detected": ~is_limit}
            return pd.DataFrame(own, days[rows]).groupby(level=0).mean()

        return {name: by_day(own[status[own] == OK]) for name, own in within.items()}

    def _leave_out(self, rows: NDArray[np.bool_], why: str) -> None:
        self._stations.status[rows & (self._stations.status == PENDING)] = why


def _holds(region: Region, shape: Any, latitude: NDArray[Any], longitude: NDArray[Any]) -> NDArray[np.bool_]:
    """In its outline, or in one of its cells, which reach beyond the outline of a small body."""
    row, column = region.grid.locate(latitude, longitude)
    return np.asarray(
        (row >= 0) & region.inside[row, column] | shapely.intersects_xy(shape, longitude, latitude)
    )
