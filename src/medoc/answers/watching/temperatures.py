"""The sea's temperature at each site, which the productivity series holds."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta

import numpy as np

from medoc.answers.watching.area import Area
from medoc.archive.days import HeldDays
from medoc.errors import StoreError
from medoc.series import PRODUCTIVITY, PRODUCTIVITY_REP, REPROCESSED

log = logging.getLogger(__name__)

# A day's temperature is published after its colour, so the newest day seldom has its own.
_OLDEST_DAYS = 3


class Temperatures:
    def __init__(self, area: Area, observed: HeldDays) -> None:
        series = PRODUCTIVITY_REP if observed.series == REPROCESSED.name else PRODUCTIVITY
        self._area, self.are_held = area, False
        with _dispensable():
            self._held = HeldDays(observed.store, series)
            self.are_held = bool(self._held.modes)

    def on(self, day: date) -> tuple[list[float | None], int | None]:
        """Each site's mean in °C, and how many days before this one it is of."""
        sites = self._area.sites._replace(fewest=np.array(1))
        with _dispensable():
            for age in range(_OLDEST_DAYS + 1):
                if self.are_held and (then := day - timedelta(age)) in self._held.modes:
                    means = sites.means(self._area.read_sites(self._held, "SST", then))
                    return [None if np.isnan(mean) else round(mean, 1) for mean in means.tolist()], age
        return [None] * len(sites.starts), None


@contextmanager
def _dispensable() -> Iterator[None]:
    """No status rests on the temperature, so a fault in its series must not hold up an alarm."""
    try:
        yield
    except StoreError as error:
        log.warning("The sites go without their temperature. %s", error)
