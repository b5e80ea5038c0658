"""`xarray.open_dataset(store, engine="medoc")`."""

import subprocess
import sys
from datetime import date

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from support.access import ALBORAN, REP, ROLLING, known_maps

DAY = date(2024, 5, 25)


def test_it_reads_only_what_is_used(known_store, monkeypatch):
    reads, read = [], HeldDays.read
    monkeypatch.setattr(HeldDays, "read", lambda *asked: reads.append(asked[1:3]) or read(*asked))
    with xr.open_dataset(known_store, engine="medoc") as days:
        assert days.indexes["time"].date.tolist() == list(ROLLING)
        one = days.CHL.sel(time=str(DAY))
        assert not reads
        np.testing.assert_array_equal(one, known_maps(DAY)["CHL"])
    assert reads == [("CHL", [DAY])]


def test_it_takes_a_series_and_variables(known_store):
    asked = {"series": "rep", "variables": ["chl", "MICRO"]}
    days = xr.open_dataset(str(known_store), engine="medoc", **asked)
    assert (list(days), days.indexes["time"].date.tolist()) == (["CHL", "MICRO"], list(REP))
    xr.testing.assert_identical(days, medoc.open_archive(known_store, **asked))
    chl = xr.open_dataarray(known_store, engine="medoc", backend_kwargs={"variables": "CHL"})
    assert chl.shape == (len(ROLLING), *ALBORAN.shape)


@pytest.mark.parametrize(("dropped", "gone"), [("CHL", {"CHL"}), (["WTM", "mode", "other"], {"WTM", "mode"})])
def test_it_drops_variables(known_store, dropped, gone):
    days = xr.open_dataset(known_store, engine="medoc", drop_variables=dropped)
    assert set(medoc.open_archive(known_store).variables) - set(days.variables) == gone


def test_dask_gets_a_day_to_a_chunk(known_store):
    chl = xr.open_dataset(known_store, engine="medoc", chunks={}, decode_coords="all").CHL
    assert chl.data.chunksize == (1, *ALBORAN.shape)
    np.testing.assert_array_equal(chl[0].compute(), known_maps(DAY)["CHL"])


def test_times_can_be_left_as_numbers(known_store):
    raw = xr.open_dataset(known_store, engine="medoc", decode_cf=False)
    assert raw.time.dtype.kind == "i"
    assert xr.decode_cf(raw).indexes["time"].date.tolist() == list(ROLLING)


def test_a_wrong_store_or_series_is_named(known_store, tmp_path):
    with pytest.raises(medoc.MedocError, match="no store at"):
        xr.open_dataset(tmp_path / "nowhere", engine="medoc")
    with pytest.raises(medoc.MedocError, match="Choose from: rolling"):
        xr.open_dataset(known_store, engine="medoc", series="nrt")


@pytest.mark.system
def test_whoever_opens_other_files_loads_nothing_but_the_engine_itself():
    code = """if True:
        import sys, xarray
        from importlib.metadata import entry_points

        before = set(sys.modules)
        entry_points(group="xarray.backends")["medoc"].load()
        print(*sorted(set(sys.modules) - before))
    """
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert loaded == ["medoc", "medoc.access", "medoc.access.xarray_engine"]
