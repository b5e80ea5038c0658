"""Primary production: the models, and its way to tables, files and pictures."""

import runpy
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pystac
import pytest
import xarray as xr
from pyproj import Geod

import medoc
from medoc.access.stac import KEY, update_collection
from medoc.errors import UsageError
from medoc.grid import Box, Grid
from medoc.storage.store import Store
from support.cloudy_days import GRID, observe
from support.days import after
from support.explorer import served
from support.production import PAR, SST, produce

DAILY, MONTHLY = (f"cmems_obs-oc_med_bgc-pp_nrt_l4-multi-4km_P1{period}" for period in "DM")
# NASA's code gives this row 1471.276 by VGPM, and 929.3792 by Eppley's variant.
ALBORAN = {"lat": [36.0], "lon": -3.0, "date": "2023-05-15", "chl": 0.6, "sst": 18.0, "par": 55.0}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = str(tmp_path_factory.mktemp("production") / "store")
    for number in range(2):
        observe(store, number)
    produce(store, [after(0), after(1)])
    return store


def test_both_models_give_what_nasas_code_gives(shared):
    cases = pd.read_csv(shared / "reference/vectors/npp_check_values.csv")
    dates = pd.to_datetime((2023000 + cases.day_of_year).astype(str), format="%Y%j")
    found = medoc.retrieve(cases[["lat", "chl", "par", "sst"]].assign(lon=15, date=dates), "VGPM,Eppley")
    assert len(found) == 9
    np.testing.assert_allclose(found[["VGPM", "Eppley"]], cases[["vgpm", "eppley"]], rtol=1e-3)


def test_a_table_follows_the_setting_and_its_units(monkeypatch):
    table = pd.DataFrame(ALBORAN)
    in_kelvin = table.drop(columns="sst").assign(**{"SST (K)": 291.15})
    assert medoc.retrieve(in_kelvin, variable="PP").PP[0] == pytest.approx(1471.276, rel=1e-3)
    for sst, par in ("water_temperature", "PAR [mol m⁻² d⁻¹]"), ("SST (°C)", "PAR (Einstein/m2/day)"):
        renamed = table.rename(columns={"sst": sst, "par": par})
        assert medoc.retrieve(renamed, variable="PP").PP[0] == pytest.approx(1471.276, rel=1e-3)
    rows = pd.concat([table.assign(depth=2), table.assign(sst=-99), table.assign(depth=80)])
    assert medoc.retrieve(rows, "VGPM").VGPM.isna().tolist() == [False, True, True]
    monkeypatch.setenv("MEDOC_PRODUCTIVITY_MODEL", "Eppley")
    assert medoc.retrieve(table, variable="PP").PP[0] == pytest.approx(929.3792, rel=1e-3)
    for wrong, said in (
        (table.assign(sst=291.15), "too high for °C"),
        (table.rename(columns={"par": "PAR (umol m-2 s-1)"}), "the day's total"),
        (table.rename(columns={"par": "PAR (µE m-2 s-1)"}), "the day's total"),
        (table.rename(columns={"par": "PAR [einstein per second]"}), "the day's total"),
        (table.rename(columns={"sst": "Temperature (air)"}), "the air's"),
        (table.rename(columns={"sst": "SST [degrees Fahrenheit]"}), "in Fahrenheit"),
        (table.rename(columns={"sst": "SST (K)"}), "too low for °C"),
        (table.drop(columns="par"), "needs the day's light"),
        (table.drop(columns="date"), "needs the day's length"),
    ):
        with pytest.raises(UsageError, match=said):
            medoc.retrieve(wrong, "VGPM")


def test_a_cell_has_the_production_of_its_row(store):
    chl, made = medoc.open_archive(store, "gapfree").CHL, medoc.open_archive(store, "productivity").PP
    row = {"lat": GRID.latitudes, "lon": 17, "date": str(after(0)), "sst": SST, "par": PAR}
    expected = medoc.retrieve(pd.DataFrame(row).assign(chl=chl[0, :, 7].values), "VGPM").VGPM
    np.testing.assert_allclose(made[0, :, 7], expected, rtol=2e-3, equal_nan=False)


def test_the_official_files_are_at_4_km_and_labelled(store, tmp_path, findings):
    fine = medoc.open_archive(store, "productivity").PP.load()
    coarse = fine.coarsen(latitude=4, longitude=4, boundary="pad").mean()
    np.testing.assert_allclose(medoc.open_archive(store, dataset_id=DAILY).PP, coarse, rtol=1e-3)
    [day] = medoc.export(after(0), dataset_id=DAILY, store=store, output_directory=tmp_path)
    [month] = medoc.export(after(0), dataset_id=MONTHLY, store=store, output_directory=tmp_path)
    assert day.name == "20240525_medoc_obs-oc_med_bgc-pp_nrt_l4-multi-4km_P1D.nc"
    with xr.open_dataset(day) as daily, xr.open_dataset(month) as monthly:
        np.testing.assert_allclose(daily.PP[0], coarse[0], rtol=1e-3)
        np.testing.assert_allclose(monthly.PP[0], coarse.mean("time"), rtol=1e-3)
        assert (monthly.PP_count == 2).all() and monthly.PP_error.notnull().all()
        assert daily.simulated == "true" and "Gaps are filled" in daily.summary
        assert daily.PP.algorithm == "VGPM"
    assert findings(day, "cf:1.11") == findings(month, "cf:1.11") == set()
    own = medoc.export(after(0), period="month", series="productivity", store=store, dry_run=True)
    assert [path.name[18:] for path in own] == ["medoc_obs-oc_med_bgc-pp_nrt_l4-multi-1km_P1M.nc"]


def test_a_total_covers_all_the_water_and_all_the_days(store):
    west, south, east, north = GRID.box
    area, _ = Geod(ellps="WGS84").polygon_area_perimeter(
        [west, east, east, west], [south, south, north, north]
    )
    tonnes = medoc.open_archive(store, "productivity").PP.mean(["latitude", "longitude"]).values * area / 1e9
    asked = {"statistic": "total", "series": "productivity", "store": store}
    days = medoc.zonal(**asked)
    np.testing.assert_allclose(days.total, tonnes, rtol=3e-3)
    assert days.gap_filled.all() and days.simulated.all()
    both = medoc.zonal(period="range", **asked)
    assert both.total[0] == pytest.approx(tonnes.sum(), rel=3e-3)
    month = medoc.zonal(period="month", **asked)
    assert np.isnan(month.total[0]) and "80 % of the region's sea" in month.note[0]
    spring = medoc.zonal(start="2024-03", end="2024-05", period="range", **asked)
    assert np.isnan(spring.total[0]) and "1 of its 3 months" in spring.note[0]
    with pytest.raises(UsageError, match="Only primary production has a total"):
        medoc.zonal(statistic="total", store=store)


def test_a_total_leaves_lakes_out_and_bridges_only_small_gaps(tmp_path):
    store, latium = str(tmp_path / "store"), Grid.covering(Box(11.7, 41.9, 12.4, 42.2))
    for number in range(5):
        observe(store, number, grid=latium, clear=True)  # as if all the land were lakes
    produce(store, [after(number) for number in (0, 1, 2, 4)])
    asked = {"statistic": "total", "series": "productivity", "store": store}
    cell = Geod(ellps="WGS84").polygon_area_perimeter(
        12 + latium.steps[1] * np.array([0, 1, 1, 0]), 42 + latium.steps[0] * np.array([0, 0, 1, 1])
    )[0]
    tonnes = medoc.open_archive(store, "productivity").PP.sum(["latitude", "longitude"]).values * cell / 1e9
    np.testing.assert_allclose(medoc.zonal(**asked).total, tonnes, rtol=5e-3)
    assert "note" not in medoc.zonal(**asked)
    bridged = medoc.zonal(period="range", **asked)
    assert bridged.total[0] == pytest.approx(5 * tonnes.mean(), rel=5e-3)
    assert "scaled up from 80 % of the region's sea and the period's days" in bridged.note[0]
    assert medoc.zonal(period="range", start=after(1), end=after(4), **asked).total.isna().all()

    late = medoc.zonal(variables="CHL,SST", start=after(3), store=store)
    assert late["mean"].notna().tolist() == [True, False]


@pytest.mark.parametrize("period", ["day", "month"])
def test_temperature_stands_beside_chlorophyll(store, period):
    table = medoc.zonal(variables="CHL,SST", period=period, store=store).set_index("variable")["mean"]
    np.testing.assert_allclose(table["SST"], SST, rtol=1e-3)
    np.testing.assert_allclose(table["CHL"], medoc.zonal(period=period, store=store)["mean"])
    asked = {"period": period, "store": store}
    table = medoc.zonal(variables="PP,SST,CHL", series="productivity", **asked).set_index("variable")
    np.testing.assert_allclose(table["mean"]["CHL"], medoc.zonal(series="gapfree", **asked)["mean"])
    assert table.gap_filled.all()


def test_a_change_of_model_is_refused(tmp_path):
    store = str(tmp_path / "store")
    for number, model in enumerate(["VGPM", "Eppley"]):
        observe(store, number)
        produce(store, [after(number)], productivity_model=model)
    with pytest.raises(medoc.MedocError, match=r"VGPM on 1 day; Eppley on 1 day.*`medoc productivity`"):
        medoc.zonal(series="productivity", store=store)
    assert len(medoc.zonal(series="productivity", store=store, start=after(1))) == 1


def test_it_is_drawn_explored_and_catalogued(store, tmp_path):
    assert medoc.plot(tmp_path / "pp.png", series="productivity", store=store).exists()
    with pytest.raises(UsageError, match="months"):  # two days are too few, but the variable is found
        medoc.trend(series="productivity", store=store)
    with pytest.raises(UsageError, match="PP is in the series productivity"):
        medoc.plot(tmp_path / "none.png", variable="PP", store=store)
    with served(store) as explorer:
        listed = explorer.get("/api/days", params={"series": "productivity"}).json()
        assert [entry["name"] for entry in listed["variables"]] == ["PP", "SST", "PAR"]
        page = explorer.get(f"/productivity/{after(1)}").text
        assert "AQUA_MODIS.20240526.L3m.DAY.PAR" in page and f"{after(1)} to {after(1)}" not in page
        assert "/productivity/2024-05-26/CHL.png" not in explorer.get("/").text
    update_collection(Store(store))
    asset = pystac.Collection.from_file(Path(store) / KEY).assets["productivity"]
    assert list(asset.ext.cube.variables) == ["PP", "SST", "PAR"]
    assert xr.open_zarr(asset.get_absolute_href()).SST.sel(time=str(after(1))).mean().values == SST


def test_the_script_scores_the_shallowest_sample_of_each_profile(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts/production_scores.py"))
    table = {
        "Profile number": 1, "Latitude": 36, "Longitude": -3, "Date": f"{date(2023, 5, 15):%d/%m/%Y}",
        "SST (°C)": 18, "surface PAR (E m^-2 day^-1)": 55, "Sampling depth (m)": [30, 1],
        "Note": "two\nlines", "Depth-resolved chl a (mg m^-3)": [2, 0.6],
        "Depth-integrated primary production (mg C m^-2 day^-1)": 1471.276 / 2,
    }  # fmt: skip
    pd.DataFrame(table).to_csv(tmp_path / "table.txt", sep="\t", index=False)
    first = next(script["scores"](script["profiles"](tmp_path / "table.txt")))
    assert (first["model"], first["profiles"], first["ratio"]) == ("VGPM", 1, pytest.approx(2, rel=1e-3))
