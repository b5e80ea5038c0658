"""O25 (Pitarch et al. 2025): OLCI's Rrs as it would be with the sun overhead and the sensor looking down.

data/o25.json has the coefficients, with their source and licence.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise, product
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Side = tuple[NDArray[np.intp], Floats]  # entries of a table, and their weights
Sides = tuple[Side, Side]

# Raman scattering's α, β1 and β2 (Lee et al. 2013), at the nearest of its wavelengths to each band.
_RAMAN = np.array(
    [
        [0.003, 0.004, 0.011, 0.015, 0.017, 0.018],
        [0.014, 0.015, 0.010, 0.010, 0.010, 0.010],
        [-0.022, -0.023, -0.051, -0.070, -0.080, -0.081],
    ],
    np.float32,
)[..., None]
_BLUE, _CYAN, _GREEN, _RED = 1, 2, 4, 5  # the places of 442.5, 490, 560 and 665 nm
_PIXELS_AT_ONCE = 8192  # so that the working arrays stay in the processor's cache


@cache
def _table() -> dict[str, Any]:
    table: dict[str, Any] = json.loads((files("medoc.optics") / "data/o25.json").read_bytes())
    shape = [len(axis) for axis in table["sun_view_azimuth"]]
    g = np.array([table[name] for name in ("Gw0", "Gw1", "Gp0", "Gp1")], np.float32).reshape(4, *shape)
    return (
        table
        | {"g": g}
        | {name: np.array(table[name], np.float32)[:, None] for name in ("bands", "aw", "bbw")}
    )


def coefficients(sun_zenith: NDArray[Any], view_zenith: NDArray[Any], azimuth: NDArray[Any]) -> Floats:
    """The four G of each geometry, along a new first axis. NaN where an angle is.

    Angles are in degrees. `azimuth` is the sun's less the sensor's, both as seen from the sea.
    """
    angles = (sun_zenith, view_zenith, np.abs((azimuth + 180) % 360 - 180))
    sides = [
        _neighbours(np.interp(angle, axis, np.arange(len(axis))), len(axis))
        for angle, axis in zip(angles, _table()["sun_view_azimuth"], strict=True)
    ]
    corners = (_table()["g"][:, i, j, k] * (u * v * w) for (i, u), (j, v), (k, w) in product(*sides))
    return np.asarray(sum(corners), np.float32)


def _neighbours(place: NDArray[Any], size: int) -> Sides:
    """The two entries around each fractional place, with their weights."""
    before = np.minimum(np.nan_to_num(place), size - 1).astype(np.intp)
    share = (place - before).astype(np.float32)
    return (before, 1 - share), (np.minimum(before + 1, size - 1), share)


def factors(rrs: Floats, g: Floats) -> Floats:
    """What to multiply Rrs (band, pixel) at OLCI's six bands by, given each pixel's `coefficients`.

    It is 1 for a spectrum that the model cannot describe, such as one that is negative in the blue.
    """
    bands, aw, bbw = (_table()[name] for name in ("bands", "aw", "bbw"))
    gw0, gw1, gp0, gp1 = g
    with np.errstate(all="ignore"):
        alpha, beta1, beta2 = _RAMAN
        r = rrs / (1 + alpha * (rrs[_BLUE] / rrs[_GREEN]) + beta1 * np.exp(beta2 * np.log(rrs[_GREEN])))

        green, water = r[_GREEN], bbw[_GREEN]
        chi = np.log10((r[_BLUE] + r[_CYAN]) / (green + 5 * r[_RED] ** 2 / r[_CYAN]))
        k0 = aw[_GREEN] + water + np.exp(2.302585 * (-1.259 - chi * (1.142 + chi * (0.1025 + chi * 0.1406))))
        a, b = gp0 + gp1 - green, gw0 * water + (gp0 - 2 * green) * k0
        c = (gw0 * water - green * k0) * k0 + gw1 * water**2
        bbp_green = np.maximum((np.sqrt(b * b - 4 * a * c) * np.sign(a) - b) / (2 * a), 0)
        slope = 1.433 * (1 - 0.5091 * np.exp(-0.3766 * np.log(r[_BLUE] / green)))
        bbp = bbp_green * np.exp(slope * np.log(bands[_GREEN] / bands))
    return _to_nadir(r, bbp, g, _table()["g"][:, 0, 0, 0].copy(), aw[:, 0], bbw[:, 0])


@njit(cache=True, nogil=True, error_model="numpy")
def _to_nadir(r: Floats, bbp: Floats, g: Floats, nadir: Floats, aw: Floats, bbw: Floats) -> Floats:
    """The model's Rrs at the nadir, over that in each pixel's own geometry.

    The model is Rrs = linear / k + square / k², where k is absorption and backscattering together.
    """
    factor = np.empty_like(r)
    one, two, four = np.float32(1), np.float32(2), np.float32(4)  # which keep the sums in single precision
    nw0, nw1, np0, np1 = nadir[0], nadir[1], nadir[2], nadir[3]
    for band in range(len(r)):
        water, pure = bbw[band], aw[band] + bbw[band]
        for i in range(r.shape[1]):
            rrs, particles = r[band, i], bbp[band, i]
            linear = g[0, i] * water + g[2, i] * particles
            square = g[1, i] * water * water + g[3, i] * particles * particles
            k = (linear + np.sqrt(linear * linear + four * rrs * square)) / (two * rrs)
            k = k if (k > 0) & (rrs > 0) else pure
            at_nadir = (nw0 * water + np0 * particles) * k + nw1 * water * water + np1 * particles * particles
            ratio = at_nadir / (linear * k + square)
            factor[band, i] = ratio if np.isfinite(ratio) else one
    return factor


@dataclass(frozen=True)
class Geometry:
    """A swath's angles, as the `coefficients` of some of its lines and pixels.

    It is these that are interpolated in between, since an azimuth jumps at north and under the satellite.
    """

    g: Floats  # (4, tie line, tie pixel)
    steps: tuple[int, int]  # lines and pixels from one tie point to the next

    def correct(self, rrs: Floats, first: tuple[int, int], wanted: NDArray[np.bool_] | None = None) -> None:
        """Correct, in place, Rrs (band, line, pixel) that begins at the swath's `first` line and pixel.

        A pixel without angles loses its spectrum.
        """
        down, across = (
            _neighbours((start + np.arange(size)) / step, ties)
            for start, size, step, ties in zip(
                first, rrs.shape[1:], self.steps, self.g.shape[1:], strict=True
            )
        )
        chosen = np.isfinite(rrs[_GREEN]) if wanted is None else np.ascontiguousarray(wanted)
        # Whole lines, as many as hold about that number of chosen pixels.
        counts = np.count_nonzero(chosen, axis=1)
        batch = (np.cumsum(counts) - counts) // _PIXELS_AT_ONCE
        for top, bottom in pairwise([0, *np.flatnonzero(np.diff(batch)) + 1, len(counts)]):
            own, g = (np.empty((size, counts[top:bottom].sum()), np.float32) for size in (len(rrs), 4))
            _gather(rrs, chosen, top, bottom, self.g, down, across, own, g)
            own *= factors(own, g)
            own[:, np.isnan(g[0])] = np.nan
            _put_back(rrs, chosen, top, bottom, own)


@njit(cache=True, nogil=True)
def _gather(
    rrs: Floats, chosen: NDArray[np.bool_], top: int, bottom: int, ties: Floats, down: Sides, across: Sides,
    own: Floats, g: Floats,
) -> None:  # fmt: skip
    """Fill `own` and `g` with the spectra and the coefficients of the chosen pixels of some lines."""
    (above, upper), (below, lower) = down
    (left, leftward), (right, rightward) = across
    done = 0
    for line in range(top, bottom):
        pixels = _places(chosen[line])
        for band in range(len(rrs)):
            values, taken = rrs[band, line], own[band, done:]
            for i in range(len(pixels)):
                taken[i] = values[pixels[i]]
        for term in range(len(g)):
            row = ties[term, above[line]] * upper[line] + ties[term, below[line]] * lower[line]
            taken = g[term, done:]
            for i in range(len(pixels)):
                at = pixels[i]
                taken[i] = row[np.uint64(left[at])] * leftward[at] + row[np.uint64(right[at])] * rightward[at]
        done += len(pixels)


@njit(cache=True, nogil=True)
def _put_back(rrs: Floats, chosen: NDArray[np.bool_], top: int, bottom: int, own: Floats) -> None:
    done = 0
    for line in range(top, bottom):
        pixels = _places(chosen[line])
        for band in range(len(rrs)):
            values, taken = rrs[band, line], own[band, done:]
            for i in range(len(pixels)):
                values[pixels[i]] = taken[i]
        done += len(pixels)


@njit(cache=True, nogil=True)
def _places(chosen: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """As `flatnonzero`, but unsigned, which spares each use the test for a negative index."""
    places, count = np.empty(len(chosen), np.uint64), 0
    for place in range(len(chosen)):
        places[count] = place
        count += chosen[place]
    return places[:count]
