"""The way by sea from a site."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.sparse import dok_array
from scipy.sparse.csgraph import dijkstra

from medoc.indicators import sea_distance
from medoc.indicators.sea_distance import Sea, distances_by_sea


def test_the_way_by_sea_goes_round_land():
    water, start = np.ones((41, 41), bool), np.zeros((41, 41), bool)
    start[0, 10] = True
    walled = water.copy()
    walled[:20, 20] = False
    seas = [Sea(own, start, (1, 1)) for own in (water, walled, ~np.eye(41, dtype=bool))]
    in_the_open, round_a_wall, across_a_diagonal = distances_by_sea(seas, 99)
    straight = np.hypot(*np.mgrid[:41, -10:31])
    assert (abs(in_the_open - straight) <= 0.03 * straight + 1e-5).all()
    assert round_a_wall[0, 30] == pytest.approx(2 * np.hypot(20, 10), rel=0.03)
    assert across_a_diagonal[10, 0] == np.inf


def by_scipy(sea, reach_km):
    wet = {tuple(cell) for cell in np.argwhere(sea.water | sea.start).tolist()}
    graph, width = dok_array((sea.water.size, sea.water.size)), sea.water.shape[1]
    for (row, column), up, right in product(wet, range(3), range(-2, 3)):
        if math.gcd(up, right) != 1 or (row + up, column + right) not in wet:
            continue
        # The cells that meet at the middle of the step.
        middle = product(*({at + step // 2, at - -step // 2} for at, step in ((row, up), (column, right))))
        if sum(cell in wet for cell in middle) >= (3 if up == abs(right) else 2):
            length = math.hypot(up * sea.cell_km[0], right * sea.cell_km[1])
            graph[row * width + column, (row + up) * width + column + right] = length
    km = dijkstra(graph, directed=False, indices=np.flatnonzero(sea.start), min_only=True, limit=reach_km)
    return km.astype(np.float32).reshape(sea.water.shape)


def test_many_seas_at_once_have_the_distances_that_scipy_finds_in_each(monkeypatch):
    monkeypatch.setattr(sea_distance, "_CELLS_AT_ONCE", 1000)
    random, seas = np.random.default_rng(0), []
    for _ in range(40):
        shape = random.integers(1, 22, 2)
        start = random.random(shape) < 0.01
        start.flat[random.integers(start.size)] = True
        seas.append(
            Sea(random.random(shape) < random.uniform(0.5, 1), start, (1.1, random.uniform(0.2, 1.5)))
        )
    for sea, found in zip(seas, distances_by_sea(seas, 12), strict=True):
        np.testing.assert_array_equal(found, by_scipy(sea, 12))
    assert list(distances_by_sea([], 12)) == []
