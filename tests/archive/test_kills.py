"""kill -9 at every stage of a write. `open_archive` stays whole, and the next run mends the plain Zarr."""

import itertools
import shutil
from dataclasses import dataclass
from datetime import date

import pytest

from support.days import DAY, NAMES, after, contents, put_day
from support.interleaving import kill_at_request
from support.users import shown
from support.writers import KILLED

pytestmark = pytest.mark.system


@dataclass
class Scene:
    held: list  # offset, mode and level of the days written beforehand
    job: str
    options: dict
    states: set  # all that a kill may leave of the day, for `open_archive` and for xarray
    day: date = DAY
    skipped: str | None = None  # requests at which REPLACING is killed already

    def prepare(self, store):
        for offset, mode, level in self.held:
            put_day(store, after(offset), mode, level)

    def look(self, user, store):
        held = user.held(store)
        for offset, _, level in self.held:
            assert after(offset) == self.day or shown(store, after(offset)) == held[after(offset)] == level
        return held.get(self.day, "absent"), shown(store, self.day)


REPLACING = Scene([(0, "NRT", 1)], "write", {"level": 2}, {(1, 1), (2, 1), (2, "updating"), (2, 2)})
# A newer day with a new variable, so that the axis and every array's metadata change.
EXTENDING = Scene(
    [(0, "NRT", 1)],
    "write",
    {"level": 2, "offset": 1, "names": [*NAMES, "WTM"]},
    {("absent", "absent"), (2, "absent"), (2, 2)},
    day=after(1),
    skipped="/(chunks|manifests|snapshots|transactions)/|/(WTM|RRS443|SENSORMASK)/c/",
)
EXPIRING = Scene(
    [(0, "DT", 1), (1, "DT", 3), (4, "DT", 5)],
    "retention",
    {"days": 4, "history_days": 0},
    {(1, 1), ("expired", 1), ("expired", "expired")},
    skipped="/(manifests|transactions)/|/(RRS443|SENSORMASK)/c/",
)


def both_copies(store):
    """The store's files but for the reports, to which every run adds its own."""
    return [entry for entry in contents(store) if not entry.key.startswith("reports/")]


def check_and_repair(user, scene, store):
    state = scene.look(user, store)
    assert state in scene.states
    mended = user.next_run(store)
    assert shown(store, scene.day) == state[0]
    assert set(mended) <= {scene.day}
    if state[0] == "expired":
        assert not [entry for entry in contents(store) if "l3.zarr/CHL/c/0/" in entry.key]
    if mended:
        before = both_copies(store)
        assert user.next_run(store) == []
        assert both_copies(store) == before
    return state


@pytest.mark.parametrize(
    "scene", [REPLACING, EXTENDING, EXPIRING], ids=["replacing", "extending", "expiring"]
)
def test_at_every_change_of_a_file(scene, tmp_path, writer, user):
    scene.prepare(tmp_path / "prepared")
    seen = set()
    for number in itertools.count():
        store = str(shutil.copytree(tmp_path / "prepared", tmp_path / str(number)))
        outcome = writer(scene.job, store, trouble=["kill at change", number], **scene.options).go().outcome()
        seen.add(check_and_repair(user, scene, store))
        assert not [entry for entry in contents(store) if "claims" in entry.key]
        if outcome != KILLED:
            break
    assert "result" in outcome
    assert seen == scene.states


@pytest.mark.parametrize(
    "scene",
    [REPLACING, EXTENDING, EXPIRING],
    ids=["replacing", "extending", "expiring"],
)
def test_at_every_write_to_s3(scene, s3_store, gateway, writer, user):
    seen = set()
    for number in itertools.count():
        store = f"{s3_store}/{number}"
        scene.prepare(store)
        process = writer(scene.job, store, gateway.variables, **scene.options)
        kill_at_request(gateway, process, number, scene.skipped)
        outcome = process.go().outcome()
        seen.add(check_and_repair(user, scene, store))
        if outcome != KILLED:
            break
    assert "result" in outcome
    assert seen == scene.states


@pytest.mark.parametrize(
    "trouble",
    [
        ["kill past size", 100],  # halfway through a chunk
        ["kill past size", 2000],  # halfway through the snapshot
        *(
            ["kill on new file", f"record/rolling/{kind}"]
            for kind in ("manifests", "transactions", "snapshots")
        ),
    ],
    ids=str,
)
def test_inside_icechunks_own_commit_on_disk(store, writer, user, trouble):
    scene = REPLACING
    scene.prepare(store)
    outcome = writer("write", store, trouble=trouble, level=2).go().outcome()
    state = check_and_repair(user, scene, store)
    if trouble[0] == "kill past size":
        assert (outcome, state) == (KILLED, (1, 1))
    assert put_day(store, level=4) is None
    assert scene.look(user, store) == (4, 4)


def check_first_run_can_be_repeated(user, store):
    user.next_run(store)
    if held := user.held(store):
        assert shown(store) == held[DAY] == 2
    assert put_day(store, level=3) is None
    assert shown(store) == user.held(store)[DAY] == 3


def test_while_the_store_is_created_on_disk(tmp_path, writer, user):
    # Later stages are those of any other day, so every third will do.
    for number in itertools.chain(range(5), itertools.count(5, 3)):
        store = str(tmp_path / str(number))
        outcome = writer("write", store, trouble=["kill at change", number], level=2).go().outcome()
        check_first_run_can_be_repeated(user, store)
        if outcome != KILLED:
            break
    assert number > 9


def test_while_the_store_is_created_on_s3(s3_store, gateway, writer, user):
    for number in itertools.chain(range(4), itertools.count(4, 5)):
        store = f"{s3_store}/{number}"
        process = writer("write", store, gateway.variables, level=2)
        kill_at_request(gateway, process, number)
        outcome = process.go().outcome()
        check_first_run_can_be_repeated(user, store)
        if outcome != KILLED:
            break
    assert number > 8


def test_a_repair_that_is_killed_is_repaired(store, writer, user):
    put_day(store, mode="NRT", level=1)
    assert writer("write", store, trouble=["kill at change", 2], level=2).go().outcome() == KILLED
    assert REPLACING.look(user, store) == (2, 1)
    assert writer("repair", store, trouble=["kill at change", 2]).go().outcome() == KILLED
    assert check_and_repair(user, REPLACING, store) == (2, "updating")
