"""A file whose name or flags mislead is refused by the command, and makes no day."""

import shutil
from datetime import date

import netCDF4
import numpy as np
import pytest

from medoc.simulator.eumetsat_file import write_sen3
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from support.lines import DAY, granule, plain_day


@pytest.fixture
def source(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def refused(medoc_run, source, cli, operator):
    def run(line="dt"):
        said = medoc_run(line, "--source", source, status=1)
        assert not list(operator.folder.glob("store/*.zarr/CHL/c"))
        assert " published " not in said.replace("nothing was published", "")
        return said

    return run


def renamed(path, old, new):
    return path.rename(path.with_name(path.name.replace(old, new)))


def test_a_july_granule_named_for_october(source, refused):
    path = granule(source, day=date(2023, 7, 10))
    renamed(path, "202307", "202310")
    said = refused()
    assert "named for 2023-10-10 12:00, but was observed on 2023-07-10 12:00" in said
    assert f"Give it back its name, {path.name}" in said


def test_a_july_day_of_oc_cci_named_for_october(source, refused):
    renamed(write_occci(source, date(2019, 7, 10)), "201907", "201910")
    assert "named for 2019-10-10, but holds 2019-07-10" in refused("rep")


def test_a_near_real_time_granule_that_has_lost_its_mark(source, refused):
    renamed(granule(source, nrt=True), ".NRT", "")
    assert "named as refined, but holds near-real-time data" in refused()


def test_a_frame_named_for_the_other_satellite(source, refused, monkeypatch):
    monkeypatch.setenv("MEDOC_SENSORS", "OLCI-A,OLCI-B")
    renamed(write_sen3(source, "OLCI-A", DAY), "S3A", "S3B")
    assert "named as OLCI-B, but was observed by OLCI-A" in refused()


@pytest.mark.parametrize("lost", ["Rrs_412", "Rrs_560", "Rrs_"])
def test_a_day_of_oc_cci_that_has_lost_bands(source, refused, lost):
    with netCDF4.Dataset(write_occci(source, DAY), "a") as file:
        for name in filter(lambda name: name.startswith(lost), file.variables):
            file[name][:] = np.ma.masked
    assert "cells that were observed" in refused("rep")


def test_a_day_of_oc_cci_under_cloud_is_a_cloudy_day(source, medoc_run):
    with netCDF4.Dataset(write_occci(source, DAY, scene=Scene(cloud=1.0)), "a") as file:
        file["time"][:] = np.ma.masked
    assert "published" in medoc_run("rep", "--source", source)


def test_a_night_granule(source, refused):
    with netCDF4.Dataset(granule(source, cloud=1.0), "a") as file:
        file.day_night_flag = "Night"
    assert "observed at night" in refused()


def test_a_frame_of_fill_under_clear_flags(source, refused, monkeypatch):
    monkeypatch.setenv("MEDOC_SENSORS", "OLCI-A")
    for member in write_sen3(source, "OLCI-A", DAY).glob("Oa*.nc"):
        with netCDF4.Dataset(member, "a") as file:
            file[member.stem][:] = np.ma.masked
    assert "pixels that it calls clear" in refused()


def test_a_folder_of_c2rcc_output(source, refused, shared):
    shutil.copy(shared / "data/field-cases/0.2/c2rcc/adriatic_L2.nc", source)
    said = refused()
    assert "C2RCC" in said and "POLYMER" in said and "No file in" in said and "expired" not in said


@pytest.mark.parametrize(
    "fill",
    [
        lambda folder: None,
        lambda folder: (folder / "granules.tar").write_text("packed"),
        lambda folder: granule(folder, "MODIS-Terra"),
        lambda folder: granule(folder, nrt=True),
        lambda folder: write_occci(folder, DAY),
    ],
)
def test_a_folder_in_which_nothing_can_be_used(source, refused, fill):
    fill(source)
    assert f"No file in {source} can be used" in refused()


def test_an_emptied_folder_fails_a_command_but_not_the_schedules(source, medoc_run, monkeypatch):
    path = granule(source)
    medoc_run("dt", "--source", source)
    path.unlink()
    assert "It is empty" in medoc_run("dt", "--source", source, status=1)

    monkeypatch.setattr("medoc.flows.line.is_by_hand", lambda: False)
    medoc_run("dt", "--source", source)
    path = granule(source, nrt=True)
    assert "only near-real-time granules" in medoc_run("dt", "--source", source)
    path.rename(source / "granules.tar")
    assert "No file in" in medoc_run("dt", "--source", source, status=1)


def test_collection_004_without_units_gives_the_sea_of_003(medoc_run, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_SENSORS", "OLCI-A")
    for collection in (3, 4):
        product = write_sen3(tmp_path / f"in{collection}", "OLCI-A", DAY, collection=collection)
        medoc_run("dt", "--source", product.parent, store=tmp_path / f"store{collection}")
    with netCDF4.Dataset(product / "Oa03_reflectance.nc") as file:
        assert "units" not in file["Oa03_reflectance"].ncattrs()
    old, new = (plain_day(tmp_path / f"store{collection}").RRS443 for collection in (3, 4))
    assert float((new / old).median()) == pytest.approx(1, abs=0.15)  # and not π
