import netCDF4
import numpy as np
import pytest
import xarray as xr

import medoc
from medoc.archive.days import HeldDays
from support.lines import plain_day


@pytest.fixture
def run(cli, prefect_api, shared, tmp_path, monkeypatch):
    monkeypatch.setenv("MEDOC_WORKERS", "1")

    def run(folder, bbox, *dates):
        store = tmp_path / "out"
        result = cli(
            "run", "dt", "--source", shared / "data" / folder, f"--bbox={bbox}", "--store", store, *dates
        )
        assert result.status == 0, result.err
        return str(store)

    return run


def test_the_gulf_of_mexico(run, shared):
    store = run("l2", "-98,24,-79,31")
    held = {str(day): summary for day, summary in HeldDays(store).summaries.items()}
    assert {day: (summary.granules, summary.cells > 0) for day, summary in held.items()} == {
        "2007-05-23": (2, True),
        "2007-05-25": (1, True),
        "2007-05-26": (1, False),
    }
    assert held["2007-05-25"].coverage is None
    chlorophyll = plain_day(store, "2007-05-25").CHL
    # The map has the pattern of NASA's own chlorophyll, in the right place.
    with netCDF4.Dataset(shared / "data/l2/A2007145181500.L2_LAC_OC.x.nc") as file:
        nasa = file["geophysical_data/chl_ocx"][:].filled(np.nan)
        chlor_a = file["geophysical_data/chlor_a"][:].filled(np.nan)
        clean = (file["geophysical_data/l2_flags"][:] & 0x0669D73B == 0) & (nasa > 0)
        where = {
            name: xr.DataArray(file[f"navigation_data/{name}"][:][clean])
            for name in ("latitude", "longitude")
        }
    ours = chlorophyll.sel(where, method="nearest").values
    seen = np.isfinite(ours)
    assert seen.mean() > 0.97
    assert np.corrcoef(np.log(ours[seen]), np.log(nasa[clean][seen]))[0, 1] > 0.97
    # And its level, since outside the Mediterranean the default is NASA's algorithm, in a later version.
    assert 0.85 < np.nanmedian(ours / chlor_a[clean]) < 1.15


@pytest.mark.parametrize(
    ("folder", "bbox", "dates", "bit"),
    [("l2", "-89,41,-82,47", ["--start", "2014-05-01"], 2), ("olci", "-4.5,53,-2.5,54.2", [], 16)],
)
def test_the_older_layout_and_polymer(run, folder, bbox, dates, bit):
    archive = medoc.open_archive(run(folder, bbox, *dates))
    assert set(np.unique(archive.SENSORMASK)) == {0, bit}


def test_pace_under_a_name_that_tells_nothing(run, shared, monkeypatch):
    with netCDF4.Dataset(shared / "data/l2/pace_l2_sample.nc") as file:
        latitude, longitude = file["navigation_data/latitude"][:], file["navigation_data/longitude"][:]
        day = file.time_coverage_start[:10]
    box = f"{longitude.min()},{latitude.min()},{longitude.max()},{latitude.max()}"
    # Its few spectra all lie beside cloud, where the standard flags reject them.
    (summary,) = HeldDays(run("l2", box, "--start", day)).summaries.values()
    assert summary.sensor_status["PACE"] == "cloudy"
    monkeypatch.setenv("MEDOC_NASA_FLAGS", "ATMFAIL,LAND,CLDICE")
    assert set(np.unique(medoc.open_archive(run("l2", box, "--start", day)).SENSORMASK)) == {0, 512}
