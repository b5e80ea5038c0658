"""Every flow that an operator can start, by its name. Each is imported only when it is asked for."""

from importlib import import_module
from typing import cast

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
    if name in _OTHER_FLOWS:
        module = import_module(f"medoc.flows.{_OTHER_FLOWS[name]}")
        return cast("Flow[..., RunReport]", getattr(module, name))
    if name in lines():
        from medoc.flows.production import line_flow

        return line_flow(name)
    from medoc.flows.following import maker_flow

    return maker_flow(name)
