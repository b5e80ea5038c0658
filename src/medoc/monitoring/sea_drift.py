"""The archive's chlorophyll beside measurements at sea, kept in the store for the dashboard."""

import datetime as dt
from pathlib import Path
from statistics import median

from pydantic import BaseModel

from medoc import clock
from medoc.errors import StoreError
from medoc.records import parsed
from medoc.storage.store import Store

KEY = "reports/sea-drift.json"
RUNNING_DAYS = 15  # that have pairs


class SeaDrift(BaseModel):
    file: str
    matched_at: dt.datetime
    rows: int
    pairs: int
    simulated: bool
    ratios: dict[dt.date, float]  # the median of satellite over sea, oldest first

    @property
    def running(self) -> dict[dt.date, float]:
        """For each day, the median of it and the days with pairs before it."""
        values = list(self.ratios.values())
        return {day: median(values[max(0, n - RUNNING_DAYS) : n]) for n, day in enumerate(self.ratios, 1)}


def match_the_sea(store: Store, measurements: Path) -> SeaDrift:
    """Match the whole file again, since days are replaced and rows corrected, and keep the result."""
    from medoc.validation.matchup import matchup

    rows = matchup(measurements, "CHL", store=store.location)
    pairs = rows[(rows.status == "ok") & (rows.insitu > 0)]
    by_day = (pairs.satellite / pairs.insitu).groupby(pairs.time.dt.date).median()
    drift = SeaDrift(
        file=measurements.name,
        matched_at=clock.now(),
        rows=len(rows),
        pairs=len(pairs),
        simulated=bool((pairs.simulated == "true").any()),
        ratios={day: round(ratio, 4) for day, ratio in by_day.items()},
    )
    store.write(KEY, drift.model_dump_json().encode())
    return drift


def read_sea_drift(store: Store) -> SeaDrift | None:
    """None before the first run."""
    stored = store.read(KEY)
    if (drift := parsed(SeaDrift, stored)) or stored is None:
        return drift
    raise StoreError(f"{store.url(KEY)} is damaged. Run the flow `drift`, which writes it anew.")
