"""One day's sub-flow as its caller sees it: what goes in, the report that comes out, and its colour."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prefect import Flow, State, get_run_logger
from prefect.states import Completed, Failed

from medoc.errors import MedocError
from medoc.flows.context import SettingsTaskRunner
from medoc.monitoring.summaries import describe_day
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.records import DayReport
from medoc.steps.batch import explained
from medoc.steps.result import StepResult
from medoc.tasks.common import Future
from medoc.tasks.unrecorded import is_recorded
from medoc.workers.cluster import scheduler_fault
from medoc.workers.process import WorkerLost


class DayRun:
    # With slots Prefect cannot list its fields, and so does not store them as the parameters of every day.
    __slots__ = ("has_ended", "job", "last_result", "name", "plan", "report")

    def __init__(self, job: Job, plan: DayPlan, name: str) -> None:
        self.job, self.plan, self.name = job, plan, f"{name} {plan.day}"
        self.report = DayReport(date=plan.day, outcome="failed")
        self.last_result: StepResult | None = None
        self.has_ended = False

    def wait_for(self, *futures: Future[Any]) -> None:
        """Enter the tasks' results in the report. Give them in the order of the graph: the first error is
        raised, and it is the cause of any that follow."""
        for future in futures:
            future.wait()
        for future in futures:
            if result := future.result():
                result.enter_in(self.report)
                self.last_result = result

    @contextmanager
    def keeping_errors(self) -> Iterator[None]:
        """Whatever goes wrong inside ends in the day's report, so that one bad day does not stop a range."""
        try:
            yield
        except WorkerLost as error:
            self.report.errors.append(f"{self.plan.day}: {error}.")
        except Exception as error:
            fault = None if isinstance(error, MedocError) else scheduler_fault(self.job.settings.dask_address)
            self.report.errors.append(fault or explained(error, self.plan.day))

    def final_state(self) -> State[Any]:
        """Red if anything failed, even where the day was published without it; else named by the outcome."""
        report, self.has_ended = self.report, True
        if report.outcome == "failed" and not report.message:
            report.message = "nothing was published"
        if is_recorded():
            get_run_logger().info("%s  %s", report.date, describe_day(report))
            for error in report.errors:
                get_run_logger().error("%s", error)
        if not report.errors:
            return Completed(name=report.outcome.capitalize(), message=describe_day(report))
        more = f" (And {len(report.errors) - 1} more.)" if len(report.errors) > 1 else ""
        name = "Incomplete" if report.outcome == "published" else "Failed"
        return Failed(name=name, message=f"{describe_day(report)}. {report.errors[0]}{more}")


DayFlow = Flow[[DayRun], State[Any]]


def day_flow(name: str) -> Callable[[Callable[[DayRun], State[Any]]], DayFlow]:
    """Declare a sub-flow that works on one day."""
    return lambda function: Flow(
        function,
        name=name,
        flow_run_name="{day.name}",
        task_runner=SettingsTaskRunner(),
        validate_parameters=False,
        persist_result=False,
    )
