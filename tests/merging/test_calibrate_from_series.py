"""`medoc calibrate --from-series`: a climatology from the days held."""

import json
import shutil
from datetime import date

import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.dates import days_between
from medoc.simulator.granules import SMALL_BOX
from medoc.simulator.occci_file import write_occci
from medoc.simulator.scene import Scene
from support.lines import BBOX

pytestmark = pytest.mark.usefixtures("prefect_api")


@pytest.mark.system
def test_a_climatology_from_rep_gives_it_quality_indices_with_no_granule(cli, tmp_path, monkeypatch):
    store = tmp_path / "store"
    monkeypatch.setenv("MEDOC_STORE", str(store))
    monkeypatch.setenv("MEDOC_WORKERS", "1")
    folder = tmp_path / "cci"
    folder.mkdir()
    days = days_between(date(2024, 5, 20), date(2024, 5, 25))
    for day in days:
        write_occci(folder, day, SMALL_BOX, Scene(noise=0.02), resolution="4km")
    assert cli("run", "rep", "--source", folder, BBOX).status == 0
    shutil.rmtree(folder)
    short = cli("calibrate", "--from-series", "rep", "--start", days[3])
    assert (short.status, "Make more days" in short.err) == (1, True)
    assert "3 days planned, 3 days unchanged" in cli("calibrate", "--from-series", "rep", "--dry-run").out

    done = cli("calibrate", "--from-series", "rep")
    assert (done.status, "REP series" in done.out, "--derive-only" in done.out) == (0, True, True), done.err
    held, usual = (
        medoc.open_archive(store, "rep").CHL.load(),
        medoc.open_calibration(store).sel(dayofyear=142),
    )
    np.testing.assert_allclose(usual.CHL_median, held.median("time"), rtol=0.01)
    assert cli("reprocess", "--derive-only").status == 0
    assert "QI_CHL" not in medoc.open_archive(store, "rep")  # it would be from the days' own week
    assert not any(day["stale"] for day in json.loads(cli("status", "--json").out)["days"])

    def counts():
        return set(medoc.open_calibration(store).CHL_count.sel(dayofyear=142).values.ravel())

    assert (cli("withdraw", "--start", days[0], "--why", "a bad day").status, counts()) == (0, {5})
    assert (cli("restore", "--start", days[0]).status, counts()) == (0, {6})
    assert not any(day["stale"] for day in json.loads(cli("status", "--json").out)["days"])
    assert cli("withdraw", "--start", days[0], "--why", "a bad day").status == 0
    assert cli("calibrate", "--from-series", "rep").status == 0
    assert (medoc.open_calibration(store).CHL_count.sel(dayofyear=142) == 5).all()

    # The climatology of one version is not the usual of another.
    asked = {"variable": "CHL", "anomaly": True, "output_directory": tmp_path}
    alike, other = date(2025, 5, 22), date(2025, 5, 23)
    folder.mkdir()
    for day, resolution in ((alike, "4km"), (other, "1km")):
        write_occci(folder, day, SMALL_BOX, Scene(noise=0.02), resolution=resolution)
        assert cli("run", "rep", "--source", folder, "--start", day).status == 0
    indices = medoc.open_archive(store, "rep").QI_CHL.sel(time=[str(alike), str(other)])
    assert indices[0].notnull().all() and indices[1].isnull().all()
    assert "climatology_id" in xr.load_dataset(medoc.composite(alike, **asked)).attrs
    with pytest.raises(medoc.MedocError, match="2025-05-23 is of another source"):
        medoc.composite(other, **asked)


@pytest.mark.parametrize(
    ("series", "message"), [("gapfree", "Choose from: rolling, rep"), ("rep", "holds no day")]
)
def test_a_series_without_observed_days_is_refused(cli, tmp_path, series, message):
    refused = cli("calibrate", "--from-series", series, "--store", tmp_path / "store")
    assert (refused.status, message in refused.err, (tmp_path / "store").exists()) == (2, True, False)
