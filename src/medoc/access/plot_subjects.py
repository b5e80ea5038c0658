"""What `medoc plot` shows of a selection: the values, scale and heading that it gives to `medoc.plots`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.access.baselines import Baseline
from medoc.access.cube import batches, has_value
from medoc.access.levelling import offsets_of, on_one_level
from medoc.access.means import check_averageable, statistics
from medoc.access.metadata import modes_of, sensors_of
from medoc.access.periods import Period, period_of, span_text
from medoc.access.progress import progress
from medoc.access.sea_bed import beds_in_box, over_a_bed
from medoc.access.selection import Selection
from medoc.errors import UsageError
from medoc.plots.animation import Frame, animated_map
from medoc.plots.graphs import series_figure, spectrum_figure
from medoc.plots.map_figure import REJECTED, MapLayer, map_figure
from medoc.plots.page import degrees
from medoc.plots.scales import SEEN, Classes, Scale, fixed_scale, scale_of, with_units
from medoc.quality import DOUBTS, REASONS, Quality, in_words, is_rejected
from medoc.records import credit_of
from medoc.sensors import COMMON_BANDS
from medoc.text import count_of
from medoc.variables import variable

_DAYS_FOR_A_SCALE, _VALUES_OF_A_DAY = 40, 5_000
_STATISTICS = {"count": "observations", "std": "variability", "anomaly": "anomaly"}


@dataclass(frozen=True)
class Style:
    title: str | None
    low: float | None
    high: float | None
    colormap: str | None
    dpi: int

    def applied(self, scale: Scale | Classes) -> Scale | Classes:
        if isinstance(scale, Scale):
            return scale.adjusted(self.low, self.high, self.colormap)
        if (self.low, self.high, self.colormap) != (None, None, None):
            raise UsageError(
                "This variable has classes, and no scale. Leave out --vmin, --vmax and --colormap."
            )
        return scale


def map_of(chosen: Selection, statistic: str, baseline: Baseline | None, style: Style) -> Figure:
    [name], days = chosen.names, chosen.days
    notes = [", ".join(sensors_of(chosen.summaries))]
    marks: dict[str, NDArray[np.bool_]] = {}
    if chosen.start == chosen.end and statistic == "mean":
        values = _read(chosen, name)[0]
        rejected = _rejected(chosen.quality(days)[0], ~has_value(values))
        marks = {label: cells for label, cells in rejected.items() if cells.any()}
    else:
        check_averageable([name])
        chosen.warn_of_gaps()
        if statistic in ("mean", "std"):  # an anomaly sets each day against its own source
            chosen = on_one_level(chosen)
            notes += [f"Joined to REP by the offset of {offset}" for offset in offsets_of(chosen).values()]
        [period] = chosen.periods("range")
        with progress("Averaging", len(days) * chosen.grid.size) as advance:
            values = statistics(chosen, name, period, baseline, advance)[statistic]
            if statistic != "count":
                values = np.where(
                    over_a_bed(beds_in_box(chosen, period), chosen, name, period), np.nan, values
                )
        notes.insert(0, _method(name, statistic, period, baseline))
    if not has_value(values).any():
        if statistic in ("mean", "count"):
            chosen.warn_of_cloud(days)
        needs = {"std": "no cell was seen on two days", "anomaly": "cloudy, or nothing to compare with"}
        otherwise = "the key tells why" if marks else "cloudy or unobserved all over"
        notes.append(f"No values: {needs.get(statistic, otherwise)}")
    if statistic == "count":
        values = np.where(values > 0, values, np.float32("nan"))
    scale = style.applied(_scale(name, statistic, values))
    subject = variable(name).long_name if statistic == "mean" else f"{name} {_STATISTICS[statistic]}"
    title = title_of(chosen, style.title or subject)
    if credit := baseline and baseline.attributes.get("acknowledgement"):  # of the years compared with
        title = "\n".join([title.partition("\n")[0], credit])
    subtitle, blank = " · ".join(filter(None, notes)), "Not seen" if name == "QUALITY" else "Cloud or no data"
    return map_figure(values, chosen.grid, scale, title, subtitle, style.dpi, blank, chosen.water, marks)


def animation(chosen: Selection, style: Style) -> Iterator[bytes]:
    """A GIF file of the days held, in blocks."""
    [name], days = chosen.names, chosen.days
    scale = fixed_scale(name)
    if isinstance(scale, Scale):
        scale = scale.fitted(_sample(chosen, name))
    scale, has_reasons = style.applied(scale), "QUALITY" in chosen.held.names and name != "QUALITY"
    chosen.warn_of_gaps()
    chosen.warn_of_mixtures()

    def frames() -> Iterator[Frame]:
        with progress("Animation", len(days)) as advance:
            for batch in batches(len(days), chosen.grid.size):
                some = replace(chosen, days=days[batch])
                for day, values, flags in zip(
                    some.summaries, _read(some, name), some.quality(some.days), strict=True
                ):
                    marks = _rejected(flags, ~has_value(values)) if has_reasons else {}
                    yield Frame(f"{day.date} · {day.mode}", MapLayer(values, scale, marks, REJECTED))
                    advance(1)

    title = title_of(chosen, style.title or variable(name).long_name)
    blank = "Not seen" if name == "QUALITY" else "Cloud or no data"
    return animated_map(frames(), chosen.grid, title, style.dpi, blank, chosen.water)


def _sample(chosen: Selection, name: str) -> NDArray[Any]:
    """Values from all through the range, to which one scale is fitted."""
    maps = (chosen.read(name, [day]) for day in chosen.days[:: 1 + len(chosen.days) // _DAYS_FOR_A_SCALE])
    step = 1 + chosen.grid.size // _VALUES_OF_A_DAY
    return np.concatenate([values[has_value(values)][::step].copy() for values in maps])


def _read(chosen: Selection, name: str) -> NDArray[Any]:
    values = chosen.read(name, chosen.days)
    if name == "QUALITY":
        values = values | SEEN * has_value(chosen.read("RRS443", chosen.days))
    return values


def _rejected(quality: NDArray[Any], empty: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
    """The cells without a value that are not to pass for cloud."""
    bed = Quality.SHALLOW_BED_SEEN.among(quality)
    other = is_rejected(quality) & ~bed
    return {"Rejected: QUALITY tells why": other & empty, "Sea bed seen": bed & empty}


def _strips(chosen: Selection, seen: NDArray[np.bool_]) -> dict[str, list[date]]:
    """The days without a value by their chief reason, and those with one by each doubt."""
    strips: dict[str, list[date]] = {}
    for day, has, flags in zip(chosen.days, seen, chosen.quality(chosen.days).ravel().tolist(), strict=True):
        reasons = in_words(flags & REASONS)[:1] or ["not seen or cloudy"] * (not chosen.on_land)
        for words in in_words(flags & DOUBTS) if has else reasons:
            strips.setdefault(words.capitalize(), []).append(day)
    return strips


def time_series(chosen: Selection, style: Style) -> Figure:
    [name], days = chosen.names, chosen.days
    values = _read(chosen, name)[:, 0, 0]
    chosen.warn_of_mixtures()
    seen = has_value(values)
    if not seen.any():
        chosen.warn_of_cloud(days)
    scale = scale_of(name, values)
    if isinstance(scale, Scale) and seen.any():
        scale = _spanning(scale, float(values[seen].min()), float(values[seen].max()))
    gaps = {} if name == "QUALITY" else _strips(chosen, seen)
    gaps |= {"Absent": chosen.absent, "Expired": chosen.expired, "Withdrawn": chosen.withdrawn}
    heading = (
        title_of(chosen, style.title or variable(name).long_name),
        f"{_place(chosen)} · A value on {seen.sum()} of {count_of(len(days), 'day')} held",
    )
    modes = [day.mode for day in chosen.summaries]
    return series_figure(days, values, modes, gaps, style.applied(scale), heading, style.dpi)


def spectrum(chosen: Selection, style: Style) -> Figure:
    chosen = on_one_level(chosen)
    spectra = np.stack([chosen.read(name, chosen.days)[:, 0, 0] for name in chosen.names], axis=1)
    whole = ~np.isnan(spectra[:, :-1]).any(axis=1)  # the red may be blank in the clearest water
    if not whole.any():
        why = (
            "is on land"
            if chosen.on_land
            else f"was cloudy or unobserved on {span_text(chosen.start, chosen.end)}"
            if not (reasons := chosen.reasons(chosen.days))
            else f"was rejected on {span_text(chosen.start, chosen.end)} ({reasons})"
        )
        raise UsageError(f"There is no spectrum: {_place(chosen)} {why}. Try another day or place.")
    clear = replace(chosen, days=[day for day, kept in zip(chosen.days, whole, strict=True) if kept])
    method = f" · Mean of {count_of(len(clear.days), 'day')}" if chosen.start != chosen.end else ""
    method += " · Joined to REP by each band's offset" * bool(offsets_of(chosen))
    heading = title_of(clear, style.title or "Remote-sensing reflectance"), _place(chosen) + method
    label, limits = with_units("Rrs", "sr^-1"), (style.low, style.high)
    return spectrum_figure(COMMON_BANDS, spectra[whole], label, limits, heading, style.dpi)


def title_of(chosen: Selection, subject: str) -> str:
    """A title of the user's own does not hide the mode, nor that the data are filled or simulated.

    Any credit is its second line, which `headed_page` sets in small type.
    """
    days = chosen.summaries
    parts = [subject, _dates(chosen.start, chosen.end), " + ".join(reversed(modes_of(days)))]
    parts += ["incomplete"] * (len(days) == 1 and not days[0].complete)
    parts += ["mixed algorithms"] * bool(chosen.mixtures)
    parts += ["gap-filled"] * any(day.fill for day in days)
    parts += ["simulated"] * any(day.simulated for day in days)
    return " · ".join(parts) + (f"\n{credit}" if (credit := credit_of(days)) else "")


def _dates(first: date, last: date) -> str:
    return f"{first:%B %Y}" if (first, last) == period_of(first, "month") else span_text(first, last)


def _place(chosen: Selection) -> str:
    return f"{degrees(chosen.grid.latitudes[0], 'N', 'S')}, {degrees(chosen.grid.longitudes[0], 'E', 'W')}"


def _method(name: str, statistic: str, period: Period, baseline: Baseline | None) -> str:
    geometric, usual = variable(name).geometric, baseline and baseline.label
    weights = ", each month by its length" * (period.is_long and statistic != "count")
    return {
        "mean": "Geometric mean of" if geometric else "Mean of",
        "count": "Days with a value, out of",
        "std": "Geometric standard deviation of" if geometric else "Standard deviation of",
        "anomaly": f"{'Ratio to' if geometric else 'Difference from'} {usual}, over",
    }[statistic] + f" {count_of(len(period.days), 'day')}{weights}"


def _scale(name: str, statistic: str, values: NDArray[Any]) -> Scale | Classes:
    geometric, units = variable(name).geometric, variable(name).shown_units
    if statistic == "count":
        return Scale(
            "Days with a value", "thermal", 0, float(np.fmax.reduce(values, None, initial=1)), whole=True
        )
    if statistic == "std":
        label = f"{name} deviation (factor)" if geometric else with_units(f"{name} deviation", units)
        return Scale(label, "matter", 1 if geometric else 0, 2).fitted(values)
    if statistic == "anomaly" and geometric:
        return Scale(f"{name} / usual", "balance", 0.5, 2, logarithmic=True, centred=True).fitted(values)
    if statistic == "anomaly":
        return Scale(with_units(f"{name} − usual", units), "balance", -1, 1, centred=True).fitted(values)
    scale = scale_of(name, values)
    return scale.fitted(values) if isinstance(scale, Scale) else scale


def _spanning(scale: Scale, low: float, high: float) -> Scale:
    """A graph's axis holds every value, with a little room."""
    if scale.logarithmic and low > 0:
        room = max((high / low) ** 0.08, 1.15)
        return replace(scale, low=low / room, high=high * room)
    room = max((high - low) * 0.08, abs(high) * 0.05) or scale.high / 10
    return replace(scale, low=low - room, high=high + room, logarithmic=False)
