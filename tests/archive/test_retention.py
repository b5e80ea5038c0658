"""Only retention deletes days, and it gives their space back."""

import time
from datetime import date
from pathlib import Path

import pytest

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.retention import RetentionResult, apply_retention, collect_garbage, first_day_kept
from medoc.grid import Grid
from medoc.settings.archive import ArchiveSettings
from support.days import DAY, after, contents, level_of, open_plain, put_day, shard_key
from support.writers import KILLED

LARGER = Grid(0, 0, 200, 300)


@pytest.fixture(autouse=True)
def _axis_stays(monkeypatch):
    """test_axis.py is about its moves."""
    monkeypatch.setattr("medoc.archive.retention._MOST_BLANK", 1)


def keep(days, history=0):
    return ArchiveSettings(retention_days=days, history_days=history)


def size(store, prefix=""):
    return sum(entry.size for entry in contents(store) if entry.key.startswith(prefix))


def let_the_clock_tick(store):
    """S3 dates objects to the second, and the collection spares those as young as itself."""
    time.sleep(1.1 if store.startswith("s3://") else 0.02)


@pytest.mark.parametrize(
    ("newest", "today", "days", "expected"),
    [
        (DAY, DAY, 730, date(2022, 5, 27)),
        (DAY, DAY, 1, DAY),
        (DAY, date(2099, 1, 1), 3, after(-2)),  # a wrong clock, or a long outage
        (date(2099, 1, 1), DAY, 3, after(-2)),  # a day written under a wrong clock
        (DAY, date(1970, 1, 1), 3, date(1997, 9, 4)),
        (DAY, DAY, 10**12, date(1997, 9, 4)),
        (DAY, DAY, 0, None),
        (None, DAY, 3, None),
    ],
)
def test_the_cut_off(newest, today, days, expected):
    assert first_day_kept(newest, today, keep(days)) == expected


@pytest.mark.parametrize("asked_by", ["the setting", "the command"])
def test_the_service_expires_no_backfilled_year_unasked(store, cli, monkeypatch, asked_by):
    monkeypatch.setattr("medoc.flows.retention.is_by_hand", lambda: False)
    for offset in (-1800, -900, 0):
        put_day(store, after(offset))  # all are made a week after the newest
    assert "Set retention_days" in cli("retention", "--store", store).err
    assert list(HeldDays(store).modes) == [after(-1800), after(-900), DAY]

    if asked_by == "the setting":
        monkeypatch.setenv("MEDOC_RETENTION_DAYS", "730")
    else:
        monkeypatch.setattr("medoc.flows.retention.is_by_hand", lambda: True)
    assert cli("retention", "--store", store).status == 0
    assert list(HeldDays(store).modes) == [DAY]


def test_by_default_days_that_have_grown_old_in_the_store_expire(store):
    for offset in (-740, 0, 100):  # the first was made again just before its turn
        put_day(store, after(offset))
    assert apply_retention(store, ArchiveSettings(), after(100)).expired == [after(-740)]


def test_old_days_expire_and_their_space_is_freed_in_both_copies(any_store):
    for offset in (-300, -4, -3, -2, 0):
        put_day(any_store, after(offset), grid=LARGER)
    put_day(any_store, after(-300), "REP", grid=LARGER)
    let_the_clock_tick(any_store)
    before, a_day = (
        contents(any_store),
        size(any_store, shard_key(any_store)) + size(any_store, shard_key(any_store, "RRS443")),
    )
    total, chunks = size(any_store), size(any_store, "record/rolling/chunks/")

    planned = apply_retention(any_store, keep(3), after(1), dry_run=True)
    assert contents(any_store) == before
    done = apply_retention(any_store, keep(3), after(1))

    gone = [after(-300), after(-4), after(-3)]
    assert (planned.expired, planned.cutoff) == (done.expired, done.cutoff) == (gone, after(-2))
    assert chunks - size(any_store, "record/rolling/chunks/") >= 3 * a_day > 10_000
    assert 3 * a_day <= planned.freed_bytes < done.freed_bytes
    assert total - size(any_store) == pytest.approx(done.freed_bytes, abs=8000)  # less one new commit
    assert [entry for entry in contents(any_store) if "rep" in entry.key] == [
        entry for entry in before if "rep" in entry.key
    ]

    held, plain = HeldDays(any_store), open_plain(any_store)
    assert (held.expired, list(held.summaries)) == (set(gone), [after(-2), DAY])
    assert held.provenance(after(-3)) is None
    assert plain["mode"].values[-6:].tolist() == [
        modes.ABSENT,
        modes.EXPIRED,
        modes.EXPIRED,
        modes.DT,
        modes.ABSENT,
        modes.DT,
    ]
    assert plain.sizes["time"] == 301 and plain.CHL[-4].isnull().all()
    assert level_of(plain, after(-2), LARGER) == level_of(open_archive(any_store), after(-2), LARGER) == 1
    assert apply_retention(any_store, keep(3), after(1)).expired == []


def test_an_expired_day_can_be_made_again(store):
    put_day(store, after(-9))
    put_day(store)
    apply_retention(store, keep(1), DAY)
    assert put_day(store, after(-9), level=2) is None
    assert (HeldDays(store).expired, level_of(open_plain(store), after(-9))) == (set(), 2)


def test_a_rolling_archive_stays_the_same_size(store):
    sizes = []
    for offset in range(12):
        put_day(store, after(offset), "NRT")
        put_day(store, after(offset))
        let_the_clock_tick(store)
        apply_retention(store, keep(3), after(offset))
        sizes.append((len(contents(store)), size(store)))
    assert sizes[-1][0] == sizes[4][0] and sizes[-1][1] == pytest.approx(sizes[4][1], rel=0.01)
    assert len(list(Path(store, "l3.zarr/CHL/c").iterdir())) == 3


def test_keeping_all_days_still_frees_superseded_ones_and_a_killed_writers_litter(store, writer):
    put_day(store, mode="NRT")
    chunks = len(list(Path(store, "record/rolling/chunks").iterdir()))
    put_day(store, level=2)
    assert writer("write", store, trouble=["kill past size", 2000], level=3).go().outcome() == KILLED
    let_the_clock_tick(store)
    result = apply_retention(store, keep(0), DAY)
    assert (result.expired, result.cutoff) == ([], None) and result.freed_bytes > 0
    assert len(list(Path(store, "record/rolling/chunks").iterdir())) == chunks
    assert not list(Path(store).rglob("*#*"))
    assert level_of(open_archive(store)) == 2


def test_reprocessed_rep_days_can_be_freed_on_request(store):
    for level in (1, 2):
        put_day(store, mode="REP", level=level)
    let_the_clock_tick(store)
    assert apply_retention(store, keep(1, history=7), DAY).freed_bytes == 0
    assert collect_garbage(Archive(store, "rep")) > 1000
    assert level_of(open_archive(store, "rep")) == 2


def test_no_store_is_nothing_to_do(store):
    assert apply_retention(store, keep(1), DAY) == RetentionResult([], None, 0)
    assert not Path(store).exists()
