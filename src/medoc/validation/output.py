"""What became of a table's rows."""

import logging
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

log = logging.getLogger(__name__)

# The `status` of a row that has its values. Any other status is the reason why not.
OK = "ok"


def leave_out(faults: Mapping[str, NDArray[np.bool_]]) -> tuple[NDArray[np.bool_], dict[str, int]]:
    """The rows that have any of the faults, and their number by fault. A row counts under its first."""
    so_far = np.logical_or.accumulate(list(faults.values()))
    counts = np.diff(so_far.sum(axis=1), prepend=0).tolist()
    return so_far[-1], {fault: count for fault, count in zip(faults, counts, strict=True) if count}


def log_unused(source: str, reasons: Mapping[str, int], total: int) -> None:
    """Say how many rows could not be used, and why."""
    if unused := sum(reasons.values()):
        log.info("%s: %s of %s rows not used: %s.", source, f"{unused:,}", f"{total:,}", tally(reasons))


def tally(counts: Mapping[str, int]) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return "; ".join(f"{count:,} {reason}" for reason, count in ranked if count)
