"""Is all well, and if not, what is to be done? The limits are those of infra/prometheus/alerts.yml."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

from medoc.dates import days_between, spells
from medoc.monitoring import runbook
from medoc.monitoring.backfills import needs_no_other_finding, unfinished_backfills
from medoc.monitoring.commands import pasteable
from medoc.monitoring.history import WINDOW_DAYS
from medoc.monitoring.observation import Observation
from medoc.monitoring.runs import CUT_SHORT, Ending, ending_of
from medoc.monitoring.status import mixture_of
from medoc.planning.notices import Kind
from medoc.series import DEFAULT_SERIES, SERIES
from medoc.settings.service import NOTIFY_VARIABLE
from medoc.text import count_of

SILENT_DAYS = 3
FAILURES_IN_A_ROW = 3
# A run reports when it ends, and one that catches up after an outage takes hours.
RUN_GRACE = timedelta(hours=12)
DRIFT_LIMIT = 0.05

# problem: the product is at risk now. warning: it will be, if nobody looks. note: good to know.
Level = Literal["problem", "warning", "note"]
LEVELS: tuple[Level, ...] = ("problem", "warning", "note")

# For each kind of notice of a collection: its level, and what is said of one sensor and of several.
_NOTICE_WORDS: dict[Kind, tuple[Level, str, str]] = {
    "stalled": ("warning", "has stalled", "have stalled"),
    "retired": ("warning", "has a retired collection", "have retired collections"),
    "unknown": ("warning", "has no such collection", "have no such collections"),
    "superseded": ("note", "has a newer collection", "have newer collections"),
}


@dataclass(frozen=True)
class Finding:
    level: Level
    title: str
    detail: str
    procedure: runbook.Procedure
    about: str = ""  # tells it from other findings with the same procedure
    subjects: tuple[str, ...] = ()  # what it affects; one more is worth another notification
    run_id: str = ""  # of the Prefect run that it is about
    steps: str = ""  # what to do in this case, if there is more to say than the procedure does

    @property
    def remedy(self) -> str:
        return self.steps or self.procedure.remedy

    @property
    def key(self) -> str:
        """The same for as long as the trouble lasts, whatever the title's numbers."""
        return self.about or self.procedure.anchor


def findings(seen: Observation) -> list[Finding]:
    """The gravest first, and causes before their effects."""
    causes = (_service, _disks, _credentials, _damage, _maps, _schedules, _runs)
    effects = (_backfills, _collections, _freshness, _silence, _overdue, _drift, _gaps, _stale)
    checks = causes if seen.error else (*causes, *effects)
    current = [
        replace(
            finding,
            detail=pasteable(finding.detail, seen.settings),
            steps=pasteable(finding.remedy, seen.settings),
        )
        for check in checks
        for finding in check(seen)
    ]
    return sorted(current, key=lambda finding: LEVELS.index(finding.level))


def verdict(current: Sequence[Finding]) -> str:
    """The dashboard's first line."""
    levels = {finding.level for finding in current}
    return (
        "Action needed" if "problem" in levels else "Needs a look" if "warning" in levels else "All is well"
    )


def how_to_make(first: date, last: date) -> str:
    """The most final line comes first: granules for the others are soon withdrawn, and a folder has few."""
    final, *others = (
        f"`medoc run {line.name} {_options(first, last)}`" for line in reversed(DEFAULT_SERIES.lines)
    )
    return f"Run {final}. If that finds no refined granules yet, run {' or '.join(others)}."


def _options(first: date, last: date) -> str:
    return f"--start {first}" + f" --end {last}" * (last != first)


def service_down(why: str) -> Finding:
    return Finding("problem", "No run can start", why, runbook.SERVICE_DOWN)


def _service(seen: Observation) -> Iterator[Finding]:
    if seen.service.trouble:
        yield service_down(seen.service.trouble)
    if seen.error:
        yield Finding("problem", "The store cannot be read", seen.error, runbook.STORE_UNREACHABLE)
    if down := seen.service.receivers_down:
        detail = f"A message waits for {', '.join(down)} of `{NOTIFY_VARIABLE}`."
        yield Finding("warning", "Notifications do not arrive", detail, runbook.NOTIFICATIONS)
    if faults := seen.service.site_faults:
        yield Finding("problem", "Sites may miss an alarm", " ".join(faults), runbook.SITES, subjects=faults)


def _disks(seen: Observation) -> Iterator[Finding]:
    if low := {disk: free for disk, free in seen.free_gb.items() if free < seen.settings.min_free_gb}:
        detail = " ".join(
            f"{free:.2f} GB is free for {disk.use} at {disk.folder}." for disk, free in low.items()
        )
        names = tuple(disk.name for disk in low)
        yield Finding("problem", "A disk is full, or nearly", detail, runbook.DISK_FULL, subjects=names)


def _credentials(seen: Observation) -> Iterator[Finding]:
    if refused := seen.refused_logins:
        flows = ", ".join(sorted({flow for flows in refused.values() for flow in flows}))
        detail = " ".join([*(f"{message.rstrip('.')}." for message in refused), f"It stopped {flows}."])
        yield Finding(
            "problem", "A login was refused", detail, runbook.LOGIN_REFUSED, subjects=tuple(refused)
        )
    if detail := " ".join(problem.message for problem in seen.credentials):
        if any(problem.fatal for problem in seen.credentials):
            yield Finding("problem", "Granules cannot be downloaded", detail, runbook.CREDENTIALS)
        else:
            yield Finding("warning", "A login needs attention", detail, runbook.CREDENTIALS)


def _damage(seen: Observation) -> Iterator[Finding]:
    if seen.damage:
        days = sorted({fault.date for fault in seen.damage if fault.date})
        where = "the store" if not days else days[0] if len(days) == 1 else count_of(len(days), "day")
        detail = (f"{_ranges(days)}. " if len(days) > 1 else "") + str(seen.damage[0])
        subjects = tuple(sorted({f"{fault.series} {fault.date}" for fault in seen.damage}))
        yield Finding("problem", f"Damage in {where}", detail, runbook.DAMAGE, subjects=subjects)


def _maps(seen: Observation) -> Iterator[Finding]:
    if seen.map_faults:
        failed, why = max(seen.map_faults.items(), key=lambda fault: fault[0].date)
        others = len({undrawn.date for undrawn in seen.map_faults}) - 1
        title = f"The map of {failed.date} cannot be drawn"
        detail = f"{failed.variable}: {why}" + (
            f" Nor can those of {count_of(others, 'other day')}." if others else ""
        )
        yield Finding("problem", title, detail, runbook.MAP_FAILS)


def _schedules(seen: Observation) -> Iterator[Finding]:
    for flow in seen.prefect.paused:
        detail = "It starts no run until it is resumed."
        yield Finding(
            "warning", f"The {flow} schedule is paused", detail, runbook.SCHEDULE_PAUSED, f"paused {flow}"
        )
    running = {run.flow for run in seen.in_progress}
    for flow, due in () if seen.error else seen.due.items():
        if seen.now - due > RUN_GRACE:
            state = "has stopped running" if flow in seen.last_runs else "has never run"
            title = f"{flow} {'is still running' if flow in running else state}"
            detail = f"It was due on {due:%Y-%m-%d at %H:%M} UTC."
            yield Finding("problem", title, detail, runbook.LINE_NOT_RUNNING, f"late {flow}")


def _runs(seen: Observation) -> Iterator[Finding]:
    for flow, run in seen.last_runs.items():
        last, count = run.last, run.failures_in_a_row
        if count == 1 and needs_no_other_finding(seen, last):
            continue
        # A refused login has a finding of its own.
        causes = [error for error in last.all_errors if error not in last.refused_logins]
        if not count or not causes:
            continue
        ending = ending_of(last)
        if flow == "verify" and ending == "failed" and seen.damage:  # it fails by finding some
            continue
        verb = _as_verb(ending)
        level: Level = "problem" if count >= FAILURES_IN_A_ROW else "warning"
        if seen.is_forgiven(last):
            level = "note"
        yield Finding(
            level,
            f"{flow} has failed {count} times in a row" if count > 1 else f"The last {flow} run {verb}",
            f"The last run {verb}: {causes[0]}" if count > 1 and ending in CUT_SHORT else causes[0],
            runbook.RUN_CUT_SHORT if ending in CUT_SHORT else runbook.REPEATED_FAILURES,
            about=f"failing {flow}",
            run_id=last.run_id,
        )


def _as_verb(ending: Ending) -> str:
    return "was cancelled" if ending == "cancelled" else ending


def _backfills(seen: Observation) -> Iterator[Finding]:
    for backfill in unfinished_backfills(seen):
        run, dates = backfill.run, _ranges(days_between(backfill.first, backfill.last))
        arguments = f"{run.flow} {_options(backfill.first, backfill.last)}"
        yield Finding(
            "warning",
            f"The {run.flow} backfill of {dates} {_as_verb(run.ending)}",
            f"Still to make: {_ranges(backfill.left)}. {run.errors[0]}",
            runbook.UNFINISHED_BACKFILL,
            about=f"backfill {run.flow} {dates}",
            run_id=run.run_id,
            steps=f"Run `medoc run {arguments}{' --force' * run.forced}`; it skips the days that are done. "
            f"To give them up instead, run `medoc dismiss {arguments}`.",
        )


def _freshness(seen: Observation) -> Iterator[Finding]:
    if seen.is_first_run and not seen.fresh:
        yield Finding(
            "note",
            "The first run is under way",
            "Its days appear as they are made.",
            runbook.NO_NEW_DAY,
            steps="Wait for it to end.",
        )
    elif seen.newest is None:
        line = DEFAULT_SERIES.lines[0].name
        due = seen.due.get(line)
        detail = f"The next {line} run is due at {due:%H:%M} UTC." if due else f"The {line} schedule is off."
        yield Finding("warning", "The archive holds no day yet", detail, runbook.NO_NEW_DAY)
    elif not seen.fresh:
        title = f"The newest day is {count_of((seen.now.date() - seen.newest.date).days, 'day')} old"
        yield Finding("problem", title, f"It is {seen.newest.date}.", runbook.NO_NEW_DAY)


def _collections(seen: Observation) -> Iterator[Finding]:
    for kind, (level, of_one, several) in _NOTICE_WORDS.items():
        if notices := [notice for notice in seen.notices if notice.kind == kind]:
            sensors = tuple(dict.fromkeys(notice.sensor for notice in notices))
            title = f"{sensors[0]} {of_one}" if len(sensors) == 1 else f"{len(sensors)} sensors {several}"
            detail = " ".join(dict.fromkeys(notice.message for notice in notices))
            yield Finding(level, title, detail, runbook.STALLED_SENSOR, f"collection {kind}", sensors)


def _silence(seen: Observation) -> Iterator[Finding]:
    silent = {sensor: days for sensor, days in seen.silent_days.items() if days >= SILENT_DAYS}
    for notice in seen.notices:
        if notice.kind != "superseded":  # the notice names the cause
            silent.pop(notice.sensor, None)
    if silent:
        title = f"{next(iter(silent))} is silent" if len(silent) == 1 else f"{len(silent)} sensors are silent"
        spells = ", ".join(f"{sensor} on the {days} newest days" for sensor, days in silent.items())
        yield Finding(
            "warning",
            title,
            f"No granule was read from {spells}.",
            runbook.SILENT_SENSOR,
            subjects=tuple(silent),
        )


def _overdue(seen: Observation) -> Iterator[Finding]:
    if days := seen.dt_overdue:
        title = f"DT is overdue for {count_of(len(days), 'day')}"
        yield Finding("warning", title, f"Still NRT: {_ranges(days)}.", runbook.DT_OVERDUE)


def _drift(seen: Observation) -> Iterator[Finding]:
    moved = [drift for drift in seen.drifts if abs(drift.change or 0) > DRIFT_LIMIT]
    if not moved:
        return
    worst = max(moved, key=lambda drift: abs(drift.change or 0))
    pairs = {drift.pair for drift in moved}
    sensor, times = Counter(name for pair in pairs for name in pair.split("/")).most_common(1)[0]
    # One pair alone cannot tell which of its two sensors has moved.
    title = f"{sensor} is drifting" if times > 1 else f"{worst.pair.replace('/', ' and ')} are drifting apart"
    detail = f"{worst.pair} at {worst.band} nm has moved by {100 * (worst.change or 0):+.1f} points."
    yield Finding("warning", title, detail, runbook.SENSOR_DRIFT)


def _gaps(seen: Observation) -> Iterator[Finding]:
    if days := seen.missing:
        # An old gap is often the provider's for good, and must not cry wolf every morning.
        level: Level = "warning" if (seen.now.date() - days[-1]).days <= WINDOW_DAYS else "note"
        title = f"{count_of(len(days), 'day')} missing"
        steps = how_to_make(days[0], days[-1])
        yield Finding(level, title, f"{_ranges(days)}.", runbook.MISSING_DAYS, steps=steps)


def _stale(seen: Observation) -> Iterator[Finding]:
    if days := sorted({day.date for day in seen.days if day.stale}):
        title = f"{count_of(len(days), 'day')} made with other settings"
        yield Finding("warning", title, f"Stale: {_ranges(days)}.", runbook.STALE_DAYS)
    for series in SERIES.values():
        if mixture := seen.mixtures.get(series.name):
            title = f"The {series.title} mixes algorithms"
            yield Finding("warning", title, mixture, runbook.STALE_DAYS, f"mixed {series}")
        elif series.homogeneous and (warning := mixture_of(seen.days_of(series), series)):
            yield Finding(
                "warning", f"The {series.title} is mixed", warning, runbook.STALE_DAYS, f"mixed {series}"
            )


def _ranges(days: Sequence[date], most: int = 4) -> str:
    """Sorted days as "2025-06-01 to 2025-06-03, 2025-06-09". Ranges before the last `most` are counted."""
    texts = [str(first) if first == last else f"{first} to {last}" for first, last in spells(days)]
    return ", ".join(texts[-most:]) + (f", and {len(texts) - most} earlier" if len(texts) > most else "")
