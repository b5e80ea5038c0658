"""Ask a provider, or a folder, which granules there are."""

from datetime import date
from typing import TYPE_CHECKING

from medoc.granules import Granule
from medoc.planning import offers
from medoc.planning.job import Job
from medoc.tasks.common import step

if TYPE_CHECKING:
    from medoc.providers.catalogue import Survey


@step("survey {sensor}")
def survey(job: Job, sensor: str) -> "Survey | None":
    from medoc.providers import catalogue  # late, since a run from a folder needs no HTTP client

    return catalogue.survey(sensor, job.line.near_real_time, job.settings)


@step("search {sensor} {first} to {last}")
def search(job: Job, sensor: str, first: date, last: date) -> list[Granule]:
    return offers.search_provider(job, sensor, first, last)


@step("search {job.settings.source}")
def search_folder(job: Job) -> offers.Offers:
    assert job.settings.source
    return offers.search_folder(job, job.settings.source)
