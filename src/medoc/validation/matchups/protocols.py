"""The papers' rules for a match-up, and their verdict on a box of pixels."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError, nearest
from medoc.insitu.formats.sheet import Floats
from medoc.validation.output import OK
from medoc.variables import VARIABLES

TOO_FEW = "too few valid pixels"
TOO_VARIABLE = "CV too high"
MAX_WINDOW = 15
MAX_HOURS = 240


@dataclass(frozen=True)
class Protocol:
    window: int  # pixels on a side
    average: Literal["median", "mean"]
    valid_share: float  # of the window's pixels, at least
    max_cv: float | None = None  # standard deviation over mean, to stay under
    hours: float | None = None  # either side of the overpass; None is the same UTC day
    hours_for_rrs: float | None = None  # where Rrs, which changes faster, has a limit of its own
    keeps_flagged: bool = False

    def for_variable(self, name: str) -> Self:
        """Without the limit on the CV where that says nothing of how even the water is."""
        entry = VARIABLES.get(name)
        return replace(self, max_cv=None) if entry and (entry.ordinal or entry.quality) else self


PROTOCOLS = {
    "volpe2019": Protocol(3, "median", 0.5, max_cv=0.2),
    "volpe2007": Protocol(3, "mean", 1.0, hours_for_rrs=4),
    "sancak2005": Protocol(3, "mean", 1.0),
    "pieri2015": Protocol(1, "mean", 1.0, keeps_flagged=True),
    "basilicata2018": Protocol(3, "mean", 0.5, hours=3),
}
DEFAULT_PROTOCOL = "volpe2019"


def protocol_for(
    name: str,
    reflectance: bool,
    window: int | None = None,
    min_valid: int | None = None,
    max_cv: float | None = None,
    hours: float | None = None,
) -> Protocol:
    """A preset, by its name or the start of it, with the user's changes."""
    typed = name.lower()
    matching = [typed] if typed in PROTOCOLS else [known for known in PROTOCOLS if known.startswith(typed)]
    if len(matching) != 1:
        raise UsageError(
            f"Unknown protocol {name!r}; did you mean {nearest(name, PROTOCOLS)}? "
            f"Known: {', '.join(PROTOCOLS)}."
        )
    preset = PROTOCOLS[matching[0]]
    window = preset.window if window is None else window
    if not (1 <= window <= MAX_WINDOW and window % 2):
        raise UsageError(f"--window {window} cannot be used. Give an odd number from 1 to {MAX_WINDOW}.")
    if min_valid is not None and not 1 <= min_valid <= window**2:
        raise UsageError(
            f"--min-valid {min_valid} cannot be met. Give 1 to {window**2}, the window's pixels."
        )
    if max_cv is not None and not (0 < max_cv <= 2 or max_cv == np.inf):
        raise UsageError(
            f"--max-cv {max_cv:g} is out of range. Give a fraction, 0.2 for 20 %, or inf for none."
        )
    if hours is not None and not 0 < hours <= MAX_HOURS:
        raise UsageError(f"--hours {hours:g} is out of range. Give more than 0, and {MAX_HOURS} at most.")
    return replace(
        preset,
        window=window,
        valid_share=min_valid / window**2 if min_valid else preset.valid_share,
        max_cv=max_cv or preset.max_cv,
        hours=hours or (preset.hours_for_rrs if reflectance else None) or preset.hours,
    )


@dataclass(frozen=True)
class Verdict:
    value: Floats  # NaN unless the box passes
    n_valid: NDArray[np.int64]
    cv: Floats
    status: NDArray[np.object_]


def judge(boxes: Floats, protocol: Protocol) -> Verdict:
    """Judge boxes shaped (station, pixel), in which NaN is a pixel that is not valid."""
    count = np.isfinite(boxes).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(boxes, axis=1) / count
        spread = np.sqrt(np.nansum((boxes - mean[:, None]) ** 2, axis=1) / count)
        cv = np.where(count < 2, np.nan, np.where(spread == 0, 0, spread / np.abs(mean)))
    value = mean
    if protocol.average == "median":
        middle = np.column_stack([np.maximum(count - 1, 0) // 2, count // 2])
        value = np.take_along_axis(np.sort(boxes, axis=1), middle, axis=1).mean(axis=1)
    status = np.full(len(boxes), OK, object)
    if protocol.max_cv is not None:
        status[cv >= protocol.max_cv] = TOO_VARIABLE
    status[count < round(protocol.valid_share * protocol.window**2, 6)] = TOO_FEW
    return Verdict(np.where(status == OK, value, np.nan), count, cv, status)


def window_around(
    row: NDArray[np.integer], column: NDArray[np.integer], window: int, shape: tuple[int, ...]
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.bool_]]:
    """Rows and columns of each station's box, shaped (station, pixel), and which lie within the array."""
    down, across = np.indices((window, window)).reshape(2, -1) - window // 2
    rows, columns = row[:, None] + down, column[:, None] + across
    return rows, columns, (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
