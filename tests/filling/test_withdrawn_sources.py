"""A withdrawn day reaches no reader through the gap-free series, and `restore` undoes all of that."""

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.summaries import upkeep
from medoc.archive.summaries.pieces import pieces_in
from medoc.archive.withdrawal import restore_days, withdraw_days
from medoc.planning.job import following_job
from medoc.records import DayReport
from medoc.series import GAP_FREE
from medoc.settings import load_settings
from medoc.steps.commit import commit
from medoc.steps.following import Following
from medoc.storage.store import Store
from support.cloudy_days import observe
from support.days import after, open_plain
from support.explorer import served


@pytest.fixture
def store(tmp_path, prefect_api, monkeypatch, cli):
    """Five days, each filled from the one before it and itself."""
    store = str(tmp_path / "store")
    settings = {"STORE": store, "FILL_DAYS_BEFORE": 1, "FILL_DAYS_AFTER": 0, "WORKERS": 1}
    for name, value in (settings | {"EXPORT_DIRECTORY": tmp_path / "files"}).items():
        monkeypatch.setenv(f"MEDOC_{name}", str(value))
    for number in range(5):
        observe(store, number)
    assert cli("gapfill").status == 0
    return store


def shown(store):
    """The numbers of the gap-free days that have values: by medoc, in the plain Zarr, and as files."""
    plain, folder = open_plain(store, "l4.zarr"), load_settings().export_directory
    days = (
        medoc.open_archive(store, "gapfree").time.dt.day.values,
        plain.time.dt.day.values[plain.CHL.notnull().any(["latitude", "longitude"]).values],
        sorted(int(path.name[6:8]) for path in folder.rglob("*l4-gapfree*.nc")),
    )
    (agreed,) = {tuple(int(day) - after(0).day for day in listed) for listed in days}
    return list(agreed)


def test_the_days_that_drew_on_it_go_and_come_back_with_it(store, cli):
    before = medoc.open_archive(store, "gapfree").load()
    assert (
        "2 days of the gap-free archive hidden" in cli("withdraw", "--start", after(2), "--why", "dust").out
    )
    assert shown(store) == [0, 1, 4]
    assert cli("restore", "--start", after(2)).status == 0
    assert shown(store) == [0, 1, 2, 3, 4]
    xr.testing.assert_equal(medoc.open_archive(store, "gapfree").load(), before)

    cli("withdraw", "--start", after(2), "--why", "dust", "--series", "Rolling")
    assert "2 days published" in cli("gapfill").out
    assert (shown(store), medoc.open_archive(store, "gapfree").OBSERVED[2].sum()) == ([0, 1, 2, 3, 4], 0)
    assert cli("restore", "--start", after(2), "--series", "ALL").status == 0
    xr.testing.assert_equal(medoc.open_archive(store, "gapfree").load(), before)


def test_the_days_that_drew_on_it_stay_in_no_summary(store, cli, monkeypatch):
    monkeypatch.setattr(upkeep, "FEWEST_DAYS", 1)
    assert upkeep.Upkeep(store, GAP_FREE).run().made
    cli("withdraw", "--start", after(2), "--why", "dust")
    assert not pieces_in(Store(store), "summaries")  # so few days share every piece


def test_a_day_that_is_hidden_with_its_source_is_not_said_to_be_the_operators_choice(store, cli, tmp_path):
    cli("withdraw", "--start", after(2), "--why", "dust")
    cli("withdraw", "--start", after(0), "--why", "stripes", "--series", "gapfree")
    with served(store) as client:
        listed = client.get("/api/days?series=gapfree").json()
        assert listed["withdrawn"] == [str(after(0))]
        assert listed["awaiting_remake"] == [str(after(2)), str(after(3))]
        for path in (
            "/gapfree/{}",
            "/tiles/gapfree/CHL/{}/0/0/0.png",
            "/api/subset?series=gapfree&start={0}&end={0}",
        ):
            hidden, chosen = (client.get(path.format(after(number))).text for number in (3, 0))
            assert "will be made again" in hidden and "will be made again" not in chosen
            assert "operator" not in hidden and "medoc restore" not in hidden
        warnings = client.get("/api/subset?series=gapfree&start=2000-01-01").headers["Medoc-Warnings"]
        assert f"Withdrawn by the operator: {after(0)}." in warnings
        assert f"drew on a withdrawn day: {after(2)} to {after(3)}." in warnings


def test_a_withdrawn_fill_is_restored_without_its_series_and_up_to_date(store, cli):
    cli("withdraw", "--start", after(2), "--why", "dust")
    cli("withdraw", "--start", after(3), "--why", "a bad fill", "--series", "gapfree")
    observe(store, 3, version=1)
    cli("gapfill")
    assert shown(store) == [0, 1, 2, 4]
    assert "gapfree: shown again" in cli("restore", "--start", after(3)).out
    filled, seen = (
        medoc.open_archive(store, name).CHL.sel(time=str(after(3))) for name in ("gapfree", "rolling")
    )
    np.testing.assert_array_equal(filled.where(seen.notnull()), seen)
    assert "5 days unchanged" in cli("gapfill").out


def test_no_fill_of_it_comes_back_as_a_previous_version(store, cli):
    observe(store, 4, version=1)
    cli("withdraw", "--start", after(2), "--why", "dust")
    cli("gapfill")  # the last fill of day 4 drew on its first version, which is never withdrawn
    days = ["--start", after(2), "--end", after(4)]
    before = HeldDays(store, GAP_FREE).summaries
    said = cli("restore", *days, "--previous", "--series", "gapfree").out
    assert said.count("kept: gapfree: no previous version is kept, or it drew on a withdrawn day") == 2
    now = HeldDays(store, GAP_FREE).summaries
    assert [day for day in before if now[day] != before[day]] == [after(4)]


@pytest.mark.parametrize("then_replaced", [False, True])
def test_a_fill_that_was_under_way_is_not_published(store, then_replaced):
    job = following_job(GAP_FREE, load_settings(), force=True)
    observe(store, 5)
    made = Following(job, []).make(DayReport(date=after(5), outcome="failed"))
    withdraw_days(Archive(store), after(5), after(5), "dust")
    if then_replaced:
        restore_days(Archive(store), [after(5)])
        observe(store, 5, version=1)
    (published,) = commit(job, [made])
    assert (published.result.outcome, shown(store)) == ("kept", [0, 1, 2, 3, 4])
