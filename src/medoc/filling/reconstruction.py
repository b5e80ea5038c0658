"""A window of days as the sum of a fixed pattern, a background, each day's anomaly and its cloud edges."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.filling.constants import Constants, at_size
from medoc.filling.fresh import Expected, with_fresh
from medoc.filling.spreading import Coverage, broad_mean, local_mean
from medoc.filling.waters import Field, Indices, Mask, Waters

# Water that is farther than this, by sea, from all that the window observed is not filled from it.
REACH_KM = 500.0
# Rounds of smoothing that join the fill to the observed cells beside it.
_JOINING_ROUNDS = 2
# In log10. No sea is known better, though a made-up one may be constant.
_LEAST_VARIABILITY = 1e-3


class Estimate(NamedTuple):
    """One day, and what its error is judged by."""

    cells: Field  # log10, of every sea cell
    patches: Field  # the same at the working level, without the fixed pattern and the edges
    variability: tuple[Field, Field]  # by patch: the RMS departure from the background, near and far round
    jump_error: Field  # of every sea cell: what a recent jump adds to the error
    own: Coverage  # of that day alone


class Reconstruction:
    """`days` are log10 values of the sea cells, NaN in gaps, and `times` says when each was, in days."""

    def __init__(
        self, waters: Waters, days: Sequence[Field], times: Sequence[int], constants: Constants
    ) -> None:
        self.waters, self.days, self.constants = waters, days, constants
        self._times = times
        self._lags = np.abs(np.subtract.outer(times, times)).astype(np.float32)
        level = waters.working
        self._patch = waters.patch[level]
        self.pattern = np.zeros(waters.levels[0].size, np.float32)
        sums, share = self._sums()
        self.coverage = Coverage(waters, share, level, constants.coverage_power, self._kinship)
        self._anomaly_prior = partial(at_size, constants.anomaly_prior, constants.anomaly_prior_slope)
        self._mean = broad_mean(waters, sums.sum(0), share.sum(0), level)
        self.pattern, self._cell_variance = self._fixed_pattern(sums - share * self._mean)
        self._departures = self._sums()[0] - share * self._mean

    def estimate(self, day: int) -> Estimate:
        """`day` is its place among the days."""
        waters, constants, share = self.waters, self.constants, self.coverage.shares[self.waters.working]
        recency = np.exp(-self._lags[day] / np.float32(np.exp(constants.background_days)))
        background = Coverage(waters, recency @ share, waters.working, constants.coverage_power).spread(
            recency @ self._departures,
            partial(at_size, constants.background_prior, constants.background_prior_slope),
        )
        departures = self._departures - share * background
        patches = self._mean + background + self.coverage.spread(departures, self._anomaly_prior)[day]
        squares = (departures**2 / np.maximum(share, 1e-6)).sum(0)
        variances = [local_mean(waters, squares, share.sum(0), km, prior=4.0) for km in (9, 74)]
        # Single cells vary more than the patches that average them.
        within_patches = np.maximum(self._cell_variance - variances[1], 0) + _LEAST_VARIABILITY**2
        near, wide = (np.sqrt(variance + within_patches) for variance in variances)
        # These change slowly from patch to patch, and interpolating them would only take time.
        expected = Expected(
            value=waters.refine(patches, waters.working, 0) + self.pattern,
            background=(self._mean + background)[self._patch] + self.pattern,
            wider_sea=self._mean[self._patch],
            variability=wide[self._patch],
        )
        lags = [time - self._times[day] for time in self._times]
        cells, jump_error = with_fresh(waters, self.days, lags, expected)
        del expected
        cells, own = self._bent_to_meet(day, cells)
        return Estimate(cells, patches, (near, wide), jump_error, own)

    def reached(self) -> Mask:
        """The cells of which the window knows something. An estimate means nothing in the others."""
        return self.waters.within(REACH_KM, self.coverage.shares[self.waters.working].sum(0) > 0)

    def _bent_to_meet(self, day: int, estimate: Field) -> tuple[Field, Coverage]:
        """The day's sea cells, bent to meet what was observed; and the coverage of that day alone."""
        waters, constants, seen = self.waters, self.constants, np.isfinite(self.days[day])
        misfit = np.where(seen, self.days[day] - estimate, np.float32(0))
        own = Coverage(waters, seen.astype(np.float32), 0, constants.coverage_power)
        bend = own.spread(misfit, partial(at_size, constants.edge_prior, constants.edge_prior_slope))
        for _ in range(_JOINING_ROUNDS):
            bend = waters.smooth(np.where(seen, misfit, bend), 0)
        return estimate + bend, own

    def _kinship(self, km: float) -> Field:
        constants = self.constants
        weight = at_size(constants.other_days, constants.other_days_slope, km)
        memory = at_size(constants.memory, constants.memory_slope, km)
        kinship = np.where(self._lags > 0, weight * np.exp(-self._lags / memory), 1)
        # Weights too small to matter would become denormal numbers, which are very slow.
        return np.where(kinship > 1e-6, kinship, 0).astype(np.float32)

    def _sums(self) -> tuple[Field, Field]:
        """(day, patch) at the working level: the observed values less the pattern, and the share observed."""
        sums, counts = np.zeros((2, len(self.days), self.waters.levels[self.waters.working].size), np.float32)
        for values, total, count in zip(self.days, sums, counts, strict=True):
            _add_by_patch(values, self.pattern, self._patch, total, count)
        cells = np.float32(4**self.waters.working)
        return sums / cells, counts / cells

    def _fixed_pattern(self, departures: Field) -> tuple[Field, Field]:
        """Coasts and plumes: what each cell has left, day after day, once the broad field is taken out. It
        counts as far as it stands above its own noise. Also, by patch, that noise's variance far round."""
        waters, broad = self.waters, self.waters.working + 1
        fields = waters.refine(self.coverage.spread(departures, self._anomaly_prior, broad), broad, broad - 1)
        moments = np.zeros((3, len(self.pattern)), np.float32)
        for values, field in zip(self.days, fields + self._mean, strict=True):
            _add_moments(values, waters.refine(field, waters.working, 0), moments)
        count, total, squares = moments
        mean = np.asarray(total / np.maximum(count, 1), np.float32)
        # The scatter is pooled with the neighbours', since a cell that was seen once has none of its own.
        own = np.maximum(squares - total * mean, 0), np.maximum(count - 1, 0)
        by_patch = [waters.coarsen(field, 0, waters.working) for field in own]
        scatter, freedom = (waters.smooth(field, 0) for field in own)
        power, cells = waters.smooth(total * mean, 0), waters.smooth(np.minimum(count, 1), 0)
        variance = scatter / np.maximum(freedom, 1e-6)
        del own, scatter
        signal = count * np.maximum(power - variance * cells, 0) / np.maximum(freedom + cells, 1e-6)
        del power, cells
        noise = variance * np.float32(np.exp(self.constants.pattern_prior))
        pattern = mean * signal / (signal + noise + 1e-12) * np.minimum(freedom, 1)
        return pattern, local_mean(waters, by_patch[0], by_patch[1], 74, prior=4.0)


@njit(cache=True, nogil=True)
def _add_by_patch(values: Field, pattern: Field, patch: Indices, sums: Field, counts: Field) -> None:
    for cell in range(len(values)):
        if not np.isnan(values[cell]):
            sums[patch[cell]] += values[cell] - pattern[cell]
            counts[patch[cell]] += 1


@njit(cache=True, nogil=True)
def _add_moments(values: Field, field: Field, moments: NDArray[np.float32]) -> None:
    for cell in range(len(values)):
        if not np.isnan(values[cell]):
            left = values[cell] - field[cell]
            moments[0, cell] += 1
            moments[1, cell] += left
            moments[2, cell] += left * left
