"""How the error of a fill varies from place to place. A trial on hidden clouds then gives its size."""

import numpy as np

from medoc.filling.reconstruction import Estimate, Reconstruction
from medoc.filling.spreading import local_mean
from medoc.filling.waters import Field

# The error is the variability times exp(POWERS · clues). From scripts/fit_gap_filling.py.
POWERS = np.array([2.151, 0.297, 1.169, -0.144, -0.086, 0.071, -0.134, -0.521], np.float32)


def expected_error(window: Reconstruction, estimate: Estimate, day: int) -> Field:
    """One standard deviation, in log10, for each sea cell, without what a jump adds."""
    variability, clues = error_clues(window, estimate, day)
    return window.waters.refine(variability * np.exp(POWERS @ clues), window.waters.working, 0)


def error_clues(window: Reconstruction, estimate: Estimate, day: int) -> tuple[Field, Field]:
    """At the working level: the RMS departure from the background nearby, and (clue, patch) logarithms.

    The clues are a constant; the variability farther round and the fill's own detail, each over that nearby;
    the day's own evidence at 5, 18 and 74 km; and all the days' evidence at 9 and 74 km.
    """
    waters = window.waters
    level, (near, wide) = waters.working, estimate.variability
    everywhere = np.ones_like(near)
    detail = estimate.patches - waters.smooth(waters.smooth(estimate.patches, level), level)
    roughness = np.sqrt(local_mean(waters, detail**2, everywhere, 9, prior=0.1))

    def evidence(weights: Field, at: int) -> Field:
        return waters.refine(np.log(0.1 + weights), at, level)

    own = [evidence(estimate.own.weights[at], at) for at in map(waters.level_near, (5, 18, 74))]
    of_all = [evidence(window.coverage.weights[at][day], at) for at in map(waters.level_near, (9, 74))]
    return near, np.stack([everywhere, np.log(wide / near), np.log(0.1 + roughness / near), *own, *of_all])
