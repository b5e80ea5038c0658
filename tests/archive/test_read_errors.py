"""A read that fails is never taken for something that is not there."""

import pytest

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.days import HeldDays
from medoc.archive.published import Published
from medoc.archive.record import Snapshot
from medoc.errors import StoreError
from medoc.storage.store import Store
from support.damage import assert_holds, cut
from support.days import after, put_day
from support.s3_gateway import Bursts
from support.writers import DONE


@pytest.mark.parametrize("bursts", [1, 2, 3])
def test_bursts_of_503s_on_snapshot_reads_cost_no_day(s3_store, gateway, writer, bursts):
    put_day(s3_store, after(-1), level=5)
    gateway.before = Bursts("GET", "/snapshots/", skipped=0, length=4 * bursts)
    outcome = writer("write", s3_store, gateway.variables, level=2).go().outcome()
    assert gateway.before.failed and (outcome == DONE or outcome["status"] == 1)
    assert_holds(s3_store, {-1: 5} | ({0: 2} if outcome == DONE else {}))


def test_a_commit_that_would_hold_fewer_days_is_refused(store, monkeypatch):
    put_day(store, after(-1), level=5)
    slot = Archive(store).record.snapshot().held_slots[0]
    with (
        pytest.raises(StoreError, match="would leave 0 of its 1 days"),
        Archive(store).transaction() as transaction,
        transaction.attempt(),
    ):
        transaction.commit(Changeset("Mistake", {slot: DayEdit(modes.ABSENT, None)}))
    with monkeypatch.context() as patch:
        patch.setattr(Snapshot, "documents", {})  # as if Icechunk had hidden an error in some new way
        with pytest.raises(StoreError, match="reads as 0 days where 1 were committed"):
            put_day(store)
    assert_holds(store, {-1: 5})


def test_a_damaged_list_of_days_in_the_plain_zarr_is_no_absent_day(store):
    put_day(store)
    cut(store, "l3.zarr/mode/c/0")
    with pytest.raises(StoreError, match="its list of days is damaged"):
        Published(HeldDays(store)).modes([after(0)])[0]


def test_a_damaged_claim_stands_for_every_day(store):
    put_day(store)
    cut(store, "l3.zarr/CHL/c/0/0/0")
    Store(store).write("record/claims/rolling/cut.json", b"")
    assert Archive(store).repair() == [after(0)]
