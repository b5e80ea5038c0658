"""The flow that builds the bias maps and the climatology, from refined granules or from a series' days."""

import logging
from datetime import date
from functools import partial
from typing import Annotated, Any

from prefect import State
from pydantic import Field

from medoc import clock
from medoc.calibration.pieces import NO_PERIOD, Basis, calibrate_samples
from medoc.calibration.recipe import climatology_variables, periods_of
from medoc.calibration.samples import Sample, find_sample
from medoc.calibration.summary import describe_periods, shortcomings
from medoc.dates import check_range, days_between
from medoc.errors import MedocError, UsageError
from medoc.flows.artifacts import Progress
from medoc.flows.batches import BatchSize
from medoc.flows.context import command_flow, current_settings, reporting
from medoc.flows.day import prepare_and_shift
from medoc.flows.day_run import DayRun, day_flow
from medoc.flows.in_flight import run_days
from medoc.flows.line import add_day
from medoc.flows.parameters import DryRun
from medoc.flows.products import build_pieces, update_climatology
from medoc.flows.providers import Providers
from medoc.monitoring.summaries import describe_inputs
from medoc.planning.agenda import in_batches, inputs_of
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.records import DayReport, DaySummary, RunReport
from medoc.series import Series
from medoc.settings import Settings
from medoc.steps import sample as sampling
from medoc.storage.objects import in_parallel
from medoc.tasks.calibrate import keep_held, keep_sample, review_sample
from medoc.tasks.search import search_folder
from medoc.text import count_of
from medoc.workers.cluster import check_scheduler

log = logging.getLogger(__name__)

# By then it is the login or the network, and the years that are left would fail as well.
_MOST_FAILED_DAYS = 10


@command_flow
def calibrate(
    start: Annotated[date | None, Field(description="First day, 1997-09-04 or later.")] = None,
    end: Annotated[date | None, Field(description="Last day, included.")] = None,
    replace: Annotated[bool, Field(description="Use these days alone, not those calibrated before.")] = False,
    force: Annotated[bool, Field(description="Build the maps again, even if the store holds them.")] = False,
    dry_run: DryRun = False,
    from_series: Annotated[
        str | None, Field(description="Make the climatology from the days held in rep or rolling.")
    ] = None,
) -> RunReport:
    """Add a period to the calibration. Run again, it resumes where it stopped.

    Without dates it rebuilds the climatology from its samples, after a change of algorithm.
    """
    settings = current_settings()
    if from_series is not None:
        with reporting("calibrate", settings, dry_run) as report:
            job = sampling.open_job(settings)
            series, days = sampling.held_days(job, from_series, start, end)
            basis = _open(job, replace, dry_run)
            samples = _sample_held(job, series, days, report, dry_run)
            if not dry_run:
                _build(job, settings, basis, samples, force, report)
                report.notes.append("`medoc reprocess --derive-only` gives QI_* where it has another year")
        return report
    if start is None:
        with reporting("calibrate", settings, dry_run) as report:
            if end or replace or not update_climatology(settings, report, dry_run):
                raise UsageError(NO_PERIOD)
        return report
    end = end or start
    check_range(start, end, clock.today())
    with reporting("calibrate", settings, dry_run) as report:
        job = sampling.open_job(settings)
        basis = _open(job, replace, dry_run)
        samples = _take_samples(
            job, _plans(job, days_between(start, end), report, dry_run), basis, report, dry_run
        )
        if dry_run:
            return report
        earlier = {**basis.samples, **{sample.day: sample for sample in samples}}.values()
        if unlike := [sample.day for sample in earlier if sample.processing != sampling.processing_of(job)]:
            report.warnings.append(
                f"The samples of {describe_periods(periods_of(unlike))} were made with other swath or "
                "band-shift settings. Calibrate those days again, or leave them out with --replace."
            )
        _build(job, settings, basis, samples, force, report)
    return report


def _open(job: Job, replace: bool, dry_run: bool) -> Basis:
    check_scheduler(job.settings.dask_address)
    basis = Basis.of(job.store, job.grid, replace)
    if not dry_run:
        job.archive.check_writable()
        if job.settings.climatology_variables:
            climatology_variables(job.settings)  # refuses a wrong name now, not after the downloads
    return basis


def _build(
    job: Job, settings: Settings, basis: Basis, samples: list[Sample], force: bool, report: RunReport
) -> None:
    manifest = calibrate_samples(
        job.store, job.grid, basis, samples, settings, partial(build_pieces, job), force
    )
    log.info("The current calibration is %s.", manifest.id)
    report.warnings += shortcomings(manifest, settings)


def _sampled_before(
    job: Job, identities: dict[date, str], report: RunReport, series: str = ""
) -> tuple[list[Sample], list[date]]:
    """The samples that the store holds of these inputs, and the days that have none."""
    held = in_parallel(lambda day: find_sample(job.store, day, identities[day], series), list(identities))
    samples = [sample for sample in held if sample]
    report.days += [
        DayReport(date=sample.day, outcome="unchanged", message="sampled before") for sample in samples
    ]
    return samples, [day for day, sample in zip(identities, held, strict=True) if not sample]


def _planned(day: date, inputs: str) -> DayReport:
    return DayReport(date=day, outcome="planned", message=f"would be sampled from {inputs}")


def _sample_held(
    job: Job, series: Series, days: list[DaySummary], report: RunReport, dry_run: bool
) -> list[Sample]:
    identities = {day.date: sampling.identity_of_held(day) for day in days}
    samples, wanted = _sampled_before(job, identities, report, series.name)
    if dry_run:
        report.days += [_planned(day, f"the {series.title}") for day in wanted]
        return samples
    progress = Progress("calibrate", len(days))
    for batch in in_batches(wanted, BatchSize().days_on(job.grid)):
        taken = keep_held(job, series, batch).samples
        report.days += [
            DayReport(date=sample.day, outcome="sampled", message=series.title) for sample in taken
        ]
        samples += taken
        progress.show(len(samples))
    return samples


def _plans(job: Job, days: list[date], report: RunReport, dry_run: bool) -> list[DayPlan]:
    folder = search_folder(job) if job.settings.source else None
    report.warnings += folder.warnings if folder else []
    plans, reasons, providers = [], {}, Providers(job, report, days[-1], dry_run)
    for batch in in_batches(days, job.settings.batch_days):
        offers = folder or providers.offers(batch)
        if offers.failed_searches:
            report.errors += offers.failed_searches.values()
            raise MedocError(
                "The calibration is unchanged, since a search failed. Run the same command again."
            )
        for day in batch:
            if (plan := inputs_of(job, day, offers, clock.today())).granules:
                plans.append(plan)
            else:
                reasons[day] = offers.left_aside.get(day, "no granules")
    report.days += [DayReport(date=day, outcome="not delivered", message=why) for day, why in reasons.items()]
    if not plans:
        report.days.clear()
        causes = "; ".join(dict.fromkeys(why for why in reasons.values() if why != "no granules"))
        raise MedocError(
            f"{job.settings.source or 'The provider'} has no refined granule to calibrate on from "
            f"{days[0]} to {days[-1]}{f' ({causes})' if causes else ''}. "
            "Check the dates, the sensors and the source."
        )
    return plans


def _take_samples(
    job: Job, plans: list[DayPlan], basis: Basis, report: RunReport, dry_run: bool
) -> list[Sample]:
    samples, lacking = _sampled_before(
        job, {plan.day: sampling.identity_of(job, plan) for plan in plans}, report
    )
    wanted = [plan for plan in plans if plan.day in lacking]
    if dry_run:
        report.days += [_planned(plan.day, describe_inputs(plan.granules)) for plan in wanted]
        return samples
    log.info("calibrate: %s to sample, and %s sampled before.", count_of(len(wanted), "day"), len(samples))
    progress, failures = Progress("calibrate", len(plans)), 0
    days = run_days(sample_day, job, wanted, "sample of", _MOST_FAILED_DAYS)
    for done, day in enumerate(days, len(samples) + 1):
        add_day(report, day.report)
        progress.show(done)
        sample = day.last_result.sample if isinstance(day.last_result, sampling.SampledDay) else None
        # A day with an unreadable granule must not displace the whole one of an earlier run.
        if sample and not (day.report.errors and sample.day in basis.samples):
            samples.append(sample)
        failures += sample is None
    if failures:
        raise MedocError(
            f"The calibration is unchanged, since {count_of(failures, 'day')} failed. Run the same command "
            "again; it keeps what is done. To do without a granule, set `exclude` to SENSOR:DAY:DAY."
        )
    return samples


@day_flow("sample")
def sample_day(day: DayRun) -> State[Any]:
    """Keep one day of each sensor, at the common bands, for the calibration."""
    job, plan = day.job, day.plan
    with day.keeping_errors():
        granules, sensors = prepare_and_shift(job, plan)
        reviewed = review_sample.submit(plan, granules)
        day.wait_for(reviewed, *sensors)
        # A download may succeed next time, but an unreadable file of a folder will not.
        if job.settings.source or not day.report.errors:
            day.wait_for(keep_sample.submit(job, plan, reviewed, sensors))
    day.report.message = day.report.message or "no sample was taken"
    return day.final_state()
