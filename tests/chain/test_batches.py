"""Days that need no granule share a task and a commit, and each keeps the rules of the archive."""

import threading
from datetime import date, timedelta

import numpy as np
import pytest

import medoc
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.published import Published
from medoc.errors import StoreError
from medoc.flows.batches import BatchSize, make_in_batches
from medoc.planning.job import following_job
from medoc.records import DayReport
from medoc.series import GAP_FREE
from medoc.settings import Settings
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from medoc.steps import occci
from medoc.steps.batch import Batch, make_batch
from medoc.steps.day_by_day import DayByDay
from medoc.steps.following import Following
from medoc.tasks import batch
from medoc.tasks.unrecorded import running_tasks
from support.cloudy_days import observe
from support.damage import flip, recorded_key
from support.days import after
from support.worker_faults import break_step

DAYS = [date(2005, 5, 1) + timedelta(number) for number in range(5)]


@pytest.fixture
def files(operator):
    folder = operator.settings["source"] = operator.folder / "cci"
    folder.mkdir()
    return [write_occci(folder, day, SMALL_BOX, Scene(), resolution="4km") for day in DAYS]


def test_a_bad_file_and_a_withdrawn_day_leave_the_rest_to_one_commit(operator, files, command):
    def commits():
        record = Archive(operator.store, "rep").record
        return [info.message for info in record.history(record.snapshot().id)]

    files[1].write_bytes(files[1].read_bytes()[:2000])
    report = operator.run("rep")
    assert [day.outcome for day in report.days] == ["published", "failed", *["published"] * 3]
    assert [files[1].name in error for error in report.all_errors] == [True]
    assert commits()[0] == "4 days from 2005-05-01 to 2005-05-05"

    command("withdraw", "--start", DAYS[3], "--why", "dust")
    files[0].write_bytes(b"")
    report = operator.run("rep", DAYS[0], DAYS[-1], force=True)
    assert [day.outcome for day in report.days] == ["kept", "failed", "published", "kept", "published"]
    assert medoc.open_archive(operator.store, "rep").CHL.notnull().all().item()


def test_an_unforeseen_error_in_one_file_fails_its_day_alone(operator, files, monkeypatch):
    def read_occci(path, *arguments):
        if path == files[2]:
            raise OverflowError
        return real(path, *arguments)

    real = occci.read_occci
    monkeypatch.setattr(occci, "read_occci", read_occci)
    monkeypatch.setattr(batch, "in_worker", lambda job, stage, step, *arguments: step(job, *arguments))
    report = operator.run("rep")
    assert [day.outcome for day in report.days] == ["published"] * 2 + ["failed"] + ["published"] * 2
    assert ["2005-05-03: unexpected OverflowError" in error for error in report.all_errors] == [True]


def test_a_batch_that_is_done_again_after_a_lost_worker_reports_its_days_as_published(tmp_path):
    store = str(tmp_path / "store")
    observe(store, 0)
    job = following_job(GAP_FREE, Settings(store=store))
    first, again = (make_batch(job, Following, {after(0): None}).days[0] for _ in range(2))
    assert (again.outcome, again.summary) == ("published", first.summary)
    other = following_job(GAP_FREE, Settings(store=store))
    assert make_batch(other, Following, {after(0): None}).days[0].outcome == "kept"


def test_a_long_batch_goes_in_commits_of_one_size(operator, files, monkeypatch):
    monkeypatch.setattr("medoc.steps.batch._DAYS_OF_A_COMMIT", 4)
    monkeypatch.setattr(batch, "in_worker", lambda job, stage, step, *arguments: step(job, *arguments))
    assert operator.run("rep").all_errors == []
    record = Archive(operator.store, "rep").record
    assert [info.message for info in record.history(record.snapshot().id)][:2] == [
        "3 days from 2005-05-03 to 2005-05-05",
        "2 days from 2005-05-01 to 2005-05-02",
    ]


def test_a_slow_batch_keeps_no_other_from_starting(tmp_path, monkeypatch):
    days, last_began = [after(number) for number in range(3)], threading.Event()

    def in_worker(job, stage, step, start, plans):
        [day] = plans
        if day == days[0]:
            last_began.set()
        assert day != days[-1] or last_began.wait(60)
        return Batch(days=[DayReport(date=day, outcome="published")])

    monkeypatch.setattr(batch, "in_worker", in_worker)
    observe(store := str(tmp_path / "store"), 0)
    job = following_job(GAP_FREE, Settings(store=store, workers=2))
    with running_tasks(2, None):
        reports = list(make_in_batches(job, Following, dict.fromkeys(days), BatchSize(days=1)))
    assert sorted(report.date for report in reports) == days


@pytest.mark.system
def test_a_day_that_kills_its_worker_fails_alone(operator, files, monkeypatch):
    break_step(monkeypatch, operator.folder, "batch.make_batch", times=99, match="20050503")
    report = operator.run("rep")
    assert [day.outcome for day in report.days] == ["published"] * 2 + ["failed"] + ["published"] * 2
    assert ["2005-05-03: in the batch step" in error for error in report.all_errors] == [True]


def test_days_that_are_read_together_are_their_own_and_a_damaged_one_fails_alone(tmp_path):
    store, numbers = str(tmp_path / "store"), (0, 1, 2, 64)
    for number in numbers:
        observe(store, number)
    published = {
        number: Published(HeldDays(store)).read_day(after(number), ["CHL"])["CHL"] for number in numbers
    }
    flip(store, recorded_key(store, day=after(1)))
    maps = DayByDay(HeldDays(store))
    with pytest.raises(StoreError):
        maps.read("CHL", after(1))
    for number in (0, 2, 64, 64):
        np.testing.assert_array_equal(values := maps.read("CHL", after(number)), published[number])
        values[:] = 0
    assert np.isnan(maps.read("CHL", after(63))).all()
