"""A tile's climatology over a week, as compact bytes. Neighbouring days share most of their samples.

So the middle day is stored whole, and each other day as its change from the next one towards the middle.
A day without values has no bytes, and the day beyond it is stored whole again.

After its codes, a whole day has the step to which each layer is rounded, which format 1 lacks. A change has
the checksum of the part that it is a change from.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from medoc.calibration import codec
from medoc.calibration.manifest import STATISTICS, WEEK_DAYS, towards_middle

# In codes. It keeps a value within 1 %, where the deviation of 50 samples has an error of 10 %.
_WIDEST_STEP = 10
# The last bytes of a compressed part.
CHECKSUM = slice(-4, None)


@dataclass(frozen=True)
class TileDay:
    """One statistic of one day, in the layers that were asked for."""

    held: NDArray[np.bool_]
    rounded: codec.Codes  # (layer, held cell), in steps
    steps: NDArray[np.uint8]  # (layer, 1)
    checksum: bytes

    @property
    def codes(self) -> codec.Codes:
        if (self.steps == 1).all():
            return self.rounded
        return np.where(self.rounded == codec.MISSING, self.rounded, self.rounded * self.steps)


def encode_week(days: Mapping[int, Mapping[str, NDArray[np.float32]]]) -> list[bytes]:
    """From the statistics of each day of the year as (variable, cell), a part for each day and statistic."""
    has_values = {slot: np.isfinite(day["count"]).any(axis=0) for slot, day in days.items()}
    held = np.logical_or.reduce(list(has_values.values()))
    outwards = sorted(days, key=lambda slot: abs(slot % WEEK_DAYS - WEEK_DAYS // 2))
    outwards = [slot for slot in outwards if has_values[slot].any()]
    parts: dict[tuple[int | None, str], bytes] = {}
    for statistic, steps in _steps(list(days.values())).items():
        rounded = {}
        for slot in outwards:
            values, base = days[slot][statistic].compress(held, axis=1), towards_middle(slot)
            if statistic == "count":
                rounded[slot] = np.where(np.isnan(values), codec.MISSING, values).astype(np.int16)
            else:
                rounded[slot] = codec.to_codes(values, steps)
            parts[slot, statistic] = (
                codec.encode_changes(rounded[slot] - rounded[base], parts[base, statistic][CHECKSUM])
                if base in rounded
                else codec.encode_held(held, rounded[slot], steps.tobytes())
            )
    return [parts.get((slot, statistic), b"") for slot in days for statistic in STATISTICS]


def decode_day(
    part: bytes, base: TileDay | None, layers: int, cells: int, wanted: list[int]
) -> TileDay | None:
    """`base` is the next day towards the middle. Raises ValueError for bytes that are damaged or not its."""
    if not part:
        return None
    raw = codec.decompressed(part)
    if base is None:
        held, rounded, steps = codec.held_in(raw, layers, cells, wanted)
        steps = steps.reshape(layers, 1) if len(steps) else np.ones((layers, 1), np.uint8)
        return TileDay(held, rounded, steps[wanted], part[CHECKSUM])
    changes, ending = codec.changes_in(raw, layers, base.rounded.shape[1], wanted)
    if ending.tobytes() != base.checksum:
        raise ValueError("it is a change from another day")
    changes += base.rounded
    return TileDay(base.held, changes, base.steps, part[CHECKSUM])


def _steps(days: list[Mapping[str, NDArray[np.float32]]]) -> dict[str, NDArray[np.uint8]]:
    """By how many codes each statistic is rounded, as (variable, 1)."""
    shares = (day["std"] / (np.maximum(day["max"], -day["min"]) + codec.LINEAR_BELOW) for day in days)
    least = np.min([np.fmin.reduce(share, axis=1, initial=np.inf) for share in shares], axis=0)
    # The own error of these three is about half a deviation, and no cell's rounding passes a quarter of one.
    # With one step for all, they stay in order.
    coarse = np.clip(least[:, None] / 2 / codec.STEP, 1, _WIDEST_STEP).astype(np.uint8)
    steps = dict.fromkeys(STATISTICS, np.ones_like(coarse)) | {"std": np.full_like(coarse, _WIDEST_STEP)}
    return steps | dict.fromkeys(("mode", "min", "max"), coarse)
