"""`medoc matchup`: each measurement at sea beside what the satellites saw there."""

import logging
from collections import Counter
from collections.abc import Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from medoc.errors import UsageError
from medoc.insitu.fields.measurements import Measurement, measurement_columns, read_measurement, sample_depths
from medoc.insitu.fields.spectra import MeasuredRrs, read_reflectance
from medoc.insitu.fields.vocabulary import STATIONS
from medoc.insitu.tables import Reading, Source, Table, read_table
from medoc.output_files import FileName, OutputFile
from medoc.sensors import sensor_named
from medoc.settings import Settings, load_settings
from medoc.text import one_or_several
from medoc.validation.matchups.protocols import DEFAULT_PROTOCOL, protocol_for
from medoc.validation.matchups.quantities import Quantity, measured_rrs, quantity_named
from medoc.validation.matchups.stations import PENDING, Stations
from medoc.validation.output import OK, tally

log = logging.getLogger(__name__)

NO_MEASUREMENT = "no in situ value"
_NO_COLUMN, _ALL_COLUMNS = "none", "all"
_BRDF = ("corrected", "uncorrected", "unknown")


def matchup(
    insitu: Source,
    variable: str | Sequence[str] | None = None,
    *,
    output: FileName | None = None,
    overwrite: bool = False,
    store: str | PathLike[str] | None = None,
    series: str | None = None,
    source: str | PathLike[str] | None = None,
    sensor: str | Sequence[str] = (),
    sensors: str | Sequence[str] = (),
    protocol: str = DEFAULT_PROTOCOL,
    window: int | None = None,
    min_valid: int | None = None,
    max_cv: float | None = None,
    hours: float | None = None,
    max_depth: float = 10.0,
    column: str | None = None,
    prefix: str | None = None,
    brdf: str | None = None,
    keep: Sequence[str] = (),
    config: str | Path | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Pair measurements with the archive, or with Level-2 granules.

    The default is the protocol of Volpe et al. 2019: the same day, and the median of 3 × 3 pixels, of
    which at least 5 are valid and whose coefficient of variation is under 20 %.

    Args:
        insitu: A file in any in situ format, or a DataFrame, with times and positions.
        variable: `CHL`, `KD490`, `RRS443`, an algorithm's name and so on, or several. By default the first of
            `CHL`, `KD490` and `RRS443` that the table has.
        output, overwrite: Also write the table to this CSV file, and replace one that exists.
        store: The archive. By default the one in the settings.
        series: A series, or `all`. By default the rolling archive, then the others.
        source: A Level-2 granule or a folder tree of them, to use in place of the archive.
        sensor, sensors: Use the granules of this sensor, or these, alone.
        protocol: `volpe2019`, `volpe2007`, `sancak2005`, `pieri2015` or `basilicata2018`.
        window, min_valid, max_cv, hours: Change the protocol's pixels on a side, least count of valid
            pixels, largest CV (a fraction) and largest time from the overpass.
        max_depth: Samples from deeper than this, in metres, are not compared: a satellite sees the surface.
        column: The first variable's measurement, where its name does not tell; `none` for no measurement.
        prefix: Which set of Rrs columns was measured, where there are several.
        brdf: Whether the measured Rrs is `corrected` or `uncorrected` for the BRDF, where the file does not
            say. It is only recorded: neither side is ever corrected here.
        keep: Columns of the input to carry over, or `all`.
        config: A TOML file of settings.
        reading: `date_order`, `decimal`, `encoding` and `sheet`, as in `read_insitu`.

    Returns:
        A row for each row of the input, in its order: `time, latitude, longitude, insitu, satellite, n_valid,
        cv, status`, and columns that say where the value came from. `status` is `ok` or the reason why not,
        and only then is `satellite` NaN. With several variables, these five columns are of the first, and
        come again for each with its name after them, as in `satellite_RRS443`.

    Example:
        >>> days = ["2024-05-25", "2019-01-01"]
        >>> bottles = pd.DataFrame({"time": days, "lat": 36.5, "lon": -2.7, "chl": 0.3})
        >>> pairs = medoc.matchup(bottles, "CHL", window=1)
        >>> pairs.status.tolist()
        ['ok', 'day not in the archive']
    """
    settings = load_settings(config, store=None if store is None else fspath(store))
    file = OutputFile.asked(output, overwrite, inputs=(insitu, config, source), store=settings.store)
    if brdf not in (None, *_BRDF):
        raise UsageError(f"--brdf {brdf!r} is unknown. Give {' or '.join(_BRDF)}.")
    if not max_depth >= 0:
        raise UsageError(f"--max-depth {max_depth:g} is out of range. Give metres downwards, or inf for any.")
    sensors = one_or_several(sensor or ()) + one_or_several(sensors or ())
    if sensors and source is None:
        raise UsageError("The archive merges its sensors. Give --sensor together with --source.")
    sensors = [sensor_named(name).name for name in sensors]
    table = read_table(insitu, **reading)
    names = one_or_several(variable or ()) or [_usual_variable(table)]
    quantities = list(dict.fromkeys(quantity_named(name, settings) for name in names))
    rules = protocol_for(protocol, bool(quantities[0].band), window, min_valid, max_cv, hours)
    if rules.hours is not None and source is None:
        raise UsageError(
            f"A limit of {rules.hours:g} hours needs the time of the overpass, and the archive's days have "
            "none. Give Level-2 granules with --source, or use --protocol volpe2019 without --hours."
        )
    spectra = read_reflectance(table, prefix) if any(quantity.band for quantity in quantities) else None
    stations = Stations(table, [quantity.name for quantity in quantities], rules.hours is not None)
    measured = _measurements(table, quantities, spectra, column, max_depth, settings)
    kept = _kept(table, one_or_several(keep))
    if source is None:
        from medoc.validation.matchups.archive_boxes import match_archive

        stored = {quantity.name: quantity.stored for quantity in quantities}
        match_archive(stations, stored, rules, settings.store, series)
    else:
        from medoc.validation.matchups.swath_boxes import match_granules

        match_granules(stations, quantities, rules, Path(source), sensors, settings)

    columns = _columns(stations, measured)
    if any(quantity.band for quantity in quantities):
        columns["insitu_brdf"] = np.full(len(table), brdf or (spectra.brdf if spectra else "unknown"), object)
    else:
        del columns["satellite_brdf"]
    columns |= {f"input_{name}" if name in columns else name: cells for name, cells in kept.items()}
    _summarise(table, quantities[0], columns)
    pairs = pd.DataFrame(columns, index=insitu.index if isinstance(insitu, pd.DataFrame) else None)
    file.write_table(pairs)
    return pairs


def _usual_variable(table: Table) -> str:
    # AERONET-OC measures light alone; its chlorophyll is an estimate.
    names = ["CHL", "KD490"] if table.format != "AERONET-OC" else []
    # A float's radiometer is surer than its fluorometer.
    for name in names if table.float_profiles() is None else reversed(names):
        if measurement_columns(table, name):
            return name
    return "CHL" if read_reflectance(table) is None else "RRS443"


def _measurements(
    table: Table,
    quantities: Sequence[Quantity],
    spectra: MeasuredRrs | None,
    column: str | None,
    max_depth: float,
    settings: Settings,
) -> dict[str, Measurement | None]:
    """None for a variable whose satellite value alone is wanted."""
    measured: dict[str, Measurement | None] = {}
    first = quantities[0]
    for quantity in quantities:
        if quantity.name.endswith("_UNCERTAINTY"):
            measured[quantity.name] = None
        elif column and quantity.name.partition("_")[0] == first.name.partition("_")[0]:
            wanted = column.lower() != _NO_COLUMN
            measured[quantity.name] = read_measurement(table, quantity.name, column) if wanted else None
        elif quantity.band and spectra:
            values = measured_rrs(table, spectra, quantity.band, settings)
            measured[quantity.name] = Measurement(values, spectra.doubts(table, quantity.band))
        else:
            measured[quantity.name] = read_measurement(table, quantity.name)
        # Rrs belongs to the surface, whatever the depth of the row that it stands in.
        if not quantity.band and (sample := measured[quantity.name]):
            deep = (sample_depths(table) > max_depth) & ~np.isnan(sample.values)
            doubts = np.where(deep, f"deeper than {max_depth:g} m", sample.doubts)
            measured[quantity.name] = Measurement(np.where(deep, np.nan, sample.values), doubts)
    if measured[first.name] is None and not column:
        hint = table.hint(first.name, "; the nearest is {!r}")
        raise UsageError(
            f"{table.source} has no column for {first.name}{hint}. "
            f"Name it with --column, or give --column {_NO_COLUMN} for the satellite's values alone."
        )
    return measured


def _kept(table: Table, names: Sequence[str]) -> dict[str, Any]:
    kept = {}
    if station := table.first_of((*STATIONS, "event", "id")):
        kept["station"] = table.text(station).astype(object)
    elif (profiles := table.float_profiles()) is not None:
        kept["station"] = profiles.astype(object)
    if (cruises := table.cruises()) is not None:
        kept["cruise"] = cruises.astype(object)
    if table.format == "OceanSITES" and "depth" in table.names:  # of the level that was chosen
        kept["depth"] = table.values("depth")
    everything = list(names) == [_ALL_COLUMNS] and not table.find(_ALL_COLUMNS)
    return kept | {
        name: table.values(name) for name in (table.names if everything else map(table.column, names))
    }


def _columns(stations: Stations, measured: dict[str, Measurement | None]) -> dict[str, Any]:
    by_name: dict[str, dict[str, Any]] = {}
    for name, measurement in measured.items():
        verdict = stations.verdicts[name]
        status = np.where(verdict.status == PENDING, stations.status, verdict.status)
        if measurement is not None:
            absent = np.isnan(measurement.values)
            why = np.where(measurement.doubts[absent] == "", "", ": " + measurement.doubts[absent])
            status[absent] = (NO_MEASUREMENT + why).astype(object)
        by_name[name] = {
            "insitu": np.full(len(status), np.nan) if measurement is None else measurement.values,
            "satellite": np.where(status == OK, verdict.value, np.nan).astype(np.float32),
            "n_valid": pd.arrays.IntegerArray(verdict.n_valid, verdict.n_valid < 0),
            "cv": verdict.cv.astype(np.float32),
            "status": status,
        }
    time = pd.DatetimeIndex(stations.time, tz="UTC").array
    columns = {"time": time, "latitude": stations.latitude, "longitude": stations.longitude}
    columns |= next(iter(by_name.values())) | {"variable": np.full(len(time), next(iter(by_name)), object)}
    if len(by_name) > 1:
        columns |= {
            f"{part}_{name}": cells for name, parts in by_name.items() for part, cells in parts.items()
        }
    return columns | {
        name: pd.DatetimeIndex(cells, tz="UTC").array if cells.dtype.kind == "M" else cells
        for name, cells in stations.details.items()
    }


def _summarise(table: Table, quantity: Quantity, columns: dict[str, Any]) -> None:
    counts = Counter(columns["status"].tolist())
    matched = counts.pop(OK, 0)
    others = f" The others: {tally(counts)}." if counts else ""
    log.info("%s: %s of %s rows matched.%s", quantity.name, f"{matched:,}", f"{len(table):,}", others)
    good = columns["status"] == OK
    if (columns["simulated"][good] == "true").any():
        log.warning("The satellite data are simulated, and no evidence of accuracy at sea.")
    if "insitu_brdf" in columns and matched:
        sides = [sorted(set(columns[name][good])) for name in ("insitu_brdf", "satellite_brdf")]
        if sides[0] != sides[1] or "unknown" in sides[0]:
            log.info("BRDF correction: %s at sea, %s from space. Neither is changed.", *map("/".join, sides))
