"""Files as the providers really deliver them, from `medoc run` to the published day."""

from dataclasses import replace
from datetime import UTC, date, datetime

import netCDF4
import numpy as np
import pytest
import xarray as xr

from medoc.archive.days import HeldDays
from medoc.granules import parse_name
from medoc.grid import Box, Grid
from medoc.planning import rules
from medoc.planning.job import Job
from medoc.settings import load_settings
from medoc.simulator.eumetsat_file import write_sen3
from medoc.simulator.granules import SMALL_BOX, write_granule
from medoc.simulator.mishaps import lose_positions, lose_spectra, write_subset
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from medoc.simulator.sea import uniform_sea
from support.lines import AQUA, DAY, NOAA20, granule, plain_day

OLD_DAY = date(2019, 5, 1)


@pytest.mark.parametrize("control_points", [True, False])
def test_a_granule_cut_by_the_subsetter_is_published_where_the_whole_one_is(
    medoc_run, tmp_path, monkeypatch, control_points
):
    monkeypatch.setenv("MEDOC_DESTRIPE", "false")
    whole = write_granule(
        tmp_path / "whole", AQUA, DAY, Box(17.7, 34.6, 18.8, 35.8), control_points=control_points
    )
    write_subset(whole, tmp_path / "cut", np.s_[23:-11], np.s_[17:-6])
    for name in ("whole", "cut"):
        medoc_run("dt", "--source", tmp_path / name, store=tmp_path / f"{name}-store")
    from_cut = plain_day(tmp_path / "cut-store")
    assert from_cut.CHL.notnull().all()
    xr.testing.assert_equal(from_cut, plain_day(tmp_path / "whole-store"))


def test_the_field_case_of_a_subsetted_granule(medoc_run, shared, operator):
    medoc_run("dt", "--source", shared / "data/field-cases/subsetted/cut", bbox="--bbox=3.9,41.6,4.1,42.4")
    seen = plain_day(operator.store).CHL.notnull()
    assert (seen.sum(), seen.sel(latitude=slice(None, 41.99)).sum()) == (600, 0)


def test_every_frame_of_a_reprocessed_orbit_is_published(medoc_run, operator, tmp_path, monkeypatch):
    for name, value in operator.provider.environment(eumetsat=True).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("MEDOC_SENSORS", "OLCI-A")
    for minute, south in ((50, 35.28), (53, 35.14), (56, 35.0)):
        scene = Scene(cloud=lambda north, _, south=south: (north < south - 0.02) | (north > south + 0.16))
        start = datetime(2019, 5, 1, 9, minute, tzinfo=UTC)
        frame = write_sen3(tmp_path, "OLCI-A", start, scene=scene, reprocessed=True)
        assert frame.name.endswith("______MAR_R_NT_003.SEN3")
        operator.provider.add(frame)
    operator.today = date(2019, 6, 1)
    assert "from 3 granules" in medoc_run("dt", "--start", OLD_DAY, "--end", OLD_DAY)
    assert plain_day(operator.store, OLD_DAY).CHL.notnull().all()


@pytest.mark.parametrize("source", ["folder", "server"])
def test_composites_are_passed_over_with_a_warning(medoc_run, operator, tmp_path, source, caplog):
    folder, later = tmp_path / "cci", date(2019, 5, 2)
    operator.provider.add(
        write_occci(folder, OLD_DAY, scene=Scene(sea=uniform_sea(0.1))),
        write_occci(folder, OLD_DAY, scene=Scene(sea=uniform_sea(2.0)), days=8),
        write_occci(folder, later, days=5),
    )
    said = medoc_run(
        "rep", "--start", OLD_DAY, "--end", later, *(["--source", folder] * (source == "folder"))
    )
    assert all(f"composite of {days} days" in said + caplog.text for days in (5, 8))
    assert HeldDays(operator.store, "rep").provenance(later) is None
    assert plain_day(operator.store, OLD_DAY, "rep.zarr").CHL.max() < 0.3


def test_a_composite_under_the_name_of_a_day_is_refused(medoc_run, tmp_path):
    path = write_occci(tmp_path / "cci", OLD_DAY, days=8)
    path.rename(path.with_name(path.name.replace("8D", "1D")))
    assert "it is a composite" in medoc_run("rep", "--source", path.parent, status=1)


def test_rep_moves_up_from_4_km_to_1_km_and_prefers_it(medoc_run, operator, tmp_path):
    def distinct_values():
        medoc_run("rep", "--source", tmp_path / "cci")
        return len(np.unique(plain_day(operator.store, OLD_DAY, "rep.zarr").RRS443))

    coarse = write_occci(tmp_path / "cci", OLD_DAY, resolution="4km")
    assert distinct_values() < Grid.covering(SMALL_BOX).size / 8
    write_occci(tmp_path / "cci", OLD_DAY, resolution="1km")
    fine = distinct_values()
    assert fine > Grid.covering(SMALL_BOX).size / 4
    coarse.touch()
    assert distinct_values() == fine


def test_a_damaged_re_delivery_leaves_the_day_as_it_is(medoc_run, operator):
    day = "--start", DAY, "--end", DAY
    operator.deliver()
    medoc_run("dt", *day, "--force")
    before = plain_day(operator.store)
    for damage, share, cause, options in (
        (lose_positions, 0.9, "lost the positions", ()),
        (lose_positions, 0.4, "lost the positions", ("--force",)),
        (lose_positions, 1.0, "has a position", ()),
        (lose_spectra, 0.9, "lost the reflectance", ()),
    ):
        operator.provider.add(path := damage(granule(operator.folder / "damaged"), share))
        said = medoc_run("dt", *day, *options, status=1)
        assert path.name in said and cause in said
        xr.testing.assert_equal(plain_day(operator.store), before)
    operator.deliver(cloud=0.5)  # a sound revision may well see less
    medoc_run("dt", *day)
    assert 0.2 < plain_day(operator.store).CHL.notnull().mean() < 0.8


def test_a_damaged_refined_granule_does_not_replace_its_nrt_twin(medoc_run, operator):
    day = "--start", DAY, "--end", DAY
    for sensor in (AQUA, NOAA20):
        operator.deliver(sensor, nrt=True)
    medoc_run("nrt", *day)
    operator.provider.add(lose_positions(operator.deliver(AQUA)))
    operator.deliver(NOAA20)
    assert "is damaged" in medoc_run("dt", *day, status=1)
    assert operator.held().mode == "NRT" and (plain_day(operator.store).SENSORMASK == 2 + 32).all()


def test_the_commit_refuses_a_damaged_granule_if_another_run_published_the_sound_one_meanwhile(operator):
    path = operator.deliver()
    operator.run("dt", DAY, force=True)
    held, job = operator.held(), Job.open("dt", load_settings(store=operator.store, **operator.settings))
    (sound,), offered = held.granule_records, replace(parse_name(path.name), revision="2")

    def objection(**counts):
        read = sound.model_copy(
            update={"revision": "2", "checksum": "", "cells": 150, "counts": sound.counts | counts}
        )
        return rules.objection(job, rules.DayPlan(DAY, operator.today, (offered,)), [read], held)

    assert objection() is None
    assert objection(pixels=400, unlocated=sound.counts["pixels"] - 400).outcome == "kept"


def test_a_smaller_extract_replaces_a_granule_only_by_force(medoc_run, operator, tmp_path):
    source = "--source", tmp_path / "in"
    whole = write_granule(tmp_path / "in", AQUA, DAY)
    medoc_run("dt", *source)
    write_subset(whole, tmp_path, np.s_[:35], np.s_[:]).replace(whole)
    assert "use --force" in medoc_run("dt", *source, status=1)
    assert plain_day(operator.store).CHL.notnull().all()
    medoc_run("dt", *source, "--force")
    assert plain_day(operator.store).CHL.isnull().any()


def test_an_oc_cci_file_that_comes_again_nearly_empty_leaves_the_day(medoc_run, operator, tmp_path):
    for cloud, status in ((0.0, 0), (0.9, 1)):
        write_occci(tmp_path / "cci", OLD_DAY, scene=Scene(cloud=cloud))
        medoc_run("rep", "--source", tmp_path / "cci", status=status)
        assert plain_day(operator.store, OLD_DAY, "rep.zarr").CHL.notnull().all()


def test_a_granule_that_comes_again_all_cloud_replaces_a_clear_one_only_by_force(medoc_run, operator):
    day = "--start", DAY, "--end", DAY
    operator.deliver()
    medoc_run("dt", *day, "--force")
    operator.deliver(cloud=1.0)
    assert "use --force" in medoc_run("dt", *day, status=1)
    assert plain_day(operator.store).CHL.notnull().all()
    medoc_run("dt", *day, "--force")
    assert plain_day(operator.store).CHL.isnull().all()


@pytest.mark.parametrize(
    ("variable", "cause"),
    [("navigation_data/longitude", "lost the positions"), ("geophysical_data/Rrs_443", "reflectance")],
)
def test_a_few_lost_lines_that_cross_a_small_box_are_damage(medoc_run, operator, tmp_path, variable, cause):
    run = "dt", "--source", tmp_path / "in"
    path = write_granule(tmp_path / "in", AQUA, DAY, Box(17.7, 34.7, 18.8, 35.7))
    medoc_run(*run, bbox="--bbox=18.2,35.15,18.3,35.25")
    with netCDF4.Dataset(path, "a") as file:
        middle = len(file[variable]) // 2
        file[variable][middle - 2 : middle + 3] = np.ma.masked
    assert cause in medoc_run(*run, bbox="--bbox=18.2,35.15,18.3,35.25", status=1)
    assert plain_day(operator.store).CHL.notnull().all()


def test_another_version_of_oc_cci_may_have_fewer_cells(medoc_run, operator, tmp_path):
    for version, cloud in (("5.0", 0.0), ("6.0", 0.4)):
        write_occci(tmp_path / "cci", OLD_DAY, scene=Scene(cloud=cloud), version=version, resolution="4km")
        medoc_run("rep", "--source", tmp_path / "cci")
    assert operator.held(OLD_DAY, "rep").fingerprint.endswith("+v6.0-4km")
