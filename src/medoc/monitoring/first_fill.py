"""The stages through which `medoc serve` leads a store that has `history_since`, and how far each is.

All is read from the store, so a service that was stopped goes on where it was.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Literal

from medoc.archive.journal import Deed
from medoc.archive.reports import LastRun
from medoc.archive.summaries import upkeep
from medoc.dates import ORIGIN
from medoc.monitoring.observation import Observation
from medoc.series import GAP_FILLING, GAP_FREE_REP, REPROCESSED, ROLLING
from medoc.settings import Settings

# REP ends some days before today. This many leave it enough in common with NRT to measure their offset.
RECENT_DAYS = 45
# A series may lack this much at either end, and still have reached it.
_SLACK = timedelta(days=31)

State = Literal["done", "running", "waiting", "failed"]


@dataclass(frozen=True)
class Stage:
    title: str
    flow: str
    is_done: bool
    parameters: dict[str, str] = field(default_factory=dict)
    is_ready: bool = True  # what it needs is there
    after: str | None = None  # a flow that must not be under way


def first_day(year: int) -> date:
    return max(date(year, 1, 1), ORIGIN)


def led_stages(
    settings: Settings,
    today: date,
    journal: Sequence[Deed],
    last_runs: Mapping[str, LastRun],
    oldest: date | None,
) -> list[Stage]:
    """Those that nothing else would start at once. `oldest` is REP's first day."""
    assert settings.history_since
    first = first_day(settings.history_since)
    backfills = [deed for deed in journal if deed.action == "backfilled"]
    histories = [
        deed.at
        for deed in backfills
        if deed.of == "rep" and deed.first <= first and deed.last >= deed.at.date() - _SLACK
    ]
    succeeded = {flow: run.last_success for flow, run in last_runs.items() if run.last_success}

    def since(start: date) -> dict[str, str]:
        return {"start": str(start), "end": str(today)}

    stages = [Stage(f"History from {first.year}", "rep", bool(histories), since(first))]
    if "nrt" in settings.schedules:
        recent = since(today - timedelta(days=RECENT_DAYS - 1))
        stages.append(Stage("The newest days", "nrt", any(deed.of == "nrt" for deed in backfills), recent))
    if "dt" in settings.schedules:
        stages.append(Stage("Their final versions", "dt", "dt" in succeeded, after="nrt"))
    if settings.climatology:
        # History goes newest first. A few days that keep failing must not hold up the rest.
        is_ready = oldest is not None and (bool(histories) or oldest <= first + _SLACK)
        made = succeeded.get("calibrate")
        is_done = bool(is_ready and made and all(made > began for began in histories[:1]))
        stages.append(Stage("Climatology", "calibrate", is_done, {"from_series": "rep"}, is_ready, "rep"))
    return stages


@dataclass(frozen=True)
class Progress:
    title: str
    state: State
    days: int | None = None  # that are made, where the stage makes days
    of: int = 0


def progress_of(seen: Observation) -> list[Progress]:
    """Empty unless a stage is left."""
    settings, today = seen.settings, seen.now.date()
    if not settings.history_since or seen.error:
        return []
    rep, filled, rolling = map(seen.days_of, (REPROCESSED, GAP_FREE_REP, ROLLING))
    stages = led_stages(settings, today, seen.journal, seen.last_runs, rep[0].date if rep else None)
    has_history, first = stages[0].is_done, first_day(settings.history_since)
    followed, are_made = [rep], has_history
    if GAP_FILLING.is_served(settings):
        followed.append(filled)
        are_made = has_history and len(filled) >= len(rep) - _SLACK.days
        stages.append(Stage("Gap filling", "gapfill", are_made))
    summarised = run.last_success if (run := seen.last_runs.get("summarise")) else None
    are_summarised = all(
        len(days) < upkeep.FEWEST_DAYS or (summarised and summarised > days[0].made_at) for days in followed
    )
    stages.append(Stage("Summaries", "summarise", are_made and are_summarised))
    if all(stage.is_done for stage in stages):
        return []
    counts = {
        "rep": (sum(day.date >= first for day in rep), ((rep[-1].date if rep else today) - first).days + 1),
        "nrt": (sum((today - day.date).days < RECENT_DAYS for day in rolling), RECENT_DAYS),
        "dt": (sum(day.mode == "DT" for day in rolling), settings.dt_lookback_days),
        "gapfill": (len(filled), len(rep)),
    }
    return [
        Progress(stage.title, _state(stage, seen), *counts.get(stage.flow, (None, 0))) for stage in stages
    ]


def _state(stage: Stage, seen: Observation) -> State:
    if stage.is_done:
        return "done"
    if any(run.flow == stage.flow for run in seen.in_progress):
        return "running"
    last = seen.last_runs.get(stage.flow)
    return "failed" if last and last.failures_in_a_row else "waiting"
