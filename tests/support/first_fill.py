"""A bay's years at the local Copernicus service, and its newest granules at the local NASA."""

import re
from datetime import timedelta

from medoc import clock
from medoc.grid import Box
from medoc.simulator.granules import write_granule
from medoc.simulator.scene import Scene
from support.service import get

BAY = Box(12.6, 45.1, 12.9, 45.3)
FILLING = "Filling the store"
# NASA's reflectance is made to differ from Copernicus's, as it does at sea.
GREENER = Scene(bias={"MODIS-Aqua": lambda latitude, longitude, day, nm: 1.05 if nm > 520 else 1.0})


def offer(provider, folder, first, box=BAY, recent_days=14, scene=None):
    """REP ends three days ago, and the granules yesterday."""
    today = clock.today()
    provider.copernicus.offer(box, first, today - timedelta(days=3), scene or Scene(), period=366)
    for age in range(1, recent_days + 1):
        day = today - timedelta(days=age)
        provider.add(write_granule(folder, "MODIS-Aqua", day, box, GREENER, near_real_time=True))


def stages_shown(dashboard):
    """Each stage's state on the front page. There are none once the store is filled."""
    page = get(dashboard).raise_for_status().text.partition(FILLING)[2].partition("</section>")[0]
    return dict(re.findall(r"<td>([^<]+)</td>\s*<td[^>]*>(\w+)</td>", page))
