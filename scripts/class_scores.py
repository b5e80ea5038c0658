"""How often the classes of `assess` are right, on simulated bodies. It fails if the target is missed.

python scripts/class_scores.py [--seas 400] [--seed 2]

A sea is six years of days with a season, weather that lasts, and winters cloudier than the summers. Each
serves for a coast of 25 bodies of type AC-T05, which differ in their true level and in our error there. They
go through the functions that the command calls once it has read the days.
"""

import argparse
import sys
from collections.abc import Iterator
from datetime import date
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.special import ndtri
from statistics_scores import persistent

from medoc.access.periods import Period, month_number
from medoc.answers.assessment.percentiles import WANTED, Percentiles
from medoc.dates import days_between
from medoc.indicators.classes import WATER_TYPES
from medoc.indicators.confidence import SURE, Belief, reaches
from medoc.indicators.own_error import SHELF, corrected_by, own_error
from medoc.indicators.resampling import BLOCK_DAYS
from medoc.indicators.tallies import Tally
from medoc.settings.products import ProductSettings

DAYS = list(days_between(date(2019, 1, 1), date(2024, 12, 31)))
LENGTHS = Period("range", DAYS[0], DAYS[-1], DAYS).lengths
BOUNDARIES, USUAL = WATER_TYPES["AC-T05"], own_error([ProductSettings().chl_algorithm], SHELF)
BODIES, CELLS, BOTTLE_DAYS = 25, 8, 24
WIDE, NARROW = (0.3, 10), (0.9, 4)  # the true percentiles, in mg m-3
# Each has its range of truths, and whether the target holds for it.
CASES = {
    "Our measured error": (WIDE, True),
    "The same size, with heavy tails": (WIDE, True),
    "The same size, reading high on average": (WIDE, True),
    f"With bottles on {BOTTLE_DAYS} days": (WIDE, True),
    "Each body assessed alone": (WIDE, True),
    "True P90 from 0.15 to 0.6": ((0.15, 0.6), True),
    "True P90 from 0.6 to 6": ((0.6, 6), True),
    "True P90 from 0.9 to 4 only": (NARROW, True),
    "The same, with a shared error": (NARROW, True),
    "The same, with bottles": (NARROW, True),
    "The same, with heavy tails": (NARROW, True),
    "If only the sampling error were counted": (WIDE, False),
    "From 0.15 to 0.6, each alone": ((0.15, 0.6), True),
    "From 0.9 to 4, each alone": (NARROW, True),
    "The same, with heavy tails, each alone": (NARROW, True),
}
SHELF_LEVEL = 0.14  # the mean error of the level that fit_p90_error.py prints


def sampled(random: np.random.Generator) -> tuple[float, np.ndarray]:
    """The percentile of a sea's clear days and its draws, over that of all its days."""
    winter = np.cos(2 * np.pi * (np.arange(len(DAYS)) - 45) / 365.25)
    level = 0.25 * winter + 0.2 * persistent(random, (len(DAYS),), 0.85)
    values = (10 ** (level[:, None] + random.normal(0, 0.1, (len(DAYS), CELLS)))).astype(np.float32)
    is_clear, found = persistent(random, (len(DAYS),), 0.5) > 0.3 + 0.6 * winter, Percentiles()
    for month, steps in groupby(np.flatnonzero(is_clear), lambda step: month_number(DAYS[step])):
        weeks = []
        for _, week in groupby(steps, lambda step: (DAYS[step].day - 1) // BLOCK_DAYS):
            seen = values[list(week)].ravel()
            weeks.append(Tally(WANTED))
            weeks[-1].add(seen, np.ones(len(seen)))
        found.whole.add_month(weeks, LENGTHS[month])
    (p90, draws), truth = found.estimate(), np.percentile(values, 90)
    return p90 / truth, draws[5::10] / truth  # they are in order, so a tenth of them will do


def outcomes(seas: int, seed: int) -> Iterator[tuple[str, float, bool]]:
    """For each body: its case, its confidence, and whether its class is right."""
    random, level_error = np.random.default_rng(seed), np.sqrt(USUAL.whole**2 - USUAL.shape**2)
    # A shared error decides 25 bodies at once, so one freak draw would outweigh all the rest. Even steps of
    # probability give each size of it its due share.
    for shared in level_error * ndtri((np.arange(seas) + 0.5) / seas):
        p90, draws = sampled(random)
        for case, (truths, _) in CASES.items():
            coast = []
            for truth in np.exp(random.uniform(*np.log(truths), BODIES)):
                level, error = random.normal(0, level_error), USUAL.whole
                bias = level + random.normal(0, USUAL.shape)
                if "tails" in case:
                    bias = USUAL.whole * random.standard_t(4) / np.sqrt(2)
                elif "high" in case:
                    bias = random.normal(SHELF_LEVEL, np.sqrt(USUAL.whole**2 - SHELF_LEVEL**2))
                elif "bottles" in case:
                    bottles = random.normal(-level, USUAL.pair, BOTTLE_DAYS)
                    correction = corrected_by(bottles, np.arange(BOTTLE_DAYS) % 4, USUAL)
                    bias, error = bias + correction.offset, correction.error
                elif "shared" in case:
                    bias += shared - level
                elif "sampling" in case:
                    error = 1e-4
                read = truth * 10**bias
                belief = Belief(read * draws, error, has_bottles="bottles" in case)
                coast.append((truth, BOUNDARIES.band_of(read * p90), belief))
            bodies = [(belief, BOUNDARIES) for _, _, belief in coast]
            of_each = reaches(bodies) if "alone" not in case else [reaches([body])[0] for body in bodies]
            for (truth, band, belief), reach in zip(coast, of_each, strict=True):
                yield case, belief.chances(BOUNDARIES, band, reach)[band], band == BOUNDARIES.band_of(truth)


def scores(seas: int, seed: int) -> pd.DataFrame:
    """In per cent."""
    bodies = pd.DataFrame(outcomes(seas, seed), columns=["case", "confidence", "right"])
    bodies["sure"] = bodies.confidence >= SURE
    bodies["their confidence"] = bodies.confidence.where(bodies.sure)
    bodies["sure and right"] = bodies.right.astype(float).where(bodies.sure)
    return 100 * bodies.groupby("case", sort=False).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seas", type=int, default=400)
    parser.add_argument("--seed", type=int, default=2)
    table = scores(**vars(parser.parse_args()))
    print(table.round(1).to_string())
    sys.exit(any(table["sure and right"][case] < 100 * SURE for case, (_, held) in CASES.items() if held))
