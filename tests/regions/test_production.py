"""Primary production: the models, and its way to tables, files and pictures."""

import json
import runpy
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod

import medoc
from medoc.access.stac import KEY, update_collection
from medoc.errors import UsageError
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
    monkeypatch.setenv("MEDOC_PRODUCTIVITY_MODEL", "Eppley")
    assert medoc.retrieve(table, variable="PP").PP[0] == pytest.approx(929.3792, rel=1e-3)
    for wrong, said in (
        (table.assign(sst=291.15), "too high for °C"),
        (table.rename(columns={"par": "PAR (umol m-2 s-1)"}), "the day's total"),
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


def test_the_official_files_are_at_4_km_and_labelled(store, tmp_path):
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
    assert medoc.zonal(period="month", **asked).total[0] == pytest.approx(31 * tonnes.mean(), rel=3e-3)
    spring = medoc.zonal(start="2024-03", end="2024-05", period="range", **asked)
    assert np.isnan(spring.total[0]) and "1 of its 3 months" in spring.note[0]
    with pytest.raises(UsageError, match="Only primary production has a total"):
        medoc.zonal(statistic="total", store=store)


@pytest.mark.parametrize("period", ["day", "month"])
def test_temperature_stands_beside_chlorophyll(store, period):
    table = medoc.zonal(variables="CHL,SST", period=period, store=store).set_index("variable")["mean"]
    np.testing.assert_allclose(table["SST"], SST, rtol=1e-3)
    np.testing.assert_allclose(table["CHL"], medoc.zonal(period=period, store=store)["mean"])


def test_a_change_of_model_is_warned_of(tmp_path, caplog):
    store = str(tmp_path / "store")
    for number, model in enumerate(["VGPM", "Eppley"]):
        observe(store, number)
        produce(store, [after(number)], productivity_model=model)
    medoc.zonal(series="productivity", store=store)
    assert "PP mixes algorithms: VGPM on 1 day; Eppley on 1 day" in caplog.text


def test_it_is_drawn_explored_and_catalogued(store, tmp_path):
    assert medoc.plot(tmp_path / "pp.png", variable="PP", series="productivity", store=store).exists()
    with pytest.raises(UsageError, match="PP is in the series productivity"):
        medoc.plot(tmp_path / "none.png", variable="PP", store=store)
    with served(store) as explorer:
        listed = explorer.get("/api/days", params={"series": "productivity"}).json()
        assert [entry["name"] for entry in listed["variables"]] == ["PP", "SST", "PAR"]
        assert explorer.get(f"/productivity/{after(1)}").status_code == 200
        assert "/productivity/2024-05-26/CHL.png" not in explorer.get("/").text
    update_collection(Store(store))
    asset = json.loads((Path(store) / KEY).read_text())["assets"]["productivity"]
    assert (asset["href"], list(asset["cube:variables"])) == ("../pp.zarr", ["PP", "SST", "PAR"])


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
