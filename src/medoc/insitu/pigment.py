"""The chlorophyll that a satellite would see in a profile (Volpe et al. 2007, section 2.1 and appendix)."""

import math
from dataclasses import dataclass

import numpy as np

from medoc.insitu.formats.sheet import Floats

_STEPS = 2000
STARTS_TOO_DEEP = "the profile starts below the penetration depth"


def by_depth(depth: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The profile from the top down, with one value for each depth: replicates are averaged."""
    held = np.isfinite(depth) & np.isfinite(values)
    depths, level = np.unique(depth[held], return_inverse=True)
    return depths, np.bincount(level, values[held]) / np.bincount(level)


def case1_kd490(chlorophyll: float) -> float:
    """Kd490 (m-1) of open-sea water with that chlorophyll (mg m-3), from Morel & Maritorena 2001."""
    return 0.0166 + 0.07242 * math.pow(max(chlorophyll, 0), 0.68955)


@dataclass(frozen=True)
class Weighted:
    pigment: float  # mg m-3
    k: float  # m-1; the penetration depth is its inverse
    problem: str = ""  # why there is no pigment


def weighted_pigment(depth: Floats, chlorophyll: Floats, k: float | None = None) -> Weighted:
    """The mean of chlorophyll down to 1/k, weighted by exp(-2 k z). Without `k`, it follows from the pigment.

    The profile is linear between its samples, and constant above the first.
    """
    depth, chlorophyll = by_depth(depth, chlorophyll)
    if not depth.size:
        return Weighted(math.nan, k or math.nan, "no usable chlorophyll")
    pigment, attenuation = float(chlorophyll[0]), k or math.nan
    for _ in range(1 if k else 100):
        attenuation = k or case1_kd490(pigment)
        z = (np.arange(_STEPS) + 0.5) / _STEPS / attenuation
        mean = float(np.average(np.interp(z, depth, chlorophyll), weights=np.exp(-2 * attenuation * z)))
        # Half steps, since more pigment makes the layer shallower, and whole ones could swing for ever.
        pigment = mean if k else (pigment + mean) / 2
    if depth[0] > 1 / attenuation:
        return Weighted(math.nan, attenuation, STARTS_TOO_DEEP)
    if depth[-1] < 1 / attenuation * (1 - 1e-9):
        return Weighted(math.nan, attenuation, "the profile ends above the penetration depth")
    return Weighted(pigment, attenuation)
