"""Publish: commit a day with its provenance, and copy it to the plain Zarr."""

from functools import partial

from medoc import clock
from medoc.planning import fleet, rules
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.products import Products
from medoc.records import DayRecord, GranuleRecord, SensorStatus
from medoc.settings import Settings
from medoc.steps import scratch
from medoc.steps.commit import MadeDay, Publication, commit, earlier_attempt
from medoc.steps.derive import DerivedDay, qaa_failures
from medoc.steps.merge_facts import MergeFacts
from medoc.steps.review import Review, read_granules


def publish(job: Job, plan: DayPlan, review: Review, derived: DerivedDay) -> Publication:
    """Commit the day, unless the rules object to it by then. It is safe to call again after a crash."""
    held = job.held.provenance(plan.day)
    if not (published := earlier_attempt(job, held)):
        products = scratch.load_arrays(job.store, derived.key)
        facts = derived.merged.model_copy(update={"skipped": derived.skipped | derived.merged.skipped})
        (published,) = commit(job, [level_3_day(job, plan, review.granules, facts, products, held)])
    for key in (derived.key, derived.merged.key):
        scratch.discard(job.store, key)
    return published


def level_3_day(
    job: Job, plan: DayPlan, granules: list[GranuleRecord], merged: MergeFacts, products: Products,
    held: DayRecord | None,
) -> MadeDay:  # fmt: skip
    """The day with its provenance. `held` is the one that it is to replace."""
    read = read_granules(granules)
    awaited = rules.awaited(job, plan, read, held)
    cleaning = list(dict.fromkeys(step for granule in read for step in granule.steps))
    sensors = sorted({granule.sensor for granule in read})
    record = DayRecord(
        date=plan.day,
        mode=job.mode,
        fingerprint=job.fingerprint_with(plan.granules),
        made_at=clock.now(),
        inputs=rules.inputs_digest(read, plan.failed_searches),
        complete=len(read) == len(granules) and not plan.failed_searches and not awaited,
        lacks=awaited.all_sensors,
        simulated=any(granule.simulated for granule in read),
        granules=len(read),
        producers=sorted({granule.producer for granule in plan.granules}),
        sensors=sorted({granule.sensor for granule in read if granule.status == "used"}),
        sensor_coverage=merged.sensor_coverage,
        sensor_granules={sensor: sum(granule.sensor == sensor for granule in read) for sensor in sensors},
        sensor_status={sensor: _sensor_status(job, plan, sensor, granules) for sensor in job.sources},
        differences=merged.differences,
        skipped=_switched_off(job) | merged.skipped,
        granule_records=granules,
        awaited_overpasses=awaited.overpasses,
        awaited_sensors=awaited.sensors,
        steps=[*cleaning, "mosaic", *["band shift"] * job.settings.band_shift, *merged.steps, "products"],
        qaa_failures=merged.qaa_failures | {"merged": qaa_failures(products)},
        processing=job.processing.description,
    )
    return MadeDay(record, products.pop("index"), products, partial(rules.objection, job, plan, read))


def _switched_off(job: Job) -> dict[str, str]:
    used = job.processing.description
    return {
        name.replace("_", " "): "switched off in the settings"
        for name, value in (used.get("swath", {}) | used["products"]).items()
        if value is False and Settings.model_fields[name].default is True
    }


def _sensor_status(job: Job, plan: DayPlan, sensor: str, granules: list[GranuleRecord]) -> SensorStatus:
    statuses = {granule.status for granule in granules if granule.sensor == sensor}
    if "used" in statuses:
        return "observed"
    if "failed" in statuses or sensor in plan.failed_searches:
        return "failed"
    if "empty" in statuses:
        is_clear = any(granule.clear_sky for granule in granules if granule.sensor == sensor)
        return "rejected" if is_clear else "cloudy"
    if fleet.is_excluded(sensor, plan.day, job.settings):
        return "excluded"
    return "not delivered" if fleet.in_service(sensor, plan.day, job.settings) else "out of service"
