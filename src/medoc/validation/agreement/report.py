"""The comparison as one HTML page, which needs no other file, no script and no network."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

from medoc.plots.report import embedded, render
from medoc.plots.scatter import panel_figure
from medoc.validation.agreement.comparison import SHOWN, Comparison, interval, number
from medoc.validation.metrics import CONFIDENCE, MIN_PAIRS
from medoc.validation.output import tally

_IDEAL = {"slope": 1, "r2": 1, "r2_adjusted": 1, "ratio": 1, "log_bias": 1, "log_mae": 1}
_FACTORS = ("ratio", "log_bias")


def report_html(
    comparisons: Sequence[Comparison], source: str, rows: int, log: bool, resamples: int, notes: Sequence[str]
) -> str:
    groups: dict[str, list[dict[str, Any]]] = {}
    for comparison in comparisons:
        for result in comparison.results:
            groups.setdefault(result["group"], []).append(result)
    rivals = len(comparisons) > 1 and len({comparison.x_name for comparison in comparisons}) == 1
    return render(
        "medoc.validation",
        "report.html",
        source=PurePath(source).name,
        rows=rows,
        log=log,
        resamples=resamples,
        notes=notes,
        comparisons=comparisons,
        pictures=[embedded(partial(panel_figure, panel, comparisons, log)) for panel in comparisons],
        groups=groups,
        best={label: _best(results) if rivals else {} for label, results in groups.items()},
        rivals=rivals,
        uneven=rivals and len({comparison.overall["n"] for comparison in comparisons}) > 1,
        shown=SHOWN,
        confidence=CONFIDENCE,
        min_pairs=MIN_PAIRS,
        number=number,
        interval=interval,
        tally=tally,
    )


def _best(results: Sequence[dict[str, Any]]) -> dict[str, float]:
    """For each figure, the value that comes nearest to perfect agreement."""
    best = {}
    for figure in SHOWN:
        values = [result[figure] for result in results if math.isfinite(result[figure])]
        if len(set(values)) > 1:
            best[figure] = min(values, key=_distance(figure))
    return best


def _distance(figure: str) -> Callable[[float], float]:
    if figure in _FACTORS:
        return lambda value: abs(math.log(value)) if value > 0 else math.inf
    return lambda value: abs(value - _IDEAL.get(figure, 0))
