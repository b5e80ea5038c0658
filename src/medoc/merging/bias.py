"""The inter-sensor bias of Volpe et al. (2019), section 2.2.2.

Each sensor's Rrs is averaged over 7 days (equations 1 and 2, N = 3), and divided by its reference's. The
ratios of all years make a daily climatology, which is smoothed over ±60 days and 3 × 3 cells at once.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from medoc.cells import Cells
from medoc.merging.year import SLOTS

# Weekly means further apart than this factor are a failed retrieval, and would swamp a mean of ratios.
LARGEST_RATIO = 3.0


@dataclass(frozen=True)
class Week:
    """A sensor's weighted mean around a day, before its division."""

    sums: NDArray[np.float32]  # (band + 1, cell): of the weighted Rrs, and last of the weights
    seen: NDArray[np.bool_]  # on the day itself


def corrected(day: Cells, ratio: NDArray[np.float32]) -> Cells:
    """Rrs with its first bands divided by the (band, cell) ratio. The bands beyond stay as they are."""
    values = day.values.copy()
    values[: len(ratio)] /= ratio
    return Cells(day.index, values)


def triangle(distance: ArrayLike, reach: int) -> NDArray[np.float32]:
    """Equation 2: the weight of a day at that distance, (N + 1 - |i|) / (N + 1), and 0 beyond N."""
    return np.asarray(np.maximum(1 - np.abs(distance) / (reach + 1), 0), np.float32)


def weekly_means(
    days: Iterable[tuple[date, Mapping[str, NDArray[np.float32]]]], reach: int
) -> Iterator[tuple[date, dict[str, Week]]]:
    """Each sensor's mean over ±`reach` days around each of the days, which come in order.

    A day is (band + 1, cell): Rrs, and then θ of equation 1, which is 1 where observed. All are 0 elsewhere.
    Only one window of days is held, however long the series.
    """
    window: dict[date, Mapping[str, NDArray[np.float32]]] = {}
    waiting: list[date] = []
    for day, sensors in days:
        while waiting and (day - waiting[0]).days > reach:
            yield waiting[0], _means_around(waiting.pop(0), window, reach)
        window = {held: maps for held, maps in window.items() if held >= day - timedelta(2 * reach)}
        window[day] = sensors
        waiting.append(day)
    for day in waiting:
        yield day, _means_around(day, window, reach)


def _means_around(
    centre: date, window: Mapping[date, Mapping[str, NDArray[np.float32]]], reach: int
) -> dict[str, Week]:
    sums: dict[str, NDArray[np.float32]] = {}
    for day, weight in zip(window, triangle([(day - centre).days for day in window], reach), strict=True):
        for name, layers in window[day].items() if weight else ():
            if name in sums:
                _add_weighted(sums[name].ravel(), weight, layers.ravel())
            else:
                sums[name] = weight * layers
    seen = {name: layers[-1] > 0 for name, layers in window[centre].items()}
    return {name: Week(total, seen.get(name, np.zeros(total.shape[1], bool))) for name, total in sums.items()}


@njit(cache=True, nogil=True)
def _add_weighted(total: NDArray[np.float32], weight: np.float32, values: NDArray[np.float32]) -> None:
    for place in range(len(total)):
        total[place] += weight * values[place]


@njit(cache=True, nogil=True, error_model="numpy")
def _add_ratios(
    sums: NDArray[np.float32], sensor: NDArray[np.float32], reference: NDArray[np.float32]
) -> NDArray[np.bool_]:
    """Add the ratio of the two weeks' means in the cells where all bands are valid, and give those."""
    bands, cells = sums.shape
    ratios, valid = np.empty_like(sums), np.ones(cells, np.bool_)
    for band in range(bands):
        for cell in range(cells):
            ratio = (
                sensor[band, cell] * reference[bands, cell] / (reference[band, cell] * sensor[bands, cell])
            )
            ratios[band, cell] = ratio
            valid[cell] &= (ratio > 1 / LARGEST_RATIO) & (ratio < LARGEST_RATIO)
    for band in range(bands):
        for cell in range(cells):
            sums[band, cell] += ratios[band, cell] if valid[cell] else np.float32(0)
    return valid


class RatioClimatology:
    """The ratio of one sensor to its reference on each day of the year, gathered over the years."""

    def __init__(self, shape: tuple[int, int], bands: int) -> None:
        self.shape = shape
        cells = shape[0] * shape[1]
        self._sums = np.zeros((SLOTS, bands, cells), np.float32)
        self._years = np.zeros((SLOTS, cells), np.uint8)
        self._observations = np.zeros((SLOTS, 2, cells), np.uint8)

    def add(self, slot: int, sensor: Week, reference: Week) -> None:
        valid = _add_ratios(self._sums[slot], sensor.sums, reference.sums)
        self._years[slot] += valid
        self._observations[slot] += np.stack([sensor.seen, reference.seen]) & valid

    def smoothed(
        self, slots: Sequence[int], reach: int, fewest_days: int
    ) -> Iterator[NDArray[np.float32] | None]:
        """The (band, cell) bias of each slot: equation 1 over ±`reach` days, times the 3 × 3 kernel.

        It is NaN where either sensor saw the cell on fewer than `fewest_days` days of the window. The weekly
        means spread one observation over seven ratios, so a count of ratios would overstate the evidence.
        A slot in which no cell has a bias gives None.
        """
        held = np.flatnonzero(self._years.any(axis=1))
        weights = triangle((held - np.array(slots)[:, None] + SLOTS // 2) % SLOTS - SLOTS // 2, reach)
        years, is_near = self._years[held], np.sign(weights)
        days_seen = np.minimum(*(is_near @ self._observations[held, side] for side in range(2)))
        totals = [
            weights @ (self._sums[held, band] / np.maximum(years, 1)) for band in range(self._sums.shape[1])
        ]
        for enough, weight, *total in zip(
            days_seen >= fewest_days, weights @ (years > 0), *totals, strict=True
        ):
            if not enough.any():
                yield None
                continue
            with np.errstate(invalid="ignore"):
                bias = self._over_3x3(np.array(total)) / self._over_3x3(weight)
            yield np.where(enough, bias, np.float32("nan"))

    def _over_3x3(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """Sums weighted 1 at the centre, 0.5 at the sides and 0.25 at the corners."""
        maps = values.reshape(-1, *self.shape)
        for _ in range(2):
            summed = maps.copy()
            summed[..., 1:] += maps[..., :-1] / 2
            summed[..., :-1] += maps[..., 1:] / 2
            maps = summed.swapaxes(1, 2)
        return maps.reshape(values.shape)
