"""Each test fails when Prefect changes something undocumented that the service leans on."""

import inspect

from medoc.service import prefect_internals


def test_prefects_server_is_still_made_by_create_app():
    from prefect.server.api.server import create_app

    assert {"final", "ephemeral"} <= set(inspect.signature(create_app).parameters)


def test_the_runner_still_hands_sigterm_to_the_method_that_we_replace():
    from prefect.runner import Runner

    assert "signal.signal(signal.SIGTERM, self.handle_sigterm)" in inspect.getsource(Runner.start)
    calls = []
    prefect_internals.runner_that_calls(lambda: calls.append("stop")).handle_sigterm(15, None)
    assert calls == ["stop"]


def test_a_runs_process_is_still_told_its_run_by_that_variable(monkeypatch):
    from prefect.runtime import flow_run

    monkeypatch.setenv(prefect_internals.RUN_ID_VARIABLE, "some-run")
    assert flow_run.id == "some-run"
