"""Fit the constants of the fill, the powers of its error and its trust in a bloom, to a stack of daily maps.

    python scripts/fit_gap_filling.py STACK.nc [--error-only]

The file has `CHL(time, latitude, longitude)` for every day, and a map `sea`. Each day that is a quarter clear
loses another day's clouds, or now and then all its cells, and is filled from the past or from both sides.
"""

import sys
from collections import defaultdict

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from medoc.filling import fresh
from medoc.filling.constants import DAYS_AFTER, DAYS_BEFORE, Constants
from medoc.filling.error import error_clues
from medoc.filling.fill import logarithms
from medoc.filling.fitting import Case, fit_constants
from medoc.filling.reconstruction import Reconstruction
from medoc.filling.stack import Stack
from medoc.filling.trial import without
from medoc.filling.waters import Waters


def cases_of(days):
    random, seen, cases = np.random.default_rng(1), np.isfinite(days), []
    for day in np.flatnonzero(seen.mean(1) > 0.25):
        lost = (seen[day] & ~seen).sum(1) / seen[day].sum()
        lenders = np.flatnonzero((lost > 0.3) & (lost < 0.7))
        for after in (0, DAYS_AFTER) if len(lenders) and day > 3 else ():
            first = max(day - random.choice([6, DAYS_BEFORE, DAYS_BEFORE]), 0)
            window = days[first : day + after + 1]
            hidden = seen[day] if random.random() < 0.15 else seen[day] & ~seen[random.choice(lenders)]
            cases.append(Case(list(window), range(len(window)), day - first, hidden))
    return [cases[at] for at in random.permutation(len(cases))]


def error_powers(waters, cases):
    """By the likelihood of a Laplace distribution, since the errors have long tails."""
    errors, clues = [], []
    for days, times, day, hidden in cases:
        window = Reconstruction(waters, without(days, {day: hidden}), times, Constants())
        estimate, scored = window.estimate(day), hidden & window.reached()
        variability, found = error_clues(window, estimate, day)
        errors.append(
            np.abs((estimate.cells - days[day]) / waters.refine(variability, waters.working, 0))[scored]
        )
        clues.append(waters.refine(found, waters.working, 0)[:, scored])
    error, clue = np.concatenate(errors), np.concatenate(clues, axis=1, dtype=float)

    def cost(powers):
        logs = powers @ clue
        ratio = error * np.exp(-logs)
        return np.mean(logs + ratio), clue @ (1 - ratio) / len(error)

    powers = minimize(cost, np.zeros(len(clue)), jac=True).x
    powers[0] += np.log(np.quantile(error * np.exp(-powers @ clue), 0.95) / 1.96)
    return powers.round(3).tolist()


def blooms_kept(waters, cases):
    """The fill over the truth in hidden cells that were over 5 mg m-3 on two days running.

    It is the worst of the kinds of case: with or without later days, and with clouds or the whole day hidden.
    """
    errors = defaultdict(list)
    for days, times, day, hidden in cases:
        estimate = Reconstruction(waters, without(days, {day: hidden}), times, Constants()).estimate(day)
        bloom = hidden & (np.minimum(days[day], days[day - 1]) > np.log10(5))
        kind = day == len(days) - 1, hidden.sum() == np.isfinite(days[day]).sum()
        errors[kind].extend((estimate.cells - days[day])[bloom])
    return min(10 ** np.mean(of_kind) for of_kind in errors.values() if of_kind)


def most_that_keeps_blooms(waters, cases):
    """The RMS error alone would never ask for this trust, since blooms are few."""
    cases = cases + [case._replace(hidden=np.isfinite(case.days[case.day])) for case in cases]
    for fresh.STANDS_OUT in (4.0, 3.5, 3.0, 2.5, 2.0, 1.5, 1.0):
        if blooms_kept(waters, cases) >= 0.91:  # so that 0.9 holds under other clouds too
            break
    return fresh.STANDS_OUT


if __name__ == "__main__":
    with xr.open_dataset(sys.argv[1]) as file:
        stack, sea = Stack.of(file.CHL.load()), file.sea.values > 0
    waters, cases = Waters(sea, stack.km), cases_of(logarithms(stack.maps.values[:, sea]))
    print("STANDS_OUT =", most_that_keeps_blooms(waters, cases))
    print("POWERS =", error_powers(waters, cases))
    if "--error-only" not in sys.argv:
        print(fit_constants(waters, cases, Constants()))
