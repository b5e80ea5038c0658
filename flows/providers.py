"""Ask the providers what they have. Each sensor is asked apart, so that one failure stops no other."""

from dataclasses import dataclass, field
from datetime import date

from medoc import clock
from medoc.errors import LoginError, NotCovered, ProviderError
from medoc.granules import COPERNICUS
from medoc.planning.job import Job
from medoc.planning.notices import CollectionNotice, keep_notices, notice_of
from medoc.planning.offers import Offers, is_searched
from medoc.providers.credentials import NO_COPERNICUS_USER, copernicus_user
from medoc.records import RunReport
from medoc.tasks.search import search, survey


@dataclass
class Providers:
    """The searches of one run. Each sensor's collection is surveyed once, before its first search."""

    job: Job
    report: RunReport
    last_day: date  # of the run
    dry_run: bool
    _surveyed: set[str] = field(default_factory=set)
    _newest: dict[str, date] = field(default_factory=dict)
    _unusable: dict[str, str] = field(default_factory=dict)  # sensor -> why no search of it can succeed

    def offers(self, days: list[date]) -> Offers:
        asked = {
            sensor: some
            for sensor in self.job.sources
            if (some := [day for day in days if is_searched(self.job, sensor, day)])
        }
        unanswered = self._survey(
            [name for name in self.job.sensors if name in asked.keys() - self._surveyed]
        )
        if self.job.gridded == COPERNICUS and not copernicus_user():
            self._warn_once(f"{NO_COPERNICUS_USER}.")
        offers = Offers(newest=self._newest)
        offers.failed_searches = {sensor: why for sensor, why in self._unusable.items() if sensor in asked}
        futures = {
            sensor: search.submit(self.job, sensor, some[0], some[-1])
            for sensor, some in asked.items()
            if sensor not in self._unusable
        }
        for sensor, future in futures.items():
            try:
                answer = future.result()
            except NotCovered as error:
                if error.first_day > self.last_day:
                    offers.failed_searches[sensor] = str(error)
                else:  # the run's later days are there
                    self._warn_once(str(error))
            except ProviderError as error:
                offers.failed_searches[sensor] = self._noted(error)
            else:
                offers.add(self.job, answer)
                offers.last_listed[sensor] = max(map(self.job.day_of, answer), default=date.min)
                self.report.warnings += [unanswered[sensor]] if sensor in unanswered else []
        return offers

    def _survey(self, sensors: list[str]) -> dict[str, str]:
        """Learn how far the collections have come. Returns why that failed, for those where it did."""
        job, unanswered = self.job, {}
        notices: dict[str, CollectionNotice | None] = {}
        self._surveyed.update(sensors)
        for sensor, future in {sensor: survey.submit(job, sensor) for sensor in sensors}.items():
            try:
                answer = future.result()
            except LoginError as error:
                self._unusable[sensor] = self._noted(error)
            except ProviderError as error:
                unanswered[sensor] = f"{error} Until then, a stall or a retired version goes unnoticed."
            else:
                if answer and answer.newest:
                    self._newest[sensor] = job.day_of(answer.newest)
                notice = notice_of(job.line, sensor, answer, clock.today(), job.settings) if answer else None
                # A stall that began after the days of this run is left for a later run to tell.
                if not (notice and notice.kind == "stalled" and self._newest[sensor] >= self.last_day):
                    notices[sensor] = notice
        self._unusable |= {
            name: notice.message for name, notice in notices.items() if notice and notice.is_fatal
        }
        new = keep_notices(job.store, job.line, notices, self.dry_run) if notices else []
        self.report.warnings += [notice.message for notice in new if not notice.is_fatal]
        return unanswered

    def _warn_once(self, warning: str) -> None:
        if warning not in self.report.warnings:
            self.report.warnings.append(warning)

    def _noted(self, error: ProviderError) -> str:
        if isinstance(error, LoginError):
            self.report.refused_logins.append(str(error))
        return str(error)
