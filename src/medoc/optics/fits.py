"""Fit an algorithm's coefficients to measurements."""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from medoc.optics.constants import Array
from medoc.optics.declarations import BandRatio, Gsm
from medoc.optics.empirical import log_ratio
from medoc.optics.forward import below_surface
from medoc.optics.semi_analytical import gsm_shapes, solve
from medoc.optics.spectra import Spectra
from medoc.sensors import COMMON_BANDS

_MOST_GSM_SPECTRA = 2000  # eight parameters gain nothing from more
_PULL = 0.17  # moving a parameter by its leeway must lower the squared error by 3 %


def fit_band_ratio(like: BandRatio, rrs: Spectra, measured: Array, degree: int) -> BandRatio:
    """The least-squares polynomial of log10(measured - offset), with the bands and the offset of `like`.

    This is how Volpe et al. 2007 made MedOC4. Every row needs a ratio and a measurement above the offset.
    """
    x = log_ratio(like, rrs)
    fitted = Polynomial.fit(x, np.log10(measured - like.offset), degree).convert()
    coefficients = np.pad(fitted.coef.astype(np.float64), (0, degree + 1 - len(fitted.coef)))
    x_range = (np.floor(x.min() * 1e4) / 1e4, np.ceil(x.max() * 1e4) / 1e4)
    return like.model_copy(
        update={"coefficients": _rounded(coefficients, 8), "x_range": _rounded(np.array(x_range), 6)}
    )


def rising_ratios(algorithm: BandRatio) -> tuple[float, float] | None:
    """The span of blue-to-green ratios over which a fitted curve rises; a sound one falls everywhere."""
    assert algorithm.x_range
    x = np.linspace(*algorithm.x_range, 2001)
    rising = x[Polynomial(algorithm.coefficients).deriv()(x) >= 0]
    return (float(10 ** rising[0]), float(10 ** rising[-1])) if rising.size else None


def fit_gsm(like: Gsm, rrs: Spectra, chl: Array) -> Gsm:
    """The aph*, slope and eta with which GSM best retrieves `chl` (mg m-3) and still fits the spectra.

    Each parameter is drawn towards that of `like`: left free, they reach values that no sea has.
    Chlorophyll alone cannot tell aph* from aph* plus a multiple of adg's shape, so that part stays as it was.
    """
    from scipy.optimize import approx_fprime, least_squares

    rows = np.random.default_rng(0).permutation(len(chl))[:_MOST_GSM_SPECTRA]
    below, chl = below_surface(np.array([rrs[band][rows] for band in COMMON_BANDS])), chl[rows]
    size = np.sqrt(np.nanmean(below**2, axis=0))
    start = np.array(
        [*np.log(np.clip(like.aph_star, 1e-3, 0.5)), np.clip(like.slope, 0.01, 0.03), np.clip(like.eta, 0, 3)]
    )
    leeway = np.array([*[1.0] * len(COMMON_BANDS), 0.003, 0.5])

    def residuals(moves: Array) -> Array:
        guess = start + moves * leeway
        amounts, model = solve(below, *gsm_shapes(np.exp(guess[:-2]), guess[-2], guess[-1], below))
        # The log of the ratio, bent near zero so that it shows the way back from a negative chlorophyll.
        error = np.arcsinh(10 * amounts[0] / chl) - np.arcsinh(10)
        misfit = np.where(np.isnan(below), 0, 3 * (model - below) / size)
        finite = np.nan_to_num(np.concatenate([error, misfit.ravel()]), nan=3, posinf=3, neginf=-3)
        softened = finite / (1 + (2 * finite) ** 2) ** 0.25  # an outlier costs its size, not its square
        # The pull follows the error that is left, so exact data are fitted exactly.
        return np.concatenate([softened, _PULL * np.sqrt(np.sum(softened**2)) * moves])

    def jacobian(moves: Array) -> Array:
        # Steps far above the tolerance of the inner fit, whose noise would swamp the usual tiny ones.
        return np.asarray(approx_fprime(moves, residuals, 1e-3))

    with np.errstate(all="ignore"):
        moves = least_squares(
            residuals, np.zeros(len(start)), jacobian, bounds=(-3, 3), ftol=1e-3, max_nfev=40
        ).x
    best = start + moves * leeway
    slope, eta = _rounded(best[-2:], 4)
    return like.model_copy(update={"aph_star": _rounded(np.exp(best[:-2]), 4), "slope": slope, "eta": eta})


def greener_cluster(rrs: Array) -> NDArray[np.bool_]:
    """Which spectra, shaped (3, n) at 443, 490 and 555 nm, k-means puts in the greener of two shapes."""
    from scipy.cluster.vq import kmeans2

    shape = np.log10(rrs[:2] / rrs[2]).T
    return np.asarray(kmeans2(shape, np.percentile(shape, [75, 25], axis=0), iter=50, minit="matrix")[1] == 1)


def _rounded(values: Array, digits: int) -> tuple[float, ...]:
    return tuple(float(f"{value:.{digits}g}") for value in values)
