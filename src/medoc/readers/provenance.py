"""Hold a granule's name to what its file says of itself: its time, its sensor and its line."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.granules import Granule, parse_name
from medoc.readers.hdf5 import ContentError, text

# A subsetter may restate the start as that of its first line, up to half an orbit after the name's.
_LONGEST_GRANULE = timedelta(hours=1)
_START_ATTRIBUTES = ("time_coverage_start", "start_time", "start_date")
_SNAP_TIME = "%d-%b-%Y %H:%M:%S.%f"
RENAME = "Give it the name that its producer gave it."

LineTimes = Callable[[], NDArray[np.datetime64] | None]


def original_name(file: Any) -> str:
    """The name that the producer gave the granule or, for POLYMER, the Level-1 product; else empty."""
    return re.split(r"[/\\]", (text(file, "product_name") or text(file, "l1_filename")).rstrip("/\\"))[-1]


def stated_start(file: Any) -> datetime | None:
    """When the observation began by the file's attributes, in UTC; None where they do not say."""
    for written in filter(None, (text(file, name) for name in _START_ATTRIBUTES)):
        with suppress(ValueError):
            start = datetime.fromisoformat(written)
            return start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
        with suppress(ValueError):
            return datetime.strptime(written, _SNAP_TIME).replace(tzinfo=UTC)
    return None


def says_near_real_time(file: Any) -> bool:
    """NASA marks it in the name alone since R2022, and before that with QL in the version."""
    original = parse_name(original_name(file))
    return bool(original and original.near_real_time) or "QL" in text(file, "processing_version")


def check_name(granule: Granule, file: Any, line_times: LineTimes) -> None:
    """Raise ContentError if the file contradicts the name.

    A name of near-real-time data is never doubted: not every such file is known to say so itself.
    """
    original = parse_name(name := original_name(file))
    remedy = f"Give it back its name, {name}." if original and "product_name" in file.attrs else RENAME
    start = stated_start(file) or _first(line_times()) or (original.start if original else granule.start)
    if abs(start - granule.start) > _LONGEST_GRANULE:
        raise ContentError(
            f"it is named for {granule.start:%Y-%m-%d %H:%M}, but was observed on {start:%Y-%m-%d %H:%M} UTC",
            remedy if name != granule.name else RENAME,
        )
    if original and original.sensor != granule.sensor:
        raise ContentError(f"it is named as {granule.sensor}, but was observed by {original.sensor}", remedy)
    if says_near_real_time(file) and not granule.near_real_time:
        raise ContentError(
            "it is named as refined, but holds near-real-time data",
            remedy if original and original.near_real_time else "Put .NRT before the ending of its name.",
        )


def _first(times: NDArray[np.datetime64] | None) -> datetime | None:
    if times is None or np.isnat(times).all():
        return None
    return datetime.fromtimestamp(int(np.nanmin(times).astype("M8[s]").astype(np.int64)), UTC)
