"""Every flow that an operator can start, by its name. Each is imported only when it is asked for."""

from importlib import import_module

from prefect import Flow

from medoc.records import RunReport
from medoc.series import lines, makers

# The flows that no declaration of a series gives, each with its module.
_OTHER_FLOWS = {
    "backfill": "production",
    "dismiss": "production",
    "reprocess": "production",
    "retention": "retention",
    "calibrate": "calibrate",
    "gapfill": "gapfill",
    "drift": "drift",
    "verify": "verify",
    "withdraw": "withdrawal",
    "restore": "withdrawal",
    "migrate": "migrate",
    "summarise": "summarise",
}


def flow_names() -> list[str]:
    return list(dict.fromkeys([*lines(), *_OTHER_FLOWS, *makers()]))


def flow_named(name: str) -> Flow[..., RunReport]:
    flow: Flow[..., RunReport]
    if name in _OTHER_FLOWS:
        flow = getattr(import_module(f"medoc.flows.{_OTHER_FLOWS[name]}"), name)
    elif name in lines():
        flow = import_module("medoc.flows.production").line_flow(name)
    else:
        flow = import_module("medoc.flows.following").maker_flow(name)
    return flow
