"""What is concluded of one water body."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.regions.region import Region
from medoc.answers.assessment.boundaries import Standard
from medoc.answers.assessment.percentiles import Percentiles, too_few
from medoc.indicators.classes import UNKNOWN, Band, Belief
from medoc.indicators.own_error import FEWEST_BOTTLE_DAYS, Correction, OwnError, corrected_by


@dataclass
class Verdict:
    name: str
    standard: Standard
    region: Region | None = None  # None if it is outside the store
    bed: NDArray[np.bool_] = field(
        default_factory=lambda: np.zeros((0, 0), bool)
    )  # its cells that are left out
    water: str = ""  # the kind whose error it was given
    percentiles: Percentiles = field(default_factory=Percentiles)
    bottle_days: int = 0
    correction: Correction | None = None
    p90: float = math.nan
    belief: Belief | None = None
    band: Band | None = None  # None is unknown
    lacks: list[str] = field(default_factory=list)  # why it is unknown
    remarks: list[str] = field(default_factory=list)

    def judge(self, asked: range, usual: OwnError | None, bottles: NDArray[np.float64] | None) -> None:
        """`asked` are the period's months. `bottles` are each day's differences, if any were given."""
        p90, draws = self.percentiles.estimate()
        self.bottle_days = 0 if bottles is None else len(bottles)
        if usual and bottles is not None and len(bottles) >= FEWEST_BOTTLE_DAYS:
            self.correction = corrected_by(bottles, usual)
        elif bottles is not None and self.percentiles.seen:
            few = f"bottles match on only {len(bottles)} of the {FEWEST_BOTTLE_DAYS} days needed"
            self.remarks.append(f"Not corrected: {few if len(bottles) else 'no bottle matches'}.")
        self.p90 = p90 * self.factor
        if usual and draws is not None:
            self.belief = Belief(
                draws * self.factor, self.correction.error if self.correction else usual.whole
            )
        boundaries = self.standard.boundaries
        self.lacks = [
            lack for lack in (self._unseen(asked), "" if boundaries else self.standard.words) if lack
        ]
        if boundaries and not self.lacks:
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

    @property
    def chances(self) -> dict[Band, float]:
        """Empty where the class is unknown."""
        if not (self.band and self.belief and self.standard.boundaries):
            return {}
        return {band: self.belief.chance_of(band) for band in self.standard.boundaries.bands}

    def row(self, with_bottles: bool) -> dict[str, Any]:
        low, high = self.belief.interval() if self.belief else (math.nan, math.nan)
        chances = self.chances
        good = sum(chance for band, chance in chances.items() if band.is_good)
        row = {
            "p90": self.p90,
            "p90_low": low,
            "p90_high": high,
            "class": self.band.name if self.band else UNKNOWN,
            "confidence": round(chances[self.band], 3) if self.band else math.nan,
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
