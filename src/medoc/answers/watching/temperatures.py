"""The sea's temperature at each site, which the productivity series holds."""

from datetime import date, timedelta

import numpy as np

from medoc.answers.watching.area import Area
from medoc.archive.days import HeldDays
from medoc.series import PRODUCTIVITY, PRODUCTIVITY_REP, REPROCESSED

# A day's temperature is published after its colour, so the newest day seldom has its own.
_OLDEST_DAYS = 3


class Temperatures:
    def __init__(self, area: Area, observed: HeldDays) -> None:
        series = PRODUCTIVITY_REP if observed.series == REPROCESSED.name else PRODUCTIVITY
        self._area, self.held = area, HeldDays(observed.store, series)

    @property
    def are_held(self) -> bool:
        return bool(self.held.modes)

    def on(self, day: date) -> tuple[list[float | None], int | None]:
        """Each site's mean in °C, and how many days before this one it is of."""
        sites = self._area.sites._replace(fewest=np.array(1))
        for age in range(_OLDEST_DAYS + 1):
            if (then := day - timedelta(age)) in self.held.modes:
                [means] = sites.means(self._area.in_sites.read(self.held, "SST", [then]))
                return [None if np.isnan(mean) else round(mean, 1) for mean in means.tolist()], age
        return [None] * len(sites.starts), None
