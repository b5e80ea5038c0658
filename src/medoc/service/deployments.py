"""Every flow as a Prefect deployment of the same name.

A deployment's entry point is an attribute of this module, such as `medoc.service.deployments.nrt`, so that a
run's process finds the flow of any declared line or maker.
"""

from typing import Any

from prefect import Flow
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

import medoc
from medoc.flows.catalogue import flow_named, flow_names
from medoc.settings.service import ServiceSettings

# What a scheduled run is given, and one that is started by hand is not.
_ON_SCHEDULE = {"verify": {"routine": True}}


def deployments(settings: ServiceSettings) -> list[RunnerDeployment]:
    """One for each flow, with the schedules that the settings give."""
    names = [name for name in flow_names() if name != "drift" or settings.drift_measurements]
    return [_deployment(name, settings.schedules.get(name)) for name in names]


def _deployment(name: str, cron: str | None) -> RunnerDeployment:
    deployment = RunnerDeployment.from_flow(
        flow_named(name),
        name,
        schedules=[Cron(cron, timezone="UTC", parameters=_ON_SCHEDULE.get(name))] if cron else [],
        # Further runs wait their turn. The store's safety rests on its own transactions, not on this.
        concurrency_limit=1,
        version=medoc.__version__,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = f"{__name__}.{name}"
    return deployment


def __getattr__(name: str) -> Flow[..., Any]:
    if name not in flow_names():
        raise AttributeError(name)
    return flow_named(name)
