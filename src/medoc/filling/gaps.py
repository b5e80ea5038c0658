"""`medoc.fill_gaps`: any producer's stack of daily maps, without its gaps."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from medoc.errors import UsageError
from medoc.filling.constants import DAYS_AFTER, DAYS_BEFORE
from medoc.filling.fill import Usual, fill_day, logarithms
from medoc.filling.stack import Days, Stack, as_days
from medoc.filling.waters import Field, Mask, Waters

_ATTRIBUTES: dict[str, dict[str, Any]] = {
    "OBSERVED": {"long_name": "Whether the value was observed, and not filled"},
    "FILL_ERROR": {
        "long_name": "Error of the fill, in log10",
        "units": "1",
        "comment": "One standard deviation against what would have been observed; 0 where it was.",
    },
    "AGE": {
        "long_name": "Days since the cell was last observed",
        "units": "day",
        "comment": "A cell that was not yet observed counts from before the first map, and 15 at least.",
    },
}


def fill_gaps(
    values: xr.DataArray,
    *,
    sea: ArrayLike | None = None,
    dates: Any = None,
    past_only: bool = False,
    climatology: tuple[ArrayLike, ArrayLike] | None = None,
) -> xr.Dataset:
    """Fill the gaps in daily maps of a positive quantity, from the 14 days before each and the 7 after.

    Args:
        values: Maps by time, latitude and longitude, in any order and under the usual names, on a regular
            grid. Days may be missing. Whatever is not a positive number is a gap. Logarithms are
            refused.
        sea: A boolean map of the cells to fill; by default, those observed at any time. Nothing
            crosses the other cells.
        dates: The days to return, which need not be in `values`; by default, those that are.
        past_only: Use no later day, as in near-real time.
        climatology: Maps of the usual value and its standard deviation for the season, in the units of
            `values`. They are leant on where the days round a date show little or nothing.

    Returns:
        The filled variable under its own name; `OBSERVED`; `FILL_ERROR`, one standard deviation, in log10, of
        the fill against what would have been observed; and `AGE`, the days since the cell was last observed.
        Until it first is, they count from the day before the first map, and are 15 at least. Observed cells
        are unchanged. Water of which nothing is known stays NaN.

    Example:
        >>> chl = medoc.open_archive("medoc-store").CHL.load()
        >>> filled = medoc.fill_gaps(chl)
        >>> bool(filled.CHL.count() > chl.count()), list(filled)
        (True, ['CHL', 'OBSERVED', 'FILL_ERROR', 'AGE'])
    """
    stack = Stack.of(values)
    stack.check_positive()
    name = "filled" if values.name is None else values.name
    if name in _ATTRIBUTES:
        raise UsageError(f"The result has a variable {name} of its own. Rename the array.")
    wanted = stack.days if dates is None else as_days(dates, "`dates`")
    mask = _ever_observed(stack) if sea is None else _sea(stack, sea)
    # The cells are taken from south to north, so that the result is the same whichever way the latitude runs.
    cells = np.arange(mask.size).reshape(mask.shape)[stack.northward][mask[stack.northward]]
    usual = None if climatology is None else _usual(stack, climatology, cells)

    shape = (len(wanted), *mask.shape)
    filled = np.full(shape, np.nan, np.result_type(stack.maps.dtype, np.float32))
    observed, error = np.zeros(shape, bool), np.full(shape, np.nan, np.float32)
    waters = Waters(mask[stack.northward], stack.km) if mask.any() else None
    logs: dict[int, Field] = {}
    for place in np.argsort(wanted):
        lags = (stack.days - wanted[place]).astype(int)
        near = np.flatnonzero((lags >= -DAYS_BEFORE) & (lags <= (0 if past_only else DAYS_AFTER))).tolist()
        logs = {at: logs[at] if at in logs else logarithms(stack.maps[at].values.take(cells)) for at in near}
        if waters:
            day = fill_day(waters, {int(lags[at]): logs[at] for at in near}, usual)
            filled[place].put(cells, 10**day.values)
            error[place].put(cells, day.error)
        for at in np.flatnonzero(lags == 0):
            own = stack.maps[at].values
            seen = observed[place] = _is_value(own)
            filled[place][seen], error[place][seen] = own[seen], 0

    time = stack.maps.dims[0]
    coordinates = {key: axis for key, axis in stack.maps.coords.items() if time not in axis.dims}
    coordinates[time] = stack.maps[time] if dates is None else _times(stack, wanted)
    comment = f"{stack.maps.attrs.get('comment', '')} Reconstructed where OBSERVED is false.".strip()
    attributes = _ATTRIBUTES | {name: stack.maps.attrs | {"comment": comment}}
    age = np.where(np.isnan(filled), np.float32("nan"), _ages(stack, wanted))
    arrays = {name: filled, "OBSERVED": observed, "FILL_ERROR": error, "AGE": age}
    result = xr.Dataset(
        {key: (stack.maps.dims, array, attributes[key]) for key, array in arrays.items()}, coordinates
    )
    return result.transpose(*values.dims, missing_dims="ignore") if time in values.dims else result


def _is_value(values: NDArray[Any]) -> Mask:
    return np.asarray(np.isfinite(values) & (values > 0))


def _ages(stack: Stack, wanted: Days) -> Field:
    """(day, row, column): the days since each cell's last value, however long ago the stack has it."""
    ages = np.empty((len(wanted), *stack.maps.shape[1:]), np.float32)
    last_seen = np.full(ages.shape[1:], np.nan, np.float32)
    unread = np.argsort(stack.days)[::-1].tolist()
    for place in np.argsort(wanted):
        while unread and stack.days[unread[-1]] <= wanted[place]:
            at = unread.pop()
            last_seen[_is_value(stack.maps[at].values)] = stack.days[at].astype(int)
        never = max(DAYS_BEFORE, (wanted[place] - stack.days.min()).astype(int)) + 1
        ages[place] = np.nan_to_num(wanted[place].astype(int) - last_seen, nan=never)
    return ages


def _ever_observed(stack: Stack) -> Mask:
    seen = np.zeros(stack.maps.shape[1:], bool)
    for day_map in stack.maps:
        seen |= _is_value(day_map.values)
    return seen


def _sea(stack: Stack, sea: ArrayLike) -> Mask:
    mask = stack.map_like(sea, "`sea`")
    if mask.dtype.kind not in "bfiu":
        raise UsageError(
            f"`sea` holds {mask.dtype}. Give True for the cells to fill, and False for the rest."
        )
    return np.asarray(mask > 0)


def _usual(stack: Stack, climatology: tuple[ArrayLike, ArrayLike], cells: NDArray[np.intp]) -> Usual:
    if not isinstance(climatology, tuple | list) or len(climatology) != 2:
        raise UsageError("`climatology` is a pair of maps. Give the usual value, and its standard deviation.")
    centre, deviation = (stack.map_like(maps, "`climatology`").take(cells) for maps in climatology)
    return Usual.of(centre, deviation)


def _times(stack: Stack, days: Days) -> xr.DataArray:
    """A day that the stack has keeps its time of day, so that the result lines up with it."""
    own = stack.maps[stack.maps.dims[0]]
    known = dict(zip(stack.days, own.values, strict=True)) if own.dtype.kind == "M" else {}
    times = np.array([known.get(day, day) for day in days], "datetime64[ns]")
    return xr.DataArray(times, dims=own.dims, attrs=own.attrs)
