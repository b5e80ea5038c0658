"""Summaries change an answer's speed, and never the answer."""

import pickle
import random
import shutil
import sys
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.archive import withdrawal
from medoc.archive.archive import Archive, NewDay
from medoc.archive.day_summaries import DaySummaries
from medoc.archive.days import HeldDays
from medoc.archive.integrity.repair import repair_series
from medoc.archive.layout import Layout, ensure_layout
from medoc.archive.pinned import PinnedSeries
from medoc.archive.retention import apply_retention
from medoc.archive.summaries import upkeep
from medoc.archive.summaries.pieces import pieces_in
from medoc.archive.summaries.upkeep import Upkeep
from medoc.dates import slot_of
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.records import DaySummary
from medoc.settings.archive import ArchiveSettings
from medoc.storage.store import Store
from support.days import day_record, series_with

GRID = Grid(500, 1800, 20, 37)
# 2022-11-28 begins a long span, so these days lie in two of them, and in two years.
FIRST = date(2022, 11, 10)
DAYS = [FIRST + timedelta(days=offset) for offset in range(75)]
POINT = np.s_[7:8, 35:36]


def write(store, days, seed=0, mode="DT", grid=GRID, chunk=(20, 32)):
    """Returns each day's map. Storage keeps the values exactly."""
    generator, maps, new = np.random.default_rng(seed), {}, []
    ensure_layout(Store(store), Layout.choose(grid, chunk))
    for day in days:
        values = generator.integers(1, 1024, grid.size) / np.float32(256)
        values[generator.random(grid.size) < generator.choice([0.2, 0.7, 1], p=[0.6, 0.3, 0.1])] = np.nan
        index, maps[day] = np.flatnonzero(values > 0), values.reshape(grid.shape).astype(np.float32)
        new.append(NewDay(day_record(day, mode, seed), index, {"CHL": values[index]}))
    refused = Archive(store, series_with(mode)).write_days(new)
    return {day: values for day, values in maps.items() if day not in refused}


def summarise(store, series="rolling"):
    return Upkeep(store, series).run()


def days_in_pieces(store):
    """Those whose values or provenance lie in any file of the summaries."""
    found = set()
    for piece in pieces_in(Store(store), "summaries"):
        revisions = piece.header(Store(store).read(piece.key)).revisions
        found |= {slot for slot, revision in zip(piece.span, revisions, strict=True) if revision}
    return found


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    store = tmp_path_factory.mktemp("summarised") / "store"
    maps = write(store, DAYS)
    summarise(store)
    return store, maps


@pytest.fixture
def maps(original, store):
    """Of a summarised copy in `store`."""
    shutil.copytree(original[0], store)
    return dict(original[1])


@pytest.fixture
def days_read(monkeypatch):
    """Those whose maps have been read from the record."""
    found, read = set(), PinnedSeries.chunks
    monkeypatch.setattr(PinnedSeries, "chunks", lambda *given: found.update(given[2]) or read(*given))
    return found


def answers(store, folder):
    medoc.composite(
        period="month", variable="CHL", store=store, output_filename=folder / "a.nc", overwrite=True
    )
    medoc.composite(variable="CHL", store=store, output_filename=folder / "b.nc", overwrite=True)
    means = [xr.load_dataset(folder / name) for name in ("a.nc", "b.nc")]
    return means, medoc.zonal(period="month", store=store), HeldDays(store).summaries


def assert_reads(store, maps, cut=POINT):
    expected = np.stack([maps.get(day, np.full(GRID.shape, np.nan))[cut[0]][:, cut[1]] for day in DAYS])
    np.testing.assert_array_equal(HeldDays(store).read("CHL", DAYS, cut), expected)


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.system)])
def test_answers_are_the_same_with_and_without_them(store, maps, tmp_path, monkeypatch, seed):
    monkeypatch.setattr("medoc.archive.pinned.SUMMARY_CHUNK", 0)  # so that so few days' list comes from them
    generator, archive, hidden = random.Random(seed), Archive(store), {}
    events = ["replace", "withdraw", "restore", "expire", "replace"]
    for step, event in enumerate(generator.sample(events, len(events)), 1):
        chosen = generator.sample(sorted(maps), 3)
        if event == "replace":
            maps |= write(store, chosen, 10 * seed + step)
        elif event == "expire":
            settings = ArchiveSettings(retention_days=generator.randint(62, 72))
            for day in apply_retention(store, settings, DAYS[-1]).expired:
                maps.pop(day, None)
                hidden.pop(day, None)
        else:
            withdrawal.withdraw_days(archive, chosen[0], chosen[0], "dust")
            hidden[chosen[0]] = maps.pop(chosen[0])
        assert days_in_pieces(store) <= set(map(slot_of, maps))
        if event == "restore":
            summarise(store)
            maps |= {day: hidden.pop(day) for day in withdrawal.restore_days(archive, DAYS)}

        scattered = tuple(np.array(generator.sample(range(side), 3)) for side in GRID.shape)
        for cut in (POINT, np.s_[3:19, 14:], scattered):
            assert_reads(store, maps, cut)
        stale = answers(store, tmp_path)
        Path(store, "summaries").rename(tmp_path / "aside")
        plain = answers(store, tmp_path)
        (tmp_path / "aside").rename(Path(store, "summaries"))
        summarise(store)
        assert_reads(store, maps, np.s_[:, :])
        for means, table, listed in (stale, answers(store, tmp_path)):
            for found, expected in zip(means, plain[0], strict=True):
                xr.testing.assert_equal(found, expected)
            pd.testing.assert_frame_equal(table, plain[1], check_exact=True)
            assert listed == plain[2]


def test_a_data_set_tells_the_same_algorithms_from_their_list(store, maps, monkeypatch):
    Archive(store).amend_record(DAYS[2], lambda day: day.model_copy(update={"fingerprint": "other"}))
    summarise(store)
    monkeypatch.setattr("medoc.archive.pinned.SUMMARY_CHUNK", 0)
    summaries = HeldDays(store).summaries
    alike = [day.date for day in summaries.alike(summaries)]
    assert alike == [DAYS[2] if day == DAYS[2] else DAYS[0] for day in DAYS]


@pytest.mark.parametrize(
    "change",
    [{"simulated": True}, {"credit": "Theirs"}, {"sensors": ["MERIS"]}, {"skipped": {"bias": "none"}},
     {"mode": "NRT"}, {"fill": {"days": 3, "observed_cells": 0}}],
)  # fmt: skip
def test_a_day_that_would_label_a_file_otherwise_stands_for_itself(change):
    usual = {"mode": "DT", "fingerprint": "same", "made_at": "2025-01-01T00:00:00Z"}
    days = [
        DaySummary(date=day, cells=place, **usual | (change if place == 1 else {}))
        for place, day in enumerate(DAYS[:3])
    ]
    summaries = DaySummaries((day.date, day.model_dump_json() if day.cells else day) for day in days)
    assert summaries.alike(DAYS[:3]) == [days[0], days[1], days[0]]


def test_points_and_means_read_no_day_and_are_numpys(store, maps, tmp_path, days_read):
    point = medoc.open_archive(store).CHL.isel(latitude=7, longitude=35).values
    (by_month, _), table, _ = answers(store, tmp_path)
    assert_reads(store, maps)
    assert not days_read

    np.testing.assert_array_equal(point, [maps[day][7, 35] for day in DAYS])
    logs = np.log([maps[day] for day in DAYS if day.month == 12], dtype=float)
    december = by_month.sel(time="2022-12-01")
    np.testing.assert_allclose(december.CHL, np.exp(np.nanmean(logs, axis=0)), rtol=2e-7)
    np.testing.assert_allclose(december.CHL_std, np.exp(np.nanstd(logs, axis=0, ddof=1)), rtol=5e-7)
    assert table["count"][1] == np.isfinite(logs).sum()
    assert table.days[1] == np.isfinite(logs).any(axis=(1, 2)).sum()


def test_trends_and_anomalies_use_them_and_do_not_change(store, tmp_path, days_read):
    def answered():
        table = medoc.trend(store=store)
        medoc.trend(store=store, output=tmp_path / "a.nc", overwrite=True)
        file = {"output_filename": tmp_path / "b.nc", "overwrite": True}
        medoc.composite("2021-05", variable="CHL", anomaly=True, store=store, **file)
        return table, [xr.load_dataset(tmp_path / name) for name in ("a.nc", "b.nc")]

    months = [(year, month) for year in range(2019, 2023) for month in range(1, 13)]
    days = [date(*month, day) for month in months for day in (range(6, 11) if month[1] == 5 else [6])]
    write(store, days, grid=Grid(500, 1800, 4, 5))
    table, files = answered()
    summarise(store)
    days_read.clear()
    quick_table, quick_files = answered()
    assert not days_read
    pd.testing.assert_frame_equal(quick_table, table, check_exact=True)
    for quick, file in zip(quick_files, files, strict=True):
        xr.testing.assert_equal(quick, file)
    assert files[1].CHL_anomaly.notnull().any()


def test_the_command_tells_what_it_made(store, maps, cli, prefect_api):
    write(store, DAYS[-1:], 5)
    write(store, DAYS[-1:], 5, "REP")
    result = cli("summarise", "--store", store)
    assert (result.status, "rolling: 5 pieces made" in result.out) == (0, True), result
    assert "rep: under 60 days" in result.out
    assert "Unknown series" in cli("summarise", "--series", "l3", "--store", store).err
    assert cli("summarise", "--store", f"{store}-mistyped").status == 1
    assert not Path(f"{store}-mistyped").exists()


def test_only_a_changed_day_is_read_and_only_its_pieces_are_made(store, maps, days_read):
    assert not Upkeep(store, "rolling").is_due
    before = {piece.key for piece in pieces_in(Store(store), "summaries")}
    maps |= write(store, DAYS[-2:-1], 5)
    assert_reads(store, maps)
    assert Upkeep(store, "rolling").is_due
    # The list, and for each of the two blocks its newest days and its newest year.
    assert summarise(store).made == 5
    assert days_read == {DAYS[-2]}
    after = {piece.key for piece in pieces_in(Store(store), "summaries")}
    assert len(after - before) == len(before - after) == 5
    assert not Upkeep(store, "rolling").is_due


@pytest.mark.parametrize("found_by", ["reader", "upkeep"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-9] + bytes([~data[-9] & 255]) + data[-8:]],
)
def test_a_damaged_piece_is_ignored_and_made_again(store, maps, days_read, damage, found_by):
    pieces = pieces_in(Store(store), "summaries/rolling/days/CHL/0.1")
    for piece in pieces:
        Store(store).write(piece.key, damage(Store(store).read(piece.key)))
    if found_by == "reader":
        assert_reads(store, maps, np.s_[:, :])
        assert Upkeep(store, "rolling").is_due
    assert summarise(store).made == len(pieces)
    days_read.clear()
    assert_reads(store, maps, np.s_[:, :])
    assert not days_read


def test_a_piece_under_another_name_is_ignored(store):
    """Two blocks' pieces have the same revisions and, here, the same number of parts."""
    maps = write(store, DAYS, chunk=(10, 37))
    summarise(store)
    north, south = (pieces_in(Store(store), f"summaries/rolling/days/CHL/{row}.0") for row in (1, 0))
    for source, target in zip(north, south, strict=True):
        Store(store).write(target.key, Store(store).read(source.key))
    assert_reads(store, maps)
    assert summarise(store).made == len(south)


def test_a_reader_that_may_not_delete_a_damaged_piece_reads_the_days(store, maps, monkeypatch):
    def refuse(*given):
        raise StoreError("read-only")

    for piece in pieces_in(Store(store), "summaries"):
        Store(store).write(piece.key, b"damaged")
    monkeypatch.setattr(Store, "delete_all", refuse)
    assert_reads(store, maps)


def test_they_serve_after_a_repair_of_the_record(store, maps, days_read):
    snapshots = Path(store, Archive(store).record.prefix, "snapshots")
    maps |= write(store, DAYS[-1:], 5)
    summarise(store)
    (snapshots / HeldDays(store).version).write_bytes(b"damaged")
    repair_series(Archive(store), [])
    assert_reads(store, maps)
    summarise(store)
    days_read.clear()
    assert_reads(store, maps)
    assert not days_read


def test_those_of_another_store_are_ignored(original, store):
    """As when one store is copied over another. All their days have revision 1."""
    maps = write(store, DAYS, 5)
    shutil.copytree(original[0] / "summaries", Path(store, "summaries"))
    assert_reads(store, maps)
    assert Upkeep(store, "rolling").is_due


@pytest.mark.parametrize("then", ["nothing", "made again", "killed"])
def test_a_day_that_is_withdrawn_while_it_is_copied_stays_in_no_piece(store, maps, monkeypatch, then):
    shutil.rmtree(Path(store, "summaries"))
    work, archive, put = Upkeep(store, "rolling"), Archive(store), Store.write
    withdrawal.withdraw_days(archive, DAYS[3], DAYS[3], "dust")
    if then == "made again":
        withdrawal.restore_days(archive, DAYS[3:4], outdated=DAYS[3:4])
        assert write(store, DAYS[3:4], 5)
    if then == "killed":
        monkeypatch.setattr(Store, "write", lambda *given: put(*given) or sys.exit())
    with suppress(SystemExit):
        work.run()
    assert slot_of(DAYS[3]) not in days_in_pieces(store)
    assert slot_of(DAYS[-1]) in days_in_pieces(store)


def test_a_day_that_is_withdrawn_just_before_a_piece_is_written_stays_in_none(store, maps):
    def write_late(self, key, data):
        monkeypatch.undo()
        withdrawal.withdraw_days(Archive(store), DAYS[3], DAYS[3], "dust")
        self.write(key, data)

    shutil.rmtree(Path(store, "summaries"))
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(Store, "write", write_late)
        summarise(store)
    assert slot_of(DAYS[3]) not in days_in_pieces(store)


def test_a_withdrawal_removes_the_pieces_of_another_release(store, maps):
    [piece, *_] = pieces_in(Store(store), "summaries/rolling/days")
    other = Path(store, piece.key).rename(Path(store, piece.key).with_suffix(".v999"))
    withdrawal.withdraw_days(Archive(store), DAYS[3], DAYS[3], "dust")
    assert not other.exists()


@pytest.mark.parametrize("note", ["kept", "lost", "damaged"])
def test_a_record_from_a_backup_is_not_answered_by_newer_summaries(original, store, maps, note):
    write(store, DAYS[-1:], 5)
    summarise(store)
    if note == "lost":
        Store(store).delete("summaries/rolling/revisions")
    elif note == "damaged":
        Store(store).write("summaries/rolling/revisions", b"damaged")
    for part in ("record", "l3.zarr", "provenance"):
        shutil.rmtree(Path(store, part))
        shutil.copytree(original[0] / part, Path(store, part))
    assert_reads(store, maps)
    assert_reads(store, maps | write(store, DAYS[-1:], 6), np.s_[:, :])  # the same revision, other values


def test_a_reader_keeps_its_own_moment_and_can_be_pickled(store, maps):
    held = HeldDays(store)
    held.read("CHL", DAYS, POINT)
    write(store, DAYS[-5:], 5)
    summarise(store)
    for reader in (held, pickle.loads(pickle.dumps(held))):
        np.testing.assert_array_equal(reader.read("CHL", DAYS), [maps[day] for day in DAYS])


def test_all_series_as_one_take_each_day_from_the_right_summaries(store, maps):
    maps |= write(store, DAYS[10:72], 5, "REP")
    summarise(store, "rep")
    np.testing.assert_array_equal(HeldDays(store, "all").read("CHL", DAYS), [maps[day] for day in DAYS])


def test_they_leave_the_last_of_the_disk_to_the_days(store, maps, monkeypatch):
    maps |= write(store, DAYS[-1:], 5)
    monkeypatch.setattr(upkeep, "_BYTES_LEFT_FREE", float("inf"))
    done = summarise(store)
    assert (done.made, done.lacks_room) == (0, True)
    assert_reads(store, maps)


@pytest.mark.system
def test_a_point_over_25_years_takes_few_requests_on_s3(s3_store, gateway, monkeypatch):
    """A day in every 20 is held, which fills as many pieces, and as many chunks of the record's lists."""
    days = [date(2000, 1, 1) + timedelta(days=offset) for offset in range(0, 9131, 20)]
    maps = write(s3_store, days, mode="REP", chunk=GRID.shape)
    summarise(s3_store, "rep")
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    point = medoc.open_archive(s3_store).CHL.isel(latitude=7, longitude=35).values
    np.testing.assert_array_equal(point, [maps[day][7, 35] for day in days])
    assert len(gateway.requests) <= 60
