"""REP from Copernicus Marine, as a user makes it and takes it out again."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from medoc.calibration.samples import read_tile
from medoc.calibration.tiles import tiles_of
from medoc.copernicus import BASIN
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.planning.job import Job
from medoc.plots.page import SMALL, headed_page
from medoc.records import DayReport
from medoc.series import REPROCESSED
from medoc.settings import load_settings
from medoc.simulator.copernicus_file import write_subset
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from medoc.simulator.sea import uniform_sea
from medoc.steps.check import check_days
from medoc.steps.rederive import Rederiving
from medoc.steps.sample import keep_held
from support.days import shard_key
from support.lines import plain_day

FIRST, SECOND, LAST = (date(2005, 5, day) for day in (1, 2, 3))
GRID = Grid.covering(SMALL_BOX)
CREDIT = "Generated using E.U. Copernicus Marine Service Information; https://doi.org/10.0000/simulated"


def offer(operator, last=LAST, **more):
    edition = operator.provider.copernicus.offer(SMALL_BOX, FIRST, last, **more)
    edition.chunks["geoChunked"] = (30, 32, 32)
    return edition


def outcomes(report):
    return [day.outcome for day in sorted(report.days, key=lambda day: day.date)]


@pytest.mark.system
def test_days_come_from_the_service_and_follow_its_tail_and_its_version(operator):
    edition = offer(operator)
    report = operator.run("rep", FIRST, LAST, settings={"rep_input": "copernicus"})
    assert (outcomes(report), report.warnings) == (["published"] * 3, [])
    day = plain_day(operator.store, SECOND, "rep.zarr")
    assert np.allclose(day.RRS443, Scene().truth(GRID, SECOND)[1], rtol=1e-3)
    assert day.CHL.notnull().all() and (day.SENSORMASK == 7).all()
    assert operator.held(FIRST, "rep").fingerprint.endswith("+v202311-1km")

    # No setting now, and no dates: the series keeps its input, and its tail is older than the look-back.
    operator.today, operator.settings["rep_lookback_days"] = date(2005, 9, 1), 5
    edition.rewrite([SECOND], Scene(sea=uniform_sea(2.0), cloud=0.3))
    assert outcomes(operator.run("rep"))[:3] == ["unchanged", "published", "unchanged"]
    assert plain_day(operator.store, SECOND, "rep.zarr").CHL.min() > 5 * day.CHL.max()

    offer(operator, version="202411")
    assert "NOT HOMOGENEOUS" in operator.run("rep", LAST).warnings[0]
    assert operator.run("reprocess").warnings == []
    assert operator.held(FIRST, "rep").fingerprint.endswith("+v202411-1km")


@pytest.mark.system
def test_every_file_carries_the_credit(operator, command, tmp_path):
    offer(operator)
    operator.run("rep", FIRST, LAST, settings={"rep_input": "copernicus"})
    for name in ("days.nc", "days.csv", "days.tif"):
        medoc.subset(store=operator.store, variables=["CHL"], output_directory=tmp_path, output_filename=name)
    command("export", "--start", FIRST, "-o", tmp_path / "official")
    command("gapfill", "--series", "rep")
    for path in (tmp_path / "days.nc", *(tmp_path / "official").rglob("*.nc")):
        assert xr.load_dataset(path).attrs["acknowledgement"] == CREDIT
    for series in ("rep", "gapfree-rep"):
        assert medoc.open_archive(operator.store, series).attrs["acknowledgement"] == CREDIT
    assert xr.open_zarr(f"{operator.store}/rep.zarr").attrs["acknowledgement"] == CREDIT
    with tifffile.TiffFile(tmp_path / "days.tif") as tiff:
        assert CREDIT in tiff.gdal_metadata
    table = pd.read_csv(tmp_path / "days.csv")
    assert (len(table), table.credit.dropna().tolist()) == (3 * GRID.size, [CREDIT])
    sites = tmp_path / "sites.csv"
    sites.write_text("name,latitude,longitude\nfarm,35.2,18.2\n")
    assert set(medoc.zonal(sites, store=operator.store).credit) == {CREDIT}
    command("plot", "-o", tmp_path / "map.svg")
    assert "Copernicus Marine Service Information" in (tmp_path / "map.svg").read_text()
    title, *credit = headed_page(9, 1, (f"CHL\n{CREDIT}", ""), 0, 0, 100).texts
    assert (title.get_text(), {line.get_fontsize() for line in credit}) == ("CHL", {SMALL})


def test_a_subsets_overcast_day_is_held_once_and_never_replaces_values(operator):
    days = xr.load_dataset(path := write_subset(folder := operator.folder / "downloads", FIRST, LAST))
    days = days.where(days.latitude == days.latitude[0])  # too few cells for their loss to look like damage
    days.where(days.time != days.time[1]).to_netcdf(path)
    assert outcomes(operator.run("rep", settings={"source": folder})) == ["published"] * 3
    assert [operator.held(day, "rep").cells for day in (FIRST, SECOND)] == [GRID.columns, 0]
    assert outcomes(operator.run("rep", settings={"source": folder})) == ["unchanged"] * 3

    days.where(days.time != days.time[0]).to_netcdf(path)
    assert outcomes(operator.run("rep", settings={"source": folder}))[:2] == ["kept", "published"]
    assert [operator.held(day, "rep").cells for day in (FIRST, SECOND)] == [GRID.columns] * 2


def test_a_day_with_a_refused_chunk_is_not_delivered_unless_forced(operator):
    days = xr.load_dataset(path := write_subset(folder := operator.folder / "downloads", FIRST, LAST))
    edge = 16 - GRID.first_row % 16
    days.where((days.time != days.time[1]) | (days.latitude < days.latitude[edge])).to_netcdf(path)
    report = operator.run("rep", settings={"source": folder})
    assert outcomes(report) == ["published", "not delivered", "published"]
    operator.run("rep", SECOND, force=True, settings={"source": folder})
    assert operator.held(SECOND, "rep").cells == edge * GRID.columns
    # What was accepted once does not stay behind when the others move on.
    folder = folder.rename(folder.with_name(f"{BASIN.name}_202311"))
    settings = {"source": folder, "reject_negative": False}
    assert outcomes(operator.run("reprocess", settings=settings)) == ["published"] * 3


@pytest.mark.parametrize(("marks", "sources"), [("2023", 1), ("2024", 2)])
def test_days_that_are_held_without_a_version_go_on_with_their_download(
    operator, monkeypatch, marks, sources
):
    def download(day, created):
        days = xr.load_dataset(path := write_subset(folder, day, day))
        days.assign_attrs(copernicusmarine_version="2.2.0", creation_date=created).to_netcdf(path)

    folder = operator.folder / "downloads"
    download(FIRST, "2023")
    with monkeypatch.context() as released:  # as 0.3 held them
        released.setattr("medoc.providers.copernicus.files._unstated", lambda *_: "unknown")
        operator.run("rep", settings={"source": folder})
    download(SECOND, marks)
    assert outcomes(operator.run("rep", settings={"source": folder})) == ["unchanged", "published"]
    assert len({operator.held(day, "rep").edition for day in (FIRST, SECOND)}) == sources


def test_a_folder_of_subsets_needs_no_setting_and_no_box(operator):
    del operator.settings["bbox"]
    write_subset(folder := operator.folder / "downloads", FIRST, LAST)
    report = operator.run("rep", settings={"source": folder})
    assert (outcomes(report), report.warnings) == (["published"] * 3, [])
    assert HeldDays(operator.store, "rep").grid == GRID
    assert outcomes(operator.run("rep", settings={"source": folder})) == ["unchanged"] * 3

    operator.provider.add(write_occci(operator.folder, SECOND))
    offer(operator)
    (warning,) = operator.run("rep", SECOND).warnings
    assert "NOT HOMOGENEOUS" in warning and f"name their folder {BASIN.name}_202311" in warning
    assert operator.held(SECOND, "rep").sensors == ["Copernicus"]

    asked, folder = len(operator.provider.requests), folder.rename(operator.folder / f"{BASIN.name}_202311")
    assert operator.run("reprocess", settings={"source": folder}).warnings == []
    assert operator.held(FIRST, "rep").fingerprint == operator.held(SECOND, "rep").fingerprint
    assert len(operator.provider.requests) == asked


def test_a_blank_red_stays_blank_and_costs_no_chlorophyll(operator, tmp_path):
    days = xr.load_dataset(write_subset(tmp_path / "whole", FIRST, LAST))
    days.RRS670[1, :3] = np.nan
    (folder := operator.folder / "downloads").mkdir()
    days.to_netcdf(folder / "bay.nc")
    report = operator.run("rep", settings={"source": folder})
    assert (outcomes(report), report.all_errors) == (["published"] * 3, [])
    held = HeldDays(operator.store, "rep")
    for name in ("RRS670", "SPM", "HUE"):
        values = held.read(name, [SECOND])[0]
        assert np.isnan(values[:3]).all() and not np.isnan(values[3:]).all()
    assert not np.isnan(held.read("CHL", [SECOND])).any()

    job = Job.open("rep", load_settings(store=operator.store, kd_algorithm="KD2S"))
    again = Rederiving(job, None).make(DayReport(date=SECOND, outcome="failed"))
    (sample,) = keep_held(job, REPROCESSED, [SECOND]).samples
    sampled = (
        cells
        for tile in tiles_of(GRID)
        for _, cells in read_tile(job.store, [(sample, sample.sensors)], tile)
    )
    assert (
        len(again.index) == sum(layers[-1].sum() for own in sampled for layers in own.values()) == GRID.size
    )

    # The days of a batch are checked together, and a damaged one fails alone.
    Path(operator.store, shard_key(operator.store, day=SECOND, series="rep")).write_bytes(b"damaged")
    assert list(check_days(job, list(held.summaries.values()))) == [SECOND]
    miscounted = held.summaries[LAST].model_copy(update={"cells": 5})
    assert list(check_days(job, [held.summaries[FIRST], miscounted])) == [LAST]


def test_a_refused_chunk_fails_its_days_with_one_error(operator):
    offer(operator)
    operator.provider.fail("missing", "RRS443/")
    report = operator.run("rep", FIRST, LAST, settings={"rep_input": "copernicus"})
    (error,) = report.all_errors
    assert outcomes(report) == ["failed"] * 3 and "not taken for cloud" in error


def test_a_series_of_another_input_refuses_the_files(operator):
    operator.provider.add(write_occci(operator.folder, FIRST))
    operator.run("rep", FIRST)
    write_subset(folder := operator.folder / "downloads", FIRST, LAST)
    with pytest.raises(UsageError, match=r"made from OC-CCI\. One series cannot have both"):
        operator.run("rep", settings={"source": folder})
    assert list(HeldDays(operator.store, "rep").summaries) == [FIRST]


@pytest.mark.system
def test_earlier_years_and_absent_days_are_told_and_fail_nothing(operator, monkeypatch):
    monkeypatch.delenv("COPERNICUSMARINE_SERVICE_USERNAME")
    operator.settings |= {"rep_input": "copernicus", "batch_days": 2}
    edition = offer(operator, date(2010, 1, 1))
    edition.chunks["geoChunked"] = (10, 1580, 3308)
    edition.rewrite([SECOND], None)
    (error,) = operator.run("rep", date(1999, 1, 1)).errors
    assert "from 2005-05-01 to 2010-01-01" in error
    report = operator.run("rep", date(2005, 4, 29), SECOND)
    assert (outcomes(report), report.all_errors) == (
        [*["not delivered"] * 2, "published", "not delivered"],
        [],
    )
    assert (
        sorted(words in " ".join(report.warnings) for words in ("nothing earlier", "Register")) == [True] * 2
    )
