"""The fit behind GSM and GIOP: the amounts of three constituents that best explain the measured rrs."""

import math

import numpy as np
from numba import njit

from medoc.optics.constants import Array
from medoc.optics.forward import GORDON_G0, GORDON_G1

_MOST_STEPS = 50
_TOLERANCE = 1e-7  # a step that moves the model by less than this share of the spectrum ends the fit

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # the upper triangle, row by row


@njit(cache=True, nogil=True, error_model="numpy")
def fit_amounts(rrs: Array, aw: Array, bbw: Array, aph: Array, adg: Array, bbp: Array, refine: bool) -> Array:
    """The amounts of `aph`, `adg` and `bbp`, shaped (3, n); NaN where the fit does not converge.

    rrs (sr-1, below the surface) and the shapes `aph` and `bbp` are (band, n); the rest is (band,). A band
    whose rrs is NaN is left out. The start is the solution of the linearised model, which
    Levenberg-Marquardt then refines, unweighted, if asked.
    """
    bands, count = rrs.shape
    amounts = np.empty((3, count))
    spectrum = np.empty((bands, 6))
    for i in range(count):
        used = 0
        for b in range(bands):
            if not math.isnan(rrs[b, i]):
                spectrum[used, 0], spectrum[used, 1], spectrum[used, 2] = rrs[b, i], aw[b], bbw[b]
                spectrum[used, 3], spectrum[used, 4], spectrum[used, 5] = aph[b, i], adg[b], bbp[b, i]
                used += 1
        x = _linear_solution(spectrum, used)
        if refine:
            x = _refined(spectrum, used, x)
        amounts[0, i], amounts[1, i], amounts[2, i] = x
    return amounts


@njit(inline="always")
def _add_equation(
    m: Symmetric, v: Vector, p: float, q: float, r: float, y: float
) -> tuple[Symmetric, Vector]:
    return (
        (m[0] + p * p, m[1] + p * q, m[2] + p * r, m[3] + q * q, m[4] + q * r, m[5] + r * r),
        (v[0] + p * y, v[1] + q * y, v[2] + r * y),
    )


@njit(error_model="numpy")
def _solve(m: Symmetric, v: Vector, damping: float) -> Vector:
    a, d, f = m[0] * (1 + damping), m[3] * (1 + damping), m[5] * (1 + damping)
    b, c, e = m[1], m[2], m[4]
    k0, k1, k2 = d * f - e * e, c * e - b * f, b * e - c * d
    k3, k4, k5 = a * f - c * c, b * c - a * e, a * d - b * b
    scale = 1 / (a * k0 + b * k1 + c * k2)
    return (
        (k0 * v[0] + k1 * v[1] + k2 * v[2]) * scale,
        (k1 * v[0] + k3 * v[1] + k4 * v[2]) * scale,
        (k2 * v[0] + k4 * v[1] + k5 * v[2]) * scale,
    )


@njit(error_model="numpy")
def _linear_solution(spectrum: Array, used: int) -> Vector:
    m, v = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for b in range(used):
        u = (math.sqrt(GORDON_G0**2 + 4 * GORDON_G1 * spectrum[b, 0]) - GORDON_G0) / (2 * GORDON_G1)
        water = spectrum[b, 2] * (1 - u) - spectrum[b, 1] * u
        m, v = _add_equation(m, v, spectrum[b, 3] * u, spectrum[b, 4] * u, spectrum[b, 5] * (u - 1), water)
    return _solve(m, v, 0.0)


@njit(error_model="numpy")
def _linearise(spectrum: Array, used: int, x: Vector) -> tuple[float, Symmetric, Vector]:
    """The sum of squared residuals at x, and the normal equations of the next step."""
    cost, m, v = 0.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for b in range(used):
        a = spectrum[b, 1] + x[0] * spectrum[b, 3] + x[1] * spectrum[b, 4]
        bb = spectrum[b, 2] + x[2] * spectrum[b, 5]
        share = 1 / (a + bb)
        u = bb * share
        residual = spectrum[b, 0] - (GORDON_G0 + GORDON_G1 * u) * u
        gain = (GORDON_G0 + 2 * GORDON_G1 * u) * share
        cost += residual * residual if a > 0 and bb > 0 else math.inf
        m, v = _add_equation(
            m,
            v,
            -gain * u * spectrum[b, 3],
            -gain * u * spectrum[b, 4],
            gain * (1 - u) * spectrum[b, 5],
            residual,
        )
    return cost, m, v


@njit(error_model="numpy")
def _refined(spectrum: Array, used: int, start: Vector) -> Vector:
    size = 0.0
    for b in range(used):
        size += spectrum[b, 0] ** 2
    x = (max(start[0], 0.01), max(start[1], 0.001), max(start[2], 0.0001))
    cost, m, v = _linearise(spectrum, used, x)
    damping = 1e-4
    for _ in range(_MOST_STEPS):
        step = _solve(m, v, 0.0)
        if abs(step[0] * v[0] + step[1] * v[1] + step[2] * v[2]) <= _TOLERANCE**2 * size:
            return x
        step = _solve(m, v, damping)
        trial = (x[0] + step[0], x[1] + step[1], x[2] + step[2])
        new_cost, new_m, new_v = _linearise(spectrum, used, trial)
        if new_cost <= cost:
            x, cost, m, v, damping = trial, new_cost, new_m, new_v, damping / 10
        else:
            damping *= 10
    return (math.nan, math.nan, math.nan)
