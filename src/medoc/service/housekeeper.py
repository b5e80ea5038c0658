"""Keeps Prefect's runs in order: none piles up, none outlives its process, and none is lost to a restart."""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta
from uuid import UUID

import psutil
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.states import Cancelled, Crashed, Failed

from medoc import clock
from medoc.series import lines, makers
from medoc.service.prefect_internals import RUN_ID_VARIABLE
from medoc.service.prefect_runs import (
    ACTIVE,
    BROKEN,
    INTERRUPTED,
    RESUMED,
    TIMED_OUT,
    PrefectRuns,
    state_since,
)
from medoc.settings.service import ServiceSettings

log = logging.getLogger(__name__)

# A run that takes the whole service down with it, as by using up the memory, must not do so for ever.
MOST_RESUMED_CRASHES = 3
# These skip what is done. `restore --previous`, run twice, would roll a day back twice.
_RESUMABLE = ("backfill", "reprocess", "calibrate")
_CRASH_TAG = "after-crash-"
# A task's states reach the server late, so a run that has ended is looked at for this long.
_LATE_TASKS = timedelta(minutes=2)
# After an outage of the server, Prefect's runner may no longer hear that a run is cancelled.
_CANCELLING = timedelta(minutes=1)


class Housekeeper:
    """Works in the runner's process, and takes it to be the only runner of these deployments.

    A run and its process start and end a moment apart, so one may be without the other for `grace_seconds`.
    """

    def __init__(self, runs: PrefectRuns, settings: ServiceSettings, grace_seconds: float = 8) -> None:
        self._runs, self._client, self._settings, self._grace = runs, runs.client, settings, grace_seconds
        self._suspect_since: dict[UUID, float] = {}
        self._closed: set[UUID] = set()  # final states whose runs have no unfinished task

    async def clear_before_start(self) -> None:
        """No run has been started yet, so any that seems active died with an earlier service."""
        for run in await self._runs.of_deployments(ACTIVE):
            await self._interrupt(run, Crashed(message="The service died while it was running."))
        for run in await self._runs.of_deployments(BROKEN, state={"name": {"any_": [INTERRUPTED]}}):
            await self._resume(run)
        for deployment in [await self._client.read_deployment(key) for key in self._runs.deployments]:
            if (limit := deployment.global_concurrency_limit) and limit.active_slots:
                update = GlobalConcurrencyLimitUpdate(active_slots=0)
                await self._client.update_global_concurrency_limit(limit.name, update)
            if not deployment.schedules:
                await self._drop_scheduled(deployment.id)
        await self._drop_superseded()

    async def cancel_before_stop(self) -> None:
        for run in await self._runs.of_deployments(ACTIVE):
            await self._interrupt(run, Cancelled(message="The service was stopped while it was running."))

    async def sweep(self) -> None:
        await self._drop_superseded()
        processes = _processes_by_run()
        living = {run for run, group in processes.items() if any(map(_is_my_child, group))}
        active, broken = await self._runs.of_deployments(ACTIVE), await self._runs.of_deployments(BROKEN)
        dead = {run.id for run in active} - living
        given_up = {
            run.id for run in broken if run.state_type != StateType.FAILED or run.state_name == TIMED_OUT
        }
        strays = {run for run in processes if run not in living or run in given_up}
        lasting = self._lasting(dead | strays)
        for run in active:
            if run.id in dead & lasting:
                log.warning("The process of run %s is gone; marking it crashed.", run.name)
                await self._end(run, Crashed(message="Its process is gone."))
            elif run.state_type == StateType.CANCELLING and clock.now() - state_since(run) > _CANCELLING:
                await self._end(run, Cancelled(message="It was cancelled, and its process had to be killed."))
            elif self._is_overdue(run):
                why = f"It ran for over {self._settings.run_limit_hours:g} hours, which is `run_limit_hours`."
                await self._end(run, Failed(name=TIMED_OUT, message=why))
        for run_id in strays & lasting:
            log.warning("Ending the processes left by run %s.", run_id)
            for process in processes[run_id]:
                with suppress(psutil.Error):
                    process.kill()
        for run in broken:
            if run.run_count and run.state and run.state.id not in self._closed and run.id not in processes:
                await self._close_inside([run.id], run.state)
                if clock.now() - run.state.timestamp > _LATE_TASKS:
                    self._closed.add(run.state.id)

    def _lasting(self, suspects: Collection[UUID]) -> set[UUID]:
        now = time.monotonic()
        self._suspect_since = {run: self._suspect_since.get(run, now) for run in suspects}
        return {run for run, since in self._suspect_since.items() if now - since >= self._grace}

    def _is_routine(self, run: FlowRun) -> bool:
        """Whether the flow's next scheduled run does the same work."""
        return self._runs.deployment_of(run) in self._settings.schedules and not run.parameters.get("start")

    def _is_overdue(self, run: FlowRun) -> bool:
        hours = (clock.now() - state_since(run)).total_seconds() / 3600
        return self._is_routine(run) and 0 < self._settings.run_limit_hours < hours

    async def _interrupt(self, run: FlowRun, state: State[None]) -> None:
        """End a run. If no later run would do its work, mark it, so that the next start resumes it."""
        flow = self._runs.deployment_of(run)
        asked_for = flow in _RESUMABLE or (flow in (*lines(), *makers()) and run.parameters.get("start"))
        wanted = asked_for and run.state_type != StateType.CANCELLING
        if wanted and (state.is_cancelled() or _crashes_before(run) < MOST_RESUMED_CRASHES):
            state = State(type=state.type, name=INTERRUPTED, message=state.message)
        await self._end(run, state)

    async def _resume(self, run: FlowRun) -> None:
        """Start it again with the same parameters. It skips the days that are done."""
        assert run.deployment_id and run.state
        crashes = _crashes_before(run) + run.state.is_crashed()
        await self._client.create_flow_run_from_deployment(
            run.deployment_id,
            parameters=run.parameters,
            tags=[f"{_CRASH_TAG}{crashes}"] if crashes else [],
            idempotency_key=f"resume-{run.id}",
        )
        log.info("Resuming run %s, which a stop of the service cut short.", run.name)
        message = f"{run.state.message} A new run carries on from there."
        await self._end(run, State(type=run.state.type, name=RESUMED, message=message))

    async def _drop_superseded(self) -> None:
        """A scheduled run finds all the missing work by itself, so only the last one due need wait."""
        due, waiting = await self._runs.due(), set()
        for run in sorted(due, key=lambda run: str(run.expected_start_time), reverse=True):
            if run.auto_scheduled and not run.run_count:
                if run.deployment_id in waiting:
                    await self._end(run, Cancelled(name="Superseded", message="A later run does its work."))
                waiting.add(run.deployment_id)

    async def _drop_scheduled(self, deployment: UUID) -> None:
        """Prefect deletes only the future runs of a schedule that is switched off, not the missed ones."""
        for run in await self._runs.read([StateType.SCHEDULED], deployment_id={"any_": [deployment]}):
            if run.auto_scheduled:
                await self._end(run, Cancelled(message="Its schedule has been switched off."))

    async def _end(self, run: FlowRun, state: State[None]) -> None:
        await self._client.set_flow_run_state(run.id, state, force=True)

    async def _close_inside(self, run_ids: list[UUID], ending: State[None]) -> None:
        """End the tasks and sub-flows that these runs have left unfinished, at any depth."""
        state: State[None] = (Cancelled if ending.is_cancelled() else Crashed)(
            message="Its run ended before it."
        )
        unfinished = {"state": {"type": {"any_": [*ACTIVE, StateType.SCHEDULED]}}}
        inside = await self._runs.read([*ACTIVE, state.type], parent_flow_run_id={"any_": run_ids})
        for run in inside:
            if run.state_type in ACTIVE:
                await self._end(run, state.fresh_copy())
        for task in await self._client.read_task_runs(
            flow_run_filter=FlowRunFilter.model_validate({"id": {"any_": run_ids}}),
            task_run_filter=TaskRunFilter.model_validate(unfinished),
        ):
            await self._client.set_task_run_state(task.id, state.fresh_copy(), force=True)
        if inside:
            await self._close_inside([run.id for run in inside], ending)


def _crashes_before(run: FlowRun) -> int:
    counts = (tag.removeprefix(_CRASH_TAG) for tag in run.tags if tag.startswith(_CRASH_TAG))
    return max((int(count) for count in counts if count.isdecimal()), default=0)


def _processes_by_run() -> dict[UUID, list[psutil.Process]]:
    """The processes of the runner's own session, which holds those that have lost their parent too."""
    by_flow = defaultdict(list)
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid != os.getpid() and os.getsid(pid) == os.getpid():
                process = psutil.Process(pid)
                if run := process.environ().get(RUN_ID_VARIABLE):
                    by_flow[UUID(run)].append(process)
    return by_flow


def _is_my_child(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.ppid() == os.getpid())
    return False
