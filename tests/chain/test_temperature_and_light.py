"""Temperature and light reach `medoc productivity` from the local provider over HTTP, or from a folder."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from medoc.errors import GranuleError, ProviderError
from medoc.grid import Box, Grid
from medoc.planning.following import plan_following
from medoc.planning.job import following_job
from medoc.providers.download import fetch
from medoc.providers.grid_files import in_catalogue, in_folder
from medoc.readers.outside_grid import read_outside_grid
from medoc.series import LIGHT, PRODUCTIVITY, TEMPERATURE
from medoc.settings import Settings, load_settings
from medoc.simulator.outside_files import write_light, write_temperature
from medoc.simulator.provider import LocalProvider
from medoc.steps.batch import make_batch
from medoc.steps.following import Following
from support.cloudy_days import GRID, observe
from support.days import after
from support.following import fill

AROUND = Box(GRID.box.west - 2, GRID.box.south - 2, GRID.box.east + 2, GRID.box.north + 2)
DAY = after(0)


def sloping(latitude, longitude, day):
    return 55 - latitude


def light_of(value, gap=False):
    middle = GRID.longitudes.mean()
    return lambda latitude, longitude, day: np.where(gap & (abs(longitude - middle) < 1), np.nan, value)


def test_days_wait_fail_improve_and_never_shrink(prefect_api, tmp_path, cli, monkeypatch):
    store = str(tmp_path / "store")
    for number in range(3):
        observe(store, number)
    fill(store, [after(number) for number in range(3)])

    def run(*more, status=0):
        result = cli("productivity", "--store", store, *more)
        assert result.status == status, result.out + result.err
        return " ".join((result.out + result.err).split())

    def held(name, number):
        return medoc.open_archive(store, "productivity")[name].sel(time=str(after(number))).to_numpy()

    with LocalProvider(latency=0.005) as provider:
        for name, value in provider.environment().items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("MEDOC_WORKERS", "1")
        provider.add(*(write_temperature(tmp_path, after(number), sloping, AROUND) for number in (0, 1)))
        provider.add(write_light(tmp_path, after(0), light_of(30), AROUND))
        provider.add(write_light(tmp_path, after(1), light_of(44, gap=True), AROUND, near_real_time=True))
        assert f"{after(2)} waiting: productivity: no SST or PAR" in run()
        np.testing.assert_allclose(held("SST", 1), np.tile(55 - GRID.latitudes[:, None], 50), atol=0.02)
        np.testing.assert_allclose(held("PAR", 1), 30, atol=0.05)  # the day before fills the gap

        final = write_light(tmp_path, after(1), light_of(50), AROUND)
        provider.add(final)
        provider.fail("search_error", "PAR")
        said = run(status=1)
        assert "MODISA_L3m_PAR failed" in said
        assert "no SST" not in said
        provider.heal()
        provider.fail("missing", final.name)
        assert final.name in run(status=1)
        np.testing.assert_allclose(held("PAR", 1), 30, atol=0.05)
        provider.heal()
        with monkeypatch.context() as renamed:
            renamed.setenv("MEDOC_PAR_COLLECTIONS", "OB_CLOUD/MODISA_L3m_PAR,OB_CLOUD/RENAMED_NRT")
            assert "has no collection OB_CLOUD/RENAMED_NRT" in run()
        np.testing.assert_allclose(held("PAR", 1), 50, atol=0.05)
        assert len(provider.downloads) == len(set(provider.downloads)) == 5

        provider.withdraw(final)
        assert f"{final.name} is no longer offered" in run("--start", after(1))
        monkeypatch.setenv("MEDOC_SST_COLLECTIONS", "POCLOUD/MISTYPED")
        assert "has no collection POCLOUD/MISTYPED" in run(status=1)

        asked = len(provider.requests)
        assert cli("withdraw", "--start", after(1), "--why", "dust", "--store", store).status == 0
        assert cli("restore", "--start", after(1), "--store", store).status == 0
        np.testing.assert_allclose(held("PAR", 1), 50, atol=0.05)
        observe(store, 1, version=1)
        fill(store, [after(1)])
        days = json.loads(cli("status", "--json", "--store", store).out)["following"]
        assert [day["stale"] for day in days if day["series"] == "productivity"] == [False, True]

        folder = tmp_path / "source"
        write_temperature(folder, after(2), sloping, AROUND)
        write_light(folder, after(2), light_of(20), AROUND)
        (folder / "AQUA_MODIS.20240501_20240531.L3m.MO.PAR.par.9km.nc").touch()
        assert "L3m.MO.PAR.par.9km.nc was passed over" in run("--source", folder)
        np.testing.assert_allclose(held("PAR", 2), 20, atol=0.05)
        assert len(provider.requests) == asked


def test_the_coast_takes_the_nearest_sea_and_the_interior_nothing(tmp_path):
    liguria = Grid.covering(Box(7.5, 43.5, 10, 46))
    path = write_temperature(tmp_path, DAY, lambda *_: 18, Box(5, 41, 12, 48))
    found = read_outside_grid(path, TEMPERATURE, DAY, liguria).reaching(TEMPERATURE.reach_km)
    genoa, milan = (found.at(np.array([y]), np.array([x])).item() for y, x in [(44.41, 8.92), (45.46, 9.19)])
    assert genoa == pytest.approx(18, abs=0.01)
    assert np.isnan(milan)


def follow(store, folder):
    """The outcome of each day that a run would look at."""
    job = following_job(PRODUCTIVITY, load_settings(store=str(store), source=folder))
    agenda = plan_following(job)
    made = make_batch(job, Following, {plan.day: (plan.day, plan.grids) for plan in agenda.to_make})
    return [day.outcome for day in agenda.settled + made.days]


def test_a_lake_has_its_own_temperature_or_none(tmp_path):
    store, latium = tmp_path / "store", Grid.covering(Box(11.7, 41.9, 12.4, 42.2))
    observe(store, 0, grid=latium, clear=True)
    fill(store, [DAY])
    write_light(tmp_path, DAY, light_of(40))
    path = write_temperature(tmp_path, DAY, lambda *_: 18)

    def at_sea_and_on_bracciano():
        assert follow(store, tmp_path) == ["published"]
        day = medoc.open_archive(store, "productivity").isel(time=0)
        places = (41.95, 11.8), (42.12, 12.23)
        return [day.sel(latitude=north, longitude=east, method="nearest") for north, east in places]

    sea, lake = at_sea_and_on_bracciano()
    assert pytest.approx(18, abs=0.02) == sea.SST and sea.PP > 0
    assert lake.SST.isnull() and lake.PP.isnull()

    place = {
        "time": [np.datetime64(DAY, "ns")],
        "lat": np.arange(41, 43, 0.01),
        "lon": np.arange(11, 13, 0.01),
    }
    fine = xr.Dataset(coords=place)
    on_the_lake = np.hypot(fine.lat - 42.12, fine.lon - 12.23) < 0.05
    values = xr.where(on_the_lake, 24.0, xr.where(fine.lon + 0 * fine.lat < 11.9, 18, np.nan))
    values.expand_dims(time=place["time"]).assign_attrs(units="degC").rename("analysed_sst").to_netcdf(path)
    sea, lake = at_sea_and_on_bracciano()
    assert pytest.approx((18, 24), abs=0.02) == (sea.SST, lake.SST)


def test_final_light_replaces_early_light_that_covered_more_or_has_gone(tmp_path):
    store, wide = tmp_path / "store", Grid(500, 1800, 4, 300)
    observe(store, 0, grid=wide, clear=True)
    fill(store, [DAY])
    write_temperature(tmp_path, DAY)
    early = [write_light(tmp_path, after(number), light_of(30), near_real_time=True) for number in (0, 1)]
    assert follow(store, tmp_path) == ["published"]
    for path in early:
        path.unlink()
    assert follow(store, tmp_path) == ["kept"]

    def up_to(east):
        return lambda latitude, longitude, day: np.where(longitude < east, 50, np.nan)

    write_light(tmp_path, DAY, up_to(wide.box.east - 1))
    assert follow(store, tmp_path) == ["published"]
    assert np.nanmin(HeldDays(store, PRODUCTIVITY).read("PAR", [DAY])) == pytest.approx(50, abs=0.05)
    write_light(tmp_path, DAY, up_to(wide.box.east - 2))
    assert follow(store, tmp_path) == ["kept"]  # among final files, the fuller stays


def test_after_a_withdrawal_production_waits_for_its_chlorophyll(tmp_path, cli, monkeypatch):
    store, exported = tmp_path / "store", tmp_path / "exported"
    monkeypatch.setenv("MEDOC_EXPORT_DIRECTORY", str(exported))
    days = [after(0), after(1)]
    for number, day in enumerate(days):
        observe(store, number)
        write_temperature(tmp_path, day, box=AROUND)
        write_light(tmp_path, day, light_of(40), AROUND)
    fill(store, days)
    assert follow(store, tmp_path) == ["published"] * 2
    assert len(list(exported.glob("*-pp_*"))) == 2

    assert cli("withdraw", "--start", DAY, "--why", "dust", "--store", store).status == 0
    assert follow(store, tmp_path) == ["waiting"] * 2
    assert not HeldDays(store, PRODUCTIVITY).modes and not list(exported.glob("*-pp_*"))
    fill(store, days)
    assert follow(store, tmp_path) == ["published"] * 2
    remade = HeldDays(store, PRODUCTIVITY).summaries[DAY]
    assert (remade.cells, remade.fill.observed_cells) == (GRID.size, 0)


def test_a_near_real_time_temperature_gives_way_by_its_name(tmp_path):
    name = "20240525000000-GOS-L4_GHRSST-SSTfnd-OISST_{}-MED-v02.0-fv02.0.nc"
    for kind in ("HR_REP", "UHR_NRT"):
        (tmp_path / name.format(kind)).touch()
    assert [file.name for file in in_folder([TEMPERATURE], tmp_path).files.values()] == [
        name.format("HR_REP")
    ]


@pytest.mark.parametrize(
    ("login", "told"),
    [("token", {"data": "Bearer", "podaac": "Bearer"}), ("password", {"login": "Basic"})],
)
def test_each_host_gets_only_its_own_credentials(tmp_path, monkeypatch, login, told):
    with LocalProvider() as provider:
        for name, value in provider.environment(login).items():
            monkeypatch.setenv(name, value)
        provider.add(write_temperature(tmp_path, DAY, box=AROUND), write_light(tmp_path, DAY, box=AROUND))
        settings = Settings(**provider.settings().model_dump())
        temperature, light = in_catalogue([TEMPERATURE, LIGHT], [[DAY]], settings).files.values()

        untrusting = provider.settings(download_hosts=provider.url("data"))
        with pytest.raises(ProviderError, match="not a trusted host"), fetch(temperature, AROUND, untrusting):
            pass
        assert {request.site for request in provider.requests} == {"cmr"}

        for file in light, temperature:
            with fetch(file, AROUND, settings) as path:
                assert path.read_bytes() == (tmp_path / file.name).read_bytes()
        sent = [(request.site, request.headers) for request in provider.requests]
        assert {
            site: said["authorization"].split()[0] for site, said in sent if "authorization" in said
        } == told
        sessions = {(said["cookie"], site) for site, said in sent if "cookie" in said}
        assert len(sessions) == len(dict(sessions))  # no cookie went to two hosts
        assert login == "token" or {"data", "podaac"} <= {site for _, site in sessions}


def test_a_region_across_the_seam_of_a_file_is_whole(tmp_path):
    place = {"time": [np.datetime64(DAY, "ns")], "lat": np.arange(45, 30, -1.0), "lon": np.arange(0.5, 360)}
    values = np.broadcast_to(15 + (place["lon"] + 180) % 360 - 180, (1, 15, 360))
    xr.Dataset({"analysed_sst": (tuple(place), values, {"units": "degC"})}, place).to_netcdf(
        tmp_path / "a.nc"
    )
    grid = Grid.covering(Box(-1, 37, 1, 37.1))
    found = read_outside_grid(tmp_path / "a.nc", TEMPERATURE, DAY, grid).at(grid.latitudes, grid.longitudes)
    np.testing.assert_allclose(found[0], 15 + grid.longitudes, atol=1e-4)


@pytest.mark.parametrize(
    ("units", "offset", "refusal"),
    [
        ("K", 298.15, None), ("degrees_Celsius", 25, None), ("degree_C", 25, None),
        ("kelvin", 25, "impossible"), ("Celsius", 298.15, "impossible"),
        ("degF", 77, "is in 'degF'"), ("", 25, "states no units"),
    ],
)  # fmt: skip
def test_kelvin_and_degrees_are_told_apart_by_units(tmp_path, units, offset, refusal):
    path = write_temperature(tmp_path, DAY, lambda *_: 18, AROUND)
    with netCDF4.Dataset(path, "a") as file:
        file["analysed_sst"].setncatts({"units": units, "add_offset": float(offset)})
    if refusal:
        with pytest.raises(GranuleError, match=f"{path.name}.*{refusal}"):
            read_outside_grid(path, TEMPERATURE, DAY, GRID)
    else:
        assert np.nanmean(read_outside_grid(path, TEMPERATURE, DAY, GRID).values) == pytest.approx(
            18, abs=0.01
        )


def test_another_day_or_period_is_refused(tmp_path):
    path = write_light(tmp_path, DAY, box=AROUND)
    with pytest.raises(GranuleError, match=f"{path.name} is named for {after(1)}, but holds {DAY}"):
        read_outside_grid(path, LIGHT, after(1), GRID)
    with netCDF4.Dataset(path, "a") as file:
        file.time_coverage_end = f"{after(8)}T02:00:00.000Z"
    with pytest.raises(GranuleError, match="not one day"):
        read_outside_grid(path, LIGHT, DAY, GRID)


def test_a_real_map_of_another_variable_is_refused(shared, tmp_path):
    real = shutil.copy(shared / "data/providers/A2016241.L3m_DAY_POC_poc_4km.nc", tmp_path)
    offers = in_folder([TEMPERATURE, LIGHT], tmp_path)
    assert not offers.files
    assert offers.warnings[0].startswith(f"{real} was passed over")

    renamed = shutil.move(real, tmp_path / "A2016241.L3m_DAY_PAR_par_4km.nc")
    (file,) = in_folder([LIGHT], tmp_path).files.values()
    assert str(file.day) == "2016-08-28"
    with pytest.raises(GranuleError, match="holds poc, and no par"):
        read_outside_grid(renamed, LIGHT, file.day, GRID)
