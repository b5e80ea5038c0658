"""Case I or Case II water, by the Mahalanobis distance to two classes (Volpe et al. 2019, section 2.2.3)."""

import numpy as np
from numpy.typing import NDArray

from medoc.optics.constants import Array
from medoc.optics.declarations import CLASS_BANDS, WaterClass, WaterClasses
from medoc.optics.regions import ramp
from medoc.optics.spectra import Spectra

CASE_1, MIXED, CASE_2 = 1, 2, 3  # the values of WTM

_NEGLIGIBLE = 1e-4


def case2_weight(classes: WaterClasses, rrs: Spectra) -> Array:
    """The probability, from 0 to 1, that Rrs (sr-1) belongs to Case II; NaN without the three bands.

    Each class is a normal distribution of log10 Rrs. In water bluer than the Case II class the weight fades
    to zero whatever the distances say: the tails of two distributions mean little, and AD4 collapses there.
    Likewise it rises to one in water greener than the Case I class, which would claim any that is dark.
    """
    x = np.log10([rrs[band] for band in CLASS_BANDS])
    odds_against = np.exp(0.5 * (_deviance(classes.case2, x) - _deviance(classes.case1, x)))
    weight = (1 - ramp(x[1] - x[2], *classes.clear)) / (1 + odds_against)
    if classes.green:
        weight = 1 - (1 - weight) * ramp(x[1] - x[2], *classes.green)
    # Reaching 0 and 1 exactly lets one algorithm stand alone where the other has no answer.
    return np.asarray(np.clip((weight - _NEGLIGIBLE) / (1 - 2 * _NEGLIGIBLE), 0, 1))


def mahalanobis_squared(water: WaterClass, x: Array) -> Array:
    """How far log10 Rrs, shaped (3, n), lies from the class's mean, in its variances."""
    whitening = np.linalg.inv(np.linalg.cholesky(water.covariance))
    centred = x - np.array(water.mean)[:, None]
    # Written out, since a matrix product would wake the threads of BLAS for three rows.
    return np.asarray(
        sum(sum(whitening[i, j] * centred[j] for j in range(i + 1)) ** 2 for i in range(len(x)))
    )


def _deviance(water: WaterClass, x: Array) -> Array:
    """-2 ln(density), but for a constant."""
    log_determinant = 2 * np.log(np.linalg.cholesky(water.covariance).diagonal()).sum()
    return np.asarray(mahalanobis_squared(water, x) + log_determinant)


def water_type(weight: Array) -> NDArray[np.uint8]:
    """WTM from the Case II weight; 0 where there is none."""
    kinds = (weight < 0.1, weight <= 0.9, weight > 0.9)
    return np.select(kinds, [np.uint8(kind) for kind in (CASE_1, MIXED, CASE_2)], np.uint8(0))


def fit_class(rrs: Array) -> WaterClass:
    x = np.log10(rrs)
    covariance = np.cov(x)
    symmetric = ((covariance + covariance.T) / 2).round(9)
    return WaterClass(mean=x.mean(axis=1).round(6).tolist(), covariance=symmetric.tolist())


def fit_classes(case1: Array, case2: Array, source: str) -> WaterClasses:
    """The classes of two samples of positive Rrs, each shaped (3, n), at 443, 490 and 555 nm."""
    start, end = np.percentile(np.log10(case2[1] / case2[2]), [95, 99.5]).round(3).tolist()
    # A fade narrower than this would show as a step.
    clear = (min(start, round(end - 0.05, 3)), end)
    return WaterClasses(case1=fit_class(case1), case2=fit_class(case2), clear=clear, source=source)
