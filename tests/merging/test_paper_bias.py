"""The bias scheme against the paper's equations, written out in loops."""

from collections import defaultdict
from datetime import date, timedelta
from itertools import product

import numpy as np
import pytest

from medoc.dates import days_between
from medoc.merging.bias import RatioClimatology, triangle, weekly_means
from medoc.merging.year import slot_in_year

SHAPE = 3, 4
KERNEL = [[0.25, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 0.25]]


def papers_bias(sensor, reference, slot):
    """`sensor` and `reference` are {day: map}."""

    def week(maps, day):
        total, weight = np.zeros(SHAPE), np.zeros(SHAPE)
        for i in range(-3, 4):
            if (held := maps.get(day + timedelta(i))) is not None:
                total += (4 - abs(i)) / 4 * np.nan_to_num(held)
                weight += (4 - abs(i)) / 4 * np.isfinite(held)
        return np.ma.masked_where(weight == 0, total) / weight

    ratios = defaultdict(list)
    for day in sensor:
        ratios[slot_in_year(day)].append(week(sensor, day) / week(reference, day))
    total, weight = np.zeros(SHAPE), np.zeros(SHAPE)
    for i in range(-60, 61):
        if of_years := ratios[(slot + i) % 365]:
            daily = np.pad(
                np.ma.mean(np.ma.stack(of_years), axis=0).filled(np.nan), 1, constant_values=np.nan
            )
            for y, x in product(range(3), repeat=2):
                near = daily[y : y + SHAPE[0], x : x + SHAPE[1]]
                total += (61 - abs(i)) / 61 * KERNEL[y][x] * np.nan_to_num(near)
                weight += (61 - abs(i)) / 61 * KERNEL[y][x] * np.isfinite(near)
    return total / weight


def our_bias(sensor, reference, slots, fewest_days=1):
    def layers(values):
        return np.array([np.nan_to_num(values), np.isfinite(values)], np.float32).reshape(2, -1)

    days = (
        (day, {"sensor": layers(sensor[day]), "reference": layers(reference[day])}) for day in sorted(sensor)
    )
    ratios = RatioClimatology(SHAPE, 1)
    for day, weeks in weekly_means(days, 3):
        ratios.add(slot_in_year(day), weeks["sensor"], weeks["reference"])
    return [None if bias is None else bias.reshape(SHAPE) for bias in ratios.smoothed(slots, 60, fewest_days)]


def test_the_weights_are_those_that_the_paper_spells_out():
    np.testing.assert_allclose(
        triangle(np.array([0, 1, -1, 60, -60, 61]), 60) * 61, [61, 60, 60, 1, 1, 0], 1e-5
    )


def test_two_winters_with_cloud_gaps_and_a_leap_day():
    random = np.random.default_rng(0)
    winters = days_between(date(2022, 12, 1), date(2023, 3, 20)) + days_between(
        date(2023, 12, 9), date(2024, 3, 9)
    )
    days = [day for day in winters if random.random() < 0.8 or day == date(2024, 2, 29)]
    sensor, reference = (
        {day: np.where(random.random(SHAPE) < 0.3, random.uniform(1, 2, SHAPE), np.nan) for day in days}
        for _ in range(2)
    )
    slots = [0, 58, 59, 300, 364]
    for slot, bias in zip(slots, our_bias(sensor, reference, slots), strict=True):
        np.testing.assert_allclose(bias, papers_bias(sensor, reference, slot), rtol=1e-5)


def test_one_observation_counts_once_though_it_enters_seven_ratios():
    days = days_between(date(2024, 6, 1), date(2024, 6, 20))
    reference = dict.fromkeys(days, np.ones(SHAPE))
    once = {day: np.full(SHAPE, 1.1 if day.day == 10 else np.nan) for day in days}
    assert our_bias(once, reference, [160], fewest_days=2) == [None]
    assert our_bias(once, reference, [160], fewest_days=1)[0] == pytest.approx(1.1)


def test_a_week_of_failed_retrievals_does_not_swamp_the_bias():
    days = days_between(date(2024, 6, 1), date(2024, 7, 20))
    reference = {day: np.full(SHAPE, 1e-4 if day < date(2024, 6, 8) else 1.0) for day in days}
    [bias] = our_bias(dict.fromkeys(days, np.ones(SHAPE)), reference, [180])
    assert bias == pytest.approx(1, abs=0.05)
