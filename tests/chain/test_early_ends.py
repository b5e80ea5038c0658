"""A run that ends before its last day, or is started again by Prefect, still tells all that it did."""

from datetime import date, timedelta

import pytest

from medoc.archive.days import HeldDays
from medoc.errors import StoreError
from medoc.records import RunFailed
from medoc.settings import load_settings
from support.lines import AQUA, DAY

DAYS = [DAY - timedelta(back) for back in (2, 1, 0)]


def with_settings(operator):
    from medoc.flows.context import using

    return using(load_settings(store=operator.store, **operator.settings))


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (StoreError("The store does not answer."), "The store does not answer."),
        (ValueError("a bug"), "Unexpected ValueError: a bug"),
    ],
)
def test_a_fault_ends_the_run_once_the_days_under_way_are_reported(operator, monkeypatch, fault, told):
    def falter(*_):
        raise fault

    for day in DAYS:
        operator.deliver(AQUA, day, nrt=True)
    monkeypatch.setattr("medoc.steps.tidying.tidy", falter)
    report = operator.run("nrt", DAYS[0], DAYS[-1])
    assert report.all_errors == [told]
    assert [(day.date, day.outcome) for day in report.days] == [(day, "published") for day in DAYS[1:]]
    assert list(HeldDays(operator.store).summaries) == DAYS[1:]


def test_calibrate_gives_up_after_too_many_failures_and_reports_the_days_under_way(operator, monkeypatch):
    from medoc.flows.calibrate import calibrate

    for day in DAYS:
        operator.provider.fail("missing", operator.deliver(AQUA, day).name)
    monkeypatch.setattr("medoc.flows.calibrate._MOST_FAILED_DAYS", 1)
    with with_settings(operator), pytest.raises(RunFailed, match="since 2 days failed") as failure:
        calibrate(DAYS[0], DAYS[-1])
    assert [(day.date, day.outcome) for day in failure.value.report.days] == [
        (day, "failed") for day in DAYS[:2]
    ]


def test_a_run_that_prefect_tries_again_makes_the_day_that_failed(operator):
    from medoc.flows.production import nrt

    older, newer = date(2024, 5, 11), date(2024, 5, 12)
    operator.deliver(AQUA, newer, nrt=True)
    operator.provider.fail("missing", operator.deliver(AQUA, older, nrt=True).name, times=1)
    with with_settings(operator):
        report = nrt.with_options(retries=1)(older, newer)
    assert [day.outcome for day in report.days] == ["published", "unchanged"]


def test_reprocess_tries_a_refused_login_once_for_all_lines(operator, monkeypatch):
    operator.settings["sensors"] = [AQUA]
    for line, day in (("dt", DAYS[0]), ("nrt", DAYS[1])):
        operator.deliver(AQUA, day, nrt=line == "nrt")
        assert operator.outcome(line, day) == "published"
    monkeypatch.setenv("EARTHDATA_TOKEN", "revoked")
    operator.provider.requests.clear()
    changed = {"destripe": False, "cache_dir": str(operator.folder / "empty")}
    report = operator.run("reprocess", settings=changed)
    assert [day.errors for day in report.days] == [report.refused_logins] * 2
    assert sum(request.site == "data" for request in operator.provider.requests) == 1


@pytest.mark.parametrize("command", ["reprocess", "retention", "dismiss dt --start 2024-05-25"])
def test_a_mistyped_store_is_refused_and_not_made(cli, tmp_path, command):
    result = cli(*command.split(), "--store", tmp_path / "mistyped")
    assert (result.status, result.out) == (1, "")
    assert "There is no store at" in result.err
    assert not (tmp_path / "mistyped").exists()


def test_a_mistyped_source_begins_no_store(cli, tmp_path):
    ended = cli("run", "dt", "--source", tmp_path / "nowhere", "--store", tmp_path / "store")
    assert ended.status == 2 and "nowhere is not a folder" in ended.err
    assert not (tmp_path / "store").exists()
