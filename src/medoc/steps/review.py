"""Review: once a day's granules are read, note the fate of each, and ask the rules whether to go on."""

from collections import Counter
from collections.abc import Sequence

from pydantic import Field

from medoc.errors import GranuleError, LoginError, ProviderError
from medoc.granules import COPERNICUS, Granule
from medoc.planning import rules
from medoc.planning.job import Job
from medoc.planning.redelivery import damage_of
from medoc.planning.rules import DayPlan, Objection
from medoc.records import DayRecord, DayReport, DaySummary, GranuleRecord
from medoc.steps.prepare import ReadGranule
from medoc.steps.result import StepResult
from medoc.workers.process import WorkerLost

# What a granule's task gave: its cells, or the error with which it failed for good.
Attempt = ReadGranule | BaseException


class Review(StepResult):
    granules: list[GranuleRecord] = Field(default_factory=list)
    errors: list[str] = Field(default_factory=list)
    refused_logins: list[str] = Field(default_factory=list)
    held: DaySummary | None = None
    objection: Objection | None = None

    def enter_in(self, report: DayReport) -> None:
        super().enter_in(report)
        report.granules, report.summary = self.granules, self.held
        report.errors += self.errors
        report.refused_logins += self.refused_logins
        if self.objection:
            report.outcome, report.message = self.objection.outcome, self.objection.reason


def take_stock(plan: DayPlan, attempts: Sequence[Attempt]) -> Review:
    """A record for each granule. An error that is no fault of one granule, such as the store's, is raised."""
    stock, seconds = Review(), Counter[str]()
    for granule, attempt in zip(plan.granules, attempts, strict=True):
        if isinstance(attempt, ReadGranule):
            stock.granules.append(attempt.record)
            seconds.update(attempt.seconds)
        elif isinstance(attempt, GranuleError | ProviderError | WorkerLost):
            stock.granules.append(_failed_record(granule, str(attempt)))
            if granule.gridded == COPERNICUS and isinstance(attempt, ProviderError):
                stock.errors.append(str(attempt))  # without the day's name, as one chunk holds years of days
            elif not isinstance(attempt, LoginError):
                stock.errors.append(stock.granules[-1].reason)
            elif str(attempt) not in stock.refused_logins:  # one cause, however many granules it costs
                stock.errors.append(str(attempt))
                stock.refused_logins.append(str(attempt))
        else:
            raise attempt
    stock.seconds = dict(seconds)
    return stock


def review(job: Job, plan: DayPlan, attempts: Sequence[Attempt], held: DayRecord | None) -> Review:
    """`attempts` are in the order of the plan's granules. A damaged re-delivery counts as failed."""
    stock = take_stock(plan, attempts)
    stock.held = held.summary() if held else None
    for place, granule in enumerate(plan.granules):
        if damage := damage_of(stock.granules[place], held, job.force):
            stock.granules[place] = _failed_record(granule, damage)
            stock.errors.append(damage)
    if held and job.has_made(held):  # a cluster that has lost a worker does finished tasks again
        return stock
    read = read_granules(stock.granules)
    if any(granule.status != "outside" for granule in read):
        stock.objection = rules.objection(job, plan, read, held)
    elif stock.errors:
        stock.objection = Objection("kept" if held else "failed", "no granule of the region could be read")
    else:
        why = f"no granule has a pixel in the region {job.grid.box} (--bbox sets a new store's)"
        stock.objection = Objection("kept" if held else "not delivered", why)
    return stock


def read_granules(granules: Sequence[GranuleRecord]) -> list[GranuleRecord]:
    return [granule for granule in granules if granule.status != "failed"]


def _failed_record(granule: Granule, reason: str) -> GranuleRecord:
    return GranuleRecord(
        name=granule.name,
        sensor=granule.sensor,
        start=granule.start,
        status="failed",
        reason=reason if granule.name in reason else f"{granule.name}: {reason}",
        version=granule.version,
        revision=granule.revision,
    )
