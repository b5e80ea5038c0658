"""How estimates y agree with measurements x, and how sure each figure is.

The definitions are those of Volpe et al. 2019 (table 2), Volpe et al. 2007 (appendix) and Lacava et al. 2018
(equations 9 to 11). Every figure follows from sums over the pairs, so the bootstrap is a matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.insitu.formats.sheet import Floats

MIN_PAIRS = 3
CONFIDENCE = 95
FIGURES = (
    "slope", "intercept", "r", "r2", "r2_adjusted", "rmsd", "bias", "mae", "ratio", "rpd", "apd", "log_bias",
    "log_mae",
)  # fmt: skip
# Beyond this many visits, random bundles of them are resampled in place of single ones.
_MAX_BUNDLES = 4000
_ENOUGH_VISITS = 20  # with fewer, a percentile bootstrap is itself too narrow
_RESAMPLES_AT_ONCE = 250


@np.errstate(all="ignore")
def compare(x: ArrayLike, y: ArrayLike, log: bool = False) -> dict[str, float]:
    """The counts and figures of the pairs in which both are numbers. A figure with too few pairs is NaN.

    `log` takes slope, intercept, r and r² from log10 of the positive pairs, and changes nothing else.
    `n_positive` counts those pairs, which also give `log_bias` and `log_mae`.
    """
    pairs = _Pairs.of(x, y, log)
    sums = {name: np.array(term.sum(dtype=float)) for name, term in pairs.terms()}
    figures = {name: float(value) for name, value in pairs.figures(sums).items()}
    counts = {"n": int(sums["n"]), "n_positive": int(sums["positive"])}
    return counts | figures | {"p_value": _p_value(figures["r2"], int(sums["fitted"]))}


@np.errstate(all="ignore")
def intervals(
    x: ArrayLike,
    y: ArrayLike,
    log: bool = False,
    resamples: int = 1000,
    visits: NDArray[np.intp] | None = None,
) -> dict[str, tuple[float, float]]:
    """The 95 % percentile-bootstrap interval of each figure.

    Pairs with the same number in a row of `visits` share their errors, as replicates and a tower's running
    days do, and are drawn together. The first row that leaves enough to draw from is taken, or else the last.
    """
    pairs, random = _Pairs.of(x, y, log), np.random.default_rng(0)
    for numbers in (
        [np.arange(pairs.x.size)] if visits is None else visits[:, np.isfinite(x) & np.isfinite(y)]
    ):
        distinct, visit = np.unique(numbers, return_inverse=True)
        if distinct.size >= _ENOUGH_VISITS:
            break
    count = min(distinct.size, _MAX_BUNDLES)
    if count < MIN_PAIRS or resamples < 1:
        return dict.fromkeys(FIGURES, (np.nan, np.nan))
    bundle = random.permutation(distinct.size)[visit] % count
    totals = {name: np.bincount(bundle, term, count) for name, term in pairs.terms()}
    matrix, parts = np.array(list(totals.values())), []
    for start in range(0, resamples, _RESAMPLES_AT_ONCE):
        draws = random.integers(count, size=(min(_RESAMPLES_AT_ONCE, resamples - start), count))
        parts.append(matrix @ np.array([np.bincount(draw, minlength=count) for draw in draws], float).T)
    figures = pairs.figures(dict(zip(totals, np.hstack(parts), strict=True)))
    return {name: _central(values[np.isfinite(values)], resamples) for name, values in figures.items()}


@np.errstate(all="ignore")
def coverage(x: Floats, y: Floats, uncertainty: Floats, log: bool) -> float:
    """The per cent of pairs that differ by no more than their uncertainty, which with `log` is in log10."""
    errors = np.abs(np.log10(y) - np.log10(x) if log else y - x)
    known = np.isfinite(errors) & (uncertainty >= 0)
    return 100 * float(np.mean(errors[known] <= uncertainty[known])) if known.sum() >= MIN_PAIRS else np.nan


def _central(values: Floats, resamples: int) -> tuple[float, float]:
    if 2 * values.size < resamples:
        return np.nan, np.nan
    low, high = np.percentile(values, [50 - CONFIDENCE / 2, 50 + CONFIDENCE / 2])
    return float(low), float(high)


@dataclass(frozen=True)
class _Pairs:
    x: Floats
    y: Floats
    fitted: NDArray[np.bool_]
    # What the line is fitted to, less its mean, which keeps the sums of squares exact. Zero where not fitted.
    u: Floats
    v: Floats
    centre: tuple[float, float]

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike, log: bool) -> "_Pairs":
        x, y = np.asarray(x, float), np.asarray(y, float)
        both = np.isfinite(x) & np.isfinite(y)
        x, y = x[both], y[both]
        fitted = (x > 0) & (y > 0) if log else np.ones(x.size, bool)
        u, v = (np.log10(np.where(fitted, values, 1)) if log else values for values in (x, y))
        mean_u, mean_v = (float(values.sum()) / max(1, int(fitted.sum())) for values in (u, v))
        return cls(x, y, fitted, (u - mean_u) * fitted, (v - mean_v) * fitted, (mean_u, mean_v))

    def terms(self) -> Iterator[tuple[str, NDArray[np.float64] | NDArray[np.bool_]]]:
        x, y, u, v = self.x, self.y, self.u, self.v
        difference, positive = y - x, (x > 0) & (y > 0)
        relative = np.divide(difference, x, out=np.zeros_like(x), where=x != 0)
        log_ratio = np.log10(np.where(positive, y, 1)) - np.log10(np.where(positive, x, 1))
        yield from (("n", np.ones(x.size, bool)), ("fitted", self.fitted), ("nonzero", x != 0))
        yield from (("positive", positive), ("u", u), ("v", v))
        for name, a, b in (("uu", u, u), ("vv", v, v), ("uv", u, v), ("squares", difference, difference)):
            yield name, a * b
        for name, term in (("difference", difference), ("relative", relative), ("log_ratio", log_ratio)):
            yield name, term
            yield f"absolute_{name}", np.abs(term)

    def figures(self, sums: dict[str, Floats]) -> dict[str, Floats]:
        n, fitted, nonzero, positive = (
            np.where(sums[name] >= MIN_PAIRS, sums[name], np.nan)
            for name in ("n", "fitted", "nonzero", "positive")
        )
        u, v = sums["u"] / fitted, sums["v"] / fitted
        uu, vv = _spread(sums["uu"] / fitted, u), _spread(sums["vv"] / fitted, v)
        uv = sums["uv"] / fitted - u * v
        # The major axis of the scatter, which minimises the perpendicular distances.
        slope = np.where((uv == 0) & (vv >= uu), np.nan, np.tan(np.arctan2(2 * uv, uu - vv) / 2))
        r = np.clip(uv / np.sqrt(uu * vv), -1, 1)
        return {
            "slope": slope,
            "intercept": self.centre[1] + v - slope * (self.centre[0] + u),
            "r": r,
            "r2": r**2,
            "r2_adjusted": 1 - (1 - r**2) * (fitted - 1) / (fitted - 2),
            "rmsd": np.sqrt(sums["squares"] / n),
            "bias": sums["difference"] / n,
            "mae": sums["absolute_difference"] / n,
            "ratio": 1 + sums["relative"] / nonzero,
            "rpd": 100 * sums["relative"] / nonzero,
            "apd": 100 * sums["absolute_relative"] / nonzero,
            "log_bias": 10 ** (sums["log_ratio"] / positive),
            "log_mae": 10 ** (sums["absolute_log_ratio"] / positive),
        }


def _spread(mean_square: Floats, mean: Floats) -> Floats:
    """The variance; NaN for values that are all the same, through which no line can be drawn."""
    variance = mean_square - mean**2
    return np.where(variance > 1e-12 * mean_square, variance, np.nan)


def _p_value(r2: float, count: int) -> float:
    """The two-sided chance of such a correlation where there is none (Student's t)."""
    from scipy.special import betainc

    return float(betainc((count - 2) / 2, 0.5, 1 - r2))
