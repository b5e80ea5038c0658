"""A bay's years at the local Copernicus service, and its newest granules at the local NASA."""

import math
import re
from datetime import date, timedelta

from medoc import clock
from medoc.grid import Box
from medoc.simulator.granules import write_granule
from medoc.simulator.scene import Scene
from medoc.simulator.sea import constituents
from medoc.simulator.spectra import reflectance
from support.service import get

BAY = Box(12.6, 45.1, 12.9, 45.3)
FILLING = "Filling the store"


def seasonal_sea(latitude, longitude, day, wavelengths):
    """Its eddies stand still, since a test's days follow today's date and its result must not."""
    chlorophyll, sediment = constituents(latitude, longitude, date(2024, 5, 25))
    season = 1.3 ** math.cos(2 * math.pi * day.timetuple().tm_yday / 365.25)
    return reflectance(season * chlorophyll, wavelengths, sediment)


# NASA's reflectance is made to differ from Copernicus's, as it does at sea.
GREENER = Scene(
    seasonal_sea, bias={"MODIS-Aqua": lambda latitude, longitude, day, nm: 1.05 if nm > 520 else 1.0}
)


def offer(provider, folder, first, box=BAY, recent_days=14, scene=None):
    """REP ends three days ago, and the granules yesterday."""
    today = clock.today()
    provider.copernicus.offer(box, first, today - timedelta(days=3), scene or Scene(seasonal_sea), period=366)
    for age in range(1, recent_days + 1):
        day = today - timedelta(days=age)
        provider.add(write_granule(folder, "MODIS-Aqua", day, box, GREENER, near_real_time=True))


def stages_shown(dashboard):
    """Each stage's state on the front page. There are none once the store is filled."""
    page = get(dashboard).raise_for_status().text.partition(FILLING)[2].partition("</section>")[0]
    return dict(re.findall(r"<td>([^<]+)</td>\s*<td[^>]*>(\w+)</td>", page))
