"""The parts of Prefect that the service needs and that Prefect does not document.

pyproject.toml bounds Prefect's version for their sake, and a test fails when one of them changes.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from starlette.types import ASGIApp

if TYPE_CHECKING:
    from prefect.runner import Runner

# Prefect's runner gives this variable to a run's process. No API tells which processes belong to a run.
RUN_ID_VARIABLE = "PREFECT__FLOW_RUN_ID"


def server_app() -> ASGIApp:
    """Prefect's API and UI. `prefect server start` serves the same, but lets nothing be put before it."""
    from prefect.server.api.server import create_app

    return create_app(final=True)


def runner_that_calls(on_sigterm: Callable[[], object]) -> "Runner":
    """A runner that leaves SIGTERM to us. Prefect's own would wait 30 s for each of its runs in turn."""
    from prefect.runner import Runner

    class PromptRunner(Runner):
        def handle_sigterm(self, *_: object, **__: object) -> None:
            on_sigterm()

    # Schedules stay on while the service is down, so that a missed run is made up when it is back.
    return PromptRunner("medoc", limit=None, prefetch_seconds=0, pause_on_shutdown=False)
