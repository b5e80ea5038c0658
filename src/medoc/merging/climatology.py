"""The statistics of the daily climatology (Volpe et al. 2019, section 2.2.2)."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

# Cells whose samples are sorted side by side: the processor compares many pairs in one instruction.
_LANES = 128
_NO_VALUE = np.float32(np.inf)  # which sorts last


def statistics(samples: NDArray[np.float32], fewest: int) -> dict[str, NDArray[np.float32]]:
    """Each statistic as (variable, cell), of (variable, sample, cell) values with NaN left out.

    All are NaN with fewer than `fewest` (≥ 2) values. The standard deviation divides by n - 1. The values are
    continuous, so the mode is the half-sample mode: the shortest run that holds half of the values is kept,
    again and again, until one or two are left.
    """
    found = np.full((len(samples), 7, samples.shape[2]), np.nan, np.float32)
    for values, of_variable in zip(samples, found, strict=True):
        _summarise(values, _sorting_network(len(values)), fewest, of_variable)
    names = ("median", "std", "mean", "mode", "min", "max", "count")
    return dict(zip(names, found.swapaxes(0, 1), strict=True))


@cache
def _sorting_network(count: int) -> NDArray[np.uint32]:
    """Pairs of places that sort any values, once each in turn is put in order: Batcher's merge exchange."""

    def pairs() -> Iterator[tuple[int, int]]:
        powers = [1 << bit for bit in reversed(range((count - 1).bit_length()))]
        for p in powers:
            for distance, bit in [(p, 0), *((q - p, p) for q in powers if q > p)]:
                yield from ((i, i + distance) for i in range(count - distance) if i & p == bit)

    return np.array(list(pairs()), np.uint32).reshape(-1, 2)


@njit(cache=True, nogil=True, error_model="numpy")
def _summarise(
    values: NDArray[np.float32], network: NDArray[np.uint32], fewest: int, found: NDArray[np.float32]
) -> None:
    ordered = np.zeros((len(values), _LANES), np.float32)
    for first in range(0, values.shape[1], _LANES):
        counts = np.zeros(_LANES, np.int32)
        for sample in range(len(values)):
            row = values[sample, first : first + _LANES]
            for lane in range(len(row)):
                ordered[sample, lane] = row[lane] if row[lane] < _NO_VALUE else _NO_VALUE
                counts[lane] += np.int32(row[lane] < _NO_VALUE)
        if counts.max() < fewest:
            continue
        for pair in range(len(network)):
            lower, upper = network[pair, 0], network[pair, 1]
            for lane in range(_LANES):
                a, b = ordered[lower, lane], ordered[upper, lane]
                ordered[lower, lane], ordered[upper, lane] = a if a < b else b, b if b > a else a
        # Sums of the excess over the least value, in which a small deviation is not lost to rounding.
        totals, squares = np.zeros(_LANES, np.float32), np.zeros(_LANES, np.float32)
        for sample in range(1, counts.max()):
            for lane in range(_LANES):
                excess = ordered[sample, lane] - ordered[0, lane]
                excess = excess if excess < _NO_VALUE else np.float32(0)
                totals[lane] += excess
                squares[lane] += excess * excess
        modes = _half_sample_modes(ordered.ravel(), counts.astype(np.uint64))
        for lane in range(_LANES):
            cell, count = first + lane, counts[lane]
            if count >= fewest:
                excess = totals[lane] / count
                found[0, cell] = (ordered[(count - 1) // 2, lane] + ordered[count // 2, lane]) / 2
                found[1, cell] = np.sqrt((squares[lane] - totals[lane] * excess) / (count - 1))
                found[2, cell] = ordered[0, lane] + excess
                found[3, cell] = modes[lane]
                found[4, cell] = ordered[0, lane]
                found[5, cell] = ordered[count - 1, lane]
                found[6, cell] = count


@njit(cache=True, nogil=True)
def _half_sample_modes(ordered: NDArray[np.float32], counts: NDArray[np.uint64]) -> NDArray[np.float32]:
    """Of flat (rank, lane) values. The lanes take turns, so that none waits for its own last result."""
    one, rank, shift = np.uint64(1), np.uint64(_LANES), np.uint64(32)
    firsts = np.arange(_LANES, dtype=np.uint64)
    while counts.max() > 2:
        for lane in range(_LANES):
            if counts[lane] > 2:
                half, start, best = (counts[lane] + one) >> one, firsts[lane], np.uint64(1 << 63)
                for _ in range(counts[lane] - half + one):
                    # The bits of a width sort as it does. With the start after them, `min` needs no branch.
                    width = np.float32(ordered[start + (half - one) * rank] - ordered[start])
                    best = min(best, np.uint64(width.view(np.uint32)) << shift | start)
                    start += rank
                firsts[lane], counts[lane] = np.uint32(best), half
    return (ordered[firsts] + ordered[firsts + (counts >> one) * rank]) / np.float32(2)
