"""The maker of the productivity series: a day's production, from its chlorophyll, temperature and light."""

import numpy as np

from medoc.optics.production import day_length, primary_production
from medoc.records import FillFacts
from medoc.steps.following import Given, Made
from medoc.variables import variable


def productivity(given: Given) -> Made:
    chl, sst, par = given["CHL"], variable("SST").valid(given["SST"]), variable("PAR").valid(given["PAR"])
    hours = day_length(given.grid.latitudes, given.plan.day.timetuple().tm_yday)
    sea, production = chl > 0, variable("PP").blank(chl.shape)
    production[sea] = primary_production(
        chl[sea], sst[sea], par[sea], hours[np.nonzero(sea)[0]], given.settings.productivity_model
    )
    # These facts are what labels a day "gap-filled", wherever it is shown.
    source = given.plan.nearest
    observed = int(np.count_nonzero((given["OBSERVED"] == 1) & ~np.isnan(production)))
    fill = FillFacts(days=source.fill.days if source and source.fill else 0, observed_cells=observed)
    return Made({"PP": production, "SST": sst, "PAR": par}, {"fill": fill})
