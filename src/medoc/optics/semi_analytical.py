"""QAA, GSM and GIOP as algorithms: chlorophyll (mg m-3) and optical properties (m-1) from Rrs (sr-1)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.optics.bands import BLUE, QAA_BANDS
from medoc.optics.constants import RED_FROM, Array, constants_at, morel_bbw
from medoc.optics.declarations import LIMITS, Giop, Gsm
from medoc.optics.empirical import band_ratio
from medoc.optics.forward import below_surface, gordon_rrs
from medoc.optics.qaa import invert
from medoc.optics.qaa_versions import QaaVersion
from medoc.optics.spectra import Spectra
from medoc.sensors import COMMON_BANDS

# `value` is the algorithm's product; any other entries are its details. `flag` indexes FLAGS.
Retrieval = dict[str, NDArray[Any]]
FLAGS = ("ok", "bad input", "no convergence", "out of range", "poor fit")

_AT = constants_at(COMMON_BANDS)
_AT_QAA = constants_at(QAA_BANDS)
_BBW = morel_bbw(_AT.nm)
_VISIBLE = _AT.nm < RED_FROM
_ROW_443 = COMMON_BANDS.index(443.0)
# The limits of Werdell et al. 2013 on absorption (m-1), and on the misfit from 400 to 600 nm.
_LEAST, _MOST, _WORST_MISFIT = -0.005, 5.0, 0.33


def qaa(rrs: Spectra, version: QaaVersion) -> Retrieval:
    iops = invert(np.array([rrs[band] for band in QAA_BANDS]), _AT_QAA, version)
    chl = (iops.aph / _AT_QAA.a95[BLUE]) ** (1 / (1 - _AT_QAA.b95[BLUE]))
    faults = {"bad input": np.isnan(iops.aph), "out of range": ~iops.physical()}
    return _flagged(
        faults, value=np.clip(chl, *LIMITS["CHL"]), aph443=iops.aph, adg443=iops.adg, bbp443=iops.bbp
    )


def gsm(algorithm: Gsm, rrs: Spectra) -> Retrieval:
    """Garver-Siegel-Maritorena (Maritorena et al. 2002, Appl. Opt. 41, 2705). The red band may be missing."""
    below = below_surface(np.array([rrs[band] for band in COMMON_BANDS]))
    return _judged(
        below, *gsm_shapes(np.array(algorithm.aph_star), algorithm.slope, algorithm.eta, below), True
    )


def gsm_shapes(aph_star: Array, slope: float, eta: float, below: Array) -> tuple[Array, Array, Array]:
    """The shapes of aph, adg and bbp, laid out for `solve`."""
    aph, bbp = (np.repeat(shape[:, None], below.shape[1], 1) for shape in (aph_star, (443 / _AT.nm) ** eta))
    return aph, np.exp(-slope * (_AT.nm - 443)), bbp


def giop(algorithm: Giop, rrs: Spectra) -> Retrieval:
    """GIOP's default form (Werdell et al. 2013, Appl. Opt. 52, 2019). The red band may be missing."""
    below = below_surface(np.array([rrs[band] for band in COMMON_BANDS]))
    anchor = constants_at([algorithm.aph_star_band])
    log_chl = np.log(band_ratio(algorithm.first_guess, rrs))
    scale = algorithm.aph_star * _AT.aph98 / anchor.aph98
    aph = scale[:, None] * np.exp(np.outer(_AT.eph98 - anchor.eph98, log_chl))
    eta = 2 * (1 - 1.2 * np.exp(-0.9 * below[_ROW_443] / below[COMMON_BANDS.index(555.0)]))
    bbp = np.exp(np.outer(np.log(443 / _AT.nm), eta))
    return _judged(
        below, aph, np.exp(-algorithm.slope * (_AT.nm - 443)), bbp, algorithm.solver == "nonlinear"
    )


def solve(below: Array, aph: Array, adg: Array, bbp: Array, refine: bool = True) -> tuple[Array, Array]:
    """Chlorophyll, adg443 and bbp443, shaped (3, n), and the rrs that they model, with no judgement."""
    from medoc.optics.least_squares import fit_amounts  # late: it loads numba

    amounts = fit_amounts(np.ascontiguousarray(below), _AT.aw, _BBW, aph, adg, bbp, refine)
    a = _AT.aw[:, None] + amounts[0] * aph + amounts[1] * adg[:, None]
    return amounts, gordon_rrs(a, _BBW[:, None] + amounts[2] * bbp)


def _judged(below: Array, aph: Array, adg: Array, bbp: Array, refine: bool) -> Retrieval:
    (chl, adg443, bbp443), model = solve(below, aph, adg, bbp, refine)
    aph443 = chl * aph[_ROW_443]
    within = (chl >= LIMITS["CHL"][0]) & (adg443 >= _LEAST) & (np.maximum(aph443, adg443) <= _MOST)
    faults = {
        "bad input": np.isnan(below[_VISIBLE]).any(axis=0) | np.isnan(aph[0]),
        "no convergence": np.isnan(chl),
        "out of range": ~within,
        "poor fit": (np.abs(model - below) > _WORST_MISFIT * below)[_VISIBLE].any(axis=0),
    }
    return _flagged(faults, value=chl, aph443=aph443, adg443=adg443, bbp443=bbp443)


def _flagged(faults: dict[str, NDArray[np.bool_]], **values: Array) -> Retrieval:
    flag = np.select(list(faults.values()), [np.uint8(FLAGS.index(name)) for name in faults], np.uint8(0))
    return {**{name: np.where(flag == 0, value, np.nan) for name, value in values.items()}, "flag": flag}
