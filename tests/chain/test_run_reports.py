"""What runs leave for the dashboard when there is nothing to do, or nothing to do it with."""

import pytest

from medoc.archive.reports import last_runs, recent_reports
from medoc.monitoring.findings import findings
from medoc.monitoring.observer import Observer
from medoc.settings import Settings
from medoc.storage.store import Store
from support.lines import DAY


def test_a_backfill_that_does_nothing_leaves_its_lines_failure_standing(operator):
    operator.provider.fail("search_error")
    assert not operator.run("nrt").succeeded
    operator.provider.heal()
    assert operator.run("backfill", "nrt", DAY, DAY).succeeded
    store = Store(operator.store)
    assert (last_runs(store)["nrt"].failures_in_a_row, len(recent_reports(store))) == (1, 2)
    assert operator.run("nrt").succeeded
    assert last_runs(store)["nrt"].failures_in_a_row == 0


def test_a_failed_backfill_is_named_once_and_until_it_is_dismissed(operator, cli):
    def told():
        seen = Observer(Settings(store=operator.store), 0, 120).observe()
        return [finding.title for finding in findings(seen) if "nrt" in finding.title]

    operator.provider.fail("search_error")
    assert not operator.run("backfill", "nrt", DAY, DAY).succeeded
    assert told() == [f"The nrt backfill of {DAY} failed"]
    operator.provider.heal()
    assert operator.run("nrt").succeeded
    for line, left in (("dt", 1), ("nrt", 0)):
        assert cli("dismiss", line, "--start", DAY, "--store", operator.store).status == 0
        assert len(told()) == left
    assert Store(operator.store).list("reports/begun/") == []


@pytest.mark.parametrize("command", [("run", "dt"), ("calibrate", "--end", DAY)])
def test_a_dask_scheduler_that_is_down_gets_one_message(operator, cli, monkeypatch, command):
    monkeypatch.setenv("MEDOC_DASK_ADDRESS", "tcp://127.0.0.1:9")
    result = cli(*command, "--start", DAY, "--store", operator.store)
    assert result.status == 1
    assert result.err.splitlines() == [
        "error: Cannot reach Dask's scheduler at tcp://127.0.0.1:9: Connection refused. "
        "Start it, or unset MEDOC_DASK_ADDRESS."
    ]
