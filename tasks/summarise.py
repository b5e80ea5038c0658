"""Bring a series' summaries up to date."""

from medoc.archive.summaries.upkeep import Summarised, Upkeep
from medoc.series import Series
from medoc.settings import Settings
from medoc.tasks.common import step


@step("summarise {series.zarr}")
def summarise_series(settings: Settings, series: Series) -> Summarised:
    return Upkeep(settings.store, series).run()
