"""The class of each water body, and how sure it is."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from medoc.access.history import days_for
from medoc.access.levelling import days_with_values, offset_label, offsets_of, on_one_level
from medoc.access.periods import Period, first_day, last_day, month_number
from medoc.access.regions.outlines import Outlines, listed, read_outlines
from medoc.access.regions.region import Region, joined, regions_in
from medoc.access.sea_bed import bed_cells
from medoc.access.selection import Selection, select, warn
from medoc.answers.assessment.bottles import Bottles
from medoc.answers.assessment.boundaries import standard_of
from medoc.answers.assessment.percentiles import percentiles_of
from medoc.answers.assessment.verdicts import Verdict, weigh_classes
from medoc.answers.assessment.waters import is_blind_to_beds, kind_of_water, may_be_shallow
from medoc.answers.record import MonthlyRecord
from medoc.answers.target import Target, labels_of
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.grid import overlap
from medoc.indicators.own_error import is_measured, own_error
from medoc.indicators.regression import YEAR
from medoc.insitu.tables import Reading, Source, read_table
from medoc.readers.depths import read_depths
from medoc.series import ALL
from medoc.settings import load_settings

log = logging.getLogger(__name__)

YEARS = 6  # of a cycle of the directive
MOST_IN_A_REPORT = 500
_REPORT = ".html"
_DAYS_FOR_THE_BED = 400


def assess(
    polygons: Any,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    measurements: Source | None = None,
    column: str | None = None,
    name_field: str | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Give each water body's 90th percentile of chlorophyll, its class, and the chance that this is right.

    The class is indicative: the boundaries were set for bottles, and our values may be off by more than a
    class is wide.

    Args:
        polygons, name_field: The water bodies or sites, as for `zonal`. Each has the properties `high_good`,
            `good_moderate`, `moderate_poor` and `poor_bad` in mg m-3, or a Spanish `water_type`.
        start, end: The first and last day, month or year. With one of them, the period is six years; with
            neither, the last six years.
        measurements: Bottles of chlorophyll, in a file or DataFrame as for `matchup`. They correct each
            body's level.
        column: Their chlorophyll, where its name does not tell.
        output: A .csv file for the table, or "-" to print it; or an .html file for a report.
        overwrite: Replace the file if it exists.
        series: A series of observed days, such as rep; or all. By default the rolling archive, with rep if
            the period begins before it.
        store, config: The archive and a TOML file of settings; by default as the settings say.
        reading: `date_order`, `decimal`, `encoding` and `sheet` of the measurements, as in `read_insitu`.

    Returns:
        A row for each body. `p90_low` and `p90_high` are a 95 % interval and `confidence` a probability, and
        both hold the sampling error and our own. `class` is high, good, moderate, poor or bad; or unknown,
        and then `note` says why.

    Example:
        >>> bay = pd.DataFrame({"name": ["Bay"], "lat": 35.09, "lon": 17.2, "water_type": "AC-T22"})
        >>> medoc.assess(bay, start="2019", end="2021", store="years-store")["class"].tolist()
        ['high']
    """
    asked = first_day(start, "--start"), last_day(end, "--end")
    settings = load_settings(str(config) if config else None, store=None if store is None else str(store))
    newest = None if series else max(HeldDays(settings.store, ALL).modes, default=None)
    held = days_for(settings.store, config, series, ["CHL"], *_period(*asked, newest))
    target = Target.asked(
        output, overwrite, suffixes=(".csv", _REPORT), inputs=(polygons, measurements), store=settings.store
    )
    chosen = select(held, held.grid, "CHL", *_period(*asked, max(held.summaries, default=None)))
    if "gap_filled" in labels_of(chosen):
        raise UsageError(
            "A class takes observed days: filled ones lack the highest values. Give --series rolling or rep."
        )
    outlines, is_report = read_outlines(polygons, name_field), target.suffix == _REPORT
    if is_report and len(outlines.shapes) > MOST_IN_A_REPORT:
        raise UsageError(
            f"{outlines.source} has {len(outlines.shapes):,} water bodies, and a report has room for "
            f"{MOST_IN_A_REPORT}. Split it, or ask for a .csv file."
        )
    verdicts = [
        Verdict(name, standard_of(name, features, outlines.source))
        for name, features in outlines.properties.items()
    ]
    bottles = None if measurements is None else Bottles(read_table(measurements, **reading), column)
    regions = regions_in(outlines, held.grid, held.store)
    window = joined(regions, held.grid).grid
    as_stored, chosen = chosen, on_one_level(chosen, window=window)
    record = MonthlyRecord(replace(as_stored, days=days_with_values(chosen, "CHL")), window)
    _judge(verdicts, regions, outlines, chosen, bottles, settings.depth_file, is_report)

    spanned = {"start": pd.Timestamp(chosen.start), "end": pd.Timestamp(chosen.end)}
    rows = [{"region": verdict.name, **spanned, **verdict.row(bottles is not None)} for verdict in verdicts]
    table = pd.DataFrame(rows).assign(**labels_of(chosen), **offset_label(chosen))
    cautions = _cautions(record)
    cautions += [
        f"The recent days are brought to the level of the history (REP), less their offset: {offset}."
        for offset in offsets_of(chosen).values()
    ]
    chosen.warn_of_gaps()
    warn(cautions)
    _warn_of_unknowns(verdicts, chosen)
    if is_report:
        from medoc.answers.assessment.report import report_html

        sources = outlines.source, bottles.source if bottles else None
        target.write_text([report_html(verdicts, table, record, cautions, *sources)])
    else:
        target.deliver(table)
    return table


def _period(first: date | None, last: date | None, newest: date | None) -> tuple[date | None, date | None]:
    """Where an end is lacking, it is that of six years of whole months, or the newest day."""

    def opening(month: int) -> date:
        year = min(max(month // YEAR, date.min.year), date.max.year)
        return date(year, month % YEAR + 1, 1)

    if first:
        cycle_end = opening(month_number(first) + YEARS * YEAR) - timedelta(days=1)
        return first, last or (min(cycle_end, newest) if newest and newest >= first else cycle_end)
    last = last or newest
    return last and opening(month_number(last) + 1 - YEARS * YEAR), last


def _judge(
    verdicts: Sequence[Verdict],
    regions: Sequence[Region],
    outlines: Outlines,
    chosen: Selection,
    bottles: Bottles | None,
    depth_file: Path | None,
    in_detail: bool,
) -> None:
    grid, by_name = chosen.grid, {verdict.name: verdict for verdict in verdicts}
    depths = read_depths(depth_file, grid).metres.reshape(grid.shape) if depth_file else None
    bed = bed_cells(chosen.held, chosen.days, regions, _DAYS_FOR_THE_BED, or_likely=True)
    is_blind, kept = is_blind_to_beds(chosen), []
    for region in regions:
        verdict = by_name[region.name]
        verdict.region, verdict.bed = region, region.inside & bed[overlap(grid, region.grid)]
        verdict.water = kind_of_water(region, depths, grid)
        verdict.may_hold_a_bed = is_blind and may_be_shallow(region, depths, grid)
        if (inside := region.inside & ~verdict.bed).any():
            kept.append(replace(region, inside=inside, water=region.water & inside))
    differences = bottles.differences(chosen, regions, outlines.shapes, bed) if bottles else {}
    period = Period("range", chosen.start, chosen.end, chosen.days)
    for region, percentiles in zip(kept, percentiles_of(chosen, kept, period, in_detail), strict=True):
        by_name[region.name].percentiles = percentiles
    months, algorithms = range(month_number(chosen.start), month_number(chosen.end) + 1), _algorithms(chosen)
    for verdict in verdicts:
        usual = own_error(algorithms, verdict.water) if verdict.water else None
        verdict.judge(months, usual, differences.get(verdict.name))
    weigh_classes(verdicts)


def _algorithms(chosen: Selection) -> set[str]:
    """The names of those that made the days' chlorophyll."""
    alike = {day.fingerprint: day for day in chosen.summaries}
    return {chosen.held.made_with.settings(day).chl_algorithm for day in alike.values()}


def _cautions(record: MonthlyRecord) -> list[str]:
    """What holds for all the bodies."""
    chosen, sentences = record.chosen, []
    if steps := record.step_sentences():
        sentences.append(f"{' '.join(steps)} The percentile takes the days of both kinds as they are.")
    if unmeasured := sorted(name for name in _algorithms(chosen) if not is_measured(name)):
        sentences.append(
            f"The error of {', '.join(unmeasured)} was not measured, so the largest that was is taken."
        )
    if not all(chosen.held.made_with.had_depths(day) for day in chosen.summaries):
        sentences.append(
            "Days were made without a map of depths, so a visible sea bed may have passed for chlorophyll. "
            "For shallow water, set depth_file and run `medoc reprocess --derive-only`."
        )
    return sentences


def _warn_of_unknowns(verdicts: Sequence[Verdict], chosen: Selection) -> None:
    named = defaultdict(list)
    for verdict in verdicts:
        if verdict.lacks:
            named[" ".join(verdict.lacks)].append(verdict.name)
    warn(f"No class for {listed(names)}: {why}" for why, names in list(named.items())[:5])
    if len(named) > 5:
        log.warning("Others have no class either, and the column `note` says why.")
    days = chosen.days
    if named and 2 * (days[-1] - days[0]) < chosen.end - chosen.start:
        log.warning(
            "The days held run only from %s to %s. Choose the period with -t and -T.", days[0], days[-1]
        )
