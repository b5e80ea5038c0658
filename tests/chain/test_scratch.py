"""The scratch area keeps only what a late granule can use, and nothing is deleted under another run."""

import os
import time
from datetime import timedelta
from pathlib import Path

import pytest

from medoc.steps.tidying import mark_at_work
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
    mark_at_work(Store(operator.store), DAY)
    assert (operator.outcome("dt", force=True), kept()) == ("published", ["granule", "overpasses"])
    make_older(operator, DAY, hours=7)
    assert operator.outcome("dt", force=True) == "published"
    assert not Store(operator.store).list("scratch/")
