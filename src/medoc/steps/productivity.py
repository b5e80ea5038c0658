"""The maker of the productivity series: a day's production, from its chlorophyll, temperature and light."""

import numpy as np

from medoc.optics.production import day_length, primary_production
from medoc.steps.following import Given, Maps
from medoc.variables import variable


def productivity(given: Given) -> Maps:
    chl, sst, par = given["CHL"], given["SST"], given["PAR"]
    hours = day_length(given.grid.latitudes, given.plan.day.timetuple().tm_yday)
    sea, production = chl > 0, variable("PP").blank(chl.shape)
    production[sea] = primary_production(
        chl[sea], sst[sea], par[sea], hours[np.nonzero(sea)[0]], given.settings.productivity_model
    )
    return {"PP": production, "SST": sst, "PAR": par}
