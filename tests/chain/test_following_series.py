"""A series made from another series and an outside grid is one declaration and one function."""

import asyncio
import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.settings import Settings
from support.cloudy_days import GRID, observe
from support.days import after
from support.explorer import served

TOY_SERIES = """
from medoc.series import FOLLOWING, ROLLING, Maker, OutsideGrid, Series
from medoc.variables import Colours, MadeVariable


def warm_green(given):
    return {"WARM": given["CHL"] * given["SST"]}


FOLLOWING["toy"] = Series(
    "toy", "toy series", "chlorophyll times temperature", "toy.zarr",
    made_from=ROLLING,
    grids=(OutsideGrid("SST", "analysed_sst", r"(?P<day>[0-9]{8})-SST[.]nc"),),
    maker=Maker("toy", "Multiply the chlorophyll by the temperature.", warm_green),
    variables=(
        MadeVariable(
            name="WARM", long_name="Warm green", units="1", valid_min=0, valid_max=1000, dataset="plankton",
            colours=Colours("amp", 0, 10),
        ),
    ),
)
"""


def write_temperature(folder, day, at_the_equator, named=None):
    """A degree warmer for each degree to the south, on a coarse grid that runs from the north."""
    latitudes, longitudes = np.arange(50, 25, -0.5), np.arange(0, 360, 0.5)
    values = np.broadcast_to((at_the_equator - latitudes)[None, :, None], (1, 50, 720))
    place = {"time": [np.datetime64(f"{day}T09")], "lat": latitudes, "lon": longitudes}
    folder.mkdir(exist_ok=True)
    xr.Dataset({"analysed_sst": (tuple(place), values)}, place).to_netcdf(
        folder / f"{named or day:%Y%m%d}-SST.nc"
    )


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The declaration, here and in every process that the test starts."""
    from medoc.series import FOLLOWING

    (tmp_path / "sitecustomize.py").write_text(TOY_SERIES)
    monkeypatch.setitem(FOLLOWING, "toy", None)
    exec(TOY_SERIES, {})

    def run(*arguments, status=0):
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "MEDOC_WORKERS": "1"}
        command = [sys.executable, "-m", "medoc", *map(str, arguments)]
        done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


def test_it_is_made_followed_withdrawn_verified_and_explored(toy, prefect_api, tmp_path, cli):
    store, grids = str(tmp_path / "medoc-store"), tmp_path / "grids"

    def assert_made(number, at_the_equator):
        day = str(after(number))
        chl = medoc.open_archive(store).CHL.sel(time=day)
        made = xr.open_zarr(f"{store}/toy.zarr").WARM.sel(time=day)
        np.testing.assert_allclose(made, chl * (at_the_equator - GRID.latitudes[:, None]), rtol=1e-3)

    for number in range(4):
        observe(store, number)
    write_temperature(grids, after(0), 55)
    write_temperature(grids, after(1), 56)
    write_temperature(grids, after(0), 57, named=after(3))
    said = toy("toy", "--source", grids, status=1)
    assert f"{after(2)}  waiting: toy: no SST" in said
    assert f"is named for {after(3)}, but holds {after(0)}" in said
    assert_made(0, 55)
    assert_made(1, 56)

    observe(store, 1, version=1)
    write_temperature(grids, after(2), 58)
    write_temperature(grids, after(3), 59)
    assert "1 day unchanged, 3 days published" in toy("toy", "--source", grids)
    assert_made(1, 56)
    assert_made(3, 59)
    status = json.loads(cli("status", "--json", "--store", store).out)
    assert [(day["series"], day["stale"]) for day in status["following"]] == [("toy", False)] * 4

    next(path for path in (tmp_path / "medoc-store/toy.zarr/WARM/c").rglob("*") if path.is_file()).unlink()
    assert cli("verify", "--store", store).status == 1
    assert cli("verify", "--repair", "--store", store).status == 0
    assert_made(0, 55)

    with served(store) as explorer:
        point = {"latitude": GRID.latitudes[5], "longitude": GRID.longitudes[5], "series": "toy"}
        listed = explorer.get("/api/days", params={"series": "toy"}).json()
        assert (len(listed["days"]), [entry["name"] for entry in listed["variables"]]) == (4, ["WARM"])
        table = explorer.get("/api/point.json", params=point | {"variable": "WARM"}).json()
        stored = medoc.open_archive(store, "toy").WARM[:, 5, 5]
        np.testing.assert_allclose(np.array(table["WARM"], float), stored, rtol=1e-3)
        assert explorer.get(f"/toy/{after(1)}/WARM.png?small").content.startswith(b"\x89PNG")

    assert cli("withdraw", "--start", after(1), "--why", "dust", "--store", store).status == 0
    assert xr.open_zarr(f"{store}/toy.zarr").WARM.sel(time=str(after(1))).count() == 0
    assert medoc.open_archive(store, "toy").sizes["time"] == 3
    assert cli("restore", "--start", after(1), "--store", store).status == 0
    assert_made(1, 56)


def test_the_service_deploys_it_and_starts_it_when_its_source_changes(toy, tmp_path):
    from medoc.service.deployments import deployments
    from medoc.service.follower import Follower

    store, started = str(tmp_path / "store"), []
    settings = Settings(
        store=store, source=tmp_path / "grids", watch_seconds=0.1, gapfill_follows_lines=False
    )
    observe(store, 0)
    write_temperature(tmp_path / "grids", after(0), 55)

    async def under_way():
        return []

    async def start(deployment, parameters):
        started.append((deployment, parameters))

    runs = SimpleNamespace(
        deployments={deployment.entrypoint: deployment.name for deployment in deployments(settings)},
        under_way=under_way,
        client=SimpleNamespace(create_flow_run_from_deployment=start),
    )

    async def watch():
        follower = Follower(runs, settings)
        for _ in range(2):
            await follower.look()
            await asyncio.sleep(0.25)

    asyncio.run(watch())
    assert started == [("medoc.service.deployments.toy", {"series": "rolling"})]
