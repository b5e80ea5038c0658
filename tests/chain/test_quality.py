"""QUALITY through the whole chain, and in what is read from it."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from medoc.cli import main
from medoc.grid import Box
from medoc.quality import Quality
from medoc.simulator.granules import write_granule
from medoc.simulator.scene import Scene
from support.depths import chart
from support.explorer import get_tile, rgba, served, tile_at
from support.frozen import GRID, SENSORS, format_2_store

DAY, BOX = date(2024, 5, 25), Box(18, 35, 18.6, 35.2)
# Longitudes in strips of the box. The second sensor sees nothing but cloud.
CLOUDY, BLOOM, SHOAL, OPEN_SEA, LATITUDE = 18.05, 18.2, 18.35, 18.52, 35.1


def strip(middle):
    return lambda latitude, longitude: abs(longitude - middle) < 0.06


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert not stop.value.code


@pytest.fixture(scope="module")
def made(tmp_path_factory, prefect_api):
    folder = tmp_path_factory.mktemp("quality")
    flags = {"COCCOLITH": strip(BLOOM), "COASTZ": strip(SHOAL)}
    write_granule(folder, "MODIS-Aqua", DAY, BOX, Scene(cloud=strip(CLOUDY), flags=flags))
    write_granule(folder, "VIIRS-NOAA20", DAY, BOX, Scene(cloud=lambda latitude, longitude: latitude > 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MEDOC_WORKERS", "1")
        run("run", "dt", "--source", folder, "--store", folder / "store", f"--bbox={BOX}")
    return folder / "store"


def at(store, longitude, *names):
    day = medoc.open_archive(store, variables=["QUALITY", *names]).isel(time=-1)
    return day.sel(latitude=LATITUDE, longitude=longitude, method="nearest").load()


def test_a_cell_says_why_it_has_no_value_and_what_to_doubt(made):
    cloudy, bloom, shoal, clear = (
        at(made, longitude, "CHL", "CHL_UNCERTAINTY", "KD490_UNCERTAINTY")
        for longitude in (CLOUDY, BLOOM, SHOAL, OPEN_SEA)
    )
    assert (cloudy.QUALITY, bloom.QUALITY) == (Quality.CLOUD, Quality.CLOUD | Quality.COCCOLITHS)
    assert (shoal.QUALITY, clear.QUALITY) == (Quality.SHALLOW_IN_GRANULE | Quality.SHALLOW_BED_POSSIBLE, 0)
    assert np.isnan(bloom.CHL) and shoal.CHL > 0
    assert shoal.CHL_UNCERTAINTY > 0.5 > clear.CHL_UNCERTAINTY
    assert shoal.KD490_UNCERTAINTY > 0.4 > clear.KD490_UNCERTAINTY


def test_depths_empty_the_products_and_deriving_again_loses_nothing(made, tmp_path, monkeypatch):
    store, before = shutil.copytree(made, tmp_path / "store"), medoc.open_archive(made).load()
    depth = lambda latitude, longitude: np.where(longitude > 18.45, 10, 500)  # noqa: E731
    chart(BOX, depth).to_netcdf(tmp_path / "gebco.nc")
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    monkeypatch.setenv("MEDOC_DEPTH_FILE", str(tmp_path / "gebco.nc"))
    run("reprocess", "--derive-only", "--store", store)

    products = ["CHL", "CHL_UNCERTAINTY", "KD490", "BBP443", "ZSD", "SPM", "POC", "MICRO", "FU"]
    bed, sounded = at(store, OPEN_SEA, "RRS443", *products), at(store, SHOAL, *products)
    assert bed.QUALITY == Quality.SHALLOW_BED_SEEN and bed.RRS443 > 0
    assert [name for name in products if np.isnan(bed[name]) and sounded[name] > 0] == products
    assert sounded.QUALITY == Quality.SHALLOW_IN_GRANULE and sounded.CHL_UNCERTAINTY < 0.5

    monkeypatch.delenv("MEDOC_DEPTH_FILE")
    run("reprocess", "--derive-only", "--store", store)
    after = medoc.open_archive(store).load()
    xr.testing.assert_equal(after.QUALITY, before.QUALITY)
    xr.testing.assert_allclose(after.CHL, before.CHL, rtol=0.01)


def test_a_store_of_the_last_release_gains_it_without_a_granule(prefect_api, tmp_path, monkeypatch):
    store = format_2_store(tmp_path).store
    assert "QUALITY" not in medoc.open_archive(store)
    chart(GRID.box, lambda latitude, longitude: np.where(longitude > 18.1, 10, 500)).to_netcdf(
        tmp_path / "z.nc"
    )
    for name, value in {"WORKERS": 1, "SENSORS": ",".join(SENSORS), "DEPTH_FILE": tmp_path / "z.nc"}.items():
        monkeypatch.setenv(f"MEDOC_{name}", str(value))
    run("reprocess", "--derive-only", "--store", store)
    days = medoc.open_archive(store).load()
    shallow, deep = days.sel(longitude=slice(18.12, None)), days.sel(longitude=slice(None, 18.08))
    assert shallow.RRS443.count() and not shallow.CHL.count()
    assert ((shallow.QUALITY == Quality.SHALLOW_BED_SEEN) == shallow.RRS443.notnull()).all()
    assert deep.CHL.count() == deep.RRS443.count() and not deep.QUALITY.any()

    usual = medoc.open_calibration(store).sel(dayofyear=145)
    run("gapfill", "--store", store)
    for chl in (usual.CHL_median, medoc.open_archive(store, "gapfree").CHL):
        assert (
            chl.sel(longitude=slice(None, 18.08)).count()
            and not chl.sel(longitude=slice(18.12, None)).count()
        )


def test_tables_give_the_reason(made, tmp_path):
    point = {"minimum_longitude": BLOOM, "maximum_longitude": BLOOM, "store": made}
    point |= {"minimum_latitude": LATITUDE, "maximum_latitude": LATITUDE, "output_directory": tmp_path}
    asked = medoc.subset(variables="CHL,QUALITY", output_filename="asked.csv", **point)
    assert pd.read_csv(asked)["flags"].tolist() == ["cloud coccoliths"]
    unasked = medoc.subset(output_filename="all.csv", **point)
    assert (
        pd.read_csv(unasked).empty and unasked.cloudy_days == [DAY] and "coccoliths" in unasked.warnings[-1]
    )

    stations = pd.DataFrame({"time": f"{DAY} 12:00", "lat": LATITUDE, "lon": [BLOOM, OPEN_SEA], "chl": 0.1})
    assert medoc.matchup(stations, store=made)["flags"].fillna("").tolist() == ["cloud coccoliths", ""]


def test_an_exported_file_has_cf_flags(made, tmp_path, findings):
    file = medoc.subset(variables="QUALITY", output_directory=tmp_path, store=made)
    with xr.open_dataset(file) as cut:
        np.testing.assert_array_equal(cut.QUALITY, medoc.open_archive(made).QUALITY)
        assert dict(zip(cut.QUALITY.flag_meanings.split(), cut.QUALITY.flag_masks, strict=True))["glint"] == 4
    assert not [finding for finding in findings(file.file_path, "cf:1.11") if "QUALITY" in str(finding)]


def test_flags_are_counted_and_never_averaged(made, tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text(f"name,latitude,longitude\nbloom,{LATITUDE},{BLOOM}\nclear,{LATITUDE},{OPEN_SEA}\n")
    shares = medoc.zonal(sites, variables="QUALITY", store=made).filter(like="share_coccoliths")
    assert shares.to_numpy().ravel().tolist() == [1, 0]
    for average in (
        lambda: medoc.composite(variables="QUALITY", output_directory=tmp_path, store=made),
        lambda: medoc.trend(sites, variable="QUALITY", store=made),
    ):
        with pytest.raises(medoc.MedocError, match="QUALITY"):
            average()


def test_the_explorer_shows_it(made):
    with served(made) as client:
        bloom, shoal = (
            client.get("/api/point.json", params={"latitude": LATITUDE, "longitude": longitude}).json()
            for longitude in (BLOOM, SHOAL)
        )
        assert bloom["reasons"] == [["bright as coccoliths", "cloud or ice"]]
        assert (shoal["reasons"], shoal["doubts"]) == ([[]], [["sea bed may be seen"]])
        key = next(v["key"] for v in client.get("/api/days").json()["variables"] if v["name"] == "QUALITY")
        for longitude, label in ((BLOOM, "Bright as coccoliths"), (OPEN_SEA, "Nothing to doubt")):
            tile, place = tile_at(LATITUDE, longitude, 12)
            pixel = rgba(get_tile(client, f"rolling/QUALITY/{DAY}", tile))[place].tolist()
            assert f"#{bytes(pixel[:3]).hex()}" == key["colours"][key["classes"].index(label)]


def test_a_granule_without_clear_water_says_why(made):
    (empty,) = (granule for granule in HeldDays(made).provenance(DAY).granule_records if not granule.cells)
    assert empty.reason == "no clear water; cloud or ice 100 %"


def test_a_day_whose_water_is_all_rejected_is_not_called_cloudy(prefect_api, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    write_granule(tmp_path, "MODIS-Aqua", DAY, BOX, Scene(flags={"COCCOLITH": lambda lat, lon: lat > 0}))
    store = ("--store", tmp_path / "store")
    for result in (cli("run", "dt", "--source", tmp_path, f"--bbox={BOX}", *store), cli("status", *store)):
        assert "rejected" in result.out and "cloudy" not in result.out


def test_a_match_up_with_granules_heeds_the_depths_too(made, tmp_path, monkeypatch):
    stations = pd.DataFrame({"time": f"{DAY} 12:00", "lat": LATITUDE, "lon": [SHOAL, OPEN_SEA], "chl": 0.1})
    chart(BOX, lambda latitude, longitude: np.where(longitude > 18.45, 10, 500)).to_netcdf(tmp_path / "z.nc")
    monkeypatch.setenv("MEDOC_DEPTH_FILE", str(tmp_path / "z.nc"))
    source = shutil.copytree(made.parent, tmp_path / "in", ignore=shutil.ignore_patterns("store"))
    assert medoc.matchup(stations, source=source).satellite.notna().tolist() == [True, False]
