"""What became of a table's rows."""

import logging
from collections.abc import Mapping

log = logging.getLogger(__name__)

# The `status` of a row that has its values. Any other status is the reason why not.
OK = "ok"


def log_unused(source: str, reasons: Mapping[str, int], total: int) -> None:
    """Say how many rows could not be used, and why."""
    if counts := {reason: count for reason, count in reasons.items() if count}:
        log.info(
            "%s: %s of %s rows not used: %s.",
            source,
            f"{sum(counts.values()):,}",
            f"{total:,}",
            tally(counts),
        )


def tally(counts: Mapping[str, int]) -> str:
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return "; ".join(f"{count:,} {reason}" for reason, count in ranked if count)
