"""Statistics over days of two sources: the measured offset is taken off, or else they are refused."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.calibration_steps import has_a_step
from medoc.access.cube import batches
from medoc.access.history import JoinedUnasked
from medoc.access.offsets import FEWEST_DAYS, Bridge, bridges, offsets_in_words
from medoc.access.periods import runs_of, span_text
from medoc.access.selection import Selection
from medoc.access.sources import sources_of
from medoc.archive.days import HeldDays
from medoc.archive.month_means import MonthMeans, MonthSums
from medoc.copernicus import UNKNOWN_VERSION
from medoc.errors import UsageError
from medoc.grid import Grid, overlap
from medoc.series import PRODUCTIVITY, REPROCESSED, series_in
from medoc.variables import variable

log = logging.getLogger(__name__)

# These tell how a day was made, or come from other instruments.
_WITHOUT_AN_OFFSET = {"SENSORMASK", "QUALITY", "OBSERVED", *(grid.name for grid in PRODUCTIVITY.grids)}
_MOST_NAMED = 4


class LevelledDays(HeldDays):
    """Days of the rolling archive are read as REP would have them. Windows are `Grid`s.

    A day whose bridge is None has no values.
    """

    def __init__(
        self, held: HeldDays, found: Mapping[str, Mapping[date, Bridge | None]], window: Grid
    ) -> None:
        vars(self).update(vars(held))  # the same snapshot
        self.bridges = found
        known = {name: _known(own) for name, own in found.items()}
        self.offsets = {name: offsets_in_words(own, window) for name, own in known.items() if own}

    def level(self, name: str, day: date, values: NDArray[Any], window: Grid) -> NDArray[Any]:
        if day not in self.bridges.get(name, {}):
            return values
        bridge = self.bridges[name][day]
        return bridge.shifted(values, -bridge.offset(day, window).values) if bridge else values * np.nan

    def read(self, name: str, days: Sequence[date], window: Any = None) -> NDArray[Any]:
        maps = super().read(name, days, window)
        for place, day in enumerate(days):
            maps[place] = self.level(name, day, maps[place], window or self.grid)
        return maps

    def month_means(
        self, name: str, days: Sequence[date], window: Any = None, arithmetic: bool = False
    ) -> MonthMeans:
        if self.bridges.get(name, {}).keys().isdisjoint(days):
            return super().month_means(name, days, window, arithmetic)
        sums = MonthSums(window.shape, variable(name).geometric and not arithmetic)
        for batch in batches(len(days), window.size):
            for day, values in zip(days[batch], self.read(name, days[batch], window), strict=True):
                sums.add(day, values)
        return sums.means()


def on_one_level(chosen: Selection, period: str = "range", window: Grid | None = None) -> Selection:
    """With values that may be pooled over such periods, and compared between them.

    The offset must be known in the window, or in the selection's own.
    """
    names = [name for name in chosen.names if not (variable(name).quality or name in _WITHOUT_AN_OFFSET)]
    if not (names and (origins := _origins(chosen))):
        return chosen
    held, window = chosen.held, window or chosen.grid
    of_rep = [days for days in origins.values() if held.modes[days[0]] in REPROCESSED.modes]
    if len(of_rep) > 1:
        raise _refusal(origins, "Their offset cannot be measured, since no day is held from both.")
    # Beside REP, each way of making the rolling days has an offset of its own.
    base = replace(chosen, names=names, days=(of_rep or list(origins.values()))[0])
    _check_one_algorithm(base)
    found: Mapping[str, Mapping[date, Bridge | None]]
    if has_a_step(held, base.days, (own.days for own in base.periods(period))):
        found = _bridges_between_calibrations(base, window)
    elif len(origins) > 1:
        found = {name: _bridges_to_rep(chosen, name, origins, of_rep[0], window) for name in names}
    else:
        return chosen
    levelled = LevelledDays(held, found, window)
    if offsets := "; ".join(levelled.offsets.values()):
        log.info("The rolling archive is joined to REP by its offset: %s.", offsets)
    _warn_of_cells_left_out(chosen, _known(found[names[0]]), window)
    return replace(chosen, held=levelled)


def offsets_of(chosen: Selection) -> dict[str, str]:
    """By variable, the offset that `on_one_level` takes off, in words."""
    return chosen.held.offsets if isinstance(chosen.held, LevelledDays) else {}


def days_with_values(chosen: Selection, name: str) -> list[date]:
    """Its days, less those that `on_one_level` has left out."""
    own = chosen.held.bridges.get(name, {}) if isinstance(chosen.held, LevelledDays) else {}
    return [day for day in chosen.days if day not in own or own[day]]


def offset_label(chosen: Selection) -> dict[str, str]:
    """The same as a file's attribute or a table's column, if there is any."""
    return {"offset_from_rep": "; ".join(offsets.values())} if (offsets := offsets_of(chosen)) else {}


def check_one_source(chosen: Selection) -> None:
    if len(origins := _origins(chosen)) > 1:
        raise _refusal(origins, "Each has a ratio of its own.")


def _known(found: Mapping[date, Bridge | None]) -> dict[date, Bridge]:
    return {day: bridge for day, bridge in found.items() if bridge}


def _check_one_algorithm(chosen: Selection) -> None:
    if mixtures := chosen.mixtures:
        raise UsageError(
            f"{' '.join(mixtures)} A step between them would pass for the sea's. Run `medoc reprocess "
            f"--derive-only`, which needs no download{_remaking(chosen)}; or ask for each alone, with "
            "-t and -T."
        )


def _bridges_to_rep(
    chosen: Selection, name: str, origins: Mapping[str, Sequence[date]], of_rep: Sequence[date], window: Grid
) -> dict[date, Bridge | None]:
    if variable(name).flags or variable(name).ordinal:
        raise _refusal(origins, f"{name} holds classes, from which no offset can be taken.")
    recent = [day for day in chosen.days if chosen.held.modes[day] not in REPROCESSED.modes]
    found = bridges(chosen.held, name, recent, window, among=of_rep)
    lacking = [day for day in recent if day not in found]
    if isinstance(chosen.held, JoinedUnasked) and 0 < len(lacking) < len(of_rep):
        log.warning(
            "Too few shared days tell the offset of %s from REP here, so these are left out: %s. "
            "--series rolling gives them.",
            name,
            runs_of(lacking),
        )
    elif lacking:
        raise _refusal(
            origins,
            f"The offset of {name} is not known for {span_text(lacking[0], lacking[-1])}: it takes "
            f"{FEWEST_DAYS} days on which both have values, within three months of that season.",
        )
    return {day: found.get(day) for day in recent}


def _bridges_between_calibrations(chosen: Selection, window: Grid) -> dict[str, dict[date, Bridge]]:
    """The days of each are brought to REP's level, if one part of REP has measured the offsets of all."""
    found = {name: bridges(chosen.held, name, chosen.days, window) for name in chosen.names}
    if all(
        len(own) == len(chosen.days) and len({bridge.rep_days[0] for bridge in own.values()}) == 1
        for own in found.values()
    ):
        return found
    levels = defaultdict(list)
    for day, source in sources_of(chosen.held, chosen.names[0], chosen.days).items():
        levels[source.level].append(day)
    raise UsageError(
        f"{_sources_named(levels)} To correct all alike, run `medoc reprocess`{_remaking(chosen)}; or ask "
        "for each alone, with -t and -T."
    )


def _remaking(chosen: Selection) -> str:
    """What has to follow a reprocessing, for a series that is made from another."""
    series = series_in(chosen.held.series)[0]
    return f", and then `medoc {series.command}`" if series.made_from else ""


def _origins(chosen: Selection) -> dict[str, list[date]]:
    """The days of each line, and of each version of another producer's maps."""
    found, days = defaultdict(list), list(filter(chosen.held.summaries.__contains__, chosen.days))
    for day, source in sources_of(chosen.held, chosen.names[0], days).items() if days else ():
        found[f"{source.line} from {source.level}" if source.is_gridded else source.line].append(day)
    return found


def _refusal(origins: Mapping[str, Sequence[date]], why: str) -> UsageError:
    remedy = "Ask for each alone, with --series, or with -t and -T."
    if sum(origin.startswith("REP") for origin in origins) > 1:
        remedy += " `medoc reprocess` makes all of REP from the provider's current version, or from --source."
    if any(UNKNOWN_VERSION in origin for origin in origins):
        remedy += " If your files are of one version, first name their folder for it, as …-1km_P1D_202311."
    return UsageError(f"{_sources_named(origins)} {why} {remedy}")


def _sources_named(origins: Mapping[str, Sequence[date]]) -> str:
    named = [f"{origin}, {span_text(days[0], days[-1])}" for origin, days in origins.items()]
    return (
        f"The days are of {len(named)} sources, and a step between them would pass for the sea's: "
        f"{'; '.join(named[:_MOST_NAMED])}{'; and others' * (len(named) > _MOST_NAMED)}."
    )


def _warn_of_cells_left_out(chosen: Selection, found: Mapping[date, Bridge], window: Grid) -> None:
    water, months = chosen.water[overlap(chosen.grid, window)], {day.month: day for day in found}
    unknown = np.zeros(window.shape, bool)
    for day in months.values():
        unknown |= np.isnan(found[day].offset(day, window).values)
    if cells := np.count_nonzero(unknown & water):
        log.warning("Too few shared days tell the offset in %d cells, which have only REP's values.", cells)
