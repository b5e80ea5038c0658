"""What a reader with xarray alone finds, and how growing Zarr archives have broken for others."""

import itertools
import threading
from pathlib import Path

import numpy as np
import xarray as xr

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.published import Published
from medoc.variables import CORE_VARIABLES
from support.days import DAY, GRID, after, contents, day_maps, level_of, open_plain, put_day


def test_xarray_needs_nothing_of_ours(any_store):
    put_day(any_store, after(-2), "NRT", names=CORE_VARIABLES)
    put_day(any_store, names=CORE_VARIABLES, simulated=True)
    plain = open_plain(any_store, chunks="auto")

    assert sorted(plain.data_vars) == sorted(CORE_VARIABLES)
    assert plain.CHL.dims == ("time", "latitude", "longitude")
    assert (plain.CHL.dtype, plain.WTM.dtype, plain.SENSORMASK.dtype) == ("float32", "uint8", "int32")
    np.testing.assert_allclose(plain.latitude[0], 30 + 500.5 * 16 / 1580)
    np.testing.assert_allclose(plain.longitude[-1], -6 + 1829.5 * 42.5 / 3308)
    meanings = dict(zip(plain["mode"].flag_values, plain["mode"].flag_meanings.split(), strict=True))
    assert [meanings[flag] for flag in plain["mode"].values[-3:]] == ["NRT", "absent", "DT"]
    assert "MODIS-Aqua" in plain.SENSORMASK.flag_meanings and plain.CHL.units == "milligram m^-3"
    assert plain.attrs["medoc_format"] == 2 and "simulated" in plain.attrs


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put_day("medoc-store", after(-2), "NRT")
    put_day("medoc-store", level=2)
    page = (Path(__file__).parents[2] / "docs/reference/archive.md").read_text()
    names = {}
    for block in page.split("```python\n")[1:]:
        exec(block.partition("```")[0], names)
    assert names["held"].time.dt.day.values.tolist() == names["days"].time.dt.day.values.tolist() == [23, 25]
    np.testing.assert_array_equal(names["chlorophyll"], day_maps(2)["CHL"])
    assert names["series"].shape == (2,)


def test_reruns_and_any_order_of_days_give_the_same_bytes(tmp_path):
    stores = []
    for number, order in enumerate([(0, 1, 2), (2, 0, 1, 0, 2)]):
        for offset in order:
            put_day(tmp_path / str(number), after(offset), level=offset + 1, axis={"first_planned": DAY})
        top = tmp_path / str(number) / "l3.zarr"
        stores.append({path.relative_to(top): path.read_bytes() for path in top.rglob("*") if path.is_file()})
    assert stores[0] == stores[1]


def test_later_days_read_back_with_their_own_times_and_values(any_store):
    Archive(any_store).ensure(GRID)
    earlier_client = HeldDays(any_store)
    for level, offset in enumerate([0, 1, 400], start=1):
        put_day(any_store, after(offset), level=level)
        plain = open_plain(any_store)
        np.testing.assert_array_equal(plain.time, np.arange(DAY, after(offset + 1), dtype="M8[D]"))
        assert level_of(plain, after(offset)) == level
        assert list(HeldDays(any_store).summaries)[-1] == after(offset)
        assert Published(earlier_client).modes([after(offset)])[0] == "DT"


def test_absent_days_cost_nothing(store):
    put_day(store)
    assert sum(entry.size for entry in contents(store) if entry.key.startswith("l3.zarr")) < 70_000


def test_a_reader_from_before_the_axis_grew_reads_on(store):
    put_day(store)
    before = open_plain(store)
    put_day(store, after(1), level=2)
    assert (level_of(before), int(before["mode"][-1])) == (1, modes.DT)


def test_readers_that_arrive_while_days_are_added_see_whole_days(store):
    put_day(store)
    writing = threading.Thread(target=lambda: [put_day(store, after(n), level=n + 1) for n in range(1, 15)])
    writing.start()
    for finished in (not writing.is_alive() for _ in itertools.count()):
        plain = open_plain(store)
        newest = plain.indexes["time"][-1].date()
        assert (int(plain["mode"][-1]), level_of(plain, newest)) == (modes.DT, (newest - DAY).days + 1)
        if finished:
            break
    assert newest == after(14)


def test_a_selection_can_be_saved_as_netcdf(store, tmp_path):
    put_day(store, names=CORE_VARIABLES)
    open_plain(store).isel(time=[-1]).to_netcdf(tmp_path / "day.nc")
    with xr.open_dataset(tmp_path / "day.nc") as saved:
        assert level_of(saved, names=CORE_VARIABLES) == 1
