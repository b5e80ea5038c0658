"""What version 0.2.0 stored opens whole."""

import json

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from support.days import open_plain
from support.frozen import CALIBRATION, SENSORS, WITHDRAWN, ZARRS, format_2_store


@pytest.fixture
def frozen(tmp_path):
    return format_2_store(tmp_path)


def assert_has(dataset, values):
    assert values
    for name, expected in values.items():
        np.testing.assert_array_equal(dataset[name].values, expected, err_msg=name, strict=True)


@pytest.mark.parametrize("series", ZARRS)
def test_both_copies_give_every_value(frozen, series):
    plain = open_plain(frozen.store, ZARRS[series])
    assert_has(medoc.open_archive(frozen.store, series), frozen.values(series))
    assert_has(plain.isel(time=plain["mode"].isin([1, 2, 3]).values), frozen.values(series))


@pytest.mark.parametrize("series", ZARRS)
def test_every_day_keeps_its_provenance(frozen, series):
    def within(stored, read):
        """Later versions may add fields."""
        if isinstance(stored, dict):
            return all(within(value, read[key]) for key, value in stored.items())
        if isinstance(stored, list):
            return all(within(*pair) for pair in zip(stored, read, strict=True))
        return stored == read

    held = HeldDays(frozen.store, series)
    read = {str(day): held.provenance(day).model_dump(mode="json") for day in held.modes}
    assert list(read) == list(frozen.provenance(series)) and within(frozen.provenance(series), read)


def test_the_commands_find_it_sound_and_restore_its_withdrawn_day(frozen, cli, prefect_api, monkeypatch):
    def run(*arguments):
        result = cli(*arguments, "--store", frozen.store)
        assert result.status == 0, result
        return result.out

    monkeypatch.setenv("MEDOC_SENSORS", ",".join(SENSORS))
    assert "13 days read, and both copies are sound" in run("verify")
    assert json.loads(run("status", "--json"))["calibration"] == CALIBRATION
    run("calibrate", "--export", frozen.store.with_name("calibration.nc"))
    with xr.open_dataset(frozen.store.with_name("calibration.nc")) as calibration:
        assert_has(calibration, frozen.values("calibration"))
    run("restore", "--start", WITHDRAWN)
    for dataset in (medoc.open_archive(frozen.store), open_plain(frozen.store)):
        assert_has(dataset.sel(time=str(WITHDRAWN)), frozen.values("withdrawn"))
