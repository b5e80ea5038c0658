"""Match-ups with the archive. However many stations a day has, each chunk of it is read once."""

import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
from numpy.typing import NDArray

from medoc.archive.days import HeldDays
from medoc.archive.made_with import MadeWith
from medoc.errors import UsageError, suggestion
from medoc.insitu.formats.sheet import Floats
from medoc.quality import names_of
from medoc.records import DayRecord
from medoc.series import ALL, DEFAULT_SERIES, series_in
from medoc.validation.matchups.protocols import Protocol, judge, window_around
from medoc.validation.matchups.stations import Rows, Stations, brdf_status
from medoc.variables import variable

log = logging.getLogger(__name__)

# Days read side by side, since on S3 each spends most of its time waiting.
_THREADS = 4


def match_archive(
    stations: Stations, stored_names: Mapping[str, str], protocol: Protocol, store: str, series: str | None
) -> None:
    """Without a `series`, a day comes from the default one if that holds it, and else from any other."""
    preferred_last = sorted(series_in(ALL), key=lambda member: member == DEFAULT_SERIES)
    readers = [HeldDays(store, choice) for choice in ([series] if series else preferred_last)]
    held = list(dict.fromkeys(name for reader in readers for name in reader.offered))
    names = {name: name if name in held else stored for name, stored in stored_names.items()}
    for name in names.values():
        if name not in held:
            raise UsageError(
                f"{store} holds no {name}{suggestion(name, held)} To compute it from granules, give --source."
            )
    reader_of = {day: reader for reader in readers for day in reader.modes}
    gone = {day: "day expired" for reader in readers for day in reader.expired}
    gone |= {day: "day withdrawn" for reader in readers for day in reader.withdrawn}
    row, column = readers[0].grid.locate(stations.latitude, stations.longitude)
    waiting = stations.pending()
    stations.status[waiting[row[waiting] < 0]] = "outside the grid"
    stations.add_details(mode="", satellite_brdf="", simulated="")
    if any("QUALITY" in reader.names for reader in readers):
        stations.add_details(flags="")
    first_alike: dict[str, DayRecord] = {}  # by fingerprint, so that not every day's record is kept
    made_like: dict[date, DayRecord] = {}
    if series and series_in(series)[0].is_gap_filled:
        stations.add_details(gap_filled="true")

    def match_day(day: date, rows: Rows) -> None:
        if day not in reader_of:
            stations.status[rows] = gone.get(day, "day not in the archive")
            return
        reader = reader_of[day]
        for name, stored in names.items():
            boxes = read_boxes(reader, stored, day, row[rows], column[rows], protocol.window)
            stations.record(name, rows, judge(boxes, protocol.for_variable(stored)))
        stations.describe(rows, mode=reader.modes[day])
        if "QUALITY" in reader.names:
            centres = read_boxes(reader, "QUALITY", day, row[rows], column[rows], 1).ravel()
            stations.describe(rows, flags=[names_of(int(bits)) for bits in centres])
        if record := reader.provenance(day):
            made_like[day] = first_alike.setdefault(record.fingerprint, record)
            used = (granule for granule in record.granule_records if granule.status == "used")
            brdf = brdf_status(granule.brdf_corrected for granule in used)
            stations.describe(rows, satellite_brdf=brdf, simulated=str(record.simulated).lower())
            if record.credit:
                if "credit" not in stations.details:
                    stations.add_details(credit="")
                stations.describe(rows, credit=record.credit)

    waiting = stations.pending()
    dates = stations.days(waiting, np.timedelta64(readers[0].day_offset, "s"))
    order = np.argsort(dates, kind="stable")
    waiting, (days, starts) = waiting[order], np.unique(dates[order], return_index=True)
    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(match_day, days.tolist(), np.split(waiting, starts[1:])))
    measurable = [name for name in names.values() if variable(name).measurable]
    for mixture in MadeWith(made_like.get).mixtures(
        measurable, map(made_like.__getitem__, sorted(made_like))
    ):
        log.warning("%s Scores of these pairs are of neither: run `medoc reprocess` first.", mixture)


def read_boxes(
    reader: HeldDays, name: str, day: date, row: NDArray[np.int64], column: NDArray[np.int64], window: int
) -> Floats:
    """The boxes around these cells, shaped (station, pixel), from only the chunks that they touch."""
    rows, columns, inside = window_around(row, column, window, reader.grid.shape)
    boxes, strip_of = np.full(inside.shape, np.nan), rows // reader.chunk[0]
    # A row of chunks at a time: all rows by all columns would take chunks in which no station lies.
    for strip in np.unique(strip_of[inside]):
        cells = inside & (strip_of == strip)
        (own_rows, down), (own_columns, across) = (
            np.unique(axis[cells], return_inverse=True) for axis in (rows, columns)
        )
        boxes[cells] = reader.read(name, [day], (own_rows, own_columns))[0, down, across]
    return boxes
