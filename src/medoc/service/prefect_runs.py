"""The deployments' runs and schedules, read from Prefect's API in the runner's process."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, StateType
from prefect.client.schemas.sorting import FlowRunSort

from medoc import clock
from medoc.dates import check_range, parse_date
from medoc.monitoring.runs import REFUSED, BrokenRun, Ending, PrefectState, RunInProgress
from medoc.series import lines

ACTIVE = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
BROKEN = [StateType.FAILED, StateType.CRASHED, StateType.CANCELLED]
# Names of states: Prefect's own, then ours for a run that is to be resumed, and for one that has been.
TIMED_OUT, INTERRUPTED, RESUMED = "TimedOut", "Interrupted", "Resumed"
_LONGEST_MESSAGE = 1000


class PrefectRuns:
    def __init__(self, client: PrefectClient, deployments: Mapping[UUID, str]) -> None:
        """`deployments` has the name of each by its id."""
        self.client, self.deployments = client, deployments

    async def of_deployments(self, types: Sequence[StateType], **filters: Any) -> list[FlowRun]:
        """The newest runs in these states, as many as Prefect gives at once (200)."""
        return await self.read(types, deployment_id={"any_": list(self.deployments)}, **filters)

    async def due(self) -> list[FlowRun]:
        """The runs that wait their turn."""
        return await self.of_deployments([StateType.SCHEDULED], expected_start_time={"before_": clock.now()})

    async def under_way(self) -> list[FlowRun]:
        # In this order, so that a run which starts between the two is not missed.
        return await self.due() + await self.of_deployments(ACTIVE)

    async def crashes(self, flow: str) -> list[datetime]:
        """When that flow's runs crashed and were not resumed."""
        runs = await self.of_deployments([StateType.CRASHED])
        return [state_since(run) for run in runs if self.flow_of(run) == flow and run.state_name != RESUMED]

    async def read(self, types: Sequence[StateType], **filters: Any) -> list[FlowRun]:
        wanted = FlowRunFilter.model_validate({"state": {"type": {"any_": types}}, **filters})
        return await self.client.read_flow_runs(
            flow_run_filter=wanted, sort=FlowRunSort.EXPECTED_START_TIME_DESC
        )

    def deployment_of(self, run: FlowRun) -> str:
        return self.deployments[run.deployment_id] if run.deployment_id else ""

    async def state(self, scheduled: Collection[str] = ()) -> PrefectState:
        """`scheduled` are the flows that the settings give a schedule."""
        return PrefectState(
            in_progress=[
                RunInProgress(
                    flow=self.flow_of(run),
                    name=run.name,
                    run_id=str(run.id),
                    started_at=state_since(run),
                    dates=_dates(run),
                )
                for run in await self.of_deployments(ACTIVE)
            ],
            broken=[self._broken(run) for run in await self.of_deployments(BROKEN) if _counts(run)],
            paused=await self._paused(scheduled),
        )

    async def _paused(self, scheduled: Collection[str]) -> list[str]:
        """A schedule that was deleted in the UI, alone or with its deployment, starts no run either."""
        ours = DeploymentFilter.model_validate({"id": {"any_": list(self.deployments)}})
        starts_runs = dict.fromkeys(scheduled, False) | {
            deployment.name: not deployment.paused
            and any(schedule.active for schedule in deployment.schedules)
            for deployment in await self.client.read_deployments(deployment_filter=ours)
            if deployment.schedules
        }
        return [flow for flow, starts in starts_runs.items() if not starts]

    def flow_of(self, run: FlowRun) -> str:
        """A backfill counts under its line, as its report does."""
        line = run.parameters.get("line")
        return line if isinstance(line, str) and line in lines() else self.deployment_of(run)

    def _broken(self, run: FlowRun) -> BrokenRun:
        assert run.state
        ending = _ending(run)
        message = re.sub(
            r"^Flow run encountered an exception:?\s*(RunFailed: |UsageError: )?", "", run.state.message or ""
        )
        return BrokenRun(
            flow=self.flow_of(run),
            run_id=str(run.id),
            started_at=run.start_time or state_since(run),
            finished_at=state_since(run),
            errors=[message[:_LONGEST_MESSAGE] or f"Prefect gives no reason why the run ended as {ending}."],
            ending=ending,
            resumed=run.state_name == RESUMED,
            backfill=self.flow_of(run) in lines() and bool(_dates(run)),
            dates=_dates(run),
            forced=bool(run.parameters.get("force")),
        )


def state_since(run: FlowRun) -> datetime:
    """When it came into its state. Its own times are the first try's, if it was retried from the UI."""
    return run.state.timestamp if run.state else clock.now()


def _dates(run: FlowRun) -> tuple[date, date] | None:
    """None for a dry run, which makes no day, and for dates that no run takes."""
    start, end = run.parameters.get("start"), run.parameters.get("end")
    with suppress(ValueError):
        first, last = parse_date(str(start)), parse_date(str(end or start))
        check_range(first, last, clock.today())
        return None if run.parameters.get("dry_run") else (first, last)
    return None


def _counts(run: FlowRun) -> bool:
    """A dry run is no attempt at the work, nor is a run that was cancelled while it waited its turn."""
    return not run.parameters.get("dry_run") and bool(run.run_count or run.state_type != StateType.CANCELLED)


def _ending(run: FlowRun) -> Ending:
    if run.state_type == StateType.FAILED:
        if run.state_name == REFUSED:
            return "refused"
        return "timed out" if run.state_name == TIMED_OUT else "failed"
    return "crashed" if run.state_type == StateType.CRASHED else "cancelled"
