"""The scratch area keeps only what a late granule can use, and nothing is deleted under another run."""

import os
import time
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import pytest

from medoc.errors import StoreError
from medoc.steps.tidying import at_work
from medoc.storage.store import Store
from support.lines import AQUA, DAY, NOAA20


@pytest.fixture
def kept(operator):
    """The kinds of a day's arrays, such as ["granule", "granule", "overpasses"]."""
    operator.has_prefect = False

    def kinds(day=DAY):
        files = Path(operator.store).glob(f"scratch/{day}/*.npz")
        return sorted(file.name.partition("-")[0] for file in files if ".flags" not in file.name)

    return kinds


def make_older(operator, day, **age):
    then = time.time() - timedelta(**age).total_seconds()
    for file in Path(operator.store).glob(f"scratch/{day}/*"):
        os.utime(file, (then, then))


def test_a_recent_day_keeps_its_granules_until_an_old_and_complete_one_replaces_it(operator, kept):
    for sensor in (AQUA, NOAA20):
        operator.deliver(sensor, nrt=True)
        operator.deliver(sensor)
    assert (operator.outcome("nrt"), kept()) == ("published", ["granule"] * 2)
    assert (operator.outcome("dt"), kept()) == ("published", ["granule"] * 2)
    operator.today += timedelta(30)
    assert operator.outcome("dt", force=True) == "published"
    assert not Store(operator.store).list("scratch/")


def test_an_old_day_that_lacks_a_sensor_keeps_its_granules_for_two_weeks(operator, kept):
    operator.today += timedelta(30)
    operator.deliver(AQUA)
    assert (operator.outcome("dt", force=True), kept()) == ("published", ["granule"])
    for later, age, left in ((1, 13, ["granule"]), (2, 15, [])):
        make_older(operator, DAY, days=age)
        operator.deliver(AQUA, DAY + timedelta(later))
        operator.run("dt", DAY + timedelta(later), force=True)
        assert kept() == left


def test_the_files_of_a_day_on_which_another_run_works_stay_until_that_run_must_be_dead(operator, kept):
    operator.settings |= {"sensors": [AQUA], "scratch_gb": 0}
    operator.deliver(AQUA)
    operator.run("dt", DAY)
    with at_work(Store(operator.store), DAY):
        assert (operator.outcome("dt", force=True), kept()) == ("published", ["granule", "overpasses"])
        make_older(operator, DAY, hours=7)
        assert operator.outcome("dt", force=True) == "published"
        assert not Store(operator.store).list("scratch/")


def leave(operator, day, *kinds, **age):
    for kind in kinds:
        Store(operator.store).write(f"scratch/{day}/{kind}-0.npz", b"cells")
    make_older(operator, day, **age)


def test_of_what_a_killed_run_left_only_the_granules_stay(operator, kept):
    operator.deliver(AQUA, nrt=True)
    leave(operator, killed := DAY - timedelta(1), "at-work", "granule", "overpasses", "products", hours=7)
    Store(operator.store).write("scratch/notes.txt", b"")
    os.utime(Path(operator.store, "scratch/notes.txt"), (0, 0))
    assert (operator.outcome("nrt"), kept(killed)) == ("published", ["granule"])


def test_a_day_that_another_run_begins_while_older_ones_are_deleted_keeps_its_files(
    operator, kept, monkeypatch
):
    operator.deliver(AQUA, nrt=True)
    leave(operator, oldest := DAY - timedelta(2), "granule", days=30)
    leave(operator, begun := DAY - timedelta(1), "granule", days=20)
    delete_all = Store.delete_all
    with ExitStack() as other_run:

        def delete_as_it_begins(store, keys):
            keys = list(keys)
            if any(str(oldest) in key for key in keys):
                other_run.enter_context(at_work(store, begun))
            delete_all(store, keys)

        monkeypatch.setattr(Store, "delete_all", delete_as_it_begins)
        assert (operator.outcome("nrt"), kept(oldest), kept(begun)) == ("published", [], ["granule"])


def test_a_run_that_a_full_store_ends_does_not_keep_the_next_from_tidying(operator, kept, monkeypatch):
    def full(*arguments):
        raise StoreError("No space is left.")

    operator.settings |= {"sensors": [AQUA], "scratch_gb": 0}
    operator.deliver(AQUA)
    with monkeypatch.context() as patch:
        patch.setattr("medoc.flows.day.publish.submit", full)
        patch.setattr("medoc.flows.in_flight.check_means", full)
        assert operator.outcome("dt") == "failed"
    assert operator.outcome("dt") == "published"
    assert not Store(operator.store).list("scratch/")
