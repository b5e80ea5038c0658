"""Days of a productivity series under an even temperature and light, made in this process."""

from pathlib import Path

import numpy as np
import xarray as xr

from medoc.planning.job import following_job
from medoc.providers.grid_files import in_folder
from medoc.series import PRODUCTIVITY
from medoc.settings import Settings
from medoc.steps.batch import make_batch
from medoc.steps.following import Following
from support.following import fill

SST, PAR = 18.0, 55.0


def produce(store, days, series=PRODUCTIVITY, **settings):
    """The store must hold the Level-3 days."""
    folder = Path(f"{store}-grids")
    folder.mkdir(exist_ok=True)
    for day in days:
        place = {"time": [np.datetime64(f"{day}T09")], "lat": np.arange(29, 47.0), "lon": np.arange(-7, 38.0)}
        for file, name, value, units in (
            (f"{day:%Y%m%d}090000-JPL-L4_GHRSST-SSTfnd-MUR25-GLOB.nc", "analysed_sst", SST, "degree_Celsius"),
            (f"AQUA_MODIS.{day:%Y%m%d}.L3m.DAY.PAR.par.9km.nc", "par", PAR, "einstein m^-2 day^-1"),
        ):
            maps = tuple(place), np.full((1, 18, 45), value), {"units": units}
            xr.Dataset({name: maps}, place).to_netcdf(folder / file)
    fill(store, days, series.made_from)
    job = following_job(series, Settings(store=str(store), source=folder, **settings))
    offers = in_folder(series.grids, folder)
    made = make_batch(job, Following, {day: (day, offers.for_day(series.grids, day)) for day in days})
    assert [day.outcome for day in made.days] == ["published"] * len(days), made.days
