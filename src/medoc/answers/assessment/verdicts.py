"""What is concluded of one water body."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.regions.region import Region
from medoc.answers.assessment.boundaries import Standard
from medoc.answers.assessment.percentiles import SEASONS, Percentiles, season_of, too_few
from medoc.indicators.classes import UNKNOWN, Band
from medoc.indicators.confidence import Belief, reaches
from medoc.indicators.own_error import FEWEST_BOTTLE_DAYS, OF_ANOTHER_UNIT, Correction, OwnError, corrected_by
from medoc.optics.doubts import ERROR_IF_SEEN


@dataclass
class Verdict:
    name: str
    standard: Standard
    region: Region | None = None  # None if it is outside the store
    # Its cells that are left out.
    bed: NDArray[np.bool_] = field(default_factory=lambda: np.zeros((0, 0), bool))
    may_hold_a_bed: bool = False  # that the days could not tell of
    water: str = ""  # the kind whose error it was given
    percentiles: Percentiles = field(default_factory=Percentiles)
    bottle_days: int = 0
    correction: Correction | None = None
    p90: float = math.nan
    belief: Belief | None = None
    band: Band | None = None  # None is unknown
    chances: dict[Band, float] = field(default_factory=dict)  # empty where it is unknown
    lacks: list[str] = field(default_factory=list)  # why it is unknown
    remarks: list[str] = field(default_factory=list)

    def judge(self, asked: range, usual: OwnError | None, bottles: pd.DataFrame | None) -> None:
        """`asked` are the period's months. `bottles` are each day's differences, if any were given."""
        p90, draws = self.percentiles.estimate()
        self.bottle_days = 0 if bottles is None else len(bottles)
        if usual and bottles is not None and self.percentiles.seen:
            seasons = season_of(pd.DatetimeIndex(bottles.index).month.to_numpy() - 1)
            differences = bottles.difference.to_numpy()
            if why := _why_unfit(differences, seasons):
                self.remarks.append(f"Not corrected: {why}.")
            else:
                self.correction = corrected_by(differences, seasons, usual, bottles.detected.mean())
        self.p90 = p90 * self.factor
        if usual and draws is not None:
            error = self.correction.error if self.correction else usual.whole
            bed_error = ERROR_IF_SEEN["CHL"] * self.may_hold_a_bed
            self.belief = Belief(draws * self.factor, error, bed_error, has_bottles=bool(self.correction))
            if self.may_hold_a_bed:
                self.remarks.append("A sea bed may add to its P90 unnoticed, which makes it less sure.")
        boundaries = self.standard.boundaries
        self.lacks = [
            lack for lack in (self._unseen(asked), "" if boundaries else self.standard.words) if lack
        ]
        if boundaries and self.belief and not self.lacks:
            self.band = boundaries.band_of(self.p90)
            if len(self.band.classes) > 1:
                self.remarks.append(f"{self.band.in_words.capitalize()}: its boundaries tell no more.")

    def _unseen(self, asked: range) -> str:
        if self.region is None:
            return "It is outside the store."
        if self.percentiles.seen:
            return too_few(self.percentiles.seen, asked)
        if self.cells:
            return "No day of the period has a value in it."
        if self.bed_cells:
            return "Its bed shows in every cell, or may do so where no depth_file tells the depth."
        return "It is all on land."

    @property
    def factor(self) -> float:
        """By which the bottles multiply our values."""
        return float(10**self.correction.offset) if self.correction else 1.0

    @property
    def cells(self) -> int:
        return int((self.region.water & ~self.bed).sum()) if self.region else 0

    @property
    def bed_cells(self) -> int:
        return int(self.bed.sum())

    def row(self, with_bottles: bool) -> dict[str, Any]:
        low, high = self.belief.interval() if self.belief else (math.nan, math.nan)
        good = sum(chance for band, chance in self.chances.items() if band.is_good)
        row = {
            "p90": self.p90,
            "p90_low": low,
            "p90_high": high,
            "class": self.band.name if self.band else UNKNOWN,
            "confidence": round(self.chances[self.band], 3) if self.band else math.nan,
            "good_or_better": round(good, 3) if self.band else math.nan,
            "months": len(self.percentiles.seen),
            "cells": self.cells,
            "bed_cells": self.bed_cells,
            "own_error": round(self.belief.error, 3) if self.belief else math.nan,
        }
        if with_bottles:
            fit = self.correction
            row |= {
                "bottle_days": self.bottle_days,
                "correction": self.factor if fit else math.nan,
                "error_before": round(fit.before, 3) if fit else math.nan,
                "error_after": round(fit.after, 3) if fit else math.nan,
            }
        return row | {"note": " ".join(self.lacks + self.remarks)}


def weigh_classes(verdicts: Sequence[Verdict]) -> None:
    """Gives those that have a class the chance of each class. All must have been judged."""
    classed = [
        (verdict, verdict.band, verdict.belief, boundaries)
        for verdict in verdicts
        if verdict.band and verdict.belief and (boundaries := verdict.standard.boundaries)
    ]
    of_each = reaches([(belief, boundaries) for _, _, belief, boundaries in classed])
    for (verdict, band, belief, boundaries), reach in zip(classed, of_each, strict=True):
        verdict.chances = belief.chances(boundaries, band, reach)


def _why_unfit(differences: NDArray[np.float64], seasons: NDArray[np.int_]) -> str:
    """Why a body's bottles cannot correct it; empty if they can."""
    if not len(differences):
        return "no bottle matches"
    if np.isnan(differences).any():
        return f"fewer than {FEWEST_BOTTLE_DAYS} of the bottles that match are above their detection limit"
    if len(differences) < FEWEST_BOTTLE_DAYS:
        return f"bottles match on only {len(differences)} of the {FEWEST_BOTTLE_DAYS} days needed"
    if lacking := [span for season, span in enumerate(SEASONS) if season not in seasons]:
        return f"no bottle matches from {' or from '.join(lacking)}, and our error changes with the season"
    if abs(usual := np.median(differences)) > OF_ANOTHER_UNIT:
        return f"the bottles are {10**usual:.4g} times our values. Give their unit in the column's name"
    return ""
