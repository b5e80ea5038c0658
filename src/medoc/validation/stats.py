"""`medoc stats`: how columns of estimates agree with a column of measurements."""

import json
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Reading, Source, Table, read_table
from medoc.optics.catalogue import CATALOGUE, by_spelling, spelling
from medoc.output_files import PICTURES, FileName, OutputFile
from medoc.text import in_columns, one_or_several, printable
from medoc.validation.agreement import groups
from medoc.validation.agreement.comparison import ALL, SHOWN, Comparison, interval, number
from medoc.validation.agreement.units import in_one_unit, uncertainty_factor
from medoc.validation.metrics import CONFIDENCE, FIGURES, MIN_PAIRS, compare, coverage, intervals
from medoc.validation.output import leave_out, log_unused, tally

MAX_RESAMPLES = 100_000
MAX_COMPARISONS = 36


def stats(
    table: Source,
    x: str | Sequence[str],
    y: str | Sequence[str],
    *,
    log: bool = False,
    by: str | None = None,
    edges: Sequence[float] | None = None,
    ranges: bool = False,
    by_flag: bool = False,
    common: bool = False,
    unique: bool = False,
    uncertainty: str | Sequence[str] = (),
    resamples: int = 1000,
    plot: FileName | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Compare estimates with measurements, as Volpe et al. 2019 do.

    Args:
        table: A file in any in situ format, or a DataFrame.
        x: The column of measurements, or one for each `y`.
        y: The column of estimates, or several.
        log: Take slope, intercept and r² from log10 of the values. Nothing else changes.
        by: Also give figures for each value of this column, or by `year`, `month`, `season` or `cruise`.
        edges: Also give figures for the ranges of `by`, or else of `x`, between these values.
        ranges: Also give figures for chlorophyll `x` below and above 0.4 mg m-3 (Volpe et al. 2007).
        by_flag: Also give figures for each common Level-2 flag of a match-up table (Pieri et al. 2015).
        common: Use only the rows where every `y` has a value, so that all face the same water.
        unique: Leave out rows that repeat an earlier one in every cell.
        uncertainty: The column of one standard deviation of each `y`; by default `<y>_UNCERTAINTY`, if there
            is one. medoc's own keep their units. Any other is in those of `y`, or with `log` in log10.
        resamples: How many bootstrap samples make the 95 % intervals; 0 for none. The rows of one place
            and month, week or day are drawn together, so an interval needs three days or places.
        plot: Write a scatter plot to this PNG, SVG or PDF file.
        report: Write a self-contained HTML report to this file.
        overwrite: Replace those files if they exist.
        reading: `date_order`, `decimal`, `encoding` and `sheet`, as in `read_insitu`.

    Returns:
        A row for each `y` and group: `x, y, group, n, n_positive, slope, intercept, r, r2, r2_adjusted, rmsd,
        bias, mae, ratio, rpd, apd, log_bias, log_mae, p_value`, and `<figure>_low` and `<figure>_high`.
        With an uncertainty, `coverage` is the per cent of pairs within it, which should be near 68.
        Figures are NaN under 3 pairs. `attrs["unused"]` counts the rows left out for each `y`, by reason.

    Raises:
        MedocError: A column is missing, or no `y` has 3 pairs.

    Example:
        >>> pairs = pd.DataFrame({"insitu": [0.1, 0.2, 0.4, 0.8], "satellite": [0.11, 0.22, 0.44, 0.88]})
        >>> medoc.stats(pairs, "insitu", "satellite", log=True).rpd.round().tolist()
        [10.0]
    """
    if not 0 <= resamples <= MAX_RESAMPLES:
        raise UsageError(f"--resamples {resamples} is out of range. Give 0 to {MAX_RESAMPLES:,}.")
    picture = OutputFile.asked(plot, overwrite, suffixes=PICTURES, inputs=[table])
    page = OutputFile.asked(report, overwrite, inputs=[table])
    table = read_table(table, **reading)
    names = _pairs_of_names(table, x, y)
    values = {pair: in_one_unit(table, *pair) for pair in names}
    barred = {"repeat an earlier row": table.repeats()} if unique else {}
    if common:
        barred["lack another estimate"] = np.asarray(np.isnan(list(values.values())).any(axis=(0, 1)))
    comparisons, visits = [], groups.visits(table)
    for (x_name, y_name), sigma in zip(names, _uncertainties(table, names, uncertainty), strict=True):
        xs, ys = values[x_name, y_name]
        absent = {f"have no {x_name}": np.isnan(xs), f"have no {y_name}": np.isnan(ys)}
        left_out, unused = leave_out(absent | barred)
        xs, ys = np.where(left_out, np.nan, [xs, ys])
        split: groups.Groups = {ALL: np.arange(len(table))}
        if ranges:
            split |= groups.by_range(xs, x_name, groups.TROPHIC_EDGES, open_ends=False)
        if edges is not None and len(edges):
            split |= groups.by_range(table.numbers(by) if by else xs, by or x_name, edges)
        elif by:
            split |= groups.by_column(table, by)
        if by_flag:
            split |= groups.by_flag(table, np.isfinite(xs))
        results = [
            {"x": x_name, "y": y_name, "group": label}
            | _figures(xs[rows], ys[rows], visits[:, rows], log, resamples)
            for label, rows in split.items()
        ]
        if sigma:
            spread, in_log = table.numbers(sigma), _is_in_log10(sigma, log)
            spread *= 1 if in_log else uncertainty_factor(table, x_name, y_name, sigma)
            for result, rows in zip(results, split.values(), strict=True):
                result["coverage"] = coverage(xs[rows], ys[rows], spread[rows], in_log)
        comparisons.append(Comparison(x_name, y_name, xs, ys, unused, results))
    _account(table, comparisons, log)
    _draw(table, comparisons, log, resamples, picture, page)
    frame = pd.DataFrame([result for comparison in comparisons for result in comparison.results])
    frame.attrs = {"log": log, "unused": {comparison.y_name: comparison.unused for comparison in comparisons}}
    return frame


def _pairs_of_names(table: Table, x: str | Sequence[str], y: str | Sequence[str]) -> list[tuple[str, str]]:
    xs, ys = ([table.column(name) for name in one_or_several(axis)] for axis in (x, y))
    if not ys or len(xs) not in (1, len(ys)):
        raise UsageError(f"There are {len(xs)} --x for {len(ys)} --y. Give one --x, or one for each --y.")
    if len(ys) > MAX_COMPARISONS:
        raise UsageError(f"{len(ys)} --y columns are over the limit of {MAX_COMPARISONS}. Give fewer.")
    return list(dict.fromkeys(zip(xs * (len(ys) // len(xs)), ys, strict=True)))


def _uncertainties(
    table: Table, pairs: Sequence[tuple[str, str]], asked: str | Sequence[str]
) -> list[str | None]:
    """The column of each `y`'s uncertainty."""
    names = one_or_several(asked)
    if not names:
        return [table.find(f"{y}_UNCERTAINTY") for _, y in pairs]
    if len(names) != len(pairs):
        raise UsageError(f"There are {len(names)} --uncertainty for {len(pairs)} --y. Give one for each.")
    return [table.column(name) for name in names]


def _is_in_log10(uncertainty: str, log: bool) -> bool:
    """medoc's own uncertainties tell by their names. Any other is in the terms of the comparison."""
    name = uncertainty.upper()
    if re.search(r"RRS\d+_UNCERTAINTY$", name):
        return False
    of = name.removesuffix("_UNCERTAINTY")
    is_ours = of.endswith(("CHL", "KD490")) or spelling(of) in by_spelling(CATALOGUE)
    return log or (of != name and is_ours)


def _figures(x: Floats, y: Floats, visits: NDArray[np.intp], log: bool, resamples: int) -> dict[str, Any]:
    figures = compare(x, y, log)
    for name, (low, high) in intervals(x, y, log, resamples, visits=visits).items():
        figures |= {f"{name}_low": low, f"{name}_high": high}
    return figures


def _account(table: Table, comparisons: Sequence[Comparison], log: bool) -> None:
    fullest = max(comparisons, key=lambda comparison: comparison.overall["n"])
    if (count := fullest.overall["n"]) < MIN_PAIRS:
        why = f" ({tally(fullest.unused)})" if fullest.unused else ""
        raise UsageError(
            f"{table.source}: too few points for statistics. {count} of {len(table):,} rows have both "
            f"{fullest.x_name} and {fullest.y_name}{why}; at least {MIN_PAIRS} are needed."
        )
    for comparison in comparisons:
        log_unused(comparison.y_name, comparison.unused, len(table))
        whole = comparison.overall
        if log and (others := whole["n"] - whole["n_positive"]):
            table.say(f"{comparison.y_name}: {others:,} pairs are not positive, and stay out of the log fit.")


def _draw(
    table: Table,
    comparisons: Sequence[Comparison],
    log: bool,
    resamples: int,
    plot: OutputFile,
    report: OutputFile,
) -> None:
    if not (plot or report):
        return
    from medoc.plots.scatter import scatter_figure
    from medoc.validation.agreement.report import report_html

    notes = _notes(table, np.isfinite(np.fmax.reduce([comparison.x for comparison in comparisons])))
    if plot:
        title = "Simulated data" if "simulated" in notes else ""
        plot.write_picture(lambda: scatter_figure(comparisons, log, title))
    if report:
        page = report_html(comparisons, table.source, len(table), log, resamples, list(notes.values()))
        report.write_text([page])


def _notes(table: Table, used: NDArray[np.bool_]) -> dict[str, str]:
    """What a match-up table says about itself, and that a reader of the figures must know."""
    notes = {}
    if table.find("simulated") and (np.strings.lower(table.text("simulated")[used]) == "true").any():
        notes["simulated"] = "Simulated satellite data: these figures are no evidence of accuracy at sea."
    for column, side in (("insitu_brdf", "in situ"), ("satellite_brdf", "satellite")):
        if table.find(column):
            states = Counter(state or "unknown" for state in table.text(column)[used].tolist())
            notes[column] = f"BRDF correction of the {side} Rrs: {tally(states)}."
    return notes


def as_json(results: pd.DataFrame) -> str:
    """The first `y` over all rows at the top level, and every result under `results`. No value is null."""
    entries = []
    for row in results.to_dict("records"):
        row = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()}
        ends = {name: [row.pop(f"{name}_low"), row.pop(f"{name}_high")] for name in FIGURES}
        entries.append(
            row | {"intervals": {name: None if None in end else end for name, end in ends.items()}}
        )
    whole = entries[0] | {"log": results.attrs["log"], "unused": results.attrs["unused"][entries[0]["y"]]}
    return json.dumps(whole | {"results": entries}, indent=2) + "\n"


def as_text(results: pd.DataFrame) -> str:
    """One result down the page with its intervals; several across it, a line each."""
    rows, fit = results.to_dict("records"), "Slope, intercept and r² are of log10 values.\n"
    extra = {"coverage": "Within σ %"} if "coverage" in results else {}
    if len(rows) == 1:
        row = rows[0]
        cells = [[f"{row['y']} against {row['x']}", "", f"{CONFIDENCE} % interval"], ["N", str(row["n"]), ""]]
        cells += [[label, number(row[name]), interval(row, name)] for name, (label, _) in SHOWN.items()]
        cells += [[label, number(row[name], 3), ""] for name, label in extra.items()]
    else:
        cells = [["", "N", *(label for label, _ in SHOWN.values()), *extra.values()]]
        for row in rows:
            label = row["y"] if row["group"] == ALL else f"  {row['group']}"
            cells.append([label, str(row["n"]), *(number(row[name], 3) for name in (*SHOWN, *extra))])
    lines = in_columns([[printable(label), *rest] for label, *rest in cells], "<".ljust(len(cells[0]), ">"))
    return "\n".join(lines) + "\n" + (fit if results.attrs["log"] else "")
