"""Days of a following series, made in this process with no Prefect."""

from medoc.planning.job import following_job
from medoc.series import GAP_FREE
from medoc.settings import Settings
from medoc.steps.batch import make_batch
from medoc.steps.following import Following


def fill(store, days, series=GAP_FREE):
    made = make_batch(following_job(series, Settings(store=str(store))), Following, dict.fromkeys(days))
    assert [day.errors for day in made.days if day.errors] == []
