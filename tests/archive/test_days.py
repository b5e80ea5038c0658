"""Writing days, and what the record then tells."""

import json
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from medoc.archive.archive import Archive, NewDay
from medoc.archive.dataset import open_archive
from medoc.archive.days import HeldDays
from medoc.archive.layout import Layout, ensure_layout
from medoc.archive.published import Published
from medoc.archive.retention import apply_retention
from medoc.errors import StoreError, UsageError
from medoc.grid import Grid
from medoc.records import GranuleRecord
from medoc.series import ROLLING, SERIES
from medoc.settings.archive import ArchiveSettings
from support.damage import assert_holds
from support.days import (
    DAY,
    GRID,
    NAMES,
    after,
    contents,
    day_cells,
    day_maps,
    day_record,
    level_of,
    open_plain,
    put_day,
    shard_key,
)  # fmt: skip


def test_a_day_is_one_commit_with_its_provenance(any_store):
    granule = GranuleRecord(name="é\0<b>.nc", sensor="PACE", start="2024-05-25T11:00Z", status="used")
    put_day(any_store, after(-300))
    put_day(any_store, level=2, granule_records=[granule], sensors=["PACE"])
    held, expected = HeldDays(any_store), day_record(level=2, granule_records=[granule], sensors=["PACE"])

    assert held.provenance(DAY) == expected
    assert held.summaries == {after(-300): day_record(after(-300)).summary(), DAY: expected.summary()}
    assert (
        held.provenance(after(-1))
        is held.provenance(after(9000))
        is held.provenance(date(1990, 1, 1))
        is None
    )
    history = [commit.message for commit in Archive(any_store).record.history(held.version)]
    assert history[:-1] == ["DT 2024-05-25", "DT 2023-07-30"]
    published = [Published(held).modes([after(offset)])[0] for offset in (-1, 0, 1)]
    assert published == ["absent", "DT", "absent"]
    np.testing.assert_equal(Published(held).read_day(DAY, NAMES), day_maps(2))


def test_nrt_never_replaces_dt_and_the_refusal_writes_nothing(any_store):
    assert put_day(any_store, mode="NRT", level=1) is put_day(any_store, mode="NRT", level=2) is None
    assert put_day(any_store, level=3) is None
    before = contents(any_store)
    assert "NRT never replaces" in put_day(any_store, mode="NRT", level=4, veto=lambda held: None)
    assert contents(any_store) == before
    assert level_of(open_plain(any_store)) == 3


def test_a_veto_sees_the_held_day(store):
    def veto(held):
        return held and f"level {held.inputs} is better"

    assert put_day(store, level=1, veto=veto) is None
    snapshot = HeldDays(store).version
    assert put_day(store, level=2, veto=veto) == "level 1 is better"
    assert HeldDays(store).version == snapshot


def test_a_batch_is_one_commit_in_which_each_day_keeps_the_rules(any_store):
    put_day(any_store, level=9)
    put_day(any_store, after(1), "NRT", level=8)
    archive, objection = Archive(any_store), object()
    days = [NewDay(day_record(after(n), "NRT", n + 3), *day_cells(n + 3)) for n in (-2, -1, 0, 2)]
    days.append(NewDay(day_record(after(1), "NRT"), *day_cells(1), veto=lambda held: objection))
    refusals = archive.write_days(days)
    assert refusals == {DAY: "the day is DT, which NRT never replaces", after(1): objection}
    assert len(archive.record.history(HeldDays(any_store).version)) == 4  # with the empty snapshot
    assert_holds(any_store, {-2: 1, -1: 2, 0: 9, 1: 8, 2: 5})


def test_the_two_series_are_apart(store):
    put_day(store, mode="REP", level=1)
    assert not Path(store, "l3.zarr").exists()
    put_day(store, mode="NRT", level=2)
    assert (level_of(open_plain(store, "rep.zarr")), level_of(open_plain(store))) == (1, 2)
    assert Published(HeldDays(store, "rep")).modes([DAY])[0] == "REP"
    with pytest.raises(ValueError, match="no slot in the rolling series"):
        Archive(store).write_day(day_record(mode="REP"), *day_cells(1))


def test_a_further_series_needs_only_its_declaration(store, monkeypatch):
    toy = replace(ROLLING, name="toy", zarr="toy.zarr", description="toy series", rank=9)
    monkeypatch.setitem(SERIES, "toy", toy)
    put_day(store, level=1)
    archive = Archive(store, "toy")
    for day in (after(-9), DAY):
        archive.write_day(day_record(day, level=2), *day_cells(2))
    assert "never replaces" in archive.write_day(day_record(mode="NRT"), *day_cells(3))
    assert apply_retention(store, ArchiveSettings(retention_days=1), DAY).expired == [after(-9)]
    assert level_of(open_plain(store, "toy.zarr")) == level_of(open_archive(store, "all")) == 2
    assert "toy series" in open_archive(store, toy).title and level_of(open_archive(store)) == 1


def test_variables_come_and_go(any_store):
    put_day(any_store, after(-1))
    put_day(any_store, names=(*NAMES, "QI_CHL", "CHL_OC4V4"))
    put_day(any_store, level=2, names=(*NAMES, "QI_CHL"))
    for dataset in (open_plain(any_store), open_archive(any_store)):
        assert level_of(dataset, names=(*NAMES, "QI_CHL")) == 2
        assert dataset.CHL_OC4V4[-2:].isnull().all() and dataset.QI_CHL[-2].isnull().all()


def test_a_cloudy_day_is_a_day_and_stores_no_map(any_store):
    put_day(any_store, mode="NRT")
    nothing = {name: np.empty(0, np.float32) for name in NAMES}
    assert Archive(any_store).write_day(day_record(), np.empty(0, np.int32), nothing) is None
    assert open_archive(any_store).CHL.shape == (1, *GRID.shape)
    assert open_archive(any_store).CHL.isnull().all()
    assert Published(HeldDays(any_store)).modes([DAY])[0] == "DT"
    assert not [entry for entry in contents(any_store) if "CHL/c/" in entry.key]


def test_the_first_day_of_the_axis_and_one_past_its_first_chunk(store):
    days = {date(1997, 9, 4): 1, date(2042, 7, 15): 2, date(2042, 7, 13): 3}
    for day, level in days.items():
        put_day(store, day, level=level)
    for dataset in (open_plain(store), open_archive(store)):
        assert {day: level_of(dataset, day) for day in days} == days
    assert list(HeldDays(store).summaries) == sorted(days)
    assert Archive(store).repair() == []


def test_a_store_refuses_another_grid(store):
    put_day(store)
    before = contents(store)
    with pytest.raises(UsageError, match="has a grid of 20 × 30 cells"):
        Archive(store, "rep").ensure(Grid())
    assert (Archive(store, "rep").grid(), contents(store)) == (GRID, before)


@pytest.mark.parametrize(
    ("text", "cause"), [(json.dumps({"format": 3}), "Upgrade medoc"), ("{", "is damaged")]
)
def test_an_unknown_format_is_refused(store, text, cause):
    put_day(store)
    Path(store, "medoc.json").write_text(text)
    for attempt in (lambda: put_day(store), lambda: HeldDays(store), lambda: open_archive(store)):
        with pytest.raises(StoreError, match=cause):
            attempt()


@pytest.mark.parametrize("lost", ["", "mode", "zarr.json", "mode/c/0"])
def test_repair_copies_a_lost_plain_zarr_again(store, lost):
    put_day(store, after(-5), level=1)
    put_day(store, level=2)
    before = {path: path.read_bytes() for path in Path(store, "l3.zarr").rglob("*") if path.is_file()}
    path = Path(store, "l3.zarr", lost)
    shutil.rmtree(path) if path.is_dir() else path.write_bytes(b"damaged")
    Archive(store).repair()
    assert {path: path.read_bytes() for path in before} == before


def test_a_damaged_published_map_is_noticed(store):
    put_day(store)
    shard = Path(store, shard_key(store))
    shard.write_bytes(shard.read_bytes()[:-9])
    with pytest.raises(StoreError, match="2024-05-25 cannot be read from"):
        Published(HeldDays(store)).read_day(DAY, NAMES)


@pytest.mark.parametrize("lost", ["chunks", "manifests", "snapshots"])
def test_a_damaged_record_is_an_error_and_never_a_cloudy_day(store, lost):
    put_day(store)
    shutil.rmtree(Path(store, "record/rolling", lost))
    with pytest.raises(StoreError, match="Cannot read the record"):
        open_archive(store).CHL.load()
    assert level_of(open_plain(store)) == 1


def test_a_record_that_was_deleted_or_set_back_costs_no_published_day(store, tmp_path):
    put_day(store, after(-2))
    backup = shutil.copytree(Path(store, "record"), tmp_path / "backup")
    put_day(store, level=2)
    shutil.rmtree(Path(store, "record"))
    with pytest.raises(StoreError, match="is missing or has lost its branch"):
        put_day(store, after(1))
    shutil.copytree(backup, Path(store, "record"), dirs_exist_ok=True)
    with pytest.raises(StoreError, match="has days that the record lacks"):
        Archive(store).repair()
    assert level_of(open_plain(store)) == 2


def test_the_cost_of_looking_does_not_grow_with_the_days_held(s3_store, gateway, writer):
    def requests():
        gateway.requests.clear()
        assert writer("repair", s3_store, gateway.variables).go().outcome() == {"result": []}
        assert {request.method for request in gateway.requests} <= {"GET", "HEAD"}
        return len(gateway.requests)

    put_day(s3_store)
    with_one = requests()
    for offset in (-700, -400, -1, 1):
        put_day(s3_store, after(offset))
    assert requests() <= with_one + 1 < 18


def test_a_census_counts_every_chunk_and_notices_metadata_that_would_misread_them(store):
    ensure_layout(Archive(store).store, Layout.choose(GRID, (7, 9), (14, 18)))
    for offset in (0, 2):
        put_day(store, after(offset), level=1 + offset)
    census = Published(HeldDays(store)).census([after(0), after(1), after(2)], ["CHL"])["CHL"]
    assert census[after(1)].cells == 0
    for offset in (0, 2):
        chl = open_plain(store).CHL.sel(time=str(after(offset)))
        assert census[after(offset)] == (int(chl.count()), float(chl.min()), float(chl.max()))

    root = Path(store, "l3.zarr/zarr.json")
    root.write_text(root.read_text().replace('"float32"', '"int32"').replace('"NaN"', "0"))
    with pytest.raises(StoreError, match="the metadata of CHL do not fit"):
        Published(HeldDays(store)).census([DAY], ["CHL"])


@pytest.mark.parametrize(
    "change",
    [
        lambda chl: chl.update(fill_value=0.0),
        lambda chl: chl.update(shape=[*chl["shape"][:2], 9]),
        lambda chl: chl["chunk_grid"]["configuration"].update(chunk_shape=[1, 28, 9]),
    ],
)
def test_a_census_notices_metadata_under_which_only_the_first_chunk_reads_right(store, change):
    ensure_layout(Archive(store).store, Layout.choose(GRID, (7, 9), (14, 18)))
    put_day(store, DAY)
    root = json.loads((path := Path(store, "l3.zarr/zarr.json")).read_text())
    change(root["consolidated_metadata"]["metadata"]["CHL"])
    path.write_text(json.dumps(root))
    with pytest.raises(StoreError, match="the metadata of CHL do not fit"):
        Published(HeldDays(store)).census([DAY], ["CHL"])
