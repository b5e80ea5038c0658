"""An observation as Prometheus metrics. All are gauges, since each is read afresh."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from types import SimpleNamespace
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from medoc.answers.watching.states import State, Status
from medoc.monitoring.backfills import unfinished_backfills
from medoc.monitoring.disks import GB
from medoc.monitoring.observation import Observation
from medoc.monitoring.runs import Ending, ending_of
from medoc.records import RunReport
from medoc.series import FOLLOWING, every_series, lines


def render_metrics(seen: Observation) -> bytes:
    # Zeros from an unreadable store would look like an archive that has been emptied.
    parts = (_service,) if seen.error else (_service, _archive, _following, _sensors, _runs)
    return _rendered(gauge for part in parts for gauge in part(seen))


def render_site_metrics(states: Mapping[str, State] | None, by_name: bool) -> bytes:
    """Of the newest day. `states` is None while they are not known."""
    return _rendered(_sites(states, by_name))


def _rendered(gauges: Iterable[GaugeMetricFamily]) -> bytes:
    return generate_latest(SimpleNamespace(collect=lambda: gauges))


def _sites(states: Mapping[str, State] | None, by_name: bool) -> Iterator[GaugeMetricFamily]:
    yield _gauge("sites_known", "1 if the states of watch_sites are known.", states is not None)
    if states is None:
        return
    counts = dict.fromkeys(get_args(Status), 0) | Counter(state.status for state in states.values())
    yield _gauge(
        "sites{status}",
        "Sites by their status on the newest day. One with too short a past to judge is not seen.",
        counts,
    )
    named = states.items() if by_name else {}.items()
    yield _gauge(
        "site_status{site, status}",
        "1 for a site's status on the newest day. Beyond loopback, a site is named only with the login.",
        {(name, status): state.status == status for name, state in named for status in counts},
    )

    def of_each(figure: str) -> dict[str, float | None]:
        return {name: getattr(state, figure) for name, state in named}

    yield _gauge(
        "site_chlorophyll{site}", "A site's CHL on the newest day, in mg m-3.", of_each("chlorophyll")
    )
    yield _gauge("site_usual_chlorophyll{site}", "What is usual at a site, in mg m-3.", of_each("usual"))
    yield _gauge(
        "site_days_since_seen{site}", "From a site's last view to the newest day.", of_each("days_since_seen")
    )
    yield _gauge("site_nearest_patch_km{site}", "By sea, from a site to a high patch.", of_each("nearest_km"))


def _gauge(name: str, meaning: str, values: Mapping[Any, float | None] | float | None) -> GaugeMetricFamily:
    """A name with labels, such as "days{mode}", takes a value for each label's value. None is left out."""
    name, *labels = re.findall(r"\w+", name)
    family = GaugeMetricFamily(f"medoc_{name}", meaning, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        if value is not None:
            family.add_metric([key] if isinstance(key, str) else key, float(value))
    return family


def _service(seen: Observation) -> Iterator[GaugeMetricFamily]:
    scheduled, fatal = dict.fromkeys(seen.settings.schedules, 0), [login.fatal for login in seen.credentials]
    yield _gauge("store_up", "1 if the store can be read.", not seen.error)
    yield _gauge(
        "credential_problems{level}",
        "Logins that cannot be used (fatal) or need attention soon (warning).",
        {"fatal": fatal.count(True) + len(seen.refused_logins), "warning": fatal.count(False)},
    )
    yield _gauge("prefect_up", "1 if Prefect's server and runner can start runs.", not seen.service.trouble)
    yield _gauge(
        "runs_in_progress{flow}",
        "Runs of the deployments that have not ended.",
        scheduled | Counter(run.flow for run in seen.in_progress),
    )
    yield _gauge(
        "schedule_paused{flow}",
        "1 if a schedule is paused.",
        scheduled | dict.fromkeys(seen.prefect.paused, 1),
    )
    yield _gauge(
        "free_bytes{use}",
        "Free space in a folder that the service writes to.",
        {disk.name: round(free * GB) for disk, free in seen.free_gb.items()},
    )
    yield _gauge(
        "min_free_bytes", "The free space under which a disk is full.", seen.settings.min_free_gb * GB
    )
    yield _gauge(
        "receivers_down", "Receivers that did not take a notification.", len(seen.service.receivers_down)
    )
    yield _gauge(
        "site_faults", "Faults that keep alarms from sites' receivers.", len(seen.service.site_faults)
    )


def _archive(seen: Observation) -> Iterator[GaugeMetricFamily]:
    modes = Counter(day.mode for day in seen.days)
    yield _gauge(
        "newest_day_age_seconds",
        "Time since the newest day ended; infinite for an empty archive.",
        float("inf") if seen.age is None else seen.age.total_seconds(),
    )
    yield _gauge("days{mode}", "Days held.", {line.mode: modes[line.mode] for line in lines().values()})
    yield _gauge(
        "series_days{series}",
        "Days held.",
        {name: len(seen.days_of(series)) for name, series in every_series().items()},
    )
    yield _gauge("days_awaiting_dt", "Days that are still NRT.", len(seen.awaiting_dt))
    yield _gauge("days_dt_overdue", "Days still NRT a week after the DT deadline.", len(seen.dt_overdue))
    yield _gauge("days_stale", "Days made with another fingerprint.", sum(day.stale for day in seen.days))
    yield _gauge("days_incomplete", "Days that lack some input.", sum(not day.complete for day in seen.days))
    yield _gauge("days_missing", "Gaps between the days of the rolling archive.", len(seen.missing))
    yield _gauge("damage", "Faults that `verify` has found, and that are not repaired.", len(seen.damage))
    yield _gauge(
        "last_verify_timestamp_seconds",
        "When the store was last verified; 0 if it never was.",
        seen.verification.finished_at.timestamp() if seen.verification else 0,
    )
    yield _gauge("map_failures", "Maps of published days that cannot be drawn.", len(seen.map_faults))


def _following(seen: Observation) -> Iterator[GaugeMetricFamily]:
    yield _gauge(
        "days_to_fill{series}",
        "Days of a following series, such as gapfree, that are to be made or made again.",
        seen.days_due,
    )
    newest = {name: days[-1].fill for name, series in FOLLOWING.items() if (days := seen.days_of(series))}
    yield _gauge(
        "fill_trial_rmse{series}",
        "RMS error, in log10, of the newest gap-free day's trial on hidden clouds.",
        {name: fill.trial_rmse for name, fill in newest.items() if fill},
    )


def _sensors(seen: Observation) -> Iterator[GaugeMetricFamily]:
    yield _gauge(
        "collection_notice{sensor, line, kind}",
        "1 while a sensor's collection is stalled, retired, superseded or unknown.",
        {(notice.sensor, notice.line, notice.kind): 1 for notice in seen.notices},
    )
    if (day := seen.newest) is None:
        return
    nothing = dict.fromkeys(seen.silent_days, 0)
    yield _gauge("coverage_ratio", "Share of the sea that the newest day covers.", day.coverage)
    yield _gauge(
        "sensor_coverage_ratio{sensor}",
        "Share of the sea that a sensor saw on the newest day.",
        {} if day.coverage is None else nothing | day.sensor_coverage,
    )
    yield _gauge(
        "sensor_granules{sensor}", "Granules read for the newest day.", nothing | day.sensor_granules
    )
    yield _gauge("sensor_silent_days{sensor}", "Newest days in a row with no granule read.", seen.silent_days)
    yield _gauge(
        "sensor_difference_ratio{pair, band}",
        "Median of Rrs(A) / Rrs(B) - 1 over the last 30 days, for the pair A/B.",
        {(drift.pair, drift.band): drift.recent for drift in seen.drifts},
    )
    yield _gauge(
        "sensor_drift_ratio{pair, band}",
        "That difference less its median over the year before.",
        {(drift.pair, drift.band): drift.change for drift in seen.drifts},
    )


def _runs(seen: Observation) -> Iterator[GaugeMetricFamily]:
    never, runs = dict.fromkeys(seen.settings.schedules, 0.0), seen.last_runs
    yield _gauge(
        "last_run_timestamp_seconds{flow}",
        "When a flow's last run ended; 0 if it never ran.",
        never | {flow: run.last.finished_at.timestamp() for flow, run in runs.items()},
    )
    yield _gauge(
        "last_success_timestamp_seconds{flow}",
        "When a flow last succeeded; 0 if it never did.",
        never | {flow: run.last_success.timestamp() if run.last_success else 0 for flow, run in runs.items()},
    )
    yield _gauge(
        "run_due_timestamp_seconds{flow}",
        "When a scheduled flow is first due after its last run and the start of the service.",
        {flow: due.timestamp() for flow, due in seen.due.items()},
    )
    yield _gauge(
        "consecutive_failures{flow}",
        "Runs that failed or were cut short since a flow last succeeded.",
        never | {flow: run.failures_in_a_row for flow, run in runs.items()},
    )
    yield _gauge(
        "last_run_ending{flow, ending}",
        "1 for the way in which a flow's last run ended, and 0 for the others.",
        {(flow, way): way == ending_of(run.last) for flow, run in runs.items() for way in get_args(Ending)},
    )
    yield _gauge(
        "unfinished_backfills",
        "Backfills that ended with days still to make.",
        len(unfinished_backfills(seen)),
    )
    yield _gauge(
        "refused_logins", "Logins that were refused in the flows' last runs.", len(seen.refused_logins)
    )
    yield _gauge(
        "last_run_failed_days{flow}",
        "Days that failed in a flow's last run.",
        never | {flow: sum(bool(day.errors) for day in run.last.days) for flow, run in runs.items()},
    )
    yield _gauge(
        "last_run_duration_seconds{flow}",
        "How long a flow's last run took.",
        {flow: (run.last.finished_at - run.last.started_at).total_seconds() for flow, run in runs.items()},
    )
    yield _gauge(
        "stage_duration_seconds{flow, stage}",
        "Mean time of a stage for one day, in a flow's last run that published any.",
        _stage_seconds(seen.runs),
    )


def _stage_seconds(newest_first: Iterable[RunReport]) -> dict[tuple[str, str], float]:
    seconds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for report in newest_first:
        if not any(flow == report.flow for flow, _ in seconds):
            for day in report.days:
                for stage, spent in day.seconds.items() if day.outcome == "published" else ():
                    seconds[report.flow, stage].append(spent)
    return {key: fmean(values) for key, values in seconds.items()}
