"""What it will take to fill a store: rough figures, scaled from those in docs/operate/performance.md."""

import math
from dataclasses import dataclass
from typing import NamedTuple

# Of the Mediterranean at 1 km, on which the rates for a large box were measured.
BASIN_SEA_CELLS = 1_960_000
BYTES_A_SECOND = 10e6  # as the SeaDAS team measured at NASA


class _Rate(NamedTuple):
    """What a day takes in a box with next to no cells, and what the whole basin adds to that."""

    least: float
    basin: float

    def of(self, days: int, share: float) -> float:
        return days * (self.least + self.basin * share)


# A small box's day is mostly folders and blocks of the disk.
_HISTORY_BYTES, _HISTORY_SECONDS = _Rate(240e3, 36e6), _Rate(0.03, 1.2)
_ROLLING_BYTES, _ROLLING_SECONDS = _Rate(250e3, 51e6), _Rate(3, 3.4)
_GRANULE_BYTES = _Rate(220e6, 1300e6)
_HISTORY_DOWNLOAD = _Rate(10e3, 18e6)
# Gap filling, the climatology's samples and the summaries together.
_FOLLOWING_BYTES, _FOLLOWING_SECONDS = _Rate(100e3, 32e6), _Rate(0.02, 13)
_CLIMATOLOGY_BYTES = _Rate(0, 90e6)  # for each day of the year


@dataclass(frozen=True)
class Cost:
    stage: str
    download_bytes: float
    disk_bytes: float
    seconds: float  # on two cores, with the download


def costs_of(
    sea_cells: int, basin_share: float, history_days: int, rolling_days: int, history_download: float | None
) -> list[Cost]:
    """`basin_share` is the sea's area over the basin's. Without `history_download`, that is scaled too."""
    cells, days = sea_cells / BASIN_SEA_CELLS, history_days + rolling_days
    if history_download is None:
        history_download = _HISTORY_DOWNLOAD.of(history_days, basin_share)
    # A granule is far larger than a small box, so their number follows the box's side and not its area.
    granules = _GRANULE_BYTES.of(rolling_days, math.sqrt(basin_share))
    return [
        Cost(
            "History",
            history_download,
            _HISTORY_BYTES.of(history_days, cells),
            _HISTORY_SECONDS.of(history_days, cells) + history_download / BYTES_A_SECOND,
        ),
        Cost(
            "Rolling archive",
            granules,
            _ROLLING_BYTES.of(rolling_days, cells),
            _ROLLING_SECONDS.of(rolling_days, cells) + granules / BYTES_A_SECOND,
        ),
        Cost(
            "Climatology, gap filling, summaries",
            0,
            _FOLLOWING_BYTES.of(days, cells) + _CLIMATOLOGY_BYTES.of(min(history_days, 365), cells),
            _FOLLOWING_SECONDS.of(days, cells),
        ),
    ]
